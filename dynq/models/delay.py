"""The wait of a customer who arrives at a given time and never hangs up."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from dynq.errors import InputError
from dynq.models.initial import InitialLike
from dynq.models.methods import MethodLike, find_method
from dynq.models.methods.base import Method, Wait
from dynq.models.queue import Queue, varying
from dynq.models.rates import as_float
from dynq.models.results import Attempt
from dynq.models.stretches import Stretch, advance_through, longest_step
from dynq.models.transient import FAILED, Checks, compute, leak
from dynq.numerics.precision import float64, within_range

# The wait is followed over spans that double, from a quarter of a service time to a million.
_SPANS = tuple(2.0**k for k in range(-2, 21))
_NEGLIGIBLE = 1e-11
_NEVER = "The wait never ends, because no server comes on. Give the queue at least one server."


@float64
def virtual_delay(
    queue: Queue,
    ts: ArrayLike,
    method: MethodLike = "gsa",
    initial: InitialLike = 0,
    *,
    states: int | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    solver: Any = None,
    throw: bool = True,
) -> Any:
    """The wait of a customer who arrives at each of `ts` and never hangs up.

    For "exact" it is the mean wait. For a closure, such as the default "gsa", it is the time that the closure's
    mean takes to fall to the number of servers once arrivals stop (Massey and Pender 2018, section 5.1), which is
    well below the mean wait in a small queue. Rates and servers may change during the wait. The
    arguments are those of `solve`. With `throw=False` it returns a pair, `value` and `succeeded`.
    """
    chosen = find_method(method).with_accuracy(rtol, atol, solver)
    (delay, _), succeeded = compute(_delay, queue, ts, chosen, initial, states, np.zeros(0), throw=throw)
    return delay if throw else Attempt(delay, succeeded)


@float64
def virtual_delay_cdf(
    queue: Queue,
    ts: ArrayLike,
    within: ArrayLike,
    initial: InitialLike = 0,
    *,
    states: int | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    throw: bool = True,
) -> Any:
    """The exact chance that the virtual delay is at most `within`, with the axes of `ts` and then of `within`.

    The other arguments are those of `virtual_delay`. After a failure the chance is about minus a million.
    """
    if not np.size(within := as_float(within)):
        raise InputError("within is empty. Give at least one length of wait.")
    exact = find_method("exact").with_accuracy(rtol, atol, None)
    (_, late), succeeded = compute(_delay, queue, ts, exact, initial, states, within, throw=throw)
    return 1 - late if throw else Attempt(1 - late, succeeded)


def _delay(
    method: Method, states: int, queue: Queue, state: Array, ts: Array, within: Array
) -> tuple[tuple[Array, Array], Checks]:
    valid = (jnp.isfinite(within) & (within >= 0)).all()
    limits = jnp.where(valid, jnp.ravel(within), 0)
    # Later arrivals do not matter to this customer.
    ahead = queue.replace(arrival_rate=0.0)

    def one(arrival: tuple[Array, Array]) -> tuple[Array, Array, Array, Array]:
        state, t = arrival
        rates = ahead.at(t)
        if not varying(ahead) and (known := method.steady_wait(state, ahead, limits)):
            return *known, rates.servers > 0, jnp.array(True)

        def advance(stretch: Stretch, wait: Wait) -> tuple[Wait, Array]:
            queue, start, end, _ = stretch
            over = wait.waiting < _NEGLIGIBLE
            stretch = Stretch(
                queue, start, jnp.where(over, start, end), longest_step(queue, 8 * (end - start))
            )
            return lax.cond(over, lambda: (wait, jnp.array(True)), lambda: method.wait(stretch, wait))

        spans = jnp.array(_SPANS) / lax.stop_gradient(rates.service_rate)
        waits, okay = advance_through(
            advance, ahead, Wait(state, jnp.zeros(()), jnp.ones(())), t + jnp.append(limits, spans), t
        )
        return waits.delay[-1], waits.waiting[: len(limits)], waits.waiting[-1] < _NEGLIGIBLE, okay

    visited, arrived = advance_through(method.advance, queue, state, jnp.ravel(ts))
    delay, late, ends, okay = lax.map(one, (visited, jnp.ravel(ts)))
    checks = {
        FAILED: arrived & okay.all(),
        _NEVER: ends.all() | ~okay.all() | (limits.size > 0),
        "within is negative or not finite. Give lengths of wait from 0 on.": valid,
    }
    delay = jnp.where(ends, within_range(delay), 0).reshape(ts.shape)
    return (delay, within_range(late, 1).reshape(ts.shape + within.shape)), checks | leak(method, visited)
