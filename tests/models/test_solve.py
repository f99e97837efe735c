import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from brute_force import Row
from hypothesis import example, given
from hypothesis import strategies as st
from plans import REFERENCE
from scipy.linalg import expm

import dynq
from dynq.models.methods import METHODS

TS = np.arange(7.0, 12.0)
TRANSIENT = pd.read_csv(REFERENCE / "transient.csv")


def paper_queue(mean, amplitude, service_rate=1.0, abandon_rate=0.5, servers=None, **control):
    rate = dynq.Sinusoid(mean, amplitude)
    return dynq.Queue(rate, service_rate, abandon_rate, mean if servers is None else servers, **control)


@pytest.mark.parametrize(
    "case", list(TRANSIENT.groupby(list(TRANSIENT.columns[:6]))), ids=lambda case: str(case[0])
)
def test_reference_values(case):
    (*settings, method), rows = case
    queue = paper_queue(*settings)
    path = dynq.solve(queue, rows.t.to_numpy(float), method)
    for name in "mean", "variance", "skewness":
        np.testing.assert_allclose(getattr(path, name), rows[name], rtol=1e-4, atol=2e-5)
    if method == "exact":
        np.testing.assert_allclose(path.delay_probability, rows.delay_probability, rtol=1e-4)
        np.testing.assert_allclose(dynq.virtual_delay(queue, rows.t, method), rows.virtual_delay, rtol=1e-4)
    else:
        np.testing.assert_allclose(path.delay_probability, rows.delay_probability, atol=1e-3)


