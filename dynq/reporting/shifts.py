"""A schedule of shifts as a table and in words, and why rules cannot cover a forecast."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dynq.control.evaluation.performance import Performance
from dynq.control.evaluation.simulated import why_simulated
from dynq.control.shifts.diagnosis import Fault, diagnose
from dynq.control.shifts.hours import Hours
from dynq.control.shifts.menu import Menu, ShiftGroup
from dynq.control.shifts.rules import Rules
from dynq.control.shifts.search import ShiftSchedule
from dynq.io.problem import StaffingProblem
from dynq.reporting import summary
from dynq.reporting.wallclock import WallClock, time_of_day, wall_clock
from dynq.reporting.words import goal_words, own_floor, span
from dynq.text import amount, count, listed, percent
from dynq.units import DAY, format_duration

_MOST_SPANS, _MOST_FAULTS = 6, 4


def shift_tables(
    lines: list[ShiftGroup], clock: WallClock, rules: Rules
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The shifts with their times as numbers, for drawing, and as a user reads them."""
    rows = [(x.shift.name, x.start, x.start + x.shift.length, x.people, x.cost, x.breaks) for x in lines]
    drawn = pd.DataFrame(rows, columns=["shift", "start", "end", "count", "cost", "breaks"])
    drawn = drawn.astype({"shift": str, "start": float, "end": float, "count": int, "cost": float})
    table = drawn.assign(
        start=[clock.write(start) for start in drawn["start"]],
        end=[clock.write(end) for end in drawn["end"]],
        cost=drawn["cost"].round(6),
        breaks=[", ".join(f"{time_of_day(a)}-{time_of_day(b)}" for a, b in line.breaks) for line in lines],
    )
    if all(pause.after == pause.latest for shift in rules.shifts for pause in shift.breaks):
        del table["breaks"]
    return drawn, table


def describe_schedule(
    problem: StaffingProblem, found: ShiftSchedule, lines: list[ShiftGroup], seconds: float
) -> Iterator[str]:
    cost, people = sum(line.cost for line in lines), sum(line.people for line in lines)
    yield (
        f"{count(people, 'shift')} {'costs' if people == 1 else 'cost'} {amount(cost)} and "
        f"{'meets' if people == 1 else 'meet'} the target: {goal_words(problem.goal, problem.timeline.threshold)}."
    )
    least = "the least plan" + " that meets the day's target in every interval" * bool(problem.goal.daily)
    kinds = {line.shift.name: sum(x.people for x in lines if x.shift == line.shift) for line in lines}
    paid = sum(line.people * line.shift.length for line in lines) / 3600
    yield (
        f"Shifts of each kind: {listed(f'{number:,} {name}' for name, number in kinds.items())}. They take "
        f"{amount(paid)} paid hours and put {amount(summary.hours(problem, found.agents))} on the phones, where "
        f"{least} has {amount(summary.hours(problem, found.least))}."
    )
    if found.cover is None:
        yield "The rules cannot cover that plan, so there is no cover or gap to report."
    else:
        proof = (
            "the cheapest"
            if found.cover.gap == 0
            else f"none costs less than {amount(max(found.cover.bound, 0))}"
        )
        gap = f"{100 * found.cover.gap:.3g}%" if found.cover.gap < 1e-4 else f"{found.cover.gap:.2%}"
        saved = found.cover.cost - cost
        model = "simulation" if why_simulated(problem.timeline) else "the exact model"
        effect = (
            f"saves {amount(saved)} ({saved / found.cover.cost:.1%})"
            if saved >= 0.005
            else "found nothing cheaper"
            if saved > -0.005
            else f"adds {amount(-saved)}, because that cover would miss the target"
        )
        yield (
            f"Covering that plan costs {amount(found.cover.cost)}. The solver's gap is {gap} ({proof}); "
            f"it is that cover's gap, not this schedule's. Judging schedules by {model} {effect}."
        )
    if not found.finished:
        yield f"The search stopped at its --time-limit of {format_duration(seconds)}. This is the best so far."


