"""E-mail: work that is carried over to the next opening."""

import re

import numpy as np
import pandas as pd
import pytest
from plans import REFERENCE, forecast, summary

import dynq

EMAIL_DAY = REFERENCE / "email-day.csv"
WEEKDAYS = "Mon-Fri 08:00-18:00"


def week():
    starts = pd.date_range("2030-01-07", periods=84, freq="2h")
    return pd.DataFrame({"start": starts, "volume": np.where(starts.hour.isin([10, 12, 14]), 18.0, 4.0)})


def assert_confirmed(plan, target):
    played = dynq.simulate(plan, seed=11, runs=150)
    assert (played["service_level"] >= target - 0.005 - 2 * played["service_level_ci"]).all()


@pytest.fixture(scope="module")
def day():
    return dynq.staff(EMAIL_DAY, aht="10m", service_level="90/4h", closing="carry", words="emails")


def test_a_day_of_email_is_done_evenly_within_its_own_hours(day):
    assert 170 <= day["agents"].sum() <= 185
    assert day["agents"].max() <= 1.5 * day["agents"].mean()
    assert (np.diff(day["agents"]) >= 0).all()
    assert (day["service_level"] >= 0.9).all()
    # All 170 hours of work are done in open intervals, and what arrives and has not begun is the backlog.
    assert day["agents"] @ day["occupancy"] == pytest.approx(170, rel=0.005)
    assert day["backlog"][5] - day["backlog"][4] == pytest.approx(100 - 6 * day["agents"][5], abs=1)
    assert "e-mails" in summary(day) and "calls" not in summary(day)
    assert_confirmed(day, 0.9)


def test_a_plan_carries_its_rules_and_repeats_its_figures(day, tmp_path):
    day.to_csv(tmp_path / "plan.csv", index=False)
    again = dynq.evaluate(tmp_path / "plan.csv", report=tmp_path / "plan.html")
    pd.testing.assert_frame_equal(again, day, check_dtype=False)
    assert day["plan_format"][0] == 2
    assert "Waiting at the end" in (tmp_path / "plan.html").read_text()


def test_a_week_in_business_hours():
    plan = dynq.staff(week(), aht="10m", service_level="90/20h", open=WEEKDAYS, business_hours=True)
    when = pd.to_datetime(plan["start"])
    is_open = (when.dt.day_of_week < 5) & when.dt.hour.between(8, 17)
    assert ((plan["agents"] > 0) == is_open).all()
    assert 1 < 2 * plan["agents"].sum() / (plan["volume"].sum() / 6) < 1.1
    # While it is closed the backlog grows by what arrives, and its age stands still.
    assert np.diff(plan["backlog"])[-10:] == pytest.approx(plan["volume"][-10:], rel=0.05)
    assert np.ptp(plan["oldest_s"][-10:]) < 1
    assert_confirmed(plan, 0.9)


def test_fridays_work_waits_out_a_weekend_that_the_forecast_leaves_out():
    friday = pd.DataFrame({"start": pd.date_range("2030-01-11 14:00", periods=6, freq="h"), "volume": 6})
    options = {"aht": "10m", "service_level": "90/24h"}
    with pytest.raises(dynq.InputError, match="waits up to 68h"):  # From Friday at 18:00 to Monday at 14:00.
        dynq.staff(friday, open="Mon-Fri 14:00-18:00", **options)
    plan = dynq.simulate(friday.assign(agents=5), open="Mon-Sat 11:00-20:00", runs=20, **options)
    assert "repeats after 1 day" in summary(plan) and "no rows for 3h within --open" in summary(plan)


def test_a_days_limit_on_occupancy_gives_a_level_plan():
    options = {
        "aht": "10m",
        "service_level": "90/24h",
        "closing": "carry",
        "max_occupancy": "80%",
        "per": "day",
    }
    plan = dynq.staff(forecast([90, 30, 20, 10], minutes=60), **options)
    assert plan["agents"].tolist() == [8] * 4  # 25 hours of work are 80% of 31.25.


def test_todays_backlog_is_cleared_too():
    options = {"aht": "10m", "service_level": "80/24h", "closing": "carry"}
    plan = dynq.staff(forecast([30] * 4, minutes=60), present=60, **options)
    assert plan["agents"].sum() == (120 + 60) / 6
    assert plan["start_mode"][0] == "empty"


