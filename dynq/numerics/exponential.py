"""Linear systems dx/dt = A x with tridiagonal blocks, solved by the matrix exponential.

A step replaces exp(hA) by its (7, 8) Padé approximant, which has order 15 and damps stiff
components, so the step's length does not depend on how fast the rates are. In partial fractions
it is a weighted sum of (z - hA)⁻¹ x over four pairs of conjugate poles z.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike
from numpy.typing import NDArray

from dynq.numerics.banded import Band, resolvent, shifted
from dynq.numerics.loops import adaptive

_ROOTS = np.roots([(-1) ** k * math.comb(8, k) / math.perm(15, k) for k in range(8, -1, -1)])
POLES = _ROOTS[_ROOTS.imag > 0]


def _weights(fractions: NDArray) -> NDArray:
    """Weights w with Re Σ w / (pole - z) = exp(fraction · z) to order 7; at fraction 1, to order 15."""
    k = np.arange(8)[:, None]
    poles = np.concatenate([POLES, POLES.conj()]) / 10  # Scaled, for the conditioning.
    taylor = (10 * fractions) ** k / np.cumprod(np.maximum(k, 1), axis=0)
    both = 10 * np.linalg.solve(poles ** -(k + 1), taylor)
    return both[:4] + both[4:].conj()


def _conserving(weights: NDArray) -> NDArray:
    """The weights, with the smallest changed so that a step keeps the total probability.

    They are large and cancel, so their rounding would lose 1e-13 a step. Over a long solve, that looks like a leak.
    """
    parts = [map(Fraction, (w.real, w.imag, z.real, z.imag)) for w, z in zip(weights, POLES, strict=True)]
    lost = 1 - sum((a * x + b * y) / (x * x + y * y) for a, b, x, y in parts)
    return weights + float(lost) * POLES * (abs(weights) == abs(weights).min())


_STEP = _conserving(_weights(np.ones(1))[:, 0])
# The same fractions with the numerator's highest term alone. Applied twice, this is close to the error
# of the approximant: slightly above it for slow components, and that of two steps for stiff ones.
_PROBE = (
    _STEP
    * POLES**7
    / np.polyval([math.comb(7, k) * math.perm(15, 7) / math.perm(15, k) for k in range(7, -1, -1)], POLES)
)

# Limits on a step's error, summed over the states. With moving rates it is the gap between a coarse
# and a fine result, and the fine one, which is kept, is 15 times nearer the truth.
FIXED_TOLERANCE = 1e-7
MOVING_TOLERANCE = 2e-7


class Block(eqx.Module):
    """One vector of a system. It moves by `band`, and gains `feed` times the earlier vector `source`.

    With an `offset`, its first entry lines up with that entry of the source, and the two may differ in length.
    """

    band: Band
    feed: ArrayLike | None = None
    source: int = eqx.field(static=True, default=0)
    offset: ArrayLike | None = None


System = tuple[Block, ...]
Vectors = tuple[Array, ...]


def _resolve(system: System, h: ArrayLike) -> Callable[[Vectors], list[Array]]:
    """A function of the system's vectors, or of the first few, that gives their partial fractions."""
    solvers = [
        resolvent(
            jax.tree.map(lambda rate: rate[:, None] * h if jnp.ndim(h) else rate * h, block.band), POLES
        )
        for block in system
    ]

    def apply(vectors: Vectors) -> list[Array]:
        solved: list[Array] = []
        for block, solver, x in zip(system, solvers, vectors, strict=False):
            term = jnp.broadcast_to(x[..., None], (*x.shape, len(POLES))).astype(complex)
            if block.feed is not None:
                source = solved[block.source]
                source = source if block.offset is None else shifted(source, block.offset, len(x))
                term += h * jnp.reshape(block.feed, (-1, 1)) * source
            solved.append(solver(term))
        return solved

    return apply


def _combine(solved: Array, weights: NDArray) -> Any:
    return sum(solved[..., j].real * w.real - solved[..., j].imag * w.imag for j, w in enumerate(weights))


def _pade(system: System, vectors: Vectors, h: ArrayLike) -> Vectors:
    return tuple(_combine(y, _STEP) for y in _resolve(system, h)(vectors))


