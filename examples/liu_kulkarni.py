"""Liu and Kulkarni: balking at a wait above b = 2. Usage: python liu_kulkarni.py [FOLDER]"""

import heapq
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import dynq
from dynq.plots import panels, save

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)

MAX_WAIT, CUSTOMERS = 2, 100_000
random, phases = np.random.default_rng(0), np.array([4, 2, 1, 0.8, 0.5])
# The shape of each law of service times, and a sample with mean 1.
laws = {
    "erlang": (stats.gamma(5), random.gamma(5, 1 / 5, CUSTOMERS)),
    "exp": (stats.expon(), random.exponential(1, CUSTOMERS)),
    "hyper": (
        lambda x: np.exp(-np.multiply.outer(x, phases)).mean(axis=-1),
        random.exponential(1 / random.choice(phases, CUSTOMERS)),
    ),
}


def simulate(arrival_rate, servers, services):
    """The mean wait of those who join, and the share who balk. No formula is exact for M/G/s."""
    free, waits = [0.0] * servers, []
    arrivals = random.exponential(1 / arrival_rate, len(services)).cumsum()
    for now, service in zip(arrivals.tolist(), services.tolist(), strict=True):
        if free[0] - now <= MAX_WAIT:
            waits.append(max(free[0] - now, 0))
            heapq.heapreplace(free, now + waits[-1] + service)
    return np.mean(waits), 1 - len(waits) / len(services)


figure, axes = panels(
    2, 3, "Wait-based balking, after Liu and Kulkarni: Approximation II, and simulation at ρ = 1.1"
)
rho, rows = np.append(np.linspace(0.1, 0.8, 8), np.linspace(0.85, 1.2, 15)), {}
for column, servers in enumerate([3, 10, 100]):
    for colour, (name, (shape, sample)) in enumerate(laws.items()):
        model = {"service_rate": 1, "servers": servers, "max_wait": MAX_WAIT, "service_shape": shape}
        one = dynq.wait_balking(1.1 * servers, **model, method="approximation-1")
        two = dynq.wait_balking(np.append(rho, 1.1) * servers, **model, method="approximation-2")
        wait, balks = simulate(1.1 * servers, servers, sample)
        rows[servers, name] = (
            one.asa,
            two.asa[-1],
            wait,
            one.balk_probability,
            two.balk_probability[-1],
            balks,
        )
        for axis, curve, point in (
            (axes[column], two.asa, wait),
            (axes[3 + column], two.balk_probability, balks),
        ):
            axis.plot(rho, curve[:-1], f"C{colour}", label=name)
            axis.plot(1.1, point, f"C{colour}o", markersize=4)
    axes[column].set(title=f"Figure 2: s = {servers}", xlabel="ρ", ylabel="Mean wait of those served, w′")
    axes[3 + column].set(title=f"Figure 3: s = {servers}", xlabel="ρ", ylabel="Share who balk, r")
axes[0].legend()
save(figure, folder / "liu-kulkarni.png")

columns = pd.MultiIndex.from_product([["w′", "r"], ["I", "II", "simulated"]])
print("At ρ = 1.1\n", pd.DataFrame(rows, columns).T.round(3).to_string())
