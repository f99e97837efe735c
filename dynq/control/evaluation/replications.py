"""Play a simulation many times, and sum up each queue, each team and the whole."""

import functools
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynq.control.evaluation.system import QueueSystem, TeamStaff
from dynq.control.evaluation.targets import Target
from dynq.models.simulation.estimates import CONFIDENCE, Counts, Estimate, SimulatedMeasures, Tally
from dynq.models.simulation.playback import OF_TEAMS
from dynq.models.simulation.runs import Simulation
from dynq.models.simulation.scenario import Periods
from dynq.progress import mapped
from dynq.schema.measures import MEASURES

_BINS = 1000
_FEWEST_TO_STOP = 100
# A task holds this many batches, with or without workers, so that the sums are always made in one order.
_BATCHES_IN_A_TASK = 4
# These are levels at the end of a period, and not amounts within it.
_LEVELS = ("backlog", "oldest", "in_hand")
_OF_AGENTS = [name for name, measure in MEASURES.items() if measure.over == "staffed"]


class PeriodLayout(NamedTuple):
    """A system as the simulator's periods.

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
        lap, index = np.divmod(np.arange(laps * self.measured), self.measured)
        periods = self.periods.take(index)
        periods = periods._replace(day=periods.day + lap * (periods.day.max() + 1))
        return PeriodLayout(periods, self.segment[index], len(index), laps)


@dataclass(frozen=True)
class Replications:
    """Amounts are means for one lap of one run, and times are in seconds.

    Attributes:
        mean, segments: With a value for each segment.
        after: What happens after the last interval. In a cycle that is nothing, but for what a lap adds to the backlog.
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

    @property
    def share_of_good_days(self) -> float:
        return self.good_days / max(int(self.day_levels.sum()), 1)

    def day_at(self, share: float) -> float:
        """A quantile of the days' service levels."""
        return int(np.searchsorted(np.cumsum(self.day_levels), share * self.day_levels.sum())) / _BINS


class SystemReplications(NamedTuple):
    """A queue's occupancy is that of the busiest team that serves it. Of a team, only the occupancy is meant."""

    queues: list[Replications]
    teams: list[Replications]
    whole: Replications


@dataclass
class _Totals:
    """Over some runs, for each queue, then each team, and then the whole. One queue's own team is all three."""

    counts: NDArray[np.float64]
    day_levels: NDArray[np.int64]
    good_days: NDArray[np.int64]
    tallies: list[Tally]

    def merge(self, other: "_Totals") -> "_Totals":
        self.counts += other.counts
        self.day_levels += other.day_levels
        self.good_days += other.good_days
        for ours, theirs in zip(self.tallies, other.tallies, strict=True):
            ours.merge(theirs)
        return self


