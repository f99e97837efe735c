"""A plan's measures from the counts of independent runs, with their uncertainty."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

CONFIDENCE = 0.95


class SimulatedMeasures(NamedTuple):
    """Named as the solvers name them."""

    service_level: Any
    delay_probability: Any
    abandonment: Any
    turned_away: Any
    asa: Any
    occupancy: Any


class Counts(NamedTuple):
    """What became of the customers who arrived in a period, and how the agents spent it.

    Attributes:
        wait: The total, of those answered.
        busy, staffed: Agents' time.
        interrupted, unfinished: The calls in hand of agents who left as it began, and the time they still needed.
    """

    offered: Any
    in_time: Any
    delayed: Any
    turned_away: Any
    answered: Any
    wait: Any
    busy: Any
    staffed: Any
    interrupted: Any
    unfinished: Any

    def fractions(self) -> tuple[np.ndarray, np.ndarray]:
        """The numerators and the denominators of `SimulatedMeasures`."""
        hung_up = self.offered - self.answered - self.turned_away
        above = SimulatedMeasures(self.in_time, self.delayed, hung_up, self.turned_away, self.wait, self.busy)
        return np.array(above), np.array([*[self.offered] * 4, self.answered, self.staffed])

    def measures(self) -> SimulatedMeasures:
        """Each is 0 where there is nothing to measure."""
        return SimulatedMeasures(*_ratio(*self.fractions()))


class Estimate(NamedTuple):
    """
    Attributes:
        mean: Over the customers of all runs together.
        margin: Half the width of its confidence interval. NaN with only one run to go by.
        spread: The standard deviation of single runs' values. NaN after one run.
    """

    mean: SimulatedMeasures
    margin: SimulatedMeasures
    spread: SimulatedMeasures


class Tally:
    """Running sums, so that memory does not grow with the number of runs."""

    def __init__(self) -> None:
        self.runs = 0
        self._sums: Any = 0.0

    def add(self, counts: Counts) -> None:
        """The first axis of each array is the run."""
        x, y = counts.fractions()
        each = _ratio(x, y)
        self.runs += len(counts.offered)
        self._sums += np.array([term.sum(1) for term in (x, y, x * x, x * y, y * y, each, each**2, y > 0)])

    def estimate(self) -> Estimate:
        """The customers of one run are not independent, so the error of a ratio comes from whole runs."""
        x, y, xx, xy, yy, each, each_squared, seen = self._sums
        mean = _ratio(x, y)
        if self.runs == 1:
            return Estimate(SimulatedMeasures(*mean), *[SimulatedMeasures(*np.full_like(mean, np.nan))] * 2)
        variance = np.maximum(xx - 2 * mean * xy + mean**2 * yy, 0) / (self.runs - 1)
        margin = stdtrit(np.maximum(seen - 1, 1), (1 + CONFIDENCE) / 2) * _ratio(
            np.sqrt(variance * self.runs), y
        )
        # What never happened to n customers may still happen to 3 in n.
        margin[:4] = np.maximum(margin[:4], np.minimum(_ratio(3.0, y[:4]), 1))
        # The mean wait is unknown if hardly anyone was answered.
        margin[4] = np.where((y[0] > 0) & (seen[4] < 2), np.nan, margin[4])
        spread = np.sqrt(np.maximum(_ratio(each_squared - _ratio(each**2, seen), seen - 1), 0))
        return Estimate(SimulatedMeasures(*mean), SimulatedMeasures(*margin), SimulatedMeasures(*spread))


def _ratio(above: Any, below: np.ndarray) -> np.ndarray:
    return np.divide(above, below, out=np.zeros(np.shape(below)), where=below > 0)
