"""A schedule: one day's shifts as bars, or each day's count.

`lines` has the columns shift, start, end, count and breaks, with times in seconds on `clock`.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dynq.reporting.plots.page import COLOURS, INK, heading, panels, time_axis
from dynq.reporting.plots.text import legend_label
from dynq.reporting.wallclock import WallClock
from dynq.units import DAY

# With more bars than this there is no room for their counts, so a bar's thickness shows it.
MOST_LABELLED = 45


def shifts_figure(
    lines: pd.DataFrame, clock: WallClock, kinds: Sequence[str] = (), *, width: float = 8.0
) -> Figure:
    """A bar for each kind and start, pale where its people take their breaks. `kinds` fixes the colours."""
    bars = list(lines.groupby(["start", "end", "shift"]))
    labelled, top = len(bars) <= MOST_LABELLED, 0.0
    figure, (axes,) = panels(width, [0.6 + 0.18 * min(len(bars), MOST_LABELLED)])
    colours = _colours(kinds or lines["shift"].unique().tolist())
    first, last = lines["start"].min(), lines["end"].max()
    for _, same in bars:
        start, end, kind = (same[column].iloc[0] for column in ("start", "end", "shift"))
        people = same["count"].sum()
        step, height = (1.0, 0.78) if labelled else (people, people)
        axes.broken_barh([(start, end - start)], (top, height), color=colours[kind], linewidth=0)
        shares = same["count"].to_numpy() / people * height
        for breaks, below, share in zip(same["breaks"], np.cumsum(shares), shares, strict=True):
            spans = [(begins, ends - begins) for begins, ends in breaks]
            axes.broken_barh(spans, (top + below - share, share), color="white", alpha=0.75, linewidth=0)
        if labelled:
            at = (end, top + height / 2)
            axes.annotate(
                f"{people:,}", at, (3, 0), textcoords="offset points", va="center_baseline", size=9, color=INK
            )
        top += step
    for kind, colour in colours.items():
        if (lines["shift"] == kind).any():
            axes.fill_between([], [], color=colour, label=legend_label(kind))
    axes.set_ylim(top, -0.3)
    axes.grid(False)
    axes.grid(axis="x", color="#e4e8ee")
    axes.yaxis.set_visible(not labelled)
    time_axis(axes, clock, first, last + (last - first) * 0.3 / width * labelled, width)
    heading(axes, "People on each shift")
    return figure


def daily_shifts_figure(
    lines: pd.DataFrame, clock: WallClock, kinds: Sequence[str] = (), *, width: float = 8.0
) -> Figure:
    """A stack for each day, of the shifts that begin on it."""
    counts = lines.groupby([lines["start"] // DAY, "shift"])["count"].sum().unstack(fill_value=0)
    figure, (axes,) = panels(width, [2.4])
    below, days = np.zeros(len(counts)), counts.index.to_numpy(float)
    for kind, colour in _colours(kinds or counts.columns.tolist()).items():
        if kind in counts:
            axes.bar(days * DAY, counts[kind], 0.75 * DAY, below, color=colour, label=legend_label(kind))
            below = below + counts[kind].to_numpy()
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    time_axis(axes, clock, (days[0] - 0.6) * DAY, (days[-1] + 0.6) * DAY, width, dates=True)
    heading(axes, "Shifts each day")
    return figure


def _colours(kinds: Sequence[str]) -> dict[str, str]:
    return {kind: COLOURS[index % len(COLOURS)] for index, kind in enumerate(kinds)}
