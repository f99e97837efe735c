"""Plans for handle times that are not exponential, and the warnings of plans that assume they are."""

import re

import numpy as np
import pandas as pd
import pytest
from plans import REFERENCE, USUAL, forecast, summary
from scipy.integrate import quad

import dynq
from dynq.control.evaluation.infinite_servers import extra_load
from dynq.control.evaluation.models import why_simulated
from dynq.io.problem import load_problem
from dynq.models.distributions import parse_distribution

VISITS = forecast([2, 2, 3, 6, 9, 10, 10, 8, 5, 3], minutes=60)
WARD = {"aht": "3h", "patience": "4h", "service_level": "90/30m"}


@pytest.fixture(scope="module")
def plan():
    return dynq.staff(VISITS, service_distribution="lognormal:0.6", **WARD)


def test_a_plan_for_real_stays_keeps_the_promise_that_an_exponential_one_breaks(plan):
    played = dynq.simulate(plan, seed=3, runs=10_000)
    assert played["service_level"].min() >= 0.89
    assert (plan["service_level"] >= 0.9).all() and plan["service_level_ci"].max() < 0.01
    assert "simulated, because handle times are not exponential" in summary(plan)

    usual = dynq.staff(VISITS, **WARD)
    worst = dynq.simulate(usual, service_distribution="lognormal:0.6", runs=4000)["service_level"].min()
    assert worst < 0.8
    warned = re.search(r"under lognormal:0.6 the worst interval would get roughly (\d+)%", summary(usual))
    assert int(warned[1]) / 100 == pytest.approx(worst, abs=0.06)


def test_it_has_no_hour_to_spare_in_every_interval_at_once(plan):
    leaner = dynq.simulate(plan.assign(agents=plan["agents"] - 1), runs=4000)
    assert (leaner["service_level"] < 0.9).sum() >= 8


def test_evaluate_repeats_a_simulated_plans_figures(plan):
    pd.testing.assert_frame_equal(dynq.evaluate(plan), plan, check_dtype=False)


def test_naming_the_exponential_changes_no_figure_and_silences_the_warning():
    usual, named = dynq.staff(VISITS, **WARD), dynq.staff(VISITS, service_distribution="exponential", **WARD)
    pd.testing.assert_frame_equal(named[usual.columns[:-1]], usual[usual.columns[:-1]])
    assert "lognormal" not in summary(named)
    assert "handle times are exponential; patience is exponential" in summary(usual)


def test_the_reference_morning_under_other_laws():
    table = pd.read_csv(REFERENCE / "any-law-morning.csv")
    morning = pd.read_csv(REFERENCE / "morning.csv")[["start", "volume", "aht_s", "agents"]]
    for (service, patience), expected in table.groupby(["service_distribution", "patience_distribution"]):
        found = dynq.evaluate(
            morning, patience="400s", service_distribution=service, patience_distribution=patience
        )
        for column in "service_level", "abandonment":
            assert found[column].to_numpy() == pytest.approx(expected[column].to_numpy(), abs=0.01)


@pytest.mark.parametrize(
    "goal", [{"per": "day"}, {"asa": "5s", "forecast_error": "10%", "confidence": "80%"}]
)
def test_agents_who_finish_their_calls_need_no_more_hours(goal):
    calls, options = forecast([40, 30, 15, 8]), USUAL | {"service_level": "80/20s"} | goal
    finishing = dynq.staff(calls, shift_end="finish", **options)
    assert finishing["agents"].sum() <= dynq.staff(calls, **options)["agents"].sum()
    assert "meet the target" in finishing.attrs["summary"][0]


@pytest.mark.parametrize(
    ("volumes", "law", "simulated"),
    [
        ([50] * 600, "lognormal:1.2", False),
        ([50] * 600, "gamma:0.5", True),
        ([50] * 60, "lognormal:1.2", True),
    ],
)
def test_only_a_long_forecast_of_a_small_queue_is_spared_the_simulator(volumes, law, simulated):
    timeline = load_problem(forecast(volumes), service_distribution=law, **USUAL).system.calendar
    assert bool(why_simulated(timeline)) == simulated


def test_a_plan_that_relies_on_early_hang_ups_says_what_another_law_would_do():
    plan = forecast([200] * 4, agents=40)
    options = {"aht": "3m", "patience": "4m", "start": "steady"}
    warned = re.search(r"busiest intervals would get roughly (\d+)%", summary(dynq.evaluate(plan, **options)))
    played = dynq.simulate(plan, patience_distribution="lognormal:1.23", runs=1000, **options)
    assert int(warned[1]) / 100 == pytest.approx(played["service_level"].mean(), abs=0.02)


def test_slopes_say_how_they_were_got(plan):
    slopes = dynq.sensitivity(plan).set_index("lever")
    assert "between simulations" in summary(slopes)
    busier, quieter = (
        dynq.simulate(plan.assign(volume=factor * plan["volume"]), runs=10_000) for factor in (1.04, 0.94)
    )
    change = np.average(busier["service_level"] - quieter["service_level"], weights=plan["volume"])
    assert slopes["service_level_points"]["volume"] == pytest.approx(100 * change / 10, rel=0.15)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"service_distribution": "lognormal:0.6", "method": "gva"},
            "cannot be used with a plan that has to be simulated",
        ),
        ({"service_distribution": "lognormall"}, "Choose from exponential, fixed, lognormal:CV"),
    ],
)
def test_a_law_that_cannot_be_used_is_refused(options, message):
    with pytest.raises(dynq.InputError, match=message):
        dynq.evaluate(VISITS.assign(agents=30), **WARD, **options)


@pytest.mark.parametrize("start", ["empty", "steady", "cyclic"])
def test_the_extra_load_of_a_law_is_the_infinite_server_integral(start):
    law, rates = parse_distribution("gamma:0.5", "law"), VISITS["volume"].to_numpy()
    timeline = load_problem(VISITS, start=start, **WARD).system.calendar

    def arriving(hour):
        return (
            rates[int(hour // 1) % 10] if hour >= 0 or start == "cyclic" else rates[0] * (start == "steady")
        )

    def extra(now):
        parts = zip([0, *np.arange(0.5, 60)], np.arange(0.5, 60), strict=False)
        return sum(
            quad(lambda x: arriving(now - x) * (law.survival(x / 3) - np.exp(-x / 3)), *p)[0] for p in parts
        )

    assert extra_load(timeline, law)[[0, 4, 9]] == pytest.approx(
        [extra(t) for t in (0.5, 4.5, 9.5)], abs=1e-3
    )
