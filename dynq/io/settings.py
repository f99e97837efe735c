"""What a plan assumes and aims for. Each setting is an option, and a column that carries it in a plan."""

import difflib
import math
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynq.errors import InputError
from dynq.io.forecast import Forecast
from dynq.schema.option import flag
from dynq.units import parse_duration, parse_rate, parse_service_level, parse_share

Columns = dict[str, NDArray[Any]]

MOST_ERROR = 0.5


class Setting(NamedTuple):
    """`varies` says whether it may differ between the rows of one queue."""

    column: str
    parse: Callable[[Any, str], Any]
    allowed: Callable[[Any], Any]
    wanted: str
    varies: bool = False


def _share(column: str) -> Setting:
    return Setting(column, parse_share, lambda x: (x >= 0) & (x <= 1), "a share from 0% to 100%")


def _error(column: str) -> Setting:
    return Setting(column, parse_share, lambda x: (x >= 0) & (x <= MOST_ERROR), "a share from 0% to 50%")


def _duration(column: str, *, zero: bool = False) -> Setting:
    return Setting(
        column,
        lambda value, name: parse_duration(value, name, zero=zero),
        lambda x: (x < 1e12) & ((x >= 0) if zero else (x >= 1e-3)),
        "a duration such as 20s or 4m" + ("" if zero else ", of a millisecond or more"),
    )


def _choice(column: str, *words: str) -> Setting:
    return Setting(column, lambda value, _: str(value), lambda x: np.isin(x, words), " or ".join(words))


SETTINGS = {
    "patience": _duration("patience_s")._replace(varies=True),
    "threshold": _duration("threshold_s", zero=True),
    "shrinkage": Setting("shrinkage", parse_share, lambda x: (x >= 0) & (x < 1), "a share below 100%", True),
    "arrival_cut": _share("arrival_cut")._replace(varies=True),
    "speedup": Setting(
        "speedup", parse_share, lambda x: (x > -1) & (x <= 100), "a share above -100%, up to 10000%", True
    ),
    "balk_rate": Setting(
        "balk_rate_per_s", parse_rate, lambda x: (x >= 0) & (x < 1e9), "a rate such as 2/h", True
    ),
    "forecast_error": _error("forecast_error"),
    "shape_error": _error("shape_error"),
    "confidence": Setting(
        "confidence", parse_share, lambda x: (x > 0) & (x < 1), "a share between 0% and 100%, such as 90%"
    ),
    "start": _choice("start_mode", "empty", "steady", "cyclic"),
    "service_level": _share("target_service_level")._replace(
        parse=lambda value, name: parse_service_level(value, name)[0]
    ),
    "delay_probability": _share("target_delay_probability"),
    "abandonment": _share("target_abandonment"),
    "asa": _duration("target_asa_s", zero=True),
    "max_occupancy": _share("target_max_occupancy"),
    "floor": _share("target_floor"),
    "per": _choice("target_per", "interval", "day"),
}


def check_names(options: Mapping[str, Any], known: Collection[str]) -> None:
    for name in options:
        if name not in known:
            near = difflib.get_close_matches(name, known, 1)
            remedy = f"Did you mean {near[0]}?" if near else f"Choose from {', '.join(sorted(known))}."
            raise InputError(f"There is no option {name}. {remedy}")


def parse_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The value of each setting that is given, and of `aht`. The word none gives None, which removes it."""
    given = {name: value for name, value in options.items() if value is not None}
    parsed: dict[str, Any] = {}
    for name, setting in (SETTINGS | {"aht": _duration("aht_s")}).items():
        if name not in given:
            continue
        if name != "aht" and str(given[name]).strip().lower() == "none":
            parsed[name] = None
            continue
        parsed[name] = setting.parse(given[name], flag(name))
        if not setting.allowed(parsed[name]):
            raise InputError(f"{flag(name)} is {given[name]}. Give {setting.wanted}.")
    if parsed.get("service_level") is not None:
        threshold = parse_service_level(given["service_level"])[1]
        if threshold is not None and parsed.setdefault("threshold", threshold) != threshold:
            raise InputError(
                "--service-level and --threshold give different thresholds. Leave --threshold out."
            )
    return parsed


def settle(forecast: Forecast, parsed: Mapping[str, Any]) -> Columns:
    """Each setting in force, with a value for each row: the option's, or else the file's. NaN is a blank."""
    columns: Columns = {}
    for name, setting in SETTINGS.items():
        if name in parsed:
            if parsed[name] is not None:
                columns[name] = np.full(len(forecast.start), parsed[name])
        elif (values := forecast.carried.get(setting.column)) is not None:
            filled = np.array([value != "" and not _is_nan(value) for value in values])
            if filled.any():
                _check_column(forecast, name, values, filled)
                columns[name] = values if setting.varies else np.full(len(values), values[filled][0])
    return columns


def _is_nan(value: Any) -> bool:
    return isinstance(value, float) and math.isnan(value)


def _check_column(forecast: Forecast, name: str, values: NDArray, filled: NDArray[np.bool_]) -> None:
    setting = SETTINGS[name]
    if (bad := filled & ~setting.allowed(values)).any():
        raise InputError(
            f"{place(forecast, int(bad.argmax()))}: {setting.column} is {values[bad][0]}. It has to be "
            f"{setting.wanted}. Correct it, or override it with {flag(name)}."
        )
    if not setting.varies and (other := filled & (values != values[filled][0])).any():
        raise InputError(
            f"{place(forecast, int(other.argmax()))}: {setting.column} changes from {values[filled][0]} to "
            f"{values[other][0]}, but a queue has only one. Make them the same, or give {flag(name)}."
        )


def place(forecast: Forecast, row: int | None = None) -> str:
    """Where a message points to."""
    parts = [forecast.source, None if forecast.queue is None else f"queue {forecast.queue}"]
    return ", ".join(filter(None, [*parts, None if row is None else f"the row for {forecast.start[row]}"]))
