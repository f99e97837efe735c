"""Small forecasts for the tests. They fit in 64 states, so all share one compiled step."""

from pathlib import Path

import numpy as np
import pandas as pd

REFERENCE = Path(__file__).parent / "reference"
USUAL = {"aht": "3m", "patience": "4m"}


def forecast(volumes, minutes=15, **columns):
    starts = pd.date_range("2030-01-07 08:00", periods=len(volumes), freq=f"{minutes}min")
    table = {"start": starts.strftime("%Y-%m-%dT%H:%M"), "volume": np.array(volumes, float)}
    return pd.DataFrame(table | {"interval_s": 60.0 * minutes} | columns)


def summary(table):
    return "\n".join(table.attrs["summary"])
