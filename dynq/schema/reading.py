"""How to read a user's file. Whatever is left out, the reader works out from the file."""

import zoneinfo
from collections.abc import Callable, Sequence
from datetime import date, datetime
from functools import partial
from typing import Annotated, Any, TypeAlias, TypedDict

from dynq.schema.kinds import DURATION, SWITCH, TEXT, WAIT, Kind, Range, choice, whole
from dynq.schema.option import Option, declared
from dynq.units import DAY, SECONDS, Duration, parse_duration

Names: TypeAlias = str | Sequence[str]
_file, _log, _fit = (
    partial(Option, section) for section in ("Reading the file", "Reading the log", "Fitting")
)
UNIT_SECONDS = SECONDS | {"ms": 1e-3}


def _kind(wanted: str, parse: Callable[[str], Any], *choices: str) -> Kind:
    """The kind of whatever text `parse` makes a value of."""

    def parsed(written: Any, _: str) -> Any:
        try:
            return parse(str(written))
        except (ValueError, LookupError, OSError):
            return None

    return Kind(parsed, Range(wanted, lambda value: value is not None), choices=choices)


def _character(text: str) -> str | None:
    named = {"tab": "\t", "\\t": "\t", "comma": ",", "point": ".", "semicolon": ";", "pipe": "|"}
    character = named.get(text.lower(), text)
    return character if len(character) == 1 and character not in '"\r\n' else None


_NAME = TEXT._replace(parse=lambda value, _: str(value))
_ENCODING = _kind("a name such as utf-8, utf-16 or cp1252", lambda name: " ".encode(name) and name)
_DELIMITER = _kind("one character, or the word tab", _character)
_DECIMAL = _kind(
    "point or comma", lambda text: {".": ".", ",": ","}[_character(text) or ""], "point", "comma"
)
_DATE = _kind("a date such as 2026-03-16", lambda text: datetime.fromisoformat(text).date())
_ZONE = _kind("a name such as Europe/Berlin or America/New_York", lambda name: zoneinfo.ZoneInfo(name).key)
_UNIT = _kind("ms, s, m, h or d", lambda text: UNIT_SECONDS[text.lower()], "ms", "s", "m", "h", "d")
_ROW_LENGTH = TEXT._replace(
    parse=lambda value, name: value if value == "next" else parse_duration(value, name)
)
_INTERVAL = DURATION._replace(
    parse=lambda value, name: round(parse_duration(value, name), 6),
    range=Range("whole seconds, up to a year, such as 15m", lambda x: x % 1 == 0 and 1 <= x <= 366 * DAY),
)


# fmt: off
class FileOptions(TypedDict, total=False):
    """For a forecast and for a log alike."""

    queue: Annotated[Names | None, _file("NAME", "Take only this queue.", _NAME, repeatable=True)]
    sheet: Annotated[int | str | None, _file("NAME", "The workbook's sheet, by name or number.", _NAME)]
    encoding: Annotated[str | None, _file("cp1252", "The text's encoding.", _ENCODING)]
    delimiter: Annotated[str | None, _file("CHAR", "What separates the cells: a character, or tab.", _DELIMITER)]
    decimal: Annotated[str | None, _file("point", "The decimal mark.", _DECIMAL)]
    header_row: Annotated[int | str | None, _file("N", "The header's row, or 0 for none.", whole(0))]
    date_column: Annotated[str | None, _file("NAME", "The column of dates, by header or number.", _NAME)]
    time_column: Annotated[str | None, _file("NAME", "The column of times.", _NAME)]
    queue_column: Annotated[Names | None, _file("NAME", "The column of queue names.", _NAME, repeatable=True)]
    ignore_column: Annotated[Names | None, _file("NAME", "A column to pass over.", _NAME, repeatable=True)]
    date_order: Annotated[str | None, _file("dmy", "How to read a date like 03/04/26.", choice("dmy", "mdy", "ymd"))]
    first_date: Annotated[date | str | None, _file(
        "DATE", "The first day, if the file has no dates or no year.", _DATE)]
    timezone: Annotated[str | None, _file("ZONE", "Such as Europe/Berlin, for clock changes.", _ZONE)]


