"""`plan_beds` by each method that has derivatives, under `jit`, `vmap` and `grad`, against finite differences."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import dynq
from dynq.numerics.compiled import compiler_options

# λ, its swing, μ, β, ε, τ, revenue for a stay, the cost of a bed, revenue for an occupied one, and max_lost.
HOME = [2.0, 0.5, 0.25, 0.8, 0.2, 0.3, 12.0, 3.0, 2.0, 0.9]
LIMITED = [*HOME[:-1], 0.1]
STEADY = [32.0, 0.0, 4.0, *HOME[3:]]  # The fluid's optimum is then at a corner.
# Every input moves at once, each by its own weight.
WEIGHTS, STEP = np.array([1.0, 0.8, -0.7, 2.3, 1.9, 1.3, 0.4, -0.9, 0.6, 1.5]), 3e-4
# Compiling is nearly all the cost here.
QUICKLY = compiler_options() | {"xla_backend_optimization_level": 0}


def results(method, point):
    lam, swing, mu, beta, cut, speedup, revenue, cost, occupied, lost = point
    queue = dynq.Queue(dynq.Sinusoid(lam, swing * lam, 5.0), mu, beta, None, cut, speedup)
    more = {
        "residents": 5,
        "occupied_revenue": occupied,
        "period": 12,
        "max_lost": lost if method == "gva" else None,
    }
    plan = dynq.plan_beds(queue, 12, revenue, cost, method, 7, **more)
    return jnp.stack([plan.beds, plan.profit, plan.outcome.full])


@pytest.mark.parametrize(
    ("method", "homes"),
    [("fluid", [HOME, STEADY]), ("gva", [HOME, LIMITED]), ("gsa", [HOME])],
    ids=["fluid", "gva", "gsa"],
)
@pytest.mark.slow
def test_derivatives_match_finite_differences(x64, method, homes):
    def with_gradient(point):
        return jax.jacrev(lambda point: (results(method, point),) * 2, has_aux=True)(point)

    points = np.array([home * (1 + step * WEIGHTS) for home in homes for step in (0, STEP, -STEP)])
    gradients, values = map(np.array, jax.jit(jax.vmap(with_gradient), compiler_options=QUICKLY)(points))
    for home, gradient, (here, up, down) in zip(homes, gradients[::3], values.reshape(-1, 3, 3), strict=True):
        # At a corner the time spent full jumps.
        known = slice(2 if home is STEADY else 3)
        differences = (up - down)[known] / (2 * STEP)
        np.testing.assert_allclose(gradient[known] @ (WEIGHTS * home), differences, rtol=1e-3, atol=5e-4)
        np.testing.assert_allclose(here[:2], results(method, np.array(home))[:2], rtol=1e-5)
    assert np.all(gradients[0, :, :-1] != 0)


def test_what_has_no_derivative_is_refused(x64):
    with pytest.raises(dynq.InputError, match="pass sensitivity=True in a plain call"):
        jax.grad(lambda point: results("exact", point)[0])(np.array(HOME))
    with pytest.raises(dynq.InputError, match="horizon"):
        jax.grad(lambda horizon: dynq.plan_beds(dynq.Queue(2, 1), horizon, 2, 1, "gva").beds)(3.0)
