"""What every law of a time can do."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar, TypeAlias

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
TINY = 1e-300


class Distribution(ABC):
    """The law of a time with mean 1. It is immutable and hashable, and its functions act on whole arrays.

    `survival` and `limited_mean` also take JAX's arrays, and can be traced.

    Attributes:
        name: The family, such as `lognormal`.
        cv: The coefficient of variation: the standard deviation divided by the mean.
    """

    name: ClassVar[str]
    cv: float

    @property
    def text(self) -> str:
        """What a user writes, or a column carries, to get this law."""
        return self.name

    @property
    def description(self) -> str:
        """The law as a sentence ends: "patience is ..."."""
        return f"{self.name}, with a coefficient of variation of {self.cv:.3g}"

    @property
    def is_exponential(self) -> bool:
        return False

    @property
    def breaks(self) -> Floats:
        """The times at which the survival curve jumps or has a corner, for a quadrature to split at."""
        return np.zeros(0)

    @abstractmethod
    def survival(self, x: ArrayLike) -> Floats:
        """P(T > x), for x ≥ 0."""

    @abstractmethod
    def limited_mean(self, x: ArrayLike) -> Floats:
        """E[min(T, x)], which is the area under the survival curve up to a finite x."""

    @abstractmethod
    def hazard(self, x: ArrayLike) -> Floats:
        """The rate of ending at x among those who have lasted that long. It is infinite at a jump."""

    @abstractmethod
    def inverse_survival(self, p: ArrayLike) -> Floats:
        """The least time that at most a share p outlast, for 0 < p ≤ 1."""

    def draw(self, random: Generator, count: int) -> Floats:
        """Independent times."""
        return self.inverse_survival(1 - random.random(count))

    def draw_remaining(self, random: Generator, count: int, ages: ArrayLike | None = None) -> Floats:
        """What is left of times that have lasted `ages`, or of those found in progress at a random moment.

        The latter have the density P(T > x). Someone who has outlasted the whole law has nothing left.
        """
        chance = 1 - random.random(count)
        if ages is None:
            return np.interp(chance, self.limited_mean(self._grid), self._grid)
        ends = self.inverse_survival(np.maximum(chance * self.survival(ages), TINY))
        return np.maximum(ends - np.asarray(ages), 0)

    @cached_property
    def _grid(self) -> Floats:
        """Times close enough together that the limited mean is all but straight between them."""
        quantiles = self.inverse_survival(1 / (1 + np.exp(np.linspace(-20, 40, 6000))))
        return np.unique(np.concatenate([[0], quantiles, self.breaks]))


DistributionLike: TypeAlias = Distribution | str | Sequence[float] | NDArray


def digits(number: float) -> str:
    """The shortest text that is read back as exactly this number."""
    return repr(float(number)).removesuffix(".0")
