"""The cheapest schedule that can be found: a cover of the least plan, improved by the exact model."""

import contextlib
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dynq.control.evaluation.goal import QueueGoal
from dynq.control.evaluation.timeline import DAY, Floats, Staff, Timeline
from dynq.control.evaluation.trajectory import solve_trajectory
from dynq.control.evaluation.uncertainty import Uncertainty
from dynq.control.shifts.cover import (
    STRETCH_COLUMNS,
    STRETCH_NODES,
    STRETCH_ROWS,
    Cover,
    cover,
    days,
    people_for,
    prices,
    stretches,
)
from dynq.control.shifts.cuts import PlaneSearch
from dynq.control.shifts.diagnosis import Uncoverable, unreachable
from dynq.control.shifts.evaluator import ScheduleEvaluator
from dynq.control.shifts.menu import Menu
from dynq.control.staffing.least_plan import least_plan
from dynq.progress import track

_COVERS_SHARE = 0.6
_MOST_REPAIRS = 100


@dataclass(frozen=True)
class ShiftSchedule:
    """The schedule that a search found, beside the least plan that it started from.

    Attributes:
        counts: How many people take each of the menu's columns.
        agents, least: In each row, under this schedule and in the least plan.
        cover: The cheapest cover of the least plan, unless the rules allow none.
        finished: Whether the search ended by itself, and not at the time limit.
        states: How many states the exact model needed.
    """

    counts: Floats
    agents: Staff
    least: Staff
    cover: Cover | None
    finished: bool
    states: int


def schedule(
    timeline: Timeline, goal: QueueGoal, uncertainty: Uncertainty, menu: Menu, present: Floats, seconds: float
) -> ShiftSchedule:
    """A schedule that meets the goal. `present` is the share of each row's people who are on the phones.

    The least plan counts towards `seconds`, but never for more than half of them.

    Raises:
        Uncoverable: If none is found.
    """
    deadline = time.monotonic() + seconds
    if unreachable(menu).any():
        raise Uncoverable(menu.hours.is_open.astype(np.int64))
    timeline, uncertainty = uncertainty.judged(timeline)
    # A day's target is met in every interval to begin with. What it can save depends on the shifts.
    evaluator = ScheduleEvaluator(
        least_plan(timeline, goal.each + goal.daily, uncertainty), goal, menu, present
    )
    search = _ScheduleSearch(
        evaluator, timeline.agents(evaluator.trajectory.staff), max(deadline, time.monotonic() + seconds / 2)
    )
    first = cover(menu, people_for(search.least, present), _COVERS_SHARE * search.left())
    counts = search.improved(search.repaired(first.counts, search.least)) if first else search.uncovered()
    agents, finished = evaluator.agents(counts), search.left() > 0
    if uncertainty:  # The quadrature that suited the least plan may not suit this staff.
        states = evaluator.trajectory.solver.states
        evaluator.trajectory = solve_trajectory(
            timeline, timeline.staffed(agents), uncertainty, states=states
        )
        counts = search.repaired(counts, agents)
    return ShiftSchedule(
        counts, evaluator.agents(counts), search.least, first, finished, evaluator.trajectory.solver.states
    )


