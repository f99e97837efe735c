"""The fewest agents for a steady state: what an Erlang calculator answers. Nothing here imports JAX."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from dynq.control.evaluation.targets import Target
from dynq.models.birth_death import Chats, Rates, by_place
from dynq.models.distributions import EXPONENTIAL, Distribution
from dynq.models.steady import core, patient
from dynq.models.steady.chats import SteadyMeasures, solve_chats
from dynq.models.steady.search import least_whole
from dynq.numerics.arrays import Real

Delivered = core.SteadyState | patient.ErlangC | SteadyMeasures
_CALLS = Chats()

# A target that is met exactly, such as 85% occupancy by 17 erlangs on 20 agents, is met.
_ROUNDING = 1e-12


def meets(measures: Delivered, targets: Sequence[Target]) -> NDArray[np.bool_]:
    met = np.ones(np.shape(measures.occupancy), bool)
    for target in targets:
        met &= target.slack(measures) >= -_ROUNDING
    return met


def delivered(
    rates: Rates,
    threshold: float,
    places: int | None = None,
    patience: Distribution = EXPONENTIAL,
    chats: Chats = _CALLS,
) -> Delivered:
    """The measures of queues that have a steady state, by the quickest exact route."""
    load = rates.load
    if chats.concurrency > 1:
        return solve_chats(rates, threshold, places, patience, chats)
    if places is None and patient.is_patient(rates) and np.all((load > 0) & (load <= patient.MOST_LOAD)):
        return patient.erlang_c(rates.servers, load, rates.service_rate, threshold)
    return core.solve(rates, threshold, places, patience)


def fewest_steady(rates: Rates, places: int | None = None, chats: Chats = _CALLS) -> NDArray[np.int64]:
    """The fewest agents with which there is a steady state."""
    overloaded = core.most_overloaded(by_place(rates, chats)) // chats.concurrency if places is None else 0
    return np.where(rates.arrival_rate > 0, overloaded + 1, 0).astype(np.int64)


def least_agents(
    rates: Sequence[Real],
    targets: Sequence[Target],
    threshold: float,
    places: int | None = None,
    patience: Distribution = EXPONENTIAL,
    chats: Chats = _CALLS,
) -> NDArray[np.int64]:
    """For each interval, the fewest agents whose steady state exists and meets every target.

    `rates` holds the fields of a queue, each one number or one value an interval, and `servers` is
    ignored. `places` limits the waiting room. No calls need no agents.
    """
    given = Rates(*(np.asarray(field, float) for field in Rates(*rates)._replace(servers=1.0)))
    calls = np.broadcast_to(given.arrival_rate > 0, np.broadcast(*given).shape)
    queue = Rates(*(np.broadcast_to(x, calls.shape)[calls] if x.ndim else x for x in given))
    load = np.broadcast_to(by_place(queue, chats).load / chats.concurrency, int(calls.sum()))

    def enough(agents: NDArray[np.int64], rows: NDArray[np.intp]) -> NDArray[np.bool_]:
        trial = queue.take(rows)._replace(servers=agents)
        return meets(delivered(trial, threshold, places, patience, chats), targets)

    agents = np.zeros(calls.shape, np.int64)
    agents[calls] = least_whole(enough, load, fewest_steady(queue, places, chats) - 1)
    return agents
