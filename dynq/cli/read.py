"""`dynq read`: a forecast as dynq understood it."""

from pathlib import Path
from typing import Any

import click

from dynq.cli import options
from dynq.cli.printing import emit
from dynq.schema.reading import ReadOptions


@click.command("read")
@click.argument("forecast")
@options.output
@options.flags(ReadOptions)
def command(forecast: str, output: Path | None, **given: Any) -> None:
    """Show a forecast as dynq understood it, and how.

    FORECAST is a text table, a workbook (.xlsx, .xls, .ods), a JSON plan, or - for standard input.
    Most files need no option. Where one has two readings, the message names the option that settles it.

    \b
      dynq read forecast.xlsx
      dynq read export.csv --interval 30m -o clean.csv
    """
    from dynq.io.reader import read

    emit(read(forecast, **given), output)
