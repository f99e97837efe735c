"""dynq staff"""

from pathlib import Path
from typing import Any

import click

from dynq.cli import options, planning
from dynq.schema.commands import StaffOptions


@click.command(
    "staff", cls=options.SectionedCommand, short_help="Turn a forecast into the least staffing plan."
)
@click.argument("forecast")
@options.flags(StaffOptions)
@planning.workers_and_output
@planning.report
def command(forecast: str, output: Path | None, **given: Any) -> None:
    """The fewest agents in each interval of FORECAST that meet the targets, by the exact model.

    \b
    Example:
      dynq staff forecast.csv --aht 4m --patience 5m --service-level 80/20s -o plan.csv
    """
    from dynq.api.staff import staff

    plan = planning.compute(staff, forecast, given)
    planning.finish(plan, output, planning.plan_formats(plan))
