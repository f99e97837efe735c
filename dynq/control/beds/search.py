"""The most profitable number of beds, the fewest that keep to a limit, and the safest among scenarios."""

import bisect
import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from dynq.control.beds import lagrangian
from dynq.control.beds.home import BedOutcome, Home
from dynq.errors import InputError

MOST_RIVALS = 16


class Limits(NamedTuple):
    """Bounds on the mean wait and on the share lost, over the whole horizon."""

    wait: float | None = None
    lost: float | None = None

    def excess(self, outcome: BedOutcome) -> dict[str, float]:
        """For each limit that is set, how far past it an outcome lies, as a share of the limit."""
        limits = self._asdict().items()
        return {
            name: min(getattr(outcome, name) / most - 1, 1e9) for name, most in limits if most is not None
        }

    def allow(self, outcome: BedOutcome) -> bool:
        return all(excess <= 0 for excess in self.excess(outcome).values())


def most_profitable(home: Home, least: float = 0) -> float:
    """The best number from `least` on: the nearest peak, checked against a scan for a higher one.

    In an Erlang-A queue each bed adds less than the last, so there is one peak. There can be more with
    other queues, and below today's number of residents.
    """
    if home.margin <= 0:
        return least
    most = home.survey.most_beds

    def rising(beds: float) -> float:
        if home.whole_beds:
            return home.profit(beds + 1) - home.profit(beds)
        # Fewer beds than will still be in use at the horizon are all alike. The search must leave that plain.
        tilt = 1e-12 * home.cost * home.horizon
        return tilt + (lagrangian.slope(home, beds) if home.has_lagrangian else home.slope(beds))

    def peak(start: float) -> float:
        return crossing(rising, start, least, most, whole=home.whole_beds)

    # The answer when β = μ, so that the number present does not depend on the beds.
    best = peak(np.quantile(home.survey.load, home.margin / (home.margin + home.cost)).item())
    low = max(_fewest_to_earn(home, home.profit(best)), least)
    high = max(home.residents if home.survey.is_erlang_a else most, low)
    rivals = np.linspace(low, high, min(math.ceil(2 * (high - low) / math.sqrt(most)), MOST_RIVALS), False)
    rival = max(
        [best, *(rivals.round().astype(int) if home.whole_beds else rivals).tolist()], key=home.profit
    )
    if home.profit(rival) > home.profit(best) + 1e-7 * home.cost * home.horizon * (1 + best):
        best = max(peak(rival), rival, key=home.profit)
    return best


def _fewest_to_earn(home: Home, profit: float) -> float:
    """A bed earns at most the margin, and so does a surplus resident, for a mean stay."""
    beds = np.linspace(0, home.survey.most_beds, 1000)
    stay = min(home.horizon, 1 / home.survey.rates.service_rate[0])
    ceiling = home.margin * (beds * home.horizon + (home.residents - beds).clip(0) * stay)
    return beds[(ceiling[1:] < profit).sum()].item()


def best_within(home: Home, limits: Limits, best: float) -> float:
    """The most profitable number that keeps to the limits, given the `best` without them."""
    if limits.allow(home.outcome(best)):
        return best
    most = home.survey.most_beds

    def excess(beds: float) -> float:
        # A real answer is kept just inside the limit, wherever rounding leaves it.
        return max(limits.excess(home.outcome(beds)).values()) + (0 if home.whole_beds else 1e-6)

    fewest = crossing(excess, best, best, most, whole=home.whole_beds)
    for name, over in limits.excess(home.outcome(fewest)).items():
        if over > 0:
            raise InputError(f"max_{name} is too strict: even {most:,} beds do not keep to it. Raise it.")
    return most_profitable(home, fewest)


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
    near = min(max(round(start), low), high)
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
    return brentq(falling, left, right, xtol=1e-9, rtol=1e-10, maxiter=200)
