"""The level, trend and season of demand, from the day on which each person applied or from totals for periods.

The counts are fitted by least squares. A term is kept only if the records are long enough to tell it from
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
# Records with gaps must still hold this share of those days.
_RECORDED = 0.75
# Totals for periods longer than this, such as half years, hide the season.
_LONGEST_FOR_SEASON = 100
# Chance passes these values of chi-squared once in 20 times for one term or two, and once in 100 for the weekdays.
_ONE_TERM, _TWO_TERMS, _WEEKDAYS = 3.84, 5.99, 16.81


class DemandFit(NamedTuple):
    """People a day: level + trend · t + amplitude · cos(2π (t − peak) / year), with t in days from today.

    Attributes:
        trend, amplitude: Each is 0 where the records do not show it.
        level_margin, trend_margin: Half the width of their 95% confidence intervals. The latter is None if the
            records are too short for a trend.
        weekdays: A factor for each of the next seven days, or None if the days of the week are alike.
        days: How many days the records hold.
        can_show_season: Whether they are long enough and fine enough for that.
    """

    level: float
    trend: float
    amplitude: float
    peak: float
    level_margin: float
    trend_margin: float | None
    weekdays: NDArray | None
    days: int
    can_show_season: bool


def fit_demand(counts: NDArray, starts: NDArray | None = None, lengths: NDArray | None = None) -> DemandFit:
    """The demand behind the number of people in each of some periods, which may have gaps between them.

    Args:
        starts: The day on which each period begins, where 0 is tomorrow. By default they run up to today.
        lengths: How many days each lasts, by default one.
    """
    lengths = np.ones(len(counts), int) if lengths is None else lengths
    starts = np.cumsum(lengths) - lengths - lengths.sum() if starts is None else starts
    days = int(lengths.sum())
    if counts.sum() < LEAST_PEOPLE or days < LEAST_DAYS:
        raise InputError(
            f"{counts.sum():,.0f} people in {days:,} days are too few to show a demand. "
            f"Give {LEAST_PEOPLE} or more, over at least {LEAST_DAYS} days."
        )
    # Each term is its mean over the period's days, which flattens the season a little.
    t, flattening = starts + lengths / 2, np.sinc(lengths / YEAR) / np.sinc(1 / YEAR)
    angle = 2 * math.pi * t / YEAR
    terms = np.stack([np.ones(len(t)), t, flattening * np.cos(angle), flattening * np.sin(angle)])
    level, trend, season = 0, 1, slice(2, 4)
    span = starts[-1] + lengths[-1] - starts[0]
    can_show_trend = span >= DAYS_FOR_TREND and days >= _RECORDED * DAYS_FOR_TREND and len(t) > 1
    can_show_season = bool(span >= DAYS_FOR_SEASON and _covers_the_year(starts, lengths))
    kept = np.array([True, can_show_trend, can_show_season, can_show_season])
    values, covariance = _regress(terms, kept, counts, lengths)
    trend_margin = 1.96 * math.sqrt(covariance[trend, trend]) if kept[trend] else None
    kept[trend] &= values[trend] ** 2 > _ONE_TERM * covariance[trend, trend]
    kept[season] &= values[season] @ np.linalg.pinv(covariance[season, season]) @ values[season] > _TWO_TERMS
    values, covariance = _regress(terms, kept, counts, lengths)
    cosine, sine = values[season]
    return DemandFit(
        level=float(values[level]),
        trend=float(values[trend]),
        amplitude=math.hypot(cosine, sine),
        peak=math.atan2(sine, cosine) / (2 * math.pi) % 1 * YEAR,
        level_margin=1.96 * math.sqrt(covariance[level, level]),
        trend_margin=trend_margin,
        weekdays=_weekdays(counts, starts) if (lengths == 1).all() else None,
        days=days,
        can_show_season=can_show_season,
    )


def _covers_the_year(starts: NDArray, lengths: NDArray) -> bool:
    """Whether the periods are short enough to show a season, and most days of the year lie in one of them."""
    if np.median(lengths) > _LONGEST_FOR_SEASON:
        return False
    days = np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())
    return len(np.unique(days % 365)) >= _RECORDED * DAYS_FOR_SEASON


def _regress(terms: NDArray, kept: NDArray, counts: NDArray, lengths: NDArray) -> tuple[NDArray, NDArray]:
    """The coefficient of each term and their covariance, both 0 for a term that is not kept."""
    used = terms * kept[:, None]
    inverse = np.zeros((len(terms), len(terms)))
    inverse[np.ix_(kept, kept)] = np.linalg.inv(terms[kept] * lengths @ terms[kept].T)
    values = inverse @ used @ counts
    # Counts may scatter more than a Poisson distribution does, but are never trusted to scatter less.
    scatter = np.mean((counts - values @ used * lengths) ** 2 / lengths)
    return values, max(scatter, counts.sum() / lengths.sum()) * inverse


def _weekdays(counts: NDArray, days: NDArray) -> NDArray | None:
    counts, weekday = counts[len(counts) % 7 :], days[len(counts) % 7 :] % 7
    sizes = np.bincount(weekday, minlength=7)
    means = np.bincount(weekday, counts, 7) / np.maximum(sizes, 1)
    scatter = max(((counts - means[weekday]) ** 2).sum() / (len(counts) - 7), means.mean())
    return means / means.mean() if len(counts) * means.var() > _WEEKDAYS * scatter else None
