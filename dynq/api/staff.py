"""From a forecast to a plan, and from a plan to what it delivers."""

import functools
import math
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, Unpack

import pandas as pd

from dynq.api import teams
from dynq.api.queues import for_each_queue
from dynq.control.evaluation.performance import Performance
from dynq.control.evaluation.simulated import why_simulated
from dynq.control.evaluation.targets import Target
from dynq.control.evaluation.timeline import Staff
from dynq.control.evaluation.uncertainty import CERTAIN, Uncertainty
from dynq.control.staffing.least_plan import erlang_plan
from dynq.control.staffing.level_plan import can_wait
from dynq.control.staffing.planner import cheapest_plan, performance_of, plan_within
from dynq.errors import InputError
from dynq.io.problem import StaffingProblem
from dynq.io.reader import Source
from dynq.io.settings import pointing_to
from dynq.models.methods import METHODS, Method
from dynq.reporting import comparisons, summary, words
from dynq.reporting.pages import Destination, check_destination
from dynq.reporting.plan_table import measure_columns, plan_table
from dynq.reporting.results import Result, Results
from dynq.schema.commands import EvaluateOptions, StaffOptions
from dynq.schema.option import parse_options, takes_options
from dynq.schema.planning import BOUNDS
from dynq.text import amount, listed

ERLANGS = {"erlang-c": False, "erlang-a": True}  # Whether each knows of patience.


@takes_options
def staff(
    forecast: Source,
    *,
    report: Destination | None = None,
    executor: Executor | None = None,
    **options: Unpack[StaffOptions],
) -> pd.DataFrame:
    """The least plan that meets the targets, as `dynq staff` makes it.

    Args:
        forecast: A data frame, or the name of a file.
        report: An HTML file to write.
        executor: Plans the queues side by side.
        options: The command's options, written as there: `service_level="80/20s", aht="4m"`.

    Returns:
        The plan. Its `attrs` hold "summary", "assumptions" and "failures".
    """
    check_destination(report)
    if teams.shares_agents(options):
        return teams.staff(forecast, report, executor, options)
    if options.get("time_limit") is not None:
        raise InputError("--time-limit is for the search for teams. Leave it out, or add --teams or --pool.")
    method = _checked(options.get("method"), [*METHODS, *ERLANGS])
    budget = options.get("budget")
    hours = None if budget is None else _hours(budget, method)
    work = functools.partial(_staff, method, hours)
    return _finish(for_each_queue(work, forecast, options, executor, ignore_agents=True), report)


@takes_options
def evaluate(
    plan: Source,
    *,
    report: Destination | None = None,
    executor: Executor | None = None,
    **options: Unpack[EvaluateOptions],
) -> pd.DataFrame:
    """What a forecast with an `agents` column delivers. Options override what the plan carries.

    With a closure as `method`, the figures are that closure's. The rest is as for `staff`.
    """
    check_destination(report)
    if teams.shares_agents(options):
        return teams.evaluate(plan, report, executor, options)
    absorb = parse_options(EvaluateOptions, options).get("absorb")
    work = functools.partial(_evaluate, _checked(options.get("method"), list(METHODS)), absorb)
    return _finish(for_each_queue(work, plan, options, executor), report)


def judge(problem: StaffingProblem, agents: Staff, method: str = "exact", states: int = 0) -> Performance:
    """What the agents in each row deliver."""
    staff = problem.timeline.staffed(agents)
    with pointing_to(problem.forecast):
        return performance_of(problem.timeline, staff, problem.goal, problem.uncertainty, method, states)


def plan_result(problem: StaffingProblem, agents: Staff, found: Performance) -> Result:
    """The plan with these agents in each row. The extra "erlang_c" is what Erlang C would deliver."""
    timeline, used, extras = problem.timeline, summary.hours(problem, agents), {}
    said = summary.describe(problem, agents, found)
    if rival := comparisons.by_erlang_c(found):
        staffed = {"start": problem.forecast.start, "agents": timeline.agents(rival.staff)}
        extras["erlang_c"] = pd.DataFrame(staffed | measure_columns(timeline, rival.staff, rival.segments))
        said.comparisons.append(comparisons.against_erlang_c(problem, used, found, rival))
    said.comparisons += comparisons.with_more_calls(found) + comparisons.with_other_laws(problem, found)
    totals = {"agent hours": round(used, 2)} | (
        {"missed intervals": found.missed.sum()} if problem.goal else {}
    )
    return Result(
        problem, plan_table(problem, agents, found), said, words.assumptions(problem), extras, totals
    )


def add_idle_time(result: Result, handle_time: float | None = None) -> None:
    """Say how much work that can wait a schedule could absorb, and with its `handle_time` count it in each row."""
    plan, timeline = result.table, result.problem.timeline
    idle = plan["agents"] * plan["interval_s"] * (1 - plan["occupancy"])
    if handle_time is not None:
        plan["absorbable"] = (idle / handle_time).round(6)
    if handle_time is not None or (timeline.busy and not timeline.carry and result.wording != "patients"):
        result.summary.service.append(summary.idle_words(idle.sum() / 3600, handle_time))


