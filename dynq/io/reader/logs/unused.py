"""Name the columns of a log that were not used, and warn of those that look as if they would change the figures."""

import numpy as np
from numpy.typing import NDArray

from dynq.io.reader.cells.numbers import is_duration
from dynq.io.reader.logs.log import Log
from dynq.io.reader.logs.moments import moment_of
from dynq.io.reader.logs.span_columns import is_timed
from dynq.io.reader.logs.unnamed_moments import lead
from dynq.io.reader.logs.words import spaced
from dynq.io.reader.table.columns import Column, Floats, named
from dynq.io.reader.times.column_times import gives
from dynq.text import listed, quoted
from dynq.units import DAY, format_duration

# A column that matches the handle time in most rows is a copy of it, and one this much shorter is another part.
_PART = 0.75
_WRITTEN = {"email", "e mail", "chat", "sms", "message", "messaging", "task"}


def tell_unused(log: Log, used: list[Column | None], handle: Floats) -> None:
    """`used` are the columns that gave neither times nor durations, and `handle` is NaN where nobody answered."""
    used = [*used, *log.durations, *log.times.arrival, *log.times.steps.used]
    positions = {0, *(column.position for column in used if column)}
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
