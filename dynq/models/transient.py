"""What the functions that follow a queue through time share: checks, compilation and truncation."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Bool, Float

from dynq.errors import InputError
from dynq.models.birth_death import Line, Rates, birth_lines, death_lines
from dynq.models.initial import Initial, InitialLike, as_initial, check_initial, most_at_first
from dynq.models.methods import MethodLike, find_method
from dynq.models.methods.base import Method
from dynq.models.queue import Queue, jump_times, varying
from dynq.models.rates import Piecewise, Staged, as_float
from dynq.models.results import Attempt
from dynq.numerics.compiled import compiler_options, run_compiled
from dynq.numerics.loops import with_derivative
from dynq.numerics.precision import is_traced, no_derivative, require_all
from dynq.schema.planning import RATE_RANGES

# Each thing that can go wrong, as its message, and whether all is well.
Checks = dict[str, Array]
Core = Callable[..., tuple[Any, Checks]]

# What stands for each number of a result that was not reached: finite, so that a line search can back away.
OUT_OF_REACH = 1e6
MOST_STATES = 262_144
# The most probability that may leave by the highest state.
MOST_LEAK = 1e-8

TOO_FEW_STATES = "The queue outgrows its states. Pass a larger states=, or leave it out in a plain call."
FAILED = (
    "The solver could not reach the last time. Look for a rate that is not finite or is millions of times "
    "faster than the rest, or ask for more times in between."
)


_WHOLE_SERVERS = (
    "Servers are whole numbers here, so there is no derivative in them. Take the difference between two staffings, "
    "or differentiate dynq.solve with gva or gsa, which take any real number of servers. To differentiate in the "
    "rest, hold the servers with jax.lax.stop_gradient."
)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Verdict:
    """Checks as one array, since each array that leaves compiled code has its cost."""

    messages: tuple[str, ...] = field(metadata={"static": True})
    holds: Bool[Array, " messages"]

    def broken(self) -> list[str]:
        return [
            message for message, holds in zip(self.messages, self.holds.tolist(), strict=True) if not holds
        ]


def padded(states: float) -> int:
    """The next of 64, 96, 128, 192, ... Each size is compiled afresh, so there are few."""
    if not states <= MOST_STATES:
        raise InputError(
            f"The exact method would need more than {MOST_STATES:,} states. The queue is too large, or grows "
            "without bound: add servers, give a patience, or use a closure such as gsa."
        )
    power = 2 ** math.ceil(math.log2(max(states, 64)))
    return power * 3 // 4 if power > 64 and states <= power * 3 // 4 else power


def method_for(queue: Queue, method: MethodLike) -> Method:
    """The method, once it is known to suit the queue."""
    chosen = find_method(method)
    if not isinstance(queue, Queue):
        raise InputError(f"The queue is a {type(queue).__name__}. Give a dynq.Queue.")
    if not (chosen.counts_states or queue.patience_distribution.is_exponential):
        raise InputError(
            f"{chosen} assumes exponential patience, and this queue's is {queue.patience_distribution.description}. "
            "Use the exact method, which takes any law."
        )
    return chosen


def compute(
    core: Core,
    queue: Queue,
    ts: ArrayLike,
    method: MethodLike,
    initial: InitialLike,
    states: int | None,
    *more: Any,
    counted: bool = False,
    throw: bool = True,
) -> Attempt:
    """Check the input, run `core(method, states, queue, state, times, *more)`, and raise what it reports.

    Where the method counts states, or the core does (`counted`), a plain call grows their number
    until it is enough. Without `throw`, a failure that depends on the values is returned and not raised.
    """
    chosen, ts, start = method_for(queue, method).suited_to(queue), as_float(ts), as_initial(initial)
    if np.size(ts) == 0:
        raise InputError("There are no times. Give at least one time.")
    if states is not None and not (isinstance(states, int | np.integer) and 2 <= states <= MOST_STATES):
        raise InputError(f"states is {states!r}. Give a Python integer from 2 to {MOST_STATES:,}.")
    inputs: Any = (queue, ts, start, *more)
    counted |= chosen.counts_states
    grows, size = counted and states is None, int(states or 0) if counted else 0

    if is_traced(inputs):
        if grows:
            raise InputError(
                "Under jit, vmap or grad the number of states must be fixed. Pass states=, "
                "well above the most customers that will be there."
            )
        run = functools.partial(_jitted(_run, 3, outermost=False), core, chosen, size)
        if not throw:
            result, verdict = with_derivative(run, _none_after_failure, run)(*inputs)
            return _attempt(result, verdict, jnp)
        result, verdict = run(*inputs)
        return Attempt(require_all(result, dict(zip(verdict.messages, verdict.holds, strict=True))), True)

    def fitting(wanted: float) -> int:
        """Where no number of states is enough and that may not be raised, the fewest fail soonest."""
        return padded(wanted if throw or wanted <= MOST_STATES else 0)

    if grows:
        wanted = _states_wanted(queue, ts, start)
        size, grows = fitting(wanted), wanted <= MOST_STATES
    result, verdict = _call_now(_run, (core, chosen, size), *inputs)
    while grows and verdict.broken() == [TOO_FEW_STATES] and fitting(2 * size) > size:
        size = fitting(2 * size)
        result, verdict = _call_now(_run, (core, chosen, size), *inputs)
    if throw and (broken := verdict.broken()):
        raise InputError(broken[0])
    return jax.tree.map(lambda x: x[()], _attempt(result, verdict, np))


def _attempt(result: Any, verdict: _Verdict, xp: Any) -> Attempt:
    succeeded = xp.asarray(verdict.holds.all())
    return Attempt(
        jax.tree.map(lambda x: xp.where(succeeded, x, x.dtype.type(OUT_OF_REACH)), result), succeeded
    )


def negative_unless(succeeded: Any, measure: Any) -> Any:
    """A measure of which more is better. After a failure it is far below its range, and not far above."""
    return measure * (2 * succeeded - 1)


def as_times(ts: ArrayLike, like: Any) -> Any:
    """The times asked for, as the same kind of array as a result. They stay as they are after a failure."""
    return jnp.asarray(as_float(ts)) if is_traced(like) else np.array(as_float(ts))[()]


def _none_after_failure(run: Callable, values: list, tangents: list) -> Any:
    """`jax.jvp`, with the tangents cut off after a failure. In reverse mode that keeps NaN out of a gradient."""
    (result, verdict), push = jax.linearize(run, values)
    return (result, verdict), push([jnp.where(verdict.holds.all(), tangent, 0) for tangent in tangents])


def _call_now(function: Callable, settings: tuple, queue: Queue, *inputs: Any) -> Any:
    """A user's function or solver may call back into Python, so only other code is kept beyond the process."""
    own_solver = any(isinstance(x, Method) and x.accuracy.solver is not None for x in settings)
    if own_solver or any(isinstance(rate, Staged) for rate in varying(queue).values()):
        return jax.device_get(_jitted(function, len(settings), outermost=True)(*settings, queue, *inputs))
    return run_compiled(function, settings, queue, *inputs)


