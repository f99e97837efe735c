"""The most profitable number of beds, the fewest that keep to a limit, and the safest among scenarios."""

import bisect
import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import brentq

from dynq.control.beds import lagrangian
from dynq.control.beds.home import Home
from dynq.control.beds.limits import Limits
from dynq.errors import InputError

MOST_RIVALS = 16
# Both are shares of one bed's cost. Fewer beds than will still be in use at the horizon are all alike, and the tilt
# takes a search off that plain. A fall in the profit's slope of more than CORNER within a hair is a corner.
TILT, CORNER = 1e-12, 0.01
# A real answer is kept this far inside a limit, wherever rounding leaves it.
INSIDE = 1e-6


def nearest_peak(home: Home, start: float, least: float = 0) -> float:
    """The peak of the profit that lies uphill from `start`, with no fewer beds than `least`."""

    def rising(beds: float) -> float:
        if home.whole_beds:
            return home.profit(beds + 1) - home.profit(beds)
        slope = lagrangian.slope(home, beds) if home.has_lagrangian else home.slope(beds)
        return slope + TILT * home.cost * home.horizon

    return crossing(rising, start, least, home.most_beds, whole=home.whole_beds)


def most_profitable(home: Home, least: float = 0) -> float:
    """The best number from `least` on: the nearest peak, checked against a scan for a higher one.

    In an Erlang-A queue each bed adds less than the last, so there is one peak. There can be more with
    other queues, and below today's number of residents.
    """
    most = home.most_beds
    if home.margin <= 0 or least >= most:
        return least
    if home.rough is not home:
        return nearest_peak(home, most_profitable(home.rough, least), least)
    # The answer when β = μ, so that the number present does not depend on the beds.
    guess = np.quantile(home.survey.load, home.margin / (home.margin + home.cost)).item()
    best = nearest_peak(home, guess, least)
    low = max(_fewest_to_earn(home, home.profit(best)), least)
    high = max(home.residents if home.survey.is_erlang_a else most, low)
    rivals = np.linspace(low, high, min(math.ceil(2 * (high - low) / math.sqrt(most)), MOST_RIVALS), False)
    rival = max(
        [best, *(rivals.round().astype(int) if home.whole_beds else rivals).tolist()], key=home.profit
    )
    if home.profit(rival) > home.profit(best) + 1e-7 * home.cost * home.horizon * (1 + best):
        best = max(nearest_peak(home, rival, least), rival, key=home.profit)
    return best


def _fewest_to_earn(home: Home, profit: float) -> float:
    """A bed earns at most the margin, and so does a surplus resident, for a mean stay."""
    beds = np.linspace(0, home.most_beds, 1000)
    stay = min(home.horizon, home.time_left)
    ceiling = home.margin * (beds * home.horizon + (home.residents - beds).clip(0) * stay)
    return beds[(ceiling[1:] < profit).sum()].item()


def excess(home: Home, limits: Limits, beds: float) -> dict[str, float]:
    """For each limit, how far past it a number of beds lies: in its worst year, if the limits hold in each."""
    outcome = home.yearly(beds) if limits.every_year else home.outcome(beds)
    return {name: float(min(np.max(over), 1e9)) for name, over in limits.excess(outcome).items()}


def keeps_to(home: Home, limits: Limits, beds: float) -> bool:
    return all(over <= 0 for over in excess(home, limits, beds).values())


def fewest_within(home: Home, limits: Limits, least: float = 0) -> float:
    """The fewest beds, from `least` on, that keep to the limits."""
    occupancy = limits.values.get("max_occupancy", 1)
    most = math.ceil(home.most_beds / occupancy)

    def worst(beds: float) -> float:
        return max(excess(home, limits, beds).values()) + (0 if home.whole_beds else INSIDE)

    # Too few beds are slow to count, as their list is long, so the search starts on the high side.
    peak = home.survey.load.max()
    guess = max(peak + math.sqrt(peak), home.survey.load.mean() / occupancy)
    if home.rough is not home:
        guess = fewest_within(home.rough, limits, least)
    fewest = crossing(worst, guess, least, most, whole=home.whole_beds)
    for name, over in excess(home, limits, fewest).items():
        if over > 0:
            raise InputError(f"{name} is too strict: even {most:,} beds do not keep to it. Loosen it.")
    return fewest


def choose(home: Home, limits: Limits, best: float | None) -> float:
    """The most profitable number within the limits, given the `best` without them. With no prices, the fewest."""
    if best is None:
        return fewest_within(home, limits)
    if keeps_to(home, limits, best):
        return best
    return most_profitable(home, fewest_within(home, limits, best))


def least_regret(homes: Sequence[Home], bests: Sequence[float]) -> float:
    """The whole number whose greatest shortfall from a scenario's best profit is least."""

    def worst(beds: float) -> float:
        return max(home.profit(best) - home.profit(beds) for home, best in zip(homes, bests, strict=True))

    low, high = math.floor(min(bests)), math.ceil(max(bests))
    return crossing(lambda beds: worst(beds) - worst(beds + 1), (low + high) / 2, low, high, whole=True)


def crossing(
    falling: Callable[[float], float], start: float, low: float, high: float, *, whole: bool
) -> float:
    """Where a function stops being positive, between `low` and `high`. The bracket grows from `start`."""
    falling = functools.cache(falling)
    # A real search keeps off whole numbers: with just as many beds as people at the start, the fluid has no slope.
    near = min(max(round(start) + (0 if whole else 0.382), low), high)
    upwards = falling(near) > 0
    step = math.ceil(math.sqrt(1 + near) / 4) * (1 if upwards else -1)
    while (falling(far := min(max(near + step, low), high)) > 0) == upwards:
        if far in (low, high):
            return far
        near, step = far, 2 * step
    left, right = sorted((near, far))
    if whole:
        between = range(int(left) + 1, int(right))
        return between.start + bisect.bisect_left(between, True, key=lambda beds: falling(beds) <= 0)
    return brentq(falling, left, right, xtol=1e-9, rtol=1e-9, maxiter=200)
