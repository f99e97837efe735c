"""A bed study: what each number of beds brings, the choice through time, and its regret."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator, PercentFormatter

from dynq.reporting.beds.study import BedStudy
from dynq.reporting.plots import METHOD_STYLES, panels

CHOSEN, OTHER = "#0072B2", "#D55E00"


def overview(study: BedStudy) -> Figure:
    """The choice in the left column, and how it plays out in the right."""
    title = f"{study.case.name}: " if study.case.name else ""
    figure, axes = panels(3, 2, f"{title}{study.recommended:,} beds")
    draw_choice(axes[::2], study)
    draw_history(axes[1::2], study)
    return figure


def draw_choice(axes: list[Axes], study: BedStudy) -> None:
    """What each number of beds brings, on three axes."""
    _profit(axes[0], study)
    _service(axes[1], study, "lost", "Share who go elsewhere")
    _in_percent(axes[1])
    if len(study.cases) > 1:
        _regret(axes[2], study)
    else:
        _service(axes[2], study, study.wait, "Mean wait" + (", in days" if study.clock.unit else ""))
    for axis in axes:
        axis.axvline(study.recommended, color=CHOSEN, alpha=0.2, linewidth=6, zorder=0)
        axis.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
        axis.set_xlabel("Beds")


def draw_history(axes: list[Axes], study: BedStudy) -> None:
    """The choice through time, on three axes."""
    _through_time(axes[0], study, "residents", "Residents, and beds (dotted)")
    _through_time(axes[1], study, "waiting", "Waiting list")
    _through_time(axes[2], study, "lost", "Share who go elsewhere")
    _in_percent(axes[2])


def _in_percent(axis: Axes) -> None:
    axis.set_ylim(top=max(axis.get_ylim()[1], 0.01))
    axis.yaxis.set_major_formatter(PercentFormatter(1))


def _profit(axis: Axes, study: BedStudy) -> None:
    table = study.beds
    for method in study.answers:
        column = "profit" if method == study.method else f"profit_{method}"
        axis.plot(table["beds"], table[column], marker=".", label=method, **METHOD_STYLES.get(method, {}))
    axis.set_title("Profit, by each method", loc="left")
    axis.yaxis.set_major_formatter(EngFormatter(sep=""))
    axis.legend(frameon=False, fontsize="small")


def _service(axis: Axes, study: BedStudy, column: str, title: str) -> None:
    axis.plot(study.beds["beds"], study.beds[column], marker=".", color="black")
    limits = study.case.limits
    if limit := limits.lost if column == "lost" else limits.wait and limits.wait * study.days:
        axis.axhline(limit, color=OTHER, linestyle="--", label="limit")
        axis.legend(frameon=False, fontsize="small")
    axis.set_title(title, loc="left")
    axis.set_ylim(bottom=0)


def _regret(axis: Axes, study: BedStudy) -> None:
    names, lines = [], []
    for name, rows in study.scenarios.groupby("scenario", sort=False):
        names.append(str(name).replace("$", r"\$"))
        lines += axis.plot(rows["beds"], rows["regret"], marker=".")
    axis.set_title("Regret: profit below each scenario's best", loc="left")
    axis.yaxis.set_major_formatter(EngFormatter(sep=""))
    axis.legend(lines, names, frameon=False, fontsize="small", ncols=1 + len(names) // 8)


def _through_time(axis: Axes, study: BedStudy, column: str, title: str) -> None:
    for beds, colour in {study.best: OTHER, study.recommended: CHOSEN}.items():
        rows = study.time[study.time["beds"] == beds]
        label = f"{beds:,} beds, {'recommended' if colour == CHOSEN else 'most profitable'}"
        edges = np.append(0, rows["end"])
        axis.stairs(rows[column], edges, baseline=None, color=colour, linewidth=1.5, label=label)
        if column == "residents":
            axis.axhline(beds, color=colour, linestyle=":")
    axis.set_title(title, loc="left")
    axis.set_xlim(0, study.home.horizon)
    axis.set_xlabel(f"Time, in {study.clock.unit_name}" if study.clock.unit else "Time")
    if column != "residents":
        axis.set_ylim(bottom=0)
    if column == "waiting":
        axis.legend(frameon=False, fontsize="small")
