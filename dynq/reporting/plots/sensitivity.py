"""What moves a plan's result. Each function takes rows of one queue's table from `dynq.sensitivity`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from dynq.reporting.plots.page import BLUE, COLOURS, GREY, INK, RED, heading, panels, time_axis
from dynq.reporting.plots.text import LITERAL, legend_label
from dynq.reporting.wallclock import wall_clock
from dynq.schema.vocabulary import CALLS, Vocabulary
from dynq.units import DAY

# Each effect's title, and whether more of it is good.
_EFFECTS = {
    "service_level_points": ("Service level, in points", True),
    "lost_points": ("{words.callers} lost, in points", False),
    "agent_hours": ("{words.agent} hours needed", False),
}
_MOST_DAYS = 8


def levers_figure(whole: pd.DataFrame, words: Vocabulary = CALLS, *, width: float = 8.0) -> Figure:
    """A bar for each lever pulled in every interval: blue where it helps, and red where it hurts."""
    shown = {name: how for name, how in _EFFECTS.items() if whole[name].abs().max() > 1e-9}
    shown = shown or dict([next(iter(_EFFECTS.items()))])
    figure, grid = panels(width, [0.4 + 0.26 * whole[name].count() for name in shown], shared=False)
    for axes, (name, (title, good)) in zip(grid, shown.items(), strict=True):
        rows = whole.dropna(subset=name)
        values = rows[name].to_numpy(float)
        bars = axes.barh(range(len(values)), values, 0.7, color=np.where((values > 0) == good, BLUE, RED))
        axes.bar_label(
            bars,
            [f"{v:+z,.{1 if abs(v) >= 10 else 2}f}" for v in values],
            padding=3,
            size=9,
            color=INK,
        )
        low, high = min(values.min(), 0), max(values.max(), 0)
        room = (high - low or 1) * 0.55 / (width - 2.9)
        axes.set(xlim=(low - room * (low < 0), high + room), ylim=(len(values) - 0.4, -0.6))
        axes.set_yticks(
            range(len(values)), [legend_label(step, 48) for step in rows["step"]], color=INK, **LITERAL
        )
        axes.axvline(0, color=GREY, linewidth=0.8)
        axes.xaxis.set_visible(False)
        axes.spines["bottom"].set_visible(False)
        axes.grid(False)
        heading(axes, words.heading(title))
    return figure


def exposure_figure(each: pd.DataFrame, starts: Sequence[str], *, width: float = 8.0) -> Figure:
    """Each lever pulled in one interval, or over many days in one day. `starts` are the plan's, in order."""
    clock = wall_clock(starts)
    span = DAY if clock.days[-1] >= _MOST_DAYS else 1
    figure, (axes,) = panels(width, [3.2])
    when = pd.Series(clock.starts // span * span, list(starts)).groupby(level=0).first()
    for (step, rows), colour in zip(each.groupby("step", sort=False), COLOURS, strict=False):
        effect = rows["service_level_points"].groupby(rows["start"].map(when)).sum()
        axes.plot(
            effect.index, effect, color=colour, linewidth=1.4, marker="." * (len(effect) < 40), label=step
        )
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{round(value, 12):+z.4g}"))
    time_axis(axes, clock, when.min(), max(when.max(), when.min() + 60), width)
    heading(axes, f"Service level points, by {'day' if span > 1 else 'interval'}")
    return figure
