"""The mean and the law of handle times, stays or patience: exponential, unless the records show otherwise."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynq.estimation.survival import SurvivalFit, fit_distribution, kaplan_meier
from dynq.models.distributions import EXPONENTIAL, Distribution
from dynq.models.distributions.base import Floats

# With fewer ended times than this, an exponential mean is uncertain by more than 20%.
FEW = 100
# With fewer than this, a fitted law is mostly noise.
FEWEST_FOR_A_LAW = 50
_FEWEST_FOR_A_TAIL = 20
_SIGNIFICANCE, _TEST_BINS = 0.01, 8
# The records cannot tell a tail from one that is this many times as long, or as short.
_TAIL_DOUBT = 3.0
# For the sake of one mean for both laws, the curve's own is moved by at most this share.
_MOST_SHIFT = 0.25


class Times(NamedTuple):
    """How long each lasted, whether it had `ended` then, and how long it had lasted when the records began."""

    length: Floats
    ended: NDArray[np.bool_]
    entered: Floats

    @property
    def exponential_mean(self) -> float:
        """All the time observed over the number ended: the maximum-likelihood mean of an exponential law."""
        return float((self.length - self.entered).clip(0).sum() / self.ended.sum())

    def over(self, scale: Floats | float) -> "Times":
        return Times(self.length / scale, self.ended, self.entered / scale)


class BinnedHazard(NamedTuple):
    """Between each two `edges`: how many times ended, and the time spent at risk of ending."""

    edges: Floats
    ended: Floats
    exposure: Floats

    @property
    def rate(self) -> Floats:
        return self.ended / self.exposure


class TimeEstimate(NamedTuple):
    """What records say of one time, in their unit.

    Attributes:
        times: The records, with any differences between the hours of the day taken out.
        by_hour: The mean in each hour of the day.
        gap: The largest gap between the records' survival curve and the exponential's.
        curve: The Kaplan-Meier fit, where the mean or the law comes from it.
    """

    times: Times
    mean: float
    by_hour: Floats
    distribution: Distribution
    gap: float
    curve: SurvivalFit | None


def estimate_time(
    times: Times,
    hour: NDArray[np.intp] | None = None,
    *,
    exponential: bool = False,
    mean_matters: bool = True,
) -> TimeEstimate:
    """A mean, and a law of its own if the rate of ending changes with time by more than chance.

    Args:
        hour: The hour of the day of each record. An hour with enough of them then has its own mean.
        exponential: Keep to the exponential law.
        mean_matters: False for patience, whose unseen tail hardly touches a plan. If a plausible tail gives
            the exponential's mean, that tail is taken, so that the one mean serves either law.
    """
    plain, relative = times.exponential_mean, np.ones(24)
    if hour is not None:
        spent, ended = np.bincount(hour, times.length - times.entered, 24), np.bincount(hour, times.ended, 24)
        relative = np.where((ended >= FEW) & (spent > 0), spent / np.maximum(ended, 1) / plain, 1)
        times = times.over(relative[hour])
    law: Distribution = EXPONENTIAL
    mean, curve = plain, None
    censored = not times.ended.all() or times.entered.any()
    shaped = times.ended.sum() >= FEWEST_FOR_A_LAW and not _could_be_exponential(times)
    by_curve = censored and mean_matters and times.ended.sum() >= _FEWEST_FOR_A_TAIL
    if not exponential and (shaped or by_curve) and (times.length[times.ended] > 0).any():
        curve = fit_distribution(times.length, times.ended, entered=times.entered)
        mean, law = curve.mean if censored else plain, curve.distribution if shaped else EXPONENTIAL
        shift = plain / curve.mean - 1
        tail = 1 + shift / curve.tail_share if curve.tail_share else 0
        if not mean_matters and abs(shift) < _MOST_SHIFT and 1 / _TAIL_DOUBT <= tail <= _TAIL_DOUBT:
            mean, law = plain, fit_distribution(times.length, times.ended, tail, times.entered).distribution
    return TimeEstimate(times, mean, mean * relative, law, survival_gap(times.length, times.ended), curve)


def binned_hazard(times: Times, bins: int) -> BinnedHazard:
    """The rate of ending, in at most so many bins with about as many endings each."""
    endings, distinct = times.length[times.ended], np.unique(np.append(times.length, 0))
    # An edge lies halfway between recorded times, since those are rounded.
    places = np.searchsorted(distinct, np.quantile(endings, np.arange(1, bins) / bins, method="lower"))
    places = np.unique(places[places < len(distinct) - 1])
    edges = np.concatenate([[0], (distinct[places] + distinct[places + 1]) / 2, distinct[-1:]])
    spent = np.array(
        [(np.minimum(times.length, edge) - np.minimum(times.entered, edge)).sum() for edge in edges]
    )
    return BinnedHazard(edges, np.histogram(endings, edges)[0].astype(float), np.diff(spent).clip(1e-300))


def _could_be_exponential(times: Times) -> bool:
    """The likelihood-ratio test of one rate of ending against a rate for each bin."""
    from scipy.special import chdtrc, xlogy

    hazard = binned_hazard(times, _TEST_BINS)
    if len(hazard.ended) == 1:  # Nearly all end at the same moment.
        return False
    deviance = 2 * xlogy(hazard.ended, hazard.rate * times.exponential_mean).sum()
    return bool(chdtrc(len(hazard.ended) - 1, max(deviance, 0)) > _SIGNIFICANCE)


def survival_gap(time: Floats, ended: NDArray[np.bool_]) -> float:
    """The largest gap between the Kaplan-Meier (1958) curve and the fitted exponential.

    With no censoring this is the Kolmogorov-Smirnov distance. The tail, where so few remain that one event
    moves the curve further than it does at first by a factor of 20, is left out.
    """
    curve = kaplan_meier(time, ended)
    before = np.append(1, curve.survival[:-1])
    fitted = np.exp(-curve.time * ended.sum() / time.sum())
    sound = before / curve.at_risk <= 20 / max(int(np.count_nonzero(time)), 1)
    return float(np.maximum(np.abs(curve.survival - fitted), np.abs(before - fitted))[sound].max())
