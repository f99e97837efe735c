"""What to simulate, and the periods before and after it that each kind of start needs."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dynq.errors import InputError
from dynq.models.distributions import EXPONENTIAL, Distribution

# The length of the period in which the last of the work is finished.
_FOR_EVER = 1e18
MOST_PERIODS = 2_000_000


class Periods(NamedTuple):
    """Consecutive periods, as arrays. The rates are those of `Queue`.

    Attributes:
        volume: The mean number who arrive, or the very number where `exact`.
        day: Periods of one day share a forecast error. A negative day has none.
    """

    length: Any
    volume: Any
    servers: Any
    service_rate: Any
    abandon_rate: Any = 0.0
    arrival_cut: Any = 0.0
    speedup: Any = 0.0
    balk_rate: Any = 0.0
    day: Any = 0
    exact: Any = False

    def take(self, index: Any) -> "Periods":
        """Some of the periods, with every field an array."""
        return Periods(*(field[index] for field in np.broadcast_arrays(*map(np.atleast_1d, self))))


@dataclass(frozen=True)
class Scenario:
    """
    Attributes:
        periods: Customers hang up in all of them, or in none.
        threshold: The longest wait that is in time.
        start: "empty", "steady" or "cyclic".
        level_error, shape_error: The coefficients of variation of gamma factors on each day and each period.
        finish_calls: Whether an agent who leaves finishes the call. If not, it goes back to the line.
    """

    periods: Periods
    threshold: float = 0.0
    start: str = "empty"
    service: Distribution = EXPONENTIAL
    patience: Distribution = EXPONENTIAL
    level_error: float = 0.0
    shape_error: float = 0.0
    finish_calls: bool = False

    def whole_run(self) -> tuple[Periods, slice]:
        """The periods of a run that starts and ends empty, and where the scenario's own are among them."""
        own = self.periods.take(slice(None))
        before = after = own.take(slice(0))
        last = own.take([-1])._replace(length=[_FOR_EVER], volume=[0])
        if self.start == "steady":
            first = own.take([0])
            span = self._memory(first, "in the first interval")
            volume = first.volume * span / first.length
            before = first._replace(length=[span], volume=volume, day=[-1], exact=[False])
        elif self.start == "cyclic":
            span = self._memory(own, "over the whole cycle")
            earlier = np.arange(-_spanning(own.length[::-1], span), 0)
            before = own.take(earlier % len(own.length))
            laps_back = -(earlier // len(own.length))
            before = before._replace(day=before.day + laps_back * (own.day.max() + 1))
            # Those who come later cannot change a wait, but the staff who come later can.
            after = own.take(np.arange(_spanning(own.length, span)) % len(own.length))
            after, last = after._replace(volume=0 * after.volume), last._replace(servers=[own.servers.max()])
        whole = Periods(*map(np.concatenate, zip(before, own, after, last, strict=True)))
        return whole, slice(len(before.length), len(before.length) + len(own.length))

    def _memory(self, periods: Periods, where: str) -> float:
        """A generous time for the queue to forget that it began empty, if these periods repeat."""
        lap, scatter = periods.length.sum(), 1 + self.service.cv**2
        slowest = (periods.service_rate * np.minimum(1 + periods.speedup, 1)).min()
        joining = periods.volume @ (1 - periods.arrival_cut)
        capacity = periods.length @ (periods.servers * periods.service_rate * (1 + periods.speedup))
        leaving = periods.length @ (periods.abandon_rate / (1 + self.patience.cv**2) + periods.balk_rate / 2)
        # A line is forgotten as its customers give up, or as a random walk with a drift comes back to 0.
        laps = [5 / leaving] if leaving > 0 else []
        variance = joining * scatter
        if self.start == "cyclic":
            variance += joining**2 * (self.level_error**2 + self.shape_error**2)
        if joining == 0:
            laps.append(0)
        elif joining < capacity * (1 - 1e-12):
            laps.append(10 * variance / (capacity - joining) ** 2 + (len(periods.length) > 1))
        if not laps:
            raise InputError(
                f"with --start {self.start} there is no state to start from, because the agents cannot keep up "
                f"{where} and nobody hangs up. Give --start empty or --patience, or add agents."
            )
        return 10 * scatter / slowest + min(laps) * lap


def _spanning(lengths: np.ndarray, span: float) -> int:
    """How many of these periods, repeated, it takes to last for `span`."""
    laps, rest = divmod(span, lengths.sum())
    count = math.floor(laps) * len(lengths) + int(np.searchsorted(np.cumsum(lengths), rest)) + 1
    if count > MOST_PERIODS:
        raise InputError(
            "with --start cyclic the queue takes too long to settle into a cycle, because the staff barely "
            "keeps up. Give --patience, add agents, or use --start empty."
        )
    return count
