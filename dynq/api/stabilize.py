"""Servers that hold the delay probability steady for the queue in a model file, judged by the exact model."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dynq.api.solve import ModelFile, OpenModel, Servers
from dynq.control.stabilize import stabilize
from dynq.errors import InputError
from dynq.io import model
from dynq.io.model import choose_methods, delay_targets
from dynq.models.methods import METHODS, MethodLike
from dynq.models.solve import solve
from dynq.schema.option import flag
from dynq.text import count, percent
from dynq.units import Share

# A start is forgotten after about this many mean service times.
SETTLING = 2


class StabilizeFile(ModelFile):
    servers: Servers = None


def stabilize_file(
    source: model.Source,
    delay_probability: Share | Iterable[Share] | None = None,
    method: MethodLike | Sequence[MethodLike] | None = None,
) -> pd.DataFrame:
    """Staff the queue in a model file so that the chance of waiting stays at a target.

    Args:
        source: A TOML file, or a mapping with the same keys. Its `servers` may be absent, and is ignored.
        delay_probability: A target such as "20%", or several. By default those in the file's `[stabilize]` table.
        method: One of those of `stabilize`, several in a list or with commas between, or "all". By default
            that in the file's `[stabilize]` table, or else "gsa".

    Returns:
        A row for each method, target and time, with the columns `method`, `target`, `t`, `servers`, `level`
        and `delay_probability`. The servers hold from one row until the next, and the last column is the
        exact model's under them. Times are in the unit that `attrs["time_unit"]` names.
    """
    file = OpenModel.open(source, StabilizeFile)
    asked, name = file.settings.stabilize, flag("delay_probability")
    targets = asked.delay_probability if delay_probability is None else delay_targets(delay_probability, name)
    if not targets:
        raise InputError(f"There is no target. Give one, as in {name} 20%.")
    file.check_exact_fits()

    def schedules(method: MethodLike) -> pd.DataFrame:
        return pd.concat(_judged(file, method, target) for target in targets)

    table, skipped = file.by_each(choose_methods(method or asked.method, tuple(METHODS)), schedules)
    settled = min(SETTLING / file.rates.service_rate.min(), file.times[-1])
    lines = [
        _summary(str(name), rows[rows["t"] >= settled]) for name, rows in table.groupby("method", sort=False)
    ]
    ignored = ["The file's servers are ignored."] * (file.settings.servers is not None)
    return file.finish(table.drop(columns="before_change"), [*lines, *skipped, *ignored])


def _judged(file: OpenModel, method: MethodLike, target: float) -> pd.DataFrame:
    """A schedule, with the exact delay probability as each row begins, and just before under the row before."""
    schedule = stabilize(file.queue, file.times, target, method, file.settings.initial)
    path: Any = solve(
        file.queue.replace(servers=schedule.piecewise()), file.times, "exact", file.settings.initial
    )
    table = schedule.to_frame().assign(delay_probability=path.delay_probability)
    table.insert(0, "target", target)
    table.insert(0, "method", str(method))
    return table.assign(
        before_change=_tail(path.probabilities, np.append(schedule.servers[0], schedule.servers[:-1]))
    )


def _tail(probabilities: NDArray, servers: NDArray) -> NDArray:
    return probabilities.sum(1, where=np.arange(probabilities.shape[1]) >= servers[:, None])


def _summary(method: str, rows: pd.DataFrame) -> str:
    targets = rows["target"].unique()
    aim = percent(targets[0]) if len(targets) == 1 else f"each of its {count(len(targets), 'target')}"
    at_rows, between = (
        (rows[column] - rows["target"]).abs().max() for column in ("delay_probability", "before_change")
    )
    drift = f" Between rows it drifts to {between:.3f} off; a shorter step lessens that." * bool(
        between > at_rows + 0.002
    )
    return (
        f"From t = {rows['t'].min():.6g} on, {method} holds the exact delay probability within "
        f"{at_rows:.3f} of {aim}, with {rows['servers'].min():,} to {rows['servers'].max():,} servers.{drift}"
    )
