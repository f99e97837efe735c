import jax
import numpy as np
import pytest
from brute_force import Row, waiting
from scipy.integrate import simpson, solve_ivp
from scipy.linalg import expm

import dynq

FLUID = [0, 0.1336, 0.1910, 0.1013, 0]
# Massey and Pender (2018), Tables 1 and 2.
TABLES = {
    (10, "fluid"): FLUID,
    (10, "gva"): [0.059, 0.214, 0.268, 0.179, 0.018],
    (10, "gsa"): [0.062, 0.214, 0.267, 0.177, 0.017],
    (100, "fluid"): FLUID,
    (100, "gva"): [0, 0.148, 0.202, 0.112, 0],
    (100, "gsa"): [0.001, 0.148, 0.202, 0.112, 0],
}


@pytest.mark.parametrize(("size", "method"), TABLES)
def test_the_papers_tables(size, method):
    queue = dynq.Queue(dynq.Sinusoid(size, size / 5), 1, 0.5, size)
    delay = dynq.virtual_delay(queue, np.arange(7.0, 12.0), method)
    printed = np.array(TABLES[size, method])
    if (size, method) == (100, "gsa"):
        # The paper rounds up, and at t = 10 its 0.112 is 0.00102 from what its own equations give.
        assert delay[3] == pytest.approx(gsa_delay_by_quadrature(10), abs=1e-6)
        delay, printed = np.delete(delay, 3), np.delete(printed, 3)
    np.testing.assert_allclose(delay, printed, atol=1e-3)


def gsa_delay_by_quadrature(arrival):
    g = np.linspace(-9, 9, 6001)
    weights = np.exp(-(g**2) / 2) / np.exp(-(g**2) / 2).sum()

    def field(t, y, open_):
        sd = np.sqrt(max(y[1], 1e-12))
        sine = 2 * np.sin(np.arcsin(np.clip(y[2] / sd**3 / 8**0.5, -1, 1)) / 3)
        gap = sd * (np.sqrt(1 - sine**2) * g + sine / 2**0.5 * (g**2 - 1))
        deaths = y[0] + gap - 0.5 * np.maximum(y[0] + gap - 100, 0)
        born, (died, first, second) = (
            open_ * (100 + 20 * np.sin(t)),
            [weights @ (deaths * gap**k) for k in range(3)],
        )
        return [born - died, born + died - 2 * first, born - died + 3 * first - 3 * (second - y[1] * died)]

    state = solve_ivp(field, (0, arrival), [0, 0, 0], args=(1,), rtol=1e-9, atol=1e-9).y[:, -1]
    drained = solve_ivp(field, (0, 0.2), state, args=(0,), events=lambda t, y, _: y[0] - 100, rtol=1e-10)
    return drained.t_events[0][0]


@pytest.mark.parametrize("later", [2, 9])
def test_the_exact_wait_meets_a_change_of_staff(later):
    rows = [Row(2.2, 7, 1, 0.5, 5, speedup=0.2), Row(1, 7, 1, 0.5, later, speedup=0.2)]
    law = expm(rows[0].generator(48) * 2)[:, 0]
    queue = dynq.Queue(7, 1, 0.5, dynq.Piecewise([0, 2.2], [5, later]), speedup=0.2)

    def within(span):
        return waiting(rows, 0, 2, law, span, patient=True)[-1]

    spans = [0, 0.1, 0.3, 1.5]
    np.testing.assert_allclose(dynq.virtual_delay_cdf(queue, 2, spans), [within(s) for s in spans], atol=1e-6)
    pieces = np.linspace(0, 0.2 - 1e-9, 21), np.linspace(0.2 + 1e-9, 2, 181), np.linspace(2, 12, 101)
    mean = sum(simpson([1 - within(s) for s in piece], x=piece) for piece in pieces)
    assert dynq.virtual_delay(queue, 2, "exact") == pytest.approx(mean, rel=1e-5)


def test_the_fluid_wait_meets_a_change_of_staff():
    # With no abandonment, 30 fall by 10 a unit of time to 25, and then by 20 to 20.
    queue = dynq.Queue(0, 1, 0, dynq.Piecewise([0, 0.5], [10, 20]))
    assert dynq.virtual_delay(queue, 0, "fluid", initial=30) == pytest.approx(0.75)


def test_the_moment_that_a_wait_ends_has_a_second_derivative(x64):
    # A table of servers makes the solver look for that moment, which is log(1 + β (30 − 10) / 10) / β.
    def delay(beta):
        return dynq.virtual_delay(dynq.Queue(0, 1, beta, dynq.Piecewise([0], [10])), 0, "fluid", initial=30)

    expected = jax.hessian(lambda beta: jax.numpy.log1p(2 * beta) / beta)(0.5)
    hessian = jax.jit(jax.hessian(delay), compiler_options={"xla_backend_optimization_level": 0})
    np.testing.assert_allclose(hessian(0.5), expected, rtol=1e-5)
