"""Queues, the teams that serve them, and what their staff costs."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float, Int

from dynq.control.evaluation.goal import Goal
from dynq.control.evaluation.replications import periods_of, population_of
from dynq.control.evaluation.timeline import Timeline
from dynq.control.evaluation.uncertainty import Uncertainty
from dynq.models.birth_death import births
from dynq.models.simulation.scenario import Periods, Scenario

TeamStaff = Int[np.ndarray, "teams segments"]
ByTeam = Float[np.ndarray, "teams segments"]

# The fields of `Periods` that every queue shares.
_COMMON = ("length", "speedup", "day", "exact", "counted")
_LAPS_CALLS = 40_000


@dataclass(frozen=True)
class Team:
    """Agents with the same skills.

    Attributes:
        queues: Those that it serves, by their place in the operation.
        min_agents, max_agents: Its size on the phones, in every interval in which one of its queues is open.
    """

    name: str
    queues: tuple[int, ...]
    hourly: float = 1.0
    min_agents: int = 0
    max_agents: float = math.inf


@dataclass(frozen=True)
class SharedQueue:
    """A queue with its own targets. An agent who comes free serves the lowest `priority` first."""

    name: str
    timeline: Timeline
    goal: Goal
    uncertainty: Uncertainty
    priority: int = 1


@dataclass(frozen=True)
class Operation:
    """The queues' timelines have the same segments and rules. A call goes to the first team with someone idle.

    Attributes:
        floor: The fewest agents that a search may choose, beside each team's own least size.
    """

    queues: tuple[SharedQueue, ...]
    teams: tuple[Team, ...]
    floor: TeamStaff | int = 0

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

    def judged(self) -> "Operation":
        """What the targets are held against: under a confidence, a day with many calls. Otherwise, itself."""
        bad_days = [queue.uncertainty.judged(queue.timeline) for queue in self.queues]
        if all(
            timeline is queue.timeline for queue, (timeline, _) in zip(self.queues, bad_days, strict=True)
        ):
            return self
        queues = (
            replace(queue, timeline=timeline, uncertainty=rest)
            for queue, (timeline, rest) in zip(self.queues, bad_days, strict=True)
        )
        return replace(self, queues=tuple(queues))

    def on_average(self) -> "Operation":
        """The same with its targets held on average, whatever confidence was asked for."""
        queues = (
            replace(each, uncertainty=replace(each.uncertainty, confidence=None)) for each in self.queues
        )
        return replace(self, queues=tuple(queues))

    def as_one_queue(self) -> SharedQueue | None:
        """The one queue that it amounts to, if one team serves queues that are alike.

        Whoever arrives at one moment then fares the same, whichever the queue.
        """
        first, rates = self.queues[0], self.calendar.rates
        pooled = replace(first, timeline=self.team_timelines[0])
        if len(self.teams) > 1 or len(self.queues) == 1:
            return None if len(self.teams) > 1 else pooled

        def traits(queue: SharedQueue) -> tuple:
            timeline = queue.timeline
            own_rates = np.array(timeline.rates._replace(arrival_rate=timeline.length)).tobytes()
            laws = timeline.service, timeline.patience, timeline.threshold
            return own_rates, laws, queue.goal, queue.uncertainty, queue.priority

        # Each of these belongs to a queue of its own, and does not add up.
        balks = (births(rates, rates.servers + 2) < births(rates, rates.servers + 1)).any()
        own = balks or first.uncertainty.shape or first.goal.daily
        return None if own or any(traits(queue) != traits(first) for queue in self.queues) else pooled

    @cached_property
    def laps(self) -> int:
        """How many laps of a cycle a run should measure, so that its warm-up is not most of the work."""
        timelines = [queue.timeline for queue in self.queues]
        stay = max((1 + each.service.cv**2) / each.rates.service_rate.min() for each in timelines)
        wanted = 3 + 20 * stay / self.calendar.length.sum()
        return max(int(min(wanted, _LAPS_CALLS / (self.volume.sum() + 1))), 1) if self.calendar.cyclic else 1

    def scenario(self, staff: TeamStaff, laps: int = 1) -> Scenario:
        """For the simulator, with a period for each segment of each lap."""
        each = [periods_of(queue.timeline, staff[0]).repeated(laps).periods for queue in self.queues]
        periods = Periods(*map(np.array, zip(*each, strict=True)))
        periods = periods._replace(
            servers=np.tile(staff, laps), **{name: getattr(each[0], name) for name in _COMMON}
        )
        populations = [
            population_of(queue.timeline, queue.uncertainty)._replace(priority=queue.priority)
            for queue in self.queues
        ]
        rules = self.calendar
        return Scenario(
            periods,
            populations,
            rules.start,
            rules.finish_calls,
            rules.concurrency,
            rules.chat_slowdown,
            self.serves.tolist(),
            laps,
        )
