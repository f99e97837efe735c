"""Where a plan's targets have to hold: in each interval, or over each day."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dynq.control.evaluation.interval_solver import OVERLOADED, SolvedSegment, pooled
from dynq.control.evaluation.targets import Target
from dynq.control.evaluation.timeline import Timeline
from dynq.control.evaluation.trajectory import StaffChange, Trajectory
from dynq.models.measures import Measures

# A shortfall that does not show in a file's six digits is not a miss.
UNSEEN = 5e-7


@dataclass(frozen=True)
class QueueGoal:
    """The targets for `each` interval, and the `daily` ones."""

    each: tuple[Target, ...] = ()
    daily: tuple[Target, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.each or self.daily)

    def guarded(self, carry: bool = False) -> "QueueGoal":
        """What a search keeps to. With no floor, the cheapest day would abandon some intervals to perfect the rest.

        With `carry`, occupancy gets no such guard: a backlog keeps every agent busy, however many there are.
        """
        guards = (
            target.loosened() for target in self.daily if not (carry and target.name == "max_occupancy")
        )
        return QueueGoal(self.each or tuple(guards), self.daily)

    def holds(self, timeline: Timeline, solved: SolvedSegment) -> bool:
        """Whether one segment meets the targets for each interval."""
        return solved.measures is not OVERLOADED and (
            timeline.volume[solved.segment] == 0 or slack(self.each, solved.measures) >= 0
        )

    def allows(
        self, trajectory: Trajectory, changes: dict[int, int], *, rough: bool = False
    ) -> StaffChange | None:
        """What a change does to a trajectory that meets the goal, or None if the goal would then be missed."""
        change = trajectory.try_change(
            changes, lambda solved, _: self.holds(trajectory.timeline, solved), rough=rough
        )
        if change.failed:
            return None
        days = {trajectory.timeline.day[index] for index in change.solved} if self.daily else ()
        return (
            change if all(slack(self.daily, over_day(trajectory, day, change)) >= 0 for day in days) else None
        )

    def missed(self, trajectory: Trajectory) -> NDArray[np.bool_]:
        """For each segment, whether it misses a target for each interval."""
        measures, missed = trajectory.measures(), np.zeros(len(trajectory.timeline), bool)
        for target in self.each:
            missed |= target.slack(measures) < -UNSEEN
        return missed & (trajectory.timeline.volume > 0)

    def missed_days(self, trajectory: Trajectory) -> list[int]:
        days = busy_days(trajectory.timeline) if self.daily else []
        return [day for day in days if slack(self.daily, over_day(trajectory, day)) < -UNSEEN]


def slack(targets: Iterable[Target], measures: Measures) -> float:
    """The least margin over any target. Negative is a miss."""
    if measures is OVERLOADED:
        return -math.inf
    return min((target.margin(measures) for target in targets), default=math.inf)


def busy_days(timeline: Timeline) -> list[int]:
    return np.unique(timeline.day[timeline.busy]).tolist()


def over(trajectory: Trajectory, segments: Iterable[int], change: StaffChange | None = None) -> Measures:
    """The measures over all the calls of some segments, as they are or as a change would leave them."""
    timeline, changed = trajectory.timeline, change.solved if change else {}
    parts = [changed.get(i) or trajectory.solved[i] for i in segments if not timeline.closed[i]]
    if any(part.measures is OVERLOADED for part in parts):
        return OVERLOADED
    where = [part.segment for part in parts]
    time = timeline.length[where] * [part.staff[0] for part in parts]
    table = np.array([part.measures for part in parts]).reshape(-1, len(Measures._fields))
    return pooled(Measures(*table.T), timeline.volume[where], time)


def over_day(trajectory: Trajectory, day: int, change: StaffChange | None = None) -> Measures:
    return over(trajectory, np.flatnonzero(trajectory.timeline.day == day).tolist(), change)
