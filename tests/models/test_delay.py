import numpy as np
import pytest
from brute_force import Row, waiting
from scipy.integrate import simpson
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
    np.testing.assert_allclose(delay, TABLES[size, method], atol=1e-3)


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
