"""Erlang C in closed form, for searches. It is many times quicker than the integrals of `core`."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaincc, gammaln

from dynq.models.birth_death import Rates
from dynq.numerics.arrays import Real
from dynq.schema.planning import CONTROLS

# Above this load the closed form loses its ninth digit.
MOST_LOAD = 1e5


class ErlangC(NamedTuple):
    """The measures that a target can bound, as in `SteadyState`."""

    service_level: Real
    delay_probability: Real
    asa: Real
    occupancy: Real
    mean_queue: Real
    abandonment: float = 0.0
    turned_away: float = 0.0


def is_patient(rates: Rates) -> bool:
    """Whether everybody joins and waits, and the servers keep their pace."""
    return not any(np.any(getattr(rates, name)) for name in ("abandon_rate", *CONTROLS))


def erlang_c(servers: Real, load: Real, service_rate: Real, threshold: float) -> ErlangC:
    """For servers > load > 0 (Janssen et al., 0.1). The Poisson mass may underflow, and then nobody waits."""
    mass = np.exp(servers * np.log(load) - load - gammaln(servers + 1))
    spare = servers - load
    delay = servers * mass / (servers * mass + spare * gammaincc(servers, load))
    late = delay * np.exp(-spare * service_rate * threshold)
    return ErlangC(1 - late, delay, delay / spare / service_rate, load / servers, delay * load / spare)
