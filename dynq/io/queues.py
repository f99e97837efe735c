"""Do the same work for every queue in a file, here or on an executor, and put the results together."""

import functools
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from dynq.control.progress import track, unwatched
from dynq.errors import InputError, QueueWarning
from dynq.io import reader
from dynq.io.case import Case, make_case
from dynq.io.forecast import Forecast
from dynq.io.settings import SETTINGS, check_names, parse_options
from dynq.io.words import count

# With more queues than this, each gets one line of the summary; with more than the second, none does.
_MOST_IN_FULL, _MOST_LISTED = 4, 40


@dataclass(frozen=True)
class Result:
    """What a command finds for one queue.

    Attributes:
        summary: Sentences, of which the first is the answer.
        extras: Further tables, for a report or a second file.
        totals: Figures that add up over queues, by the words that follow them.
    """

    case: Case
    table: pd.DataFrame
    summary: list[str]
    assumptions: list[str]
    extras: dict[str, pd.DataFrame] = field(default_factory=dict)
    totals: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Results:
    """The queues that succeeded, the message of each that failed, and what the reader assumed."""

    each: list[Result]
    failures: dict[str, str]
    read_as: list[str]

    def table(self, extra: str | None = None) -> pd.DataFrame:
        """All the queues' tables as one, or those of an extra, with the summary in its `attrs`."""
        tables = [(r.table if extra is None else r.extras[extra]).copy() for r in self.each]
        for table, result in zip(tables, self.each, strict=True):
            if result.case.forecast.queue is not None:
                table.insert(0, "queue", result.case.forecast.queue)
        table = pd.concat(tables, ignore_index=True)
        assumptions = self.assumptions()
        table.attrs = {
            "summary": self.summary() + [f"Assumed: {line[0].lower()}{line[1:]}" for line in assumptions],
            "assumptions": assumptions,
            "failures": self.failures,
        }
        return table

    def summary(self) -> list[str]:
        if len(self.each) == 1 and not self.failures:
            return list(self.each[0].summary)
        totals = [f"{sum(r.totals[name] for r in self.each):,.10g} {name}" for name in self.each[0].totals]
        queues = count(len(self.each), "queue")
        lines = [f"{queues}: {', '.join(totals)} in all." if totals else f"{queues}."]
        if len(self.each) <= _MOST_LISTED:
            shown = None if len(self.each) <= _MOST_IN_FULL else 1
            lines += [f"{r.case.forecast.queue}: {line}" for r in self.each for line in r.summary[:shown]]
        return lines + [f"Queue {name} failed and is left out. {why}" for name, why in self.failures.items()]

    def assumptions(self) -> list[str]:
        """Each once, with the queues that it holds for unless it holds for all."""
        queues: dict[str, list[str]] = {}
        for result in self.each:
            for line in result.assumptions:
                queues.setdefault(line, []).append(str(result.case.forecast.queue))
        lines = [
            line if len(names) == len(self.each) else f"{line} ({_some(names)})"
            for line, names in queues.items()
        ]
        if len(lines) > _MOST_LISTED:
            lines[_MOST_LISTED:] = [
                f"{len(lines) - _MOST_LISTED:,} more such things, which the plan's columns hold."
            ]
        return lines + self.read_as


def _some(names: list[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3:,} more" if len(names) > 3 else "")


def for_each_queue(
    work: Callable[[Case], Result],
    source: reader.Source,
    options: Mapping[str, Any],
    executor: Executor | None = None,
    *,
    ignore_agents: bool = False,
) -> Results:
    """`options` are the settings, `aht` and the reader's options. On an executor, `work` must pickle.

    A queue with bad input is left out with a warning, unless every queue fails.
    """
    check_names(options, [*SETTINGS, "aht", *reader.OPTIONS])
    parsed = parse_options(options)
    reading = reader.load(
        source,
        ignore_aht="aht" in parsed,
        ignore_agents=ignore_agents,
        **{name: options[name] for name in reader.OPTIONS if name in options},
    )
    forecasts, job = reading.forecasts, functools.partial(_attempt, work, parsed)
    if len(forecasts) == 1 and executor is None:
        outcomes = [job(forecasts[0])]
    elif executor is None:
        outcomes = [unwatched(job, forecast) for forecast in track(forecasts, "Queues")]
    else:
        futures = [executor.submit(job, forecast) for forecast in forecasts]
        try:
            outcomes = [future.result() for future in track(futures, "Queues")]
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
    return Results(results, failures, reading.assumptions)


def _attempt(work: Callable[[Case], Result], parsed: Mapping[str, Any], forecast: Forecast) -> Result | str:
    try:
        return work(make_case(forecast, parsed))
    except InputError as error:
        return str(error)
