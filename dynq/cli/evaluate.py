"""dynq evaluate"""

from pathlib import Path
from typing import Any

import click

from dynq.cli import options, planning
from dynq.schema.commands import EvaluateOptions


@click.command("evaluate", cls=options.SectionedCommand, short_help="Show what a plan delivers.")
@click.argument("plan")
@options.flags(EvaluateOptions)
@planning.workers_and_output
@planning.report
def command(plan: str, output: Path | None, **given: Any) -> None:
    """What PLAN, a forecast with an agents column, delivers in each interval.

    A plan from dynq staff carries its assumptions and targets. An option overrides one, and the value
    none removes it.

    \b
    Example:
      dynq evaluate plan.csv --aht 4:20
    """
    from dynq.api.staff import evaluate

    result = planning.compute(evaluate, plan, given)
    planning.finish(result, output, planning.plan_formats(result))
