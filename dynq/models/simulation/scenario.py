"""What to simulate, and the periods before and after it that each kind of start needs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from dynq.errors import InputError
from dynq.models.distributions import EXPONENTIAL, Distribution
from dynq.schema.option import flag

# The length of the period in which the last of the work is finished.
_FOR_EVER = 1e18
MOST_PERIODS = 2_000_000
# Agents who are kept free do less than they could, so a backlog settles more slowly than their number suggests.
_KEPT_FREE_MEMORY = 7 * 86_400.0


class Periods(NamedTuple):
    """Consecutive periods. A field is one value, or an array whose last axis is the period.

    The rates are those of `Queue`. With several queues, `volume`, `counted` and the rates may have a row for each, and
    `servers` has a row for each team.

    Attributes:
        volume: The mean number who arrive, or the very number where `exact`.
        servers: The agents on duty.
        speedup: Of every agent, while anyone waits.
        day: Periods of one day share a forecast error. A negative day has none.
        counted: Whether its time counts in a wait. Out of business hours it may not.
        thinning: The share of those drawn who stay away.
        waiting_room: The most who can wait.
        keep_free: An agent starts this queue's work only if this many others in the team would still be idle.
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
    counted: Any = True
    thinning: Any = 0.0
    waiting_room: Any = np.inf
    keep_free: Any = 0.0

    def take(self, index: Any) -> "Periods":
        """Some of the periods, with every field an array."""
        fields = [np.atleast_1d(field) for field in self]
        count = max(field.shape[-1] for field in fields)
        return Periods(*(np.broadcast_to(field, (*field.shape[:-1], count))[..., index] for field in fields))

    def of_queue(self, queue: int) -> "Periods":
        """As one queue sees them: with no rows, and all the teams' agents together."""
        together = self._replace(servers=np.atleast_2d(self.servers).sum(0))
        return Periods(*(field[queue] if np.ndim(field) == 2 else field for field in together))

    @property
    def edges(self) -> Float[np.ndarray, " periods+1"]:
        """When each begins, and when the last ends."""
        return np.append(0, np.cumsum(self.length))

    @property
    def turns_away(self) -> bool:
        """Whether anyone may decline to join the line."""
        return any(map(np.any, (self.arrival_cut, self.balk_rate, np.isfinite(self.waiting_room))))

    def longest_line(self, volume: np.ndarray) -> np.ndarray:
        """The line that nobody would join if this many came, but for `arrival_cut`: λ/δ."""
        return volume * (1 - self.thinning) / self.length / self.balk_rate


class Population(NamedTuple):
    """The customers of one queue.

    Attributes:
        threshold: The longest wait that is in time.
        level_error, shape_error: The coefficients of variation of gamma factors on each day and each period.
            A busy day is busy in every queue.
        present: How many are there at an empty start. Those who find a place are part way through their service.
        in_service: How many of them are in service whatever the places. Any beyond the places are a surplus,
            and nobody begins until it has gone.
        ages: For how long each of those has been in service, in mean handle times, if it is known.
        priority: An agent who comes free serves the lowest that has anyone waiting.
    """

    threshold: float = 0.0
    service: Distribution = EXPONENTIAL
    patience: Distribution = EXPONENTIAL
    level_error: float = 0.0
    shape_error: float = 0.0
    present: int = 0
    in_service: int | None = None
    ages: Float[np.ndarray, " in_service"] | None = None
    priority: int = 1


class WholeRun(NamedTuple):
    """The periods of a run that starts and ends empty.

    Attributes:
        own: Where the scenario's own periods are among them.
        source: The scenario's period that each one copies.
    """

    periods: Periods
    own: slice
    source: Int[np.ndarray, " periods"]


