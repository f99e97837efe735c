"""Liu and Kulkarni's two approximations against simulation: the table in docs/simulation.md.

Someone who joins only if the wait is at most b has the fate of someone who hangs up after exactly b
(their section 4), so the simulator covers their model.
"""

import numpy as np
import pandas as pd
from scipy import stats

import dynq
from dynq.models.distributions import EXPONENTIAL, parse_distribution
from dynq.models.simulation.estimates import Counts, Tally
from dynq.models.simulation.runs import Simulation
from dynq.models.simulation.scenario import Periods, Population, Scenario

MAX_WAIT, RUN, WARM_UP = 2, 100_000, 100
PHASES = np.array([4, 2, 1, 0.8, 0.5])
LOADS = np.round(np.arange(0.1, 1.25, 0.1), 1)
# Each case runs until its mean wait is known this well. One that cannot, as hardly anyone waits, is left out.
PRECISION, FEWEST_RUNS, MOST_RUNS = 0.015, 30, 600


class FivePhases:
    cv = 1.75**0.5

    def draw(self, random, count):
        return random.standard_exponential(count) / random.choice(PHASES, count)


# Each law of service times, as the simulator takes it and as the approximations do.
LAWS = {
    "5-Erlang": (parse_distribution(f"gamma:{0.2**0.5}", ""), stats.gamma(5)),
    "hyperexponential": (
        FivePhases(),
        lambda x: np.exp(-np.multiply.outer(x, PHASES)).mean(axis=-1),
    ),
    "exponential": (EXPONENTIAL, stats.expon()),
}


def simulated(law, servers, load):
    """The mean wait of those served and the share who balk."""
    rate = load * servers
    length = np.array([WARM_UP, RUN / rate])
    periods = Periods(length, rate * length, servers, service_rate=1.0, abandon_rate=1 / MAX_WAIT)
    scenario = Scenario(periods, [Population(service=law, patience=parse_distribution("fixed", ""))])
    simulation, tally = Simulation(scenario, [servers, round(10 * load)]), Tally()
    for batch in simulation.batches(MOST_RUNS):
        tally.add(Counts(*(field[:, 1] for field in simulation.batch(*batch))))
        mean, margin, _ = tally.estimate()
        if tally.runs >= FEWEST_RUNS:
            if margin.asa < PRECISION * mean.asa:
                return mean.asa, mean.abandonment
            if margin.asa * (tally.runs / MOST_RUNS) ** 0.5 >= 1.3 * PRECISION * mean.asa:
                break
    return np.nan, np.nan


def cases(name, servers):
    law, shape = LAWS[name]
    table = pd.DataFrame([simulated(law, servers, load) for load in LOADS], LOADS, ["wait", "r"]).dropna()
    rates = table.index.to_numpy() * servers
    for label, method in ("I", "approximation-1"), ("II", "approximation-2"):
        found = dynq.wait_balking(rates, 1, servers, MAX_WAIT, method=method, service_shape=shape)
        table[label], table[f"r {label}"] = found.asa / table["wait"] - 1, found.balk_probability - table["r"]
    return table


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
            table = cases(name, servers)
            waits = [
                x for label in ("I", "II") for x in (f"{table[label].abs().mean():.1%}", worst(table, label))
            ]
            balks = [f"{table[f'r {label}'].abs().max():.4f}" for label in ("I", "II")]
            print(
                "| " + " | ".join(map(str, [name, servers, table.index[0], *waits, *balks])) + " |",
                flush=True,
            )
