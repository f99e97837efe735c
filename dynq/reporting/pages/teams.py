"""The report of a plan for queues that share teams."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from dynq.reporting.pages.page import Heading, Page, PageTable, Part, Picture
from dynq.reporting.pages.plan import MOST_DAYS_AS_LINES, is_long
from dynq.reporting.pages.queues import MOST_DRAWN, MOST_ROWS
from dynq.reporting.pages.shifts import SHIFT_COLUMNS, written_shifts
from dynq.reporting.plots.shifts import daily_shifts_figure, shifts_figure
from dynq.reporting.plots.teams import MOST_PANELS, service_figure, staff_figure
from dynq.reporting.results import Summary
from dynq.reporting.teams.summary import TeamsResult
from dynq.reporting.wallclock import time_of_day, wall_clock
from dynq.reporting.wording import reworded
from dynq.reporting.words import goal_words
from dynq.schema.measures import MEASURES

# A table with a column for each team or queue is cut into tables of this many.
_MOST_COLUMNS = 6


def teams_page(
    title: str, result: TeamsResult, plan: pd.DataFrame, said: Summary, more: Sequence[Part] = ()
) -> Page:
    """`plan` is the result's table. The sentences for each team and queue give way to tables."""
    forecast, said = result.problem.forecast, said.reworded(result.wording)
    clock = wall_clock(forecast.start)
    subject = [] if forecast.source in ("the data frame", "-") else [Path(forecast.source).name]
    dates = [" to ".join(dict.fromkeys(map(clock.day_name, clock.days[[0, -1]])))] if clock.first else []
    findings = [line for line in said.details if not line.startswith(('Team "', 'Queue "', "The table has"))]
    tables = [_queues(result), _teams(result), *_intervals(result, plan)]
    parts = [Part(_pictures(result, plan), findings, tables), *more]
    return Page(title, subject + dates, said.headline, parts, result.not_used + result.assumptions)


def shift_parts(result: TeamsResult, lines: dict[str, pd.DataFrame]) -> list[Part]:
    """For each team, a picture of its shifts and a table. `lines` has their times as numbers."""
    clock, long = wall_clock(result.problem.forecast.start), is_long(result.problem.queues[0])
    kinds = list(dict.fromkeys(kind for own in lines.values() for kind in own["shift"]))
    dates, parts = clock if clock.first and clock.days[-1] else None, list[Part]()
    for name, own in lines.items():
        if not own.empty:
            caption = "The shifts that begin on each day." if long else "Each bar is a shift."
            caption += " Pale patches are breaks." * (any(own["breaks"]) and not long)
            picture = Picture(
                caption, partial(daily_shifts_figure if long else shifts_figure, own, clock, kinds)
            )
            table = PageTable("The shifts", written_shifts(own, dates), SHIFT_COLUMNS, folded=long)
            parts.append(Part([picture] * (len(parts) < MOST_DRAWN), tables=[table], name=name))
    return parts


def _pictures(result: TeamsResult, plan: pd.DataFrame) -> list[Picture]:
    problem, operation = result.problem, result.problem.operation
    apart = None
    if result.apart is not None:
        apart = np.sum(
            [queue.timeline.agents(own) for queue, own in zip(operation.queues, result.apart, strict=True)], 0
        )
    staff = "The agents of each team, stacked."
    staff += " The line is what the queues would need with agents of their own." * (apart is not None)
    service = "What each queue gets. A broken line is its target"
    service += ", and the pale band is the 95% confidence interval." if "service_level_ci" in plan else "."
    service += " Only the busiest queues are drawn." * (len(operation.queues) > MOST_PANELS)

    def drawn(rows: np.ndarray, when: str = "") -> list[Picture]:
        part = plan[plan["start"].isin(np.array(problem.forecast.start)[rows])]
        return [
            Picture(
                reworded(when + staff, result.wording),
                partial(staff_figure, part, None if apart is None else apart[rows]),
            ),
            Picture(reworded(when + service, result.wording), partial(service_figure, part)),
        ]

    clock = wall_clock(problem.forecast.start)
    whole = drawn(np.ones(len(clock.days), bool))
    if not is_long(problem.queues[0]):
        return whole
    day = int(np.bincount(clock.days, operation.volume.sum(0)[operation.calendar.rows]).argmax())
    busiest = drawn(clock.days == day, f"The busiest day, {clock.day_name(day)}. ")
    return whole + busiest if clock.days[-1] < MOST_DAYS_AS_LINES else whole[:1] + busiest


