"""The queue in a model file through time, by one method or by all."""

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import PlainValidator

from dynq.errors import InputError
from dynq.io import model, toml
from dynq.io.model import choose_methods, delay_targets
from dynq.io.model.clock import Clock, count, not_negative, number
from dynq.io.model.rates import Steps
from dynq.models import delay
from dynq.models.birth_death import Rates
from dynq.models.initial import as_initial, most_at_first
from dynq.models.methods import METHODS, MethodLike
from dynq.models.queue import Queue
from dynq.models.solve import MEASURES, solve
from dynq.models.transient import rates_at

MOST_TIMES = 20_000
# The exact method keeps every probability at every time.
MOST_CELLS = 40_000_000

Servers = Annotated[Any, model.changing(lambda _, value: count(value), Steps)]


def _amount(value: Any) -> float:
    return not_negative(number(value), value)


class _SpreadStart(toml.Table):
    mean: Annotated[float, PlainValidator(_amount)]
    variance: Annotated[float, PlainValidator(_amount)]


def _initial(value: Any) -> float | dict[str, float]:
    if isinstance(value, Mapping):
        return _SpreadStart.model_validate(value).model_dump()
    return _amount(value)


class _Stabilizing(toml.Table):
    """What `dynq stabilize` does unless it is told otherwise."""

    near_misses: ClassVar = dict.fromkeys(("target", "targets"), "delay_probability")

    delay_probability: Annotated[Any, PlainValidator(lambda value: delay_targets(value, toml.KEY))] = ()
    method: str = "gsa"


class ModelFile(model.Model):
    near_misses: ClassVar = {
        **model.Model.near_misses,
        **dict.fromkeys(("agents", "beds", "c"), "servers"),
        **dict.fromkeys(("aht", "handle_time", "stay"), "service_time"),
        **dict.fromkeys(("delay_probability", "method"), "a [stabilize] table"),
        "start": "initial",
    }

    servers: Servers
    initial: Annotated[Any, PlainValidator(_initial)] = 0
    stabilize: _Stabilizing = _Stabilizing()


class OpenModel(NamedTuple):
    """A model file with its queue, the times to report and the rates at those times."""

    name: str
    settings: ModelFile
    clock: Clock
    queue: Queue
    times: NDArray
    rates: Rates

    @classmethod
    def open(cls, source: model.Source, layout: type[ModelFile]) -> "OpenModel":
        (settings, clock), name = model.load(source, layout), toml.name_of(source)
        queue, times = settings.queue(settings.servers or 0.0), _times(settings.step, clock, name)
        return cls(name, settings, clock, queue, times, rates_at(queue, times))

    def check_exact_fits(self) -> None:
        load = np.minimum(self.rates.load, self.rates.arrival_rate.max() * self.times[-1])
        if max(load.max(), most_at_first(as_initial(self.settings.initial))) * len(self.times) > MOST_CELLS:
            raise InputError(
                "So many customers at so many times are too much for the exact model. Lengthen step."
            )

    def by_each(
        self, methods: Sequence[MethodLike], work: Callable[[MethodLike], pd.DataFrame]
    ) -> tuple[pd.DataFrame, list[str]]:
        """The tables of the methods that succeed, and a line for each that does not. They compile side by side."""
        with ThreadPoolExecutor(2) as threads:
            futures = [threads.submit(work, method) for method in methods]
        tables, failures = [], {}
        for method, future in zip(methods, futures, strict=True):
            try:
                tables.append(future.result())
            except InputError as error:
                failures[method] = error
        if not tables:
            raise InputError(f"{self.name}: {failures[methods[0]]}")
        skipped = [f"The method {method} is left out. {why}" for method, why in failures.items()]
        return pd.concat(tables, ignore_index=True), skipped

    def finish(self, table: pd.DataFrame, findings: list[str]) -> pd.DataFrame:
        """The table with its summary: the findings, and then what was taken for granted."""
        settings, clock, patience = self.settings, self.clock, self.queue.patience_distribution
        assumptions = [f"Times are in {clock.unit_name}."] if clock.unit else []
        if settings.is_patient:
            assumptions.append("With no patience given, nobody gives up.")
        elif not patience.is_exponential:
            assumptions.append(
                f"Patience is {patience.description}. The exact method is then exact in steady state, and close "
                "through time."
            )
        assumptions += [] if "initial" in settings.model_fields_set else ["Nobody is there at time 0."]
        assumptions += clock.assumptions
        table.attrs = {"summary": findings + assumptions, "assumptions": assumptions}
        table.attrs |= {"name": settings.name, "time_unit": clock.unit_name if clock.unit else None}
        return table


def solve_file(
    source: model.Source, method: MethodLike | Sequence[MethodLike] = "exact", *, virtual_delay: bool = False
) -> pd.DataFrame:
    """Follow the queue in a model file from time 0 to its horizon.

    Args:
        source: A TOML file, or a mapping with the same keys.
        method: One of those of `solve`, several in a list or with commas between, or "all".
        virtual_delay: Whether to add the wait of a customer who never gives up.

    Returns:
        A row for each method and time, with the columns `method`, `t`, `arrival_rate`, `servers` and
        the measures of `solve`. Times and rates are in the unit that `attrs["time_unit"]` names.
    """
    methods, file = choose_methods(method, tuple(METHODS)), OpenModel.open(source, ModelFile)

    def rows(method: MethodLike) -> pd.DataFrame:
        if method == "exact":
            file.check_exact_fits()
        path = solve(file.queue, file.times, method, file.settings.initial)
        columns = {"method": str(method), "t": file.times, "arrival_rate": file.rates.arrival_rate}
        columns |= {"servers": file.rates.servers.astype(int)} | {
            name: getattr(path, name) for name in MEASURES
        }
        if virtual_delay:
            wait, unit = (
                delay.virtual_delay(file.queue, file.times, method, file.settings.initial),
                file.clock.unit,
            )
            columns["virtual_delay_s" if unit else "virtual_delay"] = wait * (unit or 1)
        return pd.DataFrame(columns)

    table, skipped = file.by_each(methods, rows)
    return file.finish(table, _summary(table) + skipped)


def _times(step: float | None, clock: Clock, name: str) -> NDArray:
    """By default, 100 to 250 round steps."""
    if step is None:
        power = 10.0 ** math.floor(math.log10(clock.horizon / 100))
        step = max(size for size in (power, 2 * power, 5 * power) if 100 * size <= clock.horizon * (1 + 1e-9))
    if clock.horizon / step > MOST_TIMES:
        raise InputError(f"{name}: step cuts horizon into over {MOST_TIMES:,} parts. Give a longer step.")
    return clock.tidy(np.append(np.arange(0, clock.horizon / step - 1e-6) * step, clock.horizon))


def _summary(table: pd.DataFrame) -> list[str]:
    paths = {str(name): rows.reset_index() for name, rows in table.groupby("method", sort=False)}
    name = next((name for name in reversed(METHODS) if name in paths), next(iter(paths)))
    best = paths[name]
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
