"""All that a plan is made from, and the same laid out for the models."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Float

from dynq.control.evaluation.goal import QueueGoal
from dynq.control.evaluation.system import QueueModel, QueueSystem
from dynq.control.evaluation.targets import Target
from dynq.control.evaluation.timeline import STANDBY_VOLUME, Timeline, lay_out
from dynq.control.evaluation.uncertainty import Uncertainty
from dynq.domain.demand import Demand, Floats
from dynq.domain.goal import Goal, State, Targets
from dynq.domain.operation import Operation, QueueRules
from dynq.errors import InputError, Place
from dynq.models.birth_death import Rates
from dynq.models.distributions import EXPONENTIAL
from dynq.schema.planning import BOUNDS, CONTROLS, SETTINGS


@dataclass(frozen=True)
class Problem:
    """The queues are in the same order in all four parts."""

    demand: Demand
    operation: Operation
    goal: Goal
    state: State

    @cached_property
    def system(self) -> QueueSystem:
        queues = []
        for index, (rules, targets) in enumerate(zip(self.operation.queues, self.goal.targets, strict=True)):
            own = self.demand.queues[index]
            uncertainty = Uncertainty(own.forecast_error or 0.0, own.shape_error or 0.0, targets.confidence)
            queues.append(QueueModel(self._timeline(index), queue_goal(targets), uncertainty, rules.priority))
        return QueueSystem(tuple(queues), self.operation.teams)

    @cached_property
    def shrinkage(self) -> Float[np.ndarray, "teams rows"]:
        """A team has the greatest of its queues'."""
        own = np.array([rules.shrinkage_in(len(self.demand.start)) for rules in self.operation.queues])
        return np.array([own[list(team.queues)].max(0) for team in self.operation.teams])

    @property
    def has_arrivals(self) -> bool:
        return bool(self.demand.volume.any())

    @property
    def merely_stops(self) -> bool:
        """Whether the forecast's end is no closing: some queue goes on, as a ward's does."""
        return any(
            queue.timeline.round_the_clock or (rules.is_ward and not queue.timeline.closed[-1])
            for queue, rules in zip(self.system.queues, self.operation.queues, strict=True)
        )

    def settings(self, queue: int) -> dict[str, Any]:
        """Each of `SETTINGS` that is given for one queue, by name. The start and the threshold always are."""
        targets = self.goal.targets[queue]
        found = vars(self.demand.queues[queue]) | vars(self.operation.queues[queue]) | vars(targets)
        found |= {"start": self.state.start, "present": self.state.present[queue]}
        found["threshold"] = targets.longest_good_wait
        return {name: found[name] for name in SETTINGS if found[name] is not None}

    def with_queues(self, **changes: list[Any]) -> "Problem":
        """The same with other values, one for each queue, in some fields of its demand, rules or targets."""

        def changed(parts: tuple[Any, ...]) -> tuple[Any, ...]:
            own = changes.keys() & vars(parts[0]).keys()
            return tuple(
                dataclasses.replace(part, **{name: changes[name][k] for name in own})
                for k, part in enumerate(parts)
            )

        return Problem(
            dataclasses.replace(self.demand, queues=changed(self.demand.queues)),
            dataclasses.replace(self.operation, queues=changed(self.operation.queues)),
            dataclasses.replace(self.goal, targets=changed(self.goal.targets)),
            self.state,
        )

    def place(self, queue: int | None = None, row: int | None = None) -> Place:
        """Where a message points to. A queue with agents of its own is always named."""
        queue = queue if self.operation.has_teams else 0
        name = None if queue is None else self.operation.queues[queue].name
        return Place(self.demand.source, name, None if row is None else self.demand.start[row])

    def when(self, segment: int) -> str:
        """The start of a segment that has a row, as a sentence gives it."""
        return self.demand.start[self.system.calendar.row[segment]].replace("T", " ")

    def _timeline(self, index: int) -> Timeline:
        demand, own, rules = self.demand, self.demand.queues[index], self.operation.queues[index]
        arrivals = np.where(own.standby, STANDBY_VOLUME, own.volume) / demand.interval_s
        patience = (
            np.full(len(arrivals), np.inf) if rules.patience is None else filled_forward(rules.patience)
        )
        controls = {name: _or_zero(getattr(rules, name)) for name in CONTROLS}
        timeline = lay_out(
            Rates(arrivals, 1 / own.aht, 1 / patience, **controls),
            demand.elapsed_s,
            demand.interval_s,
            demand.day,
            self.goal.targets[index].longest_good_wait,
            self.state.start,
            demand.gap_before_repeat,
            own.closed,
        )
        return _with_rules(timeline, rules, self.state.present[index] or 0)


def _with_rules(timeline: Timeline, rules: QueueRules, present: int) -> Timeline:
    keep_free = np.broadcast_to(_or_zero(rules.keep_free), timeline.rows.shape)[timeline.row]
    return dataclasses.replace(
        timeline,
        service=rules.service_distribution or EXPONENTIAL,
        patience=rules.patience_distribution or EXPONENTIAL,
        finish_calls=rules.shift_end == "finish",
        concurrency=int(rules.concurrency or 1),
        chat_slowdown=rules.chat_slowdown or 0.0,
        present=int(present),
        carry=rules.carries,
        business_hours=bool(rules.business_hours),
        keep_free=keep_free * (timeline.row >= 0),
    )


def queue_goal(targets: Targets) -> QueueGoal:
    """The targets, sorted into those for each interval and those for each day."""
    given = tuple(
        Target(name, getattr(targets, name)) for name in BOUNDS if getattr(targets, name) is not None
    )
    if (targets.floor or 0) > 1 - 1e-6:
        raise InputError(
            "--floor 100% cannot be met: some callers always have to wait. Ask for less.", floor=()
        )
    floor = () if targets.floor is None else (Target("service_level", targets.floor),)
    return QueueGoal(floor, given) if targets.per == "day" else QueueGoal(given + floor)


def filled_forward(values: Floats) -> Floats:
    """A blank takes the value before it, since those calls are the ones still in hand."""
    known = np.flatnonzero(~np.isnan(values))
    return values[known[np.maximum(np.searchsorted(known, np.arange(len(values)), "right") - 1, 0)]]


def _or_zero(values: Floats | None) -> Floats | float:
    return 0.0 if values is None else np.nan_to_num(values)
