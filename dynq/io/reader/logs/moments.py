"""The columns of a log that say when each call arrived, was answered and ended."""

import re
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from dynq.io.reader.cells.cell_types import cell_type
from dynq.io.reader.cells.timestamps import stamp
from dynq.io.reader.cells.vocabulary import WHEN
from dynq.io.reader.files.grid import text
from dynq.io.reader.logs.clock_changes import arrival_offsets
from dynq.io.reader.logs.later_steps import LaterSteps, paired, since, stem
from dynq.io.reader.logs.moment_cells import (
    is_run_together,
    with_colons,
    with_written_dates,
    without_placeholders,
)
from dynq.io.reader.logs.unnamed_moments import by_order, without_header
from dynq.io.reader.logs.words import MOMENTS, meaning
from dynq.io.reader.notes import Notes
from dynq.io.reader.settings import ReadSettings
from dynq.io.reader.table.columns import Column, DataTable, Floats, only
from dynq.io.reader.table.roles import PARTS, Roles, role
from dynq.io.reader.times import day_order
from dynq.io.reader.times.column_times import gives, shared_date_order
from dynq.io.reader.times.row_times import find_row_times
from dynq.io.reader.times.wall_clock import HOUR, zoned
from dynq.units import DAY

_ARRIVALS = ("referral", "arrival", "admission", "")


@dataclass(frozen=True)
class CallTimes:
    """When each call came, and when it took its later `steps`.

    Attributes:
        wall: The arrival on the wall clock, in seconds from the epoch, or None if the log does not say.
        offset: Seconds ahead of UTC, if known.
        timed: Whether the arrivals have times of day.
        arrival: The columns that give the arrival.
        are_ends: Whether `wall` has the ends in place of the arrivals, which the durations must then give.
    """

    wall: Floats | None
    offset: Floats | None
    dated: bool
    timed: bool
    arrival: list[Column]
    steps: LaterSteps
    are_ends: bool = False

    @property
    def are_admissions(self) -> bool:
        return any(moment_of(column) == "admission" for column in self.arrival)


def moment_of(column: Column) -> str:
    """One of `MOMENTS` or "queue", by a column's header. It is "" for a plain date or time."""
    words = column.header
    if "decision to admit" in words.phrase and gives(column, ReadSettings()) == {"day"}:
        return "referral"  # It puts someone on a waiting list. With a time of day, it is a step of a visit.
    found = meaning(words.phrase, MOMENTS)
    if found in ("other", "loss", "end") or words.has("end"):
        return found if found in ("other", "loss") else "end"
    if found in ("referral", "admission", "answer") or words.has("answered", "handle", "talk", "agents"):
        return found if found in ("referral", "admission") else "answer"
    if words.has("queue", "wait") or "queue" in words.key:
        return "queue"
    return "arrival" if found or words.has("start", "offered") else ""


def find_moments(table: DataTable, free: list[Column], settings: ReadSettings) -> dict[str, list[Column]]:
    """The columns of dates and clock times under each moment, with what stands for "never" made blank."""
    named = {
        moment: [without_placeholders(table.find(name, f"--{moment}-column"))]
        for moment in ("answer", "end")
        if (name := getattr(settings, f"{moment}_column"))
    }
    found: dict[str, list[Column]] = {}
    run_together = any(moment_of(column) == "arrival" and is_run_together(column) for column in free)
    for column in free:
        moment = moment_of(column)
        column = with_colons(column) if run_together and moment and is_run_together(column) else column
        if moment in ("answer", "admission", "end", "loss") or (
            not moment and gives(column, settings) == {"day"}
        ):
            column = without_placeholders(column)
        if _holds_moments(column) and column.position not in [c.position for (c,) in named.values()]:
            found.setdefault(moment, []).append(column)
    if found.keys().isdisjoint(
        {*_ARRIVALS, "queue"}
    ):  # With no other start, "Conversation start" is the arrival.
        starts = [c for c in found.get("answer", []) if c.header.has("start") and (c.cells != "").all()]
        found = {"arrival": starts} | found if starts else found
    arrivals = [c for moment in _ARRIVALS for c in found.get(moment, []) if "seconds" in gives(c, settings)]
    taken = [column.position for columns in (*found.values(), *named.values()) for column in columns]
    for column in free if arrivals else ():
        if column.position not in taken and moment_of(column) == "answer" and _follows(column, arrivals[0]):
            found.setdefault("answer", []).append(column)
    for moment, (column,) in named.items():  # Its other half, the date or the time, may stand beside it.
        named[moment] += [c for c in found.get(moment, []) if stem(c) == stem(column)]
    return found | named


