import heapq
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import quad, trapezoid

from dynq import InputError, Queue, steady, steady_state, wait_balking

REFERENCE = pd.read_csv(Path(__file__).parents[2] / "reference" / "wait-balking.csv")
CASES = REFERENCE.iloc[:, :4].to_numpy().T
APPROXIMATIONS = ["approximation-1", "approximation-2"]
PHASES = np.array([4, 2, 1, 0.8, 0.5])


def hyper(x):
    """P(S > x) for the paper's hyper-exponential service time, of mean 1."""
    return np.exp(-np.multiply.outer(x, PHASES)).mean(axis=-1)


def first_jump(x, servers):
    """P(Ŝ > x)."""
    return (np.exp(-np.multiply.outer(x, PHASES)) / PHASES).mean(axis=-1) ** (servers - 1) * hyper(x)


def test_reference_values():
    assert_allclose(wait_balking(*CASES)[:2], REFERENCE.iloc[:, 4:].T, rtol=1e-9)


def test_it_is_smooth_through_full_load():
    below, at, above = np.array(wait_balking(3 + np.array([-1e-7, 0, 1e-7]), 1, 3, 2)).T
    assert_allclose(at, (below + above) / 2, rtol=1e-12)
    assert at[3] == pytest.approx(0.2125 * 3 * 9 / 17 * 2**2 / 2 / (1 - 0.1125))  # cγb²/2, over 1 − r


@pytest.mark.parametrize("shape", [None, stats.expon(scale=7)])
@pytest.mark.parametrize("method", APPROXIMATIONS)
def test_approximations_are_exact_for_exponential_service(method, shape):
    found = wait_balking(*CASES, threshold=0.5, method=method, service_shape=shape)
    assert_allclose(found, wait_balking(*CASES, threshold=0.5), rtol=1e-7)


@pytest.mark.parametrize(
    ("method", "shape"),
    [("exact", None), *((m, s) for m in APPROXIMATIONS for s in (hyper, [1], stats.gamma(5)))],
)
def test_erlang_b_is_the_limit_of_no_patience(method, shape):
    found = wait_balking(9, 1, 10, [1e-3, 1e-6, 1e-9, 0], method=method, service_shape=shape)
    gaps = np.abs(found.balk_probability - steady.erlang_b(10, 9))
    assert (gaps < [1e-3, 1e-6, 1e-9, 1e-14]).all()


def test_erlang_c_is_the_limit_of_endless_patience():
    found, state = (
        wait_balking(9, 1, 10, [50, 1e9, np.inf], threshold=1),
        steady_state(Queue(9, 1, servers=10), 1),
    )
    assert_allclose(found.no_wait_probability, 1 - state.delay_probability)
    for name in "service_level", "asa", "mean":
        assert_allclose(getattr(found, name), getattr(state, name))


@pytest.mark.parametrize("method", APPROXIMATIONS)
def test_the_limit_of_endless_patience_is_3_12(method):
    servers, rho, full = 3, 0.7, steady.erlang_b(3, 2.1)
    nu, later = full / (1 - full), np.mean(2 / PHASES**2) / servers**2
    first = later if method == "approximation-1" else quad(lambda x: 2 * x * first_jump(x, 3), 0, np.inf)[0]
    expected = servers * nu * ((1 - rho) * first + rho * later) / (2 * (1 - rho) * (nu + 1 - rho))
    found = wait_balking(2.1, 1, 3, [60, np.inf], method=method, service_shape=hyper)
    assert_allclose(found.asa, expected, rtol=1e-7)
    assert_allclose(found.no_wait_probability, (1 - rho) / (nu + 1 - rho), rtol=1e-7)


@pytest.mark.parametrize("method", APPROXIMATIONS)
def test_approximations_solve_the_volterra_equation(method):
    lam, servers, h, joins = 3.3, 3, 0.002, 1001
    x = h * np.arange(10_000)
    later = hyper(servers * x)
    f = later.copy() if method == "approximation-1" else first_jump(x, servers)
    for i in range(1, joins):  # The trapezoid rule, in which f[i] is on both sides.
        f[i] = (f[i] + lam * h * (f[1:i] @ later[i - 1 : 0 : -1] + f[0] * later[i] / 2)) / (1 - lam * h / 2)
    weights = f[:joins] * np.r_[0.5, np.ones(joins - 2), 0.5]
    f[joins:] += lam * h * np.convolve(weights, later)[joins : len(x)]
    total = (1 / steady.erlang_b(servers, lam) - 1) / servers + trapezoid(f, x)
    balks, wait = trapezoid(f[joins - 1 :], dx=h) / total, h * weights @ x[:joins] / total
    found = wait_balking(lam, 1, servers, 2, method=method, service_shape=hyper)
    assert (found.balk_probability, found.asa) == pytest.approx((balks, wait / (1 - balks)), rel=2e-4)
    at = [0, 300, 1000, 1500]
    offered = steady.wait_density(lam, 1, servers, 2, x[at], method=method, service_shape=hyper)
    assert_allclose(offered.density, f[at] / total, rtol=2e-4)


