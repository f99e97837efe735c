"""From a form, a list of stays or a saved study to a number of beds."""

import math
from collections.abc import Iterator
from typing import Any

import tomli_w

from dynq.api.beds import described
from dynq.app import charts
from dynq.app.exchange import Chart, KeyFigure, Question, Refusal, Reply
from dynq.app.forms import USUAL_BED_METHOD, USUAL_HORIZON
from dynq.app.screens.common import Download, command, offering, remembered, shown_table
from dynq.errors import InputError
from dynq.io import toml
from dynq.io.files import Upload
from dynq.reporting.beds import money
from dynq.reporting.beds.study import BedStudy
from dynq.reporting.beds.tables import choices, in_days, table, wait_column
from dynq.reporting.pages.beds import beds_page
from dynq.reporting.pages.page import Page
from dynq.schema.beds import BED_LIMITS
from dynq.text import listed
from dynq.units import SECONDS

_STUDY = "study.toml"
_COLOURS = {"recommended": charts.BLUE, "most profitable": "#7b52ab", "today": charts.GREEN}


def answer(question: Question) -> Reply | Refusal:
    given = {"method": USUAL_BED_METHOD, **question.given}
    try:
        study, page = _study(**given)
    except InputError as error:
        message = str(error).removeprefix(toml.name_of({})).lstrip(":, ")
        files = [
            name
            for name, value in question.given.items()
            if isinstance(value, Upload) and value.name == error.file
        ]
        return Refusal(message, error.choices, files[0] if files else "study" * ("study" in question.given))
    downloads = {
        "report.html": Download.report(page),
        "beds.xlsx": Download.workbook("Workbook", described(study, "beds")),
        _STUDY: Download("Study", lambda: tomli_w.dumps({"format": 1} | study.file.written).encode()),
    }
    records = listed(dict.fromkeys(study.case.records.files.values()))
    return Reply(
        subject=(),
        answer=page.answer,
        figures=list(_figures(study)),
        charts=[*_by_number(study), *_through_time(study)],
        findings=[line for part in page.parts for line in part.findings],
        assumptions=page.assumptions,
        warnings=page.warnings,
        from_file={
            key: str(value) if isinstance(value, str | int | float) else "From the file"
            for key, value in (study.case.records.keys | study.file.written).items()
            if key not in given
        },
        tables=[
            shown_table(one)._replace(folded=index > 0)
            for index, one in enumerate(one for part in page.parts for one in part.tables)
        ],
        commands=[command("beds", _STUDY, {"method": given["method"]}, "--report", "report.html")],
        command_note=f"{_STUDY} is the download of the study."
        + f" Keep it beside {records}." * bool(records),
        **offering(downloads, question.download),
    )


@remembered
def _study(method: str, study: tuple[Upload, ...] = (), **given: Any) -> tuple[BedStudy, Page]:
    """A study can name only the files that were uploaded with it."""
    saved = [file for file in study if file.name.lower().endswith(".toml")]
    if study and len(saved) != 1:
        raise InputError(
            f"There are {len(saved)} .toml files here. Choose one, together with any files that it names."
        )
    keys: dict[str, Any] = toml.read(saved[0]) if saved else {"horizon": USUAL_HORIZON}
    files = {file.name: file for file in study if file not in saved}
    for name, value in given.items():
        if isinstance(value, Upload):
            if files.setdefault(value.name, value) != value:
                raise InputError(f"{name} has the name of another file, {value.name}. Rename one of them.")
            if (key := name.removesuffix(".file")) in given:
                raise InputError(f"{key} is given, and so is a file for it. Clear one of them.")
        keys[name] = (
            value.name if isinstance(value, Upload) else list(value) if isinstance(value, tuple) else value
        )
    found = BedStudy(keys, method, files=files)
    return found, beds_page(found)


def _figures(study: BedStudy) -> Iterator[KeyFigure]:
    outcome = study.home.outcome(study.recommended)
    yield KeyFigure("Beds", study.recommended, ",.0f")
    if study.case.is_priced:
        yield KeyFigure("Profit", float(money.total(study, outcome.profit)), money.money_format(study))
    yield KeyFigure("Beds in use", float(outcome.occupancy), ".1%")
    if math.isfinite(outcome.wait):
        yield KeyFigure(
            "Mean wait", float(in_days(study, outcome.wait)), ",.1f", " days" * bool(study.clock.unit)
        )
    if outcome.admitted_in_time is not None:
        yield KeyFigure("Admitted in time", float(outcome.admitted_in_time), ".1%")
    if study.can_lose:
        yield KeyFigure("Go elsewhere", float(outcome.lost), ".1%")


def _by_number(study: BedStudy) -> Iterator[Chart]:
    """The profit, and each measure that has a limit, against the number of beds."""
    rows = table(study, "beds").set_index("beds")
    numbers, axis = (
        rows.index.tolist(),
        {"ticksuffix": " beds", "tickformat": ",d", "nticks": 7, "tickangle": 0},
    )

    def chart(title: str, column: str, form: str, limit: float | None = None, **y_axis: Any) -> Chart:
        traces = [charts.line("This study", numbers, rows[column]) | {"showlegend": False}]
        for beds, label in choices(study).items():
            point = charts.line(label.capitalize(), [beds], [rows[column][beds]], _COLOURS[label])
            traces.append(point | {"mode": "markers", "marker": {"size": 12}, "hoverinfo": "skip"})
        traces += [] if limit is None else [charts.level("Limit", numbers, limit, charts.RED)]
        return charts.chart(title, traces, axis, form, height=190, **y_axis)

    if study.case.is_priced:
        yield chart("Profit", "profit", ",.4r", tickformat="~s")
    for name in study.limits.values or ["max_lost" if study.can_lose else "max_wait"]:
        bound, limit = BED_LIMITS[name], study.limits.values.get(name)
        if name == "max_wait":
            title = bound.title + " in days" * bool(study.clock.unit)
            yield chart(title, wait_column(study), ",.1f", limit and in_days(study, limit))
        else:
            yield chart(bound.title.format(threshold="in time"), bound.measures[0], ".1%", limit)


def _through_time(study: BedStudy) -> Iterator[Chart]:
    """The beds in use and the waiting list, for each number that matters."""
    periods, unit = table(study, "time"), study.clock.unit
    in_years = study.home.horizon * (unit or 0) >= 2 * SECONDS["y"]
    scale = unit / SECONDS["y" if in_years else "d"] if unit else 1
    axis: dict[str, Any] = {
        "tickprefix": "year " if in_years else "day " * bool(unit),
        "hoverformat": ".1f",
        "rangemode": "tozero",
    }
    axis |= {"dtick": math.ceil(study.home.horizon * scale / 10)} if in_years else {}
    for title, column in ("Beds in use", "residents"), ("Waiting list", "waiting"):
        traces = []
        for beds, label in reversed(choices(study).items()):
            rows = periods[periods["beds"] == beds]
            middles = (scale * (rows["start"] + rows["end"]) / 2).tolist()
            traces.append(charts.line(f"{beds:,} beds, {label}", middles, rows[column], _COLOURS[label]))
        yield charts.chart(f"{title}, on average", traces, axis, ",.1f", height=200, comparable=False)
