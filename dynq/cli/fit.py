"""`dynq fit`: a forecast, handle time and patience from a call log."""

from pathlib import Path
from typing import Any

import click

from dynq.cli import options
from dynq.cli.printing import emit
from dynq.schema.reading import LogOptions


@click.command("fit", cls=options.SectionedCommand)
@click.argument("log")
@click.option("--interval", metavar="30m", default="30m", help="Count calls in intervals of this length.")
@click.option("--hourly", is_flag=True, help="Estimate handle time and patience for each hour of the day.")
@click.option("--short-abandon", metavar="5s", help="Leave out callers who hang up within this time.")
@options.output
@options.flags(LogOptions)
def command(log: str, output: Path | None, **given: Any) -> None:
    """Fit a forecast, handle time and patience to a call log.

    LOG has one row for each call, with its arrival, its wait, its handle time and how it ended.

    \b
      dynq fit calls.csv --interval 30m -o forecast.csv
      dynq staff forecast.csv --service-level 80/20s
    """
    from dynq.api.fit import fit

    emit(fit(log, **given), output)
