"""The best number of beds under `jit`, `vmap` and `grad`, for the fluid and the closures.

The optimum c is where a *pull* G(c, θ) towards more beds falls through zero. The pull is the slope of the profit,
or the excess over a limit if that is greater. The search for that point is never differentiated: by the implicit
function theorem, dc/dθ = -(∂G/∂θ) / (∂G/∂c). For the profit, each of those is the change, from one side of the
optimum to the other, in a derivative that autodiff gives. All else is an ordinary function of c and θ.

Compiling is most of the cost, and each place that calls the solver is compiled apart. So there are few such places,
and batches and directions go through them one at a time.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import sequential_vmap
from jax.flatten_util import ravel_pytree

from dynq.control.beds import closures
from dynq.control.beds.flows import BedTally, Levers, Start, sides
from dynq.control.beds.limits import Limits
from dynq.control.beds.outcomes import BedOutcome, Prices, outcomes
from dynq.control.beds.search import CORNER, INSIDE, TILT
from dynq.control.beds.survey import distinct, never_full, sample_rates
from dynq.errors import InputError
from dynq.models.methods.fluid import Fluid
from dynq.models.queue import Queue
from dynq.models.transient import FAILED
from dynq.numerics.loops import with_derivative
from dynq.numerics.precision import require_all
from dynq.schema.planning import RATE_RANGES

# The search scans this many cells for the highest peak, and then halves that cell this many times.
_CELLS, _HALVINGS = 16, 30
_NO_OPTIMUM = f"Either no number of beds keeps to the limits, or this happened: {FAILED}"


class TracedHome(eqx.Module):
    """A home whose numbers may be traced.

    Attributes:
        times, years: The ends of the periods, and of the spans in which the limits hold.
        limits: The values of `Limits`.
    """

    method: Any = eqx.field(static=True)
    times: tuple[float, ...] = eqx.field(static=True)
    years: tuple[float, ...] = eqx.field(static=True)
    queue: Queue
    initial: Any
    residents: Any
    prices: Prices | None
    limits: dict[str, Any]

    @property
    def stops(self) -> np.ndarray:
        return distinct(np.array(self.times + self.years))

    def tally(self, beds: Array) -> tuple[BedTally, Array]:
        """The tally at `stops`, and whether the solver succeeded. It has forward mode alone."""
        start = Start(self.initial, self.residents)
        return closures.tally(self.method, self.queue, Levers(beds), start, jnp.asarray(self.stops))

    def outcomes(self, beds: Array, tally: BedTally, ends: tuple[float, ...]) -> BedOutcome:
        stops = np.searchsorted(self.stops, np.array(ends) * (1 - 1e-12))
        tally = jax.tree.map(lambda values: values[stops], tally)
        return outcomes(tally, np.array(ends), beds, self.initial, self.residents, self.prices)


class _Optimum(NamedTuple):
    """The best number, which is NaN if the search failed, and its tally."""

    beds: Array
    tally: BedTally


class _Tried(NamedTuple):
    """What one number of beds gives.

    Attributes:
        profit: In units of one bed's cost. It is NaN if the solver failed, and 0 with no prices.
        excess: The most by which it is past any limit, as in `Limits.excess`.
    """

    profit: Array
    excess: Array
    tally: BedTally


class _Bracket(NamedTuple):
    """The search's state: a cell in which the pull falls through zero, its profit, and the last number tried."""

    low: Array
    high: Array
    profit: Array
    last: Array
    last_pull: Array
    failed: Array


