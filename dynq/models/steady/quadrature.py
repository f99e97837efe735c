"""Integrate a function with one hump, however tall, narrow or far out it is."""

from collections.abc import Callable

import numpy as np

from dynq.numerics.arrays import Real, frozen, iterate, namespace

# The hump is followed until it has fallen by a factor of e to this power.
_DEPTH = 38.0
_RUNGS = 2 ** (np.arange(1, 21) / 2)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(40)
_PANEL_NODES, _PANEL_WEIGHTS = np.polynomial.legendre.leggauss(8)


def hump(
    exponent: Callable[[Real], Real],
    steepness: Callable[[Real], Real],
    peak: Real,
    lower: Real = 0.0,
    upper: Real = np.inf,
) -> tuple[Real, Real]:
    """Nodes and weights for the integral of exp(exponent) from `lower` to `upper`.

    The exponent is concave and greatest at `peak`, and changes by about 1 over a distance of
    1 / steepness. Each flank gets a Gauss–Legendre rule. The nodes carry derivatives with respect to
    the limits alone, so a derivative of the sum is the same rule applied to the derivative.
    All arrays have a last axis of length 1, which the nodes fill.
    """
    xp = namespace(peak, lower, upper)
    peak = frozen(peak)
    peak = xp.where(upper < peak, upper, xp.where(peak <= lower, lower, peak))
    unit, floor = 1 / steepness(peak), exponent(peak) - _DEPTH
    nodes, weights = [], []
    for side, room in ((-1, peak - lower), (1, upper - peak)):
        high = exponent(peak + side * xp.minimum(unit * _RUNGS, room)) > floor
        reach = frozen(unit * _RUNGS[0] * 2 ** (xp.sum(high, axis=-1, keepdims=True) / 2))
        width = xp.where(room < reach, room, reach)
        nodes.append(peak + side * width * (1 + _NODES) / 2)
        weights.append(width * _WEIGHTS / 2)
    return xp.concatenate(nodes, axis=-1), xp.concatenate(weights, axis=-1)


def panels(edges: Real) -> tuple[Real, Real]:
    """Nodes and weights of a short Gauss–Legendre rule between each pair of edges along the last axis."""
    half = namespace(edges).diff(edges)[..., None] / 2
    nodes, weights = edges[..., :-1, None] + half * (1 + _PANEL_NODES), half * _PANEL_WEIGHTS
    return nodes.reshape(*edges.shape[:-1], -1), weights.reshape(*edges.shape[:-1], -1)


def crossing(before: Callable[[Real], Real], low: Real, high: Real) -> Real:
    """Where `before` turns false between two positive limits, to 12 digits, by halving their ratio."""
    xp = namespace(low, high)

    def halve(bracket: tuple[Real, Real]) -> tuple[Real, Real]:
        low, high = bracket
        middle = xp.sqrt(low) * xp.sqrt(high)
        early = before(middle)
        return xp.where(early, middle, low), xp.where(early, high, middle)

    return iterate(halve, tuple(xp.broadcast_arrays(low, high)), 48, xp)[0]


def normalize(logs: Real, weights: Real = 1.0) -> tuple[Real, Real]:
    """The logarithm of the sum of weights · exp(logs) along the last axis, and each term's share."""
    xp = namespace(logs)
    top = frozen(xp.max(logs, axis=-1, keepdims=True))
    terms = weights * xp.exp(logs - top)
    total = xp.sum(terms, axis=-1, keepdims=True)
    return top + xp.log(total), terms / total


def total(terms: Real) -> Real:
    return terms.sum(axis=-1, keepdims=True)
