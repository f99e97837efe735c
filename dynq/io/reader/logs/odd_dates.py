"""Keep a few odd dates from stretching a log, and find the stretches that are missing from it.

`estimation.continuity` decides what is odd. This module decides what becomes of each row, and names it. The rows
are a data frame with a `row` number, an arrival on the `wall` clock, a `wait` and a `handle` time in seconds, an
`ending`, and whether a stay is `unfinished`.
"""

import numpy as np
import pandas as pd

from dynq.errors import InputError
from dynq.estimation import continuity
from dynq.estimation.continuity import Days, Gap, Periods
from dynq.io.reader.logs.log import Log
from dynq.io.reader.logs.unfinished import ENOUGH, is_running, last_moments, records_begin
from dynq.io.reader.notes import Notes
from dynq.io.reader.times.day_order import EPOCH
from dynq.text import count, listed
from dynq.units import DAY

# A row that is this many times as long as all the others is left out if one of its dates is a stray.
_TOO_LONG = 5
# With no stray date, one that is this many times as long is kept, with a warning.
_SUSPECT = 10
# Among only a few rows, it must be this many times as long.
_TOO_LONG_AMONG_FEW = 1000
_MOST_GAPS_NAMED = 4
_YEAR = 365


def date(day: float) -> str:
    """A day, counted from 1970, as 2026-03-16."""
    return str(np.datetime64(int(day), "D"))


