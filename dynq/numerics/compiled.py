"""Compile a function once for each shape of its arguments, and keep it: in memory, and in a store if one is set."""

import functools
import io
import pickle
import warnings
from collections.abc import Callable, Hashable
from typing import Any, Protocol, TypeVar

import jax
import numpy as np

from dynq.errors import CacheWarning
from dynq.numerics import internals
from dynq.numerics.precision import eagerly

F = TypeVar("F", bound=Callable[..., Any])
Shape = tuple[int, ...]
Settings = tuple[Hashable, ...]

# The store knows which version of these is installed, so a name in one of them always means the same code.
_VERSIONED = {"dynq", "builtins", "numpy", "jax", "jaxlib", "equinox", "diffrax"}


class Store(Protocol):
    """Where compiled code outlasts the process. Loading it runs it, so it must be trusted."""

    def load(self, key: bytes) -> bytes | None: ...

    def save(self, key: bytes, content: bytes) -> None:
        """Raise the reason if it cannot be kept."""


store: Store | None = None


def run_compiled(function: Callable, settings: Settings, *arguments: Any) -> Any:
    """`function(*settings, *arguments)` as NumPy arrays. The arguments are any trees of numbers and arrays."""
    leaves, tree = jax.tree.flatten(arguments)
    arrays = [np.asarray(leaf) for leaf in leaves]
    return _compile(function, settings, tree, tuple((x.shape, x.dtype.name) for x in arrays))(*arrays)


@functools.cache
def compiled(
    function: Callable, settings: Settings, *shapes: Shape, hasty: bool = False
) -> Callable[..., Any]:
    """`function(*settings, *arrays)` as a function of float64 arrays of these shapes, for calling often.

    A `hasty` compilation takes a third less time, and its code runs a third longer.
    """
    tree = jax.tree.structure((0,) * len(shapes))
    return _compile.__wrapped__(
        function, settings, tree, tuple((shape, "float64") for shape in shapes), hasty
    )


def on_device(array: np.ndarray) -> jax.Array:
    """An argument that is passed often and never changes, so that it is not copied at each call."""
    with eagerly():
        return jax.device_put(array)


def one_kernel(function: F) -> F:
    """Have XLA compile `function` to one native routine, where it would interpret each loop op by op.

    That pays where the arrays are small. The function must not sort, scatter, call LAPACK or call back
    into Python, and no derivative may be taken through the result.
    """
    xla = internals.load("xla")
    return xla.one_kernel(function) if xla else function


def as_kernel(function: Callable[..., Any], *arguments: Any) -> Any:
    """`function(*arguments)`, as one native routine if that is safe. It may hold anything, and be differentiated."""
    kernels = internals.load("xla") and internals.load("kernels")
    return kernels.as_kernel(function, *arguments) if kernels else function(*arguments)


def compiler_options(hasty: bool = False) -> dict[str, Any]:
    """The options that suit small arrays, as far as the installed XLA has them."""
    xla = internals.load("xla")
    return xla.options(hasty) if xla else {}


@functools.lru_cache(256)
def _compile(
    function: Callable,
    settings: Settings,
    tree: Any,
    arrays: tuple[tuple[Shape, str], ...],
    hasty: bool = False,
) -> Callable[..., Any]:
    executables = internals.load("executables")
    key = _key(function, settings, tree, arrays, jax.default_backend()) if store and executables else None
    with eagerly():
        executable = _load(key)
        if executable is None:
            options = compiler_options(hasty)
            flat = jax.jit(lambda *leaves: function(*settings, *tree.unflatten(leaves)))
            hits = executables.cache_hits() if key else 0
            executable = flat.lower(*(jax.ShapeDtypeStruct(*x) for x in arrays)).compile(options)
            # Code that came out of JAX's own cache is written without its kernels, and could not be run again.
            if store and key and hits == executables.cache_hits():
                _save(store, key, executable)

    def call(*leaves: Any) -> Any:
        with jax.enable_x64(True):
            result = executable(*leaves)
        return np.asarray(result) if isinstance(result, jax.Array) else jax.tree.map(np.asarray, result)

    return call


class _KeyPickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        module = getattr(value, "__module__", None) or type(value).__module__
        if module.partition(".")[0] not in _VERSIONED:
            raise pickle.PicklingError(module)
        return NotImplemented


def _key(*parts: Any) -> bytes | None:
    """The parts by value, or None if they hold a user's code, which may differ next time under the same name."""
    pickler = _KeyPickler(written := io.BytesIO())
    pickler.fast = True
    try:
        pickler.dump(parts)
    except (pickle.PicklingError, AttributeError, TypeError, ValueError):
        return None
    return written.getvalue()


def _save(store: Store, key: bytes, executable: Any) -> None:
    try:
        store.save(key, internals.load("executables").to_bytes(executable))
    except Exception as error:  # The answer does not depend on it, so whatever went wrong is only a warning.
        warnings.warn(
            f"Compiled code could not be kept, so the next run will be as slow as this one: {error}. "
            "Set DYNQ_CACHE to a folder of your own, or to off.",
            CacheWarning,
            stacklevel=1,
        )


def _load(key: bytes | None) -> Any:
    content = store.load(key) if store and key else None
    if content is None:
        return None
    try:
        return internals.load("executables").from_bytes(content)
    except Exception:  # Whatever is wrong with it, compiling again puts it right.
        return None
