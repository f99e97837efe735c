"""Limits on the service that a number of beds gives."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from dynq.control.beds.outcomes import BedOutcome
from dynq.schema.beds import BED_LIMITS


class Limits(NamedTuple):
    """The limits that are set.

    Attributes:
        values: Each limit, by its key in `BED_LIMITS`.
        every_year: Whether they hold in each of a home's years, and not only over its whole horizon.
    """

    values: Mapping[str, Any]
    every_year: bool = False

    def excess(self, outcome: BedOutcome) -> dict[str, Any]:
        """For each limit, how far past it an outcome lies, as a share of what the limit allows."""
        excess = {}
        for name, limit in self.values.items():
            bound = BED_LIMITS[name]
            value = bound.of(outcome)
            excess[name] = ((1 - value) / (1 - limit) if bound.at_least else value / limit) - 1
        return excess

    def broken(self, outcome: BedOutcome) -> list[str]:
        """The keys of the limits that an outcome of plain numbers does not keep to."""
        return [name for name, excess in self.excess(outcome).items() if excess > 0]
