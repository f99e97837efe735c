"""Hints and options for XLA's compiler that suit small arrays."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata

# Each of these compiles sooner, and runs no slower.
_USUAL: dict[str, Any] = {
    "xla_backend_optimization_level": 3,  # The default, whatever XLA_FLAGS says: this code runs often.
    "xla_cpu_use_fusion_emitters": False,
    "xla_llvm_disable_expensive_passes": True,
    "xla_disable_hlo_passes": "tree_reduction_rewriter",
    "xla_cpu_experimental_ynn_fusion_type": "",  # `one_kernel` cannot hand a sum to that library.
}
_HASTY: dict[str, Any] = {"xla_backend_optimization_level": 1, "xla_cpu_prefer_vector_width": 128}


def one_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function`, marked for XLA to compile as one native routine."""

    def whole(*arguments: Any) -> Any:
        return set_xla_metadata(jax.jit(function)(*arguments), xla_cpu_small_call="true", inlineable="false")

    return whole


@functools.cache
def options(hasty: bool) -> dict[str, Any]:
    """Those of the wanted options that this XLA has."""
    wanted = _USUAL | _HASTY if hasty else _USUAL
    if _accepts(wanted):
        return wanted
    return {name: value for name, value in wanted.items() if _accepts({name: value})}


def _accepts(options: dict[str, Any]) -> bool:
    try:
        jax.jit(lambda: 0).lower().compile(options)
    except jax.errors.JaxRuntimeError:
        return False
    return True


def works() -> bool:
    """Whether a loop over a long sum, which XLA would rather hand to a library, runs as one routine."""
    halve = one_kernel(lambda x: lax.while_loop(lambda x: x.sum() > 5000, lambda x: x / 2, x))
    return bool(np.all(np.asarray(jax.jit(halve, compiler_options=options(False))(np.ones(8192))) == 0.5))
