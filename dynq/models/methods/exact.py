"""The forward equations: the probability of each number of customers, up to a highest one."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from numpy.typing import NDArray

from dynq.models import waiting
from dynq.models.birth_death import Rates, births, deaths
from dynq.models.methods.base import Arrivals, Method, Wait
from dynq.models.number_present import Discrete, NumberPresent, between_neighbours
from dynq.models.queue import Queue, varying
from dynq.models.stretches import Stretch
from dynq.numerics.banded import Band
from dynq.numerics.exponential import Block, System, Vectors, advance, advance_varying, sample

# `stabilize` sets the servers afresh at least this often in a mean service time.
REVIEWS = 20


def generator(rates: Rates, states: int, *, leaking: bool) -> Band:
    """The chain cut off at `states`.

    If `leaking`, an arrival to the highest state takes its probability out of the system, so that
    what is missing from the total bounds the error of the cut. Otherwise the arrival is dropped.
    """
    n = jnp.arange(states)
    rates = rates._replace(servers=lax.stop_gradient(rates.servers))
    up, down = jnp.where(leaking | (n < states - 1), births(rates, n), 0), deaths(rates, n)
    return Band(-up - down, up, down)


class Exact(Method):
    counts_states = True

    def begin(self, initial: Array, states: int) -> Array:
        if initial.ndim:
            return jnp.pad(initial[:states], (0, max(states - len(initial), 0)))
        return between_neighbours(initial, states)

    def law(self, state: Array, rates: Rates) -> NumberPresent:
        return Discrete(state / state.sum())

    def advance(self, stretch: Stretch, state: Array) -> tuple[Array, Array]:
        (state,), okay = _advance(
            lambda rates: (Block(generator(rates, len(state), leaking=True)),), stretch, (state,)
        )
        return state, okay

    def stabilize(self, stretch: Stretch, state: Array, target: Array) -> tuple[Array, Array]:
        states = len(state)

        def review(given: Any, t: Array, vectors: Vectors) -> tuple[Any, Vectors]:
            queue, target = given
            return (queue.replace(servers=jnp.ceil(Discrete(vectors[0]).level(target))), target), vectors

        queue, start, end, longest = stretch
        (state,), okay = advance_varying(
            lambda given, t: (Block(generator(given[0].at(t), states, leaking=True)),),
            (queue, target),
            (state,),
            start,
            end,
            jnp.minimum(longest, 1 / (REVIEWS * queue.at(start).service_rate)),
            review,
        )
        return state, okay

    def wait(self, stretch: Stretch, wait: Wait) -> tuple[Wait, Array]:
        states = len(wait.state)

        def system(rates: Rates) -> System:
            clock = Block(Band(jnp.zeros(states)), waiting.has_to_wait(rates, states).astype(float))
            return Block(waiting.advancing(rates, states, patient=True)), clock

        def admit(queue: Queue, t: Array, vectors: Vectors) -> tuple[Queue, Vectors]:
            return queue, (jnp.where(waiting.has_to_wait(queue.at(t), states), vectors[0], 0), vectors[1])

        _, vectors = admit(stretch.queue, stretch.start, (wait.state, jnp.zeros(states)))
        vectors, okay = _advance(system, stretch, vectors, review=admit)
        _, (state, delay) = admit(stretch.queue, stretch.end, vectors)
        return Wait(state, wait.delay + delay.sum(), state.sum()), okay

    def steady_wait(self, state: Array, rates: Rates, within: Array) -> tuple[Array, Array]:
        late = jax.vmap(waiting.delay_exceeds(rates, len(state)))(within) @ state
        return state @ waiting.mean_delay(rates, len(state)), late

    def serve(
        self, rates: Rates, state: Array, length: Array, midway: Array, states: int
    ) -> tuple[Arrivals, Array]:
        line = waiting.advancing(rates, states)
        joining = jnp.where(waiting.has_to_wait(rates, states), waiting.joins(rates, states), 0)
        system = (
            Block(generator(rates, states, leaking=False)),
            Block(Band(jnp.zeros(states)), 1 / length),
            Block(line, joining / length),
            Block(line, 1.0, source=2),
        )

        def part(vectors: Vectors, span: Array) -> tuple[Vectors, tuple[Array, Array]]:
            vectors, okay = advance(system, vectors, span, needed=span > 0)
            return vectors, (vectors[0], okay)

        start = (state, *[jnp.zeros(states)] * 3)
        (state, found, cohort, waited), (ends, okay) = lax.scan(
            part, start, jnp.stack([midway, length - midway])
        )
        # Scaling to a total of one keeps rounding from building up over a long forecast.
        return Arrivals(found, cohort, waited, ends[0], state / state.sum()), okay.all()

    def sample(
        self, rates: Rates, state: Array, length: Array, fractions: NDArray, states: int
    ) -> tuple[Array, Array, Array]:
        return sample(generator(rates, states, leaking=False), state, length, fractions)


def _advance(system: Any, stretch: Stretch, vectors: Vectors, **review: Any) -> tuple[Vectors, Array]:
    queue, start, end, longest = stretch
    if varying(queue):
        return advance_varying(
            lambda queue, t: system(queue.at(t)), queue, vectors, start, end, longest, **review
        )
    return advance(system(queue.at(start)), vectors, end - start)


METHOD = Exact()