@pytest.mark.parametrize("method", METHODS)
@given(
    mean=st.floats(0, 12),
    servers=st.integers(0, 16),
    abandon_rate=st.sampled_from([0.0, 0.5, 4.0, 1000.0]),
    cut=st.sampled_from([0.0, 0.3, 1.0]),
    speedup=st.sampled_from([0.0, 0.4, -0.3]),
    balk=st.sampled_from([0.0, 0.7]),
)
@example(mean=1e-9, servers=0, abandon_rate=0.0, cut=0.0, speedup=0.0, balk=0.7)
def test_every_method_stays_sensible(method, mean, servers, abandon_rate, cut, speedup, balk):
    queue = paper_queue(
        mean, mean / 2, 1, abandon_rate, servers, arrival_cut=cut, speedup=speedup, balk_rate=balk
    )
    ts = np.array([0, 1e-6, 0.1, 0.5, 1])
    path = dynq.solve(queue, ts, method, states=64)
    assert all(np.isfinite(values).all() for values in path[:6])
    assert (path.mean <= mean * (ts + (1 - np.cos(ts)) / 2) + 1e-6).all()  # No more than have come.
    assert ((path.delay_probability >= 0) & (path.delay_probability <= 1)).all()
    np.testing.assert_allclose(path.mean_queue + path.mean_busy, path.mean, atol=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_equal_patience_and_service_give_the_infinite_server_queue(method):
    path = dynq.solve(paper_queue(10, 2, abandon_rate=1), TS, method)
    load = 10 + np.sin(TS) - np.cos(TS) - 9 * np.exp(-TS)
    np.testing.assert_allclose(path.mean, load, rtol=1e-6)
    np.testing.assert_allclose(path.variance, load * (method != "fluid"), rtol=1e-5)


def test_impatience_gives_negative_skew():
    queue = paper_queue(100, 20, abandon_rate=4)
    exact, gsa = (dynq.solve(queue, TS, method) for method in ("exact", "gsa"))
    assert (exact.skewness[:3] < 0).all()
    np.testing.assert_allclose(gsa.skewness, exact.skewness, atol=0.12)
    np.testing.assert_allclose(gsa.mean, exact.mean, rtol=2e-3)


@pytest.mark.parametrize("method", ["fluid", "diffusion"])
def test_the_fluid_sticks_at_the_number_of_servers(method):
    path = dynq.solve(paper_queue(100, 0, servers=90, arrival_cut=0.2, speedup=0.1), TS, method)
    np.testing.assert_allclose(path.mean, 90, rtol=1e-9)
    np.testing.assert_allclose(path.delay_probability, (1 - 0.9) * 1.1 / 0.3)  # Sasanuma et al., Table 8.
    assert (path.variance < 1).all()


@given(st.lists(st.tuples(st.floats(0, 12), st.integers(0, 14)), min_size=3, max_size=3), st.floats(0.4, 900))
def test_exact_follows_jumps_like_the_matrix_exponential(pieces, abandon_rate):
    rates, servers = (dynq.Piecewise([0, 1, 30], values) for values in zip(*pieces, strict=True))
    law = np.eye(96)[3]
    for length, (rate, staff) in zip([1, 29, 0.5], pieces, strict=True):
        law = expm(Row(length, rate, 1, abandon_rate, staff, 0.1, 0.2, 0.3).generator(96) * length) @ law
    queue = dynq.Queue(rates, 1, abandon_rate, servers, 0.1, 0.2, 0.3)
    np.testing.assert_allclose(dynq.solve(queue, 30.5, "exact", 3, states=96).probabilities, law, atol=1e-6)


def test_the_fluid_notices_a_brief_dip_below_its_servers():
    queue = dynq.Queue(dynq.Sinusoid(56.48, 15.8144, 3.864, trend=-0.2304384), 2, 0, 27.197567595)
    # By Runge-Kutta steps of 0.002.
    assert dynq.solve(queue, 20.0, "fluid", 30).mean == pytest.approx(30.977908, abs=1e-5)


def test_exact_grows_its_states_for_an_overloaded_queue():
    path = dynq.solve(dynq.Queue(10, 1, 0, 8), 60, "exact", initial=50)
    assert path.mean == pytest.approx(170, rel=1e-4)
    assert path.variance == pytest.approx(18 * 60, rel=1e-3)


@pytest.mark.parametrize("differentiate", [jax.grad, jax.jacfwd])
def test_reference_sensitivities(x64, differentiate):
    table = pd.read_csv(REFERENCE / "sensitivity.csv")

    def result(values, weights):
        given = dict(zip(table.parameter, values, strict=True))
        rate = given.pop("arrival_rate")
        queue = dynq.Queue(lambda t: rate * (1 + 0.2 * jnp.sin(t)), servers=50, **given)
        path = dynq.solve(queue, 8.0, "exact", states=128)
        return weights @ jnp.array([path.mean, path.delay_probability])

    for weights, column in zip(np.eye(2), ["d_mean", "d_delay_probability"], strict=True):
        np.testing.assert_allclose(
            differentiate(result)(table.value.to_numpy(), weights), table[column], rtol=1e-3
        )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dynq.Queue(-1, 1), "arrival_rate is -1"),
        (lambda: dynq.Queue(1, 0), "service_rate is 0"),
        (lambda: dynq.Queue(1, 1, speedup=-1), "above -1"),
        (lambda: dynq.Piecewise([1, 0], [1, 2]), "must increase"),
        (lambda: dynq.solve(dynq.Queue(1, 1), TS), "number of servers"),
        (lambda: dynq.solve(paper_queue(10, 2), TS, "gaussian"), "no method 'gaussian'"),
        (lambda: dynq.solve(paper_queue(10, 2), -TS), "negative"),
        (lambda: dynq.solve(paper_queue(10, 20), TS), "arrival_rate is out of range"),
        (lambda: dynq.solve(paper_queue(100, 2), TS, "exact", states=64), "outgrows its states"),
        (lambda: dynq.solve(paper_queue(10, 2, servers=9.5), TS, "exact", states=64), "whole number"),
        (lambda: dynq.solve(dynq.Queue(lambda t: np.sin(t), 1, 1, 1), TS), "jnp.sin"),
        (lambda: jax.grad(lambda x: dynq.solve(paper_queue(x, 2), 1.0).mean)(9.0), "jax_enable_x64"),
    ],
)
def test_bad_input_names_the_cause(call, message):
    with pytest.raises(dynq.InputError, match=message):
        call()


def test_a_plain_call_gives_float64_and_leaves_jax_as_it_was():
    program = (
        "import dynq, jax; mean = dynq.solve(dynq.Queue(3, 1, 1, 2), 1.0, 'exact').mean;"
        "print(type(mean).__name__, jax.config.jax_enable_x64)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == ["float64", "False"]


def test_exact_settles_into_the_steady_state_of_a_law_of_patience():
    rates = {"arrival_rate": 9, "service_rate": 1, "abandon_rate": 0.7, "servers": 8}
    table = dynq.solve_file({"horizon": 40, "step": 10, "patience_distribution": "gamma:0.5", **rates})
    settled, steady = (
        table.iloc[-1],
        dynq.steady_state(dynq.Queue(**rates, patience_distribution="gamma:0.5")),
    )
    assert settled.delay_probability == pytest.approx(steady.delay_probability, abs=1e-5)
    assert settled.mean_queue == pytest.approx(steady.mean_queue, rel=1e-5)
    assert steady.mean_queue > 1.3 * dynq.steady_state(dynq.Queue(**rates)).mean_queue
    assert any(line.startswith("Patience is gamma") for line in table.attrs["summary"])
