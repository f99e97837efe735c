from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dynq
from dynq.control.evaluation import effort

STARTS = ["2026-03-16T08:00", "2026-03-16T08:30", "2026-03-16T09:00", "2026-03-16T09:30"]
FORECAST = pd.DataFrame(
    {
        "queue": np.repeat(["sales", "support", "billing"], 4),
        "start": STARTS * 3,
        "volume": [20, 40, 45, 25, 15, 20, 20, 10, 10, 15, 30, 30],
        "aht_s": np.repeat([300, 420, 200], 4),
    }
)
OPTIONS = {"patience": "4m", "service_level": "80/20s"}
SALES, ALL = {"name": "sales", "serves": "sales", "hourly": 20}, {"name": "all", "hourly": 23}
TEAMS = {"team": [SALES, ALL]}


@pytest.fixture(scope="module", autouse=True)
def short_checks():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(effort, "SHARED_CHECK", effort.SHARED_CHECK._replace(fewest=600, most=600))
        yield


@pytest.fixture(scope="module")
def plan(short_checks):
    return dynq.staff(FORECAST, teams=TEAMS, **OPTIONS)


def of_queues(table):
    return table[table["queue"].notna()]


def agents(table):
    return table[table["team"].notna()].pivot(index="team", columns="start", values="agents").astype(int)


def said(table):
    return " ".join(table.attrs["summary"])


def test_the_plan_is_one_table_that_meets_the_targets_for_less_than_apart(plan):
    queues, teams = of_queues(plan), plan[plan["team"].notna()]
    assert len(queues) == 12 and queues[["team", "agents"]].isna().all(axis=None)
    assert len(teams) == 8 and teams[["queue", "volume", "service_level"]].isna().all(axis=None)
    assert teams[["start", "agents", "scheduled", "occupancy"]].notna().all(axis=None)
    assert (queues["service_level"] >= 0.8).all()
    hours, apart = agents(plan).sum(axis=1) / 2, dynq.staff(FORECAST, **OPTIONS)
    sales = apart["queue"] == "sales"
    cost, cost_apart = hours @ [23, 20], np.where(sales, 20, 23) @ apart["agents"] / 2
    assert cost < 0.93 * cost_apart
    assert f"cost {cost:,g} and meet" in said(plan) and f"saves {cost_apart - cost:,g}" in said(plan)
    assert "local optimum" in said(plan) and "95% confidence" in said(plan)


def test_other_customers_confirm_it_and_no_agent_is_plainly_spare(plan):
    assert of_queues(dynq.simulate(plan, teams=TEAMS, seed=5, runs=3000))["service_level"].min() > 0.785
    for team in "sales", "all":
        fewer = plan.assign(agents=plan["agents"] - (plan["team"] == team))
        worst = of_queues(dynq.evaluate(fewer, teams=TEAMS)).groupby("start")["service_level"].min()
        assert (worst < 0.81).all()


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".json"])
def test_evaluate_repeats_a_saved_plan(plan, suffix, run, tmp_path):
    toml = tmp_path / "teams.toml"
    toml.write_text('[[team]]\nname="sales"\nserves=["sales"]\nhourly=20\n[[team]]\nname="all"\nhourly=23\n')
    plan.to_csv(tmp_path / "first.csv", index=False)
    saved, again = tmp_path / f"plan{suffix}", tmp_path / "again.csv"
    assert run("evaluate", tmp_path / "first.csv", "--teams", toml, "-o", saved).exit_code == 0
    assert run("evaluate", saved, "--teams", toml, "-o", again).exit_code == 0
    pd.testing.assert_frame_equal(pd.read_csv(again), pd.read_csv(tmp_path / "first.csv"), check_dtype=False)
    assert "is a plan for teams" in run("evaluate", saved).output


def test_workers_give_the_same_figures(plan):
    with ThreadPoolExecutor(2) as executor:
        shared = dynq.simulate(plan, teams=TEAMS, runs=2500, executor=executor)
    pd.testing.assert_frame_equal(shared, dynq.simulate(plan, teams=TEAMS, runs=2500), check_exact=True)


