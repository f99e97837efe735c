"""The birth and death rates of the number of customers in the system."""

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from dynq.models.fixed import Rates


def births(rates: Rates, n: ArrayLike) -> Array:
    """The rate at which customers join when `n` are there (Sasanuma et al., section 3.1)."""
    waiting = n - rates.servers
    joining = rates.joining - rates.balk_rate * waiting
    # Unlike `maximum`, `where` keeps the whole one-sided derivative at ε = 1.
    return jnp.where(waiting < 0, rates.arrival_rate, jnp.where(joining >= 0, joining, 0))


def deaths(rates: Rates, n: ArrayLike) -> Array:
    """The rate at which customers leave when `n` are there, served or not."""
    waiting = n - rates.servers
    return jnp.where(waiting <= 0, n * rates.service_rate, rates.capacity + rates.abandon_rate * waiting)


def balanced(rates: Rates, states: int) -> Array:
    """The steady law of the chain cut off at `states`. Products run outwards from its mode, to stay small."""
    n = jnp.arange(1, states)
    rates = rates._replace(servers=lax.stop_gradient(rates.servers))
    down = deaths(rates, n)
    ratio = births(rates, n - 1) / jnp.where(down > 0, down, 1)
    mode = jnp.argmax(jnp.append(0, jnp.cumsum(jnp.log(lax.stop_gradient(ratio)))))

    def products(factors: Array, reverse: bool) -> Array:
        return lax.scan(lambda total, factor: (total * factor,) * 2, jnp.ones(()), factors, reverse=reverse)[
            1
        ]

    above = products(jnp.where(n > mode, ratio, 1), reverse=False)
    below = products(1 / jnp.where(n > mode, 1, ratio), reverse=True)
    weights = jnp.append(1, above) * jnp.append(below, 1)
    return weights / weights.sum()
