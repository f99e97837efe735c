"""Homes with other laws than the exponential, against reference figures, the chain and a plain simulation."""

import heapq
import tomllib
from pathlib import Path

import numpy as np
import pytest

import dynq
from dynq.control.beds.home import Home
from dynq.control.beds.search import most_profitable
from dynq.control.beds.simulated import SimulatedHome
from dynq.models.distributions import parse_distribution

SHIPPED = tomllib.loads((Path(__file__).parents[3] / "control/nursing-home.toml").read_text("utf-8"))
YEAR = 365.25


@pytest.mark.parametrize(
    ("law", "best", "profit", "profit_of_66"),
    [
        ("exponential", 66, 5.47e6, 5.47e6),
        ("hyperexponential:2", 53, 4.50e6, 3.76e6),
        ("gamma:0.5", 74, 6.39e6, 6.21e6),
    ],
)
def test_a_new_home(law, best, profit, profit_of_66):
    """The figures are an independent simulation's, good to 0.2%."""
    question = dynq.Queue(0.3, 1 / 300, 1 / 45), 5 * YEAR, 0, 190
    home = Home(*question, occupied_revenue=260)
    if law != "exponential":
        home = SimulatedHome(
            *question, occupied_revenue=260, period=YEAR, stay=parse_distribution(law, "law")
        )
    beds = most_profitable(home)
    assert abs(beds - best) <= 1
    assert home.profit(beds) == pytest.approx(profit, rel=0.01)
    assert home.profit(beds) == pytest.approx(home.profit(best), rel=0.003)
    assert home.profit(66) == pytest.approx(profit_of_66, rel=0.01)


@pytest.mark.parametrize("beds", [0, 4, 9, 11])
def test_exponential_times_agree_with_the_chain(beds):
    question = dynq.Queue(dynq.Sinusoid(2.0, 1.0, 5.0), 0.25, 0.8, arrival_cut=0.2), 6, 12, 3
    start = {"initial": 12, "residents": 9, "occupied_revenue": 2, "period": 3}
    simulated = SimulatedHome(*question, **start, runs=2000)
    ours, exact, margin = (
        simulated.outcome(beds),
        Home(*question, **start).outcome(beds),
        simulated.range(beds).margin,
    )
    for name in "profit", "occupancy", "residents", "waiting", "wait", "lost", "full":
        assert getattr(ours, name) == pytest.approx(
            getattr(exact, name), abs=2 * getattr(margin, name) + 0.01
        ), name


def test_residents_leave_when_their_dates_say():
    """With stays of exactly 10, residents aged 1, 4 and 8 have 9, 6 and 2 to go. Two of the three beds are surplus."""
    fixed = parse_distribution("fixed", "law")
    start = {"initial": 3, "residents": 3, "ages": [1, 4, 8], "runs": 20}
    home = SimulatedHome(dynq.Queue(0.0, 0.1), 8, 100, 1, period=4, stay=fixed, **start)
    assert home.history(1).residents == pytest.approx([2.5, 1.5])
    assert home.profit(1) == pytest.approx(2 * 100 - (8 + 6 + 2))


def test_the_share_admitted_in_time_is_erlang_cs():
    plan = dynq.plan_beds(dynq.Queue(10.0, 1.0), 400, admitted_within=(0.85, 1 / 9), initial=10, runs=60)
    # 10 erlangs, answered within a ninth of a stay: 79.6% with 13 servers and 88.8% with 14.
    assert (plan.beds, plan.method, plan.profit) == (14, "simulation", None)
    assert plan.outcome.admitted_in_time == pytest.approx(0.88835, abs=2 * plan.range.margin.admitted_in_time)


def plainly_simulated(beds, runs=400):
    """The shipped study's share lost and profit, by a heap of the days on which each bed falls free."""
    law, random = parse_distribution(SHIPPED["stay_distribution"], "law"), np.random.default_rng(1)
    horizon, lost, settled, occupied = 5 * YEAR, 0, 0, 0.0
    stays = 445 * law.inverse_survival((np.arange(200_000) + 0.5) / 200_000)
    # A resident is found in a stay with a chance that goes with its length, and anywhere within it.
    remaining = random.choice(stays, (runs, 84), p=stays / stays.sum()) * random.random((runs, 84))
    for residents in remaining:
        free, days = (
            sorted([*residents, *[0.0] * (beds - 84)]),
            np.sort(random.uniform(0, horizon, random.poisson(horizon / 2))),
        )
        years = days / YEAR
        demand = 108 / YEAR * (1 + 0.03 * years + 0.15 * np.cos(2 * np.pi * (years - 1 / 12)))
        days = np.append([0, 0, 0], days[random.random(len(days)) < 2 * demand])
        occupied += residents.clip(max=horizon).sum()
        for day, deadline, stay in zip(
            days, days + random.exponential(45, len(days)), random.choice(stays, len(days)), strict=True
        ):
            begins = max(day, free[0])
            if begins <= deadline:
                heapq.heapreplace(free, begins + stay)
                occupied += max(min(stay, horizon - begins), 0)
            settled += min(begins, deadline) < horizon
            lost += deadline < min(begins, horizon)
    return lost / settled, 260 * occupied / runs - 190 * beds * horizon


def test_a_plain_simulation_confirms_the_shipped_study():
    keys = {key: value for key, value in SHIPPED.items() if key not in ("scenario", "beds")}
    table = dynq.beds(keys | {"runs": 400}, "simulation", "range")
    beds, mean = table.attrs["beds"], table.set_index("measure")["mean"]
    assert beds in (119, 120, 121)
    lost, profit = plainly_simulated(beds)
    # Each figure has a standard error of a quarter of a point, or of 0.7% of the profit.
    assert lost == pytest.approx(mean["lost"], abs=0.008)
    assert profit == pytest.approx(mean["profit"], rel=0.025)
    assert "but not in years 4 and 5" in table.attrs["warnings"][0]
