"""Count a home's flows by any method, with a derivative, in code that is compiled once."""

from typing import Any, NamedTuple

import jax
from jax import Array
from numpy.typing import NDArray

from dynq.control.beds import closures, exact
from dynq.control.beds.flows import BedTally, Levers, Start, TallyAndChange
from dynq.models.methods import find_method
from dynq.models.queue import Queue
from dynq.numerics.compiled import run_compiled


class Counted(NamedTuple):
    """`leak` is the probability that left the exact method's states."""

    tallies: TallyAndChange
    succeeded: Any
    leak: Any


def count(
    method: Any,
    states: int,
    queue: Queue,
    start: Start,
    times: NDArray,
    levers: Levers,
    direction: Levers | None,
) -> Counted:
    """The tally at `times`, with its derivative along `direction` if there is one."""
    return run_compiled(_count, (method, states), queue, start, times, levers, direction)


def _count(
    name: Any, states: int, queue: Queue, start: Start, times: Array, levers: Levers, direction: Levers | None
) -> Counted:
    method: Any = find_method(name)

    def tally(levers: Levers) -> tuple[BedTally, tuple[Any, Any]]:
        if method.counts_states:
            counted, succeeded, law = exact.tally(states, queue, levers, start, times)
            return counted, (succeeded, 1 - law.sum())
        counted, succeeded = closures.tally(method, queue, levers, start, times)
        return counted, (succeeded, 0.0)

    if direction is None:
        value, checks = tally(levers)
        return Counted(TallyAndChange(value), *checks)
    value, change, checks = jax.jvp(tally, (levers,), (direction,), has_aux=True)
    return Counted(TallyAndChange(value, change), *checks)
