"""Fit λ, μ, β and ε to an observed path, by gradient.

The observations are made up: the exact model's mean numbers present and waiting, through a day and a half.
"""

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import minimize

import dynq

jax.config.update("jax_enable_x64", True)

NAMES, TRUE, GUESS = ("λ", "μ", "β", "ε"), np.array([55, 1.1, 0.4, 0.1]), np.array([30, 0.5, 1.0, 0.3])
hours = np.arange(0.5, 36, 0.5)


def queue(parameters):
    calls, service_rate, abandon_rate, arrival_cut = parameters
    demand = dynq.Sinusoid(calls, 0.5 * calls, period=24)
    return dynq.Queue(demand, service_rate, abandon_rate, servers=50, arrival_cut=arrival_cut)


observed = dynq.solve(queue(TRUE), hours, "exact")


@jax.jit
@jax.value_and_grad
def misfit(logs):
    # Logarithms keep the rates positive. A trial step may still take ε past 1: with throw=False
    # that gives a huge misfit and not an error, and the line search backs away.
    path = dynq.solve(queue(jnp.exp(logs)), hours, "gva", throw=False)
    return jnp.mean((path.mean - observed.mean) ** 2 + (path.mean_queue - observed.mean_queue) ** 2)


fitted = np.exp(minimize(misfit, np.log(GUESS), jac=True, method="BFGS").x)
for name, guess, fit, true in zip(NAMES, GUESS, fitted, TRUE, strict=True):
    print(f"{name}: guessed {guess:g}, fitted {fit:.3g}, true {true:g}")
