"""What a plan for teams delivers and saves, in a few sentences."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from dynq.control.evaluation.interval_solver import pooled
from dynq.control.evaluation.performance import Performance
from dynq.control.evaluation.replications import missed_beyond_chance
from dynq.control.evaluation.simulated import SimulatedPerformance, why_simulated
from dynq.control.teams.first_guess import QueueStaff, cost_apart
from dynq.control.teams.performance import TeamPerformance
from dynq.io.problem import StaffingProblem
from dynq.io.teams.problem import TeamsProblem
from dynq.reporting import summary, words
from dynq.reporting.input_notes import input_warnings, staff_assumptions, staff_warnings
from dynq.reporting.results import Result, Results, Summary, as_assumed
from dynq.reporting.wording import reworded
from dynq.text import amount, count, listed, share

# With more queues or teams than this, only the report and the table have a line for each.
_MOST_LISTED = 24


@dataclass
class TeamsResult:
    """What a command finds for queues that share teams.

    Attributes:
        apart: Each queue's staff if it had agents of its own, where that is known.
        notes: What was assumed beyond the queues' settings.
        shift_costs: What each team costs, if it is paid by the shift.
        unused: What of the input had no effect on this command, beyond the problem's own.
    """

    problem: TeamsProblem
    agents: Int[np.ndarray, "teams rows"]
    found: TeamPerformance
    apart: QueueStaff | None = None
    notes: list[str] = field(default_factory=list)
    shift_costs: Float[np.ndarray, " teams"] | None = None
    unused: list[str] = field(default_factory=list)

    @property
    def priced(self) -> bool:
        return self.problem.priced or self.shift_costs is not None

    @cached_property
    def hours(self) -> Float[np.ndarray, " teams"]:
        return self.agents @ self.problem.forecast.interval_s / 3600

    @cached_property
    def costs(self) -> Float[np.ndarray, " teams"]:
        if self.shift_costs is not None:
            return self.shift_costs
        return self.hours * [team.hourly for team in self.problem.operation.teams]

    @cached_property
    def by_team(self) -> pd.DataFrame:
        """A row for each team, over the whole plan."""
        operation, rows = self.problem.operation, self.problem.operation.calendar.rows
        on_duty = operation.agents(self.found.staff) * self.problem.forecast.interval_s
        busy = (self.found.occupancy[:, rows] * on_duty).sum(1)
        return pd.DataFrame(
            {
                "team": [team.name for team in operation.teams],
                "serves": [listed(operation.queues[k].name for k in team.queues) for team in operation.teams],
                "hours": self.hours,
                "cost": self.costs,
                "peak": self.agents.max(1),
                "occupancy": busy / np.maximum(on_duty.sum(1), 1e-9),
            }
        )

    def overall(self, index: int) -> Any:
        """One queue's measures over all its calls."""
        own, timeline = self.found.queues[index], self.problem.queues[index].timeline
        if self.found.simulated is not None:
            return own.overall
        return pooled(own.segments, timeline.volume, own.staff * timeline.length * ~timeline.closed)

    @cached_property
    def _results(self) -> Results:
        each = [
            Result(q, pd.DataFrame(), Summary(""), words.assumptions(q)).reworded()
            for q in self.problem.queues
        ]
        return Results(each, {}, self.problem.reading.assumptions, self.problem.reading.unused + self.unused)

    @property
    def wording(self) -> str:
        wordings = {result.wording for result in self._results.each}
        return wordings.pop() if len(wordings) == 1 else "calls"

    @property
    def assumptions(self) -> list[str]:
        rows = next(iter(self.problem.team_rows.values()), self.problem.forecast)
        lines = [*_routing(self.problem), *self.notes, *staff_assumptions(rows, self.problem.shrinkage)]
        return [reworded(line, self.wording) for line in lines] + self._results.assumptions()

    @property
    def not_used(self) -> list[str]:
        return self._results.not_used()

    def attrs(self, said: Summary) -> dict[Any, Any]:
        """Those of the table that a command returns."""
        return {
            "summary": said.reworded(self.wording).lines + self.not_used + as_assumed(self.assumptions),
            "assumptions": self.assumptions,
            "failures": {},
        }


