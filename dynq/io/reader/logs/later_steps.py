"""The time from each call's arrival to its later steps, from columns of dates and clock times."""

from collections.abc import Callable

import numpy as np

from dynq.io.reader.cells.numbers import is_blank
from dynq.io.reader.cells.vocabulary import header
from dynq.io.reader.logs.clock_changes import SLACK, true_spans
from dynq.io.reader.notes import Notes
from dynq.io.reader.settings import ReadSettings
from dynq.io.reader.table.columns import Column, Floats
from dynq.io.reader.times.column_times import read_times
from dynq.io.reader.times.row_times import RowTimes
from dynq.io.reader.times.wall_clock import HOUR
from dynq.text import count
from dynq.units import DAY


class LaterSteps:
    """The seconds from each arrival to "queue", "answer" and "end", as far as the log has those steps.

    NaN is a step that a call did not take. A step is read when it is first asked for, so that a flaw in a column
    that is not needed refuses nothing. `used` has the columns read so far.
    """

    def __init__(
        self, columns: dict[str, list[Column]], since_arrival: Callable[[list[Column]], Floats]
    ) -> None:
        self._columns, self._since_arrival = columns, since_arrival
        self._read: dict[str, Floats] = {}
        self.used: list[Column] = []

    def __bool__(self) -> bool:
        return bool(self._columns)

    def __contains__(self, step: str) -> bool:
        return bool(self.columns(step))

    def columns(self, step: str) -> list[Column]:
        return self._columns.get(step, []) + self._columns.get("loss", []) * (step == "end")

    def only_ends(self) -> "LaterSteps":
        ends = {step: columns for step, columns in self._columns.items() if step in ("end", "loss")}
        return LaterSteps(ends, self._since_arrival)

    def __getitem__(self, step: str) -> Floats:
        if step not in self._read:
            self.used += self.columns(step)
            # A time of giving up, or of death, serves where there is no other end.
            first, *others = (
                np.fmax.reduce([self._since_arrival(group) for group in paired(self._columns[name])])
                for name in (step, "loss" * (step == "end"))
                if name in self._columns
            )
            self._read[step] = np.where(np.isnan(first), others[0], first) if others else first
        return self._read[step]


def stem(column: Column) -> list[str]:
    """What "Discharge date" and "Discharge time" share."""
    return [
        word for word in column.header.phrase.split() if not header(word).has("date", "time", "hour", "day")
    ]


def paired(columns: list[Column]) -> list[list[Column]]:
    """The columns of each separate moment: one, or a date and a time."""
    groups: dict[tuple[str, ...], list[Column]] = {}
    for column in columns:
        groups.setdefault(tuple(stem(column)), []).append(column)
    return list(groups.values())


def since(
    arrival: RowTimes, written: Floats, columns: list[Column], settings: ReadSettings, notes: Notes
) -> Floats:
    """Seconds from each arrival, whose wall clock is `written`, to a later moment. NaN where that is absent."""
    day, seconds, offset = np.full((3, len(written)), np.nan)
    for column in columns:
        found = read_times(column, settings, Notes())
        unread = np.isnan(found.seconds) & np.isnan(found.day) & ~np.array(column.read(is_blank))
        column.refuse(unread, "is not a date or time. Correct it, or leave it blank.")
        day, seconds, offset = (
            np.fmax(day, found.day),
            np.fmax(seconds, found.seconds),
            np.fmax(offset, found.offset),
        )
    on_the_clock = bool(arrival.time) and not np.isnan(seconds).all()
    if np.isnan(day).all() or not arrival.date:
        # With no date, 0:00:00 stands for never, and an earlier time is on the next day.
        span = (np.where(seconds > 0, seconds, np.nan) - written + HOUR) % DAY - HOUR
    elif not on_the_clock:
        span = (day - written // DAY) * DAY
    else:
        span = day * DAY + np.nan_to_num(seconds) - written
    if on_the_clock and not np.isnan(offset - arrival.main.offset).all():
        span -= np.nan_to_num(offset - arrival.main.offset)
    elif on_the_clock and (arrival.date or settings.first_date):
        # Arrivals that all have one offset, as in UTC, are on a clock that need not be that of --timezone.
        fixed = np.ptp(arrival.main.offset) == 0
        span = true_spans(written, span, columns[-1], None if fixed else settings.timezone, notes)
    early = span < -SLACK
    others = f", and the {count(early.sum() - 1, 'other')} like it" * bool(early.sum() > 1)
    option = "time" if arrival.time else "date"
    may_go_back = on_the_clock and not settings.timezone and early.any() and span[early].min() >= -HOUR
    hint = " If the clocks went back, give --timezone." if may_go_back else ""
    columns[-1].refuse(
        early,
        f"is before the arrival in {arrival.main.column}. Correct it{others}, "
        f"or name the arrival with --{option}-column.{hint}",
    )
    return np.maximum(span, 0)
