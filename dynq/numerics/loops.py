"""Loops of unknown length that JAX can differentiate in both directions.

`lax.while_loop` is fast, but has no reverse mode. Each tool here runs it for plain values and
supplies the derivative by a rule of its own. Functions handed to these tools
take all that they depend on as arguments: a closure over a traced value would hide it.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero
from jax.flatten_util import ravel_pytree
from jax.typing import ArrayLike

from dynq.numerics import internals

T = TypeVar("T")
U = TypeVar("U")

MOST_STEPS = 200_000
_SLOTS = 21  # Enough for a million steps.


def _of_some(
    function: Callable[..., T], tree: Any, leaves: Sequence, chosen: list[int]
) -> tuple[Callable[[list], T], list]:
    """`function` of only the chosen leaves of its arguments, and those leaves."""

    def partial(values: list) -> T:
        changed = dict(zip(chosen, values, strict=True))
        return function(*tree.unflatten(changed.get(i, leaf) for i, leaf in enumerate(leaves)))

    return partial, [leaves[i] for i in chosen]


def _varied(
    function: Callable[..., T], primals: Any, tangents: Any
) -> tuple[Callable[[list], T], list, list]:
    """`function` of only those leaves that have a tangent, with those leaves and their tangents."""
    (leaves, tree), dots = jax.tree.flatten(primals), jax.tree.leaves(tangents)
    moving = [i for i, dot in enumerate(dots) if _moves(dot) and dot.dtype == float]
    return *_of_some(function, tree, leaves, moving), [dots[i] for i in moving]


def with_derivative(
    function: Callable[..., T], rule: Callable, stand_in: Callable[..., T]
) -> Callable[..., T]:
    """`function`, differentiated as `rule(stand_in, values, tangents)`, where `rule` is like `jax.jvp`."""
    wrapped = jax.custom_jvp(function)
    wrapped.defjvp(lambda primals, tangents: rule(*_varied(stand_in, primals, tangents)), symbolic_zeros=True)
    return wrapped


class _Counted(NamedTuple):
    state: Any
    steps: Any


def repeat(going: Callable[[Any, T], Array], step: Callable[[Any, T], T], given: Any, state: T) -> T:
    """Apply `step(given, state)` while `going(given, state)`."""
    step = jax.jit(step)  # It is then traced once, however many derivatives use it.

    def run(given: Any, state: T) -> tuple[T, Any]:
        def counted(carry: _Counted) -> _Counted:
            return _Counted(step(given, carry.state), carry.steps + 1)

        return tuple(lax.while_loop(lambda carry: going(given, carry.state), counted, _Counted(state, 0)))

    def rule(primals: tuple[Any, T], tangents: tuple[Any, T]) -> tuple[Any, Any]:
        leaves, tree = jax.tree.flatten(primals)
        dots, first = jax.tree.leaves(tangents), len(jax.tree.leaves(primals[0]))
        # All the state's numbers count as moving, since a step may set any of them in motion.
        moving = [i for i, dot in enumerate(dots) if dot.dtype == float and (i >= first or _moves(dot))]
        held = sum(i < first for i in moving)

        def forward(fixed: Sequence[Array], dots: Sequence[Array]) -> list[Array]:
            whole, values = _of_some(lambda *all: _floats(run(*all)[0]), tree, fixed[:-1], moving)
            return jax.jvp(whole, (values,), (list(dots),))[1]

        def backward(fixed: Sequence[Array], weights: Sequence[Array]) -> list[Array]:
            given, state = jax.tree.unflatten(tree, map(jnp.asarray, fixed[:-1]))

            def linearize(state: T) -> tuple[T, Callable[[list[Array]], list[Array]]]:
                def both(*arguments: Any) -> tuple[list[Array], T]:
                    return _floats(after := step(*arguments)), after

                one, values = _of_some(both, tree, jax.tree.leaves((given, state)), moving)
                _, pull_back, after = jax.vjp(one, values, has_aux=True)

                def pull(totals: list[Array]) -> list[Array]:
                    (pulled,) = pull_back(totals[held:])
                    return [*map(jnp.add, totals[:held], pulled), *pulled[held:]]

                return after, pull

            totals = [*(jnp.zeros_like(fixed[i]) for i in moving[:held]), *weights]
            return _revisit(linearize, state, fixed[-1], totals)

        state, count = looped(*primals)
        vectors = [dots[i] if _moves(dots[i]) else jnp.zeros_like(leaves[i]) for i in moving]
        if linear := internals.load("linear"):
            moved = iter(linear.linear_map(forward, backward, [*leaves, count], vectors, _floats(state)))
        else:
            moved = iter(_as_matrix(functools.partial(forward, [*leaves, count]), vectors))
        return (state, count), jax.tree.map(
            lambda x: next(moved) if x.dtype == float else np.zeros(x.shape, jax.dtypes.float0),
            (state, count),
        )

    looped = jax.custom_jvp(run)
    looped.defjvp(rule, symbolic_zeros=True)
    return looped(*jax.tree.map(lambda x: jnp.asarray(x, jnp.result_type(x)), (given, state)))[0]


def _as_matrix(linear: Callable[[list[Array]], list[Array]], vectors: list[Array]) -> list[Array]:
    """`linear(vectors)` as a product with its matrix, which JAX can transpose whatever `linear` does inside."""
    flat, unflatten = ravel_pytree(vectors)
    columns = lax.map(lambda unit: linear(unflatten(unit)), jnp.eye(len(flat)))
    return [jnp.tensordot(flat, column, 1) for column in columns]


def _moves(dot: Any) -> bool:
    return not isinstance(dot, SymbolicZero)


def _floats(tree: Any) -> list[Array]:
    return [leaf for leaf in jax.tree.leaves(tree) if leaf.dtype == float]


class _Cursor(NamedTuple):
    """How many steps are `left` to go back over, and the index of the latest state on the way there that is `known`."""

    left: Array
    known: Array
    kept: Any
    total: Any


def _revisit(linearize: Callable[[T], tuple[T, Callable[[U], U]]], first: T, count: Array, total: U) -> U:
    """Pull `total` back through `count` steps, where `linearize(state)` gives the next state and one step's pull.

    State i is kept in the slot that counts its trailing zero bits. Clearing the last set bit of an
    index then always names a state that is still kept, so n steps are revisited in n log n.
    """

    def slot(i: Array) -> Array:
        return jnp.minimum(lax.population_count((i & -i) - 1), _SLOTS - 1)

    def visit(cursor: _Cursor) -> _Cursor:
        i, arrived = cursor.known, cursor.known == cursor.left - 1
        state = jax.tree.map(
            lambda slots: lax.dynamic_index_in_dim(slots, slot(i), keepdims=False), cursor.kept
        )
        after, pull = linearize(state)
        put = functools.partial(lax.dynamic_update_index_in_dim, index=slot(i + 1), axis=0)
        return _Cursor(
            left=cursor.left - arrived,
            known=jnp.where(arrived, i & (i - 1), i + 1),
            kept=jax.tree.map(put, cursor.kept, after),
            total=lax.cond(arrived, pull, lambda total: total, cursor.total),
        )

    kept = jax.tree.map(lambda x: jnp.broadcast_to(x, (_SLOTS, *jnp.shape(x))), first)
    return lax.while_loop(lambda cursor: cursor.left > 0, visit, _Cursor(count, 0 * count, kept, total)).total


def by_jacobian(function: Callable[..., Array]) -> Callable[..., Array]:
    """Give reverse mode to a function of few numbers, by forming its Jacobian in forward mode."""

    def rule(partial: Callable, values: list, dots: list) -> tuple[Array, Array]:
        flat, unflatten = ravel_pytree(values)
        along = functools.partial(jax.jvp, lambda x: partial(unflatten(x)), (flat,))
        # Each direction chooses its own steps, so each has a value. They agree to the solver's tolerance.
        results, slopes = jax.vmap(lambda direction: along((direction,)))(jnp.eye(len(flat)))
        return results[0], ravel_pytree(dots)[0] @ slopes

    return with_derivative(function, rule, function)


class _Stepping(NamedTuple):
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
    first: ArrayLike = 1.0,
    longest: ArrayLike = 1.0,
    needed: ArrayLike = True,
    breaks: Callable[[Any], Array] | None = None,
) -> tuple[T, Array]:
    """Carry `value` from 0 to 1 in steps whose error is under control, and say if it got there.

    `attempt(given, value, start, size)` returns the next value and its error, in units of the
    tolerance; the error goes as size ** order. Sizes only halve and double, so a small change in
    the input leaves the steps as they were, and the result is as smooth as the exact one. No step
    crosses any of `breaks(given)`.
    """

    def going(_: Any, progress: _Stepping) -> Array:
        return (progress.done < 1) & (progress.steps < MOST_STEPS) & (progress.size > 1e-15)

    def step(fixed: Any, progress: _Stepping) -> _Stepping:
        given, longest = fixed
        done, size = lax.stop_gradient((progress.done, jnp.minimum(progress.size, longest)))
        end: Any = 1.0
        if breaks:
            done, ends = progress.done, breaks(given)
            end = jnp.where((ends > done + 1e-9) & (ends < 1 - 1e-9), ends, 1).min()
        planned, arrives = size, done + size >= end - 1e-13
        size = jnp.where(arrives, end - done, size)
        proposed, error = attempt(given, progress.value, done, size)
        error = lax.stop_gradient(error)
        good = error <= 1
        factor = jnp.where(error < 0.5**order, 2.0, jnp.where(good, 1.0, 0.5))
        value = jax.tree.map(lambda new, old: jnp.where(good, new, old), proposed, progress.value)
        done = jnp.where(good, jnp.where(arrives, end, done + size), done)
        size = jnp.where(good & arrives, planned, lax.stop_gradient(size) * factor)
        return _Stepping(done, size, progress.steps + 1, value)

    first, longest = (
        2 ** jnp.floor(jnp.log2(lax.stop_gradient(jnp.minimum(x, 1.0)))) for x in (first, longest)
    )
    start = _Stepping(jnp.where(needed, 0.0, 1.0), first, jnp.zeros((), int), value)
    end = repeat(going, step, (given, longest), start)
    return end.value, end.done >= 1
