"""Read one column of dates or times, written as text or as numbers."""

import dataclasses
import datetime
import math
import re
from dataclasses import dataclass

import numpy as np

from dynq.io.reader.cells.cell_types import cell_type
from dynq.io.reader.cells.numbers import readings
from dynq.io.reader.cells.timestamps import SERIALS, Date, Stamp, stamp
from dynq.io.reader.files.grid import Cell, is_fault, text
from dynq.io.reader.notes import Notes
from dynq.io.reader.settings import ReadSettings
from dynq.io.reader.table.columns import Column, Floats
from dynq.io.reader.times import day_order
from dynq.text import quoted
from dynq.units import DAY

_SERIAL_OF_EPOCH = 25_569
_NOTHING = Stamp()
_DATED = ("admitted", "admission", "discharged", "discharge", "referred", "left")
_PLAIN = re.compile(r"(20\d\d-\d\d-\d\d[T ]\d\d:\d\d(:\d\d)?)?", re.ASCII)


@dataclass(frozen=True)
class ColumnTimes:
    """What a column says in each row, NaN where it says nothing.

    Attributes:
        day: Days from the epoch.
        seconds: From midnight.
        offset: Seconds ahead of UTC.
        weekday: From 0 for Monday.
        until: The ends, in a column of ranges.
    """

    column: Column
    day: Floats
    seconds: Floats
    offset: Floats
    weekday: Floats
    until: "ColumnTimes | None" = None

    def take(self, index: np.ndarray) -> "ColumnTimes":
        day, seconds, offset, weekday = (
            v[index] for v in (self.day, self.seconds, self.offset, self.weekday)
        )
        until = self.until and self.until.take(index)
        return ColumnTimes(self.column.take(index), day, seconds, offset, weekday, until)


def gives(column: Column, settings: ReadSettings) -> frozenset[str]:
    """Which of "day", "seconds" and "weekday" a column holds, judged from a sample."""
    sample = column.holding([cell for cell in column.sample if not is_fault(cell)])
    stamps = [found for found in _stamps(sample, settings, Notes()) if found is not _NOTHING]
    if 2 * len(stamps) < max(len(sample.cells), 1):
        return frozenset()
    fields = {"day": "date", "seconds": "seconds", "weekday": "weekday"}
    return frozenset(name for name, own in fields.items() if any(getattr(s, own) is not None for s in stamps))


def read_times(
    column: Column, settings: ReadSettings, notes: Notes, *, timed: bool = True, beside: Floats | None = None
) -> ColumnTimes:
    """The dates and times in a column.

    `beside` has each row's day of the week, which may settle the order of day and month.
    """
    if (plain := _plain_moments(column)) is not None:
        return plain
    stamps = _stamps(column, settings, notes)
    stamps = _with_months(stamps, column, notes)
    untils = [found.until for found in stamps]
    both = [s for s in stamps if s.until and s.offset is not None and s.until.date is None]
    if both and not _are_ranges(both):
        untils = []
    elif both:
        stamps = [found._replace(offset=None) for found in stamps]
    weekdays = [found.weekday for found in stamps] if beside is None else beside.tolist()
    known = {found.date: weekday for found, weekday in zip(stamps, weekdays, strict=True) if found.date}
    known = {end.date: None for end in untils if end and end.date} | known
    if not settings.date_order and (order := day_order.monthly_order(list(known), column.header)):
        notes.assume(
            f"The dates in {column} are read as the first days of months; --date-order changes that."
        )
        settings = settings.but(date_order=order)
    try:
        days = day_order.settle(known, timed, settings, notes)
    except day_order.UnsettledDate as problem:
        date, message, choices = problem.args
        at = next((i for i, found in enumerate(stamps) if found.date == date), 0)
        raise column.error(at, message, **choices) from None

    def gathered(items: list[Stamp]) -> ColumnTimes:
        day = np.array([days.get(item.date) if item.date else None for item in items], np.float64)
        seconds, offset, weekday = (
            np.array([getattr(item, name) for item in items], float)
            for name in ("seconds", "offset", "weekday")
        )
        return ColumnTimes(column, day, seconds, offset, weekday)

    until = gathered([end or _NOTHING for end in untils]) if any(untils) else None
    return dataclasses.replace(gathered(stamps), until=until)


