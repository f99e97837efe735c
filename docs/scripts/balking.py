"""Liu and Kulkarni's two approximations against simulation: the table in docs/simulation.md.

Someone who joins only if the wait is at most b has the fate of someone who hangs up after exactly b
(their section 4), so the simulator covers their model. Usage: python balking.py [CUSTOMERS]
"""

import sys

import numpy as np
import pandas as pd
from scipy import stats

import dynq
from dynq.models.simulation.estimates import Counts, Tally
from dynq.models.simulation.laws import EXPONENTIAL, Law
from dynq.models.simulation.runs import Simulation
from dynq.models.simulation.scenario import Periods, Scenario

MAX_WAIT, RUN, WARM_UP = 2, 100_000, 100
PHASES = np.array([4, 2, 1, 0.8, 0.5])
LOADS = np.round(np.arange(0.1, 1.25, 0.1), 1)
# A case counts if simulation knows its mean wait this well. With many servers and little load, nobody waits.
PRECISION = 0.025


class FivePhases(Law):
    def draw(self, random, count):
        return random.standard_exponential(count) / random.choice(PHASES, count)


# Each law of service times, as the simulator takes it and as the approximations do.
LAWS = {
    "5-Erlang": (Law("gamma", 0.2**0.5), stats.gamma(5)),
    "hyperexponential": (
        FivePhases("hyper", 1.75**0.5),
        lambda x: np.exp(-np.multiply.outer(x, PHASES)).mean(axis=-1),
    ),
    "exponential": (EXPONENTIAL, stats.expon()),
}


def simulated(law, servers, load, customers):
    """The mean wait of those served, its relative margin, and the share who balk."""
    rate = load * servers
    length = np.array([WARM_UP, RUN / rate])
    periods = Periods(length, rate * length, servers, service_rate=1.0, abandon_rate=1 / MAX_WAIT)
    scenario = Scenario(periods, service=law, patience=Law("fixed", 0))
    simulation, tally = Simulation(scenario, [servers, round(10 * load)]), Tally()
    for batch in simulation.batches(customers // RUN):
        tally.add(Counts(*(field[:, 1] for field in simulation.batch(*batch))))
        if tally.runs == 10 and not tally.estimate().mean.asa:
            break
    mean, margin, _ = tally.estimate()
    return mean.asa, margin.asa / max(mean.asa, 1e-300), mean.abandonment


def cases(name, servers, customers):
    law, shape = LAWS[name]
    table = pd.DataFrame(
        [simulated(law, servers, x, customers) for x in LOADS], LOADS, ["wait", "margin", "r"]
    )
    for label, method in ("I", "approximation-1"), ("II", "approximation-2"):
        found = dynq.wait_balking(LOADS * servers, 1, servers, MAX_WAIT, method=method, service_shape=shape)
        table[label], table[f"r {label}"] = found.asa / table["wait"] - 1, found.balk_probability - table["r"]
    return table[(table["wait"] > 0) & (table["margin"] <= PRECISION)]


def worst(table, label):
    load = table[label].abs().idxmax()
    return f"{table[label][load]:+.1%} (ρ = {load}, w′ = {table['wait'][load]:.2g})"


if __name__ == "__main__":
    print(
        "| Service | s | ρ from | I: mean | I: worst | II: mean | II: worst | r: I | r: II |\n"
        + "| --- " * 9
        + "|"
    )
    for name in LAWS:
        for servers in 3, 10, 100:
            table = cases(name, servers, int(sys.argv[1]) if sys.argv[1:] else 10_000_000)
            waits = [
                x for label in ("I", "II") for x in (f"{table[label].abs().mean():.1%}", worst(table, label))
            ]
            balks = [f"{table[f'r {label}'].abs().max():.4f}" for label in ("I", "II")]
            print(
                "| " + " | ".join(map(str, [name, servers, table.index[0], *waits, *balks])) + " |",
                flush=True,
            )
