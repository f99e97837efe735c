"""What every solver shares: tolerances, failing without an error, and derivatives that are refused."""

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import minimize

import dynq

TS = np.arange(7.0, 12.0)
QUEUE = dynq.Queue(dynq.Sinusoid(10, 2), 1, 0.5, 10)


@pytest.mark.parametrize("method", ["gva", "exact"])
def test_a_looser_tolerance_gives_a_rougher_answer(method):
    fine, rough = (
        dynq.solve(QUEUE.replace(abandon_rate=20), TS, method, **limits).mean
        for limits in ({}, {"rtol": 1e-3, "atol": 1e-3})
    )
    assert 1e-7 < np.abs(rough / fine - 1).max() < 1e-2


def test_an_implicit_solver_takes_a_stiff_queue():
    stiff = QUEUE.replace(abandon_rate=1e4)
    path = dynq.solve(stiff, TS, "gva", rtol=1e-6, atol=1e-8, solver=diffrax.Kvaerno5(), throw=False)
    assert path.succeeded
    np.testing.assert_allclose(path.mean, dynq.solve(stiff, TS, "gva").mean, rtol=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rtol": -1}, "rtol is -1"),
        ({"atol": 0}, "atol is 0"),
        ({"solver": diffrax.Euler()}, "solver is Euler"),
        ({"solver": diffrax.Tsit5}, "Give an instance"),
        ({"solver": diffrax.Tsit5(), "method": "exact"}, "takes no solver"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises(dynq.InputError, match=message):
        dynq.solve(QUEUE, TS, **options)


def test_a_plain_call_may_fail_without_an_error():
    negative, huge = (QUEUE.replace(arrival_rate=dynq.Sinusoid(*wave)) for wave in [(10, 20), (1e7, 0)])
    for path in dynq.solve(negative, TS, "gva", throw=False), dynq.solve(huge, TS, "exact", throw=False):
        assert not path.succeeded
        assert (list(path.mean), list(path.mean_busy)) == ([1e6] * 5, [-1e6] * 5)
        assert list(path.to_frame().t) == list(TS)
    schedule = dynq.stabilize(negative, TS, 0.3, "gva", throw=False)
    assert (schedule.succeeded, list(schedule.times)) == (False, list(TS))
    assert repr(schedule).startswith("Schedule(method='gva', succeeded=np.False_")
    with pytest.raises(dynq.InputError, match="not found"):
        schedule.piecewise()
    assert not dynq.virtual_delay(negative, TS, "gva", throw=False).succeeded
    assert dynq.virtual_delay(QUEUE, TS, "gva", throw=False).value == pytest.approx(
        dynq.virtual_delay(QUEUE, TS, "gva")
    )


def test_a_fit_backs_away_from_rates_out_of_range_and_too_few_states(x64):
    def path(rates):
        queue = dynq.Queue(rates[0], rates[1], 0.5, 10)
        return dynq.solve(queue, TS - 6.5, "exact", states=64, throw=False)

    def loss(rates, observed):
        trial = path(rates)
        return jnp.sum((trial.mean - observed) ** 2), (trial.succeeded, trial.mean)

    evaluate, failures = jax.jit(jax.value_and_grad(loss, has_aux=True)), []
    (_, (_, observed)), _ = evaluate(np.array([4, 0.3]), np.zeros(5))
    for bad in [-1, 1], [4, 0], [90, 1], [np.nan, 1]:
        (value, (succeeded, _)), gradient = evaluate(np.array(bad, float), observed)
        assert (succeeded, list(gradient)) == (False, [0, 0])
        assert 1e12 < value < np.inf

    def in_logs(logs):
        (value, (succeeded, _)), gradient = evaluate(np.exp(logs), observed)
        failures.append(not succeeded)
        return value, gradient * np.exp(logs)

    for start in [1, 0.5], [2, 0.1], [0.2, 0.9], [9, 2], [30, 20]:
        assert np.exp(minimize(in_logs, np.log(start), jac=True).x) == pytest.approx([4, 0.3], rel=1e-3)
    assert any(failures)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (
            lambda c: dynq.solve(QUEUE.replace(servers=c), 1.0, "exact", states=64).mean,
            "no derivative in them",
        ),
        (
            lambda c: dynq.virtual_delay(QUEUE.replace(servers=lambda t: c), 1.0, "exact", states=64),
            "gva or gsa",
        ),
        (
            lambda c: dynq.interval_measures(dynq.Queue(9, 1, 1, c), [0, 1], 0.1, "gva", states=64).asa,
            "whole numbers",
        ),
        (lambda x: dynq.stabilize(dynq.Queue(x, 1), 4.0, 0.3, "exact", states=64).level, "tooth of a saw"),
    ],
)
def test_a_derivative_that_would_mislead_is_refused(x64, function, message):
    with pytest.raises(dynq.InputError, match=message):
        jax.eval_shape(jax.grad(function), 10.0)


def test_the_time_of_a_change_of_staff_keeps_its_derivative(x64):
    def mean(change):
        queue = dynq.Queue(9, 1, 0.5, dynq.Piecewise(jnp.array([0, change]), [5, 9]))
        return dynq.solve(queue, 2.0, "exact", states=64).mean

    along = jax.jit(lambda change: jax.jvp(mean, (change,), (1.0,)))
    np.testing.assert_allclose(along(1.0)[1], (along(1.001)[0] - along(0.999)[0]) / 0.002, rtol=1e-4)


@pytest.mark.slow
def test_the_rounding_of_many_steps_is_not_taken_for_too_few_states():
    path = dynq.solve(
        dynq.Queue(dynq.Sinusoid(0.5, 0.25, period=1), 0.1, 0.1, 10), 2000.0, "exact", states=32
    )
    swing = 0.25 * 2 * np.pi / (0.1**2 + (2 * np.pi) ** 2)
    assert path.mean == pytest.approx(5 - swing, rel=1e-5)
