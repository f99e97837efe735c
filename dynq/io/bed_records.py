"""The keys of a bed study that name a planner's own records: stays, waits and referrals.

Each is read, fitted, and replaced by the plain keys that say the same.
"""

import dataclasses
import math
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dynq.errors import InputError
from dynq.estimation.demand import DAYS_FOR_SEASON, DemandFit, fit_demand
from dynq.estimation.survival import SurvivalFit, fit_distribution
from dynq.io import toml
from dynq.io.model.clock import Clock
from dynq.schema.beds import DemandKeys
from dynq.schema.option import declared
from dynq.schema.reading import LogOptions
from dynq.text import count, suggest
from dynq.units import DAY, SECONDS

# With fewer ended times than this, a fitted law is mostly chance.
FEW_ENDED = 100
# Stays longer than this average out the days of the week.
_WEEKDAYS_MATTER = 30 * DAY
_ONE_DAY = np.timedelta64(1, "D")


@dataclasses.dataclass
class StudyRecords:
    """What a study's records say.

    Attributes:
        keys: The plain keys that stand for them.
        files: The name of the file behind each key.
        stays: The law fitted to the stays, with times in seconds.
        ages: How long each resident has stayed so far, in seconds.
        weekdays: A factor on the demand of each of the next seven days.
        findings, warnings, assumptions: Sentences for the summary.
    """

    keys: dict[str, Any] = dataclasses.field(default_factory=dict)
    files: dict[str, str] = dataclasses.field(default_factory=dict)
    stays: SurvivalFit | None = None
    ages: NDArray | None = None
    weekdays: NDArray | None = None
    findings: list[str] = dataclasses.field(default_factory=list)
    warnings: list[str] = dataclasses.field(default_factory=list)
    assumptions: list[str] = dataclasses.field(default_factory=list)


class _Named(NamedTuple):
    """A file that a key names, and the reader's options beside it."""

    key: str
    name: str
    source: Any
    options: dict[str, Any]


