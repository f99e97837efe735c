"""The M(t)/M/c(t)+M queue with congestion control."""

import dataclasses
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from dynq.errors import InputError
from dynq.models.birth_death import Rates
from dynq.models.distributions import EXPONENTIAL, Distribution, parse_distribution
from dynq.models.patience import PatienceTable, tabulate
from dynq.models.rates import Piecewise, Varying, as_rate
from dynq.schema.planning import RATE_RANGES


def _as_law(written: Any) -> Distribution:
    return parse_distribution(written, "patience_distribution")


class Queue(eqx.Module):
    """One first-come, first-served queue. Each rate is a number or a function of time.

    Attributes:
        arrival_rate: λ, customers offered per unit of time.
        service_rate: μ, one over the mean service time.
        abandon_rate: β, one over the mean patience. At 0 nobody hangs up.
        servers: c. Leave it out where dynq chooses it.
        arrival_cut: ε, the share of arrivals turned away while all servers are busy.
        speedup: τ, the share by which service is faster while someone waits.
        balk_rate: δ, the fall in the arrival rate for each customer waiting.
        patience_distribution: The law of patience, such as "lognormal:1.2", whose mean stays 1/β.
            The exact method and the steady state take any law, and the closures only "exponential".
    """

    arrival_rate: Any = eqx.field(converter=as_rate)
    service_rate: Any = eqx.field(converter=as_rate)
    abandon_rate: Any = eqx.field(converter=as_rate, default=0.0)
    servers: Any = eqx.field(converter=as_rate, default=None)
    arrival_cut: Any = eqx.field(converter=as_rate, default=0.0)
    speedup: Any = eqx.field(converter=as_rate, default=0.0)
    balk_rate: Any = eqx.field(converter=as_rate, default=0.0)
    patience_distribution: Distribution = eqx.field(converter=_as_law, default=EXPONENTIAL, static=True)

    def __check_init__(self) -> None:
        for name, (wanted, allowed) in RATE_RANGES.items():
            rate = getattr(self, name)
            if rate is None and name != "servers":
                raise InputError(f"{name} is None. Give a number or a function of time.")
            values = rate.values if isinstance(rate, Piecewise) else rate
            if isinstance(values, float | np.ndarray):
                bad = np.extract(~(np.isfinite(values) & allowed(values)), values)
                if bad.size:
                    raise InputError(f"{name} is {bad[0]:g}. Give a finite value, {wanted}.")

    def replace(self, **changes: Any) -> "Queue":
        """A copy with some fields changed."""
        return dataclasses.replace(self, **changes)

    def at(self, t: ArrayLike) -> Rates:
        """The value of every rate at time `t`."""
        if self.servers is None:
            raise InputError("This needs the number of servers. Give Queue(..., servers=).")
        fields = (getattr(self, name) for name in Rates._fields)
        return Rates(*(rate(t) if isinstance(rate, Varying) else jnp.asarray(rate, float) for rate in fields))


def patience_table(queue: Queue) -> PatienceTable | None:
    """The queue's law of patience as the chain takes it: None if it is exponential."""
    law = queue.patience_distribution
    return None if law.is_exponential else tabulate(law)


def varying(queue: Queue) -> dict[str, Varying]:
    """The fields that depend on time, by name."""
    return {name: rate for name in RATE_RANGES if isinstance(rate := getattr(queue, name), Varying)}


def jump_times(queue: Queue) -> Array:
    return jnp.concatenate([jnp.zeros(0), *(rate.jump_times() for rate in varying(queue).values())])


def between(queue: Queue, start: ArrayLike, end: ArrayLike) -> Queue:
    """The queue on a stretch of time with no jump inside it."""
    return queue.replace(**{name: rate.between(start, end) for name, rate in varying(queue).items()})
