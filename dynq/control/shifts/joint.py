"""Shifts for every team at once, so that the surplus of one team's shifts can stand in for another's.

The search for a staff goes on, but each move is now an integer program over all the teams' shifts, in which the
simulated slopes say what a change of staff does to each margin.
"""

import time
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike
from scipy import sparse

from dynq.control.evaluation.models import performance_of
from dynq.control.evaluation.performance import SystemPerformance
from dynq.control.evaluation.system import QueueSystem, TeamStaff
from dynq.control.evaluation.timeline import Floats
from dynq.control.plan import Plan
from dynq.control.shifts.cover import STRETCH_NODES, cover, people_for
from dynq.control.shifts.diagnosis import Uncoverable
from dynq.control.shifts.menu import Menu
from dynq.control.shifts.program import IntegerProgram, Rows
from dynq.control.simulation_search.first_guess import QueueStaff, plan_apart
from dynq.control.simulation_search.moves import (
    Distrust,
    Region,
    effect_matrix,
    region_around,
    shortfall_price,
)
from dynq.control.simulation_search.response import Gauge, Margins, Response
from dynq.control.simulation_search.search import (
    Round,
    TooSmall,
    checked,
    play_rounds,
    search_freely,
)

OnPhones = Float[np.ndarray, "teams rows"]

_FIRST_REACH = 0.5
_ROUNDS = (
    Round(0.06, 0.5, Distrust(0.1), probes=True),
    Round(0.1, 0.35, Distrust(0.1, 0.02)),
    Round(0.2, 0.2, Distrust(0.15, 0.04), safety=0.5),
)
_SHORTAGE_ROUNDS = (
    Round(0.05, 1.5, Distrust(), probes=True),
    Round(0.06, 1.0, Distrust(), probes=True),
    Round(0.1, 0.5, Distrust(0.05)),
    Round(0.15, 0.3, Distrust(0.1)),
)
# When a shortage is shared, each further step of a miss costs twice the last, so small misses beat one large one.
_STEP_OF_MISS, _STEPS = 0.25, 8
_REARRANGEMENTS, _MOST_COVERS = 2, 10
# The shares of the time limit for the search with no shifts, and for one integer program.
_FREE_SHARE, _PROGRAM_SHARE = 0.6, 0.03


class TeamSchedule(NamedTuple):
    """
    Attributes:
        counts: Those of each team's menu.
        apart, least: The staff of each queue with agents of its own, and that of the teams with no shifts.
        uncovered: Why the rules cannot meet the targets, if this schedule shares out a shortage.
    """

    counts: list[Floats]
    performance: SystemPerformance
    apart: QueueStaff | None
    least: TeamStaff
    finished: bool
    uncovered: Uncoverable | None = None


def schedule_teams(
    system: QueueSystem,
    menus: list[Menu],
    on_phones: OnPhones,
    seconds: float,
    allow_shortfall: bool = False,
    executor: Executor | None = None,
) -> TeamSchedule:
    """The cheapest schedule found that passes a check. `on_phones` is the share of the people at work who are."""
    began, apart = time.monotonic(), plan_apart(system, executor)
    evidence, finished = search_freely(system, apart, began + _FREE_SHARE * seconds, executor)
    least, program = evidence.staff, ShiftProgram(evidence.gauge, menus, on_phones, _PROGRAM_SHARE * seconds)
    reach = np.ceil(_FIRST_REACH * evidence.gauge.team_scale)
    try:
        region = region_around(system, least, down=reach, up=2 * reach)
        evidence.move_to(program.move(evidence.response, evidence.aims(0), region, Distrust(0.1)))
        finished &= play_rounds(evidence, program.move, _ROUNDS, began + seconds)
        return TeamSchedule(
            program.counts, checked(evidence, program.move, _REARRANGEMENTS), apart, least, finished
        )
    except (TooSmall, Uncoverable):
        people = people_for(system.agents(least), on_phones)
        at_fault = (
            team for team, menu in enumerate(menus) if cover(menu, people[team], program.seconds) is None
        )
        team = next(at_fault, None)
        uncovered = Uncoverable(people[team or 0], team)
    if not (allow_shortfall and program.counts):
        raise uncovered
    program.shares_shortage = True
    deadline = max(began + seconds, time.monotonic() + seconds / 4)
    finished = play_rounds(evidence, program.move, _SHORTAGE_ROUNDS, deadline, catches_up=False)
    performance = performance_of(system, evidence.staff, executor)
    return TeamSchedule(program.counts, performance, apart, least, finished, uncovered)


def cover_blend(plan: Plan, menus: list[Menu], seconds: float) -> TeamSchedule:
    """Shifts that cover a plan which blends waiting work with calls. Spare agents do more of the waiting work."""
    system, on_phones = plan.problem.system, 1 - plan.problem.shrinkage
    least = need = plan.performance.staff
    for _ in range(_MOST_COVERS):
        people, counts = people_for(system.agents(need), on_phones), []
        for team, menu in enumerate(menus):
            if (found := cover(menu, people[team], _PROGRAM_SHARE * seconds)) is None:
                raise Uncoverable(people[team], team)
            counts.append(found.counts)
        staff = system.staffed(np.array(list(map(Menu.agents, menus, counts, on_phones))))
        if (staff * system.decided > system.limits[1]).any():
            break
        check = performance_of(system, staff, plan.executor)
        if check.meets_goal:
            return TeamSchedule(counts, check, plan.known_apart, least, plan.finished)
        missed = np.array([own.missed | bool(own.missed_days) for own in check.queues])
        need = np.where(system.serves @ missed & (staff > 0), staff + 1, need)
    raise Uncoverable(people[0], None)


