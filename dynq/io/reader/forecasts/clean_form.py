"""The clean form of forecasts, and a sentence about them."""

import numpy as np
import pandas as pd

from dynq.io.forecast import CARRIED_TEXT, Forecast
from dynq.io.reader.times.intervals import SHORT_GAP
from dynq.text import count, listed, quoted
from dynq.units import DAY, format_duration


def clean_form(forecasts: list[Forecast]) -> pd.DataFrame:
    """One table of forecasts. It has `interval_s` only where the starts alone do not tell the lengths."""
    plain = all(map(_starts_tell_lengths, forecasts))
    frames = []
    for forecast in forecasts:
        columns = {"queue": forecast.queue if len(forecasts) > 1 else None, "start": forecast.start}
        figured = {"volume": forecast.volume, "aht_s": forecast.aht_s}
        given = columns | figured | {"interval_s": None if plain else forecast.interval_s} | forecast.carried
        frames.append(pd.DataFrame({name: values for name, values in given.items() if values is not None}))
    table = pd.concat(frames, ignore_index=True)
    return table.fillna({name: "" for name in CARRIED_TEXT if name in table})


def _starts_tell_lengths(forecast: Forecast) -> bool:
    length, steps = forecast.interval_s[0], np.diff(forecast.elapsed_s)
    closures = (steps > SHORT_GAP) & _is_dated(forecast.start[0])
    even = length < DAY and length in steps and (forecast.interval_s == length).all()
    return bool(even and ((steps == length) | closures).all())


def _is_dated(start: str) -> bool:
    return "T" in start


def overview(forecasts: list[Forecast]) -> str:
    lengths, times = np.unique(np.concatenate([f.interval_s for f in forecasts]), return_counts=True)
    usual = lengths[times.argmax()]
    sentence = f"Read {count(times.sum(), 'interval')} of {format_duration(usual)}"
    if others := [format_duration(length) for length in lengths if length != usual]:
        sentence += f" ({times.sum() - times.max():,} of them {listed(others, 'or', most=3)})"
    days = sorted({start[:10] for forecast in forecasts for start in forecast.start if _is_dated(start)})
    if len(days) > 1:
        sentence += f" on {len(days):,} days" * bool(usual < DAY) + f" from {days[0]} to {days[-1]}"
    else:
        sentence += f" on {days[0]}" if days else " with no dates"
    if names := [quoted(forecast.queue) for forecast in forecasts if forecast.queue]:
        sentence += f", for {listed(names)}"
    return f"{sentence}, with a volume of {sum(f.volume.sum() for f in forecasts):,.10g}."
