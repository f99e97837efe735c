"""One number of beds for years of changing demand."""

import math

import equinox as eqx
import numpy as np
from numpy.typing import NDArray

from dynq.control.beds.home import BedOutcome, Home, number
from dynq.control.beds.lagrangian import Lagrangian, lagrangian
from dynq.control.beds.search import Limits, best_within, most_profitable
from dynq.control.beds.sensitivity import Effect, effects, level
from dynq.errors import InputError
from dynq.models.queue import Queue

NEIGHBOURS = 5


class BedPlan(eqx.Module):
    """The answer of `plan_beds`.

    Attributes:
        beds, profit: The most profitable number within the limits, and its profit over the horizon.
        outcome: Its occupancy, waiting list, wait and share lost, over the horizon.
        times, history: The end of each period, and the same measures within each.
        nearby: The same measures for the whole numbers on each side.
        unlimited: The outcome of the most profitable number when there are no limits.
        level: That number unrounded, which is what `sensitivity` differentiates.
        sensitivity: If asked for, the `Effect` of each input on `level` and on the unlimited profit.
        lagrangian: For the fluid Erlang-A model, the paper's terms at the unlimited optimum.
        notes: Which assumptions of the paper's theorem fail, and what follows.
    """

    beds: float
    profit: float
    outcome: BedOutcome
    times: NDArray
    history: BedOutcome
    nearby: BedOutcome
    unlimited: BedOutcome
    level: float
    sensitivity: dict[str, Effect] | None
    lagrangian: Lagrangian | None
    notes: tuple[str, ...] = eqx.field(static=True)

    @property
    def cost_of_limits(self) -> float:
        """The profit given up to keep to the limits."""
        return self.unlimited.profit - self.profit


def plan_beds(
    queue: Queue,
    horizon: float,
    revenue: float,
    cost: float,
    method: str = "exact",
    initial: float = 0,
    *,
    residents: int = 0,
    occupied_revenue: float = 0,
    max_wait: float | None = None,
    max_lost: float | None = None,
    period: float | None = None,
    sensitivity: bool = False,
) -> BedPlan:
    """The number of beds that earns most from time 0 to `horizon` (Massey and Pender 2018, section 5.4).

    Args:
        queue: Applications, stays and patience. Its servers are ignored.
        horizon: The time planned for.
        revenue: For each completed stay.
        cost: Of one bed for a unit of time.
        method: "exact" gives the best whole number. "fluid", "gva" and "gsa" give a real one.
        initial: The number there at time 0. As in the paper, those beyond the beds wait.
        residents: How many of `initial` have a bed and keep it. With fewer beds than that, admissions
            stop until there is room, and each surplus bed is paid for until it falls empty.
        occupied_revenue: For one occupied bed and a unit of time, on top of `revenue`.
        max_wait: A limit on the mean wait.
        max_lost: A limit on the share of applicants who go elsewhere.
        period: The length of each period in the history. By default there are 120.
        sensitivity: Whether to differentiate the optimum.
    """
    limits = Limits(
        None if max_wait is None else number(max_wait, "max_wait"),
        None if max_lost is None else number(max_lost, "max_lost"),
    )
    if (limits.lost or 0) > 1:
        raise InputError(f"max_lost is {max_lost!r}. Give a share up to 1, such as 0.05.")
    home = Home(
        queue, horizon, revenue, cost, method, initial, residents, occupied_revenue, period, sensitivity
    )
    best = most_profitable(home)
    beds = best_within(home, limits, best)
    return BedPlan(
        beds=beds,
        profit=home.profit(beds),
        outcome=home.outcome(beds),
        times=home.times,
        history=home.history(beds),
        nearby=BedOutcome(*np.transpose([home.outcome(near) for near in neighbours(beds)])),
        unlimited=home.outcome(best),
        level=level(home, best),
        sensitivity=effects(home, best) if sensitivity else None,
        lagrangian=lagrangian(home, best) if home.has_lagrangian else None,
        notes=notes(home, best),
    )


def neighbours(beds: float) -> range:
    return range(max(math.floor(beds) - NEIGHBOURS, 0), math.ceil(beds) + NEIGHBOURS + 1)


def notes(home: Home, best: float) -> tuple[str, ...]:
    """A sentence for each assumption of Massey and Pender's Theorem 8 that fails."""
    mu, beta = home.survey.rates.service_rate, home.survey.rates.abandon_rate
    said = []
    if home.cost >= home.revenue * mu.max() + home.occupied_revenue:
        said.append(
            ("No bed pays for itself" if best == 0 else "A bed pays only through the speed-up")
            + ": it costs at least what it earns when always in use, so the assumption w < rμ fails."
        )
    elif best == 0:
        said.append(
            "No bed pays for itself: there is too little demand to keep even one in use for long enough."
        )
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
