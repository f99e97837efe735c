"""Small ODEs, with derivatives of any order whose error is controlled too. Forward mode only."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero
from jax.typing import ArrayLike
from jaxtyping import Bool, Float

from dynq.numerics import internals
from dynq.numerics.compiled import as_kernel
from dynq.numerics.runge_kutta import Accuracy, StepSizes, Vector, by_solver, by_tableau

# Of whatever it is given, a time and a state.
Function = Callable[[Any, Float[Array, ""], Vector], Array]
# Of whatever it is given and a state, which holds the time.
Autonomous = Callable[[Any, Vector], Array]

_NEAR = 1e-3


class Stop(NamedTuple):
    """Where an integration stopped, and whether that was because its guard fell to zero."""

    time: Float[Array, ""]
    state: Any
    guarded: Bool[Array, ""]
    succeeded: Bool[Array, ""]


def integrate(
    field: Function,
    given: Any,
    state: Vector,
    start: Float[Array, ""],
    end: Float[Array, ""],
    *,
    first: ArrayLike,
    longest: ArrayLike,
    accuracy: Accuracy,
    guard: Function | None = None,
) -> Stop:
    """Integrate d state / dt = field(given, t, state) until `end`, or until `guard` falls to zero.

    The solver runs from 0 to 1, which makes `start` and `end` parameters like any other. Where the
    guard fails the field drops to zero, so the step controller homes in on that moment, whether the
    guard falls smoothly or jumps. A guard should be of order one away from its zero.
    """

    def moment(fixed: Any, y: Vector) -> tuple[Any, Array, Vector]:
        given, start, length = fixed
        return given, start + y[-1] * length, y[: len(state)]

    def slope(fixed: Any, y: Vector) -> Vector:
        *_, length = fixed
        rate = field(*moment(fixed, y)) * length
        if guard is None:
            return jnp.append(rate, 1.0)
        # A component that peaks as the guard nears zero shortens the steps there, so no brief dip is jumped.
        room = lax.stop_gradient(guard(*moment(fixed, y)))
        return jnp.where(room > 0, jnp.append(rate, jnp.array([_NEAR / (_NEAR + jnp.abs(room)), 1.0])), 0)

    holds = None if guard is None else lambda fixed, y: guard(*moment(fixed, y)) > 0
    fixed, length = (given, start, end - start), jnp.maximum(jnp.abs(end - start), 1e-300)
    sizes = StepSizes(*(jnp.minimum(lax.stop_gradient(size / length), 1.0) for size in (first, longest)))
    y, succeeded = _solve(slope, holds, accuracy)(
        fixed, jnp.append(state, jnp.zeros(2 if guard else 1)), sizes
    )
    _, time, reached = moment(fixed, y)
    if guard is None:
        return Stop(end, reached, jnp.array(False), succeeded > 0)
    guarded = ~(guard(given, time, reached) > 0)
    time, reached = _land(field, guard, given, time, reached, guarded & (y[-1] > 0))
    return Stop(jnp.where(guarded, time, end), reached, guarded, succeeded > 0)


def _solve(slope: Autonomous, holds: Autonomous | None, accuracy: Accuracy) -> Callable:
    """A function of (fixed, y, step sizes) that gives y at the end, and 1 if the solver got there.

    A solution at rest lets the solver take steps far too long for its tangent, which may be moving
    fast. So the derivative solves the two as one system, by this same function.
    """

    def run(fixed: Any, y: Vector, sizes: StepSizes) -> tuple[Vector, Array]:
        stepper = by_tableau if accuracy.solver is None else by_solver
        going = None if holds is None else lambda y: holds(fixed, y)
        y, succeeded = stepper(lambda y: slope(fixed, y), going, y, sizes, accuracy)
        return y, succeeded.astype(float)

    def with_tangent(primals: Any, tangents: Any) -> Any:
        (fixed, y, sizes), (fixed_dots, y_dot, _) = primals, tangents
        leaves, tree = jax.tree.flatten(fixed)
        rebuild = functools.partial(jax.tree.unflatten, tree)
        dots = {i: dot for i, dot in enumerate(jax.tree.leaves(fixed_dots)) if _moves(dot)}

        def both(given: tuple[list, dict], pair: Vector) -> Vector:
            (leaves, dots), (value, dot) = given, pair.reshape(2, -1)

            def varied(moving: dict, value: Vector) -> Vector:
                return slope(rebuild(moving.get(i, leaf) for i, leaf in enumerate(leaves)), value)

            return jnp.concatenate(jax.jvp(varied, ({i: leaves[i] for i in dots}, value), (dots, dot)))

        first_holds = None if holds is None else lambda given, pair: holds(rebuild(given[0]), pair[: len(y)])
        pair = jnp.append(y, y_dot if _moves(y_dot) else jnp.zeros_like(y))
        pair, succeeded = _solve(both, first_holds, accuracy)((leaves, dots), pair, sizes)
        # `jacfwd` forbids a solution that seems to depend on the direction of its tangent.
        if batching := internals.load("batching"):
            values = batching.function_of(pair[: len(y)], primals), batching.function_of(succeeded, primals)
            return values, (pair[len(y) :], jnp.zeros_like(succeeded))
        tangent = pair[len(y) :] * jnp.where(succeeded > 0, 1, jnp.nan)
        return solve(*primals), (tangent, jnp.zeros_like(succeeded))

    solve = jax.custom_jvp(lambda *arguments: as_kernel(run, *arguments))
    solve.defjvp(with_tangent, symbolic_zeros=True)
    return solve


def _moves(dot: Any) -> bool:
    return not isinstance(dot, SymbolicZero) and dot.dtype == float


def _land(
    field: Function, guard: Function, given: Any, t: Array, y: Array, stopped: Array
) -> tuple[Array, Array]:
    """Move onto the guard's zero by Newton's method, which also gives the stop its derivatives.

    Each step moves the state at the rate midway, and two make second derivatives right. A guard that
    jumped has no zero: its time stays fixed.
    """

    def newton(_: Any, last: tuple[Array, Array]) -> tuple[Array, Array]:
        shift, rate = last
        rate = field(given, t + shift / 2, y + shift / 2 * rate)
        value, slope = jax.jvp(lambda s: guard(given, t + s, y + s * rate), (shift,), (jnp.ones_like(t),))
        smooth = (jnp.abs(value) < 1e-5) & (jnp.abs(value) < 1e-3 * jnp.abs(slope * (1 + t)))
        shift = jnp.where(smooth, shift - value / jnp.where(smooth, slope, 1), lax.stop_gradient(t) - t)
        return jnp.where(stopped, shift, 0), rate

    shift, rate = lax.fori_loop(0, 2, newton, (jnp.zeros_like(t), jnp.zeros_like(y)))
    return t + shift, y + shift * rate
