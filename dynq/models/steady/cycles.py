"""What a queue settles into under periodic demand (Massey and Pender 2018, sections 4.2 and 4.3)."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from dynq.errors import InputError
from dynq.models.birth_death import Rates
from dynq.models.methods import MethodLike
from dynq.models.methods.base import Method
from dynq.models.queue import Queue, varying
from dynq.models.rates import Sinusoid, as_float
from dynq.models.solve import Path, solve_from
from dynq.models.steady.core import is_held_back
from dynq.models.steady.inputs import not_negative
from dynq.models.stretches import advance_through
from dynq.models.transient import FAILED, Checks, compute, leak
from dynq.numerics.arrays import Real
from dynq.numerics.precision import float64, is_traced, require

MOST_PERIODS = 5_000
_SETTLED = 1e-8
_UNSETTLED = (
    f"The queue has not settled after {MOST_PERIODS:,} periods. Give a multiple of the period as period=, "
    "or add servers."
)


@float64
def limit_cycle(
    queue: Queue, ts: ArrayLike, method: MethodLike = "gsa", *, period: float | None = None
) -> Path:
    """The path that a queue settles on when its rates from time 0 to `period` repeat for ever.

    Args:
        queue: Any queue.
        ts: The times to report. Those a whole number of periods apart give the same.
        method: As in `dynq.solve`.
        period: By default that of the queue's `Sinusoid` rates.
    """
    if is_traced((queue, ts, period)):
        raise InputError("limit_cycle cannot be traced. Call dynq.solve over enough periods instead.")
    length = _period(queue) if period is None else as_float(period)
    if np.ndim(length) or not 0 < length < math.inf:
        raise InputError(f"period is {period!r}. Give one finite number above 0.")
    rates = Rates(*jax.device_get(queue.at(length * (np.arange(1024) + 0.5) / 1024)))
    if not np.any(is_held_back(rates)) and 0 < np.mean(rates.joining) >= np.mean(rates.capacity) * (1 - 1e-9):
        raise InputError(
            "There is no limit cycle: more customers join in a period than the servers can serve, and "
            "nobody hangs up. Add servers, or give an abandon_rate."
        )
    phases = not_negative(ts, "ts") % length
    # With the period among the times, the checks and the number of states cover all of it.
    path = compute(_settle, queue, np.append(phases, length), method, 0, None).value
    path = jax.tree.map(lambda x: np.asarray(x)[:-1].reshape(np.shape(phases) + x.shape[1:])[()], path)
    return path.extend(times=as_float(ts), method=str(method))


def _period(queue: Queue) -> float:
    periods = {
        abs(float(rate.period)) if isinstance(rate, Sinusoid) and rate.trend == 0 else None
        for rate in varying(queue).values()
    }
    if len(periods) != 1 or (period := periods.pop()) is None:
        raise InputError("The rates do not tell how often they repeat. Give period=.")
    return period


class _Settling(NamedTuple):
    """The state before and after the last period, whether all went well, and the periods so far."""

    before: Array
    after: Array
    okay: Array
    periods: Array


def _settle(method: Method, states: int, queue: Queue, state: Array, ts: Array) -> tuple[Path, Checks]:
    """Repeat the period, which is the last of `ts`, until the state comes back to itself. Then solve once more."""

    def moving(last: _Settling) -> Array:
        settled = jnp.abs(last.after - last.before).max() <= _SETTLED * jnp.abs(last.after).max()
        contained = jnp.array([True, *leak(method, last.after).values()]).all()
        return ((last.periods == 0) | ~settled) & last.okay & contained & (last.periods < MOST_PERIODS)

    def repeat(last: _Settling) -> _Settling:
        after, okay = advance_through(method.advance, queue, last.after, ts[-1:])
        return _Settling(last.after, after[0], okay, last.periods + 1)

    last = lax.while_loop(moving, repeat, _Settling(state, state, jnp.array(True), jnp.array(0)))
    path, checks = solve_from(method, states, queue, last.after, ts)
    return path, checks | {FAILED: last.okay & checks[FAILED], _UNSETTLED: last.periods < MOST_PERIODS}


class Ellipse(NamedTuple):
    """The mean of an infinite-server queue and its slope, which lie on an ellipse (Theorem 5).

    Attributes:
        mean: q at each time.
        slope: dq/dt at each time.
        centre_mean: The mean at the ellipse's centre, at each time. It tends to a/μ.
        centre_slope: The slope at its centre, which tends to 0.
        mean_radius: Its radius along the mean, which is the amplitude of the limit cycle.
        slope_radius: Its radius along the slope.
        lag: How long after the arrival rate the mean peaks, in the limit cycle.
    """

    mean: Real
    slope: Real
    centre_mean: Real
    centre_slope: Real
    mean_radius: Real
    slope_radius: Real
    lag: Real


@float64
def ellipse(queue: Queue, ts: ArrayLike, initial: ArrayLike | None = None) -> Ellipse:
    """The mean in closed form, for a `Sinusoid` arrival rate when nobody has to wait (56 to 65).

    `initial` is the mean at time 0. By default the queue is already on its limit cycle.
    """
    wave, mu = queue.arrival_rate, queue.service_rate
    if not isinstance(wave, Sinusoid) or callable(mu):
        raise InputError(
            "The ellipse needs a Sinusoid arrival_rate and a fixed service_rate. Use limit_cycle."
        )
    sound = (wave.trend == 0) & (abs(wave.amplitude) <= wave.mean) & (wave.period > 0)
    message = "The Sinusoid must have no trend, a period above 0, and an amplitude of at most its mean."
    ts, xp = require(not_negative(ts, "ts"), sound, message), jnp if is_traced((queue, ts, initial)) else np
    b = 2 * math.pi / wave.period
    behind, radius = xp.arctan(b / mu), wave.amplitude / xp.hypot(mu, b)
    start = wave.mean / mu + radius * xp.sin(wave.phase - behind)
    offset = (0 if initial is None else not_negative(initial, "initial") - start) * xp.exp(-mu * ts)
    centre, angle = wave.mean / mu + offset, b * ts + wave.phase - behind
    mean, slope = centre + radius * xp.sin(angle), -mu * offset + b * radius * xp.cos(angle)
    return Ellipse(mean, slope, centre, -mu * offset, abs(radius), b * abs(radius), behind / b)
