"""A forecast, a handle time and a patience from a log of calls."""

from typing import Unpack

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dynq.errors import InputError
from dynq.io.forecast import Forecast
from dynq.io.reader import Source
from dynq.io.reader.forecasts.clean_form import clean_form
from dynq.io.reader.limits import MOST_INTERVALS, within
from dynq.io.reader.logs.calls import Calls, read_calls
from dynq.io.reader.logs.outcomes import ABANDONED, ANSWERED, IGNORED
from dynq.io.reader.notes import Notes
from dynq.io.reader.opening import open_table
from dynq.io.reader.settings import ReadSettings
from dynq.io.reader.table.columns import Floats
from dynq.io.reader.times.intervals import TimeAxis
from dynq.io.reader.times.wall_clock import HOUR
from dynq.schema.option import takes_options
from dynq.schema.reading import LogOptions
from dynq.text import count, quoted
from dynq.units import DAY, Duration, format_duration, parse_duration

# With fewer events than this, an exponential mean is uncertain by more than 20%.
FEW = 100
_Z95 = 1.959964


@takes_options
def fit(
    log: Source,
    interval: Duration = "30m",
    *,
    hourly: bool = False,
    short_abandon: Duration | None = None,
    **options: Unpack[LogOptions],
) -> pd.DataFrame:
    """A forecast in the clean form, with `aht_s` and `patience_s`, from a log with one row for each call.

    Mean patience is all waiting time over the number of hang-ups: the maximum-likelihood estimate for an
    exponential patience that answered calls censor. With `hourly`, each hour of the day that has enough calls
    gets its own estimates. Callers who hang up within `short_abandon` are left out. The other options are
    those of `dynq fit`. `attrs["estimates"]` has a dictionary of figures for each queue.
    """
    shortest = 0.0 if short_abandon is None else parse_duration(short_abandon, "--short-abandon", zero=True)
    settings, notes = ReadSettings(interval=interval, **options), Notes()
    length = settings.interval
    table = open_table(log, settings, notes)
    calls = read_calls(table, settings, notes)
    early = (calls.outcome == ABANDONED) & (calls.wait <= shortest)
    offered = (calls.outcome != IGNORED) & ~early
    queues = {name: rows[offered[rows]] for name, rows in calls.queues.items() if offered[rows].any()}
    if not queues:
        raise InputError(f"{table.source} has no calls that reached the queue. Check --outcome-column.")
    axis, slot = _slots(calls, np.concatenate(list(queues.values())), length, len(queues), table.source)
    forecasts, estimates, lines = [], [], []
    for name, rows in queues.items():
        figures, sentences = _estimates(calls, rows)
        estimates.append({"queue": name} | figures)
        lines += [f"{quoted(name)}: {line}" if len(queues) > 1 else line for line in sentences]
        forecasts.append(_forecast(table.source, name, calls, rows, axis, slot, hourly))
    result = clean_form(forecasts)
    days = len(np.unique(axis.wall // DAY))
    over = f" over {count(days, 'day')}" if axis.dated else ""
    lines.append(
        f"The forecast counts them in {count(len(axis.wall), 'interval')} of {format_duration(length)}{over}."
    )
    if hourly:
        lines.append(f"Each hour of the day has its own estimate where it rests on {FEW} calls or more.")
    when = f"within {format_duration(shortest)}" if shortest else "before the queue"
    left_out = {"marked as no call": (calls.outcome == IGNORED).sum(), f"for hanging up {when}": early.sum()}
    lines += [f"Left out {count(n, 'row')} {why}." for why, n in left_out.items() if n]
    result.attrs["summary"] = [*lines, *notes.account(), *notes.assumptions]
    result.attrs["assumptions"] = notes.assumptions
    result.attrs["estimates"] = estimates
    return result


def _slots(
    calls: Calls, rows: NDArray[np.intp], length: float, queues: int, source: str
) -> tuple[TimeAxis, NDArray[np.intp]]:
    """Every interval from the first call to the last, and the one that each row falls in."""
    offset = np.zeros(len(calls.wall)) if calls.offset is None else calls.offset
    instant = calls.wall - offset
    order = rows[np.argsort(instant[rows], kind="stable")]
    # Short intervals follow true time through a clock change. Long ones follow the wall clock.
    clock = instant + offset[order[0]] if length <= HOUR else calls.wall
    midnight = clock[rows].min() // DAY * DAY
    slot = ((clock - midnight) // length).astype(np.intp)
    first, last = slot[rows].min(), slot[rows].max()
    within(
        MOST_INTERVALS, float(last - first + 1) * queues, source, f"intervals of {format_duration(length)}"
    )
    edges = midnight + length * np.arange(first, last + 2)
    latest = np.searchsorted(np.maximum.accumulate(clock[order]), edges + (length if length <= HOUR else 0))
    offsets = offset[order[np.maximum(latest - 1, 0)]]
    wall = edges + (offsets - offset[order[0]]) * (length <= HOUR)
    known = None if calls.offset is None else offsets[:-1]
    return TimeAxis(wall[:-1], known, np.diff(wall - offsets), calls.dated), slot - first


def _exposures(calls: Calls, rows: NDArray[np.intp]) -> dict[str, tuple[Floats, NDArray[np.bool_]]]:
    """For each mean, every call's time and whether it ended in the event. The mean is their sums' ratio."""
    served = (calls.outcome[rows] == ANSWERED) & ~np.isnan(calls.handle[rows])
    gave_up = (calls.outcome[rows] == ABANDONED) & ~np.isnan(calls.wait[rows])
    return {
        "aht_s": (np.where(served, calls.handle[rows], 0), served),
        "patience_s": (np.nan_to_num(calls.wait[rows]), gave_up),
    }


def _forecast(
    source: str,
    name: str | None,
    calls: Calls,
    rows: NDArray[np.intp],
    axis: TimeAxis,
    slot: NDArray[np.intp],
    hourly: bool,
) -> Forecast:
    means = {}
    for column, (time, event) in _exposures(calls, rows).items():
        if event.any() and time.any():
            hour = (calls.wall[rows] % DAY // HOUR).astype(int)
            times, events = (np.bincount(hour, weights, 24) for weights in (time, event))
            own = hourly & (events >= FEW) & (times > 0) & (axis.length[0] <= HOUR)
            by_hour = np.where(own, times / np.maximum(events, 1), time.sum() / event.sum())
            means[column] = by_hour[(axis.wall % DAY // HOUR).astype(int)].round(3)
    volume = np.bincount(slot[rows], minlength=len(axis.wall)).astype(float)
    return axis.forecast(source, name, volume, means.pop("aht_s", None), means)


def _estimates(calls: Calls, rows: NDArray[np.intp]) -> tuple[dict[str, float], list[str]]:
    (handle, served), (wait, gave_up) = _exposures(calls, rows).values()
    handle, hang_ups = handle[served], int(gave_up.sum())
    figures: dict[str, float] = {
        "calls": len(rows),
        "hang_ups": int((calls.outcome[rows] == ABANDONED).sum()),
    }
    found, lines = [], []
    if handle.any():
        mean, cv, gap = handle.mean(), handle.std() / handle.mean(), survival_gap(handle, served[served])
        figures |= {"aht_s": mean, "handle_cv": cv, "handle_gap": gap}
        found.append(f"a mean handle time of {mean:,.1f} s")
        spread = (cv if len(handle) >= FEW else max(cv, 1)) / np.sqrt(len(handle))
        lines.append(
            f"Handle time rests on {_support(len(handle), 'answered call', mean, spread)} Its coefficient of "
            f"variation is {cv:.2f}, against 1 for an exponential, {_verdict(gap, len(handle))}"
        )
    else:
        lines.append("The log has no handle times. Name them with --handle-column, or plan with --aht.")
    if hang_ups and wait.any():
        mean, gap = wait.sum() / hang_ups, survival_gap(wait, gave_up)
        figures |= {"patience_s": mean, "patience_gap": gap}
        found.append(f"a mean patience of {mean:,.1f} s")
        lines.append(
            f"Patience rests on {_support(hang_ups, 'hang-up', mean, hang_ups**-0.5)} They waited "
            f"{wait[gave_up].mean():,.0f} s on average, but those answered would have waited longer and count "
            f"too. An exponential is fitted, {_verdict(gap, hang_ups)}"
        )
    elif figures["hang_ups"]:
        lines.append(
            "The log has no waits for those who hung up, so patience is unknown. Name the --wait-column."
        )
    else:
        lines.append("Nobody in the log hung up, so patience cannot be estimated.")
    if wait.any() and hang_ups and (unknown := int(np.isnan(calls.wait[rows]).sum())):
        lines.append(f"Patience leaves out {count(unknown, 'call')} with no wait given.")
    answer = f"{count(len(rows), 'call')} offered{', with ' * bool(found)}{' and '.join(found)}."
    return {name: float(value) for name, value in figures.items()}, [answer, *lines]


def _support(events: int, noun: str, mean: float, spread: float) -> str:
    """The count, and a 95% range for a mean whose logarithm has this standard error."""
    low, high = mean * np.exp(np.array([-_Z95, _Z95]) * spread)
    support = f"only {count(events, noun)}, too few to rely on" if events < FEW else count(events, noun)
    return f"{support} (95% range {low:,.0f} to {high:,.0f} s)."


def _verdict(gap: float, events: int) -> str:
    # Lilliefors (1969): 1.06 / √n is the 5% point of this gap when the mean is estimated.
    if gap <= 1.06 / np.sqrt(events):
        verdict = "no more than chance"
    else:
        verdict = "a close fit" if gap < 0.05 else "a fair fit" if gap < 0.15 else "a poor fit"
    return f"and the two survival curves differ by at most {100 * gap:.1f} points: {verdict}."


def survival_gap(time: Floats, event: NDArray[np.bool_]) -> float:
    """The largest gap between the Kaplan-Meier (1958) curve and the fitted exponential.

    With no censoring this is the Kolmogorov-Smirnov distance. The tail, where so few remain that one event
    moves the curve further than it does at first by a factor of 20, is left out.
    """
    moments, place, leaving = np.unique(time, return_inverse=True, return_counts=True)
    at_risk = np.cumsum(leaving[::-1])[::-1]
    after = np.cumprod(1 - np.bincount(place, event) / at_risk)
    before = np.append(1, after[:-1])
    fitted = np.exp(-moments * event.sum() / time.sum())
    sound = before / at_risk <= 20 / max(int(np.count_nonzero(time)), 1)
    return float(np.maximum(np.abs(after - fitted), np.abs(before - fitted))[sound].max())
