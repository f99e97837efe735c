"""The keys of a bed study that name a planner's own records: stays, waits and referrals.

Each is read, fitted, and replaced by the plain keys that say the same.
"""

import math
import re
from collections.abc import Mapping
from typing import Any

from dynq.errors import InputError
from dynq.estimation.survival import SurvivalFit, fit_distribution
from dynq.io.bed_records.demand import Today, read_demand
from dynq.io.bed_records.files import PURPOSES, StudyRecords, day_number, named_file
from dynq.io.model.clock import Clock
from dynq.io.reader.logs.odd_dates import date
from dynq.io.reader.records import TimeRecords, read_stays, read_waits
from dynq.schema.beds import DemandKeys
from dynq.schema.option import declared
from dynq.text import count
from dynq.units import DAY

__all__ = ["RecordReader", "StudyRecords"]

# With fewer ended times than this, a fitted distribution is mostly chance.
FEW_ENDED = 100


class RecordReader:
    """Reads the records that a study and its scenarios name, each file once."""

    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self._read: dict[Any, Any] = {}
        self._today = Today(None, is_fixed=False)

    def read(self, data: Mapping[str, Any]) -> StudyRecords:
        """What the records named in these keys say."""
        # A scenario that gives a mean stay in place of the file still starts on the study's own day.
        found, today = StudyRecords(), self._today
        for key in PURPOSES:
            if isinstance(name := data.get(key), str) and re.search(
                r"(?i)\.(csv|tsv|txt|xlsx?|ods|json)$", name
            ):
                raise InputError(f'{key} names a file. Write {key} = {{ file = "{name}" }}.')
        if _names_file(data.get("stay")):
            day = self._stays(data, found)
            today = Today(day, day is not None and (found.ages is not None or "today" in data["stay"]))
        if "scenario" in data:
            self._today = today
        if _names_file(data.get("patience")):
            self._times("patience", data, found)
        if _names_file(data.get("arrival_rate")):
            table = data["arrival_rate"]
            file = named_file(
                "arrival_rate", table, self.clock, self._read, *declared(DemandKeys), "read", "repeat"
            )
            found.named["arrival_rate"] = file
            read_demand(table, file, found, today, self.clock.horizon * (self.clock.unit or 1) / DAY)
        found.tell_of_sheets()
        return found

    def _stays(self, data: Mapping[str, Any], found: StudyRecords) -> int | None:
        """Fit the stays, and find today's residents among them. It returns the records' last day, if any."""
        stays, found.stays = self._times("stay", data, found)
        if stays.today is None:
            return None
        ages, name, day = stays.length_s[~stays.ended], found.files["stay"], date(day_number(stays.today))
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
        return day_number(stays.today)

    def _times(
        self, key: str, data: Mapping[str, Any], found: StudyRecords
    ) -> tuple[TimeRecords, SurvivalFit]:
        """Fit the mean and the law of `stay` or of `patience`."""
        named = found.named[key] = named_file(key, data[key], self.clock, self._read, "tail")
        tail = data[key].get("tail", 1)
        if isinstance(tail, bool) or not isinstance(tail, int | float) or not 0.01 <= tail <= 100:
            raise InputError(f"{key}.tail is {tail}. Give a factor from 0.01 to 100, such as 0.5 or 2.")
        records = named.read(read_stays if key == "stay" else read_waits)
        try:
            fit = fit_distribution(records.length_s, records.ended, tail, records.entered_s)
        except InputError as error:
            raise InputError(f"{key}.file: {error} Give {key} as a duration instead.") from None
        found.files[key], found.keys[key] = named.name, f"{fit.mean:.6f}s"
        found.keys[f"{key}_distribution"] = data.get(f"{key}_distribution", fit.distribution)
        found.tell(named, records)
        if "tail" in data[key] and not fit.outlasting:
            found.assumptions.append(f"{key}.tail is not used, since nobody outlasts the records.")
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


def _names_file(value: Any) -> bool:
    return isinstance(value, Mapping) and "file" in value
