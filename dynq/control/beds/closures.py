"""A home's flows under the fluid model or a closure, integrated along with its state.

With more residents than beds, the residents leave at their mean rate while the list is a queue with
no servers. Once they fit, the two are one queue again.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from dynq.control.beds.flows import BedTally, Flows, Levers, Start
from dynq.models.birth_death import Rates
from dynq.models.methods.closure import Activity, Closure
from dynq.models.queue import Queue
from dynq.models.stretches import Stretch, advance_through


class _Home(NamedTuple):
    """A home during one stretch. `held` is the residents at time 0 while they do not fit, and then 0."""

    queue: Queue
    levers: Levers
    held: Array

    def at(self, t: Array) -> Rates:
        rates = self.levers.rates(self.queue, t)
        return rates._replace(servers=jnp.where(self.held > 0, 0, rates.servers))

    def staying(self, t: Array) -> Array:
        return self.held * jnp.exp(-self.at(t).service_rate * t)

    def flows(self, t: Array, activity: Activity) -> Array:
        """Every flow, from those of the queue."""
        joined, completed, present, waiting, full = activity
        rates, staying = self.at(t), self.staying(t)
        completed += rates.service_rate * staying
        beds, occupied = rates.servers + staying, present - waiting + staying
        return jnp.stack(Flows(rates.arrival_rate, joined, completed, beds, occupied, waiting, full))


def tally(method: Closure, queue: Queue, levers: Levers, start: Start, ts: Array) -> tuple[BedTally, Array]:
    """The tally at each of `ts`, and whether the solver succeeded."""
    horizon, residents = ts.max(), start.residents
    surplus = jnp.where(residents > levers.beds, residents - levers.beds, 0)
    fits = jnp.log1p(surplus / (levers.beds + 1e-30)) / levers.rates(queue, 0.0).service_rate

    def step(stretch: Stretch, carry: Any) -> tuple[Any, Array]:
        queue, begin, end, _ = stretch

        def move() -> tuple[Any, Array]:
            state, totals, _ = carry
            home = _Home(queue, levers, jnp.where(begin < fits, residents, 0.0))
            # Between stretches the state leaves out the surplus residents alone.
            shift = jnp.where(begin < fits, levers.beds, 0)
            state, gained, okay = method.integrate(
                stretch._replace(queue=home), state.at[0].add(-shift), _Home.flows
            )
            rates = home.at(end)
            waiting = method.law(state, rates).mean_queue(rates.servers)
            counts = jnp.stack([state[0] - waiting + home.staying(end), waiting])
            return (state.at[0].add(shift), totals + gained, counts), okay

        # Times are padded by repeating the horizon.
        return lax.cond(begin < horizon, move, lambda: (carry, jnp.array(True)))

    first = method.begin(start.present - surplus, 0), jnp.zeros(len(Flows._fields)), jnp.zeros(2)
    stops = jnp.append(ts, jnp.where(fits < horizon, fits, horizon))
    visited, okay = advance_through(step, queue, first, stops)
    _, totals, counts = jax.tree.map(lambda leaf: leaf[:-1].T, visited)
    return BedTally(Flows(*totals), *counts), okay
