"""Lines for calls that cannot wait: Erlang B."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from dynq.api.erlang import inputs
from dynq.control.evaluation.targets import FINEST_SHARE, Target
from dynq.control.staffing.erlang import delivered, least_agents, meets
from dynq.errors import InputError
from dynq.models.birth_death import Rates
from dynq.models.steady.search import most_load
from dynq.text import count, percent
from dynq.units import Share, parse_share

_ASSUMPTIONS = (
    "Erlang B: a call that finds every line busy is lost, and is not tried again.",
    "The answer is the same under any law of handle times.",
)


def size_lines(
    offered: inputs.OfferedLoad | None, lines: ArrayLike | None, blocking: Share | None
) -> pd.DataFrame:
    """Of the traffic, the lines and the share blocked, any two give the third."""
    targets = [] if blocking is None else [_target(blocking)]
    given = None if lines is None else inputs.servers(lines, "--lines", offered)
    if offered is not None:
        table, summary = _for_traffic(offered, given, targets)
    elif given:
        table, summary = _for_lines(given, targets[0].bound)
    else:
        raise InputError("--lines is 0, so every call is blocked. Give 1 or more.")
    table.attrs = {"summary": [*summary, *_ASSUMPTIONS], "assumptions": list(_ASSUMPTIONS)}
    return table


def _target(blocking: Share) -> Target:
    share = parse_share(blocking, "--blocking")
    if not FINEST_SHARE <= share <= 1 - FINEST_SHARE:
        raise InputError(f"--blocking is {blocking}. Give a share from 0.0001% to 99.9999%.")
    return Target("delay_probability", share)


def _for_traffic(
    offered: inputs.OfferedLoad, given: NDArray[np.int64] | None, targets: list[Target]
) -> tuple[pd.DataFrame, list[str]]:
    least = least_agents(Rates(offered.load, 1.0), targets, 0.0, places=0)
    answer = least if given is None else given
    table = _table(offered, inputs.around(answer, 1), targets)
    if answer.ndim:
        return table, [f"Each of {count(answer.size, 'interval')} is taken as a steady state of its own."]
    table["answer"] = table["lines"] == answer
    if offered.load == 0:
        return table, ["There are no calls, so 0 lines are needed."]
    row, load = table[table["answer"]].iloc[0], count(offered.load, "erlang")
    summary = [f"With {count(answer, 'line')} for {load}, {100 * row['blocking']:.4g}% of calls are blocked."]
    if targets:
        need = (
            f"A load of {load} needs {count(least, 'line')} for at most {percent(targets[0].bound)} blocked."
        )
        summary.insert(0 if given is None else 1, need)
    return table, summary


def _for_lines(given: NDArray[np.int64], blocking: float) -> tuple[pd.DataFrame, list[str]]:
    lines = inputs.around(given, 1)
    loads = most_load(lines, blocking)
    table = _table(inputs.OfferedLoad(loads, {"load": loads}), lines, []).assign(answer=lines == given)
    most = count(loads[lines == given][0], "erlang")
    return table, [
        f"Up to {most} can be offered to {count(given, 'line')} with at most {percent(blocking)} blocked."
    ]


def _table(offered: inputs.OfferedLoad, lines: NDArray[np.int64], targets: list[Target]) -> pd.DataFrame:
    measures = delivered(Rates(offered.load, 1.0, servers=lines), 0.0, places=0)
    columns = offered.columns | {
        "lines": lines,
        "blocking": measures.delay_probability,
        "carried": measures.occupancy * lines,
        "occupancy": measures.occupancy * (lines > 0),
    }
    if targets:
        columns["meets_target"] = meets(measures, targets)
    return pd.DataFrame({name: np.broadcast_to(column, lines.shape) for name, column in columns.items()})
