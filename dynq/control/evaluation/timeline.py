"""A forecast laid out as the model sees it: an unbroken run of segments, each with fixed rates."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dynq.models.birth_death import Chats, Rates, births, by_place
from dynq.models.crossings import most_crossings
from dynq.models.distributions import EXPONENTIAL, Distribution

Floats = NDArray[np.float64]
Staff = NDArray[np.int64]

DAY = 86_400.0
_LONG_STAY = 1800.0
# The volume of a row that is on standby. It is too small to show in any figure, but the targets then hold there for
# anyone who might arrive, so those who are already present get their staff.
STANDBY_VOLUME = 1e-15


@dataclass(frozen=True)
class Timeline:
    """The forecast's rows, and the gaps between them. Times are in seconds.

    Attributes:
        rates: For each segment. `servers` is not used: the staff is held apart, as `Staff`.
        row: The forecast's row, or -1 for a gap.
        closed: Whether it is closed. The staff before it then stay until the work is done, unless `carry`.
        day: Which day it belongs to.
        threshold: The longest wait that counts towards the service level.
        start: "empty", "steady" or "cyclic".
        service, patience: The laws of those times. Their means are in `rates`.
        finish_calls: Whether an agent who leaves finishes the call, or sends it back to the queue.
        concurrency: How many customers an agent can hold.
        chat_slowdown: With k in hand, each takes 1 + `chat_slowdown` × (k − 1) times as long.
        present: How many are there at an "empty" start.
        carry: Whether work waits for the next opening. Work may then arrive in a closed segment.
        business_hours: Whether waits count only while open.
        doubt: Why the chain is not to be trusted here, if solving it has shown that.
        keep_free: In each segment, how many others must still be idle for an agent to start this work.
    """

    rates: Rates
    length: Floats
    row: NDArray[np.intp]
    closed: NDArray[np.bool_]
    day: NDArray[np.intp]
    threshold: float
    start: str
    service: Distribution = EXPONENTIAL
    patience: Distribution = EXPONENTIAL
    finish_calls: bool = False
    concurrency: int = 1
    chat_slowdown: float = 0.0
    present: int = 0
    carry: bool = False
    business_hours: bool = False
    doubt: str | None = None
    keep_free: Floats | float = 0.0

    def __len__(self) -> int:
        return len(self.length)

    @property
    def cyclic(self) -> bool:
        return self.start == "cyclic"

    @property
    def round_the_clock(self) -> bool:
        """Whether it lasts a day or more and never closes, so that its end is only where the forecast stops."""
        return bool(self.length.sum() >= DAY and not self.closed.any())

    @cached_property
    def volume(self) -> Floats:
        return np.asarray(self.rates.arrival_rate) * self.length

    @cached_property
    def has_arrivals(self) -> NDArray[np.bool_]:
        """For each segment, whether anyone is forecast to arrive. One that is only on standby has nobody."""
        return self.volume > 1e3 * STANDBY_VOLUME

    @cached_property
    def full_rate(self) -> Floats:
        """How many customers an agent with every place taken finishes in a second, in each segment."""
        return self.rates.service_rate * self.concurrency / (1 + self.chat_slowdown * (self.concurrency - 1))

    @property
    def has_long_stays(self) -> bool:
        """Whether service lasts so long, beside the changes in demand, that its law moves the peak."""
        stay = 1 / self.rates.service_rate[self.busy].mean()
        return bool(stay >= max(_LONG_STAY, np.median(self.length[self.busy]) / 2))

    @property
    def work(self) -> float:
        """The agent seconds that it takes to serve everyone, those present at the start included."""
        return float((self.volume / self.full_rate).sum() + self.present / self.full_rate[0])

    @cached_property
    def busy(self) -> list[int]:
        """The segments that have targets to meet: those with calls, and those on standby."""
        return np.flatnonzero(self.volume > 0).tolist()

    @property
    def loses_customers(self) -> bool:
        """Whether anyone hangs up, or is put off by a queue."""
        rates = self.rates
        return bool(rates.abandon_rate.any() or (births(rates, rates.servers + 1) < rates.arrival_rate).any())

    @cached_property
    def rows(self) -> NDArray[np.intp]:
        """The segment of each of the forecast's rows."""
        return np.flatnonzero(self.row >= 0)

    @cached_property
    def leader(self) -> NDArray[np.intp]:
        """For each segment, the last one with calls that is no later."""
        return np.maximum.accumulate(np.where(self.volume > 0, np.arange(len(self)), 0))

    @cached_property
    def crossings(self) -> int:
        """No wait as short as the threshold crosses more boundaries than this."""
        laps = 2 + min(math.ceil(self.threshold / self.length.sum()), 128) if self.cyclic else 1
        return most_crossings(np.tile(self.length, laps), self.threshold)

    def until_opening(self) -> Floats:
        """How long it stays closed from the start of each segment, if the timeline repeats."""
        starts = np.cumsum(np.tile(self.length, 2)) - np.tile(self.length, 2)
        openings = np.where(np.tile(self.closed, 2), np.inf, starts)
        return (np.minimum.accumulate(openings[::-1])[::-1] - starts)[: len(self)]

    def at(self, index: Any, servers: Any) -> Rates:
        return Rates(*(field[index] for field in self.rates))._replace(servers=servers)

    @property
    def chats(self) -> Chats:
        return Chats(self.concurrency, self.chat_slowdown)

    def by_place(self, index: Any, agents: Any) -> Rates:
        """The rates with a server for each of the agents' places."""
        return by_place(self.at(index, agents), self.chats)

    def scaled(self, factor: float) -> "Timeline":
        """The same with more calls, or fewer."""
        rates = self.rates._replace(arrival_rate=self.rates.arrival_rate * factor)
        return dataclasses.replace(self, rates=rates)

    def staffed(self, agents: NDArray) -> Staff:
        """The staff of each segment, from the agents in each row."""
        return self._kept(np.asarray(agents, np.int64)[self.row], ~self.closed)

    def through_lulls(self, staff: NDArray) -> Staff:
        """The staff when every segment with no calls keeps the staff before it."""
        return self._kept(np.asarray(staff, np.int64), self.volume > 0)

    def agents(self, staff: Staff) -> Staff:
        """The agents to plan in each row: none while closed."""
        return np.where(self.closed, 0, staff)[self.rows]

    def hours(self, staff: Staff) -> float:
        return float(staff @ np.where(self.closed, 0, self.length)) / 3600

    def shift(self, index: int, staff: Staff) -> list[int]:
        """A segment, and those after it that have no calls and keep its staff."""
        found = [index]
        for later in range(index + 1, index + len(self) if self.cyclic else len(self)):
            if self.volume[later % len(self)] > 0 or staff[later % len(self)] != staff[index]:
                break
            found.append(later % len(self))
        return found

    def _kept(self, staff: Staff, own: NDArray[np.bool_]) -> Staff:
        source = np.maximum.accumulate(np.where(own, np.arange(len(self)), -1))
        before_opening = staff[source[-1]] if self.cyclic and own.any() else 0
        return np.where(self.closed & self.carry, 0, np.where(source >= 0, staff[source], before_opening))


def lay_out(
    rates: Rates,
    elapsed: Floats,
    length: Floats,
    day: NDArray,
    threshold: float,
    start: str = "empty",
    last_gap: float = 0.0,
    closed: NDArray[np.bool_] | bool = False,
) -> Timeline:
    """The timeline of rows that begin at `elapsed`, and of a gap after the last one if `last_gap` is given."""
    gap = np.append(np.diff(elapsed) - length[:-1], last_gap)
    source = np.repeat(np.arange(len(length)), 1 + (gap > 1e-3))
    is_gap = np.diff(source, prepend=-1) == 0
    rates = Rates(*(np.broadcast_to(np.asarray(field, float), length.shape)[source] for field in rates))
    rates = rates._replace(arrival_rate=np.where(is_gap, 0, rates.arrival_rate))
    lengths = np.where(is_gap, gap[source], length[source])
    closed = is_gap | np.broadcast_to(closed, length.shape)[source]
    days = np.unique(day, return_inverse=True)[1][source]
    return Timeline(rates, lengths, np.where(is_gap, -1, source), closed, days, threshold, start)
