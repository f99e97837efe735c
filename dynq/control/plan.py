"""A staff and what it delivers. Whatever it is compared with is worked out when first asked for."""

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from dynq.control.evaluation.interval_solver import pooled
from dynq.control.evaluation.performance import Performance, SolvedPerformance, Spill, SystemPerformance
from dynq.control.evaluation.system import QueueModel
from dynq.control.problem import Problem
from dynq.control.staffing.fractional_agents import fractional_agents
from dynq.control.staffing.least_plan import erlang_plan
from dynq.control.staffing.planner import cheapest_plan
from dynq.control.staffing.shrinkage import scheduled
from dynq.errors import InputError
from dynq.models.measures import Measures
from dynq.models.simulation.estimates import SimulatedMeasures

ByTeamAndRow = Float[np.ndarray, "teams rows"]
MORE_CALLS = 0.05


class Totals(NamedTuple):
    """A plan's figures over all its rows.

    Attributes:
        hours, scheduled_hours, costs, peaks, occupancy: For each team.
        peak: The most agents at once, in all teams together.
        calls, overall: For each queue, its calls and its measures over them all.
        missed: Where each queue misses a target for each interval.
    """

    hours: Float[np.ndarray, " teams"]
    scheduled_hours: Float[np.ndarray, " teams"]
    costs: Float[np.ndarray, " teams"]
    peaks: Int[np.ndarray, " teams"]
    peak: int
    occupancy: Float[np.ndarray, " teams"]
    calls: Float[np.ndarray, " queues"]
    overall: list[Measures | SimulatedMeasures]
    missed: Bool[np.ndarray, "queues rows"]


class Apart(NamedTuple):
    """The queues planned with agents of their own: all their agents in each row, and what those come to."""

    agents: Int[np.ndarray, " rows"]
    hours: float
    cost: float


