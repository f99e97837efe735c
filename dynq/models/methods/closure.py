"""Closures: ODEs for the first few cumulants of Q, closed by assuming a law that has them.

With rates of birth b(Q) and death d(Q), the mean q, variance v and third cumulant κ move by

    q′ = E[b − d]
    v′ = E[b + d] + 2 Cov[Q, b − d]
    κ′ = E[b − d] + 3 Cov[Q, b + d] + 3 Cov[(Q − q)², b − d]

With b = λ these are equations 51 to 53 of Massey and Pender (2018). Both rates are made of straight
lines, so each expectation is a sum of the law's partial moments.
"""

import functools
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.flatten_util import ravel_pytree
from jaxtyping import Bool, Float

from dynq.errors import InputError
from dynq.models.birth_death import Line, Rates, Sides, birth_lines, death_lines
from dynq.models.initial import Initial, MeanAndVariance
from dynq.models.methods.base import Method, Wait
from dynq.models.number_present import Discrete, NumberPresent, Scalar
from dynq.models.queue import Queue
from dynq.models.stretches import Stretch
from dynq.numerics import ode
from dynq.numerics.loops import by_jacobian
from dynq.schema.planning import CONTROLS

Cumulants = Float[Array, " cumulants"]


class Activity(NamedTuple):
    """At one moment: the rates of joining and of completing service, two mean numbers, and P(Q ≥ c)."""

    joining: Any
    completing: Any
    present: Any
    waiting: Any
    full: Any


# From a stretch's queue, a time and the activity then, the rates to be summed over time.
Tally = Callable[[Any, Scalar, Activity], Float[Array, " totals"]]


class Reached(NamedTuple):
    """The state at the end of a stretch, and the integral of a tally over it."""

    state: Cumulants
    totals: Float[Array, " totals"]
    succeeded: Bool[Array, ""]


