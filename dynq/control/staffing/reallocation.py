"""Plans for a day's target or a budget: move agents from where they do least to where they do most.

Staff comes in whole numbers, so the slope that guides a move is the exact model's change for one
step up or down, with all that it does to the neighbouring intervals. The result is a local optimum.
"""

import bisect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from dynq.control.evaluation.goal import QueueGoal, busy_days, over, slack
from dynq.control.evaluation.interval_solver import IntervalSolver
from dynq.control.evaluation.sizing import offered_load
from dynq.control.evaluation.targets import Target
from dynq.control.evaluation.timeline import Staff, Timeline
from dynq.control.evaluation.trajectory import StaffChange, Trajectory
from dynq.control.evaluation.uncertainty import CERTAIN, Uncertainty
from dynq.control.staffing.least_plan import MOST_AGENTS, add, least_plan, moved, trim
from dynq.errors import InputError
from dynq.progress import track
from dynq.schema.option import flag
from dynq.schema.planning import BOUNDS

# A gain smaller than this is rounding error.
_WORTHWHILE = 1e-8
# Agents can move between any two intervals, so the work grows faster than their number.
MOST_FOR_BUDGET = 10_000


@dataclass
class Reallocation:
    """Moves agents among some `segments` to raise the score, which is their overall margin on `targets`.

    No move may break the `goal`.
    """

    trajectory: Trajectory
    segments: Sequence[int]
    targets: tuple[Target, ...]
    goal: QueueGoal
    _known: dict[tuple[int, int, bytes], float] = field(default_factory=dict)

    def score(self, change: StaffChange | None = None) -> float:
        return slack(self.targets, over(self.trajectory, self.segments, change))

    def marginal_values(self, agents: int) -> list[tuple[float, int]]:
        """For each segment that may change by `agents`, the score that an hour is worth there, best first."""
        trajectory, now, found = self.trajectory, self.score(), []
        for index in self.segments:
            if trajectory.timeline.volume[index] > 0 and trajectory.staff[index] + agents >= 1:
                # A marginal value is only a guide, so it stands until the staff there or next door changes.
                key = index, agents, trajectory.staff[max(index - 1, 0) : index + 2].tobytes()
                if key not in self._known:
                    changes = moved(trajectory, index, agents)
                    change = trajectory.try_change(
                        changes, lambda solved, _: self.goal.holds(trajectory.timeline, solved), rough=True
                    )
                    self._known[key] = (
                        math.nan if change.failed else (self.score(change) - now) / self.hours(changes)
                    )
                if math.isfinite(self._known[key]):
                    found.append((self._known[key], index))
        return sorted(found, reverse=agents > 0)

    def hours(self, changes: dict[int, int]) -> float:
        """The hours that a change adds."""
        trajectory, timeline = self.trajectory, self.trajectory.timeline
        open_ = [index for index in changes if not timeline.closed[index]]
        return sum((changes[i] - trajectory.staff[i]) * timeline.length[i] for i in open_) / 3600

    def move_if_allowed(
        self, changes: dict[int, int], worth_it: Callable[[StaffChange], bool] = lambda _: True
    ) -> bool:
        change = self.goal.allows(self.trajectory, changes) if min(changes.values()) >= 1 else None
        if change is None or not worth_it(change):
            return False
        self.trajectory.commit(change)
        return True

    def improves(self, change: StaffChange) -> bool:
        return self.score(change) > self.score() + _WORTHWHILE

    def exchange(self, stride: int) -> bool:
        """Pair the best places to add with the cheapest places to cut. Say if any pair was worth it."""
        cuts, improved = self.marginal_values(-stride), False
        for gain, add_at in self.marginal_values(stride):
            for loss, cut_at in cuts[:3]:
                changes = moved(self.trajectory, add_at, stride) | moved(self.trajectory, cut_at, -stride)
                fair = gain > loss and cut_at != add_at and self.hours(changes) < 1e-9
                if fair and self.move_if_allowed(changes, self.improves):
                    cuts.remove((loss, cut_at))
                    improved = True
                    break
        return improved

    def shed(self, stride: int, going: Callable[[], bool] = lambda: True) -> bool:
        """Cut where it costs least, once in each segment at most. Say if anything went."""
        cuts = (moved(self.trajectory, index, -stride) for _, index in self.marginal_values(-stride))
        return sum(going() and self.move_if_allowed(cut) for cut in cuts) > 0

    def spend(self, stride: int, left: Callable[[], float]) -> bool:
        """Add where it gains most, while hours are `left`, once in each segment at most. Say if anything came."""
        adds = (moved(self.trajectory, index, stride) for _, index in self.marginal_values(stride))
        return sum(self.hours(add) <= left() and self.move_if_allowed(add, self.improves) for add in adds) > 0

    def strides(self) -> list[int]:
        """Powers of two down to one. Service changes over about √c agents."""
        first = math.isqrt(int(np.median(self.trajectory.staff[list(self.segments)]))) // 4
        return [2**k for k in reversed(range(max(first, 1).bit_length()))]


