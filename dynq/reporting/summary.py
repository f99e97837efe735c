"""What a plan delivers, and how it compares, in a few sentences."""

import numpy as np

from dynq.control.evaluation.assess import Assessment, what_if
from dynq.control.evaluation.goal import busy_days, over_day, slack
from dynq.control.evaluation.targets import Target
from dynq.control.evaluation.timeline import Staff
from dynq.control.staffing.least_plan import erlang_plan
from dynq.control.staffing.shrinkage import scheduled
from dynq.errors import InputError
from dynq.io.problem import StaffingProblem
from dynq.reporting.results import Summary
from dynq.reporting.words import goal_words, measure_words, measures_words
from dynq.text import amount, count, listed

MORE_CALLS = 0.05


def hours(problem: StaffingProblem, agents: Staff) -> float:
    return float(agents @ problem.forecast.interval_s) / 3600


def describe(problem: StaffingProblem, agents: Staff, found: Assessment) -> Summary:
    """The answer, and then the staff, the service and the work that does not fit in the intervals."""
    timeline = problem.timeline
    if not timeline.busy:
        return Summary(
            f"There are no calls, so no agents are needed. The plan has {amount(hours(problem, agents))} hours."
        )
    peak = f"The peak is {count(agents.max(), 'agent')}, at {problem.where(timeline.rows[agents.argmax()])}."
    if problem.shrinkage.any():
        people = scheduled(agents, problem.shrinkage)
        peak += f" With shrinkage, schedule {amount(hours(problem, people))} hours, and {people.max():,} at the peak."
    calls = amount(round(timeline.volume.sum(), 0 if timeline.volume.sum() > 10 else 2))
    gets = measures_words(found.overall, timeline.threshold)
    service = f"Of {calls} calls in {count(len(timeline.busy), 'interval')}, {gets}"
    return Summary(
        _answer(problem, agents, found), [peak], [service, _worst(problem, found), *_spill(problem, found)]
    )


def _answer(problem: StaffingProblem, agents: Staff, found: Assessment) -> str:
    used, threshold = amount(hours(problem, agents)), problem.timeline.threshold
    used, s = (f"{used} agent hour", "s") if used == "1" else (f"{used} agent hours", "")
    if not problem.goal:
        return f"{used} get{s} {measure_words('service_level', found.overall, threshold)}."
    misses = _misses(problem, found)
    verdict = f"miss{'es' * len(s)} the target {misses}" if misses else f"meet{s} the target"
    return f"{used} {verdict}: {goal_words(problem.goal, threshold)}."


def _misses(problem: StaffingProblem, found: Assessment) -> str:
    """Where the goal is missed, or nothing."""
    days, parts = len(problem.goal.missed_days(found.judged)), []
    if days:
        all_days = len(busy_days(problem.timeline))
        parts.append(f"on {days:,} of {all_days:,} days" if all_days > 1 else "over the day")
    if found.missed:
        parts.append(f"in {found.missed:,} of {count(len(problem.timeline.busy), 'interval')}")
    return " and ".join(parts)


def _worst_interval(problem: StaffingProblem, found: Assessment) -> tuple[int, str]:
    targets = problem.goal.daily or problem.goal.each or (Target("service_level", 0.8),)
    steps = found.judged.solved
    index = min(problem.timeline.busy, key=lambda i: slack(targets, steps[i].measures))
    target = min(targets, key=lambda target: target.margin(steps[index].measures))
    return index, measure_words(target.name, steps[index].measures, problem.timeline.threshold)


def _worst(problem: StaffingProblem, found: Assessment) -> str:
    index, gets = _worst_interval(problem, found)
    line = f"The worst interval is {problem.where(index)}, with {gets}"
    if problem.goal.daily:
        days = (over_day(found.judged, day) for day in busy_days(problem.timeline))
        worst = min(days, key=lambda day: slack(problem.goal.daily, day))
        gets = listed(measure_words(t.name, worst, problem.timeline.threshold) for t in problem.goal.daily)
        line += f". The {'worst ' * (len(busy_days(problem.timeline)) > 1)}day has {gets}"
    return line + (" when calls are high." if found.judged is not found.trajectory else ".")


def _spill(problem: StaffingProblem, found: Assessment) -> list[str]:
    if found.trajectory.solver.method != "exact":
        return [
            f"These figures are the {found.trajectory.solver.method} approximation's, not the exact model's."
        ]
    sent_back = np.maximum(found.trajectory.measures().sent_back, 0).sum()
    return [
        f"Finishing the work after closing takes {found.overtime():,.1f} agent hours of overtime. "
        f"As staff falls, {sent_back:,.1f} calls in progress go back to the queue."
    ]


def by_erlang_c(problem: StaffingProblem, found: Assessment) -> Assessment | None:
    """What Erlang C, interval by interval, would deliver. None with no target, or if it cannot be followed."""
    if not (problem.goal and problem.timeline.busy):
        return None
    staff = erlang_plan(problem.timeline, problem.goal.daily + problem.goal.each, patience=False)
    try:
        rival = what_if(found, problem.timeline, staff, problem.uncertainty, "exact")
    except InputError:
        return None
    return None if rival.overloaded else rival


def compare(problem: StaffingProblem, agents: Staff, rival: Assessment | None) -> list[str]:
    if rival is None:
        return []
    ours, theirs, misses = (
        hours(problem, agents),
        problem.timeline.hours(rival.trajectory.staff),
        _misses(problem, rival),
    )
    gap = (
        f" ({abs(theirs / ours - 1):.1%} {'more' if theirs > ours else 'fewer'})"
        if 0 < ours != theirs
        else ""
    )
    verdict = (
        f"miss the target {misses}, at worst with {_worst_interval(problem, rival)[1]}"
        if misses
        else "meet the target"
    )
    return [f"Erlang C on each interval would use {amount(theirs)} hours{gap} and {verdict}."]


def with_more_calls(problem: StaffingProblem, found: Assessment) -> list[str]:
    """A warning of what an error in the forecast does, for a plan that makes no allowance for one."""
    if problem.uncertainty or not problem.timeline.busy:
        return []
    trajectory, opening = found.trajectory, f"With {MORE_CALLS:.0%} more calls"
    try:
        busier = what_if(
            found,
            problem.timeline.scaled(1 + MORE_CALLS),
            trajectory.staff,
            problem.uncertainty,
            trajectory.solver.method,
        )
    except InputError:
        busier = None
    if busier is None or busier.overloaded:
        return [f"{opening} the queue would grow without bound. --forecast-error allows for that."]
    misses = _misses(problem, busier)
    gets = measure_words("service_level", busier.overall, problem.timeline.threshold)
    return [
        f"{opening} this plan would get {gets}{f' and miss the target {misses}' * bool(misses)} (see --forecast-error)."
    ]