class Closure(Method):
    """A method that follows the first one, two or three cumulants of the number present.

    To make one of your own, set `cumulants`, write `law`, and pass an instance as `method=`. It is an
    Equinox module: any settings are fields, and must be hashable.

        class PoissonSpread(dynq.Closure):
            cumulants = 1

            def law(self, state, rates):
                return dynq.Normal(mean=state[0], variance=state[0])
    """

    cumulants: eqx.AbstractClassVar[int]
    # Whether ε, τ or δ may be set, or have a derivative. Without them the field is a quarter of the work.
    controlled: bool = eqx.field(static=True, kw_only=True, repr=False, default=True)

    def __check_init__(self) -> None:
        if self.cumulants not in (1, 2, 3):
            raise InputError(f"{self}.cumulants is {self.cumulants!r}. Set it to 1, 2 or 3.")
        if not all(
            isinstance(setting, Hashable) and not eqx.is_array(setting) for setting in jax.tree.leaves(self)
        ):
            raise InputError(
                f"{self} holds an array. Give its settings as Python numbers, or tuples of them."
            )

    def suited_to(self, queue: Queue) -> Self:
        controls = (getattr(queue, name) for name in CONTROLS)
        return (
            self if any(not isinstance(x, float) or x for x in controls) else self.changed(controlled=False)
        )

    def vector_field(self, queue: Queue, t: Scalar, state: Cumulants) -> Cumulants:
        return self.field(state, queue.at(t))

    def field(self, state: Cumulants, rates: Rates) -> Cumulants:
        """The cumulants' rates of change, which follow from `law`."""
        return _field(self, state, rates, speedup_from=0.5)

    def field_ahead(self, state: Cumulants, rates: Rates) -> Cumulants:
        """The field of those ahead of one more customer, who waits and so starts the speed-up one sooner."""
        if type(self).field is not Closure.field:
            return self.field(state, rates)  # A subclass's own equations are all that is known.
        return _field(self, state, rates, speedup_from=-0.5)

    def field_at_level(self, state: Cumulants, rates: Rates, target: Scalar) -> Cumulants:
        """The field while the servers in `rates` hold the delay probability at `target`."""
        return self.field(state, rates)

    def activity(self, state: Cumulants, rates: Rates) -> Activity:
        law, c = self.law(state, rates), rates.servers
        queued, served = law.mean_queue(c), death_lines(rates)
        completing = served.below(law.mean - queued) + _step(served, c)(c) * law.above(c + 0.5)[0]
        joining = self.field(state, rates)[0] + completing + rates.abandon_rate * queued
        return Activity(joining, completing, law.mean, queued, law.delay_probability(c))

    def integrate(self, stretch: Stretch, state: Cumulants, tally: Tally | None = None) -> Reached:
        """Advance the state over a stretch, and integrate `tally` along with it. Forward mode only."""

        def field(queue: Any, t: Scalar, y: Array) -> Array:
            state, rates = y[: self.cumulants], queue.at(t)
            change = self.field(state, rates)
            return (
                change if tally is None else jnp.append(change, tally(queue, t, self.activity(state, rates)))
            )

        stop = self.run(field, stretch.queue, stretch, jnp.append(state, self.no_totals(stretch, tally)))
        return Reached(stop.state[: self.cumulants], stop.state[self.cumulants :], stop.succeeded)

    def no_totals(self, stretch: Stretch, tally: Tally | None) -> Float[Array, " totals"]:
        """A zero for each rate that `tally` gives."""
        idle = Activity(*[0.0] * len(Activity._fields))
        return jnp.zeros(
            0 if tally is None else jax.eval_shape(tally, stretch.queue, stretch.start, idle).shape
        )

    def run(
        self, field: ode.Function, given: Any, stretch: Stretch, y: Array, guard: ode.Function | None = None
    ) -> ode.Stop:
        """Run the ODE solver over a stretch, with a first step that suits the queue."""
        queue, start, end, longest = stretch
        first = jnp.minimum(longest, 0.25 / queue.at(start).service_rate)
        return ode.integrate(
            field, given, y, start, end, first=first, longest=longest, accuracy=self.accuracy, guard=guard
        )

    def begin(self, initial: Initial, states: int) -> Cumulants:
        if isinstance(initial, MeanAndVariance):
            return jnp.array([*initial, 0.0][: self.cumulants])
        if not jnp.ndim(initial):
            return jnp.append(initial, jnp.zeros(self.cumulants - 1))
        law = Discrete(initial)
        third = initial @ (jnp.arange(len(initial)) - law.mean) ** 3
        return jnp.stack([law.mean, law.variance, third][: self.cumulants])

    def advance(self, stretch: Stretch, state: Cumulants) -> tuple[Cumulants, Array]:
        return _reversible(self.integrate, stretch, state)

    def stabilize(self, stretch: Stretch, state: Cumulants, target: Scalar) -> tuple[Cumulants, Array]:
        def field(given: tuple[Queue, Scalar], t: Scalar, state: Cumulants) -> Cumulants:
            queue, target = given
            rates = queue.at(t)
            # The ceiling of the level exceeds it by ½ on average.
            servers = jnp.maximum(self.level(state, rates, target), 0) + 0.5
            return self.field_at_level(state, rates._replace(servers=servers), target)

        def integrate(stretch: Stretch, state: Cumulants, target: Scalar) -> ode.Stop:
            return self.run(field, (stretch.queue, target), stretch, state)

        return _reversible(integrate, stretch, state, target)

    def wait(self, stretch: Stretch, wait: Wait) -> tuple[Wait, Array]:
        """The wait lasts until the mean falls to c, with arrivals off (equations 99, 106 and 107)."""

        def field(queue: Queue, t: Scalar, state: Cumulants) -> Cumulants:
            return self.field_ahead(state, queue.at(t))

        def guard(queue: Queue, t: Scalar, state: Cumulants) -> Scalar:
            servers = queue.at(t).servers
            return jnp.where(servers > 0, (state[0] - servers) / (1 + servers) - 1e-12, 1)

        def integrate(stretch: Stretch, wait: Wait) -> ode.Stop:
            stop = self.run(field, stretch.queue, stretch, wait.state, guard)
            delay = wait.delay + stop.time - stretch.start
            return stop._replace(state=Wait(stop.state, delay, 1.0 - stop.guarded))

        return _reversible(integrate, stretch, wait)


