"""`dynq beds`: one number of beds for years of changing demand."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from dynq.cli import options, planning
from dynq.cli.printing import emit, render
from dynq.schema.beds import TABLES, BedKeys
from dynq.schema.option import declared

if TYPE_CHECKING:
    import pandas as pd

    from dynq.reporting.beds.study import BedStudy


def _keys() -> str:
    """The keys of a study, for the help."""
    lines = ["\b", "Keys:"]
    for name, option in declared(BedKeys).items():
        example = (
            option.example
            if option.example.isdecimal()
            else f'"{option.example}"'
            if option.example
            else "true"
        )
        lines.append(f"  {f'{name} = {example}':<38}{option.help.partition(':')[0].rstrip('.')}.")
    return "\n".join(lines)


@click.command("beds", short_help="Choose the number of beds for a home or a ward.", epilog=_keys())
@click.argument("file", metavar="FILE.toml")
@click.option(
    "--method",
    default="all",
    show_default=True,
    metavar="NAME",
    help="fluid, gva, gsa, exact or simulation; several, as in fluid,exact; or all. The most faithful one "
    "recommends. exact brings in the simulation where that is needed.",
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
    """Choose a number of beds for years of changing demand: the most profitable, or the fewest within limits.

    \b
    A study looks like this:
      horizon = "5y"
      arrival_rate = { mean = "9/month", trend = "3%/year" }
      stay = { file = "stays.csv" }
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
    emit(frame if output else _shown(study, name, frame), output, _formats(study, name, frame))


def _sections(study: BedStudy) -> list[str]:
    """What comes before the table of beds. The answer comes last, next to the prompt."""
    from dynq.reporting.beds.money import money_format
    from dynq.reporting.beds.tables import table

    def section(title: str, name: str, frame: pd.DataFrame) -> str:
        return f"{title}\n{render(_shown(study, name, frame), _formats(study, name, frame))}\n"

    priced, sections = study.case.is_priced, []
    number = "The most profitable number" if priced else "The fewest beds within the limits"
    if study.chooses:
        sections.append(section(f"{number} by each method", "methods", table(study, "methods")))
        title = "What moves that number" + " and its profit" * priced
        sections.append(section(title, "sensitivity", table(study, "sensitivity")))
    if len(study.file.cases) > 1 and priced:
        scenarios = _shown(study, "scenarios", table(study, "scenarios"))
        regret = scenarios.pivot_table("regret", ["scenario", "best_beds"], "beds", sort=False)
        regret = regret.rename(columns="{} beds".format)
        formats = {"scenario": "", "best_beds": "d", **dict.fromkeys(regret.columns, money_format(study))}
        title = "Regret: the profit that each choice loses to each scenario's best"
        sections.append(f"{title}\n{render(regret.reset_index(), formats)}\n")
    for name, title, wanted in (
        ("scenarios", "Each scenario", len(study.file.cases) > 1 and not priced),
        ("years", "Each year", len(study.home.years) > 1),
    ):
        if wanted:
            frame = table(study, name)
            frame = frame[frame["beds"] == study.recommended].drop(
                columns=["beds", "start", "end"], errors="ignore"
            )
            sections.append(section(f"{title}, with {study.recommended:,} beds", name, frame))
    return [*sections, "Each number near the choice"]


def _shown(study: BedStudy, name: str, frame: pd.DataFrame) -> pd.DataFrame:
    """A table with its money rounded. Derivatives by autodiff are known to every digit."""
    from dynq.reporting.beds.money import rounded

    if name == "sensitivity" and not study.is_simulated:
        return frame
    if name == "range":  # Its rows have different units.
        digits = {column: frame[column].map(lambda x: float(f"{x:.3g}")) for column in frame.columns[1:]}
        return frame.assign(**digits)
    return rounded(study, frame, differences=name == "sensitivity")


def _formats(study: BedStudy, name: str, table: pd.DataFrame) -> dict[str, str]:
    from dynq.reporting.beds.money import money_format

    money = money_format(study)
    formats = dict.fromkeys(
        ("profit", "shortfall", "regret", "multiplier", f"profit_by_{study.method}"), money
    )
    formats |= dict.fromkeys(("occupancy", "lost", "full", "admitted_in_time"), ".1%")
    formats |= dict.fromkeys(("residents", "waiting", "wait_days", "customers", "rearranged"), ".2f")
    formats |= dict.fromkeys(("start", "end", "t", "wait", "stay_days"), ".4g")
    formats |= {
        "methods": {"beds": ".2f"},
        "sensitivity": {"beds": "+z.2f" if study.is_simulated else "+z.3f", "profit": f"+{money}"},
        "range": dict.fromkeys(table.columns[1:], ",.15g"),
    }.get(name, {})
    hidden = {f"profit_{method}" for method in study.answers} | (
        {"input"} if name == "sensitivity" else set()
    )
    return {column: formats.get(column, "") for column in table.columns if column not in hidden}
