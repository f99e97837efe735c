"""A forecast, and the means and laws of handle time and patience, from a log of calls or a list of stays."""

import dataclasses
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dynq.errors import InputError
from dynq.estimation.times import FEW, FEWEST_FOR_A_LAW, TimeEstimate, Times, estimate_time
from dynq.io.files import keeping_inputs
from dynq.io.reader.files.sources import Source
from dynq.io.reader.forecasts.clean_form import clean_form
from dynq.io.reader.limits import MOST_INTERVALS, within
from dynq.io.reader.logs.calls import Calls, read_calls
from dynq.io.reader.logs.words import Ending
from dynq.io.reader.notes import Notes
from dynq.io.reader.refusals import read_with
from dynq.io.reader.settings import ReadSettings
from dynq.io.reader.table.columns import DataTable, Floats
from dynq.io.reader.table.queues import Rows
from dynq.io.reader.times.intervals import TimeAxis
from dynq.io.reader.times.wall_clock import HOUR
from dynq.reporting.fit import QueueFit
from dynq.reporting.pages import check_destination
from dynq.schema.option import parse_options, takes_options
from dynq.schema.reading import FitKeywords
from dynq.text import count, quoted
from dynq.units import DAY, SECONDS, Duration, format_duration

_MONTH = SECONDS["month"]


@takes_options
def fit(
    log: Source,
    interval: Duration | None = None,
    *,
    report: str | Path | None = None,
    **options: Unpack[FitKeywords],
) -> pd.DataFrame:
    """A forecast in the clean form, from a log of calls or a list of stays, as `dynq fit` makes it.

    Args:
        log: A data frame, a file or its name.
        interval: The length of the forecast's intervals: 30m, or 1d if the log has no times of day.
        report: An HTML file to write, with each hazard rate beside the exponential's.
        options: The command's other options, written as there: `hourly=True, short_abandon="5s"`.

    Returns:
        The volumes, with `aht_s` and `patience_s`, and with `service_distribution` and `patience_distribution`
        where the log is long enough to show a law. A list with no dates gives one row of those for each queue.
        `attrs["estimates"]` has a dictionary of figures for each queue, and `attrs["summary"]` the sentences.
        Of those, `attrs["warnings"]` are about stray dates, missing stretches and changes of the clocks.
    """
    check_destination(report)
    own = parse_options(FitKeywords, options)
    exponential = own.get("exponential", False)
    settings = ReadSettings(interval=interval, **options)
    with keeping_inputs():
        calls, notes = read_with(_read, log, settings, records=True)
        calls = _without_short_abandons(calls, own.get("short_abandon", 0.0), notes)
        length = settings.interval or (1800.0 if calls.timed else DAY)
        if calls.wall is not None and not calls.timed and length % DAY and length % _MONTH:
            raise InputError(
                f"{calls.source} has dates but no times of day. Give --interval 1d, or name the --time-column."
            )
        hourly = own.get("hourly", False) and calls.timed and length <= HOUR
        fits = [_fit_queue(calls, name, hourly, exponential) for name in calls.queues]
        table, counted = _table(calls, fits, length, not exponential)
        lines = []
        for one in fits:
            lines += [f"{quoted(one.name)}: {line}" if len(fits) > 1 else line for line in one.sentences()]
            lines += one.for_a_bed_study()
        # Warnings stand beside the answer, which is the first line.
        lines[1:1] = [f"Warning: {line}" for line in notes.warnings]
        _tell_unused(calls, own, settings, hourly, notes)
        if hourly:
            counted.append(f"Each hour of the day has its own mean where it rests on {FEW} calls or more.")
        reading = [*counted, *notes.account(), *notes.assumptions]
        if report is not None:
            from dynq.reporting.pages.fit import fit_page

            fit_page(calls.source, fits, reading, notes.warnings).write(report)
    table.attrs["summary"] = lines + reading
    table.attrs["assumptions"] = notes.assumptions
    table.attrs["warnings"] = notes.warnings
    table.attrs["estimates"] = [one.figures() for one in fits]
    return table


