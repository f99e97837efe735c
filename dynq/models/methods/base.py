"""What every method provides."""

from abc import abstractmethod
from typing import ClassVar, NamedTuple

import equinox as eqx
from jax import Array
from numpy.typing import NDArray

from dynq.models.birth_death import Rates
from dynq.models.number_present import NumberPresent
from dynq.models.stretches import Stretch
from dynq.numerics.runge_kutta import Accuracy


class Wait(NamedTuple):
    """A virtual customer's progress: the method's own state, the delay so far, and the chance of more."""

    state: Array
    delay: Array
    waiting: Array


class Arrivals(NamedTuple):
    """What an interval's customers meet. Arrays run over the number of others ahead.

    Attributes:
        found: The law on arrival, averaged over the interval.
        waiting: The share still waiting at its end.
        waited: The same, weighted by how long they have waited.
        midway: The method's state at the moment asked for.
        state: The method's state at the end.
    """

    found: Array
    waiting: Array
    waited: Array
    midway: Array
    state: Array


class Method(eqx.Module):
    """A state, the law that it stands for, and how it moves.

    Whatever moves a state also returns whether it succeeded.
    """

    # Whether the state has an entry for each number of customers, and so has to be cut off.
    counts_states: ClassVar[bool] = False

    accuracy: Accuracy = eqx.field(static=True, kw_only=True, repr=False, default=Accuracy())

    @abstractmethod
    def begin(self, initial: Array, states: int) -> Array:
        """The state for a number of customers, or for an array of their probabilities."""

    @abstractmethod
    def law(self, state: Array, rates: Rates) -> NumberPresent:
        """The law of the number present that a state stands for."""

    @abstractmethod
    def advance(self, stretch: Stretch, state: Array) -> tuple[Array, Array]:
        """The state at the end of a stretch."""

    @abstractmethod
    def stabilize(self, stretch: Stretch, state: Array, target: Array) -> tuple[Array, Array]:
        """Advance, with the servers following the level for the delay probability `target`."""

    @abstractmethod
    def wait(self, stretch: Stretch, wait: Wait) -> tuple[Wait, Array]:
        """Advance those ahead of a customer who never hangs up."""

    @abstractmethod
    def serve(
        self, rates: Rates, state: Array, length: Array, midway: Array, states: int
    ) -> tuple[Arrivals, Array]:
        """Follow an interval of fixed rates."""

    @abstractmethod
    def sample(
        self, rates: Rates, state: Array, length: Array, fractions: NDArray, states: int
    ) -> tuple[Array, Array, Array]:
        """The state after `length`, the probabilities at `fractions` of it, and their error."""

    def level(self, state: Array, rates: Rates, target: Array) -> Array:
        """The real number of servers that holds the delay probability at `target`."""
        return self.law(state, rates).level(target)

    def steady_wait(self, state: Array, rates: Rates, within: Array) -> tuple[Array, Array] | None:
        """The virtual delay and P(delay > within) under fixed rates, where they have a closed form."""
        return None
