"""The look of the pictures on a report's page. Widths are in inches."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from dynq.reporting.plots.text import LITERAL, drawable, keep_literal
from dynq.reporting.wallclock import WallClock, time_of_day
from dynq.units import DAY

BLUE, ORANGE, RED, GREEN = "#1f66ad", "#d97d0d", "#b3261e", "#2a8a6b"
INK, GREY, PALE = "#1c2430", "#566170", "#c9d6e4"
COLOURS = (BLUE, GREEN, ORANGE, "#7b52ab", "#b04a6b", GREY, "#1595a8", "#8a6d1f")
# Below this width a picture is laid out for a phone.
NARROW = 5.5
_TICKS = [60 * minutes for minutes in (1, 5, 15, 30, 60, 120, 180, 240, 360, 720)]


def panels(
    width: float, heights: Sequence[float], across: int = 1, *, shared: bool = True
) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(width, sum(heights) + 0.3), layout="constrained")
    grid = figure.subplots(len(heights), across, sharex=shared, squeeze=False, height_ratios=heights)
    for axes in grid.flat:
        axes.spines[["top", "right", "left"]].set_visible(False)
        axes.spines["bottom"].set_color(GREY)
        axes.tick_params(labelsize=9, colors=GREY, left=False)
        axes.grid(axis="y", color="#e4e8ee", linewidth=0.8)
        axes.set_axisbelow(True)
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    return figure, list(grid.flat)


def heading(axes: Axes, title: str) -> None:
    """A title, and a legend of whatever has a label: beside the title if there is room, or else under it."""
    handles, labels = axes.get_legend_handles_labels()
    width = axes.figure.bbox.width / axes.figure.dpi
    inches = [0.45 + 0.07 * len(label) for label in labels]
    beside = sum(inches) + 0.09 * len(title) < width - 0.8
    across = len(labels) if sum(inches) < width - 0.4 else max(int((width - 0.6) / max(inches)), 1)
    rows = 0 if beside or not labels else math.ceil(len(labels) / across)
    axes.set_title(
        drawable(title), loc="left", fontsize=10.5, fontweight="bold", color=INK, pad=6 + 14 * rows, **LITERAL
    )
    if labels:
        legend = axes.legend(
            handles,
            labels,
            loc="lower right" if beside else "lower left",
            bbox_to_anchor=(float(beside), 1),
            ncols=across,
            frameon=False,
            fontsize=9,
            borderaxespad=0.1,
            borderpad=0.2,
            handlelength=1.4,
            handletextpad=0.4,
            columnspacing=1,
        )
        keep_literal(legend)


def time_axis(
    axes: Axes, clock: WallClock, first: float, last: float, width: float, dates: bool = False
) -> None:
    """Times of day, or dates where it spans several days."""
    least = (last - first) / max(width / 0.8 - 0.5, 2)
    step = next((step for step in _TICKS if step >= least), DAY * math.ceil(least / DAY))
    if dates or last - first > 2 * DAY:
        step = max(step, DAY)
    ticks = np.arange(math.ceil(first / step), last // step + 1) * step
    if step >= DAY:
        ticks = ticks[ticks < last]
        labels = [clock.day_name(int(tick // DAY), "%a\n{} %b") for tick in ticks]
    else:
        dated = clock.first is not None and last - first > DAY
        labels = [
            time_of_day(tick)
            + (clock.day_name(int(tick // DAY), "\n%a {} %b") if dated and tick % DAY == 0 else "")
            for tick in ticks
        ]
    axes.set_xticks(ticks, labels)
    axes.set_xlim(first, last)
