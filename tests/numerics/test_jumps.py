import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jax import lax

import dynq
from dynq.numerics.staging import stage

LEVELS = np.array([10.0, 20.0])

# Each makes a rate that goes from 10 to 20 at the time s, and then stays until well after t = 8.
STEPS = {
    "where": lambda s: lambda t: jnp.where(t < s, 10, 20),
    "reversed": lambda s: lambda t: 10 + 10 * (s <= t),
    "jit": lambda s: jax.jit(lambda t: jnp.where(t < s, 10, 20)),
    "cond": lambda s: lambda t: lax.cond(t < s, lambda: 10, lambda: 20),
    "select": lambda s: lambda t: jnp.select([t < s, t < jnp.inf], [10, 20]),
    "piecewise": lambda s: lambda t: jnp.piecewise(t, [t < s], [10, 20]),
    "array": lambda s: lambda t: (10 * (t >= jnp.array([-1, s]))).sum(),
    "heaviside": lambda s: lambda t: 10 + 10 * jnp.heaviside(t - s, 1),
    "sign": lambda s: lambda t: 15 + 5 * jnp.sign(t - s),
    "minutes": lambda s: lambda t: jnp.where(60 * (t + 8) < 60 * s + 480, 10, 20),
    "days": lambda s: lambda t: jnp.where(-t / 24 > -s / 24, 10, 20),
    "abs": lambda s: lambda t: jnp.where(abs(t - s - 50) < 50, 20, 10),
    "searchsorted": lambda s: lambda t: jnp.asarray(LEVELS)[jnp.searchsorted(jnp.array([s]), t, "right")],
    "digitize": lambda s: lambda t: 10 * jnp.digitize(t, jnp.array([-1, s])),
    "interp": lambda s: lambda t: jnp.interp(t, jnp.array([s, 99]), jnp.array([20, 20]), left=10),
    "Piecewise": lambda s: lambda t: 2 * dynq.Piecewise(jnp.array([0, s]), LEVELS / 2)(t),
}
UNRESOLVED = {
    "daily": lambda s: lambda t: jnp.where(t % 24 < s, 10, 20),
    "floor": lambda s: lambda t: 10 + 10 * jnp.floor(t / s),
    "index": lambda s: lambda t: jnp.asarray(LEVELS)[(t / s).astype(int)],
    "curve": lambda s: lambda t: jnp.where(t * t < s * s, 10, 20),
    "in a branch": lambda s: lambda t: lax.cond(t < 0, lambda: 0, lambda: jnp.where(t < s, 10, 20)),
}


def jump_times(function, jumps=()):
    return dynq.RateFunction(function, jumps).staged().jump_times()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", STEPS)
def test_a_jump_is_found_and_moves_with_its_time(x64, form):
    times, slopes = jax.jit(lambda s: jax.jvp(lambda s: jump_times(STEPS[form](s)), (s,), (1.0,)))(5.0)
    during = (times > 0) & (times < 8)
    assert during.any()
    np.testing.assert_allclose(np.c_[times, slopes][during] / [5, 1], 1, rtol=1e-12)


@given(st.floats(0.1, 100), st.floats(-50, 50), st.floats(0.01, 5), st.sampled_from([-1, 1]))
def test_a_function_is_constant_between_the_jumps_that_are_found(scale, middle, width, side):
    def function(t):
        return (abs(side * scale * t - middle) < width) + 2.0 * (t / scale > middle - t)

    with jax.enable_x64(True):
        program, constants = stage(function)
        times = np.sort(np.concatenate(program.jumps(constants, 0.0).times))
    ends = np.r_[times[0] - 1e3, times, times[-1] + 1e3]
    values = function(ends[:-1, None] + np.diff(ends)[:, None] * np.array([1e-4, 0.5, 1 - 1e-4]))
    assert not np.ptp(values, axis=1)[np.diff(ends) > 1e-6].any()


@pytest.mark.parametrize("form", ["where", pytest.param("Piecewise", marks=pytest.mark.slow)])
def test_the_derivative_in_the_time_of_a_jump_is_that_of_the_formula(x64, form):
    """With more servers than customers, the mean at t = 8 is 20 − 10 e^(s − 8) − 10 e^−8."""

    def mean(s):
        return dynq.solve(dynq.Queue(STEPS[form](s), 1, 1, 1000), 8.0, "fluid").mean

    expected = 20 - 10 * np.exp(-3) - 10 * np.exp(-8), -10 * np.exp(-3)
    np.testing.assert_allclose(jax.jit(jax.value_and_grad(mean))(5.0), expected, rtol=1e-6)


def test_a_short_peak_in_an_interpolated_table_is_not_stepped_over():
    """The peak brings 100 customers at about t = 500."""
    knots, rates = np.array([0, 499.999, 500, 500.001, 999]), np.array([0, 0, 1e5, 0, 0])
    queue = dynq.Queue(lambda t: jnp.interp(t, knots, rates), 0.001, 0.001, 1000)
    assert dynq.solve(queue, 900.0, "fluid").mean == pytest.approx(100 * np.exp(-0.4), rel=1e-6)


@pytest.mark.parametrize("form", UNRESOLVED)
def test_a_derivative_that_would_miss_a_jump_warns_unless_it_is_listed(x64, form):
    with pytest.warns(UserWarning, match="List the times"):
        jax.eval_shape(jax.grad(lambda s: jump_times(UNRESOLVED[form](s)).sum()), 5.0)
    with warnings.catch_warnings(action="error"):
        jax.eval_shape(jax.grad(lambda s: jump_times(UNRESOLVED[form](s), [s]).sum()), 5.0)


@pytest.mark.parametrize("method", [pytest.param("fluid", marks=pytest.mark.slow), "exact"])
def test_a_solve_warns_of_the_time_of_a_daily_jump_and_not_of_its_height(x64, method):
    def mean(opens, height):
        queue = dynq.Queue(lambda t: jnp.where(t % 24 < opens, 10, height), 1, 1, 50)
        return dynq.solve(queue, 8.0, method, states=64).mean

    with pytest.warns(UserWarning, match="List the times"):
        jax.eval_shape(jax.grad(mean, 0), 5.0, 20.0)
    with warnings.catch_warnings(action="error"):
        jax.eval_shape(jax.grad(mean, 1), 5.0, 20.0)


def test_a_very_long_interpolation_stops_the_solver_only_at_its_ends(x64):
    knots = np.arange(1.0, 50_001)
    assert list(jump_times(lambda t: jnp.interp(t, knots, knots, left=0))) == [1, 50_000]


DAILY_SURGES = {
    "fluid": lambda t: jnp.where((t % 24 > 9) & (t % 24 < 9.25), 40, 0),
    "exact": lambda t: jnp.where((t - 9) % 24 < 0.25, 40, 0),
}


@pytest.mark.parametrize("method", DAILY_SURGES)
def test_a_quarter_hours_surge_on_every_day_of_a_week_is_not_stepped_over(method):
    """Nobody waits, so the mean is the sum of what is left of each surge."""
    expected = 40 / 0.1 * -np.expm1(-0.1 * 0.25) * np.exp(-0.1 * (168 - 9.25 - 24 * np.arange(7))).sum()
    queue = dynq.Queue(DAILY_SURGES[method], 0.1, 0.1, 60)
    assert dynq.solve(queue, 168.0, method, states=64).mean == pytest.approx(expected, rel=1e-5)
