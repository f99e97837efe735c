"""How far a law of short handle times moves a plan's intervals from the chain's figures: the error in docs/laws.md."""

from pathlib import Path

import dynq

day = dynq.read(Path(__file__).parents[2] / "examples/forecast.csv")
for calls in 1_000, 3_300, 33_000:
    forecast = day.assign(volume=day["volume"] * calls / day["volume"].sum())
    plan = dynq.staff(forecast, aht="4m", patience="5m", service_level="80/20s")
    for law in "gamma:0.9", "lognormal:1.23", "hyperexponential:1.35":
        played = dynq.simulate(plan, service_distribution=law, runs=8000 if calls < 10_000 else 4000)
        gap = 100 * (played["service_level"] - plan["service_level"])
        margin = 100 * played["service_level_ci"].max()
        print(
            f"{calls:,} calls, {law}: {gap.min():+.1f} to {gap.max():+.1f} points (±{margin:.1f})", flush=True
        )
