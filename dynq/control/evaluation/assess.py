"""All that a plan reports about a staff."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dynq.control.evaluation.goal import QueueGoal, over
from dynq.control.evaluation.interval_solver import OVERLOADED, IntervalSolver
from dynq.control.evaluation.timeline import Floats, Staff, Timeline
from dynq.control.evaluation.trajectory import Trajectory, solve_trajectory
from dynq.control.evaluation.uncertainty import CERTAIN, Uncertainty
from dynq.models.birth_death import deaths
from dynq.models.measures import Measures
from dynq.models.patience import offered_waits, tabulate

# The queue that an interval may inherit under a law of patience, as a share of its calls, and in any case.
_MOST_LEFT, _MOST_LEFT_IF_REGULAR, _FEW = 0.15, 0.04, 0.5
# A longer one does no harm if it changes by less than this share of the interval's calls.
_MOST_CHANGE = 0.12
# The chain is known to be within a point down to a coefficient of variation of 0.5, and not to be at 0.
_LEAST_CV = 0.4


@dataclass(frozen=True)
class Assessment:
    """`trajectory` gives the figures, and `judged` is held to the goal. Only a confidence sets them apart."""

    trajectory: Trajectory
    judged: Trajectory
    goal: QueueGoal

    @cached_property
    def overall(self) -> Measures:
        return over(self.trajectory, range(len(self.trajectory.timeline)))

    @cached_property
    def missed(self) -> int:
        return int(self.goal.missed(self.judged).sum())

    @property
    def overloaded(self) -> bool:
        return any(
            solved.measures is OVERLOADED
            for c in (self.trajectory, self.judged)
            for solved in c.solved.values()
        )

    @property
    def overtime_closed(self) -> float:
        """The agent hours spent on calls while closed, by the exact method."""
        trajectory, timeline = self.trajectory, self.trajectory.timeline
        return (
            float(trajectory.measures().occupancy * trajectory.staff * timeline.length @ timeline.closed)
            / 3600
        )

    @property
    def overtime_after(self) -> float:
        """The agent hours spent on calls after the last interval: on the way down, the queue passes each n once."""
        timeline, agents, law = self.trajectory.timeline, int(self.trajectory.staff[-1]), self._last_law
        if timeline.cyclic or agents == 0:
            return 0.0
        rates, n = timeline.by_place(-1, agents), np.arange(1, len(law))
        leaving, waiting = deaths(rates, n, chats=timeline.chats), len(n) - rates.servers
        if waiting > 0 and not timeline.patience.is_exponential:
            table = tabulate(timeline.patience)
            leaving[rates.servers :] = offered_waits(
                table, rates.capacity, rates.abandon_rate, waiting
            ).deaths
        return float(law[1:] @ np.cumsum(np.minimum(n, agents) / leaving)) / 3600

    @property
    def left_waiting(self) -> float:
        """The mean number still waiting after the last interval."""
        timeline = self.trajectory.timeline
        return 0.0 if timeline.cyclic else self._waiting(self._last_law[None], self._places(-1))

    @cached_property
    def doubt(self) -> str | None:
        """Why these figures may be more than a point out, to follow "because", or None if they can be trusted.

        Under a law of patience the chain takes those who wait to have waited as long as they would in
        steady state. That is wrong for a queue that one interval leaves to the next to clear, and most wrong
        when patience varies little. docs/model.md gives the errors behind the limits.
        """
        timeline = self.trajectory.timeline
        if timeline.patience.is_exponential or not timeline.rates.abandon_rate.any() or self.overloaded:
            return None
        if timeline.patience.cv < _LEAST_CV:
            return "patience hardly varies from one {words.caller} to the next"
        share = _MOST_LEFT_IF_REGULAR if timeline.patience.cv < 1 else _MOST_LEFT
        for index in timeline.busy:
            solved, places, volume = (
                self.trajectory.solved[index],
                self._places(index),
                timeline.volume[index],
            )
            left = self._waiting(solved.start, self._places(max(index - 1, 0)))
            change = abs(self._waiting(solved.end, places) - self._waiting(solved.start, places))
            if left > max(share * volume, _FEW) and change > _MOST_CHANGE * volume:
                return "patience is not exponential and a long queue passes from one interval to the next"
        return None

    def _waiting(self, laws: Floats | None, places: int) -> float:
        """The mean number who have no place, from a law for each factor of the day."""
        assert laws is not None
        waiting = laws @ np.maximum(np.arange(laws.shape[1]) - places, 0)
        return float(waiting @ self.trajectory.solver.level.weights if len(waiting) > 1 else waiting[0])

    def _places(self, index: int) -> int:
        return int(self.trajectory.staff[index]) * self.trajectory.timeline.concurrency

    @property
    def _last_law(self) -> Floats:
        return self.trajectory.solved[len(self.trajectory.timeline) - 1].end[0]


def assess(
    timeline: Timeline,
    staff: Staff,
    goal: QueueGoal,
    uncertainty: Uncertainty = CERTAIN,
    method: str = "exact",
    like: Trajectory | int = 0,
) -> Assessment:
    """What a staff delivers.

    `like` is the trajectory that a search ended on, which is used as it is where it fits, or only its number of states.
    """
    states = like if isinstance(like, int) else like.solver.states

    def solved(timeline: Timeline, uncertainty: Uncertainty, states: int) -> Trajectory:
        if isinstance(like, Trajectory) and like.is_of(timeline, staff, uncertainty, method):
            return like
        return solve_trajectory(timeline, staff, uncertainty, method, states)

    trajectory, (bad_day, rest) = solved(timeline, uncertainty, states), uncertainty.judged(timeline)
    judged = trajectory if bad_day is timeline else solved(bad_day, rest, trajectory.solver.states)
    return Assessment(trajectory, judged, goal)


def what_if(
    found: Assessment, timeline: Timeline, staff: Staff, uncertainty: Uncertainty, method: str
) -> Assessment:
    """A quick assessment to set beside `found`, on the same states and quadrature. It has the measures alone."""

    def skim(timeline: Timeline, uncertainty: Uncertainty) -> Trajectory:
        like = found.trajectory.solver
        return Trajectory(
            IntervalSolver(timeline, uncertainty, method, staff, like.refinement, like.states), staff
        ).skim()

    trajectory, (bad_day, rest) = skim(timeline, uncertainty), uncertainty.judged(timeline)
    return Assessment(trajectory, trajectory if bad_day is timeline else skim(bad_day, rest), found.goal)
