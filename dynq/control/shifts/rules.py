"""The kinds of shift that may be worked. Times are seconds on the wall clock."""

import math
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple, TypeAlias

import numpy as np

from dynq.control.evaluation.timeline import Floats

# Days of the week, with Monday as 0, and dates. None is every day.
Days: TypeAlias = frozenset[int | date] | None
# From one time of day to another, which is beyond 24 hours if it is past midnight.
Window: TypeAlias = tuple[float, float]


@dataclass(frozen=True)
class Break:
    """It begins from `after` to `latest` into the shift, in steps of `every`."""

    after: float
    latest: float
    length: float
    every: float | None = None

    def offsets(self, interval: float) -> Floats:
        step = self.every or min(self.length, max(interval, 900))
        return np.arange(self.after, self.latest + 0.5, step)


@dataclass(frozen=True)
class Shift:
    """A kind of shift. Counts and shares are of the shifts that begin on each day.

    Attributes:
        every: The step between starts, from the opening or from the beginning of each of `starts`.
        starts: The times of day at which it may begin. With none, any time will do.
        max_total: The most in the whole forecast.
    """

    name: str
    length: float
    cost: float
    every: float | None = None
    starts: tuple[Window, ...] = ()
    days: Days = None
    breaks: tuple[Break, ...] = ()
    min_count: int = 0
    max_count: float = math.inf
    min_share: float = 0.0
    max_share: float = 1.0
    max_total: float = math.inf


@dataclass(frozen=True)
class Premium:
    """The part of a shift that falls in `hours`, on the days on which they begin, costs `extra` more."""

    extra: float
    hours: Window
    days: Days = None


@dataclass(frozen=True)
class Rules:
    """With `overhang`, a shift may run outside the opening hours."""

    shifts: tuple[Shift, ...]
    premiums: tuple[Premium, ...] = ()
    overhang: bool = False


class CoverCost(NamedTuple):
    """What the cheapest cover found costs, the least that any could cost, and the gap between those as a share."""

    cost: float
    bound: float
    gap: float
