"""What a staff delivers by simulation, for the plans that the birth-death chain cannot promise."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from dynq.control.evaluation.goal import UNSEEN, Goal, busy_days
from dynq.control.evaluation.performance import Performance, Spill
from dynq.control.evaluation.replications import Replications, periods_of, replicate, simulation_of
from dynq.control.evaluation.targets import Target
from dynq.control.evaluation.timeline import Staff, Timeline
from dynq.control.evaluation.uncertainty import Uncertainty
from dynq.errors import InputError
from dynq.models.simulation.estimates import Estimate
from dynq.models.simulation.runs import Simulation

# A check stops once every share is known this well, or after this many customers within these bounds on its runs.
_PRECISION = 0.005
_CUSTOMERS, _FEWEST_RUNS, _MOST_RUNS = 25_000_000, 100, 12_000
# The laps of a cycle that one run measures hold at most this many customers.
_LAPS_CUSTOMERS = 40_000
# A search fits its own noise, so it meets other customers than the check does.
SEARCH_SEED, CHECK_SEED = (0, 0, 1), (0, 0, 2)
# The share of a check's runs that a comparison gets.
_GLANCE = 0.1
_NEAR_CV, _MANY_CALLS, _SMALL_LOAD = (0.9, 1.35), 25_000, 30
# If a full agent's chats take more than this share longer, the chain may be over a point too hopeful.
_MOST_STRETCH = 0.5


def why_simulated(timeline: Timeline) -> str | None:
    """What the chain leaves out of this timeline, to follow "because", or None if the chain can be trusted."""
    if timeline.carry:
        return "work is carried over"
    if not (timeline.service.is_exponential or service_is_near_enough(timeline)):
        return "handle times are not exponential"
    if timeline.finish_calls:
        return "agents who leave finish their calls"
    if timeline.chat_slowdown * (timeline.concurrency - 1) > _MOST_STRETCH:
        return "chats slow each other down so much that it matters who holds them"
    return timeline.doubt


def service_is_near_enough(timeline: Timeline) -> bool:
    """Whether taking handle times as exponential errs by less than a simulation of so many calls would.

    That needs a small queue, and short calls that vary about as much as exponential ones: see docs/laws.md.
    """
    lowest, highest = _NEAR_CV
    small_and_long = timeline.volume.sum() > _MANY_CALLS and timeline.rates.load.max() <= _SMALL_LOAD
    return bool(small_and_long and lowest <= timeline.service.cv <= highest and not timeline.has_long_stays)


def refuse_if_too_long(timeline: Timeline, uncertainty: Uncertainty) -> None:
    """Raise the simulator's refusal now, before any search, if one run would be past its limit under any staff."""
    judged, rest = uncertainty.judged(timeline)
    simulation_of(judged, periods_of(judged, ample_staff(judged)), rest, CHECK_SEED)


def ample_staff(timeline: Timeline) -> Staff:
    """A level staff with so much to spare that its runs need the shortest warm-up."""
    load = np.max(
        timeline.rates.arrival_rate / timeline.full_rate / np.minimum(1 + timeline.rates.speedup, 1)
    )
    return np.full(len(timeline), int(4 * load) + timeline.present + 10)


