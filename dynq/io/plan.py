"""A plan as a table."""

import numpy as np
import pandas as pd

from dynq.control.assess import Assessment
from dynq.control.course import Course
from dynq.control.shrinkage import scheduled
from dynq.control.timeline import Floats, Staff
from dynq.io.case import Case
from dynq.io.forecast import PLAN_FORMAT
from dynq.io.settings import SETTINGS

# Each measure's column.
MEASURES = {
    "service_level": "service_level",
    "delay_probability": "delay_probability",
    "abandonment": "abandonment",
    "turned_away": "turned_away",
    "asa": "asa_s",
    "occupancy": "occupancy",
}


def plan_table(case: Case, agents: Staff, assessment: Assessment) -> pd.DataFrame:
    """The columns of a plan, and then those that carry its assumptions and targets."""
    forecast = case.forecast
    columns = {
        "start": forecast.start,
        "volume": forecast.volume,
        "aht_s": case.aht,
        "agents": agents,
        "fte": _need(case, assessment) / (1 - case.shrinkage),
        "scheduled": scheduled(agents, case.shrinkage),
    }
    return pd.DataFrame(columns | measure_columns(assessment.course) | carried_columns(case))


def measure_columns(course: Course) -> dict[str, Floats]:
    """Where nobody calls, nobody is let down: the service level is 1, and the other shares of calls are 0."""
    timeline, measures = course.timeline, course.measures()
    columns = {}
    for name, column in MEASURES.items():
        values = np.clip(getattr(measures, name), 0, np.inf if name == "asa" else 1)
        counts = ~timeline.closed & (course.staff > 0) if name == "occupancy" else timeline.volume > 0
        columns[column] = np.where(counts, values, float(name == "service_level"))[timeline.rows]
    return columns


def carried_columns(case: Case) -> dict[str, object]:
    in_force = case.settings | {"threshold": case.timeline.threshold, "start": case.timeline.start}
    columns = {setting.column: in_force[name] for name, setting in SETTINGS.items() if name in in_force}
    return {"interval_s": case.forecast.interval_s} | columns | {"plan_format": PLAN_FORMAT}


def _need(case: Case, assessment: Assessment) -> Floats:
    """A lull has the need of the interval whose staff it keeps."""
    timeline = case.timeline
    if not case.goal:
        return np.full(len(timeline.rows), np.nan)
    need = np.zeros(len(timeline))
    need[list(assessment.needs)] = [found.agents for found in assessment.needs.values()]
    return np.where(timeline.closed, 0, need[timeline.leader])[timeline.rows]
