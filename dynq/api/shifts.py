"""From a forecast and rules to a schedule of shifts."""

import dataclasses
import functools
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from pathlib import Path
from typing import Unpack

import numpy as np
import pandas as pd

from dynq.api import teams
from dynq.api.queues import for_each_queue
from dynq.api.staff import add_idle_time, judge, plan_result
from dynq.control.evaluation.simulated import why_simulated
from dynq.control.evaluation.timeline import Staff
from dynq.control.shifts.by_simulation import simulated_schedule
from dynq.control.shifts.cover import cover, people_for
from dynq.control.shifts.diagnosis import Uncoverable
from dynq.control.shifts.menu import Menu, ShiftGroup
from dynq.control.shifts.rules import Rules
from dynq.control.shifts.search import ShiftSchedule, schedule
from dynq.control.shifts.shortfall import schedule_with_shortfall, shortfall_prospect
from dynq.errors import InputError
from dynq.io.files import keeping_inputs, will_write
from dynq.io.problem import StaffingProblem
from dynq.io.reader import Source
from dynq.io.rules import RulesSource, hours_of, read_rules
from dynq.io.settings import place
from dynq.io.tables import FORMATS, write_table
from dynq.reporting.pages import Destination, check_destination
from dynq.reporting.results import Result, Summary
from dynq.reporting.shifts import describe_schedule, schedule_answer, shift_assumptions, shift_tables
from dynq.reporting.shortfall import describe_shortfall, offer_of_shortfall, shortfall_answer, why_uncovered
from dynq.reporting.summary import misses
from dynq.reporting.wallclock import wall_clock
from dynq.schema.commands import ShiftsOptions
from dynq.schema.option import declared, takes_options
from dynq.text import amount

# Erlang C's cover is only for comparison, so it gets this share of the time limit.
_RIVALS_SHARE = 0.05
# The time for finding out whether to advise --allow-shortfall.
_ADVICE_SECONDS = 3.0


