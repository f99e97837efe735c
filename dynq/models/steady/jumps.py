"""The offered wait under general service times (Liu and Kulkarni, section 3).

Each customer who joins makes the offered wait jump. A jump from above 0 is taken to be S/s. So is a
jump from 0 in Approximation I; in II it is the least of one service and s − 1 residual services.
In units of 1/(sμ) both have mean 1, and each enters through its excess E(J − x)⁺.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import fft
from scipy.interpolate import CubicHermiteSpline
from scipy.optimize import brentq

from dynq.errors import InputError
from dynq.models.distributions import Distribution, parse_distribution
from dynq.models.rates import as_float
from dynq.models.steady.quadrature import normalize
from dynq.numerics.arrays import Real

Excess = Callable[[Real], Real]

_GRID = np.concatenate([[0.0], np.geomspace(1e-15, 1e15, 30_001)])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_CELLS_A_JUMP, _FEWEST_CELLS, _MOST_CELLS, _MOST_JUMPS = 32, 256, 2**19, 100_000


class Busy(NamedTuple):
    """The logarithms of ∫f₁ and ∫f₂, the mean of f₁, and the logarithm of f₂ at some distance past b."""

    log_joins: Real
    log_balks: Real
    wait: Real
    log_density: Real


class Shape(NamedTuple):
    """A service time of mean 1. Its excess is the paper's G_e."""

    excess: Excess
    second_moment: float


FIRST_JUMPS: dict[str, Callable[[Excess, float], Excess]] = {
    "approximation-1": lambda excess, servers: excess,
    "approximation-2": lambda excess, servers: lambda x: excess(x / servers) ** servers,
}


def read_shape(given: Any) -> Shape:
    """From anything that `wait_balking` takes as its `service_shape`."""
    if given is None:
        return Shape(lambda x: np.exp(-x), 2.0)
    if isinstance(given, str | Distribution):
        law = parse_distribution(given, "service_shape")
        return Shape(
            lambda x: np.maximum(1 - law.limited_mean(x), 0) * (law.survival(x) > 1e-17), 1 + law.cv**2
        )
    survival = getattr(given, "sf", None) or getattr(given, "ccdf", given)
    if callable(survival):
        return _from_survival(survival)
    return _from_times(np.ravel(as_float(given, any_unit=True)))


def _from_times(times: Real) -> Shape:
    if not (np.all(np.isfinite(times) & (times >= 0)) and times.any()):
        raise InputError("The service times in service_shape must be finite, 0 or more, and not all 0.")
    knots = np.concatenate([[0.0], np.sort(times) / times.mean()])
    excess = _from_right(np.diff(knots) * np.arange(len(times), 0, -1) / len(times))
    return Shape(lambda x: np.interp(x, knots, excess), float(np.mean(knots[1:] ** 2)))


def _from_survival(survival: Callable[[Real], Real]) -> Shape:
    with np.errstate(all="ignore"):
        tail, pieces = np.asarray(survival(_GRID), float), _integrals(survival, _GRID)
    if not (tail.shape == _GRID.shape and abs(tail[0] - 1) < 1e-6 and np.all(np.diff(tail) <= 1e-12)):
        raise InputError(
            "service_shape must be a law of positive times: P(S > x) has to fall from 1 at x = 0."
        )
    excess = _from_right(pieces)
    if not tail[-1] * _GRID[-1] ** 2 < 1e-3 * excess[0] ** 2:
        raise InputError("The service times in service_shape have too long a tail. Give a finite variance.")
    grid = _GRID / excess[0]
    spline = CubicHermiteSpline(grid, excess / excess[0], -tail)
    return Shape(lambda x: np.clip(spline(np.minimum(x, grid[-1])), 0, 1), 2 * spline.integrate(0, grid[-1]))


def _from_right(pieces: Real) -> Real:
    return np.append(np.cumsum(pieces[::-1])[::-1], 0.0)


