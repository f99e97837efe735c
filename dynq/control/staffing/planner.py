"""One way to get a plan: the cheapest model that is good enough guides, and the most faithful has the last word."""

from dataclasses import replace

import numpy as np

from dynq.control.evaluation.assess import assess
from dynq.control.evaluation.goal import Goal
from dynq.control.evaluation.infinite_servers import extra_load
from dynq.control.evaluation.performance import Performance, SolvedPerformance
from dynq.control.evaluation.simulated import SimulatedPerformance, why_simulated
from dynq.control.evaluation.targets import Target
from dynq.control.evaluation.timeline import Staff, Timeline
from dynq.control.evaluation.trajectory import Trajectory
from dynq.control.evaluation.uncertainty import Uncertainty
from dynq.control.staffing.by_simulation import corrected_plan
from dynq.control.staffing.level_plan import can_wait, level_plan, level_plan_within
from dynq.control.staffing.reallocation import best_plan, budget_plan
from dynq.errors import InputError
from dynq.models.distributions import EXPONENTIAL
from dynq.schema.option import flag


def performance_of(
    timeline: Timeline,
    staff: Staff,
    goal: Goal,
    uncertainty: Uncertainty,
    method: str = "exact",
    like: Trajectory | int = 0,
) -> Performance:
    """What a staff delivers: by `method`, or by simulation where the exact chain cannot be trusted.

    `like` is as for `assess`. A queue with no state to start from is refused.
    """
    if why_simulated(timeline):
        _refuse_a_closure(timeline, method)
        return SimulatedPerformance(timeline, staff, goal, uncertainty).played()
    found = assess(timeline, staff, goal, uncertainty, method, like)
    if found.overloaded:
        where = "over the whole cycle" if timeline.cyclic else "in the first interval"
        raise InputError(
            f"with {flag('start')} {timeline.start} there is no state to start from, because the agents cannot keep "
            f"up {where} and nobody hangs up. Give {flag('start')} empty or {flag('patience')}, or add agents."
        )
    if found.doubt:
        return performance_of(replace(timeline, doubt=found.doubt), staff, goal, uncertainty)
    return SolvedPerformance(timeline, staff, goal, uncertainty, found)


def cheapest_plan(
    timeline: Timeline, goal: Goal, uncertainty: Uncertainty, method: str = "exact"
) -> Performance:
    """The staff with the fewest hours found that meets the goal, and what it delivers.

    With a closure as `method`, that closure's plan is kept as it is.
    """
    if can_wait(timeline, goal):
        _refuse_a_closure(timeline, method)
        return level_plan(timeline, goal, uncertainty)
    if method == "exact" and why_simulated(timeline):
        return corrected_plan(timeline, chain_guess(timeline, goal, uncertainty), goal, uncertainty)
    judged, rest = uncertainty.judged(as_the_chain_sees(timeline))
    found = best_plan(judged, goal, rest, method)
    staff = timeline.staffed(judged.agents(found.staff))
    plan = performance_of(timeline, staff, goal, uncertainty, like=found)
    return corrected_plan(plan.timeline, staff, goal, uncertainty) if plan.timeline.doubt else plan


def chain_guess(timeline: Timeline, goal: Goal, uncertainty: Uncertainty) -> Staff:
    """The chain's least staff, moved by what the law of service does to the load. It is not checked by simulation."""
    judged, rest = uncertainty.judged(as_the_chain_sees(timeline))
    extra = np.round(extra_load(timeline, timeline.service) / timeline.concurrency)
    return timeline.through_lulls(np.maximum(best_plan(judged, goal, rest).staff + extra, 1))


def plan_within(
    timeline: Timeline,
    hours: float,
    aims: tuple[Target, ...],
    floor: Target | None,
    goal: Goal,
    uncertainty: Uncertainty,
    method: str = "exact",
) -> Performance:
    """The staff that does best by `aims` within some agent hours, and what it delivers against the goal."""
    if can_wait(timeline, Goal(aims)):
        _refuse_a_closure(timeline, method)
        judged, rest = uncertainty.judged(timeline)
        return performance_of(timeline, level_plan_within(judged, hours, Goal(aims), rest), goal, uncertainty)
    judged, rest = uncertainty.judged(as_the_chain_sees(timeline))
    found = budget_plan(judged, hours, aims, floor, rest, method)
    return performance_of(
        timeline, timeline.staffed(judged.agents(found.staff)), goal, uncertainty, like=found.solver.states
    )


def as_the_chain_sees(timeline: Timeline) -> Timeline:
    """The nearest timeline that the chain can follow."""
    if not why_simulated(timeline):
        return timeline
    start = "empty" if timeline.carry and timeline.closed.any() else timeline.start
    return replace(
        timeline,
        service=EXPONENTIAL,
        finish_calls=False,
        carry=False,
        business_hours=False,
        start=start,
        doubt=None,
    )


def _refuse_a_closure(timeline: Timeline, method: str) -> None:
    if method != "exact":
        raise InputError(
            f"{flag('method')} {method} cannot follow this plan, because {why_simulated(timeline)}. Leave it out."
        )
