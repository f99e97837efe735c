"""What a plan delivers, by simulation."""

import functools
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, Unpack

import pandas as pd

from dynq.api.queues import for_each_plan, with_report
from dynq.control.combinations import Feature, refuse_conflicts
from dynq.control.simulate import simulated_plan
from dynq.io import reader
from dynq.io.actuals import load_replay
from dynq.io.problem import Given
from dynq.io.scenario import ERROR_SETTINGS, as_it_was
from dynq.reporting.pages import check_destination
from dynq.reporting.phrases import words_for
from dynq.reporting.plan_table import plan_table
from dynq.reporting.results import Result
from dynq.reporting.simulation import describe_replay, describe_simulation, replay_assumptions
from dynq.schema.commands import SimulateOptions
from dynq.schema.option import parse_options, takes_options


class _Request(NamedTuple):
    """`warnings` are of what could not be read of the `actuals`."""

    runs: int | None
    seed: int
    actuals: reader.Reading | None = None
    warnings: tuple[str, ...] = ()


@takes_options
def simulate(
    plan: reader.Source,
    *,
    report: str | Path | None = None,
    executor: Executor | None = None,
    **options: Unpack[SimulateOptions],
) -> pd.DataFrame:
    """What a plan delivers when it is played out many times, customer by customer.

    Args:
        plan: A forecast with an `agents` column: a data frame, or the name of a file.
        report: An HTML file to write.
        executor: Simulates the queues side by side.
        options: The command's options, written as there. A law may also be a list of times to draw from,
            and `replay` a data frame.

    Returns:
        The plan's columns. Each measure has two more: `_ci`, half the width of its 95% confidence interval,
        and `_sd`, its standard deviation from run to run. `attrs` are as for `evaluate`.
    """
    check_destination(report)
    parsed, replay = parse_options(SimulateOptions, options), options.get("replay")
    request = _Request(parsed.get("runs"), parsed.get("seed", 0))
    if replay is not None:
        if any(parsed.get(name) is not None for name in ERROR_SETTINGS):
            refuse_conflicts({Feature.REPLAY, Feature.FORECAST_ERROR})
        actuals, warnings = load_replay(replay, options)
        request = request._replace(actuals=actuals, warnings=tuple(warnings))
    results = for_each_plan(functools.partial(_simulate, request), plan, options, executor, checks_staff=True)
    return with_report(results, report, "simulation")


def _simulate(request: _Request, given: Given, executor: Executor | None) -> Result:
    planned, words = given.problem, words_for(given.problem)
    replay = None if request.actuals is None else as_it_was(given, request.actuals)
    problem, day = (planned, None) if replay is None else (replay.problem, replay.day)
    plan = simulated_plan(problem, request.runs, request.seed, day, executor)
    if replay is None or not replay.has_agents:
        plan = replace(plan, people=given.people)
    result = Result.of(plan, plan_table(plan, spread=True), describe_simulation(plan, words), compared=False)
    result.summary.warnings += request.warnings
    result.assumptions.append(f"the seed is {request.seed}.")
    if any(targets.confidence is not None for targets in problem.goal.targets):
        result.unused.append("the confidence, since a simulation shows the average over all days")
    if replay is not None and request.actuals is not None:
        result.summary.service += describe_replay(planned, replay, plan.hours, words)
        result.assumptions += [*replay_assumptions(replay, words), *request.actuals.assumptions]
        result.unused += replay.unused
        if any(queue.uncertainty for queue in planned.system.queues):
            result.unused.append("the plan's forecast error, since the true counts are known")
    return result
