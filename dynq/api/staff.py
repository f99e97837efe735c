"""From a forecast to a plan, and from a plan to what it delivers."""

import functools
import math
from concurrent.futures import Executor
from pathlib import Path
from typing import Unpack

import pandas as pd

from dynq.api.queues import for_each_queue
from dynq.control.evaluation.assess import Assessment, assess
from dynq.control.evaluation.targets import Target
from dynq.control.evaluation.timeline import Staff
from dynq.control.evaluation.uncertainty import CERTAIN, Uncertainty
from dynq.control.staffing.least_plan import erlang_plan
from dynq.control.staffing.reallocation import best_plan, budget_plan
from dynq.errors import InputError
from dynq.io.problem import StaffingProblem
from dynq.io.reader import Source
from dynq.io.settings import place
from dynq.models.methods import METHODS
from dynq.reporting import summary, words
from dynq.reporting.pages import check_destination
from dynq.reporting.plan_table import measure_columns, plan_table
from dynq.reporting.results import Result, Results
from dynq.schema.commands import EvaluateOptions, StaffOptions
from dynq.schema.option import takes_options
from dynq.schema.planning import BOUNDS
from dynq.text import amount, listed

ERLANGS = {"erlang-c": False, "erlang-a": True}  # Whether each knows of patience.


@takes_options
def staff(
    forecast: Source,
    *,
    report: str | Path | None = None,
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
    method = _checked(options.get("method"), [*METHODS, *ERLANGS])
    budget = options.get("budget")
    hours = None if budget is None else _hours(budget, method)
    work = functools.partial(_staff, method, hours)
    return _finish(for_each_queue(work, forecast, options, executor, ignore_agents=True), report)


@takes_options
def evaluate(
    plan: Source,
    *,
    report: str | Path | None = None,
    executor: Executor | None = None,
    **options: Unpack[EvaluateOptions],
) -> pd.DataFrame:
    """What a forecast with an `agents` column delivers. Options override what the plan carries.

    With a closure as `method`, the figures are that closure's. The rest is as for `staff`.
    """
    check_destination(report)
    work = functools.partial(_evaluate, _checked(options.get("method"), list(METHODS)))
    return _finish(for_each_queue(work, plan, options, executor), report)


def judge(problem: StaffingProblem, agents: Staff, method: str = "exact", states: int = 0) -> Assessment:
    """What the agents in each row deliver. A queue with no state to start from is refused."""
    found = assess(
        problem.timeline, problem.timeline.staffed(agents), problem.goal, problem.uncertainty, method, states
    )
    if found.overloaded:
        where = "over the whole cycle" if problem.timeline.cyclic else "in the first interval"
        raise InputError(
            f"{place(problem.forecast)}: with --start {problem.timeline.start} there is no state to start from, "
            f"because the agents cannot keep up {where} and nobody hangs up. Give --start empty or --patience, "
            "or add agents."
        )
    return found


def plan_result(problem: StaffingProblem, agents: Staff, method: str = "exact", states: int = 0) -> Result:
    """The plan with these agents in each row. The extra "erlang_c" is what Erlang C would deliver."""
    found = judge(problem, agents, method, states)
    rival, extras = summary.by_erlang_c(problem, found), {}
    if rival is not None:
        staffed = {"start": problem.forecast.start, "agents": problem.timeline.agents(rival.trajectory.staff)}
        extras["erlang_c"] = pd.DataFrame(staffed | measure_columns(rival.trajectory))
    said = summary.describe(problem, agents, found)
    said.comparisons += summary.compare(problem, agents, rival) + summary.with_more_calls(problem, found)
    totals = {"agent hours": round(summary.hours(problem, agents), 2)}
    totals |= {"missed intervals": found.missed} if problem.goal else {}
    return Result(
        problem, plan_table(problem, agents, found), said, words.assumptions(problem), extras, totals
    )


def _evaluate(method: str, problem: StaffingProblem) -> Result:
    agents = problem.agents()
    result = plan_result(problem, agents, method)
    if agents[problem.timeline.closed[problem.timeline.rows]].any():
        result.assumptions.append(
            "agents in a closed interval count in the hours, but take no calls: those on at closing finish the work."
        )
    return result


def _staff(method: str, budget: float | None, problem: StaffingProblem) -> Result:
    if budget is None:
        problem.require_goal()
    else:
        problem = problem.per_day()
    agents, states = _choose(problem, method, budget, problem.uncertainty)
    result = plan_result(problem, agents, states=states)
    if method in ERLANGS and problem.goal.daily:
        result.assumptions.append(f"{method} staffs each interval to the day's target, whatever --per says.")
    if method != "exact":
        result.summary.choice.insert(
            0, f"This is the {method} plan, uncorrected. Its figures are the exact model's."
        )
    if budget is None and problem.goal.daily and method not in ERLANGS:
        result.assumptions.extend(words.own_floor(problem))
    if budget is not None:
        aim = listed(target.name.replace("_", " ") for target in _aims(problem))
        idle = budget - summary.hours(problem, agents) > 2 * problem.forecast.interval_s.max() / 3600
        rest = " The rest would buy nothing that can be measured." * bool(idle)
        result.summary.choice.insert(0, f"It is the best {aim} found within {amount(budget)} hours.{rest}")
        result.assumptions.extend(words.own_floor(problem, "the hours would make it if spread evenly"))
    elif problem.uncertainty and problem.timeline.busy and method not in ERLANGS:
        plain = summary.hours(problem, _choose(problem, method, None, CERTAIN)[0])
        extra = summary.hours(problem, agents) - plain
        result.summary.comparisons.append(
            f"Allowing for forecast error {'costs' if extra >= 0 else 'saves'} {amount(abs(extra))} hours "
            f"({abs(extra) / plain:.1%}): a perfect forecast would need {amount(plain)}."
        )
    return result


def _choose(
    problem: StaffingProblem, method: str, budget: float | None, uncertainty: Uncertainty
) -> tuple[Staff, int]:
    """The agents in each row, and the states that they took."""
    timeline, rest = uncertainty.judged(problem.timeline)
    if method in ERLANGS or not timeline.busy:
        staff = erlang_plan(
            timeline, problem.goal.daily + problem.goal.each, patience=ERLANGS.get(method, False)
        )
        return timeline.agents(staff), 0
    if budget is None:
        trajectory = best_plan(timeline, problem.goal, rest, method)
    else:
        floor = (
            Target("service_level", float(problem.settings["floor"][0]))
            if "floor" in problem.settings
            else None
        )
        trajectory = budget_plan(timeline, budget, _aims(problem), floor, rest, method)
    return timeline.agents(trajectory.staff), trajectory.solver.states


def _aims(problem: StaffingProblem) -> tuple[Target, ...]:
    """What a budget is spent on: the targets, or else the service level. Driving callers off would lower occupancy."""
    names = [name for name in BOUNDS if name in problem.settings and name != "max_occupancy"]
    given = tuple(Target(name, float(problem.settings[name][0])) for name in names)
    return given or (Target("service_level", 0.0),)


def _checked(method: str | None, known: list[str]) -> str:
    if method is not None and method not in known:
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


def _finish(results: Results, report: str | Path | None) -> pd.DataFrame:
    if report is not None:
        from dynq.reporting.pages.plan import plan_page

        plan_page(results).write(report)
    return results.table()
