"""`dynq solve`: a model through time."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING

import click

from dynq.cli import options
from dynq.cli.printing import emit

if TYPE_CHECKING:
    import pandas as pd

MOST_ROWS = 30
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


@click.command("solve")
@click.argument("file", metavar="FILE.toml")
@click.option(
    "--method",
    default="exact",
    show_default=True,
    help="fluid, diffusion, gva, gsa or exact; several, as in gsa,exact; or all.",
    metavar="NAME",
)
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

    table = solve_file(file, method, virtual_delay=virtual_delay)
    if plot:
        from dynq.reporting.plots import save
        from dynq.reporting.plots.solve import paths

        save(paths(table), plot)
        table.attrs["summary"].append(f"Wrote {plot}.")
    if output:
        emit(table, output)
    else:
        emit(*_for_terminal(table))


def _for_terminal(table: pd.DataFrame) -> tuple[pd.DataFrame, None, dict[str, str]]:
    """A screenful of the times. Several methods stand side by side, one measure under another."""
    times = table["t"].unique()
    methods = list(table["method"].unique())
    measures = [name for name in FORMATS if name in table and name.startswith(("delay", "var", "virt"))]
    least = math.ceil((len(times) - 1) / (MOST_ROWS if len(methods) == 1 else MOST_ROWS // 2))
    stride = next((n for n in range(least, 2 * least) if (len(times) - 1) % n == 0), least)
    shown, formats = table[table["t"].isin([*times[::stride], times[-1]])], FORMATS
    if len(methods) > 1:
        texts = shown.assign(
            **{name: shown[name].map(f"{{:>9{FORMATS[name]}}}".format) for name in ["mean", *measures]}
        )
        long = texts.melt(["t", "method"], ["mean", *measures], "measure")
        shown = long.pivot_table("value", ["measure", "t"], "method", "first", sort=False).reset_index()
        shown = shown.rename(columns={name: name.rjust(9) for name in methods})
        formats = {"measure": "", "t": FORMATS["t"], **{name.rjust(9): "" for name in methods}}
    more = [f"Write all {len(times):,} times and every measure with -o FILE.csv."] if stride > 1 else []
    shown.attrs = {"summary": [*table.attrs["summary"], *more]}
    return shown, None, formats
