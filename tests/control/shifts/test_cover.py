import itertools
import math
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from dynq.control.shifts.cover import cover, prices
from dynq.control.shifts.hours import Hours
from dynq.control.shifts.menu import Menu
from dynq.control.shifts.program import IntegerProgram, Rows
from dynq.control.shifts.rules import Break, Premium, Rules, Shift
from dynq.errors import InputError

H, DAY, MONDAY = 3600.0, 86_400.0, date(2026, 1, 5)


def hours(first, rows, step=H, closed=(), cyclic=False):
    starts = first * H + step * np.arange(rows)
    return Hours(starts, starts + step, ~np.isin(np.arange(rows), closed), MONDAY, cyclic)


def at_work(lines, moment, lap=0.0):
    """Counted from the lines alone."""
    return sum(
        line.people
        for line in lines
        for time in {moment, moment + lap}
        if line.start <= time < line.start + line.shift.length
        and not any(a <= time < b for a, b in line.breaks)
    )


@given(
    st.lists(st.integers(1, 3), min_size=5, max_size=5),
    st.integers(20, 45),
    st.sampled_from([1.0, 0.5, 0.34]),
    st.integers(0, 2),
)
def test_the_cover_is_the_cheapest_of_all_schedules(need, cost, share, least):
    long = Shift("long", 4 * H, cost, breaks=(Break(H, 2 * H, H),), min_count=least)
    menu = Menu(Rules((long, Shift("short", 3 * H, 31, max_share=share))), hours(8, 5))
    work = np.array(
        [[1, 0, 1, 1, 0], [1, 1, 0, 1, 0], [0, 1, 0, 1, 1], [0, 1, 1, 0, 1]]
        + [[first <= row < first + 3 for row in range(5)] for first in range(3)]
    )
    counts = np.indices([5] * 7).reshape(7, -1).T
    longs, shorts = counts[:, :4].sum(1), counts[:, 4:].sum(1)
    allowed = (counts @ work >= need).all(1) & (longs >= least) & (shorts <= share * (longs + shorts))
    found = cover(menu, np.array(need), 10)
    assert found.cost == (cost * longs + 31 * shorts)[allowed].min()
    assert found.gap == 0


@given(st.integers(0, 10**6), st.booleans())
def test_the_people_in_a_row_are_the_fewest_at_work_in_it(seed, cyclic):
    shifts = (
        Shift("a", 8 * H, 8, H, breaks=(Break(2 * H, 3 * H, 1800), Break(6 * H, 6 * H, 900))),
        Shift("b", 4.5 * H, 5, 5400),
    )
    menu = Menu(Rules(shifts, overhang=True), hours(0, 24, cyclic=cyclic))
    need = np.random.default_rng(seed).integers(1, 40, 24)
    counts = menu.cover(need).solve(5).x
    lines = menu.lines(counts)
    counted = [min(at_work(lines, row * H + 900 * k, DAY * cyclic) for k in range(4)) for row in range(24)]
    assert menu.people(counts).tolist() == counted
    assert (counted >= need).all()
    assert sum(line.cost for line in lines) == pytest.approx(menu.cost @ counts)
    assert all(2 * H <= line.breaks[0][0] - line.start <= 3 * H for line in lines if line.breaks)


@pytest.mark.parametrize(
    ("shift", "opening", "starts"),
    [
        (Shift("", 2 * H, 1, H), hours(7.25, 4), [7.25, 8.25, 9.25]),
        (Shift("", 2 * H, 1, 1800, ((8 * H, 9 * H), (12 * H, 12 * H))), hours(7, 9), [8, 8.5, 9, 12]),
        (Shift("", 2 * H, 1, H, ((23 * H, 25 * H),)), hours(22, 6), [23, 24, 25]),
        (Shift("", 8 * H, 1, starts=((22 * H,) * 2,)), hours(0, 48), [22]),
        (Shift("", 8 * H, 1, starts=((22 * H,) * 2,)), hours(0, 48, cyclic=True), [22, 46]),
        (
            Shift("", 8 * H, 1, starts=((9 * H,) * 2,), days=frozenset([1, date(2026, 1, 8)])),
            hours(0, 120),
            [33, 81],
        ),
        (Shift("", 4 * H, 1), hours(8, 5, closed=[2]), [8, 9]),
        (Shift("", 2 * H, 1), hours(8, 9, closed=[2, 3, 4, 5, 8]), [8, 14]),
    ],
)
def test_when_a_shift_may_begin(shift, opening, starts):
    assert (opening.possible(shift, overhang=False)[0] / H).tolist() == starts


def test_premiums_add_up_for_the_hours_that_they_touch():
    night = Shift("night", 8 * H, 80, starts=((20 * H,) * 2,))
    premiums = Premium(0.25, (22 * H, 30 * H)), Premium(0.5, (0, DAY), frozenset([5, 6]))
    menu = Menu(Rules((night,), premiums), hours(0, 168, cyclic=True))
    assert menu.cost.tolist() == [95, 95, 95, 95, 115, 135, 115]


def test_limits_hold_on_each_day_and_over_all():
    cheap, dear = Shift("cheap", 4 * H, 1, max_count=3, max_total=5), Shift("dear", 4 * H, 9, min_share=0.5)
    menu = Menu(Rules((cheap, dear)), hours(8, 28, closed=range(4, 24)))
    lines = menu.lines(cover(menu, np.where(menu.hours.is_open, [9] * 4 + [5] * 24, 0), 5).counts)
    assert [(line.shift.name, line.people) for line in lines] == [
        ("cheap", 3),
        ("dear", 6),
        ("cheap", 2),
        ("dear", 3),
    ]


def test_a_week_is_covered_truthfully_however_short_the_time():
    shifts = [Shift(f"{n}h", n * H, 10 * n + 9, H, breaks=(Break(2 * H, 3 * H, 1800),)) for n in (4, 8, 10)]
    menu = Menu(Rules(tuple(shifts)), hours(0, 336, 1800, cyclic=True))
    need = np.round(100 + 80 * np.sin(np.arange(336) * np.pi / 24)).astype(int)
    hasty, patient = cover(menu, need, 1e-3), cover(menu, need, 4)
    for found in hasty, patient:
        assert (menu.people(found.counts) >= need).all()
        assert hasty.bound <= found.cost
    assert hasty.gap > 0
    assert hasty.bound == pytest.approx(prices(menu, need) @ need)


def test_too_many_choices_are_refused():
    pauses = tuple(Break(a * H, (b - 0.5) * H, 60, 60) for a, b in itertools.pairwise((0, 4, 8)))
    with pytest.raises(InputError, match="Lengthen every"):
        Menu(Rules((Shift("a", 8 * H, 1, 60, breaks=pauses),)), hours(0, 168))


def test_a_model_that_the_solver_rejects_is_no_proof_that_there_is_no_solution():
    def program(weight):
        return IntegerProgram(np.ones(1), [Rows(sparse.csr_array([[weight]]), low=weight)], high=2.0)

    assert program(1.0).solve(1).x.tolist() == [1]
    assert program(1e30).solve(1).bound < math.inf
    with pytest.raises(InputError, match="a schedule may exist"):
        program(1e30).solve(1, insist=True)
