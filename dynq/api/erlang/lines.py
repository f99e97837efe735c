"""Lines for calls that cannot wait: Erlang B."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from dynq.api.erlang import inputs
from dynq.control.evaluation.targets import FINEST_SHARE, Target
from dynq.control.staffing.erlang import delivered, least_agents, meets
from dynq.errors import InputError
from dynq.io.settings import parse_options
from dynq.models.birth_death import Rates
from dynq.models.steady.search import MOST_SERVERS, most_load
from dynq.schema.commands import ErlangOptions
from dynq.schema.option import declared
from dynq.text import count, percent
from dynq.units import Share, format_duration, parse_share

_ASSUMPTIONS = (
    "Erlang B: a call that finds every line busy is lost, and is not tried again.",
    "The answer is the same under any distribution of handle times.",
)
_OPTIONS = ("load", "lines", "blocking", "service_distribution")


def refuse_waiting(options: Mapping[str, Any]) -> None:
    """Refuse the options of a queue in which callers wait, and say how to give such a queue a limit on its lines."""
    if options.get("agents") is not None and options.get("lines") is not None:
        raise InputError(f"--agents does not go with --lines. {_as_waiting_room(options)}")
    inputs.refuse(
        "does not go with --lines or --blocking, where a call that finds no line is lost. Leave it out. Or, if "
        "callers can wait on a line for an agent, give --waiting-room in their place: the lines less the agents.",
        **{name: options.get(name) for name in declared(ErlangOptions) if name not in _OPTIONS},
    )


def _as_waiting_room(options: Mapping[str, Any]) -> str:
    agents, lines = (
        inputs.numbers(options[name], f"--{name}", MOST_SERVERS, whole=True) for name in ("agents", "lines")
    )
    if agents.ndim or lines.ndim:
        return "Give --waiting-room in place of --lines: the lines less the agents."
    served = int(agents) * (parse_options(options).get("concurrency") or 1)
    if lines < served:
        return (
            f"With {count(lines, 'line')}, nobody can wait and some agents are never used. Leave --agents out, "
            "or give --waiting-room 0 in place of --lines, with no more agents than the lines can keep busy."
        )
    room = int(lines) - served
    advice = (
        f"With {count(agents, 'agent')} on {count(lines, 'line')}, up to {count(room, 'caller')} can wait, so give "
        f"--waiting-room {room} in place of --lines."
    )
    if options.get("blocking") is not None:
        advice += " Give --abandonment in place of --blocking: it counts the callers who are turned away."
    return advice


def size_lines(
    offered: inputs.OfferedLoad, lines: ArrayLike | None, blocking: Share | None, *, aht_is_unused: bool
) -> pd.DataFrame:
    """The lines that some traffic needs, or the share of it that some lines block."""
    targets = [] if blocking is None else [_target(blocking)]
    given = None if lines is None else inputs.servers(lines, "--lines", offered)
    table, summary = _for_traffic(offered, given, targets)
    unused = (
        ["--aht is not used: the load in erlangs is all that the lines depend on."] if aht_is_unused else []
    )
    return _with_summary(table, summary, unused)


def size_traffic(
    lines: ArrayLike, blocking: Share, interval: float | None, aht: float | None
) -> pd.DataFrame:
    """The most traffic that some lines can be offered: in erlangs, and with a handle time in calls too."""
    share, given = _target(blocking).bound, inputs.servers(lines, "--lines", None)
    if not given:
        raise InputError("--lines is 0, so every call is blocked. Give 1 or more.")
    rows = inputs.around(given, 1)
    loads = np.asarray(most_load(rows, share))
    table = _table(inputs.OfferedLoad(loads, {"load": loads}), rows, []).assign(answer=rows == given)
    most = count(loads[rows == given][0], "erlang")
    summary = [
        f"Up to {most} can be offered to {count(given, 'line')} with at most {percent(share)} blocked."
    ]
    if aht is None:
        unused = (
            ["--interval is not used. Add --aht to get the load as a number of calls."] if interval else []
        )
        return _with_summary(table, summary, unused)
    seconds = interval or 3600.0
    table["volume"] = volume = inputs.volume_of(loads, seconds, aht)
    summary.append(f"That is {volume[rows == given][0]:,.15g} calls in {format_duration(seconds)}.")
    return _with_summary(table, summary, [])


def _with_summary(table: pd.DataFrame, summary: list[str], unused: list[str]) -> pd.DataFrame:
    assumptions = [*unused, *_ASSUMPTIONS]
    table.attrs = {"summary": summary + assumptions, "assumptions": assumptions}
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
