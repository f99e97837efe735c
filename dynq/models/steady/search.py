"""Find many least numbers of servers at once."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dynq.errors import InputError

MOST_SERVERS = 10**12


def least_whole(
    enough: Callable[[NDArray[np.int64], NDArray[np.intp]], NDArray[np.bool_]],
    load: NDArray[np.float64],
    too_few: ArrayLike = 0,
) -> NDArray[np.int64]:
    """For each load, the least whole number above `too_few` and 0 that is enough.

    `enough(servers, rows)` judges the given rows, and more servers never hurt. The search climbs from
    the load in doubling multiples of its square root, and then halves the gap.
    """
    low = np.maximum(too_few, np.zeros_like(load))
    high = np.full_like(load, np.inf)
    margin = np.sqrt(load) + 1
    while (rows := np.flatnonzero(high - low > 1)).size:
        trial = np.floor(np.where(np.isinf(high), load + margin, (low + high) / 2)[rows])
        if trial.max() > MOST_SERVERS:
            raise InputError(f"This needs more than {MOST_SERVERS:,} servers. Check the units of the input.")
        met = enough(trial.astype(np.int64), rows)
        high[rows[met]], low[rows[~met]] = trial[met], trial[~met]
        margin *= 2
    return high.astype(np.int64)
