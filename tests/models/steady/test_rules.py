import numpy as np
import pytest
from numpy.testing import assert_allclose

from dynq import InputError, Queue, steady, steady_state


@pytest.mark.parametrize(
    ("method", "differences"),
    [
        ("normal", [-1, 0, 1, 0, -1, 0, 0, 0, 0, 0, 0, 0]),
        ("square-root", [-8, -5, -2, -2, -1, 0, 0, -1, 0, 0, 0, 0]),  # The print has +1 for the seventh.
    ],
)
def test_table_9(method, differences):
    queue = Queue(50, 1, np.array([[10], [1], [0.1]]))
    found = steady.staffing(queue, method, delay_probability=[0.95, 0.83, 0.6, 0.3])
    assert found.exact.ravel().tolist() == [20, 30, 40, 50, 40, 44, 49, 55, 48, 50, 52, 56]
    assert (found.servers - found.exact).ravel().tolist() == differences


@pytest.mark.parametrize("name", ["delay_probability", "loss_probability"])
def test_exact_staffing_is_the_least_that_meets_the_target(name):
    queue = Queue(np.array([0.5, 40, 1e6]), 1, 0.5, arrival_cut=0.1)
    found = steady.staffing(queue, **{name: 0.03})

    def measure(servers):
        return getattr(steady_state(queue.replace(servers=servers)), name)

    assert (measure(found.servers) <= 0.03).all()
    assert (measure(found.servers - 1) > 0.03).all()
    assert_allclose(measure(found.level), 0.03, rtol=1e-8)


def test_square_root_and_linear_staffing():
    load = np.array([0, 1, 100, 1e6])
    margin = steady.halfin_whitt_margin(0.2)
    assert steady.halfin_whitt(margin) == pytest.approx(0.2, rel=1e-12)
    root = steady.staffing(Queue(load, 1), "halfin-whitt", delay_probability=0.2)
    assert_allclose(root.level, load + margin * load**0.5)
    line = steady.staffing(Queue(load, 1, 1, arrival_cut=0.1), "linear", delay_probability=0.2)
    assert line.servers.tolist() == [0, 1, 98, 980_000]


def test_one_queue_gives_plain_numbers():
    found = steady.staffing(Queue(50, 1, 10), "square-root", delay_probability=0.83)
    assert (found.servers, found.exact) == (25, 30)
    assert steady.staffing(Queue(0, 1), delay_probability=0.5) == (0, 0, 0)
    assert steady.staffing(Queue(0.01, 1, 1), "normal", delay_probability=0.5).servers == 1


def test_the_load_that_lines_carry():
    assert steady.erlang_b_load(15, 0.01) == pytest.approx(8.108, abs=5e-4)
    lines, blocking = np.array([1, 50, 1e6]), np.array([[1e-6], [0.5]])
    assert_allclose(steady.erlang_b(lines, steady.erlang_b_load(lines, blocking)) / blocking, 1, rtol=1e-9)


def test_the_conjectures_hold_numerically():
    found = steady.check_conjectures(np.geomspace(1e-3, 1e6, 40), np.geomspace(0.01, 6, 15))
    assert min(found) > 0


@pytest.mark.parametrize(
    "targets", [{}, {"delay_probability": 0}, {"delay_probability": 0.1, "loss_probability": 0.1}]
)
def test_staffing_needs_one_target_between_0_and_1(targets):
    with pytest.raises(InputError, match="delay_probability"):
        steady.staffing(Queue(5, 1), **targets)
