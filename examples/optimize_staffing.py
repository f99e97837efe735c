"""Choose the servers for each hour by gradient, to make wages plus the cost of waiting least.

A closure takes any real number of servers, and so has a gradient in them. The exact model judges the rounded plan.
"""

import jax
import numpy as np
from scipy.optimize import minimize

import dynq

jax.config.update("jax_enable_x64", True)

WAGE, WAITING_COST = 30, 120  # For an hour of a server, and an hour of a customer's wait.
hours = np.arange(8.0)
arrivals = np.array([20, 45, 70, 60, 40, 55, 35, 15.0])
times = np.arange(0.0625, 8, 0.125)


def cost(servers, method):
    queue = dynq.Queue(dynq.Piecewise(hours, arrivals), 2, 1, dynq.Piecewise(hours, servers))
    waiting = dynq.solve(queue, times, method).mean_queue
    return WAGE * servers.sum() + WAITING_COST * len(hours) * waiting.mean()


load = arrivals / 2
square_root = np.ceil(load + np.sqrt(load))
with_gradient = jax.jit(jax.value_and_grad(lambda servers: cost(servers, "gva")))
best = minimize(with_gradient, square_root, jac=True, bounds=[(1, None)] * len(hours)).x.round()

for name, servers in ("Square-root rule", square_root), ("By gradient", best):
    print(f"{name}: {servers.astype(int)} costs {cost(servers, 'exact'):,.0f}")
