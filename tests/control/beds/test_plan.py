import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from dynq import InputError, Queue, Sinusoid, plan_beds
from dynq.control.beds.home import Home
from dynq.control.beds.search import crossing, least_regret, most_profitable
from dynq.control.beds.sensitivity import INPUTS, effects, level

REFERENCE = pd.read_csv(Path(__file__).parents[2] / "reference/beds.csv")
NURSING_HOME = Queue(Sinusoid(5, 1.5, 12), 1 / 18, 0.5)


@pytest.mark.parametrize("row", list(REFERENCE.itertuples()), ids=["nursing home", "short stays"])
@pytest.mark.parametrize("method", ["fluid", "exact"])
def test_reference(row, method):
    queue = Queue(
        Sinusoid(row.rate_mean, row.rate_amplitude, row.rate_period), row.service_rate, row.abandon_rate
    )
    plan = plan_beds(queue, row.horizon, row.revenue, row.cost, method, row.initial)
    assert plan.beds == pytest.approx(getattr(row, f"{method}_beds"), abs=0.01)
    assert plan.profit == pytest.approx(getattr(row, f"{method}_profit"), rel=1e-4)
    assert plan.history.profit.sum() == pytest.approx(plan.profit)
    assert plan.nearby.profit.max() <= plan.profit
    assert plan.notes == ()


def test_a_closure_comes_near_the_exact_answer():
    plan = plan_beds(NURSING_HOME, 60, 135_000, 5_200, "gsa", 80, period=60)
    assert plan.beds == pytest.approx(83.47, abs=0.1)
    assert plan.profit == pytest.approx(9.9885e6, rel=0.005)
    assert plan.nearby.profit.max() <= plan.profit


def at(rate, t):
    return rate.mean + rate.amplitude * np.sin(2 * np.pi * t / rate.period) if callable(rate) else rate


def brute_force(queue, beds, residents, waiting, horizon):
    """The chain on pairs (in bed, on the list), with each kind of event counted as it happens."""
    size = max(beds, residents) + 1, 45
    inside, listed = np.indices(size)
    full, bed_free = inside >= beds, inside < beds

    def field(t, y):
        p, change = y[:-6].reshape(size), np.zeros(size)
        lam, mu, beta = (at(rate, t) for rate in (queue.arrival_rate, queue.service_rate, queue.abandon_rate))
        joins = full * np.maximum((1 - queue.arrival_cut) * lam - queue.balk_rate * listed, 0)
        replaced = (inside == beds) & (listed > 0)
        ends = mu * inside * (1 + queue.speedup * replaced)
        moves = [(lam * bed_free, 1, 0), (joins, 0, 1), (ends * ~replaced, -1, 0)]
        for rate, *step in [*moves, (ends * replaced + beta * listed, 0, -1)]:
            change += np.roll(rate * p, step, (0, 1)) - rate * p
        lost = full * lam - joins + beta * listed
        counted = ends, np.maximum(inside, beds), inside, listed, lost, lam * bed_free + ends * replaced
        return np.append(change, [np.sum(p * rate) for rate in counted])

    first = np.zeros(size)
    admitted = np.clip(beds - residents, 0, waiting)
    first[residents + admitted, waiting - admitted] = 1
    return solve_ivp(field, (0, horizon), np.append(first, np.zeros(6)), rtol=1e-9, atol=1e-11).y[-6:, -1]


def small_home(method="exact", beta=0.8, cut=0.2, speedup=0.3, balk=0.1, **more):
    queue = Queue(Sinusoid(2.0, 1.0, 5.0), 0.25, beta, None, cut, speedup, balk)
    settings = {"initial": 12, "residents": 9, "occupied_revenue": 2, "period": 3, "sensitivity": True} | more
    home = Home(queue, 6, cost=3, method=method, **{"revenue": 12} | settings)
    home.states = 192 * home.whole_beds  # The size that other tests compile.
    return home


