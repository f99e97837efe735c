"""All that a plan reports about a staff."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dynq.control.course import Course, follow
from dynq.control.goal import Goal, over
from dynq.control.need import Need, needs
from dynq.control.stepper import OVERLOADED, Stepper
from dynq.control.timeline import Staff, Timeline
from dynq.control.uncertainty import CERTAIN, Uncertainty
from dynq.models.measures import Measures


@dataclass(frozen=True)
class Assessment:
    """`course` gives the figures, and `judged` is held to the goal. Only a confidence sets them apart."""

    course: Course
    judged: Course
    goal: Goal

    @cached_property
    def overall(self) -> Measures:
        return over(self.course, range(len(self.course.timeline)))

    @cached_property
    def missed(self) -> int:
        return int(self.goal.missed(self.judged).sum())

    @cached_property
    def needs(self) -> dict[int, Need]:
        return needs(self.judged, self.goal.guarded())

    @property
    def overloaded(self) -> bool:
        return any(
            step.measures is OVERLOADED for c in (self.course, self.judged) for step in c.steps.values()
        )

    def overtime(self) -> float:
        """The hours spent on calls while closed and after the last interval, by the exact method."""
        course, timeline = self.course, self.course.timeline
        seconds = (course.measures().occupancy * course.staff * timeline.length) @ timeline.closed
        if not timeline.cyclic and course.staff[-1] > 0:
            law, rates = course.steps[len(timeline) - 1].end[0], timeline.at(-1, course.staff[-1])
            n = np.arange(1, len(law))
            waiting = n - rates.servers
            leaving = np.where(
                waiting > 0, rates.capacity + rates.abandon_rate * waiting, n * rates.service_rate
            )
            seconds += law[1:] @ np.cumsum(np.minimum(n, rates.servers) / leaving)
        return float(seconds) / 3600


def assess(
    timeline: Timeline,
    staff: Staff,
    goal: Goal,
    uncertainty: Uncertainty = CERTAIN,
    method: str = "exact",
    states: int = 0,
) -> Assessment:
    """Follow a staff afresh, so that its figures do not depend on how it was found."""
    course = follow(timeline, staff, uncertainty, method, states)
    bad_day, rest = uncertainty.judged(timeline)
    judged = course if bad_day is timeline else follow(bad_day, staff, rest, method, course.stepper.states)
    return Assessment(course, judged, goal)


def what_if(
    found: Assessment, timeline: Timeline, staff: Staff, uncertainty: Uncertainty, method: str
) -> Assessment:
    """A quick assessment to set beside `found`, on the same states and quadrature. It has the measures alone."""

    def skim(timeline: Timeline, uncertainty: Uncertainty) -> Course:
        like = found.course.stepper
        return Course(
            Stepper(timeline, uncertainty, method, None, like.refinement, like.states), staff
        ).skim()

    course, (bad_day, rest) = skim(timeline, uncertainty), uncertainty.judged(timeline)
    return Assessment(course, course if bad_day is timeline else skim(bad_day, rest), found.goal)
