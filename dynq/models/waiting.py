"""What becomes of one customer who finds n others ahead, while the rates stay as they are.

Each function gives an array over n. With j = n - c waiting ahead, the customer needs j + 1
departures, which come at the rates c(1 + τ)μ + βi for i = j down to 0. The speed-up applies
throughout, because this customer counts as waiting.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from dynq.models.birth_death import Rates, births
from dynq.numerics.banded import Band


def _place(rates: Rates, states: int) -> tuple[Array, Array]:
    """Which n have to wait, and j for those."""
    place = jnp.arange(states) - lax.stop_gradient(rates.servers)
    return place >= 0, jnp.maximum(place, 0)


def _ratio(top: ArrayLike, bottom: Array) -> Array:
    """top / bottom, or 0 with no servers and no abandonment, where nothing ever happens."""
    return jnp.where(bottom > 0, top / jnp.where(bottom > 0, bottom, 1), 0)


def running_sum(terms: Array) -> Array:
    """`jnp.cumsum`, as one tight loop: several times faster on a CPU."""
    return lax.scan(lambda total, term: (total + term,) * 2, jnp.zeros(()), terms)[1]


def has_to_wait(rates: Rates, states: int) -> Array:
    return _place(rates, states)[0]


def joins(rates: Rates, states: int) -> Array:
    """The chance of not being turned away."""
    offered = rates._replace(arrival_rate=jnp.where(rates.arrival_rate > 0, rates.arrival_rate, 1))
    return births(offered, jnp.arange(states)) / offered.arrival_rate


def advancing(rates: Rates, states: int, *, patient: bool = False) -> Band:
    """How the number ahead of a waiting customer falls. Mass leaves on service or on hanging up."""
    waits, place = _place(rates, states)
    departures = jnp.where(waits, rates.capacity + rates.abandon_rate * place, 0)
    own = 0 if patient else jnp.where(waits, rates.abandon_rate, 0)
    return Band(-departures - own, down=jnp.where(place > 0, departures, 0))


def answered(rates: Rates, states: int) -> Array:
    """The chance of reaching a server before hanging up. The product over the stages telescopes."""
    waits, place = _place(rates, states)
    return jnp.where(waits, _ratio(rates.capacity, rates.capacity + rates.abandon_rate * (place + 1)), 1)


def _if_answered(rates: Rates) -> Rates:
    """Given that the customer does not hang up, each stage is faster by β."""
    return rates._replace(
        service_rate=rates.service_rate + _ratio(rates.abandon_rate, rates.servers * (1 + rates.speedup))
    )


def mean_delay(rates: Rates, states: int) -> Array:
    """The mean wait of a customer who never hangs up."""
    waits, place = _place(rates, states)
    return running_sum(jnp.where(waits, _ratio(1.0, rates.capacity + rates.abandon_rate * place), 0))


def answered_wait(rates: Rates, states: int) -> Array:
    """E[wait; answered]."""
    return answered(rates, states) * mean_delay(_if_answered(rates), states)


def delay_exceeds(rates: Rates, states: int) -> Callable[[ArrayLike], Array]:
    """The chance that a customer who never hangs up waits longer than t, as a function of t.

    It is a negative binomial distribution function: with r = c(1 + τ)μ and a = (1 - e^(-βt)) / β,
    the sum over i ≤ j of e^(-rt) aⁱ r (r + β) ... (r + (i - 1)β) / i!.
    """
    waits, place = _place(rates, states)
    factors = (rates.capacity + rates.abandon_rate * (place - 1)) / jnp.maximum(place, 1)
    logs = running_sum(jnp.where(place > 0, _log(factors), 0))

    def exceeds(time: ArrayLike) -> Array:
        x = rates.abandon_rate * time
        small = x < 1e-5
        span = time * jnp.where(small, 1 - x / 2 + x**2 / 6, -jnp.expm1(-x) / jnp.where(small, 1, x))
        return running_sum(jnp.where(waits, jnp.exp(logs + place * _log(span) - rates.capacity * time), 0))

    return exceeds


def answered_within(rates: Rates, states: int) -> Callable[[ArrayLike], Array]:
    """The chance of reaching a server within t, as a function of t."""
    at_all, exceeds = answered(rates, states), delay_exceeds(_if_answered(rates), states)
    return lambda time: at_all * (1 - exceeds(time))


def _log(x: ArrayLike) -> Array:
    return jnp.log(jnp.maximum(x, 1e-150))
