"""Find the columns that say when each row is, and put their dates, times and offsets together."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from dynq.errors import InputError
from dynq.io.reader.cells.numbers import duration, is_duration, is_number
from dynq.io.reader.cells.timestamps import MONTHS, stamp
from dynq.io.reader.cells.vocabulary import plain
from dynq.io.reader.files.grid import Cell, text
from dynq.io.reader.notes import Notes
from dynq.io.reader.settings import ReadSettings
from dynq.io.reader.table.columns import Column, DataTable, Floats, labels, only
from dynq.io.reader.table.roles import Roles
from dynq.io.reader.times import day_order
from dynq.io.reader.times.column_times import ColumnTimes, gives, read_times
from dynq.io.reader.times.fiscal_years import with_fiscal_dates


@dataclass(frozen=True)
class RowTimes:
    """When each row is.

    Attributes:
        date, time: The readings that give the day and the time of day. They may be one and the same.
        end: Where a column or a range gives each row's end.
        length: A column that gives each row's length.
        ending: Whether the header says that the times are the intervals' ends.
        used: Every column that went into it.
    """

    date: ColumnTimes | None
    time: ColumnTimes | None
    end: ColumnTimes | None
    length: Column | None
    ending: bool
    used: list[Column]

    @property
    def main(self) -> ColumnTimes:
        return self.time or self.date  # type: ignore[return-value]

    def take(self, index: np.ndarray) -> "RowTimes":
        date, time, end, length = (
            part and part.take(index) for part in (self.date, self.time, self.end, self.length)
        )
        return RowTimes(date, time, end, length, self.ending, self.used)  # type: ignore[arg-type]

    def wall(self) -> tuple[Floats, Floats]:
        """Each row's day and its seconds from midnight, or zeros. Refuses a cell that cannot be read."""
        day, seconds = np.zeros((2, len(self.main.day)))
        if self.date:
            day = self.date.day
            self.date.column.refuse(
                np.isnan(day), "is not a date. Write it like 2026-03-16 or 2026-03-16 09:30."
            )
        if self.time:
            seconds = self.time.seconds
            # Spreadsheets and databases write a midnight as its date alone.
            seconds = np.where(np.isnan(seconds) & ~np.isnan(self.time.day), 0, seconds)
            self.time.column.refuse(np.isnan(seconds), "is not a time. Write it like 09:30.")
        return day, seconds


def find_row_times(table: DataTable, roles: Roles, settings: ReadSettings, notes: Notes) -> RowTimes:
    found = with_fiscal_dates(table, roles.get("when", []), settings, notes)
    offsets = [column for column in found if column.header.has("offset")]
    given = {column: gives(column, settings) for column in _joined(found) if column not in offsets}
    lengths = roles.get("length", []) + [c for c in given if len(given) > 1 and _is_length(c)]
    given = {column: what for column, what in given.items() if what and column not in lengths}
    ends = [c for c in given if c.header.has("end") and not c.header.has("start")]
    if not table.headed and len(given) > 1 and list(given.values())[-1] == list(given.values())[-2]:
        ends = list(given)[-1:]
    starts = {column: what for column, what in given.items() if column not in ends}
    timed_ends = [column for column in ends if "seconds" in given[column]]
    ending = (
        not settings.time_column and bool(timed_ends) and not any("seconds" in w for w in starts.values())
    )
    if ending or not (starts or settings.time_column or settings.date_column):
        starts, timed_ends = given, []
    time, date = (_named(table, settings, option) for option in ("time", "date"))
    time = time or _best(
        [c for c, what in starts.items() if "seconds" in what and _varies(c, starts)], "time"
    )
    if time and not date and "day" in gives(time, settings):
        date = time
    # A column such as "Last updated" has a time of its own, and so its date is not the row's.
    foreign = [
        c for c in starts if time and c.header.others and "seconds" in starts[c] and _varies(c, starts)
    ]
    date = date or _best([c for c, what in starts.items() if "day" in what and c not in foreign], "date")
    if time and time is date and "seconds" not in gives(time, settings):
        time = None
    weekday = next((c for c in [*filter(None, [time]), *starts] if "weekday" in gives(c, settings)), None)
    if not (time or date or weekday):
        raise InputError(
            f"{table.source} has no column of dates or times. Name one with --time-column; if it numbers the "
            f"intervals, give --row-length too. The columns are {labels(table.columns)}."
        )
    _refuse_unread(found, bool(date), bool(time), settings)
    end = _best(timed_ends, "end") if time else None
    days, times = _read(
        date, _with_half_day(time, table) if time and time is not date else time, weekday, settings, notes
    )
    if times and (offsets or times.column.header.has("utc")):
        offset = np.array(offsets[0].read(_offset), float) if offsets else np.zeros(len(times.day))
        times = dataclasses.replace(times, offset=np.where(np.isnan(times.offset), offset, times.offset))
    until = read_times(end, settings, Notes()) if end else times and times.until
    used = [column for column in (date or weekday, time, end, *offsets[:1], *lengths[:1]) if column]
    return RowTimes(days, times, until, lengths[0] if lengths else None, ending, list(dict.fromkeys(used)))


def _refuse_unread(columns: list[Column], dated: bool, timed: bool, settings: ReadSettings) -> None:
    """To pass over a column that should have given the date or the time would misplace every row."""
    for column in columns:
        words = column.header
        if words.others or gives(column, settings):
            continue
        if not timed and (words.has("interval") or words.period) and column.mostly(is_number):
            if len(set(column.sample)) > 1:
                remedy = "If it numbers the intervals, give --row-length; else --ignore-column."
                raise column.error(0, f"is no time. {remedy}")
        elif not dated if words.has("date") else not timed and words.has("time", "hour"):
            raise column.error(0, "is not a date or time. Correct the column, or give --ignore-column.")


