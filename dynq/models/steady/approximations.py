"""The approximations of Sasanuma et al., each beside the exact value.

In their letters R = λ/μ, R_Q = R(1 − ε)/(1 + τ), s is the number of servers, θ is the abandon rate
or the balk rate, h is the normal hazard function, and p = 1 − s(1 + τ)μ/λ.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from jax.typing import ArrayLike

from dynq.models.birth_death import Rates
from dynq.models.queue import Queue
from dynq.models.steady import core
from dynq.models.steady.core import SteadyState
from dynq.models.steady.inputs import exponential_only, not_negative, pick, run, stable_rates
from dynq.numerics.arrays import Real, logistic, namespace, special
from dynq.numerics.precision import float64, require

# A cut and a speed-up this close to cancelling do cancel.
ROUNDING = 1e-12


class ApproximateMeasures(NamedTuple):
    """The three measures that the paper approximates."""

    delay_probability: Real
    loss_probability: Real
    mean_queue: Real


class Approximation(NamedTuple):
    """Three approximate measures. `exact` has the true ones under the same names."""

    delay_probability: Real
    loss_probability: Real
    mean_queue: Real
    exact: SteadyState


def log_mills(x: Real) -> Real:
    """The logarithm of Mills' ratio, −log h(x)."""
    xp = namespace(x)
    far = x > 1e3
    near, beyond = xp.where(far, 0.0, x), xp.where(far, x, 1e3)
    direct = special(near).log_ndtr(-near) + near**2 / 2 + math.log(2 * math.pi) / 2
    return xp.where(far, -xp.log(beyond + 1 / beyond), direct)


def _normal_tails(s: Real, mean: Real) -> tuple[Real, Real]:
    """The logarithms of P(X < s) / P(X = s) and P(X > s) / P(X = s) for Poisson X, by (17) and (18)."""
    xp = namespace(s, mean)
    x, log_root = (s + 0.5 - mean) / xp.sqrt(mean), xp.log(mean) / 2
    return _log_difference(log_root + log_mills(-x), 0.0), log_root + log_mills(x)


def _wilson_hilferty_tails(s: Real, mean: Real) -> tuple[Real, Real]:
    """The logarithms that `_normal_tails` gives, by Remark 2, with the sign and the cube root that the print lost."""
    xp = namespace(s, mean)
    log_cdf = special(xp.asarray(s)).log_ndtr
    low, high = (3 * xp.sqrt(n) * (1 - 1 / (9 * n) - xp.cbrt(mean / n)) for n in (s + 1e-9, s + 1))
    near, far = xp.where(low + high > 0, -low, high), xp.where(low + high > 0, -high, low)
    log_mass = _log_difference(log_cdf(near), log_cdf(far))
    return log_cdf(low) - log_mass, log_cdf(-high) - log_mass


def _log_difference(a: Real, b: Real) -> Real:
    """log(e^a − e^b), where a difference below 0 counts as next to nothing."""
    xp = namespace(a, b)
    return a + xp.log(-xp.expm1(xp.minimum(b - a, -1e-100)))


def _from_poisson(tails: Callable[[Real, Real], tuple[Real, Real]], rates: Rates) -> ApproximateMeasures:
    """Lemma 2 with approximate Poisson tails. With θ = 0 the right side is geometric (Appendix C)."""
    xp = namespace(rates.servers)
    joining, capacity, theta = rates.joining + 1e-100 * rates.capacity, rates.capacity, _theta(rates)
    geometric = _patient(rates) | (rates.joining == 0)
    spare = xp.where(geometric, capacity - joining, 1.0)
    reneging, balking = (
        tails(capacity / theta, joining / theta)[1],
        tails(joining / theta, capacity / theta)[0],
    )
    log_above = xp.where(rates.balk_rate > 0, balking, reneging)
    log_above = xp.where(geometric, xp.log(joining / spare), log_above)
    log_odds = xp.logaddexp(0.0, log_above) - tails(rates.servers, rates.load)[0]
    delay = logistic(log_odds)
    return _corollary_3(rates, delay, delay * logistic(-log_above), delay * logistic(log_above))


