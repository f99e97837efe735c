"""The report of `dynq shifts`."""

import dataclasses
from functools import partial

import pandas as pd

from dynq.control.problem import Problem
from dynq.reporting.pages.page import Heading, PageTable, Part, Picture
from dynq.reporting.pages.plan import plan_part
from dynq.reporting.pages.queues import MOST_DAYS_AS_LINES, MOST_DRAWN, is_long
from dynq.reporting.plots.shifts import daily_shifts_figure, shifts_figure
from dynq.reporting.results import Result
from dynq.reporting.wallclock import WallClock, time_of_day, wall_clock
from dynq.units import DAY

_KIND = {"shift": Heading("Shift")}
_AMOUNTS = {"count": Heading("People", ",d"), "cost": Heading("Cost", ",.2f")}
SHIFT_COLUMNS = (
    _KIND | {"start": Heading("Start"), "end": Heading("End"), "breaks": Heading("Breaks")} | _AMOUNTS
)


def shift_parts(result: Result) -> list[Part]:
    """The plan's part with its shifts added. Teams have a part each for theirs."""
    assert result.shifts is not None
    plan, drawn = plan_part(result, "Shifts"), result.shifts.drawn
    kinds = list(dict.fromkeys(kind for lines in drawn for kind in lines["shift"]))
    teams = [
        dataclasses.replace(_part(result.problem, lines, kinds), name=team.name or "")
        for team, lines in zip(result.problem.operation.teams, drawn, strict=True)
        if not lines.empty
    ]
    if result.problem.operation.has_teams or not teams:
        return [
            plan,
            *teams[:MOST_DRAWN],
            *(dataclasses.replace(part, pictures=()) for part in teams[MOST_DRAWN:]),
        ]
    return [Part([*plan.pictures, *teams[0].pictures], tables=[*teams[0].tables, *plan.tables])]


def _part(problem: Problem, lines: pd.DataFrame, kinds: list[str]) -> Part:
    clock = wall_clock(problem.demand.start)
    days, key = (lines["start"] // DAY).astype(int), "Pale patches are breaks. " * any(lines["breaks"])
    if not is_long(problem):
        dated = clock.first is not None and days.nunique() > 1
        table = PageTable("The shifts", written_shifts(lines, clock if dated else None), SHIFT_COLUMNS)
        return Part(
            [Picture(f"Each bar is a shift. {key}", partial(shifts_figure, lines, clock, kinds))],
            tables=[table],
        )
    fullest = int(days.repeat(lines["count"].tolist()).mode().iloc[0])
    pictures = [
        Picture("The shifts that begin on each day.", partial(daily_shifts_figure, lines, clock, kinds)),
        Picture(
            f"The day with the most shifts, {clock.day_name(fullest)}. {key}",
            partial(shifts_figure, lines[days == fullest], clock, kinds),
        ),
    ]
    daily = lines.groupby(days)[list(_AMOUNTS)].sum()
    daily["day"] = [clock.day_name(day) for day in daily.index]
    long = len(daily) > MOST_DAYS_AS_LINES  # A week's shifts are printed, and a month's are not.
    each = [
        PageTable(
            f"Shifts on {clock.day_name(day)}",
            written_shifts(lines[days == day], None),
            SHIFT_COLUMNS,
            folded=long,
        )
        for day in daily.index
    ]
    return Part(pictures, tables=[PageTable("The shifts", daily, {"day": Heading("Day")} | _AMOUNTS), *each])


def written_shifts(lines: pd.DataFrame, dates: WallClock | None) -> pd.DataFrame:
    """Breaks are shown by when they begin."""
    table = lines.assign(
        start=[
            (dates.day_name(int(at // DAY), "{} %b ") if dates else "") + time_of_day(at)
            for at in lines["start"]
        ],
        end=[time_of_day(at) for at in lines["end"]],
        breaks=[", ".join(time_of_day(begins) for begins, _ in breaks) for breaks in lines["breaks"]],
    )
    return table if any(lines["breaks"]) else table.drop(columns="breaks")