def test_shifts_and_slopes_know_that_work_waits():
    options = {"aht": "10m", "service_level": "90/24h", "closing": "carry"}
    mail = forecast([50, 30, 10, 0, 0, 20], minutes=60)
    rules = {"shift": [{"name": "half", "length": "3h", "every": "1h", "cost": 30}]}
    schedule = dynq.shifts(mail, rules=rules, open="08:00-14:00", **options)
    assert schedule["count"].sum() == 7  # The fewest that hold 18.3 hours of work.
    slopes = dynq.sensitivity(
        mail.assign(agents=4), open="08:00-14:00", **options | {"service_level": "90/2h"}
    )
    assert set(slopes["start"]) == {"all"}
    risks, staff = slopes[slopes["lever"] != "staff"], slopes[slopes["lever"] == "staff"]
    assert (risks["service_level_points"] < 0).all() and (risks["agent_hours"] > 0).all()
    assert staff["service_level_points"].item() > 0
    assert "differences over 2% between simulations" in summary(slopes)


def test_overtime_is_in_the_first_line_and_counts_on_both_sides():
    plan = dynq.evaluate(forecast([12] * 2, agents=1), aht="5m", service_level="95/30m")
    first, *rest = plan.attrs["summary"]
    overtime = float(re.search(r"leaves out ([\d.]+) hours of overtime", first)[1])
    assert overtime + plan["occupancy"].sum() / 4 == pytest.approx(2, abs=0.06)
    assert "--closing carry" in first
    assert "than this plan's 2.0, with overtime on both sides" in " ".join(rest)


def test_hours_spent_finishing_calls_are_in_the_first_line():
    # All ten agents are busy as eight leave, and a call then has an hour to go.
    ward = forecast([0.1] * 2, minutes=1).assign(agents=[10, 2])
    plan = dynq.simulate(ward, aht="1h", present=40, shift_end="finish", runs=500)
    hours = re.search(r"([\d.]+) hours that run on under --shift-end finish", plan.attrs["summary"][0])
    assert float(hours[1]) == pytest.approx(8, abs=0.4)
    assert "run on" not in summary(dynq.simulate(ward, aht="1h", present=40, runs=500))


def test_a_ward_that_goes_on_has_no_overtime():
    ward = forecast([4] * 5, minutes=1440, agents=26)
    said = summary(dynq.evaluate(ward, aht="5d", present=20, threshold="4h", words="patients"))
    assert not re.search("overtime|agent|call", said)
    assert "20 patients are there at the start" in said


def test_idle_time_bounds_the_work_that_a_schedule_can_absorb():
    plan = dynq.evaluate(forecast([10] * 2, agents=5), aht="3m", start="steady", absorb="10m")
    assert plan["absorbable"].to_numpy() == pytest.approx((5 - 2) * 15 / 10, abs=1e-3)
    assert "idle for 1.5 hours, or 9 e-mails. That is an upper bound" in summary(plan)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"open": WEEKDAYS}, "waits up to 62h for the next opening.*--business-hours"),
        ({"open": WEEKDAYS, "closing": "finish"}, "Leave one out"),
        ({"business_hours": True}, "Add --closing carry"),
        ({"closing": "carry", "start": "steady"}, "no steady state"),
        ({"present": 5, "start": "cyclic"}, "both say who is there"),
        ({"chat_slowdown": "10%"}, "Add --concurrency"),
        ({"open": "09:00-18:00"}, "within the interval at 2030-01-07T08:00"),
        ({"open": "Mondays and so on"}, "Write hours like"),
        ({"open": "Funday 08:00-18:00"}, "Write days like"),
        ({"open": "2031-01-01 08:00-18:00"}, "could never be done"),
        ({"open": WEEKDAYS, "business_hours": True, "budget": 20}, "never clear the backlog"),
    ],
)
def test_a_contradiction_is_named(options, message):
    with pytest.raises(dynq.InputError, match=message):
        dynq.staff(week(), aht="10m", service_level="95/24h", **options)


@pytest.mark.parametrize("rules", [{"closing": "carry"}, {"service_distribution": "fixed"}])
def test_calls_too_rare_to_be_simulated_are_no_miss(rules):
    rare = pd.DataFrame(
        {"start": pd.date_range("2030-01-07 08:00", periods=3, freq="h"), "volume": [1e-9, 1, 1]}
    )
    plan = dynq.staff(rare, aht="10m", service_level="90/2h", **rules)
    assert plan["agents"].tolist() == [1, 1, 1]
    assert plan["service_level_ci"][0] == 1 and "miss" not in plan.attrs["summary"][0]


def test_patience_that_runs_out_over_the_weekend_is_named():
    options = {"open": WEEKDAYS, "business_hours": True, "patience": "8h"}
    with pytest.raises(dynq.InputError, match="Patience runs by the clock"):
        dynq.staff(week(), aht="10m", service_level="90/4h", **options)


def test_a_backlog_that_can_never_be_cleared_is_refused():
    with pytest.raises(dynq.InputError, match=r"never be cleared.* 170 agent hours and the plan has 168"):
        dynq.evaluate(pd.read_csv(EMAIL_DAY).assign(agents=12), aht="10m", closing="carry")
