"""The laws that have a formula: exponential, lognormal, gamma and hyperexponential."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy  # Loads `scipy.special` on first use, which exponential times never need.
from numpy.random import Generator
from numpy.typing import ArrayLike

from dynq.models.distributions.base import TINY, Distribution, Floats, digits
from dynq.numerics.arrays import floats, namespace, special


@dataclass(frozen=True)
class Exponential(Distribution):
    """A constant hazard: how long a time has lasted says nothing of what is left."""

    name = "exponential"
    cv = 1.0
    description = "exponential"
    is_exponential = True

    def survival(self, x: ArrayLike) -> Floats:
        return namespace(x).exp(-floats(x))

    def limited_mean(self, x: ArrayLike) -> Floats:
        return -namespace(x).expm1(-floats(x))

    def hazard(self, x: ArrayLike) -> Floats:
        return np.ones(np.shape(x))

    def inverse_survival(self, p: ArrayLike) -> Floats:
        return 0 - np.log(p)

    def draw(self, random: Generator, count: int) -> Floats:
        return random.standard_exponential(count)

    def draw_remaining(self, random: Generator, count: int, ages: ArrayLike | None = None) -> Floats:
        return self.draw(random, count)


EXPONENTIAL = Exponential()


@dataclass(frozen=True)
class Family(Distribution):
    """A law that its coefficient of variation settles, within `cv_range`."""

    cv: float
    cv_range: ClassVar[tuple[float, float]] = (0.01, 10)

    @property
    def text(self) -> str:
        return f"{self.name}:{digits(self.cv)}"


class Lognormal(Family):
    """The logarithm is normal. The hazard starts at 0, rises and then falls."""

    name = "lognormal"

    @property
    def _sigma(self) -> float:
        return math.sqrt(math.log1p(self.cv**2))

    def _score(self, x: ArrayLike) -> Floats:
        xp = namespace(x)
        return xp.log(xp.maximum(x, TINY)) / self._sigma + self._sigma / 2

    def _time(self, score: Floats) -> Floats:
        return np.exp(self._sigma * score - math.log1p(self.cv**2) / 2)

    def survival(self, x: ArrayLike) -> Floats:
        return special(x).ndtr(-self._score(x))

    def limited_mean(self, x: ArrayLike) -> Floats:
        return special(x).ndtr(self._score(x) - self._sigma) + self.survival(x) * floats(x)

    def hazard(self, x: ArrayLike) -> Floats:
        inverse_mills = math.sqrt(2 / math.pi) / scipy.special.erfcx(self._score(x) / math.sqrt(2))
        return inverse_mills / (self._sigma * np.maximum(x, TINY))

    def inverse_survival(self, p: ArrayLike) -> Floats:
        return self._time(-scipy.special.ndtri(p))

    def draw(self, random: Generator, count: int) -> Floats:
        return self._time(random.standard_normal(count))


class Gamma(Family):
    """Shape and rate are both 1 / cv². The hazard rises if cv < 1, and falls if cv > 1."""

    name = "gamma"

    @property
    def is_exponential(self) -> bool:
        return self.cv == 1

    @property
    def _shape(self) -> float:
        return self.cv**-2

    def survival(self, x: ArrayLike) -> Floats:
        return special(x).gammaincc(self._shape, self._shape * floats(x))

    def limited_mean(self, x: ArrayLike) -> Floats:
        x = floats(x)
        return special(x).gammainc(self._shape + 1, self._shape * x) + self.survival(x) * x

    def hazard(self, x: ArrayLike) -> Floats:
        k, x, survival = self._shape, np.asarray(x, float), self.survival(x)
        density = k * np.exp(scipy.special.xlogy(k - 1, k * x) - k * x - math.lgamma(k))
        far_out = k - (k - 1) / np.maximum(x, 1)
        return np.where(survival > TINY, density / np.maximum(survival, TINY), far_out)

    def inverse_survival(self, p: ArrayLike) -> Floats:
        return scipy.special.gammainccinv(self._shape, p) / self._shape

    def draw(self, random: Generator, count: int) -> Floats:
        return random.gamma(self._shape, self.cv**2, count)


class Hyperexponential(Family):
    """A mix of a rare slow exponential and a common fast one, each of which gives half of the mean."""

    name = "hyperexponential"
    cv_range = (1, 10)

    @property
    def is_exponential(self) -> bool:
        return self.cv == 1

    @property
    def _rates(self) -> tuple[float, float]:
        """The slow phase's rate and the fast one's. The chance of a phase is half its rate."""
        gap = math.sqrt((self.cv**2 - 1) / (self.cv**2 + 1))
        return 1 - gap, 1 + gap

    def _log_survival(self, x: ArrayLike) -> Floats:
        return namespace(x).logaddexp(*(math.log(rate / 2) - rate * floats(x) for rate in self._rates))

    def survival(self, x: ArrayLike) -> Floats:
        return namespace(x).exp(self._log_survival(x) - self._log_survival(0.0))

    def limited_mean(self, x: ArrayLike) -> Floats:
        slow, fast = (EXPONENTIAL.limited_mean(rate * floats(x)) for rate in self._rates)
        return (slow + fast) / 2

    def hazard(self, x: ArrayLike) -> Floats:
        slow, fast = self._rates
        odds_of_fast = fast / slow * np.exp((slow - fast) * np.asarray(x))
        return (slow + fast * odds_of_fast) / (1 + odds_of_fast)

    def inverse_survival(self, p: ArrayLike) -> Floats:
        # The logarithm of the survival is convex, so Newton's method climbs to the root from 0.
        x = np.zeros(np.shape(p))
        for _ in range(12):
            x = x + (self._log_survival(x) - np.log(p)) / self.hazard(x)
        return np.maximum(x, 0)

    def draw(self, random: Generator, count: int) -> Floats:
        slow, fast = self._rates
        return random.standard_exponential(count) / np.where(random.random(count) < slow / 2, slow, fast)
