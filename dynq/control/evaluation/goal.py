"""Where a plan's targets have to hold: in each interval, or over each day."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dynq.control.evaluation.interval_solver import OVERLOADED, Step, pooled
from dynq.control.evaluation.targets import Target
from dynq.control.evaluation.timeline import Timeline
from dynq.control.evaluation.trajectory import Trajectory, Trial
from dynq.models.measures import Measures

# A shortfall that does not show in a file's six digits is not a miss.
UNSEEN = 5e-7


@dataclass(frozen=True)
class Goal:
    each: tuple[Target, ...] = ()
    daily: tuple[Target, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.each or self.daily)

    def guarded(self) -> "Goal":
        """What a search keeps to. With no floor, the cheapest day would abandon some intervals to perfect the rest."""
        return Goal(self.each or tuple(target.loosened() for target in self.daily), self.daily)

    def holds(self, timeline: Timeline, step: Step) -> bool:
        """Whether one step meets the targets for each interval."""
        return step.measures is not OVERLOADED and (
            timeline.volume[step.segment] == 0 or slack(self.each, step.measures) >= 0
        )

    def allows(self, trajectory: Trajectory, changes: dict[int, int]) -> Trial | None:
        """The trial of a change to a trajectory that meets the goal, if the goal is still met after it."""
        trial = trajectory.trial(changes, lambda step, _: self.holds(trajectory.timeline, step))
        if trial.failed:
            return None
        days = {trajectory.timeline.day[index] for index in trial.steps} if self.daily else ()
        return (
            trial if all(slack(self.daily, over_day(trajectory, day, trial)) >= 0 for day in days) else None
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


def over(trajectory: Trajectory, segments: Iterable[int], trial: Trial | None = None) -> Measures:
    """The measures over all the calls of some segments, as they are or as a trial would leave them."""
    timeline, changed = trajectory.timeline, trial.steps if trial else {}
    steps = [changed.get(i) or trajectory.steps[i] for i in segments if not timeline.closed[i]]
    if any(step.measures is OVERLOADED for step in steps):
        return OVERLOADED
    where = [step.segment for step in steps]
    time = timeline.length[where] * [step.staff[0] for step in steps]
    table = np.array([step.measures for step in steps]).reshape(-1, len(Measures._fields))
    return pooled(Measures(*table.T), timeline.volume[where], time)


def over_day(trajectory: Trajectory, day: int, trial: Trial | None = None) -> Measures:
    return over(trajectory, np.flatnonzero(trajectory.timeline.day == day).tolist(), trial)
