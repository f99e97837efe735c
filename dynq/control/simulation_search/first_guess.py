"""Each queue planned apart by the chain, and from that a staff for the teams to start from."""

from concurrent.futures import Executor

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components

from dynq.control.evaluation.sizing import offered_load
from dynq.control.evaluation.system import ByTeam, QueueModel, QueueSystem, TeamStaff
from dynq.control.staffing.level_plan import can_wait, level_plan
from dynq.control.staffing.planner import chain_guess
from dynq.progress import mapped, unwatched

QueueStaff = Int[np.ndarray, "queues segments"]

# A team of one skill is first given its queue's load less this many standard deviations, so that it is seldom idle.
_LEFT_TO_SHARE = 0.6
# What it costs, in agents, to give it more than that, and to leave work to nobody.
_OVERFULL, _UNSERVED = 0.5, 10.0


def plan_apart(system: QueueSystem, executor: Executor | None = None) -> QueueStaff:
    """The least staff of each queue if it had agents of its own, by the chain."""
    return np.array(list(mapped(_alone, system.queues, executor, "Planning apart")))


def _alone(queue: QueueModel) -> np.ndarray:
    if not queue.timeline.busy:
        return np.zeros(len(queue.timeline), np.int64)
    if can_wait(queue.timeline, queue.goal):
        return unwatched(level_plan, queue).staff
    return unwatched(chain_guess, queue)


def cost_apart(system: QueueSystem, apart: QueueStaff, within_sizes: bool = True) -> float:
    """With each queue's agents drawn from the cheapest teams that serve it and, if `within_sizes`, have room.

    Agents for whom no team has room cost as much as the dearest team's.
    """
    need = apart * ~np.array([queue.timeline.closed for queue in system.queues])
    sizes = [[team.max_agents if within_sizes else np.inf] for team in system.teams]
    drawn = _cheapest_allocation(system, need, need, np.broadcast_to(sizes, system.decided.shape))
    hourly = np.array([team.hourly for team in system.teams])
    by_segment = hourly @ drawn + hourly.max() * (need.sum(0) - drawn.sum(0))
    return float(by_segment @ system.calendar.length) / 3600


def unshared(system: QueueSystem, apart: QueueStaff) -> TeamStaff | None:
    """The plans made apart as a staff for the teams, if each queue has a team to itself that can take its plan."""
    staff, (fewest, most) = np.zeros(system.decided.shape, np.int64), system.limits
    for queue, own in enumerate(apart):
        teams = [index for index, team in enumerate(system.teams) if team.queues == (queue,)]
        if not teams:
            return None
        staff[min(teams, key=lambda index: system.teams[index].hourly)] = own
    staff = np.maximum(staff * system.decided, fewest)
    return system.through_lulls(staff) if (staff <= most).all() else None


def allocate(system: QueueSystem, apart: QueueStaff) -> TeamStaff:
    """The fluid's cheapest allocation of each queue's load and its share of the pooled safety margin."""
    stretch = system.calendar.rates.service_rate / system.calendar.full_rate
    load = stretch * np.array([offered_load(queue.timeline)[0] for queue in system.queues])
    need = (system.volume > 0) * np.maximum(load + (apart - load) * _pooling(system, load), 0.5)
    steady = np.maximum(load - _LEFT_TO_SHARE * np.sqrt(load), 0)
    staff = _cheapest_allocation(system, need, steady, system.limits[1])
    # Rounding the running total keeps the sum over the teams.
    whole = np.diff(np.ceil(staff.cumsum(0) - 0.3), axis=0, prepend=0)
    return system.through_lulls(np.clip(whole, *system.limits))


def _pooling(system: QueueSystem, load: Float[np.ndarray, "queues segments"]) -> np.ndarray:
    """The share of its own safety margin that each queue keeps. Margins grow as the square root of the load."""
    linked = connected_components(sparse.csr_array(system.serves.T @ system.serves), directed=False)[1]
    together = linked == linked[:, None]
    return np.sqrt(together @ load) / np.maximum(together @ np.sqrt(load), 1e-9)


def _cheapest_allocation(
    system: QueueSystem, need: np.ndarray, steady: np.ndarray, most: ByTeam
) -> np.ndarray:
    """Fractions of agents in each team and segment. A team of one skill keeps to the `steady` part if it pays."""
    team, queue = np.nonzero(system.serves)
    (teams, queues), segments = system.serves.shape, need.shape[1]
    by_team, by_queue = (
        sparse.csr_array(np.eye(count)[:, index]) for count, index in ((teams, team), (queues, queue))
    )
    skills = system.serves.sum(1)
    alone = by_queue * ((skills == 1)[team] & (skills @ system.serves > system.serves.sum(0))[queue])
    # The columns are the agents of each team on each of its queues, the excess over the steady part, and the unserved.
    own = sparse.eye_array(queues)
    rows = sparse.block_array([[-by_queue, None, -own], [alone, -own, None], [by_team, None, None]])
    hourly = np.array([each.hourly for each in system.teams])
    # Of teams with one price, the one with more skills is the better.
    penalties = np.repeat([_OVERFULL * hourly.min(), _UNSERVED * hourly.max()], queues)
    cost = np.append((hourly * (1 - 1e-6 * skills))[team], penalties)
    found = linprog(
        np.tile(cost, segments),
        sparse.kron(sparse.eye_array(segments), rows),
        np.concatenate([-need, steady, np.minimum(most, 1e9)]).T.ravel(),
    )
    return by_team @ found.x.reshape(segments, -1)[:, : len(team)].T
