"""The root of a falling function of one number, small enough to find inside a vector field."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

MOST_ITERATIONS = 100


class _Search(NamedTuple):
    x: Array
    low: Array
    high: Array
    moved: Array
    iterations: int


def falling_root(function: Callable[[Array], Array], guess: Array, low: Array, high: Array) -> Array:
    """Where `function` falls through zero between `low` and `high`, with derivatives by the implicit function theorem.

    Each step is Newton's, or halves the bracket where Newton's would leave it.
    """

    def search(function: Callable[[Array], Array], guess: Array) -> Array:
        def step(now: _Search) -> _Search:
            value, slope = jax.jvp(function, (now.x,), (jnp.ones_like(now.x),))
            low, high = jnp.where(value > 0, now.x, now.low), jnp.where(value > 0, now.high, now.x)
            newton = now.x - value / slope
            x = jnp.where((low <= newton) & (newton <= high), newton, (low + high) / 2)
            return _Search(x, low, high, jnp.abs(x - now.x), now.iterations + 1)

        def going(now: _Search) -> Array:
            return (now.moved > 1e-12 * (1 + jnp.abs(now.x))) & (now.iterations < MOST_ITERATIONS)

        return lax.while_loop(
            going, step, _Search(jnp.clip(guess, low, high), low, high, jnp.array(jnp.inf), 0)
        ).x

    return lax.custom_root(function, guess, search, lambda linear, y: y / linear(jnp.ones_like(y)))
