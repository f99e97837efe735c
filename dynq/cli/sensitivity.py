"""dynq sensitivity"""

from pathlib import Path
from typing import Any

import click

from dynq.cli import options, planning
from dynq.schema.commands import ForecastOptions

FORMATS = {
    "queue": "",
    "rank": "d",
    "start": "",
    "step": "",
    "service_level_points": "+.3f",
    "lost_points": "+.3f",
    "agent_hours": "+.2f",
}
# The terminal shows this many rows of each ranking. A file has them all.
MOST_RANKED = 15


@click.command("sensitivity", cls=options.SectionedCommand, short_help="Rank what moves a plan's result.")
@click.argument("plan")
@options.flags(ForecastOptions)
@planning.workers_and_output
@planning.report
def command(plan: str, output: Path | None, **given: Any) -> None:
    """How the service level of PLAN, and the hours that it needs, move with each lever.

    The levers are calls, handle time, arrival cut, speed-up and patience: pulled in all intervals, and in
    each one alone.

    \b
    Example:
      dynq sensitivity plan.csv -o levers.csv
    """
    from dynq.api.sensitivity import sensitivity

    table = planning.compute(sensitivity, plan, given)
    if output is None and (hidden := (table["rank"] > MOST_RANKED).sum()):
        table = table[table["rank"] <= MOST_RANKED]
        table.attrs["summary"].append(
            f"{hidden:,} rows of less effect are left out. Write them all with -o FILE.csv."
        )
    planning.finish(table, output, FORMATS)
