"""Cheaper schedules by cutting planes (Atlason, Epelman and Henderson 2004), with the exact model as judge.

Near a target, an interval's margin is close to concave in the staff of itself and its neighbours. So a
plane through the exact model's margin, with the slopes for one more agent, lies above it. The cheapest
schedule under all the planes so far is followed exactly: it meets the targets, or it gives new planes.
Planes only propose, so where the margin is not concave a saving may be missed, but never a target.
"""

import dataclasses
import math
import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from dynq.control.evaluation.interval_solver import OVERLOADED
from dynq.control.evaluation.timeline import Floats, Staff
from dynq.control.shifts.evaluator import FAINT, ScheduleEvaluator
from dynq.control.shifts.program import IntegerProgram, Rows

_MOST_ROUNDS, _PATIENT_ROUNDS = 24, 6
# In agents: how far a plane may lie under a known margin, and the slope that counts as none.
_BEND, _FLAT = 0.25, 1e-4
# New planes that raise the cost by less than this share are the last.
_SETTLED = 1e-3


class Plane(NamedTuple):
    """One of a segment's margins, and its slopes, with these agents in a window's rows."""

    target: int
    segment: int
    agents: Staff
    margin: float
    slopes: Floats

    def at(self, agents: NDArray) -> float:
        return self.margin + self.slopes @ (agents - self.agents)


