"""Rough fluid paths, to start a search near its answer and to choose the number of states."""

import math
from typing import Any

import numpy as np

from dynq.control.evaluation.timeline import Floats, Staff, Timeline
from dynq.errors import InputError
from dynq.models.birth_death import Rates, birth_lines, death_lines
from dynq.models.transient import MOST_STATES, padded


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
    agents = np.ceil(offered_load(timeline)[0] / timeline.concurrency) if staff is None else staff
    if staff is None:
        agents = timeline.through_lulls(agents * (1 + error))
    rates = timeline.scaled(1 + 2.5 * error).by_place(slice(None), agents)
    path = _fluid_path(timeline, rates)
    restoring = death_lines(rates).above.slope - birth_lines(rates).above.slope
    impatience = np.min(restoring / rates.service_rate + 16 * rates.arrival_cut**2)
    spread = np.clip(1 / math.sqrt(impatience + 1e-9), 1, 4)
    peak = np.maximum(path[:-1], path[1:])
    most = peak + 6.5 * spread * np.sqrt(peak) + 12
    least = np.minimum(np.minimum(path[:-1], timeline.rates.load), rates.servers) * max(1 - 2.5 * error, 0)
    fewest = 0 if from_empty else np.maximum(fewest_likely(least), 0)
    line = most - np.minimum(rates.servers, np.append(rates.servers[1:], np.inf))
    return enough_states(max(np.max(most - fewest) * 33 / 32, 2 * line.max()))


def enough_states(states: float) -> int:
    """The next of 128, 192, 256, 384, ..."""
    if not states <= 2 * MOST_STATES:
        raise InputError(
            f"The queue could hold more than {MOST_STATES:,} customers at once, which is dynq's limit. "
            "Check the volumes, the handle time and the agents, or give a patience."
        )
    return 2 * padded(states / 2)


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
