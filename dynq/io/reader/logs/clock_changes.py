"""True times in a log that crosses a change of the clocks, with or without `--timezone`."""

import numpy as np
from numpy.typing import NDArray

from dynq.io.reader.notes import Notes
from dynq.io.reader.table.columns import Column, Floats
from dynq.io.reader.times.wall_clock import HOUR, possible_offsets
from dynq.text import listed

# Switches stamp the steps of a call a second or two apart, and not always in order.
SLACK = 5
# One zone for each of the common rules of when the clocks change.
_ZONES = (
    "America/New_York",
    "Europe/London",
    "Europe/Berlin",
    "Europe/Athens",
    "Australia/Sydney",
    "Pacific/Auckland",
    "Asia/Jerusalem",
    "Africa/Cairo",
    "America/Santiago",
)
# With no zone given, only a time shorter than this is put right.
_LONGEST = 4 * HOUR
# A log that is written as its calls end has its arrivals out of order by up to about this much.
_DISORDER = 900


def true_spans(arrival: Floats, span: Floats, column: Column, zone: str | None, notes: Notes) -> Floats:
    """The seconds that really passed, where the wall clock shows `span` seconds after `arrival`.

    With no `zone`, a span is put right only if it is out of the ordinary and a usual change of the clocks
    explains that. `column` has a row for each span.
    """
    if zone:
        return _in_zone(arrival, span, zone)
    ordinary = np.abs(span[np.abs(span) > 0])
    are_short = len(ordinary) > 0 and np.mean(ordinary >= HOUR) <= max(0.05, min(3 / len(ordinary), 0.5))
    odd = np.flatnonzero((span < -SLACK) | ((span >= HOUR) & (span < _LONGEST) & are_short))
    span, moved = span.copy(), np.zeros(len(span), bool)
    for usual in _ZONES if len(odd) else ():
        true = _in_zone(arrival[odd], span[odd], usual)
        explained = (true >= -SLACK) & ((true < span[odd]) | (span[odd] < -SLACK)) & ~moved[odd]
        # An arrival in the hour that the clocks skip shows that these clocks did not change.
        if explained.any() and not np.isnan(possible_offsets(arrival, usual)).any():
            span[odd[explained]], moved[odd[explained]] = true[explained], True
    if moved.any():
        days = np.unique(arrival[moved].astype("datetime64[s]").astype("datetime64[D]"))
        rows = f"{'row' if moved.sum() == 1 else 'rows'} {listed(column.rows[moved])}"
        notes.warn(
            f"The clocks seem to change on {listed(days)}, so in {column.source} the time up to {column} is put "
            f"right by an hour in {rows}. Give --timezone, such as Europe/Berlin, to have the intervals follow the "
            "change too, or --timezone UTC if the clocks did not change."
        )
    return span


def arrival_offsets(wall: Floats, column: Column, zone: str, notes: Notes) -> Floats:
    """Each arrival's seconds ahead of UTC. In the hour that comes twice, the order of the rows tells which is which."""
    first, second = possible_offsets(wall, zone)
    twice = first != second
    if not twice.any():
        return first
    steps = np.diff(wall)[~(twice[1:] | twice[:-1])]
    backward, forward = (steps < -_DISORDER).sum(), (steps > _DISORDER).sum()
    if min(backward, forward) > 0.1 * max(len(steps), 10):
        notes.assume(
            f"The rows of {column.source} are not in order of time, so arrivals in the hour that comes twice as the "
            "clocks go back all count in the first.",
            f"Row {column.rows[twice.argmax()]} is one.",
        )
        return first
    direction = -1 if (steps < 0).sum() > (steps > 0).sum() else 1
    disorder = _DISORDER if (direction * steps < 0).any() else 0
    order = slice(None, None, direction)
    return _following_on(wall[order], first[order], second[order], twice[order], disorder)[order]


def _following_on(wall: Floats, first: Floats, second: Floats, twice: NDArray, disorder: float) -> Floats:
    """The first offset, except where that would take a row back to before the row above it."""
    offset = first.copy()
    for row in np.flatnonzero(twice[1:]) + 1:
        behind = (wall[row - 1] - offset[row - 1]) - (wall[row] - first[row])
        if disorder < behind <= HOUR + disorder:
            offset[row] = second[row]
    return offset


def _in_zone(arrival: Floats, span: Floats, zone: str) -> Floats:
    """Where a time comes twice, the shortest reading that does not end before it begins."""
    before, after = possible_offsets(arrival, zone), possible_offsets(arrival + span, zone)
    readings = (span - after[:, None] + before[None]).reshape(4, -1)
    shortest = np.fmin.reduce(np.where(readings >= -SLACK, readings, np.nan))
    return np.where(np.isnan(shortest), span, shortest)
