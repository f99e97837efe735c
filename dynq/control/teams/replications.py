"""Simulate an operation many times, and sum up each queue, each team and the whole."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from dynq.control.evaluation.replications import Replications
from dynq.control.teams.operation import Operation, TeamStaff
from dynq.models.simulation.estimates import Counts, Estimate, SimulatedMeasures, Tally
from dynq.models.simulation.playback import OF_TEAMS
from dynq.models.simulation.runs import Simulation
from dynq.models.simulation.scenario import Scenario
from dynq.progress import track
from dynq.schema.measures import MEASURES

# A task holds this many batches, with or without workers, so that the sums are always made in one order.
_BATCHES_IN_A_TASK = 3
_BINS = 1000
_OF_AGENTS = [name for name, measure in MEASURES.items() if measure.over == "staffed"]


class TeamReplications(NamedTuple):
    """A queue's occupancy is that of the busiest team that serves it. A team's has no measure but its occupancy."""

    queues: list[Replications]
    teams: list[Replications]
    whole: Replications


@dataclass
class _Totals:
    """Over some runs, with a row for each queue, then for each team, and then for the whole."""

    counts: Any
    day_levels: Any
    good_days: Any
    segments: Tally
    days: Tally
    overall: Tally

    def merge(self, other: "_Totals") -> "_Totals":
        self.counts += other.counts
        self.day_levels += other.day_levels
        self.good_days += other.good_days
        self.segments.merge(other.segments)
        self.days.merge(other.days)
        self.overall.merge(other.overall)
        return self


def replicate_teams(
    operation: Operation,
    scenario: Scenario,
    seed: Sequence[int],
    runs: int,
    staffs: Sequence[TeamStaff],
    executor: Executor | None = None,
) -> list[TeamReplications]:
    """What each of `staffs` delivers to the same customers. The result does not depend on the executor."""
    batches = Simulation(scenario, seed).batches(runs)
    size = math.ceil(_BATCHES_IN_A_TASK / len(staffs))
    tasks = [batches[first : first + size] for first in range(0, len(batches), size)]
    work = functools.partial(_play, operation, scenario, seed, staffs)
    totals = functools.reduce(
        lambda sums, more: list(map(_Totals.merge, sums, more)), mapped(work, tasks, executor, "Simulating")
    )
    return [_sum_up(operation, each) for each in totals]


def mapped(
    work: Callable[[Any], Any], items: Sequence[Any], executor: Executor | None, label: str
) -> Iterator[Any]:
    """The result for each item in turn, worked out here or on an executor, with progress shown."""
    if executor is None:
        yield from map(work, track(items, label))
        return
    futures = [executor.submit(work, item) for item in items]
    try:
        for _ in track(items, label):
            yield futures.pop(0).result()
    finally:
        for future in futures:
            future.cancel()


def _play(
    operation: Operation,
    scenario: Scenario,
    seed: Sequence[int],
    staffs: Sequence[TeamStaff],
    batches: list[tuple[int, int]],
) -> list[_Totals]:
    simulation, laps = Simulation(scenario, seed, keep=len(staffs) > 1), scenario.laps
    played = (
        [simulation.play(*batch, np.tile(staff, laps)).by_group for batch in batches] for staff in staffs
    )
    return [_total(operation, _in_rows(counts, laps)) for counts in played]


def _in_rows(batches: list[Counts], laps: int) -> Counts:
    """Arrays by run, by the rows of `_Totals`, and by the segments of a mean lap and the time after them."""
    queues, teams, fields = len(batches[0].offered), len(batches[0].busy), {}
    for name in Counts._fields:
        own = np.concatenate([getattr(batch, name) for batch in batches], 1).swapaxes(0, 1)
        if laps > 1:
            own = np.append(own[..., :-1].reshape(*own.shape[:2], laps, -1).mean(2), own[..., -1:], -1)
        fields[name] = rows = np.zeros((len(own), queues + teams + 1, own.shape[-1]))
        rows[:, slice(queues, -1) if name in OF_TEAMS else slice(queues)] = own
        rows[:, -1] = own.max(1) if name == "oldest" else own.sum(1)
    return Counts(**fields)


def _total(operation: Operation, counts: Counts) -> _Totals:
    queues, teams = operation.queues, operation.team_timelines
    by_segment = Counts(*(field[..., :-1] for field in counts))

    # Work that a team does while it is closed is overtime, and not part of its day.
    on_duty = np.array([~team.closed for team in teams])
    firsts = np.flatnonzero(np.diff(operation.calendar.day, prepend=-1))
    by_day = Counts(*(np.add.reduceat(field, firsts, -1) for field in by_segment))
    for name in OF_TEAMS:
        own = np.add.reduceat(getattr(by_segment, name)[:, len(queues) : -1] * on_duty, firsts, -1)
        getattr(by_day, name)[:, len(queues) :] = np.concatenate([own, own.sum(1, keepdims=True)], 1)

    sums = np.array([field.sum(0) for field in counts])
    totals = _Totals(sums, *_days(operation, by_day), Tally(), Tally(), Tally())
    totals.segments.add(by_segment)
    totals.days.add(by_day)
    totals.overall.add(Counts(*(field.sum(-1) for field in by_day)))
    return totals


def _days(operation: Operation, by_day: Counts) -> tuple[np.ndarray, np.ndarray]:
    """For each row, how many single days had each service level, and how many met the queue's targets."""
    measures, rows = by_day.measures(), by_day.offered.shape[1]
    levels, good = np.zeros((rows, _BINS + 1), np.int64), np.zeros(rows, np.int64)
    for row, queue in [*enumerate(operation.queues), (-1, None)]:
        own = SimulatedMeasures(*(field[:, row][by_day.offered[:, row] > 0] for field in measures))
        levels[row] = np.bincount(np.round(own.service_level * _BINS).astype(int), minlength=_BINS + 1)
        if queue is not None:
            good[row] = np.all(
                [target.slack(own) >= -1e-12 for target in queue.goal.daily or queue.goal.each], 0
            ).sum()
    return levels, good


def _sum_up(operation: Operation, totals: _Totals) -> TeamReplications:
    runs, count = totals.segments.runs, len(operation.queues)
    estimates = [tally.estimate() for tally in (totals.segments, totals.days, totals.overall)]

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
    teams = groups[count:]
    queues = [
        _with_occupancy(queue, [teams[team] for team in np.flatnonzero(serving)])
        for queue, serving in zip(groups[:count], operation.serves.T, strict=True)
    ]
    return TeamReplications(queues, teams, whole)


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
