"""How much is simulated. A run's size is its customers, the warm-up included."""

import math
from typing import NamedTuple

import numpy as np

# However few runs that makes, nothing has more customers than this unless the user asks for it.
_MOST_CUSTOMERS, _FEWEST_RUNS = 100_000_000, 20


class Allowance(NamedTuple):
    """Runs for about this many customers, but between `fewest` and `most` of them, to so many digits."""

    customers: int
    fewest: float
    most: float
    digits: int = 1

    def runs(self, size: float) -> int:
        wanted = np.clip(self.customers / size, self.fewest, self.most)
        runs = max(min(wanted, _MOST_CUSTOMERS / size), min(self.fewest, _FEWEST_RUNS))
        return int(round(runs, self.digits - 1 - math.floor(math.log10(runs))))


# The check of a plan for one queue.
CHECK = Allowance(25_000_000, 100, 12_000, digits=2)
# The check of queues that share teams, whose customers take longer. Its fewest runs give an interval ±0.8 points.
SHARED_CHECK = Allowance(7_000_000, 2_000, 10_000)
# `dynq simulate`, unless it is told the runs.
LOOK = Allowance(10_000_000, 10, 10_000)
# A check stops early once every share is known this well.
PRECISION = 0.005
# A comparison gets this share of a check's runs. So does a check of more than `LONG_CHECK` customers for queues that
# share teams, if those first runs leave no doubt.
GLANCE, LONG_CHECK = 0.1, 15_000_000
# The laps of a cycle that one run measures hold at most this many customers.
LAPS_CUSTOMERS = 40_000
