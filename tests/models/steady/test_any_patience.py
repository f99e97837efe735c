from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import dynq
from dynq import InputError, Queue, steady, steady_state, wait_balking

REFERENCE = pd.read_csv(Path(__file__).parents[2] / "reference" / "any-patience.csv")
MEASURES = ["delay_probability", "abandonment", "service_level", "mean_queue"]
LAWS = ["fixed", "gamma:10", "gamma:0.01", "lognormal:10", "hyperexponential:3", "observed:0=1/3=2"]
# The exponential law, in a form that has to take the general route.
IN_PIECES = "fitted:0=1/0.3=1"


@pytest.mark.parametrize("row", list(REFERENCE.itertuples()), ids=lambda row: row.patience_distribution)
def test_reference_values(row):
    law, expected = {"patience_distribution": row.patience_distribution}, [getattr(row, m) for m in MEASURES]
    state = steady_state(Queue(row.volume / 1800, 1 / row.aht_s, 1 / row.patience_s, row.agents, **law), 20)
    assert_allclose([getattr(state, name) for name in MEASURES], expected, rtol=0, atol=1e-5)
    table = dynq.erlang(
        [row.volume], "30m", f"{row.aht_s}s", agents=row.agents, patience=f"{row.patience_s}s", **law
    )
    assert_allclose(table[MEASURES].iloc[0], expected, rtol=0, atol=1e-5)


@pytest.mark.parametrize("room", [None, 0, 3, 200])
def test_the_general_route_gives_the_exponential_answers(room):
    load, staffing = np.array([0, 0.01, 5, 1e4])[:, None], np.array([0, 0.5, 1, 1.2])
    queue = Queue(load, 1, [0.01, 300, 1, 0], np.ceil(load * staffing), 0.1, 0.05, load * [0, 0.037, 0.2, 0])
    general = queue.replace(patience_distribution=IN_PIECES)
    for function in steady_state, steady.wait_distribution:
        found, expected = (function(each, 0.05, waiting_room=room) for each in (general, queue))
        assert_allclose(found, expected, rtol=1e-6, atol=1e-9)


def test_fixed_patience_is_balking_by_the_wait():
    rates = np.array([2.7, 3, 30])
    state = steady_state(Queue(rates, 1, 0.5, 3, patience_distribution="fixed"), 0.7)
    told = wait_balking(rates, 1, 3, 2, threshold=0.7)
    assert_allclose(
        [state.abandonment, state.service_level, state.asa, state.mean],
        [told.balk_probability, told.service_level, told.asa, told.reneging_mean],
        atol=1e-12,
    )


def test_control_balking_and_a_waiting_room_together_agree_with_simulation():
    queue = Queue(
        6, 1, 0.8, 4, arrival_cut=0.1, speedup=0.3, balk_rate=0.4, patience_distribution="gamma:0.5"
    )
    random, size, room = np.random.default_rng(0), 300_000, 5
    now, busy, line, waits, refused, arrived = 0.0, 0, [], [], 0, 0
    steps, chances, patiences = (
        random.exponential(1, size),
        random.random(size),
        random.gamma(4, 1.25 / 4, size),
    )
    for step, chance, patience in zip(steps.tolist(), chances.tolist(), patiences.tolist(), strict=True):
        now += step / 11.2  # Events come at the highest rate, and some of them are nothing.
        line = [(came, leaves) for came, leaves in line if leaves > now]
        if (event := 11.2 * chance) < 6:
            arrived += 1
            if busy < 4:
                busy += 1
                waits.append(0)
            elif len(line) < room and event < 5.4 - 0.4 * len(line):
                line.append((now, now + patience))
            else:
                refused += 1
        elif line:
            waits.append(now - line.pop(0)[0])
        elif event - 6 < busy:
            busy -= 1
    state, waits = steady_state(queue, 0.3, waiting_room=room), np.array(waits)
    simulated = (
        refused / arrived,
        1 - (refused + len(waits)) / arrived,
        (waits <= 0.3).sum() / arrived,
        waits.mean(),
    )
    assert_allclose(
        [state.turned_away, state.abandonment, state.service_level, state.asa], simulated, rtol=0.03
    )


@pytest.mark.parametrize("law", ["lognormal:1.23", "fixed"])
def test_the_integrals_are_sums_over_the_chains_death_rates(law):
    queue = Queue(48, 1, 0.5, np.array([40, 50]), 0.1, 0.05, 0.3, patience_distribution=law)
    chances, state = steady.queue_law(queue), steady_state(queue)
    n = np.arange(chances.shape[-1])
    assert_allclose(chances @ n, state.mean, rtol=1e-5)
    assert_allclose(chances[[0, 1], [40, 50]], steady.decompose(queue).full, rtol=1e-4)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    st.sampled_from(LAWS), st.floats(-2, 5), st.floats(-3, 3), st.floats(0.1, 2), st.sampled_from([None, 4])
)
def test_all_who_come_are_accounted_for(law, log_load, log_rate, staffing, room):
    queue = Queue(10**log_load, 1, 10**log_rate, np.ceil(10**log_load * staffing), patience_distribution=law)
    state = steady_state(queue, 1e12, waiting_room=room)
    served = state.occupancy * queue.servers / queue.arrival_rate
    assert (served, state.service_level) == pytest.approx([1 - state.loss_probability] * 2, abs=1e-6)


def test_derivatives_match_differences_even_where_patience_jumps(x64):
    law = "observed:1=1/3=2"

    def measures(x):
        return jax.numpy.array(steady_state(Queue(x[0], 1.0, x[1], x[2], patience_distribution=law), x[3]))

    point, direction = np.array([10, 2, 9, 0.1]), np.array([1, -0.7, 0.4, 0.05])
    slope = jax.jvp(measures, (point,), (direction,))[1]
    difference = (measures(point + 1e-5 * direction) - measures(point - 1e-5 * direction)) / 2e-5
    assert_allclose(slope, difference, rtol=1e-5, atol=1e-8)


def test_exact_staffing_takes_the_law_and_the_approximations_say_that_they_cannot():
    queue = Queue(50, 1, 2, patience_distribution="gamma:0.5")
    servers = steady.staffing(queue, loss_probability=0.01).servers
    fewer, enough = steady_state(queue.replace(servers=servers + np.array([-1, 0]))).loss_probability
    assert fewer > 0.01 >= enough
    with pytest.raises(InputError, match="only for exponential patience"):
        steady.staffing(queue, "normal", loss_probability=0.01)
    with pytest.raises(InputError, match="only for exponential patience"):
        steady.approximate(queue.replace(servers=50))