@pytest.mark.parametrize("beds", [0, 4, 8, 9, 11, 14])
def test_nobody_is_evicted(beds):
    home = small_home()
    ended, paid, occupied, waiting, lost, admitted = brute_force(home.queue, beds, 9, 3, 6)
    outcome = home.outcome(beds)
    assert outcome.profit == pytest.approx(12 * ended + 2 * occupied - 3 * paid, rel=1e-6)
    assert outcome.occupancy == pytest.approx(occupied / paid, rel=1e-6)
    assert outcome.waiting == pytest.approx(waiting / 6, rel=1e-5)
    assert outcome.lost == pytest.approx(lost / (lost + admitted), rel=1e-5)


def test_a_stiff_home_goes_by_long_steps():
    """Patience is so short that explicit steps would be too many."""
    home = small_home(beta=1e5, sensitivity=False)
    ended, paid, occupied, *_ = brute_force(home.queue.replace(arrival_cut=1.0, abandon_rate=0.0), 8, 9, 0, 6)
    assert home._window(8)[1].step is None
    assert home.profit(8) == pytest.approx(12 * ended + 2 * occupied - 3 * paid, rel=1e-4)


def test_stays_and_patience_that_change():
    queue = Queue(2.0, Sinusoid(0.3, 0.2, 4.0), Sinusoid(0.8, 0.5, 3.0), None, 0.2, 0.3)
    ended, paid, _, _, lost, admitted = brute_force(queue, 5, 0, 7, 6)
    outcome = Home(queue, 6, 12, 3, initial=7, period=3).outcome(5)
    assert outcome.profit == pytest.approx(12 * ended - 3 * paid, rel=1e-5)
    assert outcome.lost == pytest.approx(lost / (lost + admitted), rel=1e-5)


@pytest.mark.parametrize(("beta", "speedup"), [(0.0, 0.0), (0.1, 0.0), (0.8, -0.7), (0.05, 2.0)])
def test_the_best_whole_number_outside_the_theorem(beta, speedup):
    home = small_home(beta=beta, speedup=speedup)
    assert most_profitable(home) == max(range(20), key=home.profit)


@pytest.mark.parametrize("method", ["fluid", "gva"])
def test_closures_let_surplus_residents_stay(method):
    """While the residents run down, chance matters little."""
    homes = [small_home(name, 0.8, 0, 0, 0, initial=100, residents=90) for name in (method, "exact")]
    ours, exact = (home.outcome(30) for home in homes)
    assert ours.profit == pytest.approx(exact.profit, rel=0.01)
    assert ours.residents == pytest.approx(exact.residents, rel=0.01)


WEIGHTS = dict(zip(INPUTS, (1.0, -0.7, 2.3, 1.9, 1.3, 0.4, -0.9), strict=True))


def nudged(home, weights, size):
    """The optimum and its profit when every input moves at once, each by its own weight."""
    lam, mu, beta, cut, speedup, revenue, cost = (size * weights[name] for name in INPUTS)
    old, wave = home.queue, home.queue.arrival_rate
    queue = old.replace(
        arrival_rate=Sinusoid(wave.mean * (1 + lam), wave.amplitude * (1 + lam), wave.period),
        service_rate=old.service_rate * (1 + mu),
        abandon_rate=old.abandon_rate * (1 + beta),
        arrival_cut=old.arrival_cut + cut,
        speedup=old.speedup + speedup,
    )
    money = {name: getattr(home, name) * (1 + revenue) for name in ("revenue", "occupied_revenue")}
    other = dataclasses.replace(home, queue=queue, cost=home.cost * (1 + cost), **money)
    other.states = home.states
    best = most_profitable(other)
    return np.array([level(other, best), other.profit(best)])


