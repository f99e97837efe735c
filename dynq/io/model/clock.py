"""Numbers as a model file writes them: with units, or bare as in a paper."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dynq.errors import InputError
from dynq.io.files import Upload
from dynq.io.toml import KEY
from dynq.text import listed, quoted
from dynq.units import SECONDS, parse_duration, parse_share

Files = Path | Mapping[str, Any]

_UNIT_NAMES = {seconds: word for word, seconds in SECONDS.items()}
# A product of three numbers of this size does not overflow.
_LARGEST = 1e100
_PER = re.compile(r"\s*/\s*|\s+(?:per|an?)\s+")


@dataclass(frozen=True)
class Clock:
    """How one file counts time. Its methods turn what the file says into numbers in that unit.

    Attributes:
        unit: The seconds in the unit of time, or None in a file with no units.
        bare: Whether a number may leave its unit out.
        horizon: The time that the rates have to cover.
        files: The folder in which the files that it names are looked for, or those files by name.
        months: Whether `18m` could well have been meant as months.
        assumptions: What was taken for granted in reading.
    """

    unit: float | None
    bare: bool
    horizon: float = math.inf
    files: Files = Path()
    months: bool = False
    assumptions: list[str] = field(default_factory=list)

    @property
    def unit_name(self) -> str:
        return "units of time" if self.unit is None else _UNIT_NAMES[self.unit]

    def file(self, name: str) -> Any:
        """A file that the key names, for the reader. Where the files were given by name, the disk is never read."""
        if isinstance(self.files, Path):
            if not (path := self.files / name).is_file():
                raise InputError(
                    f"{KEY}.file: there is no file {path}. Give its path from the TOML file's folder."
                )
            return path
        # An upload comes without its folder.
        found = self.files.get(name, self.files.get(PureWindowsPath(name).name))
        if found is None:
            others = f", or name {listed(map(quoted, self.files), 'or')}" if self.files else ""
            raise InputError(
                f"{KEY}.file: {quoted(name)} was not given with the study. Add that file{others}."
            )
        return Upload(name, found) if isinstance(found, bytes) else found

    def moment(self, value: Any) -> float:
        """A time from the start."""
        if value == 0 and not isinstance(value, bool):
            return 0.0
        if not isinstance(value, str) or (_is_number(value) and not self.bare):
            return not_negative(self._bare(value, '"{0:g}h", "{0:g}d" or "{0:g}mo"'), value)
        return self._span(value, zero=True)

    def duration(self, value: Any) -> float:
        if not (length := self.moment(value)):
            raise InputError(f"{KEY} is {value}. Give a duration above zero.")
        return length

    def rate(self, value: Any) -> float:
        """So many in a unit of time."""
        return not_negative(self.per_time(value, number), value)

    def per_time(self, value: Any, amount: Callable[[Any], float]) -> float:
        """The `amount` before the last slash, over the duration after it."""
        if not isinstance(value, str) or _is_number(value):
            return 0.0 if number(value) == 0 else self._bare(value, '"{0:g}/h", "{0:g}/day" or "{0:g}/month"')
        *top, bottom = _PER.split(value.strip().lower())
        if not top:
            raise InputError(
                f'{KEY} is "{value}". Give a number for each duration, like "9/month" or "5/30min".'
            )
        if bottom in ("quarter", "qtr"):
            if not self.months:
                raise InputError(f'{KEY} is "{value}". Write "/3mo" for a quarter of a year, or "/15min".')
            bottom = "3mo"
        return amount("/".join(top)) / self._span(f"1{bottom}" if bottom[:1].isalpha() else bottom)

    def tidy(self, times: ArrayLike) -> NDArray:
        """Times without their rounding error, so that a jump and a report at one moment coincide."""
        return np.round(np.asarray(times, float), 12 - math.ceil(math.log10(self.horizon)))

    def show(self, time: float) -> str:
        """A duration for a sentence, in the unit that reads best."""
        if self.unit is None or time == 0:
            return f"{time:.4g}"
        seconds = time * self.unit
        unit = max(
            (size for size, name in _UNIT_NAMES.items() if name != "weeks" and seconds >= 2 * size), default=1
        )
        if _UNIT_NAMES[unit] == "months" and abs(seconds / unit - round(seconds / unit)) > 1e-6:
            unit = SECONDS["d"]
        return f"{seconds / unit:.3g} {_UNIT_NAMES[unit]}"

    def _bare(self, value: Any, forms: str) -> float:
        amount = number(value)
        if not self.bare:
            raise InputError(
                f"{KEY} is {value}, with no unit. Write {forms.format(amount)}, or set time_unit."
            )
        return amount

    def _span(self, text: str, zero: bool = False) -> float:
        if _is_number(text) and zero:
            return not_negative(number(text), text)
        if self.months and (found := re.fullmatch(r"\s*([\d.]+)\s*m\s*", text.lower())):
            raise InputError(
                f"{KEY}: write {found[1]}mo for months or {found[1]}min for minutes, not {text}."
            )
        seconds = parse_duration(text, KEY, zero=zero)
        if self.unit is None:
            raise InputError(
                f'{KEY} has a unit, but horizon has none. Give it one, like "5y", or set time_unit.'
            )
        return seconds / self.unit


def number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float | str) or not _is_number(value):
        raise InputError(
            f"{KEY} holds {value!r:.60}. Give a finite number, with no marks but a decimal point."
        )
    if float(value) and not 1 / _LARGEST <= abs(float(value)) <= _LARGEST:
        raise InputError(
            f"{KEY} holds {float(value):g}. Give a size from {1 / _LARGEST:g} to {_LARGEST:g}, or 0."
        )
    return float(value)


def not_negative(amount: float, written: Any) -> float:
    if amount < 0:
        raise InputError(f"{KEY} is {written}. Give 0 or more.")
    return amount


def count(value: Any) -> float:
    if number(value) % 1 or number(value) > 1e15:
        raise InputError(f"{KEY} is {value}. Give a whole number, of at most 15 digits.")
    return not_negative(number(value), value)


def share(value: Any) -> float:
    return parse_share(value, KEY)


def unit_of(duration: str) -> float:
    """The seconds in the first unit that a duration is written in."""
    word = re.search("[a-z]+", duration.lower())
    return SECONDS.get(word[0] if word else "", SECONDS["min"])


def _is_number(value: Any) -> bool:
    try:
        return math.isfinite(float(value))
    except (ValueError, OverflowError):
        return False
