"""The chain's error against simulation, by size and law: the tables in docs/model.md.

Run `python docs/scripts/chain_errors.py [FORECAST [CALL_LOG]]`, which takes a few minutes. A call log adds its own
law of patience.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import dynq

FORECAST = sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parents[2] / "examples" / "forecast.csv"
CALLS = {"aht": "4m", "patience": "5m", "service_level": "80/20s"}
CHATS = {"aht": "8m", "patience": "5m", "service_level": "80/30s", "concurrency": 3}
LAWS = {
    f"`{law}`": {"patience_distribution": law}
    for law in ("hyperexponential:2", "lognormal:1.23", "gamma:0.5")
}


def row(label: str, forecast: pd.DataFrame, **options: object) -> None:
    """The least plan's promise less what a simulation finds, in points of service level."""
    plan = dynq.staff(forecast, **options)
    played = dynq.simulate(plan, runs=round(2e6 / plan.volume.sum() ** 0.7), seed=1)
    assert "service_level_ci" not in plan, "The plan's figures should be the chain's."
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
    if len(sys.argv) > 2:
        fitted = dynq.fit(sys.argv[2]).iloc[0]
        LAWS["The call log's"] = {
            "patience": f"{fitted.patience_s}s",
            "patience_distribution": fitted.patience_distribution,
        }
    print("| Case | Peak agents | Whole day | Worst interval | Beyond the simulation's error | Occupancy |")
    print("| --- " * 6 + "|")
    for share in 1, 0.1, 0.02:
        for label, law in LAWS.items():
            row(label, scaled(share), **CALLS | law)
    for share in 0.1, 0.02:
        for slowdown in "15%", "25%":
            row(f"3 chats, {slowdown} slower", scaled(share), chat_slowdown=slowdown, **CHATS)
