"""Servers that hold the delay probability steady (Massey and Pender 2018, section 5.3)."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from dynq.errors import InputError
from dynq.models.methods.base import Method
from dynq.models.queue import Queue
from dynq.models.rates import as_float
from dynq.models.stretches import advance_through
from dynq.models.transient import FAILED, Checks, compute, leak
from dynq.numerics.precision import float64, within_range


class Schedule(NamedTuple):
    """The servers at each time asked for.

    Attributes:
        servers: Whole numbers, at least 1: the ceiling of `level`.
        level: The real number beneath them, which has derivatives.
    """

    servers: Array
    level: Array


@float64
def stabilize(
    queue: Queue,
    ts: ArrayLike,
    delay_probability: ArrayLike,
    method: str = "gsa",
    initial: ArrayLike = 0,
    *,
    states: int | None = None,
) -> Schedule:
    """The servers that keep the chance of waiting at `delay_probability` at every moment.

    The level is the quantile of the number of customers that is exceeded with that probability,
    while the servers follow the level. The queue's own `servers` is ignored.

    - "diffusion", "gva" and "gsa" take the quantile of their law, as in the paper.
    - "fluid" has no variance, and borrows the Poisson's: the level is q + z√q.
    - "exact" gives the fewest servers whose exact delay probability is at most the target. They are
      set afresh at each of `ts`, and at least 20 times in a mean service time.

    The other arguments are those of `solve`.
    """
    target = as_float(delay_probability)
    if jnp.ndim(target):
        raise InputError("delay_probability is an array. Give one number, or use jax.vmap for many.")
    if isinstance(queue, Queue):
        queue = queue.replace(servers=1e9)  # Enough to size the states by the offered load.
    return compute(_stabilize, queue, ts, method, initial, states, target)


def _stabilize(
    method: Method, states: int, queue: Queue, state: Array, ts: Array, target: Array
) -> tuple[Schedule, Checks]:
    valid = (target >= 1e-6) & (target <= 1 - 1e-6)
    target, times = jnp.where(valid, target, 0.5), jnp.ravel(ts)
    visited, okay = advance_through(functools.partial(method.stabilize, target=target), queue, state, times)
    level = jax.vmap(lambda state, t: method.level(state, queue.at(t), target))(visited, times)
    level = within_range(level).reshape(ts.shape)
    message = "delay_probability must lie between 0 and 1, and not at either: give a share such as 0.3."
    schedule = Schedule(jnp.maximum(jnp.ceil(level), 1).astype(int), level)
    return schedule, {FAILED: okay, message: valid} | leak(method, visited)
