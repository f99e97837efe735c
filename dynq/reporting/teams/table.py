"""A plan for teams as one table: rows for each queue, and then rows for each team."""

import numpy as np
import pandas as pd
from jaxtyping import Int

from dynq.control.evaluation.simulated import SimulatedPerformance
from dynq.control.staffing.shrinkage import scheduled
from dynq.control.teams.performance import TeamPerformance
from dynq.io.forecast import PRIORITY_COLUMN
from dynq.io.teams.problem import TeamsProblem
from dynq.reporting.plan_table import carried_columns, measure_columns, simulated_columns

# The first version of the plan's format that has rows for teams.
_PLAN_FORMAT = 2
_FIRST = ["queue", "team", "start", "volume", "aht_s", "agents", "fte", "scheduled"]


def teams_table(
    problem: TeamsProblem,
    agents: Int[np.ndarray, "teams rows"],
    found: TeamPerformance,
    spread: bool = False,
    people: Int[np.ndarray, "teams rows"] | None = None,
) -> pd.DataFrame:
    """With `spread`, simulated measures have their standard deviations. `people` are those on shift, if known."""
    people = scheduled(agents, problem.shrinkage) if people is None else people
    queues = [_queue_rows(problem, index, found, spread)[own] for index, own in enumerate(problem.own)]
    teams = [
        _team_rows(problem, index, found, spread).assign(agents=agents[index], scheduled=people[index])
        for index in range(len(agents))
    ]
    table = pd.concat(queues + teams, ignore_index=True)
    version = max(int(table["plan_format"].max()), _PLAN_FORMAT)
    table = table.reindex(columns=[*_FIRST, *table.columns.drop([*_FIRST, "plan_format"], errors="ignore")])
    whole = [name for name in ("agents", "scheduled", PRIORITY_COLUMN) if name in table]
    return table.astype(dict.fromkeys(whole, "Int64")).assign(plan_format=version)


def _queue_rows(problem: TeamsProblem, index: int, found: TeamPerformance, spread: bool) -> pd.DataFrame:
    queue, own, shared = problem.queues[index], found.queues[index], problem.operation.queues
    if isinstance(own, SimulatedPerformance):
        figures = simulated_columns(queue.timeline, own.replications, spread)
    else:
        figures = measure_columns(queue.timeline, own.staff, own.segments)
    if found.simulated is None:  # The backlog is the whole pool's.
        figures.pop("backlog", None)
    columns = {"queue": shared[index].name, "start": queue.forecast.start, "volume": queue.forecast.volume}
    priority = (
        {PRIORITY_COLUMN: shared[index].priority} if len({each.priority for each in shared}) > 1 else {}
    )
    return pd.DataFrame(columns | {"aht_s": queue.aht} | figures | carried_columns(queue) | priority)


def _team_rows(problem: TeamsProblem, index: int, found: TeamPerformance, spread: bool) -> pd.DataFrame:
    timeline = problem.operation.team_timelines[index]
    figures = {"occupancy": np.where(timeline.closed, 0, found.occupancy[index])[timeline.rows]}
    if found.simulated is not None:
        every = simulated_columns(timeline, found.simulated.teams[index], spread)
        figures = {name: values for name, values in every.items() if "occupancy" in name}
    columns: dict[str, object] = {
        "team": problem.operation.teams[index].name,
        "start": problem.forecast.start,
    }
    return pd.DataFrame(columns | figures | {"interval_s": problem.forecast.interval_s})
