import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dynq.control.evaluation.targets import Target
from dynq.control.staffing.erlang import delivered, least_agents, meets
from dynq.models.birth_death import Rates
from dynq.models.steady import core

TARGETS = [
    Target("service_level", 0.8),
    Target("delay_probability", 0.05),
    Target("abandonment", 0.03),
    Target("asa", 0.1),
    Target("max_occupancy", 0.7),
]


@given(
    load=st.floats(0.001, 60),
    abandon=st.sampled_from([0, 0.3, 5]),
    control=st.sampled_from([(0, 0, 0), (0.3, 0, 0), (0, -0.5, 0), (0, 0.2, 1)]),
    places=st.sampled_from([None, None, 0, 6]),
    targets=st.lists(st.sampled_from(TARGETS), min_size=1, max_size=2),
)
def test_no_fewer_agents_would_do(load, abandon, control, places, targets):
    rates = Rates(load, 1.0, abandon, np.arange(1.0, 150), *control)
    steady = rates.take(core.is_stable(rates) | (places is not None))
    expected = steady.servers[meets(core.solve(steady, 0.1, places), targets)][0]
    assert least_agents(rates, targets, 0.1, places) == expected


@pytest.mark.parametrize("load", [0.001, 7.3, 99_999])
def test_the_closed_form_has_nine_digits(load):
    rates = Rates(load / 180, 1 / 180, servers=np.floor(load + np.array([0, 1, 4]) * load**0.5) + 1)
    quick, general = delivered(rates, 20), core.solve(rates, 20)
    for name in quick._fields:
        np.testing.assert_allclose(getattr(quick, name), getattr(general, name), rtol=1e-9)


def test_each_interval_has_its_own_rates_and_no_calls_need_no_agents():
    rates = Rates(np.array([0, 100, 5_000, 0]) / 1800, 1 / 180, np.array([0, 0, 1 / 300, 1 / 300]))
    assert least_agents(rates, TARGETS[:1], 20).tolist() == [0, 14, 484, 0]
    assert least_agents(Rates(np.zeros(2), 1.0), TARGETS, 20).tolist() == [0, 0]


def test_a_target_that_is_met_exactly_is_met():
    assert least_agents(Rates(17 / 180, 1 / 180), [Target("max_occupancy", 0.85)], 20) == 20
