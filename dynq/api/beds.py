"""A study of how many beds a home should have, from a TOML file."""

from pathlib import Path

import pandas as pd

from dynq.errors import InputError
from dynq.io import model
from dynq.reporting.beds.study import BedStudy
from dynq.reporting.beds.summary import summarize
from dynq.reporting.pages import check_destination
from dynq.text import suggest

TABLES = ("beds", "methods", "time", "scenarios", "sensitivity", "lagrangian")


def beds(
    source: model.Source, method: str = "all", table: str = "beds", *, report: str | Path | None = None
) -> pd.DataFrame:
    """One table of a bed study. Its `attrs` hold the recommended number as `beds`, and the `summary`.

    Args:
        source: A TOML file, or a mapping with the same keys.
        method: "fluid", "gva", "gsa" or "exact", several with commas between, or "all". The most
            accurate of them makes the recommendation.
        table: One of `TABLES`: each number near the best; each method's answer; those numbers through
            time; each choice's regret; what moves the optimum; or the fluid's multiplier.
        report: An HTML file to write.
    """
    if table not in TABLES:
        raise InputError(f"--table {table!r} is not a table. {suggest(str(table), TABLES)}")
    check_destination(report)
    study = BedStudy(source, method, sensitivity=table == "sensitivity" or report is not None)
    frame = described(study, table)
    if report is not None:
        from dynq.reporting.pages.beds import beds_page

        beds_page(study).write(report)
    return frame


def described(study: BedStudy, table: str) -> pd.DataFrame:
    """A study's table, with its sentences in `attrs`."""
    frame: pd.DataFrame = getattr(study, table).copy()
    summary = summarize(study)
    frame.attrs = {
        "summary": summary.lines(),
        "assumptions": summary.assumptions,
        "name": study.case.name,
        "beds": study.recommended,
        "time_unit": study.clock.unit_name if study.clock.unit else None,
    }
    return frame
