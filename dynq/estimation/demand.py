"""The level, trend and season of demand, from the day on which each person applied.

The daily counts are fitted by least squares. A term is kept only if the records are long enough to tell it from
the others and it stands out from chance, since a plan carries it for years.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynq.errors import InputError

YEAR = 365.25
LEAST_PEOPLE, LEAST_DAYS = 10, 14
# In less than a year a season cannot be seen, and in less than two it looks like a trend.
DAYS_FOR_SEASON, DAYS_FOR_TREND = 350, 700
# Chance passes these values of chi-squared once in 20 times for one term or two, and once in 100 for the weekdays.
_ONE_TERM, _TWO_TERMS, _WEEKDAYS = 3.84, 5.99, 16.81


class DemandFit(NamedTuple):
    """People a day: level + trend · t + amplitude · cos(2π (t − peak) / year), with t in days from the records' end.

    Attributes:
        trend, amplitude: Each is 0 where the records do not show it.
        level_margin, trend_margin: Half the width of their 95% confidence intervals. The latter is None if the
            records are too short for a trend.
        weekdays: A factor for each of the next seven days, or None if the days of the week are alike.
        days: How long the records are.
    """

    level: float
    trend: float
    amplitude: float
    peak: float
    level_margin: float
    trend_margin: float | None
    weekdays: NDArray | None
    days: int


def fit_demand(counts: NDArray) -> DemandFit:
    """The demand behind the number of people on each of some consecutive days."""
    days = len(counts)
    if counts.sum() < LEAST_PEOPLE or days < LEAST_DAYS:
        raise InputError(
            f"{counts.sum():,} people in {days:,} days are too few to show a demand. "
            f"Give {LEAST_PEOPLE} or more, over at least {LEAST_DAYS} days."
        )
    t = np.arange(-days, 0) + 0.5
    angle = 2 * math.pi * t / YEAR
    terms = np.stack([np.ones(days), t, np.cos(angle), np.sin(angle)])
    level, trend, season = 0, 1, slice(2, 4)
    kept = np.array([True, days >= DAYS_FOR_TREND, *[days >= DAYS_FOR_SEASON] * 2])
    values, covariance = _regress(terms, kept, counts)
    trend_margin = 1.96 * math.sqrt(covariance[trend, trend]) if kept[trend] else None
    kept[trend] &= values[trend] ** 2 > _ONE_TERM * covariance[trend, trend]
    kept[season] &= values[season] @ np.linalg.pinv(covariance[season, season]) @ values[season] > _TWO_TERMS
    values, covariance = _regress(terms, kept, counts)
    cosine, sine = values[season]
    return DemandFit(
        level=float(values[level]),
        trend=float(values[trend]),
        amplitude=math.hypot(cosine, sine),
        peak=math.atan2(sine, cosine) / (2 * math.pi) % 1 * YEAR,
        level_margin=1.96 * math.sqrt(covariance[level, level]),
        trend_margin=trend_margin,
        weekdays=_weekdays(counts),
        days=days,
    )


def _regress(terms: NDArray, kept: NDArray, counts: NDArray) -> tuple[NDArray, NDArray]:
    """The coefficient of each term and their covariance, both 0 for a term that is not kept."""
    used = terms * kept[:, None]
    inverse = np.zeros((len(terms), len(terms)))
    inverse[np.ix_(kept, kept)] = np.linalg.inv(terms[kept] @ terms[kept].T)
    values = inverse @ used @ counts
    # Counts may scatter more than Poisson's law says, but are never trusted to scatter less.
    return values, max(np.var(counts - values @ used), counts.mean()) * inverse


def _weekdays(counts: NDArray) -> NDArray | None:
    weeks = counts[len(counts) % 7 :].reshape(-1, 7)
    means = weeks.mean(0)
    scatter = max(weeks.var(0, ddof=1).mean(), means.mean())
    return means / means.mean() if weeks.size * means.var() > _WEEKDAYS * scatter else None
