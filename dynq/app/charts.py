"""Charts, as the plain dictionaries that Plotly's script draws."""

import html
import math
from collections.abc import Iterable
from typing import Any

from dynq.app.exchange import Chart

# As in the reports' pictures, which cannot be imported without Matplotlib.
BLUE, ORANGE, RED, GREEN = "#1f66ad", "#d97d0d", "#b3261e", "#2a8a6b"
INK, GREY, PALE, FAINT = "#1c2430", "#566170", "#a9c1dc", "#e8edf3"
COLOURS = (BLUE, GREEN, "#7b52ab", "#b04a6b", GREY, "#1595a8", "#8a6d1f")

Trace = dict[str, Any]


def line(name: str, x: Iterable[Any], y: Iterable[Any], colour: str = BLUE, **style: Any) -> Trace:
    """`style` is that of Plotly's line, such as `shape` or `dash`."""
    return _trace(name, x, y) | {
        "type": "scatter",
        "mode": "lines",
        "line": {"color": colour, "width": 2} | style,
    }


def bars(name: str, x: Iterable[Any], y: Iterable[Any], colour: str = PALE) -> Trace:
    return _trace(name, x, y) | {"type": "bar", "marker": {"color": colour}}


def level(name: str, x: list[Any], value: float, colour: str = INK) -> Trace:
    """A target or a limit, across the whole of `x`."""
    return line(name, [x[0], x[-1]], [value, value], colour, dash="dash", width=1.2) | {"hoverinfo": "skip"}


def chart(
    title: str,
    traces: list[Trace],
    x_axis: dict[str, Any],
    form: str,
    *,
    height: int = 170,
    comparable: bool = True,
    **y_axis: Any,
) -> Chart:
    """`form` is the format of the values under the pointer, such as ".1%". The axes take Plotly's settings."""
    ticks = "~%" if form.endswith("%") else ",~r"
    layout = {
        "height": height,
        "margin": {"l": 60, "r": 8, "t": 26, "b": 28},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": GREY},
        "hovermode": "x unified",
        "hoverdistance": -1,
        "hoverlabel": {"font": {"color": INK}, "bordercolor": PALE},
        "dragmode": False,
        "bargap": 0.12,
        "showlegend": len(traces) > 1,
        "legend": {"orientation": "h", "x": 1, "xanchor": "right", "y": 1, "yanchor": "bottom"},
        "xaxis": {"showgrid": False, "zeroline": False, "linecolor": PALE, "automargin": True} | x_axis,
        "yaxis": {
            "gridcolor": FAINT,
            "zeroline": False,
            "ticklabelstandoff": 6,
            "hoverformat": form,
            "tickformat": ticks,
        }
        | y_axis,
    }
    return Chart(title, traces, layout, comparable)


def beside(new: Chart, old: Chart | None) -> Chart:
    """A chart with the first trace of an earlier one, if that differs."""
    if old is None or not (new.comparable and old.comparable):
        return new
    ours, theirs = new.traces[0], old.traces[0]
    if (ours["x"], ours["y"]) == (theirs["x"], theirs["y"]):
        return new
    style = theirs["line"] | {"color": ORANGE, "width": 1.4}
    before = theirs | {"name": "Before", "mode": "lines", "line": style, "fill": "none", "showlegend": True}
    return new._replace(traces=[*new.traces, before], layout=new.layout | {"showlegend": True})


def _trace(name: str, x: Iterable[Any], y: Iterable[Any]) -> Trace:
    """Plotly reads tags in a name, so it is escaped. JSON has no NaN, and None leaves a gap."""
    values = [float(value) if value is not None and math.isfinite(value) else None for value in y]
    return {"name": html.escape(name, quote=False), "x": list(x), "y": values}
