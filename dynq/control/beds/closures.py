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
from dynq.models.march import longest_step, march
from dynq.models.methods import fluid
from dynq.models.methods.base import Stretch
from dynq.models.methods.closure import Closure, follow
from dynq.models.queue import Queue


class _Home(NamedTuple):
    """A home during one stretch. `held` is the residents at time 0 while they do not fit, and then 0."""

    queue: Queue
    levers: Levers
    held: Array

    def rates(self, t: Array) -> Rates:
        rates = self.levers.rates(self.queue, t)
        return rates._replace(servers=jnp.where(self.held > 0, 0, rates.servers))

    def staying(self, t: Array) -> Array:
        return self.held * jnp.exp(-self.rates(t).service_rate * t)

    def flows(self, t: Array, joined: Any, completed: Any, present: Any, waiting: Any, full: Any) -> Array:
        """Every flow, from those of the queue."""
        rates, staying = self.rates(t), self.staying(t)
        completed += rates.service_rate * staying
        beds, occupied = rates.servers + staying, present - waiting + staying
        return jnp.stack(Flows(rates.arrival_rate, joined, completed, beds, occupied, waiting, full))


def tally(method: Closure, queue: Queue, levers: Levers, start: Start, ts: Array) -> tuple[BedTally, Array]:
    """The tally at each of `ts`, and whether the solver succeeded."""
    horizon, residents = ts.max(), start.residents
    surplus = jnp.where(residents > levers.beds, residents - levers.beds, 0)
    fits = jnp.log1p(surplus / (levers.beds + 1e-30)) / levers.rates(queue, 0.0).service_rate
    longest = longest_step(queue, horizon)
    travel = _fluid_travel if isinstance(method, fluid.Fluid) else _closure_travel

    def step(queue: Queue, begin: Array, end: Array, carry: Any) -> tuple[Any, Array]:
        def move() -> tuple[Any, Array]:
            state, totals, _ = carry
            home = _Home(queue, levers, jnp.where(begin < fits, residents, 0.0))
            # Between stretches the state leaves out the surplus residents alone.
            shift = jnp.where(begin < fits, levers.beds, 0)
            y = jnp.append(state.at[0].add(-shift), jnp.zeros_like(totals))
            y, okay = travel(method, home, Stretch(queue, begin, end, longest), y)
            state, rates = y[: len(state)], home.rates(end)
            waiting = method.law(state, rates).mean_queue(rates.servers)
            counts = jnp.stack([state[0] - waiting + home.staying(end), waiting])
            return (state.at[0].add(shift), totals + y[len(state) :], counts), okay

        # Times are padded by repeating the horizon.
        return lax.cond(begin < horizon, move, lambda: (carry, jnp.array(True)))

    first = method.begin(start.present - surplus, 0), jnp.zeros(len(Flows._fields)), jnp.zeros(2)
    stops = jnp.append(ts, jnp.where(fits < horizon, fits, horizon))
    visited, okay = march(step, queue, first, jnp.zeros(()), stops)
    _, totals, counts = jax.tree.map(lambda leaf: leaf[:-1].T, visited)
    return BedTally(Flows(*totals), *counts), okay


def _closure_travel(method: Closure, home: _Home, stretch: Stretch, y: Array) -> tuple[Array, Array]:
    def field(home: _Home, t: Array, y: Array) -> Array:
        state, rates = y[: method.cumulants], home.rates(t)
        law, change = method.law(state, rates), method.field(state, rates, above=False)
        _, mu, beta, c, _, speedup, _ = rates
        waiting = law.mean_queue(c)
        completed = mu * (law.mean - waiting + c * speedup * law.above(c + 0.5)[0])
        joined = change[0] + completed + beta * waiting
        return jnp.append(
            change, home.flows(t, joined, completed, law.mean, waiting, law.delay_probability(c))
        )

    stop = follow(field, home, stretch, y)
    return stop.state, stop.succeeded


def _fluid_travel(method: Closure, home: _Home, stretch: Stretch, y: Array) -> tuple[Array, Array]:
    """One spell after another: below c, above it, or stuck at it. The flows jump where a spell ends."""

    def field(spell: tuple[_Home, Array, Array], t: Array, y: Array) -> Array:
        home, above, stuck = spell
        q, rates = y[0], home.rates(t)
        lam, mu, beta, c, cut, speedup, _ = rates
        born, died = fluid.flows(q, rates, above)
        waiting = jnp.where(above & ~stuck, q - c, 0)
        # The chance of a full home while the fluid is stuck (Sasanuma et al., Table 8).
        sticking = (lam - c * mu) * (1 + speedup) / jnp.where(stuck, lam * (cut + speedup) + 1e-100, 1)
        full = jnp.where(stuck, sticking, above)
        born, died = (jnp.where(stuck, lam * (1 - cut * full), rate) for rate in (born, died))
        return jnp.append(born - died, home.flows(t, born, died - beta * waiting, q, waiting, full))

    def guard(spell: tuple[_Home, Array, Array], t: Array, y: Array) -> Array:
        home, above, stuck = spell
        rates = home.rates(t)
        up, down = fluid.pushes(rates)
        free = jnp.where(above, 1, -1) * (y[0] - rates.servers)
        room = jnp.where(stuck, jnp.minimum(up, -down) / rates.service_rate, free)
        return room / (1 + rates.servers) + fluid.OVERSHOOT

    def next_spell(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        t, y, _, _, count = carry
        rates = home.rates(t)
        gap, (up, down) = y[0] - rates.servers, fluid.pushes(rates)
        at_c = jnp.abs(gap) < 100 * fluid.OVERSHOOT * (1 + rates.servers)
        stuck = at_c & (up >= 0) & (down < 0)
        y = y.at[0].add(-jnp.where(stuck, gap, lax.stop_gradient(jnp.where(at_c, gap, 0))))
        spell = home, jnp.where(at_c, down >= 0, gap > 0), stuck
        stop = follow(field, spell, stretch._replace(start=t), y, guard)
        return stop.time, stop.state, stop.guarded, stop.succeeded, count + 1

    first = stretch.start, y, jnp.array(True), jnp.array(True), 0
    _, y, going, okay, _ = lax.while_loop(
        lambda c: c[2] & c[3] & (c[4] < fluid.MOST_CROSSINGS), next_spell, first
    )
    return y, okay & ~going
