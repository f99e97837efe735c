"""Independent runs of a scenario, in batches that each fill the tables of the compiled loop."""

import copy
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from dynq.errors import InputError
from dynq.models.simulation import line
from dynq.models.simulation.arrivals import Crowd, Streams, draw_crowd, draw_gives_up, spread
from dynq.models.simulation.estimates import Counts
from dynq.models.simulation.playback import Playback
from dynq.models.simulation.records import Customer, Effort, Fate, Intake, Period, Script, Sizes, Switches
from dynq.models.simulation.scenario import Scenario
from dynq.numerics.compiled import compiled
from dynq.schema.option import flag

Servers = Float[np.ndarray, "teams periods"]
Factor = float | Float[np.ndarray, "queues 1"]

# A run is held in memory whole, at about 200 bytes a customer.
MOST_CUSTOMERS = 8_000_000
# The most work that a user may ask for, over all runs.
MOST_CALLS = 10**10
MOST_KEPT_BYTES = 400_000_000
# Tables are padded to these sizes, or to a power of two above, so that one compilation serves most plans.
# Queues and teams share the columns for periods.
_CUSTOMERS, _PERIODS, _SPARES, _SLOTS, _KEPT = 2**17, 2**14, 2**15, 2**12, 16


class _Batch(NamedTuple):
    """All of a batch that does not depend on the staff. The crowd's customers are a view of their table."""

    crowd: Crowd
    customers: np.ndarray
    periods: np.ndarray
    intakes: np.ndarray


