from pathlib import Path

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import simpson
from steady_sums import summed

import dynq
from dynq import InputError, Queue, steady, steady_state

REFERENCE = pd.read_csv(Path(__file__).parents[2] / "reference" / "steady.csv")
QUEUES = REFERENCE.iloc[:, :7].astype(float)
KINDS = {
    "erlang-c": (0, 0, 0, 0),
    "erlang-a": (0.4, 0, 0, 0),
    "erlang-b": (0, 1, 0, 0),
    "control": (3, 0.001, 0.2, 0),
    "balking": (0, 0, 0, 0.7),
    "everything": (2, 0.1, -0.1, 1.3),
}


def assert_nine_digits(fields, threshold, places=None):
    found = steady_state(Queue(*fields), threshold, waiting_room=places)
    expected = summed(*fields, threshold=threshold, places=places)
    assert found._asdict() == pytest.approx(expected, rel=1e-10, abs=1e-25)


def test_reference_values_in_one_call():
    found = steady_state(Queue(**{name: column.to_numpy() for name, column in QUEUES.items()}))
    for name in REFERENCE.columns[7:]:
        assert_allclose(getattr(found, name), REFERENCE[name], rtol=1e-10)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("load", [0.001, 0.3, 17, 1_000, 1_000_000])
def test_nine_digits_at_any_size(load, kind):
    abandon, *control = KINDS[kind]
    servers = int(load + (3 if kind == "erlang-c" else 0.5) * load**0.5) + 1
    assert_nine_digits((load, 1, abandon, servers, *control), threshold=0.5 / (1 + load**0.5))


@given(
    load=st.floats(0.01, 300),
    servers=st.integers(1, 300),
    abandon=st.floats(0.2, 50),
    cut=st.sampled_from([0, 0.3, 1]),
    speedup=st.floats(-0.5, 1),
    balk=st.sampled_from([0, 0.37, 40]),
    places=st.sampled_from([None, 0, 1, 25]),
)
def test_nine_digits_for_any_queue(load, servers, abandon, cut, speedup, balk, places):
    assert_nine_digits((load, 1, abandon, servers, cut, speedup, balk), 0.1, places)


@pytest.mark.parametrize(
    ("fields", "places"), [((1e6, 1, 0, 1e6), 3_000), ((540, 1, 0, 451), 200), ((10, 1, 0, 10), 5)]
)
def test_a_waiting_room_holds_an_overload(fields, places):
    assert_nine_digits(fields, 0.001, places)


def test_published_cases():
    assert steady.erlang_c([144, 500], [143, 487]) == pytest.approx([0.901283, 0.446475], abs=5e-7)
    assert steady.erlang_b(15, 8.108) == pytest.approx(0.01, abs=1e-6)
    assert steady.erlang_b([0, 1, 2], 1) == pytest.approx([1, 1 / 2, 1 / 5])
    assert steady.erlang_c([0, 3], 0).tolist() == [0, 0]


@pytest.mark.parametrize(("servers", "load"), [(0.3, 0.1), (12.5, 10), (150.25, 143)])
def test_erlang_c_is_janssens_integral_for_real_servers(servers, load):
    integral = mpmath.quad(
        lambda t: t * mpmath.exp(-load * t) * (1 + t) ** (servers - 1), [0, 0.1, 1, 10, 100, mpmath.inf]
    )
    expected = pytest.approx(float(1 / (load * integral)), rel=1e-11)
    assert steady.erlang_c(servers, load) == expected
    assert steady_state(Queue(load, 1, servers=servers)).delay_probability == expected


def test_erlang_c_is_differentiable_in_the_servers(x64):
    slope = (steady.erlang_c(12 + 1e-5, 10) - steady.erlang_c(12 - 1e-5, 10)) / 2e-5
    assert jax.grad(steady.erlang_c)(12.0, 10.0) == pytest.approx(slope, rel=1e-7)


def test_jit_vmap_and_grad_match_plain_calls_and_differences(x64):
    def total(x):
        return sum(steady_state(Queue(*x[:7]), x[7]))

    inside = np.array([50, 1, 0.5, 48, 0.1, 0.2, 0.3, 0.1])
    edges = [[10, 1, 0, 12, 0, 0, 0, 0], [0, 1, 0, 3, 0, 0, 0, 0.1], [5, 1, 1, 0, 0, 0, 0, 0.1]]
    points = np.array([inside, *edges, [50, 1, 0, 55, 1, 0, 0, 0.1], [1e6, 1, 1, 1e6, 0, 0, 0, 0.01]])
    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(total)))(jnp.array(points))
    assert_allclose(values, total(points.T), rtol=1e-11)
    assert np.isfinite(slopes).all()
    steps = 1e-6 * np.eye(8)
    assert_allclose(slopes[0], (total((inside + steps).T) - total((inside - steps).T)) / 2e-6, rtol=1e-6)