def _evaluate(method: str, absorb: float | None, problem: StaffingProblem) -> Result:
    agents, timeline = problem.agents(), problem.timeline
    result = plan_result(problem, agents, judge(problem, agents, method))
    add_idle_time(result, absorb)
    if agents[timeline.closed[timeline.rows]].any():
        result.assumptions.append("agents outside --open count in the hours, but take no calls.")
    return result


def _staff(method: str, budget: float | None, problem: StaffingProblem) -> Result:
    if budget is None:
        problem.require_goal()
    else:
        if "per" in problem.settings and problem.goal.each and not problem.goal.daily:
            problem = replace(
                problem, unused=(*problem.unused, "--per interval, since --budget aims at whole days")
            )
        problem = problem.per_day()
    timeline, found = problem.timeline, _choose(problem, method, budget, problem.uncertainty)
    agents = timeline.agents(found.staff)
    result, used = plan_result(problem, agents, found), summary.hours(problem, agents)
    result.summary.choice[:0] = _how_chosen(problem, method, budget, used)
    if method in ERLANGS:
        if problem.goal.daily:
            result.assumptions.append(
                f"{method} staffs each interval to the day's target, whatever --per says."
            )
    elif budget is not None:
        result.assumptions.extend(words.own_floor(problem, "the hours would make it if spread evenly"))
    else:
        result.assumptions.extend(words.own_floor(problem) if problem.goal.daily else [])
        if problem.uncertainty and timeline.has_arrivals.any():
            plain = timeline.hours(_choose(problem, method, None, CERTAIN).staff)
            result.summary.comparisons.append(
                f"Allowing for forecast error {'costs' if used >= plain else 'saves'} {amount(abs(used - plain))} "
                f"hours ({abs(used - plain) / plain:.1%}): a perfect forecast would need {amount(plain)}."
            )
    return result


def _choose(
    problem: StaffingProblem, method: str, budget: float | None, uncertainty: Uncertainty
) -> Performance:
    timeline, goal = problem.timeline, problem.goal
    with pointing_to(problem.forecast):
        if method in ERLANGS or not timeline.busy:
            judged = uncertainty.judged(timeline)[0]
            staff = erlang_plan(judged, goal.daily + goal.each, patience=ERLANGS.get(method, False))
            return performance_of(timeline, staff, goal, uncertainty)
        if budget is None:
            return cheapest_plan(timeline, goal, uncertainty, method)
        floors = problem.settings.get("floor")
        floor = None if floors is None else Target("service_level", float(floors[0]))
        return plan_within(timeline, budget, _aims(problem), floor, goal, uncertainty, method)


def _how_chosen(problem: StaffingProblem, method: str, budget: float | None, used: float) -> Iterator[str]:
    timeline = problem.timeline
    level = can_wait(timeline, problem.goal)
    if budget is not None:
        aim = listed(target.name.replace("_", " ") for target in _aims(problem))
        idle = budget - used > 2 * problem.forecast.interval_s.max() / 3600
        rest = " The rest would buy nothing that can be measured." * bool(idle)
        guide = " by the chain, uncorrected," * bool(why_simulated(timeline) and not level)
        yield f"It is the best {aim} found{guide} within {amount(budget)} hours.{rest}"
    if method != "exact":
        figures = "simulated" if why_simulated(timeline) else "the exact model's"
        yield f"This is the {method} plan, uncorrected. Its figures are {figures}."
    elif level and timeline.has_arrivals.any():
        work = timeline.work / 3600
        if timeline.cyclic:
            yield f"It does all {work:,.1f} hours of work within its own, as evenly as the targets allow."
        else:
            yield f"It has room for all {work:,.1f} hours of work, and is as level as the targets allow."


def _aims(problem: StaffingProblem) -> tuple[Target, ...]:
    """What a budget is spent on: the targets, or else the service level. Driving callers off would lower occupancy."""
    names = [name for name in BOUNDS if name in problem.settings and name != "max_occupancy"]
    given = tuple(Target(name, float(problem.settings[name][0])) for name in names)
    return given or (Target("service_level", 0.0),)


def _checked(method: Any, known: list[str]) -> Any:
    """One of the known names, or a closure of the user's own."""
    if method is not None and method not in known and not isinstance(method, Method):
        raise InputError(f"There is no --method {method} here. Choose one of {', '.join(known)}.")
    return method or "exact"


def _hours(budget: float | str, method: str) -> float:
    if method in ERLANGS:
        raise InputError(f"--method {method} staffs to a target and cannot spend --budget. Leave one out.")
    try:
        hours = float(str(budget).strip().removesuffix("h"))
    except ValueError:
        hours = math.nan
    if not 0 < hours < math.inf:
        raise InputError(f"--budget is {budget}. Give a number of agent hours, such as 2500.")
    return hours


def _finish(results: Results, report: Destination | None) -> pd.DataFrame:
    if report is not None:
        from dynq.reporting.pages.plan import plan_page

        plan_page(results).write(report)
    return results.table()
