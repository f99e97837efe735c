"""Massey and Pender (2018): dynamic rate Erlang-A queues. Usage: python massey_pender.py [FOLDER]"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import dynq
from dynq import steady
from dynq.io.plots import METHOD_STYLES, panels, save

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)

small = dynq.Queue(dynq.Sinusoid(10, 2), service_rate=1, abandon_rate=0.5, servers=10)
large = dynq.Queue(dynq.Sinusoid(100, 20), service_rate=1, abandon_rate=0.5, servers=100)
methods, arrivals = ["fluid", "gva", "gsa", "exact"], np.arange(7.0, 12)
for number, queue in (1, small), (2, large):
    delays = {method: dynq.virtual_delay(queue, arrivals, method, states=256) for method in methods}
    print(f"Table {number}: the virtual delay\n", pd.DataFrame(delays, arrivals).round(4), "\n")

figure, axes = panels(2, 3, "Dynamic rate Erlang-A queues, after Massey and Pender")
mean, variance, skewness, phase, stable, staff = axes
ts = np.linspace(0, 40, 401)
for method in "diffusion", "gva", "gsa", "exact":
    path = dynq.solve(small, ts, method, initial=100, states=256)
    for axis, values in (mean, path.mean), (variance, path.variance), (skewness, path.skewness):
        axis.plot(ts[100:], values[100:], label=method, **METHOD_STYLES[method])
mean.set(title="Figures 1, 4 and 5: mean", xlabel="Time")
variance.set(title="Figures 1, 4 and 5: variance", xlabel="Time")
skewness.set(title="Figure 6: skewness", xlabel="Time")
mean.legend(ncols=2, fontsize="small")

for start, style in (80, "C0"), (None, "k"):
    orbit = steady.ellipse(large, ts, initial=start)
    phase.plot(orbit.mean, orbit.slope, style)
phase.set(title="Figure 2: the infinite-server limit cycle", xlabel="q", ylabel="dq/dt")

for target in 0.1, 0.3, 0.5, 0.7, 0.9:
    servers = dynq.stabilize(large, ts, target, "gsa", initial=100).servers
    staffed = large.replace(servers=dynq.Piecewise(ts - 0.05, servers))
    stable.plot(ts, dynq.solve(staffed, ts, "exact", initial=100, states=256).delay_probability)
    staff.step(ts, servers, where="mid")
stable.set(title="Figure 9: exact delay probability under GSA's staff", xlabel="Time", ylim=(0, 1))
staff.set(title="Figure 9: servers for targets 0.1, 0.3, ..., 0.9", xlabel="Time")
save(figure, folder / "massey-pender.png")

fixed = small.replace(arrival_rate=10)
law = steady.queue_law(fixed)
departures = steady.functional_cumulants(law, lambda n: np.minimum(n, 10) + 0.5 * np.maximum(n - 10, 0))
table = {"of the queue": steady.cumulants(law), "of the departure rate": departures}
print("Corollary 2: cumulants in the steady state at λ = 10\n", pd.DataFrame(table, range(1, 7)).round(4))
