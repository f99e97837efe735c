"""The calculator's chats against the simulator's, which stay with their agent. For docs/steady-state.md."""

import itertools

import pandas as pd

import dynq

# A law that is all but exponential, which sends the calculator to the simulator.
SIMULATED = {"service_distribution": "gamma:1.0001"}
MEASURES = ["service_level", "occupancy", "place_occupancy"]

gaps = {}
for load, concurrency, slowdown in itertools.product([3, 30, 300], [2, 4], ["15%", "50%"]):
    queue = {
        "load": [load],
        "aht": "8m",
        "patience": "5m",
        "concurrency": concurrency,
        "chat_slowdown": slowdown,
    }
    formula = dynq.erlang(**queue, service_level="80/20s")
    simulated = dynq.erlang(**queue, **SIMULATED, agents=formula["agents"])
    gap = (formula[MEASURES] - simulated[MEASURES]).assign(service_level_ci=simulated["service_level_ci"])
    gaps[load, concurrency, slowdown] = 100 * gap.iloc[0]
print("Points by which the formula exceeds the simulation\n", pd.DataFrame(gaps).T.round(1).to_string())
