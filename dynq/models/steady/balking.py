"""Customers who join only if the wait is at most b (Liu and Kulkarni).

While a server is free the queue is a loss system. While none is, the offered wait W moves like the
work of one server, and its density is proportional to f₁ below b and f₂ above (Theorem 6). In this
file and in `jumps.py`, time is in units of 1/(sμ).
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from jax.typing import ArrayLike

from dynq.errors import InputError
from dynq.models.birth_death import Rates
from dynq.models.queue import Queue
from dynq.models.steady import core, jumps
from dynq.models.steady.inputs import constant_rates, not_negative, pick, run
from dynq.models.steady.jumps import Busy
from dynq.numerics.arrays import Real, logistic, namespace, smooth
from dynq.numerics.precision import float64, is_traced, require

T = TypeVar("T", bound=tuple)


class WaitBalking(NamedTuple):
    """The steady state under wait-based balking. Shares are of all customers offered.

    Attributes:
        no_wait_probability: c, the share who find a server free.
        balk_probability: r, the share who would wait longer than `max_wait`, and leave.
        service_level: The share who join and wait no longer than the threshold.
        asa: w′, the mean wait of those who join. The paper's w is this times 1 − r.
        mean: The mean number waiting or in service.
        workload: The mean service time that they still need.
        reneging_mean: `mean` if all join, and hang up once they have waited `max_wait` (section 4).
            The shares and `asa` are then the same.
        reneging_workload: `workload` in that case.
    """

    no_wait_probability: Real
    balk_probability: Real
    service_level: Real
    asa: Real
    mean: Real
    workload: Real
    reneging_mean: Real
    reneging_workload: Real


@float64
def wait_balking(
    arrival_rate: ArrayLike,
    service_rate: ArrayLike,
    servers: ArrayLike,
    max_wait: ArrayLike,
    *,
    threshold: ArrayLike = 0.0,
    method: str = "exact",
    service_shape: Any = None,
) -> WaitBalking:
    """The steady state of a queue that a customer joins only if the wait is at most `max_wait`.

    The numbers may be arrays. The exact method also works under `jit`, `vmap` and `grad`.

    Args:
        arrival_rate: λ.
        service_rate: μ, one over the mean service time.
        servers: s, at least 1.
        max_wait: b. At 0 this is Erlang B. At `math.inf` nobody balks.
        threshold: The wait that counts as in time for `service_level`.
        method: "exact" for exponential service (section 2), or "approximation-1" or "approximation-2"
            for any service (sections 3.1 and 3.2).
        service_shape: The law of service times, which is scaled to the mean 1/μ: a text such as
            `lognormal:1.2`, a distribution from `scipy.stats`, a function that gives P(S > x) for an array, or
            a list of observed times. By default it is exponential.
    """
    return _evaluate(
        _measures,
        Queue(arrival_rate, service_rate, servers=servers),
        max_wait,
        threshold,
        method,
        service_shape,
    )


class WaitDensity(NamedTuple):
    """The offered wait under wait-based balking.

    Attributes:
        density: f(x), on both sides of `max_wait` (Theorems 3 and 6). Its area is the share who have to wait
            or balk.
        idle_period: E(I), the mean length of a spell in which the offered wait is 0 (Theorem 1).
    """

    density: Real
    idle_period: Real


@float64
def wait_density(
    arrival_rate: ArrayLike,
    service_rate: ArrayLike,
    servers: ArrayLike,
    max_wait: ArrayLike,
    x: ArrayLike,
    *,
    method: str = "exact",
    service_shape: Any = None,
) -> WaitDensity:
    """The density at `x` of the wait that a customer is offered. The other arguments are `wait_balking`'s."""
    queue = Queue(arrival_rate, service_rate, servers=servers)
    return _evaluate(_density, queue, max_wait, not_negative(x, "x"), method, service_shape)


