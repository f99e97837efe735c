"""A home's flows under the forward equations, integrated along with the probabilities.

With more residents than beds, nobody is admitted, so the residents and the list are independent:
the residents are binomial, and the list is a queue with no servers. A second vector holds the
probabilities of that phase, at c plus the length of the list, and drains into the usual one at the
rate at which the last surplus resident leaves.

The states are a window that starts at `start.lowest`. Probability that leaves it at either end is lost,
so what is missing bounds the error.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import gammaln

from dynq.control.beds.flows import BedTally, Flows, Levers, Start
from dynq.models.birth_death import Rates, births, deaths
from dynq.models.number_present import between_neighbours
from dynq.models.queue import Queue, varying
from dynq.models.stretches import Stretch, advance_through
from dynq.numerics.banded import Band
from dynq.numerics.explicit import advance_explicitly
from dynq.numerics.exponential import Block, System, advance_varying


def tally(
    states: int, queue: Queue, levers: Levers, start: Start, ts: Array
) -> tuple[BedTally, Array, Array]:
    """The tally at each of `ts`, whether the solver succeeded, and the probability left in the states."""
    n, beds = jnp.maximum(start.lowest + jnp.arange(states), 0), lax.stop_gradient(levers.beds)
    in_bed, on_list = jnp.minimum(n, beds), jnp.maximum(n - beds, 0)
    horizon = ts.max()
    if start.residents is None:
        phases, residents = [between_neighbours(start.present - start.lowest, states)], None
    else:
        surplus = jnp.maximum(start.residents - beds, 0)
        law = between_neighbours(start.present - surplus - start.lowest, states)
        phases, residents = [law * (surplus > 0), law * (surplus == 0)], start.residents
    count = len(phases)

    def step(stretch: Stretch, carry: Any) -> tuple[Any, Array]:
        queue, begin, end, longest = stretch
        # While the rates of leaving hold still, the time spent in each state says how many left.
        moving = bool(varying(queue).keys() & {"service_rate", "abandon_rate", "speedup"})

        def move() -> tuple[Any, Array]:
            phases, totals = carry
            sums = [jnp.zeros(states)] * count * (3 if moving else 1)
            vectors, system = (*phases, *sums, jnp.ones(1), jnp.zeros(1)), partial(_system, moving)
            given, succeeded = (queue, levers, n, residents), jnp.array(True)
            if start.step is None:
                vectors, succeeded = advance_varying(system, given, vectors, begin, end, longest)
            else:
                vectors = advance_explicitly(system, given, vectors, begin, end, start.step)
            phases, spent = list(vectors[:count]), jnp.stack(vectors[count : 2 * count])
            if moving:
                left = jnp.stack(vectors[2 * count : -2]).reshape(2, count, states)
            else:
                left = spent * _leaving(levers.rates(queue, begin), n, count)
            measured = spent.sum(0) @ jnp.stack([in_bed, on_list, n >= beds], 1)
            return (phases, totals + jnp.concatenate([vectors[-1], left.sum((1, 2)), measured])), succeeded

        # Times are padded by repeating the horizon.
        return lax.cond(begin < horizon, move, lambda: (carry, jnp.array(True)))

    (phases, totals), succeeded = advance_through(step, queue, (phases, jnp.zeros(6)), ts)
    offered, completed, gave_up, occupied, waiting, full = totals.T
    law, extra, extra_time = jnp.stack(phases).sum(0), jnp.zeros(()), jnp.zeros(())
    if residents is not None:
        rates, ways = levers.rates(queue, 0.0), _log_ways(residents, beds, states)
        extra, extra_time = lax.map(lambda at: _extra(ways, rates, surplus, *at), (phases[0].sum(1), ts))
        completed += rates.service_rate * extra_time
    joined = law @ n + extra - start.present + completed + gave_up
    flows = Flows(offered, joined, completed, beds * ts + extra_time, occupied + extra_time, waiting, full)
    return BedTally(flows, law @ in_bed + extra, law @ on_list), succeeded, law[-1]


def _leaving(rates: Rates, n: Array, phases: int) -> Array:
    """The rates of ending a stay in a planned bed, and of giving up, by phase and state."""
    giving_up = rates.abandon_rate * jnp.maximum(n - rates.servers, 0)
    ending = [jnp.full(len(n), rates.service_rate * rates.servers), deaths(rates, n) - giving_up]
    return jnp.stack([jnp.stack(ending[-phases:]), jnp.stack([giving_up] * phases)])


def _system(moving: bool, given: tuple[Queue, Levers, Array, Array | None], t: Array) -> System:
    """Each phase's probabilities; their time by state; if `moving`, those who leave; and the demand."""
    queue, levers, n, residents = given
    rates = levers.rates(queue, t)
    up, down = births(rates, n), deaths(rates, n)
    usual = Band(-up - down, up, down)
    leaving = _leaving(rates, n, 1 if residents is None else 2)
    phases = [Block(usual)]
    if residents is not None:
        fitting = _fitting(residents, rates, t)
        shut = Band(-up - leaving[1, 0] - fitting, up, leaving[1, 0])
        phases = [Block(shut), Block(usual, fitting)]
    feeds = [[1.0] * len(phases), *(leaving if moving else ())]
    still = Band(jnp.zeros(1))
    sums = [Block(still, feed, phase) for kind in feeds for phase, feed in enumerate(kind)]
    return *phases, *sums, Block(still), Block(still, rates.arrival_rate, len(phases) + len(sums))


def _odds_gone(rates: Rates, t: Array) -> Array:
    """The odds that a resident has left by time `t`."""
    return jnp.expm1(jnp.clip(rates.service_rate * t, 1e-30, 100))


def _fitting(residents: Array, rates: Rates, t: Array) -> Array:
    """Given that the residents do not fit at time `t`, the rate at which they come to.

    That needs exactly one too many. Horner's rule sums the chance of each surplus, relative to that one's.
    """
    beds, staying = lax.stop_gradient(rates.servers), 1 / _odds_gone(rates, t)

    def add(gone: Array, total: Array) -> Array:
        return jnp.minimum(1 + total * staying * gone / (residents + 1 - gone), 1e100)

    total = lax.fori_loop(1, (residents - beds).astype(int), add, jnp.ones(()))
    return (beds + 1) * rates.service_rate / total


def _log_ways(residents: Array, beds: Array, states: int) -> Array:
    """For each k, the log of the ways in which beds + 1 + k residents can be left, up to a constant."""
    k = jnp.arange(states)
    gone = jnp.maximum(residents - beds - 1, 0) - k
    return jnp.where(gone >= 0, -gammaln(beds + 2 + k) - gammaln(jnp.maximum(gone, 0) + 1), -1e30)


def _surplus(ways: Array, rates: Rates, t: Array) -> Array:
    """Given that the residents do not fit at time `t`, the chance that they are k + 1 too many."""
    return jax.nn.softmax(ways - jnp.arange(len(ways)) * jnp.log(_odds_gone(rates, t)))


def _extra(ways: Array, rates: Rates, surplus: Array, shut: Array, t: Array) -> tuple[Array, Array]:
    """The mean surplus at time `t`, and its integral: the mean time with j residents is P(fewer) / jμ."""
    chances, k = shut * _surplus(ways, rates, t), jnp.arange(len(ways)) + 1
    over = jnp.where(k <= surplus, 1 - jnp.cumsum(chances[::-1])[::-1], 0)
    return chances @ k, over @ (k / (rates.servers + k)) / rates.service_rate
