"""Run a loop over a few numbers as one native routine, where that is safe whatever a user put in it."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import ClosedJaxpr, Jaxpr
from jax.flatten_util import ravel_pytree

from dynq.numerics.compiled import one_kernel

# What XLA can put in one routine. Anything else, such as a sort or a callback, would fail to compile.
_PLAIN = set(
    """abs acos add add_any and argmax argmin asin atan atan2 broadcast_in_dim cbrt ceil clamp closed_call
    concatenate cond convert_element_type copy cos cosh custom_jvp_call div dot_general dynamic_slice eq erf
    erf_inv erfc exp exp2 expm1 floor gather ge gt integer_pow iota is_finite jit le le_to lgamma log log1p
    logistic lt lt_to max min mul ne neg not or pad pow reduce_and reduce_max reduce_min reduce_or reduce_sum
    rem reshape rev round rsqrt scan select_n sign sin sinh slice split sqrt square squeeze stack stop_gradient
    sub tan tanh transpose unstack while""".split()  # noqa: SIM905
)
# XLA hands larger sums and products to libraries that a routine cannot call.
_MOST_TERMS = 1024


def as_kernel(function: Callable[..., Any], *arguments: Any) -> Any:
    """`function(*arguments)`, as one routine if it can be. No derivative may be taken through the result.

    Under `vmap` the cases then run one after another, each in its own number of steps.
    """
    traced = jax.jit(function)
    leaves = jax.tree.leaves(arguments)
    if not (all(map(_is_real, leaves)) and _is_plain(traced.trace(*arguments).jaxpr.jaxpr)):
        return traced(*arguments)

    @jax.custom_batching.sequential_vmap
    def kernel(*arguments: Any) -> Any:
        # XLA aborts if a routine has an argument that it finds no use for, so they all go in as one.
        packed, unpack = ravel_pytree(arguments)
        return one_kernel(lambda packed: traced(*unpack(packed)))(packed)

    return kernel(*arguments)


def _is_real(leaf: Any) -> bool:
    return any(
        jnp.issubdtype(jnp.result_type(leaf), kind) for kind in (jnp.floating, jnp.signedinteger, jnp.bool)
    )


def _is_plain(program: Jaxpr) -> bool:
    for step in program.eqns:
        name = step.primitive.name
        terms = max((getattr(x.aval, "size", 0) for x in step.invars), default=0)
        if name not in _PLAIN or (name.startswith(("dot", "reduce")) and terms > _MOST_TERMS):
            return False
        inner = [part for part in jax.tree.leaves(step.params) if isinstance(part, Jaxpr | ClosedJaxpr)]
        if not all(_is_plain(part.jaxpr if isinstance(part, ClosedJaxpr) else part) for part in inner):
            return False
    return True
