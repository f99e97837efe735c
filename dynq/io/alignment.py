"""Put the forecasts of several queues on the same rows."""

from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from dynq.errors import InputError
from dynq.io.forecast import Forecast
from dynq.units import DAY


class Aligned(NamedTuple):
    """Forecasts with the same rows. `own` marks those that each one had: in the others it has no calls or staff."""

    forecasts: list[Forecast]
    own: Bool[np.ndarray, "forecasts rows"]


def align(forecasts: list[Forecast]) -> Aligned:
    """Queues may keep different hours, but intervals that overlap must be the same."""
    if len(forecasts) == 1:
        return Aligned(forecasts, np.ones((1, len(forecasts[0].start)), bool))
    origins = np.array([_origin(forecast, forecasts[0]) for forecast in forecasts])
    elapsed = [
        np.round(origin + each.elapsed_s, 3) for origin, each in zip(origins[:, 0], forecasts, strict=True)
    ]
    clock = np.concatenate(
        [origin + each.clock_s for origin, each in zip(origins[:, 1], forecasts, strict=True)]
    )
    times, first = np.unique(np.concatenate(elapsed), return_index=True)
    start = np.concatenate([each.start for each in forecasts])[first]
    length = np.concatenate([each.interval_s for each in forecasts])[first]
    overlaps = np.append(times[:-1] + length[:-1] > times[1:] + 1e-3, False)
    rows = {
        "start": tuple(start.tolist()),
        "elapsed_s": times - times[0],
        "clock_s": clock[first] - clock[first[0]] // DAY * DAY,
        "interval_s": length,
    }
    own, padded = np.zeros((len(forecasts), len(times)), bool), []
    for has, forecast, moments in zip(own, forecasts, elapsed, strict=True):
        row = np.searchsorted(times, moments)
        if (odd := overlaps[row] | (length[row] != forecast.interval_s)).any():
            raise InputError(
                "another queue's intervals do not line up with this one. "
                "Queues that share teams need the same intervals: regroup them, such as with --interval 1h."
            ).at(forecast.place(int(odd.argmax())))
        has[row] = True
        nearest = np.maximum(np.cumsum(has) - 1, 0)
        carried = {name: values[nearest] for name, values in forecast.carried.items()}
        for name in carried.keys() & {"agents", "scheduled"}:
            carried[name] = np.where(has, carried[name], 0)
        padded.append(
            replace(
                forecast,
                **rows,
                volume=np.where(has, forecast.volume[nearest], 0),
                aht_s=None if forecast.aht_s is None else forecast.aht_s[nearest],
                carried=carried,
            )
        )
    return Aligned(padded, own)


def _origin(forecast: Forecast, reference: Forecast) -> tuple[float, float]:
    """What to add to a forecast's `elapsed_s` and `clock_s` to count them as another does."""
    if ":" in forecast.start[0][:3]:
        return forecast.clock_s[0] - reference.clock_s[0], 0.0
    ours, theirs = (datetime.fromisoformat(each.start[0]) for each in (forecast, reference))
    if ours.tzinfo is None or theirs.tzinfo is None:
        ours, theirs = ours.replace(tzinfo=None), theirs.replace(tzinfo=None)
    return (ours - theirs).total_seconds(), (ours.date() - theirs.date()).days * DAY