def _corollary_3(rates: Rates, delay: Real, full: Real, queueing: Real) -> ApproximateMeasures:
    """The measures by their equations (10) and (11), from the probabilities of n = s and n > s."""
    xp = namespace(delay)
    joining, spare = rates.joining, rates.capacity - rates.joining
    giving_up = xp.where(_patient(rates), 0.0, xp.maximum(joining * full - spare * queueing, 0))
    geometric = queueing * rates.capacity / xp.where(spare > 0, spare, 1.0)
    loss = rates.arrival_cut * (full + queueing) + giving_up / rates.arrival_rate
    mean_queue = xp.where(_patient(rates), geometric, giving_up / _theta(rates))
    return ApproximateMeasures(xp.minimum(delay, 1), xp.minimum(loss, 1), mean_queue)


def _patient(rates: Rates) -> Real:
    return rates.abandon_rate + rates.balk_rate == 0


def _theta(rates: Rates) -> Real:
    """θ, or where it is 0 a value that is harmless to divide by."""
    return namespace(rates.servers).where(_patient(rates), 1.0, rates.abandon_rate + rates.balk_rate)


def _garnett(rates: Rates) -> tuple[Real, Real]:
    """φ(c) of (22), and ω(c)/√R of Appendix D. As θ goes to 0, φ becomes the Halfin–Whitt limit."""
    xp = namespace(rates.servers)
    load = rates.load
    c = (rates.servers - load) / xp.sqrt(load)
    ratio = xp.sqrt((1 + rates.speedup) * rates.service_rate / _theta(rates))
    right = xp.where(_patient(rates), -xp.log(xp.maximum(c, 1e-100)), xp.log(ratio) + log_mills(ratio * c))
    left = log_mills(-c)
    return logistic(right - left), xp.exp(-xp.logaddexp(left, right)) / xp.sqrt(load)


def _square_root(rates: Rates) -> ApproximateMeasures:
    """The square-root approximation, their equation (23)."""
    phi, full = _garnett(rates)
    return _corollary_3(rates, phi, full, phi)


def _refined_square_root(rates: Rates) -> ApproximateMeasures:
    """The square-root approximation with the mass at n = s added, their equation (25)."""
    phi, full = _garnett(rates)
    return _corollary_3(rates, phi + full, full, phi)


def intervention(rates: Rates) -> Real:
    """The level of intervention, 1 − R_Q/R: the share of the load that congestion control removes."""
    return (rates.arrival_cut + rates.speedup) / (1 + rates.speedup)


def linear_delay(staffing: Real, intervention: Real) -> Real:
    """The delay probability of Table 8 at s/R = `staffing`: 1, then a straight line, then 0."""
    xp = namespace(staffing, intervention)
    return xp.clip((1 - staffing) / xp.maximum(intervention, ROUNDING), 0, 1)


def _table_8(rates: Rates, *, fine: bool) -> ApproximateMeasures:
    """Without control the line is a step at s = R, which `fine` resolves on the square-root scale."""
    xp = namespace(rates.servers)
    staffing = rates.servers / rates.load
    on_step = (intervention(rates) < ROUNDING) & (fine | (xp.abs(staffing - 1) < ROUNDING))
    delay = xp.where(on_step, _garnett(rates)[0], linear_delay(staffing, intervention(rates)))
    excess = xp.maximum(rates.joining - rates.capacity, 0)
    # The table has no queue length. This is the fluid's, from Appendix C.
    return ApproximateMeasures(
        delay, rates.arrival_cut * delay + excess / rates.arrival_rate, excess / _theta(rates)
    )


def _appendix_c(rates: Rates, queueing: Real) -> ApproximateMeasures:
    """Corollary 3 with no mass at n = s, from the probability of n > s."""
    return _corollary_3(rates, queueing, 0 * queueing, queueing)


def _heavy_traffic(rates: Rates) -> ApproximateMeasures:
    """Everyone waits, the share p is lost, and (λ_Q − sμ_Q)/θ queue. With servers to spare, nobody waits."""
    return _appendix_c(rates, 1.0 * (rates.joining > rates.capacity))


def _refined_heavy_traffic(rates: Rates) -> ApproximateMeasures:
    """The heavy-traffic measures, each times the exact probability of n > s."""
    rates, log_idle, waiting = core.sides(rates, 0 * rates.servers)
    return _appendix_c(rates, rates.joining * core.split(rates, log_idle, waiting.log_weight).queued)


class Formula(NamedTuple):
    """An approximation, which queues it covers, and the same in words."""

    estimate: Callable[[Rates], ApproximateMeasures]
    covers: Callable[[Rates], Real] = lambda rates: True
    needs: str = ""


def _uncontrolled(rates: Rates) -> Real:
    return abs(intervention(rates)) < ROUNDING


