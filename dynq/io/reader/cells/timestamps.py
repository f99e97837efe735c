"""Dates, times and ranges in a cell. What only the whole column can settle is left open."""

import re
from functools import lru_cache
from typing import NamedTuple

from dynq.io.reader.cells.vocabulary import plain

SERIALS = (25_569, 73_051)  # A spreadsheet's numbers for the days from 1970 to 2099.
_MONTH_NAMES = (
    "january januar janner janvier enero janeiro januari",
    "february februar fevrier febrero fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril",
    "may mai mayo maio mei",
    "june juni juin junio junho",
    "july juli juillet julio julho",
    "august aout agosto augustus",
    "september septembre septiembre setembro",
    "october oktober octobre octubre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro",
)
_WEEKDAY_NAMES = (
    "monday montag lundi lunes segunda maandag mo ma",
    "tuesday dienstag mardi martes terca dinsdag tu di",
    "wednesday mittwoch mercredi miercoles quarta woensdag we mi wo",
    "thursday thurs donnerstag jeudi jueves quinta donderdag th do",
    "friday freitag vendredi viernes sexta vrijdag fr vr",
    "saturday samstag sonnabend samedi sabado zaterdag sa za",
    "sunday sonntag dimanche domingo zondag su so zo",
)
MONTHS, WEEKDAYS = (
    {name[:cut]: i for i, names in enumerate(table, first) for name in names.split() for cut in (3, 4, None)}
    for table, first in ((_MONTH_NAMES, 1), (_WEEKDAY_NAMES, 0))
)
del MONTHS["jui"]  # June or July.
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "mez": 1, "mesz": 2}
_ZONES |= {"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "cst": -6, "bst": 1}

_YEAR = r"(?P<y>\d{4}|\d\d)(?![\d:]|\s?[ap]m|h)"
_NAME = r"(?P<name>[a-z]{3,10})\.?"
_DAY = r"(?P<d>\d\d?)(?!\d)(?:st|nd|rd|th|er|o)?"
_DATES = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        r"(?P<y>\d{4})[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?)(?!\d)",
        r"(?P<a>\d\d?)(?P<mark>[-/.]) ?(?P<b>\d\d?)(?P=mark) ?" + _YEAR,
        r"(?P<a>[0-3]\d)(?P<mark>)(?P<b>[0-3]\d)(?P<y>(?:19|20)\d\d)",
        r"(?P<y>(?:19|20)\d\d)(?P<m>0\d|1[0-2])(?P<d>\d\d)",
        rf"{_DAY}[-/. ]*(?:de |of )?{_NAME}(?:[-/, ]*(?:de )?{_YEAR})?",
        rf"{_NAME}[-/ '’]*{_DAY}(?:[-/, ]+{_YEAR})?",
        rf"(?P<y>\d{{4}})[-/ ]{_NAME}[-/ ]{_DAY}",
        rf"{_NAME}(?:[-/, ]*| de )(?P<y>\d{{4}})$",
        rf"(?P<y>\d{{4}})[-/ ]{_NAME}$",
        r"(?P<y>(?:19|20)\d\d)(?:[-/]| ?m)(?P<m>\d\d?)$",
        r"(?P<m>\d\d?)[-/](?P<y>(?:19|20)\d\d)$",
        r"(?P<y>(?:19|20)\d\d)[-/ ]?q(?P<q>[1-4])$",
        r"q(?P<q>[1-4])[-/ ]?(?P<y>(?:19|20)\d\d)$",
        r"(?P<a>\d\d?)(?P<mark>/)(?P<b>\d\d?)(?![\d/])",
        r"(?P<a>\d\d?)(?P<mark>\.)(?P<b>\d\d?)\.(?!\d)",
    )
]
_CLOCK = re.compile(
    r"(?P<h>\d\d?)(?:(?:[:.]|\s?[hu]\s?|)(?P<m>[0-5]\d)(?:[:.]?(?P<s>[0-5]\d)(?P<part>[.,]\d+)?)?)?"
    r"\s?(?:(?P<half>[ap])\.?\s?(?:m\.?)?|uhr|uur|hrs?|hs|[hu])?"
    rf"\s?(?P<zone>{'|'.join(_ZONES)})?\s?(?:(?P<sign>[-+])(?P<oh>\d\d?):?(?P<om>[0-5]\d)?)?(?:\s?\[.*\]| utc)?",
    re.ASCII,
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d(T[\d:.]{5,}(Z|[-+]\d\d:\d\d)?| [\d:.]{5,})", re.ASCII)
_CLOCK_FIRST = re.compile(r"^(\d\d?:[\d:]+(?: [a-z]{2,4})?),? (\d{1,4}[-/.]\d\d?[-/.]\d{2,4})$")
_RANGE = re.compile(r"\s*(?:[-–—~/]|\b(?:to|bis|a|as|tot|hasta|ate)\b)\s*")
_WEEKDAY_FIRST = re.compile(r"([a-z]+)(?:-feira)?\.?,?\s*(.*)")
_WEEKDAY_LAST = re.compile(r"(.*\d),? \(?([a-z]+)\.?\)?")


class Date(NamedTuple):
    """Year, month and day if `mark` is empty; else three fields as written. A missing year is None."""

    first: int | None
    second: int
    third: int | None
    mark: str = ""


class Stamp(NamedTuple):
    """What a cell says of a moment. `seconds` count from midnight, and `until` ends a range."""

    date: Date | None = None
    seconds: float | None = None
    offset: float | None = None
    weekday: int | None = None
    until: "Stamp | None" = None


def stamp(cell: str) -> Stamp | None:
    """What a cell says, or None if it is no date or time.

    `2026-03-16 09:00-10:00` gets both an offset and an `until`.
    """
    if len(cell) > 80:
        return None
    if _ISO.fullmatch(cell):  # The commonest form, whose halves repeat and so are parsed once.
        date, clock = _date(_DATES[0], cell[:10]), _clock_after_date(cell[11:].lower())
        return clock and Stamp(date, clock.seconds, clock.offset)
    text = " ".join(plain(cell).lower().split())
    text = _CLOCK_FIRST.sub(r"\2 \1", text)
    single = _single(text)
    if single and (single.offset is None or single.offset >= 0 or re.search(r"\dt\d|utc|gmt", text)):
        return single
    for cut in _RANGE.finditer(text):
        if span := _range(text[: cut.start()], text[cut.end() :]):
            return span._replace(offset=single.offset) if single and span.date else span
    return single if single and single.date else None


def _range(left: str, right: str) -> Stamp | None:
    start, end = (_single(side) or _clock(side) for side in (left, right))
    if (
        not start
        or not end
        or start.seconds is None
        or end.seconds is None
        or (start.offset and not end.date)
    ):
        return None
    if left.isdigit() and right.isdigit() and max(len(left), len(right)) < 3 and int(right) - int(left) > 12:
        return None
    if re.search(r"[ap]\.?m", right) and not re.search(r"[ap]\.?m", left):  # 11:30 - 12:00 PM
        start = start._replace(seconds=(end.seconds - (end.seconds - start.seconds) % 43_200) % 86_400)
    return start._replace(until=end)


def _single(text: str) -> Stamp | None:
    if found := _dated(text):
        return found
    if (match := _WEEKDAY_FIRST.fullmatch(text)) and match[1] in WEEKDAYS:
        name, rest = match.groups()
    elif (match := _WEEKDAY_LAST.fullmatch(text)) and match[2] in WEEKDAYS:
        rest, name = match.groups()
    else:
        return None
    found = _dated(rest) if rest else Stamp()
    return found and found._replace(weekday=WEEKDAYS[name])


def _dated(text: str) -> Stamp | None:
    for pattern in _DATES:
        if (match := pattern.match(text)) and (date := _date(pattern, match[0])):
            rest = text[match.end() :]
            if not rest:  # By itself, 05192026 is a number until its column shows otherwise.
                return None if date.mark == "none" else Stamp(date)
            if clock := _clock_after_date(rest):
                return Stamp(date, clock.seconds, clock.offset)
    if text in ("noon", "midnight"):
        return Stamp(seconds=43_200.0 * (text == "noon"))
    return None if re.fullmatch(r"[-+\d.,]*", text) else _clock(text)


@lru_cache(maxsize=4096)
def _date(pattern: re.Pattern[str], text: str) -> Date | None:
    match = pattern.match(text)
    fields = match.groupdict() if match else {}
    year = int(fields["y"]) if fields.get("y") else None
    if "mark" in fields:
        return Date(int(fields["a"]), int(fields["b"]), year, fields["mark"] or "none")
    if "q" in fields:
        return Date(year, 3 * int(fields["q"]) - 2, 1)
    month = int(fields["m"]) if "m" in fields else MONTHS.get(fields.get("name", ""))
    return None if month is None else Date(year, month, int(fields.get("d", 1)))


@lru_cache(maxsize=100_000)
def _clock_after_date(text: str) -> Stamp | None:
    return _clock(re.sub(r"^(t|[,_:]? ?(at |um |a |as |om |- )?)", "", text))


def _clock(text: str) -> Stamp | None:
    if not (match := _CLOCK.fullmatch(text)):
        return None
    hour = int(match["h"])
    if match["half"] and hour <= 12:
        hour = hour % 12 + 12 * (match["half"] == "p")
    seconds = 3600.0 * hour + 60 * int(match["m"] or 0) + int(match["s"] or 0)
    seconds += round(float((match["part"] or "0").replace(",", ".")))
    offset = 3600.0 * _ZONES[match["zone"]] if match["zone"] else None
    if match["sign"]:
        offset = float(f"{match['sign']}1") * (3600 * int(match["oh"]) + 60 * int(match["om"] or 0))
    if hour >= 48 or abs(offset or 0) > 14 * 3600 or (hour > 12 and match["half"] == "a"):
        return None
    return Stamp(seconds=seconds, offset=offset)
