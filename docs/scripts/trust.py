"""What each broken assumption does to a plan: the first three tables in docs/trust.md.

Usage: python trust.py [FORECAST]. The forecast is planned at three sizes, for 80/20s.
"""

import sys
from pathlib import Path

import dynq

SIZES = 330, 3_300, 33_000
SETTINGS = {"aht": "4m", "patience": "5m", "service_level": "80/20s"}


def hours(plan):
    return plan["agents"] @ plan["interval_s"] / 3600


def delivered(plan, **options):
    played = dynq.simulate(plan, runs=max(int(1e7 / plan["volume"].sum()), 1000), **options)
    return f"{played['service_level'] @ played['volume'] / played['volume'].sum():.1%}", played


def table(rows):
    print("\n| | " + " | ".join(f"{size:,} calls a day" for size in SIZES) + " |\n" + "| --- " * 4 + "|")
    for name, cells in rows:
        print(f"| {name} | " + " | ".join(cells) + " |", flush=True)


def averaged(plan, **options):
    found = dynq.evaluate(plan, **options)
    return f"{found['service_level'] @ found['volume'] / found['volume'].sum():.1%}"


def forecast_errors(forecasts, plans):
    yield "No error", [averaged(plan) for plan in plans]
    yield "5% more calls", [averaged(plan.assign(volume=1.05 * plan["volume"])) for plan in plans]
    for error in "3%", "6%", "10%":
        yield f"`--forecast-error {error}`", [averaged(plan, forecast_error=error) for plan in plans]
    yield "`--shape-error 6%`", [averaged(plan, shape_error="6%") for plan in plans]
    for name, more in ("on average", {}), ("with `--confidence 90%`", {"confidence": "90%"}):
        safe = [dynq.staff(forecast, **SETTINGS, forecast_error="6%", **more) for forecast in forecasts]
        costs = [f"{hours(one) / hours(plan) - 1:+.1%}" for one, plan in zip(safe, plans, strict=True)]
        yield f"Hours to withstand a 6% error, {name}", costs


def variants(plans, option, values):
    for value in values:
        yield (
            f"`--{option.replace('_', '-')} {value}`",
            [delivered(plan, **{option: value})[0] for plan in plans],
        )


if __name__ == "__main__":
    day = dynq.read(sys.argv[1] if sys.argv[1:] else Path(__file__).parents[2] / "examples/forecast.csv")
    forecasts = [day.assign(volume=day["volume"] * size / day["volume"].sum()) for size in SIZES]
    plans = [dynq.staff(forecast, **SETTINGS) for forecast in forecasts]
    table(forecast_errors(forecasts, plans))
    laws = ["exponential", "fixed", "gamma:0.5", "lognormal:1.23", "hyperexponential:2"]
    table(
        [*variants(plans, "service_distribution", laws), *variants(plans, "patience_distribution", laws[1:])]
    )
    table(variants(plans, "shift_end", ["requeue", "finish"]))
    for plan in plans:
        print("\n".join(delivered(plan, shift_end="finish")[1].attrs["summary"][:5]))
