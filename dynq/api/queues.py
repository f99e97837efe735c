"""Do the same work for every plan in a file, here or on an executor, and put the results together."""

import functools
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import BrokenExecutor, Executor, Future
from typing import Any

import pandas as pd

from dynq.errors import InputError, QueueWarning
from dynq.io import reader
from dynq.io.problem import Given, Request, read_problem, read_requests
from dynq.progress import track, unwatched
from dynq.reporting.input_notes import input_warnings, staff_assumptions
from dynq.reporting.pages import Destination
from dynq.reporting.results import Result, Results

Work = Callable[[Given, Executor | None], Result]


def for_each_plan(
    work: Work,
    source: reader.Source,
    options: Mapping[str, Any],
    executor: Executor | None,
    checks_staff: bool,
) -> Results:
    """Queues that share teams are one plan, whose work gets the executor. Otherwise each queue is a plan of its own.

    A queue with bad input is then left out with a warning, unless every queue fails. On an executor, `work` must
    pickle.
    """
    requests, reading = read_requests(source, options, checks_staff)
    job = functools.partial(_attempt, work)
    if requests[0].sharing or (len(requests) == 1 and executor is None):
        outcomes = [job(requests[0], executor)]
    elif executor is None:
        outcomes = [unwatched(job, request) for request in track(requests, "Queues")]
    else:
        futures = [executor.submit(job, request) for request in requests]
        try:
            outcomes = [_outcome(future) for future in track(futures, "Queues")]
        finally:
            for future in futures:
                future.cancel()
    errors = {name: InputError(why) for name, why in reading.failures.items()}
    for request, outcome in zip(requests, outcomes, strict=True):
        if isinstance(outcome, InputError):
            errors[str(request.forecasts[0].queue)] = outcome
    results = [outcome for outcome in outcomes if isinstance(outcome, Result)]
    if not results:
        raise next(iter(errors.values()))
    found = Results(
        results, {name: str(error) for name, error in errors.items()}, reading.assumptions, reading.unused
    )
    for line in found.left_out():
        warnings.warn(line, QueueWarning, stacklevel=4)
    return found


def with_report(results: Results, report: Destination | None, kind: str) -> pd.DataFrame:
    """The results' table, once any report is written. `kind` is one of `reporting.pages.reports.REPORTS`."""
    if report is not None:
        from dynq.reporting.pages.reports import REPORTS

        REPORTS[kind](results).write(report)
    return results.table()


def noted(result: Result, given: Given) -> Result:
    """The result, with what has to be said of the input behind it."""
    result.summary.warnings += input_warnings(given, result.words)
    result.assumptions += staff_assumptions(given, result.words)
    result.unused[:0] = given.unused
    return result


def _outcome(future: Future[Result | InputError]) -> Result | InputError:
    """A queue whose workers are gone fails alone, so that the plans that are finished are kept."""
    try:
        return future.result()
    except InputError as error:
        return error
    except BrokenExecutor:
        return InputError("A worker was killed, perhaps for want of memory. Try fewer --workers.")


def _attempt(work: Work, request: Request, executor: Executor | None = None) -> Result | InputError:
    try:
        given = read_problem(request)
        return noted(work(given, executor), given)
    except InputError as error:
        return error
