"""dynq sensitivity"""

from pathlib import Path
from typing import Any

import click

from dynq.cli import options, planning
from dynq.schema.commands import SensitivityOptions

FORMATS = {
    "queue": "",
    "rank": "d",
    "start": "",
    "step": "",
    "service_level_points": "+.3f",
    "service_level_points_ci": ".3f",
    "lost_points": "+.3f",
    "agent_hours": "+.2f",
}
# The terminal shows this many rows of each ranking. A file has them all.
MOST_RANKED = 15


@click.command("sensitivity", cls=options.SectionedCommand, short_help="Rank what moves a plan's result.")
@click.argument("plan")
@options.flags(SensitivityOptions)
@planning.workers_and_output
@planning.report
def command(plan: str, output: Path | None, **given: Any) -> None:
    """How the service level of PLAN, and the hours that it needs, move with each lever.

    The levers are calls, handle time, arrival cut, speed-up, patience and staff: pulled in all intervals,
    and in each one alone.

    \b
    Example:
      dynq sensitivity plan.csv -o levers.csv
    """
    from dynq.api.sensitivity import sensitivity

    table = planning.compute(sensitivity, plan, given)
    shown = (table["rank"] <= MOST_RANKED) | (table["start"] == "all")
    if output is None and (hidden := (~shown).sum()):
        table = table[shown]
        table.attrs["summary"].append(
            f"{hidden:,} rows of less effect are left out. Write them all with -o FILE.csv."
        )
    planning.finish(table, output, FORMATS)