class ReadOptions(FileOptions, total=False):
    """For a forecast or a plan."""

    interval: Annotated[Duration | None, _file("15m", "Regroup into intervals of this length.", _INTERVAL)]
    volume_column: Annotated[Names | None, _file(
        "NAME", "The column of volumes. Repeat it for a queue each.", _NAME, repeatable=True)]
    aht_column: Annotated[Names | None, _file(
        "NAME", "The column of handle times. Repeat it to add parts.", _NAME, repeatable=True)]
    agents_column: Annotated[str | None, _file("NAME", "The column of agents on the phones.", _NAME)]
    aht_unit: Annotated[str | None, _file("s", "The unit of the file's handle times.", _UNIT)]
    aht_is: Annotated[str | None, _file(
        "mean", "Whether they are for a call or for the interval.", choice("mean", "total"))]
    row_length: Annotated[Duration | None, _file(
        "30m|next", "How long each row lasts, or until the next.", _ROW_LENGTH)]
    stamps: Annotated[str | None, _file("start", "Which end of its interval a time marks.", choice("start", "end"))]
    after_midnight: Annotated[str | None, _file(
        "next-day", "The day of the times listed after 23:59.", choice("same-day", "next-day"))]
    grid_is: Annotated[str | None, _file(
        "volume", "Read days across as volumes, whatever their title says.", choice("volume"))]
    fill_blanks: Annotated[bool | None, _file(
        "", "A blank volume is 0, a blank handle time the mean, a blank setting the one above.", SWITCH)]
    scheduled_column: Annotated[str | None, _file(
        "NAME", "The column of people before shrinkage, to use in place of the agents.", _NAME)]


class LogOptions(FileOptions, total=False):
    """For a log of single calls, or a list of stays."""

    wait_column: Annotated[str | None, _log("NAME", "The column of waits in the queue.", _NAME)]
    handle_column: Annotated[Names | None, _log(
        "NAME", "The column of handle times or stays. Repeat it to add parts.", _NAME, repeatable=True)]
    handle_includes_wait: Annotated[str | None, _log(
        "yes", "Whether that column counts the wait too.", choice("yes", "no"))]
    duration_unit: Annotated[str | None, _log("s", "The unit of waits, handle times and stays.", _UNIT)]
    answer_column: Annotated[str | None, _log("NAME", "The column of times at which service began.", _NAME)]
    end_column: Annotated[str | None, _log("NAME", "The column of times of leaving.", _NAME)]
    id_column: Annotated[str | None, _log(
        "NAME", "The column that joins the rows of one call, or none if each row is a call.", _NAME)]
    direction_column: Annotated[str | None, _log("NAME", "The column that tells inbound calls from others.", _NAME)]
    outcome_column: Annotated[str | None, _log("NAME", "The column that says how each call or stay ended.", _NAME)]
    inbound_as: Annotated[Names | None, _log("WORD", "A direction that means inbound.", _NAME, repeatable=True)]
    answered_as: Annotated[Names | None, _log(
        "WORD", "An outcome that means answered, or a stay that has ended.", _NAME, repeatable=True)]
    abandoned_as: Annotated[Names | None, _log(
        "WORD", "An outcome that means hung up, or gave up waiting.", _NAME, repeatable=True)]
    unfinished_as: Annotated[Names | None, _log(
        "WORD", "An outcome that means still there, or sent elsewhere while waiting.", _NAME, repeatable=True)]
    ignored_as: Annotated[Names | None, _log(
        "WORD", "An outcome or a direction whose rows are no calls.", _NAME, repeatable=True)]
    since: Annotated[date | str | None, _log(
        "DATE", "The day on which the records begin, if they list those who were already there.", _DATE)]
    today: Annotated[date | str | None, _log(
        "DATE", "The day to which stays that have not ended are counted.", _DATE, "The last in the file")]


class FitKeywords(LogOptions, total=False):
    """The keywords of `dynq.fit`."""

    hourly: Annotated[bool | None, _fit("", "Estimate handle time and patience for each hour of the day.", SWITCH)]
    short_abandon: Annotated[Duration | None, _fit("5s", "Leave out callers who hang up within this time.", WAIT)]
    exponential: Annotated[bool | None, _fit("", "Fit only the means of exponential laws.", SWITCH)]


class FitOptions(FitKeywords, total=False):
    interval: Annotated[Duration | None, _fit(
        "30m", "Count calls in intervals of this length.", _INTERVAL, "30m, or 1d for dates alone")]
# fmt: on


READER_OPTIONS = declared(ReadOptions) | declared(LogOptions)
