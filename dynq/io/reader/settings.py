"""The reader's options, its limits, and the record of what it made of a file."""

import codecs
import datetime
import zoneinfo
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import Any

from dynq.errors import InputError
from dynq.schema.option import flag
from dynq.text import listed
from dynq.units import SECONDS, parse_duration

MOST_BYTES = 100_000_000
MOST_UNPACKED_BYTES = 400_000_000
MOST_ROWS = 1_100_000
MOST_CELLS = 20_000_000
MOST_INTERVALS = 1_000_000
MOST_QUEUES = 10_000
MOST_VOLUME = 1e9
MOST_LOAD = 1e6

UNIT_SECONDS = SECONDS | {"ms": 1e-3}
_CHOICES = {
    "decimal": (".", ","),
    "date_order": ("dmy", "mdy", "ymd"),
    "stamps": ("start", "end"),
    "after_midnight": ("same-day", "next-day"),
    "aht_is": ("mean", "total"),
}
_SPELLED = {"tab": "\t", "\\t": "\t", "comma": ",", "point": ".", "semicolon": ";", "pipe": "|"}


@dataclass(frozen=True)
class Settings:
    """What the user has settled. Whatever is left out, the reader works out from the file."""

    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    date_column: str | None = None
    time_column: str | None = None
    volume_column: tuple[str, ...] = ()
    aht_column: tuple[str, ...] = ()
    queue_column: tuple[str, ...] = ()
    agents_column: str | None = None
    ignore_column: tuple[str, ...] = ()
    queue: tuple[str, ...] = ()
    date_order: str | None = None
    first_date: datetime.date | None = None
    timezone: str | None = None
    stamps: str | None = None
    after_midnight: str | None = None
    row_length: float | str | None = None
    aht_unit: float | None = None
    aht_is: str | None = None
    fill_blanks: bool = False

    @classmethod
    def of(cls, options: dict[str, Any]) -> "Settings":
        """Check options as a command or a caller gives them."""
        defaults = {setting.name: setting.default for setting in fields(cls)}
        if unknown := options.keys() - defaults.keys():
            raise TypeError(f"The reader has no option {min(unknown)!r}. It has {', '.join(defaults)}.")
        given: dict[str, Any] = {
            name: several(value) if defaults[name] == () else checked(name, value)
            for name, value in options.items()
            if value is not None
        }
        return cls(**given)


def several(value: Any) -> tuple[str, ...]:
    """The values of an option that may be repeated."""
    return tuple(map(str, value)) if isinstance(value, list | tuple) else (str(value),)


def checked(name: str, value: Any) -> Any:
    text = str(value)
    if name in ("delimiter", "decimal"):
        text = _SPELLED.get(text.lower(), text)
    try:
        match name:
            case "fill_blanks":
                return bool(value)
            case "row_length":
                return text if text == "next" else parse_duration(value, flag(name))
            case "aht_unit" | "duration_unit":
                wanted = "ms, s, m, h or d"
                return UNIT_SECONDS[text.lower()]
            case "header_row":
                wanted = "a row's number, or 0 for no header"
                return range(MOST_ROWS).index(int(text))
            case "first_date":
                wanted = "a date such as 2026-03-16"
                return datetime.datetime.fromisoformat(text).date()
            case "timezone":
                wanted = "a name such as Europe/Berlin or America/New_York"
                zoneinfo.ZoneInfo(text)
            case "encoding":
                wanted = "a name such as utf-8, utf-16 or cp1252"
                "".encode(codecs.lookup(text).name)
            case "delimiter":
                wanted = "one character, or the word tab"
                if len(text) != 1 or text in '"\r\n':
                    raise ValueError
    except InputError:
        raise
    except (ValueError, LookupError, OSError):
        raise InputError(f"{flag(name)} {text!r} is not understood. Give {wanted}.") from None
    if name in _CHOICES and text not in _CHOICES[name]:
        raise InputError(f"{flag(name)} {text!r} is not understood. Give {listed(_CHOICES[name], 'or')}.")
    return text


@dataclass
class Notes:
    """How a file was read. `assumptions` are the guesses that every command's summary must state."""

    steps: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    skipped: dict[str, list[int]] = field(default_factory=dict)

    def tell(self, sentence: str) -> None:
        if sentence not in self.steps:
            self.steps.append(sentence)

    def assume(self, sentence: str, example: str = "") -> None:
        """A guess is stated once, with its first example, however many queues it is made for."""
        if not any(known.startswith(sentence) for known in self.assumptions):
            self.assumptions.append(f"{sentence} {example}".strip())

    def skip(self, why: str, rows: Iterable[int]) -> None:
        for row in rows:
            self.skipped.setdefault(why, []).append(int(row))

    def account(self) -> list[str]:
        """The steps, and then the rows left out."""
        parts = [
            f"{'row' if len(set(rows)) == 1 else 'rows'} {listed(sorted(set(rows)))} ({why})"
            for why, rows in self.skipped.items()
        ]
        return [*self.steps, f"Skipped {'; '.join(parts)}." if parts else "Skipped no rows."]


def within(limit: float, size: float, source: str, what: str) -> None:
    if size > limit:
        raise InputError(
            f"{source} has more than {limit:,.0f} {what}, the most that dynq reads. "
            "Split it by queue or by date."
        )
