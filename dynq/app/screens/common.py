"""What the screens share: tables, downloads, and the command that repeats a result."""

import functools
import os
import shlex
import subprocess
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import pandas as pd

from dynq.app.exchange import ShownCell, ShownTable
from dynq.io.files import Upload
from dynq.io.tables import FORMATS
from dynq.reporting.pages.page import Heading, Page, PageTable
from dynq.schema.measures import MEASURES
from dynq.schema.option import flag
from dynq.schema.vocabulary import CALLS, Vocabulary

T = TypeVar("T")
MOST_FIGURES = 6


def remembered(function: Callable[..., T]) -> Callable[..., T]:
    """Keep the last few results, so that a download or another view of one is not worked out again."""
    return functools.lru_cache(maxsize=4)(function)


class Download(NamedTuple):
    """A file on offer. It is made only when it is asked for."""

    label: str
    make: Callable[[], bytes]

    @classmethod
    def workbook(cls, label: str, table: pd.DataFrame) -> "Download":
        return cls(label, lambda: FORMATS[".xlsx"](table))

    @classmethod
    def report(cls, page: Page) -> "Download":
        return cls("Report", lambda: page.html().encode(errors="replace"))


def offering(downloads: Mapping[str, Download], wanted: str) -> dict[str, Any]:
    """The fields of a `Reply` that list these downloads, and that hold the `wanted` one."""
    return {
        "downloads": {name: download.label for name, download in downloads.items()},
        "file": Upload(wanted, downloads[wanted].make()) if wanted in downloads else None,
    }


def measure_headings(table: pd.DataFrame, words: Vocabulary = CALLS) -> dict[str, Heading]:
    """The heading of each measure in a table that says something, by its column."""
    return {
        measure.column: Heading(words.heading(measure.heading), measure.form)
        for measure in MEASURES.values()
        if measure.column in table and (not measure.optional or table[measure.column].any())
    }


def shown_table(table: PageTable, editable: Sequence[str] = (), rows: Sequence[str] = ()) -> ShownTable:
    """A report's table for the page. The cells of the `editable` columns are known by the names in `rows`."""
    names = [name for name in table.columns if name in table.frame]
    headings = [ShownCell(column.heading, is_number) for column, is_number in table.shown()]
    marks, cells = [], []
    for index, (marked, texts) in enumerate(table.rows()):
        marks.append("miss" if marked else "")
        cells.append(
            [
                ShownCell(text, heading.is_number, *((name, rows[index]) if name in editable else ()))
                for text, name, heading in zip(texts, names, headings, strict=True)
            ]
        )
    return ShownTable(table.title, headings, cells, marks, table.note, table.folded)


def command(name: str, source: str | None, options: Mapping[str, Any], *ending: str) -> str:
    """A `dynq` command, quoted for this system's terminal."""
    words = ["dynq", name] + ([] if source is None else ["./" * source.startswith("-") + source])
    for option, given in options.items():
        for value in given if isinstance(given, tuple) else [given]:
            words.append(flag(option))
            words += [] if value is True else [value.name if isinstance(value, Upload) else value]
    return (subprocess.list2cmdline if os.name == "nt" else shlex.join)([*words, *ending])
