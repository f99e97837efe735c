"""A method's differential equations, for a solver of the user's own."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float

from dynq.errors import InputError
from dynq.models.methods import MethodLike
from dynq.models.methods.base import Method
from dynq.models.queue import Queue, jump_times
from dynq.models.rates import as_float
from dynq.models.transient import check_rates, method_for
from dynq.numerics.precision import float64, require_all


class VectorField(eqx.Module):
    """`field(t, y, args)`, the rate of change of a method's state. It ignores `args`.

    Attributes:
        jump_times: The times at which a rate jumps, for diffrax's `jump_ts`.
    """

    queue: Queue
    method: Method = eqx.field(static=True)
    jump_times: Float[Array, " jumps"]

    def __call__(self, t: ArrayLike, y: ArrayLike, args: object = None) -> Float[Array, " state"]:
        return _evaluate(self, t, y)


@float64
def vector_field(queue: Queue, method: MethodLike = "gsa") -> VectorField:
    """A method's equations as a function `field(t, y, args)`, ready for `diffrax.ODETerm` or SciPy.

    For a closure, `y` holds the first cumulants of the number present: the mean for "fluid", the mean
    and variance for "diffusion" and "gva", and the third cumulant too for "gsa". For "exact" it holds
    the probability of each number from 0, and what passes the last is lost.

    With `arrival_cut` or `speedup`, the diffusion's variance also jumps where its mean meets the number
    of servers. No field can show that, and `solve` adds it.
    """
    chosen = method_for(queue, method)
    queue = jax.tree.map(jnp.asarray, queue)
    checks = check_rates(queue, jnp.zeros(1), whole=chosen.counts_states)
    return require_all(VectorField(queue, chosen, jnp.sort(jump_times(queue))), checks)


@float64
def _evaluate(field: VectorField, t: ArrayLike, y: ArrayLike) -> Array:
    y, size = jnp.asarray(y, float), getattr(field.method, "cumulants", None)
    if y.ndim > 1 or y.size != (size or max(y.size, 2)):
        wanted = f"its first {size} cumulants" if size else "the probability of each number"
        raise InputError(f"y has shape {y.shape}. For {field.method}, give {wanted} as one array.")
    return _compiled(field, jnp.asarray(as_float(t)), y)


@jax.jit
def _compiled(field: VectorField, t: Array, y: Array) -> Array:
    return field.method.vector_field(field.queue, t, jnp.ravel(y)).reshape(y.shape)
