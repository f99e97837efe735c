"""Draw the customers of many runs, play them, and count what happened in each period."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from dynq.errors import InputError
from dynq.models.distributions.base import Floats
from dynq.models.simulation.estimates import Counts
from dynq.models.simulation.line import Customer, Effort, Fate, Period, Spare, play
from dynq.models.simulation.scenario import Scenario
from dynq.numerics.compiled import compiled

# A run is held in memory whole, at about 200 bytes a customer.
MOST_CUSTOMERS = 8_000_000
# Tables are padded to these sizes, or to a power of two above, so that one compilation serves most plans.
_CUSTOMERS, _PERIODS = 2**17, 2**13


class _Streams(NamedTuple):
    """One for each purpose, so that two plans with one seed meet the same customers."""

    arrivals: Generator
    work: Generator
    patience: Generator
    room: Generator
    spares: Generator


class Simulation:
    """Independent runs of a scenario, in batches. A batch's result depends only on the seed and its number."""

    def __init__(self, scenario: Scenario, seed: Sequence[int]) -> None:
        self.scenario, self.seed = scenario, seed
        self.periods, self.own = scenario.whole_run()
        self.edges = np.append(0, np.cumsum(self.periods.length))
        calls = self.periods.volume.sum()
        falls = _falls(np.minimum(self.periods.servers, 4 * calls + 100)).sum()
        if calls + falls > MOST_CUSTOMERS:
            own = self.periods.volume[self.own].sum()
            remedy = "Simulate a part of it" if 2 * own > calls else "Most are to warm up: give --start empty"
            raise InputError(
                f"one run takes {calls + falls:,.0f} calls and changes of staff, and the simulator's limit is "
                f"{MOST_CUSTOMERS:,}. {remedy}."
            )
        # The work of one run, in customers.
        self.size = float(max(calls, 8 * falls, _CUSTOMERS / _PERIODS * len(self.periods.length)))

    def batches(self, runs: int) -> list[tuple[int, int]]:
        """The number of each batch, and how many runs it has."""
        each = max(int(0.85 * _CUSTOMERS / self.size), 1)
        return list(enumerate(min(each, runs - done) for done in range(0, runs, each)))

    def batch(self, number: int, runs: int) -> Counts:
        """Arrays with a row for each run. The columns are the scenario's periods, and the time after them."""
        random = _Streams(*np.random.default_rng([*self.seed, number]).spawn(len(_Streams._fields)))
        p, (volume, offered) = self.periods, self._volumes(random.arrivals, runs)
        # Agents beyond the number of customers change nothing.
        servers = np.minimum(p.servers, offered.sum(1).max() + 1)
        falls = np.tile(_falls(servers), (runs, 1))
        after, spares_after = (np.cumsum(x).reshape(x.shape) for x in (offered, falls))
        places = after - offered, after, spares_after - falls
        periods = Period(self.edges[:-1], self.edges[1:], servers, p.service_rate, p.speedup, *places)
        left_at = _spread(self.edges[:-1], falls)
        tables = (
            _table(self._customers(random, volume, offered), _CUSTOMERS, len(left_at) + 1),
            _table([np.broadcast_to(field, offered.shape).ravel() for field in periods], _PERIODS),
            _table(
                Spare(random.spares.random(len(left_at)), self._gives_up(random.spares, left_at)),
                2 * _PERIODS,
            ),
            np.array([offered.size, self.scenario.finish_calls], float),
        )
        fates, efforts = compiled(play, (), *(table.shape for table in tables))(*tables)
        effort = Effort(*efforts[:, : offered.size].reshape(-1, *offered.shape))
        return self._counts(offered, Fate(*fates[:, : offered.sum()]), effort, servers)

    def _volumes(self, random: Generator, runs: int) -> tuple[Floats, np.ndarray]:
        """The mean number who arrive in each period of each run, and the number who do."""

        def factors(cv: float, count: int) -> Floats:
            return random.gamma(cv**-2, cv**2, (runs, count)) if cv > 1e-9 else np.ones((runs, count))

        p, scenario = self.periods, self.scenario
        days, day = np.unique(p.day, return_inverse=True)
        error = factors(scenario.level_error, len(days))[:, day] * factors(scenario.shape_error, len(day))
        volume = p.volume * np.where(p.exact | (p.day < 0), 1, error)
        return volume, np.where(p.exact, p.volume, random.poisson(volume)).astype(np.int64)

    def _customers(self, random: _Streams, volume: Floats, offered: np.ndarray) -> Customer:
        p, count = self.periods, offered.sum()
        # Given their number, Poisson arrivals are uniform. One sort orders them in all periods at once.
        period = np.repeat(np.arange(offered.size, dtype=float), offered.ravel())
        within = np.sort(period + random.arrivals.random(count)) - period
        arrives = _spread(self.edges[:-1], offered) + within * _spread(p.length, offered)
        room = np.full(count, np.inf)
        if p.arrival_cut.any() or p.balk_rate.any():
            # With q waiting, the share who join is 1 − ε − δq/λ.
            keenness = _spread(1 - p.arrival_cut, offered) - random.room.random(count)
            with np.errstate(all="ignore"):
                room = np.where(keenness > 0, keenness * _spread(volume / p.length / p.balk_rate, offered), 0)
        work = self.scenario.service.draw(random.work, count)
        return Customer(arrives, self._gives_up(random.patience, arrives), work, room)

    def _gives_up(self, random: Generator, since: Floats) -> Floats:
        """Patience is used up at the rate of the period in which the customer is waiting."""
        rate = self.periods.abandon_rate
        if not rate.any():
            return np.full(len(since), np.inf)
        patience = self.scenario.patience.draw(random, len(since))
        if (rate == rate[0]).all():
            return since + patience / rate[0]
        used = np.append(0, np.cumsum(rate * self.periods.length))
        return np.maximum(np.interp(np.interp(since, self.edges, used) + patience, used, self.edges), since)

    def _counts(self, offered: np.ndarray, fate: Fate, effort: Effort, servers: Floats) -> Counts:
        p, some = self.periods, offered > 0
        firsts = (np.cumsum(offered) - offered.ravel())[some.ravel()]

        def total(values: np.ndarray) -> Floats:
            totals = np.zeros(offered.shape)
            totals[some] = np.add.reduceat(values, firsts, dtype=float)
            return totals

        answered = fate.wait < np.inf
        done = effort.taken - effort.dropped - np.diff(effort.in_hand, prepend=0)
        counts = Counts(
            offered=offered,
            in_time=total(fate.wait <= self.scenario.threshold * (1 + 1e-9)),
            delayed=total(fate.delayed),
            turned_away=total(fate.turned_away),
            answered=total(answered),
            wait=total(np.where(answered, fate.wait, 0)),
            # While someone waits every agent is busy, and does 1 + τ times the usual work.
            busy=np.maximum(done / p.service_rate - effort.pressed * servers * p.speedup, 0),
            staffed=np.broadcast_to(p.servers * p.length, offered.shape),
            interrupted=effort.interrupted,
            unfinished=effort.dropped / p.service_rate,
        )
        counts = Counts(*(np.array(field[:, self.own.start : self.own.stop + 1], float) for field in counts))
        counts.staffed[:, -1] = 0
        if self.scenario.start == "cyclic":  # Then what follows is the next lap.
            for field in counts:
                field[:, -1] = 0
        return counts


def _falls(servers: np.ndarray) -> np.ndarray:
    """How many agents leave as each period begins."""
    return np.maximum(-np.diff(servers, prepend=0), 0).astype(np.int64)


def _spread(values: np.ndarray, counts: np.ndarray) -> Floats:
    """Each period's value, once for each of the things counted in it."""
    return np.repeat(np.broadcast_to(values, counts.shape).ravel(), counts.ravel())


def _table(fields: Sequence[np.ndarray], least: int, unused: int = 0) -> Floats:
    count = len(fields[0])
    table = np.zeros((len(fields), max(least, 1 << (count + unused - 1).bit_length())))
    for row, field in zip(table, fields, strict=True):
        row[:count] = field
    return table