_CONTROL = (lambda rates: intervention(rates) > -ROUNDING, "arrival_cut + speedup to be 0 or more")
_NO_CONTROL = (_uncontrolled, "arrival_cut + speedup to be 0")
_ERLANG_C = (
    lambda rates: _uncontrolled(rates) & _patient(rates),
    "abandon_rate, balk_rate and arrival_cut + speedup to be 0",
)

METHODS = {
    "normal": Formula(partial(_from_poisson, _normal_tails)),
    "wilson-hilferty": Formula(partial(_from_poisson, _wilson_hilferty_tails)),
    "asymptotic": Formula(partial(_table_8, fine=True), *_CONTROL),
    "linear": Formula(partial(_table_8, fine=False), *_CONTROL),
    "square-root": Formula(_square_root, *_NO_CONTROL),
    "refined-square-root": Formula(_refined_square_root, *_NO_CONTROL),
    "halfin-whitt": Formula(_square_root, *_ERLANG_C),
    "heavy-traffic": Formula(_heavy_traffic),
    "refined-heavy-traffic": Formula(_refined_heavy_traffic),
}


def suited(rates: Rates, method: str) -> Rates:
    """The rates, if the method covers them."""
    formula = pick(METHODS, method)
    rates = require(
        rates,
        (rates.abandon_rate == 0) | (rates.balk_rate == 0),
        "The approximations cover reneging or balking, not both. Set abandon_rate or balk_rate to 0, "
        "or use steady_state.",
    )
    return require(rates, run(formula.covers, rates), f"{method!r} needs {formula.needs}. Use 'normal'.")


def estimate(rates: Rates, method: str) -> ApproximateMeasures:
    found = core.elementwise(METHODS[method].estimate, rates)
    return ApproximateMeasures(*(measure * (rates.arrival_rate > 0) for measure in found))


@float64
def approximate(queue: Queue, method: str = "normal") -> Approximation:
    """An approximation of Sasanuma et al. to the steady state, with the exact measures in `.exact`.

    Args:
        queue: A queue with reneging, balking or neither.
        method: "normal" (Table 5), "wilson-hilferty" (Remark 2), "asymptotic" (Table 8), "linear"
            (Table 8 on the linear scale alone), "square-root" (23), "refined-square-root" (25),
            "heavy-traffic" and "refined-heavy-traffic" (Appendix C), or for Erlang C
            "halfin-whitt" (Janssen et al., 0.4).
    """
    rates = suited(stable_rates(exponential_only(queue, repr(method))), method)
    return Approximation(*run(estimate, rates, method=method), exact=run(core.solve, rates, 0.0))


class PoissonTerms(NamedTuple):
    """Four functions of a Poisson variable X at s.

    Attributes:
        cdf: P(X ≤ s).
        pmf: P(X = s).
        hazard: P(X = s) / P(X > s), the paper's modified hazard.
        blocking: P(X = s) / P(X ≤ s), which is Erlang's B.
    """

    cdf: Real
    pmf: Real
    hazard: Real
    blocking: Real


@float64
def poisson_by_normal(s: ArrayLike, mean: ArrayLike) -> PoissonTerms:
    """The normal approximation to a Poisson law with this mean (Sasanuma et al., Proposition 1).

    It has a continuity correction, so it serves from a mean of about 10. `s` may be any real number.
    """
    mean = not_negative(mean, "mean")
    return run(_poisson_by_normal, not_negative(s, "s"), require(mean, mean > 0, "mean must be above 0."))


def _poisson_by_normal(s: Real, mean: Real) -> PoissonTerms:
    """Their equations (15) to (18)."""
    xp = namespace(s, mean)
    root = xp.sqrt(mean)
    x = (s + 0.5 - mean) / root
    density = xp.exp(-(x**2) / 2) / math.sqrt(2 * math.pi)
    return PoissonTerms(
        special(x).ndtr(x), density / root, xp.exp(-log_mills(x)) / root, xp.exp(-log_mills(-x)) / root
    )


@float64
def halfin_whitt(margin: ArrayLike) -> Real:
    """C*(β), the limit of Erlang C with load + β√load servers as the load grows (Janssen et al., 0.3)."""
    return run(_halfin_whitt, not_negative(margin, "margin"))


def _halfin_whitt(margin: Real) -> Real:
    xp = namespace(margin)
    hazard = xp.exp(-log_mills(-margin))
    return hazard / (hazard + margin)
