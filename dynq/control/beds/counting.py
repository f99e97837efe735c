"""Count a home's flows by any method, with their derivatives, in code that is compiled once."""

import functools
from collections.abc import Callable
from typing import Any

import jax
from jax import Array
from numpy.typing import NDArray

from dynq.control.beds import closures, exact
from dynq.control.beds.flows import BedTally, Derivatives, Levers, Start
from dynq.models.methods import find_method
from dynq.models.queue import Queue
from dynq.numerics.compiled import run_compiled

# The tallies, whether the solver succeeded, and the probability that left the exact method's states.
Counted = tuple[Derivatives, Any, Any]


def count(
    method: Any, states: int, queue: Queue, start: Start, times: NDArray, levers: Levers, *directions: Levers
) -> Counted:
    """The tally at `times`, then its derivative along a first direction, then along a second and both."""
    return run_compiled(_count, (method, states), queue, start, times, levers, directions)


def _count(
    name: Any,
    states: int,
    queue: Queue,
    start: Start,
    times: Array,
    levers: Levers,
    directions: tuple[Levers, ...],
) -> Counted:
    method: Any = find_method(name)

    def tallies(levers: Levers) -> tuple[list[BedTally], tuple[Any, Any]]:
        if method.counts_states:
            tally, succeeded, law = exact.tally(states, queue, levers, start, times)
            return [tally], (succeeded, 1 - law.sum())
        tally, succeeded = closures.tally(method, queue, levers, start, times)
        return [tally], (succeeded, 0.0)

    results, checks = functools.reduce(_along, directions, tallies)(levers)
    return Derivatives(*results), *checks


def _along(tallies: Callable, direction: Levers) -> Callable:
    """`tallies`, with their derivatives added to the list."""

    def both(levers: Levers) -> tuple[list[BedTally], Any]:
        values, slopes, checks = jax.jvp(tallies, (levers,), (direction,), has_aux=True)
        return values + slopes, checks

    return both
