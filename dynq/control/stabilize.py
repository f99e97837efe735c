"""Servers that hold the delay probability steady (Massey and Pender 2018, section 5.3)."""

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from dynq.errors import InputError
from dynq.models.initial import InitialLike
from dynq.models.methods import MethodLike, find_method
from dynq.models.methods.base import Method
from dynq.models.queue import Queue
from dynq.models.rates import Piecewise, as_float
from dynq.models.results import ThroughTime
from dynq.models.stretches import advance_through
from dynq.models.transient import FAILED, Checks, as_times, compute, leak
from dynq.numerics.precision import float64, is_traced, no_derivative, warn_of_derivative, within_range

_SAW = (
    "The exact level has no useful derivative: whole servers come and go one at a time, so its slope is that of "
    "one tooth of a saw. Differentiate the level of gsa, which follows it closely, or take a wide difference."
)
_WHOLE_SERVERS = (
    "A schedule's servers are whole numbers, so their derivative is always 0. Differentiate its .level, the real "
    "number that they are rounded up from. If you only report the servers, nothing is wrong."
)


class _ScheduleFields(NamedTuple):
    servers: Array
    level: Array


class Schedule(ThroughTime, _ScheduleFields):
    """The servers at each time asked for.

    Attributes:
        servers: Whole numbers, at least 1: the ceiling of `level`. Their derivative is 0, so reading them under
            `jax.grad` gives a warning.
        level: The real number beneath them. A closure's has derivatives.
        times: `ts`.
        method: The name of the method that ran.
        succeeded: Whether the solver reached the result. Only `throw=False` can make it false.
    """

    columns = _ScheduleFields._fields
    title = "Servers for a steady delay probability"

    @property
    def servers(self) -> Array:
        servers, level = self._values()
        return warn_of_derivative(servers, level, _WHOLE_SERVERS) if is_traced(level) else servers

    def __iter__(self) -> Iterator[Array]:
        return iter((self.servers, self.level))

    def piecewise(self) -> Piecewise:
        """The servers as a field for a `Queue`. Each number holds from its time until the next."""
        if not np.all(self.succeeded):
            raise InputError("This schedule was not found. Call stabilize without throw=False to see why.")
        starts, first = np.unique(np.ravel(self.times), return_index=True)
        return Piecewise(starts, np.ravel(self.servers)[first])


@float64
def stabilize(
    queue: Queue,
    ts: ArrayLike,
    delay_probability: ArrayLike,
    method: MethodLike = "gsa",
    initial: InitialLike = 0,
    *,
    states: int | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    solver: Any = None,
    throw: bool = True,
) -> Schedule:
    """The servers that keep the chance of waiting at `delay_probability` at every moment.

    The level is the quantile of the number of customers that is exceeded with that probability,
    while the servers follow the level. The queue's own `servers` is ignored.

    - "diffusion", "gva" and "gsa" take the quantile of their law, as in the paper.
    - "fluid" has no variance, and borrows the Poisson's: the level is q + z√q.
    - "exact" gives the fewest servers whose exact delay probability is at most the target. They are
      set afresh at each of `ts`, and at least 20 times in a mean service time. Its level refuses
      a derivative, which would miss the servers' changes.

    The other arguments are those of `solve`.
    """
    target = as_float(delay_probability)
    if np.ndim(target):
        raise InputError("delay_probability is an array. Give one number, or use jax.vmap for many.")
    if isinstance(queue, Queue):
        queue = queue.replace(servers=1e9)  # Enough to size the states by the offered load.
    chosen = find_method(method).with_accuracy(rtol, atol, solver)
    schedule, succeeded = compute(_stabilize, queue, ts, chosen, initial, states, target, throw=throw)
    schedule = schedule.extend(times=as_times(ts, like=schedule.level), method=chosen.name)
    return schedule if throw else schedule.extend(succeeded=succeeded)


def _stabilize(
    method: Method, states: int, queue: Queue, state: Array, ts: Array, target: Array
) -> tuple[Schedule, Checks]:
    valid = (target >= 1e-6) & (target <= 1 - 1e-6)
    target, times = jnp.where(valid, target, 0.5), jnp.ravel(ts)
    visited, okay = advance_through(functools.partial(method.stabilize, target=target), queue, state, times)
    level = jax.vmap(lambda state, t: method.level(state, queue.at(t), target))(visited, times)
    level = within_range(level).reshape(ts.shape)
    level = no_derivative(level, _SAW) if method.counts_states else level
    message = "delay_probability must lie between 0 and 1, and not at either: give a share such as 0.3."
    schedule = Schedule(jnp.maximum(jnp.ceil(level), 1).astype(int), level)
    return schedule, {FAILED: okay, message: valid} | leak(method, visited)
