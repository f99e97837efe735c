"""From a forecast to a plan, and from a plan to what it delivers."""

import functools
import math
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, Unpack

import pandas as pd

from dynq.api.queues import for_each_plan, with_report
from dynq.control.plan import Plan
from dynq.control.planner import make_plan
from dynq.control.staffing.planner import ERLANGS
from dynq.errors import InputError
from dynq.io.problem import Given
from dynq.io.reader import Source
from dynq.models.methods import METHODS, Method
from dynq.reporting.pages import Destination, check_destination
from dynq.reporting.phrases import words_for
from dynq.reporting.plan_table import plan_table
from dynq.reporting.results import Result, Results
from dynq.reporting.spill import idle_sentence
from dynq.reporting.summary import describe, how_the_search_ended
from dynq.schema.commands import EvaluateOptions, StaffOptions
from dynq.schema.option import parse_options, takes_options


@takes_options
def staff(
    forecast: Source,
    *,
    report: Destination | None = None,
    executor: Executor | None = None,
    **options: Unpack[StaffOptions],
) -> pd.DataFrame:
    """The minimum staffing that meets the targets, as `dynq staff` makes it.

    Args:
        forecast: A data frame, or the name of a file.
        report: An HTML file to write.
        executor: Plans the queues side by side.
        options: The command's options, written as there: `service_level="80/20s", aht="4m"`.

    Returns:
        The plan. Its `attrs` hold "summary", "assumptions" and "failures".
    """
    check_destination(report)
    return with_report(staff_results(forecast, options, executor), report, "plan")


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
    return with_report(evaluate_results(plan, options, executor), report, "plan")


def staff_results(forecast: Source, options: Mapping[str, Any], executor: Executor | None = None) -> Results:
    method = checked_method(options.get("method"), [*METHODS, *ERLANGS])
    seconds = parse_options(StaffOptions, options).get("time_limit", math.inf)
    work = functools.partial(_staff, method, _hours(options.get("budget")), seconds)
    return for_each_plan(work, forecast, options, executor, checks_staff=False)


def evaluate_results(plan: Source, options: Mapping[str, Any], executor: Executor | None = None) -> Results:
    absorb = parse_options(EvaluateOptions, options).get("absorb")
    work = functools.partial(_evaluate, checked_method(options.get("method"), list(METHODS)), absorb)
    return for_each_plan(work, plan, options, executor, checks_staff=True)


def _staff(
    method: str, budget: float | None, seconds: float, given: Given, executor: Executor | None
) -> Result:
    problem = replace(given.problem, goal=replace(given.problem.goal, budget=budget))
    plan, words = make_plan(problem, method, seconds, executor), words_for(problem)
    result = Result.of(plan, plan_table(plan), describe(plan, words))
    result.summary.service += how_the_search_ended(plan, seconds, words)
    if budget is not None and any(targets.per == "interval" for targets in problem.goal.targets):
        result.unused.append("--per interval, since --budget aims at whole days")
    return result


def _evaluate(method: str, absorb: float | None, given: Given, executor: Executor | None) -> Result:
    return evaluated(
        replace(make_plan(given.problem, method, executor=executor), people=given.people), absorb
    )


def evaluated(plan: Plan, absorb: float | None = None) -> Result:
    """A committed staff's result. `absorb` is the handle time of the work that its idle time could take."""
    words = words_for(plan.problem)
    absorbable = {} if absorb is None else {"absorbable": (plan.idle_time / absorb).round(6)}
    result = Result.of(plan, plan_table(plan, of_teams=absorbable), describe(plan, words))
    result.summary.service += idle_sentence(plan, words, absorb)
    return result


def checked_method(method: Any, known: list[str]) -> Any:
    """One of the known names, or a closure of the user's own."""
    if method is not None and method not in known and not isinstance(method, Method):
        raise InputError(f"There is no --method {method} here. Choose one of {', '.join(known)}.")
    return method or "exact"


def _hours(budget: float | str | None) -> float | None:
    if budget is None:
        return None
    try:
        hours = float(str(budget).strip().removesuffix("h"))
    except ValueError:
        hours = math.nan
    if not 0 < hours < math.inf:
        raise InputError(f"--budget is {budget}. Give a number of agent hours, such as 2500.")
    return hours