@jax.jit
def solve_traced(home: TracedHome) -> tuple[BedOutcome, BedOutcome, BedOutcome]:
    """The best number's outcome over the horizon and in each period, and the outcome of the best without limits."""
    home = require_all(home, _checks(home))
    optimum = with_derivative(sequential_vmap(_optimum), _implicit, lambda home: home)
    if home.prices and home.limits:
        # No outcome breaks these, so one compiled search serves with the limits and without.
        limits = {name: jnp.stack([limit, 1e30]) for name, limit in home.limits.items()}
        found = lax.map(lambda limits: optimum(dataclasses.replace(home, limits=limits)), limits)
    else:
        found = jax.tree.map(lambda values: values[None], optimum(home))
    found = require_all(found, {_NO_OPTIMUM: ~jnp.isnan(found.beds)})
    chosen, unlimited = _rows(found)[0], _rows(found)[-1]

    def overall(one: _Optimum) -> BedOutcome:
        return jax.tree.map(lambda values: values[0], home.outcomes(one.beds, one.tally, home.times[-1:]))

    return overall(chosen), home.outcomes(chosen.beds, chosen.tally, home.times), overall(unlimited)


def _checks(home: TracedHome) -> dict[str, Array]:
    """What a plain call checks before it starts."""
    rates = sample_rates(home.queue, home.times[-1])
    checks = {
        f"{name} is out of range at some time. Keep it {valid.wanted}.": valid.allowed(getattr(rates, name))
        for name, valid in RATE_RANGES.items()
    }
    checks["initial must be 0 or more, and no less than residents."] = home.initial >= home.residents
    if prices := home.prices:
        in_range = (prices.cost > 0) & (prices.revenue >= 0) & (prices.occupied_revenue >= 0)
        checks["cost must be above 0, and revenue 0 or more."] = in_range
    return checks | {f"{name} must be above 0.": limit > 0 for name, limit in home.limits.items()}


@jax.jit
def _optimum(home: TracedHome) -> _Optimum:
    beds = _search(home)
    return _Optimum(beds, home.tally(jnp.nan_to_num(beds))[0])


@jax.jit
def _try(home: TracedHome, beds: Array) -> _Tried:
    tally, succeeded = home.tally(beds)
    profit, excess = jnp.zeros(()), jnp.array(-jnp.inf)
    if prices := home.prices:
        profit = prices.profit(tally.totals)[-1] / (lax.stop_gradient(prices.cost) * home.times[-1])
    for over in Limits(home.limits).excess(home.outcomes(beds, tally, home.years)).values():
        excess = jnp.where(over.max() + INSIDE > excess, over.max() + INSIDE, excess)
    return _Tried(jnp.where(succeeded, profit, jnp.nan), excess, tally)


def _rows(tree: Any) -> list[Any]:
    """A tree of arrays, as a tree for each of their rows."""
    count = len(jax.tree.leaves(tree)[0])
    return [jax.tree.map(lambda rows, i=i: rows[i], tree) for i in range(count)]


@jax.jit
def _search(home: TracedHome) -> Array:
    """Scan for the most profitable cell in which the pull falls through zero, and then bisect it."""
    rates = sample_rates(home.queue, home.times[-1])
    occupancy = jnp.minimum(home.limits.get("max_occupancy", 1.0), 1.0)
    most = never_full(jnp.maximum(home.initial, rates.load.max())) / occupancy
    turnover = jnp.max(rates.service_rate * (1 + jnp.maximum(rates.speedup, 0)))
    pays = home.prices.margin(turnover) > 0 if home.prices else False

    def step(index: Array, old: _Bracket) -> _Bracket:
        scanning = index <= _CELLS
        beds = jnp.where(scanning, most * index / _CELLS, (old.low + old.high) / 2)
        found, change = jax.jvp(functools.partial(_try, home), (beds,), (jnp.ones(()),))
        pull = jnp.maximum(jnp.where(pays, change.profit + TILT, -1), found.excess)
        higher_peak = (old.last_pull > 0) & (pull <= 0) & (found.profit > old.profit)
        return _Bracket(
            low=jnp.where(
                scanning, jnp.where(higher_peak, old.last, old.low), jnp.where(pull > 0, beds, old.low)
            ),
            high=jnp.where(jnp.where(scanning, higher_peak, pull <= 0), beds, old.high),
            profit=jnp.where(scanning & higher_peak, found.profit, old.profit),
            last=beds,
            last_pull=pull,
            failed=old.failed | jnp.isnan(found.profit + change.profit),
        )

    # The first pull is made up, so that 0 beds count as a peak if the pull is not positive even there.
    zero = jnp.zeros(())
    end = lax.fori_loop(
        0,
        _CELLS + 1 + _HALVINGS,
        step,
        _Bracket(zero, zero, zero - jnp.inf, zero, zero + 1, jnp.array(False)),
    )
    return jnp.where(end.failed | (end.profit == -jnp.inf), jnp.nan, end.high)


