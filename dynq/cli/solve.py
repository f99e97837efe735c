"""`dynq solve`: a model through time."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import click

from dynq.cli import options
from dynq.cli.printing import emit

if TYPE_CHECKING:
    import pandas as pd

MOST_ROWS = 30
METHOD_HELP = "fluid, diffusion, gva, gsa or exact; several, as in gsa,exact; or all."
FORMATS = {
    "t": ".6g",
    "arrival_rate": ".5g",
    "servers": "d",
    "mean": ".3f",
    "variance": ".3f",
    "skewness": "z.3f",
    "delay_probability": ".1%",
    "mean_queue": ".3f",
    "mean_busy": ".3f",
    "virtual_delay": ".4f",
    "virtual_delay_s": ".1f",
}


@click.command("solve", short_help="Follow the queue in a model file through time.")
@click.argument("file", metavar="FILE.toml")
@click.option("--method", default="exact", show_default=True, help=METHOD_HELP, metavar="NAME")
@click.option("--virtual-delay", is_flag=True, help="Add the wait of a customer who never gives up.")
@options.output
@options.plot
def command(file: str, method: str, virtual_delay: bool, output: Path | None, plot: Path | None) -> None:
    """Follow the queue in a model file through time, by one method or all.

    \b
    A model file looks like this:
      horizon = "24h"
      arrival_rate = { mean = "300/h", amplitude = "60%", period = "24h", peak = "13h" }
      service_time = "4m"
      patience = "5m"
      servers = 28
    """
    from dynq.api.solve import solve_file
    from dynq.io.cache import use_cache

    use_cache()
    table = solve_file(file, method, virtual_delay=virtual_delay)
    show(table, output, plot, "paths_figure", _for_terminal)


def show(
    table: pd.DataFrame, output: Path | None, plot: Path | None, figure: str, for_terminal: Callable
) -> None:
    """Draw the `figure` of that name if a plot is asked for, and then write the table or print a part of it."""
    if plot:
        from dynq.reporting.plots import save, solve

        save(getattr(solve, figure)(table), plot)
        table.attrs["summary"].append(f"Wrote {plot}.")
    if output:
        emit(table, output)
    else:
        emit(*for_terminal(table))


def screenful(table: pd.DataFrame, most: int) -> pd.DataFrame:
    """The rows at about `most` evenly spaced times, with a line in the summary if any are left out."""
    times = table["t"].unique()
    least = math.ceil((len(times) - 1) / most)
    stride = next((n for n in range(least, 2 * least) if (len(times) - 1) % n == 0), least)
    shown = table[table["t"].isin([*times[::stride], times[-1]])]
    more = [f"Write all {len(times):,} times and every column with -o FILE.csv."] if stride > 1 else []
    shown.attrs = {"summary": [*table.attrs["summary"], *more]}
    return shown


def _for_terminal(table: pd.DataFrame) -> tuple[pd.DataFrame, None, dict[str, str]]:
    """A screenful of the times. Several methods stand side by side, one measure under another."""
    if table["method"].nunique() == 1:
        return screenful(table, MOST_ROWS), None, FORMATS
    shown = screenful(table, MOST_ROWS // 2)
    measures = [
        "mean",
        *(name for name in FORMATS if name in table and name.startswith(("delay", "var", "virt"))),
    ]
    texts = shown.assign(**{name: shown[name].map(f"{{:>9{FORMATS[name]}}}".format) for name in measures})
    long = texts.melt(["t", "method"], measures, "measure")
    wide = long.pivot_table("value", ["measure", "t"], "method", "first", sort=False)
    wide = wide.rename(columns="{:>9}".format).reset_index()
    wide.attrs = shown.attrs
    return wide, None, {name: FORMATS.get(name, "") for name in wide.columns}