@pytest.mark.parametrize(
    "make",
    [
        lambda: small_home("exact"),
        lambda: small_home("gva"),
        lambda: small_home("gva", speedup=-0.1, occupied_revenue=0, revenue=8),
        lambda: small_home("fluid", initial=5, residents=5),
        lambda: Home(
            Queue(Sinusoid(10.0, 0.0), 1, 2, None, 0.1), 90, 12, 5, "fluid", period=90, sensitivity=True
        ),
    ],
    ids=["exact", "gva", "no bed pays", "fluid", "fluid at a corner"],
)
def test_derivatives_of_the_optimum_match_finite_differences(make):
    home = make()
    found = effects(home, most_profitable(home))
    # At a corner the derivative by τ has two sides, which central differences would average.
    weights = WEIGHTS | ({} if home.queue.speedup else {"speedup": 0})
    differences = (nudged(home, weights, 1e-4) - nudged(home, weights, -1e-4)) / 2e-4
    assert sum(weights[name] * np.array(found[name]) for name in INPUTS) == pytest.approx(
        differences, rel=1e-4
    )


@pytest.mark.parametrize("method", ["fluid", "exact"])
def test_a_limit_is_met_at_the_least_cost(method):
    plan = plan_beds(NURSING_HOME, 60, 135_000, 5_200, method, 80, period=60, max_lost=0.02, max_wait=1)
    fewer = plan.nearby.beds < plan.beds
    assert plan.outcome.lost <= 0.02 < plan.nearby.lost[fewer].min()
    assert plan.cost_of_limits == plan.unlimited.profit - plan.profit > 0
    assert plan.beds > plan.unlimited.beds


@pytest.mark.parametrize("method", ["fluid", "exact"])
def test_no_bed_pays_for_itself(method):
    plan = plan_beds(NURSING_HOME, 60, 90_000, 5_200, method, 80, period=60)
    assert (plan.beds, plan.profit) == (0, pytest.approx(0, abs=0.1))
    assert "w < rμ" in plan.notes[0]
    assert plan.outcome.lost == pytest.approx(1)


def test_the_fluid_is_not_caught_where_the_beds_just_hold_those_present():
    queue = Queue(Sinusoid(2.0, 1.0, 5.0), 0.25, 0.8, None, 0.2, 0.3)
    plan = plan_beds(queue, 12, 12, 3, "fluid", 7, residents=5, occupied_revenue=2)
    assert plan.beds == pytest.approx(6.866, abs=0.001)
    assert plan.profit > plan.nearby.profit.max() + 0.1


def test_patient_applicants_are_noted():
    plan = plan_beds(NURSING_HOME.replace(abandon_rate=0.0), 60, 135_000, 5_200, "fluid", 80)
    assert "β > μ" in plan.notes[0]
    assert plan.outcome.lost == 0


def test_least_regret_beats_every_other_number():
    homes = [
        Home(Queue(Sinusoid(mean, 1.5, 12), 1 / 18, 0.5), 60, 135_000, 5_200, "fluid") for mean in (4, 5, 7)
    ]
    bests = [most_profitable(home) for home in homes]
    regrets = [
        [home.profit(best) - home.profit(c) for c in range(120)]
        for home, best in zip(homes, bests, strict=True)
    ]
    assert least_regret(homes, bests) == np.max(regrets, axis=0).argmin()


@pytest.mark.parametrize("start", [0, 3, 17, 40])
def test_crossing(start):
    assert crossing(lambda x: 16.5 - x, start, 0, 40, whole=True) == 17
    assert crossing(lambda x: 16.5 - x, start, 0, 40, whole=False) == pytest.approx(16.5)
    assert [crossing(lambda x, y=y: y, start, 2, 30, whole=True) for y in (-1, 1)] == [2, 30]


@pytest.mark.parametrize(
    "change",
    [
        {"horizon": 0},
        {"cost": 0},
        {"revenue": float("nan")},
        {"initial": -1},
        {"residents": 81},
        {"method": "gas"},
        {"max_lost": 5},
        {"max_wait": "14d"},
        {"period": 1e-6},
        {"period": 0},
        {"max_occupancy": 85},
        {"admitted_within": 0.9},
        {"stay_distribution": "normal"},
        {"runs": 2, "method": "simulation"},
        {"ages": [1.0], "method": "simulation"},
    ],
    ids=str,
)
def test_bad_input_is_named(change):
    settings = {"horizon": 60, "revenue": 135_000, "cost": 5_200, "initial": 80} | change
    with pytest.raises(InputError, match=next(iter(change))):
        plan_beds(NURSING_HOME, **settings)
