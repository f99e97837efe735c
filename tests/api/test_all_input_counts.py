"""Every column and option either has its effect, or is named in the summary."""

import io

import numpy as np
import pandas as pd
import pytest

import dynq

STARTS = ["2026-03-02 09:00", "2026-03-02 09:30", "2026-03-02 10:00"]
FORECAST = pd.DataFrame({"start": STARTS, "volume": [40, 60, 50]})
OPTIONS = {"aht": "4m", "patience": "5m", "service_level": "80/20s"}


@pytest.fixture(scope="module")
def plan():
    return dynq.staff(FORECAST, shrinkage="15%", **OPTIONS)


def headline(table):
    return table.attrs["summary"][0]


def not_used(table):
    return "".join(line for line in table.attrs["summary"] if line.startswith("Not used: "))


def replayed(plan, actuals, **options):
    return dynq.simulate(plan, replay=actuals, runs=200, **options)


def test_a_replay_uses_the_true_handle_times_and_agents(plan):
    actuals = FORECAST.assign(aht_s=[300, 320, 280], agents=[7, 9, 8])
    found = replayed(plan, actuals)
    # The same day, with the true figures typed into the plan.
    typed = plan.drop(columns="scheduled").assign(aht_s=actuals.aht_s, agents=actuals.agents)
    expected = replayed(typed, FORECAST)
    assert found.service_level.tolist() == expected.service_level.tolist()
    assert found.service_level.max() < 0.8 < replayed(plan, FORECAST).service_level.min()
    assert found.agents.tolist() == [7, 9, 8]
    assert found.aht_s.tolist() == [300, 320, 280]
    assert "12 agent hours" in headline(found)


def test_a_replay_follows_agents_within_an_interval():
    plan = pd.DataFrame({"start": ["09:00", "10:00"], "volume": 20, "agents": 30, "aht_s": 60.0})
    actuals = pd.DataFrame(
        {"start": ["09:00", "09:30", "10:00", "10:30"], "volume": 10, "agents": [30, 0, 29.6, 30]}
    )
    found = replayed(plan, actuals, threshold="0s")
    assert found.service_level.tolist() == [0.5, 1]
    assert found.agents.tolist() == [15, 30]
    assert any("rounded to the nearest whole number in 1 interval" in line for line in found.attrs["summary"])


def test_a_replay_takes_shrinkage_off_the_people_who_came(plan):
    assert replayed(plan, FORECAST.assign(Heads=[10, 12, 20])).agents.tolist() == [8, 10, 17]


def test_a_replay_is_open_where_agents_really_worked():
    plan = pd.DataFrame({"start": ["09:00", "10:00"], "volume": [20, 0], "agents": [5, 0], "aht_s": 60.0})
    found = replayed(plan, pd.DataFrame({"start": ["09:00", "10:00"], "volume": [20, 7], "agents": [5, 2]}))
    assert found.volume.tolist() == [20, 7]


def test_a_replay_names_what_it_cannot_read_or_use(plan):
    text = "start,volume,aht_s,patience_s,note\n" + "".join(
        f"{start},50,{aht},30,x\n" for start, aht in zip(STARTS, [300, "", 280], strict=True)
    )
    found = replayed(plan, io.StringIO(text))
    assert "handle times cannot be read, so the plan's are used" in headline(found)
    assert "'note'" in not_used(found)
    assert "'patience_s'" in not_used(found)


