"""Linear systems with tridiagonal blocks, by many small steps of the classical Runge-Kutta method.

A step costs a few hundredths of one of `advance_varying`, and compiles far sooner, but it can be no longer than
about the shortest time in any state. So this is the faster way wherever the system is only mildly stiff. It has no
error control, and so needs rates that are smooth on the scale of a step.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from dynq.numerics.compiled import as_kernel
from dynq.numerics.exponential import System, Vectors

# A generator's spectrum lies in the disc of radius ρ about -ρ, where ρ is its fastest rate of leaving a state.
# The method is stable on that disc for steps of up to 1.39 / ρ.
STABLE_STEP = 1.3


class _Stage(NamedTuple):
    """Within one step: where the slope is taken next, and the result so far."""

    trial: Vectors
    result: Vectors


def advance_explicitly(
    system_at: Callable[[Any, Array], System],
    given: Any,
    vectors: Vectors,
    start: Array,
    end: Array,
    longest: Array,
) -> Vectors:
    """The vectors at `end` under `system_at(given, t)`, in equal steps of at most `longest`. Forward mode only."""

    def run(given: Any, vectors: Vectors, start: Array, end: Array, steps: Array) -> Vectors:
        h = (end - start) / jnp.maximum(steps, 1)

        def step(index: Array, vectors: Vectors) -> Vectors:
            def stage(k: Array, state: _Stage) -> _Stage:
                slopes = _slopes(system_at(given, start + h * (index + (k + 1) // 2 / 2)), state.trial)
                ahead, weight = jnp.where(k == 2, h, h / 2), jnp.where(k % 3 == 0, h / 6, h / 3)
                return _Stage(
                    trial=tuple(x + ahead * slope for x, slope in zip(vectors, slopes, strict=True)),
                    result=tuple(x + weight * slope for x, slope in zip(state.result, slopes, strict=True)),
                )

            return lax.fori_loop(0, 4, stage, _Stage(vectors, vectors)).result

        return lax.fori_loop(0, steps.astype(int), step, vectors)

    # No derivative can pass through a kernel, so the derivative is a kernel of its own.
    advance = jax.custom_jvp(lambda *arguments: as_kernel(run, *arguments))
    advance.defjvp(lambda primals, tangents: as_kernel(lambda *both: jax.jvp(run, *both), primals, tangents))
    return advance(given, vectors, start, end, jnp.ceil(lax.stop_gradient((end - start) / longest)))


def _slopes(system: System, vectors: Vectors) -> list[Array]:
    slopes = []
    for block, x in zip(system, vectors, strict=True):
        slope = block.band.diagonal * x
        if block.band.up is not None:
            slope += jnp.pad((block.band.up * x)[:-1], (1, 0))
        if block.band.down is not None:
            slope += jnp.pad((block.band.down * x)[1:], (0, 1))
        slopes.append(slope if block.feed is None else slope + block.feed * vectors[block.source])
    return slopes
