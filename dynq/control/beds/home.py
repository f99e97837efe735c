"""One home's question, checked, and what each number of beds would bring it."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from dynq.control.beds import exact
from dynq.control.beds.flows import Flows, Levers, Start, Tally
from dynq.errors import InputError
from dynq.models.chain import Rates
from dynq.models.march import longest_step
from dynq.models.methods import find_method
from dynq.models.precision import float64, is_traced
from dynq.models.queue import RANGES, Queue, jump_times
from dynq.models.rates import Varying
from dynq.models.transient import FAILED, TOO_FEW_STATES, Checks, compute, leak, padded

PERIODS = 120
MOST_PERIODS = 20_000
# A closure's explicit solver takes about a step for each mean stay or patience in the horizon.
MOST_STIFFNESS = 100_000
MOST_EXACT_BEDS = 20_000


class Outcome(NamedTuple):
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
    """The arguments of `plan_beds`. A home remembers each number of beds that it has followed."""

    queue: Queue
    horizon: float
    revenue: float
    cost: float
    method: str = "exact"
    initial: float = 0
    residents: int = 0
    occupied_revenue: float = 0
    period: float | None = None

    def __post_init__(self) -> None:
        self._check()
        self.whole = find_method(self.method).counts_states
        self.queue = self.queue.replace(servers=0.0)
        period = self.period or self.horizon / PERIODS
        self.times = np.append(np.arange(1, self.horizon / period - 1e-6) * period, self.horizon)
        self.grid, self.rates = _survey(self.queue, self.horizon)
        self.most_beds = self._most_beds()
        self._check_size()
        self._known: dict[float, Tally] = {}
        self._states = padded(self.most_beds + self._longest_list() + 16) if self.whole else None

    def outcome(self, beds: float) -> Outcome:
        """Over the whole horizon."""
        return Outcome(*(float(values[0]) for values in self._between(beds, np.array([-1]))))

    def history(self, beds: float) -> Outcome:
        """In each period that ends at one of `times`."""
        return self._between(beds, np.arange(len(self.times)))

    def profit(self, beds: float) -> float:
        return self.earned(self._tally(beds).totals)[-1].item()

    def earned(self, flows: Flows) -> NDArray:
        """Equation 120 of Massey and Pender (2018), with revenue for occupied time too."""
        return self.revenue * flows.completed + self.occupied_revenue * flows.occupied - self.cost * flows.beds

    @property
    def margin(self) -> float:
        """The most that a bed can earn in a unit of time, less its cost."""
        fastest = np.max(self.rates.service_rate * (1 + np.maximum(self.rates.speedup, 0)))
        return float(self.revenue * fastest + self.occupied_revenue - self.cost)

    def profit_ceiling(self, beds: float) -> float:
        """No number of beds up to this one earns more, as long as `margin` is positive."""
        stay = min(self.horizon, 1 / self.rates.service_rate[0])
        return self.margin * (beds * self.horizon + max(self.residents - beds, 0) * stay)

    def follow(self, beds: float, *directions: Levers, times: NDArray | None = None) -> list[Tally]:
        """The tally, then its derivative along one direction, then along a second and along both."""
        times = self.times if times is None else times
        # Each length is compiled afresh. The fluid's one length serves its multiplier too.
        least = max(len(times), len(self.grid) if self.method == "fluid" else 128)
        ts = np.pad(times, (0, 2 ** math.ceil(math.log2(least)) - len(times)), mode="edge")
        start = Start(float(self.initial), float(self.residents) or None)
        given = start, Levers(float(beds)), directions
        while True:
            try:
                results = float64(compute)(_core, self.queue, ts, self.method, 0, self._states, *given)
                break
            except InputError as error:
                if str(error) != TOO_FEW_STATES:
                    raise
                self._states = padded(2 * (self._states or 0))
        results = jax.tree.map(lambda values: values[: len(times)], results)
        if times is self.times:
            self._known.setdefault(beds, results[0])
        return results

    def _tally(self, beds: float) -> Tally:
        # A closure's search has compiled the form with a derivative already.
        directions = () if self.whole or self.is_erlang_a else (Levers(beds=1.0),)
        return self._known.get(beds) or self.follow(beds, *directions)[0]

    @property
    def is_erlang_a(self) -> bool:
        """Whether this is the paper's fluid model: only demand varies, and there is no congestion control."""
        _, mu, beta, _, *control = self.rates
        return self.method == "fluid" and not any(map(np.any, (np.ptp(mu), np.ptp(beta), *control)))

    def _between(self, beds: float, ends: NDArray) -> Outcome:
        tally = self._tally(beds)
        listed = max(self.initial - max(beds, self.residents), 0)
        flows = Flows(*(np.diff(total[ends], prepend=0) for total in tally.totals))
        span, growth = np.diff(self.times[ends], prepend=0), np.diff(tally.waiting[ends], prepend=listed)
        admitted = flows.completed + np.diff(tally.occupied[ends], prepend=self.initial - listed)
        settled, noise = flows.offered - growth, 1e-7 * (flows.offered + np.abs(growth) + flows.completed)
        never = np.where(flows.waiting > 1e-6 * span, np.inf, 0)
        return Outcome(
            beds=np.full(len(span), beds),
            profit=self.earned(flows),
            occupancy=_ratio(flows.occupied, flows.beds, 1e-9 * span).clip(0, 1),
            residents=(flows.occupied / span).clip(0),
            waiting=(flows.waiting / span).clip(0),
            wait=_ratio(flows.waiting, flows.joined - growth, noise, never).clip(0),
            lost=_ratio(settled - admitted, settled, noise).clip(0, 1),
            full=(flows.full / span).clip(0, 1),
        )

    def _most_beds(self) -> int:
        """So many that the home is as good as never full: far above the peak of the offered load."""
        load = peak = float(self.initial)
        for span, lam, mu in zip(np.diff(self.grid), *self.rates[:2], strict=True):
            load += (lam / mu - load) * -math.expm1(-mu * span)
            peak = max(peak, load)
        return math.ceil(peak + 6 * math.sqrt(peak) + 6)

    def _longest_list(self) -> float:
        """A first guess, for the number of states."""
        drain = np.min(self.rates.abandon_rate + self.rates.balk_rate)
        return min(np.max(self.rates.arrival_rate) / (drain + 1e-100), self.most_beds / (4 if drain else 1))

    def _check(self) -> None:
        if not isinstance(self.queue, Queue):
            raise InputError(f"The queue is a {type(self.queue).__name__}. Give a dynq.Queue.")
        names = ("horizon", "revenue", "cost", "initial", "residents", "occupied_revenue", "period")
        for name in names[: None if self.period is not None else -1]:
            setattr(self, name, number(getattr(self, name), name, zero=name not in ("horizon", "cost", "period")))
        if self.residents % 1 or self.residents > self.initial:
            raise InputError(
                f"residents is {self.residents:g}. Give a whole number, at most initial ({self.initial:g}), "
                "which counts the residents and the waiting list together."
            )
        if self.residents and isinstance(self.queue.service_rate, Varying):
            raise InputError("With residents=, service_rate cannot change through time. Give a number.")
        if self.period and self.horizon / self.period > MOST_PERIODS:
            raise InputError(f"period cuts the horizon into over {MOST_PERIODS:,} parts. Give a longer one.")
        if self.method == "diffusion":  # It has the fluid's mean, and so the fluid's profit.
            self.method = "fluid"

    def _check_size(self) -> None:
        if self.whole and self.most_beds > MOST_EXACT_BEDS:
            raise InputError(
                f"The exact method would have to try up to {self.most_beds:,} beds, and stops at "
                f"{MOST_EXACT_BEDS:,}. Check the demand and the stay, or use the method gsa."
            )
        _, mu, beta, _, _, speedup, balk = self.rates
        if not self.whole and np.max(mu * (1 + speedup) + beta + balk) * self.horizon > MOST_STIFFNESS:
            raise InputError(
                f"The horizon is over {MOST_STIFFNESS:,} times the stay or the patience, which is too much for "
                f"the method {self.method}. Shorten the horizon, or use the method exact."
            )


