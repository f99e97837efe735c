"""When a queue is open, and so when a shift may be worked. Times are seconds on the wall clock."""

import math
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dynq.control.evaluation.timeline import DAY, Floats
from dynq.control.shifts.rules import Days, Premium, Shift

# A closure shorter than this, such as lunch or a quiet spell at night, is inside the opening hours.
SHORTEST_NIGHT = 4 * 3600.0


@dataclass(frozen=True)
class Hours:
    """A forecast's rows on the wall clock, and which of them are open.

    Attributes:
        starts, ends: Each row's edges, in seconds from the midnight before the first row.
        first: The first day's date, if it is known.
        cyclic: Whether the forecast repeats.
    """

    starts: Floats
    ends: Floats
    is_open: NDArray[np.bool_]
    first: date | None = None
    cyclic: bool = False

    @cached_property
    def interval(self) -> float:
        return float(np.median(self.ends - self.starts))

    @cached_property
    def lap(self) -> float:
        """The time after which shifts come round, or 0. Only whole days can, since shifts keep to the clock."""
        span = float(self.ends.max() - self.starts[0])
        return span if self.cyclic and span % DAY == 0 else 0.0

    @cached_property
    def openings(self) -> Floats:
        """The beginning and end of each stretch of opening hours, with the laps on either side."""
        laps = np.unique([-self.lap, 0, self.lap])[:, None]
        begins, ends = ((times[self.is_open] + laps).ravel() for times in (self.starts, self.ends))
        order = np.argsort(begins)
        begins, ends = begins[order], np.maximum.accumulate(ends[order])
        nights = np.flatnonzero(begins[1:] - ends[:-1] >= SHORTEST_NIGHT)
        found = np.column_stack([begins[[0, *(nights + 1)]], ends[[*nights, -1]]])
        whole = np.array([self.starts[0] - self.lap, self.ends.max() + self.lap])
        round_the_clock = (
            len(found) == 1 and np.ptp(whole) >= DAY and np.ptp(whole) - np.ptp(found) < SHORTEST_NIGHT
        )
        return whole[None] if round_the_clock else found

    def possible(self, shift: Shift, overhang: bool) -> tuple[Floats, NDArray[np.int64]]:
        """Each time at which a shift may begin, and the working day that it counts towards."""
        step, found = shift.every or self.interval, {}
        for opens, closes in self.openings.tolist():
            low, high = (opens - shift.length + 1, closes - 1) if overhang else (opens, closes - shift.length)
            if shift.starts:
                times = np.concatenate([np.arange(first, last + 0.5, step) for first, last in shift.starts])
                starts = (DAY * np.arange(low // DAY - 1, high // DAY + 1)[:, None] + times).ravel()
            else:
                starts = opens + step * np.arange((low - opens) // step, (high - opens) // step + 1)
            if self.lap:
                low, high = max(low, self.starts[0]), min(high, self.starts[0] + self.lap - 1)
            for start in starts[(low <= starts) & (starts <= high)].tolist():
                if self.is_one_of(shift.days, int(start // DAY)):
                    found[start] = int((opens if closes - opens <= DAY else start) // DAY)
        starts = np.array(sorted(found), float)
        days = np.array([found[start] for start in starts], np.int64)
        return starts, days % int(self.lap // DAY) if self.lap else days

    def is_one_of(self, days: Days, day: int) -> bool:
        if days is None:
            return True
        assert self.first is not None
        when = self.first + timedelta(day)
        return when in days or when.weekday() in days

    def time_within(self, premium: Premium, starts: Floats, length: float) -> Floats:
        """How much of each shift falls in a premium's hours."""
        total = np.zeros(len(starts))
        for later in range(-1, math.ceil(length / DAY) + 1):
            days = starts // DAY + later
            begins, ends = (days * DAY + edge for edge in premium.hours)
            overlap = np.maximum(np.minimum(ends, starts + length) - np.maximum(begins, starts), 0)
            total += overlap * [self.is_one_of(premium.days, int(day)) for day in days]
        return total
