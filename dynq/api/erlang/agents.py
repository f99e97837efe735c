"""Agents for calls that can wait: Erlang C, Erlang A and their variants."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dynq.api.erlang import inputs, wording
from dynq.api.erlang.centre import Agents, Centre
from dynq.control.evaluation.targets import Target
from dynq.control.staffing.erlang import meets
from dynq.control.staffing.shrinkage import scheduled
from dynq.errors import InputError
from dynq.schema.measures import measures_for
from dynq.text import count

USUAL_TARGET = Target("service_level", 0.8)


def size_agents(centre: Centre, agents: ArrayLike | None, targets: Sequence[Target]) -> pd.DataFrame:
    """The calculator's table and summary: for the agents given, or else for the fewest that meet the targets."""
    assumptions = wording.assumptions(centre, targets)
    if agents is None and not targets:
        targets = [USUAL_TARGET]
        assumptions.insert(0, wording.usual_goal(centre, targets))
    answer = centre.least(targets) if agents is None else _given(centre, agents)
    table = agents_table(centre, answer, targets)
    if answer.ndim:
        summary = [f"Each of {count(answer.size, 'interval')} is taken as a steady state of its own."]
    else:
        summary = wording.summary(centre, table, targets, chosen=agents is None)
    table.attrs = {"summary": summary + assumptions, "assumptions": assumptions}
    return table


def _given(centre: Centre, agents: ArrayLike) -> Agents:
    """The agents that the user gave, if they have a steady state."""
    given, fewest = inputs.servers(agents, "--agents", centre.offered), centre.fewest_steady()
    if np.all(sound := given >= fewest):
        return given
    row, where = np.argmin(sound), inputs.position(sound)
    if not given.flat[row]:
        raise InputError(
            f"--agents is 0{where}, so no call is ever answered. Give {fewest.flat[row]:,} or more."
        )
    raise InputError(
        f"There is no steady state{where}: {count(given.flat[row], 'agent')} cannot keep up with "
        f"{count(centre.offered.load.flat[row], 'erlang')}, and nobody hangs up, so the queue grows without "
        f"end. Give --agents {fewest.flat[row]} or more, or --patience."
    )


def agents_table(centre: Centre, answer: Agents, targets: Sequence[Target]) -> pd.DataFrame:
    """One number of agents with its neighbours, or a list with a number for each load."""
    agents = inputs.around(answer, 0)
    if not answer.ndim:
        agents = agents[(agents == answer) | centre.answerable(agents)]
    measures, margins = centre.delivered(agents), centre.margins(agents)
    shown = {
        name: one.column
        for name, one in measures_for(centre.chats.concurrency).items()
        if hasattr(measures, name)
    }
    columns: dict[str, Any] = {**centre.offered.columns, "agents": agents}
    columns["scheduled"] = scheduled(agents, centre.shrinkage)
    columns |= {column: getattr(measures, name) for name, column in shown.items()}
    columns["mean_queue"] = measures.mean_queue
    if targets:
        columns["meets_target"] = meets(measures, targets)
    if not answer.ndim:
        columns["answer"] = agents == answer
    if margins is not None:
        columns |= {f"{column}_ci": getattr(margins, name).round(6) for name, column in shown.items()}
    return pd.DataFrame({name: np.broadcast_to(column, agents.shape) for name, column in columns.items()})
