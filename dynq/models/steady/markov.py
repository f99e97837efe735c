"""Finite Markov chains and birth-death chains, after Whitt's lecture notes."""

import math

import numpy as np
from jax.typing import ArrayLike
from numpy.typing import NDArray
from scipy.linalg import expm
from scipy.sparse.csgraph import connected_components
from scipy.special import gammaln, xlogy

from dynq.errors import InputError
from dynq.models.birth_death import Rates, births, deaths
from dynq.models.distributions import Distribution
from dynq.models.patience import offered_waits, tabulate
from dynq.models.queue import Queue
from dynq.models.rates import as_float
from dynq.models.steady.exact import steady_state
from dynq.models.steady.inputs import constant_rates, not_negative, run, whole
from dynq.models.steady.quadrature import normalize
from dynq.numerics.arrays import Real, namespace
from dynq.numerics.precision import float64, is_traced, require

MOST_STATES = 2**24
MOST_DENSE_STATES = 2_000
_MOST_STATES_OF_ANY_PATIENCE = 100_000


def stationary_law(matrix: ArrayLike) -> NDArray[np.float64]:
    """The α with αQ = 0 for a generator Q, or with αP = α for a transition matrix P.

    States are eliminated one at a time with no subtraction (the Grassmann–Taksar–Heyman method), so tiny
    probabilities keep their digits.
    """
    rates, _ = _read_matrix(matrix)
    _, classes = connected_components(rates > 0, connection="strong")
    sources, targets = np.nonzero(rates > 0)
    closed = np.setdiff1d(classes, classes[sources[classes[sources] != classes[targets]]])
    if len(closed) > 1:
        raise InputError(
            f"The chain has {len(closed)} sets of states that it never leaves, so its long run depends on "
            "where it starts. Use transient_law, or give one of the sets."
        )
    kept = classes == closed[0]
    rates = rates[np.ix_(kept, kept)]
    for k in range(len(rates) - 1, 0, -1):
        rates[:k, k] /= rates[k, :k].sum()
        rates[:k, :k] += np.outer(rates[:k, k], rates[k, :k])
    weights = np.ones(len(rates))
    for k in range(1, len(rates)):
        weights[k] = weights[:k] @ rates[:k, k]
        weights[: k + 1] /= weights[: k + 1].sum()
    law = np.zeros(len(kept))
    law[kept] = weights
    return law


def transient_law(matrix: ArrayLike, ts: ArrayLike, *, initial: ArrayLike = 0) -> NDArray[np.float64]:
    """The law at times `ts` for a generator, or after `ts` steps for a transition matrix.

    `initial` is a state or a probability for each state. The states run along the result's last axis.
    """
    matrix, discrete = _read_matrix(matrix)
    ts, size = np.asarray(not_negative(ts, "ts")), len(matrix)
    if np.ndim(initial) == 0:
        initial = np.arange(size) == whole(initial, "initial", 0, size - 1)
    start = not_negative(initial, "initial")
    if start.shape != (size,) or abs(start.sum() - 1) > 1e-9:
        raise InputError(f"initial is not a law. Give a state, or {size} probabilities that add up to 1.")
    if discrete and np.any(ts % 1):
        raise InputError("A transition matrix moves in whole steps. Give whole numbers, or a generator.")

    def law(t: float) -> NDArray[np.float64]:
        if discrete:
            return _after(start, matrix, int(t))
        halvings = max(math.frexp(t)[1] + math.frexp(np.abs(matrix).max())[1], 0)
        return _after(start, expm(matrix * math.ldexp(t, -halvings)).clip(0), 2**halvings)

    return np.reshape([law(t) for t in ts.flat], (*ts.shape, size))


def _after(law: Real, step: Real, steps: int) -> NDArray[np.float64]:
    """By repeated squaring. Rows are kept at a sum of 1, or their rounding would double each time."""
    while steps:
        step = step / step.sum(axis=1, keepdims=True)
        law = law @ step if steps % 2 else law
        step, steps = step @ step, steps // 2
    return law


def _read_matrix(given: ArrayLike) -> tuple[NDArray[np.float64], bool]:
    """A copy of the matrix, and whether it holds transition probabilities."""
    matrix = np.array(as_float(given))
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not 0 < len(matrix) <= MOST_DENSE_STATES:
        raise InputError(f"The matrix has shape {matrix.shape}. Give a square one of 1 to 2,000 rows.")
    sums, tolerance = matrix.sum(axis=1), 1e-9 * np.abs(matrix).sum(axis=1)
    discrete = bool(abs(sums[0] - 1) < abs(sums[0]))
    signed = (matrix >= 0) | (np.eye(len(matrix), dtype=bool) & (not discrete))
    sound = np.isfinite(sums) & (np.abs(sums - discrete) <= tolerance) & signed.all(axis=1)
    if not sound.all():
        raise InputError(
            f"Row {np.argmin(sound)} of the matrix does not fit. Give a generator, whose rows add up to 0, "
            "or transition probabilities, whose rows add up to 1. Only a generator's diagonal is negative."
        )
    return matrix, discrete


