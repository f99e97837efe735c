"""Closures: ODEs for the first few cumulants, made autonomous by assuming a law that has them."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike
from numpy.typing import NDArray

from dynq.models import waiting
from dynq.models.birth_death import Rates
from dynq.models.laws import Discrete
from dynq.models.methods.base import Arrivals, Method, Stretch, Wait
from dynq.models.queue import Queue
from dynq.numerics.exponential import Block, advance
from dynq.numerics.loops import by_jacobian
from dynq.numerics.ode import Function, Stop, integrate

F = TypeVar("F", bound=Callable[..., Array])

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


def _traced_once(field: F) -> F:
    """diffrax and each derivative trace a field again. `jit` does that work once."""
    return cast(F, jax.jit(field, static_argnames=("self", "watched")))


class Closure(Method):
    """A method whose state is the first `cumulants` cumulants. A subclass need only supply `law`."""

    @property
    @abstractmethod
    def cumulants(self) -> int: ...

    @_traced_once
    def field(self, state: Array, rates: Rates, *, above: ArrayLike, watched: bool = False) -> Array:
        """The cumulants' rates of change (Massey and Pender 2018, equations 51 to 53).

        Each of the birth and death rates is a line in Q plus terms (a + b(Q - x)) 1{Q > x}, so
        every expectation is a sum of the law's partial moments. With no servers every customer
        waits, whatever mass the law has below zero. If `watched`, one more customer waits behind
        the Q, and the speed-up starts one sooner. `above` is for methods that have no spread.
        """
        lam, mu, beta, c, cut, speedup, balk = rates
        law, count = self.law(state, rates), self.cumulants
        mean, variance, third = (*state, 0.0, 0.0)[:3]
        central = [1.0, 0.0, variance, third]

        def hinge(x: Array, a: ArrayLike, b: ArrayLike, everywhere: ArrayLike) -> Array:
            tail = [
                jnp.where(everywhere, whole, part) for whole, part in zip(central, law.above(x), strict=False)
            ]
            return jnp.stack([(a + b * (mean - x)) * tail[k] + b * tail[k + 1] for k in range(count)])

        # Balking stops where it has taken every arrival. With all of them cut, that is at c for any δ.
        joining = (1 - cut) * lam
        ends, everyone_balks = (balk > 0) | (joining <= 0), c + joining / jnp.where(balk > 0, balk, 1)
        # E[(Q - mean) ** k · rate] for each k.
        born = lam * jnp.stack(central[:count]) + _scaled_by(cut, hinge(c - 0.5, -cut * lam, 0.0, c <= 0))
        restored = hinge(jnp.minimum(everyone_balks, 1e30), 0.0, balk, False)
        born += _scaled_by(balk, hinge(c, 0.0, -balk, False) + jnp.where(ends, restored, 0))
        died = mu * jnp.stack([mean * central[k] + central[k + 1] for k in range(count)])
        died += hinge(c, 0.0, beta - mu, c <= 0)
        died += _scaled_by(speedup, hinge(c + 0.5 - watched, c * speedup * mu, 0.0, c <= 0))

        drift, noise = born - died, born + died
        changes = [drift[0], 2 * drift[1] + noise[0]]
        if count > 2:
            changes.append(3 * (drift[2] - variance * drift[0]) + 3 * noise[1] + drift[0])
        return jnp.stack(changes)

    def travel(self, stretch: Stretch, state: Array) -> tuple[Array, Array]:
        """`advance`, differentiable in forward mode alone."""
        stop = follow(
            lambda queue, t, y: self.field(y, queue.at(t), above=False), stretch.queue, stretch, state
        )
        return stop.state, stop.succeeded

    def begin(self, initial: Array, states: int) -> Array:
        if not initial.ndim:
            return jnp.zeros(self.cumulants).at[0].set(initial)
        law = Discrete(initial)
        third = initial @ (jnp.arange(len(initial)) - law.mean) ** 3
        return jnp.stack([law.mean, law.variance, third][: self.cumulants])

    def advance(self, stretch: Stretch, state: Array) -> tuple[Array, Array]:
        return _reversible(self.travel, stretch, state)

    def stabilize(self, stretch: Stretch, state: Array, target: Array) -> tuple[Array, Array]:
        def field(given: tuple[Queue, Array], t: Array, y: Array) -> Array:
            rates, target = given[0].at(t), given[1]
            # The ceiling of the level exceeds it by ½ on average.
            servers = jnp.maximum(self.level(y, rates, target), 0) + 0.5
            return self.field(y, rates._replace(servers=servers), above=target > 0.5)

        def travel(stretch: Stretch, state: Array, target: Array) -> tuple[Array, Array]:
            stop = follow(field, (stretch.queue, target), stretch, state)
            return stop.state, stop.succeeded

        return _reversible(travel, stretch, state, target)

    def wait(self, stretch: Stretch, wait: Wait) -> tuple[Wait, Array]:
        """The time until the mean falls to c, with arrivals off (equations 99, 106 and 107)."""

        def field(queue: Queue, t: Array, y: Array) -> Array:
            return self.field(y, queue.at(t), above=True, watched=True)

        def guard(queue: Queue, t: Array, y: Array) -> Array:
            servers = queue.at(t).servers
            return jnp.where(servers > 0, (y[0] - servers) / (1 + servers) - 1e-12, 1)

        def travel(stretch: Stretch, state: Array) -> tuple[Array, Array]:
            stop = follow(field, stretch.queue.replace(arrival_rate=0.0), stretch, state, guard)
            return jnp.append(
                stop.state, jnp.array([stop.time - stretch.start, ~stop.guarded])
            ), stop.succeeded

        result, okay = _reversible(travel, stretch, wait.state)
        return Wait(result[:-2], wait.delay + result[-2], result[-1]), okay

    def serve(
        self, rates: Rates, state: Array, length: Array, midway: Array, states: int
    ) -> tuple[Arrivals, Array]:
        """By Gauss's rule over the moment of arrival."""
        line = waiting.advancing(rates, states)
        joining = jnp.where(waiting.has_to_wait(rates, states), waiting.joins(rates, states), 0)
        times = jnp.append((_NODES + 1) / 2 * length, jnp.stack([length, midway]))
        order = jnp.argsort(times)

        def step(carry: Any, node: tuple[Array, Array]) -> tuple[Any, tuple[Array, Array]]:
            (state, found, cohort), (span, weight) = carry, node
            state, moved = self._hold(rates, state, span)
            cohort, flowed = advance((Block(line), Block(line, 1.0)), cohort, span, steps=2)
            law = weight * self.law(state, rates).probabilities(states)
            return (state, found + law, (cohort[0] + joining * law, cohort[1])), (state, moved & flowed)

        nodes = jnp.diff(times[order], prepend=0.0), jnp.append(_WEIGHTS / 2, jnp.zeros(2))[order]
        nothing = jnp.zeros(states)
        (state, found, cohort), (visited, okay) = lax.scan(step, (state, nothing, (nothing, nothing)), nodes)
        return Arrivals(found, *cohort, visited[jnp.argmax(order)], state), okay.all()

    def sample(
        self, rates: Rates, state: Array, length: Array, fractions: NDArray, states: int
    ) -> tuple[Array, Array, Array]:
        def step(state: Array, span: Array) -> Any:
            state, okay = self._hold(rates, state, span)
            return state, (self.law(state, rates).probabilities(states), okay)

        state, (laws, okay) = lax.scan(step, state, length * np.diff(fractions, prepend=0, append=1))
        return state, laws[:-1], jnp.where(okay.all(), 0, jnp.inf)

    def _hold(self, rates: Rates, state: Array, span: Array) -> tuple[Array, Array]:
        return self.advance(Stretch(Queue(*rates), jnp.zeros(()), span, jnp.array(jnp.inf)), state)


@jax.custom_jvp
def _scaled_by(control: Array, term: Array) -> Array:
    """A term that is zero with its control. Saying so lets XLA drop it where the control is a constant."""
    return jnp.where(control == 0, 0, term)


_scaled_by.defjvp(lambda primals, tangents: (primals[1], tangents[1]))


def follow(
    field: Function, given: Any, stretch: Stretch, state: Array, guard: Function | None = None
) -> Stop:
    queue, start, end, longest = stretch
    first = jnp.minimum(longest, 0.25 / queue.at(start).service_rate)
    return integrate(field, given, state, start, end, first=first, longest=longest, guard=guard)


def _reversible(travel: Any, stretch: Stretch, *arguments: Any) -> tuple[Array, Array]:
    """Call `travel` in a way that has reverse mode too. One stretch depends on only a few numbers."""
    stretch = stretch._replace(longest=lax.stop_gradient(stretch.longest))
    result = by_jacobian(lambda *arguments: jnp.append(*travel(*arguments)))(stretch, *arguments)
    return result[:-1], result[-1] > 0
