"""What moves a plan's result, and by how much, in a planner's units."""

from collections.abc import Callable
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from dynq.api.queues import for_each_queue
from dynq.api.staff import judge
from dynq.control.evaluation.assess import Assessment, assess
from dynq.control.evaluation.performance import SolvedPerformance
from dynq.control.evaluation.simulated import SimulatedPerformance, why_simulated
from dynq.control.staffing.planner import as_the_chain_sees
from dynq.control.staffing.sensitivity import slopes
from dynq.control.staffing.simulated_slopes import STEP, elasticities
from dynq.errors import InputError
from dynq.io.problem import StaffingProblem
from dynq.io.reader import Source
from dynq.io.settings import place
from dynq.models.birth_death import Rates
from dynq.reporting import words
from dynq.reporting.pages import check_destination
from dynq.reporting.results import Result, Summary
from dynq.schema.commands import ForecastOptions
from dynq.schema.option import takes_options


class Lever(NamedTuple):
    """A step that a planner can picture, the rate that it moves, and how far for a rate of a given size."""

    step: str
    rate: str
    moves: Callable[[Any], Any]


LEVERS = {
    "volume": Lever("1% more calls", "arrival_rate", lambda rate: 0.01 * rate),
    "aht": Lever("10s more handle time", "service_rate", lambda rate: -10 * rate**2),
    "arrival_cut": Lever("1 point more arrival cut", "arrival_cut", lambda _: 0.01),
    "speedup": Lever("1 point more speed-up", "speedup", lambda _: 0.01),
    "patience": Lever("1% more patience", "abandon_rate", lambda rate: -0.01 * rate),
}
WHOLE_PLAN = "all"
_WHOLE = ["service_level_points", "lost_points", "agent_hours"]
_OWN = ["own_service_level_points", "own_fte"]


@takes_options
def sensitivity(
    plan: Source,
    *,
    report: str | Path | None = None,
    executor: Executor | None = None,
    **options: Unpack[ForecastOptions],
) -> pd.DataFrame:
    """The effect of each lever on a plan whose agents stay as they are, as `dynq sensitivity` gives it.

    The first rows, whose `start` is "all", pull a lever in every interval. The rest pull it in one.
    Each part is ranked by the effect on service level. The arguments are those of `evaluate`.

    Returns:
        `service_level_points`, `lost_points` and `agent_hours` are the changes for the whole plan, and
        `own_service_level_points` and `own_fte` those in that interval itself.
    """
    check_destination(report)
    results = for_each_queue(_sensitivity, plan, options, executor)
    if report is not None:
        from dynq.reporting.pages.sensitivity import sensitivity_page

        sensitivity_page(results).write(report)
    return results.table()


def _sensitivity(problem: StaffingProblem) -> Result:
    found = judge(problem, problem.agents())
    timeline = found.timeline
    if not timeline.has_arrivals.any():
        raise InputError(
            f"{place(problem.forecast)} has no calls, so nothing moves its result. Check the volumes."
        )
    if isinstance(found, SimulatedPerformance) and (timeline.carry or timeline.has_long_stays):
        whole, each = _by_simulation(problem, found), None
        how = (
            f"The slopes are differences over {STEP:.0%} between simulations of the same calls, because "
            f"{why_simulated(timeline)}, and their hours follow the square-root rule. Chance would drown the effect "
            "of one interval alone, so those are left out, as are the arrival cut and the speed-up."
        )
    else:
        if isinstance(found, SolvedPerformance):
            solved = found.assessment
        else:
            solved = assess(as_the_chain_sees(timeline), found.staff, found.goal, found.uncertainty)
        each = _by_the_chain(problem, solved)
        whole = each.groupby(["lever", "step"], sort=False)[_WHOLE].sum(min_count=1).reset_index()
        how = "The slopes are the derivatives of the birth-death chain."
        if why := why_simulated(timeline):
            how += f" They are approximate, because {why}."
    table = whole = _ranked(whole.assign(start=WHOLE_PLAN))
    if each is not None:
        each = _ranked(each)
        table = pd.concat([whole, each], ignore_index=True)
    table = table.reindex(columns=["rank", "start", "lever", "step", *_WHOLE, *_OWN])
    gets = words.measure_words("service_level", found.overall, timeline.threshold)
    said = _summary(problem, whole, each, gets)
    said.service.append(how)
    return Result(problem, table, said, words.assumptions(problem))


