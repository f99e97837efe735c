"""A bed study's table of counts for days, weeks, months, quarters or years: is it the past, or a forecast?

Days are counted from 1970. Where the study does not show which day it is, the computer's date stands in.
"""

import datetime
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dynq.errors import InputError
from dynq.estimation import continuity
from dynq.estimation.continuity import Gap, Periods
from dynq.estimation.demand import DAYS_FOR_SEASON, DAYS_FOR_TREND, LEAST_DAYS, LEAST_PEOPLE
from dynq.io import reader, toml
from dynq.io.bed_records.files import NamedFile, StudyRecords, day_number
from dynq.io.forecast import Forecast
from dynq.io.reader.logs.odd_dates import date, missing_words, stretch
from dynq.io.reader.records import counts_admissions
from dynq.schema.beds import DemandKeys
from dynq.schema.option import declared
from dynq.schema.reading import ReadOptions
from dynq.text import listed
from dynq.units import DAY

# Two files that end within this many days of each other are taken to have been drawn up together.
TOGETHER = 45
# A period with no row had nobody, if the mean count is below this. Otherwise it is missing.
_SELDOM_EMPTY = 5
_FEW_STRAY_TOTALS = 3


class History(NamedTuple):
    """The demand of the past. If the counts `are_admissions`, those who were turned away are missing."""

    periods: Periods
    are_admissions: bool


def past_totals(
    table: Mapping[str, Any], file: NamedFile, found: StudyRecords, today: int | None, horizon_days: float
) -> History | None:
    """The history in a table of counts. A forecast gives None, and its keys for the model file go into `found`."""
    options = {name: value for name, value in file.options.items() if name in declared(ReadOptions)}
    if not isinstance(given := table.get("read", {}), Mapping):
        raise InputError('arrival_rate.read is not a table. Write it like { date_order = "dmy" }.')
    options |= given
    keys = {key: table[key] for key in ("file", "queue", "repeat") if key in table}
    found.keys["arrival_rate"] = keys | {"read": options}
    for name in sorted(file.options.keys() - options.keys() - {"today"}):
        found.assumptions.append(
            f"arrival_rate.{name} is not used, since {file.name} has counts and not people."
        )
    own, repeats = sorted(table.keys() & declared(DemandKeys).keys()), bool(table.get("repeat"))
    if reading := _dated_counts(file, options):
        (rows,) = reading.forecasts
        periods, warnings = _on_record(_periods_of(rows), file.name)
        found.assumptions.append(file.how_read(reading.account))
        # A trend or a season of the study's own can only go with a fit.
        if not repeats and _is_past(periods, today, math.inf if own else horizon_days):
            found.assumptions += [toml.as_keys(line, "arrival_rate.read") for line in reading.assumptions]
            found.findings.append(
                f"The totals in {file.name} lie in the past, so they are fitted. To use them as a forecast, set "
                f'arrival_rate.today = "{date(periods.starts[0] - 1)}".'
            )
            found.warnings += warnings
            # A table for the year under way may have 0 for the months to come.
            periods = periods.take((periods.counts > 0) | (periods.starts <= _or_now(today)))
            return History(periods, file.read(counts_admissions, options))
        if today is not None and not repeats and _holds_the_horizon(periods, today, horizon_days):
            found.keys["arrival_rate"], found.files["arrival_rate"] = _from_today(rows, today), file.name
            found.assumptions.append(
                f"Demand comes from {file.name}, starting at {date(today + 1)}. Its earlier rows are not used."
            )
        else:
            found.warnings += _warnings_of_a_replay(periods, file.name, today, repeats)
    if own:
        raise InputError(
            f"arrival_rate.{own[0]} goes with dated records of the past, but {file.name} is read as a forecast, "
            "which is used as it stands. Take the key out, or give arrival_rate.mean in place of the file."
        )
    return None


def _or_now(today: int | None) -> int:
    return day_number(datetime.date.today()) if today is None else today


def _dated_counts(file: NamedFile, options: Mapping[str, Any]) -> reader.Reading | None:
    """The one queue of a table with dates. With None, it is for the model file to read the table or refuse it."""
    try:
        reading = file.read(reader.load, {**options, "ignore_aht": True, "ignore_agents": True})
    except InputError:
        return None
    is_one = len(reading.forecasts) == 1 and not reading.failures
    return reading if is_one and "T" in reading.forecasts[0].start[0] else None


