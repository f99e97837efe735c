"""What a plan delivers, by simulation."""

import dataclasses
import functools
import math
import zlib
from concurrent.futures import Executor
from pathlib import Path
from typing import NamedTuple, Unpack

import numpy as np
import pandas as pd

from dynq.api import teams
from dynq.api.queues import for_each_queue
from dynq.control.evaluation.replications import (
    Replications,
    missed_beyond_chance,
    periods_of,
    replicate,
    simulation_of,
)
from dynq.control.evaluation.simulated import spill_of
from dynq.errors import InputError
from dynq.io import reader
from dynq.io.actuals import load_replay
from dynq.io.problem import StaffingProblem
from dynq.io.scenario import ERROR_SETTINGS, as_it_was
from dynq.io.settings import pointing_to
from dynq.models.simulation.runs import MOST_CALLS, Simulation
from dynq.reporting import words
from dynq.reporting.pages import check_destination
from dynq.reporting.plan_table import carried_columns, simulated_columns, staff_columns
from dynq.reporting.replay import describe_replay, replay_assumptions, replayed_columns
from dynq.reporting.results import Result, Summary
from dynq.reporting.summary import backlog_words, hours, overtime_warning, spill_words, without_arrivals
from dynq.schema.commands import SimulateOptions
from dynq.schema.option import flag, parse_options, takes_options
from dynq.text import amount, count

# With no number of runs given, there are enough for about this many calls, within these bounds.
_USUAL_CALLS, _USUAL_RUNS = 10**7, (10, 10_000)


class _Request(NamedTuple):
    runs: int | None
    seed: int
    actuals: reader.Reading | None
    warnings: list[str]


@takes_options
def simulate(
    plan: reader.Source,
    *,
    report: str | Path | None = None,
    executor: Executor | None = None,
    **options: Unpack[SimulateOptions],
) -> pd.DataFrame:
    """What a plan delivers when it is played out many times, customer by customer.

    Args:
        plan: A forecast with an `agents` column: a data frame, or the name of a file.
        report: An HTML file to write.
        executor: Simulates the queues side by side.
        options: The command's options, written as there. A law may also be a list of times to draw from,
            and `replay` a data frame.

    Returns:
        The plan's columns. Each measure has two more: `_ci`, half the width of its 95% confidence interval,
        and `_sd`, its standard deviation from run to run. `attrs` are as for `evaluate`.
    """
    check_destination(report)
    if teams.shares_agents(options):
        return teams.simulate(plan, report, executor, options)
    given, replay = parse_options(SimulateOptions, options), options.get("replay")
    actuals, warnings = None, list[str]()
    if replay is not None:
        for name in ERROR_SETTINGS:
            if str(options.get(name)).lower() != "none":
                raise InputError(
                    f"--replay gives the true counts, so {flag(name)} has no use. Leave one out."
                )
        actuals, warnings = load_replay(replay, options)
    request = _Request(given.get("runs"), given.get("seed", 0), actuals, warnings)
    results = for_each_queue(functools.partial(_simulate, request), plan, options, executor)
    if report is not None:
        from dynq.reporting.pages.plan import plan_page

        page = plan_page(results)
        chance = "These figures are simulated, so an interval close to its target may miss it by chance."
        dataclasses.replace(page, title="Simulated plan", warnings=[*page.warnings, chance]).write(report)
    return results.table()


def _simulate(request: _Request, problem: StaffingProblem) -> Result:
    agents, replay = (
        problem.agents(),
        None if request.actuals is None else as_it_was(problem, request.actuals),
    )
    if replay is None:
        played, layout = problem, periods_of(problem.timeline, problem.timeline.staffed(agents))
        columns, used = staff_columns(problem, agents), hours(problem, agents)
    else:
        played, layout = replay.problem, replay.layout
        columns, used = replayed_columns(problem, replay)
    timeline = played.timeline
    # A queue's result does not depend on the other queues in the file.
    seed = request.seed, zlib.crc32((problem.forecast.queue or "").encode())
    with pointing_to(problem.forecast):
        simulation, layout = simulation_of(timeline, layout, played.uncertainty, seed)
    replications = replicate(simulation, layout, _runs(request, simulation), timeline, problem.goal)
    columns |= simulated_columns(timeline, replications, spread=True) | carried_columns(problem)
    summary = _describe(played, replications, used)
    summary.warnings += request.warnings
    assumptions = [*words.assumptions(played), f"the seed is {request.seed}."]
    unused = [words.NO_CONFIDENCE] if "confidence" in played.settings else []
    if replay is not None and request.actuals is not None:
        summary.service += describe_replay(problem, replay, used)
        assumptions += [*replay_assumptions(replay), *request.actuals.assumptions]
        unused += replay.unused
        if problem.uncertainty:
            unused.append("the plan's forecast error, since the true counts are known")
    totals = {"agent hours": round(used, 2)}
    return Result(played, pd.DataFrame(columns), summary, assumptions, totals=totals, unused=unused)


def _runs(request: _Request, simulation: Simulation) -> int:
    if request.runs is None:
        wanted = float(np.clip(_USUAL_CALLS / simulation.size, *_USUAL_RUNS))
        return int(round(wanted, -math.floor(math.log10(wanted))))
    if request.runs > (most := int(MOST_CALLS / simulation.size)):
        raise InputError(
            f"--runs {request.runs} is too many: the simulator's limit is the work of {MOST_CALLS:,} calls. "
            f"Give at most {most}."
        )
    return request.runs


def _describe(problem: StaffingProblem, replications: Replications, used: float) -> Summary:
    opening, timeline = f"In {count(replications.runs, 'run')}, {amount(used)} agent hours", problem.timeline
    spill = spill_of(timeline, replications)
    if not replications.mean.offered.any():
        if timeline.present:
            return without_arrivals([problem], used, spill, "")
        return Summary(f"{opening} get no calls.")
    mean, margin, _ = replications.overall
    within = (
        f" (±{max(100 * margin.service_level, 0.01):.2g} points, with 95% confidence)"
        if replications.runs > 1
        else ""
    )
    answer = f"{opening} get {words.measure_words('service_level', mean, timeline.threshold)}{within}."
    rest = words.measures_words(mean, timeline, without="service_level")
    lines = [f"Of {replications.mean.offered.sum():,.0f} calls a run, {rest}"]
    if replications.day_levels.sum() >= 10:
        low, high = replications.day_at(0.1), replications.day_at(0.9)
        lines.append(
            f"One day in ten has a service level below {low:.1%}, and one in ten has {high:.1%} or more."
        )
    if problem.goal:
        lines.append(_against_goal(problem, replications))
    lines += spill_words(problem, spill) + backlog_words(problem, replications)
    return Summary(answer + overtime_warning(problem, used, spill), service=lines)


def _against_goal(problem: StaffingProblem, replications: Replications) -> str:
    line = (
        f"The target is {words.goal_words(problem.goal, problem.timeline.threshold)}. "
        f"Taken as a whole, {replications.good_days / replications.day_levels.sum():.0%} of days reach it."
    )
    if replications.runs == 1 or not problem.goal.each:
        return line
    busy = replications.mean.offered > 0
    missed = missed_beyond_chance(problem.goal.each, replications.segments, busy).sum()
    intervals = count(busy.sum(), "interval")
    return f"{line} On average, it is missed by more than chance explains in {missed} of {intervals}."
