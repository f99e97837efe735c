"""The report of `dynq beds`: the answer and its grounds for a board, and then a section for specialists."""

from functools import partial

import pandas as pd

from dynq.reporting.beds.money import money_format, rounded
from dynq.reporting.beds.study import BedStudy
from dynq.reporting.beds.summary import summarize
from dynq.reporting.beds.tables import in_days, table
from dynq.reporting.pages.page import Heading, Page, PageTable, Part, Picture
from dynq.reporting.plots.beds import choice_figure, history_figure, regret_figure


def beds_page(study: BedStudy) -> Page:
    summary = summarize(study)
    pictures = [
        Picture("What each number of beds brings, over the whole horizon.", partial(choice_figure, study)),
        Picture("How it plays out, on average.", partial(history_figure, study)),
    ]
    if study.case.is_priced and len(study.file.cases) > 1:
        pictures.append(
            Picture("What each number loses if a scenario comes true.", partial(regret_figure, study))
        )
    parts = [
        Part(findings=summary.findings),
        Part(pictures, tables=[*_results(study), *_what_ifs(study), _inputs(study)]),
        Part(tables=_for_specialists(study, summary.methods), name="For specialists"),
    ]
    subject = [study.case.name] if study.case.name else []
    return Page("Bed study", subject, summary.answer, parts, summary.assumptions, summary.warnings)


def _measures(study: BedStudy) -> dict[str, Heading]:
    is_short = in_days(study, study.home.outcome(study.recommended).wait) < 1
    return {
        "profit": Heading("Profit", money_format(study)),
        "occupancy": Heading("Beds in use", ".1%"),
        "waiting": Heading("Waiting list", ",.1f", minor=True),
        "wait_days": Heading("Wait (days)", ",.2f" if is_short else ",.1f"),
        "wait": Heading("Wait", ".3g"),
        "admitted_in_time": Heading("Admitted in time", ".1%"),
        **({"lost": Heading("Go else\u00adwhere", ".1%")} if study.can_lose else {}),
    }


def _marked(
    study: BedStudy, title: str, frame: pd.DataFrame, columns: dict[str, Heading], note: str = ""
) -> PageTable:
    """A table with its money rounded, and a mark on each row that breaks a limit."""
    broken = list(frame["within_limits"] == "no") if "within_limits" in frame else []
    in_some_year = " in some year" * (study.limits.every_year and "year" not in frame)
    note += f" ✗ marks a limit that is broken{in_some_year}." * any(broken)
    return PageTable(title, rounded(study, frame), columns, marked=broken, note=note.strip())


def _results(study: BedStudy) -> list[PageTable]:
    measures, tables = _measures(study), []
    if len(study.home.years) > 1:
        years = table(study, "years")
        chosen = years[years["beds"] == study.recommended]
        tables.append(
            _marked(
                study,
                f"Year by year, with {study.recommended:,} beds",
                chosen,
                {"year": Heading("Year", "d")} | measures,
            )
        )
    near = {"beds": Heading("Beds", ",d"), "choice": Heading("Choice", minor=True)} | measures
    near["shortfall"] = Heading("Below the best profit", money_format(study), minor=True)
    return [*tables, _marked(study, "Each number near the choice", table(study, "beds"), near)]


def _what_ifs(study: BedStudy) -> list[PageTable]:
    measures, tables = _measures(study), []
    brief = {
        name: heading._replace(minor=name not in ("profit", "lost")) for name, heading in measures.items()
    }
    brief.pop("waiting")
    fares = f"The other columns are for {study.recommended:,} beds."
    if len(study.file.cases) > 1:
        scenarios = table(study, "scenarios")
        best = Heading("Most profitable number" if study.case.is_priced else "Beds needed", ",d")
        columns = {"scenario": Heading("Scenario"), "best_beds": best} | brief
        columns["regret"] = Heading("Below its best", money_format(study), minor=True)
        tables.append(
            _marked(study, "Scenarios", scenarios[scenarios["beds"] == study.recommended], columns, fares)
        )
    if study.tails:
        tails = table(study, "tails").assign(tail=["half as long", "as assumed", "twice as long"])
        columns = {
            "tail": Heading("The unseen part of the longest stays"),
            "stay_days": Heading("Mean stay (days)", ",.4g"),
            "best_beds": Heading("Beds to choose", ",d"),
        }
        tails["stay_days"] = tails["stay_days"].map(lambda days: float(f"{days:.3g}"))
        tables.append(
            _marked(study, "If the longest stays are shorter or longer", tails, columns | brief, fares)
        )
    if study.effects:
        title = (
            "What moves the most profitable number" if study.case.is_priced else "What moves the beds needed"
        )
        columns = {"change": Heading("Change"), "beds": Heading("Beds", "+z.2f")}
        columns["profit"] = Heading("Profit", f"+{money_format(study)}")
        effects = rounded(study, table(study, "sensitivity"), differences=True)
        note = "These come from simulation, so the smallest may be chance." * study.is_simulated
        tables.append(PageTable(title, effects, columns, note=note))
    return tables


def _inputs(study: BedStudy) -> PageTable:
    columns = {
        "input": Heading("Input"),
        "value": Heading("Value"),
        "meaning": Heading("Meaning", minor=True),
    }
    inputs = table(study, "inputs")
    return PageTable("Inputs", inputs.assign(input=inputs["input"].str.replace("_", " ")), columns)


def _for_specialists(study: BedStudy, sentences: list[str]) -> list[PageTable]:
    columns = {
        "method": Heading("Method"),
        "laws": Heading("Stays and patience", minor=True),
        "beds": Heading("Most profitable number" if study.case.is_priced else "Fewest beds", ",.2f"),
        "profit": Heading("Profit it promises", money_format(study)),
        f"profit_by_{study.method}": Heading(
            f"Its choice, by {study.method}", money_format(study), minor=True
        ),
        "beds_within_limits": Heading("Within the limits", ",.0f"),
    }
    methods = rounded(study, table(study, "methods"))
    return [PageTable("The answer by each method", methods, columns, note=" ".join(sentences))]
