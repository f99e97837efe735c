"""The report of `dynq staff` and `dynq evaluate`."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dynq.control.evaluation.goal import UNSEEN
from dynq.control.evaluation.interval_solver import pooled
from dynq.control.evaluation.targets import Target
from dynq.models.measures import Measures
from dynq.reporting.pages.page import Heading, PageTable, Part, Picture
from dynq.reporting.pages.queues import MOST_DAYS_AS_LINES, is_long
from dynq.reporting.pages.sharing import shared_part
from dynq.reporting.plots.plan import calendar_figure, plan_figure
from dynq.reporting.results import Result
from dynq.reporting.wallclock import WallClock, time_of_day, wall_clock
from dynq.schema.measures import MEASURES, measures_in
from dynq.schema.planning import BOUNDS
from dynq.schema.vocabulary import capitalised
from dynq.text import count

_MISSED = "✗ marks a miss of the target."


def plan_part(result: Result, name: str = "This plan") -> Part:
    """A plan's pictures and tables. `name` is what they call it."""
    if result.problem.operation.has_teams:
        return shared_part(result)
    return Part(_pictures(result, name), tables=_tables(result))


def busiest_day(plan: pd.DataFrame, clock: WallClock) -> int:
    return int(np.bincount(clock.days, plan["volume"]).argmax())


def _pictures(result: Result, name: str) -> list[Picture]:
    plan, rival, problem, words = result.intervals, result.erlang_c, result.problem, result.words
    least = None if result.shifts is None else result.shifts.least
    clock = wall_clock(plan["start"])

    def lines(rows: NDArray[np.bool_] | slice, caption: str) -> Picture:
        theirs, needed = None if rival is None else rival[rows], None if least is None else least[rows]
        return Picture(caption, partial(plan_figure, plan[rows], theirs, least=needed, name=name))

    about = f"The {words.calls}, the {words.agents}, and the service that they give."
    if rival is not None:
        about += (
            " Erlang C staffs each interval as if it stood alone; its line shows what that would deliver."
        )
    if not is_long(problem):
        return [lines(slice(None), about)]
    if clock.days[-1] < MOST_DAYS_AS_LINES:
        found = [lines(slice(None), about)]
    else:
        key = " Red is short of the target and blue meets it." if problem.system.queues[0].goal else ""
        caption = f"Each row is a day, and white is a time with no {words.calls}.{key}"
        found = [Picture(caption, partial(calendar_figure, plan, rival, name=name))]
    days = {busiest_day(plan, clock): "The busiest day"}
    if (misses := np.bincount(clock.days, result.totals.missed[0])).any():
        days.setdefault(int(misses.argmax()), "The day with the most misses")
    return found + [lines(clock.days == day, f"{why}, {clock.day_name(day)}.") for day, why in days.items()]


def _tables(result: Result) -> list[PageTable]:
    """Every interval. Many days get a row each, and their intervals are folded away."""
    plan, problem, words = result.intervals, result.problem, result.words
    clock, columns, missed = wall_clock(plan["start"]), _columns(result), result.totals.missed[0]
    rows = plan.assign(start=[time_of_day(start) for start in clock.starts])
    if "oldest_s" in plan:
        rows["oldest_h"] = plan["oldest_s"] / 3600
    if result.erlang_c is not None:
        rows["erlang_c"] = result.erlang_c["agents"].to_numpy()
    if not is_long(problem):
        if clock.first and clock.days[-1] > 0:
            rows["start"] = [clock.day_name(day, "{} %b ") for day in clock.days] + rows["start"]
        return [
            PageTable("Each interval", rows, columns, marked=list(missed), note=_MISSED * bool(missed.any()))
        ]
    days, folded = [], []
    for day in np.unique(clock.days):
        within = clock.days == day
        misses = int(missed[within].sum())
        days.append(
            {"day": clock.day_name(day, "%a {} %b").replace(" ", "\xa0"), "misses": misses}
            | _day_totals(rows[within])
        )
        title = clock.day_name(day) + (f" ({count(misses, 'interval')} missed)" if misses else "")
        folded.append(PageTable(title, rows[within], columns, folded=True, marked=list(missed[within])))
    daily = pd.DataFrame(days)
    marked = _missed(problem.system.queues[0].goal.daily, daily) | (daily["misses"] > 0).to_numpy()
    headings = {
        "day": Heading("Day"),
        "volume": Heading(capitalised(words.calls), ",.0f"),
        "hours": Heading(f"{capitalised(words.agent)} hours", ",.1f"),
        "peak": Heading(f"Peak {words.agents}", ",d", minor=True),
    } | {m.column: columns[m.column] for m in MEASURES.values() if m.column in columns}
    if missed.any():
        headings["misses"] = Heading("Intervals missed", ",d", minor=True)
    return [
        PageTable("Each day", daily, headings, marked=list(marked), note=_MISSED * bool(marked.any())),
        *folded,
    ]


def _columns(result: Result) -> Mapping[str, Heading]:
    """Those that say something. A phone has room for the service level and two more that have targets."""
    plan, problem, words = result.intervals, result.problem, result.words
    goal = problem.system.queues[0].goal
    targeted = [BOUNDS[target.name].measures[0] for target in goal.daily + goal.each]
    major = list(dict.fromkeys(["service_level", *targeted, "asa"]))[:3]
    columns = {
        "start": Heading("Start"),
        "volume": Heading(
            capitalised(words.calls),
            ",.0f" if plan["volume"].max() >= 100 or not (plan["volume"] % 1).any() else ",.1f",
        ),
        "agents": Heading(capitalised(words.agents), ",d"),
        "scheduled": Heading("With shrinkage", ",d", minor=True),
        "erlang_c": Heading(f"Erlang C {words.agents}", ",d", minor=True),
        "backlog": Heading("Waiting at the end", ",.0f", minor=True),
        "oldest_h": Heading("Oldest (h)", ",.1f", minor=True),
    }
    if not problem.shrinkage.any():
        del columns["scheduled"]
    return columns | {
        measure.column: Heading(words.heading(measure.heading), measure.form, minor=name not in major)
        for name, measure in measures_in(plan).items()
        if not measure.optional or plan[measure.column].any()
    }


def _measures(table: pd.DataFrame) -> Measures:
    columns = {name: table[measure.column].to_numpy(float) for name, measure in measures_in(table).items()}
    return Measures(**dict.fromkeys(Measures._fields, np.zeros(len(table))) | columns)


def _missed(targets: tuple[Target, ...], table: pd.DataFrame) -> NDArray[np.bool_]:
    missed = np.zeros(len(table), bool)
    for target in targets:
        missed |= target.slack(_measures(table)) < -UNSEEN
    return missed & (table["volume"] > 0).to_numpy()


def _day_totals(day: pd.DataFrame) -> dict[str, float]:
    """The volume, agent hours and peak agents of some rows of a plan, and each measure over them all."""
    seconds, calls = (day["agents"] * day["interval_s"]).to_numpy(float), day["volume"].to_numpy(float)
    overall = pooled(_measures(day), calls, seconds)
    measures = {
        m.column: getattr(overall, name) if calls.any() else np.nan for name, m in measures_in(day).items()
    }
    return {"volume": calls.sum(), "hours": seconds.sum() / 3600, "peak": day["agents"].max()} | measures
