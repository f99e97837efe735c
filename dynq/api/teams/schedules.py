"""From a forecast, teams and rules to shifts for each team."""

from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dynq.api.teams.plans import LOCAL_OPTIMUM, explaining, floors, load_for_planning, out_of_time, refuse
from dynq.control.shifts.cover import cover, people_for
from dynq.control.shifts.menu import Menu, ShiftGroup
from dynq.control.shifts.rules import Rules
from dynq.control.teams.performance import team_performance
from dynq.control.teams.shifts import NoSchedule, TeamSchedule, schedule_teams
from dynq.errors import InputError
from dynq.io.problem import StaffingProblem
from dynq.io.reader import Source
from dynq.io.rules import hours_of
from dynq.io.teams.problem import TeamsProblem
from dynq.reporting.pages import Destination
from dynq.reporting.results import Summary
from dynq.reporting.shifts import shift_assumptions, shift_tables, why_uncovered
from dynq.reporting.teams.summary import TeamsResult, describe, saving_words, verdict
from dynq.reporting.teams.table import teams_table
from dynq.reporting.wallclock import wall_clock
from dynq.schema.commands import ShiftsOptions
from dynq.schema.option import declared
from dynq.text import amount, count, quoted

# The covers of the plans made apart are only for comparison, so they get this share of the time limit.
_RIVALS_SHARE = 0.05


def shifts(
    forecast: Source,
    rules: Rules,
    called: str,
    report: Destination | None,
    executor: Executor | None,
    options: Mapping[str, Any],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The shifts, and the plan that they staff. `called` is what messages call the rules."""
    refuse(options, "allow_shortfall")
    problem = load_for_planning(forecast, options)
    operation, limit = problem.operation, options.get("time_limit")
    seconds = declared(ShiftsOptions)["time_limit"].parse_or_default(limit)
    seconds *= len(operation.queues) if limit is None else 1  # The default is for each queue.
    teams = [
        replace(problem.queues[team.queues[0]], timeline=own)
        for team, own in zip(operation.teams, operation.team_timelines, strict=True)
    ]
    menus = [
        Menu(own, hours_of(team, own, called))
        for team, own in zip(teams, _priced(problem, rules), strict=True)
    ]
    found = _schedule(problem, teams, menus, called, seconds, executor)

    lines = list(map(Menu.lines, menus, found.counts))
    agents = np.array(list(map(Menu.agents, menus, found.counts, 1 - problem.shrinkage)))
    notes = [*floors(problem), *_assumptions(problem, rules, teams, menus)]
    costs = np.array([sum(line.cost for line in own) for own in lines])
    result = TeamsResult(problem, agents, found.performance, notes=notes, shift_costs=costs)
    said = _describe(result, found, menus, lines, seconds)
    plan = teams_table(
        problem, agents, found.performance, people=np.array(list(map(Menu.people, menus, found.counts)))
    )
    clock = wall_clock(problem.forecast.start)
    tables = {
        team.name: shift_tables(own, clock, rules) for team, own in zip(operation.teams, lines, strict=True)
    }
    if report is not None:
        from dynq.reporting.pages.teams import shift_parts, teams_page

        parts = shift_parts(result, {name: drawn for name, (drawn, _) in tables.items()})
        teams_page("Schedule of shifts", result, plan, said, parts).write(report)
    table = pd.concat({name: written for name, (_, written) in tables.items()}, names=["team"])
    table = table.reset_index("team").reset_index(drop=True)
    plan.attrs, table.attrs = result.attrs(said), result.attrs(said) | {"covers": []}
    return table, plan


def _priced(problem: TeamsProblem, rules: Rules) -> Iterator[Rules]:
    """The rules at each team's rate. Prices in the rules are those of the cheapest team."""
    rates = [team.hourly for team in problem.operation.teams]
    for rate in rates:
        factor = rate / min(rates) if _has_prices(rules) else rate
        yield replace(rules, shifts=tuple(replace(shift, cost=factor * shift.cost) for shift in rules.shifts))


def _has_prices(rules: Rules) -> bool:
    """With none, a shift costs its hours."""
    return any(shift.cost != shift.length / 3600 for shift in rules.shifts)


def _schedule(
    problem: TeamsProblem,
    teams: list[StaffingProblem],
    menus: list[Menu],
    called: str,
    seconds: float,
    executor: Executor | None,
) -> TeamSchedule:
    operation = problem.operation
    if not operation.volume.any():
        nobody = np.zeros(operation.decided.shape, np.int64)
        counts = [np.zeros(len(menu.cost)) for menu in menus]
        return TeamSchedule(
            counts, team_performance(operation, nobody), 0 * operation.volume.astype(int), True
        )
    with explaining(problem):
        try:
            return schedule_teams(operation, menus, 1 - problem.shrinkage, seconds, executor)
        except NoSchedule as error:
            if error.team is None:
                raise InputError(
                    f"the shifts in {called} cannot meet the targets within the teams' sizes, since shifts bring "
                    "more agents at some times than are needed. Raise max_agents, or add a shorter kind of shift."
                ) from None
            people = np.atleast_2d(error.people)[error.team]
            why = why_uncovered(teams[error.team], menus[error.team], called, people)
            raise InputError(f"for the team {quoted(operation.teams[error.team].name)}, {why}") from None


def _describe(
    result: TeamsResult, found: TeamSchedule, menus: list[Menu], lines: list[list[ShiftGroup]], seconds: float
) -> Summary:
    people, cost = sum(line.people for own in lines for line in own), result.costs.sum()
    if not people:
        return Summary("There are no calls, so no shifts are needed.")
    said = describe(result)
    said.answer = (
        f"{count(people, 'shift')} in {count(len(lines), 'team')} cost {amount(cost)} and {verdict(result)}."
    )
    paid = sum(line.people * line.shift.length for own in lines for line in own) / 3600
    said.choice.insert(
        0, f"They take {amount(paid)} paid hours, and put {amount(result.hours.sum())} on the phones."
    )
    if (apart := _cost_apart(result.problem, found, menus, _RIVALS_SHARE * seconds)) is not None:
        said.choice.insert(
            0, f"Covering each queue's own plan would cost {amount(apart)}, so {saving_words(apart, cost)}."
        )
    if not found.finished or found.performance.simulated is not None:
        said.service.append(LOCAL_OPTIMUM if found.finished else out_of_time(seconds))
    return said


def _cost_apart(
    problem: TeamsProblem, found: TeamSchedule, menus: list[Menu], seconds: float
) -> float | None:
    """By the shifts of the cheapest team that serves each queue. None if they cannot cover some queue."""
    total, teams = 0.0, problem.operation.teams
    for index, (queue, staff) in enumerate(zip(problem.queues, found.apart, strict=True)):
        team = min(np.flatnonzero(problem.operation.serves[:, index]), key=lambda team: teams[team].hourly)
        people = people_for(queue.timeline.agents(staff), 1 - queue.shrinkage)
        if (own := cover(menus[team], people, seconds / len(problem.queues))) is None:
            return None
        total += own.cost
    return total


def _assumptions(
    problem: TeamsProblem, rules: Rules, teams: list[StaffingProblem], menus: list[Menu]
) -> list[str]:
    lines = [line for team, menu in zip(teams, menus, strict=True) for line in shift_assumptions(team, menu)]
    if len(teams) > 1:
        lines.append("the rules, with any limits on numbers of shifts, hold for each team apart.")
    if _has_prices(rules) and len({team.hourly for team in problem.operation.teams}) > 1:
        lines.append(
            "the rules' prices are the cheapest team's, and other teams cost more in proportion to hourly."
        )
    return list(dict.fromkeys(lines))