@dataclass(frozen=True)
class Plan:
    """
    Attributes:
        agents: On the phones. In a replayed day they may be means over each row.
        method: What chose the staff or, if it was committed, what gave the figures.
        finished: Whether the search ended by itself, and not at its time limit.
        known_apart: Each queue's staff with agents of its own, if the search has found it already.
        people: Those at work, before shrinkage, if the agents come from them and not the other way round.
        shift_costs: What each team costs, if it is paid by the shift.
        true_volume: In a replayed day, the calls that came.
        executor: For the simulations that comparisons need.
    """

    problem: Problem
    agents: Int[np.ndarray, "teams rows"] | ByTeamAndRow
    performance: SystemPerformance
    method: str = "exact"
    finished: bool = True
    known_apart: Int[np.ndarray, "queues segments"] | None = None
    people: Int[np.ndarray, "teams rows"] | None = None
    shift_costs: Float[np.ndarray, " teams"] | None = None
    true_volume: Float[np.ndarray, "queues rows"] | None = None
    executor: Executor | None = None

    @property
    def hours(self) -> float:
        return self.problem.demand.hours(self.agents)

    @property
    def own(self) -> Performance | None:
        """That of its one queue, if it has agents of its own."""
        return None if self.problem.operation.has_teams else self.performance.queues[0]

    @property
    def whole_agents(self) -> Int[np.ndarray, "teams rows"]:
        return np.floor(self.agents + 0.5).astype(np.int64)

    @property
    def scheduled(self) -> Int[np.ndarray, "teams rows"]:
        """The people at work, before shrinkage."""
        return scheduled(self.whole_agents, self.problem.shrinkage) if self.people is None else self.people

    @property
    def is_priced(self) -> bool:
        return self.problem.operation.priced or self.shift_costs is not None

    @property
    def calls(self) -> Float[np.ndarray, " queues"]:
        """Each queue's in all. In a replayed day they are those that came."""
        return (self.problem.demand.volume if self.true_volume is None else self.true_volume).sum(1)

    @property
    def service_level(self) -> float:
        """Over all the calls of all queues."""
        return float(np.average([own.service_level for own in self.totals.overall], weights=self.calls))

    @cached_property
    def totals(self) -> Totals:
        system, found, lengths = self.problem.system, self.performance, self.problem.demand.interval_s
        hours, rows = self.agents @ lengths / 3600, system.calendar.rows
        on_duty = system.agents(found.staff) * lengths
        overall, missed = [], []
        for queue, own in zip(system.queues, found.queues, strict=True):
            timeline = queue.timeline
            if (
                found.simulated is None and len(system.queues) > 1
            ):  # The figures are those of all the queues as one.
                overall.append(
                    pooled(own.segments, timeline.volume, own.staff * timeline.length * ~timeline.closed)
                )
            else:
                overall.append(own.overall)
            missed.append((own.missed & (timeline.volume > 0))[rows])
        return Totals(
            hours,
            self.scheduled @ lengths / 3600,
            hours * [team.hourly for team in system.teams] if self.shift_costs is None else self.shift_costs,
            self.whole_agents.max(1),
            int(self.whole_agents.sum(0).max()),
            (found.occupancy[:, rows] * on_duty).sum(1) / np.maximum(on_duty.sum(1), 1e-9),
            self.calls,
            overall,
            np.array(missed),
        )

    @cached_property
    def need(self) -> ByTeamAndRow:
        """The agents that each row needs before rounding, or NaN with no target. A lull keeps the need before it."""
        system, first = self.problem.system, self.performance.queues[0]
        if not any(queue.goal for queue in system.queues):
            return np.full(self.agents.shape, np.nan)
        need = np.zeros(system.decided.shape)
        if isinstance(first, SolvedPerformance):
            found = fractional_agents(first.assessment.judged, first.goal.guarded())
            need[0, list(found)] = [one.agents for one in found.values()]
        elif system.decided.any():
            from dynq.control.simulation_search.need import simulated_need

            need = simulated_need(system, self.performance, self.executor).round(2)
        timelines = zip(system.team_timelines, need, strict=True)
        return np.array([np.where(each.closed, 0, own[each.leader])[each.rows] for each, own in timelines])

    @cached_property
    def erlang_c(self) -> Performance | None:
        """What Erlang C, interval by interval, would deliver. None with no target, or if it could not keep up."""
        own = self.own
        if (
            own is None
            or not (own.goal and self.problem.has_arrivals)
            or own.timeline.volume[own.timeline.closed].any()
        ):
            return None
        staff = erlang_plan(own.timeline, own.goal.daily + own.goal.each, patience=False)
        return own.what_if(own.timeline, staff, "exact")

    @cached_property
    def with_more_calls(self) -> Performance | None:
        """The same staff with `MORE_CALLS` more. None if the queue would then grow without bound."""
        assert self.own is not None
        return self.own.what_if(self.own.timeline.scaled(1 + MORE_CALLS), self.own.staff)

    @cached_property
    def hours_with_no_error(self) -> float:
        """Of the plan that a perfect forecast would get."""
        (queue,) = self.problem.system.queues
        return queue.timeline.hours(cheapest_plan(QueueModel(queue.timeline, queue.goal), self.method).staff)

    @cached_property
    def staff_apart(self) -> Int[np.ndarray, "queues segments"] | None:
        """Each queue's staff with agents of its own. None unless the queues share teams and all have targets."""
        system = self.problem.system
        if not (self.problem.operation.has_teams and self.problem.has_arrivals):
            return None
        if self.known_apart is not None or not all(queue.goal for queue in system.queues):
            return self.known_apart
        from dynq.control.simulation_search.first_guess import plan_apart

        try:
            return plan_apart(system, self.executor)
        except InputError:  # No staff meets some queue's targets.
            return None

    @cached_property
    def apart(self) -> Apart | None:
        system, staff = self.problem.system, self.staff_apart
        if staff is None:
            return None
        from dynq.control.simulation_search.first_guess import cost_apart

        agents = np.sum(
            [queue.timeline.agents(own) for queue, own in zip(system.queues, staff, strict=True)], 0
        )
        return Apart(agents, self.problem.demand.hours(agents), cost_apart(system, staff))

    @property
    def idle_time(self) -> ByTeamAndRow:
        """The agent seconds in each row that are not spent on calls."""
        occupancy = np.clip(self.performance.occupancy, 0, 1) * ~np.array(
            [each.closed for each in self.problem.system.team_timelines]
        )
        return (
            self.agents
            * self.problem.demand.interval_s
            * (1 - occupancy[:, self.problem.system.calendar.rows])
        )


def overtime(problem: Problem, spill: Spill | None) -> float:
    """The agent hours of work that a plan leaves outside its own: after closing, and as agents finish their calls."""
    return 0.0 if spill is None else after_closing(problem, spill) + spill.finishing


def after_closing(problem: Problem, spill: Spill) -> float:
    """Where the forecast merely stops, those in service then belong to the hours that follow. Those who wait do not."""
    calendar = problem.system.calendar
    if calendar.carry:
        return 0.0
    waiting = spill.left_waiting / calendar.full_rate[-1] / 3600
    return spill.while_closed + (waiting if problem.merely_stops else spill.after_the_end)
