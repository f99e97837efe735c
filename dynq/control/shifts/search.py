"""The cheapest schedule that can be found: a cover of the least plan, improved a day at a time."""

import math
import time
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dynq.control.course import follow
from dynq.control.goal import Goal, over_day, slack
from dynq.control.progress import track
from dynq.control.shifts.cuts import Judge, Window
from dynq.control.shifts.diagnosis import Uncoverable, unreachable
from dynq.control.shifts.menu import Menu
from dynq.control.staffing import least_plan
from dynq.control.timeline import DAY, Floats, Staff, Timeline
from dynq.control.uncertainty import Uncertainty

_COVER_NODES, _STRETCH_NODES = 5_000, 50
_STRETCH_COLUMNS, _STRETCH_ROWS = 150, 100
_COVERS_SHARE = 0.6
# A cover is polished until its gap is this small, or until so many turns in a row gain nothing.
_CLOSE_ENOUGH, _IDLE_TURNS, _MOST_TURNS = 2e-3, 3, 30


@dataclass(frozen=True)
class Cover:
    """No cover of the same plan costs less than `bound`."""

    counts: Floats
    cost: float
    bound: float

    @property
    def gap(self) -> float:
        gap = 1 - max(self.bound, 0) / self.cost if self.cost else 0.0
        return gap if gap > 1e-9 else 0.0


@dataclass(frozen=True)
class Schedule:
    """
    Attributes:
        counts: Of each of the menu's columns.
        agents, least: In each row, under this schedule and in the least plan.
        cover: Of the least plan, unless the rules allow none.
        finished: Whether the search ended by itself, and not at the time limit.
        states: That the exact model needed.
    """

    counts: Floats
    agents: Staff
    least: Staff
    cover: Cover | None
    finished: bool
    states: int


def cover(menu: Menu, agents: Staff, present: Floats, seconds: float) -> Cover | None:
    """The cheapest way found to have these agents, or more, in each row. None if there is no way.

    What is too large to solve outright is solved again a stretch at a time, for as long as that helps.
    """
    deadline, program = time.monotonic() + seconds, menu.cover(_people(agents, present))
    counts, bound = program.solve(seconds, nodes=_COVER_NODES, insist=True)
    if counts is None:
        return None
    best, idle = Cover(counts, float(menu.cost @ counts), bound), 0
    for turn in range(_MOST_TURNS):
        stretches, nodes = (_days(menu), 0) if turn == 0 else (_stretches(menu, turn), _STRETCH_NODES)
        idle += 1
        for free in track(stretches, "Covering"):
            if (left := deadline - time.monotonic()) <= 0 or best.gap <= _CLOSE_ENOUGH or idle > _IDLE_TURNS:
                return best
            counts = program.around(best.counts, free).solve(min(left, seconds / 8), nodes=nodes).x
            # An equal cost is taken too: it gives the next stretch something new to work with.
            if counts is not None and (cost := float(menu.cost @ counts)) <= best.cost + 1e-9:
                best, idle = Cover(counts, cost, bound), 0 if cost < best.cost - 1e-9 else idle
    return best


def schedule(
    timeline: Timeline, goal: Goal, uncertainty: Uncertainty, menu: Menu, present: Floats, seconds: float
) -> Schedule:
    """A schedule that meets the goal. `present` is the share of each row's people who are on the phones.

    Raises:
        Uncoverable: If none is found.
    """
    deadline = time.monotonic() + seconds
    if unreachable(menu).any():
        raise Uncoverable(menu.hours.is_open.astype(np.int64))
    timeline, uncertainty = uncertainty.judged(timeline)
    # A day's target is met in every interval to begin with. What it saves depends on the shifts, so that comes later.
    judge = Judge(least_plan(timeline, goal.each + goal.daily, uncertainty), goal, menu, present)
    least = timeline.agents(judge.course.staff)
    deadline = max(deadline, time.monotonic() + seconds / 2)
    first = cover(menu, least, present, _COVERS_SHARE * (deadline - time.monotonic()))
    if first is None:
        counts = _without_a_cover(judge, least, deadline)
    else:
        counts = _improved(judge, _repaired(judge, first.counts, least, deadline), least, deadline)
    finished = time.monotonic() < deadline
    if uncertainty:  # The quadrature that suited the least plan may not suit this staff.
        agents = judge.agents(counts)
        judge.course = follow(
            timeline, timeline.staffed(agents), uncertainty, states=judge.course.stepper.states
        )
        counts = _repaired(judge, counts, agents, deadline)
    return Schedule(counts, judge.agents(counts), least, first, finished, judge.course.stepper.states)


