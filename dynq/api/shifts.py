"""From a forecast and rules to a schedule of shifts."""

import dataclasses
import functools
from collections.abc import Iterator
from concurrent.futures import Executor
from pathlib import Path
from typing import Unpack

import numpy as np
import pandas as pd

from dynq.api.queues import for_each_queue
from dynq.api.staff import add_idle_time, judge, plan_result
from dynq.control.evaluation.performance import Performance
from dynq.control.evaluation.simulated import why_simulated
from dynq.control.shifts.by_simulation import simulated_schedule
from dynq.control.shifts.cover import cover, people_for
from dynq.control.shifts.diagnosis import Fault, Uncoverable, diagnose
from dynq.control.shifts.hours import Hours
from dynq.control.shifts.menu import Menu, ShiftGroup
from dynq.control.shifts.rules import Rules
from dynq.control.shifts.search import ShiftSchedule, schedule
from dynq.control.shifts.shortfall import schedule_with_shortfall
from dynq.errors import InputError
from dynq.io.files import keeping_inputs, will_write
from dynq.io.problem import StaffingProblem
from dynq.io.reader import Source
from dynq.io.rules import RulesSource, read_rules
from dynq.io.settings import place
from dynq.io.tables import FORMATS, write_table
from dynq.reporting import summary
from dynq.reporting.pages import check_destination
from dynq.reporting.results import Result, Summary
from dynq.reporting.wallclock import WallClock, time_of_day, wall_clock
from dynq.reporting.words import goal_words, own_floor, span
from dynq.schema.commands import ShiftsOptions
from dynq.schema.option import declared, takes_options
from dynq.text import amount, count, listed, percent
from dynq.units import DAY, format_duration

_MOST_SPANS, _MOST_FAULTS = 6, 4
# Erlang C's cover is only for comparison, so it gets this share of the time limit.
_RIVALS_SHARE = 0.05


@takes_options
@keeping_inputs()
def shifts(
    forecast: Source,
    *,
    rules: RulesSource,
    plan: str | Path | None = None,
    report: str | Path | None = None,
    executor: Executor | None = None,
    **options: Unpack[ShiftsOptions],
) -> pd.DataFrame:
    """The cheapest schedule found that meets the targets, as `dynq shifts` makes it.

    Args:
        forecast: A data frame, or the name of a file.
        rules: A TOML file, or a mapping with the same keys.
        plan: A .csv, .xlsx or .json file for the staff and the measures of each interval, and with
            `allow_shortfall` for the people that each one lacks.
        report: An HTML file to write.
        executor: Schedules the queues side by side.
        options: The command's other options, written as there: `service_level="80/20s", aht="4m"`.

    Returns:
        The shifts. Their `attrs` hold "summary", "assumptions" and "failures", and "covers": for each
        queue, the "cost", "bound" and "gap" of the cover of its least plan.
    """
    check_destination(report)
    if plan is not None:
        will_write(Path(plan), "--plan")
    if plan is not None and Path(plan).suffix.lower() not in FORMATS:
        raise InputError(f"--plan {plan}: the name must end in {' or '.join(FORMATS)}.")
    seconds = declared(ShiftsOptions)["time_limit"].parse_or_default(options.get("time_limit"))
    name = str(rules) if isinstance(rules, str | Path) else "the rules"
    work = functools.partial(
        _schedule, read_rules(rules), name, seconds, bool(options.get("allow_shortfall"))
    )
    results = for_each_queue(work, forecast, options, executor)
    if report is not None:
        from dynq.reporting.pages.shifts import shifts_page

        shifts_page(results).write(report)
    if plan is not None:
        write_table(results.table("plan"), Path(plan))
    table = results.table()
    table.attrs["covers"] = results.table("cover").to_dict("records")
    return table


