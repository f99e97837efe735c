"""The fluid model's optimum by multiplier and rearrangement (Massey and Pender 2018, section 5.4.1)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynq.control.beds.home import Home

MOST_LEVELS = 2_000


class Lagrangian(NamedTuple):
    """The terms of Theorem 8 at one number of beds, c.

    Attributes:
        times: From 0 to the horizon, with every moment at which the home fills or ceases to be full.
            With more residents than beds, c counts only from the moment they fit, and these start there.
        customers: q at each time, in bed or waiting (equation 118).
        multiplier: p at each time (equation 127). One more customer then would add -p to the profit.
        rearranged: The decreasing rearrangement of q, at each time (equation 129).
        time_full: τ, the right side of equation 137. At the optimum it is the time spent full.
        fixed_point: The right side of equation 135. At the optimum it is c.
        bounds: The lower and upper bounds on the optimum (equation 136). They trade places when β < μ.
        slope: The derivative of the profit by c.
    """

    times: NDArray
    customers: NDArray
    multiplier: NDArray
    rearranged: NDArray
    time_full: float
    fixed_point: float
    bounds: tuple[float, float]
    slope: float


class _Paths(NamedTuple):
    """q and p at `times`, the time spent full, and the integral of p over that time."""

    times: NDArray
    customers: NDArray
    multiplier: NDArray
    full: float
    integral: float


def slope(home: Home, beds: float) -> float:
    """The profit's derivative by the beds, from the proof of Theorem 8: zero where (135) and (137) hold."""
    return _slope(home, _paths(home, beds))


def lagrangian(home: Home, beds: float) -> Lagrangian:
    r, mu, beta = _terms(home)
    paths = _paths(home, beds)
    elapsed = paths.times - paths.times[0]
    spent, levels = rearrange(elapsed, paths.customers, beds)
    outlay = home.cost * float(elapsed[-1])

    def rearranged(time: float) -> float:
        return max(float(np.interp(time, spent, levels, right=0)), 0.0)

    tau = (outlay + (beta - mu) * paths.integral) / (r * mu)
    low, high = sorted(rearranged(outlay / (r * rate) if rate else math.inf) for rate in (mu, beta))
    decreasing = np.interp(elapsed, spent, levels)
    curves = paths.times, paths.customers, paths.multiplier
    return Lagrangian(*curves, decreasing, tau, rearranged(tau), (low, high), _slope(home, paths))


def rearrange(times: NDArray, values: NDArray, level: float) -> tuple[NDArray, NDArray]:
    """The decreasing rearrangement of the line through some points, as points. It is exact at `level`."""
    spans = np.diff(times)
    low, high = np.minimum(values[1:], values[:-1]), np.maximum(values[1:], values[:-1])
    levels = np.sort(values)[np.linspace(0, len(values) - 1, min(len(values), MOST_LEVELS)).astype(int)]
    levels = np.append(levels, np.clip(level, levels[0], levels[-1]))
    # A flat stretch needs a point at each end: the time above its level, and above one a hair lower.
    hair = 1e-12 * (1 + np.abs(values).max())
    levels = np.union1d(levels, levels - 2 * hair)[::-1]
    spent = [spans @ np.clip((high - x) / np.maximum(high - low, hair), 0, 1) for x in levels]
    return np.array(spent), levels


def _terms(home: Home) -> tuple[float, float, float]:
    """r, μ and β. Revenue for occupied time is worth a mean stay of it for each stay that ends."""
    mu, beta = float(home.survey.rates.service_rate[0]), float(home.survey.rates.abandon_rate[0])
    return home.revenue + home.occupied_revenue / mu, mu, beta


def _slope(home: Home, paths: _Paths) -> float:
    r, mu, beta = _terms(home)
    return r * mu * paths.full - home.cost * np.ptp(paths.times).item() - (beta - mu) * paths.integral


def _paths(home: Home, beds: float) -> _Paths:
    """Follow q forwards, and then p backwards from p(T) = 0. Between crossings p is an exponential."""
    r, mu, beta = _terms(home)
    fits = math.log(home.residents / max(beds, 1e-100)) / mu if home.residents > beds else 0.0
    grid = np.unique(home.survey.times.clip(min(fits, home.horizon)))
    tally = home.tally(beds, times=grid).value
    q, spans = tally.occupied + tally.waiting, np.diff(grid)
    # The time spent full in a span of the grid says where in it q crosses c.
    time_full = np.diff(tally.totals.full).clip(0, spans)
    full_first = q[:-1] > q[1:]
    first = np.where(full_first, time_full, spans - time_full)
    lengths = np.column_stack([first, spans - first]).ravel()
    full = np.column_stack([full_first, ~full_first]).ravel()

    p, integral = [0.0], 0.0
    for length, is_full in zip(lengths[::-1].tolist(), full[::-1].tolist(), strict=True):
        if is_full:
            integral += p[-1] * (-math.expm1(-beta * length) / beta if beta else length)
            p.append(p[-1] * math.exp(-beta * length))
        else:
            p.append(p[-1] + (p[-1] + r) * math.expm1(-mu * length))

    def with_crossings(at_grid: NDArray, at_crossings: NDArray) -> NDArray:
        crossed = np.flatnonzero(np.minimum(first, spans - first) > 1e-6 * spans)
        return np.insert(at_grid, crossed + 1, at_crossings[crossed])

    # A long spell with room takes p nearer to -r than rounding can tell, but never onto it.
    multiplier = np.maximum(p[::-1], np.nextafter(-r, 0))
    return _Paths(
        with_crossings(grid, grid[:-1] + first),
        with_crossings(q, np.full(len(spans), beds)),
        with_crossings(multiplier[::2], multiplier[1::2]),
        float(time_full.sum()),
        integral,
    )
