"""A plan's measures as one function that JAX can transform."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from dynq.errors import InputError
from dynq.models.birth_death import Chats
from dynq.models.crossings import Window, most_crossings
from dynq.models.initial import InitialLike
from dynq.models.measures import IntervalOutcome, Measures, solve_interval
from dynq.models.methods import MethodLike, find_method
from dynq.models.methods.base import Method
from dynq.models.queue import Queue, jump_times, patience_table, varying
from dynq.models.rates import Piecewise, as_float
from dynq.models.results import Extended
from dynq.models.transient import FAILED, TOO_FEW_STATES, Checks, compute, negative_unless
from dynq.numerics.precision import float64, is_traced, within_range
from dynq.schema.measures import MEASURES

# The most arrivals that one interval may drop at the highest state.
MOST_OVERFLOW = 1e-6


class _AttemptedMeasures(Extended, Measures):
    pass


@float64
def interval_measures(
    queue: Queue,
    edges: ArrayLike,
    threshold: ArrayLike,
    method: MethodLike = "exact",
    initial: InitialLike = 0,
    *,
    states: int | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    solver: Any = None,
    throw: bool = True,
) -> Measures:
    """The measures that a plan reports, for the customers who arrive in each interval.

    Args:
        queue: Its rates are numbers, or `Piecewise` with jumps only at `edges`. The last interval's
            rates and servers stay until everyone is served.
        edges: The ends of the intervals, rising from 0.
        threshold: The longest wait that counts towards the service level.
        method: As for `solve`.
        initial: As for `solve`.
        states: As for `solve`, but every method needs it here, to lay its law out state by state.
        rtol: As for `solve`.
        atol: As for `solve`.
        solver: As for `solve`.
        throw: As for `solve`. If false, the result also has `succeeded`, and a failure's service level is negative.
    """
    edges, threshold = as_float(edges), as_float(threshold)
    if np.ndim(edges) != 1 or len(edges) < 2 or np.ndim(threshold):
        raise InputError("Give edges as a list of two or more times, and threshold as one number.")
    for name, rate in varying(queue).items():
        if not isinstance(rate, Piecewise):
            raise InputError(f"{name} changes within an interval. Give a number or a dynq.Piecewise.")
    known = not is_traced((edges, threshold))
    crosses_several = not known or most_crossings(np.diff(edges), threshold) > 1
    chosen = find_method(method).with_accuracy(rtol, atol, solver)
    measures, succeeded = compute(
        _core(crosses_several), queue, edges, chosen, initial, states, threshold, counted=True, throw=throw
    )
    if throw:
        return measures
    measures = measures._replace(service_level=negative_unless(succeeded, measures.service_level))
    return _AttemptedMeasures(*measures).extend(succeeded=succeeded, method=chosen.name)


@functools.cache
def _core(crosses_several: bool) -> Any:
    return functools.partial(_measure, crosses_several)


def _measure(
    crosses_several: bool,
    method: Method,
    states: int,
    queue: Queue,
    state: Array,
    edges: Array,
    threshold: Array,
) -> tuple[Measures, Checks]:
    lengths, jumps = jnp.diff(edges), jump_times(queue)
    rising, sound = (edges[0] == 0) & (lengths > 0).all(), jnp.isfinite(threshold) & (threshold >= 0)
    rates = jax.vmap(queue.at)(edges[:-1] + lengths / 2)
    lengths, n = jnp.where(rising, lengths, 1), jnp.arange(states, dtype=float)
    threshold, real = jnp.where(sound, threshold, 0), jnp.array(len(lengths))
    window = Window(rates, lengths, jnp.cumsum(lengths), real, threshold, Chats(), patience_table(queue))

    def solve(state: Array, row: Array) -> tuple[Array, IntervalOutcome]:
        return solve_interval(method, window, row, state, n, states, crosses_several=crosses_several)

    outcome = lax.scan(solve, state, jnp.arange(len(lengths)))[1]
    last = rates.take(-1)
    aligned = (jnp.abs(jumps[:, None] - edges).min(1) < 1e-9 * edges[-1]) | (jumps < 0) | (jumps > edges[-1])
    checks = {
        "edges must start at 0 and rise.": rising,
        "threshold is negative or not finite. Give a length of wait from 0 on.": sound,
        "A rate jumps inside an interval. Add the time of each jump to edges.": aligned.all(),
        "The last interval has no servers and nobody hangs up, so waits never end. Give it a server.": (
            last.servers + last.abandon_rate > 0
        ),
        FAILED: outcome.succeeded.all(),
        TOO_FEW_STATES: ~(outcome.overflow > MOST_OVERFLOW).any()
        & (jnp.abs(state.sum() - 1) < 1e-6 if method.counts_states else True),
    }
    highest = Measures(
        *(1 if name in MEASURES and MEASURES[name].is_share else np.inf for name in Measures._fields)
    )
    return jax.tree.map(within_range, outcome.measures, highest), checks
