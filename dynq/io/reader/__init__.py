"""One reader for every command.

Each folder is a stage: `files` (bytes to cells), `cells` (what one cell says), `table` (the header, the shape and
each column's role), `times` (when each row is), and then `forecasts` or `logs` (the figures).
"""

import dataclasses
from dataclasses import dataclass
from typing import Unpack

import numpy as np
import pandas as pd

from dynq.errors import InputError
from dynq.io.forecast import Forecast
from dynq.io.reader.files.sources import Source
from dynq.io.reader.forecasts import figures
from dynq.io.reader.forecasts.clean_form import clean_form, overview
from dynq.io.reader.forecasts.figure_columns import FigureColumns, choose_figure_columns
from dynq.io.reader.forecasts.regroup import IntervalRows, regroup
from dynq.io.reader.limits import MOST_INTERVALS, MOST_LOAD, within
from dynq.io.reader.notes import Notes
from dynq.io.reader.opening import open_table
from dynq.io.reader.settings import ReadSettings
from dynq.io.reader.table.columns import DataTable, named
from dynq.io.reader.table.queues import Rows, split_queues, wanted, without_sum
from dynq.io.reader.table.roles import PARTS, Roles, assign_roles
from dynq.io.reader.times.intervals import find_intervals
from dynq.io.reader.times.row_times import RowTimes, find_row_times
from dynq.schema.option import declared, takes_options
from dynq.schema.reading import ReadOptions
from dynq.text import quoted
from dynq.units import DAY

__all__ = ["OPTIONS", "Reading", "Source", "load", "read"]

OPTIONS = tuple(declared(ReadOptions))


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


@takes_options
def load(
    source: Source, *, ignore_aht: bool = False, ignore_agents: bool = False, **options: Unpack[ReadOptions]
) -> Reading:
    """The forecast of each queue in a file, a data frame, or standard input (`-`).

    `ignore_aht` and `ignore_agents` leave those columns unread, for a caller who has no use for them.
    """
    settings, notes = ReadSettings(**options), Notes()
    length = settings.interval
    table = open_table(source, settings, notes)
    within(MOST_INTERVALS, len(table.columns[0].cells), table.source, "intervals")
    figures.check_format(table)
    unwanted = ("handle", *PARTS) * ignore_aht + ("agents",) * ignore_agents
    roles = {role: columns for role, columns in assign_roles(table, settings).items() if role not in unwanted}
    _refuse_log(table, roles, settings)
    timing = find_row_times(table, roles, settings, notes)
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


def _refuse_log(table: DataTable, roles: Roles, settings: ReadSettings) -> None:
    counts = settings.volume_column or roles.keys() & {"offered", "volume"}
    if not counts and any(column.header.has("outcome") for column in table.columns):
        raise InputError(
            f"{table.source} looks like a log of single calls. Make a forecast of it with dynq fit, or name its "
            "--volume-column."
        )


def _queues(
    table: DataTable, roles: Roles, timing: RowTimes, settings: ReadSettings, notes: Notes
) -> dict[str | None, tuple[FigureColumns, Rows]]:
    """The columns and rows of each queue that is wanted."""
    notes.tell(f"Time: {named(timing.used)}.")
    measured = choose_figure_columns(table, roles, settings, notes)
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
    timing: RowTimes, measures: FigureColumns, lone: float | None, settings: ReadSettings, notes: Notes
) -> IntervalRows:
    carried = {name: figures.carried(name, column, notes) for name, column in measures.carried.items()}
    volume = np.sum([figures.counts(column, settings, notes) for column in measures.volume], axis=0)
    axis, order = find_intervals(timing, volume, lone, settings, notes)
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
    return IntervalRows(axis, volume, aht, {name: values[order] for name, values in carried.items()})


@takes_options
def read(source: Source, **options: Unpack[ReadOptions]) -> pd.DataFrame:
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
