import jax
import numpy as np
import pytest

import dynq

# Massey and Pender (2018), Figure 9.
QUEUE = dynq.Queue(dynq.Sinusoid(100, 20), 1, 0.5)
TS = np.linspace(0, 14, 701)


def delay_under(schedule):
    """At the moments that the servers are set, which is between two of the schedule's jumps."""
    staffed = QUEUE.replace(servers=dynq.Piecewise(TS - 0.01, schedule.servers))
    return dynq.solve(staffed, TS, "exact", 100, states=256).delay_probability[TS >= 2]


@pytest.mark.parametrize("target", np.arange(1, 10) / 10)
def test_gsa_holds_the_exact_delay_probability(target):
    schedule = dynq.stabilize(QUEUE, TS, target, "gsa", 100)
    assert np.abs(delay_under(schedule) - target).max() <= 0.03


def test_the_exact_schedule_stays_under_its_target():
    delay = delay_under(dynq.stabilize(QUEUE, TS, 0.3, "exact", 100))
    assert 0.26 < delay.min() < delay.max() < 0.302


def test_the_level_has_a_derivative_in_its_target(x64):
    def level(target):
        return dynq.stabilize(QUEUE.replace(arrival_cut=0.1, speedup=0.1), 3.0, target, "gva", 100).level

    assert jax.grad(level)(0.3) == pytest.approx((level(0.301) - level(0.299)) / 0.002, rel=1e-4)


def test_an_impossible_target_is_refused():
    with pytest.raises(dynq.InputError, match="between 0 and 1"):
        dynq.stabilize(QUEUE, TS, 0, "gsa", 100)


def schedule_for(calls):
    return dynq.stabilize(dynq.Queue(calls, 1, 0.5), 3.0, 0.3, "fluid")


@pytest.mark.parametrize(
    "cost",
    [
        lambda calls: 30.0 * schedule_for(calls).servers,
        jax.jit(lambda calls: 30.0 * schedule_for(calls).servers),
        lambda calls: 30.0 * jax.jit(schedule_for)(calls).servers,
        lambda calls: 30.0 * next(iter(schedule_for(calls))),
    ],
)
def test_a_derivative_of_whole_servers_points_to_the_level(x64, cost):
    with pytest.warns(UserWarning, match=r"Differentiate its \.level"):
        jax.eval_shape(jax.grad(cost), 50.0)


@pytest.mark.filterwarnings("error")
def test_the_level_and_servers_held_fixed_give_no_warning(x64):
    def cost(calls):
        schedule = schedule_for(calls)
        return schedule.level + jax.lax.stop_gradient(schedule).servers, schedule

    jax.eval_shape(jax.grad(cost, has_aux=True), 50.0)
    assert jax.eval_shape(lambda calls: schedule_for(calls).servers, 50.0).dtype == int


def test_a_closures_gradient_can_be_further_off_than_its_value():
    """The figures in docs/accuracy.md."""
    queues = [dynq.Queue(500, 1, 0.5, arrival_cut=0.2, speedup=tau) for tau in (0.199, 0.2, 0.201)]
    gsa = np.array([dynq.stabilize(queue, 40.0, 0.3, "gsa", 500).level for queue in queues])
    exact = np.array([dynq.steady.staffing(queue, delay_probability=0.3).level for queue in queues])
    assert (gsa[1], exact[1]) == pytest.approx((453.2, 455.6), abs=0.05)
    assert ((gsa[2] - gsa[0]) / 0.002, (exact[2] - exact[0]) / 0.002) == pytest.approx(
        (-103.5, -89.6), abs=0.05
    )
