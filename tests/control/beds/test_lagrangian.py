"""Section 5.4.1 of Massey and Pender (2018), on random demands."""

import dataclasses

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar

from dynq import Queue, Sinusoid
from dynq.control.beds.home import Home
from dynq.control.beds.lagrangian import lagrangian, rearrange
from dynq.control.beds.search import most_profitable

REVENUE, HORIZON = 100.0, 20.0


@st.composite
def homes(draw, keep_residents=False):
    def between(low, high):
        return draw(st.integers(0, 1000)) / 1000 * (high - low) + low

    mean, mu = between(5, 200), between(0.2, 2)
    demand = Sinusoid(
        mean, mean * between(0.1, 0.7), between(3, 15), between(0, 6), mean * between(-0.01, 0.03)
    )
    queue = Queue(demand, mu, mu * draw(st.sampled_from([4, 1.3, 1, 0.5, 0])))
    initial = round(mean / mu * between(0, 1.5))
    cost = REVENUE * mu * between(0.1, 0.9)
    return Home(queue, HORIZON, REVENUE, cost, "fluid", initial, initial * keep_residents, period=HORIZON)


def time_above(times, values, level):
    fine = np.linspace(times[0], times[-1], 100_001)
    return np.mean(np.interp(fine, times, values) > level) * np.ptp(times)


@settings(max_examples=12)
@given(homes())
def test_the_optimum_has_the_papers_properties(home):
    beds = most_profitable(home)
    terms = lagrangian(home, beds)
    assert np.all((terms.multiplier > -REVENUE) & (terms.multiplier <= 0))
    assert terms.multiplier[-1] == 0
    assert terms.bounds[0] - 1e-4 <= beds <= terms.bounds[1] + 1e-4
    assert terms.fixed_point == pytest.approx(beds, abs=1e-4)
    assert terms.time_full == pytest.approx(time_above(terms.times, terms.customers, beds), abs=0.002)
    assert np.all(np.diff(terms.rearranged) <= 0)
    for level in np.quantile(terms.customers, np.linspace(0.01, 0.99, 9)):
        before, after = (time_above(terms.times, q, level) for q in (terms.customers, terms.rearranged))
        assert after == pytest.approx(before, abs=HORIZON / 1000)


@given(st.booleans().flatmap(homes), st.floats(0.3, 1.3))
def test_the_slope_is_autodiff_of_the_profit(home, share):
    beds = share * home.survey.load.mean()
    autodiff = dataclasses.replace(home, sensitivity=True).slope(beds)  # The form that other tests compile.
    assert lagrangian(home, beds).slope == pytest.approx(autodiff, abs=1e-4 * home.cost * HORIZON)


@settings(max_examples=4)
@given(homes())
@example(  # The home has a free bed for only a moment, which a long step could pass over.
    Home(
        Queue(Sinusoid(56.48, 15.8144, 3.864, 0, -0.2304384), 2, 0),
        HORIZON,
        REVENUE,
        163.2,
        "fluid",
        30,
        period=HORIZON,
    )
)
def test_the_answer_is_that_of_a_direct_search(home):
    wave, mu, beta = home.queue.arrival_rate, home.queue.service_rate, home.queue.abandon_rate

    def loss(c):
        def field(t, y):
            lam = (
                wave.mean + wave.trend * t + wave.amplitude * np.sin(2 * np.pi * t / wave.period + wave.phase)
            )
            return lam - mu * min(y[0], c) - beta * max(y[0] - c, 0), home.cost * c - REVENUE * mu * min(
                y[0], c
            )

        return solve_ivp(
            field, (0, HORIZON), [home.initial, 0], "LSODA", rtol=1e-10, atol=1e-8, max_step=0.1
        ).y[1, -1]

    direct = minimize_scalar(
        loss, bounds=(0, home.survey.most_beds), method="bounded", options={"xatol": 1e-6}
    )
    beds = most_profitable(home)
    assert beds == pytest.approx(direct.x, rel=1e-3)
    assert home.profit(beds) == pytest.approx(-direct.fun, rel=1e-5)


def test_rearranging_a_flat_stretch():
    spent, levels = rearrange(np.arange(4.0), np.array([0.0, 2, 2, 4]), 3)
    assert np.interp([0, 0.5, 1.1, 1.9, 2.5, 3], spent, levels) == pytest.approx([4, 3, 2, 2, 1, 0], abs=1e-9)
