"""Loops of unknown length that JAX can differentiate in both directions.

`lax.while_loop` is fast, but has no reverse mode. Each tool here runs it for plain values and
swaps in something reversible only when a derivative is asked for. Functions handed to these tools
take all that they depend on as arguments: a closure over a traced value would hide it.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import equinox.internal as eqxi
import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero
from jax.flatten_util import ravel_pytree
from jax.typing import ArrayLike

T = TypeVar("T")

MOST_STEPS = 200_000


def _varied(
    function: Callable[..., T], primals: Any, tangents: Any
) -> tuple[Callable[[list], T], list, list]:
    """`function` of only those leaves that have a tangent, with those leaves and their tangents."""
    leaves, tree = jax.tree.flatten(primals)
    dots = jax.tree.leaves(tangents)
    moving = [i for i, dot in enumerate(dots) if not isinstance(dot, SymbolicZero) and dot.dtype == float]

    def partial(values: list) -> T:
        changed = dict(zip(moving, values, strict=True))
        return function(*tree.unflatten(changed.get(i, leaf) for i, leaf in enumerate(leaves)))

    return partial, [leaves[i] for i in moving], [dots[i] for i in moving]


def with_derivative(
    function: Callable[..., T], rule: Callable, stand_in: Callable[..., T]
) -> Callable[..., T]:
    """`function`, differentiated as `rule(stand_in, values, tangents)`, where `rule` is like `jax.jvp`."""
    wrapped = jax.custom_jvp(function)
    wrapped.defjvp(lambda primals, tangents: rule(*_varied(stand_in, primals, tangents)), symbolic_zeros=True)
    return wrapped


def repeat(
    going: Callable[[Any, T], Array],
    step: Callable[[Any, T], T],
    given: Any,
    state: T,
    shape: tuple[int, int],
) -> T:
    """Apply `step(given, state)` while `going(given, state)`.

    A derivative runs on nested scans of `shape` = (width, depth), and so stops after width ** depth
    steps. The caller must check whether the state is finished.
    """
    width, depth = shape

    def run(loop: Callable, given: Any, state: T) -> T:
        return loop(functools.partial(going, given), functools.partial(step, given), state)

    def nested(going: Callable[[T], Array], step: Callable[[T], T], state: T) -> T:
        # Most loops end after one step, which is spared the recomputation that the scans need.
        def rest(state: T) -> T:
            return eqxi.while_loop(going, step, state, kind="bounded", base=width, max_steps=width**depth)

        def unless_over(work: Callable[[T], T], state: T) -> T:
            return lax.cond(eqxi.unvmap_any(going(state)), work, lambda state: state, state)

        def first(state: T) -> T:
            return jax.tree.map(functools.partial(jnp.where, going(state)), step(state), state)

        return jax.checkpoint(functools.partial(unless_over, rest))(unless_over(first, state))

    return with_derivative(
        functools.partial(run, lax.while_loop),
        lambda function, values, dots: jax.jvp(function, (values,), (dots,)),
        functools.partial(run, nested),
    )(given, state)


def by_jacobian(function: Callable[..., Array]) -> Callable[..., Array]:
    """Give reverse mode to a function of few numbers, by forming its Jacobian in forward mode."""

    def rule(partial: Callable, values: list, dots: list) -> tuple[Array, Array]:
        flat, unflatten = ravel_pytree(values)
        jacobian, value = jax.jacfwd(lambda x: (partial(unflatten(x)),) * 2, has_aux=True)(flat)
        return value, jacobian @ ravel_pytree(dots)[0]

    return with_derivative(function, rule, function)


class _Progress(NamedTuple):
    done: Array
    size: Array
    steps: Array
    value: Any


def adaptive(
    attempt: Callable[[Any, T, Array, Array], tuple[T, Array]],
    given: Any,
    value: T,
    *,
    order: int,
    shape: tuple[int, int],
    first: ArrayLike = 1.0,
    longest: ArrayLike = 1.0,
    needed: ArrayLike = True,
) -> tuple[T, Array]:
    """Carry `value` from 0 to 1 in steps whose error is under control, and say if it got there.

    `attempt(given, value, start, size)` returns the next value and its error, in units of the
    tolerance; the error goes as size ** order. Sizes only halve and double, so a small change in
    the input leaves the steps as they were, and the result is as smooth as the exact one.
    """

    def going(_: Any, progress: _Progress) -> Array:
        return (progress.done < 1) & (progress.steps < MOST_STEPS) & (progress.size > 1e-15)

    def step(fixed: Any, progress: _Progress) -> _Progress:
        given, longest = fixed
        done, size = lax.stop_gradient((progress.done, jnp.minimum(progress.size, longest)))
        size = jnp.minimum(size, 1 - done)
        proposed, error = attempt(given, progress.value, done, size)
        error = lax.stop_gradient(error)
        good = error <= 1
        factor = jnp.where(error < 0.5**order, 2.0, jnp.where(good, 1.0, 0.5))
        value = jax.tree.map(lambda new, old: jnp.where(good, new, old), proposed, progress.value)
        return _Progress(jnp.where(good, done + size, done), size * factor, progress.steps + 1, value)

    first, longest = (
        2 ** jnp.floor(jnp.log2(lax.stop_gradient(jnp.minimum(x, 1.0)))) for x in (first, longest)
    )
    start = _Progress(jnp.where(needed, 0.0, 1.0), first, jnp.zeros((), int), value)
    end = repeat(going, step, (given, longest), start, shape)
    return end.value, end.done >= 1
