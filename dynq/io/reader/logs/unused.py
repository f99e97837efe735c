"""Name the columns and options that a log did not use, and warn of columns that might change the figures."""

import numpy as np
from numpy.typing import NDArray

from dynq.errors import InputError
from dynq.io.reader.cells.numbers import is_duration, is_number
from dynq.io.reader.cells.timestamps import stamp
from dynq.io.reader.files.grid import text
from dynq.io.reader.logs.log import Log, unmarked
from dynq.io.reader.logs.moments import moment_of
from dynq.io.reader.logs.span_columns import is_timed
from dynq.io.reader.logs.unnamed_moments import lead
from dynq.io.reader.logs.words import spaced
from dynq.io.reader.table.columns import Column, Floats, named
from dynq.io.reader.times.column_times import gives
from dynq.schema.option import declared
from dynq.schema.reading import LogOptions
from dynq.text import listed, quoted
from dynq.units import DAY, format_duration

# A column that matches the handle time in most rows is a copy of it, and one this much shorter is another part.
_PART = 0.75
_WRITTEN = {"email", "e mail", "chat", "sms", "message", "messaging", "task"}


def tell_unused(log: Log, used: list[Column | None], handle: Floats) -> None:
    """`used` are the columns that gave neither times nor durations, and `handle` is NaN where nobody answered."""
    used = [*used, *log.durations, *log.times.arrival, *log.times.steps.used]
    positions = {0, *(column.position for column in used if column)}
    _tell_unused_options(log, positions)
    if not (unused := [column for column in log.table.columns if column.position not in positions]):
        return
    log.notes.tell(f"Not used: {named(unused)}.")
    kept = {column.position for columns in log.roles.values() for column in columns}
    unused = [column for column in unused if column.position in kept]
    if not log.settings.time_column and log.times.timed:
        _warn_of_earlier_times(log, [column for column in unused if not moment_of(column)])
    if not (log.settings.handle_column or log.stays):
        _warn_of_other_work(log, [column for column in unused if column in log.free], handle)
    if not (log.settings.queue_column or log.stays):
        _warn_of_channels(log, unused)


def _tell_unused_options(log: Log, used: set[int]) -> None:
    """`used` has the positions of the columns that were read."""
    settings, times, reasons = log.settings, log.times, {}
    for option in (
        name for name in declared(LogOptions) if name.endswith("_column") and name != "ignore_column"
    ):
        given = getattr(settings, option)
        for name in given if isinstance(given, tuple) else filter(None, [given]):
            if _is_unread(log, name, used):
                only_arrivals = log.purpose == "arrivals"
                reasons[option] = (
                    "only the arrivals are wanted" if only_arrivals else "that column is not needed"
                )
    if log.table.delimiter is None:
        reasons["delimiter"] = "this is not a text table"
    if not times.dated:
        reasons |= dict.fromkeys(("since", "today", "timezone", "date_order"), "the log has no dates")
    elif not times.timed:
        reasons["timezone"] = "the log has no times of day"
    if times.wall is None:
        reasons["first_date"] = "the log has no arrivals"
    elif any(map(_has_years, times.arrival)):
        reasons["first_date"] = "the dates have their own years. To leave out earlier rows, give --since"
    if all(
        column.header.unit or not any(map(is_number, map(unmarked, column.sample)))
        for column in log.durations
    ):
        reasons["duration_unit"] = "no duration that is read lacks a unit"
    for option, reason in reasons.items():
        if getattr(settings, option):
            log.notes.unused(option, reason)


def _is_unread(log: Log, name: str, used: set[int]) -> bool:
    try:
        return log.table.find(name, "").position not in used
    except InputError:  # The word none, or a column that went into joining the rows of one call.
        return False


def _has_years(column: Column) -> bool:
    dates = [found.date for cell in column.sample if (found := stamp(text(cell))) and found.date]
    return bool(dates) and all((date.third if date.mark else date.first) is not None for date in dates)


def _warn_of_channels(log: Log, columns: list[Column]) -> None:
    for column in columns:
        names = sorted(set(column.sample), key=str)
        if column.header.has("label") and len(names) > 1 and not _WRITTEN.isdisjoint(map(spaced, names)):
            log.notes.assume(
                f"{column.subject} has {listed(map(quoted, names))}, which are taken together. To fit each "
                "apart, give it to --queue-column."
            )


def _warn_of_earlier_times(log: Log, columns: list[Column]) -> None:
    arrival = log.times.arrival[-1]
    dated = "day" in gives(arrival, log.settings)
    columns = [
        c
        for c in columns
        if not c.header.has("interval", "hour") and dated == ("day" in gives(c, log.settings))
    ]
    leads = {column: lead(column, arrival, log.settings) for column in columns if column not in log.free}
    if earlier := [column for column, seconds in leads.items() if 0 < seconds < DAY]:
        first = max(earlier, key=leads.__getitem__)
        log.notes.assume(
            f"{first.subject} is typically {format_duration(round(leads[first]))} before {arrival}, and that time "
            "counts as no wait. If it is the arrival, give it to --time-column, and name the --answer-column."
        )


def _warn_of_other_work(log: Log, columns: list[Column], handle: Floats) -> None:
    """A duration that only answered calls have, such as a consultation, may be time that an agent was busy."""
    answered = handle > 0
    timed = [
        c for c in columns if is_timed(c) and c.mostly(is_duration) and not c.header.has("wait", "aside")
    ]
    timed = [column for column in timed if not column.header.has("answered", "queue")]
    if parts := [column for column in timed if _is_other_work(log, column, handle, answered)]:
        log.notes.assume(
            f"Only answered calls have a time in {named(parts)}, which the handle time may lack. To count it, "
            "give --handle-column once for each part."
        )


def _is_other_work(log: Log, column: Column, handle: Floats, answered: NDArray[np.bool_]) -> bool:
    seconds = np.nan_to_num(log.glance(column))
    if answered.all() or seconds[~answered].any():
        return False
    return bool(0.01 < seconds.sum() / max(handle[answered].sum(), 1) < _PART)
