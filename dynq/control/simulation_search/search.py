"""The cheapest staff for each team and interval that meets every queue's targets. It is a local optimum.

Each round simulates the staff, and every interval then moves at once to the cheapest staff nearby that the slopes
say will do. Early rounds move far on little evidence, and later ones gather it. A search fits its own noise, so
the result is checked on other customers, and agents are added wherever it misses.
"""

import contextlib
import functools
import math
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dynq.control.evaluation.effort import GLANCE
from dynq.control.evaluation.models import beyond_doubt, check_is_long, performance_of
from dynq.control.evaluation.performance import SystemPerformance
from dynq.control.evaluation.replications import missed_beyond_chance
from dynq.control.evaluation.simulated import simulate_system
from dynq.control.evaluation.system import QueueSystem, TeamStaff
from dynq.control.problem import Problem
from dynq.control.simulation_search.evidence import Evidence
from dynq.control.simulation_search.first_guess import QueueStaff, allocate, plan_apart, unshared
from dynq.control.simulation_search.moves import Distrust, Region, best_move, region_around
from dynq.control.simulation_search.response import FORESIGHT, Margins, Response
from dynq.errors import InputError
from dynq.progress import track, unwatched
from dynq.text import count, listed, quoted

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

    performance: SystemPerformance
    apart: QueueStaff
    finished: bool = True


class TooSmall(Exception):
    """The teams' greatest sizes cannot meet a queue's targets in these segments."""

    def __init__(self, queue: int, segments: np.ndarray) -> None:
        self.queue, self.segments = queue, segments


@contextlib.contextmanager
def explaining(problem: Problem) -> Iterator[None]:
    """Turn `TooSmall` into an error with the names that the user knows."""
    try:
        yield
    except TooSmall as error:
        when = "over the day"
        if len(error.segments):
            when = f"in {count(len(error.segments), 'interval')}, first at {problem.when(error.segments[0])}"
        limited = [t for t in problem.operation.teams if error.queue in t.queues and t.max_agents < math.inf]
        cause = f"no staff was found that meets its target {when}. Relax it."
        if limited:
            sizes = listed(f"{quoted(team.name)} at {team.max_agents:,}" for team in limited)
            cause = (
                f"with {sizes}, the most that {problem.operation.source} allows, it misses its target {when}. Raise "
                "max_agents, let another team serve it, or relax its target."
            )
        if np.any(problem.system.queues[error.queue].timeline.keep_free):
            cause += " Or lower its keep_free, which holds its work back."
        raise InputError(cause).at(problem.place(error.queue)) from None


def plan_teams(system: QueueSystem, seconds: float = math.inf, executor: Executor | None = None) -> TeamPlan:
    """With too few `seconds` it stops looking for savings, but it always ends with a staff that passed its check."""
    deadline = time.monotonic() + seconds
    apart = plan_apart(system, executor)
    evidence, finished = search_freely(system, apart, deadline, executor)
    return TeamPlan(checked(evidence, functools.partial(best_move, evidence.gauge)), apart, finished)


def search_freely(
    system: QueueSystem, apart: QueueStaff, deadline: float, executor: Executor | None
) -> tuple[Evidence, bool]:
    """A staff that seems to meet the targets, and whether there was time for the whole search."""
    guess = allocate(system, apart)
    # Where nobody arrives a simulation cannot judge the staff, so the chain's guess stands.
    on_standby = ~np.array([team.has_arrivals for team in system.team_timelines])
    system = replace(system, floor=guess * on_standby)
    evidence = Evidence(system, guess, executor)
    _refuse_if_too_small(evidence)
    finished = play_rounds(evidence, functools.partial(best_move, evidence.gauge), _ROUNDS, deadline)
    plain = unshared(system, apart)
    if plain is not None and system.cost(plain) < system.cost(evidence.staff):
        evidence.move_to(plain)
    return evidence, finished