def _by_simulation(problem: StaffingProblem, found: SimulatedPerformance) -> pd.DataFrame:
    """A row for each lever, pulled in every interval."""
    timeline, slopes, rows = problem.timeline, elasticities(found), []
    gross = (
        np.average(1 / (1 - problem.shrinkage), weights=problem.forecast.volume) if problem.goal else np.nan
    )
    for name, lever in LEVERS.items():
        if slope := slopes.get(lever.rate):
            rate = np.average(getattr(timeline.rates, lever.rate), weights=timeline.volume)
            effects = np.array([100 * slope.service_level, 100 * slope.lost, gross * slope.hours])
            rows.append([name, lever.step, *effects * lever.moves(rate) / rate + 0.0])
    return pd.DataFrame(rows, columns=["lever", "step", *_WHOLE])


def _by_the_chain(problem: StaffingProblem, found: Assessment) -> pd.DataFrame:
    """A row for each lever in each interval."""
    timeline, rows = problem.timeline, len(problem.aht)
    owner = np.maximum.accumulate(timeline.row)  # A gap has the rates of the row before it.
    gross = 1 / (1 - problem.shrinkage[owner])
    found_slopes = slopes(found, gross * timeline.length / 3600)
    units = {
        "service_level_points": 100 * found_slopes.service_level,
        "lost_points": 100 * found_slopes.lost,
        "agent_hours": found_slopes.hours,
        "own_service_level_points": 100 * found_slopes.own_service_level,
        "own_fte": found_slopes.own_need * gross[:, None],
    }
    parts = []
    for name, lever in LEVERS.items():
        if name != "patience" or timeline.rates.abandon_rate.any():
            move, field = lever.moves(getattr(timeline.rates, lever.rate)), Rates._fields.index(lever.rate)
            changes = {
                key: np.bincount(owner, slope[:, field] * move, rows) + 0.0 for key, slope in units.items()
            }
            parts.append(
                pd.DataFrame({"start": problem.forecast.start, "lever": name, "step": lever.step} | changes)
            )
    return pd.concat(parts, ignore_index=True)


def _ranked(table: pd.DataFrame) -> pd.DataFrame:
    table = table.sort_values(
        "service_level_points", key=lambda points: -points.abs().round(9), kind="stable"
    )
    return table.assign(rank=np.arange(1, len(table) + 1))[["rank", "start", *table.columns.drop("start")]]


def _summary(problem: StaffingProblem, whole: pd.DataFrame, each: pd.DataFrame | None, gets: str) -> Summary:
    lines = []
    for row in whole.to_dict("records"):
        effects = [_moves("the service level", row["service_level_points"])]
        if row["lever"] == "arrival_cut" or abs(row["lost_points"]) >= 0.005:
            effects.append(_moves("the share of callers lost", row["lost_points"]))
        line = f"{row['step']} {' and '.join(effects)}"
        if problem.goal:
            hours = row["agent_hours"]
            line += (
                f"; meeting the target takes {_figure(hours)} {'more' if hours >= 0 else 'fewer'} agent hours"
            )
        lines.append(line + ".")
    lines.append(f"The plan gets {gets}.")
    if each is not None:
        top = each.iloc[0]
        lines[-1] += (
            f" It is most exposed at {top['start'].replace('T', ' ')}, where {top['step']} "
            f"{_moves('the service level of the whole plan', top['service_level_points'])}."
        )
    if not problem.goal:
        lines.append("Give a target, such as --service-level 80/20s, to see the agent hours too.")
    else:
        shrinkage = ", with shrinkage" * bool(problem.shrinkage.any())
        lines.append(
            f"These are slopes, good for small steps. Hours are for the target in every interval{shrinkage}."
        )
    strongest, *others = lines
    return Summary(strongest, service=others)


def _moves(what: str, points: float) -> str:
    return f"{'raises' if points >= 0 else 'lowers'} {what} by {_figure(points)} points"


def _figure(value: float) -> str:
    size = abs(value)
    return f"{size:,.{1 if size >= 10 else 2 if size >= 0.1 else 4}f}"
