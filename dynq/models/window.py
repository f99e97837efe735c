"""One interval as a function of flat arrays, so that it compiles once and is cheap to call.

A search for a plan calls these functions thousands of times, and each array that passes in or out of
compiled code costs as much as a step of the solver. So `pack` puts all the input in one.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.flatten_util import ravel_pytree
from numpy.typing import NDArray

from dynq.models.birth_death import Chats, Rates
from dynq.models.chain import generator, steady_law
from dynq.models.crossings import Window
from dynq.models.distributions import EXPONENTIAL
from dynq.models.measures import solve_interval
from dynq.models.methods import find_method
from dynq.models.patience import PatienceTable, tabulate
from dynq.numerics.banded import running_sum
from dynq.numerics.compiled import one_kernel

# The columns of a table of intervals: the fields of `Rates`, and then the length.
ARRIVALS, SERVERS, LENGTH = 0, Rates._fields.index("servers"), len(Rates._fields)
WIDTH = LENGTH + 1


class Layout(NamedTuple):
    """All that compiled code depends on.

    Attributes:
        states, places: How many states, and places in the line, it keeps track of.
        rows: How many intervals it has room for.
        crosses_several: Whether a wait as short as the threshold can cross more than one boundary.
        tabulated: Whether it can take any law of patience.
        long_waits: Whether it can follow a wait that outlasts the next interval.
    """

    method: str
    states: int
    places: int
    rows: int
    crosses_several: bool
    tabulated: bool
    long_waits: bool = True


class Header(NamedTuple):
    """The single numbers in the input: how many of the rows are `real`, and the `lowest` of the states."""

    real: Any
    lowest: Any
    threshold: Any
    concurrency: Any
    slowdown: Any


def pack(layout: Layout, header: Header, table: NDArray, state: NDArray) -> NDArray:
    """The input for the first row of `table`, which starts in `state`."""
    return np.concatenate([header, table.ravel(), np.zeros((layout.rows - len(table)) * WIDTH), state])


def pack_patience(table: PatienceTable) -> NDArray:
    return np.concatenate([np.ravel(part) for part in table])


def solve_window(layout: Layout, packed: Array, patience: Array) -> Array:
    """The state after the first row and then its `IntervalOutcome`, in one array."""

    def solve(packed: Array, patience: Array | None = None) -> Array:
        return _solve(layout, *_unpack(layout, packed), patience)

    # XLA aborts on a kernel that has an argument it finds no use for.
    used = (packed, patience) if layout.tabulated else (packed,)
    return (one_kernel(solve) if find_method(layout.method).counts_states else solve)(*used)


def pull_window(layout: Layout, packed: Array, patience: Array, weights: Array) -> Array:
    """The gradient of `weights @ solve_window(...)` in the table and then the state, and last whether it succeeded."""

    # XLA aborts on a kernel that has an argument it finds no use for, as `patience` may be.
    joined, split = ravel_pytree((packed, patience, weights))

    def pull(joined: Array) -> Array:
        packed, patience, weights = split(joined)
        header, table, state = _unpack(layout, packed)

        def solve(rates: Array, state: Array) -> Array:
            return _solve(layout, header, jnp.column_stack([rates, table[:, LENGTH]]), state, patience)

        result, pull_back = jax.vjp(solve, table[:, :LENGTH], state)
        return ravel_pytree((pull_back(weights), result[-1]))[0]

    return one_kernel(pull)(joined)


def balanced_state(layout: Layout, packed: Array, patience: Array) -> tuple[Array, Array]:
    """The state in balance with the first row, and the probability at the highest state or past the last place."""
    header, table, _ = _unpack(layout, packed)
    window, n = _window(layout, header, table, patience), _states(layout, header)
    line = window.line(jnp.array(0), layout.places)
    law = steady_law(generator(line.rates, n, line, window.chats, leaking=False))
    cut = (n >= jnp.minimum(n[-1], line.rates.servers + layout.places)) | ((n == n[0]) & (n > 0))
    return find_method(layout.method).begin(law, layout.states), law @ cut


def pull_balanced(layout: Layout, packed: Array, patience: Array, weights: Array) -> Array:
    """The gradient of `weights @ balanced_state(...)` in the first row's rates."""
    slopes = jax.grad(lambda packed: weights @ balanced_state(layout, packed, patience)[0])(packed)
    return _unpack(layout, slopes)[1][0, :LENGTH]


def _solve(layout: Layout, header: Header, table: Array, state: Array, patience: Array | None) -> Array:
    state, outcome = solve_interval(
        find_method(layout.method),
        _window(layout, header, table, patience),
        jnp.array(0),
        state,
        _states(layout, header),
        layout.places,
        crosses_several=layout.crosses_several,
        long_waits=layout.long_waits,
    )
    return jnp.append(state, jnp.array(jax.tree.leaves(outcome), float))


def _unpack(layout: Layout, packed: Array) -> tuple[Header, Array, Array]:
    header, table, state = jnp.split(packed, np.cumsum([len(Header._fields), layout.rows * WIDTH]))
    return Header(*lax.stop_gradient(header)), table.reshape(layout.rows, WIDTH), state


def _states(layout: Layout, header: Header) -> Array:
    return header.lowest + jnp.arange(layout.states)


def _unpack_patience(packed: Array) -> PatienceTable:
    like = tabulate(EXPONENTIAL)
    cubics, splits, is_exponential = jnp.split(packed, np.cumsum([like.cubics.size, like.splits.size]))
    return PatienceTable(cubics.reshape(like.cubics.shape), splits, is_exponential[0] > 0)


def _window(layout: Layout, header: Header, table: Array, patience: Array | None) -> Window:
    length = lax.stop_gradient(table[:, LENGTH])
    return Window(
        Rates(*table[:, :LENGTH].T),
        length,
        running_sum(length),
        header.real.astype(int),
        header.threshold,
        Chats(header.concurrency, header.slowdown),
        _unpack_patience(patience) if layout.tabulated and patience is not None else None,
    )
