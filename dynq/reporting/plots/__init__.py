"""Pictures of results. Each module's functions return a matplotlib `Figure`, and touch no pyplot state."""

import io
from pathlib import Path

from matplotlib.figure import Figure

from dynq.io.files import write_file
from dynq.reporting.plots.text import add_fonts, set_title

# Okabe and Ito's colours, which readers with any colour vision can tell apart.
METHOD_STYLES: dict[str, dict] = {
    "fluid": {"color": "#E69F00"},
    "diffusion": {"color": "#CC79A7", "linestyle": ":"},
    "gva": {"color": "#009E73", "linestyle": "-."},
    "gsa": {"color": "#0072B2", "linestyle": "--"},
    "exact": {"color": "black", "zorder": 1.9},
}


def panels(rows: int, columns: int, title: str) -> tuple[Figure, list]:
    """A figure and its axes, row by row."""
    figure = Figure(figsize=(5.5 * columns, 3.1 * rows + 0.4), layout="constrained")
    set_title(figure, title)
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axis in axes:
        axis.spines[["top", "right"]].set_visible(False)
        axis.grid(alpha=0.25)
    return figure, axes


def save(figure: Figure, path: Path) -> None:
    """Write a figure in the format that the name ends in."""
    add_fonts(figure)
    buffer = io.BytesIO()
    figure.savefig(buffer, format=path.suffix.lower()[1:], dpi=130)
    write_file(path, buffer.getvalue())
