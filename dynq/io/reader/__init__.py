"""One reader for every command.

It works in stages: bytes to cells (`containers`), find the table (`layout`, `shapes`), name the columns
(`columns`, `words`), read the values (`figures`, `timing`), check the time axis (`axis`).
"""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dynq.errors import InputError
from dynq.io.forecast import CARRIED_TEXT, Forecast
from dynq.io.reader import figures
from dynq.io.reader.axis import lay_axis
from dynq.io.reader.columns import Measures, name_measures, sort_columns
from dynq.io.reader.containers import Source
from dynq.io.reader.queues import Rows, check_wanted, split_queues, without_sum
from dynq.io.reader.regroup import Intervals, regroup
from dynq.io.reader.settings import (
    MOST_INTERVALS,
    MOST_LOAD,
    Notes,
    Settings,
    counted,
    listed,
    quoted,
    within,
)
from dynq.io.reader.source import open_table
from dynq.io.reader.table import Column, Table, labels
from dynq.io.reader.timing import Timing, find_timing
from dynq.io.units import DAY, Duration, format_duration, parse_duration

__all__ = ["OPTIONS", "Reading", "Source", "clean_form", "load", "read"]

OPTIONS = ("interval", *(setting.name for setting in dataclasses.fields(Settings)))


@dataclass(frozen=True)
class Reading:
    """A source as the reader understood it.

    Attributes:
        assumptions: The guesses made, as sentences for a summary.
        failures: In a file of several queues, the message for each one with bad input.
        account: How it was read, as sentences.
    """

    forecasts: list[Forecast]
    assumptions: list[str]
    failures: dict[str, str]
    account: list[str] = dataclasses.field(default_factory=list)


def load(
    source: Source,
    interval: Duration | None = None,
    ignore_aht: bool = False,
    ignore_agents: bool = False,
    **options: Any,
) -> Reading:
    """The forecast of each queue in a file, a data frame, or standard input (`-`).

    `ignore_aht` and `ignore_agents` leave those columns unread, for a caller who has no use for them.
    """
    settings, notes = Settings.of(options), Notes()
    length = None if interval is None else whole_seconds(interval)
    table = open_table(source, settings, notes)
    within(MOST_INTERVALS, len(table.columns[0].cells), table.source, "intervals")
    roles = sort_columns(table, settings)
    unwanted = ("handle", "talk", "hold", "wrap") * ignore_aht + ("agents",) * ignore_agents
    roles = {role: columns for role, columns in roles.items() if role not in unwanted}
    timing = find_timing(table, roles, settings, notes)
    notes.tell(f"Time: column{'s' * (len(timing.used) > 1)} {labels(timing.used)}.")
    measured = name_measures(table, roles, settings, notes)
    when = [
        values
        for part in (timing.date, timing.time)
        if part
        for values in (part.day, part.seconds, part.offset)
    ]
    queues, used = split_queues(table, roles, when, settings, notes)
    used += timing.used
    work: dict[str | None, tuple[Measures, Rows]] = {}
    for title, measures in measured.items():
        measures = dataclasses.replace(measures, handle=[]) if ignore_aht else measures
        used += measures.columns
        measures = measures.map(lambda column: table.with_decimal(column, settings, notes))
        notes.tell(f"Volume: {' plus '.join(map(str, measures.volume))}.")
        if measures.carried:
            notes.tell(f"Carried along: {labels(list(measures.carried.values()))}.")
        for name, rows in without_sum(queues, measures.volume[0], notes).items():
            work[" / ".join(filter(None, [name, title])) or None] = measures, rows
    _tell_unused(table, used, notes)
    check_wanted(list(work), table.source, settings)
    work = {name: job for name, job in work.items() if name in settings.queue or not settings.queue}
    forecasts, failures, room = [], {}, MOST_INTERVALS
    for name, (measures, rows) in work.items():
        try:
            own = measures.map(lambda column, rows=rows: column.take(rows))  # type: ignore[misc]
            intervals = _intervals(timing.take(rows), own, length, settings, notes)
            if length:
                intervals = regroup(intervals, length, table.source, room, notes)
        except InputError as error:
            failures[name or ""] = str(error)
        else:
            room -= len(intervals.volume)
            forecasts.append(
                intervals.axis.forecast(
                    table.source, name, intervals.volume, intervals.aht, intervals.carried
                )
            )
    if not forecasts:
        raise InputError(next(iter(failures.values())))
    return Reading(forecasts, notes.assumptions, failures, notes.account())