@takes_options
@keeping_inputs()
def shifts(
    forecast: Source,
    *,
    rules: RulesSource,
    plan: Destination | None = None,
    report: Destination | None = None,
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
    if plan is not None and not callable(plan):
        will_write(Path(plan), "--plan")
        if Path(plan).suffix.lower() not in FORMATS:
            raise InputError(f"--plan {plan}: the name must end in {' or '.join(FORMATS)}.")
    seconds = declared(ShiftsOptions)["time_limit"].parse_or_default(options.get("time_limit"))
    name = str(rules) if isinstance(rules, str | Path) else "the rules"
    if teams.shares_agents(options):
        table, staffed = teams.shifts(forecast, read_rules(rules), name, report, executor, options)
    else:
        work = functools.partial(
            _schedule, read_rules(rules), name, seconds, bool(options.get("allow_shortfall"))
        )
        results = for_each_queue(work, forecast, options, executor, ignore_agents=True)
        if report is not None:
            from dynq.reporting.pages.shifts import shifts_page

            shifts_page(results).write(report)
        table, staffed = results.table(), results.table("plan")
        table.attrs["covers"] = results.table("cover").to_dict("records")
    if callable(plan):
        plan(staffed)
    elif plan is not None:
        write_table(staffed, Path(plan))
    return table


def _schedule(
    rules: Rules, name: str, seconds: float, allow_shortfall: bool, problem: StaffingProblem
) -> Result:
    problem.require_goal()
    if not problem.timeline.busy:
        agents = np.zeros(len(problem.aht), np.int64)
        nobody = plan_result(problem, agents, judge(problem, agents))
        said = Summary("There are no calls, so no shifts are needed.")
        return _result(
            nobody, rules, [], said, ["with no calls, the rules and their limits are not used."], None
        )
    menu = Menu(rules, hours_of(problem, rules, name))
    found, uncovered = _search(problem, menu, name, seconds, allow_shortfall)
    performance = judge(problem, found.agents, states=found.states)
    if performance.timeline.doubt != problem.timeline.doubt and misses(performance) and not found.falls_short:
        # The chain chose these shifts, and has turned out not to be trusted with them.
        doubted = dataclasses.replace(problem, timeline=performance.timeline)
        return _schedule(rules, name, seconds, allow_shortfall, doubted)
    plan = plan_result(problem, found.agents, performance)
    lines = menu.lines(found.counts)
    add_idle_time(plan)
    plan.table["scheduled"] = menu.people(found.counts)
    choice = [*describe_schedule(problem, found, lines, seconds), *_compare(plan, menu, lines, seconds)]
    if uncovered is None:
        answer, short = schedule_answer(problem, lines), np.zeros_like(found.agents)
    else:
        answer = shortfall_answer(problem, menu, lines, performance)
        short = np.maximum(people_for(found.least, 1 - problem.shrinkage) - menu.people(found.counts), 0)
        choice[:0] = describe_shortfall(problem, menu, name, uncovered, performance, short)
    if allow_shortfall:
        plan.table["shortfall"] = short
    said = dataclasses.replace(plan.summary, answer=answer, choice=choice)
    return _result(plan, rules, lines, said, list(shift_assumptions(problem, menu)), found)


def _search(
    problem: StaffingProblem, menu: Menu, name: str, seconds: float, allow_shortfall: bool
) -> tuple[ShiftSchedule, Staff | None]:
    """The schedule and, if it falls short, the people in each row whom the rules could not cover."""
    timeline, on_phones, began = problem.timeline, 1 - problem.shrinkage, time.monotonic()
    task = timeline, problem.goal.guarded(timeline.carry), problem.uncertainty, menu, on_phones
    try:
        return (simulated_schedule if why_simulated(timeline) else schedule)(*task, seconds), None
    except Uncoverable as error:
        uncovered = error.people
    if allow_shortfall:
        left = max(seconds - (time.monotonic() - began), seconds / 2)
        if found := schedule_with_shortfall(*task, left):
            return found, uncovered
        advice = ""
    else:
        advice = offer_of_shortfall(shortfall_prospect(timeline, menu, on_phones, _ADVICE_SECONDS))
    raise InputError(f"{place(problem.forecast)}: {why_uncovered(problem, menu, name, uncovered)}{advice}")


def _result(
    plan: Result,
    rules: Rules,
    lines: list[ShiftGroup],
    said: Summary,
    assumed: list[str],
    found: ShiftSchedule | None,
) -> Result:
    """The extra "lines" has the shifts with their times as numbers, for drawing."""
    drawn, table = shift_tables(lines, wall_clock(plan.problem.forecast.start), rules)
    covers = [(found.cover.cost, found.cover.bound, found.cover.gap)] if found and found.cover else []
    extras = plan.extras | {
        "plan": plan.table,
        "lines": drawn,
        "least": pd.DataFrame({"agents": found.least if found else plan.table["agents"]}),
        "cover": pd.DataFrame(covers, columns=["cost", "bound", "gap"]),
    }
    totals = {"shifts": int(drawn["count"].sum()), "spent": round(float(drawn["cost"].sum()), 2)}
    return Result(plan.problem, table, said, plan.assumptions + assumed, extras, totals)


def _compare(plan: Result, menu: Menu, lines: list[ShiftGroup], seconds: float) -> Iterator[str]:
    if "erlang_c" in plan.extras:
        agents = plan.extras["erlang_c"]["agents"].to_numpy()
        if rival := cover(menu, people_for(agents, 1 - plan.problem.shrinkage), _RIVALS_SHARE * seconds):
            more = rival.cost / sum(line.cost for line in lines) - 1
            near = f", to within {rival.gap:.2%}" if rival.gap >= 5e-5 else ""
            side = f" ({abs(more):.1%} {'more' if more > 0 else 'less'})" if abs(more) > 1e-9 else ""
            yield f"Covering Erlang C's plan would cost {amount(rival.cost)}{side}{near}."
