"""One reader for every command.

It works in stages: bytes to cells (`containers`), find the table (`layout`, `shapes`), name the columns
(`columns`, `words`), read the values (`figures`, `timing`), check the time axis (`axis`).
"""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dynq.errors import InputError
from dynq.io.forecast import Forecast
from dynq.io.reader import figures
from dynq.io.reader.axis import lay_axis
from dynq.io.reader.clean import clean_form, overview
from dynq.io.reader.columns import PARTS, Measures, Roles, name_measures, sort_columns
from dynq.io.reader.containers import Source
from dynq.io.reader.queues import Rows, split_queues, wanted, without_sum
from dynq.io.reader.regroup import Intervals, regroup
from dynq.io.reader.settings import MOST_INTERVALS, MOST_LOAD, Notes, Settings, within
from dynq.io.reader.source import open_table
from dynq.io.reader.table import Table, named
from dynq.io.reader.timing import Timing, find_timing
from dynq.text import quoted
from dynq.units import DAY, Duration, parse_duration

__all__ = ["OPTIONS", "Reading", "Source", "load", "read"]

OPTIONS = ("interval", *(setting.name for setting in dataclasses.fields(Settings)))


@dataclass(frozen=True)
class Reading:
    """A source as the reader understood it.

    Attributes:
        assumptions: The guesses made, as sentences for a summary.
        failures: In a file of several queues, the message for each one with bad input.
        account: How it was read, as sentences.
    """

    forecasts: list[Forecast]
    assumptions: list[str]
    failures: dict[str, str]
    account: list[str] = dataclasses.field(default_factory=list)


def load(
    source: Source,
    interval: Duration | None = None,
    ignore_aht: bool = False,
    ignore_agents: bool = False,
    **options: Any,
) -> Reading:
    """The forecast of each queue in a file, a data frame, or standard input (`-`).

    `ignore_aht` and `ignore_agents` leave those columns unread, for a caller who has no use for them.
    """
    settings, notes = Settings.of(options), Notes()
    length = None if interval is None else whole_seconds(interval)
    table = open_table(source, settings, notes)
    within(MOST_INTERVALS, len(table.columns[0].cells), table.source, "intervals")
    figures.check_format(table)
    unwanted = ("handle", *PARTS) * ignore_aht + ("agents",) * ignore_agents
    roles = {role: columns for role, columns in sort_columns(table, settings).items() if role not in unwanted}
    _refuse_log(table, roles, settings)
    timing = find_timing(table, roles, settings, notes)
    forecasts, failures, room = [], {}, MOST_INTERVALS
    for name, (measures, rows) in _queues(table, roles, timing, settings, notes).items():
        own = dataclasses.replace(measures, handle=[] if ignore_aht else measures.handle).take(rows)
        try:
            found = _intervals(timing.take(rows), own, length, settings, notes)
            found = regroup(found, length, table.source, room, notes) if length else found
        except InputError as error:
            failures[name or ""] = str(error)
        else:
            room -= len(found.volume)
            forecasts.append(found.axis.forecast(table.source, name, found.volume, found.aht, found.carried))
    if not forecasts:
        raise InputError(next(iter(failures.values())))
    return Reading(forecasts, notes.assumptions, failures, notes.account())


def whole_seconds(interval: Duration) -> float:
    length = parse_duration(interval, "--interval")
    if length < 1 or abs(length - round(length)) > 1e-6 or length > 366 * DAY:
        raise InputError(f"--interval is {interval}. Give whole seconds, up to a year, such as 15m.")
    return float(round(length))


def _refuse_log(table: Table, roles: Roles, settings: Settings) -> None:
    counts = settings.volume_column or roles.keys() & {"offered", "volume"}
    if not counts and any(column.header.has("outcome") for column in table.columns):
        raise InputError(
            f"{table.source} looks like a log of single calls. Make a forecast of it with dynq fit, or name its "
            "--volume-column."
        )


def _queues(
    table: Table, roles: Roles, timing: Timing, settings: Settings, notes: Notes
) -> dict[str | None, tuple[Measures, Rows]]:
    """The columns and rows of each queue that is wanted."""
    notes.tell(f"Time: {named(timing.used)}.")
    measured = name_measures(table, roles, settings, notes)
    when = [v for part in (timing.date, timing.time) if part for v in (part.day, part.seconds, part.offset)]
    queues, used = split_queues(table, roles, when, settings, notes)
    found = {}
    for title, measures in measured.items():
        used += measures.columns
        notes.tell(f"Volume: {' plus '.join(map(str, measures.volume))}.")
        if measures.carried:
            notes.tell(f"Carried along: {named(list(measures.carried.values()))}.")
        measures = measures.map(lambda column: table.with_decimal(column, settings, notes))
        for name, rows in without_sum(queues, measures.volume[0], notes).items():
            found[" / ".join(filter(None, [name, title])) or None] = measures, rows
    positions = {column.position for column in used + timing.used}
    if unused := [column for column in table.columns if column.position not in positions]:
        notes.tell(f"Not used: {named(unused)}.")
    return wanted(found, table.source, settings)


def _intervals(
    timing: Timing, measures: Measures, lone: float | None, settings: Settings, notes: Notes
) -> Intervals:
    carried = {name: figures.carried(name, column, notes) for name, column in measures.carried.items()}
    volume = np.sum([figures.counts(column, settings, notes) for column in measures.volume], axis=0)
    axis, order = lay_axis(timing, volume, lone, settings, notes)
    measures, volume = measures.take(order), volume[order]
    source = measures.volume[0]
    if source.header.has("per") and (period := source.header.period) and (axis.length != period).any():
        volume = volume * axis.length / period
        notes.assume(f"{source.subject} is a rate, and is multiplied by each interval's length.")
    aht = None
    if measures.handle:
        daily = bool(np.median(axis.length) >= DAY)
        aht = figures.handle_times(measures.handle, volume, measures.answered, daily, settings, notes)
    if aht is not None:
        problem = f"with its handle time would keep over {MOST_LOAD:,.0f} agents busy. Check the units."
        source.refuse(volume * aht / axis.length > MOST_LOAD, problem)
    return Intervals(axis, volume, aht, {name: values[order] for name, values in carried.items()})


def read(source: Source, **options: Any) -> pd.DataFrame:
    """A forecast in its clean form: `queue` (if several), `start`, `volume`, `aht_s` and what a plan carries.

    `source` is a file's name, an open file or a data frame. The options are those of `dynq read`, such as
    `interval="30m"` or `date_order="dmy"`. `attrs["summary"]` says how it was read.
    """
    reading = load(source, **options)
    for queue, message in reading.failures.items():
        raise InputError(f"Queue {quoted(queue)} in {message}")
    table = clean_form(reading.forecasts)
    table.attrs["summary"] = [overview(reading.forecasts), *reading.account, *reading.assumptions]
    table.attrs["assumptions"] = reading.assumptions
    return table
