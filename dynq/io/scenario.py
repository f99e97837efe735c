"""A plan and the simulator's options, as a scenario to simulate."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dynq.errors import InputError
from dynq.io import reader
from dynq.io.actuals import match
from dynq.io.problem import StaffingProblem
from dynq.io.settings import place
from dynq.models.simulation.laws import EXPONENTIAL, FAMILIES, Law, observed
from dynq.models.simulation.scenario import Periods
from dynq.text import count

Distribution: TypeAlias = str | Sequence[float] | NDArray


def parse_law(value: Distribution | None, name: str) -> Law:
    """From `lognormal:1.2`, where the number is the coefficient of variation, or from times that were seen."""
    if value is None:
        return EXPONENTIAL
    if not isinstance(value, str):
        return _observed(value, name)
    word, colon, number = (part.strip() for part in value.lower().partition(":"))
    if word not in FAMILIES:
        raise InputError(f"{name} is {value}. Choose from {', '.join(FAMILIES)}, as in lognormal:1.2.")
    _, least, most = FAMILIES[word]
    try:
        cv = float(number) if colon or least < most else least
    except ValueError:
        cv = np.nan
    if least <= cv <= most:
        return Law(word, cv)
    if least == most:
        raise InputError(f"{name} is {value}, but {word} takes no number. Write {word} alone.")
    raise InputError(
        f"{name} is {value}. Write {word}:CV, as in {word}:1.2, where CV is the standard deviation divided by "
        f"the mean, from {least:g} to {most:g}."
    )


def _observed(value: Distribution, name: str) -> Law:
    try:
        times = np.asarray(value, float)
    except (TypeError, ValueError):
        times = np.zeros(0)
    if times.ndim != 1 or not (np.isfinite(times).all() and (times >= 0).all() and times.any()):
        raise InputError(f"{name} must be a name, such as lognormal:1.2, or a list of times of 0 or more.")
    return observed(times)


class Layout(NamedTuple):
    """`segment` says which of the timeline's each period lies in. `notes` are for the summary."""

    periods: Periods
    segment: NDArray[np.intp]
    notes: list[str]


def as_forecast(problem: StaffingProblem) -> Layout:
    timeline, rates = problem.timeline, problem.timeline.rates
    periods = Periods(
        length=timeline.length,
        volume=timeline.volume,
        servers=timeline.staffed(problem.agents()),
        service_rate=rates.service_rate,
        abandon_rate=rates.abandon_rate,
        arrival_cut=rates.arrival_cut,
        speedup=rates.speedup,
        balk_rate=rates.balk_rate,
        day=timeline.day,
    )
    return Layout(periods, np.arange(len(timeline)), [])


def as_it_was(problem: StaffingProblem, actuals: reader.Reading) -> Layout:
    """Each open interval is cut into the actuals' intervals, with their counts."""
    timeline, forecast, found = problem.timeline, problem.forecast, match(problem.forecast, actuals)
    actual, is_open = found.actual, ~timeline.closed[timeline.rows]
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
    closed = np.flatnonzero(timeline.closed)
    segment = np.append(timeline.rows[found.row[used]], closed)
    order = np.argsort(segment, kind="stable")
    periods = (
        as_forecast(problem)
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
    return Layout(periods.take(order), segment[order], notes)