class Simulation:
    """A batch's customers depend only on the seed and its number, so any staff can be tried on the same ones.

    With `keep` they are drawn only once, as far as memory allows. The scenario's own staff settles the
    warm-up and the size of a batch.
    """

    def __init__(self, scenario: Scenario, seed: Sequence[int], keep: bool = False) -> None:
        self.scenario, self.seed, self.run = scenario, seed, scenario.whole_run()
        self._kept: dict[tuple[int, int], _Batch] = {}
        self._bytes_to_spare = MOST_KEPT_BYTES if keep else 0
        periods, self._groups = self.run.periods, max(np.shape(scenario.serves))
        calls = periods.volume.sum()
        spares = scenario.concurrency * _falls(np.minimum(self._staff(None), 4 * calls + 100)).sum()
        if calls + spares > MOST_CUSTOMERS:
            warm_up = 2 * periods.volume[:, self.run.own].sum() <= calls
            remedy = (
                f"Most are to warm up: give {flag('start')} empty" if warm_up else "Simulate a part of it"
            )
            raise InputError(
                f"one run takes {calls + spares:,.0f} calls and changes of staff, and the simulator's limit is "
                f"{MOST_CUSTOMERS:,}. {remedy}."
            )
        # The work of one run, in customers.
        self.size = float(max(calls, 8 * spares, _CUSTOMERS / _PERIODS * self._groups * len(periods.length)))

    def __getstate__(self) -> dict[str, Any]:
        """A copy, such as a worker's, draws for itself."""
        return self.__dict__ | {"_kept": {}, "_bytes_to_spare": 0}

    def varied(self, volume: Factor = 1, service_rate: Factor = 1, abandon_rate: Factor = 1) -> "Simulation":
        """The same customers under rates that are these factors of its own, for derivatives by differences.

        Customers can be left out but not added, so `volume` is at most 1.
        """
        periods, other = self.run.periods, copy.copy(self)
        periods = periods._replace(
            thinning=1 - volume * (1 - periods.thinning),
            service_rate=service_rate * periods.service_rate,
            abandon_rate=abandon_rate * periods.abandon_rate,
        )
        other._kept = {}
        other.run = self.run._replace(periods=periods)
        return other

    def batches(self, runs: int) -> list[tuple[int, int]]:
        """The number of each batch, and how many runs it has."""
        # The busier the forecast error can make a batch, the more room it needs.
        error = max(population.level_error for population in self.scenario.populations)
        few = _CUSTOMERS / self.size
        each = max(int(few * min(0.85, 1 / (1 + 3.5 * error / few**0.5))), 1)
        return list(enumerate(min(each, runs - done) for done in range(0, runs, each)))

    def batch(self, number: int, runs: int, servers: ArrayLike | None = None) -> Counts:
        """Arrays with a row for each run. The columns are the scenario's periods, and the time after them."""
        return self.play(number, runs, servers).counts()

    def play(self, number: int, runs: int, servers: ArrayLike | None = None) -> Playback:
        """What happens in a batch with these agents in each of the scenario's periods: by default, its own."""
        return next(self.play_each(number, runs, [servers]))

    def play_each(self, number: int, runs: int, staffs: Sequence[ArrayLike | None]) -> Iterator[Playback]:
        """`play` for one staff after another, with the customers drawn once."""
        batch = self._draw(number, runs, Streams.seeded(*self.seed, number))
        for servers in staffs:
            yield self._play(batch, runs, self._staff(servers), Streams.seeded(*self.seed, number))

    def _play(self, batch: _Batch, runs: int, staff: Servers, random: Streams) -> Playback:
        scenario, most_kept = self.scenario, int(self.run.periods.keep_free.max())
        # Agents beyond the number of customers change nothing.
        useful = np.minimum(staff, batch.crowd.offered.sum((0, 2)).max() + 1 + most_kept)
        self._seat_those_present(batch.crowd, useful)
        picks, gives_up_again = self._draw_spares(random, useful, runs)
        in_use = runs * staff.shape[1]
        script = Script(
            customers=batch.customers,
            periods=batch.periods,
            intakes=batch.intakes,
            servers=_padded(np.tile(useful.T, (runs, 1)), batch.periods.shape[1]),
            barred=np.where(scenario.serves, 0, np.inf),
            keeps_free=scenario.keeps_free.astype(float),
            priority=np.array([population.priority for population in scenario.populations], float),
            picks=picks,
            gives_up_again=gives_up_again,
            switches=np.array(Switches(in_use, scenario.finish_calls, scenario.chat_slowdown), float),
        )
        sizes = Sizes(
            _room_for(int(useful.max()) + 1, _SLOTS),
            scenario.concurrency,
            self.run.periods.turns_away,
            _room_for(most_kept + 1, _KEPT) if most_kept else 0,
        )
        fates, efforts = compiled(line.play, (sizes,), *map(np.shape, script))(*script)
        effort = Effort(*(field[:in_use].T.reshape(len(staff), runs, -1) for field in efforts))
        return Playback(
            scenario, self.run, staff, batch.crowd, Fate(*fates[:, : batch.crowd.offered.sum()]), effort
        )

    def _staff(self, servers: ArrayLike | None) -> Servers:
        """The agents of each team in each period of the whole run."""
        own = self.scenario.periods.servers if servers is None else servers
        shape = len(self.scenario.serves), self.run.own.stop - self.run.own.start
        staff = np.broadcast_to(np.asarray(own, float), shape)[:, self.run.source]
        if self.scenario.start == "cyclic":
            staff[:, -1] = staff.max(1)
        return staff

    def _draw(self, number: int, runs: int, random: Streams) -> _Batch:
        if (number, runs) in self._kept:
            return self._kept[number, runs]
        periods, edges = self.run.periods, self.run.periods.edges
        crowd = draw_crowd(self.scenario, periods, random, runs)
        offered, after, count = crowd.offered, crowd.after, len(periods.length)
        customers = _table(
            crowd.customers[: None if periods.turns_away else -1], _room_for(offered.sum() + 1, _CUSTOMERS)
        )
        columns = _room_for(runs * count, _PERIODS // self._groups)
        period = Period(edges[:-1], edges[1:], periods.speedup, opens_run=np.arange(count) == 0)
        by_queue = (np.atleast_2d(field)[:, None] for field in (periods.service_rate, periods.keep_free))
        intake = Intake(after - offered, after, *by_queue)
        batch = _Batch(
            crowd._replace(customers=Customer(*customers[:, : offered.sum()])),
            customers,
            _table([np.tile(field, runs) for field in period], columns),
            _table(
                [np.broadcast_to(field, offered.shape).reshape(len(offered), -1).T for field in intake],
                columns,
            ),
        )
        self._bytes_to_spare -= customers.nbytes + batch.periods.nbytes + batch.intakes.nbytes
        if self._bytes_to_spare > 0:
            self._kept[number, runs] = batch
        return batch

    def _seat_those_present(self, crowd: Crowd, staff: Servers) -> None:
        """Of those there at the start, the ones in service have only the rest of their work."""
        places = self.scenario.concurrency * staff[:, 0] @ np.array(self.scenario.serves)
        for queue, present in enumerate(crowd.present):
            in_service = self.scenario.populations[queue].in_service
            begun = np.arange(present.column.shape[1]) < (places[queue] if in_service is None else in_service)
            crowd.customers.work[present.column] = np.where(begun, present.remaining, present.whole)

    def _draw_spares(self, random: Streams, staff: Servers, runs: int) -> tuple[np.ndarray, np.ndarray]:
        """A `Script`'s `picks` and `gives_up_again`."""
        periods, populations = self.run.periods, self.scenario.populations
        left_at = spread(periods.edges[:-1], np.tile(self.scenario.concurrency * _falls(staff), (runs, 1)))
        picks = random.spares.random(len(left_at))
        gives_up = [
            draw_gives_up(periods.of_queue(queue), population, random.spares, left_at)
            for queue, population in enumerate(populations)
        ]
        rows = _room_for(len(left_at) + 1, _SPARES)
        return _padded(picks, rows), _padded(np.transpose(gives_up), rows)


def _falls(staff: Servers) -> np.ndarray:
    """How many agents leave as each period begins."""
    return np.maximum(-np.diff(staff, prepend=0), 0).sum(0).astype(np.int64)


def _room_for(count: int, least: int) -> int:
    return least if count <= least else 1 << int(count - 1).bit_length()


def _padded(values: np.ndarray, length: int) -> np.ndarray:
    return _table([values], length)[0]


def _table(fields: Sequence[np.ndarray], columns: int) -> np.ndarray:
    """A row for each field, padded with zeros."""
    shape = len(fields), columns, *fields[0].shape[1:]
    # JAX copies an array unless it begins on a multiple of 64 bytes.
    memory = np.zeros(math.prod(shape) + 8)
    table = memory[-memory.ctypes.data % 64 // 8 :][: math.prod(shape)].reshape(shape)
    for row, field in zip(table, fields, strict=True):
        row[: len(field)] = field
    return table
