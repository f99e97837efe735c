"""A study of how many beds a home or a ward should have."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from dynq.errors import InputError
from dynq.io import model
from dynq.reporting.beds import tables
from dynq.reporting.beds.study import BedStudy
from dynq.reporting.beds.summary import summarize
from dynq.reporting.pages import check_destination
from dynq.schema.beds import TABLES
from dynq.text import suggest


def beds(
    source: model.Source,
    method: str = "all",
    table: str = "beds",
    *,
    report: str | Path | None = None,
    files: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """One table of a bed study. Its `attrs` hold the recommended number as `beds`, and the `summary`.

    Args:
        source: A TOML file, its bytes, or a mapping with the same keys.
        method: "fluid", "gva", "gsa", "exact" or "simulation", several with commas between, or "all". The most
            faithful of them makes the recommendation. "exact" brings in the simulation where that is needed.
        table: "beds", "time" or "years" for each number near the best; "range" for what chance does to the choice;
            "scenarios", "tails" or "sensitivity" for what would change it; "inputs"; "methods" or "lagrangian".
        report: An HTML file to write.
        files: The files that the study names, by name, each as bytes or a data frame. If this is given, even empty,
            the study can read nothing from the disk.
    """
    if table not in TABLES:
        raise InputError(f"--table {table!r} is not a table. {suggest(str(table), TABLES)}")
    check_destination(report)
    study = BedStudy(source, method, sensitivity=table == "sensitivity" or report is not None, files=files)
    frame = described(study, table)
    if report is not None:
        from dynq.reporting.pages.beds import beds_page

        beds_page(study).write(report)
    return frame


def described(study: BedStudy, table: str) -> pd.DataFrame:
    """A study's table, with its sentences in `attrs`."""
    frame, summary = tables.table(study, table), summarize(study)
    frame.attrs = {
        "summary": summary.lines(),
        "assumptions": summary.assumptions,
        "name": study.case.name,
        "beds": study.recommended,
        "time_unit": study.clock.unit_name if study.clock.unit else None,
        "warnings": summary.warnings,
        "method": study.method,
    }
    return frame
