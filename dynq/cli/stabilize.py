"""`dynq stabilize`: servers for a steady delay probability."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from dynq.cli import options
from dynq.cli.solve import METHOD_HELP, MOST_ROWS, screenful, show
from dynq.text import percent

if TYPE_CHECKING:
    import pandas as pd

FORMATS = {"t": ".6g", "servers": "d", "level": ".2f", "delay_probability": ".1%"}


@click.command("stabilize", short_help="Staff a model file for a steady chance of waiting.")
@click.argument("file", metavar="FILE.toml")
@click.option(
    "--delay-probability",
    "targets",
    multiple=True,
    metavar="20%",
    help="The chance of waiting to hold; or several, as in 10%,50%.  [default: the file's]",
)
@click.option("--method", metavar="NAME", help=f"{METHOD_HELP}  [default: the file's, or gsa]")
@options.output
@options.plot
def command(
    file: str, targets: tuple[str, ...], method: str | None, output: Path | None, plot: Path | None
) -> None:
    """Staff the queue in a model file so that the chance of waiting stays steady.

    It shows each schedule, and the delay probability that the exact model then gives. The file is
    that of `dynq solve`, and needs no servers.
    """
    from dynq.api.stabilize import stabilize_file
    from dynq.io.cache import use_cache

    use_cache()
    table = stabilize_file(file, targets or None, method)
    show(table, output, plot, "schedules_figure", _for_terminal)


def _for_terminal(table: pd.DataFrame) -> tuple[pd.DataFrame, None, dict[str, str]]:
    """A screenful of the times. Several schedules stand side by side, by target or else by method."""
    several = [name for name in ("method", "target") if table[name].nunique() > 1]
    shown = screenful(table, MOST_ROWS // 3 if len(several) > 1 else MOST_ROWS)
    if not several:
        return shown, None, FORMATS
    cells = [f"{row.servers:>4} {row.delay_probability:>4.0%}" for row in shown.itertuples()]
    *down, across = several
    texts = shown.assign(cell=cells, target=shown["target"].map(percent))
    wide = texts.pivot_table("cell", [*down, "t"], across, "first", sort=False).rename(columns="{:>9}".format)
    wide = wide.reset_index()
    legend = "Each cell gives the servers, and the exact delay probability with them."
    wide.attrs = {"summary": [legend, *shown.attrs["summary"]]}
    return wide, None, {name: FORMATS.get(name, "") for name in wide.columns}
