"""The birth-death chain, cut off at a highest state."""

import jax.numpy as jnp
from jax import Array, lax

from dynq.models.birth_death import Rates, births, deaths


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
