"""What a plan has to achieve."""

from dataclasses import dataclass
from typing import Any

from dynq.errors import InputError
from dynq.schema.option import flag
from dynq.schema.planning import BOUNDS

# Closer to perfection than this, a target would be decided by rounding error.
FINEST_SHARE = 1e-6


@dataclass(frozen=True)
class Target:
    """A bound on one of `schema.planning.BOUNDS`: a share from 0 to 1, or a time in seconds."""

    name: str
    bound: float

    def __post_init__(self) -> None:
        shown = f"{100 * self.bound:.10g}%" if self.is_share else f"{self.bound:g}s"
        if self.bound < 0 or (self.is_share and self.bound > 1):
            raise InputError(f"{flag(self.name)} is {shown}. Give a share from 0% to 100%.")
        if round(self.allowance, 12) < FINEST_SHARE:
            remedy = "at most 99.9999%" if self.at_least else "a little more than zero"
            why = BOUNDS[self.name].unreachable
            raise InputError(f"{flag(self.name)} {shown} cannot be met: {why}. Ask for {remedy}.")

    @property
    def at_least(self) -> bool:
        return BOUNDS[self.name].at_least

    @property
    def is_share(self) -> bool:
        return BOUNDS[self.name].is_share

    @property
    def allowance(self) -> float:
        """How far the bound is from perfection."""
        return 1 - self.bound if self.at_least else self.bound

    def value(self, measures: Any) -> Any:
        """What is bounded, from anything that has the plan's measures as attributes."""
        return BOUNDS[self.name].of(measures)

    def slack(self, measures: Any) -> Any:
        """By how much the measures beat the bound. Negative is a miss."""
        return self.value(measures) - self.bound if self.at_least else self.bound - self.value(measures)

    def margin(self, measures: Any) -> Any:
        """The slack on a scale that targets can share: a mean wait's is relative to its bound."""
        return self.slack(measures) / (1 if self.is_share else 4 * self.bound)

    def loosened(self) -> "Target":
        """Twice as far from perfect, but never past halfway from this bound to the worst there is."""
        gap = min(2 * self.allowance, (1 + self.allowance) / 2) if self.is_share else 2 * self.allowance
        return Target(self.name, round(1 - gap if self.at_least else gap, 12))
