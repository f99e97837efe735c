"""What each interval's rates do to a plan's service and to its need for agents."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dynq.control.adjoint import Term, gradient, own_gradient
from dynq.control.assess import Assessment
from dynq.control.course import Course
from dynq.control.goal import Goal
from dynq.control.need import Need, needs
from dynq.control.progress import track
from dynq.control.targets import KINDS
from dynq.control.timeline import Floats
from dynq.models.measures import Measures
from dynq.models.window import ARRIVALS, LENGTH


class Slopes(NamedTuple):
    """Derivatives in each rate of each segment, as arrays of (segment, field of `Rates`).

    Attributes:
        service_level, lost: Of the share of all the plan's calls that are answered in time, and never served.
        hours: Of the agent hours that all the intervals need. NaN with no target.
        own_service_level, own_need: Of that segment's own service level, and of the agents that it needs.
    """

    service_level: Floats
    lost: Floats
    hours: Floats
    own_service_level: Floats
    own_need: Floats


def slopes(found: Assessment, paid: Floats) -> Slopes:
    """`paid` is the hours that one agent on the phones adds in each segment."""
    course, judged, timeline = found.course, found.judged, found.course.timeline
    service, lost = (KINDS[name].measure for name in ("service_level", "abandonment"))
    # With the other intervals fixed, each alone would be asked to mend a whole day. So each keeps its own share.
    goal = Goal(found.goal.daily) if found.goal.daily else found.goal
    terms = {index: _need_terms(need) for index, need in needs(judged, goal).items()}

    own_service, own_need = np.zeros((2, len(timeline), LENGTH))
    for index in track(timeline.busy, "Differentiating each interval"):
        own_service[index] = own_gradient(
            course.stepper, [Term((course.steps[index],), _weights(service))], index
        )
        own_need[index] = own_gradient(judged.stepper, terms.get(index, ()), index)
    # A lull keeps the staff before it, and so adds to that interval's hours.
    per_agent = np.bincount(timeline.leader, np.where(timeline.closed, 0, paid), len(timeline))
    all_terms = [Term(path, weights * per_agent[index]) for index in terms for path, weights in terms[index]]
    hours = gradient(judged, all_terms, "Differentiating the need")
    for slope in hours, own_need:
        slope[:, ARRIVALS] *= judged.timeline.volume.sum() / timeline.volume.sum()
        slope *= 1 if goal else np.nan
    return Slopes(_overall(course, service), _overall(course, lost), hours, own_service, own_need)


def _weights(measure: Callable[[Measures], Any]) -> Floats:
    """A linear function of the measures, as its coefficients."""
    return np.asarray(measure(Measures(*np.eye(len(Measures._fields)))))


def _overall(course: Course, measure: Callable[[Measures], Any]) -> Floats:
    """The slopes of a share of all calls. More calls in an interval also give it more weight."""
    timeline = course.timeline
    total, values = timeline.volume.sum(), measure(course.measures())
    terms = [Term((course.steps[i],), _weights(measure) * timeline.volume[i] / total) for i in timeline.busy]
    slope = gradient(course, terms, "Differentiating the service")
    slope[:, ARRIVALS] += timeline.length * (values - values @ timeline.volume / total) / total
    return slope


def _need_terms(need: Need) -> list[Term]:
    """By the implicit function theorem: the line between the two slacks stays zero at the need."""
    if need.target is None:
        return []
    kind = KINDS[need.target.name]
    short, spare = (need.target.slack(path[-1].measures) for path in (need.fewer, need.enough))
    weights = _weights(kind.measure) * (1 if kind.at_least else -1) / (spare - short) ** 2
    return [Term(need.fewer, -spare * weights), Term(need.enough, short * weights)]
