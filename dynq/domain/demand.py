"""The work that arrives."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dynq.units import DAY

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class QueueDemand:
    """One queue's arrivals. Each array has a value for each row.

    Attributes:
        volume, aht: The mean number who arrive, and their mean handle time.
        closed: Whether the queue is closed. An open row may have no arrivals, and work may arrive in a closed one.
        standby: Whether the row has no arrivals, and yet is held to the targets for anyone who might come.
        recorded: Whether the forecast had this row for this queue. If not, the row is there for another queue.
        forecast_error, shape_error: How far each day's total, and each row beyond that, is typically off.
    """

    volume: Floats
    aht: Floats
    closed: Flags
    standby: Flags
    recorded: Flags
    forecast_error: float | None = None
    shape_error: float | None = None


@dataclass(frozen=True)
class Demand:
    """The arrivals of one or more queues, on the same rows. A time with no row is closed.

    Attributes:
        source: What messages call the forecast, such as its file's name.
        start: Of each row, as a plan writes it: ISO 8601, or HH:MM when there are no dates.
        elapsed_s: True seconds from the first start, whatever the clocks did.
        clock_s: Seconds on the wall clock from the midnight before the first start.
        interval_s: The length of each row.
        gap_before_repeat: Where work is carried over, the closed time after the last row until the first comes again.
    """

    source: str
    start: tuple[str, ...]
    elapsed_s: Floats
    clock_s: Floats
    interval_s: Floats
    queues: tuple[QueueDemand, ...]
    gap_before_repeat: float = 0.0

    @cached_property
    def volume(self) -> Floats:
        """By queue and row."""
        return np.array([queue.volume for queue in self.queues])

    @property
    def day(self) -> Floats:
        return self.clock_s // DAY

    def hours(self, people: NDArray[np.number]) -> float:
        """The hours of this many people in each row. There may be a row of them for each team."""
        return float(np.sum(people @ self.interval_s)) / 3600
