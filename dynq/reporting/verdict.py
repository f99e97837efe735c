"""Whether a plan meets its targets, and where it does not, as parts of a sentence."""

import numpy as np

from dynq.control.evaluation.goal import busy_days
from dynq.control.evaluation.performance import Performance
from dynq.control.evaluation.simulated import SimulatedPerformance
from dynq.control.evaluation.targets import Target
from dynq.control.plan import Plan
from dynq.reporting.phrases import goal_phrase, measure_phrase
from dynq.schema.vocabulary import Vocabulary
from dynq.text import amount, count, listed, share


def subject(plan: Plan, words: Vocabulary) -> str:
    """The plan's hours and any cost, for a verb to follow."""
    hours, operation = amount(plan.hours), plan.problem.operation
    if not operation.has_teams:
        return f"{hours} {words.agent} {'hour' if hours == '1' else 'hours'}"
    teams = len(operation.teams)
    hours = (
        f"{hours} {words.agent} hours in {teams} teams"
        if teams > 1
        else f"{hours} shared {words.agent} hours"
    )
    return f"{hours} cost {amount(plan.totals.costs.sum())} and" if operation.priced else hours


def verdict(plan: Plan, words: Vocabulary, singular: bool = False) -> str:
    """What the plan does, to follow its subject."""
    get, miss, meet = ("gets", "misses", "meets") if singular else ("get", "miss", "meet")
    system = plan.problem.system
    goals = {goal_phrase(queue, words) for queue in system.queues if queue.goal}
    if not goals:
        return f"{get} {overall_service(plan, words)}"
    missed, clock = (
        missed_queues(plan),
        ", counting waits in business hours"
        if all(queue.timeline.business_hours for queue in system.queues)
        else "",
    )
    outcome = f"{miss} the target {missed}" if missed else f"{meet} the target"
    if plan.own is None and not missed:
        outcome = f"{meet} every queue's target"
    return f"{outcome}: {goals.pop()}{clock}" if len(goals) == 1 else outcome


def overall_service(plan: Plan, words: Vocabulary) -> str:
    if plan.own is not None:
        return measure_phrase("service_level", plan.own.overall, plan.own.timeline.threshold, words)
    return f"a service level of {share(plan.service_level)} over all queues"


def missed_queues(plan: Plan, beyond_chance: bool = False) -> str:
    """Which queues miss their goals and where, or nothing."""
    if plan.own is not None:
        return misses(plan.own)
    named = zip(
        plan.problem.operation.queues, plan.performance.queues, plan.problem.system.queues, strict=True
    )
    where = {rules.name: misses(own, beyond_chance) for rules, own, queue in named if queue.timeline.busy}
    return listed((f'of "{name}" {said}' for name, said in where.items() if said), most=4)


def misses(found: Performance, beyond_chance: bool = False) -> str:
    """Where one queue's goal is missed, or nothing."""
    intervals, days, parts = found.missed.sum(), found.missed_days, []
    if beyond_chance and isinstance(found, SimulatedPerformance):
        intervals, days = (int(missed.sum()) for missed in found.surely_missed)
    if days:
        all_days = len(busy_days(found.timeline))
        parts.append(f"on {days:,} of {all_days:,} days" if all_days > 1 else "over the day")
    if intervals:
        parts.append(f"in {intervals:,} of {count(len(found.timeline.busy), 'interval')}")
    return " and ".join(parts)


def worst_interval(found: Performance, words: Vocabulary) -> tuple[int, str]:
    """The segment that is furthest from its targets, and what it gets of the furthest."""
    targets, busy = (
        found.goal.daily or found.goal.each or (Target("service_level", 0.8),),
        found.timeline.busy,
    )
    margins = np.array([target.margin(found.judged)[busy] for target in targets])
    index = margins.min(0).argmin()
    target = targets[margins[:, index].argmin()]
    return busy[index], measure_phrase(
        target.name, found.judged, found.timeline.threshold, words, busy[index]
    )
