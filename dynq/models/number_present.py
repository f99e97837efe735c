"""The law of Q, the number of customers present, and the measures that follow from any such law."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float

from dynq.numerics.roots import falling_root

Scalar = Float[Array, ""]

# Keeps the standard deviation, and its derivative, finite at an empty start.
LEAST_VARIANCE = 1e-9


class NumberPresent(eqx.Module):
    """The law of Q, the number waiting or in service. A subclass need only supply `above`."""

    mean: Scalar
    variance: Scalar
    skewness: Scalar

    def above(self, x: ArrayLike) -> list[Array]:
        """The partial moments E[(Q − mean) ** k; Q > x], from k = 0 to the closure's number of cumulants."""
        raise NotImplementedError

    def level(self, target: Scalar) -> Scalar:
        """The real number of servers whose ceiling holds the delay probability at `target`.

        It is the x at which P(Q > x), averaged from x − ½ to x + ½, is `target`. That is smooth for a discrete law too.
        """

        def excess(x: Scalar) -> Scalar:
            tail, moment, *_ = self.above(x)
            return moment + (self.mean - x) * tail

        reach = 1 + deviation(self.variance) / jnp.sqrt(jnp.minimum(target, 1 - target))  # By Chebyshev.
        return falling_root(
            lambda x: excess(x - 0.5) - excess(x + 0.5) - target,
            self.mean,
            self.mean - reach,
            self.mean + reach,
        )

    def delay_probability(self, servers: Scalar) -> Scalar:
        """P(Q ≥ c), where each whole number takes the mass within ½ of it."""
        return jnp.where(servers > 0, self.above(servers - 0.5)[0], 1)

    def mean_queue(self, servers: Scalar) -> Scalar:
        """E(Q − c)⁺, the mean number waiting."""
        tail, moment, *_ = self.above(servers)
        waiting = jnp.where(servers > 0, moment + (self.mean - servers) * tail, self.mean)
        # A continuous law has mass below zero, which must not count as negative service.
        # Unlike `clip`, `where` keeps the derivative at a queue of exactly zero.
        most = jnp.maximum(self.mean, 0)
        return jnp.where(waiting < -1e-12, 0, jnp.where(waiting > most + 1e-12, most, waiting))

    def probabilities(self, states: int) -> Float[Array, " states"]:
        """P(Q = n) for each n below `states`. The first and last take the tails."""
        return -jnp.diff(jax.vmap(self.above)(jnp.arange(states - 1) + 0.5)[0], prepend=1.0, append=0.0)


class Discrete(NumberPresent):
    """A law given state by state."""

    weights: Float[Array, " states"]

    def __init__(self, weights: Float[Array, " states"]) -> None:
        n = jnp.arange(len(weights))
        self.weights = weights
        self.mean = weights @ n
        self.variance = weights @ (n - self.mean) ** 2
        self.skewness = skewness(self.variance, weights @ (n - self.mean) ** 3)

    def above(self, x: ArrayLike) -> list[Array]:
        n = jnp.arange(len(self.weights))
        tail = jnp.where(n > x, self.weights, 0)
        return [tail.sum(), tail @ (n - self.mean)]

    def level(self, target: Scalar) -> Scalar:
        """Where P(Q ≥ c), joined by straight lines between whole numbers c, meets the target."""
        tail = jnp.cumsum(self.weights[::-1])[::-1]
        last = jnp.maximum((tail > target).sum() - 1, 0)
        return last + (tail[last] - target) / self.weights[last]

    def probabilities(self, states: int) -> Float[Array, " states"]:
        return self.weights


def between_neighbours(number: Scalar, states: int) -> Float[Array, " states"]:
    """The probabilities of a whole number; a fraction is shared between the numbers on each side."""
    n, below = jnp.arange(states), jnp.floor(number)
    return jnp.where(n == below, 1 + below - number, jnp.where(n == below + 1, number - below, 0))


def deviation(variance: Scalar) -> Scalar:
    """The standard deviation, kept just above 0."""
    return jnp.sqrt(jnp.where(variance > 0, variance, 0) + LEAST_VARIANCE)


def skewness(variance: Scalar, third_cumulant: Scalar) -> Scalar:
    """The third cumulant over the cube of the standard deviation, or 0 where the law is a point."""
    return jnp.where(variance > LEAST_VARIANCE, third_cumulant / deviation(variance) ** 3, 0)
