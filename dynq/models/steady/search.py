"""Search for many numbers of servers, or many loads, at once. Nothing here imports JAX."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dynq.errors import InputError
from dynq.models.birth_death import Rates
from dynq.models.steady.core import solve
from dynq.numerics.arrays import Real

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
    start, margin = np.maximum(load, low), np.sqrt(load) + 1
    while (rows := np.flatnonzero(high - low > 1)).size:
        trial = np.floor(np.where(np.isinf(high), start + margin, (low + high) / 2)[rows])
        if trial.max() > MOST_SERVERS:
            raise InputError(f"This needs more than {MOST_SERVERS:,} servers. Check the units of the input.")
        met = enough(trial.astype(np.int64), rows)
        high[rows[met]], low[rows[~met]] = trial[met], trial[~met]
        margin *= 2
    return high.astype(np.int64)


def falling_root(falling: Callable[..., Real], low: Real, high: Real, *args: Real) -> Real:
    """Where a falling function crosses 0, or `low` if it starts below."""
    from scipy.optimize.elementwise import find_root  # Slow to import, and seldom needed.

    found = find_root(falling, (low, high), args=args, tolerances={"xrtol": 1e-14})
    return np.where(found.status == -1, low, found.x)[()]


def most_load(lines: Real, blocking: Real) -> Real:
    """The erlangs at which Erlang's B reaches `blocking`. The load that is carried is below the lines."""

    def slack(load: Real, lines: Real, blocking: Real) -> Real:
        return 1 - solve(Rates(load, 1.0, servers=lines), 0.0, places=0).delay_probability / blocking

    return falling_root(slack, 0.0, (lines + 1) / (1 - blocking), lines, blocking)
