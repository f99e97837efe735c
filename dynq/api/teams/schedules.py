"""From a forecast, teams and rules to shifts for each team."""

from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dynq.api.teams.plans import LOCAL_OPTIMUM, explaining, floors, load_for_planning, out_of_time, refuse
from dynq.control.shifts.cover import cover, people_for
from dynq.control.shifts.menu import Menu
from dynq.control.shifts.rules import Rules
from dynq.control.teams.first_guess import cost_apart
from dynq.control.teams.performance import team_performance
from dynq.control.teams.shifts import NoSchedule, TeamSchedule, schedule_teams
from dynq.errors import InputError
from dynq.io.problem import StaffingProblem
from dynq.io.reader import Source
from dynq.io.rules import hours_of
from dynq.io.teams.problem import TeamsProblem
from dynq.reporting.pages import Destination
from dynq.reporting.shifts import shift_assumptions, shift_tables, why_uncovered
from dynq.reporting.teams.shifts import describe_shifts
from dynq.reporting.teams.summary import TeamsResult
from dynq.reporting.teams.table import teams_table
from dynq.reporting.wallclock import wall_clock
from dynq.schema.commands import ShiftsOptions
from dynq.schema.option import declared
from dynq.text import quoted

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
    teams = operation.teams
    if operation.volume.any():
        menus = [_menu(problem, team, own, called) for team, own in enumerate(_priced(problem, rules))]
        found = _schedule(problem, menus, called, seconds, executor)
        lines, people = (
            list(map(Menu.lines, menus, found.counts)),
            list(map(Menu.people, menus, found.counts)),
        )
        performance, notes = found.performance, [*floors(problem), *_assumptions(problem, rules, menus)]
        apart = _cost_apart(problem, found, menus, _RIVALS_SHARE * seconds)
        ending = (
            [out_of_time(seconds)] if not found.finished else [LOCAL_OPTIMUM] * bool(performance.simulated)
        )
    else:
        performance = team_performance(operation, np.zeros(operation.decided.shape, np.int64))
        lines, people = [[] for _ in teams], list(operation.agents(performance.staff))
        notes, apart, ending = [], None, []

    costs = np.array([sum(line.cost for line in own) for own in lines])
    result = TeamsResult(
        problem, operation.agents(performance.staff), performance, notes=notes, shift_costs=costs
    )
    said = describe_shifts(result, [line for own in lines for line in own], apart)
    said.service += ending
    plan, clock = (
        teams_table(problem, result.agents, performance, people=np.array(people)),
        wall_clock(problem.forecast.start),
    )
    tables = {team.name: shift_tables(own, clock, rules) for team, own in zip(teams, lines, strict=True)}
    if report is not None:
        from dynq.reporting.pages.teams import shift_parts, teams_page

        parts = shift_parts(result, {name: drawn for name, (drawn, _) in tables.items()})
        teams_page("Schedule of shifts", result, plan, said, parts).write(report)
    table = pd.concat({name: written for name, (_, written) in tables.items()}, names=["team"])
    table = table.reset_index("team").reset_index(drop=True)
    plan.attrs, table.attrs = result.attrs(said), result.attrs(said) | {"covers": []}
    return table, plan


def _as_queue(problem: TeamsProblem, team: int) -> StaffingProblem:
    """A team as the rules and their messages see it: one queue, open whenever any of its own is."""
    operation = problem.operation
    return replace(problem.queues[operation.teams[team].queues[0]], timeline=operation.team_timelines[team])


def _menu(problem: TeamsProblem, team: int, rules: Rules, called: str) -> Menu:
    """A team that is never open has another's hours, and may work none of the shifts."""
    if not problem.operation.decided[team].any():
        team = int(problem.operation.decided.sum(1).argmax())
        rules = replace(
            rules, shifts=tuple(replace(shift, min_count=0, max_total=0) for shift in rules.shifts)
        )
    return Menu(rules, hours_of(_as_queue(problem, team), rules, called))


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
    problem: TeamsProblem, menus: list[Menu], called: str, seconds: float, executor: Executor | None
) -> TeamSchedule:
    operation = problem.operation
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
            why = why_uncovered(_as_queue(problem, error.team), menus[error.team], called, people)
            raise InputError(f"for the team {quoted(operation.teams[error.team].name)}, {why}") from None


def _cost_apart(
    problem: TeamsProblem, found: TeamSchedule, menus: list[Menu], seconds: float
) -> float | None:
    """By the shifts of the cheapest team that serves each queue. None if they cannot cover some queue.

    Where that team has no room, the cost rises by the same share as it does with no shifts.
    """
    operation = problem.operation
    total, teams = 0.0, operation.teams
    for index, (queue, staff) in enumerate(zip(problem.queues, found.apart, strict=True)):
        team = min(np.flatnonzero(operation.serves[:, index]), key=lambda team: teams[team].hourly)
        people = people_for(queue.timeline.agents(staff), 1 - queue.shrinkage)
        if (own := cover(menus[team], people, seconds / len(problem.queues))) is None:
            return None
        total += own.cost
    return total * cost_apart(operation, found.apart) / cost_apart(operation, found.apart, within_sizes=False)


def _assumptions(problem: TeamsProblem, rules: Rules, menus: list[Menu]) -> list[str]:
    lines = [
        line for team, menu in enumerate(menus) for line in shift_assumptions(_as_queue(problem, team), menu)
    ]
    if len(menus) > 1:
        lines.append("the rules, with any limits on numbers of shifts, hold for each team apart.")
    if _has_prices(rules) and len({team.hourly for team in problem.operation.teams}) > 1:
        lines.append(
            "the rules' prices are the cheapest team's, and other teams cost more in proportion to hourly."
        )
    return list(dict.fromkeys(lines))
