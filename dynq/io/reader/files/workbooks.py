"""The sheets of an .xlsx, .xls or .ods workbook."""

import io
import os
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dynq.errors import InputError
from dynq.io.reader.files.grid import Grid, Merged, cell
from dynq.io.reader.files.markings import ODS_TAG, Markings, column_number, read_markings
from dynq.io.reader.limits import MOST_CELLS, MOST_ROWS, MOST_UNPACKED_BYTES, within
from dynq.text import listed, quoted

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c\s[^>]{0,200}?\br="([A-Z]{1,9})(\d{1,12})"[^>]{0,200}(?<!/)>')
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
        found, markings = [], _markings(content)
        for title in shown if wanted is None else [_chosen(book.sheet_names, wanted, name)]:
            source = f"{name}, sheet {quoted(title)}" if len(book.sheet_names) > 1 else name
            found.append(_grid(book.get_sheet_by_name(title), markings.get(title, Markings()), source))
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # A damaged workbook can make calamine panic, which is no Exception.
        found = []
    if not found:
        raise InputError(
            f"{name} is damaged, has a password, or is no workbook. Save it again as .xlsx or .csv."
        )
    return found


def _markings(content: bytes) -> dict[str, Markings]:
    if not content.startswith(SIGNATURES[0]):
        return {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return read_markings(archive)


def _grid(sheet: Any, markings: Markings, source: str) -> Grid:
    """A sheet's cells, in which only those that look blank in a spreadsheet are blank."""
    rows = [[cell(value) for value in row] for row in sheet.to_python(skip_empty_area=False)]
    for (row, column), fault in markings.faults.items():
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = fault
    room = MOST_CELLS
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or markings.merged:
        value = rows[top][left] if top < len(rows) and left < len(rows[top]) else ""
        # Words merged across are a title, or a header that the search for headers spreads by itself.
        value, right = (value, left) if isinstance(value, str) else (Merged(value), right)
        for cells in rows[top : bottom + 1] if value != "" else ():
            covered = len(cells[left : right + 1])
            cells[left : right + 1] = [value] * covered
            room -= covered + 1
        within(MOST_CELLS, MOST_CELLS - room, source, "cells")
    return Grid(
        source,
        rows,
        range(1, len(rows) + 1),
        sheet=sheet.name,
        hidden_rows=[n for n in markings.hidden_rows if n <= len(rows) and any(rows[n - 1])],
        hidden_columns=[n for n in markings.hidden_columns if any(any(row[n - 1 : n]) for row in rows[:100])],
        counts_from_1904=markings.counts_from_1904,
    )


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
        raise InputError(
            f"{name} has no sheet {quoted(wanted)}. Give --sheet one of {choices}.", sheet=titles
        )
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
            width = max(width, column_number(last))
            height = max(height, *map(int, set(rows)))
            yield height, height * width


def _ods_extents(chunks: Iterator[bytes]) -> Iterator[tuple[int, int]]:
    before = row = column = height = width = 0
    for chunk in chunks:
        for tag, attributes in ODS_TAG.findall(chunk):
            repeats = int(match[1]) if (match := _REPEATED.search(attributes)) else 1
            if tag == b"table":
                before, row, height, width = before + height * width, 0, 0, 0
            elif tag == b"table-row":
                row, column = row + repeats, 0
            else:
                column += repeats
                if b"value-type" in attributes or b"table:formula" in attributes:
                    height, width = row, max(width, column)
        yield height, before + height * width
