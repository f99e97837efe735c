"""A closure written as a user would: outside the package, with public names alone."""

import math

import jax
import jax.numpy as jnp

import dynq


class Logistic(dynq.NumberPresent):
    def above(self, x):
        scale = jnp.sqrt(3 * self.variance) / math.pi
        z = (x - self.mean) / scale
        return [jax.nn.sigmoid(-z), scale * (jax.nn.softplus(-z) + z * jax.nn.sigmoid(-z))]


class LogisticSpread(dynq.Closure):
    """One cumulant: the variance is taken to be a multiple of the mean."""

    dispersion: float = 1.0
    cumulants = 1

    def law(self, state, rates):
        return Logistic(mean=state[0], variance=self.dispersion * state[0] + 0.1, skewness=0.0)
