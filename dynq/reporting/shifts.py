"""A schedule of shifts as a table and in words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dynq.control.evaluation.simulated import why_simulated
from dynq.control.shifts.menu import Menu, ShiftGroup
from dynq.control.shifts.rules import Rules
from dynq.control.shifts.search import ShiftSchedule
from dynq.io.problem import StaffingProblem
from dynq.reporting import summary
from dynq.reporting.shortfall import why_uncovered as why_uncovered
from dynq.reporting.unused_rules import unused_rules
from dynq.reporting.wallclock import WallClock, time_of_day
from dynq.reporting.words import goal_words, own_floor, span
from dynq.text import amount, count, listed, percent
from dynq.units import DAY, format_duration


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


def schedule_answer(problem: StaffingProblem, lines: list[ShiftGroup]) -> str:
    cost, people = sum(line.cost for line in lines), sum(line.people for line in lines)
    return (
        f"{count(people, 'shift')} {'costs' if people == 1 else 'cost'} {amount(cost)} and "
        f"{'meets' if people == 1 else 'meet'} the target: {goal_words(problem.goal, problem.timeline.threshold)}."
    )


def describe_schedule(
    problem: StaffingProblem, found: ShiftSchedule, lines: list[ShiftGroup], seconds: float
) -> Iterator[str]:
    cost, least = sum(line.cost for line in lines), "the least plan"
    if problem.goal.daily and not (found.falls_short or why_simulated(problem.timeline)):
        least += " that meets the day's target in every interval"
    kinds = {line.shift.name: sum(x.people for x in lines if x.shift == line.shift) for line in lines}
    paid = sum(line.people * line.shift.length for line in lines) / 3600
    yield (
        f"Shifts of each kind: {listed(f'{number:,} {name}' for name, number in kinds.items())}. They take "
        f"{amount(paid)} paid hours and put {amount(summary.hours(problem, found.agents))} on the phones, where "
        f"{least} has {amount(summary.hours(problem, found.least))}."
    )
    if found.cover is None and not found.falls_short:
        yield "The rules cannot cover that plan, so there is no cover or gap to report."
    elif found.cover is not None:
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
    yield from unused_rules(menu)
