"""From what a method counted to what a planner reads: profit, occupancy, waits and the share lost.

The functions work on NumPy's arrays and on JAX's. Time is the last axis, and a simulation's runs may come before it.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from dynq.control.beds.flows import BedTally, Flows
from dynq.numerics.precision import is_traced


class Prices(NamedTuple):
    """Revenue for each stay that ends, the cost of a bed for a unit of time, and revenue for an occupied one."""

    revenue: Any
    cost: Any
    occupied_revenue: Any = 0.0

    def profit(self, flows: Flows) -> Any:
        """Equation 120 of Massey and Pender (2018), with revenue for occupied time too."""
        income = self.revenue * flows.completed + self.occupied_revenue * flows.occupied
        return income - self.cost * flows.beds

    def margin(self, turnover: Any) -> Any:
        """What a bed that is never empty earns in a unit of time, less its cost, if stays end at this rate."""
        return self.revenue * turnover + self.occupied_revenue - self.cost


class BedOutcome(NamedTuple):
    """What a number of beds brings over a span of time. Each field is a number, or an array of them.

    Attributes:
        beds: The number chosen.
        profit: Revenue less the cost of the beds. It is None if there are no prices.
        occupancy: The share of the beds that are in use.
        residents, waiting: The mean numbers in a bed and on the waiting list.
        wait: Time spent on the list, for each applicant who got a bed or gave up. A bed at once counts
            as no wait. It is infinite if nobody ever leaves the list.
        lost: Of the applications settled, the share that were turned away or gave up.
        full: The share of the time in which no bed is free.
        admitted_in_time: The share of applicants who get a bed within the time in `admitted_within`, if that is set.
    """

    beds: Any
    profit: Any
    occupancy: Any
    residents: Any
    waiting: Any
    wait: Any
    lost: Any
    full: Any
    admitted_in_time: Any = None


def outcomes(
    tally: BedTally, times: NDArray, beds: Any, initial: Any, residents: Any, prices: Prices | None
) -> BedOutcome:
    """The outcome of each span that ends at one of `times`, from the tally at those times.

    `initial` people are there at time 0, of whom `residents` keep a bed.
    """
    xp: Any = jnp if is_traced((tally, prices)) else np

    def change(values: Any, first: Any = 0.0) -> Any:
        return xp.diff(values, prepend=first)

    def ratio(top: Any, bottom: Any, least: Any, otherwise: Any = 0.0) -> Any:
        return xp.where(bottom > least, top / xp.where(bottom > least, bottom, 1), otherwise)

    flows, span = Flows(*map(change, tally.totals)), change(times)
    listed = xp.maximum(initial - xp.maximum(beds, residents), 0.0)
    list_growth = change(tally.waiting, listed)
    admitted = flows.completed + change(tally.occupied, initial - listed)
    settled = flows.offered - list_growth
    # What the solver's own error could amount to is taken for nothing.
    noise = 1e-7 * (flows.offered + xp.abs(list_growth) + flows.completed)
    waited = xp.where(flows.waiting > 1e-9 * span, flows.waiting, 0)
    lost = xp.where(settled - admitted > noise, settled - admitted, 0)
    for_ever = xp.where(waited > 1e-6 * span, np.inf, 0)
    return BedOutcome(
        beds=xp.full(waited.shape, beds),
        profit=prices and prices.profit(flows),
        occupancy=ratio(flows.occupied, flows.beds, 1e-9 * span).clip(0, 1),
        residents=(flows.occupied / span).clip(0),
        waiting=waited / span,
        wait=ratio(waited, flows.joined - list_growth, noise, for_ever).clip(0),
        lost=ratio(lost, settled, noise).clip(0, 1),
        full=(flows.full / span).clip(0, 1),
        admitted_in_time=None
        if tally.in_time is None
        else ratio(change(tally.in_time), flows.offered, 0, 1.0),
    )


def stack(several: Sequence[BedOutcome]) -> BedOutcome:
    """Several outcomes as one, whose fields are arrays."""
    return jax.tree.map(lambda *values: np.array(values), *several)