def describe(result: TeamsResult, simulating: bool = False) -> Summary:
    """When `simulating`, the answer is what the plan gets, and a miss must be more than chance explains."""
    found, hours, teams = result.found, amount(result.hours.sum()), len(result.hours)
    if not any(queue.timeline.has_arrivals.any() for queue in result.problem.queues):
        return summary.without_arrivals(result.problem.queues, result.hours.sum(), found.spill, "")
    subject = f"{hours} agent hours in {teams} teams" if teams > 1 else f"{hours} shared agent hours"
    subject += f" cost {amount(result.costs.sum())} and" * result.priced
    answer = _simulated_answer(result, subject) if simulating else f"{subject} {verdict(result)}."
    spill = summary.spill_words(_last_to_close(result), found.spill) if found.spill else []
    service = [*_queue_lines(result, simulating), *spill, _rests_on(result)]
    choice = [*_saving(result), *_team_lines(result)]
    return Summary(answer + overtime_warning(result), choice, service, warnings=_warnings(result.problem))


def _warnings(problem: TeamsProblem) -> list[str]:
    """The first of each queue's and each team's warnings stands for the rest."""
    of_queues = [input_warnings(queue) for queue in problem.queues]
    of_teams = [
        [
            f'{line} (That is the team "{team.name}".)'
            for line in staff_warnings(rows, shrinkage, ~own.closed[own.rows])
        ]
        for team, own, shrinkage in zip(
            problem.operation.teams, problem.operation.team_timelines, problem.shrinkage, strict=True
        )
        if (rows := problem.team_rows.get(team.name))
    ]
    return [line for group in (of_queues, of_teams) for line in next(filter(None, group), [])]


def overtime_warning(result: TeamsResult) -> str:
    """What to add to an answer whose hours leave out much of the work."""
    return summary.overtime_warning(_last_to_close(result), result.hours.sum(), result.found.spill)


def _last_to_close(result: TeamsResult) -> StaffingProblem:
    return max(result.problem.queues, key=lambda queue: queue.merely_stops)


def verdict(result: TeamsResult) -> str:
    """What the plan does, to follow a plural subject."""
    goals = {words.goal_words(q.goal, q.timeline.threshold) for q in result.problem.queues if q.goal}
    if not goals:
        return _overall_level(result)
    if missed := _missed_queues(result, beyond_chance=False):
        return f"miss the target {missed}"
    return "meet every queue's target" + (f": {goals.pop()}" if len(goals) == 1 else "")


def _simulated_answer(result: TeamsResult, subject: str) -> str:
    assert result.found.simulated is not None
    runs = result.found.simulated.whole.runs
    answer = f"In {count(runs, 'run')}, {subject} {_overall_level(result)}."
    if runs == 1 or not any(queue.goal for queue in result.problem.queues):
        return answer
    if missed := _missed_queues(result, beyond_chance=True):
        return f"{answer} They miss the target {missed}, by more than chance explains."
    return f"{answer} No queue misses its target by more than chance explains."


def _overall_level(result: TeamsResult) -> str:
    calls = result.problem.operation.volume.sum(1)
    levels = [result.overall(index).service_level for index in range(len(calls))]
    return f"get a service level of {share(calls @ levels / calls.sum())} over all queues"


def _missed_queues(result: TeamsResult, beyond_chance: bool) -> str:
    """Which queues miss their goals and where, or nothing."""
    pairs = zip(result.problem.queues, result.found.queues, strict=True)
    where = {
        queue.forecast.queue: _misses(queue, own, beyond_chance)
        for queue, own in pairs
        if queue.timeline.busy
    }
    return listed((f'of "{name}" {said}' for name, said in where.items() if said), most=4)


def _misses(queue: StaffingProblem, own: Performance, beyond_chance: bool) -> str:
    """Where a queue misses its goal, or nothing."""
    timeline, goal, parts = queue.timeline, queue.goal, []
    missed, days = own.missed & (timeline.volume > 0), own.missed_days if goal.daily else 0
    if beyond_chance and isinstance(own, SimulatedPerformance):
        runs, busy_days = own.replications, np.bincount(timeline.day, timeline.volume) > 0
        missed = missed_beyond_chance(goal.each, runs.segments, timeline.volume > 0) if goal.each else missed
        days = missed_beyond_chance(goal.daily, runs.days, busy_days).sum() if goal.daily else 0
    if days:
        parts.append(f"on {count(days, 'day')}")
    if missed.any():
        parts.append(f"in {missed.sum():,} of {count(len(timeline.busy), 'interval')}")
    return " and ".join(parts)


def _saving(result: TeamsResult) -> Iterator[str]:
    if result.apart is None:
        return
    operation, priced = result.problem.operation, result.problem.priced
    hours = sum(
        queue.timeline.hours(staff) for queue, staff in zip(operation.queues, result.apart, strict=True)
    )
    cost = cost_apart(operation, result.apart)
    about = "about " * any(why_simulated(queue.timeline) for queue in operation.queues)
    price = f" and cost {about}{amount(cost)}" * priced
    apart = f"Planned apart, the queues would take {about}{amount(hours)} hours{price}"
    if result.found.meets_the_targets:
        yield f"{apart}, so {saving_words(cost, result.costs.sum(), '' if priced else ' hours')}."
    else:
        yield f"{apart}, and meet their targets."