@functools.cache
def _jitted(function: Callable, settings: int, outermost: bool) -> Callable[..., Any]:
    """`function`, whose first few arguments are static. Only an outermost `jit` may choose how it is compiled."""
    options = compiler_options() if outermost else None
    return jax.jit(function, static_argnums=range(settings), compiler_options=options)


def _run(
    core: Core, method: Method, states: int, queue: Queue, ts: Array, initial: Initial, *more: Any
) -> tuple[Any, _Verdict]:
    in_time = (jnp.isfinite(ts) & (ts >= 0)).all()
    checks = {"A time is negative or not finite. The queue starts at time 0: give times from 0 on.": in_time}
    checks |= check_initial(initial, method.counts_states) | check_rates(queue, ts, whole=states > 0)
    valid = jnp.stack(list(checks.values())).all()
    result, outcome = core(
        method, states, queue, method.begin(initial, states), jnp.where(valid, ts, 0), *more
    )
    finite = jnp.stack([jnp.isfinite(leaf).all() for leaf in jax.tree.leaves(result)]).all()
    explained = ~jnp.stack(list(outcome.values())).all()
    # The plain failure comes last, since any other says more.
    outcome[FAILED] = outcome.pop(FAILED) & (finite | explained)
    checks |= {message: holds | ~valid for message, holds in outcome.items()}
    return result, _Verdict(tuple(checks), jnp.stack(list(checks.values())))


