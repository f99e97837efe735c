import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dynq
from dynq.schema.measures import measures_for

MORNING = pd.read_csv(Path(__file__).parents[1] / "reference/morning.csv")
PLAN = MORNING[["start", "volume", "aht_s", "agents"]]
# Quarter hours with a lull, a time with no agents, midnight, a closure, and a fall in staff at reopening.
NIGHT = pd.DataFrame(
    {
        "start": [f"2026-03-02T{t}" for t in ("23:00", "23:15", "23:30", "23:45")]
        + [f"2026-03-03T{t}" for t in ("00:00", "00:30", "00:45")],
        "volume": [12, 0, 20, 3, 14, 6, 10],
        "aht_s": [300, 300, 240, 200, 600, 400, 300],
        "agents": [6, 6, 7, 0, 5, 3, 5],
        "interval_s": 900,
    }
)


def said(table, pattern):
    return [float(number) for number in re.search(pattern, " ".join(table.attrs["summary"])).groups()]


def level(table):
    return table["service_level"] @ table["volume"] / table["volume"].sum()


def test_the_morning_agrees_with_its_reference():
    found = dynq.simulate(PLAN, patience="400s", runs=10_000)
    for column in "service_level", "delay_probability":
        assert ((found[column] - MORNING[column]).abs() <= found[f"{column}_ci"]).all()
        assert found[f"{column}_ci"].max() < 0.006


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"patience": "5m", "start": "steady", "arrival_cut": "30%", "speedup": "-20%"},
        {"patience": "20m", "start": "cyclic", "speedup": "40%", "balk_rate": "6/h", "threshold": "10m"},
        {"patience": "5m", "forecast_error": "15%", "shape_error": "10%"},
    ],
    ids=str,
)
def test_agrees_with_the_exact_method(options):
    plan = NIGHT.assign(patience_s=[60, 600, 200, 900, 300, 100, 400]) if not options else NIGHT
    exact, found = dynq.evaluate(plan, **options), dynq.simulate(plan, runs=6000, **options)
    for column in (measure.column for measure in measures_for(concurrency=1).values()):
        assert ((found[column] - exact[column]).abs() <= 2 * found[f"{column}_ci"] + 1e-6).all(), column
    spill = r"([\d.]+) agent hours of overtime. As staff falls, ([\d.]+)"
    assert said(found, spill) == pytest.approx(said(exact, spill), abs=0.11)


def test_the_seed_fixes_the_result_for_each_queue():
    both = pd.concat([PLAN.assign(queue="a"), PLAN.assign(queue="b")])
    one, same, other = (dynq.simulate(both, runs=50, seed=seed) for seed in (1, 1, 2))
    pd.testing.assert_frame_equal(one, same)
    assert not one["asa_s"].equals(other["asa_s"])
    alone = dynq.simulate(PLAN.assign(queue="b"), runs=50, seed=1)
    assert alone["asa_s"].tolist() == one["asa_s"][6:].tolist() != one["asa_s"][:6].tolist()


def test_its_result_is_a_plan():
    found = dynq.simulate(PLAN, patience="400s", service_level="80/20s", shrinkage="30%", runs=50)
    pd.testing.assert_frame_equal(dynq.simulate(found, runs=50), found)


def test_only_real_misses_are_reported():
    options = {"patience": "400s", "service_level": "80/20s", "runs": 2000}
    assert "in 4 of 6 intervals" in str(dynq.simulate(PLAN, **options).attrs["summary"])
    least = dynq.simulate(PLAN.assign(agents=MORNING["least_agents"]), **options)
    assert "in 0 of 6 intervals" in str(least.attrs["summary"])


def test_finishing_calls_helps_only_once_staff_falls():
    sent, finished = (dynq.simulate(PLAN, runs=500, shift_end=rule) for rule in ("requeue", "finish"))
    gain = finished["service_level"] - sent["service_level"]
    assert (gain[:2] == 0).all() and (gain[3:] > 0.01).all()
    calls, hours = said(finished, r"finish ([\d.]+) calls in progress, in ([\d.]+) hours")
    assert hours == pytest.approx(calls * 300 / 3600, abs=0.07)


def test_forecast_error_widens_the_spread_between_days():
    plain, wrong = (dynq.simulate(PLAN, patience="400s", runs=1000, forecast_error=e) for e in (None, "20%"))
    days = r"below ([\d.]+)%, and one in ten has ([\d.]+)%"
    assert said(wrong, days)[0] < said(plain, days)[0] < 100 * level(plain) < said(plain, days)[1]
    assert wrong["service_level_sd"][2] > 1.2 * plain["service_level_sd"][2]


