"""One interval as a function of flat arrays, so that it compiles once and is cheap to call.

A window is a table with a row for the interval and for each that follows: the fields of `Rates`, and
then the length. A search for a plan calls these functions thousands of times.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from dynq.models.birth_death import Rates
from dynq.models.chain import balanced
from dynq.models.measures import Window, solve_interval
from dynq.models.methods import find_method

ARRIVALS, SERVERS, LENGTH = 0, Rates._fields.index("servers"), len(Rates._fields)
WIDTH = LENGTH + 1


def solve_window(method: str, states: int, crossings: int, rows: int, packed: Array) -> Array:
    """The state after the first row and then its `Outcome`, in one array, from the array that `pack` makes."""
    extent, window, state = unpack(packed, rows)
    return _solve((method, states, crossings), extent, window[:, LENGTH], window[:, :LENGTH], state)


def pull_window(method: str, states: int, crossings: int, rows: int, packed: Array, weights: Array) -> Any:
    """The gradient of `weights @ follow_window(...)` in the rates and the state, and whether it can be trusted."""
    extent, window, state = unpack(packed, rows)
    solve = functools.partial(_solve, (method, states, crossings), extent, window[:, LENGTH])
    result, pull = jax.vjp(solve, window[:, :LENGTH], state)
    return *pull(weights), result[-1]


def _solve(
    settings: tuple[str, int, int], extent: Array, lengths: Array, rates: Array, state: Array
) -> Array:
    method, states, crossings = settings
    intervals = Window(Rates(*rates.T), lengths, extent[0].astype(int))
    state, (measures, *trust) = solve_interval(
        find_method(method), states, crossings, intervals, jnp.array(0), state, extent[1]
    )
    return jnp.append(state, jnp.array([*measures, *trust], float))


def pack(window: NDArray, rows: int, threshold: float, state: NDArray) -> NDArray:
    """Each array that passes in or out of compiled code costs as much as a solve, so there is only one."""
    unused = np.zeros((rows - len(window)) * WIDTH)
    return np.concatenate([(len(window), threshold), window.ravel(), unused, state])


def unpack(packed: Any, rows: int) -> tuple[Any, Any, Any]:
    """The number of real rows with the threshold, the window, and the state."""
    return packed[:2], packed[2 : 2 + rows * WIDTH].reshape(rows, WIDTH), packed[2 + rows * WIDTH :]


def balanced_state(method: str, states: int, row: Array) -> tuple[Array, Array]:
    """The state in balance with one row, and the probability at the highest state."""
    law = balanced(Rates(*row[:LENGTH]), states)
    return find_method(method).begin(law, states), law[-1]


def pull_balanced(method: str, states: int, row: Array, weights: Array) -> Array:
    return jax.grad(lambda row: weights @ balanced_state(method, states, row)[0])(row)[:LENGTH]
