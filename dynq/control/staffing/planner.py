"""The staff of one queue. The chain searches, and the simulator corrects it where its assumptions do not hold."""

from dataclasses import replace

import numpy as np

from dynq.control.evaluation.goal import QueueGoal, slack
from dynq.control.evaluation.infinite_servers import extra_load
from dynq.control.evaluation.models import as_the_chain_sees, queue_performance, why_simulated
from dynq.control.evaluation.performance import Performance
from dynq.control.evaluation.system import QueueModel, QueueSystem
from dynq.control.evaluation.targets import Target
from dynq.control.evaluation.timeline import Staff
from dynq.control.staffing.by_simulation import corrected_plan
from dynq.control.staffing.least_plan import erlang_plan
from dynq.control.staffing.level_plan import can_wait, level_plan, level_plan_within
from dynq.control.staffing.reallocation import best_plan, budget_plan
from dynq.domain.goal import Targets
from dynq.schema.planning import BOUNDS

# Whether each knows of patience.
ERLANGS = {"erlang-c": False, "erlang-a": True}


def cheapest_plan(queue: QueueModel, method: str = "exact") -> Performance:
    """The staff with the fewest hours found that meets the goal, and what it delivers.

    With another `method`, that method's plan is kept as it is.
    """
    timeline, goal = queue.timeline, queue.goal
    if method in ERLANGS or not timeline.busy:
        staff = erlang_plan(
            queue.judged().timeline, goal.daily + goal.each, patience=ERLANGS.get(method, False)
        )
        return queue_performance(queue, staff)
    if can_wait(timeline, goal):
        return level_plan(queue)
    if method == "exact" and why_simulated(timeline):
        return corrected_plan(queue, chain_guess(queue))
    judged, rest = queue.uncertainty.judged(as_the_chain_sees(timeline))
    found = best_plan(judged, goal, rest, method)
    staff = timeline.staffed(judged.agents(found.staff))
    plan = queue_performance(queue, staff, like=found)
    return corrected_plan(replace(queue, timeline=plan.timeline), staff) if plan.timeline.doubt else plan


def chain_guess(queue: QueueModel) -> Staff:
    """The chain's minimum staff, moved by what the distribution of handle times does to the load. It is unchecked."""
    timeline = queue.timeline
    judged, rest = queue.uncertainty.judged(as_the_chain_sees(timeline))
    extra = np.round(extra_load(timeline, timeline.service) / timeline.concurrency)
    return timeline.through_lulls(np.maximum(best_plan(judged, queue.goal, rest).staff + extra, 1))


def budget_aims(targets: Targets) -> tuple[Target, ...]:
    """What a budget is spent on: the targets, or else the service level. Driving callers off would lower occupancy."""
    given = {name: getattr(targets, name) for name in BOUNDS if name != "max_occupancy"}
    aims = tuple(Target(name, bound) for name, bound in given.items() if bound is not None)
    return aims or (Target("service_level", 0.0),)


def plan_within(
    aiming: QueueModel, hours: float, floor: Target | None, goal: QueueGoal, method: str = "exact"
) -> Performance:
    """The staff that does best within some agent hours, and what it delivers against the `goal`.

    The goal of the queue that is `aiming` has what the hours are spent on.
    """
    timeline, queue, judged = aiming.timeline, replace(aiming, goal=goal), aiming.judged()
    if can_wait(timeline, aiming.goal):
        return queue_performance(
            queue, level_plan_within(judged.timeline, hours, aiming.goal, judged.uncertainty)
        )
    chain = as_the_chain_sees(judged.timeline)
    guide = budget_plan(chain, hours, aiming.goal.each, floor, judged.uncertainty, method)
    found = queue_performance(queue, timeline.staffed(chain.agents(guide.staff)), like=guide.solver.states)
    if method != "exact" or not why_simulated(found.timeline):
        return found
    from dynq.control.simulation_search.budget import staff_within

    staff = staff_within(QueueSystem((aiming,)), hours, [floor], (found.staff[None], guide.measures()))
    corrected = queue_performance(replace(queue, timeline=found.timeline), staff[0])
    return max(corrected, found, key=lambda one: (-one.missed.sum(), slack(aiming.goal.each, one.overall)))
