"""The queue in a model file through time, by one method or by all."""

import math
from typing import Annotated, Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import Field

from dynq.errors import InputError
from dynq.io import model, toml
from dynq.io.model import choose_methods
from dynq.io.model.clock import Clock, count
from dynq.io.model.rates import Steps
from dynq.models import delay
from dynq.models.methods import METHODS
from dynq.models.queue import Queue
from dynq.models.solve import solve
from dynq.numerics.precision import float64

MEASURES = ("mean", "variance", "skewness", "delay_probability", "mean_queue", "mean_busy")
MOST_TIMES = 20_000
# The exact method keeps every probability at every time.
MOST_CELLS = 40_000_000


class ModelFile(model.Model):
    near_misses: ClassVar = {
        **model.Model.near_misses,
        **dict.fromkeys(("agents", "beds", "c"), "servers"),
        **dict.fromkeys(("aht", "handle_time", "stay"), "service_time"),
        "start": "initial",
    }

    servers: Annotated[Any, model.changing(lambda _, value: count(value), Steps)]
    initial: Annotated[toml.Number, Field(ge=0)] = 0


def solve_file(source: model.Source, method: str = "exact", *, virtual_delay: bool = False) -> pd.DataFrame:
    """Follow the queue in a model file from time 0 to its horizon.

    Args:
        source: A TOML file, or a mapping with the same keys.
        method: One of those of `solve`, several with commas between, or "all".
        virtual_delay: Whether to add the wait of a customer who never gives up.

    Returns:
        A row for each method and time, with the columns `method`, `t`, `arrival_rate`, `servers` and
        the measures of `solve`. Times and rates are in the unit that `attrs["time_unit"]` names.
    """
    methods = choose_methods(method, tuple(METHODS))
    settings, clock = model.load(source, ModelFile)
    queue, times = settings.queue(settings.servers), _times(settings.step, clock, toml.name_of(source))
    rates = float64(Queue.at)(queue, times)
    parts, failures = [], {}
    for name in methods:
        part = {"method": name, "t": times, "arrival_rate": rates.arrival_rate, "servers": rates.servers}
        try:
            _check_size(name, rates, settings.initial, times)
            path = solve(queue, times, name, settings.initial)
            part |= {measure: getattr(path, measure) for measure in MEASURES}
            if virtual_delay:
                wait = delay.virtual_delay(queue, times, name, settings.initial)
                part["virtual_delay_s" if clock.unit else "virtual_delay"] = wait * (clock.unit or 1)
        except InputError as error:
            failures[name] = str(error)
        else:
            parts.append(pd.DataFrame(part))
    if not parts:
        raise InputError(f"{toml.name_of(source)}: {failures[methods[0]]}")

    table = pd.concat(parts, ignore_index=True).astype({"servers": int})
    assumptions = [f"Times are in {clock.unit_name}."] if clock.unit else []
    assumptions += ["With no patience given, nobody gives up."] if settings.is_patient else []
    assumptions += [] if "initial" in settings.model_fields_set else ["Nobody is there at time 0."]
    assumptions += clock.assumptions
    skipped = [f"The method {name} is left out. {why}" for name, why in failures.items()]
    summary = [*_summary(table), *skipped, *assumptions]
    table.attrs = {"summary": summary, "assumptions": assumptions}
    table.attrs |= {"name": settings.name, "time_unit": clock.unit_name if clock.unit else None}
    return table


def _times(step: float | None, clock: Clock, name: str) -> NDArray:
    """By default, 100 to 250 round steps."""
    if step is None:
        power = 10.0 ** math.floor(math.log10(clock.horizon / 100))
        step = max(size for size in (power, 2 * power, 5 * power) if 100 * size <= clock.horizon * (1 + 1e-9))
    if clock.horizon / step > MOST_TIMES:
        raise InputError(f"{name}: step cuts horizon into over {MOST_TIMES:,} parts. Give a longer step.")
    return clock.tidy(np.append(np.arange(0, clock.horizon / step - 1e-6) * step, clock.horizon))


def _check_size(method: str, rates: Any, initial: float, times: NDArray) -> None:
    load = np.minimum(rates.arrival_rate / rates.service_rate, np.max(rates.arrival_rate) * times[-1])
    if method == "exact" and max(np.max(load), initial) * len(times) > MOST_CELLS:
        raise InputError(
            "So many customers at so many times are too much for exact. Lengthen step, or use gsa."
        )


def _summary(table: pd.DataFrame) -> list[str]:
    paths = {str(name): rows.reset_index() for name, rows in table.groupby("method", sort=False)}
    name, best = max(paths.items(), key=lambda item: list(METHODS).index(item[0]))
    fullest, worst = (
        best.iloc[int(best[column].round(9).argmax())] for column in ("mean", "delay_probability")
    )
    lines = [
        f"By the {name} method, the mean number present peaks at {fullest['mean']:,.5g} at t = {fullest['t']:.6g}, "
        f"and the delay probability at {worst['delay_probability']:.1%} at t = {worst['t']:.6g}."
    ]
    for other, path in paths.items():
        if other != name:
            gap = (path[list(MEASURES)] - best[list(MEASURES)]).abs().max()
            lines.append(
                f"Against {name}, {other} is off by at most {gap['mean']:.2g} in the mean, "
                f"{gap['variance']:,.3g} in the variance and {gap['delay_probability']:.3f} in the delay probability."
            )
    return lines
