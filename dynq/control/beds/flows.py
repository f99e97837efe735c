"""What every method counts in a home, and the levers that its counts are differentiated by."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from dynq.models.birth_death import Rates
from dynq.models.queue import Queue


class Flows(NamedTuple):
    """Rates at one moment, or their integrals over time.

    Attributes:
        offered, joined, completed: Applications, those not turned away, and stays that end.
        beds, occupied, waiting: Beds that are paid for, beds in use, and people on the list.
        full: The chance that no bed is free.
    """

    offered: Any
    joined: Any
    completed: Any
    beds: Any
    occupied: Any
    waiting: Any
    full: Any


class BedTally(NamedTuple):
    """At each time asked for: the flows summed since time 0, and the mean numbers in bed and waiting."""

    totals: Flows
    occupied: Any
    waiting: Any


class Derivatives(NamedTuple):
    """A tally, and its derivatives along a first direction, along a second, and along both."""

    value: BedTally
    first: Any = None
    second: Any = None
    both: Any = None


class Levers(NamedTuple):
    """The number of beds, and changes to the queue: relative for a rate, and added for a share."""

    beds: Any = 0.0
    arrival_rate: Any = 0.0
    service_rate: Any = 0.0
    abandon_rate: Any = 0.0
    arrival_cut: Any = 0.0
    speedup: Any = 0.0

    def rates(self, queue: Queue, t: Array | float) -> Rates:
        """The queue's rates at time `t`, with the levers applied."""
        rates = queue.at(t)
        return rates._replace(
            arrival_rate=rates.arrival_rate * (1 + self.arrival_rate),
            service_rate=rates.service_rate * (1 + self.service_rate),
            abandon_rate=rates.abandon_rate * (1 + self.abandon_rate),
            servers=jnp.asarray(self.beds),
            arrival_cut=rates.arrival_cut + self.arrival_cut,
            speedup=rates.speedup + self.speedup,
        )


class Start(NamedTuple):
    """Where counting starts.

    Attributes:
        present: The number there at time 0.
        residents: How many of them keep their bed. With None, the exact method has half as much to do.
        lowest: The lowest number present that the exact method follows.
    """

    present: Any
    residents: Any
    lowest: Any
