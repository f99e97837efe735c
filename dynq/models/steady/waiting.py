"""The states in which someone waits: the right sub-chain of Sasanuma et al., without state c.

Write Λ = (1 − ε)λ, C = c(1 + τ)μ and y(t) = (1 − e^−βt) / β. As in their Appendix B, the beta
integral turns the product of birth and death rates into

    π(c + k + 1) / π(c) = Λ ∫ e^−(C + β)t a(k) y^k / k! dt,    a(k) = (Λ − δ)⁺ ⋯ (Λ − kδ)⁺.

The integrand is also the density of finding k waiting and being answered after t. Summed over k it is
e^−(C + β)t (1 + δy)^(Λ/δ − 1), or e^(Λy − (C + β)t) with no balking. So one integral gives the
queue and the wait, at a cost that does not grow with either. Arrays here have a last axis of length 1.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dynq.models.birth_death import Rates, births, deaths
from dynq.models.steady.quadrature import hump, normalize, total
from dynq.numerics.arrays import Real, exp_shortfall, log_shortfall, namespace, only_if, special

# Where the last term of the series has a share below e^−28, the series is as good as endless.
# Elsewhere its last 80 terms hold all of it but 1e-15.
_ENDLESS = 28.0
_FROM_LAST = np.arange(80.0)


class Waiting(NamedTuple):
    """The states above c. Means are conditional on being in one of them."""

    log_weight: Real  # of Σ π(n) / (Λ π(c))
    length: Real  # the number waiting
    hang_up_rate: Real
    refusal_rate: Real  # the part of Λ that does not join
    wait: Real  # of a customer who waits and is answered
    in_time: Real  # the share of those customers who are answered within the threshold


class Density(NamedTuple):
    """The integrand at some waits, and means over k given the wait."""

    log: Real
    y: Real
    ahead_per_y: Real
    refusal_rate: Real


def unlimited_room(rates: Rates, threshold: Real) -> Waiting:
    """The states above c when any number can wait, by integrating over the wait."""
    xp = namespace(rates.servers)
    t, weights = rule(rates)
    at = density(rates, t)
    log_weight, shares = normalize(at.log, weights)
    early, weights = rule(rates, upper=threshold)
    in_time = total(weights * xp.exp(density(rates, early).log - log_weight))
    length = 1 + total(shares * at.y * at.ahead_per_y)
    refusal_rate, wait = total(shares * at.refusal_rate), total(shares * t)
    return Waiting(log_weight, length, rates.abandon_rate * length, refusal_rate, wait, in_time)


def limited_room(rates: Rates, threshold: Real, places: int) -> Waiting:
    """The states above c when there are one or more `places` to wait in, summed state by state."""
    xp = namespace(rates.servers)
    k = np.arange(1.0, places + 1)
    log_weight, shares, refused = _room(rates, k)
    leaving = _leaving(rates, k)
    # A small tail is summed from its far end. It is log-concave, so thrice as far out it is cubed.
    steps = _steps(rates.capacity + rates.abandon_rate, rates.abandon_rate, threshold, 3 * places)
    rough = 1 - xp.cumsum(steps[..., :places], axis=-1)
    in_time = xp.where(rough > 1e-5, rough, xp.cumsum(steps[..., :0:-1], axis=-1)[..., ::-1][..., :places])
    wait = xp.cumsum(1 / leaving, axis=-1)
    return Waiting(
        log_weight, *(total(shares * x) for x in (k, rates.abandon_rate * k, refused, wait, in_time))
    )


def still_waiting(rates: Rates, t: Real, log_weight: Real, places: int | None) -> Real:
    """The rate of customers who join and are waiting `t` later, for each unit of P(n > c)."""
    xp, beta = namespace(t), rates.abandon_rate
    if places:
        k = np.arange(1.0, places + 1)
        unserved = xp.cumsum(_steps(rates.capacity, beta, t, places), axis=-1)
        return xp.exp(-beta * t) * total(_room(rates, k)[1] * _leaving(rates, k) * unserved)
    # The offered wait has C e^βs times the density of the answered. Its tail is integrated by parts.
    later, weights = rule(rates, lower=t)
    tail = density(rates, later)
    rest = total(weights * tail.ahead_per_y * xp.exp(tail.log - beta * t - log_weight))
    return xp.exp(density(rates, t).log - log_weight) + rest


def _room(rates: Rates, k: Real) -> tuple[Real, Real, Real]:
    """The log weight of the states with `k` waiting, the share of each, and its refusal rate."""
    joining = _joining(rates, k)
    logs = _log_products(joining / _leaving(rates, k + 1)) - namespace(joining).log(_leaving(rates, 1))
    return *normalize(logs), rates.joining - joining


def _joining(rates: Rates, k: Real) -> Real:
    """The birth rate with `k` waiting, where the last of them fills the room."""
    return births(rates._replace(servers=0.0), k) * (k < k[-1])


def _leaving(rates: Rates, k: Real) -> Real:
    """The death rate with `k` waiting."""
    return deaths(rates, rates.servers + k)


def _steps(speed: Real, beta: Real, t: Real, terms: int) -> Real:
    """The chances of 0, 1, 2, ... steps by time `t`, at a speed that each raises by β: negative binomial."""
    j, y = np.arange(float(terms)), t * (1 - exp_shortfall(beta * t))
    return namespace(t).exp(_log_products((speed + beta * j) * y / (j + 1)) - speed * t)


def _log_products(factors: Real) -> Real:
    """The logarithms of 1, f₁, f₁f₂, ..., short of the last factor."""
    xp = namespace(factors)
    logs = xp.log(factors[..., :-1] + 1e-150)
    return xp.concatenate([xp.zeros_like(factors[..., :1]), xp.cumsum(logs, axis=-1)], axis=-1)


def rule(rates: Rates, lower: Real = 0.0, upper: Real = np.inf) -> tuple[Real, Real]:
    """Nodes and weights for an integral of the density."""
    xp = namespace(rates.servers)
    beta, delta, decay = rates.abandon_rate, rates.balk_rate, rates.capacity + rates.abandon_rate
    # With Λ/δ rounded up the density is log-concave, and its hump is much the same.
    growth = xp.where(delta > 0, delta * _last(rates), rates.joining)
    rises = growth > decay
    y = xp.where(rises, (growth - decay) / xp.where(rises, growth * beta + decay * delta, 1.0), 0.0)
    peak = y * (1 - log_shortfall(-xp.minimum(beta * y, 1 - 1e-16)))

    def steepness(t: Real) -> Real:
        stay, crowd = xp.exp(-beta * t), 1 + delta * t * (1 - exp_shortfall(beta * t))
        pull = growth * stay / crowd
        return xp.abs(pull - decay) + xp.sqrt(pull * (beta + delta * stay / crowd)) + beta

    return hump(lambda t: _exponent(rates, growth, t)[0], steepness, peak, lower, upper)


def density(rates: Rates, t: Real) -> Density:
    """The unscaled density of being answered after waiting `t`."""
    log, y = _exponent(rates, rates.joining - rates.balk_rate, t)
    return _summed(rates, y, (rates.capacity + rates.abandon_rate) * t, log)


def endless_series(rates: Rates, y: Real, decay: Real) -> Density:
    """The sum of e^−decay a(k) y^k / k! over all k, for any y."""
    growth = (rates.joining - rates.balk_rate) * y * (1 - log_shortfall(rates.balk_rate * y))
    return _summed(rates, y, decay, growth - decay)


def _summed(rates: Rates, y: Real, decay: Real, log: Real) -> Density:
    """`endless_series`, given the logarithm of its binomial form."""
    delta = rates.balk_rate
    ahead_per_y = (rates.joining - delta) / (1 + delta * y)
    endless = Density(log, y, ahead_per_y, delta * (1 + y * ahead_per_y))
    return only_if(delta > 0, lambda: _cut_short(rates, decay, endless), endless)


def finite_series(rates: Rates, places: int) -> Callable[[Real, Real], Density]:
    """The function of y and the decay that sums the terms with k below `places`."""
    xp, k = namespace(rates.servers), np.arange(1.0, places + 1)
    joining = _joining(rates, k)
    logs = _log_products(joining / k)[..., None, :]
    # The terms spread about their mode no wider than Poisson's, so 9 standard deviations hold them.
    window = min(places, 80 + 18 * math.isqrt(places))

    def series(y: Real, decay: Real) -> Density:
        mode = xp.minimum(rates.joining * y / (1 + rates.balk_rate * y), places)
        ahead = xp.clip(mode - window / 2, 0, places - window).astype(int)[..., None] + np.arange(window)
        log_sum, shares = normalize(xp.take_along_axis(logs, ahead, -1) + ahead * xp.log(y)[..., None])
        refused = xp.take_along_axis((rates.joining - joining)[..., None, :], ahead, -1)
        return Density(log_sum[..., 0] - decay, y, (shares * ahead).sum(-1) / y, (shares * refused).sum(-1))

    return series


def _exponent(rates: Rates, growth: Real, t: Real) -> tuple[Real, Real]:
    """growth · log(1 + δy) / δ − (C + β)t, and y. Nothing cancels when the load is near capacity."""
    hung_up = exp_shortfall(rates.abandon_rate * t)
    y = t * (1 - hung_up)
    lag = t * hung_up + y * log_shortfall(rates.balk_rate * y)
    return (growth - rates.capacity - rates.abandon_rate) * t - growth * lag, y


def _last(rates: Rates) -> Real:
    """The most that a customer who joins can find waiting, if there is balking."""
    xp = namespace(rates.servers)
    return xp.maximum(xp.ceil(rates.joining / xp.where(rates.balk_rate > 0, rates.balk_rate, 1.0)) - 1, 0)


def _cut_short(rates: Rates, decay: Real, endless: Density) -> Density:
    """The binomial series stops where the arrival rate reaches 0, which tells unless Λ/δ is whole."""
    xp, gammaln = namespace(decay), special(decay).gammaln
    joining, last = rates.joining, _last(rates)
    delta = xp.where(rates.balk_rate > 0, rates.balk_rate, 1.0)
    x = delta * endless.y + 1e-100
    matters = (rates.balk_rate > 0) & (last * xp.log1p(1 / x) < _ENDLESS)

    exists, k = last >= _FROM_LAST, xp.maximum(last - _FROM_LAST, 0)
    m = xp.where((last > 0) & (last < 1e15), joining / delta, 1.0)
    binomials = xp.where(exists, gammaln(m) - gammaln(k + 1) - gammaln(xp.maximum(m - k, 1e-16)), -xp.inf)
    refused = xp.where(k < last, delta * (k + 1), joining)
    k, binomials, refused = k[..., None, :], binomials[..., None, :], refused[..., None, :]
    log_sum, shares = normalize(binomials + k * xp.log(x)[..., None])
    finite = Density(
        log_sum[..., 0] - decay,
        endless.y,
        delta * (shares * k).sum(axis=-1) / x,
        (shares * refused).sum(axis=-1),
    )
    return Density(*(xp.where(matters, new, old) for new, old in zip(finite, endless, strict=True)))
