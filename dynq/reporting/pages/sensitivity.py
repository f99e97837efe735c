"""The report of `dynq sensitivity`."""

from functools import partial

from dynq.control.sensitivity import STAFF
from dynq.reporting.pages.page import Heading, PageTable, Part, Picture
from dynq.reporting.plots.sensitivity import exposure_figure, levers_figure
from dynq.reporting.results import Result
from dynq.schema.vocabulary import capitalised

MOST_RANKED = 25


def sensitivity_part(result: Result) -> Part:
    table, starts, words = result.table, result.problem.demand.start, result.words
    alone = table["start"].isin(starts)
    whole, each = table[~alone], table[alone]
    top = each.head(MOST_RANKED).assign(start=lambda rows: rows["start"].str.replace("T", " "))
    pictures = [
        Picture(
            "Each change, made in every interval. Blue helps and red hurts.",
            partial(levers_figure, whole, words),
        ),
        Picture(
            "Where it matters: what a change at just that time does to the service level of the whole plan.",
            partial(exposure_figure, each[each["lever"] != STAFF], starts),
        ),
    ]

    def columns(form: str) -> dict[str, Heading]:
        hours = (
            {"agent_hours": Heading(f"{capitalised(words.agent)} hours", "+z,.2f")}
            if table["agent_hours"].notna().any()
            else {}
        )
        return {
            "step": Heading("Change"),
            "service_level_points": Heading("Service level (points)", form),
            "service_level_points_ci": Heading("± with 95% confidence", ".2f", minor=True),
            "lost_points": Heading(f"{capitalised(words.callers)} lost (points)", form, minor=True),
        } | hours

    note = f"The {len(top)} largest effects of {len(each):,}. Write them all with -o FILE.xlsx."
    tables = [
        PageTable("A change in every interval", whole, columns("+z.2f")),
        PageTable(
            "A change in one interval",
            top.drop(columns="service_level_points_ci", errors="ignore"),
            {"start": Heading("Start")} | columns("+z.4f"),
            note=note * (len(top) < len(each)),
        ),
    ]
    # A simulation gives no rows for single intervals.
    return Part(pictures, tables=tables) if len(each) else Part(pictures[:1], tables=tables[:1])
