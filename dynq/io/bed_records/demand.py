"""A bed study's demand from its past: a list of referrals, or totals for periods."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dynq.errors import InputError
from dynq.estimation import continuity
from dynq.estimation.continuity import Gap, Periods
from dynq.estimation.demand import YEAR, DemandFit, fit_demand
from dynq.io.bed_records.files import NamedFile, StudyRecords
from dynq.io.bed_records.totals import TOGETHER, History, past_totals
from dynq.io.reader.logs.odd_dates import date, missing_words, stretch
from dynq.io.reader.records import lists_people, read_referrals
from dynq.schema.beds import DemandKeys
from dynq.schema.option import declared
from dynq.units import DAY, SECONDS

# Stays longer than this average out the days of the week.
_WEEKDAYS_MATTER = 30 * DAY
# Where this many people are expected, none come less than once in 1,000 times.
_MORE_THAN_CHANCE = 7


class Today(NamedTuple):
    """The last `day` of the stays, counted from 1970. It `is_fixed` if it is given, or the residents date from it."""

    day: int | None
    is_fixed: bool


def read_demand(
    table: Mapping[str, Any], file: NamedFile, found: StudyRecords, stays: Today, horizon_days: float
) -> None:
    """Fit the file that `arrival_rate` names, and add that to what is `found`. A forecast is used as it stands."""
    given = file.day_given("today")
    read = table.get("read", {"sheet": None})
    has_counts = "repeat" in table or not (isinstance(read, Mapping) and read.keys() == {"sheet"})
    if has_counts or not file.read(lists_people):
        history = past_totals(table, file, found, stays.day if given is None else given, horizon_days)
    else:
        is_same_list = "stay" in found.named and found.named["stay"].place == file.place
        history = _people(file, found, stays.day if given is None and is_same_list else given)
    if history is None:
        return
    today = stays.day if stays.is_fixed else given
    if today is None:
        today = max(history.periods.last_day, stays.day or history.periods.last_day)
    own = {key: table[key] for key in declared(DemandKeys) if key in table}
    starts, lengths, counts = history.periods
    try:
        fit = fit_demand(counts, starts - today - 1, lengths)
    except InputError as error:
        raise InputError(f"arrival_rate.file: {error}") from None
    if fit.level <= 0 or ("trend" not in own and fit.level + fit.trend * horizon_days < _amplitude(fit)):
        last_year = history.periods.take(starts + lengths / 2 > history.periods.last_day - YEAR)
        level = last_year.counts.sum() / last_year.lengths.sum() or counts.sum() / lengths.sum()
        fit, own = fit._replace(level=float(level)), {"trend": "0%/year"} | own
        found.warnings.append(
            f"Demand in {file.name} falls so fast that it would die out within the horizon, so it starts from the "
            f"mean of its last year, with a trend of {own['trend']}. If it goes on falling, fewer beds will do: "
            'give a trend of your own, like arrival_rate.trend = "-10%/year".'
        )
    found.keys["arrival_rate"] = {
        "mean": f"{fit.level!r}/day",
        "trend": f"{fit.trend!r}/day/day",
        "amplitude": f"{_amplitude(fit)!r}/day",
        "period": "1y",
        "peak": f"{fit.peak:.3f}d",
    } | own
    found.files["arrival_rate"] = file.name
    found.findings.append(_sentence(fit, file.name, counts.sum(), today, own))
    if not stays.is_fixed:
        found.assumptions.append(f"Today is {date(today)}; arrival_rate.today changes that.")
    found.warnings += _other_end(history.periods, file.name, today)
    if history.are_admissions:
        found.warnings.append(
            f"Demand comes from the admissions in {file.name}. Whenever the beds were full, those who went "
            "elsewhere left no record, so the true demand is higher and may need more beds. "
            "Use referrals if you can."
        )
    if found.stays is None or found.stays.mean < _WEEKDAYS_MATTER:
        found.weekdays = fit.weekdays


def _people(file: NamedFile, found: StudyRecords, until: int | None) -> History:
    """A list that is said to run from its `since` up to `until`. It is believed, unless its dates fall far short."""
    people = file.read(read_referrals)
    found.tell(file, people)
    days, since = people.dates.astype("datetime64[D]").astype(np.int64), file.day_given("since")
    if not len(days):
        raise InputError(f"arrival_rate.file: {file.name} has nobody who came after its records begin.")
    first, last, closure = int(days.min()), int(days.max()), continuity.longest_closure(days)
    if since is not None and continuity.stops_before(-days, -since, closure):
        found.warnings.append(missing_words(file.name, [stretch(Gap(since, first - 1))]))
    elif since is not None:
        first = since
    if until is not None and not continuity.stops_before(days, until, closure):
        last = max(last, until)
    return History(Periods.of_dates(days, first, last).without(people.gaps), people.are_admissions)


def _other_end(periods: Periods, name: str, today: int) -> list[str]:
    """A warning if the records end well before today, or go on well after it."""
    end = periods.last_day
    # With only a few people a month, the last of them may well have come some time ago.
    expected = (today - end) * periods.counts.sum() / periods.lengths.sum()
    if today - end > TOGETHER and expected > _MORE_THAN_CHANCE:
        return [
            f"{name} ends on {date(end)}, but today is {date(today)}. The time between counts as missing, "
            "and the trend and season of demand are carried on to today."
        ]
    if periods.starts[-1] - today > TOGETHER:
        return [
            f"{name} goes on to {date(end)}, but today is {date(today)}. All of it is fitted, and the study "
            "starts from today. If today is later, bring the stays up to date or set stay.today."
        ]
    return []


def _amplitude(fit: DemandFit) -> float:
    """A season may not take the demand below zero."""
    return min(fit.amplitude, 0.99 * fit.level)


def _sentence(fit: DemandFit, name: str, people: float, today: int, own: Mapping[str, Any]) -> str:
    unit = "day" if fit.level >= 2 else "month"
    size, year = SECONDS[unit] / DAY, SECONDS["year"] / DAY
    parts = [
        f"Demand is now {fit.level * size:,.3g} a {unit} (± {fit.level_margin * size:,.2g}), from "
        f"{people:,.0f} people in {name} over {fit.days / year:.2g} years."
    ]
    if "trend" in own:
        parts.append(f"Its trend is set to {own['trend']}.")
    elif fit.trend_margin is None:
        parts.append("That is too short to show a trend, so none is assumed.")
    elif fit.trend:
        change, margin = (abs(value) * year / fit.level for value in (fit.trend, fit.trend_margin))
        way = "grows" if fit.trend > 0 else "falls"
        parts.append(
            f"It {way} by {change:.1%} of that a year (± {margin:.1%}), and is taken to go on doing so."
        )
    else:
        margin = fit.trend_margin * year / fit.level
        parts.append(f"No trend stands out from chance (± {margin:.1%} a year), so none is assumed.")
    if "amplitude" in own:
        parts.append(f"Its season is set to {own['amplitude']}.")
        if not fit.amplitude and "peak" not in own:
            parts.append(
                "The records show no peak, so it is taken to be today; arrival_rate.peak changes that."
            )
    elif fit.amplitude:
        peak = f"{np.datetime64(today + 1 + round(fit.peak), 'D').item():%B}"
        peak = f"after {own['peak']}, as set" if "peak" in own else f"in {peak}"
        parts.append(f"It peaks {peak}, {min(fit.amplitude / fit.level, 1):.0%} above its level.")
    else:
        parts.append("No season stands out." if fit.can_show_season else "The records cannot show a season.")
    return " ".join(parts)
