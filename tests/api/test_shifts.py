import io
import itertools

import numpy as np
import pandas as pd
import pytest

import dynq

TIMES = ["08:00", "08:30", "09:00", "09:30", "10:00", "10:30"]
MORNING = pd.DataFrame({"start": TIMES, "volume": [6, 20, 35, 30, 14, 5]})
OPTIONS = {"aht": "5m", "patience": "5m", "service_level": "80/20s"}
LONG, SHORT = {"name": "long", "length": "2h", "cost": 40}, {"name": "short", "length": "90m", "cost": 33}
RULES = {"shift": [LONG, SHORT]}


def at_work(shifts, times=TIMES):
    return np.array([shifts["count"][(shifts["start"] <= t) & (t < shifts["end"])].sum() for t in times])


def met(forecast, agents, **options):
    return "meet the target" in dynq.evaluate(forecast.assign(agents=agents), **options).attrs["summary"][0]


def days(first, count, volume=8.0, **keywords):
    return pd.DataFrame(
        {"start": pd.date_range(first, periods=24 * count, freq="h", **keywords), "volume": volume}
    )


@pytest.mark.parametrize(
    "options",
    [
        OPTIONS,
        OPTIONS | {"per": "day", "floor": "50%"},
        OPTIONS | {"forecast_error": "10%", "confidence": "90%"},
        OPTIONS | {"forecast_error": "5%"},
        {"aht": "5m", "patience": "5m", "asa": "20s", "max_occupancy": "75%", "per": "day"},
    ],
    ids=["interval", "day", "confidence", "error", "others"],
)
def test_evaluate_confirms_the_schedule(options):
    found = dynq.shifts(MORNING, rules=RULES, **options)
    assert list(found) == ["shift", "start", "end", "count", "cost"]
    assert met(MORNING, at_work(found), **options)
    assert found["cost"].sum() <= found.attrs["covers"][0]["cost"]


def test_a_days_target_is_cheaper():
    each, daily = (dynq.shifts(MORNING, rules=RULES, **OPTIONS, per=per) for per in ("interval", "day"))
    assert daily["cost"].sum() < each["cost"].sum()


def test_the_exact_model_beats_the_cover_and_finds_the_optimum():
    forecast = pd.DataFrame({"start": TIMES[:4], "volume": [4, 7, 5, 1]})
    options = {"aht": "30m", "patience": "1h", "abandonment": "5%"}
    rules = {"shift": [{"name": "a", "length": "90m", "cost": 10}]}
    found = dynq.shifts(forecast, rules=rules, **options)
    people = found["count"].sum()
    assert found["cost"].sum() < found.attrs["covers"][0]["cost"]
    assert met(forecast, at_work(found, TIMES[:4]), **options)
    for early in range(1, people - 1):
        assert not met(forecast, [early, people - 1, people - 1, people - 1 - early], **options)


def test_a_cover_that_misses_is_repaired():
    """Spare agents at the opening keep impatient callers, who then fill the next interval."""
    forecast = pd.DataFrame({"start": TIMES[:4], "volume": [4, 1, 1, 1]})
    options = {"aht": "1h", "patience": "1m", "service_level": "50/20s"}
    kinds = [{"name": "a", "length": "30m"}]
    kinds.append({"name": "crowd", "length": "30m", "starts": "08:00", "min_count": 15})
    found = dynq.shifts(forecast, rules={"shift": kinds}, **options)
    assert found["cost"].sum() > found.attrs["covers"][0]["cost"]
    assert met(forecast, at_work(found, TIMES[:4]), **options)


