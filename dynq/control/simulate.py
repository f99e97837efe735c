"""A committed staff played out by the simulator: with the forecast, or on the day that really came."""

import zlib
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from dynq.control.combinations import refuse_conflicts
from dynq.control.evaluation import effort
from dynq.control.evaluation.experiment import Experiment, periods_of
from dynq.control.evaluation.replications import PeriodLayout, replicate
from dynq.control.evaluation.simulated import as_performance
from dynq.control.plan import Plan
from dynq.control.planner import check_problem, features_of
from dynq.control.problem import Problem
from dynq.domain.demand import Floats
from dynq.errors import InputError, pointing_to
from dynq.models.simulation.runs import MOST_CALLS


class TrueDay(NamedTuple):
    """What really happened, in intervals that each lie within one `row` of the plan and together fill it."""

    row: Int[np.ndarray, " intervals"]
    length: Floats
    volume: Float[np.ndarray, "queues intervals"]
    aht: Float[np.ndarray, "queues intervals"]
    agents: Float[np.ndarray, "teams intervals"]

    def calls_by_row(self, rows: int) -> Floats:
        return np.array([np.bincount(self.row, own, rows) for own in self.volume], float)

    def mean_by_row(self, values: np.ndarray, weights: np.ndarray, otherwise: np.ndarray) -> Floats:
        """`values` and `otherwise` have a row for each queue or team. `otherwise` stands where there is no weight."""
        total, weight = np.zeros((2, *otherwise.shape))
        np.add.at(total.T, self.row, (values * weights).T)
        np.add.at(weight.T, self.row, np.broadcast_to(weights, values.shape).T)
        return np.divide(total, weight, out=otherwise.astype(float), where=weight > 0).round(6)


def simulated_plan(
    problem: Problem,
    runs: int | None,
    seed: int,
    day: TrueDay | None = None,
    executor: Executor | None = None,
) -> Plan:
    """The figures are averages over all runs, whatever confidence the targets are held with."""
    if day is None:
        check_problem(problem, set())
    else:  # The planned staff may not be the one that is played.
        refuse_conflicts(features_of(problem))
    system, agents = problem.system, problem.goal.committed
    assert agents is not None
    staff = system.staffed(agents)
    # A queue's result does not depend on the other queues in the file.
    own_seed = seed, zlib.crc32((problem.place().queue or "").encode())
    with pointing_to(problem.place()):
        layout = periods_of(system, staff)
        experiment = Experiment(
            system, staff, own_seed, layout if day is None else _as_it_was(problem, layout, day)
        )
    size = experiment.simulation.size
    if runs is not None and runs > (most := int(MOST_CALLS / size)):
        raise InputError(
            f"--runs {runs} is too many: the simulator's limit is the work of {MOST_CALLS:,} calls. "
            f"Give at most {most}."
        )
    runs = runs or effort.LOOK.runs(size)
    (found,) = replicate(system, experiment.simulation, experiment.layout, runs, executor=executor)
    performance = as_performance(system, staff, found, found)
    if day is None:
        return Plan(problem, agents, performance)
    return Plan(
        problem,
        day.mean_by_row(day.agents, day.length, agents),
        performance,
        true_volume=day.calls_by_row(agents.shape[1]),
    )


def _as_it_was(problem: Problem, planned: PeriodLayout, day: TrueDay) -> PeriodLayout:
    """A period for each of the true intervals, and for each segment that has none because it is closed."""
    system, calendar = problem.system, problem.system.calendar
    recorded = calendar.rows[day.row]
    closed = np.setdiff1d(np.arange(len(calendar)), recorded)
    order = np.argsort(np.append(recorded, closed), kind="stable")
    segment, is_true = np.append(recorded, closed)[order], order < len(recorded)
    periods = planned.periods.take(segment)

    def with_true(planned: np.ndarray, true: np.ndarray) -> np.ndarray:
        merged = np.array(planned, float)
        merged[..., is_true] = true
        return merged

    # Those who are on at closing stay to finish the work, at the same pace, unless it is carried over.
    servers = with_true(periods.servers, day.agents)
    for own, timeline in zip(servers, system.team_timelines, strict=True):
        shut = timeline.closed[segment]
        last_open = np.maximum.accumulate(np.where(shut, -1, np.arange(len(own))))
        before_opening = own[last_open[-1]] if calendar.cyclic else 0
        own[shut] = 0 if calendar.carry else np.where(last_open >= 0, own[last_open], before_opening)[shut]
    last_true = np.maximum.accumulate(np.where(is_true, np.arange(len(segment)), 0))
    periods = periods._replace(
        length=with_true(periods.length, day.length),
        volume=with_true(0 * periods.volume, day.volume),
        service_rate=with_true(periods.service_rate, 1 / day.aht)[:, last_true],
        servers=servers,
        exact=True,
    )
    serving = system.serves.T @ servers
    ends_staffed = serving.any(1) if calendar.cyclic or calendar.carry else serving[:, -1] > 0
    if (periods.volume.any(1) & ~ends_staffed & (periods.abandon_rate[:, -1] == 0)).any():
        raise InputError(
            "the actuals end with no agents and nobody hangs up, so some waits never end. Give their last open "
            "interval an agent, or give --patience."
        )
    return PeriodLayout(periods.take(slice(None)), segment, len(segment))
