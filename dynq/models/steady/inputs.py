"""Check what the public functions are given, and choose the array library that works on it."""

import functools
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import jax
import numpy as np

from dynq.errors import InputError
from dynq.models.birth_death import Rates
from dynq.models.queue import Queue, varying
from dynq.models.rates import as_float
from dynq.models.steady.core import is_stable
from dynq.numerics.arrays import Real
from dynq.numerics.precision import is_traced, require
from dynq.schema.planning import RATE_RANGES

T = TypeVar("T")

_OVERLOADED = (
    "There is no steady state: customers join at least as fast as the servers can serve them{}, and "
    "nobody hangs up, so the queue grows without end. Add servers, or give an abandon_rate."
)


def constant_rates(queue: Queue, *others: Real) -> Rates:
    """The rates of a queue that does not change. They and `others` must broadcast together."""
    if not isinstance(queue, Queue):
        raise InputError(
            f"{queue!r} is not a queue. Give dynq.Queue(arrival_rate=, service_rate=, servers=)."
        )
    if changing := varying(queue):
        raise InputError(
            f"{next(iter(changing))} changes with time, so there is no steady state. Give a number or an "
            "array of numbers, or follow the queue through time with dynq.solve."
        )
    if queue.servers is None:
        raise InputError("This needs the number of servers. Give Queue(..., servers=).")
    rates = Rates(*(as_float(getattr(queue, name)) for name in Rates._fields))
    shapes = [np.shape(value) for value in (*rates, *others)]
    try:
        np.broadcast_shapes(*shapes)
    except ValueError:
        shown = " and ".join(dict.fromkeys(str(shape) for shape in shapes if shape))
        raise InputError(f"Arrays of shapes {shown} do not match. Give them one shape.") from None
    # A queue that is built from traced values has not checked them.
    return require(rates, run(_in_range, rates), _RANGES) if is_traced(rates) else rates


_RANGES = "A rate is out of range. " + "; ".join(
    f"{name}: {words}" for name, (words, _) in RATE_RANGES.items()
)


def _in_range(rates: Rates) -> Real:
    holds = (
        ((value < np.inf) & RATE_RANGES[name][1](value)).all() for name, value in rates._asdict().items()
    )
    return functools.reduce(lambda a, b: a & b, holds)


def stable_rates(queue: Queue, *others: Real) -> Rates:
    """The rates of a queue that does not change and has a steady state."""
    rates = constant_rates(queue, *others)
    stable, figures = run(is_stable, rates), ""
    if not is_traced(rates) and not np.all(stable):
        flows = np.broadcast_arrays(stable, rates.joining, rates.capacity)
        figures = " ({:g} against {:g})".format(*(flow.flat[np.argmin(stable)] for flow in flows[1:]))
    return require(rates, stable, _OVERLOADED.format(figures))


def exponential_only(queue: Queue, what: str) -> Queue:
    """The queue, unless it has a law of patience that `what` cannot take."""
    if isinstance(queue, Queue) and not queue.patience_distribution.is_exponential:
        raise InputError(
            f"{what} holds only for exponential patience, and this is {queue.patience_distribution.name}. "
            "steady_state and the exact method take any law."
        )
    return queue


def not_negative(value: Any, name: str, *, endless: bool = False) -> Real:
    value = as_float(value)
    holds = (value >= 0) & (value <= (np.inf if endless else np.finfo(float).max))
    return require(value, holds, f"{name} must be {'' if endless else 'finite and '}0 or more.")


def whole(value: Any, name: str, least: int, most: int) -> int:
    """A number that sets the size of an array."""
    if is_traced(value):
        raise InputError(f"{name} sets the size of an array, so it cannot be traced. Give a plain int.")
    number = as_float(value)
    if np.ndim(number) or not (least <= number <= most and number % 1 == 0):
        raise InputError(f"{name} is {value!r}. Give one whole number from {least} to {most:,}.")
    return int(number)


def pick(table: dict[str, T], method: str) -> T:
    if not isinstance(method, str) or method not in table:
        raise InputError(f"There is no method {method!r}. Choose from {', '.join(table)}.")
    return table[method]


def run(function: Callable[..., T], *arrays: Any, **static: Hashable) -> T:
    """Call a formula: compiled if an argument is traced, and otherwise on NumPy, at once."""
    if is_traced(arrays):
        return _compiled(function, tuple(static))(*arrays, **static)
    return function(*jax.tree.map(np.asarray, arrays), **static)


@functools.cache
def _compiled(function: Callable[..., T], static: tuple[str, ...]) -> Callable[..., T]:
    return jax.jit(function, static_argnames=static)