def advance(
    system: System,
    vectors: Vectors,
    length: ArrayLike,
    *,
    steps: int = 3,
    needed: ArrayLike = True,
    tolerance: ArrayLike = FIXED_TOLERANCE,
) -> tuple[Vectors, Array]:
    """The vectors after `length` under a fixed system, and whether that succeeded.

    An attempt is `steps` steps on one factorization. The first vector drives the rest, and its last two
    steps set the error: what died away before them does no harm.
    `length` may be an array, with a column of each vector for each length.
    """

    def take_steps(system: System, vectors: Vectors, span: Array) -> tuple[Vectors, Array]:
        apply = _resolve(system, span / steps)

        def step(vectors: Vectors, _: None) -> tuple[Vectors, Array]:
            solved = apply(vectors)
            return tuple(_combine(y, _STEP) for y in solved), _probe(solved)

        vectors, probes = lax.scan(step, vectors, length=steps)
        return vectors, steps * _error(apply, probes[max(steps - 2, 0)])

    def attempt(given: Any, vectors: Vectors, _: Array, size: Array) -> tuple[Vectors, Array]:
        system, length, tolerance = given
        vectors, error = take_steps(system, vectors, size * length)
        return vectors, error.max() / tolerance

    return adaptive(attempt, (system, length, tolerance), vectors, order=8, needed=needed)


def sample(
    system: System, vectors: Vectors, h: ArrayLike, fractions: NDArray
) -> tuple[Vectors, Array, Array, Array]:
    """One step of length `h`, which also shows the first vector at `fractions` of the way.

    Returns:
        The vectors at the end, the first at each fraction, the end's error in units of the tolerance,
        and the error of the values inside.
    """
    apply = _resolve(system, h)
    solved = apply(vectors)
    inside = _combine(solved[0][:, None], _weights(np.append(0.0, fractions))).T
    errors = _error(apply, _probe(solved)) / FIXED_TOLERANCE, jnp.abs(inside[0] - vectors[0]).sum()
    return tuple(_combine(y, _STEP) for y in solved), inside[1:], *errors


def _probe(solved: list[Array]) -> Array:
    return _combine(lax.stop_gradient(solved[0]), _PROBE)


def _error(apply: Callable[[Vectors], list[Array]], probe: Array) -> Array:
    """The error of a step, summed over the states, from its probe."""
    return jnp.abs(_probe(apply((probe,)))).sum(0)


def advance_varying(
    system_at: Callable[[Any, Array], System],
    given: Any,
    vectors: Vectors,
    start: Array,
    end: Array,
    longest: ArrayLike,
    review: Callable[[Any, Array, Vectors], tuple[Any, Vectors]] = lambda given, t, vectors: (given, vectors),
    tolerance: ArrayLike = MOVING_TOLERANCE,
) -> tuple[Vectors, Array]:
    """The vectors at `end` under `system_at(given, t)`, and whether that succeeded.

    A step is the commutator-free Magnus method of order four (Blanes and Moan 2006), on Simpson's
    nodes so that a jump anywhere in the step shows in its error. No step is longer than `longest`.
    `review` may change `given` and the vectors before each one.
    """

    def attempt(fixed: Any, vectors: Vectors, done: Array, size: Array) -> tuple[Vectors, Any]:
        given, start, end, tolerance = fixed
        t, h = start + done * (end - start), size * (end - start)
        given, vectors = review(given, t, vectors)
        nodes = jax.vmap(lambda t: system_at(given, t))(t + h * np.linspace(0, 1, 5))

        def run(weights: NDArray, nodes: System, vectors: Vectors, h: Array) -> Vectors:
            mixed = jax.tree.map(lambda entry: jnp.tensordot(weights, entry, 1), nodes)
            return lax.scan(lambda x, system: (_pade(system, x, h), None), vectors, mixed)[0]

        fine, coarse = run(_HALVES, nodes, vectors, h), run(_WHOLE, *lax.stop_gradient((nodes, vectors, h)))
        gaps = (jnp.abs(a - b).sum() / (1 + jnp.abs(a).sum()) for a, b in zip(fine, coarse, strict=True))
        return fine, sum(gaps) * 2 / tolerance

    limit = longest / jnp.maximum(end - start, 1e-300)
    return adaptive(attempt, (given, start, end, tolerance), vectors, order=5, first=limit, longest=limit)


_WHOLE = np.array([[3, 0, 4, 0, -1], [-1, 0, 4, 0, 3]]) / 12
_HALVES = np.array([[3, 4, -1, 0, 0], [-1, 4, 3, 0, 0], [0, 0, 3, 4, -1], [0, 0, -1, 4, 3]]) / 24
