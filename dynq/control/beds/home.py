"""One home's question, checked, and what each number of beds would bring it."""

import dataclasses
import math
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from dynq.control.beds.counting import count
from dynq.control.beds.flows import Derivatives, Flows, Levers, Start
from dynq.control.beds.survey import MOST_PERIODS, pad, survey
from dynq.errors import InputError
from dynq.models.methods import find_method
from dynq.models.queue import Queue
from dynq.models.rates import Varying
from dynq.models.transient import FAILED, MOST_LEAK, padded
from dynq.numerics.precision import float64, is_traced

PERIODS = 120
# A closure's explicit solver takes about a step for each mean stay or patience in the horizon.
MOST_STIFFNESS = 100_000
MOST_EXACT_BEDS = 20_000
MOST_STATES = 65_536
# Up to this many states, compiling the exact method costs more than running it.
FEW_STATES = 384

ONE_MORE_BED = Levers(beds=1.0)
_TRACED = "Bed planning searches, so it cannot be traced. For derivatives, pass sensitivity=True."


class BedOutcome(NamedTuple):
    """What a number of beds brings over a span of time. Each field is a number, or an array of them.

    Attributes:
        beds: The number chosen.
        profit: Revenue less the cost of the beds.
        occupancy: The share of the beds that are in use.
        residents, waiting: The mean numbers in a bed and on the waiting list.
        wait: Time spent on the list, for each applicant who got a bed or gave up. A bed at once counts
            as no wait. It is infinite if nobody ever leaves the list.
        lost: Of the applications settled, the share that were turned away or gave up.
        full: The share of the time in which no bed is free.
    """

    beds: Any
    profit: Any
    occupancy: Any
    residents: Any
    waiting: Any
    wait: Any
    lost: Any
    full: Any


