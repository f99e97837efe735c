"""Run a loop over a few numbers as one native routine, where that is safe whatever a user put in it."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.core import Primitive, jaxpr_as_fun
from jax.flatten_util import ravel_pytree
from jax.interpreters import ad, batching, mlir

from dynq.numerics.internals.programs import equations_in, expanded
from dynq.numerics.internals.xla import one_kernel
from dynq.numerics.precision import is_traced

# What XLA can put in one routine. Anything else, such as a sort or a callback, would fail to compile.
_PLAIN = set(
    """abs acos acosh add add_any and argmax argmin asin asinh atan atan2 atanh bitcast_convert_type
    broadcast_in_dim cbrt ceil clamp closed_call concatenate cond convert_element_type copy cos cosh
    custom_jvp_call div dynamic_slice eq erf erf_inv erfc eval_jaxpr exp exp2 expm1 floor gather ge gt integer_pow
    iota is_finite jit le le_to lgamma log log1p log2 logistic lt lt_to max min mul ne neg not one_minus_square or
    pad polynomial pow reduce_and reduce_max reduce_min reduce_or reduce_sum rem reshape rev round rsqrt scan
    select_n sign sin sinh slice split sqrt square squeeze stack stop_gradient sub tan tanh transpose unstack
    while xor""".split()  # noqa: SIM905
)
# XLA hands products of matrices, and larger sums, to libraries that a routine cannot call.
_MOST_TERMS = 1024
# A large batch runs in groups that share the processor's vector instructions. A group takes as many steps as its
# slowest case, so larger groups lose more than they gain where the cases differ.
_LARGE_BATCH, _GROUP = 64, 4


# A primitive, since `jax.hessian` strips a custom derivative rule and differentiates what lies beneath.
_kernel = Primitive("kernel")
_kernel.multiple_results = True


def as_kernel(function: Callable[..., Any], *arguments: Any) -> Any:
    """`function(*arguments)`, as one routine if it can be.

    Under `vmap` the cases then run in turn, alone or a few at a time, so that one slow case does not hold up
    all the rest. A derivative is that of the plain function, and is no routine.
    """
    program, shapes = jax.make_jaxpr(function, return_shape=True)(*arguments)
    leaves = jax.tree.leaves(arguments)
    fits = all(map(_is_real, leaves)) and not is_traced(program.consts) and _is_plain(program)
    results = _kernel.bind(*leaves, program=program) if fits else jaxpr_as_fun(program)(*leaves)
    return jax.tree.unflatten(jax.tree.structure(shapes), results)


def _run(*leaves: Array, program: Any) -> list[Array]:
    # XLA aborts if a routine has an argument that it finds no use for, so they all go in as one.
    packed, unpack = ravel_pytree(leaves)
    return one_kernel(lambda packed: jaxpr_as_fun(program)(*unpack(packed)))(packed)


def _jvp(leaves: Sequence[Array], dots: Sequence[Any], *, program: Any) -> Any:
    return jax.jvp(jaxpr_as_fun(program), tuple(leaves), tuple(map(ad.instantiate_zeros, dots)))


def _batch(leaves: Sequence[Array], axes: Sequence[Any], *, program: Any) -> Any:
    shared = dict(enumerate(leaves))
    cases = {i: jnp.moveaxis(leaves[i], axis, 0) for i, axis in enumerate(axes) if axis is not None}
    count = len(next(iter(cases.values())))

    def run(program: Any, cases: dict[int, Array]) -> list[Array]:
        return lax.map(lambda case: _kernel.bind(*(shared | case).values(), program=program), cases)

    if count >= _LARGE_BATCH:
        # The last case is repeated to fill the last group.
        members = np.minimum(np.arange(count + -count % _GROUP), count - 1).reshape(-1, _GROUP)
        side_by_side = jax.vmap(jaxpr_as_fun(program), [0 if i in cases else None for i in shared])
        group = jax.make_jaxpr(side_by_side)(*(shared | {i: x[:_GROUP] for i, x in cases.items()}).values())
        if _is_plain(group):
            results = run(group, {i: x[members] for i, x in cases.items()})
            return [x.reshape(members.size, *x.shape[2:])[:count] for x in results], [0] * len(results)
    results = run(program, cases)
    return results, [0] * len(results)


def _is_real(leaf: Any) -> bool:
    return any(
        jnp.issubdtype(jnp.result_type(leaf), kind) for kind in (jnp.floating, jnp.signedinteger, jnp.bool)
    )


def _is_plain(program: Any) -> bool:
    for step in equations_in(expanded(program)):
        name = step.primitive.name
        terms = max((getattr(x.aval, "size", 0) for x in step.invars), default=0)
        if name not in _PLAIN or (name.startswith("reduce") and terms > _MOST_TERMS):
            return False
    return True


def works() -> bool:
    """Whether a kernel with a table in it can be batched, differentiated and handed to the compiler."""
    look_up = functools.partial(
        as_kernel, lambda x: x * jnp.searchsorted(np.arange(2.0), x, method="compare_all")
    )
    jax.jit(lambda x: (jax.vmap(look_up)(x), jax.jvp(look_up, (x,), (x,)))).lower(np.ones(2))
    return True


# JAX need not expand opaque steps inside a kernel beforehand, because `_run` traces them again.
_kernel.is_high = lambda *_, **__: False  # type: ignore[method-assign]
_kernel.def_impl(_run)
_kernel.def_abstract_eval(lambda *_, program: program.out_avals)
mlir.register_lowering(_kernel, mlir.lower_fun(_run))
ad.primitive_jvps[_kernel] = _jvp
batching.primitive_batchers[_kernel] = _batch
