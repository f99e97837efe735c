"""Run in float64 without touching JAX's global setting, and raise errors under tracing too."""

import functools
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ParamSpec, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero

from dynq.errors import InputError
from dynq.numerics.internals import outside_traces

P = ParamSpec("P")
T = TypeVar("T")


class Opaque:
    """A part of an argument that hides numbers from JAX, as a Python function does."""

    def staged(self) -> Any:
        """The same, with its numbers laid open as the leaves of a pytree."""
        raise NotImplementedError


def is_traced(tree: Any) -> bool:
    """Whether any leaf is being traced by `jit`, `vmap` or a derivative."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


@contextmanager
def eagerly() -> Iterator[None]:
    """Compute now and in float64, even inside a caller's `jit`."""
    with jax.enable_x64(True), outside_traces():
        yield


def float64(function: Callable[P, T]) -> Callable[P, T]:
    """Make a numerical function public: it computes in float64, whatever the caller's setting.

    A plain call returns NumPy arrays. A traced call needs the caller to have switched float64 on,
    since the arguments have been rounded by the time they arrive.
    """

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        with jax.enable_x64(True):
            args, kwargs = jax.tree.map(_widen, (args, kwargs), is_leaf=lambda x: isinstance(x, Opaque))
        if not is_traced((args, kwargs)):
            with eagerly():
                return jax.tree.map(_to_numpy, function(*args, **kwargs))
        if not jax.config.read("jax_enable_x64"):
            raise InputError(
                "dynq needs float64 under jit, vmap and grad. Add this line at the start of your program: "
                'jax.config.update("jax_enable_x64", True)'
            )
        return function(*args, **kwargs)

    return wrapper


def require(value: T, holds: Any, message: str) -> T:
    """Return `value`, or raise `message` unless all of `holds` is true.

    Under tracing the error comes when the compiled code runs, provided that the result is used.
    """
    return require_all(value, {message: holds})


def require_all(value: T, checks: dict[str, Any]) -> T:
    """`require` for several messages at once."""
    if is_traced(checks):
        broken = jnp.stack([~jnp.all(holds) for holds in checks.values()])
        return eqx.branched_error_if(value, broken.any(), broken.argmax(), list(checks))
    for message, holds in checks.items():
        if not np.all(holds):
            raise InputError(message)
    return value


def no_derivative(value: T, message: str) -> T:
    """Return `value`, and raise `message` if a derivative is taken through it."""

    def refuse(primals: tuple[T], tangents: tuple[T]) -> tuple[T, T]:
        if not all(isinstance(tangent, SymbolicZero) for tangent in jax.tree.leaves(tangents)):
            raise InputError(message)
        return primals[0], tangents[0]

    identity = jax.custom_jvp(lambda value: value)
    identity.defjvp(refuse, symbolic_zeros=True)
    return identity(value)


def warn_of_derivative(value: jax.Array, source: Any, message: str) -> jax.Array:
    """Return `value`, with no derivative. If `source` has one that `value` therefore lacks, warn with `message`."""

    kind = value.dtype if jnp.issubdtype(value.dtype, jnp.floating) else jax.dtypes.float0

    def warn(primals: tuple, tangents: tuple) -> tuple[Any, Any]:
        moving = (x for x in jax.tree.leaves(tangents[1]) if not isinstance(x, SymbolicZero))
        if any(tangent.dtype != jax.dtypes.float0 for tangent in moving):
            warnings.warn(message, stacklevel=1)
        return primals[0], np.zeros(np.shape(primals[0]), kind)

    first = jax.custom_jvp(lambda value, _: value)
    first.defjvp(warn, symbolic_zeros=True)
    return first(value, source)


def within_range(value: jax.Array, highest: float = np.inf) -> jax.Array:
    """Clip rounding error to the range from 0 to `highest`, and leave the derivative as it is."""
    plain = jax.lax.stop_gradient(value)
    return jnp.clip(plain, 0, highest) + (value - plain)


def _widen(leaf: Any) -> Any:
    if isinstance(leaf, Opaque):
        return leaf.staged()
    if isinstance(leaf, jax.Array | np.ndarray) and leaf.dtype == np.float32:
        return leaf.astype(np.float64) if is_traced(leaf) else np.asarray(leaf, np.float64)
    return leaf


def _to_numpy(leaf: Any) -> Any:
    return np.array(leaf)[()] if isinstance(leaf, jax.Array) else leaf
