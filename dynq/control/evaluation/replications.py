"""Simulate a timeline many times, and sum up its segments, its days and the whole against the goal."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from dynq.control.evaluation.goal import Goal
from dynq.control.evaluation.timeline import Timeline
from dynq.models.simulation.estimates import CONFIDENCE, Counts, Estimate, Tally
from dynq.models.simulation.runs import Simulation
from dynq.progress import track

_BINS = 1000


@dataclass(frozen=True)
class Replications:
    """Amounts are means for one run, and times are in seconds.

    Attributes:
        mean, segments: With a value for each segment.
        days: How many simulated days had each service level, in thousandths.
        good_days: How many of them met the targets, over the whole day.
        missed: The segments whose measures miss a target by more than chance explains.
        overtime: Agents' time on calls while closed and after the last interval.
    """

    runs: int
    mean: Counts
    segments: Estimate
    overall: Estimate
    days: NDArray[np.int64]
    good_days: int
    missed: int
    overtime: float
    interrupted: float
    unfinished: float

    def day_at(self, share: float) -> float:
        """A quantile of the days' service levels."""
        return int(np.searchsorted(np.cumsum(self.days), share * self.days.sum())) / _BINS


def replicate(
    simulation: Simulation, runs: int, timeline: Timeline, segment: NDArray, goal: Goal
) -> Replications:
    """`segment` says where in the timeline each of the simulation's periods lies."""
    # The time after the last interval is one more segment, and is closed.
    segment, closed = np.append(segment, len(timeline)), np.append(timeline.closed, True)
    segments, overall, sums = Tally(), Tally(), np.zeros((len(Counts._fields), len(closed)))
    days, good_days = np.zeros(_BINS + 1, np.int64), 0
    for batch in track(simulation.batches(runs), "Simulating"):
        counts = _grouped(np.array(simulation.batch(*batch)), segment)
        sums += counts.sum(1)
        segments.add(Counts(*counts[..., :-1]))
        by_day = _grouped((counts * ~closed)[..., :-1], timeline.day)
        overall.add(Counts(*by_day.sum(-1)))
        each_day = Counts(*by_day[:, Counts(*by_day).offered > 0]).measures()
        days += np.bincount(np.round(each_day.service_level * _BINS).astype(int), minlength=len(days))
        good_days += int(
            np.all([target.slack(each_day) >= -1e-12 for target in goal.daily or goal.each], 0).sum()
        )
    whole, mean, found = Counts(*sums / runs), Counts(*sums[:, :-1] / runs), segments.estimate()
    return Replications(
        runs,
        mean,
        found,
        overall.estimate(),
        days,
        good_days,
        _missed(goal, found, mean.offered > 0),
        whole.busy @ closed,
        whole.interrupted.sum(),
        whole.unfinished.sum(),
    )


def _grouped(table: np.ndarray, group: NDArray) -> np.ndarray:
    """Sums along the last axis, over each run of equal groups."""
    return np.add.reduceat(table, np.flatnonzero(np.diff(group, prepend=-1)), axis=-1)


def _missed(goal: Goal, found: Estimate, busy: NDArray[np.bool_]) -> int:
    """The margins are widened for the number of comparisons (Bonferroni), so a sound plan is seldom accused."""
    normal, risk = NormalDist(), 1 - CONFIDENCE
    widening = normal.inv_cdf(risk / (busy.sum() * len(goal.each) + 1)) / normal.inv_cdf(risk / 2)
    missed = np.zeros(len(busy), bool)
    for target in goal.each:
        missed |= target.slack(found.mean) < -max(widening, 1) * target.value(found.margin)
    return int((missed & busy).sum())
