"""The one path from demand, an operation, a goal and a state to a plan."""

import math
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from dynq.control.checks import check_limits, check_the_work_ends, require_targets
from dynq.control.combinations import Feature, refuse_conflicts
from dynq.control.evaluation.goal import QueueGoal
from dynq.control.evaluation.models import as_pooled, is_simulated, performance_of
from dynq.control.evaluation.performance import Performance, SystemPerformance
from dynq.control.evaluation.system import QueueSystem, TeamStaff
from dynq.control.evaluation.targets import Target
from dynq.control.plan import Plan
from dynq.control.problem import Problem
from dynq.control.staffing.level_plan import can_wait
from dynq.control.staffing.planner import ERLANGS, budget_aims, cheapest_plan, plan_within
from dynq.errors import pointing_to
from dynq.schema.planning import BOUNDS


def make_plan(
    problem: Problem, method: str = "exact", seconds: float = math.inf, executor: Executor | None = None
) -> Plan:
    """What the committed staff delivers, or else the best staff within the budget, or else the cheapest that will do.

    Args:
        method: Another than "exact" keeps that method's own plan, or for a committed staff gives its figures.
        seconds: The search for teams stops looking for savings at about this time.
        executor: Shares out the simulations of queues that share teams.
    """
    check_problem(problem, _features_of_search(problem, method, seconds))
    system, goal = problem.system, problem.goal
    with pointing_to(problem.place()):
        if goal.committed is not None:
            found = performance_of(system, system.staffed(goal.committed), executor, method)
            return Plan(problem, goal.committed, found, method, executor=executor)
        if goal.budget is not None and system.volume.any():
            return _within_budget(problem, goal.budget, method, seconds, executor)
        return _cheapest(problem, method, seconds, executor)


def check_problem(problem: Problem, features: set[Feature]) -> None:
    """Refuse what has no answer. `features` are those of the request, beside the problem's own."""
    refuse_conflicts(features | features_of(problem))
    check_limits(problem)
    if problem.goal.committed is not None:
        check_the_work_ends(problem, problem.goal.committed)
    elif problem.goal.budget is None:
        require_targets(problem)


def features_of(problem: Problem) -> set[Feature]:
    system = problem.system if problem.goal.budget is None else _aiming(problem)
    unlike = system.as_one_queue is None
    waits = any(can_wait(queue.timeline, queue.goal) for queue in system.queues)
    present = {
        Feature.OWN_AGENTS: not problem.operation.has_teams,
        Feature.UNLIKE_QUEUES: unlike,
        Feature.SIMULATED: is_simulated(system),
        Feature.WORK_THAT_WAITS: waits,
        Feature.BLENDED: waits and unlike,
        Feature.BUDGET: problem.goal.budget is not None,
        Feature.SPEEDUP: any(np.any(queue.timeline.rates.speedup) for queue in system.queues),
    }
    return {feature for feature, is_present in present.items() if is_present}


def _features_of_search(problem: Problem, method: str, seconds: float) -> set[Feature]:
    features = {Feature.TIME_LIMIT} if seconds < math.inf else set()
    if method in ERLANGS:
        features |= {Feature.METHOD, Feature.ERLANG}
    elif method != "exact":
        features |= {
            Feature.METHOD,
            Feature.CLOSURE if problem.goal.committed is None else Feature.CLOSURE_FIGURES,
        }
    return features


def _cheapest(problem: Problem, method: str, seconds: float, executor: Executor | None) -> Plan:
    system = problem.system
    if found := _as_one_queue(system, method, final=method != "exact" or not problem.operation.has_teams):
        return Plan(problem, system.agents(found.staff), found, method, executor=executor)
    # The search by simulation is imported late, because its linear programs are slow to import.
    from dynq.control.simulation_search.search import explaining, plan_teams

    with explaining(problem):
        if any(can_wait(queue.timeline, queue.goal) for queue in system.queues):
            return _blended(problem, seconds, executor)
        found, apart, finished = plan_teams(system, seconds, executor)
    return Plan(
        problem, system.agents(found.staff), found, finished=finished, known_apart=apart, executor=executor
    )


def _as_one_queue(
    system: QueueSystem, method: str = "exact", final: bool = False
) -> SystemPerformance | None:
    """None if the queues do not amount to one or, unless that is `final`, if their team is too small for its plan."""
    if not system.volume.any():
        return performance_of(system, system.through_lulls(system.limits[0]))
    if system.as_one_queue is None:
        return None
    found = _within_team_sizes(system, cheapest_plan(system.as_one_queue, method))
    return found if final or found.meets_goal else None


def _blended(problem: Problem, seconds: float, executor: Executor | None) -> Plan:
    """The plan's problem gains the numbers of agents to keep free that the search chose."""
    from dynq.control.simulation_search.blending import plan_blend
    from dynq.control.simulation_search.first_guess import plan_apart
    from dynq.control.simulation_search.search import plan_teams

    def plan_alone(urgent: QueueSystem) -> TeamStaff:
        return (_as_one_queue(urgent) or plan_teams(urgent, seconds, executor).performance).staff

    system, given = problem.system, [rules.keep_free for rules in problem.operation.queues]
    apart = plan_apart(system, executor)
    blend, found = plan_blend(system, [own is not None for own in given], apart, plan_alone, executor)
    kept = blend.kept[:, system.calendar.rows]
    problem = problem.with_queues(
        keep_free=[new if new.any() else own for new, own in zip(kept, given, strict=True)]
    )
    return Plan(problem, system.agents(found.staff), found, known_apart=apart, executor=executor)


def _within_team_sizes(system: QueueSystem, pooled: Performance) -> SystemPerformance:
    """The plan of the one queue that a system amounts to, brought within its team's least and greatest sizes."""
    staff = np.where(system.decided, np.clip(pooled.staff, *system.limits), pooled.staff)
    if (staff == pooled.staff).all():
        return as_pooled(system, pooled)
    return performance_of(system, system.through_lulls(staff))


def _within_budget(
    problem: Problem, hours: float, method: str, seconds: float, executor: Executor | None
) -> Plan:
    """The hours are spent on service over all calls, so the plan holds its targets over each day."""
    aiming, targets = _aiming(problem), problem.goal.targets
    has_bound = [any(getattr(own, name) is not None for name in BOUNDS) for own in targets]
    problem = problem.with_queues(
        per=["day" if has else own.per for has, own in zip(has_bound, targets, strict=True)]
    )
    system, one = problem.system, aiming.as_one_queue
    floors = [None if own.floor is None else Target("service_level", own.floor) for own in targets]
    if one is None or (system.teams[0].min_agents, system.teams[0].max_agents) != (0, math.inf):
        from dynq.control.simulation_search.budget import staff_within

        staff = staff_within(aiming, hours, floors, seconds=seconds, executor=executor)
        found = performance_of(system, staff, executor)
    else:
        pooled = plan_within(one, hours, floors[0], system.queues[0].goal, method)
        found = (
            as_pooled(system, pooled)
            if system.as_one_queue
            else performance_of(system, pooled.staff[None], executor)
        )
    return Plan(problem, system.agents(found.staff), found, method, executor=executor)


def _aiming(problem: Problem) -> QueueSystem:
    """The system with what a budget is spent on as each queue's goal."""
    queues = (
        replace(queue, goal=QueueGoal(budget_aims(targets)))
        for queue, targets in zip(problem.system.queues, problem.goal.targets, strict=True)
    )
    return replace(problem.system, queues=tuple(queues))
