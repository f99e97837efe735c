"""Do the same work for every queue in a file, here or on an executor, and put the results together."""

import functools
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import BrokenExecutor, Executor, Future
from typing import Any

from dynq.errors import InputError, QueueWarning
from dynq.io import reader
from dynq.io.forecast import PRIORITY_COLUMN, Forecast
from dynq.io.problem import StaffingProblem, make_problem
from dynq.io.settings import parse_options
from dynq.progress import track, unwatched
from dynq.reporting.input_notes import input_warnings, staff_assumptions
from dynq.reporting.results import Result, Results
from dynq.schema.option import declared
from dynq.schema.reading import ReadOptions
from dynq.text import quoted


def for_each_queue(
    work: Callable[[StaffingProblem], Result],
    source: reader.Source,
    options: Mapping[str, Any],
    executor: Executor | None = None,
    *,
    ignore_agents: bool = False,
) -> Results:
    """`options` are `ForecastOptions`, as the user wrote them. On an executor, `work` must pickle.

    A queue with bad input is left out with a warning, unless every queue fails.
    """
    parsed = parse_options(options)
    reading = reader.load(
        source,
        ignore_aht="aht" in parsed,
        ignore_agents=ignore_agents,
        **{name: options[name] for name in declared(ReadOptions) if name in options},
    )
    if reading.teams:
        raise InputError(
            f"{reading.teams[0].source} is a plan for teams. Give it to dynq evaluate or dynq simulate, with its "
            "--teams FILE or with --pool."
        )
    forecasts, job = reading.forecasts, functools.partial(_attempt, work, parsed)
    if len(forecasts) == 1 and executor is None:
        outcomes = [job(forecasts[0])]
    elif executor is None:
        outcomes = [unwatched(job, forecast) for forecast in track(forecasts, "Queues")]
    else:
        futures = [executor.submit(job, forecast) for forecast in forecasts]
        try:
            outcomes = [_outcome(future) for future in track(futures, "Queues")]
        finally:
            for future in futures:
                future.cancel()
    failures = reading.failures | {
        str(forecast.queue): outcome
        for forecast, outcome in zip(forecasts, outcomes, strict=True)
        if isinstance(outcome, str)
    }
    results = [outcome for outcome in outcomes if isinstance(outcome, Result)]
    if not results:
        raise InputError(next(iter(failures.values())))
    for name, why in failures.items():
        warnings.warn(f"Queue {name} failed and is left out. {why}", QueueWarning, stacklevel=3)
    return Results(results, failures, reading.assumptions, reading.unused)


def _outcome(future: Future[Result | str]) -> Result | str:
    """A queue whose workers are gone fails alone, so that the plans that are finished are kept."""
    try:
        return future.result()
    except InputError as error:
        return str(error)
    except BrokenExecutor:
        return "A worker was killed, perhaps for want of memory. Try fewer --workers."


def _attempt(
    work: Callable[[StaffingProblem], Result], parsed: Mapping[str, Any], forecast: Forecast
) -> Result | str:
    try:
        problem = make_problem(forecast, parsed)
        problem.require_opening()
        result = work(problem)
    except InputError as error:
        return str(error)
    result.summary.warnings[:0] = input_warnings(result.problem)
    result.assumptions.extend(staff_assumptions(result.problem.forecast, problem.shrinkage))
    if PRIORITY_COLUMN in forecast.carried:
        result.unused.append(f"column {quoted(PRIORITY_COLUMN)}, which is for --pool or --teams")
    return result.reworded()
