"""Each closure's error against the exact method: `python -m benchmarks.accuracy` prints and draws it."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import dynq
from dynq.models.methods import METHODS

SERVERS = (10, 30, 100, 300, 1000)
CONTROLS = {"no control": (0, 0), "ε = 20%, τ = 10%": (0.2, 0.1)}
CLOSURES = [name for name in METHODS if name != "exact"]
MEASURES = {
    "delay": "Delay probability (points)",
    "mean": "Mean number present (%)",
    "sd": "Standard deviation (%)",
}
TS = np.linspace(6, 6 + 2 * np.pi, 127)
PICTURE = Path(__file__).parent.parent / "docs" / "accuracy.png"


def errors(control: str, servers: int, method: str) -> dict:
    """The largest over one period of demand."""
    queue = dynq.Queue(dynq.Sinusoid(servers, servers / 5), 1, 0.5, servers, *CONTROLS[control])
    exact, closure = dynq.solve(queue, TS, "exact", states=1536), dynq.solve(queue, TS, method)
    gaps = {
        "delay": closure.delay_probability - exact.delay_probability,
        "mean": closure.mean / exact.mean - 1,
        "sd": np.sqrt(closure.variance / exact.variance) - 1 if method != "fluid" else np.nan,
    }
    case = {"control": control, "servers": servers, "method": method}
    return case | {name: 100 * np.max(np.abs(gap)) for name, gap in gaps.items()}


def draw(table: pd.DataFrame) -> Figure:
    figure = Figure((10, 5.6), layout="constrained")
    grid = figure.subplots(len(CONTROLS), len(MEASURES), sharex=True, sharey="col")
    for row, control in zip(grid, CONTROLS, strict=True):
        for axes, (name, title) in zip(row, MEASURES.items(), strict=True):
            for method in CLOSURES:
                rows = table[(table.control == control) & (table.method == method)]
                axes.loglog(rows.servers, rows[name], "o-", label=method, markersize=4)
            axes.set_title(f"{title}\n{control}", fontsize=10)
            axes.set_xticks(SERVERS, map(str, SERVERS))
            axes.yaxis.set_major_formatter("{x:g}")
            axes.grid(alpha=0.3)
    figure.supxlabel("Servers", fontsize=10)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    return figure


if __name__ == "__main__":
    table = pd.DataFrame(errors(c, s, m) for c in CONTROLS for s in SERVERS for m in CLOSURES)
    for name, title in MEASURES.items():
        wide = table.pivot_table(name, ["control", "method"], "servers", sort=False)
        print(f"\n{title}\n{wide.to_string(float_format='{:.2g}'.format)}")
    draw(table).savefig(PICTURE, dpi=100)
