"""Put one queue's rows in time order, check them, and find each interval's length."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dynq.domain.opening import far_gaps
from dynq.io.forecast import Forecast
from dynq.io.reader.cells.numbers import BARE, TWO_FIELDS, duration
from dynq.io.reader.notes import Notes
from dynq.io.reader.settings import ReadSettings
from dynq.io.reader.table.columns import Column, Floats
from dynq.io.reader.times.row_times import RowTimes
from dynq.io.reader.times.wall_clock import HOUR, past_midnight, refuse_half_day_clock, undated, zoned
from dynq.units import DAY, SECONDS, format_duration

# Steps up to this long may be intervals of another length. Longer ones are nights and weekends.
SHORT_GAP = 4 * HOUR
_MONTH = SECONDS["month"]


@dataclass(frozen=True)
class TimeAxis:
    """Intervals in time order.

    Attributes:
        wall: Each start on the wall clock, in seconds from the epoch, or from midnight if not `dated`.
        offset: Seconds ahead of UTC, if known.
    """

    wall: Floats
    offset: Floats | None
    length: Floats
    dated: bool

    @property
    def instant(self) -> Floats:
        return self.wall if self.offset is None else self.wall - self.offset

    def forecast(
        self,
        source: str,
        queue: str | None,
        volume: Floats,
        aht: Floats | None,
        carried: dict[str, NDArray[Any]],
    ) -> Forecast:
        elapsed, clock = self.instant - self.instant[0], self.wall - self.wall[0] // DAY * DAY
        return Forecast(source, queue, self.labels(), elapsed, clock, self.length, volume, aht, carried)

    def labels(self) -> tuple[str, ...]:
        unit = "s" if (self.wall % 60).any() else "m"
        texts = np.datetime_as_string(self.wall.astype("datetime64[s]"), unit=unit).tolist()  # type: ignore[call-overload]
        if not self.dated:
            return tuple(text[11:] for text in texts)
        if self.offset is None:
            return tuple(texts)
        zones = {
            s: f"{'-' if s < 0 else '+'}{abs(s) // HOUR:02.0f}:{abs(s) // 60 % 60:02.0f}"
            for s in set(self.offset)
        }
        return tuple(text + zones[offset] for text, offset in zip(texts, self.offset, strict=True))


def find_intervals(
    timing: RowTimes, volume: Floats, single: float | None, settings: ReadSettings, notes: Notes
) -> tuple[TimeAxis, NDArray[np.intp]]:
    """The axis, and the row that each interval came from. `single` is the length of a lone row."""
    day, seconds = timing.wall()
    column = timing.main.column
    refuse_half_day_clock(column, day, seconds)
    if timing.date:
        wall = past_midnight(day * DAY + seconds, timing, settings, notes)
    else:
        wall = undated(seconds, timing.length is not None, settings, notes)
    dated = bool(timing.date or settings.first_date)
    written = wall
    wall, offset = zoned(wall, timing.main, volume, settings) if dated else (wall, None)
    instant = wall if offset is None else wall - offset
    order = np.argsort(instant, kind="stable")[: np.isfinite(instant).sum()]
    notes.skip("the clocks skip that time", column.rows[np.isnan(instant)])
    if (np.diff(order) < 0).any():
        notes.tell("Order: the rows were sorted by time.")
    timing, instant = timing.take(order), instant[order]
    axis = TimeAxis(wall[order], None if offset is None else offset[order], np.zeros(len(order)), dated)
    column = timing.main.column
    _refuse_repeats(column, axis)
    periods = _calendar_periods(timing, axis, settings, notes)
    axis = periods or axis
    length = periods.length if periods else _stated_lengths(timing, written[order], instant, settings)
    if length is None:
        length = _inferred_lengths(column, axis, single, settings)
    ending = periods is None and _are_ends(timing, seconds[order], length, settings, notes)
    axis = TimeAxis(axis.wall - ending * length, axis.offset, length, dated)
    gap = np.diff(axis.instant) - length[:-1]
    column.refuse(
        np.append(False, gap < -0.5), "starts before the interval before it ends. Correct the times."
    )
    _check_bare_dates(timing, gap)
    if len(holes := np.flatnonzero((gap > 0.5) & (gap <= SHORT_GAP))):
        hint = (
            " If the clocks change, give --timezone."
            if offset is None and _on_sunday_night(axis, holes[0])
            else ""
        )
        notes.assume("Short gaps with no row are closed.", f"One follows {axis.labels()[holes[0]]}.{hint}")
    if len(far := np.flatnonzero(far_gaps(gap, length))):
        # The side of the gap that has fewer rows is the likelier to be wrong.
        odd = far[0] if far[0] + 1 < len(length) / 2 else far[0] + 1
        notes.assume("Months with no row are closed.", f"Check the date in row {column.rows[odd]}.")
    elif not timing.time and (length == DAY).all() and gap.sum() > length.sum():
        notes.assume("Each row is one day, and the days between them are closed; --row-length changes that.")
    return axis, order


def _on_sunday_night(axis: TimeAxis, row: int) -> bool:
    """When most clocks change."""
    days, seconds = divmod(axis.wall[row], DAY)
    return bool(axis.dated and (days + 3) % 7 == 6 and seconds < 4 * HOUR)


def _refuse_repeats(column: Column, axis: TimeAxis) -> None:
    repeats = np.flatnonzero(np.diff(axis.instant) == 0)
    if not len(repeats):
        return
    remedy = "Remove one, or if they are different queues give --queue-column."
    if not axis.dated:
        remedy += " If they are different days, give --first-date."
    elif axis.offset is None and _on_sunday_night(axis, repeats[0]):
        remedy += " If the clocks go back, give --timezone."
    raise column.error(
        int(repeats[0]) + 1, f"is the same interval as row {column.rows[repeats[0]]}. {remedy}"
    )


def _stated_lengths(timing: RowTimes, wall: Floats, instant: Floats, settings: ReadSettings) -> Floats | None:
    if isinstance(settings.row_length, float):
        return np.full(len(wall), settings.row_length)
    if settings.row_length:
        return None
    if column := timing.length:
        length, form = np.array(column.read(lambda cell: duration(cell, column.decimal))).T
        if column.header.unit or (form != BARE).all():
            length = length * np.select([form == BARE, form == TWO_FIELDS], [column.header.unit or 1, 60], 1)
            column.refuse(np.isnan(length), "gives no length. Fill it in, as in the other rows.")
            column.refuse(
                ~(length >= 1) | (length > 366 * DAY), "is not a length from a second to a year. Correct it."
            )
            return length
    if not (end := timing.end):
        return None
    seconds = np.where(np.isnan(end.seconds) & ~np.isnan(end.day), 0, end.seconds)
    end.column.refuse(np.isnan(seconds), "has no time at which it ends. Write it like 09:30.")
    length = np.where(np.isnan(end.day), DAY - (wall - seconds) % DAY, end.day * DAY + seconds - wall)
    length = np.where(np.isnan(end.offset), length, length - end.offset + timing.main.offset)
    # A range may end on its last second or minute, as 09:00-09:29 does.
    length = length + np.select([length % 60 == 59, length % 300 == 240], [1, 60], 0) * (length != 240)
    if settings.timezone:  # An end on the wall clock is an hour out when the clocks change.
        steps = np.append(np.diff(instant), np.nan)
        length = np.where(np.abs(length - steps) % DAY == HOUR, steps, length) if len(steps) > 1 else length
    backwards = ~(length > 0) | (np.isnan(end.day) & (length > DAY / 2) & (length != DAY) & (len(length) > 1))
    end.column.refuse(backwards, "does not end after it starts. Correct it, or give --row-length.")
    return length


def _inferred_lengths(column: Column, axis: TimeAxis, single: float | None, settings: ReadSettings) -> Floats:
    if len(axis.wall) == 1:
        if single is None:
            raise column.error(0, "is the only interval, so its length is unknown. Give --row-length 30m.")
        return np.array([single])
    steps = np.diff(axis.instant)
    if settings.row_length == "next":
        long = np.append(steps > max(SHORT_GAP, steps.min()), True)
        kept = np.maximum.accumulate(np.where(long, 0, np.arange(len(long))))
        return np.where(long[kept], steps.min(), np.append(steps, 0)[kept])
    if (calendar := _calendar_lengths(axis)) is not None:
        return calendar
    step = float(steps.min())
    short = (steps > step) & (steps <= SHORT_GAP)
    uneven = short & ((steps % step != 0) | np.append(False, np.diff(steps) == 0))
    if uneven.any() or (step >= DAY and (axis.wall % DAY).any()):
        at = int(uneven.argmax())
        if not uneven.any():
            raise column.error(
                0, "is the only row of its day. Give its length, as in --row-length 30m or 1d."
            )
        raise column.error(
            at + 1,
            f"is {format_duration(steps[at])} after the row before, while others are {format_duration(step)} "
            f"apart. Give --row-length {format_duration(step)} if the gaps are closed, or --row-length next if "
            "each row lasts until the next.",
            row_length=(format_duration(step), "next"),
        )
    return np.full(len(axis.wall), step)


def _calendar_periods(
    timing: RowTimes, axis: TimeAxis, settings: ReadSettings, notes: Notes
) -> TimeAxis | None:
    """The months or weeks meant by rows that are dated by some other day than their first."""
    by_months = settings.row_length and settings.row_length != "next" and settings.row_length % _MONTH == 0
    stated = timing.length or timing.end or (settings.row_length and not by_months)
    if stated or (axis.wall % DAY).any() or not axis.dated or len(axis.wall) < 2 - bool(by_months):
        return None
    days = (axis.wall // DAY).astype("datetime64[D]")
    months, steps, column = days.astype("datetime64[M]"), np.diff(days).astype(int), timing.main.column
    month_ends = (days + np.timedelta64(4, "D")).astype("datetime64[M]") != months
    monthly = (
        np.diff(months).astype(int).all()
        and (steps >= 24).all()
        and ((steps % 7).any() or month_ends.all() or (months == days).all())
    )
    if not (monthly or by_months):
        if column.header.has("month") and not column.header.has("day", "date") and np.median(steps) > 20:
            problem = (
                "is not a month after the row before. If a spreadsheet took Jan-23 for a day, write Jan 2023."
            )
            column.refuse(np.append(False, steps < 24), problem)
        ending = settings.stamps == "end" or (column.header.has("end") and not settings.stamps)
        return None if (steps % 7).any() or not ending else _weeks_ending(axis, column, notes)
    span = round(settings.row_length / _MONTH) if by_months else int(np.diff(months).min().astype(int))
    is_last_month = month_ends.all() or settings.stamps == "end"
    first = months - np.timedelta64(span - 1 if is_last_month else 0, "M")
    if (first != days).any():
        period = "month" if span == 1 else f"{span} months"
        notes.assume(f"Each row is for the whole {period} that its date is in; --row-length 1d changes that.")
    after = first + np.timedelta64(span, "M")
    starts, ends = (edge.astype("datetime64[D]").astype(float) * DAY for edge in (first, after))
    offset = axis.offset
    return TimeAxis(
        starts, offset, ends - starts - (0 if offset is None else np.append(np.diff(offset), 0)), True
    )


def _weeks_ending(axis: TimeAxis, column: Column, notes: Notes) -> TimeAxis:
    notes.assume(f"The dates in {column} are the last days of weeks; --stamps start changes that.")
    return TimeAxis(axis.wall - 6 * DAY, None, np.full(len(axis.wall), 7 * DAY), True)


def _calendar_lengths(axis: TimeAxis) -> Floats | None:
    """The lengths of days and weeks, which clock changes make unequal."""
    if (axis.wall % DAY).any() or not axis.dated:
        return None
    days = (axis.wall // DAY).astype("datetime64[D]")
    step = np.diff(days).min()
    ends = days + (step if (np.diff(days) % step == np.timedelta64(0, "D")).all() else np.timedelta64(1, "D"))
    length = (ends - days).astype(float) * DAY
    return length - np.append(np.where(ends[:-1] == days[1:], length[:-1] - np.diff(axis.instant), 0), 0)


def _are_ends(
    timing: RowTimes, seconds: Floats, length: Floats, settings: ReadSettings, notes: Notes
) -> bool:
    if settings.stamps or timing.end:
        return settings.stamps == "end" and not timing.end
    if timing.ending or (seconds[0] == seconds.min() == length[0] and seconds.max() == DAY):
        notes.assume(
            f"The times in {timing.main.column} are the intervals' ends; --stamps start changes that."
        )
        return True
    return False


def _check_bare_dates(timing: RowTimes, gap: Floats) -> None:
    """A date with no time is a midnight if it joins the rows beside it. If not, it may be a day's total."""
    if timing.time and len(gap):
        alone = np.append(gap > 0.5, True) & np.append(True, gap > 0.5)
        problem = "has no time, while other rows have one. Add it, or remove the row."
        timing.time.column.refuse(np.isnan(timing.time.seconds) & alone, problem)
