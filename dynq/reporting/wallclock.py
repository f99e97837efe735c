"""A plan's `start` column as times on the wall clock, and back."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

import numpy as np
from numpy.typing import NDArray

from dynq.units import DAY


@dataclass(frozen=True)
class WallClock:
    """Times are seconds on the wall clock from the midnight before the first start.

    Attributes:
        starts: Of each row. They repeat where the clocks go back.
        first: The first day, unless the rows have no dates.
        zones: What follows each row's time: its offset from UTC, or nothing.
    """

    starts: NDArray[np.float64]
    first: date | None
    zones: tuple[str, ...]

    @property
    def days(self) -> NDArray[np.int64]:
        return (self.starts // DAY).astype(np.int64)

    def date(self, day: int) -> date | None:
        return self.first and self.first + timedelta(int(day))

    def day_name(self, day: int, form: str = "%a {} %b %Y") -> str:
        when = self.date(day)
        return when.strftime(form).format(when.day) if when else f"Day {day + 1}"

    def write(self, moment: float) -> str:
        """As a plan writes a start. A time that the clocks pass twice is the first of the two."""
        when = self.date(int(moment // DAY))
        starts = np.maximum.accumulate(self.starts)
        row = int(np.searchsorted(starts, starts[starts <= moment].max(initial=starts[0])))
        return (f"{when}T" if when else "") + time_of_day(moment) + self.zones[row]


def time_of_day(moment: float) -> str:
    minutes, seconds = divmod(round(moment) % int(DAY), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")


def wall_clock(labels: Iterable[str]) -> WallClock:
    """With no dates, a time that is not later than the one before it begins a new day."""
    texts = [str(label) for label in labels]
    if ":" in texts[0][:3]:
        times = np.array([_seconds(time.fromisoformat(text)) for text in texts])
        return WallClock(times + DAY * np.cumsum(np.diff(times, prepend=-1) <= 0), None, ("",) * len(texts))
    moments = [datetime.fromisoformat(text) for text in texts]
    first = moments[0].date()
    starts = np.array([(moment.date() - first).days * DAY + _seconds(moment.time()) for moment in moments])
    zones = (
        "" if moment.tzinfo is None else "Z" if text.endswith("Z") else text[-6:]
        for text, moment in zip(texts, moments, strict=True)
    )
    return WallClock(starts, first, tuple(zones))


def _seconds(moment: time) -> float:
    return 3600.0 * moment.hour + 60 * moment.minute + moment.second
