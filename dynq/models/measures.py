"""What the customers who arrive in one interval experience, whatever the method."""

import operator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Scalar

from dynq.models.arrivals import OpenInterval, advance
from dynq.models.birth_death import births, deaths
from dynq.models.chain import ByState
from dynq.models.crossings import Crossing, Flag, Row, Window, correct_fates, correct_in_time
from dynq.models.methods.base import Method

_NEGLIGIBLY_LATE = 1e-8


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
        place_occupancy: The share of the places that are taken, where a server holds several chats.
    """

    service_level: Any
    delay_probability: Any
    abandonment: Any
    turned_away: Any
    asa: Any
    occupancy: Any
    sent_back: Any
    place_occupancy: Any = 0.0


class IntervalOutcome(NamedTuple):
    """An interval's measures, and how far they can be trusted.

    Attributes:
        overflow: The mean number of customers who were dropped, or misplaced, for want of states.
        reach: How many later intervals the measures depend on.
    """

    measures: Measures
    overflow: Scalar
    reach: Row
    succeeded: Flag


def solve_interval(
    method: Method,
    window: Window,
    row: Row,
    state: Array,
    n: ByState,
    places: int,
    *,
    crosses_several: bool,
    long_waits: bool = True,
) -> tuple[Array, IntervalOutcome]:
    """The method's state at the end of a row of the window, and that interval's outcome.

    The law of the number present is laid out on the consecutive states `n`, and the line has `places`.
    The two flags leave out code that is slow to compile: see `correct_in_time` and `correct_fates`.
    """
    lines = lax.map(lambda row: window.line(row, places), row + jnp.arange(2))
    line, next_line = (jax.tree.map(operator.itemgetter(k), lines) for k in range(2))
    interval = OpenInterval(line, window.chats, window.length[row], n)
    crossing = Crossing(window, row, interval, next_line)
    first = crossing.first_to_cross
    if crosses_several:
        # The quadrature is costly here, and is skipped if nobody waits as long as the threshold.
        (early, arrivals), advanced = advance(
            method, interval, state, jnp.stack([first, interval.length - first])
        )
        fates = correct_fates(crossing, arrivals, long_waits=long_waits)
        some_late = fates.late > _NEGLIGIBLY_LATE
        in_time, sampled = correct_in_time(method, crossing, early, crosses_several=True, needed=some_late)
    else:
        (early,), advanced = advance(method, interval, state, first[None])
        in_time, sampled = correct_in_time(method, crossing, early, crosses_several=False)
        arrivals, some_late = in_time.arrivals, jnp.array(True)
        fates = correct_fates(crossing, arrivals, long_waits=long_waits)

    rates, found, queuing = line.rates, arrivals.found, interval.queuing(arrivals.found)
    at_once, joined = found @ (n < rates.servers), found @ interval.joins(n)
    answered = at_once + queuing @ line.answered + fates.answered
    wait = queuing @ line.answered_wait + fates.answered_wait
    # Scaling to a total of one keeps rounding from building up over a long forecast.
    state = arrivals.state / arrivals.state.sum() if method.counts_states else arrivals.state
    at_end = method.law(state, rates).probabilities(len(n))

    def share_taken(servers: Scalar) -> Scalar:
        return found @ jnp.where(n < servers, n / jnp.maximum(servers, 1), 1)

    measures = Measures(
        service_level=jnp.where(some_late, at_once + queuing @ line.in_time + in_time.gain, answered),
        delay_probability=found @ (n >= rates.servers),
        abandonment=joined - answered,
        turned_away=found @ (1 - interval.joins(n)),
        asa=jnp.where(answered > 1e-9, wait / jnp.maximum(answered, 1e-9), 0),
        occupancy=share_taken(rates.servers / window.chats.concurrency),
        sent_back=at_end @ jnp.maximum(jnp.minimum(n, rates.servers) - next_line.rates.servers, 0),
        place_occupancy=share_taken(rates.servers),
    )
    overflow = _overflow(interval, found) + fates.overflow
    reach = jnp.maximum(fates.row, in_time.last_row) - row
    return state, IntervalOutcome(measures, overflow, reach, advanced & sampled & fates.succeeded)


def _overflow(interval: OpenInterval, found: ByState) -> Scalar:
    """The moves dropped at either end of the states, and the share that found the line's places all taken."""
    rates, n, length = interval.line.rates, interval.n, interval.length
    dropped = (
        found[-1] * jnp.maximum(births(rates, n[-1]) * length, 1) + found[0] * deaths(rates, n[0]) * length
    )
    return dropped + found @ (n >= rates.servers + len(interval.line.leaving))
