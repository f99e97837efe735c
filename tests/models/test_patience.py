"""Brandt and Brandt's rates, against SciPy's quadrature, and through the chain's public functions."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.linalg import expm

import dynq
from dynq.models.distributions import EXPONENTIAL, parse_distribution
from dynq.models.patience import offered_waits, tabulate

LAWS = ["gamma:0.5", "lognormal:1.23", "hyperexponential:2", "fixed"]


def integral(law, capacity, j, values=lambda x: 1, until=np.inf):
    """∫ values(x) H(x)ʲ exp(−Cx) dx, for a mean patience of 1."""

    def integrand(x):
        return values(x) * law.limited_mean(x) ** j * np.exp(-capacity * x)

    end = min(until, (j + 60) / capacity)
    return quad(integrand, 0, end, points=[min(1, end)], epsabs=0, epsrel=1e-9, limit=200)[0]


@pytest.mark.parametrize("text", LAWS)
@pytest.mark.parametrize("capacity", [0.7, 40])
def test_rates_and_waits_match_quadrature(text, capacity):
    law = parse_distribution(text, "patience")
    found = offered_waits(tabulate(law), capacity, 1.0, 12, threshold=0.2)
    for j in 0, 3, 11:
        answered = integral(law, capacity, j, law.survival)
        expected = (
            (j + 1) * integral(law, capacity, j) / integral(law, capacity, j + 1),
            integral(law, capacity, j, law.survival, 0.2) / answered,
            integral(law, capacity, j, lambda x: x * law.survival(x)) / answered,
        )
        np.testing.assert_allclose([column[j] for column in found], expected, rtol=2e-4, atol=1e-6)


@given(capacity=st.floats(0.05, 1e4), abandon_rate=st.floats(0, 1), places=st.integers(1, 800))
def test_exponential_patience_gives_the_straight_line(capacity, abandon_rate, places):
    found = offered_waits(tabulate(EXPONENTIAL), capacity, abandon_rate, places)
    np.testing.assert_allclose(found.deaths, capacity + abandon_rate * np.arange(1, places + 1), rtol=1e-5)


def test_a_queue_follows_those_rates_and_has_their_gradient(x64):
    law, n = parse_distribution("gamma:0.5", "patience"), np.arange(24)
    weights = [integral(law, 3.0, j) for j in range(21)]
    deaths = np.append([1, 2, 3], [j * weights[j - 1] / weights[j] for j in range(1, 21)])
    moves = np.diag(np.full(23, 3.5), -1) + np.diag(deaths, 1)
    expected = n @ expm(4 * (moves - np.diag(moves.sum(0))))[:, 0]

    def mean(abandon_rate):
        queue = dynq.Queue(3.5, 1.0, abandon_rate, 3, patience_distribution=law)
        return dynq.solve(queue, 4.0, "exact", states=24).mean

    with_slope = jax.jit(
        lambda x: jax.jvp(mean, (x,), (1.0,)), compiler_options={"xla_backend_optimization_level": 0}
    )
    (value, slope), (above, _), (below, _) = (with_slope(1.0 + step) for step in (0, 1e-3, -1e-3))
    assert value == pytest.approx(expected, rel=1e-5)
    assert float(slope) == pytest.approx(float(above - below) / 2e-3, rel=1e-3)
