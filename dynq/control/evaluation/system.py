"""Queues and the teams that serve them, laid out on one run of segments."""

import operator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float, Int

from dynq.control.evaluation.goal import QueueGoal
from dynq.control.evaluation.timeline import Timeline
from dynq.control.evaluation.uncertainty import CERTAIN, Uncertainty
from dynq.domain.operation import Team
from dynq.models.birth_death import births

TeamStaff = Int[np.ndarray, "teams segments"]
ByTeam = Float[np.ndarray, "teams segments"]


@dataclass(frozen=True)
class QueueModel:
    """One queue as the models see it. An agent who comes free serves the lowest `priority` first."""

    timeline: Timeline
    goal: QueueGoal
    uncertainty: Uncertainty = CERTAIN
    priority: int = 1

    def judged(self) -> "QueueModel":
        """What the targets are held against: under a confidence, a day with many calls. Otherwise, itself."""
        timeline, rest = self.uncertainty.judged(self.timeline)
        return self if timeline is self.timeline else replace(self, timeline=timeline, uncertainty=rest)


@dataclass(frozen=True)
class QueueSystem:
    """The queues' timelines have the same segments and rules.

    Attributes:
        floor: The fewest agents that a search may choose, beside each team's own least size.
    """

    queues: tuple[QueueModel, ...]
    teams: tuple[Team, ...] = (Team(),)
    floor: TeamStaff | int = 0

    @property
    def is_one_queue(self) -> bool:
        return len(self.queues) == len(self.teams) == 1

    @property
    def calendar(self) -> Timeline:
        """A timeline to consult for what all of them share."""
        return self.queues[0].timeline

    @cached_property
    def serves(self) -> Bool[np.ndarray, "teams queues"]:
        return np.array([np.isin(np.arange(len(self.queues)), team.queues) for team in self.teams])

    @cached_property
    def volume(self) -> Float[np.ndarray, "queues segments"]:
        return np.array([queue.timeline.volume for queue in self.queues])

    @cached_property
    def team_timelines(self) -> list[Timeline]:
        """For each team, the calls of all its queues. It is closed when they all are."""
        found = []
        for team in self.teams:
            own = [self.queues[queue].timeline for queue in team.queues]
            if len(own) == 1:
                found += own
                continue
            rates = own[0].rates._replace(arrival_rate=sum(each.rates.arrival_rate for each in own))
            closed, present = np.all([each.closed for each in own], 0), sum(each.present for each in own)
            found.append(replace(own[0], rates=rates, closed=closed, present=present))
        return found

    @cached_property
    def decided(self) -> Bool[np.ndarray, "teams segments"]:
        """Where a team's staff is chosen. Through a lull it keeps the staff that it had."""
        return np.array([(each.volume > 0) & ~each.closed for each in self.team_timelines])

    @cached_property
    def price(self) -> ByTeam:
        """Of one agent where the staff is chosen, with the lull that follows."""
        hours = [
            np.bincount(each.leader, each.length * ~each.closed / 3600, len(each))
            for each in self.team_timelines
        ]
        return self.decided * np.array(hours) * [[team.hourly] for team in self.teams]

    @cached_property
    def limits(self) -> tuple[ByTeam, ByTeam]:
        """The fewest and the most agents that may be chosen."""
        fewest, most = np.transpose([(team.min_agents, team.max_agents) for team in self.teams])[..., None]
        return np.where(self.decided, np.maximum(fewest, self.floor), 0), np.where(self.decided, most, 0)

    def staffed(self, agents: Int[np.ndarray, "teams rows"]) -> TeamStaff:
        """The staff of each segment, from the agents in each of the forecast's rows."""
        return np.array(list(map(Timeline.staffed, self.team_timelines, agents)))

    def through_lulls(self, staff: np.ndarray) -> TeamStaff:
        """The staff of each segment, from that where it is chosen."""
        return np.array(list(map(Timeline.through_lulls, self.team_timelines, staff)))

    def agents(self, staff: TeamStaff) -> Int[np.ndarray, "teams rows"]:
        """The agents to plan in each row: none while a team is closed."""
        return np.array(list(map(Timeline.agents, self.team_timelines, staff)))

    def cost(self, staff: TeamStaff) -> float:
        hours = map(Timeline.hours, self.team_timelines, staff)
        return sum(team.hourly * used for team, used in zip(self.teams, hours, strict=True))

    def hours(self, staff: TeamStaff) -> float:
        return sum(map(Timeline.hours, self.team_timelines, staff))

    def judged(self) -> "QueueSystem":
        """As `QueueModel.judged`."""
        queues = tuple(queue.judged() for queue in self.queues)
        return self if all(map(operator.is_, queues, self.queues)) else replace(self, queues=queues)

    @cached_property
    def as_one_queue(self) -> QueueModel | None:
        """The one queue that it amounts to, if one team serves queues that are alike.

        Whoever arrives at one moment then fares the same, whichever the queue.
        """
        first, rates = self.queues[0], self.calendar.rates
        pooled = replace(first, timeline=self.team_timelines[0])
        if len(self.teams) > 1 or len(self.queues) == 1:
            return None if len(self.teams) > 1 else pooled

        def traits(queue: QueueModel) -> tuple:
            timeline = queue.timeline
            own_rates = np.array(timeline.rates._replace(arrival_rate=timeline.length)).tobytes()
            laws = timeline.service, timeline.patience, timeline.threshold
            uncounted = (timeline.closed & timeline.business_hours).tobytes()
            return own_rates, laws, uncounted, queue.goal, queue.uncertainty, queue.priority

        # Each of these belongs to a queue of its own, and does not add up.
        balks = (births(rates, rates.servers + 2) < births(rates, rates.servers + 1)).any()
        held_back = any(np.any(queue.timeline.keep_free) for queue in self.queues)
        own = balks or held_back or first.uncertainty.shape or first.goal.daily
        return None if own or any(traits(queue) != traits(first) for queue in self.queues) else pooled