class RecordReader:
    """Reads the records that a study and its scenarios name, each file once."""

    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self._read: dict[Any, Any] = {}

    def read(self, data: Mapping[str, Any]) -> StudyRecords:
        """What the records named in these keys say."""
        found, today = StudyRecords(), None
        for key in ("stay", "patience", "arrival_rate"):
            if isinstance(name := data.get(key), str) and re.search(
                r"(?i)\.(csv|tsv|txt|xlsx?|ods|json)$", name
            ):
                raise InputError(f'{key} names a file. Write {key} = {{ file = "{name}" }}.')
        if _names_file(data.get("stay")):
            today = self._stays(data, found)
        if _names_file(data.get("patience")):
            self._times("patience", data, found)
        if _names_file(data.get("arrival_rate")):
            self._demand(data["arrival_rate"], found, today)
        return found

    def _stays(self, data: Mapping[str, Any], found: StudyRecords) -> Any:
        """Fit the stays, and find today's residents among them. It returns the records' last day, if any."""
        stays, found.stays = self._times("stay", data, found)
        if stays.today is None:
            return None
        ages, name, day = stays.length_s[~stays.ended], found.files["stay"], _date(stays.today)
        residents = data.get("residents", len(ages))
        if str(residents) == str(len(ages)):
            found.keys["residents"], found.ages = len(ages), ages
            found.assumptions.append(
                f"Today is {day}, and the residents are the {len(ages):,} whom {name} shows as still there."
            )
        elif len(ages) and str(residents) != "0":
            found.warnings.append(
                f"residents is {residents}, but {name} shows {len(ages):,} still there on {day}, so their dates of "
                "admission are not used. Leave residents out to use them."
            )
        return stays.today

    def _times(self, key: str, data: Mapping[str, Any], found: StudyRecords) -> tuple[Any, SurvivalFit]:
        """Fit the mean and the law of `stay` or of `patience`."""
        from dynq.io.reader.records import read_stays, read_waits

        named, tail = self._named(key, data[key], "tail"), data[key].get("tail", 1)
        if isinstance(tail, bool) or not isinstance(tail, int | float) or not 0.01 <= tail <= 100:
            raise InputError(f"{key}.tail is {tail}. Give a factor from 0.01 to 100, such as 0.5 or 2.")
        records = self._once(read_stays if key == "stay" else read_waits, named)
        try:
            fit = fit_distribution(records.length_s, records.ended, tail, records.entered_s)
        except InputError as error:
            raise InputError(f"{key}.file: {error} Give {key} as a duration instead.") from None
        found.files[key], found.keys[key] = named.name, f"{fit.mean:.6f}s"
        found.keys[f"{key}_distribution"] = data.get(f"{key}_distribution", fit.distribution)
        found.assumptions += [toml.as_keys(line, key) for line in records.assumptions]
        ended, total = int(records.ended.sum()), len(records.ended)
        kind, ending = ("stay", "have ended") if key == "stay" else ("wait", "ended in giving up")
        mean, seen = (self.clock.show(time / (self.clock.unit or 1)) for time in (fit.mean, fit.seen_until))
        margin = 1.96 * fit.distribution.cv / math.sqrt(ended)
        sentence = (
            f"The mean {key} is {mean} (± about {margin:.0%}), from {count(total, kind)} in {named.name}, "
            f"of which {ended:,} {ending}."
        )
        if fit.tail_share >= 0.005:
            pace = (
                "at the late rate" if tail == 1 else f"after {tail:g} times as long as the late rate implies"
            )
            sentence += (
                f" {fit.tail_share:.0%} of that mean lies beyond what the records show: {fit.outlasting:.0%} last over "
                f"{seen}, and they are taken to go on leaving {pace}."
            )
        found.findings.append(sentence)
        if ended < FEW_ENDED:
            found.warnings.append(
                f"Only {count(ended, kind)} in {named.name} {ending}, so the mean {key} and its law are rough. "
                "Try other means as scenarios."
            )
        return records, fit

    def _demand(self, table: Mapping[str, Any], found: StudyRecords, today: Any) -> None:
        """Fit a list of people. A forecast, which has a column of counts, is left to the model file."""
        from dynq.io.reader.records import lists_people, read_referrals

        if table.keys() & {"read", "repeat"}:
            return
        named = self._named("arrival_rate", table, *declared(DemandKeys))
        if not self._once(lists_people, named):
            for key in sorted(table.keys() & declared(DemandKeys).keys()):
                raise InputError(
                    f"arrival_rate.{key} goes with a list of people, but {named.name} has a count for each period, "
                    "which is used as it stands. Take the key out, or give arrival_rate.mean in place of the file."
                )
            return
        people = self._once(read_referrals, named)
        if "today" in named.options:
            today = pd.Timestamp(named.options["today"]).to_datetime64()
        elif named.name != found.files.get("stay"):
            today = None
        first, counts = _daily_counts(people.dates, today)
        try:
            fit = fit_demand(counts)
        except InputError as error:
            raise InputError(f"arrival_rate.file: {error}") from None
        own = {key: table[key] for key in declared(DemandKeys) if key in table}
        last_level = fit.level + fit.trend * self.clock.horizon * (self.clock.unit or 1) / DAY
        if fit.level <= 0 or ("trend" not in own and last_level < min(fit.amplitude, 0.99 * fit.level)):
            raise InputError(
                f"arrival_rate.file: demand in {named.name} falls so fast that it would die out within the horizon. "
                'Give a trend of your own, like arrival_rate.trend = "0%/year", or a rate in place of the file.'
            )
        # A season may not take the demand below zero.
        amplitude = min(fit.amplitude, 0.99 * fit.level)
        fitted = {
            "mean": f"{fit.level!r}/day",
            "trend": f"{fit.trend!r}/day/day",
            "amplitude": f"{amplitude!r}/day",
        }
        found.keys["arrival_rate"] = fitted | {"period": "1y", "peak": f"{fit.peak:.3f}d"} | own
        found.files["arrival_rate"] = named.name
        found.assumptions += [toml.as_keys(line, "arrival_rate") for line in people.assumptions]
        found.findings.append(
            _demand_sentence(fit, named.name, counts.sum(), first + fit.days * _ONE_DAY, own)
        )
        if found.stays is None or found.stays.mean < _WEEKDAYS_MATTER:
            found.weekdays = fit.weekdays
        if people.are_admissions:
            found.warnings.append(
                f"Demand comes from the admissions in {named.name}. Whenever the beds were full, those who went "
                "elsewhere left no record, so the true demand is higher and may need more beds. "
                "Use referrals if you can."
            )

    def _named(self, key: str, table: Mapping[str, Any], *own: str) -> _Named:
        """The file in a key's table. `own` are the keys of that table that are not the reader's."""
        known = ["file", *own, *declared(LogOptions)]
        for name in sorted(table.keys() - set(known)):
            raise InputError(f"{key}.{name} is not a key here. {suggest(name, known)}")
        if self.clock.unit is None:
            raise InputError(f'{key}.file needs a horizon with a unit, like "5y", or a time_unit.')
        if not isinstance(name := table["file"], str):
            raise InputError(f'{key}.file is not a name. Write it in quotes, like "stays.csv".')
        try:
            source = self.clock.file(name)
        except InputError as error:
            raise InputError(str(error).replace(toml.KEY, key)) from None
        return _Named(
            key, name, source, {name: table[name] for name in declared(LogOptions) if name in table}
        )

    def _once(self, read: Callable[..., Any], named: _Named) -> Any:
        request = read, named.name, repr(named.options)
        if request not in self._read:
            try:
                self._read[request] = read(named.source, **named.options)
            except InputError as error:
                raise InputError(
                    f"{named.key}.file: {toml.as_keys(str(error), named.key)}", **error.choices
                ) from None
        return self._read[request]