def test_each_queue_has_its_own_targets_and_each_team_its_sizes():
    teams = {
        "team": [SALES | {"min_agents": 6, "max_agents": 7}, ALL],
        "queue": [
            {"name": "support", "priority": 1, "asa": "5s"},
            {"name": "billing", "service_level": "70/1m", "per": "day"},
        ],
    }
    found = dynq.staff(FORECAST, teams=teams, max_occupancy="80%", **OPTIONS)
    sales, support, billing = (found[found["queue"] == name] for name in ("sales", "support", "billing"))
    assert agents(found).loc["sales"].between(6, 7).all()
    assert (sales["service_level"] >= 0.8).all() and (found["occupancy"] <= 0.8).all()
    assert (support["asa_s"] <= 5).all() and support["target_service_level"].isna().all()
    assert np.average(billing["service_level"], weights=billing["volume"]) >= 0.7
    assert found["queue_priority"][:12].tolist() == [2] * 4 + [1] * 4 + [2] * 4


def test_a_team_that_costs_too_much_is_not_used():
    two = FORECAST.assign(volume=FORECAST["volume"] * (FORECAST["queue"] != "billing"))
    teams = {"team": [SALES, {"name": "others", "serves": ["support", "billing", "sales"], "hourly": 200}]}
    found = agents(dynq.staff(two, teams=teams, **OPTIONS)).loc["others"]
    assert found.sum() <= dynq.staff(two, queue="support", **OPTIONS)["agents"].sum()


def test_a_time_limit_still_gives_a_checked_plan():
    hasty = dynq.staff(FORECAST, teams=TEAMS, time_limit="0.01s", **OPTIONS)
    assert "stopped early" in said(hasty) and (of_queues(hasty)["service_level"] >= 0.8).all()


def test_with_no_time_for_a_long_check_a_more_generous_plan_passes_in_a_tenth(monkeypatch):
    monkeypatch.setattr(effort, "LONG_CHECK", 0)
    hasty = dynq.staff(FORECAST, teams=TEAMS, time_limit="0.01s", **OPTIONS)
    assert "In 60 runs" in said(hasty)
    assert (of_queues(hasty)["service_level"] - of_queues(hasty)["service_level_ci"] >= 0.8).all()
    pd.testing.assert_frame_equal(dynq.evaluate(hasty, teams=TEAMS), hasty)
    assert of_queues(dynq.simulate(hasty, teams=TEAMS, seed=5, runs=600))["service_level"].min() > 0.8


def test_planning_apart_is_priced_within_the_teams_sizes(plan):
    found = dynq.evaluate(plan, teams={"team": [SALES | {"max_agents": 2}, ALL]})
    hours = dynq.staff(FORECAST, **OPTIONS)["agents"].sum() / 2
    assert f"{hours:g} hours and cost {4 * 20 + (hours - 4) * 23:,g}," in said(found)


def test_a_pool_of_like_queues_is_one_queue_by_the_exact_chain():
    found = dynq.staff(FORECAST, pool=True, aht="5m", **OPTIONS)
    one = dynq.staff(FORECAST.groupby("start", as_index=False)["volume"].sum(), aht="5m", **OPTIONS)
    assert agents(found).loc["pool"].tolist() == one["agents"].tolist()
    assert of_queues(found)["service_level"].tolist() == pytest.approx(3 * one["service_level"].tolist())
    assert "exact model" in said(found) and "service_level_ci" not in found
    pd.testing.assert_frame_equal(dynq.evaluate(found, pool=True), found)
    simulated = of_queues(dynq.simulate(found, pool=True, runs=2000))
    error = simulated["service_level"] - of_queues(found)["service_level"]
    assert (error.abs() <= 2 * simulated["service_level_ci"]).all()


def test_a_pool_of_like_queues_is_one_queue_when_simulated_too():
    options = OPTIONS | {"aht": "5m", "closing": "carry", "service_level": "90/24h"}
    found = dynq.staff(FORECAST, pool=True, **options)
    one = dynq.staff(FORECAST.groupby("start", as_index=False)["volume"].sum(), **options)
    assert agents(found).loc["pool"].tolist() == one["agents"].tolist()
    assert "are simulated" in said(found)


