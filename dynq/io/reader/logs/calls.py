"""A log of calls or a list of stays, as a row for each: when it came, how long it waited, and how it ended."""

import dataclasses
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dynq.errors import InputError
from dynq.estimation.continuity import Gap
from dynq.io.reader.cells.cell_types import cell_type
from dynq.io.reader.cells.numbers import is_blank, is_number
from dynq.io.reader.cells.vocabulary import WHEN, header
from dynq.io.reader.logs.directions import inbound_only
from dynq.io.reader.logs.endings import decide_endings
from dynq.io.reader.logs.events import calls_from_events
from dynq.io.reader.logs.legs import Legs, find_legs, join_legs, warn_of_ties
from dynq.io.reader.logs.log import Log, Purpose
from dynq.io.reader.logs.moments import CallTimes, find_moments, moment_of, read_call_times
from dynq.io.reader.logs.movements import stays_from_movements
from dynq.io.reader.logs.odd_dates import (
    missing_stretches,
    within_given_days,
    without_early_leavers,
    without_stray_dates,
)
from dynq.io.reader.logs.outcomes import leaving_columns, outcome_column, refuse_unmatched_outcomes
from dynq.io.reader.logs.queue_rows import find_queue_rows
from dynq.io.reader.logs.segments import calls_from_segments
from dynq.io.reader.logs.span_columns import find_span_columns, is_queue_figure
from dynq.io.reader.logs.spans import (
    SpanColumns,
    read_spans,
    served_by_times,
    settle_spans,
)
from dynq.io.reader.logs.unfinished import count_to_today, records_begin
from dynq.io.reader.logs.unused import tell_unused
from dynq.io.reader.logs.words import STAYS, Ending
from dynq.io.reader.notes import Notes
from dynq.io.reader.settings import ReadSettings
from dynq.io.reader.table.columns import Column, DataTable, Floats, named
from dynq.io.reader.table.queues import Rows, split_queues, wanted
from dynq.io.reader.table.roles import PARTS, Roles, assign_roles
from dynq.io.reader.times.column_times import gives
from dynq.text import count
from dynq.units import DAY

_NO_QUEUE = "(no queue)"


@dataclass(frozen=True)
class Calls:
    """Each array has a value for each call. Times are in seconds, and NaN where unknown.

    Attributes:
        wall: The arrival on the wall clock, from the epoch, or from midnight if not `dated`. None if not given.
        offset: Seconds ahead of UTC, if known.
        timed: Whether the arrivals have times of day.
        ending: `ANSWERED`, `ABANDONED`, or `UNFINISHED` for a wait that was cut short in another way.
        unfinished: Whether service was still going on, so that `handle` is only the time so far.
        stays: Whether these are people who stay, and not calls.
        admissions: Whether the arrivals are admissions, which leave out those who were turned away.
        since, today: The moments at which the records begin and end, where they matter.
        gaps: The stretches of days that are missing from the records.
    """

    source: str
    wall: Floats | None
    offset: Floats | None
    dated: bool
    timed: bool
    wait: Floats
    handle: Floats
    ending: NDArray[np.int64]
    unfinished: NDArray[np.bool_]
    queues: dict[str | None, Rows]
    stays: bool
    admissions: bool
    since: float | None
    today: float | None
    gaps: list[Gap]

    @property
    def entered(self) -> Floats:
        """How long each stay had lasted when the records began."""
        if self.since is None or self.wall is None:
            return np.zeros(len(self.handle))
        return np.maximum(self.since - self.wall - np.nan_to_num(self.wait), 0)


