"""What a staff delivers, in one form for every model that can say."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynq.control.evaluation.assess import Assessment, what_if
from dynq.control.evaluation.goal import QueueGoal, busy_days, over_day
from dynq.control.evaluation.replications import Replications, SystemReplications
from dynq.control.evaluation.system import ByTeam, TeamStaff
from dynq.control.evaluation.timeline import Staff, Timeline
from dynq.control.evaluation.uncertainty import Uncertainty
from dynq.errors import InputError


class Spill(NamedTuple):
    """The work that does not fit in the open intervals.

    Attributes:
        while_closed, after_the_end: Agent hours spent on it, if the last agents stay until it is done.
        left_waiting: The customers who have not begun when the last interval ends.
        interrupted: The calls in hand of agents who leave.
        finishing: The hours that those agents stay to finish those calls, or 0 if the calls go back to the queue.
    """

    while_closed: float
    after_the_end: float
    left_waiting: float
    interrupted: float
    finishing: float = 0.0


@dataclass(frozen=True)
class Performance(ABC):
    """Measures are objects with a field for each of `schema.measures.MEASURES`.

    Those that are "judged" are held to the goal. They differ from the others only under a confidence, when they
    are the measures of a day with many calls.
    """

    timeline: Timeline
    staff: Staff
    goal: QueueGoal
    uncertainty: Uncertainty

    @property
    @abstractmethod
    def model(self) -> str:
        """What gave the figures: "exact", "simulation" or the name of a closure."""

    @property
    @abstractmethod
    def segments(self) -> Any:
        """The measures, with a value for each segment."""

    @property
    @abstractmethod
    def overall(self) -> Any:
        """The measures over all calls."""

    @property
    @abstractmethod
    def judged(self) -> Any:
        """The judged measures, with a value for each segment."""

    @property
    @abstractmethod
    def judged_days(self) -> Any:
        """The judged measures, with a value for each day that has calls."""

    @property
    @abstractmethod
    def missed(self) -> NDArray[np.bool_]:
        """For each segment, whether it misses a target for each interval."""

    @property
    @abstractmethod
    def missed_days(self) -> int:
        """How many days miss a target for each day."""

    @property
    @abstractmethod
    def spill(self) -> Spill | None:
        """None if the model cannot say."""

    @property
    def meets_goal(self) -> bool:
        return not (self.missed.any() or self.missed_days)

    @abstractmethod
    def what_if(self, timeline: Timeline, staff: Staff, model: str | None = None) -> "Performance | None":
        """A quick look at another staff or another world, or None if its queue would grow without bound.

        A closure's performance can ask for the "exact" `model`.
        """


class SystemPerformance(NamedTuple):
    """What the teams' staff delivers to each queue.

    Attributes:
        queues: For queues that amount to one, each is the performance of that one.
        simulated, judged: The runs of all the queues together, and those that are held to the targets. They differ
            only under a confidence. Queues that amount to one have neither.
        backlog_growth: How many more are waiting after each lap of a cycle, if the staff does not keep up with them.
    """

    staff: TeamStaff
    queues: list[Performance]
    occupancy: ByTeam
    spill: Spill | None
    simulated: SystemReplications | None = None
    judged: SystemReplications | None = None
    backlog_growth: float = 0.0

    @property
    def meets_goal(self) -> bool:
        return all(queue.meets_goal for queue in self.queues)

    @property
    def replications(self) -> Replications | None:
        """Of all the queues together, if the figures are simulated."""
        return self.simulated.whole if self.simulated else getattr(self.queues[0], "replications", None)


@dataclass(frozen=True)
class SolvedPerformance(Performance):
    """By the birth-death chain, or by a closure."""

    assessment: Assessment

    @property
    def model(self) -> str:
        return self.assessment.trajectory.solver.method

    @cached_property
    def segments(self) -> Any:
        return self.assessment.trajectory.measures()

    @property
    def overall(self) -> Any:
        return self.assessment.overall

    @cached_property
    def judged(self) -> Any:
        return self.assessment.judged.measures()

    @cached_property
    def judged_days(self) -> Any:
        days = [over_day(self.assessment.judged, day) for day in busy_days(self.timeline)]
        return type(days[0])(*np.transpose(days))

    @cached_property
    def missed(self) -> NDArray[np.bool_]:
        return self.goal.missed(self.assessment.judged)

    @cached_property
    def missed_days(self) -> int:
        return len(self.goal.missed_days(self.assessment.judged))

    @cached_property
    def spill(self) -> Spill | None:
        if self.model != "exact":
            return None
        found = self.assessment
        interrupted = np.maximum(self.segments.sent_back, 0).sum()
        return Spill(found.overtime_closed, found.overtime_after, found.left_waiting, interrupted)

    def what_if(self, timeline: Timeline, staff: Staff, model: str | None = None) -> Performance | None:
        try:
            other = what_if(self.assessment, timeline, staff, self.uncertainty, model or self.model)
        except InputError:
            return None
        return (
            None
            if other.overloaded
            else SolvedPerformance(timeline, staff, self.goal, self.uncertainty, other)
        )
