"""How the best number of beds and its profit move with each input, by implicit differentiation.

At the optimum the profit's slope G(c, θ) is zero, so dc/dθ = -(∂G/∂θ) / (∂G/∂c). Every derivative of
the profit comes from forward-mode autodiff.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynq.control.beds.flows import Levers
from dynq.control.beds.home import ONE_MORE_BED, Home

LEVERS = tuple(name for name in Levers._fields if name != "beds")
INPUTS = (*LEVERS, "revenue", "cost")


class Effect(NamedTuple):
    """Derivatives of the optimum by one input.

    For `arrival_cut` and `speedup` they are by the share itself. For the others, which may change
    through time or come in two parts, they are by the logarithm: a hundredth is the effect of 1% more.
    """

    beds: float
    profit: float


def level(home: Home, beds: float) -> float:
    """The optimum as a real number: for whole beds, the top of the parabola through the best three."""
    if not home.whole_beds or beds == 0:
        return beds
    gain, loss = np.diff([home.profit(beds + step) for step in (-1, 0, 1)])
    return float(beds - 0.5 + gain / (gain - loss)) if gain > loss else beds


def effects(home: Home, beds: float) -> dict[str, Effect]:
    """The effect of each of `INPUTS`, where `beds` is the most profitable number."""
    profit = _gradient(home, beds)
    if beds == 0:
        moves = np.zeros(len(INPUTS))
    elif home.whole_beds:
        moves = _between_neighbours(home, beds, profit)
    else:
        left, right = (max(beds + side * 1e-5 * (1 + beds), 0) for side in (-1, 1))
        drop = home.slope(left) - home.slope(right)
        if drop > 0.01 * home.cost * home.horizon:
            # The fluid's profit has a corner where demand is steady. There the lines from each side meet.
            profit = _gradient(home, left)
            moves = (_gradient(home, right) - profit) / drop
            profit += home.slope(left) * moves
        else:
            curvature = home.earned(home.tally(beds, ONE_MORE_BED, ONE_MORE_BED).both.totals)[-1]
            moves = _over(_gradient(home, beds, ONE_MORE_BED), -curvature)
    return {name: Effect(*pair) for name, *pair in zip(INPUTS, moves.tolist(), profit.tolist(), strict=True)}


def _between_neighbours(home: Home, beds: float, here: NDArray) -> NDArray:
    """G is the gain from one more bed, joined by a straight line from `beds` - ½ to `beds` + ½."""
    gain, loss = np.diff([home.profit(beds + step) for step in (-1, 0, 1)])
    share = level(home, beds) - beds + 0.5
    below, above = _gradient(home, beds - 1), _gradient(home, beds + 1)
    return _over((1 - share) * (here - below) + share * (above - here), gain - loss)


def _over(changes: NDArray, bend: float) -> NDArray:
    """Where the profit is flat, as when no bed falls free within the horizon, nothing moves the answer."""
    return changes / bend if bend > 0 else np.zeros_like(changes)


def _gradient(home: Home, beds: float, *first: Levers) -> NDArray:
    """The derivatives by `INPUTS` of the profit, or of its derivative along `first`."""
    runs = [home.tally(beds, *first, Levers(**{name: 1.0})) for name in LEVERS]
    flows = (runs[0].first if first else runs[0].value).totals
    outlay = home.cost * flows.beds[-1]
    by_levers = [home.earned((run.both if first else run.first).totals)[-1] for run in runs]
    return np.array([*by_levers, home.earned(flows)[-1] + outlay, -outlay])
