"""Lists with a row for each person: stays, waits on a list, and dated referrals or admissions."""

from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from dynq.errors import InputError
from dynq.estimation.continuity import Gap
from dynq.io.reader.cells.timestamps import stamp
from dynq.io.reader.files.grid import text
from dynq.io.reader.files.sources import Source
from dynq.io.reader.logs.calls import Calls, counting_column, read_calls
from dynq.io.reader.logs.log import Purpose
from dynq.io.reader.logs.moments import moment_of
from dynq.io.reader.logs.words import MOMENTS, Ending, meaning
from dynq.io.reader.notes import Notes
from dynq.io.reader.refusals import read_with
from dynq.io.reader.settings import ReadSettings
from dynq.io.reader.table.columns import DataTable, Floats
from dynq.io.reader.table.header import across
from dynq.io.reader.table.queues import Rows
from dynq.io.reader.table.roles import assign_roles, role
from dynq.io.reader.times.column_times import gives, read_times
from dynq.schema.option import takes_options
from dynq.schema.reading import LogOptions
from dynq.text import count, listed, quoted


@dataclass(frozen=True)
class TimeRecords:
    """How long each person stayed or waited.

    Attributes:
        length_s: The whole time in seconds, or the time so far where it has not `ended`.
        ended: For a stay, that the person left. For a wait, that the person gave up.
        entered_s: How long it had lasted when the records began.
        began: When it began, if the list has dates.
        today: The moment up to which those not ended are counted, if the list has dates.
        assumptions, account, warnings: The guesses made, how the list was read, and what was odd, as sentences.
    """

    length_s: Floats
    ended: NDArray[np.bool_]
    entered_s: Floats
    began: NDArray[np.datetime64] | None
    today: np.datetime64 | None
    assumptions: list[str]
    account: list[str]
    warnings: list[str]


@dataclass(frozen=True)
class Referrals:
    """When each person asked for a place, in order, and the `gaps` that are missing from the list.

    If the `dates` `are_admissions`, those who were turned away are missing too.
    """

    dates: NDArray[np.datetime64]
    are_admissions: bool
    assumptions: list[str]
    account: list[str]
    warnings: list[str]
    gaps: list[Gap]


@takes_options
def read_stays(source: Source, **options: Unpack[LogOptions]) -> TimeRecords:
    """From lengths with a mark for those not ended, or from dates of admission and discharge with blanks."""
    calls, rows, notes = _read(source, "stays", options)
    rows = rows[~np.isnan(calls.handle[rows])]
    if calls.unfinished[rows].all():
        raise InputError(
            f"{calls.source} has no stay that has ended. Name the dates of discharge with --end-column, or the "
            "lengths with --handle-column."
        )
    began = (
        None
        if calls.wall is None or not calls.dated
        else _dates((calls.wall + np.nan_to_num(calls.wait))[rows])
    )
    return _records(calls, calls.handle[rows], ~calls.unfinished[rows], calls.entered[rows], began, notes)


@takes_options
def read_waits(source: Source, **options: Unpack[LogOptions]) -> TimeRecords:
    """From a waiting list with outcomes. The patience of those admitted, or still waiting, has not ended."""
    calls, rows, notes = _read(source, "waits", options)
    gave_up, known = calls.ending[rows] == Ending.ABANDONED, ~np.isnan(calls.wait[rows])
    if not (gave_up & known).any():
        lacking = "no wait for those who gave up" if gave_up.any() else "nobody who gave up"
        raise InputError(
            f"{calls.source} has {lacking}, so it cannot show patience. Name the waits with --wait-column or "
            "--end-column, and the word for giving up with --abandoned-as."
        )
    if not known.all():
        notes.assume(f"Patience leaves out {count((~known).sum(), 'row')} with no wait given.")
    rows = rows[known]
    began = None if calls.wall is None or not calls.dated else _dates(calls.wall[rows])
    return _records(calls, calls.wait[rows], gave_up[known], np.zeros(len(rows)), began, notes)


