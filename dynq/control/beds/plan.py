"""One number of beds for years of changing demand."""

import math
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import numpy as np
from numpy.typing import NDArray

from dynq.control.beds.home import Home, bare_rates, check_prices, check_start, number, period_ends, year_ends
from dynq.control.beds.lagrangian import Lagrangian, lagrangian
from dynq.control.beds.limits import Limits
from dynq.control.beds.outcomes import BedOutcome, Prices, stack
from dynq.control.beds.search import choose, most_profitable
from dynq.control.beds.sensitivity import Effect, effects, effects_within, level, level_within
from dynq.control.beds.simulated import SIMULATION, OutcomeRange, SimulatedHome
from dynq.control.beds.traced import TracedHome, solve_traced
from dynq.errors import InputError
from dynq.models.distributions import DistributionLike, parse_distribution
from dynq.models.methods import find_method
from dynq.models.queue import Queue
from dynq.numerics.precision import float64, is_traced
from dynq.schema.beds import BedKeys
from dynq.schema.option import declared

NEIGHBOURS = 5


class BedPlan(eqx.Module):
    """The answer of `plan_beds`. Under `jit`, `vmap` or a derivative, the fields that may be None are.

    Attributes:
        beds, profit: The most profitable number within the limits, and its profit over the horizon.
            With no prices, the fewest beds within the limits, and None.
        outcome: Its occupancy, waiting list, wait, share lost and share of time full, over the horizon.
        times, history: The end of each period, and the same measures within each.
        nearby: The same measures for the whole numbers on each side.
        unlimited: The outcome of the most profitable number when there are no limits. With no prices, `outcome`.
        level: That number unrounded, which is what `sensitivity` differentiates.
        sensitivity: If asked for, the `Effect` of each input on `level` and on the unlimited profit.
        lagrangian: For the fluid Erlang-A model, the paper's terms at the unlimited optimum.
        notes: Which assumptions of the paper's theorem fail, and what follows.
        method: The method that gave the figures.
        range: For a simulation, how far one future may differ from the mean, and how well the mean is known.
    """

    beds: float
    profit: Any
    outcome: BedOutcome
    times: NDArray
    history: BedOutcome
    nearby: BedOutcome | None
    unlimited: BedOutcome
    level: float
    sensitivity: dict[str, Effect] | None = None
    lagrangian: Lagrangian | None = None
    notes: tuple[str, ...] = eqx.field(static=True, default=())
    method: Any = eqx.field(static=True, default="exact")
    range: OutcomeRange | None = None

    @property
    def cost_of_limits(self) -> float | None:
        """The profit given up to keep to the limits."""
        return None if self.profit is None else self.unlimited.profit - self.profit