class ShiftProgram:
    """Moves to the cheapest shifts that the slopes say will reach the aims.

    Attributes:
        counts: For each team's menu, those of the last move.
        shares_shortage: Whether the aims are out of reach, so that a move spreads the misses as evenly as it can.
    """

    def __init__(self, gauge: Gauge, menus: list[Menu], on_phones: OnPhones, seconds: float) -> None:
        self.gauge, self.menus, self.on_phones, self.seconds = gauge, menus, on_phones, seconds
        self.counts: list[Floats] = []
        self.shares_shortage = False
        system = gauge.system
        # Each piece of a row: its agents on the phones under a schedule, and its place in a flat staff.
        shares = [sparse.diags_array(own[menu.row]) for menu, own in zip(menus, on_phones, strict=True)]
        self._at_work = sparse.block_diag(
            [share @ menu.work for share, menu in zip(shares, menus, strict=True)], "csr"
        )
        segments, rows = len(system.calendar), system.calendar.rows
        self._cell = np.concatenate([team * segments + rows[menu.row] for team, menu in enumerate(menus)])
        most = np.repeat([team.max_agents for team in system.teams], segments)[self._cell]
        limits = [menu.limits for menu in menus]
        self._rules = [
            Rows(self._at_work[np.isfinite(most)], high=most[np.isfinite(most)] + 1 - 1e-3),
            Rows(
                sparse.block_diag([each.matrix for each in limits], "csr"),
                np.concatenate([each.low for each in limits]),
                np.concatenate([each.high for each in limits]),
            ),
        ]

    def move(self, response: Response, aims: Margins, region: Region, distrust: Distrust) -> TeamStaff:
        """The region bounds the agents that are counted on. Shifts may bring more, which count for nothing."""
        system = self.gauge.system
        found = self._program(response, aims, region, distrust).solve(
            self.seconds, nodes=STRETCH_NODES, insist=True
        )
        if found.x is None:  # The rules cannot keep a team that large, so others must make up for it.
            region = region._replace(low=system.limits[0])
            found = self._program(response, aims, region, distrust).solve(self.seconds, insist=True)
        if found.x is None:
            raise Uncoverable(region.low.astype(np.int64))
        self.counts = np.split(found.x, np.cumsum([len(menu.cost) for menu in self.menus]))[:-1]
        return system.staffed(np.array(list(map(Menu.agents, self.menus, self.counts, self.on_phones))))

    def _program(
        self, response: Response, aims: Margins, region: Region, distrust: Distrust
    ) -> IntegerProgram:
        """Its columns are the shifts, the agents gained and lost in each interval, and the shortfalls."""
        system, (caution, friction) = self.gauge.system, distrust
        staff = np.where(system.decided, response.staff, 0)
        effect, cells = effect_matrix(response.slopes), sparse.eye_array(staff.size, format="csr")[self._cell]
        shifts = np.concatenate([menu.cost for menu in self.menus])
        # An agent's price here is what an hour of a shift costs, whatever the teams' rates are counted in.
        hourly = np.mean(
            [shift.cost * 3600 / shift.length for menu in self.menus for shift in menu.rules.shifts]
        )
        scale = hourly / np.mean([team.hourly for team in system.teams])
        moving, short = (
            scale * friction * system.price.ravel(),
            scale * shortfall_price(self.gauge).ravel(),
        )
        steps = _STEPS if self.shares_shortage else 1
        short = np.outer(2.0 ** np.arange(steps), short)
        widths = np.repeat([*[_STEP_OF_MISS] * (steps - 1), np.inf], aims.size)
        no_shifts = sparse.csr_array((aims.size, len(shifts)))
        margins = [
            no_shifts,
            (1 - caution) * effect,
            -(1 + caution) * effect,
            *[sparse.eye_array(aims.size)] * steps,
        ]

        def columns(
            of_shifts: ArrayLike, gained: ArrayLike, lost: ArrayLike, shortfalls: ArrayLike
        ) -> Floats:
            sizes = len(shifts), staff.size, staff.size, steps * aims.size
            parts = zip((of_shifts, gained, lost, shortfalls), sizes, strict=True)
            return np.concatenate([np.broadcast_to(np.ravel(part), size) for part, size in parts])

        # With shrinkage, only whole agents count.
        whole = int((self.on_phones < 1).any())
        return IntegerProgram(
            cost=columns(shifts, moving, moving, short),
            rows=[
                Rows(
                    sparse.hstack([self._at_work, -cells, cells], "csr"), low=staff.ravel()[self._cell] - 1e-9
                ),
                Rows(sparse.hstack(margins, "csr"), low=(aims - response.margins).ravel()),
                *self._rules,
            ],
            low=columns(0, np.maximum(region.low - staff, 0), 0, 0),
            high=columns(
                np.inf, np.maximum(region.high - staff, 0), np.maximum(staff - region.low, 0), widths
            ),
            whole=columns(np.concatenate([menu.turns + 1 for menu in self.menus]), whole, whole, 0),
        )
