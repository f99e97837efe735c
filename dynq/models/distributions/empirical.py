"""The laws that come from records: a few observed times, or a hazard that is constant in pieces."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dynq.models.distributions.base import TINY, Distribution, Floats, digits
from dynq.numerics.arrays import floats, namespace

PIECES = 16


@dataclass(frozen=True)
class Observed(Distribution):
    """Distinct `times` in rising order and in any unit, each drawn in proportion to its count."""

    times: tuple[float, ...]
    counts: tuple[float, ...]
    name = "observed"

    @property
    def text(self) -> str:
        return _pairs(self.name, self.times, self.counts)

    @cached_property
    def _shares(self) -> Floats:
        return np.array(self.counts) / sum(self.counts)

    @cached_property
    def _outlasting(self) -> Floats:
        """The survival before the first time, and from each time on."""
        return np.append(np.cumsum(self.counts[::-1])[::-1] / sum(self.counts), 0)

    @cached_property
    def breaks(self) -> Floats:
        return np.array(self.times) / (self._shares @ self.times)

    @cached_property
    def cv(self) -> float:  # type: ignore[override]
        return math.sqrt(self._shares @ (self.breaks - 1) ** 2)

    def survival(self, x: ArrayLike) -> Floats:
        xp = namespace(x)
        return xp.take(self._outlasting, xp.searchsorted(self.breaks, x, "right"))

    def limited_mean(self, x: ArrayLike) -> Floats:
        return namespace(x).minimum(floats(x)[..., None], self.breaks) @ self._shares

    def hazard(self, x: ArrayLike) -> Floats:
        return np.where(np.isin(x, self.breaks) | (self.survival(x) == 0), np.inf, 0)

    def inverse_survival(self, p: ArrayLike) -> Floats:
        return self.breaks[np.searchsorted(-self._outlasting[1:], -np.asarray(p))]


@dataclass(frozen=True)
class Fixed(Observed):
    """Every time is the mean."""

    times: tuple[float, ...] = (1.0,)
    counts: tuple[float, ...] = (1.0,)
    name = text = description = "fixed"


class _Pieces(NamedTuple):
    """For each piece of a hazard: its start and rate, and the cumulative hazard and limited mean there."""

    start: Floats
    rate: Floats
    cumulative: Floats
    area: Floats

    @staticmethod
    def of(start: Floats, rate: Floats) -> "_Pieces":
        width = np.diff(start)
        cumulative = np.append(0, np.cumsum(rate[:-1] * width))
        areas = np.exp(-cumulative[:-1]) * _area(rate[:-1], width)
        return _Pieces(start, rate, cumulative, np.append(0, np.cumsum(areas)))

    @property
    def mean(self) -> float:
        return float(self.area[-1] + np.exp(-self.cumulative[-1]) / self.rate[-1])

    def take(self, index: NDArray[np.intp]) -> "_Pieces":
        return _Pieces(*(namespace(index).take(field, index) for field in self))

    def at(self, x: ArrayLike) -> "_Pieces":
        """The piece that each time lies in."""
        return self.take(namespace(x).searchsorted(self.start, x, "right") - 1)


@dataclass(frozen=True)
class Fitted(Distribution):
    """The hazard is `rates[i]` from `starts[i]` on, in any unit. The last rate holds for ever."""

    starts: tuple[float, ...]
    rates: tuple[float, ...]
    name = "fitted"

    @property
    def text(self) -> str:
        return _pairs(self.name, self.starts, self.rates)

    @property
    def description(self) -> str:
        return f"fitted to records, with a coefficient of variation of {self.cv:.3g}"

    @cached_property
    def unit(self) -> float:
        """The mean, in the unit of `starts`."""
        return _Pieces.of(np.array(self.starts), np.array(self.rates)).mean

    @cached_property
    def _pieces(self) -> _Pieces:
        return _Pieces.of(np.array(self.starts) / self.unit, np.array(self.rates) * self.unit)

    @property
    def breaks(self) -> Floats:
        return self._pieces.start[1:]

    @cached_property
    def cv(self) -> float:  # type: ignore[override]
        # E[T²] = 2 ∫ x P(T > x) dx, piece by piece.
        start, rate, cumulative, area = self._pieces
        width, decay = np.diff(start), np.diff(cumulative)
        bend = (-np.expm1(-decay) - decay * np.exp(-decay)) / np.maximum(decay, 1e-5) ** 2
        moments = np.append(width**2 * np.where(decay < 1e-5, 0.5, bend), rate[-1] ** -2)
        second = 2 * (start @ np.diff(area, append=1) + np.exp(-cumulative) @ moments)
        return math.sqrt(max(second - 1, 0))

    def survival(self, x: ArrayLike) -> Floats:
        piece = self._pieces.at(x)
        return namespace(x).exp(-piece.cumulative - piece.rate * (floats(x) - piece.start))

    def limited_mean(self, x: ArrayLike) -> Floats:
        piece = self._pieces.at(x)
        return piece.area + namespace(x).exp(-piece.cumulative) * _area(piece.rate, floats(x) - piece.start)

    def hazard(self, x: ArrayLike) -> Floats:
        return self._pieces.at(x).rate

    def inverse_survival(self, p: ArrayLike) -> Floats:
        cumulative = -np.log(p)
        piece = self._pieces.take(np.maximum(np.searchsorted(self._pieces.cumulative, cumulative) - 1, 0))
        return piece.start + (cumulative - piece.cumulative) / np.maximum(piece.rate, TINY)


def fit_curve(times: Floats, survival: Floats, tail_mean: float = 0.0) -> Fitted:
    """A hazard of at most `PIECES` pieces that follows a survival curve, in units of the curve's mean.

    The curve steps down to `survival[i]` at `times[i]`, and those who outlast the last time have an
    exponential time left with mean `tail_mean`. Errors are measured in arcsin √survival, in which a curve's
    sampling error is the same all along, so the first few to leave and the last few are followed closely.
    """
    # Times closer together than a billionth of the longest are one time.
    times, tail_mean = (times / times[-1]).round(9), tail_mean / times[-1]
    distinct = np.diff(times, append=np.inf) > 0
    time, level = _ramps(times[distinct], survival[distinct])
    if level[-1] == 0:
        time, level, tail_mean = time[:-1], level[:-1], (time[-1] - time[-2]) / 2
    knots = _knots(time, level)
    start = time[knots]
    rate = np.append(np.diff(-np.log(level[knots])) / np.diff(start), 1 / tail_mean)
    mean = _Pieces.of(start, rate).mean
    # Four digits do, unless a jump in the curve made a piece narrower than they can tell.
    places = 4 + math.ceil(max(0, -np.log10(np.min(np.diff(start) / start[1:], initial=1)) - 1))
    return Fitted(_rounded(start / mean, places), _rounded(rate * mean, 4))


def _ramps(times: Floats, survival: Floats) -> tuple[Floats, Floats]:
    """The corners of the curve once each step is a ramp that reaches halfway to its nearer neighbour.

    That keeps the area under the curve, and undoes the rounding of times to whole seconds or days.
    """
    gaps = np.diff(times, prepend=0 if times[0] else -np.inf, append=np.inf)
    reach = np.minimum(np.minimum(gaps[:-1], gaps[1:]) / 2, times[-1] / 200)
    time = np.append(0, np.column_stack([times - reach, times + reach]).clip(0))
    level = np.append(1, np.column_stack([np.append(1, survival[:-1]), survival]))
    distinct = np.diff(time, prepend=-np.inf) > 1e-12
    return time[distinct], level[distinct]


def _knots(time: Floats, level: Floats) -> NDArray[np.intp]:
    """Which corners to join by exponentials for the least squared error, by dynamic programming."""
    angle = np.arccos(np.sqrt(level))
    spread = np.concatenate([np.searchsorted(v, np.linspace(0, v[-1], 50)) for v in (angle, time)])
    candidates = np.unique(np.concatenate([spread, np.maximum(spread - 1, 0), [len(time) - 1]]))
    time, angle, cumulative = time[candidates], angle[candidates], -np.log(level[candidates])
    error = np.full((len(time), len(time)), np.inf)
    np.fill_diagonal(error, 0)
    for first in range(len(time) - 1):
        elapsed = time[first + 1 :] - time[first]
        rate = (cumulative[first + 1 :] - cumulative[first]) / elapsed
        fitted = np.arccos(np.exp(-(cumulative[first] + np.outer(rate, elapsed)) / 2))
        error[first, first + 1 :] = np.tril((fitted - angle[first + 1 :]) ** 2).sum(axis=1)
    least, previous = error[0], []
    for _ in range(PIECES - 2):
        totals = least[:, None] + error
        least = totals.min(axis=0)
        previous.append(totals.argmin(axis=0))
    knots = [len(time) - 1]
    for before in reversed(previous):
        knots.append(before[knots[-1]])
    return candidates[np.unique([0, *knots])]


def _area(rate: Floats, width: Floats) -> Floats:
    """The integral of exp(−rate × x) from 0 to `width`."""
    xp = namespace(width)
    return xp.where(rate > 0, -xp.expm1(-rate * width) / xp.where(rate > 0, rate, 1), width)


def _rounded(numbers: Floats, places: int) -> tuple[float, ...]:
    return tuple(float(f"{number:.{places}g}") + 0.0 for number in numbers)


def _pairs(name: str, keys: tuple[float, ...], values: tuple[float, ...]) -> str:
    """With no comma, semicolon or space, the text fits a cell of any CSV file and a word of any shell."""
    return f"{name}:" + "/".join(f"{digits(k)}={digits(v)}" for k, v in zip(keys, values, strict=True))
