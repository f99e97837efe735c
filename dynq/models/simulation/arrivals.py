"""Draw the customers of many runs. Nothing here depends on the staff, so every plan can meet the same ones."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from numpy.random import Generator
from scipy.special import gammaincinv

from dynq.models.simulation.records import Customer
from dynq.models.simulation.scenario import Periods, Population, Scenario

ByCustomer = Float[np.ndarray, " customers"]
_NO_ERROR = 1e-9


class Streams(NamedTuple):
    """Random numbers for each purpose, so that a change to one law leaves the other draws alone."""

    arrivals: Generator
    work: Generator
    patience: Generator
    room: Generator
    spares: Generator
    days: Generator
    remaining: Generator
    thinning: Generator

    @staticmethod
    def seeded(*seed: int) -> "Streams":
        return Streams(*np.random.default_rng(seed).spawn(len(Streams._fields)))


class Present(NamedTuple):
    """Those of one queue who are there as each run begins.

    Attributes:
        column: Their places among the `Crowd`'s customers.
        whole, remaining: Their work if it has not begun, and if it has.
    """

    column: Int[np.ndarray, "runs present"]
    whole: Float[np.ndarray, "runs present"]
    remaining: Float[np.ndarray, "runs present"]


class Crowd(NamedTuple):
    """The customers of a batch of runs: by queue, then by run, then in order of arrival."""

    offered: Int[np.ndarray, "queues runs periods"]
    customers: Customer
    present: list[Present]

    @property
    def after(self) -> Int[np.ndarray, "queues runs periods"]:
        """The place that follows the last customer of each period."""
        return np.cumsum(self.offered).reshape(self.offered.shape)


def draw_crowd(scenario: Scenario, periods: Periods, random: Streams, runs: int) -> Crowd:
    """The customers of every queue, for `periods` that are a whole run of the scenario."""
    days, day = np.unique(periods.day, return_inverse=True)
    how_busy = random.days.random((runs, len(days)))  # As a quantile, which the queues share.
    offered, customers = [], []
    for queue, population in enumerate(scenario.populations):
        own, level, shape = periods.of_queue(queue), population.level_error, population.shape_error
        error = np.ones((runs, len(day)))
        if level > _NO_ERROR:
            error *= level**2 * gammaincinv(level**-2, how_busy)[:, day]
        if shape > _NO_ERROR:
            error *= random.arrivals.gamma(shape**-2, shape**2, error.shape)
        volume = own.volume * np.where(own.exact | (own.day < 0), 1, error)
        counts = np.where(own.exact, own.volume, random.arrivals.poisson(volume)).astype(np.int64)
        drawn = _draw_customers(own, population, random, volume, counts)
        if own.thinning.any():
            comes = random.thinning.random(counts.sum()) >= spread(own.thinning * (own.length > 0), counts)
            cell = np.repeat(np.arange(counts.size), counts.ravel())
            counts = np.bincount(cell[comes], minlength=counts.size).reshape(counts.shape)
            drawn = Customer(*(field[comes] for field in drawn))
        offered.append(counts)
        customers.append(drawn)
    together = (
        customers[0] if len(customers) == 1 else Customer(*map(np.concatenate, zip(*customers, strict=True)))
    )
    crowd = Crowd(np.array(offered), together, [])
    if scenario.anyone_present:
        for population, after in zip(scenario.populations, crowd.after[..., 0], strict=True):
            crowd.present.append(_draw_present(population, random.remaining, together, after))
    return crowd


def _draw_customers(
    periods: Periods, population: Population, random: Streams, volume: np.ndarray, offered: np.ndarray
) -> Customer:
    """One queue's, given the mean number and the true number who arrive in each period of each run."""
    count = offered.sum()
    # Given their number, Poisson arrivals are uniform. One sort orders them in all periods at once.
    period = np.repeat(np.arange(offered.size, dtype=float), offered.ravel())
    arrives = period + random.arrivals.random(count)
    arrives.sort()
    arrives -= period
    arrives *= spread(periods.length, offered)
    arrives += spread(periods.edges[:-1], offered)
    room = np.full(count, np.inf)
    if periods.turns_away:
        # With q waiting, the share who join is 1 − ε − δq/λ.
        keenness = spread(1 - periods.arrival_cut, offered) - random.room.random(count)
        with np.errstate(all="ignore"):
            room = np.where(keenness > 0, keenness * spread(periods.longest_line(volume), offered), 0)
        room = np.minimum(room, spread(periods.waiting_room, offered))
    work = population.service.draw(random.work, count)
    return Customer(arrives, draw_gives_up(periods, population, random.patience, arrives), work, room)


def _draw_present(
    population: Population, random: Generator, customers: Customer, after: np.ndarray
) -> Present:
    """They are the customers before `after` in each run, and are changed in place so that all of them join."""
    column = after[:, None] + np.arange(-population.present, 0)
    remaining = population.service.draw_remaining(random, column.size).reshape(column.shape)
    customers.room[column] = np.inf
    if held := population.in_service:
        if population.ages is not None:
            ages = np.tile(population.ages, len(column))
            remaining[:, :held] = population.service.draw_remaining(random, len(ages), ages).reshape(-1, held)
        # A place comes free only when the surplus has gone, so those who stay longest hold the places.
        # The others step aside at once.
        remaining[:, :held] = -np.sort(-remaining[:, :held])
        customers.gives_up[column[:, :held]] = 0
    return Present(column, customers.work[column], remaining)


def draw_gives_up(
    periods: Periods, population: Population, random: Generator, since: ByCustomer
) -> ByCustomer:
    """When customers who begin to wait at these times give up. Patience runs out at the rate of the moment."""
    rate = periods.abandon_rate
    if not rate.any():
        return np.full(len(since), np.inf)
    patience = population.patience.draw(random, len(since))
    if (rate == rate[0]).all():
        return since + patience / rate[0]
    edges, used = periods.edges, np.append(0, np.cumsum(rate * periods.length))
    return np.maximum(np.interp(np.interp(since, edges, used) + patience, used, edges, right=np.inf), since)


def spread(values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Each period's value, once for each of the things counted in it."""
    return np.repeat(np.broadcast_to(values, counts.shape).ravel(), counts.ravel())