def _evaluate(
    formula: Callable[..., T],
    queue: Queue,
    max_wait: ArrayLike,
    threshold: ArrayLike,
    method: str,
    service_shape: Any,
) -> T:
    """Check the arguments, and give `formula` the method's way to solve the busy period."""
    first_jump = pick({"exact": None, **jumps.FIRST_JUMPS}, method)
    limit, threshold = not_negative(max_wait, "max_wait", endless=True), not_negative(threshold, "threshold")
    rates = constant_rates(queue, limit, threshold)
    rates = require(rates, rates.servers >= 1, "servers must be 1 or more.")
    rates = require(
        rates,
        (limit < np.inf) | run(core.is_stable, rates),
        "There is no steady state: the load is at least the number of servers, and with an endless max_wait "
        "nobody balks. Add servers, or give a finite max_wait.",
    )
    if first_jump is None:
        if service_shape is not None:
            raise InputError("The exact method is for exponential service. Give method='approximation-2'.")
        return run(_solve, rates, limit, threshold, formula=formula, busy=_exponential, second_moment=2.0)
    if is_traced((rates, limit, threshold)):
        raise InputError(f"{method!r} cannot be traced. Call it outside jit, vmap and grad.")
    shape = jumps.read_shape(service_shape)

    def busy(*arrays: Real) -> Busy:
        return Busy(*np.vectorize(jumps.solve, "dddd", excluded={0, 1})(shape, first_jump, *arrays))

    return run(_solve, rates, limit, threshold, formula=formula, busy=busy, second_moment=shape.second_moment)


def _exponential(servers: Real, rho: Real, b: Real, past: Real) -> Busy:
    """Theorem 3, in a form that is smooth through ρ = 1."""
    xp = namespace(rho, b)
    # The density has underflowed long before this.
    b = xp.where(b * (1 - rho) > 1e3, 1e3 / xp.where(rho < 1, 1 - rho, 1.0), b)
    x = (1 - rho) * b

    def log_mean(x: Real) -> Real:
        return xp.maximum(-x, 0) + xp.log(-xp.expm1(-xp.abs(x)) / xp.abs(x))

    def drift(x: Real) -> Real:
        return 1 / x - 0.5 / xp.tanh(x / 2)

    log_joins = xp.log(b + 1e-100) + smooth(x, [-1 / 2880, 0, 1 / 24, -1 / 2], log_mean)
    return Busy(log_joins, -x, b * (0.5 + smooth(x, [-1 / 30240, 0, 1 / 720, 0, -1 / 12], drift)), -x - past)


class _Parts(NamedTuple):
    """The busy period up to `max_wait` and up to the threshold, and the idle weight that joins them."""

    whole: Busy
    early: Busy
    log_idle: Real
    limit: Real
    second_moment: float


def _solve(
    rates: Rates, limit: Real, threshold: Real, formula: Callable[..., T], busy: Any, second_moment: float
) -> T:
    def each(rates: Rates, limit: Real, threshold: Real) -> T:
        xp = namespace(limit)
        rho, finite, x = rates.arrival_rate / rates.capacity, limit < np.inf, xp.minimum(threshold, limit)
        b = xp.where(finite, limit, 0.0)
        whole = busy(rates.servers, rho, xp.where(finite, b * rates.capacity, np.inf), 0.0)
        early = busy(rates.servers, rho, x * rates.capacity, (threshold - x) * rates.capacity)
        # An idle period lasts 1/γ (Theorem 1), and sμ/γ is the weight of the states below s.
        log_idle = core.log_idle_weight(rates.servers, rates.load)
        return formula(rates, _Parts(whole, early, log_idle, b, second_moment))

    return core.elementwise(each, rates, limit, threshold)


def _measures(rates: Rates, parts: _Parts) -> WaitBalking:
    xp, whole = namespace(parts.limit), parts.whole
    log_served = xp.logaddexp(parts.log_idle, whole.log_joins)
    served, balks = logistic(log_served - whole.log_balks), logistic(whole.log_balks - log_served)
    no_wait = served * logistic(parts.log_idle - whole.log_joins)
    in_time = no_wait + served * xp.exp(parts.early.log_joins - log_served)
    asa = logistic(whole.log_joins - parts.log_idle) * whole.wait / rates.capacity
    mean = served * (rates.load + rates.arrival_rate * asa)
    workload = served * rates.load * (asa + parts.second_moment / 2 / rates.service_rate)
    in_vain = rates.arrival_rate * balks * parts.limit
    return WaitBalking(
        no_wait_probability=no_wait,
        balk_probability=balks,
        service_level=xp.minimum(in_time, served),
        asa=asa,
        mean=mean,
        workload=workload,
        reneging_mean=mean + in_vain,
        reneging_workload=workload + in_vain / rates.service_rate,
    )


def _density(rates: Rates, parts: _Parts) -> WaitDensity:
    xp = namespace(parts.limit)
    log_total = xp.logaddexp(parts.log_idle, xp.logaddexp(parts.whole.log_joins, parts.whole.log_balks))
    return WaitDensity(
        density=rates.capacity * xp.exp(parts.early.log_density - log_total),
        idle_period=xp.exp(parts.log_idle) / rates.capacity,
    )
