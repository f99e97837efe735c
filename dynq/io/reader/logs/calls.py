"""A log with one row for each call: when it came, how long it waited, and how it ended."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dynq.errors import InputError
from dynq.io.reader.cells.cell_types import cell_type
from dynq.io.reader.cells.numbers import is_blank, is_duration, is_number
from dynq.io.reader.cells.vocabulary import WHEN
from dynq.io.reader.files.grid import Cell, text
from dynq.io.reader.logs.outcomes import outcomes
from dynq.io.reader.notes import Notes
from dynq.io.reader.settings import ReadSettings
from dynq.io.reader.table.columns import Column, DataTable, Floats, labels
from dynq.io.reader.table.durations import check_bare, durations
from dynq.io.reader.table.queues import Rows, split_queues, wanted
from dynq.io.reader.table.roles import PARTS, Roles, assign_roles, role
from dynq.io.reader.times.column_times import gives, read_times
from dynq.io.reader.times.day_order import EPOCH
from dynq.io.reader.times.row_times import find_row_times
from dynq.io.reader.times.wall_clock import zoned
from dynq.units import DAY

_SPANS = ("handle", *PARTS)


@dataclass(frozen=True)
class Calls:
    """Each array has a value for each row. `wait` and `handle` are in seconds, and NaN where unknown."""

    wall: Floats
    offset: Floats | None
    dated: bool
    wait: Floats
    handle: Floats
    outcome: NDArray[np.int64]
    queues: dict[str | None, Rows]


def read_calls(table: DataTable, settings: ReadSettings, notes: Notes) -> Calls:
    roles = assign_roles(table, settings)
    free = [column for columns in roles.values() for column in columns]
    moments = [column for column in free if _holds_moments(column)]
    spans = [column for column in free if column not in moments and column.mostly(is_duration)]
    events = {event: [c for c in moments if _event(c) == event] for event in ("", "answer", "end", "queue")}
    timing = find_row_times(
        table, {"when": _arrivals(events, settings) + _days(roles, moments)}, settings, notes
    )
    if not timing.time:
        raise InputError(f"{table.source} has dates but no times of day. Name the --time-column.")
    day, seconds = timing.wall()
    if settings.first_date and not timing.date:
        day = day + (settings.first_date - EPOCH).days
    dated = bool(timing.date or settings.first_date)
    wall, offset = day * DAY + seconds, None
    if dated:
        wall, offset = zoned(wall, timing.main, np.ones(len(wall)), settings, repeats_go_back=False)
    notes.tell(f"Arrival: {' and '.join(map(str, timing.used))}.")

    waits = [table.find(settings.wait_column, "--wait-column")] if settings.wait_column else _waits(spans)
    handles = [table.find(name, "--handle-column") for name in settings.handle_column] or _handles(
        spans, waits
    )
    if not waits and not events["answer"]:
        waits = _holding_first(handles, notes)
        handles = [column for column in handles if column not in waits]
    _refuse_forecast(roles, wall)
    arrival = timing.time.column
    answer, end = (_last(events[event]) for event in ("answer", "end"))
    handle = _seconds(table, handles, settings, notes, checked=True)
    wait = _seconds(table, waits, settings, notes, checked=not handles)
    if not handles and answer and end:
        handle = _between(answer, end, settings)
        notes.tell(f"Handle time: from {answer} to {end}.")
    if not waits and answer:
        joined = _last(events["queue"]) or arrival
        wait = _between(joined, answer, settings)
        wait = np.where(np.isnan(wait), _between(joined, end, settings), wait) if end else wait
        notes.tell(f"Wait: from {joined} to {answer}{f', or else to {end}' if end else ''}.")
    for what, columns in (("Wait", waits), ("Handle time", handles)):
        if columns:
            notes.tell(f"{what}: {' plus '.join(map(str, columns))}.")
    outcome = outcomes(table, free, handle, settings, notes)
    queues, _ = split_queues(
        table, {"queue": [c for c in roles.get("queue", []) if c not in waits]}, [], settings, notes
    )
    return Calls(wall, offset, dated, wait, handle, outcome, wanted(queues, table.source, settings))


def _holds_moments(column: Column) -> bool:
    """Whether it has clock times, as against durations, which may look the same."""
    words, what = column.header, gives(column, ReadSettings())
    written = column.mostly(lambda cell: cell_type(cell) == "time")
    if not what or words.has("id", "duration"):
        return False
    if not written:
        return words.has("date") or (
            "day" in what and role(words) not in _SPANS and words.has(*WHEN, "offered")
        )
    if "day" in what or words.has("start", "end"):
        return True
    if words.has("answered", "abandoned"):
        return column.mostly(_late_in_the_day)
    return role(words) not in _SPANS and not words.has("wait", "queue")


def _late_in_the_day(cell: Cell) -> bool:
    return bool(re.fullmatch(r"(0?[3-9]|1\d|2[0-3]):\d\d:\d\d", text(cell)))


def _event(column: Column) -> str:
    """Which moment of a call a column has. "" is its arrival."""
    words = column.header
    if words.has("end", "abandoned") or re.search(r"hang|hung|release|clos", words.key):
        return "end"
    if words.has("answered", "handle", "talk", "agents") or re.search(r"connect|pick", words.key):
        return "answer"
    return "queue" if words.has("queue", "wait") or "queue" in words.key else ""


def _arrivals(events: dict[str, list[Column]], settings: ReadSettings) -> list[Column]:
    timed = any("seconds" in gives(column, settings) for column in events[""])
    return events[""] if timed else events[""] + events["queue"]


def _days(roles: Roles, moments: list[Column]) -> list[Column]:
    """Years, months and days that stand in columns of their own."""
    return [
        c
        for c in roles.get("when", [])
        if c not in moments
        and c.header.has("year", "month", "day", "hour", "minute", "offset")
        and not c.header.others
    ]


def _last(columns: list[Column]) -> Column | None:
    return columns[-1] if columns else None


def _waits(spans: list[Column]) -> list[Column]:
    def is_wait(column: Column) -> bool:
        words = column.header
        timed = words.has("time", "duration") or words.unit is not None
        return not words.has("id", "count") and (words.has("wait") or (timed and words.has("queue")))

    found = [column for column in spans if is_wait(column)]
    found = [column for column in found if not column.header.key.startswith("ring")] or found
    # A log may keep the waits of those answered apart from the waits of those who hung up.
    lost = [c for c in spans if c.header.has("abandoned") and c.header.has("time", "duration", "wait")]
    reached = [c for c in spans if c.header.has("answered") and c.header.has("time", "duration", "wait")]
    if len(lost) == len(reached) == 1 and set(found) <= {*lost, *reached}:
        return reached + lost
    found = [column for column in found if column not in reached + lost] or found or reached
    if len(found) > 1:
        raise InputError(
            f"{found[0].source}: columns {labels(found)} could each be the wait. Give --wait-column."
        )
    return found


def _handles(spans: list[Column], waits: list[Column]) -> list[Column]:
    spans = [column for column in spans if column not in waits]
    roles = {
        column: "handle" if column.header.key in ("handle", "service") else role(column.header)
        for column in spans
    }
    # "Call duration" may count the wait too, so it serves only when nothing else does.
    vague = [c for c in spans if c.header.has("duration") and not c.header.has("handle", "wait", *PARTS)]
    whole = [column for column in spans if roles[column] == "handle" and column not in vague]
    parts = [column for column in spans if roles[column] in PARTS]
    if not whole and any(roles[column] == "talk" for column in parts):
        found, kinds = parts, len({roles[column] for column in parts})
    else:
        found, kinds = whole or vague, 1
    if len(found) > kinds:
        raise InputError(
            f"{found[0].source}: columns {labels(found)} could each be the handle time. Give --handle-column."
        )
    return found


def _holding_first(handles: list[Column], notes: Notes) -> list[Column]:
    """A time on hold is the wait in the queue if callers who never talked have one."""
    parts = {role(column.header): column for column in handles}
    if not parts.keys() >= {"hold", "talk"}:
        return []
    held, talked = (
        np.array(parts[p].read(lambda c: bool(re.search("[1-9]", text(c))))) for p in ("hold", "talk")
    )
    if (held & ~talked).sum() <= (~talked).sum() / 2:
        return []
    notes.assume(f"{parts['hold'].subject} is taken as the wait in the queue; --wait-column changes that.")
    return [parts["hold"]]


def _refuse_forecast(roles: Roles, wall: Floats) -> None:
    counts = [c for c in roles.get("volume", []) + roles.get("offered", []) if len(c.sample) > 1]
    counts = [column for column in counts if column.mostly(is_number) and column.header.key != "call"]
    if counts and not (wall % 300).any():
        raise InputError(
            f"{counts[0].source}: {counts[0]} seems to count calls, but a log has one row for each call. Use "
            "dynq read for a forecast, or give --ignore-column."
        )


def _seconds(
    table: DataTable, columns: list[Column], settings: ReadSettings, notes: Notes, checked: bool
) -> Floats:
    """The sum of some columns of durations. Waits are often short, so handle times vouch for their unit."""
    total, bare = np.full(len(table.columns[0].cells), np.nan), np.zeros(len(table.columns[0].cells))
    for column in columns:
        unit = None if column.header.unit else settings.duration_unit
        part, unitless = durations(table.with_decimal(column, settings, notes), unit, None)
        total = np.where(np.isnan(total), part, total + np.nan_to_num(part))
        bare += np.where(unitless, part, 0)
    if checked:
        check_bare(columns, bare, False, "--duration-unit", notes)
    elif bare.any():
        notes.assume(
            f"{columns[0].subject} has no unit and is read as seconds; --duration-unit changes that."
        )
    return total


def _between(first: Column, last: Column, settings: ReadSettings) -> Floats:
    """Seconds from one moment of each call to another, or NaN where either is absent."""
    start, end = (read_times(column, settings, Notes()) for column in (first, last))
    for moments in (start, end):
        absent = np.array(moments.column.read(is_blank))
        moments.column.refuse(
            np.isnan(moments.seconds) & np.isnan(moments.day) & ~absent, "is not a time. Correct it."
        )
    begun, ended = (
        np.where(np.isnan(m.day), np.where(m.seconds > 0, m.seconds, np.nan), np.nan_to_num(m.seconds))
        for m in (start, end)
    )
    seconds = ended - begun - np.nan_to_num(end.offset - start.offset)
    seconds = np.where(
        np.isnan(end.day - start.day),
        (seconds + DAY / 2) % DAY - DAY / 2,
        seconds + DAY * (end.day - start.day),
    )
    # Switches stamp the steps of a call a second or two apart.
    last.refuse(seconds < -5, f"is before the time in {first}. Correct it.")
    return np.maximum(seconds, 0)
