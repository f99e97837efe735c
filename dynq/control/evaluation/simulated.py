"""What a staff delivers by simulation."""

from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dynq.control.evaluation import effort
from dynq.control.evaluation.experiment import CHECK_SEED, Experiment
from dynq.control.evaluation.goal import UNSEEN, busy_days
from dynq.control.evaluation.performance import Performance, Spill, SystemPerformance
from dynq.control.evaluation.replications import Replications, SystemReplications, missed_beyond_chance
from dynq.control.evaluation.system import QueueModel, QueueSystem, TeamStaff
from dynq.control.evaluation.timeline import Staff, Timeline
from dynq.errors import InputError
from dynq.models.simulation.estimates import SimulatedMeasures

# A backlog counts as level if a lap adds less than this share of its work to it, beyond a little for chance.
_LEVEL_BACKLOG = 0.002


@dataclass(frozen=True)
class SimulatedPerformance(Performance):
    """One queue's part of a simulation. `staff` is that of all the teams that serve it."""

    replications: Replications
    judged_replications: Replications

    @property
    def model(self) -> str:
        return "simulation"

    @property
    def segments(self) -> SimulatedMeasures:
        return self.replications.segments.mean

    @property
    def overall(self) -> SimulatedMeasures:
        return self.replications.overall.mean

    @property
    def judged(self) -> SimulatedMeasures:
        return self.judged_replications.segments.mean

    @property
    def judged_days(self) -> SimulatedMeasures:
        days = self.judged_replications.days.mean
        return SimulatedMeasures(*(field[busy_days(self.timeline)] for field in days))

    @property
    def missed(self) -> NDArray[np.bool_]:
        missed = np.zeros(len(self.timeline), bool)
        for target in self.goal.each:
            missed |= target.slack(self.judged) < -UNSEEN
        return missed & (self.timeline.volume > 0)

    @property
    def missed_days(self) -> int:
        return int(np.any([target.slack(self.judged_days) < -UNSEEN for target in self.goal.daily], 0).sum())

    @property
    def surely_missed(self) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """The segments, and the days, that miss their targets by more than chance explains."""
        runs, goal = self.judged_replications, self.goal
        days_with_calls = np.bincount(self.timeline.day, runs.mean.offered) > 0
        return (
            missed_beyond_chance(goal.each, runs.segments, runs.mean.offered > 0),
            missed_beyond_chance(goal.daily, runs.days, days_with_calls),
        )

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

    @property
    def spill(self) -> Spill:
        return _spill(self.timeline, self.replications)

    def what_if(self, timeline: Timeline, staff: Staff, model: str | None = None) -> Performance | None:
        try:
            return simulate_queue(QueueModel(timeline, self.goal, self.uncertainty), staff, effort.GLANCE)
        except InputError:
            return None


def simulate_queue(queue: QueueModel, staff: Staff, share: float = 1.0) -> SimulatedPerformance:
    """`simulate_system` for a queue with agents of its own."""
    (found,) = simulate_system(QueueSystem((queue,)), staff[None], share).queues
    assert isinstance(found, SimulatedPerformance)
    return found


def simulate_system(
    system: QueueSystem, staff: TeamStaff, share: float = 1.0, executor: Executor | None = None
) -> SystemPerformance:
    """A whole check, or this share of one. The seed is fixed, so the same staff always gets the same figures."""

    def played(world: QueueSystem) -> SystemReplications:
        experiment = Experiment(world, staff, CHECK_SEED)
        return (
            experiment.check(staff, executor) if share == 1 else experiment.run([staff], share, executor)[0]
        )

    found, bad_day = played(system), system.judged()
    return as_performance(system, staff, found, found if bad_day is system else played(bad_day))


def as_performance(
    system: QueueSystem, staff: TeamStaff, found: SystemReplications, judged: SystemReplications
) -> SystemPerformance:
    queues: list[Performance] = [
        SimulatedPerformance(queue.timeline, serving, queue.goal, queue.uncertainty, own, held)
        for queue, serving, own, held in zip(
            system.queues, system.serves.T @ staff, found.queues, judged.queues, strict=True
        )
    ]
    spill = Spill(*np.sum(list(map(_spill, system.team_timelines, found.teams)), 0))
    spill = spill._replace(left_waiting=_spill(system.calendar, found.whole).left_waiting)
    occupancy = np.array([team.segments.mean.occupancy for team in found.teams])
    return SystemPerformance(staff, queues, occupancy, spill, found, judged, _backlog_growth(system, judged))


def _backlog_growth(system: QueueSystem, found: SystemReplications) -> float:
    """Agents who are kept free may leave too little time for some work, though the hours would be enough."""
    growth = 0.0
    for queue, own in zip(system.queues, found.queues, strict=True):
        work = queue.timeline.volume.sum()
        if np.any(queue.timeline.keep_free) and own.after.backlog > _LEVEL_BACKLOG * work + 0.05 * work**0.5:
            growth += float(own.after.backlog)
    return growth if system.calendar.cyclic else 0.0


def _spill(timeline: Timeline, replications: Replications) -> Spill:
    """Work that is carried over is done in the next day's own hours, so none of it is overtime."""
    mean, after = replications.mean, replications.after
    return Spill(
        while_closed=0 if timeline.carry else mean.busy @ timeline.closed / 3600,
        after_the_end=0 if timeline.carry else after.busy / 3600,
        left_waiting=0 if timeline.cyclic else mean.backlog[-1],
        interrupted=mean.interrupted.sum() + after.interrupted,
        finishing=(mean.unfinished.sum() + after.unfinished) / 3600 if timeline.finish_calls else 0,
    )
