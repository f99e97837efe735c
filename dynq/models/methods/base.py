"""What every method provides."""

from abc import abstractmethod
from typing import ClassVar, NamedTuple

import equinox as eqx
from jax import Array

from dynq.models.birth_death import Rates
from dynq.models.number_present import NumberPresent
from dynq.models.queue import Queue
from dynq.models.stretches import Stretch
from dynq.numerics.runge_kutta import Accuracy


class Wait(NamedTuple):
    """A virtual customer's progress: the method's own state, the delay so far, and the chance of more."""

    state: Array
    delay: Array
    waiting: Array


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

    def level(self, state: Array, rates: Rates, target: Array) -> Array:
        """The real number of servers that holds the delay probability at `target`."""
        return self.law(state, rates).level(target)

    def steady_wait(self, state: Array, queue: Queue, within: Array) -> tuple[Array, Array] | None:
        """The virtual delay and P(delay > within) under fixed rates, where they have a closed form."""
        return None
