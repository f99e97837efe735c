"""Each queue planned apart by the chain, and from that a staff for the teams to start from."""

from concurrent.futures import Executor

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components

from dynq.control.evaluation.sizing import offered_load
from dynq.control.staffing.level_plan import can_wait, level_plan
from dynq.control.staffing.planner import chain_guess
from dynq.control.teams.operation import ByTeam, Operation, SharedQueue, TeamStaff
from dynq.control.teams.replications import mapped
from dynq.progress import unwatched

QueueStaff = Int[np.ndarray, "queues segments"]

# A team of one skill is first given its queue's load less this many standard deviations, so that it is seldom idle.
_LEFT_TO_SHARE = 0.6
# What it costs, in agents, to give it more than that, and to leave work to nobody.
_OVERFULL, _UNSERVED = 0.5, 10.0


def plan_apart(operation: Operation, executor: Executor | None = None) -> QueueStaff:
    """The least staff of each queue if it had agents of its own, by the chain."""
    return np.array(list(mapped(_alone, operation.queues, executor, "Planning apart")))


def _alone(queue: SharedQueue) -> np.ndarray:
    if not queue.timeline.busy:
        return np.zeros(len(queue.timeline), np.int64)
    if can_wait(queue.timeline, queue.goal):
        return unwatched(level_plan, queue.timeline, queue.goal, queue.uncertainty).staff
    return unwatched(chain_guess, queue.timeline, queue.goal, queue.uncertainty)


def cost_apart(operation: Operation, apart: QueueStaff, within_sizes: bool = True) -> float:
    """With each queue's agents drawn from the cheapest teams that serve it and, if `within_sizes`, have room.

    Agents for whom no team has room cost as much as the dearest team's.
    """
    need = apart * ~np.array([queue.timeline.closed for queue in operation.queues])
    sizes = [[team.max_agents if within_sizes else np.inf] for team in operation.teams]
    drawn = _cheapest_allocation(operation, need, need, np.broadcast_to(sizes, operation.decided.shape))
    hourly = np.array([team.hourly for team in operation.teams])
    by_segment = hourly @ drawn + hourly.max() * (need.sum(0) - drawn.sum(0))
    return float(by_segment @ operation.calendar.length) / 3600


def unshared(operation: Operation, apart: QueueStaff) -> TeamStaff | None:
    """The plans made apart as a staff for the teams, if each queue has a team to itself that can take its plan."""
    staff, (fewest, most) = np.zeros(operation.decided.shape, np.int64), operation.limits
    for queue, own in enumerate(apart):
        teams = [index for index, team in enumerate(operation.teams) if team.queues == (queue,)]
        if not teams:
            return None
        staff[min(teams, key=lambda index: operation.teams[index].hourly)] = own
    staff = np.maximum(staff * operation.decided, fewest)
    return operation.through_lulls(staff) if (staff <= most).all() else None


def allocate(operation: Operation, apart: QueueStaff) -> TeamStaff:
    """The fluid's cheapest allocation of each queue's load and its share of the pooled safety margin."""
    stretch = operation.calendar.rates.service_rate / operation.calendar.full_rate
    load = stretch * np.array([offered_load(queue.timeline)[0] for queue in operation.queues])
    need = (operation.volume > 0) * np.maximum(load + (apart - load) * _pooling(operation, load), 0.5)
    steady = np.maximum(load - _LEFT_TO_SHARE * np.sqrt(load), 0)
    staff = _cheapest_allocation(operation, need, steady, operation.limits[1])
    # Rounding the running total keeps the sum over the teams.
    whole = np.diff(np.ceil(staff.cumsum(0) - 0.3), axis=0, prepend=0)
    return operation.through_lulls(np.clip(whole, *operation.limits))


def _pooling(operation: Operation, load: Float[np.ndarray, "queues segments"]) -> np.ndarray:
    """The share of its own safety margin that each queue keeps. Margins grow as the square root of the load."""
    linked = connected_components(sparse.csr_array(operation.serves.T @ operation.serves), directed=False)[1]
    together = linked == linked[:, None]
    return np.sqrt(together @ load) / np.maximum(together @ np.sqrt(load), 1e-9)


def _cheapest_allocation(
    operation: Operation, need: np.ndarray, steady: np.ndarray, most: ByTeam
) -> np.ndarray:
    """Fractions of agents in each team and segment. A team of one skill keeps to the `steady` part if it pays."""
    team, queue = np.nonzero(operation.serves)
    (teams, queues), segments = operation.serves.shape, need.shape[1]
    by_team, by_queue = (
        sparse.csr_array(np.eye(count)[:, index]) for count, index in ((teams, team), (queues, queue))
    )
    skills = operation.serves.sum(1)
    alone = by_queue * ((skills == 1)[team] & (skills @ operation.serves > operation.serves.sum(0))[queue])
    # The columns are the agents of each team on each of its queues, the excess over the steady part, and the unserved.
    own = sparse.eye_array(queues)
    rows = sparse.block_array([[-by_queue, None, -own], [alone, -own, None], [by_team, None, None]])
    hourly = np.array([each.hourly for each in operation.teams])
    # Of teams with one price, the one with more skills is the better.
    penalties = np.repeat([_OVERFULL * hourly.min(), _UNSERVED * hourly.max()], queues)
    cost = np.append((hourly * (1 - 1e-6 * skills))[team], penalties)
    found = linprog(
        np.tile(cost, segments),
        sparse.kron(sparse.eye_array(segments), rows),
        np.concatenate([-need, steady, np.minimum(most, 1e9)]).T.ravel(),
    )
    return by_team @ found.x.reshape(segments, -1)[:, : len(team)].T
