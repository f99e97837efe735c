"""The exact steady state of a queue, and Erlang's formulas as its special cases."""

from typing import NamedTuple

from jax.typing import ArrayLike

from dynq.models.birth_death import Rates
from dynq.models.distributions import Distribution
from dynq.models.queue import Queue
from dynq.models.steady import core
from dynq.models.steady.any_patience import OfferedWait
from dynq.models.steady.core import MOST_PLACES, SteadyState
from dynq.models.steady.inputs import constant_rates, not_negative, run, stable_rates, whole
from dynq.models.steady.waiting import still_waiting
from dynq.numerics.arrays import Real, logistic, namespace
from dynq.numerics.precision import float64, require


@float64
def steady_state(queue: Queue, threshold: ArrayLike = 0.0, *, waiting_room: int | None = None) -> SteadyState:
    """The exact long-run measures of a queue whose rates are constant.

    The fields of the queue and the threshold may be arrays, which broadcast. The number of servers may
    be any real number: the measures are continued between whole numbers, and can be differentiated.

    Args:
        queue: Erlang C as it stands, Erlang A with an `abandon_rate`, Erlang B with `arrival_cut=1`. It is
            exact for any `patience_distribution`.
        threshold: The wait that counts as in time for `service_level`, in the unit of the rates.
        waiting_room: The most customers who can wait. By default there is no limit.

    Raises:
        InputError: If the queue is overloaded and nothing holds it back.
    """
    threshold = not_negative(threshold, "threshold")
    rates, places = _checked(queue, threshold, waiting_room)
    return run(core.solve, rates, threshold, places=places, patience=queue.patience_distribution)


def _checked(queue: Queue, t: Real, waiting_room: int | None) -> tuple[Rates, int | None]:
    if waiting_room is None:
        return stable_rates(queue, t), None
    rates, places = constant_rates(queue, t), whole(waiting_room, "waiting_room", 0, MOST_PLACES)
    moves = (rates.servers > 0) | (rates.abandon_rate > 0) | (rates.joining == 0) | (places == 0)
    return require(rates, moves, "There is no steady state: with no servers, nobody leaves. Add one."), places


@float64
def erlang_b(servers: ArrayLike, load: ArrayLike) -> Real:
    """The share of calls that find all lines busy and are lost. `load` is in erlangs."""
    return run(_blocking, constant_rates(_unit_queue(servers, load)))


@float64
def erlang_c(servers: ArrayLike, load: ArrayLike) -> Real:
    """The share who wait when nobody hangs up, for any real servers > load (Janssen et al., 0.5)."""
    rates = stable_rates(_unit_queue(servers, load))
    blocking, servers = run(_blocking, rates), rates.servers + (rates.servers == 0)
    return servers * blocking / (servers - rates.load + rates.load * blocking)


def _unit_queue(servers: ArrayLike, load: ArrayLike) -> Queue:
    return Queue(not_negative(load, "load"), 1.0, servers=servers)


class _Loss(NamedTuple):
    blocking: Real


def _blocking(rates: Rates) -> Real:
    return core.elementwise(
        lambda r: _Loss(logistic(-core.log_idle_weight(r.servers, r.load))), rates
    ).blocking


class WaitDistribution(NamedTuple):
    """Where the customers offered are, some time after they arrive. The four shares add up to 1."""

    answered: Real
    abandoned: Real
    waiting: Real
    turned_away: Real


@float64
def wait_distribution(queue: Queue, t: ArrayLike, *, waiting_room: int | None = None) -> WaitDistribution:
    """The law of the wait in the steady state: what has become of customers `t` after they arrive.

    Of those who would never hang up, `waiting` ÷ P(patience > t) are still waiting.
    """
    t = not_negative(t, "t")
    rates, places = _checked(queue, t, waiting_room)
    return run(_wait_distribution, rates, t, places=places, patience=queue.patience_distribution)


def _wait_distribution(rates: Rates, t: Real, places: int | None, patience: Distribution) -> WaitDistribution:
    def each(rates: Rates, t: Real) -> WaitDistribution:
        xp = namespace(t)
        rates, log_idle, above = core.sides(rates, t, places, patience)
        state = core.measures(rates, log_idle, above)
        joins = (1 - rates.arrival_cut) * core.split(rates, log_idle, above.log_weight).queued
        if patience.is_exponential:
            staying = still_waiting(rates, t, above.log_weight, places)
        else:
            staying = OfferedWait(rates, places, patience).still_waiting(t, above.log_weight)
        waiting = xp.minimum(joins * staying, 1)
        abandoned = xp.clip(1 - state.turned_away - state.service_level - waiting, 0, state.abandonment)
        return WaitDistribution(state.service_level, abandoned, waiting, state.turned_away)

    return core.elementwise(each, rates, t, places=places)


class Decomposition(NamedTuple):
    """The chain split at n = c, in the terms of Sasanuma et al.

    Attributes:
        left: π¹, the probability of n = c given n ≤ c. It is Erlang's B, their P_block and (12).
        right: π², the probability of n = c given n ≥ c, which is (13) or (14) of Lemma 2.
        full: π, the probability of n = c.
        queueing: The probability of n > c.
        loss_slope: However the abandon rate, balk rate and arrival cut are set, the loss probability is
            `loss_intercept` + `loss_slope` · the delay probability (Corollary 1). If the slope is
            negative, fewer delays cost more losses. If it is positive, both fall together (Corollary 2).
        loss_intercept: See `loss_slope`.
    """

    left: Real
    right: Real
    full: Real
    queueing: Real
    loss_slope: Real
    loss_intercept: Real


@float64
def decompose(queue: Queue) -> Decomposition:
    """The parts from which Lemma 1 of Sasanuma et al. builds the measures."""
    return run(_decompose, stable_rates(queue), patience=queue.patience_distribution)


def _decompose(rates: Rates, patience: Distribution) -> Decomposition:
    def each(rates: Rates, zero: Real) -> Decomposition:
        xp = namespace(zero)
        _, log_idle, above = core.sides(rates, zero, patience=patience)
        parts, inverse = core.split(rates, log_idle, above.log_weight), xp.exp(-above.log_weight)
        # In (8), (1 − p) / (1 − P_block) is this.
        ratio = rates.capacity / rates.arrival_rate / logistic(log_idle)
        left, right = logistic(-log_idle), inverse / (inverse + rates.joining)
        return Decomposition(left, right, parts.full, rates.joining * parts.queued, 1 - ratio, ratio * left)

    return core.elementwise(each, rates, 0.0)
