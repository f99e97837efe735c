"""`dynq fit`: a forecast, handle time and patience from a log of calls or a list of stays."""

from pathlib import Path
from typing import Any

import click

from dynq.cli import options
from dynq.cli.printing import emit
from dynq.schema.reading import FitOptions


@click.command("fit", cls=options.SectionedCommand)
@click.argument("log")
@options.output
@options.file_option("--report", suffixes=(".html", ".htm"), help="Write an HTML page with each hazard rate.")
@options.flags(FitOptions)
def command(log: str, output: Path | None, **given: Any) -> None:
    """Fit a forecast, handle time and patience to a log.

    LOG lists calls, with their arrival, wait, handle time and outcome; or visits, with their times; or stays,
    with their lengths or dates. The result carries the laws of both times, and dynq staff plans for them.

    \b
      dynq fit calls.csv --interval 30m -o forecast.csv --report calls.html
      dynq staff forecast.csv --service-level 80/20s
    """
    from dynq.api.fit import fit

    table = fit(log, **given)
    if given["report"]:
        table.attrs["summary"].append(f"Wrote {given['report']}.")
    # A fitted law is too long for a terminal.
    emit(table, output, {name: "" for name in map(str, table) if not name.endswith("_distribution")})
