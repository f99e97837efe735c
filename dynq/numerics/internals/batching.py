"""Tell `vmap` that a value is the same in every case, where it cannot see that."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

_function_of = Primitive("function_of")


def function_of(value: Array, inputs: Any) -> Array:
    """`value`, which the caller knows to depend on `inputs` alone, to within a solver's tolerance.

    A solution found together with its tangent seems to depend on the direction too, which `jacfwd` forbids.
    """
    return _function_of.bind(value, *jax.tree.leaves(inputs))


def _batch(arrays: Sequence[Array], axes: Sequence[Any]) -> tuple[Array, Any]:
    if axes[0] is None or any(axis is not None for axis in axes[1:]):
        return _function_of.bind(*arrays), axes[0]
    return _function_of.bind(jnp.take(arrays[0], 0, axes[0]), *arrays[1:]), None


def works() -> bool:
    """Whether a value that seems to differ from case to case comes out as one, with a derivative."""
    once = jax.vmap(lambda x: function_of(x, 0.0), out_axes=None)
    jax.jit(lambda x: jax.jvp(once, (x,), (x,))).lower(np.ones(2))
    return True


_function_of.def_impl(lambda value, *_: value)
_function_of.def_abstract_eval(lambda value, *_: value)
mlir.register_lowering(_function_of, lambda _, value, *__: [value])
ad.primitive_jvps[_function_of] = lambda arrays, dots: (_function_of.bind(*arrays), dots[0])
batching.primitive_batchers[_function_of] = _batch
