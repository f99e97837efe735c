"""A plan as a table."""

from typing import Any

import numpy as np
import pandas as pd

from dynq.control.evaluation.assess import Assessment
from dynq.control.evaluation.timeline import Floats, Staff
from dynq.control.evaluation.trajectory import Trajectory
from dynq.control.staffing.fractional_agents import fractional_agents
from dynq.control.staffing.shrinkage import scheduled
from dynq.io.problem import StaffingProblem
from dynq.schema.kinds import LAW
from dynq.schema.measures import MEASURES
from dynq.schema.planning import SETTINGS


def plan_table(problem: StaffingProblem, agents: Staff, assessment: Assessment) -> pd.DataFrame:
    """The columns of a plan, and then those that carry its assumptions and targets."""
    forecast = problem.forecast
    columns = {
        "start": forecast.start,
        "volume": forecast.volume,
        "aht_s": problem.aht,
        "agents": agents,
        "fte": _need(problem, assessment) / (1 - problem.shrinkage),
        "scheduled": scheduled(agents, problem.shrinkage),
    }
    return pd.DataFrame(columns | measure_columns(assessment.trajectory) | carried_columns(problem))


def measure_columns(trajectory: Trajectory) -> dict[str, Floats]:
    """Where nobody calls, nobody is let down: the service level is 1, and the other shares of calls are 0."""
    timeline, measures = trajectory.timeline, trajectory.measures()
    columns = {}
    for name, measure in MEASURES.items():
        values = np.clip(getattr(measures, name), 0, 1 if measure.is_share else np.inf)
        counts = (
            ~timeline.closed & (trajectory.staff > 0) if measure.over == "staffed" else timeline.volume > 0
        )
        columns[measure.column] = np.where(counts, values, measure.idle)[timeline.rows]
    return columns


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


def _need(problem: StaffingProblem, assessment: Assessment) -> Floats:
    """A lull has the need of the interval whose staff it keeps."""
    timeline = problem.timeline
    if not problem.goal:
        return np.full(len(timeline.rows), np.nan)
    need = np.zeros(len(timeline))
    for index, found in fractional_agents(assessment.judged, problem.goal.guarded()).items():
        need[index] = found.agents
    return np.where(timeline.closed, 0, need[timeline.leader])[timeline.rows]
