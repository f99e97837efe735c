"""Which rows of a forecast are open, when nobody arrives in them.

Opening hours decide, if they are given. Otherwise a row that has agents is open, a ward is open while it has
patients, and any other long run of rows with no arrivals is closed.
"""

import numpy as np
from numpy.typing import NDArray

from dynq.models.birth_death import Rates

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

# A run of rows with no calls is a closure, not a lull, from this many handle times on.
CLOSING_HANDLE_TIMES = 5
# A ward counts as empty once the mean number of its patients is below this.
_EMPTY_WARD = 0.01
# The volume of a row that is on standby: too small to show in any figure.
STANDBY_VOLUME = 1e-15


def on_standby(rates: Rates, length: Floats, rows: Flags) -> Rates:
    """The rates, with a vanishing volume in those of the `rows` that have none.

    The targets then hold there for anyone who might arrive, so those who are already present get their staff.
    """
    idle = rows & (rates.arrival_rate == 0)
    return rates._replace(arrival_rate=np.where(idle, STANDBY_VOLUME / length, rates.arrival_rate))


def has_patients(
    rates: Rates, elapsed: Floats, length: Floats, present: int, start: str | None, wait: float
) -> Flags:
    """Whether a ward may still have patients as each row begins, if everyone gets a bed within `wait`."""
    gap_after = np.append(np.diff(elapsed) - length[:-1], 0)
    load = np.asarray(rates.load)
    stays_through_row = np.exp(-length * rates.service_rate)
    stays_through_gap = np.exp(-gap_after * rates.service_rate)
    patients = float(present if present or start == "empty" else load[0])
    at_start = np.zeros(len(length))
    for _ in range(2 if start == "cyclic" else 1):
        for row in range(len(length)):
            at_start[row] = patients
            patients = (load[row] + (patients - load[row]) * stays_through_row[row]) * stays_through_gap[row]
    last_in_use = np.maximum.accumulate(np.where(at_start >= _EMPTY_WARD, elapsed, -np.inf))
    return elapsed <= last_in_use + wait


def closed_segments(rates: Rates, length: Floats, is_gap: Flags, has_agents: Flags) -> Flags:
    """Gaps, and each run with neither arrivals nor agents that is long, touches a gap or lies at an end."""
    closed = is_gap.copy()
    quiet = (np.asarray(rates.arrival_rate) == 0) & ~has_agents
    for first, after in np.flatnonzero(np.diff(quiet, prepend=False, append=False)).reshape(-1, 2):
        handle_times = length[first:after].sum() * rates.service_rate[first - 1]
        at_an_end = first == 0 or after == len(length)
        long = handle_times >= CLOSING_HANDLE_TIMES - 1e-9
        closed[first:after] = at_an_end or long or is_gap[first:after].any()
    return closed
