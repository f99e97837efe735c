"""A bed study: what each number of beds brings, and how the choice plays out. Every panel has a legend."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FuncFormatter, MaxNLocator

from dynq.reporting.beds.study import BedStudy
from dynq.reporting.beds.tables import choices, in_days, table, wait_column
from dynq.reporting.plots.page import BLUE, COLOURS, GREEN, GREY, INK, ORANGE, RED, heading, panels
from dynq.reporting.plots.text import legend_label, set_title
from dynq.schema.beds import BED_LIMITS
from dynq.text import percent

_COLOUR_OF = {"recommended": BLUE, "most profitable": ORANGE, "today": GREEN}
Panel = Callable[[Axes, BedStudy], str]


def overview(study: BedStudy) -> Figure:
    """All the panels on one sheet: the choice, and then how it plays out."""
    figure = _column([*_choice_panels(study), *_history_panels(study)], study, 9)
    title = f"{study.case.name}: " if study.case.name else ""
    set_title(figure, f"{title}{study.recommended:,} beds")
    return figure


def choice_figure(study: BedStudy, *, width: float = 8) -> Figure:
    """The profit, and each measure that has a limit, against the number of beds."""
    return _column(_choice_panels(study), study, width)


def history_figure(study: BedStudy, *, width: float = 8) -> Figure:
    """The beds in use, the waiting list and the service, through time."""
    return _column(_history_panels(study), study, width)


def regret_figure(study: BedStudy, *, width: float = 8) -> Figure:
    """For each scenario, the profit that each number loses to the best."""
    return _column([_regret], study, width)


def _column(drawn: list[Panel], study: BedStudy, width: float) -> Figure:
    figure, grid = panels(width, [2.3] * len(drawn), shared=False)
    for axes, draw in zip(grid, drawn, strict=True):
        heading(axes, draw(axes, study))
    return figure


def _measures(study: BedStudy) -> list[str]:
    """The keys of the limits to draw: those that are set, or else the one that says most."""
    return list(study.limits.values) or ["max_wait" if study.case.is_patient else "max_lost"]


def _choice_panels(study: BedStudy) -> list[Panel]:
    service: list[Panel] = [functools.partial(_service_by_beds, name) for name in _measures(study)]
    return [_profit, *service] if study.case.is_priced else service


def _history_panels(study: BedStudy) -> list[Panel]:
    service = [name for name in _measures(study) if name != "max_occupancy"][-1:]
    return [_residents, _waiting, *(functools.partial(_service_through_time, name) for name in service)]


def _profit(axes: Axes, study: BedStudy) -> str:
    _by_beds(axes, study, "profit", "mean")
    axes.yaxis.set_major_formatter(EngFormatter(sep=""))
    return "Profit"


def _service_by_beds(name: str, axes: Axes, study: BedStudy) -> str:
    column = _column_of(study, name)
    if study.limits.every_year and len(study.home.years) > 1:
        years = table(study, "years").groupby("beds")[column]
        worst = years.min() if BED_LIMITS[name].at_least else years.max()
        axes.plot(worst.index, worst, color=GREY, linestyle=":", label="worst year")
    _by_beds(axes, study, column, "mean")
    return _finish_service(axes, study, name)


def _service_through_time(name: str, axes: Axes, study: BedStudy) -> str:
    by_year = len(study.home.years) > 2
    _through_time(axes, study, table(study, "years" if by_year else "time"), _column_of(study, name))
    return _finish_service(axes, study, name) + ", by year" * by_year


def _residents(axes: Axes, study: BedStudy) -> str:
    _through_time(axes, study, table(study, "time"), "residents")
    for beds, label in choices(study).items():
        axes.axhline(beds, color=_COLOUR_OF[label], linestyle=":", linewidth=1)
    axes.plot([], [], color=GREY, linestyle=":", label="all the beds")
    return "Beds in use"


def _waiting(axes: Axes, study: BedStudy) -> str:
    _through_time(axes, study, table(study, "time"), "waiting")
    axes.set_ylim(bottom=0)
    return "Waiting list"


def _regret(axes: Axes, study: BedStudy) -> str:
    for i, (name, rows) in enumerate(table(study, "scenarios").groupby("scenario", sort=False)):
        style: dict[str, Any] = {
            "color": COLOURS[i % len(COLOURS)],
            "marker": ".xs"[i // len(COLOURS)],
            "markersize": 5,
        }
        axes.plot(rows["beds"], rows["regret"], label=legend_label(str(name), 40), **style)
    axes.axvline(study.recommended, color=BLUE, alpha=0.2, linewidth=6, zorder=0, label="recommended")
    axes.yaxis.set_major_formatter(EngFormatter(sep=""))
    _beds_axis(axes)
    return "Profit below each scenario's best"


def _column_of(study: BedStudy, name: str) -> str:
    return wait_column(study) if name == "max_wait" else BED_LIMITS[name].measures[0]


def _finish_service(axes: Axes, study: BedStudy, name: str) -> str:
    """Draw a measure's limit and scale its axis. It returns the panel's title."""
    is_wait, bound = name == "max_wait", BED_LIMITS[name]
    if limit := study.limits.values.get(name):
        axes.axhline(
            in_days(study, limit) if is_wait else limit, color=RED, linestyle="--", linewidth=1, label="limit"
        )
    if name in ("max_wait", "max_lost"):
        axes.set_ylim(0, max(1.05 * axes.get_ylim()[1], 0.01))
    if not is_wait:
        axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: percent(round(share, 8))))
    time = study.case.admitted_within and study.case.admitted_within.time
    title = bound.title.format(threshold=f"within {study.clock.show(time)}" if time else "at once")
    return title + ", in days" * bool(is_wait and study.clock.unit)


def _by_beds(axes: Axes, study: BedStudy, column: str, label: str) -> None:
    values = table(study, "beds").set_index("beds")[column]
    axes.plot(values.index, values, marker=".", color=INK, linewidth=1.2, label=label)
    for beds, choice in choices(study).items():
        axes.plot(
            beds, values[beds], "o", color=_COLOUR_OF[choice], markersize=8, label=f"{choice}: {beds:,}"
        )
    _beds_axis(axes)


def _beds_axis(axes: Axes) -> None:
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    axes.set_xlabel("Beds", color=GREY)


def _through_time(axes: Axes, study: BedStudy, frame: pd.DataFrame, column: str) -> None:
    for beds, choice in choices(study).items():
        rows = frame[frame["beds"] == beds]
        style: dict[str, Any] = {
            "color": _COLOUR_OF[choice],
            "linewidth": 1.6,
            "label": f"{choice}: {beds:,}",
        }
        axes.stairs(rows[column], np.append(0, rows["end"]), baseline=None, **style)
    axes.set_xlim(0, study.home.horizon)
    axes.set_xlabel(f"{study.clock.unit_name.capitalize()} from today", color=GREY)
