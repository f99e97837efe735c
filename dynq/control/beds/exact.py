"""A home's flows under the forward equations, integrated along with the probabilities.

With more residents than beds, nobody is admitted, so the residents and the list are independent:
the residents are binomial, and the list is a queue with no servers. A second vector holds the
probabilities of that phase, at c plus the length of the list, and drains into the usual one at the
rate at which the last surplus resident leaves.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import gammaln

from dynq.control.beds.flows import Flows, Levers, Start, Tally
from dynq.models.chain import Rates, births, deaths
from dynq.models.laws import between_neighbours
from dynq.models.march import longest_step, march
from dynq.models.methods.exact import generator
from dynq.models.numerics.banded import Band
from dynq.models.numerics.exponential import Block, System, evolve
from dynq.models.queue import Queue


def tally(states: int, queue: Queue, levers: Levers, start: Start, ts: Array) -> tuple[Tally, Array, Array]:
    """The tally at each of `ts`, whether the solver succeeded, and the probability left in the states."""
    beds = lax.stop_gradient(levers.beds)
    n = jnp.arange(states)
    in_bed, on_list = jnp.minimum(n, beds), jnp.maximum(n - beds, 0)
    horizon, longest = ts.max(), longest_step(queue, ts.max())
    if start.residents is None:
        phases, ways = [between_neighbours(start.present, states)], None
    else:
        surplus = jnp.maximum(start.residents - beds, 0)
        law = between_neighbours(start.present - surplus, states)
        phases, ways = [law * (surplus > 0), law * (surplus == 0)], _log_ways(start.residents, beds, states)

    def step(queue: Queue, begin: Array, end: Array, carry: Any) -> tuple[Any, Array]:
        def move() -> tuple[Any, Array]:
            phases, totals, _ = carry
            count = len(phases)
            vectors = (*phases, *[jnp.zeros(states)] * 3 * count, jnp.ones(1), jnp.zeros(1))
            vectors, okay = evolve(_system(states), (queue, levers, ways), vectors, begin, end, longest)
            phases, sums, offered = list(vectors[:count]), vectors[count:-2], vectors[-1][0]
            spent, joined, completed = (sum(sums[kind::3]) for kind in range(3))
            extra = extra_now = 0.0
            if ways is not None:
                rates = levers.rates(queue, end)
                extra = sums[2].sum() / rates.service_rate - beds * sums[0].sum()
                extra_now = phases[0].sum() * _surplus(ways, rates, end)[0]
            flows = Flows(
                offered=offered,
                joined=joined.sum(),
                completed=completed.sum(),
                beds=beds * (end - begin) + extra,
                occupied=spent @ in_bed + extra,
                waiting=spent @ on_list,
                full=spent @ (n >= beds),
            )
            counts = jnp.stack([sum(phases) @ in_bed + extra_now, sum(phases) @ on_list])
            return (phases, totals + jnp.stack(flows), counts), okay

        # Times are padded by repeating the horizon.
        return lax.cond(begin < horizon, move, lambda: (carry, jnp.array(True)))

    first = phases, jnp.zeros(len(Flows._fields)), jnp.zeros(2)
    (phases, totals, counts), okay = march(step, queue, first, jnp.zeros(()), ts)
    return Tally(Flows(*totals.T), *counts.T), okay, sum(phases)[-1]


def _system(states: int) -> Any:
    """Each phase's probabilities; for each, the time, joiners and ended stays by state; and the demand."""

    def system(given: tuple[Queue, Levers, Array | None], t: Array) -> System:
        queue, levers, ways = given
        n, still = jnp.arange(states), Band(jnp.zeros(states))
        rates = levers.rates(queue, t)
        usual = generator(rates, states, leaking=True)
        phases, ending = [Block(usual)], [deaths(rates._replace(abandon_rate=jnp.zeros(())), n)]
        if ways is not None:
            surplus, fitting = _surplus(ways, rates, t)
            giving_up = rates.abandon_rate * jnp.maximum(n - rates.servers, 0)
            shut = Band(-births(rates, n) - giving_up - fitting, usual.up, giving_up)
            phases = [Block(shut), Block(usual, fitting)]
            ending.insert(0, rates.service_rate * (rates.servers + surplus))
        sums = [
            Block(still, feed, phase) for phase, end in enumerate(ending) for feed in (1.0, usual.up, end)
        ]
        clock = Band(jnp.zeros(1))
        return *phases, *sums, Block(clock), Block(clock, rates.arrival_rate, len(phases) + len(sums))

    return system


def _log_ways(residents: Array, beds: Array, states: int) -> Array:
    """For each k, the log of the ways in which beds + 1 + k residents can be left, up to a constant."""
    k = jnp.arange(states)
    gone = jnp.maximum(residents - beds - 1, 0) - k
    return jnp.where(gone >= 0, -gammaln(beds + 2 + k) - gammaln(jnp.maximum(gone, 0) + 1), -1e30)


def _surplus(ways: Array, rates: Rates, t: Array) -> tuple[Array, Array]:
    """Given that the residents do not fit at time `t`: their mean surplus, and the rate of coming to fit."""
    k = jnp.arange(len(ways))
    odds_gone = jnp.expm1(jnp.clip(rates.service_rate * t, 1e-30, 100))
    chances = jax.nn.softmax(ways - k * jnp.log(odds_gone))
    return chances @ (k + 1), (rates.servers + 1) * rates.service_rate * chances[0]
