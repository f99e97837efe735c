"""A home's flows under the fluid model or a closure, integrated along with its state.

With more residents than beds, the residents leave at their mean rate while the list is a queue with
no servers. Once they fit, the two are one queue again.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from dynq.control.beds.flows import BedTally, Flows, Levers, Start
from dynq.models.birth_death import Rates
from dynq.models.methods.closure import Activity, Closure
from dynq.models.queue import Queue
from dynq.models.stretches import Stretch, advance_through


class _Phase(NamedTuple):
    """A home during one stretch. `held` is the residents at time 0 while they do not fit, and then 0."""

    queue: Queue
    levers: Levers
    held: Array

    def at(self, t: Array) -> Rates:
        rates = self.levers.rates(self.queue, t)
        return rates._replace(servers=jnp.where(self.held > 0, 0, rates.servers))

    def staying(self, t: Array) -> Array:
        """How many of the held residents are left."""
        return self.held * jnp.exp(-self.at(t).service_rate * t)

    def flows(self, t: Array, activity: Activity) -> Array:
        """Every flow, from those of the queue."""
        rates, staying = self.at(t), self.staying(t)
        flows = Flows(
            offered=rates.arrival_rate,
            joined=activity.joining,
            completed=activity.completing + rates.service_rate * staying,
            beds=rates.servers + staying,
            occupied=activity.present - activity.waiting + staying,
            waiting=activity.waiting,
            full=activity.full,
        )
        return jnp.stack(flows)


class _SoFar(NamedTuple):
    """The closure's state, which leaves out the surplus residents alone, and the tally so far."""

    cumulants: Array
    totals: Array
    occupied: Array
    waiting: Array


def tally(method: Closure, queue: Queue, levers: Levers, start: Start, ts: Array) -> tuple[BedTally, Array]:
    """The tally at each of `ts`, and whether the solver succeeded."""
    horizon, residents = ts.max(), start.residents
    surplus = jnp.where(residents > levers.beds, residents - levers.beds, 0)
    fits = jnp.log1p(surplus / (levers.beds + 1e-30)) / levers.rates(queue, 0.0).service_rate

    def advance(stretch: Stretch, old: _SoFar) -> tuple[_SoFar, Array]:
        def move() -> tuple[_SoFar, Array]:
            shut = stretch.start < fits
            phase, shift = (
                _Phase(stretch.queue, levers, jnp.where(shut, residents, 0.0)),
                jnp.where(shut, levers.beds, 0),
            )
            reached = method.integrate(
                stretch._replace(queue=phase), old.cumulants.at[0].add(-shift), _Phase.flows
            )
            rates = phase.at(stretch.end)
            waiting = method.law(reached.state, rates).mean_queue(rates.servers)
            occupied = reached.state[0] - waiting + phase.staying(stretch.end)
            new = _SoFar(reached.state.at[0].add(shift), old.totals + reached.totals, occupied, waiting)
            return new, reached.succeeded

        # Times are padded by repeating the horizon.
        return lax.cond(stretch.start < horizon, move, lambda: (old, jnp.array(True)))

    zero = jnp.zeros(())
    first = _SoFar(method.begin(start.present - surplus, 0), jnp.zeros(len(Flows._fields)), zero, zero)
    visited, succeeded = advance_through(
        advance, queue, first, jnp.append(ts, jnp.where(fits < horizon, fits, horizon))
    )
    return BedTally(Flows(*visited.totals[:-1].T), visited.occupied[:-1], visited.waiting[:-1]), succeeded
