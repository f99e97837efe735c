"""The queue that the calculator is asked about, and the model that answers for it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from dynq.api.erlang.inputs import OfferedLoad
from dynq.control.evaluation.targets import Target
from dynq.control.staffing.erlang import Delivered, delivered, fewest_steady, least_agents
from dynq.errors import InputError
from dynq.models.birth_death import Chats, Rates
from dynq.models.distributions import EXPONENTIAL, Distribution
from dynq.models.steady.chats import SteadyMeasures
from dynq.progress import track
from dynq.schema.planning import CONTROLS, SETTINGS

if TYPE_CHECKING:
    from dynq.control.staffing.steady_simulation import SteadySimulation

Agents = NDArray[np.int64]
MOST_SIMULATED_LOADS = 100
_NO_CALLS = SteadyMeasures._make(float(name == "service_level") for name in SteadyMeasures._fields)


@dataclass
class Centre:
    """All but the agents and the targets, answered by the exact formulas.

    `settings` has the value of each option that is given, with times in seconds. `places` is the waiting room.
    """

    offered: OfferedLoad
    settings: Mapping[str, Any]
    places: int | None

    @property
    def threshold(self) -> float:
        return self.settings.get("threshold", SETTINGS["threshold"].parse_or_default(None))

    @property
    def shrinkage(self) -> float:
        return self.settings.get("shrinkage", 0.0)

    @property
    def service(self) -> Distribution:
        return self.settings.get("service_distribution", EXPONENTIAL)

    @property
    def patience(self) -> Distribution:
        return self.settings.get("patience_distribution", EXPONENTIAL)

    @property
    def chats(self) -> Chats:
        return Chats(self.settings.get("concurrency", 1), self.settings.get("chat_slowdown", 0.0))

    @cached_property
    def rates(self) -> Rates:
        aht, controls = self.settings["aht"], {name: self.settings.get(name, 0.0) for name in CONTROLS}
        return Rates(self.offered.load / aht, 1 / aht, 1 / self.settings.get("patience", np.inf), **controls)

    def with_load(self, offered: OfferedLoad) -> Self:
        return replace(self, offered=offered)

    def fewest_steady(self) -> Agents:
        """The fewest agents with which there is a steady state, for each load."""
        return fewest_steady(self.rates, self.places, self.chats)

    def least(self, targets: Sequence[Target]) -> Agents:
        """The fewest agents that meet the targets, for each load."""
        return least_agents(self.rates, targets, self.threshold, self.places, self.patience, self.chats)

    def answerable(self, agents: Agents) -> NDArray[np.bool_]:
        """Which of these the model has figures for: several numbers for one load, or one for each load."""
        return agents >= self.fewest_steady()

    def delivered(self, agents: Agents) -> Delivered:
        """The measures with these agents: several numbers for one load, or one for each load."""
        rates = self.rates._replace(servers=agents)
        return delivered(rates, self.threshold, self.places, self.patience, self.chats)

    def margins(self, agents: Agents) -> SteadyMeasures | None:
        """Half the width of each measure's 95% confidence interval. A formula has none."""
        return None


class SimulatedCentre(Centre):
    """The same, answered by simulation."""

    @cached_property
    def _simulations(self) -> dict[float, "SteadySimulation"]:
        """One for each arrival rate above 0."""
        from dynq.control.staffing.steady_simulation import SteadySimulation  # It imports JAX.

        busy = set(np.ravel(self.rates.arrival_rate).tolist()) - {0}
        if len(busy) > MOST_SIMULATED_LOADS:
            raise InputError(
                f"--service-distribution simulates each volume, and there are {len(busy):,}. Give at most "
                f"{MOST_SIMULATED_LOADS}, or plan them as a forecast with dynq staff."
            )
        model = self.threshold, self.places, self.patience, self.chats, self.service
        return {rate: SteadySimulation(self.rates._replace(arrival_rate=rate), *model) for rate in busy}

    def least(self, targets: Sequence[Target]) -> Agents:
        simulations = track(list(self._simulations.items()), "Simulating")
        found = {0.0: 0} | {rate: simulation.least(targets) for rate, simulation in simulations}
        return np.vectorize(found.get, [np.int64])(self.rates.arrival_rate)

    def answerable(self, agents: Agents) -> NDArray[np.bool_]:
        settles = [
            self._simulations[rate].settles(int(number))
            for rate, number in np.broadcast(self.rates.arrival_rate, agents)
        ]
        return super().answerable(agents) & settles

    def delivered(self, agents: Agents) -> SteadyMeasures:
        return self._gathered(agents, "mean", _NO_CALLS)

    def margins(self, agents: Agents) -> SteadyMeasures:
        return self._gathered(agents, "margin", _NO_CALLS._replace(service_level=0.0))

    def _gathered(self, agents: Agents, part: str, with_no_calls: SteadyMeasures) -> SteadyMeasures:
        rows = [
            getattr(self._simulations[rate].state(int(number)), part) if rate else with_no_calls
            for rate, number in np.broadcast(self.rates.arrival_rate, agents)
        ]
        return SteadyMeasures(*np.array(rows).T)


def centre_for(offered: OfferedLoad, settings: Mapping[str, Any], places: int | None) -> Centre:
    """The formulas where they hold, and otherwise the simulator. Options that lack a partner are refused."""
    if "aht" not in settings:
        raise InputError("Waits depend on the handle time. Give --aht, such as --aht 3m.")
    centre = Centre(offered, settings, places)
    if not centre.patience.is_exponential and "patience" not in settings:
        raise InputError("--patience-distribution needs its mean. Add --patience, such as --patience 5m.")
    if centre.chats.slowdown and centre.chats.concurrency == 1:
        raise InputError(
            "--chat-slowdown is for agents who hold several chats. Add --concurrency, such as 3."
        )
    # Where nobody waits, only the mean handle time matters (Sevastyanov, 1957).
    insensitive = places == 0 and not centre.chats.slowdown
    if centre.service.is_exponential or insensitive or not offered.load.any():
        return centre
    return SimulatedCentre(offered, settings, places)
