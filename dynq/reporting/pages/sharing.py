"""The pictures and tables of a plan whose queues share teams."""

from functools import partial

import numpy as np
import pandas as pd

from dynq.control.staffing.level_plan import can_wait
from dynq.reporting.pages.page import Heading, PageTable, Part, Picture
from dynq.reporting.pages.queues import MOST_DAYS_AS_LINES, MOST_ROWS, is_long
from dynq.reporting.phrases import goal_phrase
from dynq.reporting.plots.sharing import MOST_PANELS, backlog_figure, service_figure, staff_figure
from dynq.reporting.results import Result
from dynq.reporting.wallclock import time_of_day, wall_clock
from dynq.schema.measures import MEASURES
from dynq.schema.vocabulary import capitalised
from dynq.text import listed

# A table with a column for each team or queue is cut into tables of this many.
_MOST_COLUMNS = 6


def shared_part(result: Result) -> Part:
    return Part(_pictures(result), tables=[_queues(result), _teams(result), *_intervals(result)])


def _pictures(result: Result) -> list[Picture]:
    problem, plan, words = result.problem, result.intervals, result.words
    staff = f"The {words.agents} of each team, stacked."
    if result.apart is not None:
        staff += f" The line is what the queues would need with {words.agents} of their own."
    service = "What each queue gets. A broken line is its target"
    service += ", and the pale band is the 95% confidence interval." if "service_level_ci" in plan else "."
    if len(problem.operation.queues) > MOST_PANELS:
        service += " Only the busiest queues are drawn."
    waiting = [
        str(rules.name)
        for rules, queue in zip(problem.operation.queues, problem.system.queues, strict=True)
        if can_wait(queue.timeline, queue.goal) and "backlog" in plan
    ]

    def drawn(rows: np.ndarray, when: str = "") -> list[Picture]:
        part = plan[plan["start"].isin(np.array(problem.demand.start)[rows])]
        apart = None if result.apart is None else result.apart.agents[rows]
        pictures = [
            Picture(when + staff, partial(staff_figure, part, apart)),
            Picture(when + service, partial(service_figure, part)),
        ]
        if shown := [name for name in waiting if (part["queue"] == name).any()]:
            caption = f"The mean backlog of work that can wait, and any {words.agents} kept free from it."
            pictures.append(Picture(when + caption, partial(backlog_figure, part, shown)))
        return pictures

    clock = wall_clock(problem.demand.start)
    whole = drawn(np.ones(len(clock.days), bool))
    if not is_long(problem):
        return whole
    day = int(np.bincount(clock.days, problem.demand.volume.sum(0)).argmax())
    busiest = drawn(clock.days == day, f"The busiest day, {clock.day_name(day)}. ")
    return whole + busiest if clock.days[-1] < MOST_DAYS_AS_LINES else whole[:1] + busiest


def _queues(result: Result) -> PageTable:
    problem, words, totals = result.problem, result.words, result.totals
    rows = pd.DataFrame(
        {
            "queue": rules.name,
            "priority": rules.priority,
            "target": goal_phrase(queue, words),
            "volume": calls,
        }
        | {name: float(getattr(overall, name)) if calls else np.nan for name in MEASURES}
        for rules, queue, calls, overall in zip(
            problem.operation.queues, problem.system.queues, totals.calls, totals.overall, strict=True
        )
    )
    optional = {"priority": Heading("Priority", "d", minor=True), "target": Heading("Target", minor=True)}
    columns = {"queue": Heading("Queue")} | {
        name: one for name, one in optional.items() if rows[name].nunique() > 1
    }
    columns["volume"] = Heading(capitalised(words.calls), ",.0f")
    columns |= {
        name: Heading(
            words.heading(measure.heading), measure.form, minor=name not in ("service_level", "asa")
        )
        for name, measure in MEASURES.items()
        if measure.over != "staffed" and (not measure.optional or rows[name].any())
    }
    return PageTable("Each queue", rows, columns)


def _teams(result: Result) -> PageTable:
    operation, totals = result.problem.operation, result.totals
    rows = pd.DataFrame(
        {
            "team": [team.name for team in operation.teams],
            "serves": [listed(operation.queues[k].name for k in team.queues) for team in operation.teams],
            "hours": totals.hours,
            "peak": totals.peaks,
            "occupancy": totals.occupancy,
        }
    )
    if operation.priced or result.shifts is not None:
        rows["cost"] = totals.costs
    columns = {
        "team": Heading("Team"),
        "serves": Heading("Serves", minor=True),
        "hours": Heading("Hours", ",.1f"),
        "cost": Heading("Cost", ",.2f"),
        "peak": Heading("Peak", ",d", minor=True),
        "occupancy": Heading(MEASURES["occupancy"].heading, ".1%"),
    }
    return PageTable("Each team", rows, columns)


def _intervals(result: Result) -> list[PageTable]:
    """The agents of each team and the service level of each queue, with a row for each interval."""
    problem, plan, operation = result.problem, result.intervals, result.problem.operation
    if len(plan) > MOST_ROWS:
        return []
    clock, folded = wall_clock(problem.demand.start), is_long(problem)
    dated = clock.first is not None and bool(clock.days[-1])
    starts = [
        (clock.day_name(day, "{} %b ") * dated + time_of_day(at)).replace(" ", "\xa0")
        for day, at in zip(clock.days, clock.starts, strict=True)
    ]
    agents = {
        str(team.name): plan["agents"][plan["team"] == team.name].to_numpy(int) for team in operation.teams
    }
    levels, missed = {}, {}
    for rules, own, misses in zip(operation.queues, problem.demand.queues, result.totals.missed, strict=True):
        rows, name = plan[plan["queue"] == rules.name], str(rules.name)
        levels[name], missed[name] = np.full(len(starts), np.nan), misses
        levels[name][own.recorded] = rows["service_level"].where(rows["volume"] > 0)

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

    staff_title = f"{capitalised(result.words.agents)} in each interval"
    return tables(staff_title, agents, ",d", {}) + tables(
        "Service level in each interval", levels, ".1%", missed
    )
