"""Find where dated records break off: lone dates far from the rest, and long stretches with no record.

Everything here works on whole days, so that nights and batches of records on one day are never odd. A run of empty
days is a break if it is longer than a closure, and chance cannot explain it. Chance is judged from the nearby runs of
empty days and from the same time in other years, so one test suits a home with one referral a month, a winter
shelter, and a call centre with thousands of calls a day.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaln

Days = NDArray[np.int64]

# The most days in a row that a place may be closed: over Easter, over Christmas, and for a summer holiday.
LONG_WEEKEND, FORTNIGHT, HOLIDAY = 5, 17, 27
# This many dates beyond a break are strays. More are a part of the records, unless their days are nearly empty.
FEW = 10
_THIN_SHARE_OF_DATES, _THIN_SHARE_OF_A_DAY = 0.05, 1 / 8
# How many nearby runs of empty days show what is usual.
_NEIGHBOURS = 60
# How seldom chance may make a break: at one place near an end of the records, and anywhere in their middle.
_CHANCE_AT_AN_END, _CHANCE_ANYWHERE = 1e-4, 1e-3
_YEAR, _YEARS_COMPARED = 365.25, 6


class Gap(NamedTuple):
    """The `first` and `last` of some days that are missing from the records, counted from 1970."""

    first: int
    last: int


class Periods(NamedTuple):
    """How many came in each of some periods, which begin on the days `starts` and last `lengths` days."""

    starts: Days
    lengths: Days
    counts: NDArray[np.float64]

    @staticmethod
    def of_dates(days: Days, first: int, last: int) -> "Periods":
        """The count for each day from `first` to `last`, or for each month if the dates give only the month."""
        if only_months(days):
            months = days.astype("datetime64[D]").astype("datetime64[M]")
            month = np.timedelta64(1, "M")
            edges = (
                np.arange(months.min(), months.max() + 2 * month, month)
                .astype("datetime64[D]")
                .astype(np.int64)
            )
        else:
            edges = np.arange(first, last + 2)
        return Periods(edges[:-1], np.diff(edges), np.diff(np.searchsorted(np.sort(days), edges)) * 1.0)

    @property
    def last_day(self) -> int:
        return int(self.starts[-1] + self.lengths[-1] - 1)

    def take(self, index: NDArray) -> "Periods":
        return Periods(self.starts[index], self.lengths[index], self.counts[index])

    def without(self, gaps: list[Gap]) -> "Periods":
        kept = np.ones(len(self.starts), bool)
        for gap in gaps:
            kept &= (self.starts < gap.first) | (self.starts + self.lengths - 1 > gap.last)
        return self.take(kept)

    def gaps(self) -> list[Gap]:
        """The runs of periods with nobody that are breaks, judged as if each count were spread over its period."""
        filled = self.take(self.counts > 0)
        if not len(filled.starts):
            return []
        sizes = np.minimum(np.ceil(filled.counts), filled.lengths).astype(int)
        spread = [
            start + (2 * np.arange(size) + 1) * length // (2 * size)
            for start, length, size in zip(filled.starts, filled.lengths, sizes, strict=True)
        ]
        days = np.concatenate([self.starts[:1] - 1, *spread, [self.last_day + 1]])
        ends, found = filled.starts + filled.lengths, []
        for gap in find_gaps(days, longest_closure(days)):
            first = ends[filled.starts < gap.first].max(initial=self.starts[0])
            last = filled.starts[ends > gap.last + 1].min(initial=self.last_day + 1) - 1
            if first <= last:
                found.append(Gap(int(first), int(last)))
        return found


def only_months(days: Days) -> bool:
    """Whether every date is the first of a month, as when the records give only the month."""
    dates = days.astype("datetime64[D]")
    return bool((dates == dates.astype("datetime64[M]")).all())


def longest_closure(days: Days) -> int:
    """For a ward or a home: one that takes people in at weekends never closes for long."""
    at_weekends = np.mean((days + 3) % 7 >= 5)
    return LONG_WEEKEND if at_weekends > 0.1 else FORTNIGHT


def main_stretch(days: Days, closure: int, few: int = FEW) -> tuple[int, int]:
    """The first and the last of these days, without the stray dates at either end.

    Args:
        days: The day of each record, in any order.
        closure: The most empty days in a row that may be a holiday.
        few: How many dates at each end may be strays, even if their days are as busy as the others.
    """
    days = np.sort(days)
    most = min(max(few, int(_THIN_SHARE_OF_DATES * len(days))), max(len(days) // 4, 1))
    if len(days) <= 2 * most:
        return int(days[0]), int(days[-1])
    # Each end is judged without the other's possible strays, which would make long runs seem usual.
    last = _last_before_strays(days[days >= days[most]], most, closure, few)
    first = -_last_before_strays(-days[days <= last][::-1], most, closure, few)
    return first, last


def stops_before(days: Days, day: int, closure: int) -> bool:
    """Whether the records break off before `day`, and are not merely quiet until then."""
    empty = day - int(days.max())
    return empty > closure and _is_break_after(np.sort(days), empty)


def find_gaps(days: Days, closure: int) -> list[Gap]:
    """The breaks between the first and the last of these days. `closure` is as for `main_stretch`."""
    days, busy = np.sort(days), np.unique(days)
    runs, found = np.diff(busy) - 1, []
    for at in map(int, np.flatnonzero(runs > closure)):
        start = max(min(at - _NEIGHBOURS // 2, len(runs) - _NEIGHBOURS - 1), 0)
        nearby = np.delete(runs[start : start + _NEIGHBOURS + 1], at - start)
        gap = Gap(int(busy[at] + 1), int(busy[at + 1] - 1))
        chance = max(_chance(runs[at], nearby, len(days)), _chance_by_season(gap, days))
        if chance * len(runs) < _CHANCE_ANYWHERE:
            found.append(gap)
    return found


def _last_before_strays(days: Days, most: int, closure: int, few: int) -> int:
    """Work outwards through the last `most` of these sorted days, and stop at a break with only strays beyond it."""
    runs = np.diff(days) - 1
    for at in np.flatnonzero(runs > LONG_WEEKEND):
        before, beyond = days[: at + 1], days[at + 1 :]
        if len(beyond) > most or not _is_break_after(before, runs[at]):
            continue
        quiet_day = np.quantile(np.unique(before, return_counts=True)[1][-_NEIGHBOURS:], 0.25)
        is_thin = len(beyond) / len(np.unique(beyond)) <= _THIN_SHARE_OF_A_DAY * quiet_day
        if is_thin or (len(beyond) <= few and runs[at] > closure):
            return int(days[at])
    return int(days[-1])


def _is_break_after(days: Days, empty: int) -> bool:
    busy = np.unique(days)
    nearby = (np.diff(busy) - 1)[-_NEIGHBOURS:]
    gap = Gap(int(busy[-1] + 1), int(busy[-1] + empty))
    return max(_chance(empty, nearby, len(days)), _chance_by_season(gap, days)) < _CHANCE_AT_AN_END


def _chance(empty: int, nearby: Days, records: int) -> float:
    """The chance of so many empty days in a row, given the lengths of the runs `nearby`, many of which may be 0.

    Each day is taken to be empty with one unknown probability, which has Jeffreys's prior. The longest tenth of the
    nearby runs count only up to the length of the next longest, since they may be breaks themselves.
    """
    ended = len(nearby) - len(nearby) // 10
    empty_nearby = np.minimum(nearby, np.sort(nearby)[ended - 1]).sum() if ended else 0
    if (
        not empty_nearby
    ):  # A log of a day or two has few runs, but its many records show that no day is quiet.
        ended = max(ended, min(records - 1, _NEIGHBOURS))
    busy, quiet = ended + 0.5, empty_nearby + 0.5
    return math.exp(betaln(busy, quiet + empty) - betaln(busy, quiet))


def _chance_by_season(gap: Gap, days: Days) -> float:
    """The chance that none of those who came at this time of year came in this year. It is 0 if there is no other.

    This clears a quiet season, such as summer for a winter shelter. Its edges move from year to year, so they are
    left out. The `days` are sorted.
    """
    edge, years = (gap.last - gap.first) // 10, np.arange(-_YEARS_COMPARED, _YEARS_COMPARED + 1)
    shifts = np.round(_YEAR * years[years != 0])
    firsts, lasts = gap.first + edge + shifts, gap.last - edge + shifts
    recorded = (firsts > days[0]) & (lasts < days[-1])
    if gap.last - gap.first > _YEAR - HOLIDAY or not recorded.any():
        return 0.0
    came = (np.searchsorted(days, lasts, "right") - np.searchsorted(days, firsts))[recorded].sum()
    return float((recorded.sum() / (recorded.sum() + 1)) ** came)
