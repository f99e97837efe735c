"""The fewest agents for a steady state: what an Erlang calculator answers. Nothing here imports JAX."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaincc, gammaln

from dynq.control.targets import Target
from dynq.models.steady import core
from dynq.models.steady.arrays import Real
from dynq.models.steady.rates import Rates
from dynq.models.steady.search import least_whole
from dynq.models.steady.waiting import Waiting

# A target that is met exactly, such as 85% occupancy by 17 erlangs on 20 agents, is met.
_ROUNDING = 1e-12
# Above this load the closed form for Erlang C loses its ninth digit.
_MOST_CLOSED_FORM = 1e5


def meets(measures: core.SteadyState, targets: Sequence[Target]) -> NDArray[np.bool_]:
    met = np.ones(np.shape(measures.mean), bool)
    for target in targets:
        met &= target.slack(measures) >= -_ROUNDING
    return met


def least_agents(
    rates: Sequence[Real], targets: Sequence[Target], threshold: float, places: int | None = None
) -> NDArray[np.int64]:
    """For each interval, the fewest agents whose steady state exists and meets every target.

    `rates` holds the fields of a queue, each one number or one value an interval, and `servers` is
    ignored. `places` limits the waiting room. No calls need no agents.
    """
    fields = np.broadcast_arrays(*Rates(*rates)._replace(servers=0.0))
    calls = fields[0] > 0
    table = np.array([field[calls] for field in fields], float)
    queue = Rates(*table)
    patient = places is None and not np.any(
        [queue.abandon_rate, queue.arrival_cut, queue.speedup, queue.balk_rate]
    )
    closed_form = patient and np.all(queue.load <= _MOST_CLOSED_FORM)

    def enough(agents: NDArray[np.int64], rows: NDArray[np.intp]) -> NDArray[np.bool_]:
        trial = Rates(*table[:, rows])._replace(servers=agents)
        met = core.is_stable(trial) | (places is not None)
        trial = Rates(*(field[met] for field in trial))
        measures = _erlang_c(trial, threshold) if closed_form else core.solve(trial, threshold, places)
        met[met] = meets(measures, targets)
        return met

    agents = np.zeros(calls.shape, np.int64)
    agents[calls] = least_whole(enough, queue.load, too_few=np.floor(queue.load) - 1 if patient else 0)
    return agents


def _erlang_c(rates: Rates, threshold: float) -> core.SteadyState:
    """Both sides of the chain in closed form, which is many times quicker than the integrals."""
    c, load, spare = rates.servers, rates.load, rates.capacity - rates.arrival_rate
    log_idle = np.log(gammaincc(c, load)) + load - c * np.log(load) + gammaln(c + 1)
    waiting = Waiting(-np.log(spare), rates.capacity / spare, 0.0, 1 / spare, -np.expm1(-spare * threshold))
    return core.measures(rates, log_idle, waiting)