@dataclasses.dataclass
class Home:
    """The arguments of `plan_beds`. A home remembers the tally of each number of beds that it has tried."""

    queue: Queue
    horizon: float
    revenue: float
    cost: float
    method: str = "exact"
    initial: float = 0
    residents: int = 0
    occupied_revenue: float = 0
    period: float | None = None
    sensitivity: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.queue, Queue):
            raise InputError(f"The queue is a {type(self.queue).__name__}. Give a dynq.Queue.")
        self.queue = float64(Queue.replace)(self.queue, servers=0.0)
        self._check()
        self.whole_beds = find_method(self.method).counts_states
        if self.method == "diffusion":  # It has the fluid's mean, and so the fluid's profit.
            self.method = "fluid"
        period = self.period or self.horizon / PERIODS
        self.times = np.append(np.arange(1, self.horizon / period - 1e-6) * period, self.horizon)
        self.survey = survey(self.queue, self.horizon, self.initial)
        self._check_size()
        self.has_lagrangian = self.method == "fluid" and self.survey.is_erlang_a and self.margin > -self.cost
        self._known: dict[float, Derivatives] = {}
        self.states = padded(self.survey.width * 8 / 7) if self.whole_beds else 0

    def outcome(self, beds: float) -> BedOutcome:
        """What a number of beds brings over the whole horizon."""
        return BedOutcome(*(float(values[0]) for values in self._between(beds, np.array([-1]))))

    def history(self, beds: float) -> BedOutcome:
        """What a number of beds brings in each period. The periods end at `times`."""
        return self._between(beds, np.arange(len(self.times)))

    def profit(self, beds: float) -> float:
        return float(self.earned(self._remembered(beds).value.totals)[-1])

    def slope(self, beds: float) -> float:
        """The derivative of the profit by the number of beds, for a method that takes a real number."""
        slopes = self._remembered(beds).first or self.tally(beds, ONE_MORE_BED).first
        return float(self.earned(slopes.totals)[-1])

    def earned(self, flows: Flows) -> NDArray:
        """The profit of some flows: equation 120 of Massey and Pender (2018), with revenue for occupied time too."""
        return (
            self.revenue * flows.completed + self.occupied_revenue * flows.occupied - self.cost * flows.beds
        )

    @property
    def margin(self) -> float:
        """The most that a bed can earn in a unit of time, less its cost."""
        rates = self.survey.rates
        fastest = np.max(rates.service_rate * (1 + np.maximum(rates.speedup, 0)))
        return float(self.revenue * fastest + self.occupied_revenue - self.cost)

    def tally(self, beds: float, *directions: Levers, times: NDArray | None = None) -> Derivatives:
        """The tally at `times`, by default the periods' ends, with its derivatives along up to two directions."""
        times = self.times if times is None else times
        # The fluid's one length serves its multiplier too.
        ts = pad(times, len(self.survey.times) if self.method == "fluid" else PERIODS)
        directions += (Levers(),) * (self._order() - len(directions))
        if self.whole_beds:
            self.states = max(self.states, padded(self.residents - beds))
        while True:
            fit = self.whole_beds and self.residents <= (beds if self.states > FEW_STATES else 0)
            lowest = max(self.survey.fewest_present(beds) - self.states // 8, 0)
            start = Start(self.initial, None if fit else self.residents, float(lowest))
            tallies, succeeded, leak = count(
                self.method, self.states, self.queue, start, ts, Levers(float(beds)), *directions
            )
            if not (succeeded and all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(tallies))):
                raise InputError(f"By the method {self.method}, with {beds:,.6g} beds: {FAILED}")
            if leak <= MOST_LEAK:
                return jax.tree.map(lambda values: values[: len(times)], tallies)
            self.states = padded(2 * self.states)
            if self.states > MOST_STATES:
                raise InputError(
                    f"With {beds:,.0f} beds the waiting list grows too long for the exact method. "
                    "Give a patience, or use the method gsa."
                )

    def _order(self) -> int:
        """How many derivatives every run carries. One form, compiled once, then serves all questions."""
        if self.whole_beds:
            return int(self.sensitivity and self.states <= FEW_STATES)
        return 2 if self.sensitivity else int(not self.has_lagrangian)

    def _remembered(self, beds: float) -> Derivatives:
        if beds not in self._known:
            with_slope = self._order() and not self.whole_beds
            self._known[beds] = self.tally(beds, ONE_MORE_BED) if with_slope else self.tally(beds)
        return self._known[beds]

    def _between(self, beds: float, ends: NDArray) -> BedOutcome:
        tally = self._remembered(beds).value
        listed = max(self.initial - max(beds, self.residents), 0)
        flows = Flows(*(np.diff(total[ends], prepend=0) for total in tally.totals))
        span, growth = np.diff(self.times[ends], prepend=0), np.diff(tally.waiting[ends], prepend=listed)
        admitted = flows.completed + np.diff(tally.occupied[ends], prepend=self.initial - listed)
        settled, noise = flows.offered - growth, 1e-7 * (flows.offered + np.abs(growth) + flows.completed)
        flows = flows._replace(waiting=np.where(flows.waiting > 1e-9 * span, flows.waiting, 0))
        lost, never = settled - admitted, np.where(flows.waiting > 1e-6 * span, np.inf, 0)
        return BedOutcome(
            beds=np.full(len(span), beds),
            profit=self.earned(flows),
            occupancy=_ratio(flows.occupied, flows.beds, 1e-9 * span).clip(0, 1),
            residents=(flows.occupied / span).clip(0),
            waiting=flows.waiting / span,
            wait=_ratio(flows.waiting, flows.joined - growth, noise, never).clip(0),
            lost=_ratio(np.where(lost > noise, lost, 0), settled, noise).clip(0, 1),
            full=(flows.full / span).clip(0, 1),
        )

    def _check(self) -> None:
        if is_traced(self.queue):
            raise InputError(_TRACED)
        for name in "revenue", "initial", "residents", "occupied_revenue":
            setattr(self, name, number(getattr(self, name), name, zero=True))
        self.horizon, self.cost = number(self.horizon, "horizon"), number(self.cost, "cost")
        self.period = None if self.period is None else number(self.period, "period")
        if self.residents % 1 or self.residents > self.initial:
            raise InputError(
                f"residents is {self.residents:g}. Give a whole number, at most initial ({self.initial:g}), "
                "which counts the residents and the waiting list together."
            )
        if self.residents and isinstance(self.queue.service_rate, Varying):
            raise InputError("With residents=, service_rate cannot change through time. Give a number.")
        if self.period and self.horizon / self.period > MOST_PERIODS:
            raise InputError(f"period cuts the horizon into over {MOST_PERIODS:,} parts. Give a longer one.")

    def _check_size(self) -> None:
        if self.whole_beds and self.survey.most_beds > MOST_EXACT_BEDS:
            raise InputError(
                f"The exact method would have to try up to {self.survey.most_beds:,} beds, and stops at "
                f"{MOST_EXACT_BEDS:,}. Check the demand and the stay, or use the method gsa."
            )
        fastest = np.max(self.survey.rates._replace(servers=1).capacity + self.survey.list_drain)
        if not self.whole_beds and fastest * self.horizon > MOST_STIFFNESS:
            raise InputError(
                f"The horizon is over {MOST_STIFFNESS:,} times the stay or the patience, which is too much for "
                f"the method {self.method}. Shorten the horizon, or use the method exact."
            )


def number(value: Any, name: str, *, zero: bool = False) -> float:
    """A finite number above zero, or at it where `zero` allows."""
    if is_traced(value):
        raise InputError(_TRACED)
    if (
        np.ndim(value)
        or np.asarray(value).dtype.kind not in "iuf"
        or not 0 <= value < math.inf
        or not (value or zero)
    ):
        raise InputError(f"{name} is {value!r}. Give a finite number, {'0 or more' if zero else 'above 0'}.")
    return float(value)


def _ratio(top: NDArray, bottom: NDArray, least: NDArray, otherwise: Any = 0.0) -> NDArray:
    return np.where(bottom > least, top / np.where(bottom > least, bottom, 1), otherwise)
