"""From a forecast to a plan for teams, and from such a plan to what it delivers."""

import math
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import Any

import pandas as pd

from dynq.control.staffing.level_plan import can_wait
from dynq.control.teams.first_guess import plan_apart
from dynq.control.teams.performance import simulated_performance, team_performance, usual_runs
from dynq.control.teams.search import TooSmall, plan_teams
from dynq.errors import InputError
from dynq.io.reader import Source
from dynq.io.settings import place
from dynq.io.teams.problem import TeamsProblem, load_problem
from dynq.models.simulation.runs import MOST_CALLS
from dynq.reporting import words
from dynq.reporting.pages import Destination
from dynq.reporting.results import Summary
from dynq.reporting.teams.summary import TeamsResult, describe
from dynq.reporting.teams.table import teams_table
from dynq.schema.commands import SimulateOptions, StaffOptions
from dynq.schema.option import flag, parse_options
from dynq.text import count, listed, quoted
from dynq.units import format_duration

LOCAL_OPTIMUM = (
    "The search ends at a local optimum, so a cheaper plan may exist. It was checked on calls that the search never "
    "met."
)


def staff(
    forecast: Source, report: Destination | None, executor: Executor | None, options: Mapping[str, Any]
) -> pd.DataFrame:
    refuse(options, "budget", "method")
    seconds = parse_options(StaffOptions, options).get("time_limit", math.inf)
    problem = load_for_planning(forecast, options)
    with explaining(problem):
        plan = plan_teams(problem.operation, seconds, executor)
    found = plan.performance
    result = TeamsResult(problem, problem.operation.agents(found.staff), found, plan.apart, floors(problem))
    said = describe(result)
    if found.simulated is not None and problem.operation.volume.any():
        said.service.append(LOCAL_OPTIMUM if plan.finished else out_of_time(seconds))
    return _finish(result, said, report, "Staffing plan")


def evaluate(
    plan: Source, report: Destination | None, executor: Executor | None, options: Mapping[str, Any]
) -> pd.DataFrame:
    refuse(options, "method", "absorb")
    problem = load_problem(plan, options)
    operation, agents = problem.operation, problem.agents()
    with explaining(problem):
        found = team_performance(operation, operation.staffed(agents), executor)
        plannable = all(queue.goal and not can_wait(queue.timeline, queue.goal) for queue in operation.queues)
        apart = plan_apart(operation, executor) if plannable else None
    result = TeamsResult(problem, agents, found, apart, list(_outside_limits(problem, agents)))
    return _finish(result, describe(result), report, "Staffing plan")


def simulate(
    plan: Source, report: Destination | None, executor: Executor | None, options: Mapping[str, Any]
) -> pd.DataFrame:
    refuse(options, "replay")
    given, problem = parse_options(SimulateOptions, options), load_problem(plan, options)
    operation, agents, seed = problem.operation.on_average(), problem.agents(), given.get("seed", 0)
    staff = operation.staffed(agents)
    with explaining(problem):
        runs = given.get("runs") or usual_runs(operation.scenario(staff))
        if runs > (most := int(MOST_CALLS / max(operation.volume.sum(), 8 * staff.size))):
            raise InputError(f"--runs {runs} is more than the simulator's limit. Give at most {most}.")
        found = simulated_performance(operation, staff, (seed,), runs, 1, executor)
    notes = [f"the seed is {seed}.", *_outside_limits(problem, agents)]
    unused = [words.NO_CONFIDENCE] if any("confidence" in queue.settings for queue in problem.queues) else []
    result = TeamsResult(problem, agents, found, notes=notes, unused=unused)
    return _finish(result, describe(result, simulating=True), report, "Simulated plan", spread=True)


def load_for_planning(forecast: Source, options: Mapping[str, Any]) -> TeamsProblem:
    problem = load_problem(forecast, options, ignore_agents=True)
    problem.require_goals()
    return problem


def refuse(options: Mapping[str, Any], *names: str) -> None:
    """Options that are only for queues with agents of their own."""
    for name in names:
        value = options.get(name)
        if value is not None and value is not False and not (isinstance(value, str) and value == "exact"):
            sharing = "--pool" if options.get("pool") else "--teams"
            raise InputError(
                f"{flag(name)} is for queues with agents of their own. Leave it out, or leave out {sharing}."
            )


@contextmanager
def explaining(problem: TeamsProblem) -> Iterator[None]:
    """Give the errors of the search and the simulator the names that the user knows."""
    try:
        yield
    except TooSmall as error:
        queue = problem.queues[error.queue]
        teams = [team for team in problem.operation.teams if error.queue in team.queues]
        where = "over the day"
        if len(error.segments):
            where = f"in {count(len(error.segments), 'interval')}, first at {queue.where(error.segments[0])}"
        sizes = listed(
            f"{quoted(team.name)} at {team.max_agents:,}" for team in teams if team.max_agents < math.inf
        )
        target = f"its target ({words.goal_words(queue.goal, queue.timeline.threshold)}) {where}"
        if not sizes:
            raise InputError(
                f"{place(queue.forecast)}: no staff was found that meets {target}. Relax it."
            ) from None
        raise InputError(
            f"{place(queue.forecast)}: with {sizes}, the most that {problem.called} allows, it misses {target}. "
            "Raise max_agents, let another team serve it, or relax its target."
        ) from None
    except InputError as error:
        raise InputError(f"{problem.forecast.source}: {error}") from None


def floors(problem: TeamsProblem) -> list[str]:
    """The limit that the search sets itself under daily targets."""
    return list(
        {line: None for queue in problem.queues if queue.goal.daily for line in words.own_floor(queue)}
    )


def out_of_time(seconds: float) -> str:
    return (
        f"The search stopped early, to keep to --time-limit {format_duration(seconds)} as far as a check allows. "
        "This plan passed that check, and more time may find a cheaper one."
    )


def _outside_limits(problem: TeamsProblem, agents: Any) -> Iterator[str]:
    operation = problem.operation
    for team, own, decided in zip(
        operation.teams, agents, operation.decided[:, operation.calendar.rows], strict=True
    ):
        if outside := int((decided & ((own < team.min_agents) | (own > team.max_agents))).sum()):
            yield (
                f'team "{team.name}" has the plan\'s agents, which are outside its sizes in {problem.called} in '
                f"{count(outside, 'interval')}."
            )


def _finish(
    result: TeamsResult, said: Summary, report: Destination | None, title: str, spread: bool = False
) -> pd.DataFrame:
    table = teams_table(result.problem, result.agents, result.found, spread)
    if report is not None:
        from dynq.reporting.pages.teams import teams_page

        teams_page(title, result, table, said).write(report)
    table.attrs = result.attrs(said)
    return table
