"""A look at a queue's rates over the horizon: to check them, and to size the search."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from dynq.errors import InputError
from dynq.models.birth_death import Rates, birth_lines, death_lines, deaths
from dynq.models.queue import Queue, jump_times
from dynq.models.stretches import longest_step
from dynq.numerics.compiled import run_compiled
from dynq.schema.planning import CONTROLS, RATE_RANGES

MOST_PERIODS = 20_000
LEAST_SAMPLES = 1_000


class Survey(NamedTuple):
    """Times from 0 that resolve the rates and hold their jumps, and what lies between each and the next.

    Attributes:
        load: The number who would be there with no end of beds, q[∞] in equation 119.
        jumps: The times within the horizon at which a rate jumps.
        longest_step: The longest step that cannot pass over a season.
    """

    times: NDArray
    rates: Rates
    load: NDArray
    jumps: NDArray
    longest_step: float

    @property
    def most_beds(self) -> int:
        """So many that the home is as good as never full."""
        return math.ceil(never_full(self.load.max()))

    def cut(self, stops: NDArray, longest: float) -> NDArray:
        """The edges of periods in which the rates barely change. They include 0, `stops` and every jump."""
        marks = distinct(np.concatenate([[0], stops, self.jumps]))
        parts = np.ceil(np.diff(marks) / min(longest, self.longest_step / 3) - 1e-6).clip(1)
        return np.interp(np.arange(parts.sum() + 1), np.append(0, parts.cumsum()), marks)

    def mean_rates(self, edges: NDArray) -> Rates:
        """Each rate's mean between each of `edges` and the next."""

        def mean(values: NDArray) -> NDArray:
            if not np.ptp(values):
                return np.full(len(edges) - 1, values[0])
            integral = np.append(0, np.cumsum(values * np.diff(self.times)))
            return np.diff(np.interp(edges, self.times, integral)) / np.diff(edges)

        return jax.tree.map(mean, self.rates)

    def fewest_present(self, beds: float) -> int:
        """A number that the home is unlikely to fall below."""
        trough = self.load.min() * min(beds / max(self.load.max(), 1), 1)
        return max(math.floor(trough - 5.5 * math.sqrt(trough)), 0)

    @property
    def list_drain(self) -> NDArray:
        """How much faster the waiting list shrinks for each person on it, as they give up or put others off."""
        return death_lines(self.rates).above.slope - birth_lines(self.rates).above.slope

    def longest_list(self, beds: float) -> float:
        """A length that the waiting list is unlikely to grow by, with this many beds."""
        rates, spans = self.rates._replace(servers=beds), np.diff(self.times)
        # If nobody gives up, it is the backlog that builds while demand outruns the beds, and a random walk on top.
        surplus = np.append(0, np.cumsum((rates.arrival_rate - rates.capacity) * spans))
        backlog = np.max(surplus - np.minimum.accumulate(surplus))
        walk = 6 * math.sqrt(2 * rates.arrival_rate @ spans)
        if (busiest := np.max(rates.arrival_rate / (rates.capacity + 1e-100))) < 1:
            walk = min(walk, 30 / -math.log(busiest + 1e-100))
        drain = self.list_drain.min()
        return (
            min(backlog + walk, never_full(rates.arrival_rate.max() / drain) if drain > 0 else math.inf) + 6
        )

    @property
    def smooth_step(self) -> float:
        """A step over which every rate is as good as a polynomial."""
        return min(self.longest_step / 16, self.times[-1] / LEAST_SAMPLES)

    def fastest(self, beds: float, highest: float) -> float:
        """A bound on the rate of leaving any state up to `highest`, with a little to spare for a what-if."""
        rates = self.rates._replace(servers=beds)
        leaving = max(deaths(rates, n).max() for n in (min(beds, highest), highest))
        return 1.02 * float(rates.arrival_rate.max() + leaving) + 1e-100

    @property
    def width(self) -> float:
        """A first guess at the range of the number present. Those who wait longer than a stay add to it."""
        drain, mu = self.list_drain.min(), self.rates.service_rate
        longest = min(self.rates.arrival_rate.max() / (drain + 1e-100), self.most_beds / (4 if drain else 1))
        return self.most_beds + 16 + longest * (drain < mu.max()) - self.fewest_present(self.most_beds)

    @property
    def is_erlang_a(self) -> bool:
        """Whether only demand varies, and there is no congestion control."""
        controlled = any(getattr(self.rates, name).any() for name in CONTROLS)
        return not (controlled or np.ptp(self.rates.service_rate) or np.ptp(self.rates.abandon_rate))


def survey(queue: Queue, horizon: float, initial: float) -> Survey:
    """Sample the rates, check them, and follow the load from `initial` people."""
    jumps, longest = run_compiled(_landmarks, (), queue, horizon)
    jumps = jumps[(jumps > 0) & (jumps < horizon)]
    if not longest > 0 or len(jumps) + horizon / longest / 8 > MOST_PERIODS:
        raise InputError(
            f"The rates have over {MOST_PERIODS:,} seasons or jumps within the horizon. "
            "Give a coarser demand or a shorter horizon."
        )
    even = np.linspace(0, horizon, 1 + max(math.ceil(4 * horizon / longest), LEAST_SAMPLES))
    times = distinct(np.append(even, jumps))
    middles = (times[1:] + times[:-1]) / 2
    sampled = run_compiled(_sample, (), queue, pad(middles))
    rates = Rates(*(values[: len(middles)] for values in sampled))
    for name, values in rates._asdict().items():
        wanted, allowed = RATE_RANGES[name]
        if values.ndim > 1 or not np.all(np.isfinite(values) & allowed(values)):
            raise InputError(f"{name} is out of range at some time. Keep it one finite number, {wanted}.")
    load = [initial]
    for span, lam, mu in zip(np.diff(times), rates.arrival_rate, rates.service_rate, strict=True):
        load.append(load[-1] + (lam / mu - load[-1]) * -math.expm1(-mu * span))
    return Survey(times, rates, np.array(load), jumps, float(longest))


def never_full(load: Any) -> Any:
    """So many beds that a home with this mean number present is as good as never full."""
    return load + 6 * load**0.5 + 6


def distinct(times: NDArray) -> NDArray:
    """The times in order, without those that differ from the next by rounding alone."""
    times = np.sort(times)
    return times[np.append(np.diff(times) > 1e-11 * times[-1], True)]


def sample_rates(queue: Queue, horizon: float) -> Rates:
    """The rates at even times and after each jump. Unlike `survey`, it can be traced."""
    times = jnp.append(jnp.linspace(0, horizon, LEAST_SAMPLES), jump_times(queue).clip(0, horizon))
    return _sample(queue, times)


def pad(times: NDArray, least: int = 1) -> NDArray:
    """Repeat the last time up to a power of two, since each length is compiled afresh."""
    return np.pad(times, (0, 2 ** math.ceil(math.log2(max(len(times), least))) - len(times)), mode="edge")


def _landmarks(queue: Queue, horizon: Array) -> tuple[Array, Array]:
    return jump_times(queue), longest_step(queue, horizon)


def _sample(queue: Queue, times: Array) -> Rates:
    return jax.vmap(queue.at)(times)
