"""Set the counts that really came beside the forecast that was made for them."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynq.errors import InputError
from dynq.io import reader
from dynq.io.forecast import Forecast
from dynq.units import DAY, format_duration

# The reader's options that describe a system's exports, and not one file.
_SHARED = ("encoding", "delimiter", "decimal", "date_order", "timezone")


class Match(NamedTuple):
    """For each row of the actuals, the forecast's row that holds it, or -1, and how far into that row it begins."""

    actual: Forecast
    row: NDArray[np.intp]
    offset: NDArray[np.float64]

    def total(self, values: NDArray, rows: int) -> NDArray[np.float64]:
        """A sum over the actuals in each of the forecast's rows."""
        return np.bincount(self.row[self.row >= 0], values[self.row >= 0], rows).astype(float)

    def covers(self, forecast: Forecast) -> NDArray[np.bool_]:
        return self.total(self.actual.interval_s, len(forecast.start)) > forecast.interval_s - 1e-3


def load_actuals(source: reader.Source, options: Mapping[str, Any], **own: Any) -> reader.Reading:
    """The counts alone. `options` are those given for the forecast, and `own` are the reader's for this file."""
    shared = {name: options[name] for name in _SHARED if name in options}
    counts_alone: dict[str, Any] = {"ignore_aht": True, "ignore_agents": True}
    try:
        return reader.load(source, **counts_alone | shared | own)
    except InputError as error:
        if not error.choices:
            raise
        raise InputError(
            f"{error} For the actuals, give such options to dynq read -o, and use its file."
        ) from None


def load_replay(source: reader.Source, options: Mapping[str, Any]) -> tuple[reader.Reading, list[str]]:
    """The counts with their handle times and agents, and a warning if either of those cannot be read."""
    source = reader.held(source)
    counts, warnings = load_actuals(source, options), []
    unread = {"ignore_aht": "handle times", "ignore_agents": "agents"}
    ignored = dict.fromkeys(unread, False)
    for option, what in unread.items():
        try:
            failures = load_actuals(source, options, **{option: False}).failures
            cause = next((why for queue, why in failures.items() if queue not in counts.failures), None)
        except InputError as error:
            cause = str(error)
        if cause is not None:
            ignored[option] = True
            warnings.append(f"Warning: the actuals' {what} cannot be read, so the plan's are used. {cause}")
    return load_actuals(source, options, **ignored), warnings


def match(forecast: Forecast, actual: Forecast) -> Match:
    """Rows are matched by date and time, or by time alone if either side has no dates."""
    ours, theirs = _times(forecast, actual)
    row, offset = np.full(len(theirs), -1), np.zeros(len(theirs))
    # When clocks go back an hour comes twice, and each pass is matched with its own.
    for again in False, True:
        rows, own = np.flatnonzero(_repeats(ours) == again), _repeats(theirs) == again
        if len(rows):
            row[own] = rows[np.maximum(np.searchsorted(ours[rows], theirs[own] + 1e-3) - 1, 0)]
            offset[own] = theirs[own] - ours[row[own]]
    length = forecast.interval_s[row]
    inside = (row >= 0) & (offset > -1e-3) & (offset + actual.interval_s < length + 1e-3)
    overlaps = (row >= 0) & (offset < length - 1e-3) & (offset + actual.interval_s > 1e-3)
    if (astride := overlaps & ~inside & (actual.interval_s > length + 1e-3)).any():
        at = int(astride.argmax())
        longer = format_duration(actual.interval_s[at])
        raise InputError(
            f"{actual.source}: the interval at {actual.start[at]} lasts {longer}, which is longer than those of "
            f"{forecast.source}. Give --interval {longer}, or give finer counts."
        )
    if not inside.any():
        raise InputError(
            f"{actual.source} runs from {actual.start[0]} to {actual.start[-1]}, and none of its intervals lies "
            f"within one of {forecast.source}, which runs from {forecast.start[0]} to {forecast.start[-1]}. "
            "Give the counts for the same times."
        )
    return Match(actual, np.where(inside, row, -1), offset)


def same_queue(forecast: Forecast, actuals: reader.Reading) -> Forecast:
    named = {actual.queue: actual for actual in actuals.forecasts}
    if forecast.queue in named:
        return named[forecast.queue]
    if forecast.queue in actuals.failures:
        raise InputError(actuals.failures[str(forecast.queue)])
    first = actuals.forecasts[0]
    if len(named) == 1 and not actuals.failures and None in (forecast.queue, first.queue):
        return first
    wanted = "names no queue" if forecast.queue is None else f"has the queue {forecast.queue}"
    raise InputError(
        f"{forecast.source} {wanted}, but {first.source} has {', '.join(map(str, list(named)[:5]))}"
        f"{' and more' * (len(named) > 5)}. Give the queues the same names in both."
    )


def _times(forecast: Forecast, actual: Forecast) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The starts of both, in seconds on one clock."""
    if min(len(forecast.start[0]), len(actual.start[0])) <= len("HH:MM:SS"):
        days = [int(side.clock_s.max() // DAY) + 1 for side in (forecast, actual)]
        if days[0] != days[1]:
            raise InputError(
                f"{forecast.source} spans {days[0]:,} and {actual.source} {days[1]:,} days, and without dates "
                "in both they cannot be matched. Give both dates, or cut them to the same days."
            )
        return forecast.clock_s, actual.clock_s
    ours, theirs = (datetime.fromisoformat(side.start[0]) for side in (forecast, actual))
    if ours.tzinfo and theirs.tzinfo:
        return forecast.elapsed_s, actual.elapsed_s + (theirs - ours).total_seconds()
    return forecast.clock_s, actual.clock_s + (theirs.date() - ours.date()).total_seconds()


def _repeats(times: NDArray[np.float64]) -> NDArray[np.bool_]:
    return times <= np.append(-np.inf, np.maximum.accumulate(times)[:-1])
