"""Adaptive steps for dy/ds = slope(y) from s = 0 to 1, by one of diffrax's methods.

diffrax takes a second to import, so each function here imports it only when it is traced.
"""

import math
import numbers
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float

from dynq.errors import InputError

Vector = Float[Array, " size"]

TOLERANCE = 1e-8
MOST_STEPS = 5_000_000
SHORTEST_STEP = 1e-24


class Accuracy(NamedTuple):
    """The relative and absolute limits on a step's error, and a diffrax solver. None leaves it to dynq."""

    rtol: float | None = None
    atol: float | None = None
    solver: Any = None

    @property
    def tolerances(self) -> tuple[float, float]:
        return TOLERANCE if self.rtol is None else self.rtol, TOLERANCE if self.atol is None else self.atol

    @property
    def in_total(self) -> dict[str, Any]:
        """If a limit is set, the keyword that holds a step of probabilities to it. They add up to 1."""
        return {} if self.rtol is None and self.atol is None else {"tolerance": sum(self.tolerances)}


def checked_accuracy(rtol: Any, atol: Any, solver: Any) -> Accuracy:
    for name, limit in ("rtol", rtol), ("atol", atol):
        if limit is not None and not (isinstance(limit, numbers.Real) and 0 <= float(limit) < math.inf):
            raise InputError(f"{name} is {limit!r}. Give a plain number, 0 or more, such as 1e-6.")
    if atol == 0:
        raise InputError(
            "atol is 0, which no step can meet while the queue is empty. Give one such as 1e-12."
        )
    if solver is not None:
        import diffrax

        if not isinstance(solver, diffrax.AbstractAdaptiveSolver):
            raise InputError(
                f"solver is {getattr(solver, '__name__', type(solver).__name__)}. Give an instance of a diffrax "
                "solver that estimates its error, such as diffrax.Tsit5() or diffrax.Kvaerno5(). "
                "dynq.vector_field works with any other."
            )
    return Accuracy(rtol and float(rtol), atol and float(atol), solver)


class StepSizes(NamedTuple):
    first: Float[Array, ""]
    longest: Float[Array, ""]


class _Integration(NamedTuple):
    done: Float[Array, ""]
    size: Float[Array, ""]
    y: Vector
    steps: int


def by_tableau(
    slope: Callable[[Vector], Vector],
    holds: Callable[[Vector], Array] | None,
    y: Vector,
    sizes: StepSizes,
    accuracy: Accuracy,
) -> tuple[Vector, Bool[Array, ""]]:
    """y at s = 1, or after the first step at whose end `holds` is false, and whether that was reached.

    Dormand and Prince's eighth order suits a smooth slope, and Tsitouras's fifth one that has to stop.
    For a few numbers this loop is traced in a third of the time of `diffeqsolve`, and runs faster.
    """
    import diffrax

    tableau, order = (diffrax.Dopri8.tableau, 8) if holds is None else (diffrax.Tsit5.tableau, 5)
    stages, (rtol, atol) = len(tableau.b_sol), accuracy.tolerances
    # Column j says what stage j adds to each later stage's point, to the step, and to its error.
    rows: list[Any] = [[], *tableau.a_lower, tableau.b_sol, tableau.b_error]
    weights = np.array([np.pad(row, (0, stages - len(row))) for row in rows])
    # A last stage that serves only to start the next step is not taken.
    weights = weights[:, : stages - (not weights[:, -1].any())]

    def step(now: _Integration) -> _Integration:
        size = jnp.minimum(jnp.minimum(now.size, sizes.longest), 1 - now.done)

        def add_stage(sums: Array, stage: tuple[Any, Any]) -> tuple[Array, None]:
            index, column = stage
            point = now.y + size * lax.dynamic_index_in_dim(sums, index, keepdims=False)
            return sums + column[:, None] * slope(point), None

        sums, _ = lax.scan(add_stage, jnp.zeros((len(rows), len(y))), (np.arange(len(weights.T)), weights.T))
        proposed, error = now.y + size * sums[-2], size * sums[-1]
        error = jnp.sqrt(jnp.mean((error / (atol + rtol * jnp.maximum(abs(now.y), abs(proposed)))) ** 2))
        error = lax.stop_gradient(error)
        good, factor = error <= 1, jnp.where(error >= 0, jnp.clip(0.8 * error ** (-1 / order), 0.2, 10), 0.2)
        done = jnp.where(size < 1 - now.done, now.done + size, 1)
        return _Integration(
            jnp.where(good, done, now.done), size * factor, jnp.where(good, proposed, now.y), now.steps + 1
        )

    def unfinished(now: _Integration) -> Array:
        return (now.done < 1) & (True if holds is None else holds(now.y))

    def going(now: _Integration) -> Array:
        return unfinished(now) & (now.size > SHORTEST_STEP) & (now.steps < MOST_STEPS)

    end = lax.while_loop(going, step, _Integration(jnp.zeros(()), sizes.first, y, 0))
    return end.y, ~unfinished(end)


def by_solver(
    slope: Callable[[Vector], Vector],
    holds: Callable[[Vector], Array] | None,
    y: Vector,
    sizes: StepSizes,
    accuracy: Accuracy,
) -> tuple[Vector, Bool[Array, ""]]:
    """What `by_tableau` returns, by `diffeqsolve` with the caller's own solver."""
    import diffrax

    solution = diffrax.diffeqsolve(
        diffrax.ODETerm(lambda _, y, __: slope(y)),
        accuracy.solver,
        t0=0.0,
        t1=1.0,
        dt0=sizes.first,
        y0=y,
        stepsize_controller=diffrax.PIDController(
            *accuracy.tolerances, dtmin=SHORTEST_STEP, dtmax=sizes.longest, force_dtmin=False
        ),
        event=None if holds is None else diffrax.Event(lambda t, y, args, **_: ~holds(y)),
        adjoint=diffrax.ForwardMode(),
        max_steps=MOST_STEPS,
        throw=False,
    )
    return solution.ys[0], diffrax.is_okay(solution.result)
