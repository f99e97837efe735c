"""The number of customers through time."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from dynq.models.initial import InitialLike
from dynq.models.methods import MethodLike, find_method
from dynq.models.methods.base import Method
from dynq.models.queue import Queue
from dynq.models.results import ThroughTime
from dynq.models.stretches import advance_through
from dynq.models.transient import FAILED, Checks, as_times, compute, leak, negative_unless
from dynq.numerics.precision import float64, within_range

MEASURES = ("mean", "variance", "skewness", "delay_probability", "mean_queue", "mean_busy")


class _PathFields(NamedTuple):
    mean: Array
    variance: Array
    skewness: Array
    delay_probability: Array
    mean_queue: Array
    mean_busy: Array
    probabilities: Array | None


class Path(ThroughTime, _PathFields):
    """A queue at each time asked for. Each array has the shape of `ts`.

    Attributes:
        mean: The mean number of customers, waiting or in service.
        variance: The variance of that number.
        skewness: Its skewness.
        delay_probability: The chance that an arrival finds every server busy.
        mean_queue: The mean number waiting.
        mean_busy: The mean number in service.
        probabilities: For the exact method, P(n customers) along a last axis. Otherwise None.
        slope: The mean's rate of change, in customers per unit of time. At a jump, that just after it.
        times: `ts`.
        method: The name of the method that ran.
        succeeded: Whether the solver reached the result. Only `throw=False` can make it false.
    """

    slope: Array
    columns = (*MEASURES, "slope")
    title = "The queue through time"


@float64
def solve(
    queue: Queue,
    ts: ArrayLike,
    method: MethodLike = "gsa",
    initial: InitialLike = 0,
    *,
    states: int | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    solver: Any = None,
    throw: bool = True,
) -> Path:
    """Follow a queue from time 0.

    Args:
        queue: The queue.
        ts: The times to report, in any order.
        method: "fluid", "diffusion", "gva", "gsa", "exact", or an instance of your own `Closure`. All but
            "exact" are approximations, the default included.
        initial: The number of customers at time 0, `{"mean": ..., "variance": ...}`, or the probability of
            each number. From a mean and variance GSA starts with no skew, and the exact method with a
            Poisson law, widened or narrowed to fit.
        states: For "exact", the numbers of customers followed are those below this. A plain call
            finds it; under `jit`, `vmap` or a derivative it must be given. Closures ignore it.
        rtol: The relative limit on a step's error: by default 1e-8.
        atol: The absolute limit, likewise. The exact method holds the error summed over its probabilities
            to `rtol + atol`, or with neither given to about 1e-7.
        solver: For a closure, an adaptive diffrax solver, such as `diffrax.Kvaerno5()` for a stiff queue.
        throw: If false, a rate out of range, too few states or a failed solve is not an error. The result then
            has `succeeded` false and no derivative. Its `mean_busy` is minus a million, and every other measure
            a million. Have an objective return `jnp.where(path.succeeded, loss, penalty)`.
    """
    chosen = find_method(method).with_accuracy(rtol, atol, solver)
    path, succeeded = compute(solve_from, queue, ts, chosen, initial, states, throw=throw)
    if not throw:
        # Busy servers are what earns revenue, so a failure must not seem to have many.
        path = path._replace(mean_busy=negative_unless(succeeded, path.mean_busy)).extend(succeeded=succeeded)
    return path.extend(times=as_times(ts, like=path.mean), method=chosen.name)


def solve_from(method: Method, states: int, queue: Queue, state: Array, ts: Array) -> tuple[Path, Checks]:
    """The path from a method's state at time 0, and what may have gone wrong on it."""

    def measure(state: Array, t: Array) -> Path:
        rates = queue.at(t)
        law = method.law(state, rates)
        mean, waiting = within_range(law.mean), law.mean_queue(rates.servers)
        _, slope = jax.jvp(
            lambda y: method.law(y, rates).mean, (state,), (method.vector_field(queue, t, state),)
        )
        return Path(
            mean=mean,
            variance=within_range(law.variance),
            skewness=jnp.asarray(law.skewness, float),
            delay_probability=within_range(law.delay_probability(rates.servers), 1),
            mean_queue=within_range(waiting),
            mean_busy=within_range(mean - waiting),
            probabilities=within_range(law.probabilities(states)) if method.counts_states else None,
        ).extend(slope=slope)

    visited, succeeded = advance_through(method.advance, queue, state, jnp.ravel(ts))
    path = jax.vmap(measure)(visited, jnp.ravel(ts))
    path = jax.tree.map(lambda x: x.reshape(ts.shape + x.shape[1:]), path)
    return path, {FAILED: succeeded} | leak(method, visited)
