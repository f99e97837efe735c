"""Place times on the clock: afternoons, nights across midnight, and clock changes."""

import numpy as np
import pandas as pd

from dynq.io.reader.notes import Notes
from dynq.io.reader.settings import ReadSettings
from dynq.io.reader.table.columns import Column, Floats
from dynq.io.reader.times.column_times import ColumnTimes
from dynq.io.reader.times.day_order import EPOCH
from dynq.io.reader.times.row_times import RowTimes
from dynq.units import DAY

HOUR = 3600.0


def refuse_half_day_clock(column: Column, day: Floats, seconds: Floats) -> None:
    steps = np.diff(seconds)
    if len(steps) > 1 and seconds.max() < 13 * HOUR and seconds.min() >= HOUR:
        forward = np.append(steps[1], steps[:-1])
        wraps = (steps + DAY / 2 == forward) & (forward <= HOUR) & (np.diff(day) == 0)
        column.refuse(
            np.append(False, wraps), "seems to be in the afternoon. Add AM and PM, or use 24 hours."
        )


def past_midnight(wall: Floats, timing: RowTimes, settings: ReadSettings, notes: Notes) -> Floats:
    """A night's hours after midnight may be listed under the date on which it began."""
    steps = np.diff(wall)
    back = (steps < 0) & (np.diff(wall // DAY) == 0)
    if settings.after_midnight == "same-day" or not back.any():
        return wall
    wraps = np.cumsum(np.append(False, back))
    new_date = np.append(True, np.diff(wall // DAY) != 0)
    moved = wall + DAY * (wraps - np.maximum.accumulate(np.where(new_date, wraps, 0)))
    steps = np.diff(moved)
    if settings.after_midnight:
        return moved
    if steps.min() <= 0 or (steps[back] > min(steps.min(), HOUR)).any():
        return wall
    notes.assume(
        "Times after midnight are moved to the day after their date; --after-midnight same-day changes that.",
        f"Row {timing.main.column.rows[back.argmax() + 1]} is one.",
    )
    return moved


def undated(seconds: Floats, in_order: bool, settings: ReadSettings, notes: Notes) -> Floats:
    """Times with no dates fill at most a day, which begins after the longest pause."""
    steps = np.diff(seconds)
    rolled = seconds + DAY * np.cumsum(np.append(False, steps < 0))
    times = np.unique(seconds)
    pauses = np.diff(times, prepend=times[-1] - DAY)
    one_day = len(times) == len(seconds)
    if settings.after_midnight == "same-day":
        wall = seconds
    elif not one_day:
        wall = rolled if settings.first_date else seconds
    elif rolled[-1] - rolled[0] < DAY and (
        in_order or settings.after_midnight or pauses[times == seconds[0]] == pauses.max() or steps.min() > 0
    ):
        wall = rolled
    else:
        wall = seconds + DAY * (seconds < times[pauses.argmax()])
        if pauses.argmax():
            notes.assume(
                "The times are read as one night across midnight; --after-midnight same-day changes that."
            )
    return wall + (DAY * (settings.first_date - EPOCH).days if settings.first_date else 0)


def zoned(
    wall: Floats, times: ColumnTimes, volume: Floats, settings: ReadSettings
) -> tuple[Floats, Floats | None]:
    """Wall clock and offset. A time that the clocks skip becomes NaN, if it has no calls."""
    column, offset = times.column, times.offset
    if not np.isnan(offset).all():
        column.refuse(np.isnan(offset), "has no offset from UTC, while other rows have one. Add it.")
        if not settings.timezone:
            return wall, offset
        instant = wall - offset
        local = pd.to_datetime(instant, unit="s", utc=True).tz_convert(settings.timezone).tz_localize(None)
        return _seconds(local), _seconds(local) - instant
    if not settings.timezone:
        return wall, None
    clock = pd.DatetimeIndex(pd.to_datetime(wall, unit="s"))
    winter = clock.duplicated(keep="first" if wall[0] <= wall[-1] else "last")
    placed = clock.tz_localize(settings.timezone, ambiguous=~winter, nonexistent="NaT")
    missing = placed.isna() & ((volume > 0) | placed.isna().all())
    column.refuse(missing, f"does not exist in {settings.timezone}. Correct it, or leave out --timezone.")
    return wall, wall - _seconds(placed.tz_convert(None))


def possible_offsets(wall: Floats, zone: str) -> Floats:
    """The seconds by which a zone's clocks are ahead of UTC at these times, as two rows.

    The rows differ only in the hour that comes twice, where the first row is for its first pass. Both are NaN for
    a time that the clocks skip.
    """
    clock = pd.DatetimeIndex(pd.to_datetime(np.floor(wall), unit="s", errors="coerce"))
    placed = (
        clock.tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT")
        for summer in (True, False)
    )
    offsets = [np.floor(wall) - _seconds(times.tz_convert(None)) for times in placed]
    return np.array([np.maximum(*offsets), np.minimum(*offsets)])


def _seconds(times: pd.DatetimeIndex) -> Floats:
    return np.asarray((times - pd.Timestamp(0)).total_seconds(), float)