def _read(table: DataTable, settings: ReadSettings, notes: Notes) -> tuple[Calls, Notes]:
    return read_calls(table, settings, notes), notes


def _tell_unused(
    calls: Calls, own: dict[str, Any], settings: ReadSettings, hourly: bool, notes: Notes
) -> None:
    """Name the options of the fit that have no effect. The reader names its own."""
    if settings.interval and calls.wall is None:
        notes.unused("interval", "the list has no dates or times")
    if own.get("hourly") and not hourly:
        notes.unused(
            "hourly", "the intervals are over an hour long" if calls.timed else "the log has no times of day"
        )
    if own.get("short_abandon") and np.isnan(calls.wait[calls.ending == Ending.ABANDONED]).all():
        notes.unused("short_abandon", "the log has no hang-up with a known wait")


def _without_short_abandons(calls: Calls, shortest: float, notes: Notes) -> Calls:
    """A caller who hung up with no wait never joined the queue. A patient who left at once did come."""
    early = (
        (calls.ending == Ending.ABANDONED) & (calls.wait <= shortest) & (bool(shortest) or not calls.stays)
    )
    if early.any():
        when = f"within {format_duration(shortest)}" if shortest else "before the queue"
        notes.assume(f"Left out {count(early.sum(), 'row')} for hanging up {when}.")
    queues = {name: rows[~early[rows]] for name, rows in calls.queues.items() if not early[rows].all()}
    if not queues:
        raise InputError(f"{calls.source} has no calls that reached the queue. Check --outcome-column.")
    return dataclasses.replace(calls, queues=queues)


def _fit_queue(calls: Calls, name: str | None, hourly: bool, exponential: bool) -> QueueFit:
    rows = calls.queues[name]

    def estimate(
        length: Floats, ended: NDArray[np.bool_], entered: Floats, mean_matters: bool
    ) -> TimeEstimate | None:
        known = rows[~np.isnan(length[rows])]
        times = Times(length[known], ended[known], np.minimum(entered, length)[known])
        if not (times.ended.any() and times.exponential_mean > 0):
            return None
        hour = _hour(calls.wall[known]) if hourly and calls.wall is not None else None
        return estimate_time(times, hour, exponential=exponential, mean_matters=mean_matters)

    gave_up, unknown = calls.ending == Ending.ABANDONED, np.isnan(calls.wait[rows])
    # The waits of those who hung up, with none of the others, would make patience far too short.
    one_sided = unknown[~gave_up[rows]].all() and not gave_up[rows].all()
    return QueueFit(
        name=name,
        stays=calls.stays,
        offered=len(rows),
        hang_ups=int(gave_up[rows].sum()),
        service=estimate(calls.handle, ~calls.unfinished, calls.entered, mean_matters=True),
        patience=None
        if one_sided
        else estimate(calls.wait, gave_up, np.zeros(len(gave_up)), mean_matters=False),
        unknown_waits=int(unknown.sum()),
    )


