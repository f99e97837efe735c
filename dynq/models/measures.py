"""What the customers who arrive in one interval experience, whatever the method.

Each measure is first found as if the interval's rates and staff stayed on for ever, which has a
closed form. Each later boundary then corrects it for those who are still waiting there.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dynq.models import waiting
from dynq.models.birth_death import Rates, births
from dynq.models.methods.base import Arrivals, Method
from dynq.numerics.exponential import Block, advance
from dynq.numerics.loops import adaptive, repeat


class Measures(NamedTuple):
    """Shares of the customers offered in an interval, each concerning a customer's first wait.

    Attributes:
        service_level: Reach a server within the threshold.
        delay_probability: Find every server busy.
        abandonment: Hang up.
        turned_away: Are cut or balk.
        asa: The mean wait of those answered.
        occupancy: The share of the servers' time spent serving.
        sent_back: The mean number in service who lose their server as the interval ends.
    """

    service_level: Any
    delay_probability: Any
    abandonment: Any
    turned_away: Any
    asa: Any
    occupancy: Any
    sent_back: Any


class Window(NamedTuple):
    """Consecutive intervals, as arrays. Only the first `real` count, and the last of those never ends."""

    rates: Rates
    length: Array
    real: Array

    def at(self, index: Array | int) -> Rates:
        return jax.tree.map(lambda column: column[jnp.minimum(index, self.real - 1)], self.rates)


class IntervalOutcome(NamedTuple):
    """An interval's measures, and how far they can be trusted.

    Attributes:
        overflow: The mean number of arrivals dropped at the highest state.
        reach: How many later intervals the measures depend on.
    """

    measures: Measures
    overflow: Array
    reach: Array
    succeeded: Array


# Lobatto's rule on four nodes and its Kronrod extension (Gander and Gautschi 2000). Having nodes at
# the ends, they notice a narrow feature at a change of staff.
_NODES = (1 + np.array([-1, -math.sqrt(2 / 3), -math.sqrt(0.2), 0, math.sqrt(0.2), math.sqrt(2 / 3), 1])) / 2
_KRONROD = np.array([77, 432, 625, 672, 625, 432, 77]) / 2940
_LOBATTO = np.array([1, 0, 5, 0, 5, 0, 1]) / 12
_QUADRATURE_TOLERANCE = 1e-5
_NEGLIGIBLE = 1e-9


def solve_interval(
    method: Method,
    states: int,
    crossings: int,
    intervals: Window,
    index: Array,
    state: Array,
    threshold: Array,
) -> tuple[Array, IntervalOutcome]:
    """The state at the end of interval `index`, and its outcome.

    No wait as short as `threshold` may cross more than `crossings` boundaries.
    """
    rates, length = intervals.at(index), intervals.length[index]
    # From `opens[k]` on, the threshold runs past the (k + 1)th boundary.
    later = index + 1 + jnp.arange(crossings)
    spans = intervals.length[jnp.minimum(later, intervals.real - 1)]
    boundaries = length + jnp.cumsum(spans) - spans
    opens = jnp.where(later < intervals.real, boundaries - threshold, length)
    opens = jnp.where(opens < 0, 0, jnp.where(opens < length, opens, length))

    arrivals, served = method.serve(rates, state, length, opens[0], states)
    late, sampled = _threshold_correction(method, intervals, index, arrivals, opens, boundaries, threshold)
    (extra_answered, extra_wait), reach, followed = _fate_correction(intervals, index, arrivals)

    n = jnp.arange(states)
    joined = arrivals.found * waiting.joins(rates, states)
    answered = joined @ waiting.answered(rates, states) + extra_answered
    wait = joined @ waiting.answered_wait(rates, states) + extra_wait
    staff, next_staff = lax.stop_gradient((rates.servers, intervals.at(index + 1).servers))
    at_end = method.law(arrivals.state, rates).probabilities(states)
    measures = Measures(
        service_level=joined @ waiting.answered_within(rates, states)(threshold) + late,
        delay_probability=arrivals.found @ waiting.has_to_wait(rates, states),
        abandonment=joined.sum() - answered,
        turned_away=(arrivals.found - joined).sum(),
        asa=jnp.where(answered > 1e-9, wait / jnp.maximum(answered, 1e-9), 0),
        occupancy=arrivals.found @ jnp.where(n < staff, n / jnp.maximum(staff, 1), 1),
        sent_back=at_end @ jnp.maximum(jnp.minimum(n, staff) - next_staff, 0),
    )
    overflow = arrivals.found[-1] * jnp.maximum(births(rates, states - 1) * length, 1)
    reach = jnp.maximum(reach, jnp.maximum((opens < length).sum(), 1))
    return arrivals.state, IntervalOutcome(measures, overflow, reach, served & sampled & followed)


def _threshold_correction(
    method: Method,
    intervals: Window,
    index: Array,
    arrivals: Arrivals,
    opens: Array,
    boundaries: Array,
    threshold: Array,
) -> tuple[Array, Array]:
    """The change in service level from waits that meet later staff, by quadrature over the moment of arrival."""
    states = len(arrivals.found)

    def attempt(given: Any, value: Any, done: Array, size: Array) -> tuple[Any, Array]:
        (intervals, index, boundaries, threshold, (start, end, crossed)), (state, total) = given, value
        rates, span = intervals.at(index), size * (end - start)
        state, laws, blur = method.sample(rates, state, span, _NODES, states)

        times = start + done * (end - start) + span * _NODES

        def cross(carry: Any, k: Array) -> tuple[Any, tuple[Array, Array]]:
            (cohorts, now), real = carry, k < crossed
            before, after = intervals.at(index + k), intervals.at(index + k + 1)
            line = (Block(waiting.advancing(before, states)),)
            old, new = (waiting.answered_within(staffed, states) for staffed in (before, after))

            def wait(node: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
                cohort, until, left = node
                (cohort,), okay = advance(
                    line, (cohort,), until, steps=2, needed=real & (until > 1e-12 * span)
                )
                return cohort, cohort @ (new(left) - old(left)), okay

            cohorts = jnp.where(waiting.has_to_wait(before, states) & real, cohorts, 0)
            left = jnp.maximum(times + threshold - boundaries[k], 0)
            cohorts, gains, okay = lax.map(wait, (cohorts, boundaries[k] - now, left))
            return (cohorts, jnp.full_like(now, boundaries[k])), (gains, okay)

        arriving = laws * waiting.joins(rates, states), times
        gains, okay = lax.scan(cross, arriving, jnp.arange(len(boundaries)))[1]
        gains = gains.sum(0)
        weight = span / intervals.length[index]
        error = weight * (jnp.abs(gains @ (_KRONROD - _LOBATTO)) + blur / 10) / _QUADRATURE_TOLERANCE
        return (state, total + weight * gains @ _KRONROD), jnp.where(okay.all(), error, jnp.inf)

    def piece(value: Any, part: tuple[Array, Array, Array]) -> tuple[Any, Array]:
        given = intervals, index, boundaries, threshold, part
        return adaptive(attempt, given, value, order=5, needed=part[1] > part[0])

    parts = opens, jnp.append(opens[1:], intervals.length[index]), 1 + jnp.arange(len(opens))
    (_, total), okay = lax.scan(piece, (arrivals.midway, jnp.zeros(())), parts)
    return total, okay.all()


class _Cohort(NamedTuple):
    """Those still waiting at the start of `interval`, and the corrections so far."""

    interval: Array
    waiting: Array
    waited: Array
    corrections: Array
    remains: Array
    succeeded: Array


def _fate_correction(intervals: Window, index: Array, arrivals: Arrivals) -> tuple[Array, Array, Array]:
    """The changes in the share answered and in their wait, following the cohort until it is gone."""
    states = len(arrivals.found)

    def meet(intervals: Window, cohort: _Cohort) -> _Cohort:
        before, rates = intervals.at(cohort.interval - 1), intervals.at(cohort.interval)
        answered, wait = (
            f(rates, states) - f(before, states) for f in (waiting.answered, waiting.answered_wait)
        )
        change = jnp.stack([cohort.waiting @ answered, cohort.waiting @ wait + cohort.waited @ answered])
        length = intervals.length[jnp.minimum(cohort.interval, intervals.real - 1)]
        outlasts = cohort.waiting @ waiting.delay_exceeds(rates, states)(length)
        remains = (outlasts * jnp.exp(-rates.abandon_rate * length) > _NEGLIGIBLE) & (
            cohort.interval < intervals.real - 1
        )
        return cohort._replace(corrections=cohort.corrections + change, remains=remains)

    def carry_on(intervals: Window, cohort: _Cohort) -> _Cohort:
        rates = intervals.at(cohort.interval)
        line, waits = waiting.advancing(rates, states), waiting.has_to_wait(rates, states)
        vectors = waits * cohort.waiting, waits * cohort.waited
        (still, waited), okay = advance(
            (Block(line), Block(line, 1.0)), vectors, intervals.length[cohort.interval]
        )
        return meet(
            intervals,
            _Cohort(cohort.interval + 1, still, waited, cohort.corrections, okay, okay & cohort.succeeded),
        )

    true = jnp.array(True)
    cohort = meet(intervals, _Cohort(index + 1, arrivals.waiting, arrivals.waited, jnp.zeros(2), true, true))
    cohort = repeat(lambda _, cohort: cohort.remains, carry_on, intervals, cohort)
    return cohort.corrections, cohort.interval - index, cohort.succeeded


def most_crossings(lengths: np.ndarray, threshold: float) -> int:
    """The most boundaries that a wait of `threshold` can cross, rounded up to a power of two."""
    ends = np.cumsum(lengths)
    most = (np.searchsorted(ends, ends + threshold * (1 - 1e-12)) - np.arange(len(ends))).max()
    return 2 ** math.ceil(math.log2(max(most, 1)))
