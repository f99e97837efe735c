"""dynq simulate"""

from pathlib import Path
from typing import Any

import click

from dynq.cli import options, planning
from dynq.schema.commands import SimulateOptions


@click.command(
    "simulate", cls=options.SectionedCommand, short_help="Check a plan by simulation, or replay a day."
)
@click.argument("plan")
@options.flags(SimulateOptions)
@planning.workers_and_output
@planning.report
def command(plan: str, output: Path | None, **given: Any) -> None:
    """Play PLAN out many times, customer by customer.

    The measures are those of dynq evaluate. A column that ends in _ci is half the width of a 95% confidence
    interval, and one that ends in _sd is the standard deviation from run to run.

    \b
    Examples:
      dynq simulate plan.csv --runs 1000 --seed 1
      dynq simulate plan.csv --service-distribution lognormal:1.2 --shift-end finish
      dynq simulate plan.csv --replay actuals.csv
    """
    from dynq.api.simulate import simulate

    result = planning.compute(simulate, plan, given)
    planning.finish(result, output, planning.plan_formats(result))