@dataclass(frozen=True)
class _ScheduleSearch:
    """Each step takes a schedule's counts and returns counts that meet the goal."""

    evaluator: ScheduleEvaluator
    least: Staff
    deadline: float

    def left(self) -> float:
        return self.deadline - time.monotonic()

    def repaired(self, counts: Floats, need: Staff) -> Floats:
        """Cover more wherever a cover misses. It can: spare agents keep callers who would have hung up."""
        evaluator = self.evaluator
        for _ in range(_MOST_REPAIRS):
            evaluator.set_agents(agents := evaluator.agents(counts))
            if evaluator.is_met():
                return counts
            need = np.where(short := evaluator.short(), agents + 1, need)
            menu, people = evaluator.menu, people_for(need, evaluator.present)
            # A whole new cover would miss somewhere else, so only the shifts at work there move, if they can.
            near = (np.isin(menu.row, np.flatnonzero(short)) @ menu.work > 0)[menu.owner]
            mended = menu.cover(people).around(counts, near).solve(self.left() / 8, nodes=STRETCH_NODES).x
            if mended is None:
                if (found := cover(menu, people, self.left() / 4)) is None:
                    break
                mended = found.counts
            counts = mended
        raise Uncoverable(people_for(need, evaluator.present))

    def uncovered(self) -> Floats:
        """Rules too tight for the least plan may still allow a schedule that meets the goal."""
        nobody, counts = np.zeros(len(self.evaluator.menu.cost)), None
        if len(self.least) <= 8 * STRETCH_ROWS:
            planes = PlaneSearch(self.evaluator, nobody, self.least, nobody == 0, self.least)
            counts = planes.search(math.inf, STRETCH_NODES, self.deadline, self.deadline)
        if counts is None:
            raise Uncoverable(people_for(self.least, self.evaluator.present))
        return counts

    def improved(self, counts: Floats) -> Floats:
        """Planes find the large savings, and the last ones too where a day is small enough to branch on."""
        menu, daily, each_day = self.evaluator.menu, self.evaluator.goal.daily, days(self.evaluator.menu)
        small = all(free.sum() <= 2 * STRETCH_COLUMNS for free in each_day)
        if not (small or daily):
            counts = self._covered_again(counts)
        if daily or not small:
            counts = self._relaxed(counts, each_day)
        if small:
            counts = self._branched(counts, each_day)
            if len(each_day) > 1 and np.ptp(menu.hours.openings, axis=1).max() > DAY:
                counts = self._branched(counts, stretches(menu, 1))
        while (cheaper := self._covered_again(counts)) is not counts:
            counts = cheaper
        return counts

    def _in_turn(
        self, parts: list[NDArray[np.bool_]], share: float
    ) -> Iterator[tuple[NDArray[np.bool_], float]]:
        """Each part that there is time for in a share of what is left, and when it is due."""
        end = time.monotonic() + share * self.left()
        for done, free in enumerate(track(parts, "Improving")):
            if (now := time.monotonic()) < end:
                yield free, now + (end - now) / (len(parts) - done)

    def _branched(self, counts: Floats, parts: list[NDArray[np.bool_]]) -> Floats:
        evaluator = self.evaluator
        for free, due in self._in_turn(parts, 1):
            planes = PlaneSearch(evaluator, counts, evaluator.agents(counts), free, self.least)
            for nodes in 0, STRETCH_NODES:
                found = planes.search(float(evaluator.menu.cost @ counts), nodes, due, self.deadline)
                counts = counts if found is None else found
        return counts

    def _relaxed(self, counts: Floats, parts: list[NDArray[np.bool_]]) -> Floats:
        """Cover the plan that would be cheapest if people came in fractions."""
        fractions, agents = counts, self.evaluator.agents(counts)
        for free, due in self._in_turn(parts, 0.6):
            fractions, agents = PlaneSearch(self.evaluator, fractions, agents, free, self.least).relax(due)
        if fractions is counts:
            return counts
        found = cover(self.evaluator.menu, people_for(agents, self.evaluator.present), self.left() / 3)
        with contextlib.suppress(Uncoverable):
            if found is not None:
                return self._cheaper(counts, self._covered_again(self.repaired(found.counts, agents)))
        return counts

    def _covered_again(self, counts: Floats) -> Floats:
        """Find another least plan under this schedule, lean where staff is dear, and cover that.

        The rows with a price give up agents first, so they get the good of their neighbours' spare staff.
        """
        evaluator, menu = self.evaluator, self.evaluator.menu
        if self.left() <= 0:
            return counts
        evaluator.set_agents(agents := evaluator.agents(counts))
        price = prices(menu, people_for(np.minimum(agents, self.least), evaluator.present))
        order = np.lexsort((self.least - agents, -price.round(9)))
        for row in track(order[menu.hours.is_open[order]].tolist(), "Trimming"):
            if self.left() <= 0:
                return counts
            evaluator.trim(agents, row, self.least[row])
        found = cover(menu, people_for(agents, evaluator.present), _COVERS_SHARE * self.left(), counts)
        with contextlib.suppress(Uncoverable):
            if found is not None:
                return self._cheaper(counts, self.repaired(found.counts, agents))
        return counts

    def _cheaper(self, counts: Floats, other: Floats) -> Floats:
        cost = self.evaluator.menu.cost
        return other if cost @ other < cost @ counts * (1 - 1e-9) else counts
