"""How far each interval is from its targets, and how that responds to each team's staff.

A margin is in normal quantiles of the share that is bounded, since on that scale it is nearly linear in the
staff. A queue soon forgets, so one run with more agents in every interval gives the slopes of all of them.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy.ndimage import gaussian_filter1d

from dynq.control.evaluation.replications import Replications, SystemReplications
from dynq.control.evaluation.sizing import offered_load
from dynq.control.evaluation.system import ByTeam, QueueSystem, TeamStaff
from dynq.control.evaluation.targets import Target
from dynq.control.staffing.by_simulation import agents_short
from dynq.models.simulation.estimates import Estimate, SimulatedMeasures

Margins = Float[np.ndarray, "requirements segments"]
Slopes = Float[np.ndarray, "requirements teams segments"]

# The margin where there is nothing to miss, and where nobody is answered.
AMPLE = 3.0
# Slopes are averaged over about this many segments on either side.
_SMOOTHING = 2.5
# A measure that is stuck at nothing or all shows no slope. An agent who serves its queue is worth at least this
# share of what the square-root rule says.
_LEAST_WORTH = 0.15
# The slopes foretell a change of margin to about this share of it, and as much of it may reach the next segment.
FORESIGHT = 0.25


class Requirement(NamedTuple):
    """A target of one queue, or for occupancy of one team. `whose` is the place of that queue or team."""

    target: Target
    daily: bool
    whose: int
    of_team: bool = False

    def among(self, found: SystemReplications) -> Replications:
        return (found.teams if self.of_team else found.queues)[self.whose]

    def margin(self, estimate: Estimate) -> tuple[np.ndarray, np.ndarray]:
        """By how much an estimate beats the target, and the standard error of that."""

        def margin_at(shift: float) -> np.ndarray:
            measures = SimulatedMeasures(*np.array(estimate.mean) + shift * np.nan_to_num(estimate.margin))
            return -agents_short((self.target,), measures, np.ones(np.shape(measures.asa)))

        # A confidence interval is about four standard errors wide.
        return margin_at(0), np.maximum(np.abs(margin_at(1) - margin_at(-1)) / 4, 1e-4)


def requirements_of(system: QueueSystem) -> list[Requirement]:
    """All that the queues' goals ask. A limit on occupancy holds for every team that serves the queue."""
    found = []
    for index, queue in enumerate(system.queues):
        goal = queue.goal.guarded()
        for target, daily in [(each, False) for each in goal.each] + [(each, True) for each in goal.daily]:
            if target.name == "max_occupancy":
                teams = np.flatnonzero(system.serves[:, index]).tolist()
                found += [Requirement(target, daily, team, of_team=True) for team in teams]
            elif target.bound > 0:
                found.append(Requirement(target, daily, index))
    return list(dict.fromkeys(found))


