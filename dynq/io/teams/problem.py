"""A forecast of several queues and the teams that serve them, checked and laid out for the model."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from dynq.control.evaluation.simulated import CHECK_SEED, ample_staff
from dynq.control.teams.operation import Operation, SharedQueue, Team
from dynq.errors import InputError
from dynq.io import reader, toml
from dynq.io.forecast import PRIORITY_COLUMN, Forecast
from dynq.io.given_staff import given_agents, whole_agents
from dynq.io.problem import StaffingProblem, make_problem
from dynq.io.settings import parse_options, place
from dynq.io.teams.alignment import align
from dynq.io.teams.file import MOST_QUEUES, TeamsFile, read_teams, too_many
from dynq.models.simulation.runs import Simulation
from dynq.schema.option import declared, flag
from dynq.schema.reading import ReadOptions
from dynq.text import listed, quoted, suggest

POOL = "pool"
# The rules of the house, which all queues must share, by their options and their fields in a `Timeline`.
_COMMON = {
    "start": "start",
    "shift_end": "finish_calls",
    "concurrency": "concurrency",
    "chat_slowdown": "chat_slowdown",
    "closing": "carry",
    "business_hours": "business_hours",
}


@dataclass(frozen=True)
class TeamsProblem:
    """All that a command needs to know of queues that share teams.

    Attributes:
        queues: Each on the rows of all of them. `own` marks the rows that it had.
        called: What a message calls the source of the teams.
        priced: Whether the teams have prices. If not, a plan costs its hours.
    """

    queues: list[StaffingProblem]
    own: Bool[np.ndarray, "queues rows"]
    operation: Operation
    called: str
    priced: bool
    reading: reader.Reading

    @property
    def forecast(self) -> Forecast:
        """One to consult for the rows, which all of them share."""
        return self.queues[0].forecast

    @property
    def shrinkage(self) -> Float[np.ndarray, "teams rows"]:
        """A team has the greatest of its queues'."""
        return np.array(
            [np.max([self.queues[k].shrinkage for k in team.queues], 0) for team in self.operation.teams]
        )

    def require_goals(self) -> None:
        for queue in self.queues:
            try:
                queue.require_goal()
            except InputError as error:
                raise InputError(f"{place(queue.forecast)}: {error}") from None

    @cached_property
    def team_rows(self) -> dict[str, Forecast]:
        """The staff that the plan gives each team, on the rows of the queues. A row that it lacks is blank."""
        found = {}
        for rows in self.reading.teams:
            staff = pd.DataFrame(rows.carried, index=list(rows.start))
            astray = staff[~staff.index.isin(self.forecast.start) & (staff > 0).any(axis=1)]
            if len(astray):
                raise InputError(
                    f"{rows.source}, team {rows.queue}: no queue has an interval at {astray.index[0]}. "
                    "Correct that row, or take it out."
                )
            carried = {name: staff[name].reindex(self.forecast.start).to_numpy() for name in rows.carried}
            if "plan_format" in self.forecast.carried:
                carried["plan_format"] = self.forecast.carried["plan_format"]
            found[str(rows.queue)] = replace(self.forecast, queue=rows.queue, carried=carried)
        return found

    def agents(self) -> Int[np.ndarray, "teams rows"]:
        """The agents of each team in each row of a plan. A pool may also be the sum of its queues' agents."""
        agents = self._of_teams() if self.team_rows else self._of_pooled_queues()
        self._check_the_work_ends(agents)
        return agents

    def _of_pooled_queues(self) -> Int[np.ndarray, "1 rows"]:
        total = np.zeros((1, len(self.forecast.start)), np.int64)
        for queue in self.queues:
            given = given_agents(queue.forecast, queue.shrinkage)
            if given is None or len(self.operation.teams) > 1:
                raise InputError(
                    f"{self.forecast.source} has no rows for teams. Add rows with a team, a start and agents, and a "
                    "blank queue, or make a plan with dynq staff --teams FILE -o plan.csv."
                )
            total += whole_agents(np.nan_to_num(given), queue.forecast, place(queue.forecast))
        return total

    def _of_teams(self) -> Int[np.ndarray, "teams rows"]:
        """A team must have a number wherever it is open."""
        source, names = self.forecast.source, [team.name for team in self.operation.teams]
        for name in sorted(self.team_rows.keys() - names):
            remedy = (
                "Give the plan's file of teams with --teams." if names == [POOL] else suggest(name, names)
            )
            raise InputError(f"{source} has a team {quoted(name)} that {self.called} lacks. {remedy}")
        found = []
        for name, timeline, shrinkage in zip(
            names, self.operation.team_timelines, self.shrinkage, strict=True
        ):
            given = given_agents(self.team_rows[name], shrinkage) if name in self.team_rows else None
            if given is None:
                raise InputError(
                    f"{source} has no rows for the team {quoted(name)} of {self.called}. Add them, "
                    "with 0 agents if it has none."
                )
            given = np.where(timeline.closed[timeline.rows], np.nan_to_num(given), given)
            found.append(whole_agents(given, self.forecast, f"{source}, team {name}", blank="missing"))
        return np.array(found)

    def staffed_rows(self) -> Bool[np.ndarray, "queues rows"]:
        """Where each queue is open because one of its teams has agents.

        Agents who are there for another of their queues do not open one that is closed.
        """
        operation, rows = self.operation, self.operation.calendar.rows
        has_agents = self._of_teams() > 0
        team_closed = np.array([timeline.closed[rows] for timeline in operation.team_timelines])
        is_open = np.array([~queue.timeline.closed[rows] for queue in self.queues])
        return (operation.serves.T @ has_agents & is_open) | operation.serves.T @ (has_agents & team_closed)

    def _check_the_work_ends(self, agents: np.ndarray) -> None:
        serving = self.operation.serves.T @ self.operation.staffed(agents)
        for queue, staff in zip(self.queues, serving, strict=True):
            timeline = queue.timeline
            if timeline.has_arrivals.any() and not timeline.rates.abandon_rate[-1]:
                last = 0 if timeline.cyclic or timeline.carry else timeline.busy[-1]
                if not staff[last:].any():
                    raise InputError(
                        f"{place(queue.forecast)}: none of its teams has an agent from "
                        f"{queue.where(timeline.busy[-1])} on, and nobody hangs up, so some waits never end. "
                        "Give one an agent, or give --patience."
                    )


