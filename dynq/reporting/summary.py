"""What a plan delivers, in a few sentences."""

import numpy as np

from dynq.control.evaluation.goal import busy_days
from dynq.control.evaluation.performance import Performance, Spill
from dynq.control.evaluation.replications import Replications, missed_beyond_chance
from dynq.control.evaluation.simulated import SimulatedPerformance, why_simulated
from dynq.control.evaluation.targets import Target
from dynq.control.evaluation.timeline import Floats, Staff
from dynq.control.staffing.shrinkage import scheduled
from dynq.io.given_staff import gives_people_only
from dynq.io.problem import StaffingProblem
from dynq.reporting.results import Summary
from dynq.reporting.words import goal_words, measure_words, measures_words, wait
from dynq.schema.option import flag
from dynq.text import amount, count, listed

# Overtime beyond this share of a plan's hours is part of its answer.
NOTABLE_OVERTIME = 0.03


def hours(problem: StaffingProblem, agents: Staff) -> float:
    return float(agents @ problem.forecast.interval_s) / 3600


def describe(problem: StaffingProblem, agents: Staff, found: Performance) -> Summary:
    """The answer, and then the staff, the service and the work that does not fit in the intervals."""
    timeline, used = problem.timeline, hours(problem, agents)
    too_rare = isinstance(found, SimulatedPerformance) and not found.replications.mean.offered.any()
    if not timeline.has_arrivals.any() or (too_rare and timeline.present):
        return without_arrivals([problem], used, found.spill, misses(found) if timeline.busy else "")
    peak = f"The peak is {count(agents.max(), 'agent')}, at {problem.where(timeline.rows[agents.argmax()])}."
    if problem.shrinkage.any() and not gives_people_only(problem.forecast):
        peak += f" {shrinkage_words(agents, problem.shrinkage, problem.forecast.interval_s)}"
    calls = amount(round(timeline.volume.sum(), 0 if timeline.volume.sum() > 10 else 2))
    gets = measures_words(found.overall, timeline)
    intervals = count(timeline.has_arrivals.sum(), "interval")
    service = [f"Of {calls} calls in {intervals}, {gets}", _worst(problem, found)]
    if found.spill is None:
        service.append(f"These figures are the {found.model} approximation's, not the exact model's.")
    else:
        service += spill_words(problem, found.spill)
    if isinstance(found, SimulatedPerformance):
        service += [*backlog_words(problem, found.replications), _precision(found)]
    return Summary(
        _answer(problem, used, found) + overtime_warning(problem, used, found.spill),
        [peak, *occupancy_advice(problem)],
        service,
    )


def shrinkage_words(agents: Staff, shrinkage: Floats, seconds: Floats) -> str:
    """The hours to schedule, before and after each interval is rounded up. `agents` may have a row for each team."""
    people = scheduled(agents, shrinkage)
    whole, exact = (float(np.sum(heads @ seconds)) / 3600 for heads in (people, agents / (1 - shrinkage)))
    peak = np.atleast_2d(people).sum(0).max()
    line = f"With shrinkage, schedule {amount(whole)} hours, and {peak:,} at the peak."
    if whole - exact >= 0.05:
        line += f" That rounds each interval up to whole people: without rounding it is {exact:,.1f} hours."
    return line


def without_arrivals(
    problems: list[StaffingProblem], used: float, spill: Spill | None, missed: str
) -> Summary:
    """What there is to say of queues to which nobody comes. `missed` is where a target is missed, if anywhere."""
    present = sum(problem.timeline.present for problem in problems)
    if not present:
        needed = (
            "an agent is kept whenever it is open" if problems[0].timeline.busy else "no agents are needed"
        )
        return Summary(f"There are no calls, so {needed}. The plan has {amount(used)} hours.")
    work = sum(problem.timeline.work for problem in problems) / 3600
    answer = (
        f"No new calls come. The plan has {amount(used)} agent hours for the {count(present, 'call')} there at "
        f"the start, which take {work:,.1f} hours in all."
    )
    if missed:
        answer += f" Anyone who did come would miss the target {missed}."
    if spill is not None and spill.left_waiting >= 0.05:
        answer += f" When the forecast ends, {spill.left_waiting:,.1f} are still waiting."
    return Summary(answer)


def _answer(problem: StaffingProblem, used: float, found: Performance) -> str:
    subject, threshold = f"{amount(used)} agent hours", problem.timeline.threshold
    subject, s = (subject.removesuffix("s"), "s") if amount(used) == "1" else (subject, "")
    if not problem.goal:
        return f"{subject} get{s} {measure_words('service_level', found.overall, threshold)}."
    where = misses(found)
    verdict = f"miss{'es' * len(s)} the target {where}" if where else f"meet{s} the target"
    clock = ", counting waits in business hours" * problem.timeline.business_hours
    return f"{subject} {verdict}: {goal_words(problem.goal, threshold)}{clock}."


def misses(found: Performance) -> str:
    """Where the goal is missed, or nothing."""
    parts = []
    if days := found.missed_days:
        all_days = len(busy_days(found.timeline))
        parts.append(f"on {days:,} of {all_days:,} days" if all_days > 1 else "over the day")
    if intervals := found.missed.sum():
        parts.append(f"in {intervals:,} of {count(len(found.timeline.busy), 'interval')}")
    return " and ".join(parts)


def worst_interval(found: Performance) -> tuple[int, str]:
    """The segment that is furthest from its targets, and what it gets of the furthest."""
    targets, busy = (
        found.goal.daily or found.goal.each or (Target("service_level", 0.8),),
        found.timeline.busy,
    )
    margins = np.array([target.margin(found.judged)[busy] for target in targets])
    index = margins.min(0).argmin()
    target = targets[margins[:, index].argmin()]
    return busy[index], measure_words(target.name, found.judged, found.timeline.threshold, busy[index])


