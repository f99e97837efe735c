"""The cheapest staff for each team and interval that meets every queue's targets. It is a local optimum.

Each round simulates the staff, and every interval then moves at once to the cheapest staff nearby that the slopes
say will do. Early rounds move far on little evidence, and later ones gather it. A search fits its own noise, so
the result is checked on other customers, and agents are added wherever it misses.
"""

import math
import time
from concurrent.futures import Executor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dynq.control.evaluation.replications import missed_beyond_chance
from dynq.control.evaluation.simulated import SEARCH_SEED
from dynq.control.staffing.planner import cheapest_plan
from dynq.control.teams.first_guess import QueueStaff, allocate, plan_apart, unshared
from dynq.control.teams.moves import Distrust, best_move, region_around
from dynq.control.teams.operation import Operation, TeamStaff
from dynq.control.teams.performance import TeamPerformance, as_pooled, team_performance, usual_runs
from dynq.control.teams.replications import TeamReplications, replicate_teams
from dynq.control.teams.response import FORESIGHT, Gauge, Margins, Response
from dynq.errors import InputError
from dynq.models.simulation.scenario import Scenario
from dynq.progress import track, unwatched


class Round(NamedTuple):
    """
    Attributes:
        effort: Its runs, as a share of a check's.
        reach: How far a team may move, in square roots of its load. It may always move by one agent.
        safety: How many standard errors a margin must have to spare.
        probes: Whether it also measures the slopes, which takes a run for each team.
    """

    effort: float
    reach: float
    distrust: Distrust
    safety: float = 0.0
    probes: bool = False


_ROUNDS = (
    Round(0.03, 0.7, Distrust(0, 0.04), probes=True),
    Round(0.04, 0.5, Distrust(0, 0.04), probes=True),
    Round(0.05, 0.35, Distrust(0, 0.06), probes=True),
    Round(0.06, 0.25, Distrust(0, 0.08), probes=True),
    Round(0.1, 0.2, Distrust(0, 0.08)),
    Round(0.12, 0.15, Distrust(0, 0.08)),
    Round(0.15, 0.1, Distrust(0.05, 0.08)),
    Round(0.2, 0.1, Distrust(0.1, 0.04), safety=0.3),
    Round(0.25, 0, Distrust(0.15), safety=0.6),
)
_LAST_ROUND = Round(0.3, 0.1, Distrust(FORESIGHT), safety=1.0)
# While a margin is this far short, there are further rounds to catch up, which are cheaper than failed checks.
_FAR_SHORT, _MOST_CATCHING_UP = 0.2, 12
_CATCHING_UP = Round(0.05, 0.7, Distrust(FORESIGHT, 0.08), probes=True)
_FEWEST_RUNS, _MOST_CHECKS = 8, 25
# A probe adds this many square roots of a team's load, and older slopes keep this share of their weight.
_PROBE, _MEMORY = 0.2, 0.7
# A team with no limit is tried at this many square roots above the whole load of its queues.
_LAVISH = 6


class TeamPlan(NamedTuple):
    """`apart` is each queue's plan with agents of its own. The search is `finished` unless time ran out."""

    performance: TeamPerformance
    apart: QueueStaff
    finished: bool = True


class TooSmall(InputError):
    """The teams' greatest sizes cannot meet a queue's targets in these segments."""

    def __init__(self, queue: int, segments: np.ndarray) -> None:
        super().__init__("The teams' greatest sizes cannot meet the targets.")
        self.queue, self.segments = queue, segments


def plan_teams(operation: Operation, seconds: float = math.inf, executor: Executor | None = None) -> TeamPlan:
    """With too few `seconds` it stops looking for savings, but it always ends with a staff that passed its check."""
    deadline, apart = time.monotonic() + seconds, plan_apart(operation, executor)
    if not operation.volume.any():
        return TeamPlan(team_performance(operation, operation.through_lulls(operation.limits[0])), apart)
    if pooled := _plan_as_one_queue(operation):
        return TeamPlan(pooled, apart)
    search = TeamSearch(operation, allocate(operation, apart), executor)
    finished = search.improve(deadline)
    plain = unshared(operation, apart)
    if plain is not None and operation.cost(plain) < operation.cost(search.response.staff):
        search.move_to(plain)
    return TeamPlan(search.checked(), apart, finished)


