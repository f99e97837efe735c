"""What every method counts in a home, and the levers that its counts are differentiated by."""

from typing import Any, NamedTuple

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
    """What has been counted by each time asked for.

    Attributes:
        totals: The flows, summed since time 0.
        occupied, waiting: The mean numbers in bed and on the list at that time.
        in_time: Of the applicants so far, those who get a bed within a set time. Only a simulation counts them.
    """

    totals: Flows
    occupied: Any
    waiting: Any
    in_time: Any = None


class TallyAndChange(NamedTuple):
    """A tally, and its derivative along some direction if one was given."""

    value: BedTally
    change: Any = None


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
        return self.apply(queue.at(t))

    def apply(self, rates: Rates) -> Rates:
        return rates._replace(
            arrival_rate=rates.arrival_rate * (1 + self.arrival_rate),
            service_rate=rates.service_rate * (1 + self.service_rate),
            abandon_rate=rates.abandon_rate * (1 + self.abandon_rate),
            servers=self.beds + 0 * rates.arrival_rate,
            arrival_cut=rates.arrival_cut + self.arrival_cut,
            speedup=rates.speedup + self.speedup,
        )


class Start(NamedTuple):
    """Where counting starts.

    Attributes:
        present: The number there at time 0.
        residents: How many of them keep their bed. With None, the exact method has half as much to do.
        lowest: The lowest number present that the exact method follows. Below 0 its states are idle.
        step: If the exact method can go by small explicit steps, their length.
    """

    present: Any
    residents: Any
    lowest: Any = 0.0
    step: Any = None


def sides(beds: Any, *, hair: bool = False) -> tuple[Any, Any]:
    """Just under and just over a number of beds: far enough apart for a difference to outweigh the solver's error.

    With `hair` they are as close as will still show the two sides of a corner.
    """
    reach = 1e-5 * (1 + beds) if hair else 1e-3 * (1 + beds) ** 0.5
    return (beds - reach) * (beds > reach) + 1e-9, beds + reach
