"""The two ends of a log: stays and waits that had not ended when it stops, and stays under way when it begins."""

import datetime

import numpy as np
import pandas as pd

from dynq.io.reader.logs.words import Ending
from dynq.io.reader.notes import Notes
from dynq.io.reader.settings import ReadSettings
from dynq.io.reader.times.day_order import EPOCH
from dynq.text import count
from dynq.units import DAY

# A time that would be this many times the longest that ended has lost its end, and is not still running.
_TOO_LONG = 3
# Fewer ended times than this cannot show what is usual.
ENOUGH = 20


def _seconds(day: datetime.date) -> float:
    return DAY * (day - EPOCH).days


def _day(seconds: float) -> datetime.date:
    return EPOCH + datetime.timedelta(seconds // DAY)


def last_moments(rows: pd.DataFrame) -> pd.Series:
    """The last moment that each row records: its end, or else its answer or its arrival."""
    return rows["wall"] + rows["wait"].fillna(0) + rows["handle"].fillna(0)


def is_running(rows: pd.DataFrame) -> pd.Series:
    """Which stays and waits had not ended."""
    return rows["unfinished"] | (rows["ending"] == Ending.UNFINISHED)


def count_to_today(
    rows: pd.DataFrame, last_day: int | None, settings: ReadSettings, notes: Notes
) -> tuple[pd.DataFrame, float]:
    """The rows with each running stay or wait counted up to the log's last moment, and that moment.

    Whatever lies after `--today`, or else after `last_day`, is only planned and has not happened yet.
    """
    last_day = (settings.today - EPOCH).days if settings.today else last_day
    began, last = rows["wall"] + rows["wait"].fillna(0), last_moments(rows)
    today = float(last.max())
    if last_day is not None:
        moments = pd.concat([rows["wall"], began, last])
        today = max(float(moments[moments // DAY <= last_day].max()), last_day * DAY)
        waiting, ahead = began > today, last > today
        rows = rows.assign(
            wait=rows["wait"].mask(waiting),
            ending=rows["ending"].mask(waiting, int(Ending.UNFINISHED)),
            handle=rows["handle"].mask(ahead),
            unfinished=(rows["unfinished"] | ahead) & ~waiting,
        )
    if not settings.today:
        _warn_of_mass_leaving(rows, began, notes)
    running = {
        "handle": (rows["unfinished"], began),
        "wait": (rows["ending"] == Ending.UNFINISHED, rows["wall"]),
    }
    for name, (unfinished, start) in running.items():
        ended = rows[name][~unfinished].dropna()
        age = (today - start).where(unfinished & rows[name].isna())
        lost = age > (_TOO_LONG * ended.max() if len(ended) >= ENOUGH else np.inf)
        if lost.any():
            notes.assume(
                f"No end is recorded for {count(lost.sum(), 'row')}, too long ago to be still there. "
                "Their times are left out."
            )
        if name == "handle" and age[~lost].notna().any() and not settings.today:
            notes.assume(
                f"Stays with no end are counted up to the last moment in the file, on {_day(today)}; "
                "--today changes that."
            )
        if len(ended) or name == "handle":
            rows = rows.assign(**{name: rows[name].fillna(age.mask(lost))})
    return rows, today


def _warn_of_mass_leaving(rows: pd.DataFrame, began: pd.Series, notes: Notes) -> None:
    """An export may give its own date as the end of every stay that is still running."""
    days, leavers = np.unique((began + rows["handle"]).dropna() // DAY, return_counts=True)
    if len(days) >= ENOUGH and not rows["unfinished"].any() and leavers[-1] >= 3 * leavers[:-1].max() + 2:
        notes.assume(
            f"{leavers[-1]:,} stays end on the last day, {_day(days[-1] * DAY)}, far more than on any other. If those "
            "people are still there, the mean stay is too short: make their ends blank."
        )


def records_begin(rows: pd.DataFrame, settings: ReadSettings, notes: Notes) -> float | None:
    """When the records begin, if they also list those who were there already, and leave out those who had left.

    Such a list shows itself by a long run of admissions with no discharge.
    """
    if settings.since:
        return _seconds(settings.since)
    began = rows["wall"] + rows["wait"].fillna(0)
    ended = rows["handle"].notna() & ~rows["unfinished"]
    first_end = (began + rows["handle"])[ended].min()
    later = rows["handle"].notna() & (began >= first_end)
    lengths = np.sort(rows["handle"][ended & later])
    if len(lengths) < ENOUGH / 2:
        return None
    ages = first_end - began[rows["handle"].notna() & (began < first_end)]
    if (
        np.searchsorted(lengths, ages).sum() / later.sum() < 7
    ):  # With seven expected, none has odds of 1 in 1,000.
        return None
    notes.assume(
        f"Nobody leaves before {_day(first_end)}, so the records are taken to begin then. Those admitted earlier "
        "count as stays from that day on, and not as demand; --since changes that."
    )
    return float(first_end // DAY * DAY)
