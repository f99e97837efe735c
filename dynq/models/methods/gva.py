"""The Gaussian variance approximation (Massey and Pender 2018, section 4.4).

It takes Q to be normal, with mean q and variance v. With χ = (c − q)/√v and Φ̄ = 1 − Φ:

    q′           = λ − μq + (β − μ)(χ Φ̄(χ) − φ(χ)) √v      (82)
    (q′ + v′)/2  = λ − (μ Φ(χ) + β Φ̄(χ)) v                 (83)

These are `Closure.field` with the partial moments below. Congestion control adds terms of the same
kind: ε and τ put a step in a rate at c, and δ a bend.
"""

import math

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import erfc, ndtri
from jax.typing import ArrayLike

from dynq.models.birth_death import Rates
from dynq.models.methods.closure import Closure, Cumulants
from dynq.models.number_present import NumberPresent, Scalar, deviation


class Normal(NumberPresent):
    """Q = mean + G √variance, for a standard Gaussian G (equation 71)."""

    def __init__(self, mean: ArrayLike, variance: ArrayLike) -> None:
        self.mean, self.variance, self.skewness = (jnp.asarray(x, float) for x in (mean, variance, 0))

    def above(self, x: ArrayLike) -> list[Array]:
        """Φ̄(χ), φ(χ) √v, (Φ̄(χ) + χ φ(χ)) v and so on, at χ = (x − q)/√v (equations 72, 77 and 81)."""
        sd = deviation(self.variance)
        return [sd**k * tail for k, tail in enumerate(gaussian_tails((x - self.mean) / sd, 3))]

    def level(self, target: Scalar) -> Scalar:
        """q + Φ̄⁻¹(target) √v (equation 116)."""
        return self.mean - ndtri(target) * deviation(self.variance)


def gaussian_tails(z: Array, highest: int) -> list[Array]:
    """E[G ** m; G > z] for m from 0 to `highest`, by Stein's lemma (equation 76)."""
    z = jnp.clip(z, -30, 30)
    density = jnp.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    tails = [erfc(z / math.sqrt(2)) / 2, density]
    for m in range(2, highest + 1):
        tails.append(z ** (m - 1) * density + (m - 1) * tails[m - 2])
    return tails


class GaussianVariance(Closure):
    name = "gva"
    cumulants = 2

    def law(self, state: Cumulants, rates: Rates) -> NumberPresent:
        mean, variance = state
        return Normal(mean, variance)


METHOD = GaussianVariance()
