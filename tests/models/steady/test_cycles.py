import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from dynq import InputError, Queue, Sinusoid, steady

WAVE = Sinusoid(10, 4, period=3, phase=0.7)
TS = np.linspace(0, 6, 13)


def test_the_mean_lies_on_the_ellipse_of_theorem_5():
    def slope(t, q):
        return 10 + 4 * np.sin(2 * np.pi * t / 3 + 0.7) - 0.8 * q

    found = steady.ellipse(Queue(WAVE, 0.8), TS, initial=3)
    assert_allclose(found.mean, solve_ivp(slope, (0, 6), [3], t_eval=TS, rtol=1e-10).y[0], rtol=1e-6)
    assert_allclose(found.slope, slope(TS, found.mean))
    x, y = (
        (found.mean - found.centre_mean) / found.mean_radius,
        (found.slope - found.centre_slope) / found.slope_radius,
    )
    assert_allclose(x**2 + y**2, 1)


def test_the_limit_cycle_is_the_ellipse_when_patience_equals_service():
    queue = Queue(WAVE, 0.8, 0.8, servers=12)
    found = steady.limit_cycle(queue, TS, "exact")
    assert_allclose([found.mean, found.variance], [steady.ellipse(queue, TS).mean] * 2, rtol=1e-6)


def test_the_limit_cycle_is_where_the_forward_equations_settle():
    n = np.arange(90)
    deaths = 0.8 * np.minimum(n, 12) + 0.5 * np.maximum(n - 12, 0)

    def forward(t, law):
        up, down = (10 + 4 * np.sin(2 * np.pi * t / 3 + 0.7)) * law, deaths * law
        return np.append(0, up[:-1]) + np.append(down[1:], 0) - up - down

    laws = solve_ivp(forward, (0, 42), 1.0 * (n == 12), t_eval=36 + TS, rtol=1e-8, atol=1e-12).y
    found = steady.limit_cycle(Queue(WAVE, 0.8, 0.5, servers=12), TS, "exact")
    assert_allclose(found.mean, n @ laws, rtol=1e-6)
    assert_allclose(found.delay_probability, laws[12:].sum(axis=0), rtol=1e-6)


def test_refusals():
    with pytest.raises(InputError, match="no limit cycle"):
        steady.limit_cycle(Queue(WAVE, 1, servers=10), TS)
    with pytest.raises(InputError, match="Give period="):
        steady.limit_cycle(Queue(10, 1, servers=12), TS)
    with pytest.raises(InputError, match="Sinusoid"):
        steady.ellipse(Queue(10, 1), TS)