def test_a_pool_has_priorities_which_its_plan_carries():
    apart = dynq.staff(FORECAST, **OPTIONS)
    found = dynq.evaluate(apart.assign(agents=apart["agents"] - 2), pool=True, priority="billing,sales")
    assert agents(found).loc["pool"].tolist() == (apart.groupby("start")["agents"].sum() - 6).tolist()
    waits = of_queues(found).groupby("queue")["asa_s"].mean()
    assert waits["billing"] < waits["sales"] < waits["support"]
    pd.testing.assert_frame_equal(dynq.evaluate(found, pool=True), found)


def test_the_emergency_example_is_planned(monkeypatch):
    monkeypatch.setattr(effort, "SHARED_CHECK", effort.SHARED_CHECK._replace(fewest=100, most=100))
    examples = Path(__file__).parents[3] / "examples"
    options = {
        "teams": examples / "triage.toml",
        "start": "cyclic",
        "shift_end": "finish",
        "words": "patients",
    }
    found = dynq.staff(examples / "triage.csv", time_limit="0.01s", **options)
    queues = of_queues(found)
    assert (queues["service_level"] >= queues["target_service_level"]).all()
    assert queues["target_service_level"].nunique() == 3 and "bed hours" in found.attrs["summary"][0]


def test_the_report_shows_the_saving_and_keeps_names_as_text(plan, tmp_path):
    name = "<b>$x^$"
    teams = {"team": [SALES, ALL | {"name": name}]}
    dynq.evaluate(plan.replace({"team": {"all": name}}), teams=teams, report=tmp_path / "plan.html")
    page = (tmp_path / "plan.html").read_text()
    assert "sharing saves" in page and "Each team" in page and "Each queue" in page
    assert page.count("data:image/svg") == 4 and "<b>$" not in page and "&lt;b&gt;$x^$" in page


def many(kind, count):
    return {"team": [ALL], kind: [{"name": f"{kind} {k}"} for k in range(count)]}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"teams": {"team": [SALES]}}, "No team .* serves 'support' and 'billing'. Add each"),
        ({"teams": {"team": [ALL | {"serves": "Sale"}]}}, "team 'all' serves 'Sale', .* Did you mean sales"),
        ({"teams": TEAMS | {"queue": [{"name": "biling"}]}}, "'biling', .* Did you mean billing"),
        ({"teams": TEAMS | {"queue": [{"name": "sales", "asa": "soon"}]}}, r"queue\[1\].asa"),
        ({"teams": {"team": [SALES, SALES]}}, 'Two teams are named "sales"'),
        ({"teams": {"team": [SALES, {"name": "all"}]}}, '"all" has no hourly'),
        ({"teams": {"team": [ALL | {"max": 3}]}}, "Did you mean max_agents"),
        ({"teams": {"team": [ALL | {"min_agents": 4, "max_agents": 3}]}}, "min_agents is above"),
        (
            {"teams": {"team": [SALES, ALL | {"max_agents": 4}]}},
            "queue support: with 'all' at 4, .* Raise max_agents",
        ),
        ({"teams": many("team", 51)}, "51 teams, .* is 50"),
        ({"teams": many("queue", 101)}, "101 queues, .* is 100"),
        ({"teams": TEAMS, "pool": True}, "Leave one out"),
        ({"teams": TEAMS, "method": "gva"}, "--method cannot be used with teams"),
        ({"teams": TEAMS, "speedup": "5%"}, "--speedup cannot be used with teams"),
        ({"teams": TEAMS, "service_level": "none"}, "queue sales: There is no target"),
        ({"pool": True, "priority": "sails"}, "Did you mean sales"),
        ({"priority": "sales"}, "Add --pool"),
        ({"time_limit": "1m"}, "add --teams"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(dynq.InputError, match=message):
        dynq.staff(FORECAST, **OPTIONS | options)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda plan: plan[:12], "no rows for teams"),
        (lambda plan: plan[:16], "no rows for the team 'all'"),
        (lambda plan: plan[:19], "team all, the row for .*09:30: agents is missing"),
        (lambda plan: plan.replace({"team": {"all": "al"}}), "a team 'al' .* Did you mean all"),
        (lambda plan: plan.assign(agents=plan["agents"] * 0, patience_s=None), "some waits never end"),
        (lambda plan: plan.assign(shift_end=["finish"] * 4 + [None] * 16), "differ in --shift-end"),
    ],
)
def test_a_plan_that_does_not_fit_its_teams_is_refused(plan, change, message):
    with pytest.raises(dynq.InputError, match=message):
        dynq.evaluate(change(plan), teams=TEAMS)