def read_calls(table: DataTable, settings: ReadSettings, notes: Notes, purpose: Purpose = "any") -> Calls:
    for reshaped in (stays_from_movements, calls_from_segments, calls_from_events):
        table = reshaped(table, settings, notes)
    table, directions = inbound_only(
        table, settings, notes, purpose != "any" or _is_of_stays(table, timed=True)
    )
    log = _with_times(_with_arrivals(table, settings, notes), purpose, settings, notes)
    only_arrivals = purpose == "arrivals"
    columns = SpanColumns() if only_arrivals else find_span_columns(log)
    spans = read_spans(log, columns)
    legs = find_legs(log, spans.lasted)
    if queued := find_queue_rows(log, spans, legs):
        spans = queued.as_waits(spans)
    outcome = None if only_arrivals else outcome_column(log, served_by_times(spans))
    refuse_unmatched_outcomes(table.source, [column for column in (outcome, *directions) if column], settings)
    ending, unfinished = decide_endings(log, columns, spans, outcome, legs)
    ending = queued.endings(ending) if queued else ending
    wait, handle = settle_spans(log, columns, spans, ending)
    names, queue, named_by = _queues(log, legs, idle=~(wait > 0) & (ending != Ending.ANSWERED))
    times = (_from_the_end(log, columns, wait, handle) if log.times.are_ends else log).times
    used = [outcome, *directions, legs.column, queued.column if queued else None, *named_by]
    tell_unused(log, [*used, *leaving_columns(log, outcome)], handle)

    rows = pd.DataFrame({"call": legs.call, "queue": queue, "wait": wait, "handle": handle, "ending": ending})
    rows = rows.assign(
        unfinished=unfinished, wall=0.0 if times.wall is None else times.wall, offset=times.offset
    )
    rows = _one_for_each_call(rows.assign(row=log.table.columns[0].rows), legs, log)
    since = today = last_day = None
    if times.dated:
        rows, last_day = without_stray_dates(within_given_days(rows, log), log)
    warn_of_ties(log, rows)
    if log.stays and times.dated:
        rows, today = count_to_today(rows, last_day, settings, Notes() if only_arrivals else notes)
        rows = without_early_leavers(rows, log)
        since = records_begin(rows, settings, notes)
    elif (unknown := rows["handle"].isna() & (rows["ending"] == Ending.ANSWERED)).any() and rows[
        "handle"
    ].any():
        what = "stay" if log.stays else "handle time"
        notes.assume(f"The mean {what} leaves out {count(unknown.sum(), 'row')} with no {what} given.")
    gaps = missing_stretches(rows, since, log) if times.dated else []
    groups = rows.groupby("queue").indices
    return Calls(
        source=table.source,
        wall=None if times.wall is None else rows["wall"].to_numpy(),
        offset=None if times.offset is None else rows["offset"].to_numpy(),
        dated=times.dated,
        timed=times.timed,
        wait=rows["wait"].to_numpy(),
        handle=rows["handle"].to_numpy(),
        ending=rows["ending"].to_numpy(),
        unfinished=rows["unfinished"].to_numpy(),
        queues=wanted(
            {name: np.asarray(groups[n]) for n, name in enumerate(names) if n in groups},
            table.source,
            settings,
        ),
        stays=log.stays,
        admissions=times.are_admissions,
        since=since,
        today=today,
        gaps=gaps,
    )


def _with_times(table: DataTable, purpose: Purpose, settings: ReadSettings, notes: Notes) -> Log:
    roles = assign_roles(table, settings)
    free = sorted((column for columns in roles.values() for column in columns), key=lambda c: c.position)
    moments = find_moments(table, free, settings)
    times = read_call_times(table, roles, moments, settings, notes)
    _refuse_forecast(roles, times)
    taken = {column.position for columns in [*moments.values(), times.arrival] for column in columns}
    free = [column for column in free if column.position not in taken]
    log = Log(
        table,
        roles,
        free,
        times,
        purpose,
        purpose != "any" or _is_of_stays(table, times.timed),
        settings,
        notes,
    )
    if log.in_bed and not settings.answer_column:
        return dataclasses.replace(log, times=dataclasses.replace(times, steps=times.steps.only_ends()))
    return log


def _from_the_end(log: Log, columns: SpanColumns, wait: Floats, handle: Floats) -> Log:
    """The log with each arrival counted back from its end. A caller is gone before the wrap-up."""
    times, wrap = log.times, columns.parts.get("wrap")
    assert times.wall is not None
    if wrap and not any(column.header.has("wrap") for column in times.arrival):
        handle = np.maximum(handle - np.nan_to_num(log.span(wrap).seconds), 0)
    log.notes.assume(
        f"No column gives the arrivals, so each is the time in {named(times.arrival)} less the call's wait and "
        "talk; --time-column changes that."
    )
    wall = times.wall - np.nan_to_num(wait) - np.nan_to_num(handle)
    return dataclasses.replace(
        log, times=dataclasses.replace(times, wall=wall if times.dated else wall % DAY)
    )


