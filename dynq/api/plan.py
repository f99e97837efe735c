"""A plan as an object, for those who want more of it than its table."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Unpack

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.linalg import block_diag

from dynq.api.queues import noted, with_report
from dynq.api.staff import evaluated
from dynq.control.combinations import Feature, refuse_conflicts
from dynq.control.evaluation.performance import SolvedPerformance
from dynq.control.evaluation.trajectory import Trajectory
from dynq.control.jacobian import INPUTS, Jacobians
from dynq.control.planner import make_plan
from dynq.errors import InputError
from dynq.io.problem import Given, read_problem, read_requests
from dynq.io.reader import Reading, Source
from dynq.models.birth_death import Rates
from dynq.models.queue import Queue
from dynq.models.rates import Piecewise
from dynq.reporting.pages import Destination, check_destination
from dynq.reporting.results import Results
from dynq.schema.commands import SensitivityOptions
from dynq.schema.measures import MEASURES
from dynq.schema.option import takes_options
from dynq.text import listed, quoted, suggest

_MEASURE_NAMES = {measure.column: name for name, measure in MEASURES.items()} | {
    name: name for name in MEASURES
}
_INPUT_NAMES = {name: name for name in INPUTS} | {
    **dict.fromkeys(["aht", "handle_time"], "aht_s"),
    **dict.fromkeys(["epsilon", "ε"], "arrival_cut"),
    **dict.fromkeys(["tau", "τ"], "speedup"),
    "patience": "patience_s",
}


class Plan:
    """A staff, what it delivers, and its derivatives. Make one with `Plan.read`.

    Example:
        ```python
        plan = dynq.Plan.read(dynq.staff("examples/forecast.csv", aht="4m", service_level="80/20s"))
        plan.jacobian("service_level", "volume")
        ```
    """

    def __init__(self, given: list[Given], reading: Reading) -> None:
        self._given, self._reading = given, reading
        self._plans = [replace(make_plan(each.problem), people=each.people) for each in given]
        self._jacobians: dict[int, Jacobians] = {}

    @staticmethod
    @takes_options
    def read(plan: Source, **options: Unpack[SensitivityOptions]) -> "Plan":
        """A plan from `dynq.staff`, or any forecast with agents: a data frame, or the name of a file.

        The options are those of `dynq.evaluate`. A plan for teams needs its `teams` or `pool` again.
        """
        requests, reading = read_requests(plan, options, checks_staff=True)
        for name, why in reading.failures.items():
            raise InputError(f"Queue {quoted(name)} cannot be read. {why}")
        return Plan([read_problem(request) for request in requests], reading)

    def __repr__(self) -> str:
        intervals = sum(len(plan.problem.demand.start) for plan in self._plans)
        return f"<dynq.Plan: {self.hours:,.10g} agent hours in {intervals:,} intervals>"

    @property
    def hours(self) -> float:
        """The agent hours, before shrinkage."""
        return sum(plan.hours for plan in self._plans)

    @property
    def meets_targets(self) -> bool:
        """Whether every queue meets all its targets. That is true of a plan with none."""
        return all(plan.performance.meets_goal for plan in self._plans)

    def summary(self) -> list[str]:
        """The sentences that `dynq evaluate` prints, with the headline first."""
        return self._results.lines()

    def to_frame(self) -> pd.DataFrame:
        """The table that `dynq.evaluate` returns."""
        return self._results.table()

    def report(self, path: Destination) -> None:
        """Write the one-page HTML report."""
        check_destination(path)
        with_report(self._results, path, "plan")

    def jacobian(self, measure: str, input: str) -> pd.DataFrame:
        """How each interval's measure moves with each interval's input, by automatic differentiation.

        Args:
            measure: A column such as "service_level", "abandonment", "asa_s" or "occupancy".
            input: "volume", "aht_s", "patience_s", "arrival_cut" (ε) or "speedup" (τ), in the units of that column.
                Or "agents", which are whole, so that the figures are the changes for one agent more.

        Returns:
            A row for each interval's measure and a column for each interval's input, labelled by their starts. With
            several queues that have agents of their own, the labels are pairs of a queue and a start.
        """
        name, column = _one_of(_MEASURE_NAMES, measure, "measure"), _one_of(_INPUT_NAMES, input, "input")
        blocks, labels = [], []
        for index, plan in enumerate(self._plans):
            trajectory = self._trajectory(index)
            if column == "patience_s" and not trajectory.timeline.rates.abandon_rate.any():
                raise InputError(
                    "This plan has no patience to differentiate. Read it with one, such as patience='5m'."
                )
            blocks.append(self._jacobians.setdefault(index, Jacobians(trajectory)).of(name, column))
            labels += [(plan.problem.place().queue, start) for start in plan.problem.demand.start]
        pairs = pd.MultiIndex.from_tuples(labels, names=["queue", "start"])
        axis = pairs if len(blocks) > 1 else pairs.get_level_values("start")
        return pd.DataFrame(block_diag(*blocks), axis, axis)

    def queue(self, name: str | None = None) -> tuple[Queue, NDArray[np.float64]]:
        """The plan as a `dynq.Queue` and the edges of its intervals, for `dynq.interval_measures` and `jax.grad`.

        Times are in seconds. Each rate is a `dynq.Piecewise` with a value for each interval, and a closed time
        between two rows counts as one. `name` picks one of several queues. Use `threshold` and `initial` with it.
        """
        trajectory = self._trajectory(self._index_of(name))
        timeline = trajectory.timeline
        if timeline.concurrency > 1 or trajectory.solver.uncertainty:
            raise InputError(
                "A dynq.Queue has neither chats nor a forecast error, so it cannot stand for this plan. Use "
                "Plan.jacobian, or read the plan with concurrency='none', forecast_error='none' and shape_error='none'."
            )
        edges, rates = np.append(0, np.cumsum(timeline.length)), timeline.at(slice(None), trajectory.staff)
        piecewise = {
            field: Piecewise(edges[:-1], rate) for field, rate in zip(Rates._fields, rates, strict=True)
        }
        return Queue(**piecewise, patience_distribution=timeline.patience), edges

    def threshold(self, name: str | None = None) -> float:
        """The longest wait that counts towards the service level, in seconds."""
        return self._plans[self._index_of(name)].problem.system.calendar.threshold

    def initial(self, name: str | None = None) -> NDArray[np.float64]:
        """The probability of each number present at the start, for `initial=` in `dynq.interval_measures`."""
        start = self._trajectory(self._index_of(name)).solved[0].start
        assert start is not None
        chances = np.trim_zeros(np.maximum(start[0], 0), "b")
        return chances / chances.sum()

    @cached_property
    def _results(self) -> Results:
        each = [noted(evaluated(plan), given) for plan, given in zip(self._plans, self._given, strict=True)]
        return Results(each, {}, self._reading.assumptions, self._reading.unused)

    def _trajectory(self, index: int) -> Trajectory:
        found = self._plans[index].performance.queues[0]
        if not isinstance(found, SolvedPerformance):
            refuse_conflicts({Feature.DERIVATIVES, Feature.SIMULATED})
        assert isinstance(found, SolvedPerformance)
        return found.assessment.trajectory

    def _index_of(self, name: str | None) -> int:
        names = [plan.problem.place().queue for plan in self._plans]
        if name is None and len(names) == 1:
            return 0
        if name not in names:
            known = [quoted(each) for each in names if each is not None]
            remedy = f"Name one of {listed(known, 'or')}." if known else "Leave the name out."
            cause = "several queues" if name is None else f"no queue {quoted(name)} with agents of its own"
            raise InputError(f"This plan has {cause}. {remedy}")
        return names.index(name)


def _one_of(names: Mapping[str, str], given: Any, kind: str) -> str:
    if not isinstance(given, str) or given not in names:
        raise InputError(
            f"There is no {kind} {quoted(given)}. {suggest(str(given), dict.fromkeys(names.values()))}"
        )
    return names[given]
