"""What moves a plan's result, and by how much, in a planner's units."""

from concurrent.futures import Executor
from pathlib import Path
from typing import Unpack

import pandas as pd

from dynq.api.queues import for_each_plan, with_report
from dynq.control.planner import make_plan
from dynq.control.sensitivity import sensitivity_of
from dynq.errors import InputError
from dynq.io.problem import Given
from dynq.io.reader import Source
from dynq.reporting.pages import check_destination
from dynq.reporting.phrases import words_for
from dynq.reporting.results import Result
from dynq.reporting.sensitivity import describe_sensitivity, sensitivity_table
from dynq.schema.commands import SensitivityOptions
from dynq.schema.option import takes_options


@takes_options
def sensitivity(
    plan: Source,
    *,
    report: str | Path | None = None,
    executor: Executor | None = None,
    **options: Unpack[SensitivityOptions],
) -> pd.DataFrame:
    """The effect of each lever on a plan, as `dynq sensitivity` gives it.

    The first rows, whose `start` is "all", pull a lever in every interval. The rest pull it in one.
    Each part is ranked by the effect on service level, with staff last. The arguments are those of `evaluate`.

    Returns:
        `service_level_points`, `lost_points` and `agent_hours` are the changes for the whole plan, and
        `own_service_level_points` and `own_fte` those in that interval itself. A simulated figure has a `_ci` too.
    """
    check_destination(report)
    return with_report(
        for_each_plan(_sensitivity, plan, options, executor, checks_staff=True), report, "sensitivity"
    )


def _sensitivity(given: Given, executor: Executor | None) -> Result:
    if not given.problem.has_arrivals:
        raise InputError(
            f"{given.problem.place()} has no calls, and the service level counts only new arrivals, so nothing "
            "moves it. Check the volumes."
        )
    plan, words = make_plan(given.problem, executor=executor), words_for(given.problem)
    found = sensitivity_of(plan)
    table = sensitivity_table(plan, found, words)
    return Result.of(plan, table, describe_sensitivity(plan, found, table, words), compared=False)