@pytest.mark.parametrize("row", [0, 1, 2, 3, 7, 8, 9, 10, 11, 12])
def test_the_exact_transient_method_settles_on_it(row):
    queue = Queue(**QUEUES.iloc[row])
    path, state = dynq.solve(queue, [1_500.0], "exact", states=384), steady_state(queue)
    for name in "delay_probability", "mean_queue", "mean":
        assert getattr(path, name)[0] == pytest.approx(getattr(state, name), rel=1e-7, abs=1e-9)


def test_no_calls_and_no_servers():
    assert steady_state(Queue(0, 1, servers=0), 1) == (0, 0, 0, 0, 1, 0, 0, 0, 0, 0)
    alone = steady_state(Queue(6, 1, 2, servers=0))
    assert (alone.loss_probability, alone.mean_queue) == pytest.approx((1, 3))


def test_erlang_c_waits_are_exponential():
    t = np.array([0, 0.1, 2, 30])
    found = steady.wait_distribution(Queue(10, 1, servers=12), t)
    assert_allclose(found.waiting, steady.erlang_c(12, 10) * np.exp(-2 * t), rtol=1e-10)


@pytest.mark.parametrize("places", [None, 0, 4])
@pytest.mark.parametrize("balk", [0, 0.7])
def test_the_wait_obeys_littles_law_and_the_hang_up_rate(places, balk):
    queue, t = Queue(12, 1, 0.5, 10, 0.1, 0.2, balk), np.linspace(0, 6, 401)
    found, state = (
        steady.wait_distribution(queue, t, waiting_room=places),
        steady_state(queue, waiting_room=places),
    )
    assert_allclose(sum(found), 1, rtol=1e-12)
    assert 12 * simpson(found.waiting, x=t) == pytest.approx(state.mean_queue, rel=1e-5)
    assert found.abandoned[50] == pytest.approx(
        0.5 * simpson(found.waiting[:51], x=t[:51]), rel=1e-5, abs=1e-15
    )


@pytest.mark.parametrize(("abandon", "balk"), [(0.7, 0), (0, 0.8)])
def test_lemma_1_and_its_corollaries(abandon, balk):
    queue, p = Queue(50, 1, abandon, 40, 0.2, 0.1, balk), 1 - 40 * 1.1 / 50
    parts, state = steady.decompose(queue), steady_state(queue)
    assert parts.left == pytest.approx(steady.erlang_b(40, 50))
    assert 1 / parts.full == pytest.approx(1 / parts.left + 1 / parts.right - 1)
    assert state.delay_probability == pytest.approx(parts.full / parts.right)
    assert state.loss_probability == pytest.approx(parts.full + p * parts.queueing)
    lost = state.loss_probability - 0.2 * state.delay_probability
    assert state.mean_queue == pytest.approx(50 / (abandon + balk) * lost)
    assert state.loss_probability == pytest.approx(
        parts.loss_intercept + parts.loss_slope * state.delay_probability
    )


@pytest.mark.parametrize(("speedup", "sign"), [(0, -1), (-0.5, 1)])
def test_corollary_2_says_whether_fewer_delays_cost_losses(speedup, sign):
    queue = Queue(50, 1, np.array([0.5, 1, 4]), 48, speedup=speedup)
    state = steady_state(queue)
    assert (np.sign(steady.decompose(queue).loss_slope) == sign).all()
    assert (np.diff(state.delay_probability) < 0).all()
    assert (np.sign(np.diff(state.loss_probability)) == -sign).all()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: steady_state(Queue(10, 1, servers=8)), r"no steady state.*10 against 8"),
        (lambda: steady.erlang_c([12, 10], 10), "no steady state"),
        (lambda: steady_state(Queue(1, 1, servers=0), waiting_room=2), "no servers"),
        (lambda: steady_state(Queue(dynq.Sinusoid(1), 1, servers=2)), "changes with time"),
        (lambda: steady_state(Queue(1, 1)), "number of servers"),
        (lambda: steady_state(Queue([1, 2], 1, servers=[3, 4, 5])), "do not match"),
        (lambda: steady_state(Queue(1, 1, servers=2), -1), "threshold"),
        (lambda: steady_state(Queue(1, 1, servers=2), waiting_room=1.5), "waiting_room"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(InputError, match=words):
        call()
