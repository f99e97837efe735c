"""Customers who join only if the wait is at most b (Liu and Kulkarni).

While a server is free the queue is a loss system. While none is, the offered wait W moves like the
work of one server, and its density is proportional to f₁ below b and f₂ above (Theorem 6). In this
file and in `jumps.py`, time is in units of 1/(sμ).
"""

from typing import Any, NamedTuple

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
        service_shape: The law of service times, which is scaled to the mean 1/μ: a distribution from
            `scipy.stats`, a function that gives P(S > x) for an array, or a list of observed times.
            By default it is exponential.
    """
    first_jump = pick({"exact": None, **jumps.FIRST_JUMPS}, method)
    limit, threshold = not_negative(max_wait, "max_wait", endless=True), not_negative(threshold, "threshold")
    rates = constant_rates(Queue(arrival_rate, service_rate, servers=servers), limit, threshold)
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
        return run(_solve, rates, limit, threshold, busy=_exponential, second_moment=2.0)
    if is_traced((rates, limit, threshold)):
        raise InputError(f"{method!r} cannot be traced. Call it outside jit, vmap and grad.")
    shape = jumps.read_shape(service_shape)

    def busy(servers: Real, rho: Real, b: Real) -> Busy:
        return Busy(*np.vectorize(jumps.solve, "ddd", excluded={0, 1})(shape, first_jump, servers, rho, b))

    return run(_solve, rates, limit, threshold, busy=busy, second_moment=shape.second_moment)


def _exponential(servers: Real, rho: Real, b: Real) -> Busy:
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
    return Busy(log_joins, -x, b * (0.5 + smooth(x, [-1 / 30240, 0, 1 / 720, 0, -1 / 12], drift)))


def _solve(rates: Rates, limit: Real, threshold: Real, busy: Any, second_moment: float) -> WaitBalking:
    def each(rates: Rates, limit: Real, threshold: Real) -> WaitBalking:
        xp = namespace(limit)
        rho, load, finite = rates.arrival_rate / rates.capacity, rates.load, limit < np.inf
        b = xp.where(finite, limit, 0.0)
        whole = busy(rates.servers, rho, xp.where(finite, b * rates.capacity, np.inf))
        early = busy(rates.servers, rho, xp.minimum(threshold, limit) * rates.capacity)
        # An idle period lasts 1/γ (Theorem 1), and sμ/γ is the weight of the states below s.
        log_idle = core.log_idle_weight(rates.servers, load)
        log_served = xp.logaddexp(log_idle, whole.log_joins)
        served, balks = logistic(log_served - whole.log_balks), logistic(whole.log_balks - log_served)
        no_wait = served * logistic(log_idle - whole.log_joins)
        in_time = no_wait + served * xp.exp(early.log_joins - log_served)
        asa = logistic(whole.log_joins - log_idle) * whole.wait / rates.capacity
        mean = served * (load + rates.arrival_rate * asa)
        workload = served * load * (asa + second_moment / 2 / rates.service_rate)
        in_vain = rates.arrival_rate * balks * b
        return WaitBalking(
            no_wait,
            balks,
            xp.minimum(in_time, served),
            asa,
            mean,
            workload,
            mean + in_vain,
            workload + in_vain / rates.service_rate,
        )

    return core.elementwise(each, rates, limit, threshold)
