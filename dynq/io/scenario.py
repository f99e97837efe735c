"""A plan with the counts that really came, as periods to simulate."""

import numpy as np

from dynq.control.evaluation.replications import PeriodLayout, periods_of
from dynq.errors import InputError
from dynq.io import reader
from dynq.io.actuals import match
from dynq.io.problem import StaffingProblem
from dynq.io.settings import place
from dynq.text import count


def as_it_was(problem: StaffingProblem, actuals: reader.Reading) -> tuple[PeriodLayout, list[str]]:
    """Each interval that takes work is cut into the actuals' intervals, with their counts. The notes say how many."""
    timeline, forecast, found = problem.timeline, problem.forecast, match(problem.forecast, actuals)
    shut = timeline.closed & (timeline.volume == 0)
    actual, is_open = found.actual, ~shut[timeline.rows]
    if (missing := is_open & ~found.covers(forecast)).any():
        raise InputError(
            f"{place(forecast, int(missing.argmax()))}: {actual.source} has no counts for some or all of that "
            "interval. Add them, with 0 if nobody called, or cut the plan to the times that it has."
        )
    used = (found.row >= 0) & is_open[found.row]
    if (broken := used & (np.abs(actual.volume - np.round(actual.volume)) > 1e-9)).any():
        raise InputError(
            f"{place(actual, int(broken.argmax()))}: the volume is {actual.volume[broken][0]:g}. --replay needs "
            "true counts, which are whole. To simulate another forecast, put its volumes in the plan."
        )
    closed = np.flatnonzero(shut)
    segment = np.append(timeline.rows[found.row[used]], closed)
    order = np.argsort(segment, kind="stable")
    periods = (
        periods_of(timeline, timeline.staffed(problem.agents()))
        .periods.take(segment)
        ._replace(
            length=np.append(actual.interval_s[used], timeline.length[closed]),
            volume=np.append(np.round(actual.volume[used]), np.zeros(len(closed))),
            exact=True,
        )
    )
    came, expected = periods.volume.sum(), timeline.volume.sum()
    against = f", {came / expected - 1:+.1%} on the forecast" if expected else ""
    notes = [f"Each run replays the {count(int(came), 'call')} of {actual.source}{against}."]
    rows = np.flatnonzero(found.row >= 0)
    if shut_out := actual.volume[rows[0] : rows[-1] + 1].sum() - came:
        notes.append(f"Another {shut_out:,.0f} came while the plan is closed, and are left out.")
    return PeriodLayout(periods.take(order), segment[order], len(order)), notes
