"""What the commands that work on forecasts share: their options, workers, progress and exit status."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from dynq.cli import options
from dynq.cli.printing import emit
from dynq.cli.progress import showing_progress
from dynq.cli.workers import executor_for
from dynq.errors import QueueWarning
from dynq.schema.measures import measures_in

if TYPE_CHECKING:
    import pandas as pd

_STAFF_FORMATS = {
    "queue": "",
    "team": "",
    "start": "",
    "volume": ",.6g",
    "agents": ",d",
    "fte": ",.1f",
    "scheduled": ",d",
}

workers_and_output = options.together(
    click.option(
        "--workers", type=click.IntRange(1, 1024), metavar="N", help="Share queues among N processes."
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Share queues among a Dask cluster's workers."),
    options.output,
)
report = options.file_option("--report", suffixes=(".html", ".htm"), help="Write a one-page HTML report.")


def compute(function: Callable[..., Any], source: str, given: dict[str, Any]) -> Any:
    """Call a function of a forecast with the flags that were given, other than `output`."""
    with (
        executor_for(given.pop("workers"), given.pop("scheduler")) as executor,
        showing_progress(),
        warnings.catch_warnings(action="ignore", category=QueueWarning),  # The summary names them.
    ):
        result = function(source, executor=executor, **given)
    if given.get("report"):
        result.attrs["summary"].append(f"Wrote {given['report']}.")
    return result


def finish(table: pd.DataFrame, output: Path | None, formats: dict[str, str]) -> None:
    """Show the result, and exit with status 1 if a queue was left out."""
    emit(table, output, formats)
    if table.attrs["failures"]:
        raise click.exceptions.Exit(1)


def plan_formats(plan: pd.DataFrame) -> dict[str, str]:
    """The columns of a plan that say something."""
    shown = _STAFF_FORMATS | {
        measure.column: measure.form
        for measure in measures_in(plan).values()
        if not measure.optional or plan[measure.column].any()
    }
    shown |= {"service_level_ci": ".1%", "service_level_sd": ".1%", "backlog": ",.0f", "oldest_s": ",.0f"}
    shown |= {"absorbable": ",.1f", "keep_free": ",d"}
    silent = {
        "fte": plan["fte"].isna().all(),
        "scheduled": plan["scheduled"].equals(plan["agents"]),
        "delay_probability": "target_delay_probability" not in plan,
    }
    order = [column + suffix for column in plan.columns for suffix in ("", "_ci", "_sd")]
    names = [name for name in order if name in plan]  # A confidence interval stands beside its measure.
    return {name: shown[name] for name in names if name in shown and not silent.get(name)}
