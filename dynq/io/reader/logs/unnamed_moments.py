"""Tell which step of a call a column of times gives when no header says so, by the order of its values."""

from typing import TypeAlias

import numpy as np

from dynq.errors import InputError
from dynq.io.reader.notes import Notes
from dynq.io.reader.settings import ReadSettings
from dynq.io.reader.table.columns import Column, Floats, labels
from dynq.io.reader.times.column_times import ColumnTimes, gives, read_times, shared_date_order
from dynq.text import listed
from dynq.units import DAY, SECONDS

# The columns under each moment. Those under "" are plain dates or times.
Moments: TypeAlias = dict[str, list[Column]]
# One column follows another if no more than this share of its rows come first.
_STRAYS = 0.02
# A step that fewer than this share of the rows take is not the answer.
_ANSWERED = 0.6
# A typical gap longer than this is an age, and no stay.
_LONGEST = 15 * SECONDS["year"]


def without_header(moments: Moments, settings: ReadSettings, notes: Notes) -> Moments:
    """With no header, two or three columns of times are the start, the answer and the end, earliest first."""
    plain = moments.get("", [])
    clocks = [column for column in plain if "seconds" in gives(column, settings)] or plain
    steps = [step for step in ("arrival", "answer", "end") if step not in moments]
    steps = steps[bool(settings.time_column or settings.date_column) :]
    if len(clocks) < 2 and "arrival" in steps:
        return moments
    if len(clocks) > len(steps):
        raise InputError(
            f"{plain[0].source} has no header, and columns {labels(clocks)} could be the start, the answer and the "
            "end. Name them with --time-column, --answer-column and --end-column."
        )
    read = [read_times(column, settings, Notes()) for column in clocks]
    times = np.array([np.nan_to_num(found.day) * DAY + found.seconds for found in read]).reshape(
        len(clocks), -1
    )
    complete = np.isfinite(times).all(axis=0)
    clocks = [clocks[i] for i in np.argsort(times[:, complete].sum(axis=1), kind="stable")]
    steps = steps if len(clocks) == len(steps) else [step for step in steps if step != "answer"]
    taken = dict(zip(steps, clocks, strict=False))
    if taken:
        notes.assume(
            f"There is no header, so {listed(f'{column} is taken as the {step}' for step, column in taken.items())}; "
            "--time-column, --answer-column and --end-column change that."
        )
    return moments | {"": [c for c in plain if c not in clocks]} | {step: [c] for step, c in taken.items()}


def by_order(moments: Moments, arrivals: list[Column], settings: ReadSettings, notes: Notes) -> Moments:
    """Give the steps that no header names to plain columns whose times follow the arrival's, row by row.

    `arrivals` are the columns that could give the arrival. Of several plain ones, it is the earliest.
    """
    timed = any("seconds" in gives(column, settings) for columns in moments.values() for column in columns)

    def whole(columns: list[Column]) -> list[Column]:
        return [column for column in columns if ("seconds" if timed else "day") in gives(column, settings)]

    plain, ends, answers = (whole(moments.get(step, [])) for step in ("", "end", "answer"))
    starts = whole(arrivals)
    if not starts or not (set(plain) - set(starts[:1])):
        return moments
    every = list(dict.fromkeys(starts + plain + ends + answers))
    try:
        settings = settings.but(date_order=shared_date_order(every, settings, Notes()))
        read = {column: read_times(column, settings, Notes()) for column in every}
    except InputError:
        return moments

    def follows(later: Column, earlier: Column) -> bool:
        return _follows(read[later], read[earlier])

    first = [a for a in starts if all(b is a or follows(b, a) for b in starts)]
    if not first:
        return moments
    later = [column for column in plain if column is not first[0] and follows(column, first[0])]
    later.sort(key=lambda column: sum(follows(column, other) for other in plain if other is not column))
    taken = {"arrival": first[0]} if len(starts) > 1 else {}
    # With times of day, a lone later column could as well be the answer.
    alone = len(later) == 1 and (not timed or (answers and follows(later[0], answers[0])))
    if "end" not in moments and (alone or (timed and len(later) == 2)):
        ends = [later.pop()]
        taken["end"] = ends[0]
    for column in later if ends else ():
        usual = np.mean(column.cells != "") >= _ANSWERED
        if timed and usual and not answers and "admission" not in moments and follows(ends[0], column):
            taken["answer"] = column
        elif "loss" not in moments and not ((column.cells != "") & (ends[0].cells != "")).any():
            taken["loss"] = column
    earlier = [column for column in plain if follows(first[0], column) and (column.cells != "").all()]
    if len(earlier) == 1 and "admission" in moments and (first[0].cells == "").any():
        taken["referral"] = earlier[0]
    if not taken or not set(starts) <= {first[0], *taken.values()}:
        return moments
    steps = {
        "referral": "the referral",
        "arrival": "the arrival",
        "answer": "the answer",
        "end": "the end",
        "loss": "another end",
    }
    said = listed(f"{taken[step]} is taken as {words}" for step, words in steps.items() if step in taken)
    notes.assume(
        f"By the order of their times, {said}; --{'time' if timed else 'date'}-column, --answer-column, --end-column "
        "and --ignore-column change that."
    )
    rest = [column for column in moments[""] if column not in taken.values()]
    return moments | {"": rest} | {step: [column] for step, column in taken.items()}


def lead(column: Column, arrival: Column, settings: ReadSettings) -> float:
    """The seconds by which a column's times typically come before the arrivals, or 0 if they do not."""
    if "seconds" not in gives(column, settings) or (column.cells == "").any():
        return 0.0
    try:
        settings = settings.but(date_order=shared_date_order([column, arrival], settings, Notes()))
        earlier, later = (read_times(c, settings, Notes()) for c in (column, arrival))
    except InputError:
        return 0.0
    gap = _gap(later, earlier)
    return float(np.median(gap[gap > 0])) if _follows(later, earlier) else 0.0


def _follows(later: ColumnTimes, earlier: ColumnTimes) -> bool:
    """Whether one comes after the other by a time that varies, as a second clock's or a report's date would not."""
    gap = _gap(later, earlier)
    gap = gap[np.isfinite(gap)]
    if not len(gap) or np.mean(gap < 0) > _STRAYS or not gap.mean() > 0 or np.median(gap) > _LONGEST:
        return False
    distinct = len(set(later.column.sample))
    return len(gap) == 1 or (distinct > 1 and len(np.unique(gap)) > min(2, len(gap) // 3 + 1))


def _gap(later: ColumnTimes, earlier: ColumnTimes) -> Floats:
    if np.isnan(later.day).all() or np.isnan(earlier.day).all():
        return (later.seconds - earlier.seconds + DAY / 2) % DAY - DAY / 2
    return (later.day - earlier.day) * DAY + np.nan_to_num(later.seconds - earlier.seconds)
