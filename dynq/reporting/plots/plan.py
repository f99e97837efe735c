"""A plan: its calls, its staff and its service, through time or as a calendar.

Each function takes one queue's plan as `dynq.staff` returns it. `erlang_c` is a second plan for the
same rows, and needs only `agents` and the measures.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, TwoSlopeNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter
from numpy.typing import ArrayLike, NDArray

from dynq.reporting.phrases import words_of_table
from dynq.reporting.plots.page import BLUE, GREY, INK, NARROW, ORANGE, PALE, RED, heading, panels, time_axis
from dynq.reporting.plots.stairs import Stairs
from dynq.reporting.plots.text import legend_label
from dynq.reporting.wallclock import WallClock, wall_clock
from dynq.schema.measures import MEASURES
from dynq.schema.planning import BOUNDS, SETTINGS
from dynq.units import DAY, format_duration


class Service(NamedTuple):
    """A measure that can have a target. It is the sum of `columns`."""

    title: str
    columns: tuple[str, ...]
    target: str
    more_is_better: bool = False
    is_share: bool = True

    def values(self, table: pd.DataFrame, plan: pd.DataFrame) -> NDArray[np.float64]:
        return np.where(plan["volume"] > 0, table[list(self.columns)].sum(axis=1), np.nan)

    def bound(self, plan: pd.DataFrame) -> float | None:
        value = plan[self.target].iloc[0] if self.target in plan else np.nan
        return None if pd.isna(value) else float(value)

    def named(self, plan: pd.DataFrame) -> str:
        return _said(self.title, plan, threshold=format_duration(plan["threshold_s"].iloc[0]))

    def formatter(self) -> FuncFormatter | PercentFormatter:
        return FuncFormatter(lambda value, _: f"{100 * value:.6g}%" if self.is_share else f"{value:,g}s")


SERVICES = [
    Service(
        bound.title,
        tuple(MEASURES[measure].column for measure in bound.measures),
        SETTINGS[name].column,
        bound.at_least,
        bound.is_share,
    )
    for name, bound in BOUNDS.items()
]


def _said(template: str, plan: pd.DataFrame, **values: str) -> str:
    return words_of_table(plan).heading(template, **values)


def services(plan: pd.DataFrame) -> list[Service]:
    """Those with a target, or else the service level."""
    found = [service for service in SERVICES if service.bound(plan) is not None]
    has_floor = "target_floor" in plan and plan["target_floor"].notna().any()
    return found if SERVICES[0] in found or (found and not has_floor) else [*found, SERVICES[0]]


def plan_figure(
    plan: pd.DataFrame,
    erlang_c: pd.DataFrame | None = None,
    *,
    least: ArrayLike | None = None,
    name: str = "This plan",
    width: float = 8.0,
) -> Figure:
    """Calls, agents and each measure that has a target. `least` is the agents that shifts had to cover."""
    steps, shown, lengths = Stairs.of(plan), services(plan), plan["interval_s"].to_numpy(float)
    times, thin = steps.times, 0.6 if len(plan) > 25 * width else 1.0

    def lines(axes: Axes, ours: ArrayLike, theirs: ArrayLike | None) -> None:
        axes.plot(
            times, steps(ours), color=BLUE, linewidth=1.8 * thin, label=legend_label(name, 40), zorder=3
        )
        if theirs is not None:
            axes.plot(times, steps(theirs), color=ORANGE, linewidth=1.2 * thin, label="Erlang C")

    backlogs = _backlogs(plan)
    figure, (calls, staff, *others) = panels(width, [1.3, 2.1] + [1.5] * len(backlogs) + [1.9] * len(shown))
    for title, values in backlogs.items():
        axes = others.pop(0)
        axes.plot(steps.ends, values, color=BLUE, linewidth=1.8 * thin)
        axes.set_ylim(bottom=0)
        heading(axes, title)
    calls.fill_between(times, steps(plan["volume"]), color=PALE, linewidth=0)
    heading(calls, _said(_calls_title(lengths), plan))
    lines(staff, plan["agents"], None if erlang_c is None else erlang_c["agents"])
    if least is not None:
        staff.fill_between(times, steps(least), color=PALE, linewidth=0, label="Least plan")
    heading(staff, _said("{words.agents_on_the_phones}", plan))
    for axes in calls, staff:
        axes.set_ylim(0, max(axes.get_ylim()[1], 1))
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
    for axes, service in zip(others, shown, strict=True):
        lines(axes, service.values(plan, plan), None if erlang_c is None else service.values(erlang_c, plan))
        draw_targets(axes, service, plan)
        heading(axes, service.named(plan))
    time_axis(others[-1], steps.clock, steps.starts[0], steps.ends[-1], width)
    return figure


def _backlogs(plan: pd.DataFrame) -> dict[str, pd.Series]:
    """For work that is carried over, how much waits at the end of each interval, and for how long. By title."""
    if "backlog" not in plan:
        return {}
    return {
        _said("{words.calls} waiting", plan): plan["backlog"],
        "Age of the oldest, in hours": plan["oldest_s"] / 3600,
    }


def _calls_title(lengths: NDArray[np.float64]) -> str:
    return f"{{words.calls}} per {format_duration(lengths[0]) if np.ptp(lengths) == 0 else 'interval'}"


def draw_targets(axes: Axes, service: Service, plan: pd.DataFrame) -> None:
    daily = "target_per" in plan and plan["target_per"].iloc[0] == "day"
    floor = service._replace(target="target_floor").bound(plan) if service.more_is_better else None
    for label, bound, style in (
        ("Day's target" if daily else "Target", service.bound(plan), "--"),
        ("Floor", floor, ":"),
    ):
        if bound is not None:
            axes.axhline(bound, color=INK, linestyle=style, linewidth=1, label=label)
    low, high = axes.get_ylim()
    room = 0.04 * (high - low)
    axes.set_ylim(max(low - room, 0), min(high + room, 1 + room / 2 if service.is_share else np.inf))
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(service.formatter())


def calendar_figure(
    plan: pd.DataFrame, erlang_c: pd.DataFrame | None = None, *, name: str = "This plan", width: float = 8.0
) -> Figure:
    """The same for many days: a row for each day, coloured through its hours."""
    clock, lengths = wall_clock(plan["start"]), plan["interval_s"].to_numpy(float)
    blues = LinearSegmentedColormap.from_list("", ["#eef3f8", BLUE, "#0b2545"])
    maps: list[tuple[str, ArrayLike, dict]] = [
        (_said(_calls_title(lengths), plan), plan["volume"], {"cmap": blues, "vmin": 0}),
        (_said("{words.agents_on_the_phones}", plan), plan["agents"], {"cmap": blues, "vmin": 0}),
    ]
    plans = {name: plan} | ({} if erlang_c is None else {"Erlang C": erlang_c})
    for service in services(plan):
        values = {who: service.values(table, plan) for who, table in plans.items()}
        colours = _colours(service, service.bound(plan), np.concatenate(list(values.values())))
        maps += [(f"{who}: {service.named(plan).lower()}", each, colours) for who, each in values.items()]
    across = 1 if width < NARROW else 2
    down, days = -(-len(maps) // across), int(clock.days.max()) + 1
    height = min(1.3 + 0.065 * days, 9 / down if across > 1 else 4)
    figure, grid = panels(width, [height] * down, across, shared=False)
    for axes, (title, shades, colours) in zip(grid, maps, strict=False):
        style = dict(colours)
        bar = style.pop("bar", {})
        cells, hours = _by_day(clock, lengths, np.asarray(shades, float))
        image = axes.imshow(cells, aspect="auto", interpolation="none", extent=(*hours, days, 0), **style)
        scale = figure.colorbar(image, ax=axes, pad=0.02, aspect=25, **bar)
        scale.ax.tick_params(labelsize=8, colors=GREY, length=2)
        scale.ax.spines["outline"].set_visible(False)
        _name_the_days(axes, clock, days)
        time_axis(axes, WallClock(clock.starts, None, ()), *hours, width / across)
        axes.grid(False)
        heading(axes, title)
    for axes in grid[len(maps) :]:
        axes.set_visible(False)
    return figure


def _colours(service: Service, bound: float | None, values: NDArray[np.float64]) -> dict:
    """Blue meets the target and red misses it, with a break between them so that a narrow miss shows."""
    known = np.append(values[np.isfinite(values)], bound or [])
    low, high = (known.min(), known.max()) if len(known) else (0.0, 1.0)
    if bound is None:
        return {"cmap": "viridis", "vmin": low, "vmax": high, "bar": {"format": service.formatter()}}
    shades = [RED, "#f6c9b0", "#dbe8f5", BLUE][:: 1 if service.more_is_better else -1]
    low, high = min(low, 0.9 * bound - 1e-6), max(high, bound + 0.01 * min(bound, 1) + 1e-6)
    ticks = FuncFormatter(lambda value, _: f"{100 * value:.3g}%" if service.is_share else f"{value:,.0f}s")
    return {
        "cmap": LinearSegmentedColormap.from_list("", list(zip((0, 0.5, 0.5, 1), shades, strict=True))),
        "norm": TwoSlopeNorm(bound, low, high),
        "bar": {"format": ticks, "ticks": [low, bound, high]},
    }


def _by_day(
    clock: WallClock, lengths: NDArray[np.float64], values: NDArray[np.float64]
) -> tuple[NDArray[np.float64], tuple[float, float]]:
    """A grid of days by times of day, cut to the hours that are ever open, and those hours."""
    across = int(np.clip(round(DAY / np.gcd.reduce(np.append(clock.starts, lengths).astype(int))), 24, 288))
    middles = (np.arange((clock.days.max() + 1) * across) + 0.5) * DAY / across
    row = np.searchsorted(np.maximum.accumulate(clock.starts), middles, "right") - 1
    inside = ((row >= 0) & (middles < (clock.starts + lengths)[row])).reshape(-1, across)
    first, last = np.flatnonzero(inside.any(0))[[0, -1]] if inside.any() else (0, across - 1)
    cells = np.where(inside, values[row].reshape(inside.shape), np.nan)[:, first : last + 1]
    return cells, (first * DAY / across, (last + 1) * DAY / across)


def _name_the_days(axes: Axes, clock: WallClock, days: int) -> None:
    monday = -clock.first.weekday() % 7 if clock.first else 0
    named = range(monday, days, 7 * -(-days // 70))
    axes.set_yticks([day + 0.5 for day in named], [clock.day_name(day, "%a {} %b") for day in named])
