"""Rows with no arrivals are open if opening hours, agents or a ward's patients say so."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binom

import dynq

TINY = 1e-6
WARD = {"aht": "4d", "service_level": "90/4h", "present": 24, "words": "patients"}
BACKLOG = {"aht": "10m", "service_level": "90/4h", "open": "08:00-18:00", "present": 100}


def hours(volume, **columns):
    return pd.DataFrame(
        {"start": [f"{8 + k:02}:00" for k in range(len(volume))], "volume": volume, **columns}
    )


def days(volume, **columns):
    start = pd.date_range("2026-03-02", periods=len(volume)).strftime("%Y-%m-%d")
    return pd.DataFrame({"start": start, "volume": volume, **columns})


def with_tiny(table):
    return table.assign(volume=table["volume"].where(table["volume"] > 0, TINY))


@pytest.mark.parametrize("words", ["patients", "calls"])
def test_those_present_are_served_in_rows_that_have_agents(words):
    plan, options = hours([0, 0, 0, 2], agents=[20, 20, 20, 14]), {"aht": "3h", "present": 20, "words": words}
    solved = dynq.evaluate(plan, threshold="30m", **options)
    played = dynq.simulate(plan, threshold="30m", runs=2000, **options)
    assert solved.service_level[3] == pytest.approx(0.999, abs=5e-4)
    assert played.service_level[3] == pytest.approx(0.999, abs=4e-3)
    # Nobody waits in the first hour, so the mean number in service is 20 exp(−t/3).
    assert solved.occupancy[0] == pytest.approx(3 * (1 - np.exp(-1 / 3)), abs=1e-4)


def test_a_ward_keeps_beds_for_its_inpatients():
    plan = dynq.staff(days([0, 0, 6, 6, 6, 6, 6, 0, 0]), **WARD)
    assert plan.agents.tolist() == [24, 20, 19, 22, 24, 26, 27, 25, 21]
    assert plan.volume.tolist() == [0, 0, 6, 6, 6, 6, 6, 0, 0]
    again = dynq.evaluate(plan)
    assert again.attrs["summary"][0] == plan.attrs["summary"][0]
    np.testing.assert_allclose(again.service_level, plan.service_level, atol=1e-6)


def test_a_simulated_ward_keeps_them_too():
    plan = dynq.staff(days([0, 0, 6, 6, 0]), service_distribution="lognormal:0.6", **WARD)
    # Each inpatient is still there after a day with a chance of about 3 in 4.
    assert plan.agents[0] >= 23
    assert plan.agents[1] >= binom.ppf(0.5, 24, 0.75)
    assert plan.agents[4] >= 12


def test_teams_of_a_ward_keep_them_too():
    forecast = pd.concat([days([3, 3, 0]).assign(queue=name) for name in ("urgent", "routine")])
    plan = dynq.staff(forecast, pool=True, priority="urgent", time_limit="2s", **WARD | {"present": 10})
    assert plan.agents.dropna().iloc[-1] >= 15


def test_a_ward_closes_once_it_is_empty():
    plan = dynq.staff(hours([0, 12, *[0] * 8]), aht="20m", service_level="90/10m", words="patients")
    assert (plan.agents > 0).tolist() == [False, True, True, True, *[False] * 6]


def test_a_plan_that_leaves_inpatients_without_beds_says_so():
    plan = days([0, 0, 6, 6, 0], agents=[0, 0, 60, 60, 0])
    assert (
        "no beds in 3 intervals in which there are still patients"
        in (dynq.evaluate(plan, **WARD).attrs["summary"][0])
    )
    too_few = dynq.evaluate(plan.assign(agents=[5, 5, 60, 60, 60]), **WARD)
    assert "miss the target in 2 of 5 intervals" in too_few.attrs["summary"][0]


def test_a_backlog_is_cleared_within_the_threshold_though_nothing_arrives():
    plan = dynq.staff(hours([0] * 10), **BACKLOG)
    assert plan.agents[:4].sum() >= 100 * 10 / 60
    assert plan.agents.sum() <= 24
    assert plan.backlog.iloc[-1] < 0.05
    assert "16.7 hours" in plan.attrs["summary"][0]
    # One agent starts one item at once, and then about six an hour.
    short = dynq.evaluate(hours([0] * 10, agents=1), **BACKLOG)
    assert short.backlog.iloc[-1] == pytest.approx(100 - 1 - 60, abs=0.5)
    assert "are still waiting" in short.attrs["summary"][0]


@pytest.mark.parametrize("options", [{}, {"closing": "carry"}])
def test_a_backlog_that_is_never_open_is_refused(options):
    with pytest.raises(dynq.InputError, match=r"never be served.*--open"):
        dynq.staff(hours([0] * 4), aht="10m", service_level="90/4h", present=100, **options)


def test_other_runs_of_zeros_are_closed():
    plan = dynq.staff(hours([0, 30, 0, 0, 30, 0]), aht="4m", service_level="80/20s")
    assert (plan.agents > 0).tolist() == [False, True, False, False, True, False]


def test_a_team_with_agents_is_open():
    queues = pd.concat([hours([0, 0, 0, 1]).assign(queue=name) for name in "ab"])
    team = hours([np.nan] * 4, agents=[20, 20, 20, 14], team="pool")
    found = dynq.evaluate(pd.concat([queues, team]), pool=True, aht="3h", threshold="30m", present=10)
    assert found.service_level[3] == pytest.approx(0.999, abs=5e-4)


rows = st.lists(st.tuples(st.sampled_from([0, 0, 2, 6]), st.integers(1, 16)), min_size=2, max_size=6)


@settings(max_examples=15)
@given(rows, st.integers(0, 15), st.sampled_from(["calls", "patients"]), st.sampled_from(["10m", "2h"]))
def test_a_tiny_volume_changes_nothing_where_there_are_agents(rows, present, words, aht):
    volume, agents = zip(*rows, strict=True)
    plan = hours(volume, agents=agents)
    options = {"aht": aht, "patience": "1h", "threshold": "10m", "present": present, "words": words}
    zero, tiny = dynq.evaluate(plan, **options), dynq.evaluate(with_tiny(plan), **options)
    measures = ["service_level", "abandonment", "delay_probability"]
    np.testing.assert_allclose(zero[measures][zero.volume > 0], tiny[measures][zero.volume > 0], atol=1e-4)
    np.testing.assert_allclose(zero.occupancy, tiny.occupancy, atol=1e-4)


@settings(max_examples=8)
@given(st.lists(st.sampled_from([0, 0, 3, 6]), min_size=2, max_size=6), st.integers(5, 25))
def test_a_tiny_volume_changes_no_bed_of_a_ward(volume, present):
    forecast, options = days(volume), WARD | {"present": present}
    zero, tiny = dynq.staff(forecast, **options), dynq.staff(with_tiny(forecast), **options)
    assert zero.agents.tolist() == tiny.agents.tolist()


@settings(max_examples=4)
@given(st.lists(st.sampled_from([0, 0, 12]), min_size=4, max_size=4), st.sampled_from(["90/4h", "80/5m"]))
def test_a_tiny_volume_hardly_changes_the_staff_within_opening_hours(volume, target):
    options = {"aht": "10m", "service_level": target, "open": "08:00-12:00", "present": 20}
    zero, tiny = dynq.staff(hours(volume), **options), dynq.staff(with_tiny(hours(volume)), **options)
    assert abs(zero.agents - tiny.agents).max() <= 1
    assert zero.agents.min() >= 1


@pytest.mark.parametrize("check", [dynq.evaluate, dynq.simulate])
@pytest.mark.parametrize("last_volume", [0, 1])
def test_a_backlog_that_is_taken_up_late_is_in_the_headline(check, last_volume):
    found = check(hours([0] * 9 + [last_volume], agents=2), **BACKLOG)
    # In four hours two agents finish 48, and have two more in hand.
    assert "can take up only about 50 within the threshold" in found.attrs["summary"][0]
    assert found.backlog[3] == pytest.approx(50, abs=1)
    enough = check(hours([0] * 9 + [last_volume], agents=5), **BACKLOG)
    assert "Warning" not in enough.attrs["summary"][0]


def test_a_short_threshold_needs_about_one_agent_for_each_item_that_waits_at_the_opening():
    night = hours([40, 1, 1, 1])
    plan = dynq.staff(night, aht="4m", service_level="80/30s", open="09:00-12:00", business_hours=True)
    # For 80% of about 40 to start within an eighth of a handle time, 28 is the least on an average day.
    assert 28 <= plan.agents.max() <= 60


def test_days_left_out_of_a_ward_are_in_the_headline():
    headline = dynq.staff(days([6] * 9).drop([5, 6]), **WARD).attrs["summary"][0]
    assert "no rows for 48h, first after 2026-03-06" in headline
    assert "--closing carry" not in headline


@pytest.mark.parametrize("year", ["2025", "2027"])
def test_a_mistyped_year_is_in_the_headline(year):
    forecast = days([6] * 6)
    forecast.loc[2, "start"] = f"{year}-03-04"
    plan = dynq.staff(forecast, **WARD)
    assert f"the row at {year}-03-04" in plan.attrs["summary"][0]
    assert "Check the date in row 3." in " ".join(plan.attrs["assumptions"])
