"""One interval as a function of flat arrays, so that it compiles once and is cheap to call.

A window is a table with a row for the interval and for each that follows: the fields of `Rates`, and
then the length. A search for a plan calls these functions thousands of times.
"""

import jax.numpy as jnp
from jax import Array

from dynq.models.chain import Rates, balanced
from dynq.models.measures import Intervals, follow_interval
from dynq.models.methods import find_method

ARRIVALS, SERVERS, LENGTH = 0, Rates._fields.index("servers"), len(Rates._fields)
WIDTH = LENGTH + 1


def follow_window(
    method: str, states: int, crossings: int, window: Array, state: Array, extent: Array
) -> tuple[Array, Array]:
    """The state after the first row, and its `Outcome` in a row. `extent` is (real rows, threshold)."""
    intervals = Intervals(Rates(*window.T[:LENGTH]), window[:, LENGTH], extent[0].astype(int))
    state, (measures, *trust) = follow_interval(
        find_method(method), states, crossings, intervals, jnp.array(0), state, extent[1]
    )
    return state, jnp.array([*measures, *trust], float)


def balanced_state(method: str, states: int, row: Array) -> tuple[Array, Array]:
    """The state in balance with one row, and the probability at the highest state."""
    law = balanced(Rates(*row[:LENGTH]), states)
    return find_method(method).begin(law, states), law[-1]