def days_of(moments: pd.Series) -> Days:
    return (moments.to_numpy() // DAY).astype(np.int64)


def closure_of(days: Days, stays: bool) -> int:
    """The most days with no arrival that may be a holiday."""
    return continuity.longest_closure(days) if stays else continuity.HOLIDAY


def within_given_days(rows: pd.DataFrame, log: Log) -> pd.DataFrame:
    """The rows without those that were over before `--since`, or arrive after `--today`."""
    source, since, today = log.table.source, log.settings.since, log.settings.today
    if since:
        over = last_moments(rows).mask(is_running(rows)) if log.stays else rows["wall"]
        early = over < DAY * (since - EPOCH).days
        if early.all():
            raise InputError(
                f"{source} has no arrival after the day that --since gives. Give an earlier one."
            )
        if early.any():
            log.notes.assume(f"Left out {count(early.sum(), 'row')} from before the day that --since gives.")
        log.notes.skip("before the records begin", rows["row"][early])
        rows = rows[~early]
    if today:
        late = days_of(rows["wall"]) > (today - EPOCH).days
        if late.all():
            raise InputError(f"--today is {today}, but {source} begins after that. Give a later day.")
        if late.any():
            named = _named(rows[late], rows["wall"])
            log.notes.warn(f"Left out {named} of {source}, as later than the day that --today gives.")
        log.notes.skip("after today", rows["row"][late])
        rows = rows[~late]
    return rows


def without_stray_dates(rows: pd.DataFrame, log: Log) -> tuple[pd.DataFrame, int | None]:
    """The rows without those whose dates lie far from the rest, and the day after which any end is only planned."""
    arrival, end, running = days_of(rows["wall"]), days_of(last_moments(rows)), is_running(rows) & log.stays
    dates = np.append(arrival, end[end > arrival])
    few = continuity.FEW * round(len(dates) / len(rows))
    closure = closure_of(arrival, log.stays)
    first, last = continuity.main_stretch(dates, closure, few)
    # A list begins with arrivals alone, so its first dates are further apart than the later ones.
    first = min(first, continuity.main_stretch(arrival, closure)[0])
    first = dates.min() if log.settings.since else first
    last = dates.max() if log.settings.today else last
    # Computers write 1970-01-01 for a missing date, often in more rows than would pass for strays.
    is_unset = (arrival == 0) & (arrival.max() > _YEAR) & ~((arrival > 0) & (arrival <= _YEAR)).any()
    outside = (arrival > last) | ((end < first) & ~running) | is_unset
    # In a list that shows who is still there, a late end is a plan. In any other it may just end a long stay.
    is_planned = bool(running[~outside].any())
    so_far = np.minimum(last_moments(rows), (last + 1) * DAY) if is_planned else last_moments(rows)
    length = pd.Series(so_far).mask(running, (last + 1) * DAY) - rows["wall"]
    reaches_out = (arrival < first) | ((end > last) & (not is_planned))
    stray = outside | (reaches_out & _far_longer(length.mask(outside), _TOO_LONG))
    if stray.any():
        odd = rows["wall"].where(outside | (arrival < first), last_moments(rows))
        _warn_of_strays(rows[stray], odd, log)
        rows, length = rows[~stray], length[~stray]
    if log.purpose != "arrivals":
        _warn_of_long_rows(rows, length, log)
    return rows, _last_real_day(rows, last, log) if is_planned and not log.settings.today else None


def without_early_leavers(rows: pd.DataFrame, log: Log) -> pd.DataFrame:
    """The rows without the few stays that ended long before the records begin, and so would hide that beginning."""
    ends = last_moments(rows)[rows["handle"].notna() & ~rows["unfinished"]]
    if log.settings.since or len(ends) < ENOUGH:
        return rows
    first, _ = continuity.main_stretch(days_of(ends), closure_of(days_of(ends), log.stays))
    early = ends.index[days_of(ends) < first]
    if not len(early) or records_begin(rows.drop(early), log.settings, Notes()) is None:
        return rows
    _warn_of_strays(rows.loc[early], ends, log)
    return rows.drop(early)


def missing_stretches(rows: pd.DataFrame, since: float | None, log: Log) -> list[Gap]:
    """The long stretches with no arrival, which are taken to be missing from the records."""
    first_end = (
        last_moments(rows)[rows["handle"].notna() & ~rows["unfinished"]].min() if log.stays else np.nan
    )
    rows = rows if since is None else rows[rows["wall"] >= since]
    if rows.empty:
        return []
    days = days_of(rows["wall"])
    if continuity.only_months(days):
        gaps = Periods.of_dates(days, days.min(), days.max()).gaps()
    else:
        gaps = continuity.find_gaps(days, closure_of(days, log.stays))
    # Before anyone leaves, a list may hold only those who were still there when its records began.
    if before := [gap for gap in gaps if gap.last * DAY < first_end]:
        log.notes.assume(
            f"Hardly anyone arrives before {date(before[-1].last + 1)}, and nobody leaves, so the long stretches "
            "with no arrival before then do not count as demand; --since changes that."
        )
    if odd := gaps[len(before) :]:
        order = np.argsort(rows["wall"].to_numpy(), kind="stable")
        numbers = rows["row"].to_numpy()[order]
        after = np.searchsorted(days[order], [gap.first for gap in odd])
        stretches = [
            f"{stretch(gap)} (between rows {numbers[at - 1]} and {numbers[at]})"
            for gap, at in zip(odd, after, strict=True)
        ]
        warning = missing_words(log.table.source, stretches)
        if log.stays and is_running(rows).any():
            warning += " Anyone who came then and is still there is missing too."
        log.notes.warn(warning)
    return gaps


def stretch(gap: Gap) -> str:
    return f"from {date(gap.first)} to {date(gap.last)}"


def missing_words(source: str, stretches: list[str]) -> str:
    return (
        f"{source} has no arrival {listed(stretches, 'or', _MOST_GAPS_NAMED)}, which is too long for chance or a "
        "holiday. That time is left out as missing, and does not count as a time with no demand."
    )


def _last_real_day(rows: pd.DataFrame, last: int, log: Log) -> int:
    """The last day that has really come, in a list whose main stretch ends on `last`. Later ends are only planned."""
    source, arrival, end = log.table.source, days_of(rows["wall"]), days_of(last_moments(rows))
    if continuity.stops_before(arrival, last, closure_of(arrival, log.stays)):
        # Many ends lie ahead. They are plans, unless the list follows its people until most of them have left.
        usual_pause = np.diff(np.unique(arrival))[-ENOUGH:].mean() if np.ptp(arrival) else 0
        soon_after = int(end[end <= arrival.max() + usual_pause].max())
        if (end > soon_after).sum() <= is_running(rows).sum():
            last = soon_after
        else:
            later = np.unique(end[end >= last])
            last = int(later[np.append(np.diff(later) > _YEAR, True).argmax()]) if len(later) else last
            log.notes.warn(
                f"Nobody in {source} arrives after {date(arrival.max())}, but people leave until {date(last)}, "
                f"which is taken as today. If the later ends are only planned, give --today {date(soon_after)}."
            )
    if (planned := end > last).any():
        log.notes.warn(
            f"The end in {_named(rows[planned], last_moments(rows))} of {source} lies well after {date(last)}, when "
            "the other dates stop. It is taken as only planned, so the person counts as still there. Correct any "
            "date that is mistyped. To keep those that are right, give a later day to --today."
        )
    return last


def _far_longer(length: pd.Series, times: float) -> pd.Series:
    """Which few of these lengths are over a day, and so many `times` as long as all the rest."""
    ordered = np.sort(length[length > 0])
    times = times if len(ordered) >= ENOUGH else _TOO_LONG_AMONG_FEW
    longest = ordered[-1 - min(continuity.FEW, max(len(ordered) // 10, 1)) :]
    leaps = longest[1:][longest[1:] > np.maximum(times * longest[:-1], 0.9 * DAY)]
    return length >= leaps.min(initial=np.inf)


def _warn_of_long_rows(rows: pd.DataFrame, length: pd.Series, log: Log) -> None:
    """A mistyped date that still falls within the log shows only as a length far beyond all others."""
    if (long := _far_longer(length.mask(is_running(rows)), _SUSPECT)).any():
        log.notes.warn(
            f"In {log.table.source}, the time from arrival to end in {_named(rows[long], rows['wall'])} is "
            f"{count(round(length[long].min() / DAY), 'day')} or more, over {_SUSPECT} times as long as in any "
            "other row. It counts as it stands and raises the mean, so check it."
        )


def _warn_of_strays(strays: pd.DataFrame, odd: pd.Series, log: Log) -> None:
    log.notes.skip("far from the other dates", strays["row"])
    log.notes.warn(
        f"Left out {_named(strays, odd)} of {log.table.source}, as too far from the other dates. "
        "Correct any date that is mistyped. To keep those that are right, give the first and last day of the "
        "records to --since and --today."
    )


def _named(rows: pd.DataFrame, moments: pd.Series) -> str:
    """As in `rows 7 (1970-01-01) and 9 (2062-03-16)`."""
    rows = rows.sort_values("row")
    names = [
        f"{row} ({date(day)})" for row, day in zip(rows["row"], days_of(moments[rows.index]), strict=True)
    ]
    return f"{'row' if len(names) == 1 else 'rows'} {listed(names, most=continuity.FEW)}"