class Gauge:
    """Reads a system's margins off its replications.

    Attributes:
        active: Where there are calls, and so something to miss.
        helps: Whether a team's agents work on what a requirement is about.
        scale: The square root of the load that bears on each requirement: the agents that a quantile takes.
        team_scale: The same for the load of each team's queues.
    """

    def __init__(self, system: QueueSystem) -> None:
        self.system, self.requirements = system, requirements_of(system)
        serves, teams = system.serves, np.eye(len(system.teams), dtype=bool)
        load = np.array([offered_load(queue.timeline)[0] for queue in system.queues])
        team_load = serves @ load / system.calendar.concurrency
        self.team_scale: ByTeam = np.sqrt(team_load + 1)
        self.helps: Bool[np.ndarray, "requirements teams"] = np.array(
            [teams[each.whose] if each.of_team else serves[:, each.whose] for each in self.requirements]
        )
        self.scale: Margins = np.array([self.team_scale[teams].max(0) for teams in self.helps])
        self.active: Bool[np.ndarray, "requirements segments"] = np.array(
            [
                (system.decided if each.of_team else system.volume > 0)[each.whose]
                for each in self.requirements
            ]
        )
        self.daily = np.array([each.daily for each in self.requirements])

    def margins(self, found: SystemReplications) -> tuple[Margins, Margins]:
        """The margins that each segment's staff answers for, and their standard errors."""
        margins, errors = [], []
        for requirement, active in zip(self.requirements, self.active, strict=True):
            own = requirement.among(found)
            margin, error = requirement.margin(own.segments)
            unanswered = (own.mean.offered > 0) & (own.mean.answered == 0)
            unseen = (own.mean.offered == 0) & (not requirement.of_team)
            margin = np.where(active & ~unseen, np.where(unanswered, -AMPLE, margin), AMPLE)
            worst = self._worst_within_reach(requirement, margin)
            margins.append(margin[worst])
            errors.append(error[worst])
        return np.array(margins), np.array(errors)

    def day_margins(self, found: SystemReplications) -> tuple[Margins, Margins]:
        """The margins of each segment's whole day, and their standard errors."""
        days = np.array([each.margin(each.among(found).days) for each in self.requirements])
        margins, errors = days[..., self.system.calendar.day].swapaxes(0, 1)
        return margins, errors

    def _worst_within_reach(self, requirement: Requirement, margin: np.ndarray) -> np.ndarray:
        """For each segment, the worst of itself and the earlier ones whose calls it can still answer in time."""
        worst = own = np.arange(len(margin))
        if requirement.target.name != "service_level":
            return own
        timeline = self.system.queues[requirement.whose].timeline
        begins = np.cumsum(timeline.length) - timeline.length
        first = np.searchsorted(begins, begins - timeline.threshold * (1 + 1e-9))
        for back in range(1, (own - first).max() + 1):
            earlier = np.maximum(own - back, first)
            worst = np.where(margin[earlier] < margin[worst], earlier, worst)
        return worst

    def slopes(self, margins: Margins, others: list[Margins], steps: TeamStaff) -> tuple[Slopes, Slopes]:
        """From the margins after each team in turn took its `steps`: sums of weighted slopes, and of the weights.

        The slopes are in units of 1 / `scale`, in which those of neighbouring segments are alike.
        """
        after, before = np.stack(others, 1), margins[:, None]
        # Far from its target a share is close to none or all, where few runs say little.
        weight = np.exp(-(((before + after) / 2) ** 2)) * (self.active[:, None] & (steps != 0))
        slopes = (after - before) / np.where(steps == 0, 1, steps) * self.scale[:, None]
        return gaussian_filter1d(weight * slopes, _SMOOTHING), gaussian_filter1d(weight, _SMOOTHING)

    def least_slopes(self) -> Slopes:
        of_team = np.array([[each.of_team] for each in self.requirements])
        return self.helps[..., None] * (_LEAST_WORTH / self.scale ** (1 + of_team))[:, None]


@dataclass(frozen=True)
class Response:
    """What is known of the margins at one staff. Evidence adds up for as long as the staff nearby stays the same."""

    staff: TeamStaff
    margins: Margins
    variance: Margins
    slopes: Slopes

    def observed(self, margins: Margins, errors: Margins) -> "Response":
        """The same with a new measurement weighed in, as by Kalman's filter."""
        # A surprise shows that the forecast was worse than it seemed.
        variance = np.maximum(self.variance, (margins - self.margins) ** 2 / 4 - errors**2)
        gain = variance / (variance + errors**2)
        return replace(
            self, margins=self.margins + gain * (margins - self.margins), variance=(1 - gain) * variance
        )

    def moved(self, staff: TeamStaff) -> "Response":
        """What the slopes foretell for another staff."""
        effects = self.slopes * (staff - self.staff)
        doubt = FORESIGHT**2 * (effects**2).sum(1)
        variance = self.variance + doubt + np.roll(doubt, 1, axis=1)
        return Response(staff, self.margins + effects.sum(1), variance, self.slopes)