@pytest.mark.parametrize("method", ["exact", "approximation-2"])
def test_the_idle_period_and_the_density_are_theorems_1_and_3(method):
    lam, capacity, b, x = 5.4, 6, 2, np.array([0, 1, 2, 2.5])
    full = steady.erlang_b(3, 2.7)
    gamma, spare = capacity * full / (1 - full), capacity - lam
    c = 1 / (gamma * (1 / spare - np.exp(-spare * b) * lam / spare / capacity) + 1)
    found = steady.wait_density(lam, 2, 3, b, x, method=method)
    assert_allclose(found.idle_period, 1 / gamma)
    assert_allclose(found.density, c * gamma * np.exp(lam * np.minimum(x, b) - capacity * x), rtol=1e-6)


def test_a_shape_may_be_written_as_in_a_plan():
    text, scipy = (
        wait_balking(2.7, 1, 3, [2, np.inf], method="approximation-2", service_shape=shape)
        for shape in ("gamma:0.5", stats.gamma(4))
    )
    assert_allclose(text, scipy, rtol=1e-7)


@pytest.mark.parametrize(("servers", "shape"), [(1, [0.5, 0.5, 2]), (3, None)])
def test_simulated_reneging_agrees_where_the_method_is_exact(servers, shape):
    random, size, lam, limit = np.random.default_rng(1), 200_000, 1.1 * servers, 1.5
    arrivals = random.exponential(1 / lam, size).cumsum()
    services = random.choice(shape, size) if shape else random.exponential(1, size)
    free, waits = [0.0] * servers, np.zeros(size)
    for i, (now, service) in enumerate(zip(arrivals.tolist(), services.tolist(), strict=True)):
        waits[i] = wait = max(free[0] - now, 0)
        if wait <= limit:
            heapq.heapreplace(free, now + wait + service)
    served, queued = waits <= limit, np.minimum(waits, limit)
    simulated = {
        "balk_probability": 1 - served.mean(),
        "service_level": np.mean(waits <= 0.7),
        "asa": waits[served].mean(),
        "mean": lam * np.mean(served * (waits + services)),
        "reneging_mean": lam * np.mean(queued + served * services),
        "reneging_workload": lam * np.mean(queued * services + served * services**2 / 2),
    }
    found = wait_balking(lam, 1, servers, limit, threshold=0.7, method="approximation-2", service_shape=shape)
    assert {name: getattr(found, name) for name in simulated} == pytest.approx(simulated, rel=0.02)


def test_the_unit_of_time_does_not_matter():
    slow = wait_balking(2.7, 1, 3, 2, method="approximation-2", service_shape=stats.gamma(5))
    fast = wait_balking(27, 10, 3, 0.2, method="approximation-2", service_shape=stats.gamma(5, scale=9))
    assert_allclose(fast, np.array(slow) * [1, 1, 1, 0.1, 1, 0.1, 1, 0.1], rtol=1e-9)


def test_the_derivative_at_full_load(x64):
    def wait(lam):
        return wait_balking(lam, 1, 3, 2).asa

    assert jax.jacfwd(wait)(3.0) == pytest.approx((wait(3 + 1e-5) - wait(3 - 1e-5)) / 2e-5, rel=1e-7)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"max_wait": np.inf}, "no steady state"),
        ({"max_wait": -1}, "max_wait"),
        ({"servers": 0}, "1 or more"),
        ({"service_shape": [1]}, "exponential service"),
        ({"method": "approximation-1", "service_shape": stats.norm()}, "positive times"),
        ({"method": "approximation-1", "service_shape": stats.pareto(1.5)}, "finite variance"),
        ({"method": "approximation-1", "max_wait": 1e9}, "stop at"),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(InputError, match=words):
        wait_balking(**{"arrival_rate": 4, "service_rate": 1, "servers": 3, "max_wait": 2} | changes)
