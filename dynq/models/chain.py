"""The birth and death rates of the number of customers in the system."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike


class Rates(NamedTuple):
    """A queue at one moment. The fields are those of `Queue`."""

    arrival_rate: Array
    service_rate: Array
    abandon_rate: Array
    servers: Array
    arrival_cut: Array
    speedup: Array
    balk_rate: Array

    @property
    def capacity(self) -> Array:
        """c(1 + τ)μ, the rate at which service ends while someone waits."""
        return self.servers * (1 + self.speedup) * self.service_rate


def births(rates: Rates, n: ArrayLike) -> Array:
    """The rate at which customers join when `n` are there (Sasanuma et al., section 3.1)."""
    waiting = n - rates.servers
    joining = (1 - rates.arrival_cut) * rates.arrival_rate - rates.balk_rate * waiting
    # Unlike `maximum`, `where` keeps the whole one-sided derivative at ε = 1.
    return jnp.where(waiting < 0, rates.arrival_rate, jnp.where(joining >= 0, joining, 0))


def deaths(rates: Rates, n: ArrayLike) -> Array:
    """The rate at which customers leave when `n` are there, served or not."""
    waiting = n - rates.servers
    return jnp.where(waiting <= 0, n * rates.service_rate, rates.capacity + rates.abandon_rate * waiting)
