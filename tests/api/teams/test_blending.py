"""E-mail in the phones' idle time."""

from pathlib import Path

import pandas as pd
import pytest
from plans import forecast

import dynq
from dynq.control.evaluation import effort
from dynq.reporting.plots.sharing import backlog_figure

EXAMPLES = Path(__file__).parents[3] / "examples"
EMAIL = {"name": "email", "service_level": "90/2h", "closing": "carry", "business_hours": True}
SMALL = pd.concat(
    [
        forecast([30, 50, 40, 20], 30, queue="calls", aht_s=300, patience_s=180),
        forecast([6, 6, 6, 6], 30, queue="email", aht_s=420),
    ]
)


def teams(**email):
    return {"team": [{"name": "all"}], "queue": [EMAIL | email]}


@pytest.fixture
def short_checks(monkeypatch):
    for name in "CHECK", "SHARED_CHECK":
        monkeypatch.setattr(
            effort, name, getattr(effort, name)._replace(customers=300_000, fewest=100, most=1500)
        )


@pytest.mark.parametrize(("kept", "in_time", "done"), [(0, 0.25, 6.0), (2, 0.64, 4.0), (4, 0.79, 2.4)])
def test_keeping_agents_free_trades_email_for_calls(kept, in_time, done):
    """Against reference values for a steady state: 14 agents, 62 calls a half hour, and e-mail without end."""
    hours = [62, 620]
    plan = pd.concat(
        [
            forecast(hours, queue="calls", aht_s=300, patience_s=180),
            forecast([0, 0], queue="email", aht_s=420),
            forecast([0, 0], team="all", agents=14).drop(columns="volume"),
        ]
    ).assign(start=["08:00", "08:30"] * 3, interval_s=[1800, 18_000] * 3)
    queues = [{"name": "calls", "priority": 1}, {"name": "email", "keep_free": kept, "present": 600}]
    found = dynq.simulate(plan, teams={"team": [{"name": "all"}], "queue": queues}, runs=150)
    on_calls = 62 / 6 * (1 - found.abandonment[1])
    assert found.service_level[1] == pytest.approx(in_time, abs=0.015)
    assert 14 * found.occupancy.iloc[-1] - on_calls == pytest.approx(done, abs=0.1)


def test_the_planner_chooses_how_many_to_keep_free(short_checks, tmp_path):
    plan = dynq.staff(SMALL, teams=teams(), service_level="80/20s")
    assert (plan.service_level >= plan.target_service_level)[:8].all() and "sharing saves" in " ".join(
        plan.attrs["summary"]
    )
    assert plan.keep_free[4:8].min() >= 1 and plan.keep_free[:4].isna().all() and set(plan.plan_format) == {3}
    plan.to_csv(tmp_path / "plan.csv", index=False)
    pd.testing.assert_frame_equal(
        dynq.evaluate(tmp_path / "plan.csv", teams=teams()), plan, check_dtype=False
    )
    assert dynq.evaluate(plan, teams=teams(keep_free=0)).service_level[:4].min() < 0.8
    assert "the backlog grows" in dynq.evaluate(plan, teams=teams(keep_free=12)).attrs["summary"][0]


@pytest.mark.slow
def test_a_number_that_is_given_is_kept_in_plans_and_shifts(short_checks):
    plans, rules = [], {"shift": [{"name": "hour", "length": "1h", "every": "30m"}]}
    dynq.shifts(SMALL, teams=teams(keep_free=2), service_level="80/20s", rules=rules, plan=plans.append)
    assert plans[0].keep_free[4:8].tolist() == [2] * 4
    assert (plans[0].service_level >= plans[0].target_service_level)[:8].all()


@pytest.mark.slow
def test_the_example_saves_hours_and_holds_on_other_calls():
    options = {"teams": EXAMPLES / "calls-and-email.toml"}
    plan = dynq.staff(EXAMPLES / "calls-and-email.csv", service_level="80/20s", **options)
    assert plan.agents.sum() / 2 <= 0.98 * 179.5
    assert "No queue misses" in dynq.simulate(plan, seed=3, runs=400, **options).attrs["summary"][0]


@pytest.mark.parametrize("kept", [-1, "many", 2.5])
def test_a_bad_number_is_refused(kept):
    with pytest.raises(dynq.InputError, match="keep_free"):
        dynq.staff(SMALL, teams=teams(keep_free=kept), service_level="80/20s")


def typed_plan(agents):
    """The small forecast with a closed hour after it, and a team's rows."""
    calls = forecast([30, 50, 0, 0], 30, queue="calls", aht_s=300, patience_s=180)
    email = forecast([6, 6, 6, 6], 30, queue="email", aht_s=420)
    staff = forecast([0] * 4, 30, team="all", agents=agents).drop(columns="volume")
    return pd.concat([calls, email, staff], ignore_index=True)


def test_agents_do_not_open_a_queue_outside_its_hours(short_checks):
    plan = typed_plan([16, 16, 0, 0])
    hours = f"{plan.start[0][-5:]}-{plan.start[2][-5:]}"
    found = [
        dynq.evaluate(typed_plan([16, 16, late, late]), teams=teams(open=hours)).backlog[:8]
        for late in (0, 4)
    ]
    pd.testing.assert_series_equal(*found)
    assert found[1][7] == pytest.approx(12, abs=1)


@pytest.mark.parametrize(("column", "row", "whose"), [("agents", 0, "queues"), ("keep_free", 8, "teams")])
def test_a_number_in_the_wrong_kind_of_row_is_named(short_checks, column, row, whose):
    plan = typed_plan([16, 16, 2, 2])
    plan.loc[row, column] = 3
    summary = " ".join(dynq.simulate(plan, teams=teams(), runs=2).attrs["summary"])
    assert f"column '{column}' in the rows of {whose}" in summary


def test_the_report_draws_the_backlog_and_the_agents_kept_free(short_checks, tmp_path):
    report = tmp_path / "plan.html"
    plan = dynq.evaluate(typed_plan([16, 16, 2, 2]), teams=teams(keep_free=2), report=report)
    assert "The mean backlog of work that can wait" in report.read_text()
    waiting, kept = (axes.lines[0].get_ydata() for axes in backlog_figure(plan, ["email"]).axes)
    assert list(waiting) == plan.backlog[4:8].tolist() and set(pd.Series(kept).dropna()) == {2}
