"""Work that can wait, such as e-mail, done in the idle time of queues that cannot.

The urgent queues get the staff that they would have alone. The waiting work adds a share of the staff that it would
have alone, and the search looks for the least share that will do. An agent who takes up such work is then busy when a
call comes, so for each interval the search also chooses how many agents to keep free.
"""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from dynq.control.evaluation.experiment import SEARCH_SEED, Experiment
from dynq.control.evaluation.models import performance_of
from dynq.control.evaluation.performance import SystemPerformance
from dynq.control.evaluation.simulated import SimulatedPerformance, as_performance
from dynq.control.evaluation.sizing import offered_load
from dynq.control.evaluation.system import QueueSystem, TeamStaff
from dynq.control.evaluation.timeline import Floats
from dynq.control.simulation_search.first_guess import QueueStaff
from dynq.control.simulation_search.search import TooSmall
from dynq.control.staffing.by_simulation import shortfall
from dynq.control.staffing.level_plan import can_wait
from dynq.progress import track, unwatched

Kept = Float[np.ndarray, "queues segments"]

_EFFORT, _TUNING_ROUNDS, _REPAIR_ROUNDS = 0.1, 3, 4
# The shares of the waiting work's own staff that are tried in turn, before the last gap is halved.
_SHARES, _HALVINGS = (0.0, 0.5, 1.0, 1.5, 2.5, 4.0), 3
_MOST_CHECKS, _SHARE_STEP = 25, 0.05


class Blend(NamedTuple):
    """A staff, and how many agents each queue's work must leave idle."""

    staff: TeamStaff
    kept: Kept


def plan_blend(
    system: QueueSystem,
    is_given: list[bool],
    apart: QueueStaff,
    plan_alone: Callable[[QueueSystem], TeamStaff],
    executor: Executor | None = None,
) -> tuple[Blend, SystemPerformance]:
    """The cheapest blend found that passes a check.

    Args:
        is_given: For each queue, whether the user has said how many to keep free.
        apart: Each queue's staff with agents of its own.
        plan_alone: Finds the cheapest staff of a system with no work that can wait.
    """
    search = _BlendSearch(system, is_given, apart, plan_alone, executor)
    share, blend = search.least_share()
    for _ in range(_MOST_CHECKS):
        check = performance_of(with_kept(system, blend.kept), blend.staff, executor)
        if check.meets_goal and not check.backlog_growth:
            return blend, check
        missed = np.array([own.missed | bool(own.missed_days) for own in check.queues])
        blend = search.protected(blend, missed)
        if missed[search.waits].any() or check.backlog_growth:
            more = search.staff_for(share + _SHARE_STEP) - search.staff_for(share)
            share, blend = (
                share + _SHARE_STEP,
                blend._replace(staff=search.within_sizes(blend.staff + np.maximum(more, 0))),
            )
    queue = int(missed.any(1).argmax() if missed.any() else search.waits.argmax())
    raise TooSmall(queue, np.flatnonzero(check.queues[queue].missed))


def with_kept(system: QueueSystem, kept: Kept) -> QueueSystem:
    queues = (
        replace(q, timeline=replace(q.timeline, keep_free=own))
        for q, own in zip(system.queues, kept, strict=True)
    )
    return replace(system, queues=tuple(queues))


