"""What a plan delivers, and how it compares, in a few sentences."""

import numpy as np

from dynq.control.assess import Assessment, what_if
from dynq.control.goal import busy_days, over_day, slack
from dynq.control.shrinkage import scheduled
from dynq.control.staffing import erlang_plan
from dynq.control.targets import Target
from dynq.control.timeline import Staff
from dynq.errors import InputError
from dynq.io.case import Case
from dynq.io.units import format_duration
from dynq.io.words import amount, count, goal_words, listed, measure_words, share, wait

MORE_CALLS = 0.05


def hours(case: Case, agents: Staff) -> float:
    return float(agents @ case.forecast.interval_s) / 3600


def describe(case: Case, agents: Staff, found: Assessment) -> list[str]:
    """The answer, and then the staff, the service and the work that does not fit in the intervals."""
    timeline = case.timeline
    if not timeline.busy:
        return [
            f"There are no calls, so no agents are needed. The plan has {amount(hours(case, agents))} hours."
        ]
    peak = f"The peak is {count(agents.max(), 'agent')}, at {case.where(timeline.rows[agents.argmax()])}."
    if case.shrinkage.any():
        people = scheduled(agents, case.shrinkage)
        peak += f" With shrinkage, schedule {amount(hours(case, people))} hours, and {people.max():,} at the peak."
    return [
        _answer(case, agents, found),
        peak,
        _service(case, found),
        _worst(case, found),
        *_spill(case, found),
    ]


def _answer(case: Case, agents: Staff, found: Assessment) -> str:
    used, threshold = amount(hours(case, agents)), case.timeline.threshold
    used, s = (f"{used} agent hour", "s") if used == "1" else (f"{used} agent hours", "")
    if not case.goal:
        return f"{used} get{s} {measure_words('service_level', found.overall, threshold)}."
    misses = _misses(case, found)
    verdict = f"miss{'es' * len(s)} the target {misses}" if misses else f"meet{s} the target"
    return f"{used} {verdict}: {goal_words(case.goal, threshold)}."


def _misses(case: Case, found: Assessment) -> str:
    """Where the goal is missed, or nothing."""
    days, parts = len(case.goal.missed_days(found.judged)), []
    if days:
        all_days = len(busy_days(case.timeline))
        parts.append(f"on {days:,} of {all_days:,} days" if all_days > 1 else "over the day")
    if found.missed:
        parts.append(f"in {found.missed:,} of {count(len(case.timeline.busy), 'interval')}")
    return " and ".join(parts)


def _service(case: Case, found: Assessment) -> str:
    overall, rates, calls = found.overall, case.timeline.rates, case.timeline.volume.sum()
    parts = [
        f"{share(overall.service_level)} are answered within {format_duration(case.timeline.threshold)}",
        f"{share(overall.delay_probability)} find every agent busy",
    ]
    parts += [f"{share(overall.abandonment)} hang up"] * bool(rates.abandon_rate.any())
    parts += [f"{share(overall.turned_away)} are turned away"] * bool(
        (rates.arrival_cut + rates.balk_rate).any()
    )
    return (
        f"Of {amount(round(calls, 0 if calls > 10 else 2))} calls in {count(len(case.timeline.busy), 'interval')}, "
        f"{listed(parts)}. The mean wait is {wait(overall.asa)}, and occupancy is {share(overall.occupancy)}."
    )


def _worst_interval(case: Case, found: Assessment) -> tuple[int, str]:
    targets = case.goal.daily or case.goal.each or (Target("service_level", 0.8),)
    steps = found.judged.steps
    index = min(case.timeline.busy, key=lambda i: slack(targets, steps[i].measures))
    target = min(targets, key=lambda target: target.margin(steps[index].measures))
    return index, measure_words(target.name, steps[index].measures, case.timeline.threshold)


def _worst(case: Case, found: Assessment) -> str:
    index, gets = _worst_interval(case, found)
    line = f"The worst interval is {case.where(index)}, with {gets}"
    if case.goal.daily:
        days = (over_day(found.judged, day) for day in busy_days(case.timeline))
        worst = min(days, key=lambda day: slack(case.goal.daily, day))
        gets = listed(measure_words(t.name, worst, case.timeline.threshold) for t in case.goal.daily)
        line += f". The {'worst ' * (len(busy_days(case.timeline)) > 1)}day has {gets}"
    return line + (" when calls are high." if found.judged is not found.course else ".")


def _spill(case: Case, found: Assessment) -> list[str]:
    if found.course.stepper.method != "exact":
        return [
            f"These figures are the {found.course.stepper.method} approximation's, not the exact model's."
        ]
    sent_back = np.maximum(found.course.measures().sent_back, 0).sum()
    return [
        f"Finishing the work after closing takes {found.overtime():,.1f} agent hours of overtime. "
        f"As staff falls, {sent_back:,.1f} calls in progress go back to the queue."
    ]


def by_erlang_c(case: Case, found: Assessment) -> Assessment | None:
    """What Erlang C, interval by interval, would deliver. None with no target, or if it cannot be followed."""
    if not (case.goal and case.timeline.busy):
        return None
    staff = erlang_plan(case.timeline, case.goal.daily + case.goal.each, patience=False)
    try:
        rival = what_if(found, case.timeline, staff, case.uncertainty, "exact")
    except InputError:
        return None
    return None if rival.overloaded else rival


def compare(case: Case, agents: Staff, rival: Assessment | None) -> list[str]:
    if rival is None:
        return []
    ours, theirs, misses = hours(case, agents), case.timeline.hours(rival.course.staff), _misses(case, rival)
    gap = (
        f" ({abs(theirs / ours - 1):.1%} {'more' if theirs > ours else 'fewer'})"
        if 0 < ours != theirs
        else ""
    )
    verdict = (
        f"miss the target {misses}, at worst with {_worst_interval(case, rival)[1]}"
        if misses
        else "meet the target"
    )
    return [f"Erlang C on each interval would use {amount(theirs)} hours{gap} and {verdict}."]


def with_more_calls(case: Case, found: Assessment) -> list[str]:
    """A warning of what an error in the forecast does, for a plan that makes no allowance for one."""
    if case.uncertainty or not case.timeline.busy:
        return []
    course, opening = found.course, f"With {MORE_CALLS:.0%} more calls"
    try:
        busier = what_if(
            found, case.timeline.scaled(1 + MORE_CALLS), course.staff, case.uncertainty, course.stepper.method
        )
    except InputError:
        busier = None
    if busier is None or busier.overloaded:
        return [f"{opening} the queue would grow without bound. --forecast-error allows for that."]
    misses = _misses(case, busier)
    gets = measure_words("service_level", busier.overall, case.timeline.threshold)
    return [
        f"{opening} this plan would get {gets}{f' and miss the target {misses}' * bool(misses)} (see --forecast-error)."
    ]
