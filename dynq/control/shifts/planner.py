"""The one path from a problem and the shifts on offer to a schedule."""

import math
import time
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Int

from dynq.control.checks import check_the_work_ends
from dynq.control.combinations import Feature
from dynq.control.evaluation.models import performance_of, why_simulated
from dynq.control.evaluation.system import QueueModel
from dynq.control.evaluation.timeline import Floats, Staff
from dynq.control.plan import Plan
from dynq.control.planner import check_problem, features_of, make_plan
from dynq.control.problem import Problem
from dynq.control.shifts.by_simulation import simulated_schedule
from dynq.control.shifts.cover import Cover, cover, people_for
from dynq.control.shifts.diagnosis import Uncoverable
from dynq.control.shifts.joint import cover_blend, schedule_teams
from dynq.control.shifts.menu import Menu, ShiftGroup
from dynq.control.shifts.search import ShiftSchedule, schedule
from dynq.control.shifts.shortfall import schedule_with_shortfall
from dynq.control.simulation_search.first_guess import cost_apart
from dynq.control.simulation_search.search import explaining
from dynq.errors import pointing_to

# A cover that is only for comparison gets this share of the time limit.
_RIVALS_SHARE = 0.05


@dataclass(frozen=True)
class Schedule:
    """Shifts for each team, and the plan that they staff.

    Attributes:
        lines: The shifts of each team.
        least: The minimum staffing that the search started from.
        cover: For one queue, the cheapest cover of that staffing, unless the rules allow none.
        uncovered: Why the rules cannot meet the targets, if this schedule shares out a shortage.
        seconds: The time limit of the search.
    """

    plan: Plan
    menus: list[Menu]
    lines: list[list[ShiftGroup]]
    least: Int[np.ndarray, "teams rows"]
    cover: Cover | None = None
    uncovered: Uncoverable | None = None
    seconds: float = math.inf

    @property
    def shortfall(self) -> Int[np.ndarray, "teams rows"]:
        """The people whom each row lacks."""
        lacking = np.maximum(people_for(self.least, 1 - self.plan.problem.shrinkage) - self.plan.scheduled, 0)
        return np.zeros_like(lacking) if self.uncovered is None else lacking

    @cached_property
    def erlang_c_cover(self) -> Cover | None:
        rival = self.plan.erlang_c
        return None if rival is None else self._cover(0, rival.timeline.agents(rival.staff), _RIVALS_SHARE)

    @cached_property
    def cost_apart(self) -> float | None:
        """Of covering each queue's own plan with the cheapest team that serves it. None if that cannot be done.

        Where that team has no room, the cost rises by the same share as it does with no shifts.
        """
        system, apart, total = self.plan.problem.system, self.plan.staff_apart, 0.0
        if apart is None:
            return None
        for index, (queue, staff) in enumerate(zip(system.queues, apart, strict=True)):
            team = min(
                np.flatnonzero(system.serves[:, index]).tolist(), key=lambda team: system.teams[team].hourly
            )
            if (own := self._cover(team, queue.timeline.agents(staff), _RIVALS_SHARE / len(apart))) is None:
                return None
            total += own.cost
        return total * cost_apart(system, apart) / cost_apart(system, apart, within_sizes=False)

    def _cover(self, team: int, agents: Staff, share: float) -> Cover | None:
        people = people_for(agents, 1 - self.plan.problem.shrinkage[team])
        return cover(self.menus[team], people, share * self.seconds)


def make_schedule(
    problem: Problem,
    menus: list[Menu],
    seconds: float,
    allow_shortfall: bool,
    executor: Executor | None = None,
) -> Schedule:
    """The cheapest schedule found that meets the targets, with a menu of shifts for each team.

    Raises:
        Uncoverable: If there is none, and no shortfall is allowed or possible.
    """
    system = problem.system
    one, team = system.as_one_queue, system.teams[0]
    with pointing_to(problem.place()), explaining(problem):
        if one and (team.min_agents, team.max_agents) == (0, math.inf):
            return _for_one_queue(problem, one, menus[0], seconds, allow_shortfall, executor)
        if Feature.BLENDED in features_of(problem):
            blend = make_plan(problem, seconds=seconds, executor=executor)
            problem, found = blend.problem, cover_blend(blend, menus, seconds)
        else:
            found = schedule_teams(system, menus, 1 - problem.shrinkage, seconds, allow_shortfall, executor)
    agents = system.agents(found.performance.staff)
    check_the_work_ends(problem, agents)
    plan = Plan(
        problem,
        agents,
        found.performance,
        finished=found.finished,
        known_apart=found.apart,
        executor=executor,
    )
    return replace(
        _schedule(plan, menus, found.counts, system.agents(found.least), seconds), uncovered=found.uncovered
    )


def check_for_shifts(problem: Problem, allow_shortfall: bool) -> None:
    check_problem(problem, {Feature.ALLOW_SHORTFALL} if allow_shortfall else set())


def _for_one_queue(
    problem: Problem,
    queue: QueueModel,
    menu: Menu,
    seconds: float,
    allow_shortfall: bool,
    executor: Executor | None,
) -> Schedule:
    found, uncovered = _search(queue, menu, 1 - problem.shrinkage[0], seconds, allow_shortfall)
    performance = performance_of(
        problem.system, problem.system.staffed(found.agents[None]), like=found.states
    )
    judged_by = performance.queues[0].timeline
    if judged_by.doubt != queue.timeline.doubt and not (performance.meets_goal or uncovered):
        # The chain chose these shifts, and has turned out not to be trusted with them.
        return _for_one_queue(
            problem, replace(queue, timeline=judged_by), menu, seconds, allow_shortfall, executor
        )
    plan = Plan(problem, found.agents[None], performance, finished=found.finished, executor=executor)
    return replace(
        _schedule(plan, [menu], [found.counts], found.least[None], seconds),
        cover=found.cover,
        uncovered=uncovered,
    )


def _search(
    queue: QueueModel, menu: Menu, on_phones: Floats, seconds: float, allow_shortfall: bool
) -> tuple[ShiftSchedule, Uncoverable | None]:
    timeline, began = queue.timeline, time.monotonic()
    task = timeline, queue.goal.guarded(timeline.carry), queue.uncertainty, menu, on_phones
    try:
        return (simulated_schedule if why_simulated(timeline) else schedule)(*task, seconds), None
    except Uncoverable as error:
        left = max(seconds - (time.monotonic() - began), seconds / 2)
        if allow_shortfall and (found := schedule_with_shortfall(*task, left)):
            return found, error
        raise


def _schedule(
    plan: Plan, menus: list[Menu], counts: list[Floats], least: np.ndarray, seconds: float
) -> Schedule:
    """`counts` is how many people take each column of each team's menu."""
    lines, people = list(map(Menu.lines, menus, counts)), np.array(list(map(Menu.people, menus, counts)))
    costs = np.array([sum(line.cost for line in own) for own in lines], float)
    return Schedule(replace(plan, people=people, shift_costs=costs), menus, lines, least, seconds=seconds)


def no_shifts(problem: Problem) -> Schedule:
    """For a forecast with no calls."""
    nobody, teams = np.zeros(problem.shrinkage.shape, np.int64), len(problem.operation.teams)
    found = performance_of(problem.system, problem.system.staffed(nobody))
    return Schedule(
        Plan(problem, nobody, found, people=nobody, shift_costs=np.zeros(teams)), [], [[]] * teams, nobody
    )
