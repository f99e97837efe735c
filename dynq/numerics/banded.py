"""Tridiagonal matrices, and solving with them at several complex shifts at once."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike
from numpy.typing import NDArray


class Band(NamedTuple):
    """dx[k]/dt = diagonal[k] x[k] + up[k-1] x[k-1] + down[k+1] x[k+1]. An absent band is None."""

    diagonal: Array
    up: Array | None = None
    down: Array | None = None


def resolvent(band: Band, shifts: NDArray) -> Callable[[Array], Array]:
    """A function that solves (z - A) y = x for each shift z, with x and y of shape (states, ..., shifts).

    This is Gaussian elimination, which needs no pivoting here: a generator's diagonal dominates and
    the shifts lie to the right of its spectrum. It is written as three scans with tiny bodies,
    because XLA compiles such a loop to one tight kernel. With the factors reused, that is several
    times faster than `lax.linalg.tridiagonal_solve`.
    """
    diagonal = shifts - band.diagonal[..., None]
    if band.up is None and band.down is None:
        return lambda x: x * _inverse(diagonal)
    up, down = (None if b is None else b[..., None] for b in (band.up, band.down))

    def multiply(y: Array) -> Array:
        result = diagonal * y
        result -= 0 if up is None else _from_below(up * y)
        return result - (0 if down is None else _from_above(down * y))

    fixed, rise, fall = lax.stop_gradient((diagonal, up, down))
    if rise is None or fall is None:
        pivots = _inverse(fixed)
    else:
        pivots = lax.scan(_eliminate, jnp.zeros_like(fixed[0]), (fixed, _from_below(rise) * fall))[1]

    def substitute(below: Array | None, above: Array | None, x: Array) -> Array:
        y = pivots * x
        y = y if below is None else _recurrence(_scaled(below, pivots), y, reverse=False)
        return y if above is None else _recurrence(_scaled(above, pivots), y, reverse=True)

    below = None if rise is None else _from_below(rise)
    above = None if fall is None else _from_above(fall)
    return lambda x: lax.custom_linear_solve(
        multiply,
        x,
        solve=lambda _, x: substitute(below, above, x),
        transpose_solve=lambda _, x: substitute(fall, rise, x),
    )


def shifted(x: Array, offset: ArrayLike, size: int) -> Array:
    """`x[offset : offset + size]` for any whole `offset`, with zeros where that lies outside `x`."""
    padded = jnp.pad(x, [(size, size)] + [(0, 0)] * (x.ndim - 1))
    return lax.dynamic_slice_in_dim(padded, jnp.clip(offset + size, 0, len(x) + size).astype(int), size)


def running_sum(terms: Array) -> Array:
    """`jnp.cumsum` along the first axis, as one tight loop: several times faster on a CPU."""
    return lax.scan(lambda total, term: (total + term,) * 2, jnp.zeros(terms.shape[1:]), terms)[1]


def _inverse(z: Array) -> Array:
    scale = 1 / (z.real**2 + z.imag**2)
    return lax.complex(z.real * scale, -z.imag * scale)


def _scaled(real: Array, z: Array) -> Array:
    """`real * z`, which XLA would work out as a product of two complex numbers."""
    return lax.complex(real * z.real, real * z.imag)


def _eliminate(pivot: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
    pivot = _inverse(row[0] - _scaled(row[1], pivot))
    return pivot, pivot


def _recurrence(factor: Array, term: Array, reverse: bool) -> Array:
    def step(y: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        y = row[0] * y + row[1]
        return y, y

    return lax.scan(step, jnp.zeros_like(term[0]), (factor, term), reverse=reverse)[1]


def _from_below(x: Array) -> Array:
    return jnp.pad(x[:-1], [(1, 0)] + [(0, 0)] * (x.ndim - 1))


def _from_above(x: Array) -> Array:
    return jnp.pad(x[1:], [(0, 1)] + [(0, 0)] * (x.ndim - 1))
