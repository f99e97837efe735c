"""Every registered method and a user's own, held to finite differences in both modes, under `jit` and `vmap`."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from own_closure import LogisticSpread

import dynq
from dynq.models.methods import METHODS
from dynq.numerics.compiled import compiler_options

# Mean rate, swing, μ, β, ε, τ, δ, the time of a jump in the rate, and the time asked for.
POINTS = np.array(
    [
        [9.0, 0.3, 1.0, 0.6, 0.15, 0.1, 0.2, 0.7, 1.9],
        [9.0, 0.3, 1.0, 0.0, 0.0, 0.0, 0.0, 0.7, 1.9],
        [9.0, 0.0, 1.0, 3.0, 1.0, -0.2, 0.0, 0.7, 1.9],
    ]
)
STEP = 2e-4
EVERY_METHOD = [*METHODS, LogisticSpread()]
# Compiling is nearly all the cost here.
QUICKLY = compiler_options() | {"xla_backend_optimization_level": 1}


def results(method, point):
    mean, swing, mu, beta, cut, speedup, balk, jump, t = point

    def arrivals(time):
        return mean * (1 + swing * jnp.sin(time)) + jnp.where(time < jump, 0, 2)

    queue = dynq.Queue(arrivals, mu, beta, 5, cut, speedup, balk)
    path = dynq.solve(queue, t, method, states=64)
    return jnp.array([*path[:6], dynq.virtual_delay(queue, t, method, states=64)])


@pytest.mark.parametrize("method", EVERY_METHOD, ids=str)
def test_derivatives_match_finite_differences(x64, method):
    # One-sided differences that point into the range, so that they hold at its edges.
    count = POINTS.shape[1]
    points, directions = np.repeat(POINTS, count, 0), np.tile(np.eye(count), (len(POINTS), 1))
    directions[:, 4] *= -np.sign(points[:, 4] - 0.5)

    def forward(point, direction):
        return jax.jvp(lambda point: results(method, point), (point,), (direction,))

    def backward(point, weights):
        return jax.grad(lambda point: weights @ results(method, point))(point)

    forwards = jax.jit(jax.vmap(forward), compiler_options=QUICKLY)
    (here, slopes), (near, _), (far, _) = (
        forwards(points + k * STEP * directions, directions) for k in range(3)
    )
    np.testing.assert_allclose(slopes, (4 * near - 3 * here - far) / (2 * STEP), rtol=2e-3, atol=1e-3)

    weights = np.random.default_rng(0).uniform(0.5, 1.5, (len(POINTS), here.shape[1]))
    gradients = jax.jit(jax.vmap(backward), compiler_options=QUICKLY)(POINTS, weights)
    expected = (np.repeat(weights, count, 0) * slopes).sum(1) * directions.sum(1)
    np.testing.assert_allclose(np.ravel(gradients), expected, rtol=1e-5, atol=1e-6)


# Two arrival rates, μ, β, ε, τ and the target.
PLAN = np.array([6.3, 8.2, 1.0, 0.6, 0.05, 0.1, 0.3])
ONCE = QUICKLY | {"xla_backend_optimization_level": 0}


def staffed(point):
    first, second, *rates, cut, speedup, _ = point
    rate, servers = (dynq.Piecewise([0, 1], values) for values in ([first, second], [5, 7]))
    return dynq.Queue(rate, *rates, servers, cut, speedup)


def differences(function):
    steps = STEP * np.eye(len(PLAN))
    return np.array([(function(PLAN + step) - function(PLAN - step)) / (2 * STEP) for step in steps])


@pytest.mark.parametrize("method", [method for method in EVERY_METHOD if method != "exact"], ids=str)
def test_the_gradient_of_a_level_matches_finite_differences(x64, method):
    def level(point):
        return dynq.stabilize(staffed(point), 1.5, point[-1], method, 4).level

    evaluate = jax.jit(jax.value_and_grad(level), compiler_options=ONCE)
    expected = differences(lambda point: evaluate(point)[0])
    np.testing.assert_allclose(evaluate(PLAN)[1], expected, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("method", EVERY_METHOD, ids=str)
@pytest.mark.slow
def test_derivatives_of_interval_measures_match_finite_differences(x64, method):
    """Closures share all that reverses these, so one stands for them. test_intervals.py reverses the exact method."""

    def total(point, throw=True):
        measures = dynq.interval_measures(staffed(point), [0, 1, 2], 0.2, method, 4, states=32, throw=throw)
        return sum(weight * measure.sum() for weight, measure in enumerate(measures, 1))

    def along(point, direction):
        if method in METHODS:
            return jax.jvp(total, (point,), (direction,))
        value, gradient = jax.value_and_grad(total)(point, throw=False)
        return value, gradient @ direction

    evaluate = jax.jit(along, compiler_options=ONCE)
    slopes = [evaluate(PLAN, direction)[1] for direction in np.eye(len(PLAN))]
    np.testing.assert_allclose(
        slopes, differences(lambda point: evaluate(point, PLAN)[0]), rtol=2e-3, atol=1e-3
    )
    if method not in METHODS:
        value, slope = evaluate(-PLAN, PLAN)
        assert (value > 1e6, slope) == (True, 0)
