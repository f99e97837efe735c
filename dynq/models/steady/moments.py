"""Cumulants, functional cumulants and how they move (Massey and Pender 2018, sections 3 and 4.1).

A law is an array of the probabilities of 0, 1, 2, ... customers along its last axis, as `queue_law`
and the exact method of `dynq.solve` give. The orders 1, 2, ... run along a result's last axis.
"""

from collections.abc import Callable
from math import comb

import numpy as np
from jax.typing import ArrayLike
from scipy.special import stirling2

from dynq.errors import InputError
from dynq.models.birth_death import Rates, births, deaths
from dynq.models.queue import Queue
from dynq.models.rates import as_float
from dynq.models.solve import solve
from dynq.models.steady.inputs import exponential_only, not_negative, whole
from dynq.numerics.arrays import Real, frozen, namespace
from dynq.numerics.precision import float64, require

# Each order cancels more digits than the one before.
MOST_ORDER = 8
_ENDLESS_SERVERS = 1e15


@float64
def cumulants(law: ArrayLike, order: int = 6) -> Real:
    """The mean, the variance, the third central moment and the higher cumulants of a law (7, 24)."""
    return functional_cumulants(law, lambda n: n, order)


@float64
def functional_cumulants(
    law: ArrayLike, function: Callable[[Real], Real] | ArrayLike, order: int = 6
) -> Real:
    """C⁽ᵏ⁾f[Q]: E f(Q), Cov[f(Q), Q], Cov[f(Q), (Q − EQ)²], and so on (25, Corollary 1).

    They are the derivatives at 0 of E[f(Q) e^zQ] / E[e^zQ]. In the steady state of Erlang A, every one
    of the departure rate equals the arrival rate (Corollary 2).

    Args:
        law: The probabilities of 0, 1, 2, ... customers.
        function: f, as a function of an array of numbers of customers, or as its value at each.
        order: How many to give, up to 8.
    """
    law, order = _read_law(law), whole(order, "order", 1, MOST_ORDER)
    n = np.arange(float(law.shape[-1]))
    values = as_float(function(n) if callable(function) else function)
    if np.shape(values)[-1:] != n.shape:
        raise InputError(f"function must give one value for each of the law's {len(n)} states.")
    values = require(values, abs(values) < np.inf, "function must be finite at every state.")

    # Centring both Q and f(Q) changes only the first order, and saves digits in the rest.
    level, mean = ((law * x).sum(axis=-1, keepdims=True) for x in (values, n))
    weights = [law * (n - mean) ** k for k in range(order)]
    moments = [weight.sum(axis=-1) for weight in weights]
    found: list[Real] = []
    for k, weight in enumerate(weights):  # Leibniz's rule for numerator = ratio · denominator.
        known = sum(comb(k, j) * found[j] * moments[k - j] for j in range(k))
        found.append((weight * (values - level)).sum(axis=-1) - known)
    return namespace(law, values).stack([level[..., 0], *found[1:]], axis=-1)


@float64
def cumulant_slopes(queue: Queue, law: ArrayLike, t: ArrayLike = 0.0, order: int = 6) -> Real:
    """The time derivatives of the cumulants, for a queue that has this law at time `t` (40).

    The paper's λ is here the functional cumulants of the birth rate, so cuts and balking count too.
    """
    law, order = _read_law(law), whole(order, "order", 1, MOST_ORDER)
    exponential_only(queue, "cumulant_slopes")
    rates, n = Rates(*(rate[..., None] for rate in queue.at(as_float(t)))), np.arange(law.shape[-1])
    up, down = (functional_cumulants(law, flow(rates, n), order) for flow in (births, deaths))
    k, j = np.ogrid[1 : order + 1, :order]
    binomials = np.tril(np.vectorize(comb)(k, j))
    return up @ binomials.T + down @ (binomials * (-1.0) ** (k - j)).T


@float64
def infinite_server_cumulants(queue: Queue, ts: ArrayLike, initial: ArrayLike = 0, order: int = 6) -> Real:
    """The cumulants at times `ts` when nobody has to wait. This is also Erlang A with β = μ.

    The equations of Corollary 4 are then linear, and have this solution: those who arrived are Poisson,
    and each one who was there at time 0 is still there with the same chance p. So the k-th factorial
    cumulant is pᵏ times its first value, and the arrivals add to the mean alone.

    Only the arrival and service rates of the queue count. `initial` is as in `dynq.solve`.
    """
    order, initial = whole(order, "order", 1, MOST_ORDER), not_negative(initial, "initial")
    unlimited = Queue(queue.arrival_rate, queue.service_rate, servers=_ENDLESS_SERVERS)
    arrived = solve(unlimited, ts, "fluid", 0.0).mean
    # The mean is linear in the start. A start as large as the arrivals keeps the digits of p.
    crowd = frozen(arrived.max()) + 1
    stays = ((solve(unlimited, ts, "fluid", crowd).mean - arrived) / crowd).clip(0, 1)

    k = np.arange(1, order + 1)
    from_factorial = stirling2(k[:, None], k, exact=True).astype(float)
    first = cumulants(initial, order) if np.ndim(initial) else initial * (k == 1)
    factorial = first @ np.linalg.inv(from_factorial).round().T
    return arrived[..., None] + (stays[..., None] ** k * factorial) @ from_factorial.T


def _read_law(given: ArrayLike) -> Real:
    law = not_negative(given, "Each probability of the law")
    if np.ndim(law) == 0:
        raise InputError("Give the law as the probabilities of 0, 1, 2, ... customers.")
    total = law.sum(axis=-1, keepdims=True)
    return require(law, abs(total - 1) < 1e-6, "The probabilities of a law must add up to 1.") / total
