"""The phase diagram of Sasanuma et al. (Figures 2 and 3)."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from dynq.models.queue import Queue
from dynq.models.steady.regimes import phase
from dynq.reporting.plots import panels
from dynq.reporting.plots.text import keep_literal, legend_label

_COLOURS = {"ED": "#F6D9A8", "QED": "#BFE5D8", "QD": "#C3DDF0"}
_MEANINGS = {"ED": "all wait", "QED": "some wait", "QD": "none wait"}


def phase_plot(queues: Mapping[str, Queue] | None = None) -> Figure:
    """The regimes of large queues, by staffing level and by traffic intensity, with named queues marked."""
    places = {name: phase(queue) for name, queue in (queues or {}).items()}
    figure, (left, right) = panels(1, 2, "Service regimes of a large queue")
    figure.set_figheight(4.4)
    y = np.linspace(0, 1, 401)
    views = (
        (left, "Staffing level s/R", 1.5, lambda x: x, {"ED": 0.3, "QED": 0.75, "QD": 1.25}),
        (right, "Traffic intensity R/s", 4.0, _inverse, {"ED": 3.0, "QED": 1.7, "QD": 0.5}),
    )
    for axis, label, widest, scale, labels in views:
        marked = np.array([x for place in places.values() for x in np.ravel(scale(place.staffing))])
        widest = float(np.max(1.1 * marked[marked < 100], initial=widest))
        bounds: dict[str, tuple] = {"ED": (0.0, 1 - y), "QED": (1 - y, 1.0), "QD": (1.0, np.inf)}
        for regime, edges in bounds.items():
            low, high = (np.minimum(scale(edge), widest) for edge in edges)
            axis.fill_betweenx(y, low, high, facecolor=_COLOURS[regime], edgecolor="0.4", linewidth=0.6)
            height = 0.3 if regime == "ED" else 0.72
            axis.text(labels[regime], height, f"{regime}\n{_MEANINGS[regime]}", ha="center", va="center")
        axis.plot(1, 0, "o", color="black", markerfacecolor="white", clip_on=False, zorder=3)
        for place in places.values():
            x = np.minimum(scale(place.staffing), widest)
            axis.plot(np.ravel(x), np.ravel(place.intervention), "D", clip_on=False, zorder=4)
        axis.set(xlim=(0, widest), ylim=(0, 1), xlabel=label, ylabel="Intervention $1 - R_Q/R$")
        axis.grid(False)
    names = ["singular point", *(legend_label(str(name), 40) for name in places)]
    keep_literal(figure.legend(left.lines, names, loc="outside lower center", ncols=4, frameon=False))
    return figure


def _inverse(x: np.ndarray | float) -> np.ndarray:
    return 1 / np.maximum(x, 1e-300)
