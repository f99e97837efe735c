"""`dynq fit`: a forecast, handle time and patience from a call log."""

from pathlib import Path
from typing import Any

import click

from dynq.cli import options, reading
from dynq.cli.options import keep_input
from dynq.cli.printing import emit
from dynq.cli.reading import option


@click.command("fit")
@click.argument("log")
@click.option("--interval", metavar="30m", default="30m", help="Count calls in intervals of this length.")
@click.option("--hourly", is_flag=True, help="Estimate handle time and patience for each hour of the day.")
@option("--short-abandon", "5s", "Leave out callers who hang up within this time.")
@options.output
@option("--wait-column", "NAME", "The column of waits in the queue.")
@option("--handle-column", "NAME", "The column of handle times. Repeat it to add parts.", multiple=True)
@option("--outcome-column", "NAME", "The column that says how each call ended.")
@option("--answered-as", "WORD", "An outcome that means answered. Repeatable.", multiple=True)
@option("--abandoned-as", "WORD", "An outcome that means hung up. Repeatable.", multiple=True)
@option("--ignored-as", "WORD", "An outcome whose rows are no calls. Repeatable.", multiple=True)
@option("--duration-unit", "s|m|h|d|ms", "The unit of waits and handle times.")
@reading.file_options
def command(log: str, output: Path | None, **given: Any) -> None:
    """Fit a forecast, handle time and patience to a call log.

    LOG has one row for each call, with its arrival, its wait, its handle time and how it ended.

    \b
      dynq fit calls.csv --interval 30m -o forecast.csv
      dynq staff forecast.csv --service-level 80/20s
    """
    from dynq.api.fit import fit

    keep_input(log)
    emit(fit(log, **given), output)
