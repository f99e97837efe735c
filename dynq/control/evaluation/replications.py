"""Simulate a timeline many times, and sum up its segments, its days and the whole against the goal."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from dynq.control.evaluation.goal import Goal
from dynq.control.evaluation.targets import Target
from dynq.control.evaluation.timeline import Staff, Timeline
from dynq.control.evaluation.uncertainty import Uncertainty
from dynq.models.simulation.estimates import CONFIDENCE, Counts, Estimate, Tally
from dynq.models.simulation.runs import Simulation
from dynq.models.simulation.scenario import Periods, Population, Scenario
from dynq.progress import track

_BINS = 1000
_LEVELS = ("backlog", "oldest", "in_hand")


class Layout(NamedTuple):
    """A timeline as the simulator's periods.

    Attributes:
        segment: The one that each period lies in.
        measured: How many of the periods, from the first, are the timeline's own. The rest finish its work.
        laps: How many times over those hold the timeline.
    """

    periods: Periods
    segment: NDArray[np.intp]
    measured: int
    laps: int = 1

    def repeated(self, laps: int) -> "Layout":
        """A cycle several times over, so that the laps of a run share the cost of its warm-up."""
        lap, index = np.divmod(np.arange(laps * self.measured), self.measured)
        periods = self.periods.take(index)
        periods = periods._replace(day=periods.day + lap * (periods.day.max() + 1))
        return Layout(periods, self.segment[index], len(index), laps)


def periods_of(timeline: Timeline, staff: Staff) -> Layout:
    """A period for each segment."""
    rates = timeline.at(slice(None), staff)._asdict()
    periods = Periods(
        **{name: rate for name, rate in rates.items() if name in Periods._fields},
        length=timeline.length,
        volume=timeline.volume,
        day=timeline.day,
        counted=~(timeline.closed & timeline.business_hours),
    )
    return Layout(periods, np.arange(len(timeline)), len(timeline))


def population_of(timeline: Timeline, uncertainty: Uncertainty) -> Population:
    return Population(
        timeline.threshold,
        timeline.service,
        timeline.patience,
        uncertainty.level,
        uncertainty.shape,
        timeline.present,
    )


def simulation_of(
    timeline: Timeline, layout: Layout, uncertainty: Uncertainty, seed: Sequence[int], keep: bool = False
) -> tuple[Simulation, Layout]:
    """The simulation of a layout under the timeline's laws and rules, and the layout as it is simulated."""
    if timeline.carry and not timeline.cyclic:
        layout = _with_days_to_finish(timeline, layout)
    scenario = Scenario(
        layout.periods,
        (population_of(timeline, uncertainty),),
        timeline.start,
        timeline.finish_calls,
        timeline.concurrency,
        timeline.chat_slowdown,
        laps=layout.laps,
    )
    return Simulation(scenario, seed, keep), layout


def _with_days_to_finish(timeline: Timeline, layout: Layout) -> Layout:
    """Work left at the end meets the same staff again. Later arrivals stand behind it, so there need be none."""
    periods, count = layout.periods.take(slice(None)), layout.measured
    work = (periods.volume.sum() + timeline.present) / timeline.full_rate.min()
    laps = 1 + math.ceil(1.5 * work / max(periods.servers @ periods.length, 1))
    index = np.append(np.arange((1 + laps) * count) % count, periods.servers.argmax())
    periods = periods.take(index)
    periods = periods._replace(volume=np.where(np.arange(len(index)) < count, periods.volume, 0))
    return Layout(periods, layout.segment[index], count)


@dataclass(frozen=True)
class Replications:
    """Amounts are means for one lap of one run, and times are in seconds.

    Attributes:
        mean, segments: With a value for each segment.
        after: What happens after the last interval.
        days: With a value for each day.
        day_levels: How many simulated days had each service level, in thousandths.
        good_days: How many of them met the targets, over the whole day.
    """

    runs: int
    mean: Counts
    after: Counts
    segments: Estimate
    days: Estimate
    overall: Estimate
    day_levels: NDArray[np.int64]
    good_days: int

    def day_at(self, share: float) -> float:
        """A quantile of the days' service levels."""
        return int(np.searchsorted(np.cumsum(self.day_levels), share * self.day_levels.sum())) / _BINS


def replicate(
    simulation: Simulation,
    layout: Layout,
    runs: int,
    timeline: Timeline,
    goal: Goal,
    staff: Staff | None = None,
) -> Replications:
    """Play the runs with `staff` in each segment, or else with the layout's own."""
    own, servers = layout.segment[: layout.measured], None if staff is None else staff[layout.segment]
    into_segments = _sums_by(own) / layout.laps
    # A backlog is a level, so a segment has that of its last period.
    at_ends = into_segments * (np.diff(own, append=-1) != 0)[:, None] if len(timeline) > 1 else into_segments
    into_days = _sums_by(timeline.day) * (~timeline.closed | timeline.carry)[:, None]
    segments, days, overall = Tally(), Tally(), Tally()
    sums, after = np.zeros((len(Counts._fields), len(timeline))), np.zeros(len(Counts._fields))
    day_levels, good_days = np.zeros(_BINS + 1, np.int64), 0
    for number, size in track(simulation.batches(runs), "Simulating"):
        counts = simulation.batch(number, size, servers)
        by_segment = Counts(**{
            name: field[:, : layout.measured] @ (at_ends if name in _LEVELS else into_segments)
            for name, field in counts._asdict().items()
        })  # fmt: skip
        by_day = Counts(*(field @ into_days for field in by_segment))
        sums += [field.sum(0) for field in by_segment]
        after += [field[:, -1].sum() for field in counts]
        segments.add(by_segment)
        days.add(by_day)
        overall.add(Counts(*(field.sum(1) for field in by_day)))
        each_day = Counts(*(field[by_day.offered > 0] for field in by_day)).measures()
        day_levels += np.bincount(np.round(each_day.service_level * _BINS).astype(int), minlength=_BINS + 1)
        met = [target.slack(each_day) >= -1e-12 for target in goal.daily or goal.each]
        good_days += int(np.all(met, 0).sum())
    estimates = segments.estimate(), days.estimate(), overall.estimate()
    return Replications(runs, Counts(*sums / runs), Counts(*after / runs), *estimates, day_levels, good_days)


def _sums_by(group: NDArray[np.intp]) -> sparse.csr_array:
    """The matrix that adds up the columns of each group."""
    return sparse.csr_array((np.ones(len(group)), (np.arange(len(group)), group)))


def missed_beyond_chance(
    targets: tuple[Target, ...], found: Estimate, busy: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """The margins are widened for the number of comparisons (Bonferroni), so a sound plan is seldom accused."""
    normal, risk = NormalDist(), 1 - CONFIDENCE
    widening = normal.inv_cdf(risk / (busy.sum() * len(targets) + 1)) / normal.inv_cdf(risk / 2)
    missed = np.zeros(len(busy), bool)
    for target in targets:
        missed |= target.slack(found.mean) < -max(widening, 1) * target.value(found.margin)
    return missed & busy
