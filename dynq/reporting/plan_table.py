"""A plan as a table. Queues that share teams have rows for each queue, and then rows for each team."""

import numpy as np
import pandas as pd

from dynq.control.evaluation.performance import Performance
from dynq.control.evaluation.replications import Replications
from dynq.control.evaluation.simulated import SimulatedPerformance
from dynq.control.evaluation.timeline import Floats, Timeline
from dynq.control.plan import Plan
from dynq.control.problem import Problem
from dynq.io.forecast import KEEP_FREE_COLUMN, KEEP_FREE_FORMAT, PRIORITY_COLUMN, TEAMS_FORMAT
from dynq.schema.kinds import LAW
from dynq.schema.measures import measures_for
from dynq.schema.planning import SETTINGS

Columns = dict[str, object]
_FIRST = ["queue", "team", "start", "volume", "aht_s", "agents", "fte", "scheduled"]


def plan_table(
    plan: Plan, spread: bool = False, of_teams: dict[str, np.ndarray] | None = None
) -> pd.DataFrame:
    """The columns of a plan, and then those that carry its assumptions and targets.

    Args:
        spread: Whether it is a plain simulation, whose measures have standard deviations and which has no `fte`.
        of_teams: Further columns, by team and row.
    """
    problem, demand, of_teams = plan.problem, plan.problem.demand, of_teams or {}
    agents, people = plan.whole_agents, plan.scheduled
    fte = np.full(agents.shape, np.nan) if spread else plan.need / (1 - problem.shrinkage)
    staff: list[Columns] = [
        {"agents": a, "fte": f, "scheduled": p} for a, f, p in zip(agents, fte, people, strict=True)
    ]
    further: list[Columns] = [
        {name: values[k] for name, values in of_teams.items()} for k in range(len(agents))
    ]
    queues = []
    for index, (own, found) in enumerate(zip(demand.queues, plan.performance.queues, strict=True)):
        calls = own.volume if plan.true_volume is None else plan.true_volume[index]
        columns: Columns = {"start": demand.start, "volume": calls, "aht_s": own.aht}
        figures = measure_columns(found, problem.system.queues[index].timeline, spread)
        if plan.own is not None:
            return pd.DataFrame(columns | staff[0] | figures | _carried(problem, index) | further[0])
        if plan.performance.simulated is None:  # The backlog is the whole pool's.
            figures.pop("backlog", None)
        name: Columns = {"queue": problem.operation.queues[index].name}
        queues.append(pd.DataFrame(name | columns | figures | _carried(problem, index))[own.recorded])
    teams = [pd.DataFrame(_of_team(plan, k, spread) | staff[k] | further[k]) for k in range(len(agents))]
    table = pd.concat(queues + teams, ignore_index=True)
    version = max(int(table["plan_format"].max()), TEAMS_FORMAT)
    middle = table.columns.drop([*_FIRST, "plan_format", *of_teams])
    table = table.assign(plan_format=version)[[*_FIRST, *middle, "plan_format", *of_teams]]
    whole = ("agents", "scheduled", "shortfall", PRIORITY_COLUMN, KEEP_FREE_COLUMN)
    return table.astype({name: "Int64" for name in whole if name in table})


def measure_columns(found: Performance, timeline: Timeline, spread: bool = False) -> dict[str, Floats]:
    """Where nobody calls, nobody is let down: the service level is 1, and the other shares of calls are 0."""
    if isinstance(found, SimulatedPerformance):
        return _simulated_columns(timeline, found.replications, spread)
    columns = {}
    for name, measure in measures_for(timeline.concurrency).items():
        values = np.clip(getattr(found.segments, name), 0, 1 if measure.is_share else np.inf)
        counts = ~timeline.closed & (found.staff > 0) if measure.over == "staffed" else timeline.volume > 0
        columns[measure.column] = np.where(counts, values, measure.idle)[timeline.rows]
    return columns


def _simulated_columns(timeline: Timeline, replications: Replications, spread: bool) -> dict[str, Floats]:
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


def _of_team(plan: Plan, index: int, spread: bool) -> Columns:
    problem, found = plan.problem, plan.performance
    timeline = problem.system.team_timelines[index]
    figures = {"occupancy": np.where(timeline.closed, 0, found.occupancy[index])[timeline.rows]}
    if found.simulated is not None:
        every = _simulated_columns(timeline, found.simulated.teams[index], spread)
        figures = {name: values for name, values in every.items() if "occupancy" in name}
    name = problem.operation.teams[index].name
    return {"team": name, "start": problem.demand.start, **figures, "interval_s": problem.demand.interval_s}


def _carried(problem: Problem, queue: int) -> Columns:
    settings, queues = problem.settings(queue), problem.operation.queues
    columns: Columns = {"interval_s": problem.demand.interval_s}
    for name, value in settings.items():
        columns[SETTINGS[name].column] = value.text if SETTINGS[name].kind is LAW else value
    version = max(SETTINGS[name].plan_format for name in settings)
    if len({rules.priority for rules in queues}) > 1:
        columns[PRIORITY_COLUMN] = queues[queue].priority
    if queues[queue].keep_free is not None:
        columns[KEEP_FREE_COLUMN], version = queues[queue].keep_free, KEEP_FREE_FORMAT
    return columns | {"plan_format": version}
