"""dynq shifts"""

from pathlib import Path
from typing import Any

import click

from dynq.cli import options, planning
from dynq.schema.commands import ShiftsOptions

FORMATS = {
    "queue": "",
    "team": "",
    "shift": "",
    "start": "",
    "end": "",
    "count": ",d",
    "cost": ",.2f",
    "breaks": "",
}


@click.command(
    "shifts", cls=options.SectionedCommand, short_help="Turn a forecast into a cheap schedule of shifts."
)
@click.argument("forecast")
@click.option("--rules", metavar="FILE.toml", required=True, help="The kinds of shift that may be worked.")
@options.flags(ShiftsOptions)
@planning.workers_and_output
@options.file_option(
    "--plan", suffixes=options.TABLE_SUFFIXES, help="Also write each interval's staff and measures."
)
@planning.report
def command(forecast: str, output: Path | None, **given: Any) -> None:
    """How many people to put on each shift so that FORECAST meets the targets, by the exact model.

    \b
    Example:
      dynq shifts forecast.csv --aht 4m --patience 5m --service-level 80/20s --rules shifts.toml

    \b
    A rules file has a table like this for each kind of shift:
      [[shift]]
      name = "full"
      length = "8h"
      every = "30m"
      cost = 160
      breaks = [{ after = "3h", latest = "5h", length = "30m" }]
    """
    from dynq.api.shifts import shifts

    table = planning.compute(shifts, forecast, given)
    if given["plan"]:
        table.attrs["summary"].append(f"Wrote {given['plan']}.")
    planning.finish(table, output, FORMATS)