def _people(agents: Staff, present: Floats) -> Staff:
    return np.ceil(np.round(agents / present, 9)).astype(np.int64)


def _repaired(judge: Judge, counts: Floats, need: Staff, deadline: float) -> Floats:
    """Cover more wherever a cover misses. It can: spare agents keep callers who would have hung up."""
    timeline, goal = judge.course.timeline, judge.goal
    while True:
        judge.follow(agents := judge.agents(counts))
        if judge.is_met():
            return counts
        short = np.array([not goal.holds(timeline, judge.course.steps[index]) for index in timeline.rows])
        for day in np.unique(timeline.day[timeline.busy]) if goal.daily else ():
            if slack(goal.daily, over_day(judge.course, day)) < 0:
                short |= (timeline.day[timeline.rows] == day) & (agents <= need)
        short &= judge.menu.hours.is_open
        need = np.where(short, agents + 1, need) if short.any() else need + judge.menu.hours.is_open
        found = cover(judge.menu, need, judge.present, (deadline - time.monotonic()) / 4)
        if found is None:
            raise Uncoverable(_people(need, judge.present))
        counts = found.counts


def _without_a_cover(judge: Judge, least: Staff, deadline: float) -> Floats:
    """Rules too tight for the least plan may still allow a schedule that meets the goal."""
    nobody = np.zeros(len(judge.menu.cost))
    counts = None
    if len(least) <= 8 * _STRETCH_ROWS:
        counts = Window(judge, nobody, nobody == 0, least).search(
            math.inf, _STRETCH_NODES, deadline, deadline
        )
    if counts is None:
        raise Uncoverable(_people(least, judge.present))
    return counts


def _improved(judge: Judge, counts: Floats, least: Staff, deadline: float) -> Floats:
    """A day at a time, and then by stretches, unless the days were small and a night parts them."""
    menu, days = judge.menu, _days(judge.menu)
    apart = len(days) == 1 or np.ptp(menu.hours.openings, axis=1).max() <= DAY
    done = apart and all(free.sum() <= 2 * _STRETCH_COLUMNS for free in days)
    for windows in [days] if done else [days, _stretches(menu, 1), _stretches(menu, 2)]:
        for index, free in enumerate(track(windows, "Improving")):
            if (now := time.monotonic()) >= deadline:
                return counts
            window, due = Window(judge, counts, free, least), now + (deadline - now) / (len(windows) - index)
            for nodes in [0] * (windows is days) + [_STRETCH_NODES] * (done or windows is not days):
                found = window.search(menu.cost @ counts, nodes, due, deadline)
                counts = counts if found is None else found
    return counts


def _days(menu: Menu) -> list[NDArray[np.bool_]]:
    """The columns of each day, or of several where a day has few rows."""
    group = np.maximum(menu.day, 0) // max(int(_STRETCH_ROWS * menu.hours.interval // DAY), 1)
    return [(group == name)[menu.owner] for name in np.unique(group)]


def _stretches(menu: Menu, turn: int) -> list[NDArray[np.bool_]]:
    """The columns in runs of starts that are short enough for branch and bound. Each turn cuts elsewhere."""
    count = math.ceil(max(len(menu.cost) / _STRETCH_COLUMNS, menu.hours.is_open.sum() / _STRETCH_ROWS))
    order = np.argsort(menu.start, kind="stable")
    place = np.empty(len(order))
    place[order] = np.cumsum(np.bincount(menu.owner)[order]) / len(menu.cost)
    golden = (math.sqrt(5) - 1) / 2
    group = np.floor(place * count + turn * golden) % count
    return [(group == name)[menu.owner] for name in np.unique(group)]
