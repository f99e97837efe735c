"""The cheapest staff for each team and interval that meets every queue's targets. It is a local optimum.

Each round simulates the staff, and every interval then moves at once to the cheapest staff nearby that the slopes
say will do. Early rounds move far on little evidence, and later ones gather it. A search fits its own noise, so
the result is checked on other customers, and agents are added wherever it misses.
"""

import functools
import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dynq.control.evaluation.replications import missed_beyond_chance
from dynq.control.staffing.level_plan import can_wait
from dynq.control.staffing.planner import cheapest_plan
from dynq.control.teams.evidence import Evidence
from dynq.control.teams.first_guess import QueueStaff, allocate, plan_apart, unshared
from dynq.control.teams.moves import Distrust, Region, best_move, region_around
from dynq.control.teams.operation import Operation, TeamStaff
from dynq.control.teams.performance import (
    GLANCE,
    TeamPerformance,
    as_pooled,
    check_is_long,
    glance,
    team_performance,
)
from dynq.control.teams.response import FORESIGHT, Margins, Response
from dynq.errors import InputError
from dynq.progress import track, unwatched
from dynq.schema.option import flag

# Chooses the next staff: freely in each interval, or as shifts allow.
Mover = Callable[[Response, Margins, Region, Distrust], TeamStaff]


class Round(NamedTuple):
    """One simulation of the staff in hand, and one move.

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
_MOST_CHECKS = 25
# With no time for a whole check, the last round aims so high that a glance will do. That takes about two standard
# errors, and more for the chance in both the round and the glance.
_HURRIED_ROUND = Round(GLANCE, 0.35, Distrust(FORESIGHT), safety=5.0)
_GLANCE_SAFETY, _MOST_GLANCES = 3.0, 4
# The end of a search takes about as long as this many checks.
_ENDGAME, _HURRIED_ENDGAME = 2.5, 0.5
# A team with no limit is tried at twice the whole load of its queues, and this many square roots more.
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
    deadline = time.monotonic() + seconds
    pooled = _plan_as_one_queue(operation)
    if pooled is None:
        require_short_waits(operation)
    apart = plan_apart(operation, executor)
    if pooled is not None:
        return TeamPlan(pooled, apart)
    evidence, finished = search_freely(operation, apart, deadline, executor)
    return TeamPlan(checked(evidence, functools.partial(best_move, evidence.gauge)), apart, finished)


def require_short_waits(operation: Operation) -> None:
    """The search rests on each interval's answering its own calls."""
    for queue in operation.queues:
        if can_wait(queue.timeline, queue.goal):
            raise InputError(
                f'the work of "{queue.name}" is carried over and can wait for later intervals, and the search for '
                f"teams cannot plan that. Plan it apart, with {flag('queue')}, or give {flag('closing')} finish. "
                "dynq evaluate can judge any staff that shares it."
            )


def _plan_as_one_queue(operation: Operation) -> TeamPerformance | None:
    """None if the queues do not amount to one, or if its plan is too large for the team. With no calls, the least."""
    if not operation.volume.any():
        return team_performance(operation, operation.through_lulls(operation.limits[0]))
    if (one := operation.as_one_queue()) is None:
        return None
    found = cheapest_plan(one.timeline, one.goal, one.uncertainty)
    staff = np.where(operation.decided, np.clip(found.staff, *operation.limits), found.staff)
    if (staff == found.staff).all():
        return as_pooled(operation, found)
    within_limits = team_performance(operation, operation.through_lulls(staff))
    return within_limits if within_limits.meets_the_targets else None


def search_freely(
    operation: Operation, apart: QueueStaff, deadline: float, executor: Executor | None
) -> tuple[Evidence, bool]:
    """A staff that seems to meet the targets, and whether there was time for the whole search."""
    guess = allocate(operation, apart)
    # Where nobody arrives a simulation cannot judge the staff, so the chain's guess stands.
    on_standby = ~np.array([team.has_arrivals for team in operation.team_timelines])
    operation = replace(operation, floor=guess * on_standby)
    evidence = Evidence(operation, guess, executor)
    _refuse_if_too_small(evidence)
    finished = play_rounds(evidence, functools.partial(best_move, evidence.gauge), _ROUNDS, deadline)
    plain = unshared(operation, apart)
    if plain is not None and operation.cost(plain) < operation.cost(evidence.staff):
        evidence.move_to(plain)
    return evidence, finished


