"""Laws of handle times and patience, each with mean 1."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def _lognormal(random: Generator, count: int, cv: float) -> Floats:
    variance = math.log1p(cv**2)
    return np.exp(math.sqrt(variance) * random.standard_normal(count) - variance / 2)


def _hyperexponential(random: Generator, count: int, cv: float) -> Floats:
    """Two phases with balanced means: each gives half of the mean."""
    rare = (1 - math.sqrt((cv**2 - 1) / (cv**2 + 1))) / 2
    return random.standard_exponential(count) / np.where(random.random(count) < rare, 2 * rare, 2 - 2 * rare)


class Family(NamedTuple):
    """How to draw from a kind of law, and the range of its coefficient of variation."""

    draw: Callable[[Generator, int, float], Floats]
    least_cv: float
    most_cv: float


FAMILIES = {
    "exponential": Family(lambda random, count, _: random.standard_exponential(count), 1, 1),
    "lognormal": Family(_lognormal, 0.01, 10),
    "gamma": Family(lambda random, count, cv: random.gamma(cv**-2, cv**2, count), 0.01, 10),
    "hyperexponential": Family(_hyperexponential, 1, 10),
    "fixed": Family(lambda _, count, __: np.ones(count), 0, 0),
}


class Law(NamedTuple):
    """One of `FAMILIES`, or else the `times` that were seen, which are drawn with replacement."""

    name: str
    cv: float
    times: Floats | None = None

    def draw(self, random: Generator, count: int) -> Floats:
        if self.times is not None:
            return random.choice(self.times, count)
        return FAMILIES[self.name].draw(random, count, self.cv)


def observed(times: Floats) -> Law:
    return Law("observed", float(times.std() / times.mean()), times / times.mean())


EXPONENTIAL = Law("exponential", 1.0)