def _plan_as_one_queue(operation: Operation) -> TeamPerformance | None:
    """None if the queues do not amount to one, or if its plan is too large for the team."""
    if (one := operation.as_one_queue()) is None:
        return None
    found, (fewest, most) = cheapest_plan(one.timeline, one.goal, one.uncertainty), operation.limits
    staff = operation.through_lulls(np.clip(found.staff, fewest, most))
    if (staff == found.staff).all():
        return as_pooled(operation, found)
    within_limits = team_performance(operation, staff)
    return within_limits if within_limits.meets_the_targets else None


class TeamSearch:
    """What is known of the staff in hand.

    Attributes:
        day_aims: The margin that each interval aims at, so that its day as a whole meets a daily target.
    """

    def __init__(self, operation: Operation, staff: TeamStaff, executor: Executor | None = None) -> None:
        self.operation, self.executor, self.gauge = operation, executor, Gauge(operation.judged())
        self._rounds_played, self._slope_sums, self._slope_weights = 0, np.zeros(()), np.zeros(())
        self._furthest_short = 0.0
        self._runs = usual_runs(self._scenario(staff))
        unknown = np.zeros(self.gauge.active.shape)
        self.response, self.day_aims = (
            Response(staff, unknown, unknown + 1e6, self.gauge.least_slopes()),
            unknown,
        )
        self._refuse_if_too_small()

    def improve(self, deadline: float) -> bool:
        """Play the rounds, and say whether there was time for them all. Time is kept back for two checks."""
        began, effort, finished = time.monotonic(), 0.0, True
        for one in track(_ROUNDS, "Searching"):
            effort += one.effort * (1 + one.probes * len(self.operation.teams))
            unwatched(self.play, one)
            if (
                one is not _ROUNDS[-1]
                and time.monotonic() + (time.monotonic() - began) / effort * 2.5 > deadline
            ):
                finished = False
                break
        for _ in range(_MOST_CATCHING_UP):
            if self._furthest_short < _FAR_SHORT:
                break
            unwatched(self.play, _CATCHING_UP)
        unwatched(self.play, _LAST_ROUND)
        return finished

    def play(self, one: Round) -> None:
        """Simulate the staff in hand, and move."""
        self.measure(one.effort, one.probes)
        self._furthest_short = (self._aims(safety=-2) - self.response.margins).max()
        reach = np.maximum(np.round(one.reach * self.gauge.team_scale), 1)
        region = region_around(self.operation, self.response.staff, reach, reach)
        self.move_to(best_move(self.gauge, self.response, self._aims(one.safety), region, one.distrust))

    def move_to(self, staff: TeamStaff) -> None:
        self.response = self.response.moved(staff)

    def measure(self, effort: float, probes: bool = False) -> None:
        """Simulate the staff on new customers. With `probes`, each team is also tried at another size on them."""
        staff, gauge = self.response.staff, self.gauge
        steps = np.maximum(np.round(_PROBE * gauge.team_scale), 1).astype(np.int64)
        # Up and down in turn, so that the slopes are those at the staff and not above it.
        steps = (
            np.where((staff > steps) & (self._rounds_played % 2 == 1), -steps, steps) * self.operation.decided
        )
        teams = np.eye(len(staff), dtype=int)[..., None] if probes else []
        found, *others = self._replicate(
            effort, [staff, *(self.operation.through_lulls(staff + steps * team) for team in teams)]
        )
        self.observe(found)
        if probes:
            sums, weights = gauge.slopes(
                gauge.margins(found)[0], [gauge.margins(other)[0] for other in others], steps
            )
            self._slope_sums = _MEMORY * self._slope_sums + effort * sums
            self._slope_weights = _MEMORY * self._slope_weights + effort * weights
            slopes = self._slope_sums / (self._slope_weights + 1e-12) / gauge.scale[:, None]
            slopes = np.maximum(slopes, gauge.least_slopes()) * self.operation.decided
            self.response = replace(self.response, slopes=slopes)

    def observe(self, found: TeamReplications) -> None:
        """Weigh in a simulation of the staff in hand."""
        self.response = self.response.observed(*self.gauge.margins(found))
        margins, errors = self.gauge.day_margins(found)
        aims = np.clip(self.day_aims - 0.7 * (margins - errors), -2, 2)
        self.day_aims = np.where(self.gauge.daily[:, None] & self.gauge.active, aims, 0)

    def checked(self) -> TeamPerformance:
        """The staff in hand, with agents added until it meets the targets on customers that the search never met."""
        for failures in range(_MOST_CHECKS):
            staff = self.response.staff
            check = team_performance(self.operation, staff, self.executor)
            if check.meets_the_targets:
                return check
            self.move_to(self._repaired(check, failures))
        raise InputError(
            "The search found no staff that meets the targets. Relax them, or let the teams be larger."
        )

    def shortfalls(self, check: TeamPerformance) -> tuple[Response, Margins]:
        """The response as a check found it, and aims that only its misses and near misses fall short of."""
        (margins, errors), (days, _) = (
            self.gauge.margins(self._runs_of(check)),
            self.gauge.day_margins(self._runs_of(check)),
        )
        # A day that misses is mended in its worst intervals.
        day = self.operation.calendar.day
        worst = np.minimum.reduceat(margins, np.flatnonzero(np.diff(day, prepend=-1)), axis=1)[:, day]
        daily = np.where((days < 0) & self.gauge.active, worst - 4 * days + errors, margins)
        aims = np.where(self.gauge.daily[:, None], daily, errors / 3)
        return replace(self.response, margins=margins, variance=errors**2), aims

    def _runs_of(self, check: TeamPerformance) -> TeamReplications:
        return check.judged or self._replicate(1, [check.staff])[0]

    def _repaired(self, check: TeamPerformance, failures: int) -> TeamStaff:
        """At first an agent may be exchanged for one with more skills. Later, agents are only added."""
        (self.response, aims), staff = self.shortfalls(check), check.staff
        short = (self.response.margins < aims).any(0)
        region = region_around(
            self.operation, staff, short * (failures == 0), short * np.ceil(self.gauge.team_scale)
        )
        repaired = best_move(self.gauge, self.response, aims, region, Distrust(FORESIGHT))
        if (repaired == staff).all():  # The teams are at their greatest there, so help must come from nearby.
            missing = self.gauge.helps.T @ (self.response.margins < aims)
            for _ in range(1 + failures // 3):
                missing = missing | np.roll(missing, 1, axis=1) | np.roll(missing, -1, axis=1)
            repaired = self.operation.through_lulls(np.clip(staff + missing, *self.operation.limits))
        if (repaired == staff).all():
            queue = next(k for k, each in enumerate(check.queues) if each.missed.any() or each.missed_days)
            raise TooSmall(queue, np.flatnonzero(check.queues[queue].missed))
        return repaired

    def _aims(self, safety: float) -> Margins:
        """`safety` is in standard errors. A daily target has its own allowance for them."""
        return self.day_aims + np.where(self.gauge.daily[:, None], min(safety, 0), safety) * np.sqrt(
            self.response.variance
        )

    def _refuse_if_too_small(self) -> None:
        """A quick look at every team at its greatest, if that can be too little."""
        operation, scale = self.gauge.operation, self.gauge.team_scale
        lavish = np.ceil(2 * scale**2 + _LAVISH * scale)
        if (operation.limits[1] >= lavish * operation.decided).all():
            return
        staff = operation.through_lulls(np.clip(lavish, *operation.limits))
        for index, own in enumerate(self._replicate(0.1, [staff])[0].queues):
            goal = operation.queues[index].goal
            missed = (
                missed_beyond_chance(goal.each, own.segments, own.mean.offered > 0) if goal.each else False
            )
            days = np.bincount(operation.calendar.day, own.mean.offered) > 0
            if np.any(missed) or (goal.daily and missed_beyond_chance(goal.daily, own.days, days).any()):
                raise TooSmall(index, np.flatnonzero(missed))

    def _replicate(self, effort: float, staffs: list[TeamStaff]) -> list[TeamReplications]:
        self._rounds_played += 1
        seed, runs = (*SEARCH_SEED, self._rounds_played), max(round(effort * self._runs), _FEWEST_RUNS)
        return replicate_teams(
            self.gauge.operation, self._scenario(staffs[0]), seed, runs, staffs, self.executor
        )

    def _scenario(self, staff: TeamStaff) -> Scenario:
        """A staff on trial may not keep up, so the warm-up is that of one which does."""
        operation = self.gauge.operation
        if operation.calendar.start == "empty":
            return operation.scenario(staff)
        load = np.array(
            [queue.timeline.rates.arrival_rate / queue.timeline.full_rate for queue in operation.queues]
        ).sum(0)
        lacking = np.maximum(np.ceil(load + np.sqrt(load)) - staff.sum(0), 0)
        return operation.scenario(staff + np.ceil(lacking / len(staff)).astype(np.int64), operation.laps)