RULES = {
    "shift": [
        {"name": "long", "length": "90m", "every": "30m"},
        {"name": "short", "length": "1h", "every": "1h"},
    ]
}


def test_shifts_for_each_team_meet_the_targets_together(plan, tmp_path):
    teams, files = {"team": [SALES | {"max_agents": 6}, ALL]}, {"plan": tmp_path / "plan.csv"}
    found = dynq.shifts(FORECAST, teams=teams, rules=RULES, shrinkage="20%", **files, **OPTIONS)
    staffed = pd.read_csv(files["plan"])
    hours = (pd.to_datetime(found["end"]) - pd.to_datetime(found["start"])).dt.total_seconds() / 3600
    assert found["cost"].tolist() == pytest.approx(
        hours * found["count"] * found["team"].map({"sales": 20, "all": 23})
    )
    for row in staffed[staffed["team"].notna()].itertuples():
        there = (found["team"] == row.team) & (found["start"] <= row.start) & (row.start < found["end"])
        assert row.scheduled == found["count"][there].sum() and row.agents == int(0.8 * row.scheduled + 1e-9)
    assert agents(staffed).loc["sales"].max() <= 6 and (of_queues(staffed)["service_level"] >= 0.8).all()
    again = dynq.evaluate(staffed, teams=teams)
    assert of_queues(again)["service_level"].tolist() == of_queues(staffed)["service_level"].tolist()
    assert "sharing saves" in said(found)


def test_shifts_that_cannot_cover_a_team_are_refused():
    rules = {"shift": [{"name": "early", "length": "1h", "starts": "08:00"}]}
    with pytest.raises(dynq.InputError, match=r"for the team 'all', the shifts .* cannot cover .*09:00"):
        dynq.shifts(FORECAST, teams={"team": [ALL, SALES]}, rules=rules, time_limit="0.01s", **OPTIONS)


@pytest.mark.parametrize("quiet", [["sales"], ["sales", "support", "billing"]], ids=["one team", "all"])
def test_a_team_with_no_calls_has_no_shifts(quiet):
    forecast = FORECAST.assign(volume=FORECAST["volume"] * ~FORECAST["queue"].isin(quiet))
    found = dynq.shifts(forecast, teams=TEAMS, rules=RULES, time_limit="0.01s", **OPTIONS)
    assert set(found["team"]) == ({"all"} if len(quiet) == 1 else set())


def test_a_confidence_is_met_on_a_busy_day():
    options = OPTIONS | {"teams": TEAMS, "forecast_error": "10%"}
    sure = dynq.staff(FORECAST, confidence="90%", **options)
    busy = dynq.evaluate(
        sure.assign(volume=1.13 * sure["volume"]), teams=TEAMS, forecast_error="none", confidence="none"
    )
    assert of_queues(busy)["service_level"].min() == pytest.approx(0.81, abs=0.025)
    assert of_queues(sure)["service_level"].min() > 0.85


