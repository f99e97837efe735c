"""The settings in force for a queue: those given as options, and those that its file carries in columns."""

import contextlib
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dynq.errors import InputError
from dynq.io.forecast import Forecast
from dynq.io.opening_hours import parse_opening_hours
from dynq.models.distributions import parse_distribution
from dynq.schema import option
from dynq.schema.kinds import LAW
from dynq.schema.option import flag
from dynq.schema.planning import BOUNDS, SETTINGS, PlanOptions
from dynq.text import quoted
from dynq.units import parse_service_level

Columns = dict[str, NDArray[Any]]


def parse_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """The value of each of `PlanOptions` that is given. A service level such as 80/20s also gives the threshold."""
    parsed = option.parse_options(PlanOptions, given)
    if parsed.get("service_level") is not None:
        threshold = parse_service_level(given["service_level"])[1]
        if threshold is not None and parsed.setdefault("threshold", threshold) != threshold:
            raise InputError(
                "--service-level and --threshold give different thresholds. Leave --threshold out."
            )
    for name, value in parsed.items():
        if value is not None and name in SETTINGS:
            parsed[name] = _typed(name, value, flag(name))
    return parsed


def _typed(name: str, value: Any, called: str) -> Any:
    """A setting that the schema leaves as text, as one checked value. A message calls it `called`."""
    if SETTINGS[name].kind is LAW:
        return parse_distribution(value, called)
    if name == "open":
        value = value if isinstance(value, str) else "; ".join(map(str, value))
        parse_opening_hours(value, called)
    return value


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
                first = _typed(name, values[filled][0], f"{place(forecast)}: {setting.column}")
                columns[name] = values if setting.varies else np.full(len(values), first)
    _drop_what_is_overruled(columns, parsed)
    return columns


def unused_settings(forecast: Forecast, parsed: Mapping[str, Any], settings: Columns) -> list[str]:
    """Phrases for the file's columns that options replaced, and for settings that have nothing to act on."""
    unused = []
    if parsed.get("aht") is not None and forecast.aht_s is not None:
        unused.append("the file's handle times")
    has_target = not settings.keys().isdisjoint([*BOUNDS, "floor"])
    has_error = any(settings[name].any() for name in ("forecast_error", "shape_error") if name in settings)
    idle = {"per": not has_target, "confidence": not (has_target and has_error)}
    for name, setting in SETTINGS.items():
        column = f"column {quoted(setting.column)}"
        if name in settings and idle.get(name):
            unused.append(flag(name) if name in parsed else column)
        elif _is_replaced(name, forecast.carried.get(setting.column, ()), settings.get(name), parsed):
            unused.append(column)
    return unused


def _is_replaced(
    name: str, in_file: Iterable[Any], in_force: NDArray | None, parsed: Mapping[str, Any]
) -> bool:
    values = {value for value in in_file if value != "" and not _is_nan(value)}
    if in_force is None:
        return bool(values)
    if name not in parsed:
        return False
    return bool(values - {in_force[0].text if SETTINGS[name].kind is LAW else in_force[0]})


def _drop_what_is_overruled(columns: Columns, parsed: Mapping[str, Any]) -> None:
    """A file's setting goes when an option changes another one that it rests on."""
    given = {name for name, value in parsed.items() if value is not None}
    overruled = {
        "start": given & {"present", "open", "closing"},
        "present": parsed.get("start") in ("steady", "cyclic"),
        "patience_distribution": "patience" not in columns,
        "chat_slowdown": parsed.get("concurrency", 0) in (None, 1),
        "open": parsed.get("closing") == "finish",
        "business_hours": parsed.get("closing") == "finish",
    }
    for name in overruled.keys() - given:
        if overruled[name]:
            columns.pop(name, None)


def _is_nan(value: Any) -> bool:
    return isinstance(value, float) and math.isnan(value)


def _check_column(forecast: Forecast, name: str, values: NDArray, filled: NDArray[np.bool_]) -> None:
    setting = SETTINGS[name]
    if (bad := filled & np.logical_not(setting.kind.range.allowed(values))).any():
        raise InputError(
            f"{place(forecast, int(bad.argmax()))}: {setting.column} is {values[bad][0]}. It has to be "
            f"{setting.kind.range.wanted}. Correct it, or override it with {flag(name)}."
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


@contextlib.contextmanager
def pointing_to(forecast: Forecast) -> Iterator[None]:
    """Begin the message of any `InputError` with the file and the queue."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place(forecast)}: {error}") from None
