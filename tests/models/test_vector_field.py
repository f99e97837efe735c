import diffrax
import jax
import numpy as np
import pandas as pd
import pytest
from plans import REFERENCE
from scipy.integrate import solve_ivp

import dynq

TRANSIENT = pd.read_csv(REFERENCE / "transient.csv")
SETTINGS = list(TRANSIENT.columns[:5])


@pytest.mark.parametrize(("method", "cumulants"), [("fluid", 1), ("diffusion", 2), ("gva", 2), ("gsa", 3)])
def test_a_field_reproduces_the_reference_under_another_solver(x64, method, cumulants):
    reference = TRANSIENT[TRANSIENT.method == ("diffusion" if method == "fluid" else method)]
    assert len(reference)
    for (mean, amplitude, *rest), rows in reference.groupby(SETTINGS):
        field = dynq.vector_field(dynq.Queue(dynq.Sinusoid(mean, amplitude), *rest), method)
        ys = diffrax.diffeqsolve(
            diffrax.ODETerm(field),
            diffrax.Dopri5(),
            t0=0.0,
            t1=11.0,
            dt0=0.01,
            y0=np.zeros(cumulants),
            saveat=diffrax.SaveAt(ts=rows.t.to_numpy(float)),
            stepsize_controller=diffrax.PIDController(1e-9, 1e-9),
        ).ys
        expected = np.c_[rows["mean"], rows.variance, rows.skewness * rows.variance**1.5]
        np.testing.assert_allclose(ys, expected[:, :cumulants], rtol=2e-4)


def test_the_forward_equations_work_in_scipy_with_no_float64_switch():
    queue = dynq.Queue(dynq.Sinusoid(10, 2), 1, 0.5, 10)
    law = solve_ivp(dynq.vector_field(queue, "exact"), (0, 7), np.eye(64)[0], rtol=1e-8, atol=1e-10).y[:, -1]
    expected = TRANSIENT.query("servers == 10 and method == 'exact' and t == 7")["mean"].iloc[0]
    assert law @ np.arange(64) == pytest.approx(expected, rel=1e-5)


def test_a_field_has_derivatives_in_its_queue_and_lists_its_jumps(x64):
    def slope(rate):
        return dynq.vector_field(dynq.Queue(lambda t: rate * t, 1, 0.5, 10), "fluid")(3.0, 12.0)

    assert jax.value_and_grad(slope)(5.0) == pytest.approx((15 - 10 - 0.5 * 2, 3))
    queue = dynq.Queue(dynq.Piecewise([0, 4], [1, 2]), 1, 0, dynq.Piecewise([0, 3], [1, 2]))
    assert list(dynq.vector_field(queue).jump_times) == [3, 4]


def test_a_stuck_fluid_moves_with_its_servers():
    queue = dynq.Queue(100, 1, 0.5, dynq.Sinusoid(90, trend=2), arrival_cut=0.2)
    assert dynq.vector_field(queue, "fluid")(0.0, np.array([90.0])) == pytest.approx([2])


def test_a_state_of_the_wrong_size_is_named():
    with pytest.raises(dynq.InputError, match="first 3 cumulants"):
        dynq.vector_field(dynq.Queue(1, 1, 1, 1), "gsa")(0.0, np.zeros(2))
