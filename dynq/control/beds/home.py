"""One home's question, checked, and what each number of beds would bring it."""

import dataclasses
import math
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from dynq.control.beds.counting import count
from dynq.control.beds.flows import Levers, Start, TallyAndChange, sides
from dynq.control.beds.outcomes import BedOutcome, Prices, outcomes
from dynq.control.beds.survey import MOST_PERIODS, distinct, never_full, pad, survey
from dynq.errors import InputError
from dynq.models.distributions import EXPONENTIAL
from dynq.models.methods import find_method
from dynq.models.queue import Queue, varying
from dynq.models.rates import Staged, Varying
from dynq.models.transient import FAILED, MOST_LEAK, padded
from dynq.numerics.explicit import STABLE_STEP
from dynq.numerics.precision import float64, is_traced

PERIODS = 120
# A closure's explicit solver takes about a step for each mean stay or patience in the horizon.
MOST_STIFFNESS = 100_000
MOST_EXACT_BEDS = 20_000
MOST_STATES = 65_536
# The exact method goes by explicit steps if it needs no more than this many, and so many more for each jump in a rate.
MOST_STEPS, STEPS_FOR_A_JUMP = 100_000, 300
# Otherwise, up to this many states, compiling it costs more than running it.
FEW_STATES = 384

ONE_MORE_BED = Levers(beds=1.0)
UNCHANGED = Levers()