def describe_shortfall(
    problem: StaffingProblem, menu: Menu, lines: list[ShiftGroup], short: np.ndarray, found: Performance
) -> tuple[str, str]:
    """The answer, and where the schedule is short."""
    cost, people = sum(line.cost for line in lines), sum(line.people for line in lines)
    clock, missed = wall_clock(problem.forecast.start), np.flatnonzero(found.missed[problem.timeline.rows])
    misses = [f"in {count(len(missed), 'interval')} ({_spans(clock, menu.hours, missed)})"] * bool(
        len(missed)
    )
    misses += [f"on {count(found.missed_days, 'day')}"] * bool(found.missed_days)
    outcome = f"The target is missed {listed(misses)}, and met elsewhere" if misses else "The target is met"
    return (
        f"{count(people, 'shift')} {'costs' if people == 1 else 'cost'} {amount(cost)}. {outcome}: "
        f"{goal_words(problem.goal, problem.timeline.threshold)}.",
        f"The shortfall is {count(round(summary.hours(problem, short), 2), 'staff hour')}, with up to "
        f"{short.max():,} missing at once: {_spans(clock, menu.hours, np.flatnonzero(short))}.",
    )


def shift_assumptions(problem: StaffingProblem, menu: Menu) -> Iterator[str]:
    hours, rules = menu.hours, menu.rules
    if problem.goal.daily:
        yield from own_floor(problem)
    if hours.lap:
        yield "shifts that run past the end of the forecast come round to its start."
    if rules.overhang:
        yield "shifts may run outside the opening hours, and are paid in full."
    elif not hours.lap:
        yield "shifts lie inside the opening hours."
    if problem.shrinkage.any():
        yield f"shrinkage is {span(problem.shrinkage, percent)}, on top of the breaks in the rules."
    if len(menu.row) > hours.is_open.sum():
        yield "an interval in which people come or go counts only the fewest who are there at once."
    if np.ptp(hours.starts - problem.forecast.elapsed_s) > 1 and hours.interval < DAY:
        yield "shifts keep to the wall clock, so a change of the clocks alters a shift's length but not its pay."
    for kind, shift in enumerate(rules.shifts):
        if kind not in menu.kind:
            yield f'shift "{shift.name}" fits nowhere in this forecast, so neither it nor its limits are used.'


def why_uncovered(problem: StaffingProblem, menu: Menu, name: str, people: np.ndarray) -> str:
    """Where the rules, which are called `name`, fall short of these people, and which of them to change."""
    short, faults = diagnose(menu, people)
    if short is None:
        cause = f"no schedule keeps to all the limits in {name}."
    else:
        spans = _spans(wall_clock(problem.forecast.start), menu.hours, np.flatnonzero(short > 0))
        bare = people.max() == 1 or not short.any()
        lack = "" if bare else f", which would be up to {int(np.ceil(short.max())):,} people short"
        cause = f"the shifts in {name} cannot cover {spans}{lack}."
    if not faults:
        return f"{cause} No one rule is at fault. Add a shorter kind of shift, or relax several rules."
    remedies = "; ".join(_remedy(fault, menu.hours) for fault in faults[:_MOST_FAULTS])
    which = (
        "Change"
        if len(faults) == 1
        else "Change one of these:"
        if faults[0].cures
        else "Change some of these:"
    )
    return f"{cause} {which} {remedies}."


def _remedy(fault: Fault, hours: Hours) -> str:
    if fault.shift is not None:
        return f'{fault.key} of shift "{fault.shift.name}"'
    wrap = not hours.cyclic and np.ptp(hours.openings, axis=1).max() >= DAY
    advice = "--start cyclic or overhang = true" if wrap else "overhang = true"
    return f"the rule that a shift's whole length lies inside the opening hours ({advice} lifts it)"


def _spans(clock: WallClock, hours: Hours, rows: np.ndarray) -> str:
    """Runs of rows, each from its first start to its last end."""
    if not len(rows):
        return "the plan"
    runs = np.split(rows, np.flatnonzero(hours.starts[rows[1:]] > hours.ends[rows[:-1]]) + 1)
    named = [f"{clock.write(hours.starts[run[0]])} to {clock.write(hours.ends[run[-1]])}" for run in runs]
    more = [count(len(runs) - _MOST_SPANS, "more period")] if len(runs) > _MOST_SPANS else []
    return listed(named[:_MOST_SPANS] + more).replace("T", " ")