def _with_arrivals(table: DataTable, settings: ReadSettings, notes: Notes) -> DataTable:
    """A list of people without those who have no date at all, such as someone not yet admitted."""
    dated = [
        c
        for c in table.columns
        if c.header.has("date")
        or moment_of(c) in ("referral", "admission")
        or c.mostly(lambda cell: cell_type(cell) == "time")
    ]
    dated = [c for c in dated if moment_of(c) != "other" and gives(c, settings) == {"day"}]
    if all(moment_of(column) in ("end", "loss") for column in dated) or any(
        "seconds" in gives(column, settings) for column in table.columns if column.header.has(*WHEN)
    ):
        return table
    undated = np.all([column.read(is_blank) for column in dated], axis=0)
    if undated.any():
        notes.assume(
            f"Left out {count(undated.sum(), 'row')} with no date.",
            f"Row {dated[0].rows[undated][0]} is one.",
        )
    return table.take(~undated)


def _is_of_stays(table: DataTable, timed: bool) -> bool:
    headers = [column.header for column in table.columns]
    if any(words.has(*PARTS) for words in headers):
        return False
    if any(words.has("stay") or re.search(STAYS, words.phrase) for words in headers):
        return True
    return not timed and not any(words.has("handle", "aht") for words in headers)


def counting_column(roles: Roles) -> Column | None:
    """A column of volumes, which shows that the rows are intervals."""
    counts = [c for c in roles.get("volume", []) + roles.get("offered", []) if c.mostly(is_number)]
    return next(
        (c for c in counts if c.header.key != "call" and not c.header.has("id") and not _is_serial(c)), None
    )


def _is_serial(column: Column) -> bool:
    """Whether its numbers name the rows, as under "Referral no"."""
    last = header(column.header.phrase.rpartition(" ")[2])
    return last.has("count") and last.key != "count" and len(set(column.cells.tolist())) == len(column.cells)


def _refuse_forecast(roles: Roles, times: CallTimes) -> None:
    column = counting_column(roles)
    if column and len(column.sample) > 1 and times.wall is not None and not (times.wall % 300).any():
        raise InputError(
            f"{column.source}: {column} seems to hold counts, but a log has one row for each call or stay. A "
            "forecast is read as it is, as by dynq read. If this is a log, give --ignore-column."
        )


def _queues(
    log: Log, legs: Legs, idle: NDArray[np.bool_]
) -> tuple[list[str | None], NDArray[np.intp], list[Column]]:
    """The queues' names, each row's place among them, and the columns that give them.

    A row that names no queue and is `idle`, with neither a wait nor an answer, reached none and has -1.
    """
    table, settings, notes = log.table, log.settings, log.notes
    named_by = [
        c
        for c in log.roles.get("queue", [])
        if c not in log.durations and c.sample and not is_queue_figure(c)
    ]
    named_by = [table.find(name, "--queue-column") for name in settings.queue_column] or named_by
    filled = {}
    for column in named_by:  # A leg may leave out the queue that the other legs of its call give.
        names = pd.Series(column.cells, dtype=object).mask(column.cells == "")
        names = names.fillna(names.groupby(legs.call).transform("first")) if names.isna().any() else names
        filled[column] = column.holding(names.fillna(_NO_QUEUE).to_numpy())
    table = dataclasses.replace(table, columns=[filled.get(column, column) for column in table.columns])
    queues, used = split_queues(table, {"queue": list(filled.values())}, [], settings, notes)
    queue = np.empty(table.height, np.intp)
    for n, (name, rows) in enumerate(queues.items()):
        queue[rows] = np.where(idle[rows] & (name == _NO_QUEUE), -1, n)
    return list(queues), queue, used


def _one_for_each_call(rows: pd.DataFrame, legs: Legs, log: Log) -> pd.DataFrame:
    source, notes, one = log.table.source, log.notes, "stay" if log.stays else "call"
    for why, dropped in {
        "marked as no call": rows["ending"] == Ending.IGNORED,
        "that reached no queue": (rows["queue"] < 0) & (rows["ending"] != Ending.IGNORED),
        "that repeat another in every cell; --id-column none counts them": pd.Series(legs.repeat),
    }.items():
        if dropped.any():
            notes.assume(f"Left out {count(dropped.sum(), 'row')} {why}.")
            rows = rows.drop(dropped.index[dropped], errors="ignore")
    if rows.empty:
        raise InputError(f"{source} has no calls that reached the queue. Check --outcome-column.")
    calls = join_legs(rows)
    if len(calls) < len(rows):
        notes.assume(
            f"Rows with one id in {legs.column} are one {one}, so {len(rows):,} rows make {count(len(calls), one)}; "
            "--id-column none changes that."
        )
    return calls.reset_index(drop=True)
