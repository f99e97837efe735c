"""The report of `dynq beds`."""

from collections.abc import Callable
from functools import partial

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from dynq.reporting.beds.study import BedStudy
from dynq.reporting.beds.summary import money_format, summarize
from dynq.reporting.pages.page import Heading, Page, PageTable, Part, Picture
from dynq.reporting.plots.beds import draw_choice, draw_history
from dynq.reporting.plots.page import panels


def beds_page(study: BedStudy) -> Page:
    summary, money = summarize(study), money_format(study)
    pictures = [
        Picture(
            "What each number of beds brings. The band is the choice.", partial(_column, draw_choice, study)
        ),
        Picture("How the choice plays out.", partial(_column, draw_history, study)),
    ]
    outcomes = {
        "beds": Heading("Beds", ",d"),
        "choice": Heading("Choice", minor=True),
        "profit": Heading("Profit", money),
        "shortfall": Heading("Below the best", money, minor=True),
        "occupancy": Heading("Beds in use", ".1%"),
        "waiting": Heading("Waiting list", ",.1f", minor=True),
        "wait_days": Heading("Wait (days)", ",.1f"),
        "wait": Heading("Wait", ".3g"),
        "lost": Heading("Go else\u00adwhere", ".1%"),
        "within_limits": Heading("Within limits", minor=True),
    }
    tables = [
        PageTable("Each number near the best", study.beds, outcomes),
        PageTable(
            "What moves the best number and its profit",
            study.sensitivity,
            {
                "change": Heading("Change"),
                "beds": Heading("Beds", "+z.2f"),
                "profit": Heading("Profit", f"+{money}"),
            },
        ),
    ]
    if len(study.cases) > 1:
        chosen = study.scenarios[study.scenarios["beds"] == study.recommended]
        columns = {
            "scenario": Heading("Scenario"),
            "profit": outcomes["profit"],
            "lost": outcomes["lost"]._replace(minor=True),
            "best_beds": Heading("Best number", ",d"),
            "regret": Heading("Below the best", money),
            "within_limits": outcomes["within_limits"],
        }
        tables.append(PageTable("The choice in each scenario", chosen, columns))
    subject = [study.case.name] if study.case.name else []
    return Page(
        "Bed study", subject, summary.answer, [Part(pictures, summary.findings, tables)], summary.assumptions
    )


def _column(draw: Callable[[list[Axes], BedStudy], None], study: BedStudy, *, width: float) -> Figure:
    """Three of the study's panels, one above another, in the page's style."""
    figure, grid = panels(width, [2.1] * 3, shared=False)
    for axes in grid:
        axes.yaxis.set_major_formatter(ScalarFormatter())
    draw(grid, study)
    for axes in grid:
        axes.set_title(axes.get_title("left"), loc="left", fontsize=10, fontweight="bold")
    return figure
