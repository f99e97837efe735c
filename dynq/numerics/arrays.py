"""Formulas that are written once and run on two array libraries.

Plain numbers go through NumPy, which answers at once. Traced ones go through JAX.
"""

import importlib
import math
import sys
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numpy as np

Real: TypeAlias = Any  # A float, or a NumPy or JAX array of them.
T = TypeVar("T")

_SMALL = 0.01
_ORDERS = range(9, 0, -1)


def namespace(*values: Real) -> Any:
    """`numpy`, or `jax.numpy` if any of the values belongs to JAX."""
    jax = sys.modules.get("jax")
    return jax.numpy if jax and any(isinstance(value, jax.Array) for value in values) else np


def floats(value: Real) -> Real:
    """The value as an array of floats, in the library that it belongs to."""
    return namespace(value).asarray(value, float)


def special(value: Real) -> Any:
    """The special functions of the library that the value belongs to."""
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


def iterate(step: Callable[[T], T], state: T, times: int, xp: Any) -> T:
    """Apply `step` some number of times. JAX compiles it only once."""
    if xp is not np:
        return importlib.import_module("jax.lax").fori_loop(0, times, lambda _, state: step(state), state)
    for _ in range(times):
        state = step(state)
    return state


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
