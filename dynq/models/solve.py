"""The number of customers through time."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from dynq.models.methods.base import Method
from dynq.models.queue import Queue
from dynq.models.stretches import advance_through
from dynq.models.transient import FAILED, Checks, compute, leak
from dynq.numerics.precision import float64, within_range


class Path(NamedTuple):
    """A queue at each time asked for. Each array has the shape of `ts`.

    Attributes:
        mean, variance, skewness: Of the number of customers, waiting or in service.
        delay_probability: The chance that an arrival finds every server busy.
        mean_queue: The mean number waiting.
        mean_busy: The mean number in service.
        probabilities: For the exact method, P(n customers) along a last axis. Otherwise None.
    """

    mean: Array
    variance: Array
    skewness: Array
    delay_probability: Array
    mean_queue: Array
    mean_busy: Array
    probabilities: Array | None


@float64
def solve(
    queue: Queue, ts: ArrayLike, method: str = "gsa", initial: ArrayLike = 0, *, states: int | None = None
) -> Path:
    """Follow a queue from time 0.

    Args:
        queue: The queue.
        ts: The times to report, in any order.
        method: "fluid", "diffusion", "gva", "gsa" or "exact".
        initial: The number of customers at time 0, or the probability of each number.
        states: For "exact", the numbers of customers followed are those below this. A plain call
            finds it; under `jit`, `vmap` or a derivative it must be given. Closures ignore it.
    """
    return compute(_solve, queue, ts, method, initial, states)


def _solve(method: Method, states: int, queue: Queue, state: Array, ts: Array) -> tuple[Path, Checks]:
    def measure(state: Array, t: Array) -> Path:
        rates = queue.at(t)
        law = method.law(state, rates)
        mean, waiting = within_range(law.mean), law.mean_queue(rates.servers)
        return Path(
            mean,
            within_range(law.variance),
            law.skewness,
            within_range(law.delay_probability(rates.servers), 1),
            within_range(waiting),
            within_range(mean - waiting),
            within_range(law.probabilities(states)) if method.counts_states else None,
        )

    visited, okay = advance_through(method.advance, queue, state, jnp.ravel(ts))
    path = jax.vmap(measure)(visited, jnp.ravel(ts))
    return jax.tree.map(lambda x: x.reshape(ts.shape + x.shape[1:]), path), {FAILED: okay} | leak(
        method, visited
    )
