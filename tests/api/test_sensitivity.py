import numpy as np
import pytest
from plans import forecast, summary

import dynq

# Each lever's column, and its step from a given value.
LEVERS = {
    "volume": ("volume", lambda x: 0.01 * x),
    "aht": ("aht_s", lambda x: 10),
    "arrival_cut": ("arrival_cut", lambda x: 0.01),
    "speedup": ("speedup", lambda x: 0.01),
    "patience": ("patience_s", lambda x: 0.01 * x),
}
COLUMNS = ["service_level_points", "lost_points", "own_service_level_points", "own_fte"]
SMALL = 0.002


def figures(plan, row):
    shares = np.average([plan.service_level, plan.abandonment + plan.turned_away], 1, plan.volume)
    return np.array([*100 * shares, 100 * plan.service_level[row], plan.fte[row]])


@pytest.mark.parametrize(
    "options",
    [
        {"service_level": "80/4m", "start": "empty", "shrinkage": "20%"},
        {"service_level": "80/20s", "start": "steady"},
        {"asa": "20s", "start": "cyclic"},
        {"abandonment": "9%", "forecast_error": "8%", "shape_error": "5%"},
        {"service_level": "70/20s", "forecast_error": "8%", "confidence": "80%"},
    ],
    ids=str,
)
def test_slopes_match_finite_differences(options):
    table = forecast([5, 8, 0, 4], 5, aht_s=180.0, patience_s=300.0, arrival_cut=0.0, speedup=0.0)
    plan = dynq.staff(table, **options)
    found = dynq.sensitivity(plan).set_index(["lever", "start"])
    for number, (lever, (column, step)) in enumerate(LEVERS.items()):
        row = [1, 0, 3][number % 3]
        for start, where in (plan.start[row], plan.index == row), ("all", 1):
            moved = dynq.evaluate(plan.assign(**{column: plan[column] + SMALL * where * step(plan[column])}))
            expected = (figures(moved, row) - figures(plan, row)) / SMALL
            # Round a cycle, an interval's lever comes back to its own start, which the own columns leave out.
            count = 2 if start == "all" or options.get("start") == "cyclic" else 4
            slopes = found.loc[(lever, start), COLUMNS].to_numpy(float)
            np.testing.assert_allclose(slopes[:count], expected[:count], rtol=5e-3, atol=2e-5, err_msg=lever)


@pytest.mark.parametrize("target", ["80/20s", "90/3m"])
def test_hours_follow_a_new_plan_as_all_intervals_adjust(target):
    volumes = np.random.default_rng(0).uniform(9, 12, 80)
    options = {"aht": "4m", "patience": "4m", "service_level": target}
    plan = dynq.staff(forecast(volumes, 5), **options)
    fewer, more = (dynq.staff(forecast(volumes * f, 5), **options).agents.sum() / 12 for f in (0.85, 1.15))
    found = dynq.sensitivity(plan).set_index(["lever", "start"])
    assert found.agent_hours["volume", "all"] == pytest.approx((more - fewer) / 30, rel=0.05)


def test_hours_and_the_fte_column_agree_for_one_interval():
    plan = dynq.staff(forecast([30], 30), aht="3m", patience="4m", asa="9s", shrinkage="20%")
    found = dynq.sensitivity(plan).dropna()
    np.testing.assert_allclose(found.agent_hours, found.own_fte / 2)


def test_levers_are_ranked_and_a_cut_shows_its_loss():
    found = dynq.sensitivity(forecast([20, 30], agents=[6, 7]), aht="3m", patience="4m")
    whole = found[found.start == "all"].set_index("lever")
    assert list(whole["rank"]) == [1, 2, 3, 4, 5, 6] and whole.index[-1] == "staff"
    assert whole.service_level_points[:-1].abs().is_monotonic_decreasing
    assert whole.service_level_points["arrival_cut"] > 0
    assert whole.lost_points["arrival_cut"] > 0
    assert found.agent_hours.isna().all()
    assert "Give a target" in summary(found)