def _with_half_day(time: Column, table: DataTable) -> Column:
    """A column of times, joined to the AM or PM that stands in a column of its own."""
    for column in table.columns:
        if column.sample and all(text(cell).lower() in ("am", "pm") for cell in column.sample):
            pairs = zip(time.cells, column.cells, strict=True)
            if not any(text(cell).lower().endswith("m") for cell in time.sample):
                return time.holding([f"{text(clock)} {text(half)}" for clock, half in pairs])
    return time


def _read(
    date: Column | None, time: Column | None, weekday: Column | None, settings: ReadSettings, notes: Notes
) -> tuple[ColumnTimes | None, ColumnTimes | None]:
    """The readings that give the days and the times."""
    apart = weekday and weekday is not date
    weekdays = read_times(weekday.filled_down(), settings, notes) if weekday and apart else None
    times = read_times(time, settings, notes) if time and time is not date else None
    if date:
        column = date if date is time else date.filled_down()
        weekly = weekdays and date.header.has("week")
        beside = weekdays.weekday if weekdays and not weekly else None
        days = read_times(column, settings, notes, timed=bool(time), beside=beside)
        if weekdays and weekly:  # The date is that of the week's first day.
            days = dataclasses.replace(days, day=days.day + (weekdays.weekday - days.day - 3) % 7)
        return days, days if date is time else times
    if not weekdays:
        return None, times
    known = weekdays.weekday[~np.isnan(weekdays.weekday)].astype(int).tolist()
    week = day_order.week(list(dict.fromkeys(known)), settings, notes)
    return dataclasses.replace(weekdays, day=np.array([week.get(d) for d in weekdays.weekday], float)), times


def _named(table: DataTable, settings: ReadSettings, what: str) -> Column | None:
    """The column that an option names. Its header then says what it holds, whatever it said before."""
    name = getattr(settings, f"{what}_column")
    if name is None:
        return None
    column = table.find(name, f"--{what}-column")
    if gives(column, settings):
        return column
    return dataclasses.replace(column, name=f"{column.name or column.position} ({what})")


def _varies(column: Column, starts: dict[Column, frozenset[str]]) -> bool:
    """False for dates that all carry a time of 00:00, beside a column with the real times."""
    if sum("seconds" in what for what in starts.values()) < 2 or "day" not in starts[column]:
        return True
    return any((found := stamp(text(cell))) is None or found.seconds for cell in column.sample)


def _best(columns: list[Column], what: str) -> Column | None:
    """The likeliest column. Two that are as likely, and differ, are for the user to choose between."""

    def rank(column: Column) -> tuple[bool, ...]:
        words, variety = column.header, len(set(column.sample))
        start = words.has("start", "offered")
        coarse = words.has("week", "month") or (words.has("hour") and variety < finest)
        return (coarse, bool(words.others) and not start, variety == 1, not start, words.has("utc"))

    finest = max((len(set(column.sample)) for column in columns), default=0)
    best = [column for column in columns if rank(column) == min(map(rank, columns))]
    clocks = {
        tuple(
            (found := stamp(text(cell))) and (found.date if what == "date" else found.seconds)
            for cell in c.sample
        )
        for c in best
    }
    if len(clocks) > 1:
        only(best, f"the {what}", "ignore_column" if what == "end" else f"{what}_column")
    return best[0] if best else None


def _is_length(column: Column) -> bool:
    """Whether a column headed "Interval" holds a length, such as `30 min`, and no time of day."""
    words = column.header
    if (
        not words.has("interval")
        or words.has("start", "end", "time", "hour")
        or not column.mostly(is_duration)
    ):
        return False
    if words.unit and column.mostly(is_number):
        return True
    steady = len(set(column.sample)) == 1 and len(column.sample) > 1
    return not column.mostly(is_number) and steady and 0 < duration(column.sample[0], ".")[0] < 86_400


def _offset(cell: Cell) -> float | None:
    if not isinstance(cell, str):
        return cell * 3600 if abs(cell) <= 14 else None
    found = stamp(f"2000-01-01T00:00{'+' * cell[:1].isdigit()}{cell.removeprefix(chr(39))}")
    return found and found.offset


def _joined(columns: list[Column]) -> list[Column]:
    """The columns, with years, months and days made into one of dates, and hours and minutes into one of times."""
    parts = {
        part: column
        for column in columns
        for part in ("year", "month", "day", "hour", "minute")
        if column.header.meanings - {"start"} == {part} and column.mostly(_is_part)
    }
    for names, form, title in (
        (("year", "month", "day"), "{}-{}-{}", "date"),
        (("year", "month"), "{}-{}", "date"),
        (("year",), "{}-01", "date"),
        (("hour", "minute"), "{}:{:0>2}", "time"),
    ):
        # A year or a month is the date only if no column has a finer one.
        coarse = names[-1] in ("year", "month") and len(columns) > len(names)
        if all(name in parts for name in names) and not coarse:
            group = [parts.pop(name) for name in names]
            fields = [column.filled_down().read(_part) for column in group]
            cells = [form.format(*row) for row in zip(*fields, strict=True)]
            joined = dataclasses.replace(group[0].holding(cells), name=f"{title} ({', '.join(names)})")
            columns = [joined, *(column for column in columns if column not in group)]
    return columns


def _part(cell: Cell) -> str:
    return str(MONTHS.get(plain(text(cell)).lower(), text(cell))).zfill(2 * (cell != ""))


def _is_part(cell: Cell) -> bool:
    return _part(cell).isdecimal() and len(_part(cell)) <= 4