def _holds_moments(column: Column) -> bool:
    """Whether it has dates or clock times, as against durations, which may look the same."""
    words, what = column.header, gives(column, ReadSettings())
    if not what or what == {"weekday"} or words.has("id", "duration"):
        return False
    if not column.mostly(lambda cell: cell_type(cell) == "time"):
        if words.key in ("from", "to"):  # Telephone numbers look like Unix times.
            return False
        clocked = words.has(*WHEN, "offered") or bool(moment_of(column) and not words.has("agents"))
        return words.has("date") or ("day" in what and clocked and not (words.unit or words.has("stay")))
    if "day" in what:
        return True
    if re.search(r"time (to|in|spent|with) \w", words.phrase) or words.has("total", "stay"):
        return False
    if words.has("start", "end"):
        return True
    if words.has("answered", "abandoned"):
        return column.mostly(lambda cell: re.fullmatch(r"(0?[3-9]|1\d|2[0-3]):\d\d:\d\d", text(cell)))
    return role(words) not in ("handle", *PARTS) and not words.has("wait", "queue")


def _follows(column: Column, arrival: Column) -> bool:
    """Whether a column such as "Service time" has times of day soon after the arrivals, and not durations."""
    pairs = [
        (stamp(text(a)), stamp(text(b))) for a, b in zip(arrival.cells[:200], column.cells[:200], strict=True)
    ]
    clocks = np.array(
        [(a.seconds, b.seconds) for a, b in pairs if a and b and a.seconds and b.seconds]
    ).reshape(-1, 2)
    daytime = clocks[clocks[:, 0] > 7 * HOUR]
    return len(daytime) > 0 and bool(np.mean((daytime[:, 1] - daytime[:, 0]) % DAY < 6 * HOUR) > 0.9)


def arrival_columns(moments: dict[str, list[Column]], settings: ReadSettings) -> list[Column]:
    """The columns for the first step that the log has, with any plain date or time that completes them."""

    def parts(columns: list[Column]) -> set[str]:
        return {part for column in columns for part in gives(column, settings)}

    plain = moments.get("", [])
    own = next((moments[m] for m in ("referral", "arrival", "admission") if m in moments), [])
    if "referral" in moments and "seconds" in parts(moments.get("arrival", [])):
        own = moments["arrival"]
    if own:
        return own + [c for c in plain if not c.header.others and not gives(c, settings) & parts(own)]
    stamped = [c for c in plain if gives(c, settings) >= {"day", "seconds"} and not _at_midnight(c)]
    if stamped:  # Beside a full timestamp, a "Call time" of 00:04:05 is a duration.
        plain = [c for c in plain if "day" in gives(c, settings) or not c.header.has("calls")]
    if any(not column.header.has("interval") for column in stamped):
        plain = [column for column in plain if not column.header.has("interval")]
    return plain if "seconds" in parts(plain) else plain + moments.get("queue", [])


def _at_midnight(column: Column) -> bool:
    return not any((found := stamp(text(cell))) and found.seconds for cell in column.sample)


def read_call_times(
    table: DataTable, roles: Roles, moments: dict[str, list[Column]], settings: ReadSettings, notes: Notes
) -> CallTimes:
    if not table.headed:
        moments = without_header(moments, settings, notes)
    elif not (settings.time_column or settings.date_column or _has_durations(table, moments)):
        if not arrival_columns(moments, settings):  # As with "Fecha alta" and "Fecha baja".
            unplaced = moments.get("answer", []) + moments.get("end", [])
            moments = {"": unplaced} if len(paired(unplaced)) > 1 else moments
        moments = by_order(moments, arrival_columns(moments, settings), settings, notes)
    arrivals = arrival_columns(moments, settings) + _parts_apart(roles, moments)
    _refuse_unread(roles, moments, settings)
    if ends := _only_ends(table, moments, arrivals, settings):
        arrivals, moments = arrivals + ends, {}
    are_ends = bool(ends)
    if not (arrivals or settings.time_column or settings.date_column):
        if ends := moments.get("end", []):
            notes.assume(
                f"No column gives the arrivals. To count by {ends[0]} instead, give it to --time-column."
            )
        return CallTimes(None, None, False, False, [], LaterSteps({}, lambda _: np.zeros(0)))
    later = _later_steps(moments, arrivals, settings, notes)
    arrivals = [with_written_dates(column, table) for column in arrivals]
    if "answer" in later and len(arrivals) == 1 and moment_of(arrivals[0]) == "referral":
        admitted = later["answer"][0].cells  # Someone admitted with no referral did not wait.
        arrivals = [arrivals[0].holding(np.where(arrivals[0].cells == "", admitted, arrivals[0].cells))]
    if len(arrivals) == 1:  # A blank is not the date above it, as it might be beside a column of times.
        arrivals[0].refuse(arrivals[0].cells == "", "has no arrival. Fill it in, or remove the row.")
    every = [*arrivals, *(column for columns in later.values() for column in columns)]
    if len(every) > 1:
        settings = settings.but(date_order=shared_date_order(every, settings, notes))
    timing = find_row_times(table, {"when": arrivals}, settings, notes)
    day, seconds = timing.wall()
    if settings.first_date and not timing.date:
        day = day + (settings.first_date - day_order.EPOCH).days
    dated, written = bool(timing.date or settings.first_date), day * DAY + seconds
    wall, offset = written, None
    if dated and timing.time:
        wall, offset = zoned(written, timing.main, np.ones(len(wall)), settings)
        if settings.timezone and np.isnan(timing.main.offset).all():
            offset = arrival_offsets(wall, timing.main.column, settings.timezone, notes)
    notes.tell(f"Arrival: {' and '.join(map(str, timing.used))}.")
    steps = LaterSteps(later, lambda columns: since(timing, written, columns, settings, notes))
    return CallTimes(wall, offset, dated, bool(timing.time), timing.used, steps, are_ends)


