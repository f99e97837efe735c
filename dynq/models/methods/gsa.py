"""The Gaussian skewness approximation (Massey and Pender 2018, section 4.5).

It takes Q = q + H √v, where H = G cos θ + (G² − 1) sin θ / √2 for a standard Gaussian G, and θ gives Q
the third cumulant κ. With χ = (c − q)/√v and δ(H, χ) = μ min(H, χ) + β (H − χ)⁺:

    q′                   = λ − μq − E δ(H, χ) √v          (89)
    (q′ + v′)/2          = λ − Cov[H, δ(H, χ)] v          (90)
    q′/6 + v′/2 + κ′/3   = λ − Cov[H², δ(H, χ)] v √v      (91)

These are `Closure.field` with the partial moments below, which congestion control extends as it does GVA.
"""

import math

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtr, ndtri
from jax.typing import ArrayLike

from dynq.models.birth_death import Rates
from dynq.models.methods.closure import Closure, Cumulants
from dynq.models.methods.gva import gaussian_tails
from dynq.models.number_present import NumberPresent, Scalar, deviation, skewness
from dynq.numerics.roots import falling_root

# The law's skewness cannot pass 2√2, and its shape has an infinite slope there.
MOST_SKEW = 2.8
_GAUSSIAN_MOMENTS = (1, 0, 1, 0, 3, 0, 15)


class Skewed(NumberPresent):
    """Q = mean + H √variance, where H = aG + b(G² - 1) for a standard Gaussian G (equation 85)."""

    def _shape(self) -> tuple[Array, Array]:
        """a = cos θ and b = sin θ / √2, by equation 87."""
        sine = 2 * jnp.sin(jnp.arcsin(self.skewness / math.sqrt(8)) / 3)
        return jnp.sqrt(1 - sine**2), sine / math.sqrt(2)

    def above(self, x: ArrayLike) -> list[Array]:
        """From the roots of H = χ (equations 111 to 115), extended to negative skew and to no root."""
        sd, (a, b) = deviation(self.variance), self._shape()
        chi = (x - self.mean) / sd
        discriminant = a**2 + 4 * b * (chi + b)
        real = discriminant > 1e-12
        sum_ = a + jnp.sqrt(jnp.where(real, discriminant, 1))
        flat = jnp.abs(b) < 1e-3  # The far root is then too far out to hold any mass.
        near = gaussian_tails(2 * (chi + b) / sum_, 6)
        far = gaussian_tails(sum_ / (2 * jnp.where(flat, 1e-3, jnp.abs(b))), 6)
        # E[Gᵐ; H > χ]. Positive skew adds a lower tail of G, and negative skew removes an upper one.
        parts = [
            jnp.where(real, near[m] + jnp.where(b > 0, (-1) ** m, -1) * far[m], jnp.where(b > 0, whole, 0))
            for m, whole in enumerate(_GAUSSIAN_MOMENTS)
        ]
        moments = []
        for k in range(4):
            moments.append(sd**k * parts[0])
            parts = [b * (parts[m + 2] - parts[m]) + a * parts[m + 1] for m in range(len(parts) - 2)]
        return moments

    def level(self, target: Scalar) -> Scalar:
        """The quantile of equation 117, by way of the near root z, in which the tail is smooth and monotone."""
        a, b = self._shape()
        gap = a / jnp.maximum(jnp.abs(b), 1e-3)  # The two roots add up to -a / b.

        side = jnp.where(b > 0, 1.0, -1.0)
        low, high = jnp.where(b > 0, -gap / 2, -30), jnp.where(b > 0, 30, gap / 2)  # One end is the vertex.
        z = falling_root(
            lambda z: ndtr(-z) + side * ndtr(-gap - side * z) - target, -ndtri(target), low, high
        )
        return self.mean + deviation(self.variance) * (a * z + b * (z**2 - 1))


class GaussianSkewness(Closure):
    name = "gsa"
    cumulants = 3

    def law(self, state: Cumulants, rates: Rates) -> NumberPresent:
        mean, variance, third = state
        return Skewed(mean, variance, jnp.clip(skewness(variance, third), -MOST_SKEW, MOST_SKEW))


METHOD = GaussianSkewness()
