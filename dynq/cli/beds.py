"""`dynq beds`: one number of beds for years of changing demand."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from dynq.cli import options, planning
from dynq.cli.printing import emit, render

if TYPE_CHECKING:
    import pandas as pd

    from dynq.reporting.beds.study import BedStudy

TABLES = ("beds", "methods", "time", "scenarios", "sensitivity", "lagrangian")


@click.command("beds")
@click.argument("file", metavar="FILE.toml")
@click.option(
    "--method",
    default="all",
    show_default=True,
    metavar="NAME",
    help="fluid, gva, gsa or exact; several, as in fluid,exact; or all. The most accurate one recommends.",
)
@click.option(
    "--table",
    type=click.Choice(TABLES),
    help="Show or write this table alone. With -o, the default is beds.",
)
@options.output
@options.plot
@planning.report
def command(
    file: str, method: str, table: str | None, output: Path | None, plot: Path | None, report: Path | None
) -> None:
    """Choose the most profitable number of beds for years of changing demand.

    \b
    A study looks like this:
      horizon = "5y"
      arrival_rate = { mean = "9/month", trend = "3%/year" }
      stay = "302d"
      patience = "45d"
      residents = 84
      revenue_per_resident = "260/day"
      cost_per_bed = "190/day"
      max_lost = "5%"
    """
    from dynq.api.beds import described
    from dynq.io.cache import use_cache
    from dynq.reporting.beds.study import BedStudy

    use_cache()
    everything = table is None and output is None
    study = BedStudy(file, method, sensitivity=everything or table == "sensitivity" or bool(report))
    name = table or "beds"
    frame = described(study, name)
    sections = _sections(study) if everything else []
    if plot:
        from dynq.reporting.plots import save
        from dynq.reporting.plots.beds import overview

        save(overview(study), plot)
        frame.attrs["summary"].append(f"Wrote {plot}.")
    if report:
        from dynq.reporting.pages.beds import beds_page

        beds_page(study).write(report)
        frame.attrs["summary"].append(f"Wrote {report}.")
    for section in sections:
        click.echo(section)
    emit(frame, output, _formats(study, name, frame))


def _sections(study: BedStudy) -> list[str]:
    """What comes before the table of beds."""
    from dynq.reporting.beds.summary import money_format

    def section(title: str, name: str) -> str:
        table = getattr(study, name)
        return f"{title}\n{render(table, _formats(study, name, table))}\n"

    sections = [section("The most profitable number by each method", "methods")]
    sections.append(section("What moves that number and its profit", "sensitivity"))
    if len(study.cases) > 1:
        regret = study.scenarios.pivot_table("regret", ["scenario", "best_beds"], "beds", sort=False)
        regret = regret.rename(columns="{} beds".format)
        formats = {"scenario": "", "best_beds": "d", **dict.fromkeys(regret.columns, money_format(study))}
        title = "Regret: the profit that each choice loses to each scenario's best"
        sections.append(f"{title}\n{render(regret.reset_index(), formats)}\n")
    return [*sections, "Each number near the best"]


def _formats(study: BedStudy, name: str, table: pd.DataFrame) -> dict[str, str]:
    from dynq.reporting.beds.summary import money_format

    money = money_format(study)
    formats = dict.fromkeys(
        ("profit", "shortfall", "regret", "multiplier", f"profit_by_{study.method}"), money
    )
    formats |= dict.fromkeys(("occupancy", "lost", "full"), ".1%")
    formats |= dict.fromkeys(("residents", "waiting", "wait_days", "customers", "rearranged"), ".2f")
    formats |= dict.fromkeys(("start", "end", "t", "wait"), ".4g")
    formats |= {"methods": {"beds": ".2f"}, "sensitivity": {"beds": "+z.3f", "profit": f"+{money}"}}.get(
        name, {}
    )
    hidden = {f"profit_{method}" for method in study.answers} | {"input"}
    return {column: formats.get(column, "") for column in table.columns if column not in hidden}
