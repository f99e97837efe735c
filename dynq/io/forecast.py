"""A forecast as a checked value: what the reader gives and everything else trusts."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dynq.errors import Place
from dynq.schema.measures import MEASURES
from dynq.schema.planning import SETTINGS

# The newest version of a plan. One is written in the oldest version that has all its columns.
TEAMS_FORMAT, KEEP_FREE_FORMAT = 2, 3
PLAN_FORMAT = max(KEEP_FREE_FORMAT, *(setting.plan_format for setting in SETTINGS.values()))
PRIORITY_COLUMN, KEEP_FREE_COLUMN = "queue_priority", "keep_free"
MOST_KEPT_FREE = 1000
# Columns that a plan carries back in, beside its start, volume, aht_s and interval_s.
CARRIED_TEXT = tuple(setting.column for setting in SETTINGS.values() if setting.kind.cell_format is None)
CARRIED_NUMBERS = (
    "agents",
    *(setting.column for setting in SETTINGS.values() if setting.column not in CARRIED_TEXT),
    PRIORITY_COLUMN,
    KEEP_FREE_COLUMN,
    "plan_format",
    "scheduled",
)
# Columns that a plan reports. They are worked out again, so the reader passes over them.
RESULTS = (
    *("fte", "shortfall", "backlog", "oldest_s", "absorbable"),
    *(measure.column + suffix for measure in MEASURES.values() for suffix in ("", "_ci", "_sd")),
)


@dataclass(frozen=True)
class Forecast:
    """One queue's intervals, in time order and not overlapping. Each array has a value for each row.

    Attributes:
        source: The file's name, or "the data frame", for messages.
        queue: The queue's name, or None if the input names none.
        start: As a plan writes it: ISO 8601, or HH:MM when there are no dates.
        elapsed_s: True seconds from the first start, whatever the clocks did.
        clock_s: Seconds on the wall clock from the midnight before the first start.
        interval_s: The length of each interval.
        volume: Customers offered, 0 or more.
        aht_s: Mean handle time, or None with no such column. NaN only where the volume is 0.
        carried: Those of `CARRIED_NUMBERS` (NaN where blank) and `CARRIED_TEXT` ("" where blank)
            that the input has.
        spread_from_s: The length of the longest row whose volume was spread evenly over shorter intervals.
    """

    source: str
    queue: str | None
    start: tuple[str, ...]
    elapsed_s: NDArray[np.float64]
    clock_s: NDArray[np.float64]
    interval_s: NDArray[np.float64]
    volume: NDArray[np.float64]
    aht_s: NDArray[np.float64] | None = None
    carried: dict[str, NDArray[Any]] = field(default_factory=dict)
    spread_from_s: float = 0.0

    def place(self, row: int | None = None) -> Place:
        return Place(self.source, self.queue, None if row is None else self.start[row])
