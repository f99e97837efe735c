"""From a forecast and rules to a schedule of shifts."""

import functools
from collections.abc import Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from dynq.api.queues import for_each_plan, with_report
from dynq.control.shifts.diagnosis import Uncoverable
from dynq.control.shifts.planner import check_for_shifts, make_schedule, no_shifts
from dynq.control.shifts.rules import Rules
from dynq.errors import InputError
from dynq.io.files import keeping_inputs, will_write
from dynq.io.problem import Given
from dynq.io.reader import Source
from dynq.io.rules import RulesSource, menus_for, read_rules
from dynq.io.tables import FORMATS, write_table
from dynq.reporting.pages import Destination, check_destination
from dynq.reporting.results import Result, Results
from dynq.reporting.shifts import schedule_result
from dynq.reporting.shortfall import refusal
from dynq.schema.commands import ShiftsOptions
from dynq.schema.option import declared, takes_options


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
    results = shifts_results(forecast, rules, options, executor)
    table = with_report(results, report, "shifts")
    table.attrs["covers"] = [
        ({} if result.name is None else {"queue": result.name}) | result.shifts.cover._asdict()
        for result in results.each
        if result.shifts and result.shifts.cover
    ]
    if callable(plan):
        plan(results.table(intervals=True))
    elif plan is not None:
        write_table(results.table(intervals=True), Path(plan))
    return table


def shifts_results(
    forecast: Source, rules: RulesSource, options: Mapping[str, Any], executor: Executor | None = None
) -> Results:
    name, limit = str(rules) if isinstance(rules, str | Path) else "the rules", options.get("time_limit")
    seconds = declared(ShiftsOptions)["time_limit"].parse_or_default(limit)
    allow_shortfall = bool(options.get("allow_shortfall"))
    work = functools.partial(_schedule, read_rules(rules), name, seconds, limit is None, allow_shortfall)
    return for_each_plan(work, forecast, options, executor, checks_staff=False)


def _schedule(
    rules: Rules,
    name: str,
    seconds: float,
    for_each_queue: bool,
    allow_shortfall: bool,
    given: Given,
    executor: Executor | None,
) -> Result:
    """`name` is what messages call the rules. The time limit is `for_each_queue` of a plan, or for all together."""
    problem = given.problem
    check_for_shifts(problem, allow_shortfall)
    if not problem.system.volume.any():
        return schedule_result(no_shifts(problem), rules, name, allow_shortfall)
    menus = menus_for(problem, rules, name)
    if for_each_queue:
        seconds *= len(problem.operation.queues)
    try:
        found = make_schedule(problem, menus, seconds, allow_shortfall, executor)
    except Uncoverable as error:
        raise refusal(problem, menus, name, error, offers_shortfall=not allow_shortfall) from None
    return schedule_result(found, rules, name, allow_shortfall)
