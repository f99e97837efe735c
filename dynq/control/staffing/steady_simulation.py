"""The steady state under a law of service that no formula covers, by simulation from a fixed seed."""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dynq.control.evaluation.targets import Target
from dynq.control.staffing.erlang import fewest_steady, least_agents, meets
from dynq.errors import InputError
from dynq.models.birth_death import Chats, Rates
from dynq.models.distributions import Distribution
from dynq.models.simulation.estimates import Counts, Tally
from dynq.models.simulation.runs import Simulation
from dynq.models.simulation.scenario import Periods, Population, Scenario
from dynq.models.steady.chats import SteadyMeasures
from dynq.schema.option import flag
from dynq.text import count

# Each number of agents gets this many calls after its warm-ups, shared among independent runs.
CALLS, _RUNS = 4_000_000, 16
MOST_WARM_UP = 1_000_000
# The queue's length is sampled at the end of each period.
_PERIODS = 1_000


class SimulatedState(NamedTuple):
    """The measures, and half the width of each one's 95% confidence interval."""

    mean: SteadyMeasures
    margin: SteadyMeasures


@dataclass
class SteadySimulation:
    """One steady load. Each number of agents is simulated once, and always gives the same figures."""

    rates: Rates
    threshold: float
    places: int | None
    patience: Distribution
    chats: Chats
    service: Distribution
    _states: dict[int, SimulatedState] = field(default_factory=dict)

    def settles(self, agents: int) -> bool:
        """Whether the queue forgets an empty start soon enough to be simulated. Near full load it does not."""
        try:
            return self._scenario(agents).whole_run().periods.volume[0, 0] <= MOST_WARM_UP
        except InputError:
            return False

    def state(self, agents: int) -> SimulatedState:
        if not self.settles(agents):
            raise InputError(
                f"With {count(agents, 'agent')} the queue takes over {MOST_WARM_UP:,} calls to settle, which is too "
                f"long to simulate: it is very large, or the agents barely keep up. Leave "
                f"{flag('service_distribution')} out, for the answer with exponential handle times."
            )
        if agents not in self._states:
            self._states[agents] = self._simulate(agents)
        return self._states[agents]

    def least(self, targets: Sequence[Target]) -> int:
        """The fewest agents that meet the targets, sought outwards from the answer for exponential service."""
        guess = int(least_agents(self.rates, targets, self.threshold, self.places, self.patience, self.chats))
        fewest = int(fewest_steady(self.rates, self.places, self.chats))

        def enough(agents: int) -> bool:
            hopeless = agents < fewest or (agents < guess and not self.settles(agents))
            return not hopeless and bool(meets(self.state(agents).mean, targets))

        low, high, step = guess - 1, guess, 1
        while not enough(high):
            low, high, step = high, high + step, 2 * step
        while enough(low):
            low, high, step = low - step, low, 2 * step
        return bisect.bisect_left(range(high), True, low + 1, key=enough)

    def _scenario(self, agents: int) -> Scenario:
        rates = self.rates._replace(servers=agents)._asdict()
        volume = np.full(_PERIODS, CALLS / _RUNS / _PERIODS)
        room = math.inf if self.places is None else self.places
        return Scenario(
            Periods(length=volume / rates.pop("arrival_rate"), volume=volume, waiting_room=room, **rates),
            [Population(self.threshold, self.service, self.patience)],
            start="steady",
            concurrency=self.chats.concurrency,
            chat_slowdown=self.chats.slowdown,
        )

    def _simulate(self, agents: int) -> SimulatedState:
        simulation, tally, runs = Simulation(self._scenario(agents), [0]), Tally(), []
        for batch in simulation.batches(_RUNS):
            runs.append(np.array(simulation.batch(*batch))[..., :_PERIODS].sum(-1))
        totals = Counts(*np.hstack(runs))
        tally.add(totals)
        found = tally.estimate()
        return SimulatedState(
            SteadyMeasures(**found.mean._asdict(), mean_queue=totals.backlog.mean() / _PERIODS),
            SteadyMeasures(**found.margin._asdict(), mean_queue=math.nan),
        )
