"""The fewest agents for a steady state: what an Erlang calculator answers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaincc, gammaln

from dynq.control.targets import Target
from dynq.models.steady import core
from dynq.models.steady.search import least_whole
from dynq.models.steady.waiting import Waiting

if TYPE_CHECKING:
    from dynq.models.chain import Rates

# A target that is met exactly, such as 85% occupancy by 17 erlangs on 20 agents, is met.
_ROUNDING = 1e-12


def least_agents(rates: Rates, targets: Sequence[Target], threshold: float) -> NDArray[np.int64]:
    """For each interval, the fewest agents whose steady state exists and meets every target.

    Each field of `rates` has one value an interval, and `servers` is ignored. No calls need no agents.
    """
    fields = np.broadcast_arrays(*(np.asarray(field, float) for field in rates._replace(servers=0.0)))  # type: ignore[arg-type]
    calls = fields[0] > 0
    table = np.array([field[calls] for field in fields])
    rates = rates._make(table)
    load = core.offered_load(rates)
    plain = not np.any([rates.abandon_rate, rates.arrival_cut, rates.speedup, rates.balk_rate])
    solve = _erlang_c if plain else core.solve

    def enough(agents: NDArray[np.int64], rows: NDArray[np.intp]) -> NDArray[np.bool_]:
        trial = rates._make(table[:, rows])._replace(servers=agents)  # type: ignore[arg-type]
        met = core.is_stable(trial)
        measures = solve(trial if met.all() else trial._make(field[met] for field in trial), threshold)
        met[met] = np.all([target.slack(measures) >= -_ROUNDING for target in targets], axis=0)
        return met

    agents = np.zeros(calls.shape, np.int64)
    agents[calls] = least_whole(enough, load, too_few=np.floor(load) - 1 if plain else 0)
    return agents


def _erlang_c(rates: Rates, threshold: float) -> core.SteadyState:
    """Both sides of the chain in closed form, which is many times quicker than the integrals."""
    c, load, spare = rates.servers, core.offered_load(rates), rates.capacity - rates.arrival_rate
    log_idle = np.log(gammaincc(c, load)) + load - c * np.log(load) + gammaln(c + 1)
    waiting = Waiting(-np.log(spare), rates.capacity / spare, 0.0, 1 / spare, -np.expm1(-spare * threshold))
    return core.measures(rates, log_idle, waiting)
