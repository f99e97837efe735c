"""A queue through time, with a line for each method."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from dynq.reporting.plots import METHOD_STYLES, panels

TITLES = {
    "mean": "Mean number present",
    "delay_probability": "Chance of finding every server busy",
    "variance": "Variance of the number present",
    "mean_queue": "Mean number waiting",
    "skewness": "Skewness of the number present",
    "virtual_delay": "Virtual delay",
    "virtual_delay_s": "Virtual delay, in seconds",
}


def paths(table: pd.DataFrame) -> Figure:
    """A picture of what `solve_file` returns."""
    figure, axes = panels(3, 2, table.attrs.get("name", ""))
    unit = table.attrs.get("time_unit")
    columns = [column for column in TITLES if column in table]
    shown = columns if len(columns) == 5 else [column for column in columns if column != "skewness"]
    inputs = table.drop_duplicates("t")
    axes[0].plot(inputs["t"], inputs["arrival_rate"], color="0.35")
    axes[0].set_title("Arrival rate" + (f", per {unit[:-1]}" if unit else ""), loc="left")
    axes[1].step(inputs["t"], inputs["servers"], where="post", color="0.6", linewidth=1, label="servers")
    for axis, column in zip(axes[1:], shown, strict=True):
        axis.set_title(TITLES[column], loc="left")
        for method, rows in table.groupby("method", sort=False):
            axis.plot(rows["t"], rows[column], label=method, **METHOD_STYLES.get(str(method), {}))
    axes[2].yaxis.set_major_formatter(PercentFormatter(1))
    for axis in axes:
        axis.set_xlim(0, inputs["t"].max())
    for axis in axes[-2:]:
        axis.set_xlabel(f"Time, in {unit}" if unit else "Time")
    figure.legend(*axes[1].get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False)
    return figure
