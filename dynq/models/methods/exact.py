"""The forward equations: the probability of each number of customers, up to a highest one."""

import functools
from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from dynq.errors import InputError
from dynq.models.birth_death import Rates
from dynq.models.chain import generator
from dynq.models.initial import Initial, MeanAndVariance
from dynq.models.methods.base import Method, Wait
from dynq.models.number_present import Discrete, NumberPresent, between_neighbours
from dynq.models.queue import Queue, patience_table, varying
from dynq.models.stretches import Stretch
from dynq.models.waiting import virtual_wait, waiting_line
from dynq.numerics.banded import Band, shifted
from dynq.numerics.exponential import Block, System, Vectors, advance, advance_varying
from dynq.numerics.runge_kutta import Accuracy

# `stabilize` sets the servers afresh at least this often in a mean service time.
REVIEWS = 20


class Exact(Method):
    name = "exact"
    counts_states = True

    def begin(self, initial: Initial, states: int) -> Array:
        if isinstance(initial, MeanAndVariance):
            return initial.probabilities(states)
        if initial.ndim:
            return jnp.pad(initial[:states], (0, max(states - len(initial), 0)))
        return between_neighbours(initial, states)

    def with_accuracy(self, rtol: float | None, atol: float | None, solver: Any) -> Self:
        if solver is not None:
            raise InputError(
                "The exact method steps by matrix exponentials, and takes no solver. Leave solver= out, or "
                'give dynq.vector_field(queue, "exact") to diffrax yourself.'
            )
        return super().with_accuracy(rtol, atol, solver)

    def vector_field(self, queue: Queue, t: Array, state: Array) -> Array:
        """The forward equations (Massey and Pender 2018, equation 32)."""
        chain: Any = _chain(queue, t, len(state))[0].band
        born, died = chain.up * state, chain.down * state
        return jnp.append(0, born[:-1]) + jnp.append(died[1:], 0) - born - died

    def law(self, state: Array, rates: Rates) -> NumberPresent:
        return Discrete(state / state.sum())

    def advance(self, stretch: Stretch, state: Array) -> tuple[Array, Array]:
        (state,), okay = _advance(
            lambda queue, t: _chain(queue, t, len(state)), stretch, (state,), self.accuracy
        )
        return state, okay

    def stabilize(self, stretch: Stretch, state: Array, target: Array) -> tuple[Array, Array]:
        states = len(state)

        def review(given: Any, t: Array, vectors: Vectors) -> tuple[Any, Vectors]:
            queue, target = given
            return (queue.replace(servers=jnp.ceil(Discrete(vectors[0]).level(target))), target), vectors

        queue, start, end, longest = stretch
        (state,), okay = advance_varying(
            lambda given, t: _chain(given[0], t, states),
            (queue, target),
            (state,),
            start,
            end,
            jnp.minimum(longest, 1 / (REVIEWS * queue.at(start).service_rate)),
            review,
            **self.accuracy.in_total,
        )
        return state, okay

    def wait(self, stretch: Stretch, wait: Wait) -> tuple[Wait, Array]:
        states = len(wait.state)
        n = jnp.arange(states)

        def system(queue: Queue, t: Array) -> System:
            """How the number ahead falls, and a clock that runs while the customer waits."""
            rates = _fixed_servers(queue.at(t))
            line = waiting_line(rates, patience_table(queue), states)
            moving_up = shifted(line.moving_up, -rates.servers, states)
            ahead = Band(-moving_up, down=jnp.where(n > rates.servers, moving_up, 0))
            return Block(ahead), Block(Band(jnp.zeros(1)), (n >= rates.servers).astype(float))

        def admit(queue: Queue, t: Array, vectors: Vectors) -> tuple[Queue, Vectors]:
            return queue, (jnp.where(n >= queue.at(t).servers, vectors[0], 0), vectors[1])

        _, vectors = admit(stretch.queue, stretch.start, (wait.state, jnp.zeros(states)))
        vectors, okay = _advance(system, stretch, vectors, self.accuracy, review=admit)
        _, (state, delay) = admit(stretch.queue, stretch.end, vectors)
        return Wait(state, wait.delay + delay.sum(), state.sum()), okay

    def steady_wait(self, state: Array, queue: Queue, within: Array) -> tuple[Array, Array]:
        rates = _fixed_servers(queue.at(0.0))
        wait = functools.partial(virtual_wait, rates, patience_table(queue), len(state))
        queuing = shifted(state, rates.servers, len(state))
        return wait(0.0)[0] @ queuing, jax.vmap(wait)(within)[1] @ queuing


def _chain(queue: Queue, t: Array, states: int) -> System:
    rates, patience = _fixed_servers(queue.at(t)), patience_table(queue)
    line = None if patience is None else waiting_line(rates, patience, states)
    return (Block(generator(rates, jnp.arange(states, dtype=float), line, leaking=True)),)


def _fixed_servers(rates: Rates) -> Rates:
    return rates._replace(servers=lax.stop_gradient(rates.servers))


def _advance(
    system: Any, stretch: Stretch, vectors: Vectors, accuracy: Accuracy, **review: Any
) -> tuple[Vectors, Array]:
    queue, start, end, longest = stretch
    if varying(queue):
        return advance_varying(system, queue, vectors, start, end, longest, **review, **accuracy.in_total)
    return advance(system(queue, start), vectors, end - start, **accuracy.in_total)


METHOD = Exact()
