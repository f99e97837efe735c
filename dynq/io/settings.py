"""The settings in force for a queue: those given as options, and those that its file carries in columns."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dynq.errors import InputError, Place
from dynq.io.forecast import Forecast
from dynq.io.opening_hours import parse_opening_hours
from dynq.models.distributions import EXPONENTIAL, parse_distribution
from dynq.schema import option
from dynq.schema.kinds import LAW
from dynq.schema.option import flag
from dynq.schema.planning import BOUNDS, SETTINGS, PlanOptions
from dynq.text import quoted
from dynq.units import parse_service_level

# By the names of `SETTINGS`. They are held like this only on their way from the input to the domain's values.
Settings = dict[str, Any]
# What queues that share teams must agree in, with the value that each has unless it is given.
_COMMON_RULES = {
    "closing": None,
    "chat_slowdown": 0,
    "concurrency": 1,
    "shift_end": "requeue",
}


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


def settle(forecast: Forecast, parsed: Mapping[str, Any]) -> Settings:
    """Each setting in force: the option's, or else the file's. One that varies has a value for each row, or NaN."""
    settings: Settings = {}
    for name, setting in SETTINGS.items():
        if name in parsed:
            if parsed[name] is not None:
                settings[name] = (
                    np.full(len(forecast.start), parsed[name]) if setting.varies else parsed[name]
                )
        elif (values := forecast.carried.get(setting.column)) is not None:
            filled = np.array([_is_filled(value) for value in values])
            if filled.any():
                _check_column(forecast, name, values, filled)
                first = _typed(name, values[filled].item(0), f"{forecast.place()}: {setting.column}")
                settings[name] = values if setting.varies else first
    _drop_what_is_overruled(settings, parsed)
    _check_agreement(settings, parsed)
    return settings


def with_common_rules(forecasts: list[Forecast], settings: list[Settings]) -> list[Settings]:
    """The settings of queues that share teams, which must agree in the rules of the house.

    If one queue's work is carried over, nobody works while closed. The others follow, unless they say otherwise.
    """
    if any(map(_carries, settings)):
        settings = [own if _carries(own) else {"closing": "carry"} | own for own in settings]
    for name, usual in _COMMON_RULES.items():
        values = [_carries(own) if name == "closing" else own.get(name, usual) for own in settings]
        for forecast, value in zip(forecasts, values, strict=True):
            if value != values[0]:
                raise InputError(
                    f"the queues {quoted(forecasts[0].queue)} and {quoted(forecast.queue)} differ in {flag(name)}, but "
                    "queues that share teams keep one rule. Give that option, which holds for all."
                ).at(Place(forecast.source))
    return settings


def unused_settings(forecast: Forecast, parsed: Mapping[str, Any], settings: Settings) -> list[str]:
    """Phrases for the file's columns that options replaced, and for settings that have nothing to act on."""
    unused = []
    if parsed.get("aht") is not None and forecast.aht_s is not None:
        unused.append("the file's handle times")
    has_target = not settings.keys().isdisjoint([*BOUNDS, "floor"])
    idle = {"per": not has_target, "confidence": not (has_target and _has_error(settings))}
    for name, setting in SETTINGS.items():
        column = f"column {quoted(setting.column)}"
        in_file = set(filter(_is_filled, forecast.carried.get(setting.column, ())))
        if name not in settings:
            implied = (
                name == "start" and in_file == {"cyclic"} and _carries(settings) and "present" not in settings
            )
            unused += [column] if in_file and not implied else []
        elif idle.get(name):
            unused.append(flag(name) if name in parsed else column)
        elif name in parsed and in_file - {parsed[name].text if setting.kind is LAW else parsed[name]}:
            unused.append(column)
    return unused


def _carries(settings: Settings) -> bool:
    return settings.get("closing") == "carry" or "open" in settings


def _has_error(settings: Settings) -> bool:
    return bool(settings.get("forecast_error") or settings.get("shape_error"))


def _check_agreement(settings: Settings, parsed: Mapping[str, Any]) -> None:
    """Refuse settings that contradict each other."""
    get, carry = settings.get, _carries(settings)
    contradictions = {
        "--patience-distribution needs a mean patience. Add --patience, such as --patience 5m.":
            "patience" not in settings and not get("patience_distribution", EXPONENTIAL).is_exponential,
        "--chat-slowdown has no effect on an agent who holds one chat. Add --concurrency, such as --concurrency 3.":
            get("chat_slowdown") and get("concurrency", 1) == 1,
        "With --open work waits for the next opening, but with --closing finish agents stay to do it. Leave one out.":
            "open" in settings and get("closing") == "finish",
        "--business-hours is for work that waits while it is closed. Add --closing carry, or --open.":
            get("business_hours") and not carry,
        f"--present and --start {get('start')} both say who is there at first. Leave one out.":
            "present" in settings and get("start", "empty") != "empty",
        "Work that is carried over has no steady state. Leave --start out, or give today's backlog with --present.":
            carry and get("start") == "steady",
        "--confidence needs to know how wrong the forecast may be. Add --forecast-error 6%.":
            parsed.get("confidence") is not None and not _has_error(settings),
    }  # fmt: skip
    for message, holds in contradictions.items():
        if holds:
            raise InputError(message)


def _drop_what_is_overruled(settings: Settings, parsed: Mapping[str, Any]) -> None:
    """A file's setting goes when an option changes another one that it rests on."""
    given = {name for name, value in parsed.items() if value is not None}
    overruled = {
        "start": given & {"present", "open", "closing"},
        "present": parsed.get("start") in ("steady", "cyclic"),
        "patience_distribution": "patience" not in settings,
        "chat_slowdown": parsed.get("concurrency", 0) in (None, 1),
        "open": parsed.get("closing") == "finish",
        "business_hours": parsed.get("closing") == "finish",
    }
    for name in overruled.keys() - given:
        if overruled[name]:
            settings.pop(name, None)


def _is_filled(value: Any) -> bool:
    return value != "" and not (isinstance(value, float) and math.isnan(value))


def _check_column(forecast: Forecast, name: str, values: NDArray, filled: NDArray[np.bool_]) -> None:
    setting = SETTINGS[name]
    if (bad := filled & np.logical_not(setting.kind.range.allowed(values))).any():
        raise InputError(
            f"{setting.column} is {values[bad][0]}. It has to be "
            f"{setting.kind.range.wanted}. Correct it, or override it with {flag(name)}."
        ).at(forecast.place(int(bad.argmax())))
    if not setting.varies and (other := filled & (values != values[filled][0])).any():
        raise InputError(
            f"{setting.column} changes from {values[filled][0]} to "
            f"{values[other][0]}, but a queue has only one. Make them the same, or give {flag(name)}."
        ).at(forecast.place(int(other.argmax())))
