"""The fluid limit with the variance of the diffusion about it (Massey and Pender 2018, equation 5).

While the fluid is stuck at c, the spread does not grow with the size of the queue, and so on the
diffusion's scale the variance is 0.
"""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from dynq.models.birth_death import Rates
from dynq.models.laws import Law, Normal
from dynq.models.methods.fluid import Fluid, Sticky, flows


class Diffusion(Fluid):
    cumulants = 2

    def law(self, state: Array, rates: Rates) -> Law:
        return Sticky(Normal(state[0], state[1]), rates)

    def level(self, state: Array, rates: Rates, target: Array) -> Array:
        return Normal(state[0], state[1]).level(target)

    def field(self, state: Array, rates: Rates, *, above: ArrayLike, watched: bool = False) -> Array:
        (born, died), slopes = jax.jvp(lambda q: flows(q, rates, above), (state[0],), (jnp.ones(()),))
        return jnp.stack([born - died, born + died + 2 * (slopes[0] - slopes[1]) * state[1]])


METHOD = Diffusion()
