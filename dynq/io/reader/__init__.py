"""One reader for every command."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dynq.errors import InputError
from dynq.io.forecast import CARRIED_NUMBERS, CARRIED_TEXT, Forecast
from dynq.io.units import DAY, parse_duration

Source = str | Path | pd.DataFrame
_NAMES = {"datetime": "start", "tc": "start", "time": "start", "aht": "aht_s"} | dict.fromkeys(
    ("calls", "call_volume", "arrivals"), "volume"
)


@dataclass(frozen=True)
class Reading:
    forecasts: list[Forecast]
    assumptions: list[str]
    failures: dict[str, str]


def load(source: Source, interval: str | None = None, ignore_aht: bool = False, **options: Any) -> Reading:
    """The forecasts in a tidy table."""
    name = "the data frame" if isinstance(source, pd.DataFrame) else str(source)
    if not isinstance(source, pd.DataFrame):
        readers: dict[str, Any] = {".xlsx": pd.read_excel, ".json": pd.read_json}
        source = readers.get(Path(name).suffix, pd.read_csv)(sys.stdin if name == "-" else name)
    table = source.rename(columns=str.lower).rename(columns=_NAMES)
    if "hour" in table:
        table["start"] = pd.to_datetime(table["date"]) + pd.to_timedelta(table["hour"], unit="h")
    if "start" not in table or "volume" not in table:
        raise InputError(f"{name} needs the columns start and volume.")
    length = parse_duration(interval, "--interval") if interval else None
    queues = table.groupby("queue", sort=False) if "queue" in table else [(None, table)]
    return Reading([_forecast(name, queue, rows, length, ignore_aht) for queue, rows in queues], [], {})


def _forecast(name: str, queue: Any, rows: Any, length: float | None, ignore_aht: bool) -> Forecast:
    text = rows["start"].astype(str)
    dated = len(text.iloc[0]) > 8
    clock = (pd.to_datetime(text, format="mixed") - pd.Timestamp(0)).dt.total_seconds().to_numpy()
    clock = clock + DAY * np.cumsum(np.diff(clock, prepend=clock[0]) < 0)
    step = np.diff(clock).min() if len(clock) > 1 else length
    rows = rows.assign(interval_s=rows.get("interval_s", step), clock=clock)
    if length:
        how = dict.fromkeys(rows, "first") | {"volume": "sum", "interval_s": "sum"}
        rows = rows.groupby(clock // length).agg(how)
    clock = rows["clock"].to_numpy(float)
    start = pd.to_datetime(clock, unit="s").strftime("%Y-%m-%dT%H:%M" if dated else "%H:%M")
    carried = {key: rows[key].to_numpy(float) for key in CARRIED_NUMBERS if key in rows}
    carried |= {key: rows[key].fillna("").to_numpy(object) for key in CARRIED_TEXT if key in rows}
    aht = rows["aht_s"].to_numpy(float) if "aht_s" in rows and not ignore_aht else None
    lengths, volume = rows["interval_s"].to_numpy(float), rows["volume"].to_numpy(float)
    wall = clock - clock[0] // DAY * DAY
    return Forecast(name, queue, tuple(start), clock - clock[0], wall, lengths, volume, aht, carried)


def read(source: Source, **options: Any) -> pd.DataFrame:
    """The clean form of a forecast."""
    return pd.concat(
        pd.DataFrame({"queue": f.queue, "start": f.start, "volume": f.volume, "aht_s": f.aht_s, **f.carried})
        for f in load(source, **options).forecasts
    ).dropna(axis=1, how="all")
