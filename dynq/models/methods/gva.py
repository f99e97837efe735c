"""The Gaussian variance approximation (Massey and Pender 2018, section 4.4)."""

from jax import Array

from dynq.models.birth_death import Rates
from dynq.models.laws import Law, Normal
from dynq.models.methods.closure import Closure


class GaussianVariance(Closure):
    cumulants = 2

    def law(self, state: Array, rates: Rates) -> Law:
        return Normal(state[0], state[1])


METHOD = GaussianVariance()
