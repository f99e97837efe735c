"""A look at a queue's rates over the horizon: to check them, and to size the search."""

import math
from typing import NamedTuple

import jax
import numpy as np
from jax import Array
from numpy.typing import NDArray

from dynq.errors import InputError
from dynq.models.birth_death import Rates, birth_lines, death_lines
from dynq.models.queue import Queue, jump_times
from dynq.models.stretches import longest_step
from dynq.numerics.precision import eagerly
from dynq.schema.planning import CONTROLS, RATE_RANGES

MOST_PERIODS = 20_000


class Survey(NamedTuple):
    """Times from 0 that resolve the rates and hold their jumps, and what lies between each and the next.

    `load` is the number who would be there with no end of beds, q[∞] in equation 119.
    """

    times: NDArray
    rates: Rates
    load: NDArray

    @property
    def most_beds(self) -> int:
        """So many that the home is as good as never full."""
        peak = self.load.max()
        return math.ceil(peak + 6 * math.sqrt(peak) + 6)

    def fewest_present(self, beds: float) -> int:
        """A number that the home is unlikely to fall below."""
        trough = self.load.min() * min(beds / max(self.load.max(), 1), 1)
        return max(math.floor(trough - 5.5 * math.sqrt(trough)), 0)

    @property
    def list_drain(self) -> NDArray:
        """How much faster the waiting list shrinks for each person on it, as they give up or put others off."""
        return death_lines(self.rates).above.slope - birth_lines(self.rates).above.slope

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
    with eagerly():
        jumps, longest = jax.device_get(_landmarks(queue, horizon))
        jumps = jumps[(jumps > 0) & (jumps < horizon)]
        if not longest > 0 or len(jumps) + horizon / longest / 8 > MOST_PERIODS:
            raise InputError(
                f"The rates have over {MOST_PERIODS:,} seasons or jumps within the horizon. "
                "Give a coarser demand or a shorter horizon."
            )
        times = np.union1d(np.linspace(0, horizon, 1 + max(math.ceil(4 * horizon / longest), 1000)), jumps)
        times = times[np.append(np.diff(times) > 1e-12 * horizon, True)]
        middles = (times[1:] + times[:-1]) / 2
        sampled = jax.device_get(_sample(queue, pad(middles)))
    rates = Rates(*(values[: len(middles)] for values in sampled))
    for name, values in rates._asdict().items():
        wanted, allowed = RATE_RANGES[name]
        if values.ndim > 1 or not np.all(np.isfinite(values) & allowed(values)):
            raise InputError(f"{name} is out of range at some time. Keep it one finite number, {wanted}.")
    load = [initial]
    for span, lam, mu in zip(np.diff(times), rates.arrival_rate, rates.service_rate, strict=True):
        load.append(load[-1] + (lam / mu - load[-1]) * -math.expm1(-mu * span))
    return Survey(times, rates, np.array(load))


def pad(times: NDArray, least: int = 1) -> NDArray:
    """Repeat the last time up to a power of two, since each length is compiled afresh."""
    return np.pad(times, (0, 2 ** math.ceil(math.log2(max(len(times), least))) - len(times)), mode="edge")


@jax.jit
def _landmarks(queue: Queue, horizon: Array) -> tuple[Array, Array]:
    return jump_times(queue), longest_step(queue, horizon)


@jax.jit
def _sample(queue: Queue, times: Array) -> Rates:
    return jax.vmap(queue.at)(times)
