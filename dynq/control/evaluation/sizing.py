"""Rough fluid paths, to start a search near its answer and to size the state space."""

import math

import numpy as np

from dynq.control.evaluation.timeline import Floats, Staff, Timeline
from dynq.errors import InputError
from dynq.models.birth_death import birth_lines, death_lines
from dynq.models.transient import MOST_STATES, padded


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
    restoring = death_lines(rates).above.slope - birth_lines(rates).above.slope
    impatience = np.min(restoring / rates.service_rate + 16 * rates.arrival_cut**2)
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
    """The most customers on the fluid's path, by implicit Euler steps, which are stable at any length."""
    rates, h = timeline.at(slice(None), staff), timeline.length / 4
    columns = [rates.servers]
    for born, died in zip(birth_lines(rates), death_lines(rates), strict=True):
        columns += [h * (born(0) - died(0)), 1 + h * (died.slope - born.slope)]
    q = peak = 0.0
    for c, gain, damping, gain_above, damping_above in np.repeat(np.column_stack(columns), 4, 0).tolist():
        below = (q + gain) / damping
        q = below if below < c else max((q + gain_above) / damping_above, c)
        peak = max(peak, q)
    return peak
