"""What a plan has to achieve."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from dynq.errors import InputError


class Kind(NamedTuple):
    """A kind of target. `measure` takes anything that has the plan's measures as attributes."""

    measure: Callable[[Any], Any]
    at_least: bool
    is_share: bool
    unreachable: str


_SOME_WAIT = "calls arrive at random, so with any number of agents some callers have to wait"
KINDS = {
    "service_level": Kind(lambda m: m.service_level, True, True, _SOME_WAIT),
    "delay_probability": Kind(lambda m: m.delay_probability, False, True, _SOME_WAIT),
    "abandonment": Kind(lambda m: m.abandonment + m.turned_away, False, True, _SOME_WAIT),
    "asa": Kind(lambda m: m.asa, False, False, _SOME_WAIT),
    "max_occupancy": Kind(lambda m: m.occupancy, False, True, "agents who take calls are sometimes busy"),
}

# Closer to perfection than this, a target would be decided by rounding error.
FINEST_SHARE = 1e-6


@dataclass(frozen=True)
class Target:
    """A bound on one measure: a share from 0 to 1, or seconds for `asa`."""

    name: str
    bound: float

    def __post_init__(self) -> None:
        kind, option = KINDS[self.name], "--" + self.name.replace("_", "-")
        shown = f"{100 * self.bound:.10g}%" if kind.is_share else f"{self.bound:g}s"
        if self.bound < 0 or (kind.is_share and self.bound > 1):
            raise InputError(f"{option} is {shown}. Give a share from 0% to 100%.")
        if round(1 - self.bound if kind.at_least else self.bound, 12) < FINEST_SHARE:
            remedy = "at most 99.9999%" if kind.at_least else "a little more than zero"
            raise InputError(f"{option} {shown} cannot be met: {kind.unreachable}. Ask for {remedy}.")

    def slack(self, measures: Any) -> Any:
        """By how much the measures beat the bound. Negative is a miss."""
        kind = KINDS[self.name]
        return kind.measure(measures) - self.bound if kind.at_least else self.bound - kind.measure(measures)

    def margin(self, measures: Any) -> Any:
        """The slack on a scale that targets can share: a mean wait's is relative to its bound."""
        return self.slack(measures) / (1 if KINDS[self.name].is_share else 4 * self.bound)

    def loosened(self) -> "Target":
        """Twice as far from perfect, but never past halfway from this bound to the worst there is."""
        kind = KINDS[self.name]
        gap = 1 - self.bound if kind.at_least else self.bound
        gap = min(2 * gap, (1 + gap) / 2) if kind.is_share else 2 * gap
        return Target(self.name, round(1 - gap if kind.at_least else gap, 12))
