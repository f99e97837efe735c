"""Which rows of a forecast are open, when nobody arrives in them.

Opening hours decide, if they are given. Otherwise a row that has agents is open, a ward is open while it has
patients, and any other long run of rows with no arrivals is closed.
"""

from typing import NamedTuple

import numpy as np

from dynq.domain.demand import Flags, Floats
from dynq.units import DAY

# A run of rows with no calls is a closure, not a lull, from this many handle times on.
CLOSING_HANDLE_TIMES = 5
# A ward counts as empty once the mean number of its patients is below this.
_EMPTY_WARD = 0.01


class Rows(NamedTuple):
    """One queue's rows: when each begins, how long it lasts, its volume and its handle time."""

    elapsed: Floats
    length: Floats
    volume: Floats
    aht: Floats

    @property
    def gap_after(self) -> Floats:
        return np.append(np.diff(self.elapsed) - self.length[:-1], 0)


def far_gaps(gaps: Floats, length: Floats) -> Flags:
    """Which of the gaps between rows are so long that they may come of a mistyped date."""
    return gaps > np.maximum(60 * DAY, 3 * length[:-1])


def has_patients(rows: Rows, present: int, start: str | None, wait: float) -> Flags:
    """Whether a ward may still have patients as each row begins, if everyone gets a bed within `wait`."""
    load = rows.volume * rows.aht / rows.length
    stays_through_row, stays_through_gap = np.exp(-np.array([rows.length, rows.gap_after]) / rows.aht)
    patients = float(present if present or start == "empty" else load[0])
    at_start = np.zeros(len(load))
    for _ in range(2 if start == "cyclic" else 1):
        for row in range(len(load)):
            at_start[row] = patients
            patients = (load[row] + (patients - load[row]) * stays_through_row[row]) * stays_through_gap[row]
    last_in_use = np.maximum.accumulate(np.where(at_start >= _EMPTY_WARD, rows.elapsed, -np.inf))
    return rows.elapsed <= last_in_use + wait


def closed_rows(rows: Rows, kept_open: Flags) -> Flags:
    """Each run of rows with no arrivals, and not `kept_open`, that is long, touches a gap or lies at an end."""
    closed, has_gap = (rows.volume == 0) & ~kept_open, rows.gap_after > 1e-3
    for first, after in np.flatnonzero(np.diff(closed, prepend=False, append=False)).reshape(-1, 2):
        at_an_end = first == 0 or after == len(closed)
        long = rows.length[first:after].sum() / rows.aht[first - 1] >= CLOSING_HANDLE_TIMES - 1e-9
        closed[first:after] = at_an_end or long or has_gap[first - 1 : after].any()
    return closed
