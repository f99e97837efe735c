"""Integer programs, solved by HiGHS."""

import dataclasses
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse.csgraph import connected_components

from dynq.control.evaluation.timeline import Floats
from dynq.errors import InputError

_INFEASIBLE = 2
_ROUNDING = 1e-6
_SHORTEST = 0.05
# With more columns than this, branch and bound does not catch up with a dive in any useful time.
_MOST_BRANCHED = 1_000


class Rows(NamedTuple):
    """low ≤ matrix @ x ≤ high. The matrix may leave out the last columns."""

    matrix: sparse.csr_array
    low: ArrayLike = -math.inf
    high: ArrayLike = math.inf


class Solution(NamedTuple):
    """No solution costs less than `bound`, which is infinite if there is none. `x` is the best one found."""

    x: Floats | None
    bound: float


@dataclass(frozen=True)
class IntegerProgram:
    """Least cost @ x, with x from `low` to `high`, within every one of `rows`, and whole where `whole` is not 0.

    A dive rounds the columns with the highest `whole` first.
    """

    cost: Floats
    rows: Sequence[Rows]
    low: ArrayLike = 0.0
    high: ArrayLike = math.inf
    whole: ArrayLike = True

    def around(self, x: Floats, free: NDArray[np.bool_]) -> "IntegerProgram":
        """The same with its first columns held at `x`, but for those that are `free`."""
        low, high = (np.array(np.broadcast_to(side, len(self.cost)), float) for side in (self.low, self.high))
        held = np.flatnonzero(~free)
        low[held] = high[held] = x[held]
        return dataclasses.replace(self, low=low, high=high)

    def solve(self, seconds: float, *, nodes: int = 0, insist: bool = False) -> Solution:
        """By a dive, and then by up to `nodes` of branch and bound in each part that is small enough.

        With `insist`, go on past the time until there is a solution or proof that there is none.
        Parts that share no row, such as days with a night between them, are solved apart, which is far quicker.
        """
        deadline, count = time.monotonic() + seconds, len(self.cost)
        low, high, whole = (np.broadcast_to(each, count) for each in (self.low, self.high, self.whole))
        matrix = sparse.vstack([_widened(rows.matrix, count) for rows in self.rows], "csr")
        free, x = np.flatnonzero(low < high), np.where(low < high, 0.0, low)
        held = matrix @ x
        least = np.concatenate([np.broadcast_to(rows.low, rows.matrix.shape[0]) for rows in self.rows]) - held
        most = np.concatenate([np.broadcast_to(rows.high, rows.matrix.shape[0]) for rows in self.rows]) - held
        matrix = matrix[:, free]
        matrix.eliminate_zeros()
        settled = np.diff(matrix.indptr) == 0
        if (low > high).any() or (least[settled] > _ROUNDING).any() or (most[settled] < -_ROUNDING).any():
            return Solution(None, math.inf)
        parts, bound = _parts(matrix), float(self.cost @ x)
        for done, (rows, among) in enumerate(parts):
            columns = free[among]
            part = _Part(
                self.cost[columns],
                LinearConstraint(matrix[rows][:, among], least[rows], most[rows]),
                Bounds(low[columns], high[columns]),
                whole[columns],
            )
            found = part.solve((deadline - time.monotonic()) / (len(parts) - done), nodes, insist)
            if found.x is None:
                return Solution(None, math.inf if found.bound == math.inf else -math.inf)
            x[columns], bound = np.where(whole[columns], np.round(found.x), found.x), bound + found.bound
        return Solution(x, min(bound, float(self.cost @ x)))


def _widened(matrix: sparse.csr_array, columns: int) -> sparse.csr_array:
    matrix = sparse.csr_array(matrix)
    return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), (matrix.shape[0], columns), float)


def _parts(matrix: sparse.csr_array) -> list[tuple[NDArray[np.intp], NDArray[np.intp]]]:
    """The rows and columns of each independent part, smallest first so that the largest gets the time left over."""
    height = matrix.shape[0]
    labels = connected_components(sparse.block_array([[None, matrix], [matrix.T, None]]), directed=False)[1]
    of_rows, of_columns = labels[:height], labels[height:]
    of_columns[~np.isin(of_columns, of_rows)] = -1
    names, sizes = np.unique(of_columns, return_counts=True)
    return [(np.flatnonzero(of_rows == n), np.flatnonzero(of_columns == n)) for n in names[np.argsort(sizes)]]


class _Part(NamedTuple):
    cost: Floats
    rows: LinearConstraint
    bounds: Bounds
    whole: NDArray

    def solve(self, seconds: float, nodes: int, insist: bool) -> Solution:
        deadline = time.monotonic() + seconds
        best = self._dive(deadline)
        left, stuck = deadline - time.monotonic(), best.x is None and best.bound < math.inf
        if (nodes and len(self.cost) <= _MOST_BRANCHED) or stuck:
            best = self._branch(best, time_limit=max(left, _SHORTEST), node_limit=nodes or 1, mip_rel_gap=0)
        if insist and best.x is None and best.bound < math.inf:
            best = self._branch(best, mip_rel_gap=1)
            if best.x is None and best.bound < math.inf:
                raise InputError(
                    "The solver failed on these shifts, though a schedule may exist. Look for a cost or a limit "
                    "in the rules that is far larger or smaller than the others."
                )
        return best

    def _dive(self, deadline: float) -> Solution:
        """Solve with fractions, round up those nearest to whole, and repeat.

        On a week of shifts this comes within 1% in a second, where branch and bound takes minutes.
        """
        low, high = np.array(self.bounds.lb), np.array(self.bounds.ub)
        x, bound = self._highs(Bounds(low, high), False)
        while x is not None and (split := self.whole * (np.abs(x - np.round(x)) > _ROUNDING)).any():
            among = np.flatnonzero(split == split.max())
            among = among[np.argsort(-(x[among] % 1), kind="stable")]
            batch = len(among) if time.monotonic() > deadline else max(len(among) // 4, 1)
            while batch:
                raised = low.copy()
                raised[among[:batch]] = np.ceil(x[among[:batch]])
                if (found := self._highs(Bounds(raised, high), False).x) is not None:
                    low = raised
                    break
                batch //= 4
            else:  # A limit forbids rounding up.
                high[among[0]] = np.floor(x[among[0]])
                found = self._highs(Bounds(low, high), False).x
            x = found
        return Solution(x, bound)

    def _branch(self, best: Solution, **options: float) -> Solution:
        if best.bound == math.inf or self._cost(best) <= best.bound + _ROUNDING:
            return best
        found = self._highs(self.bounds, True, **options)
        return Solution(min(best, found, key=self._cost).x, max(best.bound, found.bound))

    def _cost(self, found: Solution) -> float:
        return math.inf if found.x is None else float(self.cost @ found.x)

    def _highs(self, bounds: Bounds, whole: bool, **options: float) -> Solution:
        result = milp(
            self.cost,
            constraints=self.rows,
            bounds=bounds,
            integrality=(self.whole > 0) & whole,
            options={"presolve": whole} | options,
        )
        # SciPy gives the same status to a model that HiGHS rejects, and that proves nothing.
        if result.status == _INFEASIBLE and "infeasible" in result.message.lower():
            return Solution(None, math.inf)
        # At a limit HiGHS reports failure, though it may hold a good solution.
        bound = result.mip_dual_bound if whole else result.fun
        return Solution(result.x, -math.inf if bound is None else bound)
