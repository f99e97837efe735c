"""Staffing rules for a steady state, each beside the exact number of servers."""

from typing import NamedTuple

import numpy as np
from jax.typing import ArrayLike
from numpy.typing import NDArray

from dynq.errors import InputError
from dynq.models.birth_death import Rates
from dynq.models.queue import Queue
from dynq.models.rates import as_float
from dynq.models.steady import core
from dynq.models.steady.approximations import METHODS, estimate, halfin_whitt, suited
from dynq.models.steady.exact import erlang_c
from dynq.models.steady.inputs import constant_rates, exponential_only, not_negative, pick
from dynq.models.steady.search import falling_root, least_whole, most_load
from dynq.numerics.arrays import Real
from dynq.numerics.precision import is_traced


class Staffing(NamedTuple):
    """What a rule asks for.

    Attributes:
        servers: `level`, rounded up, and at least 1 if there are calls.
        level: The real number of servers at which the rule meets the target.
        exact: The fewest servers that truly meet it.
    """

    servers: NDArray[np.int64]
    level: NDArray[np.float64]
    exact: NDArray[np.int64]


def staffing(
    queue: Queue,
    method: str = "exact",
    *,
    delay_probability: ArrayLike | None = None,
    loss_probability: ArrayLike | None = None,
) -> Staffing:
    """The servers that hold one of two probabilities to a target (Sasanuma et al., Proposition 2).

    `method` is "exact" or a method of `approximate`: "square-root" gives R + β√R, which without
    abandonment is the rule in Janssen et al., and "linear" gives R + aR. `queue.servers` is ignored.
    """
    given = {"delay_probability": delay_probability, "loss_probability": loss_probability}
    if sum(value is not None for value in given.values()) != 1:
        raise InputError("Give one target: delay_probability= or loss_probability=.")
    name = "loss_probability" if delay_probability is None else "delay_probability"
    pick({"exact": None, **METHODS}, method)
    target = _probability(given[name], name, queue)
    if method != "exact":
        exponential_only(queue, repr(method))
    rates = constant_rates(queue.replace(servers=0.0), target)
    *fields, target = np.broadcast_arrays(*(rates if method == "exact" else suited(rates, method)), target)
    calls = fields[0] > 0
    rates, target = Rates(*(field[calls] for field in fields)), target[calls]

    def excess(servers: Real, rows: Real, method: str) -> Real:
        trial = rates.take(rows)._replace(servers=servers)
        stable = core.is_stable(trial)
        trial = trial.take(stable)
        patience = queue.patience_distribution
        measures = core.solve(trial, 0.0, patience=patience) if method == "exact" else estimate(trial, method)
        result = np.ones(len(rows))
        result[stable] = getattr(measures, name)
        return result - target[rows]

    exact, level = np.zeros(calls.shape, np.int64), np.zeros(calls.shape)
    load = np.maximum(rates.load, rates.joining / rates._replace(servers=1.0).capacity)
    exact[calls] = least_whole(
        lambda servers, rows: excess(servers, rows, "exact") <= 1e-12 * target[rows], load
    )
    rows = np.arange(len(load))
    plenty = least_whole(lambda servers, rows: excess(servers, rows, method) < 0, load)
    level[calls] = falling_root(lambda servers, rows: excess(servers, rows, method), 0 * load, plenty, rows)
    servers = exact if method == "exact" else np.maximum(np.ceil(level * (1 - 1e-13)), calls).astype(np.int64)
    return Staffing(servers[()], level[()], exact[()])


def halfin_whitt_margin(delay_probability: ArrayLike) -> NDArray[np.float64]:
    """The β of square-root staffing: the inverse of `halfin_whitt`."""
    target = _probability(delay_probability, "delay_probability")
    return falling_root(lambda margin, target: halfin_whitt(margin) / target - 1, 0.0, 40.0, target)


def erlang_b_load(servers: ArrayLike, blocking: ArrayLike) -> NDArray[np.float64]:
    """The load in erlangs at which `servers` lines lose the share `blocking`: the inverse of `erlang_b`."""
    return most_load(not_negative(servers, "servers"), _probability(blocking, "blocking", servers))


class Conjectures(NamedTuple):
    """A numerical check of the two conjectures of Janssen et al. It proves neither.

    Attributes:
        gap: The least C(a + β√a, a) / C*(β) − 1. Conjecture 1 says that it is not negative.
        fall: The least share by which C(a + β√a, a) falls from one load to the next. Conjecture 2 says
            that it is positive.
    """

    gap: float
    fall: float


def check_conjectures(loads: ArrayLike, margins: ArrayLike) -> Conjectures:
    """Try both conjectures on every pair of a load a and a margin β."""
    a, beta = np.unique(as_float(loads))[:, None], np.ravel(as_float(margins))
    if len(a) < 2 or not beta.size or not (np.all(a > 0) and np.all((beta > 0) & (beta <= 30))):
        raise InputError("Give two loads or more, all above 0, and margins above 0 and at most 30.")
    delay = erlang_c(a + beta * np.sqrt(a), a)
    return Conjectures(
        float(np.min(delay / halfin_whitt(beta) - 1)), float(np.min(1 - delay[1:] / delay[:-1]))
    )


def _probability(value: ArrayLike | None, name: str, *others: object) -> Real:
    if is_traced((value, others)):
        raise InputError("A search for a target cannot be traced. Call it outside jit, vmap and grad.")
    value = as_float(value)
    if not np.all((value > 0) & (value < 1)):
        raise InputError(f"{name} must lie strictly between 0 and 1.")
    return value
