"""The exact model's view of a schedule."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dynq.control.evaluation.goal import QueueGoal, busy_days, over_day, slack
from dynq.control.evaluation.interval_solver import SolvedSegment
from dynq.control.evaluation.timeline import Floats, Staff
from dynq.control.evaluation.trajectory import Trajectory
from dynq.control.shifts.menu import Menu

# An effect smaller than this share of an agent's effect on its own interval is not followed further.
FAINT = 1e-3
_SHARES = ("service_level", "delay_probability", "abandonment", "turned_away", "occupancy")


@dataclass
class ScheduleEvaluator:
    """A trajectory that follows whichever schedule is being tried.

    Attributes:
        present: The share of the people in each row who are on the phones.
    """

    trajectory: Trajectory
    goal: QueueGoal
    menu: Menu
    present: Floats

    def agents(self, counts: Floats) -> Staff:
        return self.menu.agents(counts, self.present)

    def changes(self, agents: Staff) -> dict[int, int]:
        staff = self.trajectory.timeline.staffed(agents)
        return {int(index): int(staff[index]) for index in np.flatnonzero(staff != self.trajectory.staff)}

    def set_agents(self, agents: Staff) -> None:
        self.trajectory.commit(self.trajectory.try_change(self.changes(agents)))

    def is_met(self) -> bool:
        return not self.short().any()

    def short(self) -> NDArray[np.bool_]:
        """The open rows that miss a target, or that take away from a day that misses one."""
        trajectory, timeline, goal = self.trajectory, self.trajectory.timeline, self.goal
        solved = [trajectory.solved[index] for index in timeline.rows]
        short = np.array([not goal.holds(timeline, solved) for solved in solved])
        for day in busy_days(timeline) if goal.daily else ():
            if slack(goal.daily, over_day(trajectory, day)) < 0:
                for row in np.flatnonzero(timeline.day[timeline.rows] == day):
                    short[row] |= slack(goal.daily, solved[row].measures) < 0
        return short & self.menu.hours.is_open

    def trim(self, agents: Staff, row: int, aim: int) -> None:
        """Take from one row of the `agents` being followed as many as the goal allows. `aim` is likely."""
        stride = max(agents[row] - aim, 1)
        while stride:
            fewer = agents.copy()
            fewer[row] -= stride
            change = self.goal.allows(self.trajectory, self.changes(fewer)) if fewer[row] > 0 else None
            if change:
                self.trajectory.commit(change)
                agents[row] = fewer[row]
            stride = 1 if change and agents[row] <= aim else stride if change else stride // 2

    def margins(self, solved: SolvedSegment) -> Floats:
        """A segment's margin on each target for an interval, and then its part in each of its day's."""
        timeline, measures = self.trajectory.timeline, solved.measures
        calls = timeline.volume[solved.segment]
        weights = {
            "asa": calls * (1 - measures.abandonment - measures.turned_away),
            "max_occupancy": solved.staff[0]
            * timeline.length[solved.segment]
            * ~timeline.closed[solved.segment],
        }
        each = [target.margin(measures) if calls else 1.0 for target in self.goal.each]
        daily = [target.margin(measures) * weights.get(target.name, calls) for target in self.goal.daily]
        return np.array(each + daily)

    def slopes(self, agents: Staff, rows: NDArray[np.intp]) -> dict[int, Floats]:
        """For each segment reached, what one more agent in each of `rows` does to each of its margins."""
        found: dict[int, Floats] = {}
        for column, row in enumerate(rows.tolist()):
            for solved in self._with_one_more(agents, row):
                change = self.margins(solved) - self.margins(self.trajectory.solved[solved.segment])
                if solved.segment not in found:
                    found[solved.segment] = np.zeros((len(change), len(rows)))
                found[solved.segment][:, column] = change
        return found

    def _with_one_more(self, agents: Staff, row: int) -> Iterable[SolvedSegment]:
        """The segments that change, as far as the change is more than faint."""
        more, largest = agents.copy(), 0.0
        more[row] += 1

        def matters(new: SolvedSegment, old: SolvedSegment) -> bool:
            nonlocal largest
            size = max(abs(getattr(new.measures, name) - getattr(old.measures, name)) for name in _SHARES)
            largest = max(largest, size)
            return size > FAINT * largest or self.trajectory.is_same(new.start, old.start)

        return self.trajectory.try_change(self.changes(more), matters).solved.values()