def _implicit(home_of: Callable[[list], TracedHome], values: list, dots: list) -> tuple[_Optimum, _Optimum]:
    """The optimum and its change, when some `values` of a home change by `dots`."""
    inputs, unflatten = ravel_pytree(values)
    home = home_of(values)
    # Which way each of the home's numbers moves for a unit of each input.
    directions = jax.vmap(lambda unit: jax.jvp(home_of, (values,), (unflatten(unit),))[1])(
        jnp.eye(len(inputs))
    )
    optimum, jacobian = with_derivative(sequential_vmap(_linearize), _no_second_derivative, _linearize)(
        home, jax.tree.map(lambda one: None if one.dtype == jax.dtypes.float0 else one, directions)
    )
    return optimum, jax.tree.map(lambda rows: jnp.tensordot(ravel_pytree(dots)[0], rows, 1), jacobian)


@jax.jit
def _linearize(home: TracedHome, directions: TracedHome) -> tuple[_Optimum, _Optimum]:
    """The optimum, and its derivative along each of some directions."""
    beds = _search(home)
    numbers, rest = eqx.partition(home, eqx.is_inexact_array)
    # One more direction comes first: that of the beds.
    directions = jax.tree.map(lambda rows: jnp.concatenate([jnp.zeros_like(rows[:1]), rows]), directions)
    by_beds = jnp.eye(len(jax.tree.leaves(directions)[0]))[0]

    def along(point: Array, direction: tuple[TracedHome, Array]) -> tuple[_Tried, _Tried]:
        return jax.jvp(
            lambda numbers, beds: _try(eqx.combine(numbers, rest), beds), (numbers, point), direction
        )

    def linearized(point: Array) -> tuple[_Tried, _Tried]:
        values, changes = lax.map(functools.partial(along, point), (directions, by_beds))
        return _rows(values)[0], changes

    at = jnp.nan_to_num(beds)
    points = [at, *sides(at), *sides(at, hair=True)] if isinstance(home.method, Fluid) else [at, *sides(at)]
    values, changes = lax.map(linearized, jnp.stack(points))
    value, (change, *around) = _rows(values)[0], _rows(changes)
    # Along the beds, `across` is the change in the profit's slope, and along each input that in its derivative.
    across, across_a_hair = around[1].profit - around[0].profit, around[-1].profit - around[-2].profit
    limited = value.excess > -INSIDE
    # The fluid's profit has a corner where demand is steady. There the lines from each side meet.
    corner = isinstance(home.method, Fluid) & (-across_a_hair[0] > CORNER) & ~limited
    pull = jnp.where(limited, change.excess, jnp.where(corner, across_a_hair, across))
    free = (beds > 0) & (pull[0] < 0)
    moves = jnp.where(free, -pull[1:] / jnp.where(free, pull[0], 1), 0)
    partial = jax.tree.map(functools.partial(jnp.where, corner), around[-2].tally, change.tally)
    whole = jax.tree.map(lambda rows: rows[1:] + moves[:, None] * rows[0], partial)
    return _Optimum(beds, value.tally), _Optimum(moves, whole)


def _no_second_derivative(*_: Any) -> NoReturn:
    raise InputError(
        "plan_beds has first derivatives only. For second ones, take finite differences of its gradient."
    )