@float64
def birth_death_law(births: ArrayLike, deaths: ArrayLike) -> Real:
    """The stationary law on 0, ..., n, from the rates up out of 0, ..., n − 1 and down out of 1, ..., n."""
    births, deaths = not_negative(births, "births"), not_negative(deaths, "deaths")
    if np.ndim(births) == 0 or np.shape(births) != np.shape(deaths):
        raise InputError("Give births and deaths as two lists of one length, one less than the states.")
    return run(_product_form, births, require(deaths, deaths > 0, "Every death rate must be above 0."))


def _product_form(rising: Real, falling: Real) -> Real:
    """The stationary law of a chain that moves up and down at these rates."""
    xp = namespace(rising, falling)
    start = xp.zeros((*rising.shape[:-1], 1))
    blocked = xp.cumsum(rising == 0, axis=-1) > 0
    steps = xp.where(blocked, 0.0, xp.log(xp.where(blocked, 1.0, rising / falling)))
    # Summed outwards from the mode, the logarithms that matter stay small, and so does their rounding.
    mode = xp.argmax(xp.concatenate([start, xp.cumsum(steps, axis=-1)], axis=-1), axis=-1, keepdims=True)
    above = xp.arange(steps.shape[-1]) >= mode
    up = xp.where(blocked, -xp.inf, xp.cumsum(xp.where(above, steps, 0.0), axis=-1))
    down = xp.flip(xp.cumsum(xp.flip(xp.where(above, 0.0, steps), -1), axis=-1), -1)
    return normalize(xp.concatenate([start, up], axis=-1) - xp.concatenate([down, start], axis=-1))[1]


@float64
def queue_law(queue: Queue, *, waiting_room: int | None = None, states: int | None = None) -> Real:
    """The steady-state probabilities of 0, 1, 2, ... customers, along the last axis.

    There are as many states as hold all of the law but 1e-12. Under tracing, give `states`.
    """
    mean = steady_state(queue, waiting_room=waiting_room).mean
    rates = constant_rates(queue)
    rates = require(rates, rates.servers % 1 == 0, "A law over states needs a whole number of servers.")
    room, patience = np.inf if waiting_room is None else waiting_room, queue.patience_distribution
    if states is not None:
        law = run(_truncated, rates, room, states=whole(states, "states", 1, MOST_STATES), patience=patience)
        missed = abs(law @ np.arange(states) - mean)
        accuracy = 1e-9 if patience.is_exponential else 1e-4
        return require(law, missed <= accuracy * (mean + 1), f"{states} states cut the law short. Give more.")
    if is_traced(rates):
        raise InputError("Under jit, vmap and grad the number of states must be fixed. Give states=.")
    size = int(min(np.max(mean + 10 * np.sqrt(mean)) + 20, np.max(rates.servers) + room + 1))
    while size * np.size(mean) <= MOST_STATES:
        law = run(_truncated, rates, room, states=size, patience=patience)
        if size > np.max(rates.servers) + room or np.all(law[..., -1] * size < 1e-12):
            return law
        size = int(min(2 * size, np.max(rates.servers) + room + 1))
    raise InputError(f"The law has more than {MOST_STATES:,} values. Use steady_state for its measures.")


def _truncated(rates: Rates, room: Real, states: int, patience: Distribution) -> Real:
    """The law on the first `states` states. Truncation keeps the proportions of a reversible chain."""
    xp = namespace(*rates)
    each, n = Rates(*(x[..., None] for x in xp.broadcast_arrays(*rates))), np.arange(states - 1.0)
    leaving = deaths(each, n + 1)
    if not patience.is_exponential:
        ahead = (n - each.servers).astype(int)
        queued = xp.take_along_axis(_deaths_by_queue(each, patience, states), xp.maximum(ahead, 0), -1)
        leaving = xp.where((ahead >= 0) & (each.abandon_rate > 0), queued, leaving)
    return _product_form(births(each, n) * (n < each.servers + room), leaving + 1e-300)


def _deaths_by_queue(rates: Rates, patience: Distribution, most: int) -> Real:
    """The death rates with 1 to `most` waiting, along the last axis."""
    if most > _MOST_STATES_OF_ANY_PATIENCE:
        raise InputError(
            f"With this patience the law can have {_MOST_STATES_OF_ANY_PATIENCE:,} states, and it needs more. "
            "Use steady_state for its measures."
        )
    capacity = rates.capacity + 1e-9 * rates.service_rate  # With no servers, the rates are their limit.
    queues = zip(capacity.ravel(), rates.abandon_rate.ravel(), strict=True)
    rows = [offered_waits(tabulate(patience), *queue, most).deaths for queue in queues]
    return namespace(*rows).stack(rows).reshape(*capacity.shape[:-1], most)


def infinite_server_law(load: ArrayLike, n: ArrayLike) -> NDArray[np.float64]:
    """The probability of `n` customers in M/M/∞, which is Poisson. So is Erlang A with β = μ."""
    n, load = not_negative(n, "n"), not_negative(load, "load")
    return np.exp(xlogy(n, load) - load - gammaln(n + 1)) * (n % 1 == 0)
