"""Advance a state through time in stretches, which end at every jump in a rate and every time asked for."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float

from dynq.models.queue import Queue, between, jump_times, varying
from dynq.models.rates import Sinusoid, Staged

State = TypeVar("State")

# A user's function is looked at in this many steps or more, so that a short surge is not stepped over.
LEAST_STEPS = 64


class Stretch(NamedTuple):
    """A span of time in which no rate jumps. `queue` is a `Queue`, or any pytree with its method `at`."""

    queue: Any
    start: Float[Array, ""]
    end: Float[Array, ""]
    longest_step: Float[Array, ""]


def longest_step(queue: Queue, horizon: Float[Array, ""]) -> Float[Array, ""]:
    """The longest step of a solver that cannot miss a rise and fall in a rate."""
    limits = [jnp.array(jnp.inf)]
    for rate in varying(queue).values():
        if isinstance(rate, Sinusoid):
            limits.append(jnp.abs(rate.period) / 8)
        elif isinstance(rate, Staged):
            step = jnp.minimum(horizon / LEAST_STEPS, rate.shortest_piece(horizon))
            limits.append(jnp.where(horizon > 0, step, jnp.inf))
    return lax.stop_gradient(jnp.stack(limits).min())


def advance_through(
    advance: Callable[[Stretch, State], tuple[State, Bool[Array, ""]]],
    queue: Queue,
    state: State,
    times: Float[Array, " times"],
    start: Any = 0.0,
) -> tuple[State, Bool[Array, ""]]:
    """The state at each of `times`, along a first axis, and whether `advance` succeeded on every stretch.

    The ends of each stretch are ordinary numbers to JAX, so derivatives reach the times of jumps too.
    """
    jumps, longest = jump_times(queue), longest_step(queue, times.max() - start)
    stops = jnp.concatenate([jumps, times])
    order = jnp.argsort(stops, stable=True)
    stops = stops[order]
    outside = (order < len(jumps)) & ((stops <= start) | (stops > times.max()))

    def visit(carry: tuple[Array, State], stop: tuple[Array, Array]) -> Any:
        (now, state), (end, skipped) = carry, stop
        end = jnp.where(skipped, now, end)

        def move() -> tuple[State, Array]:
            return advance(Stretch(between(queue, now, end), now, end, longest), state)

        state, succeeded = lax.cond(skipped, lambda: (state, jnp.array(True)), move) if len(jumps) else move()
        return (end, state), (state, succeeded)

    _, (states, succeeded) = lax.scan(visit, (jnp.asarray(start, float), state), (stops, outside))
    wanted = jnp.argsort(order)[len(jumps) :]
    return jax.tree.map(lambda leaf: leaf[wanted], states), succeeded.all()