@pytest.mark.parametrize("command", [dynq.evaluate, dynq.simulate])
def test_fewer_scheduled_people_are_noticed(plan, command):
    edited = plan.assign(scheduled=plan.scheduled - [0, 3, 0])
    assert "disagrees" not in headline(command(plan))
    assert '"scheduled" disagrees with it in 1 interval' in headline(command(edited))
    assert "--scheduled-column scheduled" in headline(command(edited))
    checked = command(edited, scheduled_column="scheduled")
    assert checked.agents.tolist() == (edited.scheduled * 85 // 100).tolist()
    assert checked.service_level[1] < 0.7


def test_another_shrinkage_is_noticed(plan):
    assert "after 40% shrinkage" in headline(dynq.evaluate(plan, shrinkage="40%"))
    checked = dynq.evaluate(plan, shrinkage="40%", scheduled_column="scheduled")
    assert checked.agents.tolist() == (plan.scheduled * 6 // 10).tolist()
    assert checked.scheduled.tolist() == plan.scheduled.tolist()
    assert "miss the target in 3 of 3" in headline(checked)


def test_the_scheduled_people_of_a_team_are_checked_too():
    queues = pd.concat([FORECAST.assign(queue=name) for name in "ab"])
    plan = dynq.staff(queues, pool=True, shrinkage="20%", **OPTIONS)
    edited = plan.assign(scheduled=plan.scheduled - 3)
    assert "disagrees" not in headline(dynq.evaluate(plan, pool=True))
    assert "disagrees" in headline(dynq.evaluate(edited, pool=True))
    checked = dynq.evaluate(edited, pool=True, scheduled_column="scheduled")
    assert checked.agents.dropna().tolist() == (edited.scheduled.dropna() * 8 // 10).tolist()


@pytest.mark.parametrize(
    "header", ["Scheduled", "Heads", "Staff on shift", "Rostered agents", "No. of people"]
)
def test_a_roster_is_people_before_shrinkage(header):
    found = dynq.evaluate(FORECAST.assign(**{header: [10, 15, 13]}), shrinkage="30%", **OPTIONS)
    expected = dynq.evaluate(FORECAST.assign(agents=[7, 10, 9]), **OPTIONS)
    assert found.service_level.tolist() == expected.service_level.tolist()
    assert found.scheduled.tolist() == [10, 15, 13]


@pytest.mark.parametrize("header", ["Scheduled hours", "Scheduled breaks", "Shift"])
def test_other_things_that_are_scheduled_are_not_people(header):
    assert "scheduled" not in dynq.read(FORECAST.assign(**{header: [10, 15, 13]}))


def test_agents_beside_a_shrinkage_are_said_to_be_on_the_phones():
    found = dynq.evaluate(FORECAST.assign(Headcount=10), shrinkage="30%", **OPTIONS)
    assert "shrinkage does not reduce them" in headline(found)


@pytest.mark.parametrize(
    ("step", "volume", "options", "warned"),
    [
        ("MS", 9000, {"aht": "4m"}, True),
        ("D", 300, {"aht": "4m", "interval": "12h"}, True),
        ("D", 20, {"aht": "3h", "words": "patients"}, True),
        ("D", 5, {"aht": "4d", "words": "patients"}, False),
        ("h", 30, {"aht": "4m"}, False),
    ],
)
def test_totals_of_whole_days_get_a_warning(step, volume, options, warned):
    totals = pd.DataFrame({"start": pd.date_range("2026-01-01", periods=4, freq=step), "volume": volume})
    assert ("flat rate" in headline(dynq.staff(totals, service_level="80/20s", **options))) == warned


def test_a_warning_of_one_queue_is_in_the_headline_of_all(plan):
    both = pd.concat([plan.assign(queue="a"), plan.assign(queue="b", scheduled=5)])
    assert "disagrees" in headline(dynq.evaluate(both))


def test_hours_to_schedule_are_given_with_and_without_rounding(plan):
    said = " ".join(plan.attrs["summary"])
    assert f"schedule {np.ceil(plan.agents / 0.85).sum() / 2:g} hours" in said
    assert f"without rounding it is {plan.agents.sum() / 2 / 0.85:.1f} hours" in said


@pytest.mark.parametrize(
    ("command", "columns", "options", "named"),
    [
        (dynq.staff, {"Backlog size": 3, "Comment": "x"}, {}, "columns 'Backlog size' and 'Comment'"),
        (dynq.staff, {"agents": 3}, {}, "column 'agents'"),
        (dynq.staff, {"AHT": 200}, {}, "column 'AHT'"),
        (dynq.staff, {"AHT": 200}, {"aht_unit": "s"}, "--aht-unit"),
        (dynq.staff, {"patience_s": 60}, {}, "column 'patience_s'"),
        (dynq.staff, {"queue_priority": 1}, {}, "column 'queue_priority'"),
        (dynq.staff, {"confidence": 0.9}, {}, "column 'confidence'"),
        (dynq.staff, {}, {"first_date": "2026-03-03"}, "--first-date"),
        (dynq.staff, {}, {"budget": 15, "per": "interval"}, "--per interval"),
        (dynq.evaluate, {"agents": 9}, {"per": "day", "service_level": None}, "--per"),
        (
            dynq.simulate,
            {"agents": 9},
            {"forecast_error": "5%", "confidence": "90%", "runs": 2},
            "confidence",
        ),
    ],
)
def test_what_has_no_effect_is_named(command, columns, options, named):
    assert named in not_used(command(FORECAST.assign(**columns), **OPTIONS | options))


def test_nothing_is_named_of_a_plan_as_it_was_written(plan, tmp_path):
    from dynq.io.tables import write_table

    for name in "plan.csv", "plan.xlsx", "plan.json":
        write_table(plan, tmp_path / name)
        assert not not_used(dynq.evaluate(tmp_path / name))
    assert not not_used(dynq.staff(FORECAST.assign(Comment="x"), ignore_column="Comment", **OPTIONS))


@pytest.mark.parametrize(
    ("each", "options"), [(9, {"shift_end": "finish"}), (5, {"pool": True, "priority": "a"})]
)
def test_too_many_calls_to_simulate_are_refused_before_any_search(each, options, monkeypatch):
    monkeypatch.delattr("dynq.control.evaluation.interval_solver.IntervalSolver.solve")
    year = pd.DataFrame({"start": pd.date_range("2026-01-01", periods=1000, freq="h"), "volume": each * 1000})
    with pytest.raises(dynq.InputError, match="limit is 8,000,000"):
        dynq.staff(pd.concat([year.assign(queue=name) for name in "ab"]), **OPTIONS | options)
