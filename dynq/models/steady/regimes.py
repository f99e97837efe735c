"""Service regimes, and how congestion control widens the useful one (Sasanuma et al., 5.2 and 6.2)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jax.typing import ArrayLike
from numpy.typing import NDArray

from dynq.errors import InputError
from dynq.models.queue import Queue
from dynq.models.rates import as_float
from dynq.models.steady.approximations import ROUNDING, intervention
from dynq.models.steady.exact import steady_state
from dynq.models.steady.inputs import constant_rates, not_negative
from dynq.numerics.arrays import Real

_STEP = 1e-6


class Phase(NamedTuple):
    """A place in the phase diagram.

    Attributes:
        regime: "ED" (efficiency-driven: all wait), "QD" (quality-driven: none wait), "QED" (some wait),
            or "singular", the point where all three meet.
        staffing: s/R, the servers for each erlang.
        intervention: 1 − R_Q/R, from 0 with no control to 1 for Erlang B.
    """

    regime: NDArray[np.str_]
    staffing: Real
    intervention: Real


def phase_diagram(staffing: ArrayLike, intervention: ArrayLike) -> Phase:
    """The regime of a large queue at each staffing level and level of intervention (Figure 2)."""
    x, y = np.broadcast_arrays(not_negative(staffing, "staffing", endless=True), as_float(intervention))
    if not np.all((y > -ROUNDING) & (y <= 1)):
        raise InputError("The intervention must be from 0 to 1, so arrival_cut + speedup must be 0 or more.")
    cases = {"QD": x > 1 + ROUNDING, "ED": x < 1 - y - ROUNDING, "singular": y < ROUNDING}
    return Phase(np.select(list(cases.values()), list(cases), "QED")[()], x[()], y[()])


def phase(queue: Queue) -> Phase:
    """Where a queue lies in the phase diagram."""
    rates = constant_rates(queue)
    load = np.asarray(rates.load)
    return phase_diagram(
        np.where(load > 0, rates.servers / np.where(load > 0, load, 1), np.inf), intervention(rates)
    )


class Policies(NamedTuple):
    """Exact measures under several policies, which run along the first axis.

    Attributes:
        intervention: 1 − R_Q/R, which is also the width of the QED regime in servers for each erlang.
        delay_probability: As in `SteadyState`.
        loss_probability: As in `SteadyState`.
        sensitivity: d(delay probability) / d(log arrival rate). A robust policy has a small one.
    """

    intervention: Real
    delay_probability: Real
    loss_probability: Real
    sensitivity: Real


def compare_policies(queue: Queue, policies: Sequence[tuple[float, float]]) -> Policies:
    """The queue under each pair (arrival_cut, speedup), in place of its own."""
    pairs = np.asarray(as_float(policies))
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise InputError("Give the policies as pairs (arrival_cut, speedup), like [(0, 0), (0.1, 0.05)].")
    rank = max(np.ndim(field) for field in constant_rates(queue))
    cut, speedup = pairs.T.reshape(2, -1, *[1] * rank)
    queue = queue.replace(arrival_cut=cut, speedup=speedup)
    # A backward difference of second order: a lighter load is never overloaded, and nothing is compiled.
    lighter = (queue.replace(arrival_rate=queue.arrival_rate * np.exp(-k * _STEP)) for k in range(3))
    state, less, least = map(steady_state, lighter)
    slope = (3 * state.delay_probability - 4 * less.delay_probability + least.delay_probability) / (2 * _STEP)
    width = np.broadcast_to(intervention(constant_rates(queue)), slope.shape)
    return Policies(width, state.delay_probability, state.loss_probability, slope)
