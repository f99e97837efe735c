"""Rates that change with clock time."""

import functools
import math
import warnings
from collections.abc import Callable
from typing import Any, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from dynq.errors import InputError
from dynq.models.plain_times import refuse_dates, refuse_durations
from dynq.numerics.jumps import shortest_gap
from dynq.numerics.precision import Opaque, is_traced, warn_of_derivative
from dynq.numerics.staging import Program, stage

_UNLISTED_JUMP = (
    "A rate function may jump at a time that depends on a number being differentiated, as `t % 24 < opens` does. "
    "The derivative misses the effect of moving such a jump. List the times in dynq.RateFunction(function, "
    "jumps=...), computed from the same numbers. If the rate only bends there, the derivative is right."
)
_JUMPS_NOT_FOUND = (
    "With this version of JAX, dynq cannot find the jumps in a rate function. If it has any, list them in "
    "dynq.RateFunction(function, jumps=...). Otherwise a short surge may be missed, and the derivative with "
    "respect to the time of a jump is 0."
)


def as_float(value: Any, *, any_unit: bool = False) -> Any:
    """A float or an array of floats, which JAX can differentiate. No precision is lost.

    Durations are refused unless `any_unit` will do, as it does where only their ratios matter.
    """
    traced = is_traced(value)
    for part in jax.tree.leaves(value) if traced else [value]:
        if isinstance(part, float | int | jax.Array):
            continue
        refuse_dates(part)
        if not any_unit:
            refuse_durations(part)
    if traced:
        return jnp.asarray(value, float)
    try:
        array = np.asarray(value, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{value!r} is not a number. Give a number or an array of numbers.") from None
    return float(array) if array.ndim == 0 else array


class Varying(eqx.Module):
    """A rate that is a function of time. At a jump it has the value that follows the jump."""

    def __call__(self, t: ArrayLike) -> Array:
        raise NotImplementedError

    def jump_times(self) -> Array:
        return jnp.zeros(0)

    def between(self, start: ArrayLike, end: ArrayLike) -> "Rate":
        """The rate on a stretch with no jump inside it, continued to both ends."""
        return self


Rate: TypeAlias = ArrayLike | Varying


class Piecewise(Varying):
    """`values[i]` from `starts[i]` until the next start. The first and last values extend outwards.

    The starts are plain numbers, in the unit of time that the rates use. For hours, convert dates with
    `(dates - dates[0]) / pd.Timedelta("1h")`.
    """

    starts: Any = eqx.field(converter=as_float)
    values: Any = eqx.field(converter=as_float)

    def __check_init__(self) -> None:
        shape = np.shape(self.starts)
        if len(shape) != 1 or shape != np.shape(self.values) or shape == (0,):
            raise InputError(
                f"Piecewise has starts of shape {shape} and values of shape {np.shape(self.values)}. "
                "Give two lists of the same length: one start for each value."
            )
        if isinstance(self.starts, np.ndarray) and not np.all(np.diff(self.starts) > 0):
            raise InputError("The starts of a Piecewise rate must increase. Sort them and remove repeats.")

    def __call__(self, t: ArrayLike) -> Array:
        return jnp.asarray(self.values)[jnp.searchsorted(self.jump_times(), t, side="right")]

    def jump_times(self) -> Array:
        return jnp.asarray(self.starts)[1:]

    def between(self, start: ArrayLike, end: ArrayLike) -> Rate:
        return self(start)


class Sinusoid(Varying):
    """mean + trend · t + amplitude · sin(2π t / period + phase)."""

    mean: Any = eqx.field(converter=as_float)
    amplitude: Any = eqx.field(converter=as_float, default=0.0)
    period: Any = eqx.field(converter=as_float, default=2 * math.pi)
    phase: Any = eqx.field(converter=as_float, default=0.0)
    trend: Any = eqx.field(converter=as_float, default=0.0)

    def __call__(self, t: ArrayLike) -> Array:
        season = jnp.sin(2 * math.pi * t / self.period + self.phase)
        return self.mean + self.trend * t + self.amplitude * season


class RateFunction(Varying, Opaque):
    """Any JAX-traceable function of time, with the times at which it jumps.

    `Queue` wraps a bare function in this. Jumps such as those of `jnp.where(t < 5, 10, 20)` and of
    `values[jnp.searchsorted(starts, t)]` are found without being listed. List those that repeat, as in
    `t % 24 < 8` or `jnp.floor(t)`. Otherwise they are solved slowly, a very short surge may be missed, and the
    derivative with respect to the time of a jump is 0, with a warning.
    """

    function: Callable[[Array], ArrayLike] = eqx.field(static=True)
    jumps: Any = eqx.field(converter=as_float, default=())

    def __call__(self, t: ArrayLike) -> Array:
        return jnp.asarray(self.function(jnp.asarray(t)))

    def staged(self) -> "Staged":
        program, constants = stage(self.function)
        if program.jumps is None and not np.size(self.jumps):
            warnings.warn(_JUMPS_NOT_FOUND, stacklevel=1)
        return Staged(program, constants, self.jumps, -math.inf, math.inf)


class Staged(Varying):
    """A user's function with the values that it closes over laid open, so that JAX can follow them."""

    program: Program = eqx.field(static=True)
    constants: list[Any]
    jumps: Array
    start: ArrayLike
    end: ArrayLike

    def __call__(self, t: ArrayLike) -> Array:
        # At the end of a stretch the function already has its next value, so stay just inside.
        now, start, end = jax.lax.stop_gradient((jnp.asarray(t, float), self.start, self.end))
        margin = 1e-14 * jnp.abs(now) + 1e-300
        inside = jnp.maximum(jnp.minimum(now, end - margin), start + margin) + (t - now)
        return jnp.vectorize(lambda time: self.program.value(self.constants, time))(inside)

    def jump_times(self) -> Array:
        listed = jnp.ravel(self.jumps)
        if self.program.jumps is None:
            return listed
        found = self.program.jumps(self.constants, jnp.zeros(()))
        if found.unresolved and not listed.size:
            listed = warn_of_derivative(listed, found.unresolved, _UNLISTED_JUMP)
        return jnp.concatenate([listed, *found.times])

    def shortest_piece(self, horizon: Array) -> Array:
        """About the least time between two jumps that are neither found nor listed. A list is taken as complete."""
        if self.program.jumps is None or np.size(self.jumps):
            return jnp.array(jnp.inf)
        constants, horizon = jax.lax.stop_gradient((self.constants, jnp.asarray(horizon, float)))
        return shortest_gap(functools.partial(self.program.jumps, constants), horizon)

    def between(self, start: ArrayLike, end: ArrayLike) -> Rate:
        return Staged(self.program, self.constants, jnp.array([start, end], float), start, end)


def as_rate(rate: Any) -> Any:
    """Whatever a user gave for a rate, as a pytree."""
    if rate is None or isinstance(rate, Varying):
        return rate
    return RateFunction(rate) if callable(rate) else as_float(rate)
