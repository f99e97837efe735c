import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dynq import InputError
from dynq.estimation.demand import YEAR, fit_demand


def demand(days, level, trend=0.0, swing=0.0, peak=0.0):
    t = np.arange(-days, 0) + 0.5
    return level * (1 + trend * t / YEAR + swing * np.cos(2 * np.pi * (t - peak) / YEAR))


@given(st.integers(800, 3000), st.floats(0.02, 0.08), st.floats(0.1, 0.3), st.floats(5, 360))
def test_the_level_trend_and_season_are_found(days, trend, swing, peak):
    fit = fit_demand(demand(days, 500, trend, swing, peak))
    assert fit[:4] == pytest.approx((500, 500 * trend / YEAR, 500 * swing, peak))


def test_chance_is_seldom_taken_for_a_pattern():
    random = np.random.default_rng(0)
    fits = [fit_demand(random.poisson(demand(1500, 0.3))) for _ in range(1000)]
    assert 0.02 < np.mean([fit.trend != 0 for fit in fits]) < 0.08
    assert 0.02 < np.mean([fit.amplitude != 0 for fit in fits]) < 0.08
    assert np.mean([fit.weekdays is not None for fit in fits]) < 0.03
    assert np.mean([abs(fit.level - 0.3) < fit.level_margin for fit in fits]) > 0.88


def test_one_winter_is_no_trend():
    fit = fit_demand(demand(365, 50, swing=0.3, peak=90))
    assert (fit.trend, fit.trend_margin, fit.level) == (0, None, pytest.approx(50))


def test_the_weekdays_go_on_from_the_last():
    counts = np.resize([14.0, 14, 14, 14, 14, 0, 0], 703)  # It ends on a Wednesday.
    assert fit_demand(counts).weekdays == pytest.approx([1.4, 1.4, 0, 0, 1.4, 1.4, 1.4])


@pytest.mark.parametrize("length", [7, 30, 91])
def test_totals_for_periods_with_a_gap_give_the_same_demand(length):
    totals = demand(24 * 91 // length * length, 500, 0.05, 0.2, 40).reshape(-1, length).sum(1)
    starts = length * np.arange(-len(totals), 0)
    kept = ((starts < -900) | (starts > -500)) & (starts < -180)
    fit = fit_demand(totals[kept], starts[kept], np.full(kept.sum(), length))
    assert fit[:4] == pytest.approx((500, 500 * 0.05 / YEAR, 100, 40))


def test_too_few_are_refused():
    with pytest.raises(InputError, match="too few"):
        fit_demand(np.ones(9, int))
