"""Compile a function once for a shape, and keep it: in memory, and in a store if one is set."""

import contextlib
import functools
import pickle
from collections.abc import Callable, Hashable
from typing import Any, Protocol

import jax
import numpy as np
from jax.experimental import serialize_executable

from dynq.numerics.precision import eagerly

Shape = tuple[int, ...]


class Store(Protocol):
    """Where compiled code outlasts the process. Loading it runs it, so it must be trusted."""

    def load(self, key: str) -> bytes | None: ...

    def save(self, key: str, content: bytes) -> None: ...


store: Store | None = None


@functools.cache
def compiled(function: Callable, settings: tuple[Hashable, ...], *shapes: Shape) -> Callable[..., Any]:
    """`function(*settings, *arrays)` as a function of float64 NumPy arrays of these shapes."""
    key = f"{function.__module__}.{function.__name__}{settings}{shapes}"
    with eagerly():
        executable = _load(key)
        if executable is None:
            arrays = (jax.ShapeDtypeStruct(shape, np.float64) for shape in shapes)
            executable = (
                jax.jit(functools.partial(function, *settings)).lower(*arrays).compile(compiler_options())
            )
            if store is not None:
                with contextlib.suppress(Exception):  # Code that calls back into Python cannot be kept.
                    store.save(key, pickle.dumps(serialize_executable.serialize(executable)))

    def call(*arrays: Any) -> Any:
        with jax.enable_x64(True):
            return jax.tree.map(np.asarray, executable(*arrays))

    return call


@functools.cache
def compiler_options() -> dict[str, Any]:
    """XLA's older code generator compiles small loops sooner and runs them faster, while it is there."""
    options: dict[str, Any] = {"xla_cpu_use_fusion_emitters": False}
    try:
        jax.jit(lambda: 0).lower().compile(options)
    except jax.errors.JaxRuntimeError:
        return {}
    return options


def _load(key: str) -> Any:
    content = None if store is None else store.load(key)
    if content is None:
        return None
    try:
        return serialize_executable.deserialize_and_load(*pickle.loads(content))
    except Exception:  # Whatever is wrong with it, compiling again puts it right.
        return None
