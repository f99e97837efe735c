"""How the best number of beds and its profit move with each input, by implicit differentiation.

At the optimum the profit's slope G(c, θ) is zero, so dc/dθ = -(∂G/∂θ) / (∂G/∂c). Each of those is the change,
from one side of the optimum to the other, in a derivative of the profit that autodiff gives. A simulation has no
derivatives, and nor has the fewest whole number within limits, so those are found again with each input changed.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynq.control.beds.flows import Levers, sides
from dynq.control.beds.home import Home
from dynq.control.beds.limits import Limits
from dynq.control.beds.search import CORNER, excess, fewest_within, nearest_peak
from dynq.control.beds.simulated import SimulatedHome

LEVERS = tuple(name for name in Levers._fields if name != "beds")
INPUTS = (*LEVERS, "revenue", "cost")
# The step of a finite difference. A simulation's has to stand out from its noise.
STEP, SIMULATED_STEP = 0.01, 0.05


class Effect(NamedTuple):
    """Derivatives of the optimum by one input.

    For `arrival_cut` and `speedup` they are by the share itself. For the others, which may change
    through time or come in two parts, they are by the logarithm: a hundredth is the effect of 1% more.
    """

    beds: float
    profit: Any


def level(home: Home, beds: float) -> float:
    """The optimum as a real number: for whole beds, the top of the parabola through the best three."""
    if not home.whole_beds or beds == 0:
        return beds
    gain, loss = np.diff([home.profit(beds + step) for step in (-1, 0, 1)])
    return float(beds - 0.5 + gain / (gain - loss)) if gain > loss else beds


def level_within(home: Home, limits: Limits, beds: float) -> float:
    """The fewest beds as a real number: for whole beds, where a line between the last two meets the limit."""
    if not home.whole_beds or beds == 0:
        return beds
    before, after = (max(excess(home, limits, near).values()) for near in (beds - 1, beds))
    return beds + after / (before - after)


def effects_within(home: Home, limits: Limits) -> dict[str, Effect]:
    """With no prices: the effect of each input on the fewest beds that keep to the limits."""
    return _by_differences(
        home.rough, lambda home: (level_within(home, limits, fewest_within(home, limits)), None)
    )


def effects(home: Home, beds: float) -> dict[str, Effect]:
    """The effect of each of `INPUTS`, where `beds` is the most profitable number."""
    if isinstance(home, SimulatedHome):

        def optimum(home: Home) -> tuple[float, float]:
            best = nearest_peak(home, beds) if beds else 0
            return level(home, best), home.profit(best)

        return _by_differences(home.rough, optimum)
    profit = _gradient(home, beds)
    if beds == 0:
        moves = np.zeros(len(INPUTS))
    elif home.whole_beds:
        moves = _between_neighbours(home, beds, profit)
    else:
        left, right = sides(beds, hair=True)
        # The fluid's profit has a corner where demand is steady. There the lines from each side meet.
        corner = home.slope(left) - home.slope(right) > CORNER * home.cost * home.horizon
        left, right = sides(beds, hair=corner)
        at_left = _gradient(home, left)
        moves = _over(_gradient(home, right) - at_left, home.slope(left) - home.slope(right))
        profit = at_left + home.slope(left) * moves if corner else profit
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


def _gradient(home: Home, beds: float) -> NDArray:
    """The derivatives of the profit by `INPUTS`."""
    runs = [home.tally(beds, Levers(**{name: 1.0})) for name in LEVERS]
    tally = runs[0].value
    outlay = home.cost * tally.totals.beds[-1]
    return np.array([*(home.earned(run.change) for run in runs), home.earned(tally) + outlay, -outlay])


def _by_differences(home: Home, optimum: Callable[[Home], tuple[float, Any]]) -> dict[str, Effect]:
    """The effects from searching again, with each input that is in use a step higher and a step lower."""
    rates, effects = home.survey.rates, {}
    step = SIMULATED_STEP if isinstance(home, SimulatedHome) else STEP
    for name in [name for name in LEVERS if getattr(rates, name).any()] + ["revenue", "cost"] * bool(
        home.prices
    ):
        # A share that is near the end of its range has room for only a small step.
        room = {
            "arrival_cut": np.minimum(rates.arrival_cut, 1 - rates.arrival_cut),
            "speedup": (1 + rates.speedup) / 2,
        }
        if size := min(step, np.min(room.get(name, step))):
            (more, gain), (fewer, loss) = (optimum(_changed(home, name, change)) for change in (size, -size))
            effects[name] = Effect(
                (more - fewer) / (2 * size), None if gain is None else (gain - loss) / (2 * size)
            )
    return effects


def _changed(home: Home, name: str, change: float) -> Home:
    if name in LEVERS:
        other = dataclasses.replace(home, levers=Levers(**{name: change}))
        other.states = home.states
        return other
    assert home.prices
    scaled = ("cost",) if name == "cost" else ("revenue", "occupied_revenue")
    return home.repriced(home.prices._replace(**{key: getattr(home, key) * (1 + change) for key in scaled}))