def _schedule(
    rules: Rules, name: str, seconds: float, allow_shortfall: bool, problem: StaffingProblem
) -> Result:
    problem.require_goal()
    if not problem.timeline.busy:
        agents = np.zeros(len(problem.aht), np.int64)
        nobody = plan_result(problem, agents, judge(problem, agents))
        return _result(nobody, rules, [], Summary("There are no calls, so no shifts are needed."), [], None)
    menu = Menu(rules, _hours(problem, rules, name))
    task = problem.timeline, problem.goal.guarded(), problem.uncertainty, menu, 1 - problem.shrinkage, seconds
    try:
        found, why_short = (simulated_schedule if why_simulated(problem.timeline) else schedule)(*task), ""
    except Uncoverable as error:
        why_short = _why_not(problem, menu, name, error.people)
        if not allow_shortfall:
            offer = " Or give --allow-shortfall to schedule the rest." * ("cannot cover" in why_short)
            raise InputError(f"{place(problem.forecast)}: {why_short}{offer}") from None
        try:
            found = schedule_with_shortfall(*task)
        except Uncoverable:
            raise InputError(f"{place(problem.forecast)}: {why_short}") from None
    performance = judge(problem, found.agents, states=found.states)
    plan = plan_result(problem, found.agents, performance)
    lines = menu.lines(found.counts)
    add_idle_time(plan)
    plan.table["scheduled"] = menu.people(found.counts)
    answer, *choice = [*_describe(problem, found, lines, seconds), *_compare(plan, menu, lines, seconds)]
    short = np.maximum(people_for(found.least, 1 - problem.shrinkage) - menu.people(found.counts), 0)
    if allow_shortfall:
        plan.table["shortfall"] = short * bool(why_short)
    if why_short:
        answer, said_short = _describe_shortfall(problem, menu, lines, short, performance)
        choice = [said_short, f"{why_short[0].upper()}{why_short[1:]}", *choice]
    said = dataclasses.replace(plan.summary, answer=answer, choice=choice)
    return _result(plan, rules, lines, said, list(_assumptions(problem, menu)), found)


def _hours(problem: StaffingProblem, rules: Rules, name: str) -> Hours:
    clock, timeline = wall_clock(problem.forecast.start), problem.timeline
    days = [shift.days for shift in rules.shifts] + [premium.days for premium in rules.premiums]
    if clock.first is None and any(days):
        raise InputError(
            f"{name} has a rule for certain days, but {place(problem.forecast)} has no dates. "
            "Add dates to the forecast, or take days out of the rules."
        )
    ends = problem.forecast.clock_s + problem.forecast.interval_s
    return Hours(
        problem.forecast.clock_s, ends, ~timeline.closed[timeline.rows], clock.first, timeline.cyclic
    )


def _result(
    plan: Result,
    rules: Rules,
    lines: list[ShiftGroup],
    said: Summary,
    assumed: list[str],
    found: ShiftSchedule | None,
) -> Result:
    """The extra "lines" has the shifts with their times as numbers, for drawing."""
    clock = wall_clock(plan.problem.forecast.start)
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
    covers = [(found.cover.cost, found.cover.bound, found.cover.gap)] if found and found.cover else []
    extras = plan.extras | {
        "plan": plan.table,
        "lines": drawn,
        "least": pd.DataFrame({"agents": found.least if found else plan.table["agents"]}),
        "cover": pd.DataFrame(covers, columns=["cost", "bound", "gap"]),
    }
    totals = {"shifts": int(drawn["count"].sum()), "spent": round(float(drawn["cost"].sum()), 2)}
    return Result(plan.problem, table, said, plan.assumptions + assumed, extras, totals)


def _describe(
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


def _describe_shortfall(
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


def _compare(plan: Result, menu: Menu, lines: list[ShiftGroup], seconds: float) -> Iterator[str]:
    if "erlang_c" in plan.extras:
        agents = plan.extras["erlang_c"]["agents"].to_numpy()
        if rival := cover(menu, people_for(agents, 1 - plan.problem.shrinkage), _RIVALS_SHARE * seconds):
            more = rival.cost / sum(line.cost for line in lines) - 1
            near = f", to within {rival.gap:.2%}" if rival.gap >= 5e-5 else ""
            side = f" ({abs(more):.1%} {'more' if more > 0 else 'less'})" if abs(more) > 1e-9 else ""
            yield f"Covering Erlang C's plan would cost {amount(rival.cost)}{side}{near}."


def _assumptions(problem: StaffingProblem, menu: Menu) -> Iterator[str]:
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


def _why_not(problem: StaffingProblem, menu: Menu, name: str, people: np.ndarray) -> str:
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
