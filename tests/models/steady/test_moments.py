import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.stats import binom, poisson

from dynq import InputError, Queue, Sinusoid, steady

N = np.arange(90)
# The left sides of (42) to (47).
COROLLARY_4 = [
    [1, 0, 0, 0, 0, 0],
    [1 / 2, 1 / 2, 0, 0, 0, 0],
    [1 / 6, 1 / 2, 1 / 3, 0, 0, 0],
    [0, 1 / 4, 1 / 2, 1 / 4, 0, 0],
    [-1 / 30, 0, 1 / 3, 1 / 2, 1 / 5, 0],
    [0, -1 / 12, 0, 5 / 12, 1 / 2, 1 / 6],
]


def departures(n):
    return np.minimum(n, 10) + 0.5 * np.maximum(n - 10, 0)


def forward(law, births, deaths):
    up, down = births * law, deaths * law
    return np.append(0, up[:-1]) + np.append(down[1:], 0) - up - down


def test_every_poisson_cumulant_is_the_mean():
    assert_allclose(steady.cumulants(poisson.pmf(N, 7.5)), 7.5, rtol=1e-10)


def test_functional_cumulants_are_derivatives_of_a_tilted_mean():
    law = binom.pmf(N[:21], 20, 0.4)

    def tilted(z):
        weights = [p * mpmath.exp(z * n) for n, p in enumerate(law.tolist())]
        return mpmath.fdot(weights, departures(N[:21]).tolist()) / sum(weights)

    assert_allclose(
        steady.functional_cumulants(law, departures), np.array(list(mpmath.diffs(tilted, 0, 5)), float)
    )


def test_corollary_2():
    law = steady.queue_law(Queue(11, 1, 0.5, 10))
    assert_allclose(steady.functional_cumulants(law, departures), 11, rtol=1e-7)


def test_corollaries_3_and_4():
    law = 0.5 * poisson.pmf(N, 8) + 0.5 * poisson.pmf(N, 13)
    slopes = steady.cumulant_slopes(Queue(11, 1, 0.5, 10), law)
    step = 1e-5 * forward(law, 11, departures(N))
    assert_allclose(slopes, (steady.cumulants(law + step) - steady.cumulants(law - step)) / 2e-5, rtol=1e-6)
    assert_allclose(np.array(COROLLARY_4) @ slopes, 11 - steady.functional_cumulants(law, departures))


@pytest.mark.parametrize("initial", [0, 20, binom.pmf(N, 12, 0.7)])
def test_infinite_server_cumulants_match_the_forward_equations(initial):
    ts, start = [0.0, 0.4, 3], initial if np.ndim(initial) else 1.0 * (initial == N)
    laws = solve_ivp(
        lambda t, law: forward(law, 10 + 2 * np.sin(t), 0.8 * N),
        (0, 3),
        start,
        t_eval=ts,
        rtol=1e-11,
        atol=1e-15,
    )
    found = steady.infinite_server_cumulants(Queue(Sinusoid(10, 2), 0.8), ts, initial)
    assert_allclose(found, steady.cumulants(laws.y.T.clip(0)), rtol=1e-5, atol=1e-5)


def test_refusals():
    with pytest.raises(InputError, match="add up to 1"):
        steady.cumulants([0.5, 0.6])
    with pytest.raises(InputError, match="order"):
        steady.cumulants([0.5, 0.5], order=9)
