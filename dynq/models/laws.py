"""Laws of the number of customers, and the measures that follow from any of them."""

import math

import equinox as eqx
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import erfc, ndtri
from jax.typing import ArrayLike

# Keeps the standard deviation, and its derivative, finite at an empty start.
LEAST_VARIANCE = 1e-9


class Law(eqx.Module):
    """The law of Q, the number of customers. A subclass supplies `above` and `level`."""

    mean: Array
    variance: Array
    skewness: Array

    def above(self, x: ArrayLike) -> list[Array]:
        """E[(Q - mean) ** k; Q > x] for k = 0, 1, and up to 3 where a closure needs them."""
        raise NotImplementedError

    def level(self, target: Array) -> Array:
        """The real number of servers whose ceiling holds the delay probability at `target`."""
        raise NotImplementedError

    def delay_probability(self, servers: Array) -> Array:
        return jnp.where(servers > 0, self.above(servers - 0.5)[0], 1)

    def mean_queue(self, servers: Array) -> Array:
        tail, moment, *_ = self.above(servers)
        waiting = jnp.where(servers > 0, moment + (self.mean - servers) * tail, self.mean)
        # A continuous law has mass below zero, which must not count as negative service.
        # Unlike `clip`, `where` keeps the derivative at a queue of exactly zero.
        most = jnp.maximum(self.mean, 0)
        return jnp.where(waiting < -1e-12, 0, jnp.where(waiting > most + 1e-12, most, waiting))

    def probabilities(self, states: int) -> Array:
        """P(Q = n) for each n below `states`. The first and last take the tails."""
        return -jnp.diff(self.above(jnp.arange(states - 1) + 0.5)[0], prepend=1.0, append=0.0)


class Discrete(Law):
    """A law given state by state."""

    weights: Array

    def __init__(self, weights: Array) -> None:
        n = jnp.arange(len(weights))
        self.weights = weights
        self.mean = weights @ n
        self.variance = weights @ (n - self.mean) ** 2
        self.skewness = skewness(self.variance, weights @ (n - self.mean) ** 3)

    def above(self, x: ArrayLike) -> list[Array]:
        n = jnp.arange(len(self.weights))
        tail = jnp.where(n > x, self.weights, 0)
        return [tail.sum(), tail @ (n - self.mean)]

    def level(self, target: Array) -> Array:
        """Where P(Q ≥ c), joined by straight lines between whole numbers c, meets the target."""
        tail = jnp.cumsum(self.weights[::-1])[::-1]
        last = jnp.maximum((tail > target).sum() - 1, 0)
        return last + (tail[last] - target) / self.weights[last]

    def probabilities(self, states: int) -> Array:
        return self.weights


class Normal(Law):
    """Q = mean + G √variance, for a standard Gaussian G (Massey and Pender 2018, equation 71)."""

    def __init__(self, mean: Array, variance: Array) -> None:
        self.mean, self.variance, self.skewness = mean, variance, jnp.zeros(())

    def above(self, x: ArrayLike) -> list[Array]:
        sd = deviation(self.variance)
        return [sd**k * tail for k, tail in enumerate(gaussian_tails((x - self.mean) / sd, 2))]

    def level(self, target: Array) -> Array:
        """Equation 116."""
        return self.mean - ndtri(target) * deviation(self.variance)


def between_neighbours(number: Array, states: int) -> Array:
    """The probabilities of a whole number; a fraction is shared between the numbers on each side."""
    n, below = jnp.arange(states), jnp.floor(number)
    return jnp.where(n == below, 1 + below - number, jnp.where(n == below + 1, number - below, 0))


def deviation(variance: Array) -> Array:
    return jnp.sqrt(jnp.where(variance > 0, variance, 0) + LEAST_VARIANCE)


def skewness(variance: Array, third_cumulant: Array) -> Array:
    """Zero where the law is a point, within rounding."""
    return jnp.where(variance > LEAST_VARIANCE, third_cumulant / deviation(variance) ** 3, 0)


def gaussian_tails(z: Array, highest: int) -> list[Array]:
    """E[G ** m; G > z] for m from 0 to `highest`, by Stein's lemma (equation 76)."""
    z = jnp.clip(z, -30, 30)
    density = jnp.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    tails = [erfc(z / math.sqrt(2)) / 2, density]
    for m in range(2, highest + 1):
        tails.append(z ** (m - 1) * density + (m - 1) * tails[m - 2])
    return tails
