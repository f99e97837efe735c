"""A plan for teams: the staff of each team, and the service of each queue."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from dynq.reporting.phrases import words_of_table
from dynq.reporting.plots.page import BLUE, COLOURS, INK, NARROW, PALE, heading, panels, time_axis
from dynq.reporting.plots.plan import draw_targets, services
from dynq.reporting.plots.stairs import Stairs
from dynq.reporting.plots.text import LITERAL, legend_label

# The smaller teams are drawn as one, and only the busiest queues have a panel.
MOST_TEAMS_DRAWN, MOST_PANELS = len(COLOURS), 12


def staff_figure(plan: pd.DataFrame, apart: ArrayLike | None = None, *, width: float = 8.0) -> Figure:
    """The teams' agents, stacked. `apart` is the agents in each interval if every queue had its own."""
    teams = {str(name): rows for name, rows in plan.groupby("team", sort=False)}
    agents = {name: rows["agents"].to_numpy(float) for name, rows in teams.items()}
    if len(agents) > MOST_TEAMS_DRAWN:
        rest = sorted(agents, key=lambda name: -agents[name].sum())[MOST_TEAMS_DRAWN - 1 :]
        agents[f"{len(rest)} others"] = np.sum([agents.pop(name) for name in rest], 0)
    steps = Stairs.of(next(iter(teams.values())))
    figure, (axes,) = panels(width, [3.0])
    below = np.zeros(len(steps.starts))
    for colour, (name, own) in zip(COLOURS, agents.items(), strict=False):
        bounds = steps(below), steps(below + own)
        axes.fill_between(
            steps.times, *bounds, color=colour, alpha=0.8, linewidth=0, label=legend_label(name)
        )
        below = below + own
    if apart is not None:
        axes.plot(steps.times, steps(apart), color=INK, linewidth=1.2, label="Planned apart")
    axes.set_ylim(0, max(axes.get_ylim()[1], 1))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    time_axis(axes, steps.clock, steps.starts[0], steps.ends[-1], width)
    heading(axes, words_of_table(plan).heading("{words.agents} in each team"))
    return figure


def service_figure(plan: pd.DataFrame, *, width: float = 8.0) -> Figure:
    """A panel for each target of each queue, with the confidence interval of a simulated figure as a band."""
    queues = sorted(plan.groupby("queue", sort=False), key=lambda named: -named[1]["volume"].sum())
    shown = [(rows, service) for _, rows in queues for service in services(rows)][:MOST_PANELS]
    shown.sort(key=lambda panel: panel[0].index[0])
    across = 2 if width >= NARROW and len(shown) > 4 else 1
    figure, grid = panels(width, [1.55] * -(-len(shown) // across), across, shared=False)
    whole = Stairs.of(plan[plan["team"] == plan["team"].iloc[-1]])
    for axes, (rows, service) in zip(grid, shown, strict=False):
        steps, values = whole.of_some(rows), service.values(rows, rows)
        margins = [f"{column}_ci" for column in service.columns if f"{column}_ci" in rows]
        if margins:
            margin = rows[margins].sum(axis=1).to_numpy()
            axes.fill_between(
                steps.times, steps(values - margin), steps(values + margin), color=PALE, linewidth=0
            )
        axes.plot(steps.times, steps(values), color=BLUE, linewidth=1.4 if len(rows) < 25 * width else 0.9)
        draw_targets(axes, service, rows)
        time_axis(axes, whole.clock, whole.starts[0], whole.ends[-1], width / across)
        _title(axes, f"{legend_label(rows['queue'].iloc[0])}: {service.named(rows).lower()}")
    for axes in grid[len(shown) :]:
        axes.set_visible(False)
    return figure


def backlog_figure(plan: pd.DataFrame, queues: list[str], *, width: float = 8.0) -> Figure:
    """For each of these queues, how much waits at the end of each interval, and the agents kept free from it."""
    lines = []
    for name in queues:
        rows = plan[plan["queue"] == name]
        lines.append((f"{legend_label(name)}: waiting", rows, "backlog"))
        if "keep_free" in rows and rows["keep_free"].any():
            lines.append((f"{legend_label(name)}: kept free for other work", rows, "keep_free"))
    figure, grid = panels(width, [1.55] * len(lines[:MOST_PANELS]), shared=False)
    whole = Stairs.of(plan[plan["team"] == plan["team"].iloc[-1]])
    for axes, (title, rows, column) in zip(grid, lines, strict=False):
        steps = whole.of_some(rows)
        if column == "backlog":
            axes.plot(steps.ends, rows[column], color=BLUE, linewidth=1.4)
        else:
            axes.plot(steps.times, steps(rows[column].to_numpy(float)), color=BLUE, linewidth=1.4)
        axes.set_ylim(0, max(axes.get_ylim()[1], 1))
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        time_axis(axes, whole.clock, whole.starts[0], whole.ends[-1], width)
        _title(axes, title)
    return figure


def _title(axes: Axes, text: str) -> None:
    """With no legend, which the caption stands in for. A queue's name is never taken for mathematics."""
    axes.set_title(text, loc="left", fontsize=10, fontweight="bold", color=INK, **LITERAL)
