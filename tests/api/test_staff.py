import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plans import REFERENCE, USUAL, forecast, summary
from scipy.stats import gamma

import dynq

MEETS = {
    "service_level": ("80/20s", lambda plan: plan.service_level >= 0.8),
    "delay_probability": ("30%", lambda plan: plan.delay_probability <= 0.3),
    "abandonment": ("8%", lambda plan: plan.abandonment + plan.turned_away <= 0.08),
    "asa": ("15s", lambda plan: plan.asa_s <= 15),
    "max_occupancy": ("70%", lambda plan: plan.occupancy <= 0.7),
}
DAY = [6, 14, 33, 40, 22, 9]


def overall(plan):
    return np.average(plan.service_level, weights=plan.volume)


def with_one_fewer(plan):
    for row in plan.index[plan.agents > 1]:
        yield row, dynq.evaluate(plan.assign(agents=plan.agents - (plan.index == row)))


def test_the_reference_morning():
    reference = pd.read_csv(REFERENCE / "morning.csv")
    plan = dynq.staff(reference[["start", "volume", "aht_s"]], patience="400s", service_level="80/20s")
    assert list(plan.agents) == list(reference.least_agents)


@settings(max_examples=15)
@given(
    volumes=st.lists(st.floats(0.1, 12), min_size=1, max_size=5),
    targets=st.sets(st.sampled_from(list(MEETS)), min_size=1, max_size=2),
    start=st.sampled_from(["empty", "steady", "cyclic"]),
    cut=st.sampled_from([0, 0.2]),
)
def test_a_plan_meets_its_targets_and_no_agent_can_go(volumes, targets, start, cut):
    options = {name: MEETS[name][0] for name in targets}
    plan = dynq.staff(forecast(volumes, 5), start=start, arrival_cut=cut, **options, **USUAL)
    assert all(MEETS[name][1](plan).all() for name in targets)
    assert ((plan.agents - 1 <= plan.fte) & (plan.fte <= plan.agents)).all()
    for _, fewer in with_one_fewer(plan):
        assert not all(MEETS[name][1](fewer).all() for name in targets)


@settings(max_examples=12)
@given(volumes=st.lists(st.floats(3, 12), min_size=2, max_size=4), wait=st.integers(60, 240))
def test_a_short_cycle_with_long_waits_meets_its_target(volumes, wait):
    plan = dynq.staff(forecast(volumes, 5), aht="3m", patience="15m", asa=f"{wait}s", start="cyclic")
    assert (plan.asa_s <= wait).all()


def test_fte_is_where_the_line_meets_the_target():
    plan = dynq.staff(forecast(DAY), service_level="80/20s", shrinkage="30%", **USUAL)
    for row, fewer in with_one_fewer(plan):
        line = [fewer.service_level[row], plan.service_level[row]], [plan.agents[row] - 1, plan.agents[row]]
        assert plan.fte[row] == pytest.approx(np.interp(0.8, *line) / 0.7)
    # A plan that is too rich or too poor has nearly the same need.
    for change in -2, 3:
        other = dynq.evaluate(plan.assign(agents=plan.agents + change * (plan.index == 3)))
        assert other.fte[3] == pytest.approx(plan.fte[3])


def test_a_lull_keeps_its_staff_and_a_closure_has_none():
    plan = dynq.staff(forecast([0, 9, 0, 4, 0, 0, 0, 6, 0], 5), service_level="80/20s", **USUAL)
    assert list(plan.agents > 0) == [False, True, True, True, False, False, False, True, False]
    assert plan.agents[2] == plan.agents[1]
    assert (plan.service_level >= 0.8).all()
    assert not plan.isna().any().any()


def test_no_calls_need_no_agents():
    assert list(dynq.staff(forecast([0, 0]), service_level="80/20s", **USUAL).agents) == [0, 0]


@pytest.mark.parametrize(("calls", "agents"), [(0, 0), (0.1, 1)])
def test_a_cycle_in_which_nobody_comes_on_or_hangs_up_ends(calls, agents):
    plan = dynq.staff(forecast([calls]), service_level="80/20s", aht="3m", start="cyclic")
    assert list(plan.agents) == [agents]


@pytest.mark.parametrize(("hours", "start"), [(23, "empty"), (24, "steady")])
def test_the_default_start(hours, start):
    assert set(dynq.staff(forecast([30] * hours, 60), asa="20s", **USUAL).start_mode) == {start}


def test_twenty_one_agents_at_thirty_percent_are_thirty_people():
    assert dynq.evaluate(forecast([20], agents=21), shrinkage="30%", **USUAL).scheduled[0] == 30


