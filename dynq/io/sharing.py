"""Who serves the queues of a forecast: the teams that a file or an option gives, held against the forecast."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dynq.domain.operation import Team
from dynq.errors import InputError
from dynq.io import toml
from dynq.io.forecast import PRIORITY_COLUMN, Forecast
from dynq.io.teams_file import MOST_QUEUES, TeamsFile, read_teams, too_many
from dynq.text import listed, quoted, suggest

POOL = "pool"


class Sharing(NamedTuple):
    """The lists have an entry for each queue.

    Attributes:
        called: What a message calls the source of the teams.
        options: The queue's own, parsed, to be laid over the general ones.
    """

    teams: tuple[Team, ...]
    priced: bool
    called: str
    priorities: list[int]
    options: list[dict[str, Any]]
    keep_free: list[int | None]


def read_sharing(forecasts: list[Forecast], options: Mapping[str, Any]) -> Sharing:
    """`options` are `TeamOptions`, as the user wrote them."""
    source = options.get("teams")
    if source is not None and options.get("pool"):
        raise InputError("--teams and --pool both say who serves the queues. Leave one out.")
    file = read_teams({"team": [{"name": POOL}]} if source is None else source)
    called = (
        "--pool" if source is None else "the teams" if isinstance(source, Mapping) else toml.name_of(source)
    )
    names = _queue_names(forecasts, file, called)
    teams = tuple(
        Team(
            table.name,
            tuple(sorted({names.index(name) for name in table.serves or names})),
            table.hourly or 1.0,
            table.min_agents,
            math.inf if table.max_agents is None else table.max_agents,
        )
        for table in file.team
    )
    own = {table.name: table.options() for table in file.queue}
    kept = {table.name: table.keep_free for table in file.queue}
    priorities = _priorities(forecasts, file, options.get("priority"))
    return Sharing(
        teams,
        file.priced,
        called,
        priorities,
        [own.get(name, {}) for name in names],
        list(map(kept.get, names)),
    )


def team_rows(given: list[Forecast], sharing: Sharing, rows: Forecast) -> list[Forecast]:
    """The staff that a plan gives each team, in the teams' order and on these `rows`. A row that it lacks is blank."""
    by_name, names = {str(each.queue): each for each in given}, [str(team.name) for team in sharing.teams]
    for name in sorted(by_name.keys() - names):
        remedy = "Give the plan's file of teams with --teams." if names == [POOL] else suggest(name, names)
        raise InputError(f"{rows.source} has a team {quoted(name)} that {sharing.called} lacks. {remedy}")
    found = []
    for name in names:
        if name not in by_name or not by_name[name].carried:
            raise InputError(
                f"{rows.source} has no rows for the team {quoted(name)} of {sharing.called}. Add them, with 0 agents "
                "if it has none."
            )
        staff = pd.DataFrame(by_name[name].carried, index=list(by_name[name].start))
        astray = staff[~staff.index.isin(rows.start) & (staff > 0).any(axis=1)]
        if len(astray):
            raise InputError(
                f"{rows.source}, team {name}: no queue has an interval at {astray.index[0]}. Correct that row, or "
                "take it out."
            )
        carried = {str(column): staff[column].reindex(rows.start).to_numpy() for column in staff}
        found.append(replace(rows, queue=name, carried=carried))
    return found


def _queue_names(forecasts: list[Forecast], file: TeamsFile, called: str) -> list[str]:
    """Those of the forecast, once it is sure that the file names no other and leaves none unserved."""
    source, names = forecasts[0].source, [str(forecast.queue) for forecast in forecasts]
    if forecasts[0].queue is None:
        raise InputError(
            f"{source} names no queues for teams to share. Add a queue column, or give --queue-column."
        )
    if len(names) > MOST_QUEUES:
        raise InputError(f"{source}: {too_many(len(names), 'queues', MOST_QUEUES)}")
    mentions = [
        (f"team {quoted(team.name)} serves", name) for team in file.team for name in team.serves or ()
    ]
    for how, name in mentions + [("a [[queue]] table names", table.name) for table in file.queue]:
        if name not in names:
            raise InputError(
                f"In {called}, {how} {quoted(name)}, but {source} has no such queue. {_nearest(name, names)}"
            )
    if unserved := [name for name in names if not any(name in (team.serves or names) for team in file.team)]:
        raise InputError(
            f"No team in {called} serves {listed(map(quoted, unserved))}. Add each to a team's serves, or choose "
            "the other queues with --queue."
        )
    return names


def _nearest(name: str, names: list[str]) -> str:
    return suggest(name, names, {each.lower(): each for each in names})


def _priorities(forecasts: list[Forecast], file: TeamsFile, order: str | Sequence[str] | None) -> list[int]:
    """From --priority, or else the file of teams, or else the forecast's column. Queues with none come last."""
    names = [str(forecast.queue) for forecast in forecasts]
    given = {table.name: table.priority for table in file.queue if table.priority}
    if order:
        written = [order] if isinstance(order, str) else order
        ranked = [
            each.strip()
            for text in map(str, written)
            for each in ([text] if text in names else text.split(","))
        ]
        for name in ranked if ranked != ["none"] or "none" in names else ():
            if name not in names:
                raise InputError(
                    f"--priority names {quoted(name)}, which is no queue. {_nearest(name, names)}"
                )
        given = {name: 1 + ranked.index(name) for name in ranked}
    elif not given:
        given = {
            name: rank
            for name, each in zip(names, forecasts, strict=True)
            if (rank := _carried_priority(each))
        }
    last = 1 + max((rank for name, rank in given.items() if name in names), default=0)
    return [given.get(name, last) for name in names]


def _carried_priority(forecast: Forecast) -> int | None:
    values = forecast.carried.get(PRIORITY_COLUMN, np.zeros(0))
    found = np.unique(values[~np.isnan(values)])
    if len(found) > 1 or (found < 1).any() or (found % 1).any():
        raise InputError(
            f"{PRIORITY_COLUMN} is {listed(map(quoted, found.tolist()))}. Give each queue one "
            "whole number, where 1 is first."
        ).at(forecast.place())
    return int(found[0]) if len(found) else None
