"""What happened in a batch of runs: to each customer, and counted by period."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from dynq.models.simulation.arrivals import ByCustomer, Crowd, spread
from dynq.models.simulation.estimates import Counts
from dynq.models.simulation.records import Effort, Fate
from dynq.models.simulation.scenario import Scenario, WholeRun

OF_TEAMS = ("busy", "staffed", "interrupted", "unfinished", "busy_places", "completed", "in_hand", "places")
# A wait that is the threshold but for rounding is in time.
_ROUNDING = 1e-9


class Visits(NamedTuple):
    """An entry for each customer. Times are from the start of the scenario's own periods.

    Attributes:
        begins: When service first begins, if ever.
        leaves_line: When the customer begins, gives up or is turned away.
        work: In mean handle times.
        surplus: Whether in service at the start with no place. `Counts` leave such customers out.
    """

    run: Any
    queue: Any
    arrives: Any
    begins: Any
    leaves_line: Any
    work: Any
    turned_away: Any
    surplus: Any


@dataclass(frozen=True)
class Playback:
    """`effort` has arrays by team, run and period, and `servers` by team and period, over the whole run."""

    scenario: Scenario
    run: WholeRun
    servers: Float[np.ndarray, "teams periods"]
    crowd: Crowd
    fate: Fate
    effort: Effort

    def counts(self, queues: Any = slice(None), teams: Any = slice(None)) -> Counts:
        """Those of some queues and teams together, by default all: `by_group` without its first axis."""
        groups = self.by_group._asdict()
        totals = {name: rows[teams if name in OF_TEAMS else queues].sum(0) for name, rows in groups.items()}
        return Counts(**totals)._replace(oldest=self.by_group.oldest[queues].max(0, initial=0))

    @cached_property
    def by_group(self) -> Counts:
        """Arrays by queue or by team, then by run, then by the scenario's periods and the time after them."""
        own = self.run.own
        counts = Counts(**self._count_customers(), **self._count_backlog(), **self._count_effort())
        counts = Counts(*(np.array(field[..., own.start : own.stop + 1], float) for field in counts))
        # In a cycle, what follows is the next lap.
        for field in counts if self.scenario.start == "cyclic" else [counts.staffed, counts.places]:
            field[..., -1] = 0
        return counts

    def visits(self) -> Visits:
        """Of every customer, those of the warm-up and those present at the start included."""
        customers, offered = self.crowd.customers, self.crowd.offered.sum(-1)
        queue, run = (spread(index, offered) for index in np.indices(offered.shape))
        surplus = np.zeros(len(run), bool)
        for population, present in zip(self.scenario.populations, self.crowd.present, strict=False):
            held = present.column[:, : population.in_service or 0]
            surplus[held] = self.fate.wait[held] > 0
        origin = self.run.periods.edges[self.run.own.start]
        arrives = customers.arrives - origin
        begins = arrives + np.where(surplus, 0, self.fate.wait)
        leaves_line = self._leaves_line() - origin
        return Visits(
            run,
            queue,
            arrives,
            begins,
            leaves_line,
            customers.work.copy(),
            np.broadcast_to(self.fate.turned_away, len(run)) > 0,
            surplus,
        )

    def _leaves_line(self) -> ByCustomer:
        """When each customer's wait ends, however it does."""
        customers = self.crowd.customers
        leaves = np.minimum(customers.arrives + self.fate.wait, customers.gives_up)
        return (
            np.where(self.fate.turned_away, customers.arrives, leaves)
            if self.run.periods.turns_away
            else leaves
        )

    def _counted(self, since: np.ndarray, time: np.ndarray, by_queue: np.ndarray) -> np.ndarray:
        """How much of the time that follows each moment counts as waiting. Each queue has `by_queue` of the moments."""
        periods = self.run.periods
        if periods.counted.all():
            return time
        counted, ends = np.empty(len(time)), np.cumsum(by_queue)
        for queue, own in enumerate(map(slice, ends - by_queue, ends)):
            clock = periods.edges, np.append(0, np.cumsum(periods.length * periods.of_queue(queue).counted))
            counted[own] = np.interp(since[own] + time[own], *clock) - np.interp(since[own], *clock)
        return counted

    def _count_customers(self) -> dict[str, np.ndarray]:
        offered, fate = self.crowd.offered, self.fate
        some = offered > 0
        firsts = (self.crowd.after - offered)[some]

        def total(values: np.ndarray) -> np.ndarray:
            totals = np.zeros(offered.shape)
            totals[some] = np.add.reduceat(values, firsts, dtype=np.int32 if values.dtype == bool else float)
            return totals

        answered = fate.wait < np.inf
        wait = self._counted(
            self.crowd.customers.arrives, np.where(answered, fate.wait, 0), offered.sum((1, 2))
        )
        thresholds = np.array([population.threshold for population in self.scenario.populations])
        threshold = (
            thresholds[0] if (thresholds == thresholds[0]).all() else spread(thresholds, offered.sum((1, 2)))
        )
        return {
            "offered": offered,
            "in_time": total(answered & (wait <= threshold * (1 + _ROUNDING))),
            "delayed": total(fate.delayed),
            "turned_away": total(fate.turned_away)
            if self.run.periods.turns_away
            else np.zeros(offered.shape),
            "answered": total(answered),
            "wait": total(wait),
        }

    def _count_backlog(self) -> dict[str, np.ndarray]:
        """A cell is one period of one run of one queue. A customer waits over the ends of consecutive cells."""
        offered, ends = self.crowd.offered, self.run.periods.edges[1:]
        arrives = self.crowd.customers.arrives
        # One who is answered as a period begins was waiting as the last one ended, whatever the rounding.
        leaves, just_before = self._leaves_line(), ends * (1 - 1e-15)
        late = np.flatnonzero(leaves > spread(just_before, offered))
        first = np.searchsorted(self.crowd.after.ravel(), late, "right")
        leaves_in = np.searchsorted(just_before, leaves[late])
        after = first - first % len(ends) + leaves_in
        changes = np.bincount(first, minlength=offered.size + 1) - np.bincount(
            after, minlength=offered.size + 1
        )
        backlog, oldest = np.cumsum(changes[:-1]), np.zeros(offered.size)
        cells = np.flatnonzero(backlog)
        since = arrives[late[np.searchsorted(np.maximum.accumulate(after), cells, "right")]]
        oldest[cells] = self._counted(
            since, ends[cells % len(ends)] - since, (backlog.reshape(offered.shape) > 0).sum((1, 2))
        )
        return {"backlog": backlog.reshape(offered.shape), "oldest": oldest.reshape(offered.shape)}

    def _count_effort(self) -> dict[str, np.ndarray]:
        periods, effort, servers = self.run.periods, self.effort, self.servers[:, None]
        pace = periods.of_queue(0).service_rate
        # While someone waits every place is taken, and the work clock runs 1 + τ times as fast.
        hurried = effort.pressed * servers * periods.speedup
        staffed = np.broadcast_to(servers * periods.length, hurried.shape)
        return {
            "busy": np.maximum(effort.agent_time / pace - hurried, 0),
            "busy_places": np.maximum(effort.place_time / pace - hurried * self.scenario.concurrency, 0),
            "staffed": staffed,
            "places": staffed * self.scenario.concurrency,
            "interrupted": effort.interrupted,
            "unfinished": effort.dropped / pace,
            "completed": effort.completed,
            "in_hand": effort.in_hand,
        }
