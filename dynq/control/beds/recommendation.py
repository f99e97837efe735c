"""The whole number of beds to recommend."""

import math
from typing import NamedTuple

from dynq.control.beds.home import Home
from dynq.control.beds.limits import Limits
from dynq.control.beds.search import choose, keeps_to, most_profitable


class Recommendation(NamedTuple):
    """What one method makes of a home.

    Attributes:
        best, whole_best: The most profitable number, and the best whole one. With no prices they are None.
        limited, whole_limited: The same within the limits, or with no prices the fewest that keep to them. With
            neither they are today's number. They are None if there is a limit that the method cannot judge.
    """

    home: Home
    best: float | None
    whole_best: int | None
    limited: float | None
    whole_limited: int | None


def recommend(home: Home, limits: Limits | None, today: int | None = None) -> Recommendation:
    """`limits` are None if the home's method cannot judge them."""
    best = most_profitable(home) if home.prices else None
    whole_best = None if best is None else max(math.floor(best), math.ceil(best), key=home.profit)
    if limits is None:
        return Recommendation(home, best, whole_best, None, None)
    if best is None and not limits.values:
        return Recommendation(home, None, None, today, today)
    return Recommendation(home, best, whole_best, *within_limits(home, limits, best))


def within_limits(home: Home, limits: Limits, best: float | None) -> tuple[float, int]:
    """The choice within the limits, and the whole number for it. `best` is the most profitable, if there are prices."""
    beds = choose(home, limits, best)
    below, above = math.floor(beds), math.ceil(beds)
    fewer = keeps_to(home, limits, below) and (best is None or home.profit(below) >= home.profit(above))
    return beds, below if fewer else above
