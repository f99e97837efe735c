"""The unrounded number of agents that each interval needs, with the other intervals as they are."""

import functools
from typing import NamedTuple

from dynq.control.evaluation.goal import UNSEEN, QueueGoal, over_day, slack
from dynq.control.evaluation.interval_solver import OVERLOADED, SolvedSegment
from dynq.control.evaluation.targets import Target
from dynq.control.evaluation.trajectory import Trajectory
from dynq.control.staffing.least_plan import AgentSearch, moved
from dynq.models.measures import Measures
from dynq.progress import track


class FractionalAgents(NamedTuple):
    """Where a target's slack, a straight line between two whole numbers of agents, is zero.

    Attributes:
        target: The one that binds, or None where the need is a whole number.
        fewer, enough: The segment whose measure binds, solved under each number.
    """

    agents: float
    target: Target | None = None
    fewer: SolvedSegment | None = None
    enough: SolvedSegment | None = None


def fractional_agents(trajectory: Trajectory, goal: QueueGoal) -> dict[int, FractionalAgents]:
    """The unrounded agents that each segment with calls needs."""
    searches = AgentSearch(goal.each), AgentSearch(goal.daily)
    missed, found = set(goal.missed_days(trajectory)), {}
    for index in track(trajectory.timeline.busy if goal else [], "Working out the need"):
        found[index] = need(trajectory, index, searches[0]) if goal.each else FractionalAgents(1)
        if goal.daily:
            # No one interval can be asked to save a whole day, so it answers for its own calls.
            lost = trajectory.timeline.day[index] in missed
            daily = (
                need(trajectory, index, searches[1])
                if lost
                else _held_by_the_day(trajectory, index, goal.daily)
            )
            found[index] = max(found[index], daily, key=lambda need: need.agents)
    return found


def _held_by_the_day(trajectory: Trajectory, index: int, targets: tuple[Target, ...]) -> FractionalAgents:
    now, day = int(trajectory.staff[index]), trajectory.timeline.day[index]
    change = trajectory.try_change(moved(trajectory, index, -1)) if now else None
    return FractionalAgents(
        _between(targets, now, over_day(trajectory, day, change), over_day(trajectory, day), 0).agents
    )


def need(trajectory: Trajectory, index: int, search: AgentSearch) -> FractionalAgents:
    """The need of a segment with calls, in a settled trajectory.

    Its own measures bind, unless one agent fewer would leave them met and make another interval miss.
    """
    targets, now = search.targets, int(trajectory.staff[index])
    if now > 0 and slack(targets, trajectory.solved[index].measures) >= -UNSEEN:
        spare = slack(targets, trajectory.solve_alone(index, now - 1).measures) >= 0
        if spare and (held := _held_by_another(trajectory, index, targets)):
            return held
    return own_need(trajectory, index, search)


def own_need(trajectory: Trajectory, index: int, search: AgentSearch) -> FractionalAgents:
    """What a segment needs for its own callers."""
    attempt = functools.cache(functools.partial(trajectory.solve_alone, index))
    agents = int(trajectory.staff[index])
    short, spare = (slack(search.targets, attempt(max(n, 0)).measures) for n in (agents - 1, agents))
    if not (agents and short < 0 <= spare + UNSEEN):
        agents = int(search.fewest(attempt, agents).staff[0])
    return _along(search.targets, agents, attempt(agents - 1), attempt(agents))


def _held_by_another(
    trajectory: Trajectory, index: int, targets: tuple[Target, ...]
) -> FractionalAgents | None:
    timeline, goal = trajectory.timeline, QueueGoal(targets)

    def no_new_miss(solved: SolvedSegment, old: SolvedSegment) -> bool:
        return goal.holds(timeline, solved) or not goal.holds(timeline, old)

    failed = trajectory.try_change(moved(trajectory, index, -1), no_new_miss).failed
    return failed and _along(targets, int(trajectory.staff[index]), failed, trajectory.solved[failed.segment])


def _between(
    targets: tuple[Target, ...], agents: int, low: Measures, high: Measures, otherwise: int
) -> FractionalAgents:
    """Where the line from one agent fewer meets the target that binds, if the target is missed there."""
    found = []
    for target in targets:
        short, spare = target.slack(low), target.slack(high)
        if short < min(spare, 0):
            found.append(FractionalAgents(agents - max(spare, 0) / (spare - short), target))
    return max(found, key=lambda need: need.agents, default=FractionalAgents(otherwise))


def _along(
    targets: tuple[Target, ...], agents: int, fewer: SolvedSegment, enough: SolvedSegment
) -> FractionalAgents:
    if fewer.measures is OVERLOADED:
        return FractionalAgents(agents)
    return _between(targets, agents, fewer.measures, enough.measures, agents)._replace(
        fewer=fewer, enough=enough
    )
