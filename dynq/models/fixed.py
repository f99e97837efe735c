"""A queue's rates at one moment. Nothing here imports JAX, since the Erlang calculator starts without it."""

from typing import Any, NamedTuple

import numpy as np


class Rates(NamedTuple):
    """The fields of `Queue`, as numbers or arrays that broadcast."""

    arrival_rate: Any
    service_rate: Any
    abandon_rate: Any = 0.0
    servers: Any = 0.0
    arrival_cut: Any = 0.0
    speedup: Any = 0.0
    balk_rate: Any = 0.0

    @property
    def load(self) -> Any:
        """R = λ/μ, in erlangs."""
        return self.arrival_rate / self.service_rate

    @property
    def joining(self) -> Any:
        """Λ = (1 − ε)λ, the rate at which customers join when all are busy and nobody waits yet."""
        return (1 - self.arrival_cut) * self.arrival_rate

    @property
    def capacity(self) -> Any:
        """C = c(1 + τ)μ."""
        return self.servers * (1 + self.speedup) * self.service_rate

    def take(self, rows: Any) -> "Rates":
        """Some rows of the fields that are arrays."""
        return Rates(*(field[rows] if np.ndim(field) else field for field in self))
