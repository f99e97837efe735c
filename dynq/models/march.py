"""Carry a state through time, stopping at every jump in a rate and at every time asked for."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from dynq.models.methods.base import Method, Stretch
from dynq.models.queue import Queue, between, jump_times, varying
from dynq.models.rates import Sinusoid, Staged

T = TypeVar("T")

# A user's function is looked at in this many steps or more, so that a short surge is not stepped over.
LEAST_STEPS = 64


def longest_step(queue: Queue, horizon: Array) -> Array:
    limits = [jnp.array(jnp.inf)]
    for rate in varying(queue).values():
        if isinstance(rate, Sinusoid):
            limits.append(jnp.abs(rate.period) / 8)
        elif isinstance(rate, Staged):
            limits.append(jnp.where(horizon > 0, horizon / LEAST_STEPS, jnp.inf))
    return lax.stop_gradient(jnp.stack(limits).min())


def march(
    step: Callable[[Queue, Array, Array, T], tuple[T, Array]],
    queue: Queue,
    state: T,
    start: Array,
    times: Array,
) -> tuple[T, Array]:
    """The state at each of `times`, and whether every step succeeded.

    `step(queue, start, end, state)` is given a queue with no jump between `start` and `end`. The
    ends of each stretch are ordinary numbers to JAX, so derivatives reach the times of jumps too.
    """
    jumps = jump_times(queue)
    stops = jnp.concatenate([jumps, times])
    order = jnp.argsort(stops, stable=True)
    stops, last = stops[order], times.max()
    idle = (order < len(jumps)) & ((stops <= start) | (stops > last))

    def visit(carry: tuple[Array, T], stop: tuple[Array, Array]) -> Any:
        (now, state), (end, idle) = carry, stop
        end = jnp.where(idle, now, end)

        def move() -> tuple[T, Array]:
            return step(between(queue, now, end), now, end, state)

        state, okay = lax.cond(idle, lambda: (state, jnp.array(True)), move) if len(jumps) else move()
        return (end, state), (state, okay)

    _, (states, okay) = lax.scan(visit, (start, state), (stops, idle))
    wanted = jnp.argsort(order)[len(jumps) :]
    return jax.tree.map(lambda leaf: leaf[wanted], states), okay.all()


def states_at(method: Method, queue: Queue, state: Array, times: Array) -> tuple[Array, Array]:
    """A method's state at each of `times`, from time 0."""
    longest = longest_step(queue, times.max())

    def step(queue: Queue, start: Array, end: Array, state: Array) -> tuple[Array, Array]:
        return method.advance(Stretch(queue, start, end, longest), state)

    return march(step, queue, state, jnp.zeros(()), times)
