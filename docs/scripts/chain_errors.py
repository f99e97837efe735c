"""The chain's error against simulation, by size and law: the tables in docs/model.md.

Run `python docs/scripts/chain_errors.py [FORECAST [EFFORT]]`. It takes about ten minutes at an effort of 1.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import dynq

FORECAST = sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parents[2] / "examples" / "forecast.csv"
CUSTOMERS = 6e7 * float(sys.argv[2] if len(sys.argv) > 2 else 1)
CALLS = {"aht": "4m", "patience": "5m", "service_level": "80/20s"}
CHATS = {"aht": "8m", "patience": "5m", "service_level": "80/30s", "concurrency": 3}
LAWS = "hyperexponential:2", "lognormal:1.23", "gamma:0.5"


def row(label: str, forecast: pd.DataFrame, **options: object) -> None:
    """The least plan's promise less what a simulation finds, in points of service level."""
    plan = dynq.staff(forecast, **options)
    played = dynq.simulate(plan, runs=round(CUSTOMERS / plan.volume.sum()), seed=1)
    gap, margin = 100 * (plan.service_level - played.service_level), 100 * played.service_level_ci
    worst = gap.abs().idxmax()
    cells = (
        label,
        f"{plan.agents.max()}",
        f"{np.average(gap, weights=plan.volume):+.2f}",
        f"{gap[worst]:+.1f} ± {margin[worst]:.1f}",
        f"{max((gap.abs() - margin).max(), 0):.1f}",
        f"{100 * np.average(plan.occupancy - played.occupancy, weights=plan.agents):+.1f}",
    )
    print("| " + " | ".join(cells) + " |", flush=True)


def scaled(share: float) -> pd.DataFrame:
    day = dynq.read(FORECAST)
    return day[["start"]].assign(volume=share * day.volume)


if __name__ == "__main__":
    print("| Case | Peak agents | Whole day | Worst interval | Beyond the simulation's error | Occupancy |")
    print("| --- " * 6 + "|")
    for share in 1, 0.1, 0.02:
        for law in LAWS:
            row(f"`{law}`", scaled(share), patience_distribution=law, **CALLS)
    for share in 0.5, 0.05, 0.01:
        for slowdown in "15%", "40%":
            row(f"3 chats, {slowdown} slower", scaled(share), chat_slowdown=slowdown, **CHATS)
