"""The same simulated customers, for one staff after another."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor

import numpy as np

from dynq.control.evaluation import effort
from dynq.control.evaluation.replications import PeriodLayout, SystemReplications, replicate
from dynq.control.evaluation.system import QueueSystem, TeamStaff
from dynq.control.evaluation.targets import Target
from dynq.models.simulation.runs import Simulation
from dynq.models.simulation.scenario import Periods, Population, Scenario

# A search fits its own noise, so it meets other customers than the check does.
SEARCH_SEED, CHECK_SEED = (0, 0, 1), (0, 0, 2)
# The fields of `Periods` that every queue shares.
_COMMON = ("length", "speedup", "day", "exact")


class Experiment:
    """The first `staff` sets the length of the warm-up.

    Attributes:
        runs: As many as a whole check has.
    """

    def __init__(
        self,
        system: QueueSystem,
        staff: TeamStaff,
        seed: Sequence[int],
        layout: PeriodLayout | None = None,
        keep: bool = False,
    ) -> None:
        """A `layout` is simulated as it is, in place of the system's own. With `keep` customers are drawn once."""
        self.system, self.seed = system, seed
        self._lay_out(layout or periods_of(system, staff), keep)
        if system.calendar.cyclic and layout is None:
            # The laps of a run share the cost of its warm-up.
            lap = max(system.volume.sum(), 16 * len(system.calendar))
            # It takes two to see whether agents who are kept free let a backlog grow.
            fewest = 2 if self.layout.periods.keep_free.any() else 1
            if (laps := max(int(min(self.simulation.size, effort.LAPS_CUSTOMERS) / lap), fewest)) > 1:
                self._lay_out(self.layout.repeated(laps), keep)
        allowance = effort.CHECK
        if not system.is_one_queue:
            laps, allowance = self.layout.laps, effort.SHARED_CHECK
            allowance = allowance._replace(fewest=allowance.fewest / laps, most=allowance.most / laps)
        self.runs = allowance.runs(self.simulation.size)

    def run(
        self,
        staffs: Sequence[TeamStaff | None],
        share: float = 1.0,
        executor: Executor | None = None,
        fewest: int = 25,
    ) -> list[SystemReplications]:
        """What each staff delivers to the same customers, in this share of a check's runs."""
        runs = max(round(share * self.runs), min(fewest, self.runs))
        return replicate(self.system, self.simulation, self.layout, runs, staffs, executor)

    def check(self, staff: TeamStaff, executor: Executor | None = None) -> SystemReplications:
        """All the runs, or as many as it takes to know each interval's targets well."""
        precise: Callable[[SystemReplications], bool] = self._is_precise
        return replicate(self.system, self.simulation, self.layout, self.runs, [staff], executor, precise)[0]

    def _is_precise(self, found: SystemReplications) -> bool:
        for queue, own in zip(self.system.queues, found.queues, strict=True):
            for target in queue.goal.each + queue.goal.daily or (Target("service_level", 0.8),):
                wanted = (
                    min(effort.PRECISION, target.allowance / 10) if target.is_share else target.bound / 40
                )
                if not target.value(own.segments.margin)[queue.timeline.busy].max(initial=0) <= wanted:
                    return False
        return True

    def _lay_out(self, layout: PeriodLayout, keep: bool) -> None:
        rules = self.system.calendar
        self.layout = (
            _with_days_to_finish(self.system, layout) if rules.carry and not rules.cyclic else layout
        )
        populations = [
            Population(
                queue.timeline.threshold,
                queue.timeline.service,
                queue.timeline.patience,
                queue.uncertainty.level,
                queue.uncertainty.shape,
                queue.timeline.present,
                priority=queue.priority,
            )
            for queue in self.system.queues
        ]
        scenario = Scenario(
            self.layout.periods,
            populations,
            rules.start,
            rules.finish_calls,
            rules.concurrency,
            rules.chat_slowdown,
            self.system.serves.tolist(),
            self.layout.laps,
        )
        self.simulation = Simulation(scenario, self.seed, keep)


def periods_of(system: QueueSystem, staff: TeamStaff) -> PeriodLayout:
    """A period for each segment, with a row for each queue, or for each team."""
    each = []
    for queue in system.queues:
        timeline = queue.timeline
        rates = {name: rate for name, rate in timeline.rates._asdict().items() if name != "arrival_rate"}
        own = Periods(**rates, length=timeline.length, volume=timeline.volume, day=timeline.day)
        counted = ~(timeline.closed & timeline.business_hours)
        each.append(own._replace(counted=counted, keep_free=timeline.keep_free).take(slice(None)))
    periods = Periods(*map(np.array, zip(*each, strict=True)))
    periods = periods._replace(servers=staff, **{name: getattr(each[0], name) for name in _COMMON})
    return PeriodLayout(periods, np.arange(len(system.calendar)), len(system.calendar))


def _with_days_to_finish(system: QueueSystem, layout: PeriodLayout) -> PeriodLayout:
    """Work left at the end meets the same staff again, with no further arrivals."""
    periods, count = layout.periods.take(slice(None)), layout.measured
    timelines = [queue.timeline for queue in system.queues]
    work = sum(
        (volume.sum() + own.present) / own.full_rate.min()
        for volume, own in zip(periods.volume, timelines, strict=True)
    )
    serving = system.serves.T @ periods.servers @ periods.length
    laps = 1 + math.ceil(1.5 * work / max(serving[serving > 0].min(initial=np.inf), 1))
    index = np.append(np.arange((1 + laps) * count) % count, periods.servers.sum(0).argmax())
    periods = periods.take(index)
    periods = periods._replace(volume=np.where(np.arange(len(index)) < count, periods.volume, 0))
    return PeriodLayout(periods, layout.segment[index], count)
