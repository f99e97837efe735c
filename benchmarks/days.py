"""Made-up forecasts of a real bank's size: 56 quarter hours and 33,000 calls a day."""

from pathlib import Path

import numpy as np
import pandas as pd

EXAMPLE = Path(__file__).parent.parent / "examples" / "forecast.csv"
AHT, PATIENCE, LENGTH, THRESHOLD = 240.0, 300.0, 900.0, 20.0
OPTIONS = {"aht": "4m", "patience": "5m", "service_level": "80/20s"}
EMERGENCY = {"aht": "3h", "patience": "4h", "service_level": "90/30m", "start": "empty"}
FLAGS = [word for name, value in OPTIONS.items() for word in ("--" + name.replace("_", "-"), value)]


def volumes() -> np.ndarray:
    return pd.read_csv(EXAMPLE)["calls"].to_numpy(float)


def days(count: int = 1, scale: float = 1.0, *, all_night: bool = False, seed: int = 0) -> pd.DataFrame:
    """Each day after the first differs a little from it."""
    day = np.append(volumes(), np.full(40, 60.0)) if all_night else volumes()
    noise = np.random.default_rng(seed).normal(1, 0.03, (count, len(day)))
    noise[: seed == 0] = 1
    minutes = 1440 * np.arange(count)[:, None] + 15 * np.arange(len(day))
    start = pd.Timestamp("2030-01-07 07:00") + pd.to_timedelta(minutes.ravel(), unit="min")
    return pd.DataFrame({"start": start, "volume": (scale * day * noise).ravel()})


def emergency_week() -> pd.DataFrame:
    """An emergency department's hourly arrivals: about 160 a day, four times as many at 16:00 as at 04:00."""
    hours = np.arange(7 * 24)
    by_hour = np.interp(hours % 24, [0, 4, 7, 10, 17, 24], [4.8, 2.3, 3.4, 9.0, 10.2, 4.8])
    start = pd.date_range("2030-01-07", periods=len(hours), freq="h")
    return pd.DataFrame(
        {"start": start, "volume": by_hour * np.random.default_rng(0).normal(1, 0.05, len(hours))}
    )
