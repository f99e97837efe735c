"""What a plan aims for, and where it begins."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Int


@dataclass(frozen=True)
class Targets:
    """What one queue's service must be."""

    service_level: float | None = None
    delay_probability: float | None = None
    abandonment: float | None = None
    asa: float | None = None
    max_occupancy: float | None = None
    floor: float | None = None
    threshold: float | None = None
    per: str | None = None
    confidence: float | None = None

    @property
    def longest_good_wait(self) -> float:
        """The threshold of the service level, which is 20 seconds unless it is given."""
        return 20.0 if self.threshold is None else self.threshold


@dataclass(frozen=True)
class Goal:
    """With neither a budget nor committed staff, the aim is the cheapest staff that meets the targets.

    Attributes:
        targets: For each queue.
        budget: The agent hours with which to get the best service.
        committed: Agents who are already decided on. The plan then shows what they deliver.
    """

    targets: tuple[Targets, ...]
    budget: float | None = None
    committed: Int[np.ndarray, "teams rows"] | None = None


@dataclass(frozen=True)
class State:
    """Who is there when the plan begins.

    Attributes:
        present: For each queue, how many are there at an empty start.
        start: "empty", "steady" or "cyclic".
    """

    present: tuple[int | None, ...]
    start: str = "empty"
