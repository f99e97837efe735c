"""Simulate a timeline many times, and sum up its segments, its days and the whole against the goal."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynq.control.evaluation.goal import Goal
from dynq.control.evaluation.targets import Target
from dynq.control.evaluation.timeline import Staff, Timeline
from dynq.control.evaluation.uncertainty import Uncertainty
from dynq.models.simulation.estimates import CONFIDENCE, Counts, Estimate, Tally
from dynq.models.simulation.runs import Simulation
from dynq.models.simulation.scenario import Periods, Population, Scenario
from dynq.progress import track

_BINS = 1000
_FEWEST_TO_STOP = 100
_LEVELS = ("backlog", "oldest", "in_hand")


class PeriodLayout(NamedTuple):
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

    def repeated(self, laps: int) -> "PeriodLayout":
        """A cycle several times over, so that the laps of a run share the cost of its warm-up."""
        lap, index = np.divmod(np.arange(laps * self.measured), self.measured)
        periods = self.periods.take(index)
        periods = periods._replace(day=periods.day + lap * (periods.day.max() + 1))
        return PeriodLayout(periods, self.segment[index], len(index), laps)


def periods_of(timeline: Timeline, staff: Staff) -> PeriodLayout:
    """A period for each segment."""
    rates = timeline.at(slice(None), staff)._asdict()
    periods = Periods(
        **{name: rate for name, rate in rates.items() if name != "arrival_rate"},
        length=timeline.length,
        volume=timeline.volume,
        day=timeline.day,
        counted=~(timeline.closed & timeline.business_hours),
    )
    return PeriodLayout(periods, np.arange(len(timeline)), len(timeline))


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
    timeline: Timeline,
    layout: PeriodLayout,
    uncertainty: Uncertainty,
    seed: Sequence[int],
    keep: bool = False,
) -> tuple[Simulation, PeriodLayout]:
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


def _with_days_to_finish(timeline: Timeline, layout: PeriodLayout) -> PeriodLayout:
    """Work left at the end meets the same staff again. Later arrivals stand behind it, so there need be none."""
    periods, count = layout.periods.take(slice(None)), layout.measured
    work = (periods.volume.sum() + timeline.present) / timeline.full_rate.min()
    laps = 1 + math.ceil(1.5 * work / max(periods.servers @ periods.length, 1))
    index = np.append(np.arange((1 + laps) * count) % count, periods.servers.argmax())
    periods = periods.take(index)
    periods = periods._replace(volume=np.where(np.arange(len(index)) < count, periods.volume, 0))
    return PeriodLayout(periods, layout.segment[index], count)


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
    layout: PeriodLayout,
    runs: int,
    timeline: Timeline,
    goal: Goal,
    staff: Staff | None = None,
    enough: Callable[[Estimate], bool] | None = None,
) -> Replications:
    """Play the runs with `staff` in each segment, or else with the layout's own.

    It stops early once `enough` accepts the estimate of the segments.
    """
    servers, counts_in_its_day = (
        None if staff is None else staff[layout.segment],
        ~timeline.closed | timeline.carry,
    )
    segments, days, overall = Tally(), Tally(), Tally()
    sums, after = np.zeros((len(Counts._fields), len(timeline))), np.zeros(len(Counts._fields))
    day_levels, good_days = np.zeros(_BINS + 1, np.int64), 0
    for number, size in track(simulation.batches(runs), "Simulating"):
        counts = simulation.batch(number, size, servers)
        by_segment = _by_segment(counts, layout)
        by_day = Counts(*_grouped(np.array(by_segment) * counts_in_its_day, timeline.day))
        sums += [field.sum(0) for field in by_segment]
        after += [field[:, -1].sum() for field in counts]
        segments.add(by_segment)
        days.add(by_day)
        overall.add(Counts(*(field.sum(1) for field in by_day)))
        each_day = Counts(*(field[by_day.offered > 0] for field in by_day)).measures()
        day_levels += np.bincount(np.round(each_day.service_level * _BINS).astype(int), minlength=_BINS + 1)
        met = [target.slack(each_day) >= -1e-12 for target in goal.daily or goal.each]
        good_days += int(np.all(met, 0).sum())
        if enough and number % 4 == 3 and segments.runs >= _FEWEST_TO_STOP and enough(segments.estimate()):
            break
    runs, estimates = segments.runs, (segments.estimate(), days.estimate(), overall.estimate())
    return Replications(runs, Counts(*sums / runs), Counts(*after / runs), *estimates, day_levels, good_days)


def _by_segment(counts: Counts, layout: PeriodLayout) -> Counts:
    """The mean over a run's laps. A backlog is a level and not an amount, so a segment has its last period's."""
    table = np.array(counts)[..., : layout.measured]
    one_lap = Counts(*table.reshape(*table.shape[:2], layout.laps, -1).mean(2))
    segment = layout.segment[: layout.measured // layout.laps]
    lasts = np.diff(segment, append=-1) != 0
    sums = Counts(*_grouped(np.array(one_lap), segment))
    return sums._replace(**{name: getattr(one_lap, name)[:, lasts] for name in _LEVELS})


def _grouped(table: np.ndarray, group: NDArray[np.intp]) -> np.ndarray:
    """Sums along the last axis, over each run of equal groups."""
    firsts = np.flatnonzero(np.diff(group, prepend=-1))
    return table if len(firsts) == len(group) else np.add.reduceat(table, firsts, axis=-1)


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