def load_problem(
    source: reader.Source, options: Mapping[str, Any], ignore_agents: bool = False
) -> TeamsProblem:
    """`options` are `ForecastOptions` and `TeamOptions`, as the user wrote them."""
    if options.get("teams") is not None and options.get("pool"):
        raise InputError("--teams and --pool both say who serves the queues. Leave one out.")
    teams = options.get("teams")
    file = read_teams({"team": [{"name": POOL}]} if teams is None else teams)
    called = "--pool" if teams is None else "the teams" if isinstance(teams, Mapping) else toml.name_of(teams)
    parsed = parse_options(options)
    reading = reader.load(
        source,
        ignore_aht="aht" in parsed,
        ignore_agents=ignore_agents,
        **{name: options[name] for name in declared(ReadOptions) if name in options},
    )
    for name, why in reading.failures.items():
        raise InputError(f"Queue {quoted(name)} shares its agents, so it cannot be left out. {why}")
    names = _queue_names(reading.forecasts, file, called)
    aligned, own = align(reading.forecasts), {table.name: table.options() for table in file.queue}
    settings = [parsed | own.get(name, {}) for name in names]
    overruled = [option for option in parsed if all(option in own.get(name, {}) for name in names)]
    unused = [
        f"{flag(option)}, since every [[queue]] has its own" for option in overruled if options.get(option)
    ]
    reading = replace(reading, unused=reading.unused + unused)
    priorities = _priorities(reading.forecasts, file, options.get("priority"))
    serving = tuple(
        Team(
            table.name,
            tuple(sorted({names.index(name) for name in table.serves or names})),
            table.hourly or 1.0,
            table.min_agents,
            math.inf if table.max_agents is None else table.max_agents,
        )
        for table in file.team
    )

    def laid_out(has_agents: Iterable[np.ndarray | None]) -> TeamsProblem:
        queues = _with_one_start(aligned.forecasts, settings, list(has_agents))
        shared = (
            SharedQueue(name, queue.timeline, queue.goal, queue.uncertainty, priority)
            for name, queue, priority in zip(names, queues, priorities, strict=True)
        )
        return TeamsProblem(
            queues, aligned.own, Operation(tuple(shared), serving), called, file.priced, reading
        )

    problem = laid_out([None] * len(names))
    if reading.teams:
        problem = laid_out(problem.staffed_rows())
    _check_common_rules(problem.queues, problem.operation)
    _check_it_can_be_served(problem)
    return problem


