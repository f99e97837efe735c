"""Agents for calls that can wait: Erlang C, Erlang A and their variants."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from dynq.api.erlang import inputs
from dynq.control.evaluation.targets import Target
from dynq.control.staffing.erlang import delivered, least_agents, meets
from dynq.control.staffing.shrinkage import scheduled
from dynq.errors import InputError
from dynq.models.birth_death import Rates
from dynq.models.steady.core import most_overloaded
from dynq.models.steady.patient import is_patient
from dynq.schema.measures import MEASURES
from dynq.schema.planning import BOUNDS, CONTROLS, SETTINGS
from dynq.text import count, percent
from dynq.units import format_duration

USUAL_TARGET = Target("service_level", 0.8)


@dataclass
class Centre:
    """All but the agents and the targets. `settings` has the value of each option given, with times in seconds."""

    offered: inputs.OfferedLoad
    settings: Mapping[str, Any]
    places: int | None

    @property
    def threshold(self) -> float:
        return self.settings.get("threshold", SETTINGS["threshold"].parse_or_default(None))

    @property
    def shrinkage(self) -> float:
        return self.settings.get("shrinkage", 0.0)

    @cached_property
    def rates(self) -> Rates:
        if (aht := self.settings.get("aht")) is None:
            raise InputError("Waits depend on the handle time. Give --aht, such as --aht 3m.")
        controls = {name: self.settings.get(name, 0.0) for name in CONTROLS}
        return Rates(self.offered.load / aht, 1 / aht, 1 / self.settings.get("patience", np.inf), **controls)

    def least(self, targets: Sequence[Target]) -> NDArray[np.int64]:
        """The fewest agents that meet the targets, for each load."""
        return least_agents(self.rates, targets, self.threshold, self.places)

    def fewest_steady(self) -> NDArray[np.int64]:
        """The fewest agents with which there is a steady state, for each load."""
        overloaded = most_overloaded(self.rates) if self.places is None else 0
        return np.where(self.offered.load > 0, overloaded + 1, 0).astype(np.int64)


def size_agents(centre: Centre, agents: ArrayLike | None, targets: Sequence[Target]) -> pd.DataFrame:
    """The calculator's table and summary: for the agents given, or else for the fewest that meet the targets."""
    assumptions = _assumptions(centre)
    if agents is None and not targets:
        targets = [USUAL_TARGET]
        assumptions.insert(0, f"No target was given, so it is {_goal(centre, targets)}.")
    answer = centre.least(targets) if agents is None else _given(centre, agents)
    table = _table(centre, answer, targets)
    if answer.ndim:
        summary = [f"Each of {count(answer.size, 'interval')} is taken as a steady state of its own."]
    else:
        summary = _summary(centre, table[table["answer"]].iloc[0], targets, chosen=agents is None)
    table.attrs = {"summary": summary + assumptions, "assumptions": assumptions}
    return table


def _given(centre: Centre, agents: ArrayLike) -> NDArray[np.int64]:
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


def _table(centre: Centre, answer: NDArray[np.int64], targets: Sequence[Target]) -> pd.DataFrame:
    agents = inputs.around(answer, centre.fewest_steady())
    measures = delivered(centre.rates._replace(servers=agents), centre.threshold, centre.places)
    columns: dict[str, Any] = {**centre.offered.columns, "agents": agents}
    columns["scheduled"] = scheduled(agents, centre.shrinkage)
    columns |= {
        one.column: getattr(measures, name) for name, one in MEASURES.items() if hasattr(measures, name)
    }
    columns["mean_queue"] = measures.mean_queue
    if targets:
        columns["meets_target"] = meets(measures, targets)
    if not answer.ndim:
        columns["answer"] = agents == answer
    return pd.DataFrame({name: np.broadcast_to(column, agents.shape) for name, column in columns.items()})


def _summary(centre: Centre, row: pd.Series, targets: Sequence[Target], *, chosen: bool) -> list[str]:
    if row["load"] == 0:
        return ["There are no calls, so 0 agents are needed."]
    agents, load, goal = count(row["agents"], "agent"), count(row["load"], "erlang"), _goal(centre, targets)
    if centre.shrinkage:
        agents += f" ({row['scheduled']:,} scheduled at {percent(centre.shrinkage)} shrinkage)"
    lost = "".join(
        f", {row[name]:.2%} {words}"
        for name, words in (("abandonment", "hang up"), ("turned_away", "are turned away"))
        if row[name] > 0
    )
    result = (
        f"{row['service_level']:.2%} of calls are answered within {format_duration(centre.threshold)}, "
        f"{row['delay_probability']:.2%} find every agent busy{lost}, and the mean wait of those answered is "
        f"{format_duration(round(row['asa_s'], 2))}."
    )
    if chosen:
        return [f"A load of {load} needs {agents} for {goal}.", f"Then {result}"]
    lines = [f"With {agents} for {load}, {result}"]
    if targets:
        verdict = "meets" if row["meets_target"] else "misses"
        lines.append(
            f"That {verdict} the target of {goal}, which needs {count(centre.least(targets), 'agent')}."
        )
    return lines


def _goal(centre: Centre, targets: Sequence[Target]) -> str:
    return " and ".join(
        BOUNDS[target.name].asked.format(
            value=SETTINGS[target.name].kind.show(target.bound), threshold=format_duration(centre.threshold)
        )
        for target in targets
    )


def _assumptions(centre: Centre) -> list[str]:
    rates, lines = centre.rates, []
    if rates.abandon_rate:
        lines.append(f"Erlang A: callers hang up after {format_duration(1 / rates.abandon_rate)} on average.")
    else:
        model = "Erlang C: nobody" if is_patient(rates) and centre.places is None else "Nobody"
        lines.append(f"{model} hangs up. Give --patience if they do.")
    if centre.places is not None:
        lines.append(f"There is room for {count(centre.places, 'caller')} to wait.")
    for name, value in centre.settings.items():
        if value and (option := SETTINGS.get(name)) and option.assumption:
            sentence = option.assumption.format(value=option.kind.show(value))
            lines.append(sentence[0].upper() + sentence[1:])
    return [*lines, "Demand is taken to be steady. For a day in which it changes, use dynq staff."]
