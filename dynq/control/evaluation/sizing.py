"""Rough fluid paths, to start a search near its answer and to size the state space."""

import math

import numpy as np

from dynq.control.evaluation.timeline import Floats, Staff, Timeline
from dynq.errors import InputError
from dynq.models.transient import MOST_STATES, fluid_steps, padded


def offered_load(timeline: Timeline) -> tuple[Floats, float]:
    """The mean number in service in each segment if nobody had to wait, and its highest value at any moment."""
    rates = timeline.rates
    loads, spans = np.asarray(rates.arrival_rate / rates.service_rate), timeline.length * rates.service_rate
    starts = {"empty": 0.0, "steady": loads[0], "cyclic": np.average(loads, weights=spans)}
    now = peak = starts[timeline.start]
    means = []
    for load, span in zip(loads.tolist(), spans.tolist(), strict=True):
        means.append(load + (load - now) * math.expm1(-span) / span)
        now = load + (now - load) * math.exp(-span)
        peak = max(peak, now)
    return np.array(means), peak


def likely_states(timeline: Timeline, staff: Staff | None) -> int:
    """Enough states for most plans. Too few cost a second compilation, and too many slow every step."""
    rates = timeline.rates
    peak = offered_load(timeline)[1]
    if staff is not None:
        peak = max(peak, _fluid_peak(timeline, staff))
    impatience = np.min(
        (rates.abandon_rate + rates.balk_rate) / rates.service_rate + 16 * rates.arrival_cut**2
    )
    spread = np.clip(1 / math.sqrt(impatience + 1e-9), 1, 4)
    return enough_states(peak + 7 * spread * math.sqrt(peak) + 24)


def enough_states(states: float) -> int:
    if not states <= MOST_STATES:
        raise InputError(
            f"The queue could hold more than {MOST_STATES:,} customers at once, which is dynq's limit. "
            "Check the volumes, the handle time and the agents, or give --patience."
        )
    return padded(states)


def _fluid_peak(timeline: Timeline, staff: Staff) -> float:
    q = peak = 0.0
    table = np.column_stack([timeline.length / 4, staff, *timeline.at(slice(None), staff)])
    for h, c, *rates in np.repeat(table, 4, axis=0).tolist():
        below, above = fluid_steps(q, h, rates)
        q = below if below < c else max(above, c)
        peak = max(peak, q)
    return peak
