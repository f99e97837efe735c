"""What the teams' staff delivers to each queue: by simulation, or as one queue where they amount to one."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dynq.control.evaluation.performance import Performance, Spill
from dynq.control.evaluation.replications import Replications
from dynq.control.evaluation.simulated import CHECK_SEED, SimulatedPerformance, spill_of
from dynq.control.staffing.planner import performance_of
from dynq.control.teams.operation import ByTeam, Operation, TeamStaff
from dynq.control.teams.replications import TeamReplications, replicate_teams
from dynq.models.simulation.runs import Simulation
from dynq.models.simulation.scenario import Scenario

# A check has runs for this many calls, within these bounds. The fewest give an interval about ±0.8 points.
_USUAL_CALLS, _USUAL_RUNS = 7_000_000, (2_000, 10_000)
# Past this many calls it has fewer runs, and wider confidence intervals.
_MOST_CALLS, _FEWEST_RUNS = 100_000_000, 20
# A check of more calls than this begins with a glance: this share of its runs.
_LONG_CHECK, GLANCE = 15_000_000, 0.1


@dataclass(frozen=True)
class QueuePerformance(SimulatedPerformance):
    """One queue's part of a simulation of all. `staff` is that of all the teams that serve it."""

    found: Replications = field(kw_only=True)
    found_on_a_bad_day: Replications = field(kw_only=True)

    @property
    def replications(self) -> Replications:
        return self.found

    @property
    def judged_replications(self) -> Replications:
        return self.found_on_a_bad_day

    @property
    def beyond_doubt(self) -> bool:
        """Whether it has targets, and beats them by their whole margins of error wherever it has calls."""
        volume, runs = self.timeline.volume, self.judged_replications
        parts = (
            (self.goal.each, runs.segments, volume > 0),
            (self.goal.daily, runs.days, np.bincount(self.timeline.day, volume) > 0),
        )
        return bool(self.goal) and all(
            (target.slack(found.mean) >= target.value(found.margin))[busy].all()
            for targets, found, busy in parts
            for target in targets
            if target.bound > 0
        )


class TeamPerformance(NamedTuple):
    """What a staff delivers.

    Attributes:
        queues: For queues that amount to one, each is the performance of that one.
        simulated, judged: The runs behind the figures, and those that are held to the targets. They differ only
            under a confidence. Queues that amount to one have neither.
    """

    staff: TeamStaff
    queues: list[Performance]
    occupancy: ByTeam
    spill: Spill | None
    simulated: TeamReplications | None = None
    judged: TeamReplications | None = None

    @property
    def meets_the_targets(self) -> bool:
        return not any(queue.missed.any() or queue.missed_days for queue in self.queues)

    @property
    def beyond_doubt(self) -> bool:
        return all(isinstance(queue, QueuePerformance) and queue.beyond_doubt for queue in self.queues)


def usual_runs(scenario: Scenario) -> int:
    """How many runs a check has. Each lap of a cycle counts towards the bounds."""
    size = Simulation(scenario, CHECK_SEED).size
    wanted = np.clip(_USUAL_CALLS / size, *np.divide(_USUAL_RUNS, scenario.laps))
    runs = max(min(wanted, _MOST_CALLS / size), _FEWEST_RUNS)
    return int(round(runs, -math.floor(math.log10(runs))))


def team_performance(
    operation: Operation, staff: TeamStaff, executor: Executor | None = None
) -> TeamPerformance:
    """By the most faithful model that is needed. The same staff always gets the same figures."""
    if one := operation.as_one_queue():
        return as_pooled(operation, performance_of(one.timeline, staff[0], one.goal, one.uncertainty))
    if check_is_long(operation, staff) and (first := glance(operation, staff, executor)).beyond_doubt:
        return first
    runs = usual_runs(operation.scenario(staff, operation.laps))
    return simulated_performance(operation, staff, CHECK_SEED, runs, operation.laps, executor)


def check_is_long(operation: Operation, staff: TeamStaff) -> bool:
    """Whether the check ends after a glance, if that leaves no doubt."""
    scenario = operation.scenario(staff, operation.laps)
    calls = usual_runs(scenario) * operation.laps * operation.volume.sum()
    return bool(calls > _LONG_CHECK and operation.as_one_queue() is None)


def glance(operation: Operation, staff: TeamStaff, executor: Executor | None = None) -> TeamPerformance:
    """What the first runs of a check find."""
    runs = max(round(GLANCE * usual_runs(operation.scenario(staff, operation.laps))), _FEWEST_RUNS)
    return simulated_performance(operation, staff, CHECK_SEED, runs, operation.laps, executor)


def as_pooled(operation: Operation, pooled: Performance) -> TeamPerformance:
    """From the performance of the one queue that the operation amounts to."""
    occupancy = np.where(pooled.staff > 0, np.clip(pooled.segments.occupancy, 0, 1), 0)
    return TeamPerformance(
        pooled.staff[None], [pooled] * len(operation.queues), occupancy[None], pooled.spill
    )


def simulated_performance(
    operation: Operation,
    staff: TeamStaff,
    seed: tuple[int, ...],
    runs: int,
    laps: int,
    executor: Executor | None = None,
) -> TeamPerformance:
    """By `runs` runs that each measure `laps` laps of a cycle."""

    def replicated(world: Operation) -> TeamReplications:
        return replicate_teams(world, world.scenario(staff, laps), seed, runs, [staff], executor)[0]

    found, bad_day = replicated(operation), operation.judged()
    judged = found if bad_day is operation else replicated(bad_day)
    queues: list[Performance] = [
        QueuePerformance(
            queue.timeline, serving, queue.goal, queue.uncertainty, found=own, found_on_a_bad_day=held
        )
        for queue, serving, own, held in zip(
            operation.queues, operation.serves.T @ staff, found.queues, judged.queues, strict=True
        )
    ]
    spills = list(map(spill_of, operation.team_timelines, found.teams))
    waiting = spill_of(operation.calendar, found.whole).left_waiting
    spill = Spill(*np.sum(spills, 0))._replace(left_waiting=waiting)
    occupancy = np.array([team.segments.mean.occupancy for team in found.teams])
    return TeamPerformance(staff, queues, occupancy, spill, found, judged)