class _BlendSearch:
    """
    Attributes:
        waits: For each queue, whether its work can wait.
        competes: By waiting queue and by queue, whether the second is urgent and they have a team in common.
        chosen: By queue and segment, whether the search chooses how many to keep free.
    """

    def __init__(
        self,
        system: QueueSystem,
        is_given: list[bool],
        apart: QueueStaff,
        plan_alone: Callable[[QueueSystem], TeamStaff],
        executor: Executor | None,
    ) -> None:
        self.system, self.apart, self.executor = system, apart, executor
        self.waits = np.array([can_wait(queue.timeline, queue.goal) for queue in system.queues])
        self.competes = (system.serves.T @ system.serves) & self.waits[:, None] & ~self.waits
        self.chosen = (self.competes @ (system.volume > 0)) & ~np.array(is_given)[:, None]
        self.base = self._for_the_urgent(plan_alone)
        root = np.sqrt(self.competes @ np.array([offered_load(queue.timeline)[0] for queue in system.queues]))
        # With more than this kept free, the calls would hardly notice the waiting work, which would hardly get done.
        self.most_kept = np.ceil(2 * root) + 1
        given = np.array(
            [np.broadcast_to(queue.timeline.keep_free, len(queue.timeline)) for queue in system.queues]
        )
        self._level = np.where(self.chosen, root + 1, given)

    def least_share(self) -> tuple[float, Blend]:
        """The share whose blend costs least, of those tried that get the waiting work done."""
        done: dict[float, Blend] = {}
        too_little = 0.0
        for enough in track(_SHARES, "Blending"):
            blend, will_do = unwatched(self._tuned, enough)
            if will_do:
                done[enough] = blend
                break
            too_little = enough
        else:
            return enough, blend
        for _ in track(range(_HALVINGS if enough else 0), "Blending"):
            middle = (too_little + enough) / 2
            blend, will_do = unwatched(self._tuned, middle)
            if will_do:
                enough, done[middle] = middle, blend
            else:
                too_little = middle
        return min(done.items(), key=lambda tried: self.system.cost(tried[1].staff))

    def staff_for(self, share: float) -> TeamStaff:
        """The urgent queues' staff, and this share of each waiting queue's in the cheapest teams with room."""
        staff = self.base.copy()
        for queue in np.flatnonzero(self.waits).tolist():
            # Rounding the running total spreads the odd agents evenly.
            staff = self._with_more(
                staff, queue, np.diff(np.ceil(share * self.apart[queue].cumsum()), prepend=0)
            )
        return self.within_sizes(staff)

    def within_sizes(self, staff: np.ndarray) -> TeamStaff:
        return self.system.through_lulls(np.clip(staff, *self.system.limits))

    def protected(self, blend: Blend, missed: np.ndarray) -> Blend:
        """Where an urgent queue misses, one more agent is kept free or, if that is no use, one more is added."""
        raised = (self.competes @ missed) & self.chosen & (blend.kept < self.most_kept)
        staff = blend.staff
        for queue in np.flatnonzero(~self.waits).tolist():
            staff = self._with_more(staff, queue, missed[queue] & ~(self.competes[:, queue] @ raised))
        return Blend(self.within_sizes(staff), blend.kept + raised)

    def _tuned(self, share: float) -> tuple[Blend, bool]:
        """The blend that keeps the fewest free while the urgent queues meet their targets, and whether it will do."""
        blend = Blend(self.staff_for(share), np.ceil(self._level))
        for _ in range(_TUNING_ROUNDS if self.chosen.any() else 0):
            short = self._trial(blend)[0]
            worst = np.where(self.competes[..., None] & (self.system.volume > 0), short, -np.inf).max(1)
            level = np.clip(self._level + np.clip(worst, -1, 1.5), 1, self.most_kept)
            self._level = np.where(self.chosen, level, self._level)
            blend = blend._replace(kept=np.ceil(self._level))
        for _ in range(_REPAIR_ROUNDS * (1 if self.chosen.any() else 4)):
            short, keeps_up = self._trial(blend)
            if not (short[~self.waits] > 0).any():
                break
            blend = self.protected(blend, short > 0)
        return blend, keeps_up and not (short[self.waits] > 0).any()

    def _trial(self, blend: Blend) -> tuple[Floats, bool]:
        """The agents that each queue lacks in each segment, and whether the backlog stays level."""
        world = with_kept(self.system, blend.kept).judged()
        experiment = Experiment(world, self._keeping_up(blend.staff), SEARCH_SEED)
        (runs,) = experiment.run([blend.staff], _EFFORT, self.executor, fewest=8)
        found, short = as_performance(world, blend.staff, runs, runs), []
        for own, waits in zip(found.queues, self.waits, strict=True):
            assert isinstance(own, SimulatedPerformance)
            short.append(
                shortfall(own.timeline, own.goal.guarded(waits), own.replications, own.staff, _EFFORT)
            )
        return np.array(short), not found.backlog_growth

    def _keeping_up(self, staff: TeamStaff) -> TeamStaff:
        """A staff on trial may not keep up, so the warm-up is that of one which does."""
        return np.maximum(staff, self.staff_for(1.0))

    def _with_more(self, staff: TeamStaff, queue: int, agents: np.ndarray) -> TeamStaff:
        """These further agents in each segment, in the cheapest teams that serve a queue and have room."""
        system, staff, left = self.system, staff.copy(), agents.astype(np.int64)
        for team in sorted(
            np.flatnonzero(system.serves[:, queue]).tolist(), key=lambda k: system.teams[k].hourly
        ):
            added = np.clip(system.limits[1][team] - staff[team], 0, left).astype(np.int64)
            staff[team], left = staff[team] + added, left - added
        return staff

    def _for_the_urgent(self, plan_alone: Callable[[QueueSystem], TeamStaff]) -> TeamStaff:
        system, urgent = self.system, np.flatnonzero(~self.waits).tolist()
        staff, serving = np.zeros(system.decided.shape, np.int64), system.serves @ ~self.waits
        if urgent:
            teams = tuple(
                replace(team, queues=tuple(urgent.index(queue) for queue in team.queues if queue in urgent))
                for team, serves in zip(system.teams, serving, strict=True)
                if serves
            )
            staff[serving] = plan_alone(QueueSystem(tuple(system.queues[queue] for queue in urgent), teams))
        return staff
