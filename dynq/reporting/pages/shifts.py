"""The report of `dynq shifts`."""

import dataclasses
from functools import partial

import pandas as pd

from dynq.reporting.pages import plan as planned
from dynq.reporting.pages.page import Heading, Page, PageTable, Part, Picture
from dynq.reporting.pages.queues import queues_page
from dynq.reporting.plots.shifts import daily_shifts_figure, shifts_figure
from dynq.reporting.results import Result, Results
from dynq.reporting.wallclock import WallClock, time_of_day, wall_clock
from dynq.units import DAY

_KIND = {"shift": Heading("Shift")}
_AMOUNTS = {"count": Heading("People", ",d"), "cost": Heading("Cost", ",.2f")}
SHIFT_COLUMNS = (
    _KIND | {"start": Heading("Start"), "end": Heading("End"), "breaks": Heading("Breaks")} | _AMOUNTS
)


def shifts_page(results: Results) -> Page:
    return queues_page("Schedule of shifts", results, _part)


def _part(result: Result) -> Part:
    plan, lines = dataclasses.replace(result, table=result.extras["plan"]), result.extras["lines"]
    pictures, tables = planned.pictures(plan, "Shifts"), planned.tables(plan)
    if lines.empty:
        return Part(pictures, tables=tables)
    clock, kinds = wall_clock(plan.table["start"]), lines["shift"].unique().tolist()
    days, key = (lines["start"] // DAY).astype(int), "Pale patches are breaks. " * any(lines["breaks"])
    if not planned.is_long(result.problem):
        pictures.append(Picture(f"Each bar is a shift. {key}", partial(shifts_figure, lines, clock, kinds)))
        dated = clock.first is not None and days.nunique() > 1
        return Part(
            pictures,
            tables=[
                PageTable("The shifts", written_shifts(lines, clock if dated else None), SHIFT_COLUMNS),
                *tables,
            ],
        )
    fullest = int(days.repeat(lines["count"].tolist()).mode().iloc[0])
    pictures += [
        Picture("The shifts that begin on each day.", partial(daily_shifts_figure, lines, clock, kinds)),
        Picture(
            f"The day with the most shifts, {clock.day_name(fullest)}. {key}",
            partial(shifts_figure, lines[days == fullest], clock, kinds),
        ),
    ]
    daily = lines.groupby(days)[list(_AMOUNTS)].sum()
    daily["day"] = [clock.day_name(day) for day in daily.index]
    long = len(daily) > planned.MOST_DAYS_AS_LINES  # A week's shifts are printed, and a month's are not.
    each = [
        PageTable(
            f"Shifts on {clock.day_name(day)}",
            written_shifts(lines[days == day], None),
            SHIFT_COLUMNS,
            folded=long,
        )
        for day in daily.index
    ]
    return Part(
        pictures, tables=[PageTable("The shifts", daily, {"day": Heading("Day")} | _AMOUNTS), *each, *tables]
    )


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