def number(value: Any, name: str, *, zero: bool = False) -> float:
    """A finite number above zero, or at it where `zero` allows."""
    if is_traced(value):
        raise InputError(_TRACED)
    if np.ndim(value) or np.asarray(value).dtype.kind not in "iuf" or not 0 <= value < math.inf or not (value or zero):
        raise InputError(f"{name} is {value!r}. Give a finite number, {'0 or more' if zero else 'above 0'}.")
    return float(value)


_TRACED = "Bed planning searches, so it cannot be traced. For derivatives, call dynq.bed_sensitivity."


def _ratio(top: NDArray, bottom: NDArray, least: NDArray, otherwise: Any = 0.0) -> NDArray:
    return np.where(bottom > least, top / np.where(bottom > least, bottom, 1), otherwise)


@float64
def _survey(queue: Queue, horizon: float) -> tuple[NDArray, Rates]:
    """A grid from 0 that resolves the rates and holds their jumps, and the rates between its times."""
    if is_traced(queue):
        raise InputError(_TRACED)
    jumps, longest = jax.device_get(jax.jit(_landmarks)(queue, horizon))
    if not longest > 0 or len(jumps) + horizon / longest / 8 > MOST_PERIODS:
        raise InputError(f"The rates have over {MOST_PERIODS:,} seasons or jumps. Give a coarser demand.")
    even = np.linspace(0, horizon, 1 + max(math.ceil(4 * horizon / longest), 1000))
    grid = np.union1d(even, jumps[(jumps > 0) & (jumps < horizon)])
    grid = grid[np.append(np.diff(grid) > 1e-12 * horizon, True)]
    rates = Rates(*map(np.asarray, jax.jit(_sample)(queue, (grid[1:] + grid[:-1]) / 2)))
    for name, values in rates._asdict().items():
        wanted, allowed = RANGES[name]
        if values.ndim > 1 or not np.all(np.isfinite(values) & allowed(values)):
            raise InputError(f"{name} is out of range at some time. Keep it one finite number, {wanted}.")
    return grid, rates


def _landmarks(queue: Queue, horizon: Array) -> tuple[Array, Array]:
    return jump_times(queue), longest_step(queue, horizon)


def _sample(queue: Queue, times: Array) -> Rates:
    return jax.vmap(queue.at)(times)


def _core(
    method: Any, states: int, queue: Queue, _: Array, ts: Array, start: Start, levers: Levers, directions: Any
) -> tuple[list[Tally], Checks]:
    def count(levers: Levers) -> tuple[list[Tally], Checks]:
        if method.counts_states:
            tally, okay, law = exact.tally(states, queue, levers, start, ts)
            return [tally], {FAILED: okay} | leak(method, law)
        from dynq.control.beds import closures  # Only they need diffrax.

        tally, okay = closures.tally(method, queue, levers, start, ts)
        return [tally], {FAILED: okay}

    return functools.reduce(_along, directions, count)(levers)


def _along(count: Callable, direction: Levers) -> Callable:
    """`count`, with the derivatives of its tallies added to their list."""

    def both(levers: Levers) -> tuple[list[Tally], Checks]:
        tangent = jax.tree.map(lambda x: jnp.asarray(x, float), direction)
        tallies, slopes, checks = jax.jvp(count, (levers,), (tangent,), has_aux=True)
        return tallies + slopes, checks

    return both
