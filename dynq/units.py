"""Durations and shares as people write them. Inside dynq a duration is in seconds."""

import math
import re
from datetime import timedelta
from typing import TypeAlias

from dynq.errors import InputError

Duration: TypeAlias = str | timedelta
Share: TypeAlias = str | float

DAY = 86_400.0
_UNITS = {
    1.0: "s sec secs second seconds",
    60.0: "m min mins minute minutes",
    3_600.0: "h hr hrs hour hours",
    DAY: "d night nights day days",
    7 * DAY: "w wk wks week weeks",
    365.25 * DAY / 12: "mo mos mth mths month months",
    365.25 * DAY: "y yr yrs annum year years",
}
SECONDS = {word: seconds for seconds, words in _UNITS.items() for word in words.split()}
_NUMBER = r"(?:\d+\.?\d*|\.\d+)"


def parse_duration(value: Duration | float, name: str, *, zero: bool = False) -> float:
    """The seconds in `20s`, `4m`, `1h30m`, `4:05` or `1:04:05`. `name` is for the error message."""
    seconds = value.total_seconds() if isinstance(value, timedelta) else _seconds(str(value), name)
    if not math.isfinite(seconds) or seconds < 0 or (seconds == 0 and not zero):
        raise InputError(f"{name} is {value}. Give a duration above zero, such as 20s or 4m.")
    return seconds


def _seconds(value: str, name: str) -> float:
    text = value.strip().lower()
    if re.fullmatch(_NUMBER, text):
        raise InputError(f"{name} {text} has no unit. Write {text}s for seconds or {text}m for minutes.")
    if re.fullmatch(r"\d+(:[0-5]\d){1,2}(\.\d+)?", text):
        return sum(float(part) * 60**i for i, part in enumerate(reversed(text.split(":"))))
    part = rf"({_NUMBER})\s*([a-z]+)\s*"
    parts = re.findall(part, text)
    if not re.fullmatch(f"(?:{part})+", text) or any(unit not in SECONDS for _, unit in parts):
        raise InputError(f"{name} {value!r} is not a duration. Write it like 20s, 4m, 4:05, 3h or 30d.")
    return sum(float(number) * SECONDS[unit] for number, unit in parts)


def parse_share(value: Share, name: str) -> float:
    """The fraction in `30%` or `0.3`. The caller checks its range."""
    text = str(value).strip()
    if not re.fullmatch(rf"[-+]?{_NUMBER}(e-?\d+)?\s*%?", text) or math.isinf(float(text.rstrip("%"))):
        raise InputError(f"{name} {value!r} is not a share. Write it like 30% or 0.3.")
    if text.endswith("%"):
        return round(float(text[:-1]) / 100, 15)
    if abs(float(text)) > 1:
        raise InputError(f"{name} {text} has no percent sign. Write {text}% or {float(text) / 100:g}.")
    return float(text)


def parse_service_level(value: str, name: str = "--service-level") -> tuple[float, float | None]:
    """The share and the threshold in seconds of `80/20s`. With no threshold, as in `80%`, None."""
    share, slash, threshold = str(value).partition("/")
    if slash and re.fullmatch(_NUMBER, share.strip()) and float(share) >= 1:
        share += "%"
    seconds = parse_duration(threshold, f"The threshold of {name}", zero=True) if slash else None
    return parse_share(share, name), seconds


def parse_rate(value: str, name: str) -> float:
    """The number per second in `2/h`, `5/30m` or `9 per week`."""
    match = re.fullmatch(rf"\s*({_NUMBER})\s*(?:/|per |an? )\s*(\S.*)", str(value).lower())
    if not match or math.isinf(float(match[1])):
        raise InputError(f"{name} {value!r} is not a rate. Write a number per duration, like 2/h or 5/30m.")
    return float(match[1]) / (SECONDS.get(match[2].strip()) or parse_duration(match[2], name))


def format_duration(seconds: float) -> str:
    """A short form that `parse_duration` reads, to four digits."""
    for unit in "dhm":
        size = SECONDS[unit]
        if seconds >= size and (seconds % size == 0 or seconds >= 10 * size):
            return f"{seconds / size:.4g}{unit}"
    return f"{seconds:.4g}s"