def _plain_moments(column: Column) -> ColumnTimes | None:
    """The commonest form in long files, read all at once. None unless every cell has that form or is blank."""
    cells = column.cells.tolist()
    if not column.sample or not all(isinstance(cell, str) and _PLAIN.fullmatch(cell) for cell in cells):
        return None
    try:
        moments = np.array(cells, "datetime64[s]")
    except ValueError:
        return None
    day, seconds = np.where(np.isnat(moments), np.nan, np.divmod(moments.astype(np.int64), int(DAY)))
    return ColumnTimes(column, day, seconds, *np.full((2, len(day)), np.nan))


def shared_date_order(columns: list[Column], settings: ReadSettings, notes: Notes) -> str | None:
    """The order of day and month in several columns of one file, where any of them may show it."""
    found: dict[Date, None] = {}
    for column in columns:
        if any(s.date and s.date.mark for s in _stamps(column.holding(column.sample), settings, Notes())):
            found |= dict.fromkeys(s.date for s in _stamps(column, settings, Notes()) if s.date)
    try:
        return day_order.shared_order(list(found), settings, notes)
    except day_order.UnsettledDate:
        return None  # The columns are then read one by one, and a weekday may yet settle it.


def _with_months(stamps: list[Stamp], column: Column, notes: Notes) -> list[Stamp]:
    """The stamps, with `Jan-23` as January 2023 if the column steps by months."""
    dates = list(dict.fromkeys(found.date for found in stamps if found.date))
    if any(found.seconds for found in stamps) or not (months := day_order.as_months(dates, column.header)):
        return stamps
    notes.assume(f"In {column}, {quoted(column.sample[0])} is read as a month and its year.")
    return [Stamp(months[found.date]) if found.date else found for found in stamps]


def _are_ranges(stamps: list[Stamp]) -> bool:
    """In `2026-03-16 09:00-10:00` the last part may be an end or an offset. An end moves with its start."""
    pairs = {(s.seconds or 0, s.until.seconds or 0) for s in stamps if s.until}
    lengths = {(end - start) % DAY for start, end in pairs}
    return (
        len({end for _, end in pairs}) > 2 or max(lengths) <= 3600 or (len(pairs) > 1 and len(lengths) == 1)
    )


def _stamps(column: Column, settings: ReadSettings, notes: Notes) -> list[Stamp]:
    cells = column.cells.tolist()
    found: dict[Cell, Stamp | None] = {
        c: stamp(c) if isinstance(c, str) else None for c in dict.fromkeys(cells)
    }
    if column.mostly(lambda cell: cell_type(cell) == "number"):
        values = {cell: _number(cell) for cell, known in found.items() if known is None}
        values = {cell: value for cell, value in values.items() if value >= 0}
        if values:
            coded = _coded(np.array(list(values.values())), column, settings, notes)
            found |= zip(values, coded, strict=True)
    else:  # Among a spreadsheet's times, a midnight or a cell that lost its format may be a number.
        for cell in [cell for cell in found if not isinstance(cell, str)]:
            found[cell] = _from_serial(float(cell) * DAY) if 0 <= float(cell) < SERIALS[1] else None
    return [found[cell] or _NOTHING for cell in cells]


def _number(cell: Cell) -> float:
    return next((value for value in readings(cell) if value is not None), math.nan)


