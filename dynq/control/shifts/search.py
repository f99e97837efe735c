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
from dynq.control.timeline import DAY, Floats, Staff, Timeline
from dynq.control.trading import best_plan
from dynq.control.uncertainty import Uncertainty

_COVER_NODES = 2_000
_WINDOW_ROWS = 100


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
    """The cheapest way found to have these agents, or more, in each row. None if there is no way."""
    found = menu.cover(_people(agents, present)).solve(seconds, nodes=_COVER_NODES, insist=True)
    return None if found.x is None else Cover(found.x, float(menu.cost @ found.x), found.bound)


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
    judge = Judge(best_plan(timeline, goal, uncertainty), goal, menu, present)
    least = timeline.agents(judge.course.staff)
    first = cover(menu, least, present, max((deadline - time.monotonic()) / 2, seconds / 4))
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
    if len(least) <= 8 * _WINDOW_ROWS:
        counts = Window(judge, nobody, nobody == 0, least).search(math.inf, deadline, deadline)
    if counts is None:
        raise Uncoverable(_people(least, judge.present))
    return counts


def _improved(judge: Judge, counts: Floats, least: Staff, deadline: float) -> Floats:
    for windows in _passes(judge.menu):
        for done, free in enumerate(track(windows, "Improving")):
            if (now := time.monotonic()) >= deadline:
                return counts
            due = now + (deadline - now) / (len(windows) - done)
            found = Window(judge, counts, free, least).search(judge.menu.cost @ counts, due, deadline)
            counts = counts if found is None else found
    return counts


def _passes(menu: Menu) -> list[list[NDArray[np.bool_]]]:
    """The columns to free together: a day's, and with no night to part the days, those from noon to noon."""
    hours = menu.hours
    if hours.is_open.sum() <= 2 * _WINDOW_ROWS and np.ptp(menu.day) <= 1:
        return [[np.ones(len(menu.cost), bool)]]
    days = max(int(_WINDOW_ROWS * hours.interval // DAY), 1)
    groups = [np.maximum(menu.day, 0) // days]
    if np.ptp(hours.openings, axis=1).max() > DAY:
        later = menu.start + days * DAY / 2
        groups.append((later % hours.lap if hours.lap else later) // (days * DAY))
    return [[(group == name)[menu.owner] for name in np.unique(group)] for group in groups]
