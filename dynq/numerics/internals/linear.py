"""A linear map with its own transpose, which `jax.vmap` can batch. `jax.custom_derivatives.linear_call` cannot."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

Arrays = Sequence[Array]
Map = Callable[[Arrays, Arrays], list[Array]]

_linear = Primitive("linear_map")
_linear.multiple_results = True


def linear_map(forward: Map, backward: Map, fixed: Arrays, vectors: Arrays, like: Arrays) -> list[Array]:
    """`forward(fixed, vectors)`, which is linear in `vectors` and has the shapes of `like`.

    `backward(fixed, weights)` is its transpose.
    """
    shapes = tuple(jax.core.ShapedArray(x.shape, x.dtype) for x in like)
    return _linear.bind(*fixed, *vectors, forward=forward, backward=backward, split=len(fixed), shapes=shapes)


def _apply(*arrays: Array, forward: Map, split: int, **_: Any) -> list[Array]:
    return forward(arrays[:split], arrays[split:])


def _jvp(arrays: Arrays, dots: Sequence[Any], **params: Any) -> Any:
    return jax.jvp(lambda *x: _apply(*x, **params), tuple(arrays), tuple(map(ad.instantiate_zeros, dots)))


def _transpose(weights: Sequence[Any], *arrays: Any, backward: Map, split: int, **_: Any) -> list[Any]:
    pulled = backward(arrays[:split], [ad.instantiate_zeros(weight) for weight in weights])
    return [None] * split + [
        x if ad.is_undefined_primal(v) else None for x, v in zip(pulled, arrays[split:], strict=True)
    ]


def _batch(
    arrays: Arrays, axes: Sequence[Any], *, forward: Map, backward: Map, split: int, shapes: Any
) -> Any:
    size = next(x.shape[axis] for x, axis in zip(arrays, axes, strict=True) if axis is not None)
    vectors = [
        batching.bdim_at_front(x, axis, size) for x, axis in zip(arrays[split:], axes[split:], strict=True)
    ]

    def batched(function: Map) -> Map:
        return lambda fixed, vectors: jax.vmap(function, (list(axes[:split]), 0))(list(fixed), list(vectors))

    like: Any = [jax.ShapeDtypeStruct((size, *shape.shape), shape.dtype) for shape in shapes]
    return linear_map(batched(forward), batched(backward), arrays[:split], vectors, like), [0] * len(shapes)


def works() -> bool:
    """Whether a map can be differentiated, batched, transposed and handed to the compiler."""

    def same(x: Array) -> Array:
        return linear_map(lambda _, x: list(x), lambda _, x: list(x), [], [x], [x])[0]

    def all_rules(x: Array) -> Any:
        return jax.jvp(same, (x,), (x,)), jax.linear_transpose(jax.vmap(same), x)(x)

    jax.jit(all_rules).lower(np.ones(2))
    return True


_linear.def_impl(_apply)
_linear.def_abstract_eval(lambda *_, shapes, **__: shapes)
mlir.register_lowering(_linear, mlir.lower_fun(_apply))
ad.primitive_jvps[_linear] = _jvp
ad.primitive_transposes[_linear] = _transpose
batching.primitive_batchers[_linear] = _batch
