"""The sheets of an .xlsx, .xls or .ods workbook."""

import io
import os
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dynq.errors import InputError
from dynq.io.reader.files.grid import Grid, cell
from dynq.io.reader.limits import MOST_CELLS, MOST_ROWS, MOST_UNPACKED_BYTES, within
from dynq.text import listed, quoted

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c\s[^>]{0,200}?\br="([A-Z]{1,9})(\d{1,12})"[^>]{0,200}(?<!/)>')
_ODS_TAG = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)((?:\s[^>]{0,2000})?)>")
_REPEATED = re.compile(rb'-repeated="(\d{1,12})"')


def sheets(content: bytes, name: str, wanted: str | None) -> list[Grid]:
    """The sheet asked for, or else every visible one."""
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    try:
        book = _opened(content, name)
        shown = [
            sheet.name
            for sheet in book.sheets_metadata
            if sheet.visible == SheetVisibleEnum.Visible and sheet.typ == SheetTypeEnum.WorkSheet
        ]
        found = []
        for title in shown if wanted is None else [_chosen(book.sheet_names, wanted, name)]:
            cells = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            rows = [[cell(value) for value in row] for row in cells]
            source = f"{name}, sheet {quoted(title)}" if len(book.sheet_names) > 1 else name
            found.append(Grid(source, rows, range(1, len(rows) + 1), sheet=title))
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # A damaged workbook can make calamine panic, which is no Exception.
        found = []
    if not found:
        raise InputError(
            f"{name} is damaged, has a password, or is no workbook. Save it again as .xlsx or .csv."
        )
    return found


def _opened(content: bytes, name: str) -> Any:
    from python_calamine import CalamineWorkbook

    if content.startswith(SIGNATURES[0]):
        _check_size(content, name)
        return CalamineWorkbook.from_filelike(io.BytesIO(content))
    # An .xls has no checksums, so damage reaches the parser, which prints its panic past Python's streams.
    standard_error = os.dup(2)
    try:
        with Path(os.devnull).open("w") as nowhere:
            os.dup2(nowhere.fileno(), 2)
            return CalamineWorkbook.from_filelike(io.BytesIO(content))
    finally:
        os.dup2(standard_error, 2)
        os.close(standard_error)


def _chosen(titles: list[str], wanted: str, name: str) -> str:
    by_number = {str(number): title for number, title in enumerate(titles, 1)}
    known = by_number | {title.strip().casefold(): title for title in titles}
    if wanted.strip().casefold() not in known:
        choices = listed([quoted(title) for title in titles], "or")
        raise InputError(f"{name} has no sheet {quoted(wanted)}. Give --sheet one of {choices}.")
    return known[wanted.strip().casefold()]


def _check_size(content: bytes, name: str) -> None:
    """A small archive can hold a vast sheet, and one far-off cell makes calamine fill in all before it."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = archive.infolist()
        within(MOST_UNPACKED_BYTES, sum(part.file_size for part in parts), name, "bytes when unpacked")
        cells = 0
        for part in parts:
            if part.filename == "content.xml" or re.search(r"worksheets/[^/]*\.xml$", part.filename):
                extents = _ods_extents if part.filename == "content.xml" else _xlsx_extents
                area = 0
                for height, area in extents(_chunks(archive, part)):
                    within(MOST_ROWS, height, name, "rows")
                    within(MOST_CELLS, cells + area, name, "cells, counting the empty ones among them")
                cells += area


def _chunks(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> Iterator[bytes]:
    """An XML part in pieces that end between tags."""
    with archive.open(part) as stream:
        rest = b""
        while chunk := stream.read(1 << 20):
            whole, mark, rest = (rest[-4096:] + chunk).rpartition(b">")
            yield whole + mark


def _xlsx_extents(chunks: Iterator[bytes]) -> Iterator[tuple[int, int]]:
    height = width = 0
    for chunk in chunks:
        if found := _FILLED_CELL.findall(chunk):
            letters, rows = zip(*found, strict=True)
            last = max(set(letters), key=lambda word: (len(word), word))
            width = max(width, sum((letter - 64) * 26**i for i, letter in enumerate(reversed(last))))
            height = max(height, *map(int, set(rows)))
            yield height, height * width


def _ods_extents(chunks: Iterator[bytes]) -> Iterator[tuple[int, int]]:
    before = row = column = height = width = 0
    for chunk in chunks:
        for tag, attributes in _ODS_TAG.findall(chunk):
            repeats = int(match[1]) if (match := _REPEATED.search(attributes)) else 1
            if tag == b"table":
                before, row, height, width = before + height * width, 0, 0, 0
            elif tag == b"table-row":
                row, column = row + repeats, 0
            else:
                column += repeats
                if b"value-type" in attributes:
                    height, width = row, max(width, column)
        yield height, before + height * width
