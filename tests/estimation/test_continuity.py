"""Stray dates and gaps are found, and chance, seasons and holidays are not taken for them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dynq.estimation.continuity import HOLIDAY, Gap, find_gaps, longest_closure, main_stretch

START = 18_262  # Wednesday 1 January 2020


def drawn(random, a_month, years, swing=0.0, weekends=True):
    days = START + np.arange(round(365.25 * years))
    rate = a_month / 30 * (1 + swing * np.cos(2 * np.pi * (days / 365.25 + random.random())))
    return np.repeat(days, random.poisson(rate * (weekends | ((days + 3) % 7 < 5))))


def is_flagged(days, closure):
    return main_stretch(days, closure) != (days.min(), days.max()) or bool(find_gaps(days, closure))


@pytest.mark.parametrize(
    ("a_month", "years", "swing", "weekends"),
    [(0.5, 6, 0, True), (1, 3, 0.2, True), (3, 6, 0.5, False), (9, 6, 0.8, True), (300, 1, 0.3, False)],
)
def test_chance_and_seasons_are_seldom_flagged(a_month, years, swing, weekends):
    random = np.random.default_rng(0)
    lists = [drawn(random, a_month, years, swing, weekends) for _ in range(150)]
    assert sum(is_flagged(days, longest_closure(days)) for days in lists) <= 1


@settings(max_examples=50, derandomize=True, deadline=None)
@given(
    st.integers(0, 1000),
    st.sampled_from([9, 60, 3000]),
    st.lists(st.integers(120, 20_000), max_size=4),
    st.lists(st.integers(120, 20_000), max_size=4),
)
def test_a_few_strays_at_either_end_leave_the_stretch_as_it_was(seed, a_month, before, after):
    days = drawn(np.random.default_rng(seed), a_month, 3)
    strays = np.array([*(days[0] - np.array(before)), *(days[-1] + np.array(after))], int)
    assert main_stretch(np.append(strays, days), HOLIDAY) == (days[0], days[-1])


@pytest.mark.parametrize(("a_month", "first", "length"), [(9, 60, 120), (9, 1000, 365), (300, 2100, 7)])
def test_a_missing_stretch_is_found_up_to_the_records_around_it(a_month, first, length):
    days = drawn(np.random.default_rng(1), a_month, 6)
    before, after = days[days < START + first], days[days >= START + first + length]
    days = np.append(before, after)
    assert find_gaps(days, longest_closure(days)) == [Gap(before[-1] + 1, after[0] - 1)]


@pytest.mark.parametrize("closed", [4, 16, 23])
@pytest.mark.parametrize("days_after", [1, 5, 100])
def test_a_call_centre_may_close_for_a_holiday(closed, days_after):
    days = drawn(np.random.default_rng(2), 3000, 1, weekends=False)
    reopens = START + 229  # A Monday.
    days = days[(days < reopens - closed) | ((days >= reopens) & (days < reopens + days_after))]
    assert not is_flagged(days, HOLIDAY)


def test_a_winter_shelter_is_closed_every_summer():
    days = drawn(np.random.default_rng(3), 90, 3)
    days = days[np.abs((days - START) % 365 - 200) > 90]
    assert not is_flagged(days, longest_closure(days))
