"""Small ODEs by diffrax, with derivatives whose error is controlled too. Forward mode only."""

from collections.abc import Callable
from typing import Any, NamedTuple

import diffrax
import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from dynq.numerics.loops import with_derivative

Function = Callable[[Any, Array, Array], Array]

TOLERANCE = 1e-8
MOST_STEPS = 5_000_000
_NEAR = 1e-3


class Stop(NamedTuple):
    """Where an integration stopped, and whether that was because its guard fell to zero."""

    time: Array
    state: Any
    guarded: Array
    succeeded: Array


class _Controller(diffrax.PIDController):
    """Holds the first step itself: diffrax checks a traced one by a host callback, which no cache can keep."""

    first: Any = 1.0

    def init(self, terms: Any, t0: Any, t1: Any, y0: Any, dt0: Any, *rest: Any) -> Any:
        return super().init(terms, t0, t1, y0, self.first, *rest)


def integrate(
    field: Function,
    given: Any,
    state: Array,
    start: Array,
    end: Array,
    *,
    first: ArrayLike,
    longest: ArrayLike,
    guard: Function | None = None,
) -> Stop:
    """Follow d state / dt = field(given, t, state) until `end`, or until `guard` falls to zero.

    The solver runs from 0 to 1, which makes `start` and `end` parameters like any other. Where the
    guard fails the field drops to zero, so the step controller homes in on that moment, whether the
    guard falls smoothly or jumps. A guard should be of order one away from its zero.
    """

    def moment(fixed: Any, y: Array) -> tuple[Any, Array, Array]:
        given, start, end = fixed
        return given, start + y[-1] * (end - start), y[: len(state)]

    def holds(fixed: Any, y: Array) -> Array:
        return jnp.array(True) if guard is None else guard(*moment(fixed, y)) > 0

    def slope(fixed: Any, y: Array) -> Array:
        rate = field(*moment(fixed, y)) * (fixed[2] - fixed[1])
        if guard is None:
            return jnp.append(rate, 1.0)
        # A component that peaks as the guard nears zero shortens the steps there, so no brief dip is jumped.
        room = lax.stop_gradient(guard(*moment(fixed, y)))
        return jnp.where(room > 0, jnp.append(rate, jnp.array([_NEAR / (_NEAR + jnp.abs(room)), 1.0])), 0)

    def run(slope: Callable, holds: Callable, y: Any, sizes: Array) -> tuple[Any, Array]:
        solution = diffrax.diffeqsolve(
            diffrax.ODETerm(lambda _, y, __: slope(y)),
            diffrax.Tsit5(),
            0.0,
            1.0,
            1.0,
            y,
            stepsize_controller=_Controller(
                TOLERANCE, TOLERANCE, dtmin=1e-24, dtmax=sizes[1], force_dtmin=False, first=sizes[0]
            ),
            event=None if guard is None else diffrax.Event(lambda t, y, args, **_: ~holds(y)),
            adjoint=diffrax.ForwardMode(),
            max_steps=MOST_STEPS,
            throw=False,
        )
        return solution.ys[0], diffrax.is_okay(solution.result).astype(float)

    def plain(fixed: Any, y: Array, sizes: Array) -> tuple[Array, Array]:
        return run(lambda y: slope(fixed, y), lambda y: holds(fixed, y), y, sizes)

    def with_tangent(pack: Callable, values: list, dots: list) -> tuple[Any, Any]:
        # A solution at rest lets the solver take steps far too long for its tangent, which may be
        # moving fast. So the two are solved as one system.
        (fixed, y, sizes), (_, dy, _) = jax.jvp(pack, (values,), (dots,))

        def both(pair: Array) -> Array:
            moved = jax.jvp(lambda v, y: slope(pack(v)[0], y), (values, pair[0]), (dots, pair[1]))
            return jnp.stack(moved)

        pair, okay = run(
            both, lambda pair: holds(fixed, pair[0]), jnp.stack([y, dy]), lax.stop_gradient(sizes)
        )
        return (pair[0], okay), (pair[1], jnp.zeros_like(okay))

    fixed = (given, start, end)
    sizes = jnp.minimum(jnp.array([first, longest]) / jnp.maximum(jnp.abs(end - start), 1e-300), 1.0)
    y, okay = with_derivative(plain, with_tangent, lambda *all: all)(
        fixed, jnp.append(state, jnp.zeros(1 if guard is None else 2)), lax.stop_gradient(sizes)
    )
    guarded = ~holds(fixed, y)
    _, time, state = moment(fixed, y)
    if guard is not None:
        time, state = _land(field, guard, given, time, state, guarded & (y[-1] > 0))
    return Stop(jnp.where(guarded, time, end), state, guarded, okay > 0)


def _land(
    field: Function, guard: Function, given: Any, t: Array, y: Array, stopped: Array
) -> tuple[Array, Array]:
    """Move onto the guard's zero by Newton's method, which also gives the stop its derivatives.

    Two steps make second derivatives right. A guard that jumped has no zero: its time stays fixed.
    """

    def newton(_: Any, point: tuple[Array, Array]) -> tuple[Array, Array]:
        t, y = point
        rate = field(given, t, y)
        value, slope = jax.jvp(lambda t, y: guard(given, t, y), (t, y), (jnp.ones_like(t), rate))
        smooth = (jnp.abs(value) < 1e-5) & (jnp.abs(value) < 1e-3 * jnp.abs(slope * (1 + t)))
        shift = jnp.where(smooth, -value / jnp.where(smooth, slope, 1), lax.stop_gradient(t) - t)
        shift = jnp.where(stopped, shift, 0)
        return t + shift, y + shift * field(given, t + shift / 2, y + shift / 2 * rate)

    return lax.fori_loop(0, 2, newton, (t, y))