def play_rounds(evidence: Evidence, move: Mover, rounds: Sequence[Round], deadline: float) -> bool:
    """Play as many as leave time for a check, and then those that make the staff safe. True if that is all of them."""

    def play(one: Round) -> float:
        """How far the worst margin was short, beyond doubt, before the move."""
        unwatched(evidence.measure, one.effort, one.probes)
        short = (evidence.aims(safety=-2) - evidence.response.margins).max()
        reach = np.maximum(np.round(one.reach * evidence.gauge.team_scale), 1)
        region = region_around(evidence.operation, evidence.staff, down=reach, up=reach)
        evidence.move_to(move(evidence.response, evidence.aims(one.safety), region, one.distrust))
        return short

    began, effort, played, short = time.monotonic(), 0.0, 0, 0.0
    for one in track(rounds, "Searching"):
        short, played = play(one), played + 1
        effort += one.effort * (1 + one.probes * len(evidence.staff))
        now = time.monotonic()
        checks_left = (deadline - now) * effort / (now - began)
        if played == 1:
            evidence.hurried = checks_left < _ENDGAME and check_is_long(evidence.operation, evidence.staff)
        if checks_left < (_HURRIED_ENDGAME if evidence.hurried else _ENDGAME):
            break
    for _ in range(_MOST_CATCHING_UP):
        if short < _FAR_SHORT:
            break
        short = play(_CATCHING_UP._replace(probes=not evidence.hurried))
    play(_HURRIED_ROUND if evidence.hurried else _LAST_ROUND)
    return played == len(rounds) and not evidence.hurried


def checked(evidence: Evidence, move: Mover, rearrangements: int = 0) -> TeamPerformance:
    """The staff in hand, with agents added until it meets the targets on customers that the search never met.

    In the first repair, an interval that misses may exchange an agent for one with more skills. In the first few
    `rearrangements` any interval may give one up, as shifts need. After that, agents are only added.
    """
    operation, gauge = evidence.operation, evidence.gauge
    if evidence.hurried and (passed := _passed_at_a_glance(evidence, move)):
        return passed
    for failures in range(_MOST_CHECKS):
        staff = evidence.staff
        check = team_performance(operation, staff, evidence.executor)
        if check.meets_the_targets:
            return check
        aims = evidence.accept(check)
        missed = evidence.response.margins < aims
        may_lose = (missed.any(0) & (failures == 0)) | (failures < rearrangements)
        region = region_around(
            operation, staff, down=may_lose * 1, up=missed.any(0) * np.ceil(gauge.team_scale)
        )
        repaired = move(evidence.response, aims, region, Distrust(FORESIGHT))
        if (repaired == staff).all():  # The teams are at their greatest there, so help must come from nearby.
            helping = gauge.helps.T @ missed
            for _ in range(1 + failures // 3):
                helping = helping | np.roll(helping, 1, axis=1) | np.roll(helping, -1, axis=1)
            region = region_around(operation, staff + helping, down=0, up=0)
            repaired = move(evidence.response, aims, region, Distrust())
        if (repaired == staff).all():
            break
        evidence.move_to(repaired)
    queue = next(index for index, own in enumerate(check.queues) if own.missed.any() or own.missed_days)
    raise TooSmall(queue, np.flatnonzero(check.queues[queue].missed))


def _passed_at_a_glance(evidence: Evidence, move: Mover) -> TeamPerformance | None:
    """The staff in hand, with agents added until the first runs of its check leave no doubt. None if they still do."""
    for _ in range(_MOST_GLANCES):
        staff = evidence.staff
        if (first := glance(evidence.operation, staff, evidence.executor)).beyond_doubt:
            return first
        aims = evidence.accept(first, _GLANCE_SAFETY)
        region = region_around(evidence.operation, staff, down=0, up=np.ceil(evidence.gauge.team_scale))
        evidence.move_to(move(evidence.response, aims, region, Distrust(FORESIGHT)))
        if (evidence.staff == staff).all():
            break
    return None


def _refuse_if_too_small(evidence: Evidence) -> None:
    """A quick look at every team at its greatest, for the queues that have no team without a limit."""
    operation, scale = evidence.gauge.operation, evidence.gauge.team_scale
    lavish = np.ceil(2 * scale**2 + _LAVISH * scale)
    limited = (operation.limits[1] < lavish * operation.decided).any(1)
    if not (doubtful := np.flatnonzero(~limited @ operation.serves == 0).tolist()):
        return
    (found,) = evidence.simulate(0.1, [operation.through_lulls(np.clip(lavish, *operation.limits))])
    for queue in doubtful:
        goal, own = operation.queues[queue].goal, found.queues[queue]
        busy, busy_days = own.mean.offered > 0, np.bincount(operation.calendar.day, own.mean.offered) > 0
        missed = (
            missed_beyond_chance(goal.each, own.segments, busy) if goal.each and busy.any() else busy & False
        )
        if missed.any() or (
            goal.daily and busy.any() and missed_beyond_chance(goal.daily, own.days, busy_days).any()
        ):
            raise TooSmall(queue, np.flatnonzero(missed))