class Experiment:
    """The same simulated customers, for one staff after another. The first `staff` sets the length of the warm-up."""

    def __init__(
        self, timeline: Timeline, staff: Staff, goal: Goal, uncertainty: Uncertainty, seed: tuple[int, ...]
    ) -> None:
        self.timeline, self.goal = timeline, goal
        layout, keep = periods_of(timeline, staff), seed == SEARCH_SEED
        self.simulation, self.layout = simulation_of(timeline, layout, uncertainty, seed, keep)
        lap = max(timeline.volume.sum(), 16 * len(timeline))
        laps = int(min(self.simulation.size, _LAPS_CUSTOMERS) / lap) if timeline.cyclic else 1
        if laps > 1:
            self.simulation, self.layout = simulation_of(
                timeline, layout.repeated(laps), uncertainty, seed, keep
            )
        runs = np.clip(_CUSTOMERS / self.simulation.size, _FEWEST_RUNS, _MOST_RUNS)
        self.runs = int(round(runs, 1 - math.floor(math.log10(runs))))

    def run(self, staff: Staff, effort: float = 1.0, simulation: Simulation | None = None) -> Replications:
        """`effort` is the share of the runs to play. `simulation` may be a variation on the experiment's own."""
        runs = max(round(effort * self.runs), _FEWEST_RUNS // 4)
        return replicate(simulation or self.simulation, self.layout, runs, self.timeline, self.goal, staff)

    def check(self, staff: Staff) -> Replications:
        """All the runs, or as many as it takes to know each interval's targets well."""
        targets = self.goal.each + self.goal.daily or (Target("service_level", 0.8),)

        def is_precise(found: Estimate) -> bool:
            return all(
                target.value(found.margin)[self.timeline.busy].max(initial=0)
                <= (min(_PRECISION, target.allowance / 10) if target.is_share else target.bound / 40)
                for target in targets
            )

        return replicate(self.simulation, self.layout, self.runs, self.timeline, self.goal, staff, is_precise)


@dataclass(frozen=True)
class SimulatedPerformance(Performance):
    """From a fixed seed, so the same staff always gets the same figures. `effort` is a share of a full check."""

    effort: float = 1.0

    @cached_property
    def replications(self) -> Replications:
        return self._run(self.timeline, self.uncertainty)

    @cached_property
    def judged_replications(self) -> Replications:
        bad_day, rest = self.uncertainty.judged(self.timeline)
        return self.replications if bad_day is self.timeline else self._run(bad_day, rest)

    def played(self) -> Self:
        """With its runs played now, so that any refusal comes now."""
        _ = self.replications, self.judged_replications
        return self

    def _run(self, timeline: Timeline, uncertainty: Uncertainty) -> Replications:
        experiment = Experiment(timeline, self.staff, self.goal, uncertainty, CHECK_SEED)
        return experiment.check(self.staff) if self.effort == 1 else experiment.run(self.staff, self.effort)

    @property
    def model(self) -> str:
        return "simulation"

    @property
    def segments(self) -> Any:
        return self.replications.segments.mean

    @property
    def overall(self) -> Any:
        return self.replications.overall.mean

    @property
    def judged(self) -> Any:
        return self.judged_replications.segments.mean

    @property
    def judged_days(self) -> Any:
        days = self.judged_replications.days.mean
        return type(days)(*(field[busy_days(self.timeline)] for field in days))

    @property
    def missed(self) -> NDArray[np.bool_]:
        missed = np.zeros(len(self.timeline), bool)
        for target in self.goal.each:
            missed |= target.slack(self.judged) < -UNSEEN
        return missed & (self.timeline.volume > 0)

    @property
    def meets_goal(self) -> bool:
        return not (self.missed.any() or self.missed_days)

    @property
    def missed_days(self) -> int:
        return int(np.any([target.slack(self.judged_days) < -UNSEEN for target in self.goal.daily], 0).sum())

    @property
    def spill(self) -> Spill:
        return spill_of(self.timeline, self.replications)

    def what_if(self, timeline: Timeline, staff: Staff, model: str | None = None) -> Performance | None:
        try:
            return replace(self, timeline=timeline, staff=staff, effort=_GLANCE).played()
        except InputError:
            return None


def spill_of(timeline: Timeline, replications: Replications) -> Spill:
    """Work that is carried over is done in the next day's own hours, so none of it is overtime."""
    mean, after = replications.mean, replications.after
    return Spill(
        while_closed=0 if timeline.carry else mean.busy @ timeline.closed / 3600,
        after_the_end=0 if timeline.carry else after.busy / 3600,
        left_waiting=0 if timeline.cyclic else mean.backlog[-1],
        interrupted=mean.interrupted.sum() + after.interrupted,
        finishing=(mean.unfinished.sum() + after.unfinished) / 3600 if timeline.finish_calls else 0,
    )
