"""Find the most profitable number of beds by gradient, with a search that survives a failed solve.

Without bounds, the search tries a negative number of beds on its way. With throw=False that is no error, and the
objective answers with a loss that is worse than any real one.
"""

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import minimize

import dynq

jax.config.update("jax_enable_x64", True)

REVENUE, COST = 200, 150  # For a day of an occupied bed, and a day of any bed.
PENALTY = 1e6
days = np.arange(5.0, 365, 10)


def profit(beds, method):
    """The mean profit of a day, and whether the solver succeeded."""
    ward = dynq.Queue(dynq.Sinusoid(4, 1, period=365), service_rate=1 / 10, abandon_rate=1 / 2, servers=beds)
    path = dynq.solve(ward, days, method, initial=40, throw=False)
    return REVENUE * path.mean_busy.mean() - COST * beds, path.succeeded


@jax.jit
@jax.value_and_grad
def loss(beds):
    earned, succeeded = profit(beds[0], "gva")
    return jnp.where(succeeded, -earned, PENALTY)


best = minimize(loss, [300.0], jac=True, method="BFGS").x[0]
print(f"{best:.1f} beds earn {profit(best, 'gva')[0]:,.0f} a day")
