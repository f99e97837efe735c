"""Formulas that are written once and run on two array libraries.

Plain numbers go through NumPy, which answers at once. Traced ones go through JAX.
"""

import importlib
import math
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numpy as np

Real: TypeAlias = Any  # A float, or a NumPy or JAX array of them.
T = TypeVar("T")

_SMALL = 0.01
_ORDERS = range(9, 0, -1)


def namespace(*values: Real) -> Any:
    """`numpy`, or `jax.numpy` if any of the values belongs to JAX."""
    plain = all(isinstance(value, int | float | np.ndarray | np.generic) for value in values)
    return np if plain else importlib.import_module("jax.numpy")


def special(value: Real) -> Any:
    return importlib.import_module("scipy.special" if namespace(value) is np else "jax.scipy.special")


def frozen(value: Real) -> Real:
    """The value, with no derivative."""
    return value if namespace(value) is np else importlib.import_module("jax.lax").stop_gradient(value)


def only_if(needed: Real, work: Callable[[], T], otherwise: T) -> T:
    """Skip costly work that no element needs."""
    if namespace(needed) is np:
        return work() if needed.any() else otherwise
    import jax

    return jax.lax.cond(needed.any(), jax.checkpoint(work), lambda: otherwise)


def logistic(x: Real) -> Real:
    """1 / (1 + e^−x), with a derivative that keeps its digits in both tails."""
    xp = namespace(x)
    return xp.exp(-xp.logaddexp(0.0, -x))


def exp_shortfall(x: Real) -> Real:
    """1 − (1 − e^−x) / x, smooth through 0."""
    series = [-((-1) ** k) / math.factorial(k + 1) for k in _ORDERS]
    return smooth(x, series, lambda x: 1 + namespace(x).expm1(-x) / x)


def log_shortfall(x: Real) -> Real:
    """1 − log(1 + x) / x, smooth through 0."""
    series = [-((-1) ** k) / (k + 1) for k in _ORDERS]
    return smooth(x, series, lambda x: 1 - namespace(x).log1p(x) / x)


def smooth(x: Real, series: list[float], formula: Callable[[Real], Real]) -> Real:
    """A formula that is 0/0 at 0, and near 0 its series, from the highest power down to the first."""
    xp = namespace(x)
    small = xp.abs(x) < _SMALL
    near, total = xp.where(small, x, 0.0), 0.0
    for coefficient in series:
        total = (total + coefficient) * near
    return xp.where(small, total, formula(xp.where(small, 1.0, x)))