# Each solver and each derivative would trace a field again. `jit` does that work once.
@functools.partial(jax.jit, static_argnames=("closure", "speedup_from"))
def _field(closure: Closure, state: Cumulants, rates: Rates, speedup_from: float) -> Cumulants:
    """The equations at the top of this file. The death rate steps up at c + `speedup_from`."""
    law, c = closure.law(state, rates), rates.servers
    if not isinstance(law, NumberPresent):
        raise InputError(
            f"The law of {closure} is a {type(law).__name__}. Return a dynq.Normal, or your own dynq.NumberPresent."
        )
    births, deaths, whole = birth_lines(rates), death_lines(rates), _central_moments(state)
    # Balking stops where it has taken every arrival. With all of them cut, that is at c for any δ.
    balking, joining = -births.above.slope, births.above(c)
    all_balk = jnp.minimum(c + joining / jnp.where(balking > 0, balking, 1), 1e30)
    corners = [c, c - 0.5, c + speedup_from, all_balk] if closure.controlled else [c]
    above_c, *above_controls = zip(*jax.vmap(law.above)(jnp.stack(corners)), strict=True)
    if len(above_c) <= len(state):
        raise InputError(
            f"The law of {closure} gives too few partial moments. Make `above` give {len(state) + 1}."
        )

    born = _expected(births.below, state, whole)
    died = _expected(deaths.below, state, whole) + _expected(
        _bend(deaths, c), state, _waiting(above_c, whole, c)
    )
    if closure.controlled:
        cut, sped, balked = above_controls
        floor = _expected(Line(0.0, balking, all_balk), state, balked)
        born += _expected(_bend(births, c), state, above_c) + jnp.where(
            (balking > 0) | (joining <= 0), floor, 0
        )
        born += _expected(_step(births, c), state, _waiting(cut, whole, c))
        died += _expected(_step(deaths, c), state, _waiting(sped, whole, c))

    drift, noise = born - died, born + died
    changes = [drift[0]]
    if len(state) > 1:
        changes.append(noise[0] + 2 * drift[1])
    if len(state) > 2:
        changes.append(drift[0] + 3 * noise[1] + 3 * (drift[2] - state[1] * drift[0]))
    return jnp.stack(changes)


def _central_moments(state: Cumulants) -> list[Any]:
    """E[(Q − q) ** k] from k = 0 on. The second and third are the cumulants."""
    return [1.0, 0.0, *state[1:]]


def _expected(line: Line, state: Cumulants, moments: Sequence[Any]) -> Cumulants:
    """E[(Q − q) ** k · line(Q)] for each k below the number of cumulants, over the part with these `moments`."""
    return jnp.stack([line(state[0]) * moments[k] + line.slope * moments[k + 1] for k in range(len(state))])


def _waiting(above: Sequence[Array], whole: Sequence[Any], c: Scalar) -> list[Array]:
    """With no servers everyone waits, whatever mass the law has below zero."""
    return [jnp.where(c > 0, part, full) for part, full in zip(above, whole, strict=False)]


def _step(rate: Sides, c: Scalar) -> Line:
    """The step that a rate takes at c."""
    return Line(rate.above(c) - rate.below(c))


def _bend(rate: Sides, c: Scalar) -> Line:
    """What a rate gains above c by its change of slope there."""
    return Line(0.0, rate.above.slope - rate.below.slope, c)


def _reversible(integrate: Callable, stretch: Stretch, state: Any, *more: Any) -> tuple[Any, Array]:
    """The `state` and `succeeded` that `integrate` returns, with reverse mode too: a stretch has few inputs."""

    def flat(*arguments: Any) -> Array:
        end = integrate(*arguments)
        return jnp.append(ravel_pytree(end.state)[0], end.succeeded)

    stretch = stretch._replace(longest_step=lax.stop_gradient(stretch.longest_step))
    result = by_jacobian(flat)(stretch, state, *more)
    return ravel_pytree(state)[1](result[:-1]), result[-1] > 0
