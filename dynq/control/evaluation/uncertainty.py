"""Errors in a forecast, as gamma factors on its rates, and the quadrature that averages over them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from dynq.control.evaluation.timeline import Floats, Timeline
from dynq.errors import InputError
from dynq.schema.option import flag

_ORDERS = (3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512)
_NEGLIGIBLE_WEIGHT = 1e-7


class Rule(NamedTuple):
    factors: Floats
    weights: Floats


def gamma_rule(cv: float, order: int) -> Rule:
    """Gauss's rule for a gamma law with mean 1, from its recurrence (Golub and Welsch 1969)."""
    if cv == 0:
        return Rule(np.ones(1), np.ones(1))
    k = np.arange(order)
    beside = np.sqrt(k * (cv**2 + (k - 1) * cv**4))[1:]
    factors, vectors = np.linalg.eigh(np.diag(1 + 2 * k * cv**2) + np.diag(beside, -1))
    kept = vectors[0] ** 2 * np.maximum(factors, 1) > _NEGLIGIBLE_WEIGHT
    return Rule(factors[kept], vectors[0, kept] ** 2 / (vectors[0, kept] ** 2).sum())


@dataclass(frozen=True)
class Uncertainty:
    """How wrong the forecast may be, as coefficients of variation of independent factors with mean 1.

    Attributes:
        level: Of one factor for each day.
        shape: Of one factor for each interval.
        confidence: If given, targets hold with this probability, and not on average.
    """

    level: float = 0.0
    shape: float = 0.0
    confidence: float | None = None

    def __bool__(self) -> bool:
        return self.level > 0 or self.shape > 0

    def rules(self, peak_load: float, refinement: int) -> tuple[Rule, Rule]:
        """For the level and the shape. Service turns from good to bad within 1/√load of the forecast."""

        def rule(cv: float) -> Rule:
            if cv == 0:
                return gamma_rule(0, 1)
            likely = 5 / math.log1p(2 / (cv**2 * (1 + peak_load)))
            rung = min(int(np.searchsorted(_ORDERS, likely)), len(_ORDERS) - 3) + refinement
            if rung >= len(_ORDERS):
                raise InputError(
                    "The average over the forecast error does not settle, because the error is too large "
                    f"for a queue of this size. Use {flag('confidence')}, or a smaller {flag('forecast_error')}."
                )
            return gamma_rule(cv, _ORDERS[rung])

        return rule(self.level), rule(self.shape)

    def bad_day(self) -> float:
        """The factor that is not exceeded with the given confidence. Two factors count as one gamma."""
        assert self.confidence is not None
        variance = (1 + self.level**2) * (1 + self.shape**2) - 1
        return float(gammaincinv(1 / variance, self.confidence)) * variance

    def judged(self, timeline: Timeline) -> tuple[Timeline, "Uncertainty"]:
        """What the targets are held against. Service falls as calls rise, so one bad day stands for the rest."""
        if self and self.confidence is not None:
            return timeline.scaled(self.bad_day()), Uncertainty()
        return timeline, self


CERTAIN = Uncertainty()
