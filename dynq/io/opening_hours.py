"""Days and times of the week as people write them, and which rows of a forecast they cover."""

import calendar
import contextlib
import re
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynq.domain.demand import Demand
from dynq.errors import InputError
from dynq.io.forecast import Forecast
from dynq.text import quoted
from dynq.units import DAY

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_GROUPS = {"weekdays": range(calendar.SATURDAY), "weekend": range(calendar.SATURDAY, 7)}
_GROUPS |= {"weekday": _GROUPS["weekdays"], "weekends": _GROUPS["weekend"]}
_DASH = r"\s*(?:[-–—]|\bto\b)\s*"


class Opening(NamedTuple):
    """From `opens` to `closes`, in seconds from the midnight that begins each of `days`, or every day if none."""

    days: list[int | date]
    opens: float
    closes: float


def parse_window(value: Any, name: str) -> tuple[float, float]:
    """The ends of `07:00-10:00`, or of a single time, in seconds. One that ends before it begins runs past midnight."""
    text = value.strftime("%H:%M") if isinstance(value, time) else str(value).strip()
    found = [re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(?::00)?|(24):(00)", p) for p in re.split(_DASH, text)]
    times = [3600.0 * int(m[1] or m[3]) + 60 * int(m[2] or m[4]) for m in found if m]
    if len(times) < len(found) or len(times) > 2:
        raise InputError(f'{name} has "{text}". Write a time like "07:00", or a window like "07:00-10:30".')
    first, last = times[0], times[-1]
    return first % DAY, first % DAY + (last - first if last >= first else last + DAY - first)


def parse_days(value: Any, name: str) -> list[int | date]:
    """The days in `sat`, `mon-fri`, `weekend` or a date. A day of the week is a number, and Monday is 0."""
    if isinstance(value, date):
        return [value.date() if isinstance(value, datetime) else value]
    text = str(value).strip().lower()
    if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
        with contextlib.suppress(ValueError):
            return [date.fromisoformat(text)]
    if text in _GROUPS:
        return list(_GROUPS[text])
    words = re.split(_DASH, text)
    ends = [
        day for word in words for day, full in enumerate(_WEEKDAYS) if len(word) > 1 and full.startswith(word)
    ]
    if len(ends) < len(words) or len(ends) > 2:
        raise InputError(
            f'{name} has "{value}". Write days like "sat", "mon-fri", "weekend" or "2026-12-25".'
        )
    return [(ends[0] + later) % 7 for later in range((ends[-1] - ends[0]) % 7 + 1)]


def parse_opening_hours(text: str, name: str) -> list[Opening]:
    """The openings in `08:00-18:00`, or in `Mon-Fri 08:00-18:00; Sat,Sun 10:00-14:00`."""
    openings = []
    for part in text.split(";"):
        found = re.fullmatch(r"(.*?)[\s:]*(\d\d?:\d\d.*)", part.strip())
        opens, closes = parse_window(found[2], name) if found else (0, 0)
        if not found or opens == closes:
            raise InputError(
                f'{name} has {quoted(part.strip())}. Write hours like 08:00-18:00 or "Mon-Fri 08:00-18:00". '
                "A whole day is 00:00-24:00."
            )
        days = [day for word in filter(None, found[1].split(",")) for day in parse_days(word, name)]
        openings.append(Opening(days, opens, closes))
    return openings


def seconds_open(
    forecast: Forecast | Demand, text: str, starts: NDArray[np.float64], lengths: NDArray[np.float64] | float
) -> NDArray[np.float64]:
    """How much of each stretch of time lies inside the opening hours. `starts` count as `forecast.clock_s` does."""
    openings = parse_opening_hours(text, "--open")
    dated = ":" not in forecast.start[0][:3]
    if not dated and any(opening.days for opening in openings):
        raise InputError(
            f"--open names days, but {forecast.source} has no dates. Give --first-date, or hours alone."
        )
    first = date.fromisoformat(forecast.start[0][:10]) if dated else date(2001, 1, 1)
    # From the day before the first, whose hours may run past midnight.
    minutes = np.zeros((int(np.max(starts + lengths, initial=0)) // 60 + 4 * 1440), bool)
    for day in range(len(minutes) // 1440 - 1):
        today = first + timedelta(day - 1)
        for days, opens, closes in openings:
            if not days or today in days or today.weekday() in days:
                minutes[1440 * day + int(opens // 60) : 1440 * day + int(closes // 60)] = True
    edges, so_far = 60.0 * np.arange(len(minutes) + 1) - DAY, 60.0 * np.append(0, np.cumsum(minutes))
    return np.interp(starts + lengths, edges, so_far) - np.interp(starts, edges, so_far)


def gap_before_repeat(forecast: Forecast, text: str | None) -> float:
    """The seconds from a forecast's end until it begins again, a whole number of days after it began.

    It waits out any days that the opening hours keep closed, so that Friday's work is not done on Saturday.
    """
    ends = forecast.clock_s[-1] + forecast.interval_s[-1]
    night = (forecast.clock_s[0] - ends) % DAY
    if text is None:
        return night
    first_open = forecast.clock_s[open_rows(forecast, text).argmax()]
    reopening_day = (first_open + ends + night - forecast.clock_s[0]) // DAY
    has_hours = seconds_open(forecast, text, DAY * (reopening_day + np.arange(7.0)), DAY) > 0
    return night + DAY * int(has_hours.argmax())


def open_rows(forecast: Forecast, text: str) -> NDArray[np.bool_]:
    """Whether each row lies inside the opening hours. One that lies across an opening or a closing is refused."""
    inside = seconds_open(forecast, text, forecast.clock_s, forecast.interval_s)
    is_open = inside > forecast.interval_s - 1e-3
    if (astride := ~is_open & (inside > 1e-3)).any():
        raise InputError(
            f"--open {text} opens or closes within the interval at {forecast.start[astride.argmax()]} of "
            f"{forecast.source}. Give hours that fit the intervals, or split them, as with --interval 30m."
        )
    if not is_open.any():
        raise InputError(
            f"No interval of {forecast.source} lies within --open {text}, so the work could never be done. "
            "Check the days and the hours."
        )
    return is_open
