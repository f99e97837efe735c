"""The model: the rates at which the number of customers rises and falls (Sasanuma et al., section 3.1).

With n customers and c servers:

    births   λ    while n < c        max((1 − ε)λ − δ(n − c), 0)   from n = c on
    deaths   μn   up to n = c        c(1 + τ)μ + β(n − c)          above it

The chain, the steady state and the overtime need only `births` and `deaths`, state by state, so those may be any
function of n. The fluid and the closures need the straight lines. It all works on NumPy's arrays and on JAX's,
and imports no JAX, since the Erlang calculator starts without it.
"""

from typing import Any, NamedTuple

import numpy as np


class Rates(NamedTuple):
    """The fields of `Queue`, as numbers or arrays that broadcast."""

    arrival_rate: Any
    service_rate: Any
    abandon_rate: Any = 0.0
    servers: Any = 0.0
    arrival_cut: Any = 0.0
    speedup: Any = 0.0
    balk_rate: Any = 0.0

    @property
    def load(self) -> Any:
        """R = λ/μ, in erlangs."""
        return self.arrival_rate / self.service_rate

    @property
    def joining(self) -> Any:
        """Λ = (1 − ε)λ, the rate at which customers join when all are busy and nobody waits yet."""
        return (1 - self.arrival_cut) * self.arrival_rate

    @property
    def capacity(self) -> Any:
        """C = c(1 + τ)μ."""
        return self.servers * (1 + self.speedup) * self.service_rate

    def take(self, rows: Any) -> "Rates":
        """Some rows of the fields that are arrays."""
        return Rates(*(field[rows] if np.ndim(field) else field for field in self))


class Chats(NamedTuple):
    """An agent holds up to `concurrency` chats. With k in hand, each takes 1 + `slowdown` × (k − 1) times as long."""

    concurrency: Any = 1
    slowdown: Any = 0.0

    def stretch(self, held: Any) -> Any:
        """How many times as long each chat takes when an agent holds `held` of them."""
        return 1 + self.slowdown * (held - 1)


def by_place(rates: Rates, chats: Chats) -> Rates:
    """The same queue with a server for each place, working at the pace of an agent whose places are all taken."""
    full = chats.concurrency
    return rates._replace(servers=rates.servers * full, service_rate=rates.service_rate / chats.stretch(full))


class Line(NamedTuple):
    """The rate `value + slope · (n − origin)`."""

    value: Any
    slope: Any = 0.0
    origin: Any = 0.0

    def __call__(self, n: Any) -> Any:
        return self.value + self.slope * (n - self.origin)


class Sides(NamedTuple):
    """A rate's line on each side of n = c."""

    below: Line
    above: Line


def birth_lines(rates: Rates) -> Sides:
    return Sides(Line(rates.arrival_rate), Line(rates.joining, -rates.balk_rate, rates.servers))


def death_lines(rates: Rates) -> Sides:
    return Sides(Line(0.0, rates.service_rate), Line(rates.capacity, rates.abandon_rate, rates.servers))


def births(rates: Rates, n: Any, above: Any = None) -> Any:
    """The rate at which customers join when `n` are there. `above` holds it to one side's line, across c."""
    lines = birth_lines(rates)
    rate = _either(n >= rates.servers if above is None else above, lines.above(n), lines.below(n))
    return _either(rate >= 0, rate, 0.0)


def deaths(rates: Rates, n: Any, above: Any = None, chats: Chats | None = None) -> Any:
    """The rate at which customers leave when `n` are there, served or not. `above` is as for `births`.

    With `chats`, the rates are those of `by_place`, and the chats are spread evenly over the agents.
    """
    lines = death_lines(rates)
    below = lines.below(n if chats is None else _places_at_full_pace(rates, n, chats))
    return _either(n > rates.servers if above is None else above, lines.above(n), below)


def _places_at_full_pace(rates: Rates, n: Any, chats: Chats) -> Any:
    """How many chats of full agents would end as often as `n` chats that are spread evenly."""
    agents = _either(rates.servers > 0, rates.servers / chats.concurrency, 1.0)
    each = n // agents
    with_one_more = n - each * agents
    fewer = (agents - with_one_more) * each / chats.stretch(_either(each > 0, each, 1))
    return (fewer + with_one_more * (each + 1) / chats.stretch(each + 1)) * chats.stretch(chats.concurrency)


def _either(condition: Any, one: Any, other: Any) -> Any:
    """`where`, for any kind of array. Unlike `maximum`, it keeps the whole one-sided derivative at a tie."""
    return condition * one + (1 - condition) * other
