"""Integer programs, solved by HiGHS."""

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

from dynq.control.progress import track
from dynq.control.timeline import Floats

_INFEASIBLE = 2
_ROUNDING = 1e-6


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
class Program:
    """Least cost @ x, with x from `low` to `high`, within every one of `rows`, and whole where `whole`."""

    cost: Floats
    rows: Sequence[Rows]
    low: ArrayLike = 0.0
    high: ArrayLike = math.inf
    whole: ArrayLike = True

    def solve(
        self, seconds: float, *, gap: float = 0.0, nodes: int | None = None, insist: bool = False
    ) -> Solution:
        """With `insist`, go on past the time until there is a solution or proof that there is none.

        Parts that share no row, such as days with a night between them, are solved apart, which is far quicker.
        """
        deadline, count = time.monotonic() + seconds, len(self.cost)
        low, high, whole = (np.broadcast_to(each, count) for each in (self.low, self.high, self.whole))
        matrix = sparse.vstack([_widened(rows.matrix, count) for rows in self.rows], "csr")
        free, x = np.flatnonzero(low < high), np.where(low < high, 0.0, low)
        least, most = (
            np.concatenate([np.broadcast_to(rows[side], rows.matrix.shape[0]) for rows in self.rows])
            - matrix @ x
            for side in (1, 2)
        )
        matrix = matrix[:, free]
        matrix.eliminate_zeros()
        settled = np.diff(matrix.indptr) == 0
        if (low > high).any() or (least[settled] > _ROUNDING).any() or (most[settled] < -_ROUNDING).any():
            return Solution(None, math.inf)
        parts, bound = _parts(matrix), float(self.cost @ x)
        for done, (rows, among) in enumerate(track(parts, "Covering") if insist else parts):
            columns = free[among]
            part = _Part(
                self.cost[columns],
                LinearConstraint(matrix[rows][:, among], least[rows], most[rows]),
                Bounds(low[columns], high[columns]),
                whole[columns],
            )
            found = part.solve((deadline - time.monotonic()) / (len(parts) - done), gap, nodes, insist)
            if found.x is None:
                return Solution(None, math.inf if found.bound == math.inf else -math.inf)
            x[columns], bound = np.where(whole[columns], np.round(found.x), found.x), bound + found.bound
        return Solution(x, bound)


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
    whole: NDArray[np.bool_]

    def solve(self, seconds: float, gap: float, nodes: int | None, insist: bool) -> Solution:
        found = self._highs(time_limit=max(seconds, 0.05), mip_rel_gap=gap, node_limit=nodes)
        if insist and found.x is None and found.bound < math.inf:
            return self._highs(mip_rel_gap=1.0)
        return found

    def _highs(self, **options: float | None) -> Solution:
        result = milp(
            self.cost, constraints=self.rows, bounds=self.bounds, integrality=self.whole, options=options
        )
        if result.status == _INFEASIBLE:
            return Solution(None, math.inf)
        # At a limit HiGHS reports failure, though it may hold a good solution.
        bound = result.fun if result.success and not self.whole.any() else result.mip_dual_bound
        return Solution(result.x, -math.inf if bound is None else bound)
