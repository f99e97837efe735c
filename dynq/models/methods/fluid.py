"""The fluid limit, or deterministic mean approximation (Massey and Pender 2018, section 4.2).

    q′ = λ − μ min(q, c) − β (q − c)⁺      (4), (54) and (55)

That is births less deaths at q. With congestion control the field jumps at q = c, so it is integrated
in spells: below c, above it, or stuck at it while both sides push towards it.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike
from jaxtyping import Bool, Float

from dynq.models.birth_death import Rates, births, deaths
from dynq.models.methods.closure import Activity, Closure, Cumulants, Reached, Tally
from dynq.models.methods.gva import Normal
from dynq.models.number_present import NumberPresent, Scalar, between_neighbours
from dynq.models.queue import Queue
from dynq.models.stretches import Stretch

# As shares of 1 + c: how near counts as at c, and how far past it a side is followed.
AT_C, OVERSHOOT = 1e-6, 1e-10
MOST_SPELLS = 100_000


def drift(rates: Rates, q: Scalar, above: ArrayLike) -> Scalar:
    """q′ on one side of c, continued across it."""
    return births(rates, q, above) - deaths(rates, q, above)


def _pushes(rates: Rates, climb: ArrayLike = 0.0) -> tuple[Scalar, Scalar]:
    """The drift relative to c, which moves at `climb`, from just below it and from just above."""
    return drift(rates, rates.servers, False) - climb, drift(rates, rates.servers, True) - climb


def _gap(q: Scalar, rates: Rates) -> Scalar:
    return (q - rates.servers) / (1 + rates.servers)


def _is_stuck(q: Scalar, rates: Rates, climb: ArrayLike = 0.0) -> Bool[Array, ""]:
    below, above = _pushes(rates, climb)
    return (jnp.abs(_gap(q, rates)) < AT_C) & (below >= 0) & (above <= 0) & (below > above)


def _while_stuck(rates: Rates, stuck: Array) -> tuple[Scalar, Scalar, Scalar]:
    """A large queue's probabilities fall geometrically from c: the ratios downwards and upwards, and P(Q ≥ c).

    The last is (1 − s/R)(1 + τ)/(ε + τ) in Table 8 of Sasanuma et al.
    """
    down = jnp.where(stuck, deaths(rates, rates.servers), 1) / jnp.where(stuck, rates.arrival_rate, 2)
    up = jnp.where(stuck, rates.joining, 1) / jnp.where(stuck, rates.capacity, 2)
    return down, up, (1 - down) / (1 - down * up)


class Point(NumberPresent):
    """All the mass at the mean."""

    def above(self, x: ArrayLike) -> list[Array]:
        return [jnp.where(self.mean > x, 1.0, 0.0), jnp.zeros(())]

    def probabilities(self, states: int) -> Float[Array, " states"]:
        return between_neighbours(jnp.clip(self.mean, 0, states - 1), states)


class Sticky(NumberPresent):
    """The law `free`, which gives way to that of a large queue while the fluid is stuck."""

    free: NumberPresent
    rates: Rates
    stuck: Bool[Array, ""]

    def __init__(self, free: NumberPresent, rates: Rates) -> None:
        self.mean, self.variance, self.skewness = free.mean, free.variance, free.skewness
        self.free, self.rates, self.stuck = free, rates, _is_stuck(free.mean, rates) & (rates.servers > 0)

    def above(self, x: ArrayLike) -> list[Array]:
        return self.free.above(x)

    def delay_probability(self, servers: Scalar) -> Scalar:
        _, _, full = _while_stuck(self.rates, self.stuck)
        return jnp.where(self.stuck, full, self.free.delay_probability(servers))

    def probabilities(self, states: int) -> Float[Array, " states"]:
        down, up, _ = _while_stuck(self.rates, self.stuck)
        place = jnp.arange(states) - lax.stop_gradient(jnp.where(self.stuck, jnp.round(self.mean), 0))
        weights = jnp.where(place < 0, down, up + 1e-100) ** jnp.abs(place)
        return jnp.where(self.stuck, weights / weights.sum(), self.free.probabilities(states))


class _Spell(NamedTuple):
    """A span of time on one side of c, or stuck at it."""

    queue: Any
    above: Bool[Array, ""]
    stuck: Bool[Array, ""]

    def activity(self, q: Scalar, rates: Rates, climb: Scalar) -> Activity:
        _, _, full = _while_stuck(rates, self.stuck & (rates.servers > 0))
        full = jnp.where(self.stuck, jnp.where(rates.servers > 0, full, 1), self.above)
        joining = full * births(rates, q, True) + (1 - full) * births(rates, q, False)
        served = deaths(rates._replace(abandon_rate=0.0), q, self.above)
        waiting = jnp.where(self.above & ~self.stuck, q - rates.servers, 0)
        return Activity(joining, jnp.where(self.stuck, joining - climb, served), q, waiting, full)


class _SpellsSoFar(NamedTuple):
    """How far the spells so far have come."""

    time: Scalar
    reached: Reached
    unfinished: Bool[Array, ""]
    spells: int


class Fluid(Closure):
    name = "fluid"
    cumulants = 1

    def law(self, state: Cumulants, rates: Rates) -> NumberPresent:
        return Sticky(Point(state[0], jnp.zeros(()), jnp.zeros(())), rates)

    def level(self, state: Cumulants, rates: Rates, target: Scalar) -> Scalar:
        """Square-root staffing: with no variance of its own, the fluid borrows a Poisson law's."""
        return Normal(state[0], state[0]).level(target)

    def field_on_side(self, state: Cumulants, rates: Rates, above: ArrayLike) -> Cumulants:
        """The field on one side of c, continued across it."""
        return drift(rates, state[0], above)[None]

    def field(self, state: Cumulants, rates: Rates, climb: ArrayLike = 0.0) -> Cumulants:
        """While the fluid is stuck it moves with c, which rises at `climb`."""
        free = self.field_on_side(state, rates, state[0] >= rates.servers)
        return jnp.where(_is_stuck(state[0], rates, climb), self.begin(jnp.asarray(climb), 0), free)

    def vector_field(self, queue: Any, t: Scalar, state: Cumulants) -> Cumulants:
        return self.field(state, *_rates_and_climb(queue, t))

    def field_ahead(self, state: Cumulants, rates: Rates) -> Cumulants:
        return self.field_on_side(state, rates, True)

    def field_at_level(self, state: Cumulants, rates: Rates, target: Scalar) -> Cumulants:
        return self.field_on_side(state, rates, target > 0.5)

    def steady_wait(self, state: Cumulants, queue: Queue, within: Array) -> tuple[Scalar, Array]:
        """The delay is log(1 + β (q − c)⁺ / cμ) / β (equation 100), for certain."""
        rates = queue.at(0.0)
        drain = jnp.where(_gap(state[0], rates) > 1e-12, state[0] - rates.servers, 0) / rates.capacity
        x = rates.abandon_rate * drain
        small = x < 1e-5
        delay = drain * jnp.where(small, 1 - x / 2 + x**2 / 3, jnp.log1p(x) / jnp.where(small, 1, x))
        return delay, (delay > within).astype(float)

    def integrate(self, stretch: Stretch, state: Cumulants, tally: Tally | None = None) -> Reached:
        def field(spell: _Spell, t: Scalar, y: Array) -> Array:
            (rates, climb), state = _rates_and_climb(spell.queue, t), y[: self.cumulants]
            free = self.field_on_side(state, rates, spell.above)
            change = jnp.where(spell.stuck, self.begin(climb, 0), free)
            if tally is None:
                return change
            return jnp.append(change, tally(spell.queue, t, spell.activity(state[0], rates, climb)))

        def guard(spell: _Spell, t: Scalar, y: Array) -> Scalar:
            rates, climb = _rates_and_climb(spell.queue, t)
            gap, (below, above) = _gap(y[0], rates), _pushes(rates, climb)
            grip = jnp.minimum(below, -above) / (rates.service_rate * (1 + rates.servers))
            held = jnp.where(jnp.abs(gap) < AT_C, grip, -1)
            return jnp.where(spell.stuck, held, jnp.where(spell.above, gap, -gap)) + OVERSHOOT

        def next_spell(so_far: _SpellsSoFar) -> _SpellsSoFar:
            spell, state = self._enter(stretch.queue, so_far.time, so_far.reached.state)
            y = jnp.append(state, so_far.reached.totals)
            stop = self.run(field, spell, stretch._replace(start=so_far.time), y, guard)
            state, totals = jnp.split(stop.state, [self.cumulants])
            state = self._leave(spell, stop.time, state, stop.guarded)
            return _SpellsSoFar(
                stop.time, Reached(state, totals, stop.succeeded), stop.guarded, so_far.spells + 1
            )

        def going(so_far: _SpellsSoFar) -> Array:
            return so_far.unfinished & so_far.reached.succeeded & (so_far.spells < MOST_SPELLS)

        start = Reached(state, self.no_totals(stretch, tally), jnp.array(True))
        end = lax.while_loop(going, next_spell, _SpellsSoFar(stretch.start, start, jnp.array(True), 0))
        return end.reached._replace(succeeded=end.reached.succeeded & ~end.unfinished)

    def _enter(self, queue: Any, t: Scalar, state: Cumulants) -> tuple[_Spell, Cumulants]:
        """The spell that starts at `t`, and the state, put back on c if it has just overshot."""
        rates, climb = _rates_and_climb(queue, t)
        gap, stuck = _gap(state[0], rates), _is_stuck(state[0], rates, climb)
        at_c, (_, push_above) = jnp.abs(gap) < 100 * OVERSHOOT, _pushes(rates, climb)
        state = state.at[0].add(lax.stop_gradient(jnp.where(at_c, rates.servers - state[0], 0)))
        spell = _Spell(queue, jnp.where(at_c, push_above >= 0, gap > 0), stuck)
        return spell, jnp.where(stuck, self.begin(rates.servers, 0), state)

    def _leave(self, spell: _Spell, t: Scalar, state: Cumulants, guarded: Array) -> Cumulants:
        """The state after a spell. Crossing into a slower drift squeezes any spread by the ratio of the two."""
        rates, climb = _rates_and_climb(spell.queue, t)
        below, above = _pushes(rates, climb)
        old, new = jnp.where(spell.above, above, below), jnp.where(spell.above, below, above)
        crossed = guarded & (jnp.abs(_gap(state[0], rates)) < AT_C) & (jnp.abs(old) > 1e-9)
        squeeze = jnp.clip(jnp.where(crossed, new, 1) / jnp.where(crossed, old, 1), 0, 10)
        return state * jnp.append(1.0, squeeze**2)[: self.cumulants]


def _rates_and_climb(queue: Any, t: Scalar) -> tuple[Rates, Scalar]:
    """The rates at `t`, and how fast the number of servers rises then."""
    rates, slopes = jax.jvp(queue.at, (t,), (jnp.ones_like(t),))
    return rates, slopes.servers


METHOD = Fluid()
