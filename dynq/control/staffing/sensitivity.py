"""What each interval's rates do to a plan's service and to its need for agents."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import lsq_linear
from scipy.sparse import dok_array

from dynq.control.evaluation.adjoint import Term, gradient, own_gradient
from dynq.control.evaluation.assess import Assessment
from dynq.control.evaluation.interval_solver import OVERLOADED
from dynq.control.evaluation.timeline import Floats
from dynq.control.evaluation.trajectory import Trajectory
from dynq.control.staffing.fractional_agents import FractionalAgents, own_need
from dynq.control.staffing.least_plan import AgentSearch, least_plan, moved
from dynq.models.measures import Measures
from dynq.models.window import ARRIVALS, LENGTH
from dynq.progress import track
from dynq.schema.planning import BOUNDS


class Slopes(NamedTuple):
    """Derivatives in each rate of each segment, as arrays of (segment, field of `Rates`).

    Attributes:
        service_level, lost: Of the share of all the plan's calls that are answered in time, and never served.
        hours: Of the agent hours that the targets need, as all the intervals adjust together. NaN with no target.
        own_service_level, own_need: Of that segment's own service level, and of the agents that it needs.
    """

    service_level: Floats
    lost: Floats
    hours: Floats
    own_service_level: Floats
    own_need: Floats


def slopes(found: Assessment, paid: Floats) -> Slopes:
    """`paid` is the hours that one agent on the phones adds in each segment."""
    trajectory, timeline = found.trajectory, found.trajectory.timeline
    service, lost = (BOUNDS[name].of for name in ("service_level", "abandonment"))
    own_service = np.zeros((len(timeline), LENGTH))
    for index in track(timeline.busy, "Differentiating each interval"):
        own_service[index] = own_gradient(
            trajectory.solver, [Term(trajectory.solved[index], _weights(service))], index
        )
    hours, own = _need_slopes(found, paid) if found.goal else np.full((2, *own_service.shape), np.nan)
    return Slopes(_overall(trajectory, service), _overall(trajectory, lost), hours, own_service, own)


def _need_slopes(found: Assessment, paid: Floats) -> tuple[Floats, Floats]:
    """At the least plan for the targets, whatever the staff in hand: far from it, the measures are too flat."""
    timeline, search = found.judged.timeline, AgentSearch(found.goal.daily or found.goal.each)
    least = least_plan(timeline, search.targets, found.judged.solver.uncertainty)
    needs = {index: own_need(least, index, search) for index in timeline.busy}
    terms = {index: _need_terms(need) for index, need in needs.items()}
    own = np.zeros((len(timeline), LENGTH))
    for index in track(timeline.busy, "Differentiating each need"):
        own[index] = own_gradient(least.solver, terms[index], index)
    # A lull keeps the staff before it, and so adds to that interval's hours.
    prices = _prices(least, needs, np.bincount(timeline.leader, paid * ~timeline.closed, len(timeline)))
    priced = [Term(solved, weights * prices[index]) for index in terms for solved, weights in terms[index]]
    hours = gradient(least, priced, "Differentiating the hours")
    for slope in hours, own:
        slope[:, ARRIVALS] *= timeline.volume.sum() / found.trajectory.timeline.volume.sum()
    return hours, own


def _prices(least: Trajectory, needs: dict[int, FractionalAgents], paid: NDArray) -> Floats:
    """The hours that one more agent of need in each segment costs the plan, once its neighbours adjust.

    An agent added in j lowers the need in i by relief[j, i], so the prices solve relief @ prices = paid.
    A target that does not bind has no price, and none is negative.
    """
    relief = dok_array((len(paid), len(paid)))
    relief.setdiag(1.0)
    for index in track(list(needs), "Following each agent"):
        for other, solved in least.try_change(moved(least, index, -1), rough=True).solved.items():
            need = needs.get(other)
            if other != index and need and need.target and solved.measures is not OVERLOADED:
                short, spare = _slacks(need)
                lost = need.target.slack(least.solved[other].measures) - need.target.slack(solved.measures)
                relief[index, other] = lost / (spare - short)
    return lsq_linear(relief.tocsr(), paid, (0, np.inf), tol=1e-9, lsmr_tol=1e-10, lsmr_maxiter=1000).x


def _weights(measure: Callable[[Measures], Any]) -> Floats:
    """A linear function of the measures, as its coefficients."""
    return np.asarray(measure(Measures(*np.eye(len(Measures._fields)))))


def _overall(trajectory: Trajectory, measure: Callable[[Measures], Any]) -> Floats:
    """The slopes of a share of all calls. More calls in an interval also give it more weight."""
    timeline = trajectory.timeline
    total, values = timeline.volume.sum(), measure(trajectory.measures())
    terms = [
        Term(trajectory.solved[i], _weights(measure) * timeline.volume[i] / total) for i in timeline.busy
    ]
    slope = gradient(trajectory, terms, "Differentiating the service")
    slope[:, ARRIVALS] += timeline.length * (values - values @ timeline.volume / total) / total
    return slope


def _need_terms(need: FractionalAgents) -> list[Term]:
    """By the implicit function theorem: the line between the two slacks stays zero at the need."""
    if not (need.target and need.fewer and need.enough):
        return []
    kind, (short, spare) = BOUNDS[need.target.name], _slacks(need)
    weights = _weights(kind.of) * (1 if kind.at_least else -1) / (spare - short) ** 2
    return [Term(need.fewer, -spare * weights), Term(need.enough, short * weights)]


def _slacks(need: FractionalAgents) -> tuple[float, float]:
    assert need.target and need.fewer and need.enough
    return need.target.slack(need.fewer.measures), need.target.slack(need.enough.measures)