@pytest.mark.parametrize("method", ["erlang-c", "erlang-a", "gva"])
def test_another_methods_plan_has_the_exact_figures(method):
    plan = dynq.staff(forecast(DAY), service_level="80/20s", method=method, **USUAL)
    pd.testing.assert_frame_equal(plan, dynq.evaluate(plan), atol=1e-7)
    least = dynq.staff(plan)
    assert (plan.agents - least.agents).abs().max() <= 2
    if method == "erlang-c":
        assert f"would use {plan.agents.sum() / 4:g} hours" in summary(least)


def test_forecast_error_is_met_on_average_or_with_confidence():
    options = {"service_level": "80/20s", **USUAL}
    plain = dynq.staff(forecast(DAY), **options)
    average = dynq.staff(forecast(DAY), forecast_error="15%", **options)
    assert (average.service_level >= 0.8).all()
    assert f"costs {(average.agents - plain.agents).sum() / 4:g} hours" in summary(average)
    assert "5% more calls" in summary(plain)

    sure = dynq.staff(forecast(DAY), forecast_error="15%", confidence="90%", **options)
    bad_day = np.array(DAY) * gamma.ppf(0.9, 1 / 0.15**2, scale=0.15**2)
    assert list(sure.agents) == list(dynq.staff(forecast(bad_day), **options).agents)


def test_a_daily_target_needs_fewer_hours_and_no_agent_can_go():
    each = dynq.staff(forecast(DAY), service_level="80/20s", **USUAL)
    daily = dynq.staff(each, per="day", floor="65%")
    assert daily.agents.sum() < each.agents.sum()
    assert overall(daily) >= 0.8
    assert daily.service_level.min() >= 0.65
    assert "meet the target" in dynq.evaluate(daily).attrs["summary"][0]
    for _, fewer in with_one_fewer(daily):
        assert overall(fewer) < 0.8 or fewer.service_level.min() < 0.65


def test_a_budget_buys_what_an_exhaustive_search_finds():
    table = forecast([8, 25, 15])
    plan = dynq.staff(table, budget=4.1, floor="40%", **USUAL)
    splits = (split for split in itertools.product(range(2, 10), repeat=3) if sum(split) == 16)
    rivals = (dynq.evaluate(table.assign(agents=split), **USUAL) for split in splits)
    assert plan.agents.sum() == 16
    assert overall(plan) == pytest.approx(max(overall(r) for r in rivals if r.service_level.min() >= 0.4))


def test_a_budget_is_spread_evenly_when_it_is_hopeless_and_left_when_it_is_lavish():
    poor = dynq.staff(forecast([30, 30, 30, 30]), budget=2, aht="3m")
    assert list(poor.agents) == [2, 2, 2, 2]
    rich = dynq.staff(forecast([3, 3]), budget=100, **USUAL)
    assert "would buy nothing" in summary(rich)


def test_a_budget_does_not_lower_occupancy_by_losing_callers():
    plain, capped = (dynq.staff(forecast(DAY), budget=7, max_occupancy=cap, **USUAL) for cap in (None, "60%"))
    assert list(plain.agents) == list(capped.agents)


def test_a_bad_queue_is_named_and_the_rest_are_kept():
    table = pd.concat(
        [forecast(DAY, queue="a"), forecast([1e9, 1], queue="huge"), forecast(DAY[::-1], queue="b")]
    )
    with pytest.warns(dynq.QueueWarning, match="huge"), ThreadPoolExecutor(2) as executor:
        plan = dynq.staff(table, asa="20s", executor=executor, **USUAL)
    assert list(plan.attrs["failures"]) == ["huge"]
    alone = dynq.staff(forecast(DAY[::-1]), asa="20s", **USUAL)
    np.testing.assert_array_equal(plan.asa_s[plan.queue == "b"], alone.asa_s)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "no target"),
        ({"service_level": "100/20s"}, "cannot be met"),
        ({"service_level": "80/20"}, "20s for seconds or 20m"),
        ({"asa": "0s"}, "cannot be met"),
        ({"abandonment": "3%"}, "Give --patience"),
        ({"asa": "9s", "aht": None}, "Give --aht"),
        ({"asa": "9s", "shrinkage": "30"}, "no percent sign"),
        ({"asa": "9s", "shrinkage": "100%"}, "below 100%"),
        ({"asa": "9s", "start": "warm"}, "empty or steady or cyclic"),
        ({"asa": "9s", "confidence": "90%"}, "Add --forecast-error"),
        ({"asa": "9s", "patients": "5m"}, "Did you mean patience"),
        ({"asa": "9s", "aht": "900d"}, "limit is 30,000"),
        ({"budget": 1}, "one agent in each open interval takes 1.5"),
        ({"budget": 6, "floor": "90%", "patience": "4m"}, "--floor needs"),
        ({"budget": "lots"}, "number of agent hours"),
    ],
)
def test_bad_options_name_the_remedy(options, message):
    with pytest.raises(dynq.InputError, match=message):
        dynq.staff(forecast(DAY), **{"aht": "3m"} | options)