def play_rounds(
    evidence: Evidence, move: Mover, rounds: Sequence[Round], deadline: float, catches_up: bool = True
) -> bool:
    """Play as many as leave time for a check, and then those that make the staff safe. True if that is all of them.

    Unless it `catches_up`, no rounds are added while the staff is far short of its targets.
    """

    def play(one: Round) -> float:
        """How far the worst margin was short, beyond doubt, before the move."""
        unwatched(evidence.measure, one.effort, one.probes)
        short = (evidence.aims(safety=-2) - evidence.response.margins).max()
        reach = np.maximum(np.round(one.reach * evidence.gauge.team_scale), 1)
        region = region_around(evidence.system, evidence.staff, down=reach, up=reach)
        evidence.move_to(move(evidence.response, evidence.aims(one.safety), region, one.distrust))
        return short

    began, effort, played, short = time.monotonic(), 0.0, 0, 0.0
    for one in track(rounds, "Searching"):
        short, played = play(one), played + 1
        effort += one.effort * (1 + one.probes * len(evidence.staff))
        now = time.monotonic()
        checks_left = (deadline - now) * effort / (now - began)
        if played == 1:
            evidence.hurried = checks_left < _ENDGAME and check_is_long(evidence.system, evidence.staff)
        if checks_left < (_HURRIED_ENDGAME if evidence.hurried else _ENDGAME):
            break
    for _ in range(_MOST_CATCHING_UP if catches_up else 0):
        if short < _FAR_SHORT:
            break
        short = play(_CATCHING_UP._replace(probes=not evidence.hurried))
    play(_HURRIED_ROUND if evidence.hurried else _LAST_ROUND)
    return played == len(rounds) and not evidence.hurried


def checked(evidence: Evidence, move: Mover, rearrangements: int = 0) -> SystemPerformance:
    """The staff in hand, with agents added until it meets the targets on customers that the search never met.

    In the first repair, an interval that misses may exchange an agent for one with more skills. In the first few
    `rearrangements` any interval may give one up, as shifts need. After that, agents are only added.
    """
    system, gauge = evidence.system, evidence.gauge
    if evidence.hurried and (passed := _passed_at_a_glance(evidence, move)):
        return passed
    for failures in range(_MOST_CHECKS):
        staff = evidence.staff
        check = performance_of(system, staff, evidence.executor)
        if check.meets_goal:
            return check
        aims = evidence.accept(check)
        missed = evidence.response.margins < aims
        may_lose = (missed.any(0) & (failures == 0)) | (failures < rearrangements)
        region = region_around(system, staff, down=may_lose * 1, up=missed.any(0) * np.ceil(gauge.team_scale))
        repaired = move(evidence.response, aims, region, Distrust(FORESIGHT))
        if (repaired == staff).all():  # The teams are at their greatest there, so help must come from nearby.
            helping = gauge.helps.T @ missed
            for _ in range(1 + failures // 3):
                helping = helping | np.roll(helping, 1, axis=1) | np.roll(helping, -1, axis=1)
            region = region_around(system, staff + helping, down=0, up=0)
            repaired = move(evidence.response, aims, region, Distrust())
        if (repaired == staff).all():
            break
        evidence.move_to(repaired)
    queue = next(index for index, own in enumerate(check.queues) if own.missed.any() or own.missed_days)
    raise TooSmall(queue, np.flatnonzero(check.queues[queue].missed))


def _passed_at_a_glance(evidence: Evidence, move: Mover) -> SystemPerformance | None:
    """The staff in hand, with agents added until the first runs of its check leave no doubt. None if they still do."""
    for _ in range(_MOST_GLANCES):
        staff = evidence.staff
        if beyond_doubt(first := simulate_system(evidence.system, staff, GLANCE, evidence.executor)):
            return first
        aims = evidence.accept(first, _GLANCE_SAFETY)
        region = region_around(evidence.system, staff, down=0, up=np.ceil(evidence.gauge.team_scale))
        evidence.move_to(move(evidence.response, aims, region, Distrust(FORESIGHT)))
        if (evidence.staff == staff).all():
            break
    return None


def _refuse_if_too_small(evidence: Evidence) -> None:
    """A quick look at every team at its greatest, for the queues that have no team without a limit."""
    system, scale = evidence.gauge.system, evidence.gauge.team_scale
    lavish = np.ceil(2 * scale**2 + _LAVISH * scale)
    limited = (system.limits[1] < lavish * system.decided).any(1)
    if not (doubtful := np.flatnonzero(~limited @ system.serves == 0).tolist()):
        return
    (found,) = evidence.simulate(0.1, [system.through_lulls(np.clip(lavish, *system.limits))])
    for queue in doubtful:
        goal, own = system.queues[queue].goal, found.queues[queue]
        busy, busy_days = own.mean.offered > 0, np.bincount(system.calendar.day, own.mean.offered) > 0
        missed = missed_beyond_chance(goal.each, own.segments, busy)
        if missed.any() or missed_beyond_chance(goal.daily, own.days, busy_days).any():
            raise TooSmall(queue, np.flatnonzero(missed))
