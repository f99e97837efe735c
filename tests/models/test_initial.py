import jax
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.stats import nbinom, poisson

import dynq
from dynq.models.initial import MeanAndVariance

N = np.arange(1024)
TS = np.arange(7.0, 12.0) - 7
lay_out = jax.jit(lambda start: start.probabilities(len(N)))


def law(mean, variance):
    with jax.enable_x64(True):
        return np.asarray(lay_out(MeanAndVariance(float(mean), float(variance))))


@given(st.floats(0.5, 60), st.floats(0.25, 5) | st.floats(0.25, 15))
@example(0, 0)
@example(20, 0)
@example(20, 16)
@example(20.5, 0.25)
@example(20, 20.000001)
@example(20, 90)
def test_the_law_has_the_mean_and_variance_asked_for(mean, variance):
    weights = law(mean, variance)
    assert weights.min() >= 0
    assert [weights.sum(), weights @ N, weights @ (N - mean) ** 2] == pytest.approx(
        [1, mean, variance], abs=1e-7
    )


def test_it_is_poisson_or_negative_binomial_where_it_can_be():
    np.testing.assert_allclose(law(30, 30), poisson.pmf(N, 30), atol=1e-13)
    np.testing.assert_allclose(law(30, 75), nbinom.pmf(N, 20, 0.4), atol=1e-13)


@pytest.mark.parametrize("method", ["gva", "exact"])
def test_a_spread_start_decays_as_in_an_infinite_server_queue(method):
    path = dynq.solve(dynq.Queue(dynq.Sinusoid(10), 1, 1, 10), TS, method, {"mean": 14, "variance": 5})
    left = np.exp(-TS)
    np.testing.assert_allclose(path.mean, 10 + 4 * left, rtol=1e-6)
    np.testing.assert_allclose(path.slope, -4 * left, rtol=1e-5)
    np.testing.assert_allclose(path.variance, path.mean + (5 - 14) * left**2, rtol=1e-5)


@pytest.mark.parametrize(
    ("initial", "message"),
    [
        ({"mean": 3}, "each of mean and variance"),
        ({"mean": 3, "variance": -1}, "0 or more"),
        ({"mean": 3.5, "variance": 0.1}, "so small a variance"),
    ],
)
def test_an_impossible_start_is_refused(initial, message):
    with pytest.raises(dynq.InputError, match=message):
        dynq.solve(dynq.Queue(dynq.Sinusoid(10), 1, 1, 10), TS, "exact", initial, states=64)
