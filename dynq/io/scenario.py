"""A plan on the day that really came: its counts, and its handle times and agents where the actuals have them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from dynq.control.problem import Problem
from dynq.control.simulate import TrueDay
from dynq.domain.demand import Flags, Floats
from dynq.errors import InputError
from dynq.io import reader
from dynq.io.actuals import Match, match, same_queue
from dynq.io.alignment import align
from dynq.io.forecast import Forecast
from dynq.io.given_staff import GivenStaff
from dynq.io.problem import Given
from dynq.text import quoted

ERROR_SETTINGS = ("forecast_error", "shape_error", "confidence")


class Replay(NamedTuple):
    """What to simulate, and what of it came from the actuals.

    Attributes:
        problem: The plan's, with the true handle times and no forecast error. It is open wherever agents worked.
        source: What messages call the actuals.
        volume: The true calls, by queue and row of the plan.
        shut_out: The calls that came while it was closed, which are left out.
        has_aht, has_agents: Whether the actuals gave any of those.
        rounded, unknown: In how many of the actuals' intervals the agents were not whole, and were blank.
        unused: The actuals' columns that had no effect, as phrases for a summary.
    """

    problem: Problem
    day: TrueDay
    source: str
    volume: Floats
    shut_out: float
    has_aht: bool
    has_agents: bool
    rounded: int
    unknown: int
    unused: list[str]


def as_it_was(given: Given, actuals: reader.Reading) -> Replay:
    """Each row that takes work is cut into the actuals' intervals, with their own figures."""
    plan = given.problem
    assert plan.goal.committed is not None
    came, recorded = align([same_queue(forecast, actuals) for forecast in given.forecasts])
    found = match(given.forecasts[0], came[0])
    true_agents = _true_agents(plan, came, actuals.teams, found)
    closed = _closed_that_day(plan, found, true_agents)
    takes_work = ~closed | (plan.demand.volume > 0)
    for queue, actual in enumerate(came):
        _check_counts(
            given.forecasts[queue], found._replace(actual=actual), recorded[queue], takes_work[queue]
        )

    used = (found.row >= 0) & takes_work[:, found.row].any(0)
    row, counts = found.row[used], np.array([actual.volume for actual in came])
    volume = np.round(counts[:, used]) * takes_work[:, row]
    true_aht = np.array([np.full(len(used), np.nan) if own.aht_s is None else own.aht_s for own in came])[
        :, used
    ]
    planned_aht = np.array([queue.aht for queue in plan.demand.queues])
    aht = pd.DataFrame(true_aht).ffill(axis=1).fillna(pd.DataFrame(planned_aht[:, row])).to_numpy()
    on_duty = np.array([~closed[list(team.queues)].all(0) for team in plan.operation.teams])[:, row]
    agents = true_agents[:, used]
    whole = np.where(np.isnan(agents), plan.goal.committed[:, row], np.floor(agents + 0.5)) * on_duty
    day = TrueDay(row, came[0].interval_s[used], volume, aht, whole)

    no_error = dict.fromkeys(ERROR_SETTINGS, [None] * len(came))
    within = np.flatnonzero(found.row >= 0)
    unused = [
        *actuals.unused,
        *(phrase for pair in zip(given.forecasts, came, strict=True) for phrase in _unused(*pair)),
    ]
    return Replay(
        plan.with_queues(
            closed=list(closed), aht=list(day.mean_by_row(aht, volume, planned_aht)), **no_error
        ),
        day,
        came[0].source,
        volume=day.calls_by_row(len(plan.demand.start)),
        shut_out=counts[:, within[0] : within[-1] + 1].sum() - volume.sum(),
        has_aht=bool(np.isfinite(true_aht).any()),
        has_agents=bool(np.isfinite(agents).any()),
        rounded=int((agents % 1 > 0).any(0).sum()),
        unknown=int((np.isnan(agents) & on_duty).any(0).sum()),
        unused=[f"{phrase} of {came[0].source}" for phrase in unused],
    )


