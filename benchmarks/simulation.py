"""Customers simulated in a second, against Ciw, on one queue with constant staff."""

from collections.abc import Iterator

import ciw
import numpy as np
import pandas as pd

import dynq
from benchmarks.timing import Row, best, faster, print_table

AHT, PATIENCE, THRESHOLD = 240, 300, 20
CUSTOMERS, RUNS = 20_000, 200


def ours(agents: int) -> tuple[float, float]:
    """The service level and its spread from run to run. The time includes reading the plan and summing up."""
    length = CUSTOMERS * AHT // agents
    plan = pd.DataFrame(
        {"start": ["2026-03-02"], "volume": CUSTOMERS, "interval_s": length, "agents": agents}
    )
    options = {"aht": f"{AHT}s", "patience": f"{PATIENCE}s", "threshold": f"{THRESHOLD}s", "start": "empty"}
    return tuple(dynq.simulate(plan, runs=RUNS, **options).loc[0, ["service_level", "service_level_sd"]])


def theirs(agents: int) -> ciw.Simulation:
    ciw.seed(0)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(agents / AHT)],
        service_distributions=[ciw.dists.Exponential(1 / AHT)],
        reneging_time_distributions=[ciw.dists.Exponential(1 / PATIENCE)],
        number_of_servers=[agents],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(CUSTOMERS * AHT / agents)
    return simulation


def compare(agents: int) -> Row:
    records = theirs(agents).get_all_records()
    peer = np.mean([r.record_type == "service" and r.waiting_time <= THRESHOLD for r in records])
    level, spread = ours(agents)
    if abs(peer - level) > 4 * spread:
        raise AssertionError(f"With {agents} agents the service level is {level}, and Ciw's is {peer}.")
    million = 1e6 / CUSTOMERS
    times = million * best(lambda: ours(agents), 3) / RUNS, million * best(lambda: theirs(agents), 2)
    return faster(f"Simulate a million customers, {agents} agents", "Ciw", *times, goal=100)


def rows() -> Iterator[Row]:
    yield compare(10)
    yield compare(200)


if __name__ == "__main__":
    print_table(rows())