def _check_it_can_be_served(problem: TeamsProblem) -> None:
    """Refuse at once what the simulator cannot hold, and people present whose teams never open."""
    operation = problem.operation
    for queue, teams in zip(problem.queues, operation.serves.T, strict=True):
        if not operation.decided[teams].any():
            queue.require_opening()
    if operation.as_one_queue() is None:
        ample = sum(ample_staff(queue.timeline) for queue in operation.judged().queues)
        try:
            Simulation(operation.judged().scenario(np.array([ample] * len(operation.teams))), CHECK_SEED)
        except InputError as error:
            raise InputError(f"{problem.forecast.source}: {error}") from None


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


def _with_one_start(
    forecasts: list[Forecast], parsed: list[dict[str, Any]], has_agents: list[np.ndarray | None]
) -> list[StaffingProblem]:
    """Where the forecasts suggest different starts, all start empty if anyone is present, and otherwise steady."""
    queues = list(map(make_problem, forecasts, parsed, has_agents))
    if len({queue.timeline.start for queue in queues}) == 1 or any(
        "start" in queue.settings for queue in queues
    ):
        return queues
    start = "empty" if any(queue.timeline.present for queue in queues) else "steady"
    return [
        queue if queue.timeline.carry else make_problem(queue.forecast, own | {"start": start}, staffed)
        for queue, own, staffed in zip(queues, parsed, has_agents, strict=True)
    ]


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
            f"{place(forecast)}: {PRIORITY_COLUMN} is {listed(map(quoted, found.tolist()))}. Give each queue one "
            "whole number, where 1 is first."
        )
    return int(found[0]) if len(found) else None


def _check_common_rules(queues: list[StaffingProblem], operation: Operation) -> None:
    first, *others = queues
    for option, field in reversed(_COMMON.items()):
        for other in others:
            if getattr(other.timeline, field) != getattr(first.timeline, field):
                raise InputError(
                    f"{first.forecast.source}: the queues {quoted(first.forecast.queue)} and "
                    f"{quoted(other.forecast.queue)} differ in {flag(option)}, but queues that share teams keep "
                    "one rule. Give that option, which holds for all."
                )
    if not others or operation.as_one_queue():
        return
    if any(np.any(queue.timeline.rates.speedup) for queue in queues):
        raise InputError(
            "--speedup is for one queue, or for a pool of queues that are alike: otherwise it is not clear whose "
            "wait should hurry whom. Give --speedup none."
        )
    if first.timeline.carry and not first.timeline.cyclic:
        raise InputError(
            "With teams, work that is carried over needs --start cyclic, which is its default. Leave out --start "
            "and --present."
        )
    if first.timeline.business_hours and any(
        (q.timeline.closed != first.timeline.closed).any() for q in others
    ):
        raise InputError(
            "With --business-hours, queues that share teams need the same opening hours. Give --open."
        )
