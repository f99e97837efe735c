"""The steady state of the birth-death chain, by Lemma 1 of Sasanuma et al.

The chain is split at n = c. Each side is weighed against state c, in logarithms, and every measure is
a sum of positive terms, so none overflows and a tiny one keeps its digits.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from dynq.models.birth_death import Rates, birth_lines, death_lines
from dynq.models.distributions import EXPONENTIAL, Distribution
from dynq.models.steady.any_patience import OfferedWait
from dynq.models.steady.quadrature import hump, normalize
from dynq.models.steady.waiting import Waiting, limited_room, unlimited_room
from dynq.numerics.arrays import Real, frozen, logistic, namespace

T = TypeVar("T", bound=tuple)

# These stand in for no servers and no load, so that values and derivatives are their limits.
_FEWEST_SERVERS, _LEAST_LOAD, _NOTHING = 1e-40, 1e-60, 1e-30
_BLOCK = 128
_FULLEST = 1 - 1e-13

MOST_PLACES = 1_000_000


class SteadyState(NamedTuple):
    """A queue in the long run. Shares are of all customers offered.

    Attributes:
        delay_probability: The share who find every server busy, whether or not they join.
        loss_probability: The share never served: `abandonment` plus `turned_away`.
        mean_queue: The mean number waiting.
        mean: The mean number waiting or in service.
        service_level: The share who reach a server within the threshold.
        abandonment: The share who join and hang up.
        turned_away: The share who are cut, balk, or find the waiting room full.
        asa: The mean wait of those answered.
        mean_wait: The mean wait of those who join, until they are answered or hang up.
        occupancy: The share of time that a server is busy.
    """

    delay_probability: Real
    loss_probability: Real
    mean_queue: Real
    mean: Real
    service_level: Real
    abandonment: Real
    turned_away: Real
    asa: Real
    mean_wait: Real
    occupancy: Real


class Split(NamedTuple):
    """P(n < c), P(n ≥ c), P(n = c), and P(n > c) / Λ, which has a limit as Λ goes to 0."""

    idle: Real
    busy: Real
    full: Real
    queued: Real


def is_held_back(rates: Rates) -> Real:
    """Whether a longer queue loses more customers, so that one server is enough for a steady state."""
    return birth_lines(rates).above.slope < death_lines(rates).above.slope


def is_stable(rates: Rates) -> Real:
    """Whether there is a steady state. A load within rounding error of capacity has none."""
    keeps_up = (rates.joining < rates.capacity * _FULLEST) | (rates.joining == 0)
    return keeps_up | (is_held_back(rates) & (rates.capacity + rates.abandon_rate > 0))


def most_overloaded(rates: Rates) -> Real:
    """The whole number of servers above which there is always a steady state."""
    need = rates.joining / rates._replace(servers=_FULLEST).capacity
    return np.where(is_held_back(rates), 0.0, np.floor(need))


def log_idle_weight(servers: Real, load: Real) -> Real:
    """The logarithm of P(n < c) / P(n = c), which is 1/B − 1 for Erlang's B.

    It is c ∫ (1 + t)^(c − 1) e^−Rt dt, for any real c (Janssen et al., 0.5), here with 1 + t = e^u.
    """
    xp = namespace(servers, load)

    def exponent(u: Real) -> Real:
        return servers * u - load * xp.expm1(u)

    def steepness(u: Real) -> Real:
        return xp.abs(servers - load * xp.exp(u)) + xp.sqrt(load * xp.exp(u)) + 1

    u, weights = hump(exponent, steepness, xp.log(servers / load))
    return xp.log(servers) + normalize(exponent(u), weights)[0]


def split(rates: Rates, log_idle: Real, log_waiting: Real) -> Split:
    """Join the two sides (Sasanuma et al., 1 and 2)."""
    xp = namespace(log_idle)
    inverse = xp.exp(-log_waiting)
    both = inverse + rates.joining
    log_odds = log_waiting + xp.log(both) - log_idle
    busy = logistic(log_odds)
    return Split(logistic(-log_odds), busy, busy * inverse / both, busy / both)


def measures(rates: Rates, log_idle: Real, waiting: Waiting) -> SteadyState:
    """Every measure, from the flows in and out of the states above c."""
    xp = namespace(log_idle)
    parts = split(rates, log_idle, waiting.log_weight)
    idle, busy, per_arrival = parts.idle, parts.busy, (1 - rates.arrival_cut) * parts.queued
    answered_late = per_arrival * rates.capacity
    abandonment = per_arrival * waiting.hang_up_rate
    turned_away = rates.arrival_cut * busy + per_arrival * waiting.refusal_rate
    serving = rates.arrival_rate * (idle / rates.service_rate + per_arrival * rates.servers)
    mean_queue = rates.arrival_rate * per_arrival * waiting.length

    def share(value: Real) -> Real:
        return value - frozen(xp.maximum(value - 1, 0))  # Rounding may pass 1.

    return SteadyState(
        delay_probability=busy,
        loss_probability=share(abandonment + turned_away),
        mean_queue=mean_queue,
        mean=serving + mean_queue,
        service_level=share(idle + answered_late * waiting.in_time),
        abandonment=share(abandonment),
        turned_away=share(turned_away),
        asa=answered_late * waiting.wait / (idle + answered_late),
        mean_wait=per_arrival * waiting.length / (idle + answered_late + abandonment),
        occupancy=share(serving / rates.servers),
    )


def sides(
    rates: Rates, threshold: Real, places: int | None = None, patience: Distribution = EXPONENTIAL
) -> tuple[Rates, Real, Waiting]:
    """The rates in force, and the two sides of the chain. No waiting room is a cut of all arrivals."""
    if places == 0:
        rates = rates._replace(arrival_cut=1 + 0 * rates.arrival_cut)
    if not patience.is_exponential:
        waiting = OfferedWait(rates, places, patience).waiting(threshold)
    else:
        waiting = limited_room(rates, threshold, places) if places else unlimited_room(rates, threshold)
    return rates, log_idle_weight(rates.servers, rates.load), waiting


def solve(
    rates: Rates, threshold: Real, places: int | None = None, patience: Distribution = EXPONENTIAL
) -> SteadyState:
    """The measures of a queue that has a steady state, with `places` to wait in or no limit."""
    return elementwise(
        lambda rates, t: measures(*sides(rates, t, places, patience)), rates, threshold, places=places
    )


def elementwise(function: Callable[..., T], rates: Rates, *extras: Real, places: int | None = None) -> T:
    """Broadcast the arguments, give each the last axis that the integrals need, and call `function`."""
    xp = namespace(*rates, *extras)
    arrays = xp.broadcast_arrays(*(xp.asarray(x, float) for x in (*rates, *extras)))

    def block(*columns: Real) -> T:
        given = Rates(*columns[: len(rates)])
        no_calls, no_servers = given.arrival_rate == 0, given.servers == 0
        nudged = given._replace(
            arrival_rate=given.arrival_rate + frozen(_LEAST_LOAD * given.service_rate),
            # With neither calls nor servers, nobody waits.
            servers=given.servers + xp.where(no_calls & no_servers, 1.0, _FEWEST_SERVERS),
        )
        result = function(nudged, *columns[len(rates) :])
        edge = no_calls | no_servers
        return type(result)(*(x - frozen(xp.where(edge & (xp.abs(x) < _NOTHING), x, 0)) for x in result))

    columns = [x.reshape(-1, 1) for x in arrays]
    # NumPy is quickest, and its memory bounded, on blocks that fit the processor's cache.
    rows = max(len(columns[0]), 1)
    step = max(_BLOCK // (1 + (places or 0) // 100), 1) if xp is np else rows
    with np.errstate(over="ignore"):
        parts = [block(*(x[start : start + step] for x in columns)) for start in range(0, rows, step)]
    fields = zip(*parts, strict=True)
    return type(parts[0])(*(xp.concatenate(field).reshape(arrays[0].shape)[()] for field in fields))