@dataclasses.dataclass
class Home:
    """A home with exponential stays and patience. It remembers the tally of each number of beds that it has tried.

    The first fields are the arguments of `plan_beds`.

    Attributes:
        year: The length of the spans in `yearly`.
        levers: Changes to the queue, for a what-if.
        autodiff: If false, a closure's slope is a central difference. That finds the peak to about 1e-4 beds, and
            compiles in a third of the time. The fluid's profit has corners, so it never does that.
        states: The fewest that the exact method follows. Numbers of beds that fit in them share compiled code.
    """

    queue: Queue
    horizon: float
    revenue: Any = None
    cost: Any = None
    method: Any = "exact"
    initial: float = 0
    residents: int = 0
    occupied_revenue: float = 0
    period: float | None = None
    sensitivity: bool = False
    year: float | None = None
    levers: Levers = UNCHANGED
    autodiff: bool = True

    def __post_init__(self) -> None:
        self.queue = float64(bare_rates)(self.queue)
        self.horizon = number(self.horizon, "horizon")
        self.prices = check_prices(self.revenue, self.cost, self.occupied_revenue)
        self.initial, self.residents = check_start(self.queue, self.initial, self.residents)
        self.times = period_ends(self.horizon, self.period)
        self.years = year_ends(self.horizon, self.year)
        self.stops = distinct(np.append(self.times, self.years))
        self.survey = survey(self.queue, self.horizon, self.initial)
        self.has_lagrangian, self.states, self._widening = False, 0, 1
        self._known: dict[float, TallyAndChange] = {}
        self._prepare()

    def outcome(self, beds: float) -> BedOutcome:
        """What a number of beds brings over the whole horizon."""
        return jax.tree.map(lambda values: float(values[0]), self._outcomes(beds, self.times[-1:]))

    def history(self, beds: float) -> BedOutcome:
        """What a number of beds brings in each period. The periods end at `times`."""
        return self._outcomes(beds, self.times)

    def yearly(self, beds: float) -> BedOutcome:
        """What a number of beds brings in each year. They end at `years`."""
        return self._outcomes(beds, self.years)

    def admissions(self, beds: float) -> float:
        """How many people beside the `residents` get a bed within the horizon."""
        tally = self._remembered(beds).value
        return float(tally.totals.completed[-1] + tally.occupied[-1] - self.residents)

    def profit(self, beds: float) -> float:
        return self.earned(self._remembered(beds).value)

    def slope(self, beds: float) -> float:
        """The derivative of the profit by the number of beds, for a method that takes a real number."""
        if self._always_differentiates:
            return self.earned(self._remembered(beds).change)
        low, high = sides(beds)
        return (self.profit(high) - self.profit(low)) / (high - low)

    def earned(self, tally: Any) -> float:
        """The profit by the end of a tally. It is linear, so a tally's derivative gives the profit's."""
        assert self.prices
        return float(self.prices.profit(tally.totals)[-1])

    def repriced(self, prices: Prices) -> "Home":
        """The same home at other prices. The two share their tallies."""
        other = dataclasses.replace(self, **prices._asdict())
        other._known, other.states = self._known, self.states
        return other

    @property
    def rough(self) -> "Home":
        """A cheaper version of the home, if there is one."""
        return self

    @property
    def turnover(self) -> float:
        """The most stays that can end in one bed in a unit of time."""
        rates = self.survey.rates
        return float(np.max(rates.service_rate * (1 + np.maximum(rates.speedup, 0))))

    @property
    def margin(self) -> float:
        """The most that a bed can earn in a unit of time, less its cost."""
        assert self.prices
        return self.prices.margin(self.turnover)

    @property
    def most_present(self) -> float:
        """A bound on the mean number present, if nobody had to wait."""
        return float(self.survey.load.max())

    @property
    def most_beds(self) -> int:
        """So many that the home is as good as never full."""
        return math.ceil(never_full(self.most_present))

    @property
    def time_left(self) -> float:
        """The mean remaining stay of a resident."""
        return float(1 / self.survey.rates.service_rate[0])

    def tally(
        self, beds: float, direction: Levers | None = None, *, times: NDArray | None = None
    ) -> TallyAndChange:
        """The tally at `times`, by default `stops`, with its derivative along `direction`."""
        times = self.stops if times is None else times
        # The fluid's one length serves its multiplier too.
        ts = pad(times, len(self.survey.times) if self.method == "fluid" else PERIODS)
        levers = self.levers._replace(beds=float(beds))
        while True:
            states, start = (
                self._window(beds) if self.whole_beds else (0, Start(self.initial, self.residents))
            )
            along = direction or (UNCHANGED if start.step is None and self._always_differentiates else None)
            tallies, succeeded, leak = count(self.method, states, self.queue, start, ts, levers, along)
            if not (succeeded and all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(tallies))):
                raise InputError(f"By the method {self.method}, with {beds:,.6g} beds: {FAILED}")
            if leak <= MOST_LEAK:
                return jax.tree.map(lambda values: values[: len(times)], tallies)
            self._widening *= 2

    def _window(self, beds: float) -> tuple[int, Start]:
        """For the exact method: how many states to follow, from which one, and by what steps."""
        lowest = max(self.survey.fewest_present(beds) - self._widening * self.states // 8, 0)
        listed = self._widening * self.survey.longest_list(beds) + max(
            self.initial - max(beds, self.residents), 0
        )
        highest = math.ceil(min(beds, self._widening * self.most_beds) + listed)
        if (needed := max(highest - lowest, self.residents - beds)) > MOST_STATES:
            raise InputError(
                f"With {beds:,.0f} beds the waiting list grows too long for the exact method. "
                "Give a patience, or use the method gsa."
            )
        states = max(self.states, padded(needed))
        step = min(STABLE_STEP / self.survey.fastest(beds, highest), self.survey.smooth_step)
        affordable = self.horizon / step <= MOST_STEPS + STEPS_FOR_A_JUMP * len(self.survey.jumps)
        if affordable and not any(isinstance(rate, Staged) for rate in varying(self.queue).values()):
            # The highest state sets the length of a step, so any states to spare go below.
            residents = self.residents if self.residents > beds else None
            return states, Start(self.initial, residents, float(highest - states), step)
        fit = self.residents <= (beds if states > FEW_STATES else 0)
        return states, Start(self.initial, None if fit else self.residents, float(lowest))

    def _prepare(self) -> None:
        """Get ready for the method, and refuse a home that is past its range."""
        self.whole_beds = find_method(self.method).counts_states
        if self.method == "diffusion":  # It has the fluid's mean, and so the fluid's profit.
            self.method = "fluid"
        if self.method == "fluid" and self.prices:
            self.has_lagrangian = self.survey.is_erlang_a and self.margin > -self.cost
        if self.whole_beds and self.most_beds > MOST_EXACT_BEDS:
            raise InputError(
                f"The exact method would have to try up to {self.most_beds:,} beds, and stops at "
                f"{MOST_EXACT_BEDS:,}. Check the demand and the stay, or use the method gsa."
            )
        if (
            not self.whole_beds
            and (self.turnover + self.survey.list_drain.max()) * self.horizon > MOST_STIFFNESS
        ):
            raise InputError(
                f"The horizon is over {MOST_STIFFNESS:,} times the stay or the patience, which is too much for "
                f"the method {self.method}. Shorten the horizon, or use the method exact."
            )
        if self.whole_beds:
            self.states = padded(self.survey.width * 8 / 7)

    @property
    def _always_differentiates(self) -> bool:
        """Whether every count carries a derivative, so that one form, compiled once, serves all questions."""
        if not self.prices:
            return False
        if self.whole_beds:
            return self.sensitivity and self.states <= FEW_STATES
        return self.sensitivity or (not self.has_lagrangian if self.method == "fluid" else self.autodiff)

    def _count(self, beds: float) -> TallyAndChange:
        return self.tally(beds, ONE_MORE_BED if self._always_differentiates and not self.whole_beds else None)

    def _remembered(self, beds: float) -> TallyAndChange:
        if beds not in self._known:
            self._known[beds] = self._count(beds)
        return self._known[beds]

    def _outcomes(self, beds: float, times: NDArray) -> BedOutcome:
        stops = np.searchsorted(self.stops, times * (1 - 1e-12))
        tally = jax.tree.map(lambda values: values[stops], self._remembered(beds).value)
        return outcomes(tally, times, beds, self.initial, self.residents, self.prices)


def bare_rates(queue: Queue) -> Queue:
    """The queue with no servers and no law of patience, which a home gives for itself."""
    if not isinstance(queue, Queue):
        raise InputError(f"The queue is a {type(queue).__name__}. Give a dynq.Queue.")
    return queue.replace(servers=0.0, patience_distribution=EXPONENTIAL)


def period_ends(horizon: float, length: float | None, name: str = "period") -> NDArray:
    """The end of each period of this length, or by default of `PERIODS` equal ones. The last is the horizon."""
    length = horizon / PERIODS if length is None else number(length, name)
    if horizon / length > MOST_PERIODS:
        raise InputError(f"{name} cuts the horizon into over {MOST_PERIODS:,} parts. Give a longer one.")
    return np.append(np.arange(1, horizon / length - 1e-6) * length, horizon)


def year_ends(horizon: float, length: float | None) -> NDArray:
    """The end of each year, or by default only the horizon. Less than a quarter left over joins the last year."""
    if length is None:
        return np.array([horizon])
    ends = period_ends(horizon, length, "limit_period")
    return np.append(ends[ends <= horizon - length / 4], horizon)


def check_prices(revenue: Any, cost: Any, occupied_revenue: Any) -> Prices | None:
    """The prices, or None if none is given."""
    occupied_revenue = number(occupied_revenue, "occupied_revenue", zero=True)
    unpaid = not is_traced(occupied_revenue) and occupied_revenue == 0
    if revenue is None and cost is None and unpaid:
        return None
    revenue = 0 if revenue is None and not unpaid else revenue
    return Prices(number(revenue, "revenue", zero=True), number(cost, "cost"), occupied_revenue)


def check_start(queue: Queue, initial: Any, residents: Any) -> tuple[Any, Any]:
    """The number present at time 0, and how many of them keep a bed."""
    initial, residents = number(initial, "initial", zero=True), number(residents, "residents", zero=True)
    if is_traced(residents):
        raise InputError("residents is a whole number, so it cannot be traced. Give a plain number.")
    if residents % 1 or (not is_traced(initial) and residents > initial):
        raise InputError(
            f"residents is {residents:g}. Give a whole number, at most initial ({initial}), "
            "which counts the residents and the waiting list together."
        )
    if residents and isinstance(queue.service_rate, Varying):
        raise InputError("With residents=, service_rate cannot change through time. Give a number.")
    return initial, residents


def number(value: Any, name: str, *, zero: bool = False) -> Any:
    """A finite number above zero, or at it where `zero` allows. A traced one is checked when it has a value."""
    if is_traced(value) and not np.ndim(value):
        return value * 1.0
    if (
        np.ndim(value)
        or np.asarray(value).dtype.kind not in "iuf"
        or not 0 <= value < math.inf
        or not (value or zero)
    ):
        raise InputError(f"{name} is {value!r}. Give a finite number, {'0 or more' if zero else 'above 0'}.")
    return float(value)
