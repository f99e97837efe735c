"""The fluid limit (Massey and Pender 2018, equation 55), with congestion control.

The field is smooth on each side of q = c and jumps there, so each side is followed until q reaches
c. Where both sides push towards c, the fluid sticks to it until one of them lets go.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from dynq.models.birth_death import Rates
from dynq.models.laws import Law, Normal, between_neighbours
from dynq.models.methods.base import Stretch
from dynq.models.methods.closure import Closure, follow
from dynq.models.queue import Queue

# As shares of 1 + c: how near counts as at c, and how far past it a side is followed.
AT_C, OVERSHOOT = 1e-6, 1e-10
MOST_CROSSINGS = 100_000


def flows(q: Array, rates: Rates, above: ArrayLike) -> tuple[Array, Array]:
    """The birth and death rates on one side of c, continued across it."""
    lam, mu, beta, c, cut, _, balk = rates
    joining = (1 - cut) * lam - balk * (q - c)
    born = jnp.where(above, jnp.where(joining >= 0, joining, 0), lam)
    return born, jnp.where(above, rates.capacity + beta * (q - c), mu * q)


def pushes(rates: Rates, climb: ArrayLike = 0.0) -> tuple[Array, Array]:
    """The drift relative to c, which moves at `climb`, from just below it and from just above."""
    below, above = (jnp.subtract(*flows(rates.servers, rates, side)) - climb for side in (False, True))
    return below, above


def _gap(q: Array, rates: Rates) -> Array:
    return (q - rates.servers) / (1 + rates.servers)


def is_stuck(q: Array, rates: Rates, climb: ArrayLike = 0.0) -> Array:
    below, above = pushes(rates, climb)
    return (jnp.abs(_gap(q, rates)) < AT_C) & (below >= 0) & (above <= 0) & (below > above)


class Point(Law):
    """All the mass at the mean."""

    def above(self, x: ArrayLike) -> list[Array]:
        return [jnp.where(self.mean > x, 1.0, 0.0), jnp.zeros(())]

    def probabilities(self, states: int) -> Array:
        return between_neighbours(jnp.clip(self.mean, 0, states - 1), states)


class Sticky(Law):
    """A law that gives way to the large-scale limit of the true one while the fluid is stuck.

    That limit falls geometrically on each side of c. Its delay probability is the one in Table 8 of
    Sasanuma et al., (1 - s/R)(1 + τ)/(ε + τ).
    """

    free: Law
    rates: Rates

    def __init__(self, free: Law, rates: Rates) -> None:
        self.mean, self.variance, self.skewness = free.mean, free.variance, free.skewness
        self.free, self.rates = free, rates

    def _ratios(self) -> tuple[Array, Array, Array]:
        lam, mu, _, c, cut, speedup, _ = self.rates
        stuck = is_stuck(self.mean, self.rates) & (c > 0)
        load = jnp.where(stuck, lam, 2) / jnp.where(stuck, c * mu, 1)
        return stuck, 1 / load, jnp.where(stuck, load * (1 - cut) / (1 + speedup), 0.5)

    def above(self, x: ArrayLike) -> list[Array]:
        return self.free.above(x)

    def delay_probability(self, servers: Array) -> Array:
        stuck, down, up = self._ratios()
        return jnp.where(stuck, (1 - down) / (1 - down * up), self.free.delay_probability(servers))

    def probabilities(self, states: int) -> Array:
        stuck, down, up = self._ratios()
        place = jnp.arange(states) - lax.stop_gradient(jnp.where(stuck, jnp.round(self.mean), 0))
        weights = jnp.where(place < 0, down, up + 1e-100) ** jnp.abs(place)
        return jnp.where(stuck, weights / weights.sum(), self.free.probabilities(states))


class _Side(NamedTuple):
    queue: Queue
    above: Array
    stuck: Array


class Fluid(Closure):
    cumulants = 1

    def law(self, state: Array, rates: Rates) -> Law:
        return Sticky(Point(state[0], jnp.zeros(()), jnp.zeros(())), rates)

    def level(self, state: Array, rates: Rates, target: Array) -> Array:
        """Square-root staffing: with no variance of its own, the fluid borrows a Poisson law's."""
        return Normal(state[0], state[0]).level(target)

    def field(self, state: Array, rates: Rates, *, above: ArrayLike, watched: bool = False) -> Array:
        return jnp.subtract(*flows(state[0], rates, above))[None]

    def steady_wait(self, state: Array, rates: Rates, within: Array) -> tuple[Array, Array]:
        """Equation 100."""
        drain = jnp.where(_gap(state[0], rates) > 1e-12, state[0] - rates.servers, 0) / rates.capacity
        x = rates.abandon_rate * drain
        small = x < 1e-5
        delay = drain * jnp.where(small, 1 - x / 2 + x**2 / 3, jnp.log1p(x) / jnp.where(small, 1, x))
        return delay, (delay > within).astype(float)

    def travel(self, stretch: Stretch, state: Array) -> tuple[Array, Array]:
        def field(side: _Side, t: Array, y: Array) -> Array:
            rates, climb = _rates_and_climb(side.queue, t)
            return jnp.where(
                side.stuck, jnp.zeros_like(y).at[0].set(climb), self.field(y, rates, above=side.above)
            )

        def guard(side: _Side, t: Array, y: Array) -> Array:
            rates, climb = _rates_and_climb(side.queue, t)
            gap, (below, above) = _gap(y[0], rates), pushes(rates, climb)
            grip = jnp.minimum(below, -above) / (rates.service_rate * (1 + rates.servers))
            held = jnp.where(jnp.abs(gap) < AT_C, grip, -1)
            return jnp.where(side.stuck, held, jnp.where(side.above, gap, -gap)) + OVERSHOOT

        def leg(carry: tuple[Any, ...]) -> tuple[Any, ...]:
            t, y, _, _, count = carry
            rates, climb = _rates_and_climb(stretch.queue, t)
            gap, stuck = _gap(y[0], rates), is_stuck(y[0], rates, climb)
            at_c = jnp.abs(gap) < 100 * OVERSHOOT
            side = _Side(stretch.queue, jnp.where(at_c, pushes(rates, climb)[1] >= 0, gap > 0), stuck)
            y = y.at[0].add(lax.stop_gradient(jnp.where(at_c, rates.servers - y[0], 0)))
            y = jnp.where(stuck, jnp.zeros_like(y).at[0].set(rates.servers), y)
            stop = follow(field, side, stretch._replace(start=t), y, guard)

            # Crossing into a slower drift squeezes any spread by the ratio of the two drifts.
            rates, climb = _rates_and_climb(stretch.queue, stop.time)
            below, above = pushes(rates, climb)
            old, new = jnp.where(side.above, above, below), jnp.where(side.above, below, above)
            crossed = stop.guarded & (jnp.abs(_gap(stop.state[0], rates)) < AT_C) & (jnp.abs(old) > 1e-9)
            squeeze = jnp.clip(jnp.where(crossed, new, 1) / jnp.where(crossed, old, 1), 0, 10)
            y = stop.state * jnp.append(1.0, squeeze**2)[: self.cumulants]
            return stop.time, y, stop.guarded, stop.succeeded, count + 1

        start = (stretch.start, state, jnp.array(True), jnp.array(True), 0)
        _, state, going, okay, _ = lax.while_loop(lambda c: c[2] & c[3] & (c[4] < MOST_CROSSINGS), leg, start)
        return state, okay & ~going


def _rates_and_climb(queue: Queue, t: Array) -> tuple[Rates, Array]:
    rates, slopes = jax.jvp(queue.at, (t,), (jnp.ones_like(t),))
    return rates, slopes.servers


METHOD = Fluid()
