"""A queue's fixed rates, for code that must start without importing JAX."""

from typing import NamedTuple

import numpy as np

from dynq.models.steady.arrays import Real


class Rates(NamedTuple):
    """The fields of `Queue`, as numbers or arrays that broadcast."""

    arrival_rate: Real
    service_rate: Real
    abandon_rate: Real = 0.0
    servers: Real = 0.0
    arrival_cut: Real = 0.0
    speedup: Real = 0.0
    balk_rate: Real = 0.0

    @property
    def load(self) -> Real:
        """R = λ/μ, in erlangs."""
        return self.arrival_rate / self.service_rate

    @property
    def joining(self) -> Real:
        """Λ = (1 − ε)λ, the rate at which customers join when all are busy and nobody waits yet."""
        return (1 - self.arrival_cut) * self.arrival_rate

    @property
    def capacity(self) -> Real:
        """C = c(1 + τ)μ."""
        return self.servers * (1 + self.speedup) * self.service_rate

    def take(self, rows: Real) -> "Rates":
        """Some rows of the fields that are arrays."""
        return Rates(*(field[rows] if np.ndim(field) else field for field in self))
