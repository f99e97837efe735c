"""The law of a time, from records in which some times had not ended when they were last seen."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dynq.errors import InputError
from dynq.models.distributions import Distribution
from dynq.models.distributions.base import Floats
from dynq.models.distributions.empirical import fit_curve

# The late rate of leaving rests on this share of the ended times, the longest, and on no fewer than _ENOUGH.
_LATE_SHARE = 0.1
_ENOUGH = 20


class SurvivalCurve(NamedTuple):
    """At each distinct `time`: how many were `at_risk` until then, how many `ended`, and the `survival` after."""

    time: Floats
    at_risk: NDArray[np.intp]
    ended: Floats
    survival: Floats


def kaplan_meier(time: ArrayLike, ended: ArrayLike, entered: ArrayLike | None = None) -> SurvivalCurve:
    """The share that outlasts each time, by Kaplan and Meier (1958).

    Args:
        time: How long each lasted, or had lasted when last seen.
        ended: False where the time was cut short, as a caller's patience is by an answer.
        entered: How long each had lasted when the records began, if those that ended sooner are missing.
    """
    moments, place, leaving = np.unique(np.asarray(time, float), return_inverse=True, return_counts=True)
    at_risk = np.cumsum(leaving[::-1])[::-1]
    if entered is not None:
        ages = np.minimum(entered, np.nextafter(moments[place], 0))
        ages = np.sort(ages[ages > 0])
        at_risk = at_risk - (len(ages) - np.searchsorted(ages, moments))
    endings = np.bincount(place, np.asarray(ended, float)).astype(float)
    # With late entries, all of a few at risk may end early. A later record proves that someone can last.
    lasting = (endings == at_risk) & (moments < moments[-1])
    return SurvivalCurve(moments, at_risk, endings, np.cumprod(1 - endings / (at_risk + lasting)))


class SurvivalFit(NamedTuple):
    """A law fitted to records. Times are in the records' unit.

    Attributes:
        mean: The area under the Kaplan-Meier curve and its tail.
        distribution: The law, scaled to mean 1.
        tail_share: The share of the mean that lies in the tail, which the records cannot show.
        longest: The longest time in the records.
        seen_until: Where the tail takes over: at the longest time, or sooner if few lasted that long.
        outlasting: The share that lasts beyond `seen_until`.
    """

    mean: float
    distribution: Distribution
    tail_share: float
    longest: float
    seen_until: float
    outlasting: float


def fit_distribution(
    time: ArrayLike, ended: ArrayLike, tail: float = 1.0, entered: ArrayLike | None = None
) -> SurvivalFit:
    """The Kaplan-Meier curve as a law with a short text, and an exponential tail where the records end.

    Those who outlast the records go on leaving at the late rate: that of the longest tenth of the ended times.
    `tail` multiplies the time that they have left, to show how much rests on that guess. If every time ended,
    there is no tail and the mean is their average. The other arguments are those of `kaplan_meier`.
    """
    time, ended = np.asarray(time, float), np.asarray(ended, bool)
    if not (np.isfinite(time).all() and (time >= 0).all()):
        raise InputError("A law can be fitted only to times of 0 or more.")
    if not (ended & (time > 0)).any():
        raise InputError("No time in the records has both lasted and ended, so no law can be fitted to them.")
    entered = np.zeros_like(time) if entered is None else np.clip(entered, 0, time)
    informative = ended | (time > 0)
    curve = _trusted(kaplan_meier(time[informative], ended[informative], entered[informative]))
    until, outlasting = float(curve.time[-1]), float(curve.survival[-1])
    left = tail / _late_rate(time, ended, entered, until)
    mean = float(np.diff(curve.time, prepend=0) @ np.append(1, curve.survival[:-1])) + outlasting * left
    steps = (curve.ended > 0) | (curve.time == until)
    law = fit_curve(curve.time[steps], curve.survival[steps], left)
    return SurvivalFit(mean, law, outlasting * left / mean, float(time.max()), until, outlasting)


def _trusted(curve: SurvivalCurve) -> SurvivalCurve:
    """The curve without its far end, where censoring has left so few that one of them moves it by a lot."""
    step = np.append(1, curve.survival[:-1]) / curve.at_risk
    sound = (curve.at_risk >= _ENOUGH) | (step <= 2 * step[0])
    first_ending = np.argmax((curve.ended > 0) & (curve.time > 0))
    last = max(np.flatnonzero(sound)[-1], first_ending)
    return SurvivalCurve._make(field[: last + 1] for field in curve)


def _late_rate(time: Floats, ended: NDArray[np.bool_], entered: Floats, until: float) -> float:
    """Endings for each unit of time at risk, from the last few endings up to `until`."""
    endings = np.sort(time[ended & (time <= until)])
    late = endings[-max(_ENOUGH, round(_LATE_SHARE * len(endings))) :]
    since = endings[endings < late[0]].max(initial=0)
    exposure = (np.clip(time, since, until) - np.clip(entered, since, until)).sum()
    return float((endings > since).sum() / (exposure or until - since))
