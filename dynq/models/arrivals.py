"""What the customers who arrive during one interval find, under the chain or under a closure.

Both go through an interval in two parts. `advance` runs up to the moment from which waits may meet
the next interval's staff. `sample` then goes on in short spans, and shows the law inside each.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Scalar
from numpy.typing import NDArray

from dynq.models.birth_death import Chats, births
from dynq.models.chain import ByState, generator
from dynq.models.methods.base import Method
from dynq.models.queue import Queue
from dynq.models.stretches import Stretch
from dynq.models.waiting import ByPlace, WaitingLine
from dynq.numerics import exponential
from dynq.numerics.banded import Band, shifted
from dynq.numerics.exponential import Block, System, Vectors

Laws = Float[Array, "fractions states"]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
# The shares of an interval at which a closure's state is kept, and the weight of each in Gauss's rule.
_KEPT, _KEPT_WEIGHTS = np.concatenate([[0], (_NODES + 1) / 2, [1]]), np.pad(_WEIGHTS / 2, 1)


class OpenInterval(NamedTuple):
    """The interval in which the customers arrive, with `n` the consecutive states that the queue can be in."""

    line: WaitingLine
    chats: Chats
    length: Scalar
    n: ByState

    @property
    def first_place(self) -> Scalar:
        """The index in `n` of the state at which an arrival takes the first place in the line."""
        return self.line.rates.servers - self.n[0]

    def joins(self, n: Array) -> Array:
        """The chance that an arrival who finds `n` there is not turned away."""
        rates = self.line.rates
        offered = rates._replace(arrival_rate=jnp.where(rates.arrival_rate > 0, rates.arrival_rate, 1))
        return births(offered, n) / offered.arrival_rate

    def queuing(self, law: ByState) -> ByPlace:
        """The chance that an arrival takes each place in the line, given the law that it finds."""
        joining, places = law * self.joins(self.n), len(self.line.leaving)
        # Those past the last place count as in it, so that too few places only flatter the measures.
        past = joining @ (self.n >= self.line.rates.servers + places)
        return shifted(joining, self.first_place, places) + past * (np.arange(places) == places - 1)


class Arrivals(NamedTuple):
    """The customers who have arrived so far, as shares of all the interval's.

    Attributes:
        state: The method's state.
        found: Those who found each number there.
        waiting: Those who now wait at each place.
        waited: The same, weighted by how long they have waited.
        path: A closure's states through the whole interval.
    """

    state: Array
    found: ByState
    waiting: ByPlace
    waited: ByPlace
    path: Float[Array, "kept cumulants"] | None = None


def advance(
    method: Method, interval: OpenInterval, state: Array, spans: Float[Array, " spans"]
) -> tuple[list[Arrivals], Array]:
    """The arrivals after each of `spans` in turn, and whether that succeeded.

    A closure does the whole interval at once, and gives that for each.
    """
    nobody = jnp.zeros_like(interval.line.leaving)
    start = Arrivals(state, jnp.zeros_like(interval.n), nobody, nobody)
    if not method.counts_states:
        end, succeeded = _by_closure(method, interval, start)
        return [end] * len(spans), succeeded
    system = _system(interval)

    def one(vectors: Vectors, span: Scalar) -> tuple[Vectors, tuple[Vectors, Array]]:
        vectors, succeeded = exponential.advance(
            system, vectors, span, needed=span > 0, **method.accuracy.in_total
        )
        return vectors, (vectors, succeeded)

    ends, succeeded = lax.scan(one, _vectors(start), spans)[1]
    return [Arrivals(*end) for end in zip(*ends, strict=True)], succeeded.all()


def sample(
    method: Method,
    interval: OpenInterval,
    arrivals: Arrivals,
    start: Scalar,
    span: Scalar,
    fractions: NDArray,
) -> tuple[Arrivals, Laws, Scalar, Scalar]:
    """The arrivals after one more `span`, the laws at `fractions` of it, and the error of each of the two."""
    if method.counts_states:
        vectors, laws, end_error, blur = exponential.sample(
            _system(interval), _vectors(arrivals), span, fractions
        )
        return Arrivals(*vectors), laws, end_error, blur

    def law(time: Scalar) -> ByState:
        assert arrivals.path is not None
        state = _interpolated(arrivals.path, time / interval.length)
        return method.law(state, interval.line.rates).probabilities(len(interval.n))

    return arrivals, jax.vmap(law)(start + span * fractions), jnp.zeros(()), jnp.zeros(())


def _vectors(arrivals: Arrivals) -> Vectors:
    return arrivals.state, arrivals.found, arrivals.waiting, arrivals.waited


def _system(interval: OpenInterval) -> System:
    """The forward equations, and how they feed the other three vectors of `Arrivals`."""
    line, per_second = interval.line, 1 / interval.length
    joining = interval.joins(line.rates.servers + jnp.arange(len(line.leaving)))
    return (
        Block(generator(line.rates, interval.n, line, interval.chats, leaking=False)),
        Block(Band(jnp.zeros(1)), per_second),
        Block(line.band, joining * per_second, offset=interval.first_place),
        Block(line.band, 1.0, source=2),
    )


def _by_closure(method: Method, interval: OpenInterval, start: Arrivals) -> tuple[Arrivals, Array]:
    """The law at each node of Gauss's rule says who arrives then, and joins those who wait."""
    rates, band = interval.line.rates, interval.line.band

    def visit(so_far: Arrivals, node: tuple[Scalar, Scalar]) -> tuple[Arrivals, tuple[Array, Array]]:
        span, weight = node
        stretch = Stretch(Queue(*rates), jnp.zeros(()), span, jnp.array(jnp.inf))
        state, moved = method.advance(stretch, so_far.state)
        (waiting, waited), moved_up = exponential.advance(
            (Block(band), Block(band, 1.0)), (so_far.waiting, so_far.waited), span, steps=2
        )
        law = weight * method.law(state, rates).probabilities(len(interval.n))
        now = Arrivals(state, so_far.found + law, waiting + interval.queuing(law), waited)
        return now, (state, moved & moved_up)

    nodes = jnp.diff(_KEPT) * interval.length, jnp.asarray(_KEPT_WEIGHTS[1:])
    scanned: tuple[Arrivals, tuple[Array, Array]] = lax.scan(visit, start, nodes)
    end, (path, succeeded) = scanned
    return end._replace(path=jnp.vstack([start.state, path])), succeeded.all()


def _interpolated(path: Array, share: Scalar) -> Array:
    """A closure's state at a share of the interval, by the cubic through the four nearest that were kept."""
    first = jnp.clip((share >= _KEPT).sum() - 2, 0, len(_KEPT) - 4)
    knots, states = (lax.dynamic_slice_in_dim(jnp.asarray(x), first, 4) for x in (_KEPT, path))
    same = np.eye(4, dtype=bool)
    return jnp.where(same, 1, (share - knots) / (knots[:, None] - knots + same)).prod(1) @ states