def _coded(values: Floats, column: Column, settings: ReadSettings, notes: Notes) -> list[Stamp | None]:
    """Dates or times written as numbers. Their size tells how."""
    middle, words = float(np.median(values)), column.header
    whole = bool((values % 1 == 0).all())
    if 1e8 < middle < 5e9 or 5e11 < middle < 5e12:
        seconds = values / (1 if middle < 5e9 else 1000) + _SERIAL_OF_EPOCH * DAY
        return [(found := _from_serial(s)) and found._replace(offset=0.0) for s in seconds]
    if whole and 1e6 < middle < 1e8 and 1970 <= np.median(values % 10_000) < 2100:  # As in 05192026.
        return [Stamp(Date(int(v // 1e6), int(v // 1e4 % 100), int(v % 1e4), "none")) for v in values]
    if (
        whole
        and 197_000 < middle < 210_000
        and words.has("month", "date", "interval")
        and (values % 100 <= 12).all()
    ):
        return [Stamp(Date(int(v // 100), int(v % 100), 1)) for v in values]
    if not whole and words.has("month", "date", "interval") and (months := _dotted_months(values)):
        return months
    if middle > 1e7:
        return [stamp(f"{value:.0f}") for value in values]
    # As a spreadsheet's days, 051926 and 052026 would be in 2042.
    padded = any(re.fullmatch(r"0\d{5}", text(cell)) for cell in column.sample)
    six_digits = (
        middle > SERIALS[1] or padded or (middle > 1e4 and len(values) > 1 and not np.ptp(values % 100))
    )
    if six_digits and whole and not words.has("hour") and (words.has("date", "day") or middle > 24e4):
        return [Stamp(Date(int(v // 10_000), int(v // 100 % 100), int(v % 100), "none")) for v in values]
    dated = words.has("date", "day", "start", "end", "month") or words.key in _DATED
    if SERIALS[0] < middle < SERIALS[1] and (dated or not whole):
        seconds = _to_minutes(values * DAY)
        return [_from_serial(s, timed=not whole) for s in seconds]
    is_flag = bool(words.others) and set(values) <= {0, 1}
    if is_flag or not words.has("time", "hour", "interval", "start", "end"):
        return [None] * len(values)
    seconds = _times_of_day(values, whole, column, settings, notes)
    return [Stamp(seconds=float(s)) if s < 2 * DAY else None for s in seconds]


def _dotted_months(values: Floats) -> list[Stamp | None]:
    """The months that 01.2023 or 2023.01 name, though they look like numbers. Empty unless all are such."""
    before, after = values // 1, values % 1
    for year, month in ((np.round(after * 10_000, 4), before), (before, np.round(after * 100, 4))):
        if (np.isin(year, np.arange(1970, 2100)) & np.isin(month, np.arange(1, 13))).all():
            return [Stamp(Date(int(y), int(m), 1)) for y, m in zip(year, month, strict=True)]
    return []


def _times_of_day(
    values: Floats, whole: bool, column: Column, settings: ReadSettings, notes: Notes
) -> Floats:
    words = column.header
    minutes = np.round(values % 1 * 100, 6)
    if (
        whole
        and values.max() >= 100
        and (values % 100 < 60).all()
        and (values % 5 == 0).all()
        and values.max() <= 2400
    ):
        return values // 100 * 3600 + values % 100 * 60
    if not whole and values.max() <= 1 and not (words.has("hour") and (values % 0.25 == 0).all()):
        return _to_minutes(values * DAY)
    if whole and (words.period or (words.has("interval") and not words.has("hour", "time"))):
        if not isinstance(settings.row_length, float):
            return np.full(len(values), np.nan)
        first = 0 if 0 in values else 1
        notes.assume(f"In {column}, interval {first} starts at midnight; --time-column names another column.")
        return (values - first) * settings.row_length
    if words.unit in (1.0, 60.0) and not words.has("hour"):
        return values * (words.unit or 1)
    if np.median(values) > 24:
        return np.full(len(values), np.nan)
    if not whole and (minutes < 60).all() and (minutes % 5 == 0).all() and not (minutes % 25 == 0).all():
        return values // 1 * 3600 + minutes * 60
    return np.where(values <= 24, _to_minutes(values * 3600), np.nan)


def _to_minutes(seconds: Floats) -> Floats:
    """A fraction of a day is often cut to four or five digits."""
    minutes = np.round(seconds / 60) * 60
    return minutes if np.abs(seconds - minutes).max() < 5 else np.round(seconds)


def _from_serial(seconds: float, timed: bool = True) -> Stamp | None:
    if not seconds < SERIALS[1] * DAY:
        return None
    days, seconds = divmod(round(seconds), DAY)
    if days <= 1:
        return Stamp(seconds=days * DAY + seconds)
    date = day_order.EPOCH + datetime.timedelta(days - _SERIAL_OF_EPOCH)
    return (
        Stamp(Date(date.year, date.month, date.day), seconds if timed else None)
        if days > SERIALS[0]
        else None
    )
