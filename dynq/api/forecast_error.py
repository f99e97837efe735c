"""How wrong past forecasts were, in the terms of --forecast-error and --shape-error.

An interval's count A is Poisson with mean F·L·S, where F is the forecast, L the day's factor and S the
interval's. Even a perfect forecast misses by √F, which a plan already allows for, so that is taken out.
The estimates match moments, and assume no particular law for the factors.
"""

from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import stdtrit

from dynq.errors import InputError
from dynq.io import reader
from dynq.io.actuals import load_actuals, match, same_queue
from dynq.io.forecast import Forecast
from dynq.reporting.results import not_used
from dynq.schema.option import takes_options
from dynq.schema.reading import ReadOptions
from dynq.text import count
from dynq.units import DAY, format_duration

Floats = NDArray[np.float64]

FEWEST_DAYS = 3
_FEW_DAYS = 20


class Errors(NamedTuple):
    """Coefficients of variation, each with the ends of a 95% confidence interval."""

    forecast_error: float
    forecast_error_low: float
    forecast_error_high: float
    shape_error: float
    shape_error_low: float
    shape_error_high: float


@takes_options
def forecast_error(
    forecast: reader.Source,
    actuals: reader.Source | None = None,
    *,
    actual_column: str | None = None,
    **options: Unpack[ReadOptions],
) -> pd.DataFrame:
    """The level error and the shape error of past forecasts, net of the randomness of arrivals.

    Args:
        forecast: What was forecast for some past days: a data frame, or the name of a file.
        actuals: The counts that came, in the same intervals or finer ones.
        actual_column: The column that holds them. With no `actuals`, it is in the forecast's table.
        options: The reader's, for the forecast. The shape error holds for one `interval`: give the plan's.

    Returns:
        A row for each queue. Its `forecast_error` and `shape_error` are the options of those names.
        `bias` is by how much the calls exceeded the forecast in all, which `forecast_error` includes.
    """
    if actuals is None and (actual_column is None or not options.get("volume_column")):
        raise InputError(
            "There are no actuals. Give their file, or for one file with both give --volume-column for the "
            "forecast and --actual-column for the counts."
        )
    reading = reader.load(forecast, ignore_aht=True, ignore_agents=True, **options)
    if reading.failures:
        raise InputError(next(iter(reading.failures.values())))
    if actuals is None:
        came = load_actuals(forecast, {}, **{**options, "volume_column": actual_column})
    else:
        came = load_actuals(actuals, options, volume_column=actual_column)
    rows, summary = [], []
    for past in reading.forecasts:
        row, lines = _compare(past, came)
        several = len(reading.forecasts) > 1
        rows.append({"queue": past.queue} | row if several else row)
        summary += [f"{past.queue}: {line}" for line in lines] if several else lines
    table, assumptions = (
        pd.DataFrame(rows).round(6),
        list(dict.fromkeys(reading.assumptions + came.assumptions)),
    )
    if actuals is not None:  # In one file, each reading passes over the other's column.
        summary += not_used([f"{phrase} of the forecast" for phrase in reading.unused] + came.unused)
    table.attrs = {
        "summary": summary + [f"Assumed: {line}" for line in assumptions],
        "assumptions": assumptions,
    }
    return table


def _compare(past: Forecast, came: reader.Reading) -> tuple[dict[str, Any], list[str]]:
    found = match(past, same_queue(past, came))
    counts, covered = found.total(found.actual.volume, len(past.start)), found.covers(past)
    used = covered & (past.volume > 0)
    days, day = np.unique(past.clock_s[used] // DAY, return_inverse=True)
    which = f" for queue {past.queue}" if past.queue else ""
    if len(days) < FEWEST_DAYS:
        raise InputError(
            f"{past.source} and {found.actual.source} have {count(len(days), 'day')} in common"
            f"{which}. Give at least {FEWEST_DAYS}, and {_FEW_DAYS} if you can."
        )
    expected, actual = past.volume[used], counts[used]
    errors, bias = estimate(expected, actual, day), actual.sum() / expected.sum() - 1
    interval = float(np.median(past.interval_s[used]))
    lines = _describe(errors, len(days), interval, bias)
    if unmatched := int((~covered & (past.volume > 0)).sum()):
        lines.append(f"Intervals with no actuals are left out: {unmatched:,} of them.")
    if unforeseen := counts[covered & ~used].sum():
        lines.append(f"Calls that came when none were forecast are left out: {unforeseen:,.0f} of them.")
    return {"days": len(days), "interval_s": interval} | errors._asdict() | {"bias": bias}, lines


def estimate(expected: Floats, actual: Floats, day: NDArray[np.intp]) -> Errors:
    """Days count in proportion to their calls. The intervals come from leaving out one day at a time."""
    forecast, came, intervals = np.bincount(day, expected), np.bincount(day, actual), np.bincount(day)
    factor, lumpiness = came / forecast, np.bincount(day, expected**2) / forecast
    # Given the day's factor L, the mean of Pearson's statistic is (n − 1)L + L²s²(ΣF − ΣF²/ΣF).
    pearson = np.bincount(day, (actual - factor[day] * expected) ** 2 / expected)
    squared = np.maximum(factor**2 - factor / forecast, 0)
    # The mean of (ΣA − ΣF)² is LΣF + l²(ΣF)² + L²s²ΣF².
    terms = np.array([
        pearson - (intervals - 1) * factor,
        squared * (forecast - lumpiness),
        (came - forecast) ** 2 / forecast - factor,
        squared * lumpiness,
        forecast,
    ])  # fmt: skip

    def variances(within: Floats, room: Floats, between: Floats, leak: Floats, calls: Floats) -> Floats:
        shape = np.where(room > 1e-9 * calls, within, 0) / np.maximum(room, 1e-9 * calls)
        return np.array([(between - np.maximum(shape, 0) * leak) / calls, shape])

    best, without = variances(*terms.sum(1)), variances(*(terms.sum(1, keepdims=True) - terms))
    margin = stdtrit(len(came) - 1, 0.975) * np.sqrt((len(came) - 1) * without.var(1))
    # A variance is skewed, so its interval reaches further up than down.
    high = best + margin * (1 + np.minimum(margin / np.maximum(best, 1e-300), 2) / 2)
    return Errors(*np.sqrt(np.maximum(np.column_stack([best, best - margin, high]), 0)).ravel().tolist())


def _describe(errors: Errors, days: int, interval: float, bias: float) -> list[str]:
    level, level_low, level_high, shape, shape_low, shape_high = errors
    advice = f"--forecast-error {level:.1%}" + f" --shape-error {shape:.1%}" * (shape >= 5e-4)
    lines = [
        f"Plan with {advice}, in intervals of {format_duration(interval)}.",
        f"Over {days:,} days, and beyond what chance explains, a day's total was off by {level:.1%} ({level_low:.1%} "
        f"to {level_high:.1%} with 95% confidence), and each interval by a further {shape:.1%} ({shape_low:.1%} "
        f"to {shape_high:.1%}).",
    ]
    if abs(bias) > max(0.01, 2 * level / np.sqrt(days)):
        lines.append(
            f"There were {abs(bias):.1%} {'more' if bias > 0 else 'fewer'} calls than forecast. The error counts "
            "that as chance, so correcting the forecast would do better."
        )
    if days < _FEW_DAYS:
        lines.append(f"That is few days to go by. Give {_FEW_DAYS} or more if you can.")
    return lines
