"""Rough fluid paths, to start a search near its answer and to choose the number of states."""

import math
from typing import Any

import numpy as np

from dynq.control.evaluation.timeline import Floats, Staff, Timeline
from dynq.errors import InputError
from dynq.models.birth_death import Rates, birth_lines, death_lines
from dynq.models.transient import MOST_STATES, padded
from dynq.schema.option import flag


def offered_load(timeline: Timeline) -> tuple[Floats, float]:
    """The mean number of places taken in each segment if nobody had to wait, and its highest value at any moment."""
    rates = timeline.by_place(slice(None), 0)
    loads, spans = np.asarray(rates.load), timeline.length * rates.service_rate
    now = peak = _at_start(timeline, rates)
    means = []
    for load, span in zip(loads.tolist(), spans.tolist(), strict=True):
        means.append(load + (load - now) * math.expm1(-span) / span)
        now = load + (now - load) * math.exp(-span)
        peak = max(peak, now)
    return np.array(means), peak


def fewest_likely(mean: Any) -> Any:
    """A number that a Poisson count with this mean falls below about once in 10¹⁰ times. It may be negative."""
    return mean - 6 * mean**0.5


def likely_states(timeline: Timeline, staff: Staff | None, error: float, *, from_empty: bool) -> int:
    """Enough states for any one segment of most plans, with half as many places in the line.

    Too few cost a second compilation, and too many slow every solve.

    Args:
        error: The forecast's coefficient of variation.
        from_empty: Whether the states have to start at 0 customers.
    """
    agents = _likely_staff(timeline, error) if staff is None else staff
    rates = timeline.scaled(1 + 2.5 * error).by_place(slice(None), agents)
    path = _fluid_path(timeline, rates)
    peak = np.maximum(path[:-1], path[1:])
    restoring = death_lines(rates).above.slope - birth_lines(rates).above.slope
    spread = 1 / np.sqrt(np.clip(restoring / rates.service_rate, 1e-12, 1))
    most = peak + 6.5 * spread * np.sqrt(peak) + 12
    most = np.minimum(
        most, np.maximum(rates.servers + _longest_line(timeline, rates), peak + 6.5 * np.sqrt(peak))
    )
    if staff is None:
        # A plan may let the work of a whole threshold pile up, unless people hang up first.
        pile = np.minimum(
            np.cumsum(timeline.volume), rates.arrival_rate / (1 / (timeline.threshold + 1) + restoring)
        )
        most = np.maximum(most, rates.servers + pile + 6.5 * np.sqrt(pile))
    least = np.minimum(np.minimum(path[:-1], timeline.rates.load), rates.servers) * max(1 - 2.5 * error, 0)
    fewest = 0 if from_empty else np.maximum(fewest_likely(least), 0)
    line = most - np.minimum(rates.servers, np.append(rates.servers[1:], np.inf))
    return enough_states(max(np.max(most - fewest) * 33 / 32, 2 * line.max()))


def enough_states(states: float) -> int:
    """The next of 128, 192, 256, 384, ..."""
    if not states <= 2 * MOST_STATES:
        raise InputError(
            f"The queue could hold more than {MOST_STATES:,} customers at once, which is dynq's limit. "
            f"Check the volumes, the handle time and the agents, or give {flag('patience')}."
        )
    return 2 * padded(states / 2)


def _likely_staff(timeline: Timeline, error: float) -> Staff:
    """Square-root staffing, with the margin that common targets need where nobody hangs up."""
    load = offered_load(timeline)[0] * (1 + 1.5 * error)
    return timeline.through_lulls(np.ceil((load + 0.6 * np.sqrt(load)) / timeline.concurrency))


def _longest_line(timeline: Timeline, rates: Rates) -> Floats:
    """In each segment, a length that the line passes about once in 10⁶ times if nobody hangs up.

    The line is a random walk that stops at zero. This is the best of Chernoff's bounds on it over a
    range of tilts θ, each of which follows Lindley's recursion.
    """
    tilt = 2.0 ** np.arange(-14, 1.5, 0.5)[:, None]
    growth = (rates.joining * np.expm1(tilt) + rates.capacity * np.expm1(-tilt)) / tilt * timeline.length
    at_boundaries = -np.diff(rates.servers, prepend=rates.servers[0])
    at_boundaries[0] = max(timeline.present - rates.servers[0], 0)
    walk = np.cumsum(np.stack([at_boundaries + 0 * tilt, growth], -1).reshape(len(tilt), -1), 1)
    bounds = walk - np.minimum(np.minimum.accumulate(walk, 1), 0) + 14 / tilt
    if timeline.start != "empty":
        # The walk has gone on for ever, so it must not rise. If it always does, there is nothing to solve.
        settles = (walk[:, -1] if timeline.cyclic else growth[:, 0]) <= 0
        bounds = bounds[settles] if settles.any() else bounds
    return bounds.min(0).reshape(-1, 2).max(1)


def _at_start(timeline: Timeline, rates: Rates) -> float:
    if timeline.cyclic:
        return float(np.average(rates.load, weights=timeline.length * rates.service_rate))
    return rates.load[0] if timeline.start == "steady" else timeline.present


def _fluid_path(timeline: Timeline, rates: Rates) -> Floats:
    """The number present at each boundary, by four implicit Euler steps a segment, which are always stable."""
    h, columns = timeline.length / 4, [rates.servers]
    for born, died in zip(birth_lines(rates), death_lines(rates), strict=True):
        columns += [h * (born(0) - died(0)), 1 + h * (died.slope - born.slope)]
    path = [q := _at_start(timeline, rates)]
    for c, gain, damping, gain_above, damping_above in np.column_stack(columns).tolist():
        for _ in range(4):
            below = (q + gain) / damping
            q = below if below < c else max((q + gain_above) / damping_above, c)
        path.append(q)
    return np.array(path)
