"""The steady state when each agent holds several chats, which are taken as evenly spread over the agents.

Once every place is taken this is a queue with a server for each place. Only the states below that differ, and
they are summed one by one.
"""

from typing import NamedTuple

import numpy as np

from dynq.errors import InputError
from dynq.models.birth_death import Chats, Rates, by_place, deaths
from dynq.models.distributions import Distribution
from dynq.models.steady import core
from dynq.models.steady.quadrature import normalize, total
from dynq.numerics.arrays import Real


class SteadyMeasures(NamedTuple):
    """The measures of `SteadyState` that the calculator shows, and occupancy in both of its senses.

    Attributes:
        occupancy: The share of time that an agent has a chat in hand.
        place_occupancy: The share of the agents' places that are taken.
    """

    service_level: Real
    delay_probability: Real
    abandonment: Real
    turned_away: Real
    asa: Real
    mean_queue: Real
    occupancy: Real
    place_occupancy: Real


def solve_chats(
    rates: Rates, threshold: Real, places: int | None, patience: Distribution, chats: Chats
) -> SteadyMeasures:
    """`rates.servers` counts whole agents, and `rates.service_rate` is that of a chat which is an agent's only one."""
    most = int(np.max(rates.servers, initial=0)) * chats.concurrency
    if most > core.MOST_PLACES:
        raise InputError(
            f"The agents have {most:,} places for chats, and dynq stops at {core.MOST_PLACES:,}. "
            "Check the units of the input."
        )

    def each(rates: Rates, threshold: Real) -> SteadyMeasures:
        full, _, waiting = core.sides(by_place(rates, chats), threshold, places, patience)
        free = np.arange(1, max(full.servers.max(initial=1), 1) + 1)
        held = np.maximum(full.servers - free, 0)
        steps = np.log(deaths(full, held + 1, above=False, chats=chats) / rates.arrival_rate)
        log_idle, shares = normalize(
            np.where(free <= np.maximum(full.servers, 1), np.cumsum(steps, -1), -np.inf)
        )
        state = core.measures(full, log_idle, waiting)
        busy = state.delay_probability

        def taken(count: Real) -> Real:
            return busy + (1 - busy) * total(shares * np.minimum(held, count)) / count

        measures = state._asdict() | {
            "occupancy": taken(rates.servers),
            "place_occupancy": taken(full.servers),
        }
        return SteadyMeasures(**{name: measures[name] for name in SteadyMeasures._fields})

    return core.elementwise(each, rates, threshold, places=most + (places or 0))