def _only_ends(
    table: DataTable, moments: dict[str, list[Column]], arrivals: list[Column], settings: ReadSettings
) -> list[Column]:
    """The columns of the end, in a log of durations whose only times of day they are."""
    if settings.time_column or any(moment_of(c) or "seconds" in gives(c, settings) for c in arrivals):
        return []
    ends = next(iter(paired(moments.get("end", []))), [])
    timed = any("seconds" in gives(column, settings) and (column.cells != "").all() for column in ends)
    return ends if timed and _has_durations(table, moments) else []


def _has_durations(table: DataTable, moments: dict[str, list[Column]]) -> bool:
    """Whether a column of durations makes it needless to guess at those of times."""
    timed = {column.position for columns in moments.values() for column in columns}
    return any(
        role(column.header) in ("handle", "talk") or column.header.has("duration")
        for column in table.columns
        if column.position not in timed
    )


def _refuse_unread(roles: Roles, moments: dict[str, list[Column]], settings: ReadSettings) -> None:
    """To pass over a column that should have given the arrival's date would put every call on one day."""
    read = [column for columns in moments.values() for column in columns]
    if (
        settings.date_column
        or settings.time_column
        or any("day" in gives(column, settings) for column in read)
    ):
        return
    for column in roles.get("when", []):
        wanted = column.header.has("date") or (column.header.has("start") and not read)
        if wanted and moment_of(column) in _ARRIVALS and column.position not in [c.position for c in read]:
            raise column.error(0, "is not a date or time. Correct the column, or give --ignore-column.")


def _later_steps(
    moments: dict[str, list[Column]], arrivals: list[Column], settings: ReadSettings, notes: Notes
) -> dict[str, list[Column]]:
    chosen = {settings.time_column, settings.date_column}
    later = {
        step: [c for c in columns if c not in arrivals and chosen.isdisjoint({c.name, str(c.position)})]
        for step, columns in moments.items()
    }
    later["queue"] = [
        column for column in later.get("queue", []) if "ring" not in column.header.phrase.split()
    ]
    admissions, ends = later.get("admission"), later.get("end", [])
    # After an emergency visit only some are admitted, and that is not when their treatment began.
    if admissions and not later.get("answer"):
        never = np.array([c.cells != "" for c in ends]).any(axis=0) & (admissions[0].cells == "")
        if "referral" in moments or not never.any():
            later["answer"] = admissions
    for step in ("queue", "answer"):
        if len(groups := paired(later.get(step, []))) > 1:
            later[step] = groups[-1]
            if step == "answer":
                notes.assume(f"Service is taken to begin at {groups[-1][0]}; --answer-column changes that.")
    if "admission" in moments and len(groups := paired(ends)) > 1:
        later["end"] = ends = [c for group in groups if not _is_on_the_way(group[0], ends) for c in group]
    # Calls end twice, with their talk and their wrap-up, but a stay has one day of leaving.
    days = [column.cells for column in ends if "seconds" not in gives(column, settings)]
    if len(days) == len(ends) and any(
        ((a != b) & (a != "") & (b != "")).any() for a, b in combinations(days, 2)
    ):
        only(ends, "the end", "end_column")
    return {step: later[step] for step in ("queue", "answer", "end", "loss") if later.get(step)}


def _is_on_the_way(end: Column, ends: list[Column]) -> bool:
    """Whether only some take this step, and they have another end too, as with leaving the emergency room."""
    filled = end.cells != ""
    return any(
        filled.sum() < 0.8 * (other.cells != "").sum()
        and 2 * (other.cells[filled] != "").sum() > filled.sum()
        for other in ends
    )


def _parts_apart(roles: Roles, moments: dict[str, list[Column]]) -> list[Column]:
    """Years, months, days, hours and minutes that stand in columns of their own."""
    whole = [column.position for columns in moments.values() for column in columns]
    apart = [
        column
        for column in roles.get("when", [])
        if column.position not in whole and not column.header.others
        if column.header.has("year", "month", "day", "hour", "minute", "offset")
    ]
    return apart if whole or len(apart) > 1 else []
