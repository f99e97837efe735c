"""A plan's intervals as the steps of a line."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dynq.reporting.wallclock import WallClock, wall_clock


class Stairs(NamedTuple):
    """Draws a value for each interval as a level line, with a break wherever the intervals have one."""

    clock: WallClock
    labels: pd.Index
    starts: np.ndarray
    ends: np.ndarray

    @staticmethod
    def of(rows: pd.DataFrame) -> "Stairs":
        clock = wall_clock(rows["start"])
        starts = np.maximum.accumulate(clock.starts)
        ends = np.minimum(starts + rows["interval_s"].to_numpy(float), np.append(starts[1:], np.inf))
        return Stairs(clock, pd.Index(rows["start"]), starts, ends)

    def of_some(self, rows: pd.DataFrame) -> "Stairs":
        """Those of its intervals that these rows have."""
        kept = self.labels.isin(rows["start"])
        return Stairs(self.clock, self.labels[kept], self.starts[kept], self.ends[kept])

    @property
    def times(self) -> np.ndarray:
        return np.column_stack([self.starts, self.ends, self.ends]).ravel()

    def __call__(self, values: ArrayLike) -> np.ndarray:
        values, gaps = np.asarray(values, float), np.append(self.starts[1:] > self.ends[:-1] + 1, True)
        return np.column_stack([values, values, np.where(gaps, np.nan, values)]).ravel()
