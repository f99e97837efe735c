"""A log of calls or a list of stays, as a row for each: when it came, how long it waited, and how it ended."""

import dataclasses
import re
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dynq.errors import InputError
from dynq.io.reader.cells.numbers import is_blank, is_number
from dynq.io.reader.cells.vocabulary import WHEN, header
from dynq.io.reader.logs.directions import inbound_only
from dynq.io.reader.logs.events import calls_from_events
from dynq.io.reader.logs.legs import Legs, find_legs, join_legs
from dynq.io.reader.logs.moments import CallTimes, find_moments, moment_of, read_call_times
from dynq.io.reader.logs.outcomes import UNKNOWN, outcome_column, read_outcomes, refuse_unmatched_outcomes
from dynq.io.reader.logs.spans import SpanColumns, Spans, find_spans, is_queue_figure, is_span
from dynq.io.reader.logs.unfinished import count_to_today, records_begin
from dynq.io.reader.logs.words import NO, STAYS, YES, Ending, spaced
from dynq.io.reader.notes import Notes
from dynq.io.reader.settings import ReadSettings
from dynq.io.reader.table.columns import Column, DataTable, Floats, labels, named, only
from dynq.io.reader.table.queues import Rows, split_queues, wanted
from dynq.io.reader.table.roles import PARTS, Roles, assign_roles
from dynq.io.reader.times.column_times import gives
from dynq.text import count

# What a caller wants of a log. For "any", the log's headers say whether it is of calls or of stays.
Purpose: TypeAlias = Literal["any", "stays", "waits", "arrivals"]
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

    @property
    def entered(self) -> Floats:
        """How long each stay had lasted when the records began."""
        if self.since is None or self.wall is None:
            return np.zeros(len(self.handle))
        return np.maximum(self.since - self.wall - np.nan_to_num(self.wait), 0)


def read_calls(table: DataTable, settings: ReadSettings, notes: Notes, purpose: Purpose = "any") -> Calls:
    table = calls_from_events(table, settings, notes)
    table, direction = inbound_only(table, settings, notes)
    table = _with_arrivals(table, settings, notes)
    roles = assign_roles(table, settings)
    free = sorted((column for columns in roles.values() for column in columns), key=lambda c: c.position)
    moments = find_moments(table, free, settings)
    times = read_call_times(table, roles, moments, settings, notes)
    _refuse_forecast(roles, times)
    taken = {column.position for columns in [*moments.values(), times.arrival] for column in columns}
    free = [column for column in free if column.position not in taken]
    stays = purpose != "any" or _is_of_stays(table, times)
    figures = [] if purpose == "arrivals" else free
    columns = find_spans(table, figures, "answer" in times.steps, settings, notes)
    if not (
        times.timed or times.steps or columns.wait or columns.handle or columns.parts or purpose == "arrivals"
    ):
        columns = _plain_lengths(table, free, times)
    spans = Spans(table, columns, times, stays, settings, notes)
    if purpose == "waits" and np.isnan(spans.wait).all():
        spans.as_waits()
    lasted = np.fmax(np.nan_to_num(spans.wait) + np.nan_to_num(spans.handle), spans.whole)
    legs = find_legs(table, free, times, lasted, settings, notes)
    outcome = outcome_column(
        table, [c for c in figures if c not in spans.used], spans.served, stays, settings
    )
    refuse_unmatched_outcomes(table.source, [c for c in (outcome, direction) if c], settings)
    ending, unfinished = _endings(outcome, roles, spans, times, legs, stays, purpose, settings, notes)
    spans.settle(ending == Ending.ANSWERED, ending == Ending.ABANDONED)
    names, queue, named_by = _queues(table, roles, spans, legs, ending, settings, notes)
    rows = pd.DataFrame(
        {"call": legs.call, "queue": queue, "wall": 0.0 if times.wall is None else times.wall}
        | {"offset": times.offset, "wait": spans.wait, "handle": spans.handle}
        | {"ending": ending, "unfinished": unfinished}
    )
    rows = _one_for_each_call(rows, legs, table.source, notes)
    since = today = None
    if stays and times.dated:
        rows, today = count_to_today(rows, table.source, settings, notes)
        since = records_begin(rows, settings, notes)
    used = [*spans.used, *named_by, *times.arrival, *times.steps.used]
    positions = {0, *(column.position for column in [*used, outcome, direction, legs.column] if column)}
    if unused := [column for column in table.columns if column.position not in positions]:
        notes.tell(f"Not used: {named(unused)}.")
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
        stays=stays,
        admissions=any(moment_of(column) == "admission" for column in times.arrival),
        since=since,
        today=today,
    )


