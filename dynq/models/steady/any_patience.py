"""The states in which someone waits, under any law of patience (Brandt and Brandt, 2002).

Let G(t) be the chance that patience outlasts t, and y(t) the area under G up to t. In the letters of
`waiting.py`, a customer joins and is offered the wait t at a rate of π(c) Λ C f(t), where

    f(t) = e^−Ct Σ a(k) y(t)^k / k!.

That customer is answered with the chance G(t), and waits y(t) on average either way. So every measure is
an integral of f, and is exact. Whatever the law, y is concave and f has one hump.
"""

import functools
from collections.abc import Callable

import numpy as np

from dynq.models.birth_death import Rates
from dynq.models.distributions import Distribution
from dynq.models.steady.quadrature import crossing, normalize, panels, total
from dynq.models.steady.waiting import Density, Waiting, endless_series, finite_series
from dynq.numerics.arrays import Real, frozen, namespace

# The panels of the quadrature end where log f has fallen this far below its peak, on either side.
_FALLS = np.array([1e-7, 1e-5, 1e-3, 0.02, 0.15, 0.7, 2, 5, 10, 16, 23, 31, 40])
# They also narrow towards 0, where G may have an infinite slope.
_TOWARDS_ZERO = 0.25 ** np.arange(1, 13)


class OfferedWait:
    """The law of the wait that those who join are offered. Arrays have a last axis of length 1."""

    def __init__(self, rates: Rates, places: int | None, patience: Distribution) -> None:
        self.rates, self.patience, self.xp = rates, patience, namespace(rates.servers)
        self.density = _density(rates, places, patience)
        self.edges = _edges(Rates(*map(frozen, rates)), places, patience, rates.abandon_rate)

    def waiting(self, threshold: Real) -> Waiting:
        """The states above c, whose weight is that of those who wait and are answered."""
        xp, capacity = self.xp, self.rates.capacity
        t, weights = panels(self.edges)
        at, stays = self.density(t), self._stays(t)
        log_offered, offered = normalize(at.log, weights)
        answered = total(offered * stays)
        log_weight, shares = log_offered + xp.log(answered), offered * stays / answered
        early, weights = panels(xp.where(threshold < self.edges, threshold, self.edges))
        return Waiting(
            log_weight=log_weight,
            length=capacity * total(offered * at.y) / answered,
            hang_up_rate=capacity * total(offered * (1 - stays)) / answered,
            refusal_rate=total(shares * at.refusal_rate),
            wait=total(shares * t),
            in_time=total(weights * self._stays(early) * xp.exp(self.density(early).log - log_weight)),
        )

    def still_waiting(self, t: Real, log_weight: Real) -> Real:
        """The rate of customers who join and are waiting `t` later, for each unit of P(n > c)."""
        later, weights = panels(self.xp.where(t < self.edges, self.edges, t))
        longer = total(weights * self.xp.exp(self.density(later).log - log_weight))
        return self.rates.capacity * self._stays(t) * longer

    def _stays(self, t: Real) -> Real:
        return _stays(self.rates, self.patience, t)


def _stays(rates: Rates, patience: Distribution, t: Real) -> Real:
    """G(t). With an abandon rate of 0 nobody hangs up, whatever the law."""
    return namespace(t).where(rates.abandon_rate > 0, patience.survival(rates.abandon_rate * t + 1e-100), 1)


def _density(rates: Rates, places: int | None, patience: Distribution) -> Callable[[Real], Density]:
    """The function that gives f at some waits."""
    xp, impatient = namespace(rates.servers), rates.abandon_rate > 0
    series = finite_series(rates, places) if places else functools.partial(endless_series, rates)
    mean = 1 / xp.where(impatient, rates.abandon_rate, 1)

    def density(t: Real) -> Density:
        t = t + 1e-100
        return series(xp.where(impatient, mean * patience.limited_mean(t / mean), t), rates.capacity * t)

    return density


def _edges(rates: Rates, places: int | None, patience: Distribution, abandon_rate: Real) -> Real:
    """Waits between which both f and G are smooth. Only the law's own move with `abandon_rate`."""
    xp, density = namespace(rates.servers), _density(rates, places, patience)
    mean = 1 / xp.where(abandon_rate > 0, abandon_rate, rates.capacity)
    soonest = 1e-14 / (rates.joining + rates.capacity + rates.abandon_rate)
    latest = (1e16 + 4 * rates.joining * frozen(mean)) / rates.capacity
    peak = crossing(
        lambda t: _stays(rates, patience, t) * density(t).ahead_per_y > rates.capacity, soonest, latest
    )
    levels, rising = density(peak).log - np.tile(_FALLS, 2), np.repeat([True, False], len(_FALLS))
    contours = crossing(
        lambda t: (density(t).log < levels) == rising,
        xp.where(rising, soonest, peak),
        xp.where(rising, peak, latest),
    )
    last = contours[..., -1:]
    own = xp.minimum(mean * _landmarks(patience), last)
    return xp.sort(xp.concatenate([0 * peak, contours, peak, last * _TOWARDS_ZERO, own], axis=-1))


@functools.lru_cache(maxsize=32)
def _landmarks(patience: Distribution) -> Real:
    """The law's breaks, and quantiles far into both of its tails."""
    quantiles = patience.inverse_survival(1 / (1 + np.exp(np.arange(-18, 37, 1.5))))
    return np.unique(np.concatenate([quantiles, patience.breaks]))