def whole_seconds(interval: Duration) -> float:
    length = parse_duration(interval, "--interval")
    if length < 1 or abs(length - round(length)) > 1e-6 or length > 366 * DAY:
        raise InputError(f"--interval is {interval}. Give whole seconds, up to a year, such as 15m.")
    return float(round(length))


def _tell_unused(table: Table, used: list[Column], notes: Notes) -> None:
    positions = {column.position for column in used}
    if unused := [column for column in table.columns if column.position not in positions]:
        notes.tell(f"Not used: {labels(unused)}.")


def _intervals(
    timing: Timing, measures: Measures, lone: float | None, settings: Settings, notes: Notes
) -> Intervals:
    carried = {name: figures.carried(name, column, notes) for name, column in measures.carried.items()}
    volume = np.sum([figures.counts(column, settings, notes) for column in measures.volume], axis=0)
    axis, order = lay_axis(timing, volume, lone, settings, notes)
    measures, volume = measures.map(lambda column: column.take(order)), volume[order]
    source = measures.volume[0]
    if source.header.has("per") and source.header.unit and (axis.length != source.header.unit).any():
        volume = volume * axis.length / source.header.unit
        notes.assume(f"{source.subject} is a rate, and is multiplied by each interval's length.")
    aht = None
    if measures.handle:
        daily = bool(np.median(axis.length) >= DAY)
        aht = figures.handle_times(measures.handle, volume, measures.answered, daily, settings, notes)
    if aht is not None:
        problem = f"with its handle time would keep over {MOST_LOAD:,.0f} agents busy. Check the units."
        source.refuse(volume * aht / axis.length > MOST_LOAD, problem)
    return Intervals(axis, volume, aht, {name: values[order] for name, values in carried.items()})


def read(source: Source, **options: Any) -> pd.DataFrame:
    """A forecast in its clean form: `queue` (if several), `start`, `volume`, `aht_s` and what a plan carries.

    `source` is a file's name, an open file or a data frame. The options are those of `dynq read`, such as
    `interval="30m"` or `date_order="dmy"`. `attrs["summary"]` says how it was read.
    """
    reading = load(source, **options)
    if reading.failures:
        raise InputError(next(iter(reading.failures.values())))
    table = clean_form(reading.forecasts)
    table.attrs["summary"] = [_overview(reading.forecasts), *reading.account, *reading.assumptions]
    table.attrs["assumptions"] = reading.assumptions
    return table


def clean_form(forecasts: list[Forecast]) -> pd.DataFrame:
    """One table of forecasts. It has `interval_s` only where the starts alone do not tell the lengths."""
    plain = all(map(_starts_tell_lengths, forecasts))
    frames = []
    for forecast in forecasts:
        columns = {"queue": forecast.queue if len(forecasts) > 1 else None, "start": forecast.start}
        figured = {"volume": forecast.volume, "aht_s": forecast.aht_s}
        given = columns | figured | {"interval_s": None if plain else forecast.interval_s} | forecast.carried
        frames.append(pd.DataFrame({name: values for name, values in given.items() if values is not None}))
    table = pd.concat(frames, ignore_index=True)
    return table.fillna({name: "" for name in CARRIED_TEXT if name in table})


def _starts_tell_lengths(forecast: Forecast) -> bool:
    length, steps = forecast.interval_s[0], np.diff(forecast.elapsed_s)
    even = (forecast.interval_s == length).all() and length < DAY and length in steps
    return bool(
        even
        and ((steps == length) | (steps > 4 * 3600)).all()
        and (len(forecast.start[0]) > 8 or np.ptp(steps) == 0)
    )


def _overview(forecasts: list[Forecast]) -> str:
    lengths, times = np.unique(np.concatenate([f.interval_s for f in forecasts]), return_counts=True)
    usual = lengths[times.argmax()]
    others = listed([format_duration(length) for length in lengths if length != usual], "or", most=3)
    starts = [start for forecast in forecasts for start in forecast.start]
    days = {start[:10] for start in starts if len(start) > 8}
    span = f"on {counted(len(days), 'day')} from {min(days)} to {max(days)}" if days else "with no dates"
    span = f"on {min(days)}" if len(days) == 1 else span if usual <= DAY else f"from {min(days)}"
    names = listed([quoted(forecast.queue) for forecast in forecasts if forecast.queue])
    return (
        f"Read {counted(len(starts), 'interval')} of {format_duration(usual)}"
        f"{f' ({times.sum() - times.max():,} of them {others})' if others else ''} {span}"
        f"{f', for {names}' if names else ''}, with a volume of {sum(f.volume.sum() for f in forecasts):,.10g}."
    )
