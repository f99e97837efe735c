"""The reader's options, for every command that takes a forecast. Each is None when not given."""

from collections.abc import Callable
from typing import Any

import click

from dynq.cli.options import together


def option(name: str, metavar: str | None, help: str, **more: Any) -> Callable[[Any], Any]:
    def none_if_absent(ctx: click.Context, param: click.Parameter, value: Any) -> Any:
        return None if value is False or value == () else value

    return click.option(name, metavar=metavar, help=help, callback=none_if_absent, **more)


# Those that a call log needs too.
file_options = together(
    option("--queue", "NAME", "Take only this queue. Repeatable.", multiple=True),
    option("--sheet", "NAME", "The workbook's sheet, by name or number."),
    option("--encoding", "cp1252", "The text's encoding."),
    option("--delimiter", "CHAR", "What separates the cells: a character, or tab."),
    option("--decimal", "point|comma", "The decimal mark."),
    option("--header-row", "N", "The header's row, or 0 for none."),
    option("--date-column", "NAME", "The column of dates, by header or number."),
    option("--time-column", "NAME", "The column of times."),
    option("--queue-column", "NAME", "The column of queue names. Repeatable.", multiple=True),
    option("--ignore-column", "NAME", "A column to pass over. Repeatable.", multiple=True),
    option("--date-order", "dmy|mdy|ymd", "How to read a date like 03/04/26."),
    option("--first-date", "DATE", "The first day, if the file has no dates or no year."),
    option("--timezone", "ZONE", "Such as Europe/Berlin, for clock changes."),
)
options = together(
    option("--interval", "15m", "Regroup into intervals of this length."),
    file_options,
    option("--volume-column", "NAME", "The column of volumes. Repeat it for a queue each.", multiple=True),
    option("--aht-column", "NAME", "The column of handle times. Repeat it to add parts.", multiple=True),
    option("--agents-column", "NAME", "The column of agents."),
    option("--aht-unit", "s|m|h|d|ms", "The unit of the file's handle times."),
    option("--aht-is", "mean|total", "Whether they are for a call or for the interval."),
    option("--row-length", "30m|next", "How long each row lasts, or until the next."),
    option("--stamps", "start|end", "Which end of its interval a time marks."),
    option("--after-midnight", "WHEN", "same-day or next-day, for times listed after 23:59."),
    option("--fill-blanks", None, "A blank volume is 0, a blank handle time the mean.", is_flag=True),
)
