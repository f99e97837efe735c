"""The least plan: staff each interval as if its agents stayed on, add where that misses, and trim."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dynq.control.course import Course
from dynq.control.erlang import least_agents
from dynq.control.goal import Goal, slack
from dynq.control.progress import track
from dynq.control.sizing import offered_load
from dynq.control.stepper import Step, Stepper
from dynq.control.targets import Target
from dynq.control.timeline import Floats, Staff, Timeline
from dynq.control.uncertainty import CERTAIN, Uncertainty
from dynq.errors import InputError

MOST_AGENTS = 1_000_000
_CYCLIC_LAPS = 3


@dataclass
class Search:
    """Finds the fewest agents that will do. It starts from the slope that it saw last, so two tries often suffice."""

    targets: tuple[Target, ...]
    slope: float = 0.0

    def fewest(self, attempt: Callable[[int], Step], guess: int, too_few: int = 0) -> Step:
        """The step of the fewest agents above `too_few` that meet the targets."""
        best: Step | None = None
        enough, agents, stride = MOST_AGENTS, max(guess, too_few + 1), 1
        last: tuple[int, float] | None = None
        while enough > too_few + 1:
            step = attempt(agents)
            margin = slack(self.targets, step.measures)
            if margin >= 0:
                best, enough = step, agents
            else:
                too_few = agents
            if last and math.isfinite(slope := (margin - last[1]) / (agents - last[0])) and slope > 0:
                self.slope = slope
            # A secant, kept from crawling where the measure is flat and from leaping past all sense.
            reach = max(2 * stride, math.isqrt(agents))
            move = -margin / self.slope if self.slope and math.isfinite(margin) else -math.copysign(1, margin)
            move = math.ceil(np.clip(move, -reach, reach)) or -1
            last, stride = (agents, margin), 2 * stride if last else 1
            agents += int(math.copysign(max(abs(move), stride // 4), move))
            if not too_few < agents < enough or (stride > 8 and best and too_few):
                agents = (too_few + enough) // 2 if stride > 8 else min(max(agents, too_few + 1), enough - 1)
        if best is None:
            raise InputError(f"No number of agents up to {MOST_AGENTS:,} meets the targets. Relax them.")
        return best


def least_plan(
    timeline: Timeline, targets: tuple[Target, ...], uncertainty: Uncertainty = CERTAIN, method: str = "exact"
) -> Course:
    """The settled course of the least plan that meets the targets in every interval, as `method` judges."""
    stepper = Stepper(timeline, uncertainty, method)
    course: Course | None = Course(stepper, _staying_on(stepper, targets))
    while course:
        add(course, targets)
        trim(course, Goal(targets))
        least, course = course, course.refined()
    return least


def _staying_on(stepper: Stepper, targets: tuple[Target, ...]) -> Staff:
    """In time order, the fewest agents that would do if they stayed on.

    Each search starts from the fluid model's load, plus as many of its square roots as the last one needed.
    """
    timeline, search = stepper.timeline, Search(targets)
    staff, load = np.zeros(len(timeline), np.int64), offered_load(timeline)[0]
    state: Floats | None = stepper.empty()
    safety = 0.5

    def attempt(agents: int) -> Step:
        staff[index] = agents
        start = stepper.balanced(0, agents) if index == 0 and timeline.start == "steady" else state
        return stepper.step(index, staff, start, stay_on=True, hopeless=lambda m: slack(targets, m) < 0)

    for _ in range(_CYCLIC_LAPS if timeline.cyclic else 1):
        before = staff.copy()
        for index in track(range(len(timeline)), "Staffing"):
            if timeline.volume[index] > 0:
                root = math.sqrt(load[index]) + 0.1
                step = search.fewest(attempt, before[index] or math.ceil(load[index] + safety * root))
                safety = float(np.clip((step.staff[0] - 0.5 - load[index]) / root, -root, 6))
            else:
                step = attempt(staff[index - 1])
            staff[index], state = step.staff[0], step.end
        if np.array_equal(staff, before):
            break
    return timeline.through_lulls(staff)


def add(course: Course, targets: tuple[Target, ...]) -> None:
    """Add agents, in time order, to every interval that misses. The course ends up settled."""
    timeline, goal, search = course.timeline, Goal(targets), Search(targets)
    added = True
    while added:
        added = False
        if timeline.cyclic:
            course.settle()
        for index in track(range(len(timeline)), "Correcting"):
            course.refresh(index)
            if timeline.volume[index] > 0 and not goal.holds(timeline, course.steps[index]):
                now = int(course.staff[index])
                step = search.fewest(lambda agents: course.alone(index, agents), now + 1, too_few=now)  # noqa: B023
                course.staff[timeline.shift(index, course.staff)] = step.staff[0]
                course.refresh(index)
                added = True


def trim(course: Course, goal: Goal) -> None:
    """Take agents away, in time order, until no single one can go without a miss."""
    trimmed = True
    while trimmed:
        trimmed = False
        for index in track(course.timeline.busy, "Trimming"):
            while course.staff[index] > 1 and (trial := goal.allows(course, moved(course, index, -1))):
                course.commit(trial)
                trimmed = True


def moved(course: Course, index: int, agents: int) -> dict[int, int]:
    """The changes that put `agents` more on a segment, and on those that keep its staff."""
    return dict.fromkeys(course.timeline.shift(index, course.staff), int(course.staff[index]) + agents)


def erlang_plan(timeline: Timeline, targets: tuple[Target, ...], *, patience: bool) -> Staff:
    """Each interval staffed as a steady state of its own: Erlang A with `patience`, and otherwise Erlang C."""
    unknown = ["arrival_cut", "speedup", "balk_rate"] + ([] if patience else ["abandon_rate"])
    rates = timeline.rates._replace(**dict.fromkeys(unknown, np.zeros(len(timeline))))
    return timeline.through_lulls(least_agents(rates, targets, timeline.threshold))
