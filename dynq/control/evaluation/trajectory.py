"""A staff solved through a whole timeline, in a form that is cheap to change.

A queue forgets. A change to one segment's staff reaches back only to callers who are still waiting,
and forward only until the state is as it was, so its cost does not grow with the timeline.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from dynq.control.evaluation.interval_solver import IntervalSolver, SolvedSegment
from dynq.control.evaluation.timeline import Floats, Staff, Timeline
from dynq.control.evaluation.uncertainty import CERTAIN, Uncertainty
from dynq.errors import InputError
from dynq.models.birth_death import birth_lines
from dynq.models.measures import Measures
from dynq.progress import track
from dynq.schema.measures import MEASURES
from dynq.schema.option import flag

# States this close, summed over their entries, count as the same.
SAME_STATE = 2e-8
# Two rules of quadrature must agree this well in every share.
SAME_AVERAGE = 1e-4
_MOST_LAPS = 200
_ROUGH_REMAINDER = 0.05


class StaffChange(NamedTuple):
    """What a change of staff would do.

    Attributes:
        staff: The new number of agents, by segment.
        solved: The segments that it reaches, solved again.
        failed: The one at which it was given up, if any.
    """

    staff: Mapping[int, int]
    solved: dict[int, SolvedSegment]
    failed: SolvedSegment | None


class Trajectory:
    """A staff and its solved segments. It is settled when each starts where the one before it ends."""

    def __init__(self, solver: IntervalSolver, staff: Staff) -> None:
        """Nothing is solved until `settle` or `refresh`."""
        self.solver, self.timeline, self.staff = solver, solver.timeline, staff.copy()
        self.solved: dict[int, SolvedSegment] = {}
        # The solution last set aside for each segment. A search often comes back to it.
        self._spare: dict[int, SolvedSegment] = {}

    def measures(self) -> Measures:
        """Arrays with a value for each segment."""
        return Measures(*np.array([self.solved[i].measures for i in range(len(self.timeline))]).T)

    def is_of(self, timeline: Timeline, staff: Staff, uncertainty: Uncertainty, method: str) -> bool:
        """Whether it solves exactly this problem."""
        same = (self.solver.uncertainty, self.solver.method) == (uncertainty, method)
        return same and self.timeline is timeline and np.array_equal(self.staff, staff)

    def start_of(self, index: int) -> Floats | None:
        """The state in which a segment starts, or None if it should be steady and cannot be."""
        last = len(self.timeline) - 1
        if index > 0 or (self.timeline.cyclic and last in self.solved):
            return self.solved[index - 1 if index else last].end
        if self.timeline.start == "steady":
            return self.solver.balanced(0, self.staff[0])
        return self.solver.initial()

    def refresh(self, index: int) -> bool:
        """Bring one segment into line with the staff and with the segment before it. Say if it changed."""
        old, solved = self.solved.get(index), self._solve(index, self.start_of(index))
        if old is not None and old is not solved:
            self._spare[index] = old
        self.solved[index] = solved
        return old is not solved

    def settle(self) -> "Trajectory":
        """Bring every segment into line."""
        for index in track(range(len(self.timeline)), "Checking"):
            self.refresh(index)
        if self.timeline.cyclic:
            self._close_cycle()
        return self

    def skim(self) -> "Trajectory":
        """`settle` for the measures alone. The states, which are most of the memory, are not kept."""
        if self.timeline.cyclic:
            return self.settle()
        for index in track(range(len(self.timeline)), "Comparing"):
            self.refresh(index)
            if index:
                self.solved[index - 1] = self.solved[index - 1]._replace(start=None, end=np.empty(0))
        return self

    def solve_alone(self, index: int, agents: int) -> SolvedSegment:
        """One segment solved with another number of agents, and its start as it is."""
        with self._changed(dict.fromkeys(self.timeline.shift(index, self.staff), agents)):
            solved = self._solve(index, self.start_of(index))
        if solved is not self.solved.get(index):
            self._spare[index] = solved
        return solved

    def try_change(
        self,
        changes: Mapping[int, int],
        holds: Callable[[SolvedSegment, SolvedSegment], bool] = lambda *_: True,
        *,
        rough: bool = False,
    ) -> StaffChange:
        """Solve again each segment that a change of staff reaches, until `holds(new, old)` is false for one.

        The trajectory must be settled, and stays as it is. A `rough` try stops once most of the effect is past, and
        if it is committed the later segments have to be refreshed.
        A closed segment does not take the new staff by itself: see `Timeline.shift`.
        """
        before: dict[int, SolvedSegment] = {}
        with self._changed(changes):
            try:
                ripple = self._ripple(changes, before, rough)
                failed = next(
                    (solved for solved in ripple if not holds(solved, before[solved.segment])), None
                )
                after = {index: self.solved[index] for index in before}
            finally:
                self._spare |= {index: self.solved[index] for index in before}
                self.solved |= before
        return StaffChange(changes, after, failed)

    def commit(self, change: StaffChange) -> None:
        """Keep a change that was tried since the last one, and did not fail."""
        self.staff[list(change.staff)] = list(change.staff.values())
        self._spare |= {index: self.solved[index] for index in change.solved}
        self.solved |= change.solved

    def refined(self) -> "Trajectory | None":
        """This staff under a finer quadrature of the forecast error, not yet solved, if that makes a difference."""
        old = self.solver
        if not old.uncertainty:
            return None
        solver = IntervalSolver(
            self.timeline, old.uncertainty, old.method, None, old.refinement + 1, old.states
        )
        finer = Trajectory(solver, self.staff).skim()
        fine, coarse = finer.measures(), self.measures()

        def gap(name: str) -> float:
            one, other = (np.nan_to_num(getattr(measures, name)) for measures in (fine, coarse))
            return np.max(np.abs(one - other) / np.maximum(one, 1)) / (1 if MEASURES[name].is_share else 10)

        return Trajectory(solver, self.staff) if max(map(gap, MEASURES)) > SAME_AVERAGE else None

    def _solve(self, index: int, start: Floats | None) -> SolvedSegment:
        for known in self.solved.get(index), self._spare.get(index):
            if known is not None and self.is_same(known.start, start):
                staff = self.staff[self.solver.ahead(index, len(known.staff))]
                if staff.tobytes() == known.staff.tobytes():
                    return known
        return self.solver.solve(index, self.staff, start)

    def is_same(self, one: Floats | None, other: Floats | None) -> bool:
        if one is other or one is None or other is None:
            return one is other
        return self._gap(one, other) < SAME_STATE

    def _gap(self, one: Floats, other: Floats) -> float:
        gap = np.abs(self.solver.widened(one) - self.solver.widened(other)).sum(1)
        return float(gap @ self.solver.level.weights if len(gap) > 1 else gap[0])

    @contextmanager
    def _changed(self, changes: Mapping[int, int]) -> Iterator[None]:
        where = list(changes)
        old = self.staff[where]
        self.staff[where] = list(changes.values())
        try:
            yield
        finally:
            self.staff[where] = old

    def _ripple(
        self, changes: Mapping[int, int], before: dict[int, SolvedSegment], rough: bool
    ) -> Iterator[SolvedSegment]:
        """Refresh each segment that a change reaches, those likeliest to fail first, and note the old ones."""
        count, cyclic = len(self.timeline), self.timeline.cyclic

        def refresh(index: int) -> bool:
            old = self.solved[index]
            if changed := self.refresh(index):
                before.setdefault(index, old)
            return changed

        def lingering(index: int) -> float:
            return self._gap(self.solved[index].end, before.get(index, self.solved[index]).end)

        for first in sorted(changes):
            if refresh(first):
                yield self.solved[first]
            for back in range(1, 1 + min(self.solver.longest_reach, count - 1 if cyclic else first)):
                if refresh(index := (first - back) % count):
                    yield self.solved[index]
            for later in range(first + 1, first + 1 + count if cyclic else count):
                if refresh(index := later % count):
                    yield self.solved[index]
                elif not (cyclic and index in before):  # Looking back round a cycle may have been here.
                    break
                if index in changes and index > first:
                    break  # Its own turn carries the change on.
                if rough and lingering(index) <= _ROUGH_REMAINDER * lingering(first):
                    break
            else:
                if cyclic:  # The change has come all the way round.
                    before |= self.solved | before
                    yield from list(self.settle().solved.values())

    def _close_cycle(self) -> None:
        """Find the start that a lap returns to, by Anderson's (1965) mixing of the laps so far."""
        count = len(self.timeline)
        if is_overloaded(self.timeline, self.staff):
            self.solved = {i: self.solver.solve(i, self.staff, None) for i in range(count)}
            return
        laps: list[tuple[Floats, Floats]] = []
        for _ in range(_MOST_LAPS):
            start, end = self.solved[0].start, self.solved[count - 1].end
            if self.is_same(start, end):
                return
            laps = [*laps[-7:], (self.solver.initial() if start is None else start, end)]
            starts, ends = (
                np.vstack([self.solver.widened(x) for x in side]) for side in zip(*laps, strict=True)
            )
            gaps = ends - starts
            mix = np.linalg.lstsq((gaps[:-1] - gaps[-1]).T, -gaps[-1], rcond=1e-9)[0]
            self.solved[0] = self._solve(0, (ends[-1] + mix @ (ends[:-1] - ends[-1]))[None])
            for index in range(1, count):
                self.refresh(index)
        raise InputError(
            f"With {flag('start')} cyclic the queue does not settle into a cycle: the staff barely keeps up. "
            f"Give {flag('patience')}, add agents, or use {flag('start')} empty."
        )


def is_overloaded(timeline: Timeline, staff: Staff) -> bool:
    """Whether the queue would grow without bound if the timeline repeated."""
    rates = timeline.by_place(slice(None), staff)
    joining = rates.joining * (birth_lines(rates).above.slope == 0) @ timeline.length
    return (
        not rates.abandon_rate.any()
        and joining > 0
        and joining >= rates.capacity @ timeline.length * (1 - 1e-12)
    )


def solve_trajectory(
    timeline: Timeline,
    staff: Staff,
    uncertainty: Uncertainty = CERTAIN,
    method: str = "exact",
    states: int = 0,
) -> Trajectory:
    """The settled trajectory of a staff, with the quadrature as fine as it needs."""
    trajectory = Trajectory(
        IntervalSolver(timeline, uncertainty, method, staff, states=states), staff
    ).settle()
    while finer := trajectory.refined():
        trajectory = finer.settle()
    return trajectory