def replicate(
    system: QueueSystem,
    simulation: Simulation,
    layout: PeriodLayout,
    runs: int,
    staffs: Sequence[TeamStaff | None] = (None,),
    executor: Executor | None = None,
    enough: Callable[[SystemReplications], bool] | None = None,
) -> list[SystemReplications]:
    """What each of `staffs` delivers to the same customers. None stands for the layout's own staff.

    It stops early once `enough` accepts what the first has delivered. The result does not depend on the executor.
    """
    batches, size = simulation.batches(runs), max(_BATCHES_IN_A_TASK // len(staffs), 1)
    tasks = [batches[first : first + size] for first in range(0, len(batches), size)]
    totals: list[_Totals] = []
    for more in mapped(
        functools.partial(_play, system, simulation, layout, staffs), tasks, executor, "Simulating"
    ):
        totals = list(map(_Totals.merge, totals, more)) if totals else more
        if enough and totals[0].tallies[0].runs >= _FEWEST_TO_STOP and enough(_sum_up(system, totals[0])):
            break
    return [_sum_up(system, each) for each in totals]


def _play(
    system: QueueSystem,
    simulation: Simulation,
    layout: PeriodLayout,
    staffs: Sequence[TeamStaff | None],
    batches: list[tuple[int, int]],
) -> list[_Totals]:
    servers = [None if staff is None else staff[:, layout.segment] for staff in staffs]
    by_batch = [
        [
            _total(system, _by_segment(played.by_group, layout))
            for played in simulation.play_each(*batch, servers)
        ]
        for batch in batches
    ]
    return [functools.reduce(_Totals.merge, totals) for totals in zip(*by_batch, strict=True)]


def _by_segment(counts: Counts, layout: PeriodLayout) -> Counts:
    """Arrays by queue or team, by run, and by the segments of a mean lap and then the time after them."""
    segment, fields = layout.segment[: layout.measured // layout.laps], []
    for name, field in counts._asdict().items():
        own, after = field[..., : layout.measured], field[..., -1:]
        if layout.laps > 1:
            by_lap = own.reshape(*own.shape[:2], layout.laps, -1)
            own = by_lap.mean(2)
            if name == "backlog":
                after = np.diff(by_lap[..., -1]).mean(-1, keepdims=True)
        own = own[..., np.diff(segment, append=-1) != 0] if name in _LEVELS else _grouped(own, segment)
        fields.append(np.concatenate([own, after], -1))
    return Counts(*fields)


def _grouped(table: np.ndarray, group: NDArray[np.intp]) -> np.ndarray:
    """Sums along the last axis, over each run of equal groups."""
    firsts = np.flatnonzero(np.diff(group, prepend=-1))
    return table if len(firsts) == len(group) else np.add.reduceat(table, firsts, axis=-1)


def _in_rows(counts: Counts) -> Counts:
    """Arrays by queue or team as arrays by run, and then by the rows of `_Totals`."""
    queues, teams, fields = len(counts.offered), len(counts.busy), []
    for name, field in counts._asdict().items():
        rows = own = field.swapaxes(0, 1)
        if queues + teams > 2:
            rows = np.zeros((len(own), queues + teams + 1, own.shape[-1]))
            rows[:, slice(queues, -1) if name in OF_TEAMS else slice(queues)] = own
            rows[:, -1] = own.max(1) if name == "oldest" else own.sum(1)
        fields.append(rows)
    return Counts(*fields)


def _total(system: QueueSystem, counts: Counts) -> _Totals:
    # Work that a team does while it is closed is overtime, and not part of its day.
    on_duty = np.array([~team.closed for team in system.team_timelines])[:, None]
    within_days = (
        field[..., :-1] * on_duty if name in OF_TEAMS else field[..., :-1]
        for name, field in counts._asdict().items()
    )
    by_day = _in_rows(Counts(*(_grouped(field, system.calendar.day) for field in within_days)))
    rows = _in_rows(counts)
    parts = Counts(*(field[..., :-1] for field in rows)), by_day, Counts(*(field.sum(-1) for field in by_day))
    tallies = [Tally() for _ in parts]
    for tally, part in zip(tallies, parts, strict=True):
        tally.add(part)
    return _Totals(np.array([field.sum(0) for field in rows]), *_days(system, by_day), tallies)


def _days(system: QueueSystem, by_day: Counts) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """For each row, how many single days had each service level, and how many met the queue's targets."""
    measures, rows = by_day.measures(), by_day.offered.shape[1]
    levels, good = np.zeros((rows, _BINS + 1), np.int64), np.zeros(rows, np.int64)
    for row in range(rows):
        own = SimulatedMeasures(*(field[:, row][by_day.offered[:, row] > 0] for field in measures))
        levels[row] = np.bincount(np.round(own.service_level * _BINS).astype(int), minlength=_BINS + 1)
        if row < len(system.queues):
            goal = system.queues[row].goal
            good[row] = np.all([target.slack(own) >= -1e-12 for target in goal.daily or goal.each], 0).sum()
    return levels, good


def _sum_up(system: QueueSystem, totals: _Totals) -> SystemReplications:
    runs, estimates = totals.tallies[0].runs, [tally.estimate() for tally in totals.tallies]

    def of_row(row: int) -> Replications:
        segments, days, overall = (
            Estimate(*(SimulatedMeasures(*(field[row] for field in part)) for part in each))
            for each in estimates
        )
        mean = totals.counts[:, row] / runs
        within, after = Counts(*mean[:, :-1]), Counts(*mean[:, -1])
        return Replications(
            runs, within, after, segments, days, overall, totals.day_levels[row], int(totals.good_days[row])
        )

    *groups, whole = map(of_row, range(totals.counts.shape[1]))
    if not groups:
        return SystemReplications([whole], [whole], whole)
    teams = groups[len(system.queues) :]
    queues = [
        _with_occupancy(queue, [teams[team] for team in np.flatnonzero(serving)])
        for queue, serving in zip(groups, system.serves.T, strict=False)
    ]
    return SystemReplications(queues, teams, whole)


def _with_occupancy(queue: Replications, teams: list[Replications]) -> Replications:
    """A queue's figures, with the occupancy of the busiest of these teams."""

    def busiest(name: str) -> Estimate:
        theirs = np.array([getattr(team, name) for team in teams])
        which = np.argmax([getattr(team, name).mean.occupancy for team in teams], 0)
        chosen = np.take_along_axis(theirs, which[None, None, None], 0)[0]
        parts = zip(getattr(queue, name), (SimulatedMeasures(*part) for part in chosen), strict=True)
        return Estimate(
            *(own._replace(**{key: getattr(team, key) for key in _OF_AGENTS}) for own, team in parts)
        )

    return replace(queue, segments=busiest("segments"), days=busiest("days"), overall=busiest("overall"))


def missed_beyond_chance(
    targets: tuple[Target, ...], found: Estimate, busy: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """The margins are widened for the number of comparisons (Bonferroni), so a sound plan is seldom accused."""
    missed = np.zeros(len(busy), bool)
    if not (targets and busy.any()):
        return missed
    normal, risk = NormalDist(), 1 - CONFIDENCE
    widening = normal.inv_cdf(risk / (busy.sum() * len(targets) + 1)) / normal.inv_cdf(risk / 2)
    for target in targets:
        missed |= target.slack(found.mean) < -max(widening, 1) * target.value(found.margin)
    return missed & busy