def test_the_command_writes_a_plan_with_shrinkage(run, tmp_path):
    MORNING.to_csv(forecast := tmp_path / "calls.csv", index=False)
    (rules := tmp_path / "rules.toml").write_text('[[shift]]\nname = "x"\nlength = "90m"\nhourly = 10\n')
    plan, flags = tmp_path / "plan.csv", ["--aht", "5m", "--patience", "5m", "--service-level", "80/20s"]
    result = run(
        "shifts", forecast, "--rules", rules, *flags, "--shrinkage", "30%", "--plan", plan, "-o", "-"
    )
    shifts, written = pd.read_csv(io.StringIO(result.stdout)), pd.read_csv(plan)
    assert "that cover's gap" in result.stderr
    assert (shifts["cost"] == 15 * shifts["count"]).all()
    assert written["scheduled"].tolist() == at_work(shifts).tolist()
    assert written["agents"].tolist() == (7 * at_work(shifts) // 10).tolist()
    assert dynq.evaluate(plan)["service_level"].min() >= 0.8


def test_the_time_limit_still_gives_a_schedule_that_meets_the_target():
    found = dynq.shifts(MORNING, rules=RULES, **OPTIONS, time_limit="0.001s")
    assert met(MORNING, at_work(found), **OPTIONS)
    assert any("best so far" in line for line in found.attrs["summary"])


THREE = {"shift": [{"name": "eight", "length": "8h", "starts": ["06:00", "14:00", "22:00"]}]}


def test_the_last_night_comes_round():
    found = dynq.shifts(days("2026-01-05", 2), rules=THREE, **OPTIONS, start="cyclic")
    assert len(found) == 6
    assert found[["start", "end"]].iloc[-1].tolist() == ["2026-01-06T22:00", "2026-01-07T06:00"]


def test_shifts_keep_to_the_clock_when_it_changes():
    forecast = days("2026-10-24 06:00", 2, tz="Europe/Berlin")[:25]
    found = dynq.shifts(forecast, rules=THREE, **OPTIONS, start="empty")
    assert found[["start", "end"]].iloc[-1].tolist() == ["2026-10-24T22:00+02:00", "2026-10-25T06:00+01:00"]


def test_a_shift_in_the_repeated_hour_begins_at_the_first():
    forecast = days("2026-10-25 01:00", 1, tz="Europe/Berlin")[:4]
    found = dynq.shifts(forecast, rules={"shift": [{"name": "a", "length": "1h"}]}, **OPTIONS)
    assert [start[11:] for start in found["start"]] == ["01:00+02:00", "02:00+02:00", "03:00+01:00"]


def test_each_queue_has_its_own_shifts():
    queues = pd.concat([MORNING.assign(queue="a"), MORNING.assign(queue="idle", volume=0)])
    found = dynq.shifts(queues, rules=RULES, **OPTIONS)
    assert set(found["queue"]) == {"a"}
    assert "idle: There are no calls, so no shifts are needed." in found.attrs["summary"]


def test_breaks_with_a_window_are_listed():
    kind = {"name": "a", "length": "3h", "breaks": [{"after": "30m", "latest": "2h", "length": "30m"}]}
    found = dynq.shifts(MORNING, rules={"shift": [kind]}, **OPTIONS)
    assert set(found["breaks"]) <= {f"{a}-{b}" for a, b in itertools.pairwise(TIMES[1:])}
    away = [found["count"][found["breaks"].str.startswith(time)].sum() for time in TIMES]
    assert met(MORNING, at_work(found) - away, **OPTIONS)


@pytest.mark.parametrize(
    ("forecast", "kinds", "message"),
    [
        (MORNING, [LONG | {"starts": "08:30-09:00"}], 'cover 08:00 to 08:30. Change starts of shift "long"'),
        (MORNING, [LONG | {"length": "8h"}], "cover 08:00 to 11:00.*whole length.*overhang = true"),
        (MORNING, [LONG | {"max_count": 4}], 'people short. Change max_count of shift "long"'),
        (
            MORNING,
            [{"name": "a", "length": "3h", "breaks": [{"after": "1h", "length": "15m"}]}],
            "09:00 to 09:30.*breaks",
        ),
        (MORNING, [LONG | {"min_count": 1, "max_share": 0}, SHORT], "all the limits.*min_count.*max_share"),
        (MORNING, [LONG | {"days": "mon"}], "has no dates"),
        (days("2026-01-05", 1), THREE["shift"], "2026-01-05 00:00 to 2026-01-05 06:00.*--start cyclic"),
    ],
)
def test_rules_that_cannot_cover_name_the_intervals_and_the_rule(forecast, kinds, message):
    with pytest.raises(dynq.InputError, match=message):
        dynq.shifts(forecast, rules={"shift": kinds}, **OPTIONS)


def test_rules_too_tight_for_the_least_plan_may_still_meet_a_days_target():
    peak = dynq.staff(MORNING, **OPTIONS)["agents"].max()
    rules = {"shift": [{"name": "all", "length": "3h", "max_count": int(peak) - 1}]}
    found = dynq.shifts(MORNING, rules=rules, **OPTIONS, per="day")
    assert found.attrs["covers"] == []
    assert met(MORNING, at_work(found), **OPTIONS, per="day")


LATE = {"shift": [LONG | {"starts": "08:30-09:00"}, SHORT | {"starts": "08:30-09:30"}]}


def test_hours_that_no_shift_reaches_are_left_short_and_the_rest_meet_the_target(tmp_path):
    with pytest.raises(dynq.InputError, match=r"cannot cover 08:00 to 08:30.*--allow-shortfall"):
        dynq.shifts(MORNING, rules=LATE, **OPTIONS)
    found = dynq.shifts(MORNING, rules=LATE, allow_shortfall=True, plan=tmp_path / "plan.csv", **OPTIONS)
    judged = dynq.evaluate(MORNING.assign(agents=at_work(found)), **OPTIONS)
    assert (judged.service_level >= 0.8).tolist() == [False] + [True] * 5
    least = dynq.staff(MORNING, **OPTIONS).agents[0]
    assert pd.read_csv(tmp_path / "plan.csv").shortfall.tolist() == [least] + [0] * 5
    assert "missed in 1 interval (08:00 to 08:30)" in found.attrs["summary"][0]


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        (
            {"shift": [LONG | {"starts": ["06:00", "08:00-09:00"]}]},
            'starts 06:00 of shift "long" is not used',
        ),
        (
            {"shift": [LONG | {"starts": ["08:00", "09:00"], "every": "30m"}]},
            'every of shift "long" is not used',
        ),
        (
            {"shift": [LONG | {"days": ["mon", "2025-01-05"]}]},
            '2025-01-05 in days of shift "long" is not used',
        ),
        ({"shift": [LONG, SHORT | {"days": "sun"}]}, 'shift "short" fits nowhere'),
        (
            {"shift": [LONG | {"breaks": [{"after": "1h", "length": "30m", "every": "15m"}]}, SHORT]},
            'every of break 1 of shift "long" is not used',
        ),
        (
            {"shift": [LONG | {"breaks": [{"after": "1h", "latest": "75m", "length": "30m"}]}, SHORT]},
            'latest of break 1 of shift "long" is not used',
        ),
        (
            RULES | {"premium": [{"extra": "9%", "hours": "22:00-06:00"}]},
            "premium for 22:00-06:00 is not used",
        ),
        (RULES | {"premium": [{"extra": "9%", "days": "sun"}]}, "the whole day on Sunday is not used"),
        (RULES | {"premium": [{"extra": "9%", "days": ["mon", "2025-12-25"]}]}, "is not used on 2025-12-25"),
        (
            {
                "shift": [LONG | {"starts": "07:00-09:00", "every": "1h", "days": ["mon-fri", "2026-01-05"]}],
                "premium": [{"extra": "9%", "hours": "22:00-08:30"}],
            },
            None,
        ),
    ],
)
def test_a_rule_that_can_have_no_effect_is_named(rules, words):
    monday = MORNING.assign(start=[f"2026-01-05 {time}" for time in TIMES])
    summary = dynq.shifts(monday, rules=rules, **OPTIONS, time_limit="0.001s").attrs["summary"]
    unused = [line for line in summary if "not used" in line or "fits nowhere" in line]
    assert [words in line for line in unused] == ([True] if words else [])