class PlaneSearch:
    """The search over a schedule's `free` columns, with the rest held as they are.

    The program's variables are the menu's columns, the agents in each row that they reach, and the part
    that each segment plays in each daily target.
    """

    def __init__(
        self,
        evaluator: ScheduleEvaluator,
        counts: Floats,
        agents: Staff,
        free: NDArray[np.bool_],
        least: Staff,
    ) -> None:
        """`agents` are those of `counts`. The first planes are laid there and at the `least` plan."""
        self.evaluator, self.counts, self.free = evaluator, counts, free
        self.agents, self.least = agents, least
        self.rows = np.unique(evaluator.menu.row[abs(evaluator.menu.work) @ free > 0])
        self.planes: list[Plane] = []
        # Service collapses within a few √c agents.
        self.fewest = np.minimum(np.maximum(least - 2 - np.ceil(2 * np.sqrt(least)), 1), agents)[self.rows]
        self._following(lean := least[self.rows])
        self._lean = dict(evaluator.trajectory.solved)
        points = [lean, agents[self.rows]]
        if evaluator.goal.daily:  # Any interval may give or take, so its whole curve is needed.
            points += [np.maximum(np.round(lean + k * np.sqrt(lean)), self.fewest) for k in (-0.5, 0.5, 1.2)]
        for point in dict.fromkeys(map(tuple, points)):
            self._add_planes(self._following(np.array(point)))

    def relax(self, due: float) -> tuple[Floats, Staff]:
        """The cheapest counts if people came in fractions, and their agents, rounded."""
        counts, agents, cost = self.counts, self.agents, 0.0
        for _ in range(_PATIENT_ROUNDS if self.planes else 0):
            x, bound = dataclasses.replace(self._program(0), whole=0).solve(0)
            if x is None:
                break
            counts = x[: len(counts)]
            # Over a day, roundings up and down cancel. In each interval they do not.
            nudge = 0.5 if self.evaluator.goal.daily else 1e-3
            agents = self._following(np.ceil(x[len(counts) :][: len(self.rows)] - nudge))
            if (
                bound - cost < _SETTLED * (self.evaluator.menu.cost * self.free) @ counts
                or time.monotonic() > due
            ):
                break
            cost = bound
            self._add_planes(agents)
        return counts, agents

    def search(self, ceiling: float, nodes: int, due: float, deadline: float) -> Floats | None:
        """A schedule that meets the goal and costs less than `ceiling`. It hurries once it is `due`.

        To hurry is to ask each plane for some multiple of its miss again, which soon overshoots into a success.
        """
        evaluator, seconds = self.evaluator, max((due - time.monotonic()) / _PATIENT_ROUNDS, 1.0)
        tried, haste = set(), 0.0
        for done in range(_MOST_ROUNDS):
            if not self.planes or (left := deadline - time.monotonic()) <= 0:
                break
            found = self._program(haste).solve(min(seconds, left), nodes=nodes).x
            counts = None if found is None else found[: len(self.counts)]
            if counts is None or evaluator.menu.cost @ counts >= ceiling * (1 - 1e-9):
                break
            evaluator.set_agents(agents := evaluator.agents(counts))
            if evaluator.is_met():
                return counts
            haste += done >= _PATIENT_ROUNDS or time.monotonic() > due or agents.tobytes() in tried
            tried.add(agents.tobytes())
            self._add_planes(agents)
        return None

    def _following(self, within: NDArray) -> Staff:
        agents = self.agents.copy()
        agents[self.rows] = within
        self.evaluator.set_agents(agents)
        return agents

    def _add_planes(self, agents: Staff) -> None:
        evaluator, steps = self.evaluator, self.evaluator.trajectory.solved
        if any(step.measures is OVERLOADED for step in steps.values()):
            self.fewest = np.maximum(self.fewest, np.minimum(agents + 1, self.least)[self.rows])
            return
        for segment, slopes in evaluator.slopes(agents, self.rows).items():
            for target, margin in enumerate(evaluator.margins(steps[segment])):
                largest = np.abs(slopes[target]).max()
                kept = np.where(np.abs(slopes[target]) < FAINT * largest, 0, slopes[target])
                plane = Plane(target, segment, agents[self.rows], margin, kept)
                known = evaluator.margins(self._lean[segment])[target]
                if plane.at(self.least[self.rows]) < known - _BEND * largest and margin < known:
                    self._keep_away(plane)
                elif target >= len(evaluator.goal.each) or min(plane.at(self.fewest), margin) < largest:
                    self.planes.append(plane)

    def _keep_away(self, plane: Plane) -> None:
        """A plane under the least plan's margin was laid where service has collapsed. Stay out of there."""
        least = self.least[self.rows]
        column = np.argmax(plane.slopes * (least - plane.agents))
        halfway = min(math.ceil((plane.agents[column] + least[column]) / 2), self.agents[self.rows[column]])
        self.fewest[column] = max(self.fewest[column], halfway)

    def _program(self, haste: float) -> IntegerProgram:
        menu, each = self.evaluator.menu, len(self.evaluator.goal.each)
        columns, count = len(self.counts), len(self.rows)
        daily = dict.fromkeys((plane.target, plane.segment) for plane in self.planes if plane.target >= each)
        parts = {key: index for index, key in enumerate(daily)}
        # In agents, so that the solver's tolerance means the same in every row.
        unit = dict.fromkeys((plane.target for plane in self.planes), 1e-12)
        for plane in self.planes:
            unit[plane.target] = max(unit[plane.target], np.abs(plane.slopes).max())
        matrix, low = np.zeros((len(self.planes), count + len(parts))), np.zeros(len(self.planes))
        for index, (target, segment, agents, margin, slopes) in enumerate(self.planes):
            matrix[index, :count] = np.where(np.abs(slopes) < _FLAT * unit[target], 0, slopes / unit[target])
            if target >= each:
                matrix[index, count + parts[target, segment]] = -1
            elif margin < 0:
                margin = (1 + haste) * margin - _FLAT * unit[target]
            low[index] = matrix[index, :count] @ agents - margin / unit[target]
        rows = [menu.limits, self._staffing(), _shifted(matrix, columns, low)]
        return IntegerProgram(
            np.concatenate([menu.cost, np.zeros(count + len(parts))]),
            rows + self._days(parts, unit, haste),
            low=np.concatenate([np.zeros(columns), self.fewest, np.full(len(parts), -math.inf)]),
            whole=np.concatenate([menu.turns + 1, np.ones(count), np.zeros(len(parts))]),
        ).around(self.counts, self.free)

    def _staffing(self) -> Rows:
        """The agents in a row are no more than its people give. Where a row is one piece, they are no fewer."""
        menu = self.evaluator.menu
        pieces = np.flatnonzero(np.isin(menu.row, self.rows))
        row = menu.row[pieces]
        agents = sparse.csr_array((np.ones(len(row)), (np.arange(len(row)), np.searchsorted(self.rows, row))))
        matrix = sparse.hstack([menu.work[pieces] * self.evaluator.present[row, None], -agents])
        return Rows(matrix, 0, np.where(np.bincount(row)[row] == 1, 1 - 1e-4, math.inf))

    def _days(self, parts: dict[tuple[int, int], int], unit: dict[int, float], haste: float) -> list[Rows]:
        """The parts of a day add up to no miss. Those that no plane reaches stay as they are."""
        evaluator, day, rows = self.evaluator, self.evaluator.trajectory.timeline.day, []
        for target, which in dict.fromkeys((target, day[segment]) for target, segment in parts):
            segments = np.flatnonzero(day == which).tolist()
            now = {
                i: evaluator.margins(evaluator.trajectory.solved[i])[target] / unit[target] for i in segments
            }
            weights = np.zeros((1, len(parts)))
            weights[0, [parts[target, i] for i in segments if (target, i) in parts]] = 1
            fixed = sum(part for i, part in now.items() if (target, i) not in parts)
            rows.append(
                _shifted(
                    weights, len(self.counts) + len(self.rows), haste * max(-sum(now.values()), 0) - fixed
                )
            )
        return rows


def _shifted(matrix: Floats, columns: int, low: Floats | float) -> Rows:
    """Rows whose first column is `columns`."""
    return Rows(sparse.hstack([sparse.csr_array((len(matrix), columns)), sparse.csr_array(matrix)]), low)
