"""What every method provides."""

import copy
from abc import abstractmethod
from typing import Any, ClassVar, NamedTuple, Self

import equinox as eqx
from jax import Array

from dynq.models.birth_death import Rates
from dynq.models.initial import Initial
from dynq.models.number_present import NumberPresent
from dynq.models.queue import Queue
from dynq.models.stretches import Stretch
from dynq.numerics.runge_kutta import Accuracy, checked_accuracy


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

    @property
    def name(self) -> str:
        """What tables and messages call the method."""
        return type(self).__name__

    def __str__(self) -> str:
        return self.name

    def with_accuracy(self, rtol: float | None, atol: float | None, solver: Any) -> Self:
        """The same method with a user's limits on a step's error, and diffrax solver."""
        if rtol is None and atol is None and solver is None:
            return self
        return self.changed(accuracy=checked_accuracy(rtol, atol, solver))

    def suited_to(self, queue: Queue) -> Self:
        """The same method, less whatever this queue has no need of."""
        return self

    def changed(self, **settings: Any) -> Self:
        """A copy with other settings, whatever arguments a subclass's `__init__` takes."""
        method = copy.copy(self)
        vars(method).update(settings)
        return method

    @abstractmethod
    def begin(self, initial: Initial, states: int) -> Array:
        """The state at time 0."""

    @abstractmethod
    def vector_field(self, queue: Queue, t: Array, state: Array) -> Array:
        """The state's rate of change at time `t`."""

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
