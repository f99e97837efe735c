"""The unrounded number of agents that each interval needs, with the other intervals as they are."""

import math
from typing import NamedTuple

from dynq.control.course import Course
from dynq.control.goal import UNSEEN, Goal, slack
from dynq.control.staffing import Search, moved
from dynq.control.stepper import Step
from dynq.control.targets import Target


class Need(NamedTuple):
    """Where a target's slack, a straight line between two whole numbers of agents, is zero.

    Attributes:
        target: The one that binds, or None where the need is a whole number.
        fewer, enough: The steps that lead, under each number, to the measure that binds.
    """

    agents: float
    target: Target | None = None
    fewer: tuple[Step, ...] = ()
    enough: tuple[Step, ...] = ()


def need(course: Course, index: int, search: Search) -> Need:
    """The need of a segment with calls, in a settled course.

    Its own measures bind, unless one agent fewer would leave them met and make another interval miss.
    """
    targets, now, own = search.targets, int(course.staff[index]), course.steps[index]
    tried = {now: own}

    def attempt(agents: int) -> Step:
        if agents not in tried:
            tried[agents] = course.alone(index, agents)
        return tried[agents]

    if now > 0 and slack(targets, own.measures) >= -UNSEEN:
        if slack(targets, attempt(now - 1).measures) < 0:
            return _between(targets, now, (tried[now - 1],), (own,))
        if held := _held_by_another(course, index, targets):
            return held
    agents = int(search.fewest(attempt, now).staff[0])
    return _between(targets, agents, (attempt(agents - 1),), (attempt(agents),))


def _held_by_another(course: Course, index: int, targets: tuple[Target, ...]) -> Need | None:
    timeline, goal = course.timeline, Goal(targets)

    def no_new_miss(step: Step, old: Step) -> bool:
        return goal.holds(timeline, step) or not goal.holds(timeline, old)

    trial = course.trial(moved(course, index, -1), no_new_miss)
    if trial.failed is None:
        return None
    last = trial.failed.segment
    is_earlier = course.is_same(trial.failed.start, course.steps[last].start)
    path = [last] if is_earlier else course.stepper.ahead(index, (last - index) % len(timeline) + 1).tolist()
    fewer = tuple(trial.steps.get(i, course.steps[i]) for i in path)
    return _between(targets, int(course.staff[index]), fewer, (course.steps[last],))


def _between(targets: tuple[Target, ...], agents: int, fewer: tuple[Step, ...], enough: tuple[Step, ...]) -> Need:
    needs = []
    for target in targets:
        low, high = target.slack(fewer[-1].measures), target.slack(enough[-1].measures)
        if low < min(high, 0) and math.isfinite(low):
            needs.append(Need(agents - max(high, 0) / (high - low), target, fewer, enough))
    return max(needs, key=lambda need: need.agents, default=Need(agents))