def _integrals(function: Callable[[Real], Real], edges: Real) -> Real:
    """The integral over each cell."""
    half = np.diff(edges) / 2
    return half * sum(
        w * function(edges[:-1] + half * (1 + x)) for x, w in zip(_NODES, _WEIGHTS, strict=True)
    )


def solve(
    shape: Shape,
    first_jump: Callable[[Excess, float], Excess],
    servers: float,
    rho: float,
    b: float,
    past: float,
) -> Busy:
    """The offered wait while all servers are busy, by Theorem 6, with its density at b + `past`."""
    first = first_jump(shape.excess, servers)
    if b == 0:
        return Busy(-1e3, 0.0, 0.0, np.log(max(_survival(first, past), 1e-300)))
    if b == np.inf:  # (3.11) and (3.12)
        wait = _integrals(first, _GRID).sum() + rho * shape.second_moment / (2 * (1 - rho))
        return Busy(-np.log1p(-rho), -1e3, wait, -1e3)
    jumps = b * max(rho, 1)
    if jumps > _MOST_JUMPS:
        raise InputError(
            f"max_wait spans {jumps:,.0f} arrivals or services, and the approximations stop at "
            f"{_MOST_JUMPS:,}. Give a shorter one, or math.inf."
        )
    cells = int(np.clip(_CELLS_A_JUMP * jumps, _FEWEST_CELLS, _MOST_CELLS))
    coarse, fine = (np.array(_on_grid(shape.excess, first, rho, b, past, n)) for n in (cells, 2 * cells))
    # The error falls with the square of the cell, so Richardson's step removes its leading term.
    step = np.where(np.abs(fine - coarse) < 0.1 * (1 + np.abs(fine)), (fine - coarse) / 3, 0)
    return Busy(*(fine + step))


def _on_grid(excess: Excess, first: Excess, rho: float, b: float, past: float, cells: int) -> Busy:
    """Solve (3.6) for a density that is level within each cell. It is then a division of power series."""
    edges, j = np.linspace(0, b, cells + 1), np.arange(cells)
    beyond = np.maximum(_integrals(excess, edges) * cells / b, 1e-300)
    kernel, source = (np.maximum(-np.diff(x), 1e-300) for x in (rho * np.append(1.0, beyond), first(edges)))
    # The density is tilted level, so that both ends keep their digits. Damping stops the FFT wrapping round.
    growth = _growth(np.log(kernel + (rho < 1) * (1 - rho) * source / 1e3))
    tilt, size = (growth + 6 / cells) * j, fft.next_fast_len(5 * cells, real=True)
    kernel, source = (fft.rfft(x * np.exp(-tilt), size) for x in (kernel, source))
    scale = max(growth, 0) * cells
    mass = fft.irfft(source / (1 - kernel), size)[:cells] * np.exp(tilt - scale)
    balks = first(b) * np.exp(-scale) + rho * mass @ beyond[::-1]  # (3.7)
    # The wait falls through a level as often as it jumps over it.
    over = -np.diff(excess(edges + past)) * cells / b
    density = _survival(first, b + past) * np.exp(-scale) + rho * mass @ over[::-1]
    log_joins, log_balks, log_density = np.log(np.maximum([mass.sum(), balks, density], 1e-300)) + scale
    return Busy(log_joins, log_balks, mass @ (j + 0.5) / max(mass.sum(), 1e-300) * b / cells, log_density)


def _survival(excess: Excess, x: float) -> float:
    """P(J > x), which is the rate at which the excess falls."""
    return (excess(x) - excess(x + 1e-7)) / 1e-7


def _growth(log_kernel: Real) -> float:
    """The rate, for each cell, at which a renewal density grows or decays. Decay stops short of underflow."""
    j, steepest = np.arange(len(log_kernel)), -600 / len(log_kernel)

    def log_mass(rate: float) -> float:
        return normalize(log_kernel - rate * j)[0].item()

    return brentq(log_mass, steepest, 10, xtol=0.01 / len(j)) if log_mass(steepest) > 0 else steepest
