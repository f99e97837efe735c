"""Any law of patience on the birth-death chain (Brandt and Brandt 2002).

Let G(x) be the chance that patience outlasts x, H(x) = ∫₀ˣ G, and C the rate at which the busy
servers finish. An arrival who finds j others waiting is offered a wait with the density

    H(x)ʲ exp(−Cx) / F_j,        where F_j = ∫₀^∞ H(x)ʲ exp(−Cx) dx,

and with j ≥ 1 waiting the death rate is j F_(j−1) / F_j. That is exact in steady state, and is
C + βj when patience is exponential. A law comes as a table of numbers, so that one compilation
serves every law. It all works on NumPy's arrays and on JAX's.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from dynq.models.distributions import Distribution
from dynq.numerics.arrays import namespace

# The table's knots are even in the logarithm of time, and one of them is the mean, where a fixed patience ends.
_LOWEST, _HIGHEST, _KNOTS_PER_UNIT = -14, 10, 48
# The quadrature is split at these multiples of the mean patience, and where these shares are still waiting.
_SPLIT_TIMES, _SPLIT_SHARES = (1 / 64, 1 / 8, 1.0, 4.0), (0.999, 0.98, 0.85, 0.6, 0.3, 0.08, 0.005)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_POWERS = 8
_TINY = 1e-100


class PatienceTable(NamedTuple):
    """A law of patience with mean 1.

    Attributes:
        cubics: Between each pair of knots, the four coefficients of log(H(x) / x).
        splits: The times at which the law changes enough for a quadrature to split.
        is_exponential: Whether closed forms can stand in for the table.
    """

    cubics: Any
    splits: Any
    is_exponential: Any


class OfferedWaits(NamedTuple):
    """What becomes of an arrival who finds j others waiting, as arrays over j from 0.

    Attributes:
        deaths: The death rate once this arrival has joined, with j + 1 waiting.
        in_time: Of those answered, the share who waited no longer than the threshold.
        wait: The mean wait of those answered.
    """

    deaths: Any
    in_time: Any
    wait: Any


@functools.lru_cache(64)
def tabulate(law: Distribution) -> PatienceTable:
    """Hermite's cubics, with the slope taken just inside each cell so that a jump at a knot is kept."""
    knots = np.exp(np.arange(_LOWEST * _KNOTS_PER_UNIT, _HIGHEST * _KNOTS_PER_UNIT + 1) / _KNOTS_PER_UNIT)
    mean_survival = np.maximum(law.limited_mean(knots) / knots, _TINY)
    values = np.log(mean_survival)
    leaving, arriving = (
        (law.survival(knots * nudge) / mean_survival - 1) / _KNOTS_PER_UNIT
        for nudge in (1 + 1e-12, 1 - 1e-12)
    )
    rise, first, last = np.diff(values), leaving[:-1], arriving[1:]
    cubics = np.column_stack([values[:-1], first, 3 * rise - 2 * first - last, first + last - 2 * rise])
    splits = np.concatenate([_SPLIT_TIMES, law.inverse_survival(np.array(_SPLIT_SHARES))])
    return PatienceTable(cubics, splits, np.asarray(law.is_exponential))


def survival(table: PatienceTable, x: Any) -> tuple[Any, Any]:
    """G(x) and log(H(x) / x), for `x` in mean patiences."""
    xp = namespace(x)
    position = (xp.log(xp.maximum(x, math.exp(_LOWEST))) - _LOWEST) * _KNOTS_PER_UNIT
    cell = xp.clip(position.astype(int), 0, len(table.cubics) - 1)
    a, b, c, d = (xp.asarray(table.cubics)[cell, k] for k in range(4))
    u = xp.minimum(position - cell, 1)
    beyond = (position - cell - u) / _KNOTS_PER_UNIT  # Past the table, H stands still.
    log_mean = a + u * (b + u * (c + u * d)) - beyond
    slope = (b + u * (2 * c + u * 3 * d)) * _KNOTS_PER_UNIT
    return xp.exp(log_mean) * xp.maximum(1 + slope, 0), log_mean


def offered_waits(
    table: PatienceTable,
    capacity: Any,
    abandon_rate: Any,
    places: int,
    threshold: Any = 0.0,
    *,
    patient: bool = False,
) -> OfferedWaits:
    """The outcomes for each j below `places`, at a `capacity` above 0. A `patient` arrival never hangs up."""
    xp = namespace(capacity, abandon_rate, threshold)
    # Time is counted in services, z = Cx. In √z each density is about 1 wide, whatever j is.
    patience = capacity / xp.maximum(abandon_rate, _TINY)
    root, weight = _rule(xp.append(table.splits * patience, threshold * capacity), places)
    z, weight = root**2, 2 * root * weight
    still_there, log_mean = survival(table, z / patience)
    log_h = xp.log(z) + log_mean

    answered = xp.ones_like(z) if patient else still_there
    columns = [xp.ones_like(z), xp.exp(log_h), answered, answered * (z <= threshold * capacity), answered * z]
    total, with_h, of_answered, in_time, services = _integrals(weight * xp.stack(columns), log_h, z, places)
    of_answered = xp.maximum(of_answered, _TINY)
    deaths = capacity * np.arange(1, places + 1) * total / with_h
    return OfferedWaits(deaths, in_time / of_answered, services / capacity / of_answered)


def _integrals(values: Any, log_h: Any, z: Any, places: int) -> Any:
    """For each row of `values` and each j, the sum over the nodes of values × Hʲ exp(−z), times a factor for that j.

    Hʲ is split into a coarse power and a fine one, so that few exponentials are needed.
    """
    xp = namespace(values)
    exponents = log_h[:, None] * np.arange(0, places, _POWERS) - z[:, None]
    coarse = xp.exp(exponents - exponents.max(0))
    fine = values.T[:, :, None] * xp.exp(log_h[:, None] * np.arange(_POWERS))[:, None]
    fine = fine.reshape(len(z), -1)
    if xp is np:
        sums = coarse.T @ fine
    else:
        from jax import lax

        # The same product. XLA's own is three times slower on matrices this small.
        nothing = xp.zeros((coarse.shape[1], fine.shape[1]))
        sums = lax.scan(lambda sums, node: (sums + xp.outer(*node), None), nothing, (coarse, fine))[0]
    return sums.reshape(-1, len(values), _POWERS).transpose(1, 0, 2).reshape(len(values), -1)[:, :places]


def _rule(splits: Any, places: int) -> tuple[Any, Any]:
    """Gauss's nodes and weights in √z, on even panels that are cut again at each z in `splits`."""
    xp = namespace(splits)
    even = np.arange(0, math.sqrt(places) + 6, 1.5)
    edges = xp.append(even, xp.sqrt(xp.clip(splits, 1e-20, even[-1] ** 2)))
    # Sorted by rank, since `one_kernel` cannot sort.
    index = np.arange(len(edges))
    rank = xp.where(index[:, None] < index, edges[:, None] <= edges, edges[:, None] < edges).sum(0)
    edges = xp.where(rank == index[:, None], edges, 0).sum(1)
    half = xp.diff(edges)[:, None] / 2
    return xp.ravel(edges[:-1, None] + half * (1 + _NODES)), xp.ravel(half * _WEIGHTS)