def test_a_budget_buys_more_than_cutting_every_team_alike(plan):
    cut = dynq.evaluate(plan.assign(agents=(0.85 * plan["agents"]).round()), teams=TEAMS)
    hours = cut["agents"].sum() / 2
    found = dynq.staff(FORECAST, teams=TEAMS, budget=hours, **OPTIONS)
    assert hours - 0.5 < agents(found).sum(axis=None) / 2 <= hours
    ours, theirs = (
        np.average(of_queues(t)["service_level"], weights=FORECAST["volume"]) for t in (found, cut)
    )
    assert ours > theirs and of_queues(found)["service_level"].min() > 0.5
    with pytest.raises(dynq.InputError, match=r"--budget is 1, but .* take 2 hours"):
        dynq.staff(FORECAST, teams=TEAMS, budget=1, **OPTIONS)


def test_fte_is_the_need_whatever_the_staff(plan):
    need = plan["fte"].sum()
    assert 0.9 * plan["agents"].sum() < need <= plan["agents"].sum()
    assert dynq.evaluate(plan.assign(agents=3 * plan["agents"]), teams=TEAMS)["fte"].sum() == pytest.approx(
        need, rel=0.07
    )


def test_a_replay_takes_each_queues_calls_and_each_teams_agents(plan):
    came = FORECAST.assign(volume=FORECAST["volume"] + 3, aht_s=FORECAST["aht_s"] + 30)
    worked = plan[plan["team"].notna()][["team", "start", "agents"]].assign(
        agents=lambda rows: rows["agents"] - 1
    )
    found = dynq.simulate(plan, teams=TEAMS, replay=pd.concat([came, worked]), runs=300)
    typed = plan.assign(agents=plan["agents"] - 1, aht_s=plan["aht_s"] + 30)
    expected = dynq.simulate(typed, teams=TEAMS, replay=came.drop(columns="aht_s"), runs=300)
    pd.testing.assert_frame_equal(found, expected)
    assert of_queues(found)["volume"].tolist() == came["volume"].tolist()


def test_each_lever_has_its_effect_within_its_error(plan):
    def level(table):
        played = of_queues(dynq.simulate(table, teams=TEAMS, runs=6000))
        return 100 * np.average(played["service_level"], weights=played["volume"])

    found, before = dynq.sensitivity(plan, teams=TEAMS).set_index("step"), level(plan)
    for step, steps, changed in (
        ('1 more agent in "sales"', 1, plan.assign(agents=plan["agents"] + (plan["team"] == "sales"))),
        (
            '10s more handle time in "support"',
            -1,
            plan.assign(aht_s=plan["aht_s"] - 10 * (plan["queue"] == "support")),
        ),
    ):
        points, error = found.loc[step, ["service_level_points", "service_level_points_ci"]]
        assert 0 < error < abs(points)
        assert steps * points == pytest.approx(level(changed) - before, abs=1.5 * error)


def test_idle_time_is_counted_for_each_team(plan):
    teams = dynq.evaluate(plan, teams=TEAMS, absorb="10m").query("team.notna()")
    assert teams["absorbable"].tolist() == pytest.approx(
        (3 * teams["agents"] * (1 - teams["occupancy"])).tolist(), abs=1e-4
    )


def test_teams_share_a_shortage(tmp_path):
    rules, files = {"shift": [RULES["shift"][1] | {"max_total": 12}]}, {"plan": tmp_path / "plan.csv"}
    with pytest.raises(dynq.InputError, match="--allow-shortfall"):
        dynq.shifts(
            FORECAST, teams=TEAMS, rules=rules, time_limit="1s", **OPTIONS | {"service_level": "90/10s"}
        )
    found = dynq.shifts(
        FORECAST,
        teams=TEAMS,
        rules=rules,
        allow_shortfall=True,
        **files,
        **OPTIONS | {"service_level": "90/10s"},
    )
    staffed = pd.read_csv(files["plan"])
    assert found["count"].sum() == 24 and "miss the target" in said(found) and staffed["shortfall"].sum() > 0
    # The all-round team is the bottleneck, and no other split of its 12 shifts does better for the worst interval.
    for early in 5, 6, 7:
        other = staffed.assign(
            agents=staffed["agents"].where(
                staffed["team"] != "all", np.resize([early, early, 12 - early, 12 - early], 20)
            )
        )
        assert (
            dynq.evaluate(other, teams=TEAMS)["service_level"].min() <= staffed["service_level"].min() + 0.02
        )