def plan_beds(
    queue: Queue,
    horizon: float,
    revenue: float | None = None,
    cost: float | None = None,
    method: Any = "exact",
    initial: float = 0,
    *,
    residents: int = 0,
    occupied_revenue: float = 0,
    max_wait: float | None = None,
    max_lost: float | None = None,
    period: float | None = None,
    sensitivity: bool = False,
    max_occupancy: float | None = None,
    admitted_within: tuple[float, float] | None = None,
    limit_period: float | None = None,
    stay_distribution: DistributionLike | None = None,
    patience_distribution: DistributionLike | None = None,
    ages: Sequence[float] | None = None,
    runs: int | None = None,
    seed: int = 0,
) -> BedPlan:
    """The number of beds that earns most from time 0 to `horizon` (Massey and Pender 2018, section 5.4).

    With no prices it is the fewest that keep to the limits. By "fluid", "gva" and "gsa" it runs under `jit`, `vmap`
    and `grad`, in the queue's fields, the prices, the limits and `initial`.

    Args:
        queue: Applications, stays and patience. Its servers are ignored.
        horizon: The time planned for.
        revenue: For each completed stay.
        cost: Of one bed for a unit of time.
        method: "exact" gives the best whole number, and turns to "simulation" for what the chain cannot do: other
            laws than the exponential, and `admitted_within`. "fluid", "gva", "gsa" and a `Closure` give a real number.
        initial: The number there at time 0. As in the paper, those beyond the beds wait.
        residents: How many of `initial` have a bed and keep it. With fewer beds than that, admissions
            stop until there is room, and each surplus bed is paid for until it falls empty.
        occupied_revenue: For one occupied bed and a unit of time, on top of `revenue`.
        max_wait: A limit on the mean wait.
        max_lost: A limit on the share of applicants who go elsewhere.
        period: The length of each period in the history. By default there are 120.
        sensitivity: Whether to differentiate the optimum.
        max_occupancy: A limit on the share of the beds in use.
        admitted_within: A share and a time: at least that share of applicants gets a bed within that time.
        limit_period: The limits hold in each span of this length, such as a year, and not only over the horizon.
        stay_distribution: The law of stays, such as "lognormal:1.2". The queue gives its mean.
        patience_distribution: The law of patience, likewise.
        ages: How long each of the `residents` has stayed so far.
        runs: How many futures a simulation has.
        seed: Which futures they are.
    """
    share, threshold = _share_and_time(admitted_within)
    given = {
        "max_wait": max_wait,
        "max_lost": max_lost,
        "max_occupancy": max_occupancy,
        "admitted_within": share,
    }
    limits = Limits({name: _limit(name, value) for name, value in given.items() if value is not None}, True)
    prices = check_prices(revenue, cost, occupied_revenue)
    if not prices and not limits.values:
        raise InputError(
            "There is nothing to choose the beds by. Give revenue and cost, or a limit such as max_lost."
        )
    stay = parse_distribution(stay_distribution, "stay_distribution")
    if patience_distribution is None:
        patience_distribution = getattr(queue, "patience_distribution", None)
    patience = parse_distribution(patience_distribution, "patience_distribution")
    simulated = method == SIMULATION or not (
        stay.is_exponential and patience.is_exponential and share is None
    )
    if simulated and method not in ("exact", SIMULATION):
        raise InputError(
            f"The method {method} takes stays and patience to be exponential, and has no admitted_within. "
            "Use the method exact, which then simulates."
        )
    queue = float64(bare_rates)(queue)
    if is_traced((queue, horizon, prices, initial, dict(limits.values), period, limit_period)):
        if simulated or sensitivity or find_method(method).counts_states:
            raise InputError(
                "Under jit, vmap or a derivative, plan_beds needs the method fluid, gva or gsa, and no sensitivity=. "
                "A whole number of beds has no derivative: for the method exact, pass sensitivity=True in a plain call."
            )
        return float64(_traced_plan)(
            queue, horizon, prices, method, initial, residents, limits, period, limit_period
        )
    question = (
        queue,
        horizon,
        revenue,
        cost,
        method,
        initial,
        residents,
        occupied_revenue,
        period,
        sensitivity,
    )
    if not simulated:
        return _plan(Home(*question, limit_period), limits)
    options = declared(BedKeys)
    for name, value in ("runs", runs), ("seed", seed):
        if value is not None and not options[name].kind.range.allowed(number(value, name, zero=True)):
            raise InputError(f"{name} is {value}. Give {options[name].kind.range.wanted}.")
    if (
        ages is not None
        and len([number(age, "One of ages", zero=True) for age in np.ravel(ages)]) != residents
    ):
        raise InputError(f"There are {np.size(ages)} ages and {residents} residents. Give one age for each.")
    laws: dict[str, Any] = {"stay": stay, "patience": patience, "ages": ages, "threshold": threshold}
    return _plan(SimulatedHome(*question, limit_period, **laws, runs=int(runs or 0), seed=int(seed)), limits)


