"""The fluid limit q, with the variance v of the diffusion about it (Massey and Pender 2018, section 2).

    (q′ + v′)/2 = λ − (μ 1{q < c} + β 1{q ≥ c}) v      (5)

For any rates of birth b and death d, that is v′ = b + d + 2v ∂(b − d)/∂q. While the fluid is stuck
at c, the spread does not grow with the size of the queue, and so on the diffusion's scale v is 0.
"""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from dynq.models.birth_death import Rates, births, deaths
from dynq.models.methods.closure import Cumulants
from dynq.models.methods.fluid import Fluid, Sticky, drift
from dynq.models.methods.gva import Normal
from dynq.models.number_present import NumberPresent, Scalar


class Diffusion(Fluid):
    name = "diffusion"
    cumulants = 2

    def law(self, state: Cumulants, rates: Rates) -> NumberPresent:
        return Sticky(Normal(*state), rates)

    def level(self, state: Cumulants, rates: Rates, target: Scalar) -> Scalar:
        return Normal(*state).level(target)

    def field_on_side(self, state: Cumulants, rates: Rates, above: ArrayLike) -> Cumulants:
        q, v = state
        change, slope = jax.jvp(lambda q: drift(rates, q, above), (q,), (jnp.ones(()),))
        return jnp.stack([change, births(rates, q, above) + deaths(rates, q, above) + 2 * v * slope])


METHOD = Diffusion()