def _queues(result: TeamsResult) -> PageTable:
    problem, say = result.problem, partial(reworded, wording=result.wording)
    rows = pd.DataFrame(
        {
            "queue": shared.name,
            "priority": shared.priority,
            "target": say(goal_words(shared.goal, shared.timeline.threshold)),
            "volume": shared.timeline.volume.sum(),
        }
        | {
            name: float(getattr(result.overall(index), name)) if shared.timeline.busy else np.nan
            for name in MEASURES
        }
        for index, shared in enumerate(problem.operation.queues)
    )
    columns = {
        "queue": Heading("Queue"),
        "priority": Heading("Priority", "d", minor=True),
        "target": Heading("Target", minor=True),
        "volume": Heading(say("Calls"), ",.0f"),
    }
    columns = {
        name: one for name, one in columns.items() if name in ("queue", "volume") or rows[name].nunique() > 1
    }
    columns |= {
        name: Heading(say(measure.heading), measure.form, minor=name not in ("service_level", "asa"))
        for name, measure in MEASURES.items()
        if measure.over != "staffed" and (not measure.optional or rows[name].any())
    }
    return PageTable("Each queue", rows, columns)


def _teams(result: TeamsResult) -> PageTable:
    columns = {
        "team": Heading("Team"),
        "serves": Heading("Serves", minor=True),
        "hours": Heading("Hours", ",.1f"),
        "cost": Heading("Cost", ",.2f"),
        "peak": Heading("Peak", ",d", minor=True),
        "occupancy": Heading(MEASURES["occupancy"].heading, ".1%"),
    }
    return PageTable("Each team", result.by_team.drop(columns=[] if result.priced else "cost"), columns)


def _intervals(result: TeamsResult, plan: pd.DataFrame) -> list[PageTable]:
    """The agents of each team and the service level of each queue, with a row for each interval."""
    problem, operation = result.problem, result.problem.operation
    if len(plan) > MOST_ROWS:
        return []
    clock, rows, folded = (
        wall_clock(problem.forecast.start),
        operation.calendar.rows,
        is_long(problem.queues[0]),
    )
    dated = clock.first is not None and bool(clock.days[-1])
    starts = [
        (clock.day_name(day, "{} %b ") * dated + time_of_day(at)).replace(" ", "\xa0")
        for day, at in zip(clock.days, clock.starts, strict=True)
    ]
    agents = {team.name: own for team, own in zip(operation.teams, result.agents, strict=True)}
    levels = {
        queue.name: np.where(queue.timeline.volume > 0, own.segments.service_level, np.nan)[rows]
        for queue, own in zip(operation.queues, result.found.queues, strict=True)
    }
    missed = {
        queue.name: (own.missed & (queue.timeline.volume > 0))[rows]
        for queue, own in zip(operation.queues, result.found.queues, strict=True)
    }

    def tables(
        title: str, values: dict[str, np.ndarray], form: str, marks: dict[str, np.ndarray]
    ) -> list[PageTable]:
        found, names = [], list(values)
        for first in range(0, len(names), _MOST_COLUMNS):
            some = names[first : first + _MOST_COLUMNS]
            frame = pd.DataFrame({"start": starts} | {str(k): values[name] for k, name in enumerate(some)})
            columns = {"start": Heading("Start")} | {
                str(k): Heading(name, form) for k, name in enumerate(some)
            }
            marked = np.any([marks.get(name, np.zeros(len(starts), bool)) for name in some], 0)
            note = "✗ marks an interval in which one of these queues misses a target." * bool(marked.any())
            found.append(
                PageTable(title + ", continued" * bool(first), frame, columns, folded, list(marked), note)
            )
        return found

    staff_title = reworded("Agents in each interval", result.wording)
    return tables(staff_title, agents, ",d", {}) + tables(
        "Service level in each interval", levels, ".1%", missed
    )