def _plan(home: Home, limits: Limits) -> BedPlan:
    best = most_profitable(home) if home.prices else None
    beds = choose(home, limits, best)
    found = None
    if home.sensitivity:
        found = effects_within(home, limits) if best is None else effects(home, best)
    outcome = home.outcome(beds)
    return BedPlan(
        beds=beds,
        profit=outcome.profit,
        outcome=outcome,
        times=home.times,
        history=home.history(beds),
        nearby=stack([home.outcome(near) for near in neighbours(beds)]),
        unlimited=outcome if best is None else home.outcome(best),
        level=level_within(home, limits, beds) if best is None else level(home, best),
        sensitivity=found,
        lagrangian=lagrangian(home, best) if best is not None and home.has_lagrangian else None,
        notes=() if best is None else notes(home, best),
        method=home.method,
        range=home.range(beds) if isinstance(home, SimulatedHome) else None,
    )


def _traced_plan(
    queue: Queue,
    horizon: float,
    prices: Prices | None,
    method: Any,
    initial: Any,
    residents: int,
    limits: Limits,
    period: float | None,
    limit_period: float | None,
) -> BedPlan:
    if is_traced((horizon, period, limit_period)):
        raise InputError(
            "horizon, period and limit_period set the shapes of arrays. Give them as plain numbers."
        )
    horizon = number(horizon, "horizon")
    times = period_ends(horizon, period)
    years = tuple(year_ends(horizon, limit_period).tolist())
    closure = find_method("fluid" if method == "diffusion" else method)
    home = TracedHome(
        closure,
        tuple(times.tolist()),
        years,
        queue,
        *check_start(queue, initial, residents),
        prices,
        dict(limits.values),
    )
    outcome, history, unlimited = solve_traced(home)
    return BedPlan(
        outcome.beds, outcome.profit, outcome, times, history, None, unlimited, unlimited.beds, method=method
    )


def _share_and_time(admitted_within: Any) -> tuple[Any, float | None]:
    if admitted_within is None:
        return None, None
    if not isinstance(admitted_within, tuple | list) or len(admitted_within) != 2:
        raise InputError(f"admitted_within is {admitted_within!r}. Give a share and a time, like (0.9, 14).")
    return admitted_within[0], number(admitted_within[1], "The time in admitted_within", zero=True)


def _limit(name: str, value: Any) -> Any:
    value, allowed = number(value, name), declared(BedKeys)[name].kind.range
    if name != "max_wait" and not is_traced(value) and not allowed.allowed(value):
        raise InputError(f"{name} is {value!r}. Give {allowed.wanted}, such as 0.05.")
    return value


def neighbours(beds: float) -> range:
    return range(max(math.floor(beds) - NEIGHBOURS, 0), math.ceil(beds) + NEIGHBOURS + 1)


def notes(home: Home, best: float) -> tuple[str, ...]:
    """A sentence for each assumption of Massey and Pender's Theorem 8 that fails."""
    mu, beta = home.survey.rates.service_rate, home.survey.rates.abandon_rate
    said = []
    if home.cost >= home.revenue * mu.max() + home.occupied_revenue:
        said.append(
            ("No bed pays for itself" if best == 0 else "A bed pays only while stays end faster than usual")
            + ": it costs at least what it earns when always in use, so the assumption w < rμ fails."
        )
    elif best == 0:
        said.append(
            "No bed pays for itself: there is too little demand to keep even one in use for long enough."
        )
    if isinstance(home, SimulatedHome):  # The theorem is about exponential times.
        return tuple(said)
    if np.any(beta <= mu):
        said.append(
            "Applicants will wait at least as long as a stay lasts, so the assumption β > μ fails. "
            "The answer does not rest on it."
        )
    if not home.survey.is_erlang_a:
        said.append(
            "Stays or patience change, or there is congestion control, so the Erlang-A assumption fails. "
            "The fluid's optimum is found by autodiff of its profit, with no multiplier."
        )
    return tuple(said)
