"""A queue through time, with a line for each method, target or path."""

import math

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from dynq.reporting.plots import METHOD_STYLES, panels
from dynq.text import percent

TITLES = {
    "mean": "Mean number present",
    "delay_probability": "Chance of finding every server busy",
    "variance": "Variance of the number present",
    "mean_queue": "Mean number waiting",
    "skewness": "Skewness of the number present",
    "slope": "Rate of change of the mean",
    "servers": "Servers",
    "virtual_delay": "Virtual delay",
    "virtual_delay_s": "Virtual delay, in seconds",
}


def paths_figure(table: pd.DataFrame) -> Figure:
    """A picture of what `solve_file` returns."""
    figure, axes = panels(3, 2, table.attrs.get("name", ""))
    unit = table.attrs.get("time_unit")
    columns = [column for column in TITLES if column in table and column != "servers"]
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
    _label_time(axes[-2:], unit)
    figure.legend(*axes[1].get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False)
    return figure


def schedules_figure(table: pd.DataFrame) -> Figure:
    """A picture of what `stabilize_file` returns: for each method, the delay probability and the servers."""
    methods, targets = table["method"].unique(), table["target"].unique()
    figure, axes = panels(len(methods), 2, table.attrs.get("name", ""))
    for method, delay, staff in zip(methods, axes[::2], axes[1::2], strict=True):
        for index, target in enumerate(targets):
            rows = table[(table["method"] == method) & (table["target"] == target)]
            style = {"color": f"C{index}", "linewidth": 1.1}
            delay.axhline(target, color="0.6", linewidth=0.6, linestyle="--")
            delay.plot(rows["t"], rows["delay_probability"], label=percent(target), **style)
            staff.step(rows["t"], rows["servers"], where="post", **style)
        delay.set_title(f"Exact delay probability with {method}'s servers", loc="left")
        delay.set_ylim(0, min(1, 1.1 * table[["target", "delay_probability"]].to_numpy().max()))
        delay.yaxis.set_major_formatter(PercentFormatter(1))
        staff.set_title(f"Servers by {method}", loc="left")
    for axis in axes:
        axis.set_xlim(0, table["t"].max())
    _label_time(axes[-2:], table.attrs.get("time_unit"))
    figure.set_figheight(figure.get_figheight() + 0.7)
    lines, labels = axes[0].get_legend_handles_labels()
    figure.legend(lines, labels, title="Target", loc="outside lower center", ncols=9, frameon=False)
    return figure


def series_figure(table: pd.DataFrame, title: str) -> Figure:
    """A picture of a path's or a schedule's `to_frame()`: a panel for each measure, and a line for each series."""
    columns = [column for column in TITLES if column in table]
    across = min(len(columns), 2)
    figure, axes = panels(math.ceil(len(columns) / across), across, title)
    series = [rows for _, rows in table.groupby("series")] if "series" in table else [table]
    for axis, column in zip(axes, columns, strict=True):
        axis.set_title(TITLES[column], loc="left")
        for index, rows in enumerate(rows.sort_values("t") for rows in series):
            style = {"color": f"C{index}", "marker": "o" if len(rows) == 1 else ""}
            axis.plot(
                rows["t"], rows[column], drawstyle="steps-post" if column == "servers" else None, **style
            )
            if "level" in rows:
                axis.plot(
                    rows["t"], rows["level"], linestyle=":", label="level" if not index else None, **style
                )
                axis.legend(frameon=False)
        if column == "delay_probability":
            axis.yaxis.set_major_formatter(PercentFormatter(1))
    _label_time(axes[-across:], None)
    return figure


def _label_time(axes: list, unit: str | None) -> None:
    for axis in axes:
        axis.set_xlabel(f"Time, in {unit}" if unit else "Time")