def _with_arrivals(table: DataTable, settings: ReadSettings, notes: Notes) -> DataTable:
    """A list of people without those who have no date at all, such as someone not yet admitted."""
    dated = [c for c in table.columns if c.header.has("date") or moment_of(c) in ("referral", "admission")]
    dated = [c for c in dated if moment_of(c) != "other" and gives(c, settings) == {"day"}]
    if not dated or any(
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


def _is_of_stays(table: DataTable, times: CallTimes) -> bool:
    headers = [column.header for column in table.columns]
    if any(words.has(*PARTS) for words in headers):
        return False
    return not times.timed or any(words.has("stay") or re.search(STAYS, words.phrase) for words in headers)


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


def _plain_lengths(table: DataTable, free: list[Column], times: CallTimes) -> SpanColumns:
    """In a list with no times of day, lengths may be headed only by their unit, or by nothing known."""
    numbers = [c for c in free if c.mostly(is_span) and not set(map(spaced, c.sample)) <= {*YES, *NO}]
    numbers = [column for column in numbers if not column.header.has("id", "count", "aside")]
    found = [column for column in numbers if column.header.unit or column.header.has("time")]
    if times.wall is None and not (found := found or numbers):
        raise InputError(
            f"{table.source} has no column of arrivals or of lengths. Name one with --time-column or "
            f"--handle-column. The columns are {labels(table.columns)}."
        )
    return SpanColumns([], [], found and [only(found, "the length", "handle_column")], vague=True)


def _endings(
    column: Column | None,
    roles: Roles,
    spans: Spans,
    times: CallTimes,
    legs: Legs,
    stays: bool,
    purpose: Purpose,
    settings: ReadSettings,
    notes: Notes,
) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Each row's `Ending`, and whether it is a stay that is still going on."""
    shown = spans.shown_endings()
    ending, served = shown, (shown == Ending.ANSWERED) & (spans.served is not None)
    marked = spans.marked_unfinished()
    if column is not None:
        excused = np.isin(legs.call, legs.call[served]) | (
            stays and ("end" in times.steps or times.timed) and purpose != "waits"
        )
        agents = next((c for name in roles for c in roles[name] if _names_agents(c)), None)
        said = read_outcomes(column, served, excused, agents, stays, settings, notes)
        if (said == Ending.ABANDONED).all() and spans.served is None and not settings.abandoned_as:
            notes.assume(
                f"{column.subject} has every call hang up, so the durations say which were answered."
            )
            said = shown
        waiting = ~served & (purpose == "waits" or spans.served is not None)
        marked |= (said == Ending.UNFINISHED) & ("end" not in times.steps)
        ending = np.select(
            [
                said == UNKNOWN,
                said == Ending.DIED,
                (said == Ending.UNFINISHED) & (served | (stays & ~waiting)),
            ],
            [shown, np.where(waiting, Ending.ABANDONED, Ending.ANSWERED), Ending.ANSWERED],
            said,
        )
    elif lost := int((shown == Ending.ABANDONED).sum()):
        notes.assume(
            f"With no column of outcomes, a row with no {'service' if stays else 'handle time'} is someone who "
            f"{'gave up' if stays else 'hung up'} ({count(lost, 'row')}); --outcome-column changes that."
        )
    elif stays and times.wall is None and not marked.any():
        notes.assume(
            "No column marks those who are still there, so all have ended; --outcome-column changes that."
        )
    return ending, (ending == Ending.ANSWERED) & (marked | spans.still_running() if stays else False)


def _names_agents(column: Column) -> bool:
    return bool(
        re.fullmatch(r"(agent|server|operator|advisor|answered by)( (name|id))?", column.header.phrase)
    )


def _queues(
    table: DataTable,
    roles: Roles,
    spans: Spans,
    legs: Legs,
    ending: NDArray[np.int64],
    settings: ReadSettings,
    notes: Notes,
) -> tuple[list[str | None], NDArray[np.intp], list[Column]]:
    """The queues' names, each row's place among them, and the columns that give them. A call in none has -1."""
    named_by = [
        c for c in roles.get("queue", []) if c not in spans.used and not is_queue_figure(c) and c.sample
    ]
    named_by = [table.find(name, "--queue-column") for name in settings.queue_column] or named_by
    idle = ~(spans.wait > 0) & ~(spans.handle > 0) & (ending != Ending.ANSWERED)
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


def _one_for_each_call(rows: pd.DataFrame, legs: Legs, source: str, notes: Notes) -> pd.DataFrame:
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
            f"Rows with one id in {legs.column} are one call, so {len(rows):,} rows make {count(len(calls), 'call')}; "
            "--id-column none changes that."
        )
    return calls.reset_index(drop=True)