def best_plan(
    timeline: Timeline, goal: QueueGoal, uncertainty: Uncertainty = CERTAIN, method: str = "exact"
) -> Trajectory:
    """The least plan for a goal. With daily targets it starts from the plan that meets them in every interval."""
    goal = goal.guarded()
    trajectory = least_plan(timeline, goal.each + goal.daily, uncertainty, method)
    if goal.daily:
        for day in track(busy_days(timeline), "Moving agents"):
            reallocation = Reallocation(
                trajectory, np.flatnonzero(timeline.day == day).tolist(), goal.daily, goal
            )
            for stride in reallocation.strides():
                while reallocation.exchange(stride):
                    pass
                while reallocation.shed(stride):
                    reallocation.exchange(stride)
        trim(trajectory, goal)
    return trajectory


def budget_plan(
    timeline: Timeline,
    hours: float,
    targets: tuple[Target, ...],
    floor: Target | None,
    uncertainty: Uncertainty = CERTAIN,
    method: str = "exact",
) -> Trajectory:
    """The best margin on `targets` over all calls that `hours` buy, with every interval above `floor`.

    With no floor the best plan would abandon whole intervals to perfect the rest. So none is then
    allowed to become more than twice as bad as the service that the hours give when spread evenly.
    """
    if len(timeline.busy) > MOST_FOR_BUDGET:
        raise InputError(
            f"{flag('budget')} covers {MOST_FOR_BUDGET:,} intervals at most. Give each month its own."
        )
    staff = _spread(timeline, hours)
    trajectory = Trajectory(IntervalSolver(timeline, uncertainty, method, staff), staff).settle()
    if math.isinf(slack(targets, even := over(trajectory, timeline.busy))):
        raise InputError(
            f"{flag('budget')} {hours:g} cannot keep up with the calls. Raise it, or use {flag('start')} empty."
        )
    limits = (floor,) if floor else tuple(_guard(target, even) for target in targets)

    def left() -> float:
        return hours - timeline.hours(trajectory.staff) + 1e-9

    add(trajectory, limits)
    reallocation = Reallocation(trajectory, range(len(timeline)), targets, QueueGoal(limits))
    for stride in reallocation.strides():
        while left() < 0 and reallocation.shed(stride, lambda: left() < 0):
            pass
    if left() < 0 and floor:
        trajectory = least_plan(timeline, limits, uncertainty, method)
        reallocation = Reallocation(trajectory, reallocation.segments, targets, reallocation.goal)
        if left() < 0:
            needed = timeline.hours(trajectory.staff)
            raise InputError(
                f"{flag('floor')} needs {needed:,.10g} agent hours, more than {flag('budget')}. Change one of them."
            )
    elif left() < 0:  # The hours cannot even hold that limit, so they stay spread evenly.
        trajectory = Trajectory(trajectory.solver, staff).settle()
        Reallocation(trajectory, reallocation.segments, targets, QueueGoal()).spend(1, left)
        return trajectory
    for stride in track(reallocation.strides(), "Moving agents"):
        while reallocation.spend(stride, left) | reallocation.exchange(stride):
            pass
    return trajectory


def _guard(target: Target, even: object) -> Target:
    kind = BOUNDS[target.name]
    return Target(
        target.name, float(np.clip(kind.of(even), 1e-4, 1 - 1e-4 if kind.is_share else None))
    ).loosened()


def _spread(timeline: Timeline, hours: float) -> Staff:
    """Square-root staffing with the largest margin that the hours allow."""
    load = offered_load(timeline)[0] / timeline.concurrency
    root = np.sqrt(load) + 0.1

    def staff(margin: float) -> Staff:
        return timeline.through_lulls(np.clip(np.floor(load + margin * root), 1, MOST_AGENTS))

    margins = np.linspace(-root.max() - 1, 12, 100_000)  # Beyond twelve, more agents buy nothing.
    affordable = bisect.bisect_right(margins, hours + 1e-9, key=lambda margin: timeline.hours(staff(margin)))
    if not affordable:
        least = timeline.hours(staff(margins[0]))
        raise InputError(
            f"{flag('budget')} is {hours:g}, but one agent in each open interval takes {least:,.10g} hours."
        )
    return staff(margins[affordable - 1])
