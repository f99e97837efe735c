"""What the functions that follow a queue through time share: checks, compilation and truncation."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from dynq.errors import InputError
from dynq.models.methods import find_method
from dynq.models.methods.base import Method
from dynq.models.queue import Queue, jump_times, varying
from dynq.models.rates import Piecewise, as_float
from dynq.numerics.compiled import compiler_options
from dynq.numerics.precision import is_traced, require_all
from dynq.schema.planning import RATE_RANGES

T = TypeVar("T")
Checks = dict[str, Array]
Core = Callable[..., tuple[T, Checks]]

MOST_STATES = 262_144
# The most probability that may leave by the highest state.
MOST_LEAK = 1e-8

TOO_FEW_STATES = "The queue outgrows its states. Pass a larger states=, or leave it out in a plain call."
FAILED = (
    "The solver could not reach the last time. Look for a rate that is not finite or is millions of times "
    "faster than the rest, or ask for more times in between."
)


def padded(states: float) -> int:
    """The next of 64, 96, 128, 192, ... Each size is compiled afresh, so there are few."""
    if not states <= MOST_STATES:
        raise InputError(
            f"The exact method would need more than {MOST_STATES:,} states. The queue is too large, or grows "
            "without bound: add servers, give a patience, or use a closure such as gsa."
        )
    power = 2 ** math.ceil(math.log2(max(states, 64)))
    return power * 3 // 4 if power > 64 and states <= power * 3 // 4 else power


def compute(
    core: Core[T],
    queue: Queue,
    ts: ArrayLike,
    method: str,
    initial: ArrayLike,
    states: int | None,
    *more: Any,
    counted: bool = False,
) -> T:
    """Check the input, run `core(method, states, queue, state, times, *more)`, and raise what it reports.

    Where the method counts states, or the core does (`counted`), a plain call grows their number
    until it is enough.
    """
    chosen = find_method(method)
    if not isinstance(queue, Queue):
        raise InputError(f"The queue is a {type(queue).__name__}. Give a dynq.Queue.")
    if not (chosen.counts_states or queue.patience_distribution.is_exponential):
        raise InputError(
            f"A closure assumes exponential patience, and this queue's is {queue.patience_distribution.description}. "
            "Use the exact method, which takes any law."
        )
    ts, initial = as_float(ts), as_float(initial)
    if np.size(ts) == 0 or np.ndim(initial) > 1:
        raise InputError("Give at least one time, and as initial= a number or a list of probabilities.")
    if states is not None and not (isinstance(states, int | np.integer) and 2 <= states <= MOST_STATES):
        raise InputError(f"states is {states!r}. Give a Python integer from 2 to {MOST_STATES:,}.")
    counted |= chosen.counts_states
    grows = counted and states is None
    if grows:
        if is_traced((queue, ts, initial, more)):
            raise InputError(
                "Under jit, vmap or grad the number of states must be fixed. Pass states=, "
                "well above the most customers that will be there."
            )
        states = _guess_states(queue, ts, initial)
    run = _jitted(is_traced((queue, ts, initial, more)))
    while True:
        result, checks = run(core, chosen, int(states or 0) if counted else 0, queue, ts, initial, *more)
        if (
            not grows
            or checks[TOO_FEW_STATES]
            or not all(v for k, v in checks.items() if k != TOO_FEW_STATES)
        ):
            return require_all(result, checks)
        states = padded(2 * (states or 0))


@functools.cache
def _jitted(traced: bool) -> Callable[..., Any]:
    """Only an outermost `jit` may choose how it is compiled."""
    return jax.jit(_run, static_argnums=(0, 1, 2), compiler_options=None if traced else compiler_options())


def _run(
    core: Core[T], method: Method, states: int, queue: Queue, ts: Array, initial: Array, *more: Any
) -> tuple[T, Checks]:
    checks = _check_input(queue, ts, initial, whole=states > 0)
    valid = jnp.stack(list(checks.values())).all()
    result, outcome = core(
        method, states, queue, method.begin(initial, states), jnp.where(valid, ts, 0), *more
    )
    finite = jnp.stack([jnp.isfinite(leaf).all() for leaf in jax.tree.leaves(result)]).all()
    explained = ~jnp.stack(list(outcome.values())).all()
    outcome[FAILED] &= finite | explained
    return result, checks | {message: holds | ~valid for message, holds in outcome.items()}


def leak(method: Method, states: Array) -> Checks:
    return {TOO_FEW_STATES: ~(1 - states.sum(-1) > MOST_LEAK).any()} if method.counts_states else {}


def _grid(queue: Queue, ts: ArrayLike) -> Array:
    horizon = jnp.max(jnp.asarray(ts))
    return jnp.concatenate([jnp.linspace(0, horizon, 129), jnp.clip(jump_times(queue), 0, horizon)])


def _check_input(queue: Queue, ts: Array, initial: Array, whole: bool) -> Checks:
    """Rates that depend on time are checked on a grid."""
    for name, rate in queue.at(0.0)._asdict().items():
        if rate.ndim:
            raise InputError(
                f"{name} is an array. Use dynq.Piecewise for a rate that changes, or jax.vmap for many."
            )
    start = (
        jnp.isfinite(initial).all()
        & (initial >= 0).all()
        & (not initial.ndim or abs(initial.sum() - 1) < 1e-6)
    )
    checks = {
        "A time is negative or not finite. The queue starts at time 0: give times from 0 on.": (
            jnp.isfinite(ts) & (ts >= 0)
        ).all(),
        "initial must be a number of customers, 0 or more, or probabilities that add up to 1.": start,
    }
    times = jnp.nan_to_num(jax.lax.stop_gradient(_grid(queue, ts)), posinf=0).clip(0)
    for name, (wanted, allowed) in RATE_RANGES.items():
        rate = getattr(queue, name)
        values = rate.values if isinstance(rate, Piecewise) else rate(times) if callable(rate) else rate
        message = f"{name} is out of range at some time. Keep it finite and {wanted}."
        checks[message] = jnp.all(jnp.isfinite(values) & allowed(values))
        if name == "servers" and whole:
            message = "This needs a whole number of servers. Round them, with jnp.ceil inside a function."
            checks[message] = jnp.all(values % 1 == 0) | ~jnp.isfinite(values).all()
    for name, rate in varying(queue).items():
        if isinstance(rate, Piecewise):
            checks[f"The starts of {name} must increase. Sort them."] = (jnp.diff(rate.starts) >= 0).all()
    return checks


@jax.jit
def _sample(queue: Queue, ts: ArrayLike) -> tuple[Array, Any]:
    times = jnp.sort(_grid(queue, ts))
    return times, jax.vmap(queue.at)(times)


def fluid_steps(q: float, h: float, rates: Sequence[float]) -> tuple[float, float]:
    """Where the fluid is after `h` if it ends below c, and if above. Implicit Euler is stable for any `h`."""
    lam, mu, beta, c, cut, speedup, balk = rates
    below = (q + h * lam) / (1 + h * mu)
    return below, c + (q - c + h * ((1 - cut) * lam - c * (1 + speedup) * mu)) / (1 + h * (beta + balk))


def _guess_states(queue: Queue, ts: ArrayLike, initial: Any) -> int:
    """Well above the peak of a rough fluid path."""
    times, rates = jax.device_get(_sample(queue, ts))
    q = peak = float(len(initial) if np.ndim(initial) else initial)
    spread = 1.0
    if any(rate.ndim > 1 for rate in rates) or not all(np.isfinite(x).all() for x in (times, q, *rates)):
        return padded(0)
    for h, *row in zip(np.diff(times).clip(0), *np.abs(rates), strict=False):
        _, mu, beta, c, _, _, balk = row
        below, above = fluid_steps(q, h, row)
        q = below if below < c and q <= c else max(above, min(below, c))
        peak = max(peak, q)
        if q + 4 * math.sqrt(abs(q)) > c:
            spread = max(spread, min(math.sqrt(mu / (beta + balk + 1e-300)), 1 + math.sqrt(mu * times[-1])))
    return padded(peak + 7 * min(spread, 5) * math.sqrt(abs(peak)) + 24)
