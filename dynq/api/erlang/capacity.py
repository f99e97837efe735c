"""The most calls that a number of agents can take while they meet the targets."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from dynq.api.erlang import inputs, wording
from dynq.api.erlang.agents import USUAL_TARGET, agents_table
from dynq.api.erlang.centre import Agents, Centre, SimulatedCentre, centre_for
from dynq.control.evaluation.targets import Target
from dynq.control.staffing.erlang import meets
from dynq.errors import InputError

Loads = NDArray[np.float64]

# The search stops within this share of the answer. A simulation's own error is larger than the second.
_PRECISION, _SIMULATED_PRECISION = 1e-13, 2e-3
# A target that is still met at this many times the work that the agents can do sets no limit worth giving.
_MOST_OVERLOAD = 100


def size_volume(
    agents: ArrayLike,
    interval: float | None,
    settings: Mapping[str, Any],
    places: int | None,
    targets: Sequence[Target],
) -> pd.DataFrame:
    """The calculator's table and summary for agents and no traffic. With no `interval`, volumes are for an hour."""
    given = inputs.agents_alone(agents)
    # Any load will do to check the options, and to see which model answers.
    centre = centre_for(inputs.OfferedLoad(np.ones(()), {}), settings, places)
    assumptions = wording.assumptions(centre, targets)
    if not targets:
        targets = [USUAL_TARGET]
        assumptions.insert(0, wording.usual_goal(centre, targets))
    is_simulated = isinstance(centre, SimulatedCentre)
    # A simulated search takes some seconds, so the numbers beside the answer are left out.
    rows = np.atleast_1d(given) if is_simulated else inputs.around(given, 1)
    most, seconds = _most_load(centre, rows, targets), interval or 3600.0
    if np.isin(given, rows[np.isinf(most)]).any():
        raise InputError(
            f"The target of {wording.goal(centre, targets)} sets no limit on the calls: it is still met when the "
            "agents are overwhelmed. Add a target such as --service-level 80/20s or --max-occupancy 85%."
        )
    rows, most = rows[np.isfinite(most)], most[np.isfinite(most)]
    volume = inputs.volume_of(most, seconds, settings["aht"])
    load = volume * settings["aht"] / seconds
    centre = centre.with_load(inputs.OfferedLoad(load, {"volume": volume, "load": load}))
    table = agents_table(centre, rows, [])
    if given.ndim:
        summary = [wording.capacities(centre, targets, seconds)]
    else:
        table["answer"] = rows == given
        summary = wording.capacity(centre, table[table["answer"]].iloc[0], targets, seconds)
    table.attrs = {"summary": summary + assumptions, "assumptions": assumptions}
    return table


def _most_load(centre: Centre, agents: Agents, targets: Sequence[Target]) -> Loads:
    """For each number of agents, the largest load that meets the targets, or infinity if they set no limit."""

    def at(load: Loads) -> Centre:
        return centre.with_load(inputs.OfferedLoad(load, {}))

    places = agents * centre.chats.concurrency
    trial, step, precision = places / 2, 2.0, _PRECISION
    if isinstance(centre, SimulatedCentre):
        trial = _most_load(Centre(centre.offered, centre.settings, centre.places), agents, targets)
        if np.isinf(trial).any():
            return trial
        if not at(trial).answerable(agents).all():
            at(trial).delivered(agents)  # The simulator refuses, and says why.
        step, precision = 1.05, _SIMULATED_PRECISION
    # The targets are met at `low` and missed at `high`. Until both are known, the steps from the first trial grow.
    low, high = np.zeros(len(agents)), np.full(len(agents), np.inf)
    while (rows := np.flatnonzero((high > low * (1 + precision)) & (low < _MOST_OVERLOAD * places))).size:
        met = at(trial[rows]).answerable(agents[rows])
        if met.any():
            met[met] = meets(at(trial[rows[met]]).delivered(agents[rows[met]]), targets)
        low[rows[met]], high[rows[~met]] = trial[rows[met]], trial[rows[~met]]
        trial = np.where(np.isinf(high), low * step, np.where(low == 0, high / step, (low + high) / 2))
        step = min(step**2, 2)
    # If the search was stopped only by the queue's growing without end, no target was ever missed.
    limited = np.isfinite(high) & at(np.where(np.isinf(high), low, high)).answerable(agents)
    return np.where(limited, low, np.inf)