def _worst(problem: StaffingProblem, found: Performance) -> str:
    index, gets = worst_interval(found)
    line = f"The worst interval is {problem.where(index)}, with {gets}"
    if daily := problem.goal.daily:
        day = np.min([target.margin(found.judged_days) for target in daily], 0).argmin()
        gets = listed(
            measure_words(t.name, found.judged_days, problem.timeline.threshold, day) for t in daily
        )
        line += f". The {'worst ' * (len(busy_days(problem.timeline)) > 1)}day has {gets}"
    on_a_bad_day = problem.uncertainty and problem.uncertainty.confidence is not None
    return line + (" when calls are high." if on_a_bad_day else ".")


def overtime(problem: StaffingProblem, spill: Spill | None) -> float:
    """The agent hours of work that a plan leaves outside its own: after closing, and as agents finish their calls."""
    return 0.0 if spill is None else _after_closing(problem, spill) + spill.finishing


def _after_closing(problem: StaffingProblem, spill: Spill) -> float:
    """Where the forecast merely stops, those in service then belong to the hours that follow. Those who wait do not."""
    if problem.timeline.carry:
        return 0.0
    waiting = spill.left_waiting / problem.timeline.full_rate[-1] / 3600
    return spill.while_closed + (waiting if problem.merely_stops else spill.after_the_end)


def overtime_warning(problem: StaffingProblem, used: float, spill: Spill | None) -> str:
    """What to add to an answer whose hours leave out much of the work."""
    if spill is None or overtime(problem, spill) <= NOTABLE_OVERTIME * used:
        return ""
    late = _after_closing(problem, spill)
    where = (
        "of work still waiting when the forecast ends"
        if problem.merely_stops
        else "of overtime after closing"
    )
    parts = (late, where), (spill.finishing, f"that run on under {flag('shift_end')} finish")
    left_out = listed(
        f"{hours:,.1f} hours {words}" for hours, words in parts if hours >= min(0.05, max(parts)[0])
    )
    remedy = " If work can wait for the next day, give --closing carry." * bool(late > spill.finishing)
    return f" That leaves out {left_out}.{remedy}"


def spill_words(problem: StaffingProblem, spill: Spill) -> list[str]:
    """What happens at closing, and when agents leave."""
    timeline, calls = problem.timeline, f"{spill.interrupted:,.1f} calls in progress"
    if timeline.carry:
        closing = "Nobody works while it is closed."
    elif problem.merely_stops and not spill.while_closed:
        closing = f"When the forecast ends, {spill.left_waiting:,.1f} calls are waiting."
    else:
        late = _after_closing(problem, spill)
        closing = f"Finishing the work after closing takes {late:,.1f} agent hours of overtime."
    if timeline.finish_calls:
        leaving = f"Agents who leave finish {calls}, in {spill.finishing:,.1f} hours more."
    else:
        leaving = f"As staff falls, {calls} go back to the queue."
    return [leaving if timeline.cyclic and not timeline.closed.any() else f"{closing} {leaving}"]


def backlog_words(problem: StaffingProblem, replications: Replications) -> list[str]:
    """The peak of the work that waits, if it is carried over."""
    timeline, mean = problem.timeline, replications.mean
    if not timeline.carry:
        return []
    peak = timeline.rows[mean.backlog[timeline.rows].argmax()]
    by_morning = " by the next opening" * bool(timeline.closed[mean.oldest.argmax()])
    line = (
        f"The backlog peaks at {mean.backlog[peak]:,.0f} calls on average, after the interval at "
        f"{problem.where(peak)}, and the oldest reaches an age of {wait(mean.oldest.max())}{by_morning}."
    )
    return [
        line + f" It leaves {mean.backlog[-1]:,.0f} for the day after the forecast." * (not timeline.cyclic)
    ]


def occupancy_advice(problem: StaffingProblem) -> list[str]:
    """A warning where a limit on occupancy undoes the point of letting work wait, or of holding several chats."""
    timeline = problem.timeline
    if timeline.carry and any(target.name == "max_occupancy" for target in problem.goal.each):
        return [
            "A backlog keeps every agent busy, so a limit on occupancy in every interval lets no work wait. "
            "For a level plan give --per day."
        ]
    if timeline.concurrency > 1 and "max_occupancy" in problem.settings:
        return [
            "--max-occupancy counts an agent with any call as busy, so it leaves most agents with only one. "
            "Without it they would hold more."
        ]
    return []


def _precision(found: SimulatedPerformance) -> str:
    timeline, runs = found.timeline, found.replications
    overall = max(100 * runs.overall.margin.service_level, 0.01)
    worst = max(100 * runs.segments.margin.service_level[timeline.has_arrivals].max(), 0.1)
    line = (
        f"These figures are simulated, because {why_simulated(timeline)}. In {count(runs.runs, 'run')}, the service "
        f"level is good to ±{overall:.2f} points in all and ±{worst:.1f} in an interval (95% confidence)."
    )
    if found.missed.any():
        sure = missed_beyond_chance(found.goal.each, found.judged_replications.segments, timeline.volume > 0)
        line += (
            f" {sure.sum():,} of the misses {'is' if sure.sum() == 1 else 'are'} more than chance explains."
        )
    return line


def idle_words(idle_hours: float, handle_time: float | None = None) -> str:
    """How much work that can wait the idle time could absorb."""
    items = "" if handle_time is None else f", or {3600 * idle_hours / handle_time:,.0f} e-mails"
    return (
        f"Agents are idle for {idle_hours:,.1f} hours{items}. That is an upper bound on the waiting work that they "
        "could absorb: idle time comes in scraps, and an agent must drop such work for a call."
    )
