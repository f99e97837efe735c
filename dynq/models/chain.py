"""The birth-death chain on a range of states: its generator, and its steady law."""

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from dynq.models.birth_death import Chats, Rates, births, deaths
from dynq.models.waiting import WaitingLine
from dynq.numerics.banded import Band, shifted

ByState = Float[Array, " states"]


def death_rates(
    rates: Rates, n: ByState, line: WaitingLine | None = None, chats: Chats | None = None
) -> ByState:
    """The death rate at each of the consecutive states `n`. Above c they are those of `line`, if it is given."""
    exponential = deaths(rates, n, chats=chats)
    if line is None:
        return exponential
    # Past the end of the line the rates go on rising as they would for exponential patience.
    past = n - rates.servers - len(line.leaving)
    leaving = shifted(line.leaving, n[0] - rates.servers - 1, len(n))
    waiting = jnp.where(past > 0, line.leaving[-1] + rates.abandon_rate * past, leaving)
    return jnp.where(n > rates.servers, waiting, exponential)


def generator(
    rates: Rates, n: ByState, line: WaitingLine | None = None, chats: Chats | None = None, *, leaking: bool
) -> Band:
    """The chain on the consecutive states `n`.

    If `leaking`, a move out of those states takes its probability out of the system, so that what is
    missing from the total bounds the error of the cut. Otherwise the move is dropped.
    """
    up = jnp.where(leaking | (n < n[-1]), births(rates, n), 0)
    down = jnp.where(leaking | (n > n[0]), death_rates(rates, n, line, chats), 0)
    return Band(-up - down, up, down)


def steady_law(chain: Band) -> ByState:
    """The law that a chain with no leak leaves as it is. Products run outwards from its mode, to stay small."""
    assert chain.up is not None and chain.down is not None
    ratio = chain.up[:-1] / jnp.where(chain.down[1:] > 0, chain.down[1:], 1)
    mode = jnp.argmax(jnp.append(0, jnp.cumsum(jnp.log(lax.stop_gradient(ratio)))))
    rising = jnp.arange(len(ratio)) < mode

    def products(factors: Array, reverse: bool) -> Array:
        return lax.scan(lambda total, factor: (total * factor,) * 2, jnp.ones(()), factors, reverse=reverse)[
            1
        ]

    above = products(jnp.where(rising, 1, ratio), reverse=False)
    below = products(1 / jnp.where(rising, ratio, 1), reverse=True)
    weights = jnp.append(1, above) * jnp.append(below, 1)
    return weights / weights.sum()