def _true_agents(plan: Problem, came: list[Forecast], teams: list[Forecast], found: Match) -> Floats:
    """By team and interval of the actuals, with NaN where they do not say. One team may be the sum of its queues'."""

    def on_duty(rows: Forecast, team: int) -> Floats:
        shrinkage = np.nan_to_num(rows.carried.get("shrinkage", plan.shrinkage[team, found.row]))
        staff = GivenStaff.of(rows, rows.place(), shrinkage)
        return np.full(len(found.row), np.nan) if staff is None else staff.on_duty

    agents, names = (
        np.full((len(plan.operation.teams), len(found.row)), np.nan),
        [t.name for t in plan.operation.teams],
    )
    if len(names) == 1 and not teams:
        return np.sum([on_duty(actual, 0) for actual in came], 0)[None]
    if not teams and any(GivenStaff.of(actual, actual.place(), np.zeros(1)) for actual in came):
        raise InputError(
            f"{came[0].source} gives agents for each queue, but the plan has several teams. Give rows with a team, a "
            "start and agents, and a blank queue, or take the agents out."
        )
    for rows in teams:
        if rows.queue not in names:
            raise InputError(
                f"{rows.source} has a team {quoted(rows.queue)} that the plan lacks. Give both one name."
            )
        staff = pd.DataFrame(rows.carried, index=list(rows.start)).reindex(came[0].start)
        carried = {str(name): staff[name].to_numpy() for name in staff}
        agents[names.index(rows.queue)] = on_duty(replace(came[0], carried=carried), names.index(rows.queue))
    return agents


def _closed_that_day(plan: Problem, found: Match, true_agents: Floats) -> Flags:
    """By queue and row. Unless there are opening hours, a team that really worked was open."""
    closed, rows = np.array([queue.closed for queue in plan.demand.queues]), len(plan.demand.start)
    covered = found.total(found.actual.interval_s, rows) > plan.demand.interval_s - 1e-3
    as_planned = closed.copy()
    for team, agents in zip(plan.operation.teams, true_agents, strict=True):
        opened = as_planned[list(team.queues)].all(0) & covered & (found.total(agents >= 0.5, rows) > 0)
        for queue in team.queues:
            if plan.operation.queues[queue].open is None:
                closed[queue] &= ~opened
    return closed


def _check_counts(forecast: Forecast, found: Match, recorded: Flags, takes_work: Flags) -> None:
    """The actuals must have whole counts for the whole of every row that `takes_work`."""
    actual = found.actual
    covered = found.total(actual.interval_s * recorded, len(takes_work)) > forecast.interval_s - 1e-3
    if (missing := takes_work & ~covered).any():
        raise InputError(
            f"{actual.source} has no counts for some or all of that interval. Add them, with 0 if nobody called, or "
            "cut the plan to the times that it has."
        ).at(forecast.place(int(missing.argmax())))
    used = (found.row >= 0) & takes_work[found.row]
    if (broken := used & (np.abs(actual.volume - np.round(actual.volume)) > 1e-9)).any():
        raise InputError(
            f"the volume is {actual.volume[broken][0]:g}. --replay needs true counts, which are whole. To simulate "
            "another forecast, put its volumes in the plan."
        ).at(actual.place(int(broken.argmax())))


def _unused(plan: Forecast, actual: Forecast) -> list[str]:
    """The actuals' settings, such as a patience, where they are not merely a copy of the plan's."""
    gives_people_only = "scheduled" in actual.carried and "agents" not in actual.carried
    used = {"scheduled", "shrinkage"} if gives_people_only else {"agents"}
    return [
        f"column {quoted(name)}"
        for name, values in actual.carried.items()
        if name not in used and not set(map(str, values)) <= set(map(str, plan.carried.get(name, ())))
    ]