@dataclass(frozen=True)
class Scenario:
    """Queues, the teams that serve them, and the rules of the house.

    Attributes:
        populations: One for each queue.
        start: "empty", "steady" or "cyclic".
        finish_calls: Whether an agent who leaves finishes the call. If not, it goes back to the line.
        concurrency: How many customers an agent can hold.
        chat_slowdown: With k in hand, each takes 1 + `chat_slowdown` × (k − 1) times as long.
        serves: For each team, whether it serves each queue. A call goes to the first that has a free place.
        laps: How many times over the periods hold a cycle. More laps in a run share the cost of its warm-up.
    """

    periods: Periods
    populations: Sequence[Population] = (Population(),)
    start: str = "empty"
    finish_calls: bool = False
    concurrency: int = 1
    chat_slowdown: float = 0.0
    serves: Sequence[Sequence[bool]] = ((True,),)
    laps: int = 1

    @property
    def anyone_present(self) -> bool:
        return self.start == "empty" and any(population.present for population in self.populations)

    @property
    def keeps_free(self) -> Bool[np.ndarray, " teams"]:
        """A team keeps agents free only if it serves some queue that they are kept free for."""
        held_back = np.atleast_2d(self.periods.keep_free).any(1)
        return (np.array(self.serves) & ~held_back).any(1)

    def whole_run(self) -> WholeRun:
        """With a warm-up before the scenario's periods, and the time after them to finish the work."""
        own = self.periods.take(slice(None))
        own = own._replace(volume=np.broadcast_to(own.volume, (len(self.populations), len(own.length))))
        count, before, after = len(own.length), np.zeros(0, int), np.zeros(0, int)
        if self.start == "cyclic":
            span = self._memory(own, "over the whole cycle")
            before, after = (
                np.arange(-_spanning(own.length[::-1], span), 0),
                np.arange(_spanning(own.length, span)),
            )
        elif self.start == "steady" or self.anyone_present:
            before = np.zeros(1, int)
        source = np.concatenate([before, np.arange(count), after, [count - 1]]) % count
        whole = own.take(source)
        whole = whole._replace(length=whole.length.astype(float), volume=whole.volume.astype(float))
        whole.length[-1], whole.volume[:, -1], whole.counted[..., -1] = _FOR_EVER, 0, True
        whole.keep_free[..., -1] = 0
        if self.start == "cyclic":
            whole.day[: len(before)] -= before // count * (own.day.max() + 1)
            # The staff who come later can change a wait. In a lone queue, the customers who come later cannot.
            whole.volume[:, len(before) + count :] *= len(self.populations) > 1
        elif self.start == "steady":
            span = self._memory(own.take([0]), "in the first interval")
            whole.volume[:, 0] *= span / whole.length[0]
            whole.length[0], whole.day[0], whole.exact[0] = span, -1, False
        elif self.anyone_present:  # They all arrive in a period of no length.
            whole.volume[:, 0] = [population.present for population in self.populations]
            whole.length[0], whole.exact[0] = 0, True
        return WholeRun(whole, slice(len(before), len(before) + count), source)

    def _memory(self, periods: Periods, where: str) -> float:
        """A generous time for the queues to forget that they began empty, if these periods repeat."""
        stretch = 1 + self.chat_slowdown * (self.concurrency - 1)
        queues = [(periods.of_queue(k), population) for k, population in enumerate(self.populations)]
        scatter = max(1 + population.service.cv**2 for population in self.populations)
        slowest = (periods.service_rate * np.minimum(1 + periods.speedup, 1)).min() / stretch
        joining = np.array([own.volume @ (1 - own.arrival_cut) for own, _ in queues])
        total = joining.sum()
        # How many the agents could serve of each queue alone, and so of the queues as they are mixed.
        alone = np.array(
            [own.length @ (own.servers * own.service_rate * (1 + own.speedup)) for own, _ in queues]
        )
        capacity = (
            total / (joining / alone).sum() * self.concurrency / stretch if total and alone.all() else 0
        )
        leaving = min(
            own.length @ (own.abandon_rate / (1 + population.patience.cv**2) + own.balk_rate / 2)
            for own, population in queues
        )
        # A line is forgotten as its customers give up, or as a random walk with a drift comes back to 0.
        laps = [5 / leaving] if leaving > 0 else []
        variance = total * scatter
        if self.start == "cyclic":
            variance += (
                total**2
                / self.laps
                * max(each.level_error**2 + each.shape_error**2 for each in self.populations)
            )
        if total == 0:
            laps.append(0)
        elif total < capacity * (1 - 1e-12):
            laps.append(10 * variance / (capacity - total) ** 2 + (len(periods.length) > 1) / self.laps)
        if total and np.isfinite(room := np.max(periods.waiting_room)):  # The walk is held between two walls.
            drift = max(abs(capacity - total), total / (room + 1))
            laps.append(10 * variance / drift**2 + (len(periods.length) > 1) / self.laps)
        if not laps:
            raise InputError(
                f"with {flag('start')} {self.start} there is no state to start from, because the agents cannot keep "
                f"up {where} and nobody hangs up. Give {flag('start')} empty or {flag('patience')}, or add agents."
            )
        span = 10 * scatter / slowest + min(laps) * periods.length.sum()
        return max(span, _KEPT_FREE_MEMORY) if periods.keep_free.any() else span


def _spanning(lengths: np.ndarray, span: float) -> int:
    """How many of these periods, repeated, it takes to last for `span`."""
    laps, rest = divmod(span, lengths.sum())
    count = math.floor(laps) * len(lengths) + int(np.searchsorted(np.cumsum(lengths), rest)) + 1
    if count > MOST_PERIODS:
        raise InputError(
            f"with {flag('start')} cyclic the queue takes too long to settle into a cycle, because the staff "
            f"barely keeps up. Give {flag('patience')}, add agents, or use {flag('start')} empty."
        )
    return count
