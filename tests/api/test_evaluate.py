import brute_force
import numpy as np
import pandas as pd
import pytest
from brute_force import Row
from hypothesis import given, settings
from hypothesis import strategies as st
from plans import REFERENCE, USUAL, forecast, summary
from scipy.stats import gamma

import dynq

SHARES = ["service_level", "delay_probability", "abandonment", "turned_away", "occupancy"]


def test_the_reference_morning():
    reference = pd.read_csv(REFERENCE / "morning.csv")
    plan = dynq.evaluate(reference[["start", "volume", "aht_s", "agents"]], patience="400s")
    for name in "service_level", "delay_probability":
        np.testing.assert_allclose(plan[name], reference[name], atol=1e-5)
    assert plan.fte.isna().all()


@settings(max_examples=8)
@given(
    rows=st.lists(st.tuples(st.floats(1, 9), st.integers(1, 7), st.floats(120, 240)), min_size=2, max_size=3),
    start=st.sampled_from(["empty", "steady", "cyclic"]),
    threshold=st.sampled_from([0, 20, 280]),
    control=st.sampled_from([(0, 0, 0), (0.2, 0.3, 0.002), (1, -0.2, 0)]),
)
def test_every_share_matches_brute_force(rows, start, threshold, control):
    volume, agents, aht = zip(*rows, strict=True)
    table = forecast(volume, 5, agents=agents, aht_s=aht, patience_s=240)
    table[["arrival_cut", "speedup", "balk_rate_per_s"]] = control
    plan = dynq.evaluate(table, threshold=f"{threshold}s", start=start)
    model = [Row(300, v / 300, 1 / h, 1 / 240, c, *control) for v, c, h in rows]
    np.testing.assert_allclose(plan[SHARES], brute_force.measures(model, threshold, start, 32), atol=2e-5)


def test_a_threshold_that_spans_intervals_with_nobody_on():
    volume, agents = [5, 8, 3, 6], [2, 0, 6, 1]
    plan = dynq.evaluate(forecast(volume, 5, agents=agents), threshold="8m", **USUAL)
    model = [Row(300, v / 300, 1 / 180, 1 / 240, c) for v, c in zip(volume, agents, strict=True)]
    np.testing.assert_allclose(plan[SHARES], brute_force.measures(model, 480, size=32), atol=2e-5)


def test_a_steady_queue_has_erlang_cs_wait():
    plan = dynq.evaluate(forecast([100] * 2, 30, agents=14), aht="3m", start="steady", shrinkage="30%")
    np.testing.assert_allclose(
        plan[["service_level", "delay_probability"]], [[0.888350, 0.174132]] * 2, atol=1e-6
    )
    np.testing.assert_allclose(plan.asa_s, 7.8359, atol=1e-4)
    assert list(plan.scheduled) == [20, 20]


def test_work_left_at_closing_carries_over_and_counts_as_overtime():
    table = forecast([9, 0, 9], 5, agents=[2, 0, 3]).drop(index=1)
    plan = dynq.evaluate(table, **USUAL)
    model = [Row(300, v / 300, 1 / 180, 1 / 240, c) for v, c in [(9, 2), (0, 2), (9, 3)]]
    np.testing.assert_allclose(plan[SHARES], brute_force.measures(model, 20, size=32)[[0, 2]], atol=2e-5)

    # With agents to spare, the work left is the load times the handle time: 10 × 30 minutes.
    steady = dynq.evaluate(forecast([5], agents=40), aht="30m", start="steady", patience="30m")
    assert "5.0 agent hours of overtime" in summary(steady)


def test_forecast_error_is_an_average_weighted_by_calls():
    table = forecast([20, 30], agents=[6, 7])
    nodes, weights = np.polynomial.legendre.leggauss(40)
    factors = 1.15 + 0.85 * nodes
    weights = weights * gamma.pdf(factors, 1 / 0.15**2, scale=0.15**2) * factors
    days = [dynq.evaluate(table.assign(volume=table.volume * f), **USUAL).service_level for f in factors]
    plan = dynq.evaluate(table, forecast_error="15%", **USUAL)
    np.testing.assert_allclose(plan.service_level, np.average(days, 0, weights), atol=1e-4)


def test_an_option_overrides_what_a_plan_carries():
    plan = dynq.staff(forecast([20, 30]), service_level="80/20s", **USUAL)
    patient = dynq.evaluate(plan, patience="1h")
    assert (patient.service_level < plan.service_level).all()
    assert "miss the target" in patient.attrs["summary"][0]
    assert dynq.evaluate(plan, service_level="none").fte.isna().all()


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({}, {}, "no agents column"),
        ({"agents": [5, 2.5]}, {}, "08:15: agents is 2.5"),
        ({"agents": [5, None]}, {}, "agents is blank"),
        ({"agents": [5, 0]}, {}, "some waits never end"),
        ({"agents": [3, 9]}, {"start": "steady"}, "cannot keep up in the first"),
        ({"agents": [3, 5]}, {"start": "cyclic"}, "cannot keep up over the whole"),
        ({"agents": 9, "threshold_s": [20, 30]}, {}, "changes from 20.0 to 30.0"),
        ({"agents": 9, "shrinkage": 1}, {}, "shrinkage is 1"),
        ({"agents": 9}, {"method": "erlang-c"}, "no --method erlang-c"),
    ],
)
def test_a_plan_with_no_answer_is_refused(columns, options, message):
    with pytest.raises(dynq.InputError, match=message):
        dynq.evaluate(forecast([20, 30], **columns), aht="3m", **options)