def _hour(wall: Floats) -> NDArray[np.intp]:
    return (wall % DAY // HOUR).astype(np.intp)


def _table(
    calls: Calls, fits: list[QueueFit], length: float, with_laws: bool
) -> tuple[pd.DataFrame, list[str]]:
    """The command's table, and the sentences about it."""
    if calls.wall is None:
        if not any(one.service or one.patience for one in fits):
            raise InputError(
                f"{calls.source} has no arrivals, and no time that ended. Name the --time-column."
            )
        rows = [
            {"queue": one.name, "count": [one.offered]} | _columns(one, np.zeros(1), with_laws)
            for one in fits
        ]
        table = pd.concat(map(pd.DataFrame, rows), ignore_index=True).dropna(axis="columns", how="all")
        return table, ["The list has no dates, so it gives no forecast."]
    recorded = calls.wall >= (calls.since or -np.inf)
    counted = {name: rows[recorded[rows]] for name, rows in calls.queues.items()}
    if not any(map(len, counted.values())):
        raise InputError(
            f"{calls.source} has no arrival after the day that --since gives. Give an earlier one."
        )
    axis, slot = _slots(calls, np.concatenate(list(counted.values())), length)
    forecasts = []
    for one in fits:
        volume = np.bincount(slot[counted[one.name]], minlength=len(axis.wall)).astype(float)
        columns = _columns(one, axis.wall, with_laws)
        forecasts.append(axis.forecast(calls.source, one.name, volume, columns.pop("aht_s", None), columns))
    days = np.ceil((axis.wall[-1] + axis.length[-1]) / DAY) - axis.wall[0] // DAY
    over = f" over {count(days, 'day')}" if axis.dated else ""
    lines = [
        f"The forecast counts them in {count(len(axis.wall), 'interval')} of {format_duration(length)}{over}."
    ]
    if calls.admissions:
        lines.append("These are admissions, which understate demand whenever every place was taken.")
    return clean_form(forecasts), lines


def _columns(fit: QueueFit, starts: Floats, with_laws: bool) -> dict[str, NDArray[Any]]:
    """A queue's means and laws, for the intervals that start at these times."""
    means, laws = {}, {}
    for mean, law, found in (("aht_s", "service", fit.service), ("patience_s", "patience", fit.patience)):
        if found:
            means[mean] = found.by_hour[_hour(starts)].round(3)
        if found and with_laws and found.times.ended.sum() >= FEWEST_FOR_A_LAW:
            laws[f"{law}_distribution"] = np.full(len(starts), found.distribution.text, object)
    return means | laws


def _slots(calls: Calls, rows: Rows, length: float) -> tuple[TimeAxis, NDArray[np.intp]]:
    """Every interval from the first call to the last, but for those in gaps, and the one that each row falls in."""
    assert calls.wall is not None
    if calls.dated and length % _MONTH == 0:
        months = round(length / _MONTH)
        slot = calls.wall.astype("datetime64[s]").astype("datetime64[M]").astype(int) // months
        kept = _kept_slots(calls, rows, slot, length)
        starts, ends = (
            (edge * months).astype("datetime64[M]").astype("datetime64[s]").astype(float)
            for edge in (kept, kept + 1)
        )
        return TimeAxis(starts, None, ends - starts, True), np.searchsorted(kept, slot)
    offset = np.zeros(len(calls.wall)) if calls.offset is None else calls.offset
    instant = calls.wall - offset
    order = rows[np.argsort(instant[rows], kind="stable")]
    # Short intervals follow true time through a clock change. Long ones follow the wall clock.
    clock = instant + offset[order[0]] if length <= HOUR else calls.wall
    midnight = clock[rows].min() // DAY * DAY
    slot = ((clock - midnight) // length).astype(np.intp)
    kept = _kept_slots(calls, rows, slot, length)
    edges = midnight + length * np.array([kept, kept + 1])
    latest = np.searchsorted(np.maximum.accumulate(clock[order]), edges + (length if length <= HOUR else 0))
    offsets = offset[order[np.maximum(latest - 1, 0)]]
    wall = edges + (offsets - offset[order[0]]) * (length <= HOUR)
    begin, end = wall - offsets
    known = None if calls.offset is None else offsets[0]
    return TimeAxis(wall[0], known, end - begin, calls.dated), np.searchsorted(kept, slot)


def _kept_slots(calls: Calls, rows: Rows, slot: NDArray[np.intp], length: float) -> NDArray[np.intp]:
    """The numbers of the intervals from the first call to the last of each unbroken part of the log."""
    assert calls.wall is not None
    part = np.searchsorted([gap.first * DAY for gap in calls.gaps], calls.wall[rows], "right")
    bounds = pd.Series(slot[rows]).groupby(part).agg(["min", "max"]).to_numpy()
    size = float((bounds[:, 1] - bounds[:, 0] + 1).sum()) * len(calls.queues)
    within(MOST_INTERVALS, size, calls.source, f"intervals of {format_duration(length)}")
    return np.unique(np.concatenate([np.arange(first, last + 1) for first, last in bounds]))
