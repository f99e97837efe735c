"""The examples on the solvers through time: what they draw and print, against independent figures."""

import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from brute_force import Row
from scipy.integrate import solve_ivp

EXAMPLES = Path(__file__).parents[2] / "examples"


def run(script, *arguments):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "argv", [script, *map(str, arguments)])
        return SimpleNamespace(**runpy.run_path(str(EXAMPLES / script), run_name="__main__"))


@pytest.fixture(autouse=True)
def float32_again():
    yield
    jax.config.update("jax_enable_x64", False)


def lines(figure, panel):
    return {line.get_label(): line.get_ydata() for line in figure.axes[panel].lines}


def test_massey_and_pender(tmp_path):
    paper = run("massey_pender.py", tmp_path)
    assert len(list(tmp_path.glob("massey-pender-?.png"))) == 9
    figures, ts = paper.figures, paper.ts

    n, idle = np.arange(160), Row(1, 0, 1, 0.5, 10).generator(160)
    arriving = Row(1, 1, 1, 0.5, 10).generator(160) - idle
    forward = solve_ivp(
        lambda t, p: idle @ p + (10 + 2 * np.sin(t)) * (arriving @ p),
        (0, 20),
        np.eye(160)[100],
        t_eval=ts[ts >= 8],
        rtol=1e-7,
        atol=1e-9,
    ).y
    mean = n @ forward
    variance, third = (((n[:, None] - mean) ** k * forward).sum(0) for k in (2, 3))
    for number in 1, 4, 5:
        np.testing.assert_allclose(lines(figures[number], 0)["exact"], mean, rtol=1e-5)
        np.testing.assert_allclose(lines(figures[number], 1)["exact"], variance, rtol=1e-4)
    assert (lines(figures[1], 0)["diffusion"] < mean).all()
    errors = [np.abs(drawn - variance).max() for drawn in lines(figures[5], 1).values()]
    assert errors == sorted(errors, reverse=True)  # Each closure improves on the one before.
    np.testing.assert_allclose(lines(figures[6], 0)["gsa"], third / variance**1.5, atol=0.1)
    assert lines(figures[6], 1)["exact median"].mean() < mean.mean()

    q, slope = figures[2].axes[0].lines[1].get_data()
    np.testing.assert_allclose((q - 100) ** 2 + slope**2, 200)
    impatient, equal, patient = (np.array(line.get_data_3d()) for line in figures[3].axes[0].lines)
    np.testing.assert_allclose(equal[0], 100 + 10 * (np.sin(ts) - np.cos(ts) - np.exp(-ts)), rtol=1e-6)
    np.testing.assert_allclose(equal[1], 10 * (np.sin(ts) + np.cos(ts) + np.exp(-ts)), atol=1e-4)
    assert (np.diff([impatient[0], equal[0], patient[0]], axis=0) > -1e-6).all()

    gaps = []
    for number in 7, 8, 9:
        delays, servers = (np.array(list(lines(figures[number], panel).values()))[:, 20:] for panel in (0, 1))
        assert (np.diff(servers, axis=0) < 0).all()
        gaps.append(np.abs(delays.T - np.arange(1, 10) / 10).max())
    assert gaps[0] > gaps[1] > gaps[2]
    assert gaps[2] < 0.03

    np.testing.assert_allclose(paper.tables[1].gva, [0.059, 0.214, 0.268, 0.179, 0.018], atol=1e-3)
    np.testing.assert_allclose(paper.tables[2].fluid, [0, 0.1336, 0.1910, 0.1013, 0], atol=1e-4)
    np.testing.assert_allclose(paper.cumulants["of the departure rate"], 10, rtol=1e-6)


def test_the_calibration_finds_the_true_rates():
    example = run("calibrate.py")
    np.testing.assert_allclose(example.fitted, example.TRUE, rtol=0.05)


def test_no_single_change_of_staff_beats_the_gradients_plan_by_much():
    example = run("optimize_staffing.py")
    least = example.cost(example.best, "exact")
    assert least < 0.97 * example.cost(example.square_root, "exact")
    assert least < 1.001 * min(
        example.cost(example.best + step, "exact") for step in [*np.eye(8), *-np.eye(8)]
    )


def test_the_search_for_profit_backs_away_from_negative_beds():
    example = run("maximize_profit.py")
    profits = {beds: example.profit(beds, "exact")[0] for beds in range(25, 41)}
    assert example.best == pytest.approx(max(profits, key=profits.get), abs=1)
    assert jax.jit(example.profit, static_argnums=1)(-44.0, "gva")[0] < 0  # Though `succeeded` is ignored.