@pytest.mark.parametrize("start", ["empty", "steady", "cyclic"])
def test_extremes(start):
    idle = dynq.simulate(PLAN.assign(agents=100_000), runs=3, start=start)
    assert (idle["service_level"] == 1).all() and (idle["service_level_ci"] > 0).all()
    nobody = dynq.simulate(PLAN.assign(agents=0), runs=3, start=start, patience="1m")
    assert (nobody["abandonment"] == 1).all()
    quiet = dynq.simulate(PLAN.assign(volume=0), runs=3, start=start)
    assert (quiet["service_level"] == 1).all() and "no calls" in quiet.attrs["summary"][0]


def test_one_run_has_no_margins():
    found = dynq.simulate(PLAN, runs=1)
    assert found["service_level_ci"].isna().all() and "nan" not in str(found.attrs["summary"])


def counts(times, volumes, day="2026-03-02"):
    return pd.DataFrame({"start": [f"{day}T{time}" for time in times], "volume": volumes})


HOUR = counts(["09:00", "09:30"], [5, 5]).assign(agents=[4, 0], aht_s=1e5, arrival_cut=1, patience_s=60)
QUARTERS = ["09:00", "09:15", "09:30", "09:45"]


def test_a_replay_has_exactly_the_true_calls():
    history = pd.concat([counts(QUARTERS, 99, "2026-03-01"), counts(QUARTERS, [3, 7, 0, 2])])
    found = dynq.simulate(
        HOUR.assign(forecast_error=0.3), replay=history, service_distribution="fixed", runs=20
    )
    assert found["volume"].tolist() == [10, 2]
    assert found["service_level"].tolist() == [0.4, 0] and not found["service_level_sd"].any()


def test_a_replay_keeps_the_timing_of_finer_counts():
    plan = counts(["09:00", "09:30"], 100).assign(agents=9, aht_s=120)
    even, bunched = (dynq.simulate(plan, replay=counts(QUARTERS, v), runs=50) for v in (50, [95, 5, 95, 5]))
    assert level(bunched) < level(even) - 0.3


def test_a_replay_says_what_came_while_closed():
    plan = counts(QUARTERS, [5, 0, 0, 5]).assign(agents=[3, 0, 0, 3], aht_s=60, start=QUARTERS)
    found = dynq.simulate(plan, replay=counts(QUARTERS, [4, 3, 0, 7]), runs=2)
    assert said(found, r"the (\d+) calls of .* \+([\d.]+)% .* Another (\d+)") == [11, 10, 3]


@pytest.mark.parametrize(
    ("plan", "options", "message"),
    [
        (PLAN, {"runs": 0}, "--runs is 0"),
        (PLAN, {"runs": 2.5}, "whole number"),
        (PLAN, {"runs": 10**12}, "at most"),
        (PLAN, {"seed": -1}, "--seed is -1"),
        (PLAN, {"shift_end": "stay"}, "requeue or finish"),
        (PLAN, {"service_distribution": "normal"}, "Choose from exponential"),
        (PLAN, {"service_distribution": "lognormal"}, "lognormal:CV"),
        (PLAN, {"service_distribution": "gamma:nan"}, "gamma:CV"),
        (PLAN, {"service_distribution": "hyperexponential:0.5"}, "from 1 to 10"),
        (PLAN, {"service_distribution": "fixed:2"}, "fixed alone"),
        (PLAN, {"service_distribution": [1, np.nan]}, "list of times"),
        (PLAN, {"patience_distribution": "fixed"}, "Add --patience"),
        (PLAN.drop(columns="agents"), {}, "no agents column"),
        (PLAN.assign(agents=2), {"start": "steady"}, "in the first interval"),
        (PLAN.assign(agents=2), {"start": "cyclic"}, "over the whole cycle"),
        (PLAN.assign(volume=2e6, aht_s=1), {}, "Simulate a part"),
        (
            HOUR,
            {"replay": counts(QUARTERS, 1), "forecast_error": "5%"},
            "--replay cannot be used with --forecast-error",
        ),
        (HOUR, {"replay": counts(QUARTERS, 1.5)}, "whole"),
        (HOUR, {"replay": counts(QUARTERS[:3], 1)}, "09:30: .* no counts"),
        (HOUR, {"replay": counts(["09:00", "10:00"], 1)}, "--interval 1h"),
        (HOUR, {"replay": counts(QUARTERS, 1, "2026-03-09")}, "same times"),
        (HOUR.assign(queue="a"), {"replay": counts(QUARTERS, 1).assign(queue="b")}, "same names"),
    ],
)
def test_refusals(plan, options, message):
    with pytest.raises(dynq.InputError, match=message):
        dynq.simulate(plan, **options)
