"""The clean form of forecasts, and a sentence about them."""

import numpy as np
import pandas as pd

from dynq.io.forecast import CARRIED_TEXT, Forecast
from dynq.io.reader.axis import SHORT_GAP
from dynq.io.reader.settings import counted, listed, quoted
from dynq.io.units import DAY, format_duration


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
    even = (forecast.interval_s == length).all() and length < DAY and length in steps
    return bool(
        even
        and ((steps == length) | (steps > SHORT_GAP)).all()
        and (len(forecast.start[0]) > 8 or np.ptp(steps) == 0)
    )


def overview(forecasts: list[Forecast]) -> str:
    lengths, times = np.unique(np.concatenate([f.interval_s for f in forecasts]), return_counts=True)
    usual = lengths[times.argmax()]
    others = listed([format_duration(length) for length in lengths if length != usual], "or", most=3)
    starts = [start for forecast in forecasts for start in forecast.start]
    days = {start[:10] for start in starts if len(start) > 8}
    span = f"on {counted(len(days), 'day')} from {min(days)} to {max(days)}" if days else "with no dates"
    span = f"on {min(days)}" if len(days) == 1 else span if usual <= DAY else f"from {min(days)}"
    names = listed([quoted(forecast.queue) for forecast in forecasts if forecast.queue])
    return (
        f"Read {counted(len(starts), 'interval')} of {format_duration(usual)}"
        f"{f' ({times.sum() - times.max():,} of them {others})' if others else ''} {span}"
        f"{f', for {names}' if names else ''}, with a volume of {sum(f.volume.sum() for f in forecasts):,.10g}."
    )
