"""Massey and Pender (2018): dynamic rate Erlang-A queues. Prints Tables 1 and 2, and draws Figures 1 to 9.

Usage: python massey_pender.py [FOLDER]

Where the paper simulates, this solves the forward equations, as the method "exact".
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import dynq
from dynq import steady
from dynq.plots import METHOD_STYLES, panels, save

small = dynq.Queue(dynq.Sinusoid(10, 2), service_rate=1, abandon_rate=0.5, servers=10)
large = dynq.Queue(dynq.Sinusoid(100, 20), service_rate=1, abandon_rate=0.5, servers=100)
ts = np.linspace(0, 20, 201)
paths = {
    method: dynq.solve(small, ts, method, initial=100) for method in ("diffusion", "gva", "gsa", "exact")
}
SETTLED = ts >= 8  # The paper's start, 100 customers, would dwarf the rest.


def compare(axis, measure, methods):
    for method in methods:
        axis.plot(
            ts[SETTLED], getattr(paths[method], measure)[SETTLED], label=method, **METHOD_STYLES[method]
        )
    axis.set(title=measure.capitalize(), xlabel="Time")
    axis.legend()


def mean_and_variance(title, *methods):
    figure, (left, right) = panels(1, 2, title)
    compare(left, "mean", methods)
    compare(right, "variance", methods)
    return figure


def ellipse():
    figure, (axis,) = panels(1, 1, "Figure 2: the infinite-server limit cycle")
    for initial, label in (80, "from 80"), (None, "limit cycle"):
        orbit = steady.ellipse(large, ts, initial)
        axis.plot(orbit.mean, orbit.slope, label=label)
    axis.set(xlabel="q", ylabel="dq/dt")
    axis.legend()
    return figure


def cylinder():
    figure = Figure((7, 6), layout="constrained")
    figure.suptitle("Figure 3: the fluid limit in phase space and time", fontweight="bold")
    axis = figure.add_subplot(projection="3d", xlabel="q", ylabel="dq/dt", zlabel="Time")
    for beta in 2, 1, 0.5:
        path = dynq.solve(large.replace(abandon_rate=beta), ts, "diffusion", initial=80)
        axis.plot(path.mean, path.slope, ts, label=f"β = {beta}")
    axis.set_box_aspect(None, zoom=0.9)
    axis.legend()
    return figure


def skew():
    figure, (left, right) = panels(1, 2, "Figure 6: the skew, which lifts the mean above the median")
    compare(left, "skewness", ["gsa", "exact"])
    median = (paths["exact"].probabilities.cumsum(1) < 0.5).sum(1)
    right.step(ts[SETTLED], median[SETTLED], where="mid", label="exact median")
    compare(right, "mean", ["exact"])
    return figure


def stabilized(number, method):
    figure, (left, right) = panels(1, 2, f"Figure {number}: a steady delay probability by {method}")
    for target in np.arange(1, 10) / 10:
        schedule = dynq.stabilize(large, ts[:101], target, method, initial=100)
        path = dynq.solve(large.replace(servers=schedule.piecewise()), ts[:101], "exact", 100, states=256)
        left.plot(path.times, path.delay_probability)
        right.step(schedule.times, schedule.servers, where="post")
    left.set(title="Exact delay probability", xlabel="Time", ylim=(0, 1), yticks=np.arange(11) / 10)
    right.set(title="Servers for the targets 0.1, 0.2, ..., 0.9", xlabel="Time")
    return figure


figures = {
    1: mean_and_variance("Figure 1: the fluid and diffusion limits", "diffusion", "exact"),
    2: ellipse(),
    3: cylinder(),
    4: mean_and_variance("Figure 4: GVA", "diffusion", "gva", "exact"),
    5: mean_and_variance("Figure 5: GSA", "diffusion", "gva", "gsa", "exact"),
    6: skew(),
    7: stabilized(7, "diffusion"),
    8: stabilized(8, "gva"),
    9: stabilized(9, "gsa"),
}
folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)
for number, figure in figures.items():
    save(figure, folder / f"massey-pender-{number}.png")

arrivals, tables = np.arange(7.0, 12), {}
for number, queue in (1, small), (2, large):
    methods = ("fluid", "gva", "gsa", "exact")
    delays = {method: dynq.virtual_delay(queue, arrivals, method, states=256) for method in methods}
    tables[number] = pd.DataFrame(delays, arrivals)
    print(f"Table {number}: the virtual delay\n", tables[number].round(4), "\n")

law = steady.queue_law(small.replace(arrival_rate=10))
departures = steady.functional_cumulants(law, lambda n: np.minimum(n, 10) + 0.5 * np.maximum(n - 10, 0))
cumulants = pd.DataFrame(
    {"of the queue": steady.cumulants(law), "of the departure rate": departures}, range(1, 7)
)
print("Corollary 2: cumulants in the steady state at λ = 10\n", cumulants.round(4))
