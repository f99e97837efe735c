"""Shifts that cannot cover the requirement."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dynq
from dynq.control.evaluation import effort
from dynq.control.evaluation.models import queue_performance
from dynq.io.problem import load_problem

MORNING = pd.DataFrame(
    {"start": ["08:00", "08:30", "09:00", "09:30", "10:00", "10:30"], "volume": [6, 20, 35, 30, 14, 5]}
)
QUEUE = {"aht": "5m", "patience": "5m"}
OPTIONS = QUEUE | {"service_level": "80/20s"}
LONG, SHORT = {"name": "long", "length": "2h"}, {"name": "short", "length": "90m"}
FEW = [LONG | {"max_count": 3}, SHORT | {"max_count": 3}]
LATE = [LONG | {"starts": "08:30-09:00"}, SHORT | {"starts": "08:30-09:30"}]


def planned(forecast, kinds, **options):
    plans = []
    rules = kinds if isinstance(kinds, Path) else {"shift": kinds}
    dynq.shifts(forecast, rules=rules, allow_shortfall=True, plan=plans.append, **options)
    return plans[0]


def every_staffing():
    """The people in each row under every schedule that uses all of `FEW` and leaves no row empty."""
    rows = np.arange(6)
    longs, shorts = (
        itertools.combinations_with_replacement([(at <= rows) & (rows < at + n) for at in range(7 - n)], 3)
        for n in (4, 3)
    )
    people = np.unique([np.sum(a + b, axis=0) for a, b in itertools.product(longs, shorts)], axis=0)
    return people[people.min(axis=1) > 0]


@pytest.mark.parametrize(
    "options",
    [
        OPTIONS,
        QUEUE | {"abandonment": "3%"},
        QUEUE | {"asa": "10s"},
        QUEUE | {"max_occupancy": "60%"},
        OPTIONS | {"shrinkage": "25%"},
    ],
    ids=lambda options: list(options)[-1],
)
def test_the_worst_interval_is_the_best_that_any_schedule_has(options):
    problem = load_problem(MORNING, **options)
    (queue,) = problem.system.queues

    def worst(agents):
        return queue.goal.each[0].slack(queue_performance(queue, np.asarray(agents)).judged).min()

    staffings = np.floor(every_staffing() * (1 - problem.shrinkage)).astype(int)
    best = max(worst(agents) for agents in staffings if agents.min() > 0)
    assert best < 0
    assert worst(planned(MORNING, FEW, **options).agents) == pytest.approx(best, abs=1e-6)


def test_a_week_with_too_few_shifts_has_no_interval_that_is_given_up():
    folder = Path(__file__).with_name("shortage")
    plan = planned(folder / "week.csv", folder / "too-few-shifts.toml", **OPTIONS | {"patience": "4m"})
    assert plan.agents.min() >= 2
    assert plan.service_level.min() > 0.52
    assert np.average(plan.service_level, weights=plan.volume) > 0.745


def test_a_simulated_queue_shares_its_shortage_too(monkeypatch):
    monkeypatch.setattr(effort, "CHECK", effort.CHECK._replace(most=1000))
    plan = planned(MORNING, FEW, **OPTIONS, service_distribution="lognormal:1.5")
    assert "service_level_ci" in plan
    assert plan.service_level.min() > 0.45


def test_intervals_that_must_be_empty_are_those_with_the_fewest_calls():
    plan = planned(MORNING, [SHORT | {"max_count": 1}], **QUEUE, asa="10s")
    assert plan.agents.tolist() == [0, 1, 1, 1, 0, 0]
    assert "There are no agents at all from 08:00 to 08:30 and 10:00 to 11:00." in plan.attrs["summary"]


def test_an_interval_that_cannot_be_helped_does_not_drag_the_others_down():
    kinds = [*LATE, {"name": "early", "length": "30m", "starts": "08:00", "max_count": 1}]
    plan = planned(MORNING, kinds, **OPTIONS)
    assert plan.agents[0] == 1
    # Spare agents at 08:30 would help the last callers before it a little, which is not worth another shift.
    assert plan.agents.sum() <= planned(MORNING, LATE, **OPTIONS).agents.sum() + 1
    assert (plan.service_level >= 0.8).tolist() == [False] + [True] * 5


def test_the_rest_of_a_day_makes_up_for_empty_hours_if_it_can():
    def day(target):
        plan = planned(MORNING, LATE, **QUEUE, service_level=target, per="day")
        return np.average(plan.service_level, weights=plan.volume), plan.agents.max()

    # The empty half hour has 6 of the 110 calls.
    assert day("93/20s")[0] >= 0.93
    assert day("97/20s")[1] <= dynq.staff(MORNING, **QUEUE, service_level="97/20s").agents.max() + 1


@pytest.mark.parametrize("allow_shortfall", [False, True])
def test_a_queue_that_is_open_for_less_than_any_shift_needs_a_shorter_one(allow_shortfall):
    def schedule(forecast, **rules):
        return dynq.shifts(
            forecast, rules={"shift": [LONG]} | rules, allow_shortfall=allow_shortfall, **OPTIONS
        )

    brief, advice = MORNING[:2], "last only 1h, the shortest shift is 2h.*of 1h or less.*overhang = true"
    with pytest.raises(dynq.InputError, match=advice) as alone:
        schedule(brief)
    with pytest.warns(dynq.QueueWarning, match=advice):
        both = schedule(pd.concat([MORNING.assign(queue="a"), brief.assign(queue="b")]))
    assert set(both.queue) == {"a"}
    assert "--allow-shortfall" not in str(alone.value) + both.attrs["failures"]["b"]
    assert len(schedule(brief, overhang=True))
    assert len(schedule(brief, shift=[LONG, {"name": "brief", "length": "1h"}]))


TWO_DAYS = pd.DataFrame(
    {"start": [f"2026-01-05 {t}" for t in MORNING.start] + ["2026-01-06 08:00"], "volume": 10}
)


@pytest.mark.parametrize(
    ("forecast", "kinds", "options", "helps"),
    [
        (MORNING, FEW, OPTIONS, True),
        (TWO_DAYS, [LONG], OPTIONS, True),
        (MORNING, [LONG | {"max_total": 0}], OPTIONS, False),
        (MORNING, [LONG | {"starts": "14:00"}], OPTIONS, False),
        (MORNING, [LONG | {"max_count": 1}], OPTIONS | {"shrinkage": "30%"}, False),
        (MORNING, [LONG | {"min_count": 1, "max_share": 0}, SHORT], OPTIONS, False),
    ],
    ids=["too few", "one short day", "none allowed", "after hours", "less than one agent", "contradictory"],
)
def test_allowing_a_shortfall_is_advised_only_where_it_helps(forecast, kinds, options, helps):
    with pytest.raises(dynq.InputError) as refusal:
        dynq.shifts(forecast, rules={"shift": kinds}, **options)
    assert ("--allow-shortfall" in str(refusal.value)) == helps
    if helps:
        assert planned(forecast, kinds, **options).agents.any()
    else:
        with pytest.raises(dynq.InputError):
            planned(forecast, kinds, **options)


def test_the_advice_says_when_a_shortfall_needs_another_start():
    options = {"aht": "5m", "service_level": "80/20s"}
    with pytest.raises(dynq.InputError, match=r"--allow-shortfall.*with --start empty or --patience"):
        dynq.shifts(MORNING, rules={"shift": LATE}, **options, start="steady")
    assert (planned(MORNING, LATE, **options, start="empty").service_level[1:] >= 0.8).all()
