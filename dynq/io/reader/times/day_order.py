"""Settle a column's dates: which field is the day, and the year where none is written."""

import datetime
from collections.abc import Sequence

import numpy as np

from dynq.io.reader.cells.timestamps import Date
from dynq.io.reader.cells.vocabulary import HeaderWords
from dynq.io.reader.notes import Notes
from dynq.io.reader.settings import ReadSettings
from dynq.text import listed

EPOCH = datetime.date(1970, 1, 1)
# A week with no dates is given these, so that the day of the month is the day of the week.
_NOMINAL_MONDAY = datetime.date(2024, 1, 1)
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class UnsettledDate(Exception):
    """The date at fault, a message that goes on from its cell's text, and the choices that would settle it."""


def _day(date: Date, order: str, first: datetime.date | None) -> int | None:
    """Days from the epoch, or None if there is no such date."""
    fields = dict(zip(order if date.mark else "ymd", (date.first, date.second, date.third), strict=True))
    year, month, day = fields["y"], fields["m"] or 0, fields["d"] or 0
    if year is None:
        year = first.year + ((month, day) < (first.month, first.day)) if first else 2000
    elif year < 100:
        year += 2000 if year < 70 else 1900
    try:
        return (datetime.date(year, month, day) - EPOCH).days if 1900 < year < 2200 else None
    except (ValueError, OverflowError):
        return None


def settle(
    weekdays: dict[Date, int | None], timed: bool, settings: ReadSettings, notes: Notes
) -> dict[Date, int]:
    """The day of each date that exists. `weekdays` has the day of the week written beside it, if any."""
    first = settings.first_date
    for date in weekdays:
        if (date.third if date.mark else date.first) is None and not first:
            raise UnsettledDate(date, "has no year. Give the first day, as in --first-date 2026-03-16.", {})
    open_dates = [date for date in weekdays if date.mark]
    order = settings.date_order or "ymd"
    if open_dates and not settings.date_order:
        order = _order(open_dates, weekdays, timed, first, notes)
    if open_dates:
        notes.tell(f"Dates: {_ORDERS[order]}.")
    days = {date: day for date in weekdays if (day := _day(date, order, first)) is not None}
    _refuse_swapped(days)
    return days


def as_months(dates: list[Date], words: HeaderWords) -> dict[Date, Date]:
    """The first day of the month that each date names, if all are like `Jan-23` or `01/23` and are months."""
    months = {}
    for date in dates:
        month, number = (date.first, date.second) if date.mark else (date.second, date.third)
        if (date.third if date.mark else date.first) is not None or not month or month > 12 or number is None:
            return {}
        months[date] = Date(number + (2000 if number < 70 else 1900), month, 1)
    counted = np.array([12 * (first.first or 0) + first.second for first in months.values()])
    years = set(counted // 12)
    if len(counted) < 2 or words.has("month"):
        return months if words.has("month") and not words.has("day") else {}
    # Days seldom change their month from row to row, and as years they would be far apart or long ago.
    changing = np.mean(np.diff(counted) % 12 != 0) > 0.6 or 2 * len(years) < len(set(counted % 12))
    return months if changing and np.ptp(counted) <= 3 * len(counted) and max(years) > 2002 else {}


def monthly_order(dates: list[Date], words: HeaderWords) -> str | None:
    """The order that makes 1/1, 2/1, 3/1 and so on months, under such a header or if they run on past a year."""
    if len(dates) < 2 or not all(date.mark and (date.third or 0) > 31 for date in dates):
        return None
    if not (words.has("month") or (len(dates) > 12 and len({date.third for date in dates}) > 1)):
        return None
    if all(date.first == 1 and date.second <= 12 for date in dates):
        return "dmy"
    return "mdy" if all(date.second == 1 and (date.first or 0) <= 12 for date in dates) else None


def shared_order(dates: list[Date], settings: ReadSettings, notes: Notes) -> str | None:
    """The order of the fields in dates from several columns, or None if none of them leaves it open."""
    open_dates = [date for date in dates if date.mark and date.third is not None]
    if settings.date_order or not open_dates:
        return settings.date_order
    return _order(open_dates, dict.fromkeys(open_dates), True, settings.first_date, notes)


def _refuse_swapped(days: dict[Date, int]) -> None:
    """A spreadsheet set to the other order converts 03/04 wrongly, and leaves 13/04 as text."""
    typed = [day for date, day in days.items() if date.mark]
    converted = [date for date in days if not date.mark]
    if not typed or any((date.third or 0) > 12 for date in converted):
        return
    for date in converted:
        swapped = _day(Date(date.first, date.third or 0, date.second), "ymd", None)
        if swapped and abs(swapped - typed[0]) < abs(days[date] - typed[0]):
            raise UnsettledDate(
                date, "seems to have its day and month swapped. Write all the dates in one form.", {}
            )


def _order(
    dates: list[Date],
    weekdays: dict[Date, int | None],
    timed: bool,
    first: datetime.date | None,
    notes: Notes,
) -> str:
    days = {order: np.array([_day(date, order, first) for date in dates], float) for order in _ORDERS}
    valid = {order: np.isfinite(found).sum() for order, found in days.items()}
    orders = [order for order in days if valid[order] == max(valid.values())]
    if not valid[orders[0]]:
        return orders[0]
    span = {order: np.nanmax(days[order]) - np.nanmin(days[order]) for order in orders}
    # A two-digit year seldom comes first, unless the fields are run together.
    if "ymd" in orders[1:] and dates[0].mark != "none" and span["ymd"] >= min(span[o] for o in orders[:-1]):
        orders.remove("ymd")
    written = np.array([weekdays[date] for date in dates], float)
    orders = [o for o in orders if not (np.abs((days[o] + 3) % 7 - written) > 0).any()] or orders
    if first:
        orders = [o for o in orders if np.nanmin(days[o]) == (first - EPOCH).days] or orders
    if all(np.array_equal(days[order], days[orders[0]], equal_nan=True) for order in orders):
        return orders[0]
    runs = [o for o in orders if len(dates) >= 5 and timed and (np.diff(np.sort(days[o])) <= 3).all()]
    dotted = ["dmy"] if dates[0].mark == "." and orders == ["dmy", "mdy"] else []
    if len(likely := runs or dotted) == 1:
        why = "which makes them a run of days" if runs else "as is usual with points"
        notes.assume(f"Dates are read {_ORDERS[likely[0]]}, {why}; --date-order changes that.")
        return likely[0]
    at = int(np.argmax(np.abs(days[orders[0]] - days[orders[1]]) > 0))
    both = [EPOCH + datetime.timedelta(days[order][at]) for order in orders if np.isfinite(days[order][at])]
    raise UnsettledDate(
        dates[at],
        f"could be {listed([f'{date.day} {date:%B %Y}' for date in both], 'or')}. "
        f"Give {listed([f'--date-order {order}' for order in orders], 'or')}.",
        {"date_order": orders},
    )


def week(weekdays: Sequence[int], settings: ReadSettings, notes: Notes) -> dict[int, int]:
    """A day for each day of the week, given in the order in which they first appear."""
    in_order = (np.diff((np.array(weekdays) - weekdays[0]) % 7) > 0).all()
    first = settings.first_date
    if not first:
        first = _NOMINAL_MONDAY + datetime.timedelta(weekdays[0] if in_order else 0)
        notes.assume(
            f"The weekdays have no dates, so they are dated from {first}; --first-date changes that."
        )
    return {weekday: (first - EPOCH).days + (weekday - first.weekday()) % 7 for weekday in weekdays}