@takes_options
def read_referrals(source: Source, **options: Unpack[LogOptions]) -> Referrals:
    """From a list with a date for each person: that of referral if it has one, and otherwise that of admission."""
    calls, rows, notes = _read(source, "arrivals", options)
    if calls.wall is None or not calls.dated:
        raise InputError(
            f"{calls.source} has no dates of referral or admission. Name them with --date-column."
        )
    wall = np.sort(calls.wall[rows])
    wall = wall if calls.since is None else wall[wall >= calls.since]
    return Referrals(
        _dates(wall), calls.admissions, notes.assumptions, notes.account(), notes.warnings, calls.gaps
    )


def lists_people(source: Source, **options: Any) -> bool:
    """Whether a file has a row for each person, and not a count for each period. It takes any reader's options."""
    settings = ReadSettings(**options)
    if settings.volume_column:
        return False
    try:
        return read_with(_lists_people, source, settings, records=True)
    except InputError:
        return False


def counts_admissions(source: Source, **options: Any) -> bool:
    """Whether the headers of a table of counts say that it counts admissions, and not referrals."""

    def stage(table: DataTable, settings: ReadSettings, _: Notes) -> bool:
        named = [table.find(name, "--volume-column") for name in settings.volume_column]
        moments = {meaning(column.header.phrase, MOMENTS) for column in named or table.columns}
        return "admission" in moments and "referral" not in moments

    return read_with(stage, source, ReadSettings(**options))


def _lists_people(table: DataTable, settings: ReadSettings, notes: Notes) -> bool:
    roles = assign_roles(table, settings)
    if counting_column(roles) or across([column.name for column in table.columns]):
        return False
    timed = [c for c in table.columns if gives(c, settings) - {"weekday"} and role(c.header) != "id"]
    if not timed:
        return False
    clocks = [stamp(text(cell)) for column in timed[:2] for cell in column.sample]
    on_the_clock = all(not found or not (found.seconds or 0) % 300 for found in clocks)
    if not on_the_clock:
        return True
    of_people = any(moment_of(column) in ("referral", "admission") for column in timed)
    if "number" not in roles or "day" not in gives(timed[0], settings):
        return of_people or not roles.keys() & {"answered", "number"}
    # Beside a column of unknown numbers, dates that neither repeat nor skip are those of periods.
    days = read_times(timed[0], settings.but(date_order=settings.date_order or "dmy"), notes).day
    steps = np.diff(np.sort(days[~np.isnan(days)]))
    if of_people:  # As under "Referral month", beside "Count".
        return len(timed) > 1 or not _are_periods(steps)
    return (
        len(steps) > 1
        and steps.std() > steps.mean() / 2
        and not _are_periods(steps)
        and not any(found and found.seconds for found in clocks)
    )


def _are_periods(steps: Floats) -> bool:
    """Whether dates this many days apart never repeat and are nearly all one period apart, whatever is missing."""
    if len(steps) < 3 or not steps.all():
        return False
    return bool(np.mean(np.abs(steps / np.median(steps) - 1) <= 0.11) >= 0.75)


def _read(source: Source, purpose: Purpose, options: LogOptions) -> tuple[Calls, Rows, Notes]:
    """The records, the rows of all the queues that are wanted, and how they were read."""

    def stage(table: DataTable, settings: ReadSettings, notes: Notes) -> tuple[Calls, Rows, Notes]:
        calls = read_calls(table, settings, notes, purpose)
        if len(calls.queues) > 1:
            notes.assume(
                f"The rows of {listed(map(quoted, calls.queues))} are taken together; --queue takes one."
            )
        return calls, np.sort(np.concatenate(list(calls.queues.values()))), notes

    return read_with(stage, source, ReadSettings(**options), records=True)


def _dates(wall: Any) -> Any:
    return np.round(wall).astype(np.int64).astype("datetime64[s]")


def _records(
    calls: Calls, length: Floats, ended: NDArray[np.bool_], entered: Floats, began: Any, notes: Notes
) -> TimeRecords:
    today = None if calls.today is None else _dates(calls.today)
    return TimeRecords(
        length, ended, entered, began, today, notes.assumptions, notes.account(), notes.warnings
    )
