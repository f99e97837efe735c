"""The least plan: staff each interval as if its agents stayed on, add where that misses, and trim."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dynq.control.evaluation.goal import QueueGoal, slack
from dynq.control.evaluation.interval_solver import IntervalSolver, SolvedSegment
from dynq.control.evaluation.sizing import offered_load
from dynq.control.evaluation.targets import Target
from dynq.control.evaluation.timeline import Floats, Staff, Timeline
from dynq.control.evaluation.trajectory import Trajectory
from dynq.control.evaluation.uncertainty import CERTAIN, Uncertainty
from dynq.control.staffing.erlang import least_agents
from dynq.errors import InputError
from dynq.models.birth_death import Rates
from dynq.models.distributions import EXPONENTIAL
from dynq.progress import track

MOST_AGENTS = 1_000_000
_CYCLIC_LAPS = 3


@dataclass
class AgentSearch:
    """Finds the fewest agents that will do. It starts from the slope that it saw last, so two tries often suffice."""

    targets: tuple[Target, ...]
    slope: float = 0.0

    def fewest(self, attempt: Callable[[int], SolvedSegment], guess: int, too_few: int = 0) -> SolvedSegment:
        """The segment solved with the fewest agents above `too_few` that meet the targets."""
        best: SolvedSegment | None = None
        enough, agents, stride = MOST_AGENTS, max(guess, too_few + 1), 1
        last: tuple[int, float] | None = None
        while enough > too_few + 1:
            solved = attempt(agents)
            margin = slack(self.targets, solved.measures)
            if margin >= 0:
                best, enough = solved, agents
            else:
                too_few = agents
            if last and math.isfinite(slope := (margin - last[1]) / (agents - last[0])) and slope > 0:
                self.slope = slope
            # A secant, kept from crawling where the measure is flat and from leaping past all sense.
            reach = max(2 * stride, math.isqrt(agents))
            move = -margin / self.slope if self.slope and math.isfinite(margin) else -math.copysign(1, margin)
            move = math.ceil(np.clip(move, -reach, reach)) or -1
            last, stride = (agents, margin), 2 * stride if last else 1
            agents += int(math.copysign(max(abs(move), stride // 4), move))
            if not too_few < agents < enough or (stride > 8 and best and too_few):
                agents = (too_few + enough) // 2 if stride > 8 else min(max(agents, too_few + 1), enough - 1)
        if best is None:
            raise InputError(f"No number of agents up to {MOST_AGENTS:,} meets the targets. Relax them.")
        return best


def least_plan(
    timeline: Timeline, targets: tuple[Target, ...], uncertainty: Uncertainty = CERTAIN, method: str = "exact"
) -> Trajectory:
    """The settled trajectory of the least plan that meets the targets in every interval, as `method` judges."""
    solver = IntervalSolver(timeline, uncertainty, method)
    trajectory: Trajectory | None = Trajectory(solver, _staying_on(solver, targets))
    while trajectory:
        add(trajectory, targets)
        trim(trajectory, QueueGoal(targets))
        least, trajectory = trajectory, trajectory.refined()
    return least


def _staying_on(solver: IntervalSolver, targets: tuple[Target, ...]) -> Staff:
    """In time order, the fewest agents that would do if they stayed on.

    Each search starts from the fluid model's load, plus as many of its square roots as the last one needed.
    """
    timeline, search = solver.timeline, AgentSearch(targets)
    staff, load = np.zeros(len(timeline), np.int64), offered_load(timeline)[0] / timeline.concurrency
    state: Floats | None = solver.initial()
    safety = 0.5

    def attempt(agents: int) -> SolvedSegment:
        staff[index] = agents
        start = solver.balanced(0, agents) if index == 0 and timeline.start == "steady" else state
        return solver.solve(index, staff, start, stay_on=True, hopeless=lambda m: slack(targets, m) < 0)

    for _ in range(_CYCLIC_LAPS if timeline.cyclic else 1):
        before = staff.copy()
        for index in track(range(len(timeline)), "Staffing"):
            if timeline.volume[index] > 0:
                root = math.sqrt(load[index]) + 0.1
                solved = search.fewest(attempt, before[index] or math.ceil(load[index] + safety * root))
                safety = float(np.clip((solved.staff[0] - 0.5 - load[index]) / root, -root, 6))
            else:
                solved = attempt(staff[index - 1])
            staff[index], state = solved.staff[0], solved.end
        if np.array_equal(staff, before):
            break
    return timeline.through_lulls(staff)


def add(trajectory: Trajectory, targets: tuple[Target, ...]) -> None:
    """Add agents, in time order, to every interval that misses. The trajectory ends up settled."""
    timeline, goal, search = trajectory.timeline, QueueGoal(targets), AgentSearch(targets)
    added = True
    while added:
        added = False
        if timeline.cyclic:
            trajectory.settle()
        for index in track(range(len(timeline)), "Correcting"):
            trajectory.refresh(index)
            if timeline.volume[index] > 0 and not goal.holds(timeline, trajectory.solved[index]):
                now = int(trajectory.staff[index])
                solved = search.fewest(functools.partial(trajectory.solve_alone, index), now + 1, too_few=now)
                trajectory.staff[timeline.shift(index, trajectory.staff)] = solved.staff[0]
                trajectory.refresh(index)
                added = True


def trim(trajectory: Trajectory, goal: QueueGoal) -> None:
    """Take agents away, in time order, until no single one can go without a miss."""
    if not (trajectory.timeline.cyclic or goal.daily):
        _trim_in_one_sweep(trajectory, goal)
    trimmed = True
    while trimmed:
        trimmed = False
        for index in track(trajectory.timeline.busy, "Trimming"):
            while trajectory.staff[index] > 1 and (
                change := goal.allows(trajectory, moved(trajectory, index, -1))
            ):
                trajectory.commit(change)
                trimmed = True


def _trim_in_one_sweep(trajectory: Trajectory, goal: QueueGoal) -> None:
    """Most of `trim`, without solving each cut's long faint tail: the sweep catches up with them all at once.

    If it then finds a miss, it puts the last cut back and goes on from there.
    """
    timeline, index = trajectory.timeline, 0
    cuts: list[int] = []
    put_back: set[int] = set()
    while index < len(timeline):
        trajectory.refresh(index)
        if cuts and not goal.holds(timeline, trajectory.solved[index]):
            put_back.add(last := cuts.pop())
            trajectory.staff[timeline.shift(last, trajectory.staff)] += 1
            index = max(min(last, index) - trajectory.solver.longest_reach, 0)
            continue
        while timeline.volume[index] > 0 and trajectory.staff[index] > 1 and index not in put_back:
            change = goal.allows(trajectory, moved(trajectory, index, -1), rough=True)
            if change is None:
                break
            trajectory.commit(change)
            cuts.append(index)
        index += 1


def moved(trajectory: Trajectory, index: int, agents: int) -> dict[int, int]:
    """The changes that put `agents` more on a segment, and on those that keep its staff."""
    return dict.fromkeys(
        trajectory.timeline.shift(index, trajectory.staff), int(trajectory.staff[index]) + agents
    )


def erlang_plan(timeline: Timeline, targets: tuple[Target, ...], *, patience: bool) -> Staff:
    """Each interval staffed as a steady state of its own: Erlang A with `patience`, and otherwise Erlang C."""
    given = timeline.rates
    rates = Rates(given.arrival_rate, given.service_rate, given.abandon_rate * patience)
    law = timeline.patience if patience else EXPONENTIAL
    return timeline.through_lulls(least_agents(rates, targets, timeline.threshold, None, law, timeline.chats))
