"""Numbers and durations in a cell, with either decimal mark."""

import math
import re

from dynq.io.reader.cells.vocabulary import UNITS, header, plain
from dynq.io.reader.files.grid import Cell

_BLANKS = {"", "-", "--", "–", "—", "n/a", "na", "nan", "null", "none"}
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}})"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}
_WITH_UNIT = re.compile(r"([-+]?[\d.,][\d.,' ’]*?)\s*([a-z%]+)\.?\s*")
_COLONS = re.compile(r"(?:(\d+) days?,? )?(\d*):([0-5]?\d)(?::([0-5]?\d))?([.,]\d+)?", re.ASCII)
_LONGEST = 60
# The forms of a duration: 245, 4m 5s, 4:05 and 0:04:05.
BARE, WITH_UNITS, TWO_FIELDS, THREE_FIELDS = range(4)


class Unreadable(Exception):
    """A cell cannot be read. The message goes on from the cell's text: "is not a number. ..."."""


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _BLANKS


def reading(text: str, mark: str) -> float | None:
    """The value of `text` if `mark` is the decimal mark, or None if it then is no number."""
    if len(text) <= 15 and text.isascii() and text.replace(mark, "", 1).isdigit():
        return float(text.replace(mark, "."))
    if len(text) > _LONGEST or not _FORMS[mark].fullmatch(text := plain(text).replace("−", "-")):
        return None
    value = float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", "."))
    return value if math.isfinite(value) else None


def readings(cell: Cell) -> tuple[float | None, float | None]:
    """A cell's value with a decimal point and with a decimal comma, leaving aside any unit after it."""
    if not isinstance(cell, str):
        return cell, cell
    if len(cell) <= _LONGEST and (match := _WITH_UNIT.fullmatch(plain(cell).lower())):
        cell = match[1] if match[2] in UNITS or match[2] in "%d" or _is_count(match[2]) else cell
    return reading(cell, "."), reading(cell, ",")


def is_number(cell: Cell) -> bool:
    return readings(cell) != (None, None)


def _is_count(word: str) -> bool:
    return header(word).has("calls", "agents", "offered")


def number(cell: Cell, mark: str, *, percent: bool = False) -> float:
    """A cell's number, or NaN if it is blank."""
    if not isinstance(cell, str):
        return cell
    if is_blank(cell):
        return math.nan
    if (value := reading(cell, mark)) is not None:
        return value
    match = _WITH_UNIT.fullmatch(plain(cell[:_LONGEST]).lower())
    if match and (value := reading(match[1], mark)) is not None:
        if percent and match[2] == "%":
            return round(value / 100, 15)
        if _is_count(match[2]):
            return value
    if reading(cell, "," if mark == "." else ".") is not None:
        raise Unreadable(f"is not a number with {mark!r} as the decimal mark. Correct it, or set --decimal.")
    raise Unreadable("is not a number. Correct the cell.")


def duration(cell: Cell, mark: str) -> tuple[float, int]:
    """A cell's value and its form. All but a bare number are in seconds, with two fields read as m:ss."""
    if not isinstance(cell, str) or is_blank(cell) or reading(cell, mark) is not None:
        return number(cell, mark), BARE
    text = plain(cell).lower() if len(cell) <= _LONGEST else ""
    if match := _COLONS.fullmatch(text):
        days, *fields, fraction = match.groups()
        parts = [float(field or 0) for field in fields if field is not None]
        seconds = sum(part * 60**i for i, part in enumerate(reversed(parts)))
        seconds += float((fraction or "0").replace(",", "."))
        return (seconds + 86_400 * int(days), WITH_UNITS) if days else (seconds, len(parts))
    text = re.sub(r"^pt(?=\d)", "", text)  # ISO 8601, as in PT4M5S.
    terms = [(reading(n, mark), UNITS.get(u.replace("d", "day") if u == "d" else u)) for n, u in _terms(text)]
    if not terms or any(None in term for term in terms):
        raise Unreadable("is not a duration. Write it like 245, 4:05 or 4m 5s.")
    return sum(value * unit for value, unit in terms if value and unit), WITH_UNITS


def is_duration(cell: Cell) -> bool:
    for mark in ".,":
        try:
            duration(cell, mark)
        except Unreadable:
            continue
        return True
    return False


def _terms(text: str) -> list[tuple[str, str]]:
    matches = list(_WITH_UNIT.finditer(text))
    return [(m[1], m[2]) for m in matches] if "".join(m[0] for m in matches) == text else []