def leak(method: Method, states: Array) -> Checks:
    return {TOO_FEW_STATES: ~(1 - states.sum(-1) > MOST_LEAK).any()} if method.counts_states else {}


def _grid(queue: Queue, ts: ArrayLike) -> Array:
    horizon = jnp.max(jnp.asarray(ts))
    return jnp.concatenate([jnp.linspace(0, horizon, 129), jnp.clip(jump_times(queue), 0, horizon)])


def check_rates(queue: Queue, ts: Array, whole: bool) -> Checks:
    """Whether each rate is in its range until the last of `ts`, on a grid, and if `whole`, the servers are."""
    for name, rate in queue.at(0.0)._asdict().items():
        if rate.ndim:
            raise InputError(
                f"{name} is an array. Use dynq.Piecewise for a rate that changes, or jax.vmap for many."
            )
    checks = {}
    times = jnp.nan_to_num(jax.lax.stop_gradient(_grid(queue, ts)), posinf=0).clip(0)
    for name, (wanted, allowed) in RATE_RANGES.items():
        rate = getattr(queue, name)
        values = rate.values if isinstance(rate, Piecewise) else rate(times) if callable(rate) else rate
        message = f"{name} is out of range at some time. Keep it finite and {wanted}."
        checks[message] = jnp.all(jnp.isfinite(values) & allowed(values))
        if name == "servers" and whole:
            values = no_derivative(values, _WHOLE_SERVERS)
            message = "This needs a whole number of servers. Round them, with jnp.ceil inside a function."
            checks[message] = jnp.all(values % 1 == 0) | ~jnp.isfinite(values).all()
    for name, rate in varying(queue).items():
        if isinstance(rate, Piecewise):
            checks[f"The starts of {name} must increase. Sort them."] = (jnp.diff(rate.starts) >= 0).all()
    return checks


def rates_at(queue: Queue, times: ArrayLike) -> Rates:
    """Each rate at each of `times`, as NumPy arrays."""
    return _call_now(_rates_at, (), queue, times)


def _rates_at(queue: Queue, times: Float[Array, " times"]) -> Rates:
    return jax.vmap(queue.at)(times)


def _sample(queue: Queue, ts: ArrayLike) -> tuple[Array, Rates]:
    times = jnp.sort(_grid(queue, ts))
    return times, _rates_at(queue, times)


def _states_wanted(queue: Queue, ts: ArrayLike, initial: Initial) -> float:
    """Well above the peak of a rough fluid path, taken in steps of implicit Euler, which are stable at any length."""
    times, rates = _call_now(_sample, (), queue, ts)
    q = peak = most_at_first(initial)
    if any(rate.ndim > 1 for rate in rates) or not all(np.isfinite(x).all() for x in (times, q, *rates)):
        return 0

    def step(births: Line, deaths: Line, length: float) -> float:
        return q + length * (births(q) - deaths(q)) / (1 + length * (deaths.slope - births.slope))

    spread = 1.0
    for length, *row in zip(np.diff(times).clip(0).tolist(), *np.abs(rates).tolist(), strict=False):
        now = Rates(*row)
        births, deaths, c, mu = birth_lines(now), death_lines(now), now.servers, now.service_rate
        below, above = step(births.below, deaths.below, length), step(births.above, deaths.above, length)
        q = below if below < c and q <= c else max(above, min(below, c))
        peak = max(peak, q)
        if q + 4 * math.sqrt(abs(q)) > c:
            holding_back = deaths.above.slope - births.above.slope
            spread = max(spread, min(math.sqrt(mu / (holding_back + 1e-300)), 1 + math.sqrt(mu * times[-1])))
    return peak + 7 * min(spread, 5) * math.sqrt(abs(peak)) + 24