def saving_words(apart: float, shared: float, unit: str = "") -> str:
    if abs(apart - shared) < 0.005:
        return "sharing saves nothing"
    difference = f"{amount(abs(apart - shared))}{unit} ({abs(shared / apart - 1):.1%})"
    return f"sharing saves {difference}" if shared < apart else f"these teams take {difference} more"


def _team_lines(result: TeamsResult) -> Iterator[str]:
    problem = result.problem
    for _, team in result.by_team.head(_MOST_LISTED).iterrows():
        price = f" cost {amount(team.cost)}" * result.priced
        yield (
            f'Team "{team.team}": {amount(team.hours)} hours{price}, with {team.peak:,} at the peak. '
            f"Occupancy is {share(team.occupancy)}."
            if team.peak
            else f'Team "{team.team}" has no agents.'
        )
    if len(result.hours) > _MOST_LISTED:
        yield f"The table has the other {count(len(result.hours) - _MOST_LISTED, 'team')}."
    if problem.shrinkage.any() and result.shift_costs is None:
        yield summary.shrinkage_words(result.agents, problem.shrinkage, problem.forecast.interval_s)


def _queue_lines(result: TeamsResult, simulating: bool) -> Iterator[str]:
    queues = result.problem.queues
    goals = [words.goal_words(queue.goal, queue.timeline.threshold) for queue in queues]
    for index, (queue, own) in enumerate(zip(queues[:_MOST_LISTED], result.found.queues, strict=False)):
        timeline, name = queue.timeline, f'Queue "{queue.forecast.queue}"'
        if not timeline.has_arrivals.any():
            yield f"{name} has no calls."
            continue
        overall = result.overall(index)
        gets = [words.measure_words(kind, overall, timeline.threshold) for kind in ("service_level", "asa")]
        gets += [words.measure_words("abandonment", overall, timeline.threshold)] * timeline.loses_customers
        worst, least = summary.worst_interval(own)
        target = f" Its target is {goals[index]}." * bool(queue.goal and len(set(goals)) > 1)
        if simulating and queue.goal and isinstance(own, SimulatedPerformance):
            days = own.replications.good_days / max(own.replications.day_levels.sum(), 1)
            target += f" Taken as a whole, {days:.0%} of its days reach the target."
        yield (
            f"{name}: {timeline.volume.sum():,.0f} calls get {listed(gets)}. The worst interval is "
            f"{queue.where(worst)}, with {least}.{target}"
        )
    if len(queues) > _MOST_LISTED:
        yield f"The table has the other {count(len(queues) - _MOST_LISTED, 'queue')}."


def _rests_on(result: TeamsResult) -> str:
    """Which model gave the figures, and how well they are known."""
    found, alike = result.found, "The queues are alike, so they are one queue"
    if not isinstance(found.queues[0], SimulatedPerformance):
        return f"{alike}, and these figures are the exact model's."
    each = [own.replications for own in found.queues if isinstance(own, SimulatedPerformance)]
    opening = (
        f"{alike}. " * (found.simulated is None)
        + f"These figures come from {count(each[0].runs, 'simulated run')}"
    )
    if each[0].runs == 1:
        return f"{opening}, so nothing is known of their error."
    overall = max(runs.overall.margin.service_level for runs in each)
    intervals = np.concatenate([runs.segments.margin.service_level[runs.mean.offered > 0] for runs in each])
    return (
        f"{opening}. With 95% confidence, a queue's service level is good to ±{100 * overall:.2f} points in all, and "
        f"to ±{100 * np.median(intervals):.1f} in a typical interval (±{100 * intervals.max():.1f} at worst)."
    )


def _routing(problem: TeamsProblem) -> Iterator[str]:
    operation = problem.operation
    if len(operation.teams) > 1:
        yield "a call goes to the first listed team that serves its queue and has an agent free."
    ranks = sorted({queue.priority for queue in operation.queues})
    if len(ranks) == 1:
        yield "an agent, once free, takes the longest wait among the team's queues."
    else:
        order = (listed(f'"{q.name}"' for q in operation.queues if q.priority == rank) for rank in ranks)
        yield f"an agent, once free, serves {', then '.join(order)}, and nobody is interrupted for a priority."
    if len(operation.queues) > 1 and any(queue.uncertainty.level for queue in operation.queues):
        yield "a busy day is busy in every queue."
