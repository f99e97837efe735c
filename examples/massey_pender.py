"""Massey and Pender (2018): dynamic rate Erlang-A queues.

Usage: python massey_pender.py [FOLDER] [--all]

Each method takes seconds to compile, so the fluid and diffusion limits and GSA are drawn only with --all.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import dynq
from dynq import steady
from dynq.plots import METHOD_STYLES, panels, save

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", nargs="?", default=".", type=Path)
parser.add_argument("--all", action="store_true")
given = parser.parse_args()
given.folder.mkdir(parents=True, exist_ok=True)
methods = ["diffusion", "gva", "gsa", "exact"] if given.all else ["gva", "exact"]
best = methods[-2]

small = dynq.Queue(dynq.Sinusoid(10, 2), service_rate=1, abandon_rate=0.5, servers=10)
large = dynq.Queue(dynq.Sinusoid(100, 20), service_rate=1, abandon_rate=0.5, servers=100)
arrivals, columns = np.arange(7.0, 12), [name.replace("diffusion", "fluid") for name in methods]
for number, queue in (1, small), (2, large):
    delays = {method: dynq.virtual_delay(queue, arrivals, method, states=256) for method in columns}
    print(f"Table {number}: the virtual delay\n", pd.DataFrame(delays, arrivals).round(4), "\n")

figure, axes = panels(2, 3, "Dynamic rate Erlang-A queues, after Massey and Pender")
mean, variance, skewness, phase, stable, staff = axes
ts = np.linspace(0, 40, 401)
for method in methods:
    path = dynq.solve(small, ts, method, initial=100, states=256)
    for axis, values in (mean, path.mean), (variance, path.variance), (skewness, path.skewness):
        axis.plot(ts[100:], values[100:], label=method, **METHOD_STYLES[method])
mean.set(title="Figures 1, 4 and 5: mean", xlabel="Time")
variance.set(title="Figures 1, 4 and 5: variance", xlabel="Time")
skewness.set(title="Figure 6: skewness", xlabel="Time")
skewness.legend(fontsize="small")

for start, style in (80, "C0"), (None, "k"):
    orbit = steady.ellipse(large, ts, initial=start)
    phase.plot(orbit.mean, orbit.slope, style)
phase.set(title="Figure 2: the infinite-server limit cycle", xlabel="q", ylabel="dq/dt")

for target in 0.1, 0.3, 0.5, 0.7, 0.9:
    servers = dynq.stabilize(large, ts, target, best, initial=100).servers
    staffed = large.replace(servers=dynq.Piecewise(ts - 0.05, servers))
    stable.plot(ts, dynq.solve(staffed, ts, "exact", initial=100, states=256).delay_probability)
    staff.step(ts, servers, where="mid")
stable.set(title=f"Figures 8 and 9: exact P(delay) under {best.upper()}'s staff", xlabel="Time", ylim=(0, 1))
staff.set(title="Figures 8 and 9: servers for targets 0.1, 0.3, ..., 0.9", xlabel="Time")
save(figure, given.folder / "massey-pender.png")

fixed = small.replace(arrival_rate=10)
law = steady.queue_law(fixed)
departures = steady.functional_cumulants(law, lambda n: np.minimum(n, 10) + 0.5 * np.maximum(n - 10, 0))
table = {"of the queue": steady.cumulants(law), "of the departure rate": departures}
print("Corollary 2: cumulants in the steady state at λ = 10\n", pd.DataFrame(table, range(1, 7)).round(4))
if not given.all:
    print("\nAdd --all for the fluid and diffusion limits and GSA.")
