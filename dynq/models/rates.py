"""Rates that change with clock time."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from dynq.errors import InputError
from dynq.numerics.precision import Opaque, is_traced
from dynq.numerics.staging import Program, stage


def as_float(value: Any) -> Any:
    """A float or an array of floats, which JAX can differentiate. No precision is lost."""
    if is_traced(value):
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
    """`values[i]` from `starts[i]` until the next start. The first and last values extend outwards."""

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

    `Queue` wraps a bare function in this. A jump written as a comparison with the time, as in
    `jnp.where(t < 5, 10, 20)`, is found without being listed. Other unlisted jumps are solved
    correctly but slowly, and the derivative with respect to their time is 0.
    """

    function: Callable[[Array], ArrayLike] = eqx.field(static=True)
    jumps: Any = eqx.field(converter=as_float, default=())

    def __call__(self, t: ArrayLike) -> Array:
        return jnp.asarray(self.function(jnp.asarray(t)))

    def staged(self) -> "Staged":
        program, constants = stage(self.function)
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
        return jnp.concatenate([jnp.ravel(self.jumps), *self.program.compared_with_time(self.constants)])

    def between(self, start: ArrayLike, end: ArrayLike) -> Rate:
        return Staged(self.program, self.constants, jnp.zeros(0), start, end)


def as_rate(rate: Any) -> Any:
    """Whatever a user gave for a rate, as a pytree."""
    if rate is None or isinstance(rate, Varying):
        return rate
    return RateFunction(rate) if callable(rate) else as_float(rate)
