"""A plan as a table."""

from typing import Any

import numpy as np
import pandas as pd

from dynq.control.evaluation.performance import Performance, SolvedPerformance
from dynq.control.evaluation.replications import Replications
from dynq.control.evaluation.simulated import SimulatedPerformance
from dynq.control.evaluation.timeline import Floats, Staff, Timeline
from dynq.control.staffing.fractional_agents import fractional_agents
from dynq.control.staffing.shrinkage import scheduled
from dynq.io.given_staff import gives_people_only
from dynq.io.problem import StaffingProblem
from dynq.schema.kinds import LAW
from dynq.schema.measures import measures_for
from dynq.schema.planning import SETTINGS


def plan_table(problem: StaffingProblem, agents: Staff, found: Performance) -> pd.DataFrame:
    """The columns of a plan, and then those that carry its assumptions and targets."""
    if isinstance(found, SimulatedPerformance):
        figures = simulated_columns(problem.timeline, found.replications)
    else:
        figures = measure_columns(problem.timeline, found.staff, found.segments)
    need = _need(problem, found) if isinstance(found, SolvedPerformance) and problem.goal else np.nan
    return pd.DataFrame(staff_columns(problem, agents, need) | figures | carried_columns(problem))


def staff_columns(problem: StaffingProblem, agents: Staff, need: Floats | float = np.nan) -> dict[str, Any]:
    """The columns that a plan begins with. `need` is in fractional agents."""
    people = scheduled(agents, problem.shrinkage)
    if gives_people_only(problem.forecast):
        people = np.maximum(people, np.nan_to_num(problem.forecast.carried["scheduled"]).astype(np.int64))
    return {
        "start": problem.forecast.start,
        "volume": problem.forecast.volume,
        "aht_s": problem.aht,
        "agents": agents,
        "fte": need / (1 - problem.shrinkage),
        "scheduled": people,
    }


def measure_columns(timeline: Timeline, staff: Staff, measures: Any) -> dict[str, Floats]:
    """Where nobody calls, nobody is let down: the service level is 1, and the other shares of calls are 0."""
    columns = {}
    for name, measure in measures_for(timeline.concurrency).items():
        values = np.clip(getattr(measures, name), 0, 1 if measure.is_share else np.inf)
        counts = ~timeline.closed & (staff > 0) if measure.over == "staffed" else timeline.volume > 0
        columns[measure.column] = np.where(counts, values, measure.idle)[timeline.rows]
    return columns


def simulated_columns(
    timeline: Timeline, replications: Replications, spread: bool = False
) -> dict[str, Floats]:
    """The measures, their confidence intervals, their `spread` from run to run if it is asked for, and any backlog."""
    found, mean, columns = replications.segments, replications.mean, {}
    parts = {"": found.mean, "_ci": found.margin} | ({"_sd": found.spread} if spread else {})
    for suffix, part in parts.items():
        for name, measure in measures_for(timeline.concurrency).items():
            counts = ~timeline.closed if measure.over == "staffed" else (mean.offered > 0) | bool(suffix)
            columns[measure.column + suffix] = np.where(counts, getattr(part, name), measure.idle)
    # Calls so rare that no run had one tell nothing.
    columns["service_level_ci"][timeline.has_arrivals & (mean.offered == 0)] = 1
    if timeline.carry:
        columns |= {"backlog": mean.backlog, "oldest_s": mean.oldest}
    return {name: values[timeline.rows].round(6) for name, values in columns.items()}


def carried_columns(problem: StaffingProblem) -> dict[str, object]:
    in_force: dict[str, Any] = problem.settings | {
        "threshold": problem.timeline.threshold,
        "start": problem.timeline.start,
    }
    carried = [setting for name, setting in SETTINGS.items() if name in in_force]
    columns = {
        setting.column: in_force[setting.name][0].text if setting.kind is LAW else in_force[setting.name]
        for setting in carried
    }
    version = max(setting.plan_format for setting in carried)
    return {"interval_s": problem.forecast.interval_s} | columns | {"plan_format": version}


def _need(problem: StaffingProblem, found: SolvedPerformance) -> Floats:
    """The fractional agents of each row. A lull has the need of the interval whose staff it keeps."""
    timeline, needs = problem.timeline, fractional_agents(found.assessment.judged, problem.goal.guarded())
    need = np.zeros(len(timeline))
    need[list(needs)] = [one.agents for one in needs.values()]
    return np.where(timeline.closed, 0, need[timeline.leader])[timeline.rows]
