"""How to read a user's file. Whatever is left out, the reader works out from the file."""

from collections.abc import Sequence
from datetime import date
from functools import partial
from typing import Annotated, TypeAlias, TypedDict

from dynq.schema.kinds import SWITCH
from dynq.schema.option import Option
from dynq.units import Duration

Names: TypeAlias = str | Sequence[str]
_file, _log = partial(Option, "Reading the file"), partial(Option, "Reading the log")


# fmt: off
class FileOptions(TypedDict, total=False):
    """For a forecast and for a log alike."""

    queue: Annotated[Names | None, _file(
        "NAME", "Take only this queue.", repeatable=True)]
    sheet: Annotated[int | str | None, _file(
        "NAME", "The workbook's sheet, by name or number.")]
    encoding: Annotated[str | None, _file(
        "cp1252", "The text's encoding.")]
    delimiter: Annotated[str | None, _file(
        "CHAR", "What separates the cells: a character, or tab.")]
    decimal: Annotated[str | None, _file(
        "point|comma", "The decimal mark.")]
    header_row: Annotated[int | str | None, _file(
        "N", "The header's row, or 0 for none.")]
    date_column: Annotated[str | None, _file(
        "NAME", "The column of dates, by header or number.")]
    time_column: Annotated[str | None, _file(
        "NAME", "The column of times.")]
    queue_column: Annotated[Names | None, _file(
        "NAME", "The column of queue names.", repeatable=True)]
    ignore_column: Annotated[Names | None, _file(
        "NAME", "A column to pass over.", repeatable=True)]
    date_order: Annotated[str | None, _file(
        "dmy|mdy|ymd", "How to read a date like 03/04/26.")]
    first_date: Annotated[date | str | None, _file(
        "DATE", "The first day, if the file has no dates or no year.")]
    timezone: Annotated[str | None, _file(
        "ZONE", "Such as Europe/Berlin, for clock changes.")]


class ReadOptions(FileOptions, total=False):
    """For a forecast or a plan."""

    interval: Annotated[Duration | None, _file(
        "15m", "Regroup into intervals of this length.")]
    volume_column: Annotated[Names | None, _file(
        "NAME", "The column of volumes. Repeat it for a queue each.", repeatable=True)]
    aht_column: Annotated[Names | None, _file(
        "NAME", "The column of handle times. Repeat it to add parts.", repeatable=True)]
    agents_column: Annotated[str | None, _file(
        "NAME", "The column of agents.")]
    aht_unit: Annotated[str | None, _file(
        "s|m|h|d|ms", "The unit of the file's handle times.")]
    aht_is: Annotated[str | None, _file(
        "mean|total", "Whether they are for a call or for the interval.")]
    row_length: Annotated[Duration | None, _file(
        "30m|next", "How long each row lasts, or until the next.")]
    stamps: Annotated[str | None, _file(
        "start|end", "Which end of its interval a time marks.")]
    after_midnight: Annotated[str | None, _file(
        "WHEN", "same-day or next-day, for times listed after 23:59.")]
    fill_blanks: Annotated[bool | None, _file(
        "", "A blank volume is 0, a blank handle time the mean.", SWITCH)]


class LogOptions(FileOptions, total=False):
    """For a log of single calls."""

    wait_column: Annotated[str | None, _log(
        "NAME", "The column of waits in the queue.")]
    handle_column: Annotated[Names | None, _log(
        "NAME", "The column of handle times. Repeat it to add parts.", repeatable=True)]
    outcome_column: Annotated[str | None, _log(
        "NAME", "The column that says how each call ended.")]
    answered_as: Annotated[Names | None, _log(
        "WORD", "An outcome that means answered.", repeatable=True)]
    abandoned_as: Annotated[Names | None, _log(
        "WORD", "An outcome that means hung up.", repeatable=True)]
    ignored_as: Annotated[Names | None, _log(
        "WORD", "An outcome whose rows are no calls.", repeatable=True)]
    duration_unit: Annotated[str | None, _log(
        "s|m|h|d|ms", "The unit of waits and handle times.")]
# fmt: on
