import numpy as np
import pytest
from own_closure import LogisticSpread
from scipy.integrate import solve_ivp
from scipy.stats import logistic

import dynq

TS = np.arange(7.0, 12.0)
QUEUE = dynq.Queue(dynq.Sinusoid(10, 2), 1, 0.5, 10)


def spread(mean, dispersion):
    return logistic(mean, np.sqrt(3 * (dispersion * mean + 0.1)) / np.pi)


@pytest.mark.parametrize("dispersion", [1.0, 2.0])
def test_one_cumulant_follows_its_own_law_and_settings(dispersion):
    def field(t, q):
        scale = np.sqrt(3 * (dispersion * q + 0.1)) / np.pi
        return 10 + 2 * np.sin(t) - q + 0.5 * scale * np.logaddexp(0, (q - 10) / scale)

    expected = solve_ivp(field, (0, 11), [0.0], "DOP853", TS, rtol=1e-10, atol=1e-10).y[0]
    path = dynq.solve(QUEUE, TS, LogisticSpread(dispersion))
    np.testing.assert_allclose(path.mean, expected, rtol=1e-6)
    np.testing.assert_allclose(path.delay_probability, spread(expected, dispersion).sf(9.5), rtol=1e-5)


def test_a_law_with_no_level_of_its_own_is_inverted():
    level = dynq.stabilize(QUEUE, np.zeros(5), 0.2, LogisticSpread(), initial=100).level
    assert level == pytest.approx(spread(100, 1).isf(0.2), abs=0.01)


@pytest.mark.parametrize("count", [2, 3])
def test_a_normal_law_with_more_cumulants_is_gva(count):
    class Mine(dynq.Closure):
        cumulants = count

        def law(self, state, rates):
            return dynq.Normal(state[0], state[1])

    table = dynq.solve_file(
        {"horizon": 1, "step": 0.25, "arrival_rate": 30, "service_rate": 1, "servers": 9}, [Mine(), "gva"]
    )
    mine, expected = (table.loc[table.method == name, ["mean", "variance"]] for name in ("Mine", "gva"))
    assert len(mine) == 5
    np.testing.assert_allclose(mine, expected, rtol=1e-6)


def test_mistakes_in_a_closure_are_named():
    class Four(LogisticSpread):
        cumulants = 4

    class Two(LogisticSpread):
        cumulants = 2

    class Lawless(LogisticSpread):
        def law(self, state, rates):
            return state[0], state[0]

    for mistake, message in [
        (Four, "1, 2 or 3"),
        (lambda: LogisticSpread(np.ones(1)), "holds an array"),
        (lambda: dynq.solve(QUEUE, TS, Two()), "too few partial moments"),
        (lambda: dynq.vector_field(QUEUE, Lawless())(0, [1]), "is a tuple. Return a dynq.Normal"),
        (lambda: dynq.solve_file({}, [LogisticSpread(1.0), LogisticSpread(2.0)]), "Two methods are called"),
        (lambda: dynq.solve(QUEUE, TS, LogisticSpread), "give an instance"),
        (lambda: dynq.solve(QUEUE.replace(patience_distribution="fixed"), TS), "gsa assumes exponential"),
    ]:
        with pytest.raises(dynq.InputError, match=message):
            mistake()
