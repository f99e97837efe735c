"""The best service within some agent hours, for a system that only the simulator can judge.

It is the search for the cheapest staff, with every target loosened or tightened alike until that staff just fits.
"""

import functools
import math
import time
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from dynq.control.evaluation.goal import QueueGoal
from dynq.control.evaluation.system import ByTeam, QueueSystem, TeamStaff
from dynq.control.evaluation.targets import Target
from dynq.control.evaluation.timeline import Floats
from dynq.control.simulation_search.evidence import Evidence
from dynq.control.simulation_search.first_guess import allocate, plan_apart
from dynq.control.simulation_search.moves import Distrust, Region, best_move
from dynq.control.simulation_search.response import Gauge, Margins, Response
from dynq.control.simulation_search.search import Round, play_rounds
from dynq.control.staffing.by_simulation import agents_short
from dynq.errors import InputError
from dynq.models.measures import Measures

_ROUNDS = (
    Round(0.04, 0.7, Distrust(0, 0.02), probes=True),
    Round(0.05, 0.5, Distrust(0, 0.02), probes=True),
    Round(0.06, 0.3, Distrust(0, 0.04), probes=True),
    Round(0.1, 0.2, Distrust(0, 0.04)),
    Round(0.15, 0.1, Distrust(0, 0.06)),
)
# Targets move by at most this many normal quantiles, and the search for the move halves its range so often.
_MOST_SHIFT, _HALVINGS = 4.0, 8
# Busy intervals aim higher than quiet ones, but by no more than this many quantiles.
_TILT, _MOST_TILT = 1.0, 0.3
# A budget counts hours, so prices count for little. The search still starts with the cheaper teams at work.
_WEIGHT_OF_PRICE = 0.02
# With no target to go by, the service levels of the queues are measured against this one.
_USUAL_TARGET = Target("service_level", 0.8)


def staff_within(
    system: QueueSystem,
    hours: float,
    floors: list[Target | None],
    chain_plan: tuple[TeamStaff, Measures] | None = None,
    seconds: float = math.inf,
    executor: Executor | None = None,
) -> TeamStaff:
    """Each queue's goal is what the hours are spent on, and its floor is kept to as far as they allow.

    The queues get equally close to their targets, and busy intervals a little closer than quiet ones. One queue's
    `chain_plan` has the chain's best staff and its measures, and the intervals then differ as those do.
    """
    system, deadline = _for_the_search(system, floors), time.monotonic() + seconds
    if chain_plan is None:
        first = allocate(system, plan_apart(system, executor))
        first = system.through_lulls(np.clip(np.round(first * hours / system.hours(first)), *system.limits))
    else:
        first = chain_plan[0]
    evidence = Evidence(system, first, executor)
    gauge = evidence.gauge
    is_floor = np.array(
        [[not each.of_team and each.target is floors[each.whose]] for each in gauge.requirements]
    )
    if chain_plan is None:
        profile = np.broadcast_to(_tilt(gauge), gauge.active.shape)
    else:
        one_agent = np.ones(len(system.calendar))
        profile = np.array(
            [-agents_short((each.target,), chain_plan[1], one_agent) for each in gauge.requirements]
        )
    move = functools.partial(_move_within, gauge, hours, profile, is_floor)
    play_rounds(evidence, move, _ROUNDS, deadline, catches_up=False)
    return _fitted(gauge, evidence.response, np.where(is_floor, -_MOST_SHIFT, profile), hours)


def _tilt(gauge: Gauge) -> Floats:
    """How much more each segment aims at than the mean. An agent's hour answers more calls where there are more."""
    system = gauge.system
    calls = system.volume.sum(0)
    worth = np.log(np.maximum(calls / system.calendar.length / gauge.team_scale.max(0), 1e-300))
    return np.clip(_TILT * (worth - np.average(worth, weights=calls)), -_MOST_TILT, _MOST_TILT)


def _for_the_search(system: QueueSystem, floors: list[Target | None]) -> QueueSystem:
    queues = []
    for queue, floor in zip(system.queues, floors, strict=True):
        aims = tuple(aim if aim.bound > 0 else _USUAL_TARGET for aim in queue.goal.each)
        queues.append(replace(queue, goal=QueueGoal(aims if floor is None else (*aims, floor))))
    cheapest = min(team.hourly for team in system.teams)
    teams = (
        replace(team, hourly=1 + _WEIGHT_OF_PRICE * (team.hourly / cheapest - 1)) for team in system.teams
    )
    return replace(system, queues=tuple(queues), teams=tuple(teams))


def _move_within(
    gauge: Gauge,
    hours: float,
    profile: Margins,
    is_floor: np.ndarray,
    response: Response,
    aims: Margins,
    region: Region,
    distrust: Distrust,
) -> TeamStaff:
    """A `Mover`: the cheapest staff for the highest aims that the hours can reach."""

    def staff_for(shift: float) -> TeamStaff:
        return best_move(gauge, response, np.where(is_floor, aims, profile + shift), region, distrust)

    within, beyond, best = -_MOST_SHIFT, _MOST_SHIFT, None
    for _ in range(_HALVINGS):
        middle = (within + beyond) / 2
        if gauge.system.hours(staff := staff_for(middle)) <= hours:
            within, best = middle, staff
        else:
            beyond = middle
    return staff if best is None else best


def _fitted(gauge: Gauge, response: Response, profile: Margins, hours: float) -> TeamStaff:
    """Agents go where service is best until the staff fits, and then come where it is worst while hours are left."""
    system, (fewest, most) = gauge.system, gauge.system.limits
    hours_each: ByTeam = system.price / [[team.hourly] for team in system.teams]

    def worst_margins() -> ByTeam:
        margins = np.where(gauge.active, response.margins - profile, np.inf)
        return np.where(gauge.helps[..., None], margins[:, None], np.inf).min(0)

    def changed(score: ByTeam, agents: int) -> Response:
        staff = response.staff.copy()
        staff[np.unravel_index(score.argmax(), score.shape)] += agents
        return response.moved(system.through_lulls(staff))

    while system.hours(response.staff) > hours + 1e-9:
        last_one = (system.serves.T @ response.staff <= 1) & (system.volume > 0)
        can_go = system.decided & (response.staff > fewest) & ~(system.serves @ last_one)
        if not can_go.any():
            raise InputError(
                f"--budget is {hours:g}, but the teams' least sizes and an agent for each queue in each open interval "
                f"take {system.hours(response.staff):,.10g} hours. Raise it."
            )
        response = changed(np.where(can_go, worst_margins(), -np.inf), -1)
    while True:
        left, margins = hours - system.hours(response.staff), worst_margins()
        can_come = (
            system.decided & (response.staff < most) & (hours_each <= left + 1e-9) & (margins < _MOST_SHIFT)
        )
        if not can_come.any():
            return response.staff
        # Of the teams that would help the worst queue, the one with the most skills helps the others too.
        response = changed(
            np.where(can_come, 1e-6 * system.serves.sum(1, keepdims=True) - margins, -np.inf), 1
        )
