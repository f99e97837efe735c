"""A plan's measures from the counts of independent runs, with their uncertainty."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

CONFIDENCE = 0.95
_SHARES_OF_CUSTOMERS = ("service_level", "delay_probability", "abandonment", "turned_away")


class SimulatedMeasures(NamedTuple):
    """Named as the solvers name them."""

    service_level: Any
    delay_probability: Any
    abandonment: Any
    turned_away: Any
    asa: Any
    occupancy: Any
    place_occupancy: Any


class Counts(NamedTuple):
    """What became of the customers who arrived in a period, and how the agents spent it.

    Attributes:
        wait: The total, of those answered.
        busy, staffed: Agents' time with at least one customer, and on duty.
        interrupted, unfinished: The calls in hand of agents who left as it began, and the time they still needed.
        busy_places, places: Agents' time, counted once for each customer in hand, and for each that could be.
        completed: The services that ended in it.
        backlog, oldest, in_hand: At its end: how many wait, the longest of their waits, and how many are in service.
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
    busy_places: Any
    completed: Any
    backlog: Any
    oldest: Any
    in_hand: Any
    places: Any

    @property
    def hung_up(self) -> Any:
        return self.offered - self.answered - self.turned_away

    def fractions(self) -> tuple[np.ndarray, np.ndarray]:
        """The numerators and the denominators of `SimulatedMeasures`."""
        fractions = SimulatedMeasures(
            service_level=(self.in_time, self.offered),
            delay_probability=(self.delayed, self.offered),
            abandonment=(self.hung_up, self.offered),
            turned_away=(self.turned_away, self.offered),
            asa=(self.wait, self.answered),
            occupancy=(self.busy, self.staffed),
            place_occupancy=(self.busy_places, self.places),
        )
        above, below = zip(*fractions, strict=True)
        return np.array(above), np.array(below)

    def measures(self) -> SimulatedMeasures:
        """Each is 0 where there is nothing to measure."""
        return SimulatedMeasures(*_ratio(*self.fractions()))


class Estimate(NamedTuple):
    """The measures, and how well they are known.

    Attributes:
        mean: Over the customers of all runs together.
        margin: Half the width of its confidence interval. NaN with only one run to go by.
        spread: The standard deviation of single runs' values. NaN after one run.
    """

    mean: SimulatedMeasures
    margin: SimulatedMeasures
    spread: SimulatedMeasures


class _Sums(NamedTuple):
    """Over runs, for each measure x/y. `each` is one run's own ratio, and `seen` counts the runs that have one."""

    x: Any
    y: Any
    xx: Any
    xy: Any
    yy: Any
    each: Any
    each_squared: Any
    seen: Any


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
        self._sums += np.array(
            [term.sum(1) for term in _Sums(x, y, x * x, x * y, y * y, each, each**2, y > 0)]
        )

    def merge(self, other: "Tally") -> None:
        """Add the runs of another."""
        self.runs += other.runs
        self._sums += other._sums

    def estimate(self) -> Estimate:
        """The customers of one run are not independent, so the error of a ratio comes from whole runs."""
        sums = _Sums(*self._sums)
        mean, offered = _ratio(sums.x, sums.y), SimulatedMeasures(*sums.y).service_level
        # Where no run had a customer, none was late.
        found = SimulatedMeasures(*mean)
        found = found._replace(service_level=found.service_level + (offered == 0))
        if self.runs == 1:
            unknown = SimulatedMeasures(*np.full_like(mean, np.nan))
            return Estimate(found, unknown, unknown)
        variance = np.maximum(sums.xx - 2 * mean * sums.xy + mean**2 * sums.yy, 0) / (self.runs - 1)
        student = stdtrit(np.maximum(sums.seen - 1, 1), (1 + CONFIDENCE) / 2)
        margin = SimulatedMeasures(*student * _ratio(np.sqrt(variance * self.runs), sums.y))
        runs_answered = SimulatedMeasures(*sums.seen).asa
        # What never happened to n customers may still happen to 3 in n.
        least = np.minimum(_ratio(3.0, offered), 1)
        margin = margin._replace(
            **{name: np.maximum(getattr(margin, name), least) for name in _SHARES_OF_CUSTOMERS},
            asa=np.where((offered > 0) & (runs_answered < 2), np.nan, margin.asa),
        )
        scatter = sums.each_squared - _ratio(sums.each**2, sums.seen)
        spread = np.sqrt(np.maximum(_ratio(scatter, sums.seen - 1), 0))
        return Estimate(found, margin, SimulatedMeasures(*spread))


def _ratio(above: Any, below: np.ndarray) -> np.ndarray:
    return np.divide(above, below, out=np.zeros(np.shape(below)), where=below > 0)