def _names_file(value: Any) -> bool:
    return isinstance(value, Mapping) and "file" in value


def _daily_counts(dates: NDArray, today: Any) -> tuple[Any, NDArray]:
    """The first day, and the number of people on each day from then until `today` or the last of them."""
    days = dates.astype("datetime64[D]")
    last = days.max() if today is None else np.datetime64(today, "D")
    days = days[days <= last]
    months = days.astype("datetime64[M]")
    if not len(days):
        return last, np.zeros(0, int)
    if (days == months).all():  # The records give only the month, so each person is spread over it.
        lengths = ((months + 1).astype("datetime64[D]") - days).astype(int)
        spread = np.zeros((days.max() - days.min()).astype(int) + lengths[days.argmax()] + 1)
        starts = (days - days.min()).astype(int)
        np.add.at(spread, starts, 1 / lengths)
        np.add.at(spread, starts + lengths, -1 / lengths)
        return days.min(), spread.cumsum()[:-1]
    return days.min(), np.bincount(
        (days - days.min()).astype(int), minlength=(last - days.min()).astype(int) + 1
    )


def _demand_sentence(fit: DemandFit, name: str, people: float, end: Any, own: Mapping[str, Any]) -> str:
    unit = "day" if fit.level >= 2 else "month"
    size, year = SECONDS[unit] / DAY, SECONDS["year"] / DAY
    parts = [
        f"Demand is now {fit.level * size:,.3g} a {unit} (± {fit.level_margin * size:,.2g}), from {people:,.0f} people "
        f"in {name} over {fit.days / year:.2g} years."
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
    elif fit.amplitude:
        month = pd.Timestamp(end + round(fit.peak) * _ONE_DAY).month_name()
        parts.append(f"It peaks in {month}, {min(fit.amplitude / fit.level, 1):.0%} above its level.")
    else:
        parts.append("No season stands out." if fit.days >= DAYS_FOR_SEASON else "Nor can it show a season.")
    return " ".join(parts)


def _date(moment: Any) -> str:
    return str(np.datetime64(moment, "D"))