def _on_record(periods: Periods, name: str) -> tuple[Periods, list[str]]:
    """The periods without stray ones, and without long stretches that have no rows or only 0. Also the warnings."""
    closure, warnings = int(periods.lengths.max()) + continuity.HOLIDAY, []
    first, last = continuity.main_stretch(periods.starts, closure, _FEW_STRAY_TOTALS)
    if (stray := (periods.starts < first) | (periods.starts > last)).any():
        warnings.append(
            f"Left out the total for {listed(map(date, periods.starts[stray]))} in {name}, as too far from the "
            f"other dates, which run from {date(first)} to {date(last)}. Correct any date that is mistyped."
        )
        periods = periods.take(~stray)
    ends = periods.starts + periods.lengths
    holes = np.flatnonzero(periods.starts[1:] > ends[:-1])
    gaps = periods.gaps()
    if np.median(periods.lengths) > 1 and periods.counts.mean() >= _SELDOM_EMPTY:
        absent = (Gap(int(ends[at]), int(periods.starts[at + 1] - 1)) for at in holes)
        gaps += [hole for hole in absent if not any(gap.first <= hole.first <= gap.last for gap in gaps)]
    if gaps:
        warnings.append(missing_words(name, list(map(stretch, sorted(gaps)))))
    return _with_empty_periods(periods, holes).without(gaps), warnings


def _periods_of(rows: Forecast) -> Periods:
    """A dated table's rows in whole days. Rows shorter than a day are added up."""
    starts, day_of_row = np.unique(rows.clock_s // DAY, return_inverse=True)
    lengths = np.ones(len(starts))
    np.maximum.at(lengths, day_of_row, np.round(rows.interval_s / DAY))
    starts = day_number(rows.start[0][:10]) + starts
    return Periods(
        starts.astype(np.int64), lengths.astype(np.int64), np.bincount(day_of_row, rows.volume).astype(float)
    )


def _with_empty_periods(periods: Periods, holes: np.ndarray) -> Periods:
    """With a count of 0 for the time after each of these periods: by the day in a table of days."""
    starts, lengths = (periods.starts + periods.lengths)[holes], np.diff(periods.starts)[holes]
    lengths = lengths - periods.lengths[holes]
    if (periods.lengths == 1).all():
        starts = np.setdiff1d(np.arange(periods.starts[0], periods.last_day), periods.starts)
        lengths = np.ones_like(starts)
    counts = np.append(periods.counts, np.zeros(len(starts)))
    joined = Periods(np.append(periods.starts, starts), np.append(periods.lengths, lengths), counts)
    return joined.take(np.argsort(joined.starts))


def _is_past(periods: Periods, today: int | None, horizon_days: float) -> bool:
    """Whether the totals are a past to fit, and not a forecast.

    A past of under a year has no trend or season to fit, so it is used as it stands if it covers the horizon.
    """
    first, end = int(periods.starts[0]), periods.last_day + 1
    if periods.lengths.sum() < LEAST_DAYS or periods.counts.sum() < LEAST_PEOPLE:
        return False
    if end - first < DAYS_FOR_SEASON and _covers(end - first, horizon_days):
        return False
    if today is not None:
        return today - first > end - today and not _covers(end - today, horizon_days)
    now = _or_now(today)
    if _covers(end - first, horizon_days):
        # Years of totals may end with the month that is under way.
        return bool((periods.starts[-1] if end - first >= DAYS_FOR_TREND else end) <= now)
    return now - first > end - now


def _holds_the_horizon(periods: Periods, today: int, horizon_days: float) -> bool:
    """Whether a table has whole rows before today, and all of the horizon after it."""
    return periods.starts[0] + periods.lengths[0] <= today + 1 and _covers(
        periods.last_day - today, horizon_days
    )


def _covers(days: float, horizon_days: float) -> bool:
    """Calendar years and months differ from the mean ones by up to three days."""
    return days >= horizon_days - min(3, horizon_days / 100)


def _from_today(rows: Forecast, today: int) -> dict[str, list[str]]:
    """The keys of a table of rates that follows a forecast from the end of `today` on."""
    begins = rows.elapsed_s + rows.clock_s[0] - DAY * (today + 1 - day_number(rows.start[0][:10]))
    ends = begins + rows.interval_s
    starts = np.unique(np.round(np.maximum([0, *begins, *ends[:-1]], 0)))
    row = np.searchsorted(begins, starts + 0.5) - 1
    rates = np.where(starts < ends[row] - 0.5, (rows.volume / rows.interval_s)[row] * DAY, 0)
    return {"starts": [f"{start:.0f}s" for start in starts], "values": [f"{rate:.12f}/day" for rate in rates]}


def _warnings_of_a_replay(periods: Periods, name: str, today: int | None, repeats: bool) -> list[str]:
    """For a table that is used as it stands, although it does not begin today."""
    first, end = int(periods.starts[0]), periods.last_day
    now = _or_now(today)
    if end - first < LEAST_DAYS:  # A usual week or day, whose dates mean nothing.
        return []
    if repeats:
        if end - first < DAYS_FOR_TREND or periods.starts[-1] > now:
            return []
        return [
            f"The past counts in {name} are replayed from {date(first)}, so the study starts at the level of that "
            "time. Take out arrival_rate.repeat to have their level, trend and season fitted."
        ]
    if (now - first < DAYS_FOR_SEASON) if today is None else (abs(first - today) <= TOGETHER):
        return []
    return [
        f"{name} is used as a forecast that starts today, but it begins on {date(first)} and today is {date(now)}. "
        "Check that its level and its season suit the time ahead."
    ]
