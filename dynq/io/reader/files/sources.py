"""The cells of a text file, a JSON list or a data frame."""

import csv
import io
import itertools
import json
import re
import sys
from typing import Any, TypeAlias

import pandas as pd

from dynq.errors import InputError
from dynq.io.encoding import detect_encoding
from dynq.io.files import File, Upload, name_of, read_bytes
from dynq.io.reader.cells.cell_types import is_value
from dynq.io.reader.files import workbooks
from dynq.io.reader.files.grid import Grid, cell
from dynq.io.reader.limits import MOST_BYTES, MOST_CELLS, MOST_ROWS, past_limit, within
from dynq.io.reader.notes import Notes
from dynq.io.reader.settings import ReadSettings

Source: TypeAlias = File | pd.DataFrame

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "pipes"}
_SAMPLE = 200_000


def held(source: Source) -> Source:
    """The source in a form that can be read more than once, which standard input and an open file cannot."""
    if isinstance(source, pd.DataFrame | pd.Series):
        return source
    if (content := read_bytes(source, MOST_BYTES)) is None:
        raise past_limit(MOST_BYTES, name_of(source), "bytes")
    return Upload(name_of(source), content)


def read_grids(source: Source, settings: ReadSettings, notes: Notes) -> list[Grid]:
    """The cells of a source: one grid, or one for each sheet that might be meant."""
    if isinstance(source, pd.DataFrame | pd.Series):
        _tell_unused(settings, notes, "a data frame", "encoding", "sheet")
        return [_from_frame(pd.DataFrame(source), "the data frame")]
    name, content = name_of(source), read_bytes(source, MOST_BYTES)
    if content is None:
        raise past_limit(MOST_BYTES, name, "bytes")
    if content.startswith(workbooks.SIGNATURES):
        _tell_unused(settings, notes, "a workbook", "encoding")
        return workbooks.sheets(content, name, settings.sheet)
    if settings.sheet is not None:
        raise InputError(f"{name} is not a workbook, so it has no sheets. Leave out --sheet.")
    text, encoding = _decoded(content, name, settings, notes)
    del content
    if not text or text.isspace():
        raise InputError(f"{name} is empty. Export it again.")
    if re.match(r'\s*(\[\s*[\[{\]]|\{\s*["}])', text):
        notes.tell("Format: JSON.")
        return [_from_json(text, name)]
    if re.match(r"(?i)\s*(<(\?xml|!doctype|html|table)|%PDF)", text) or "\0" in text:
        raise InputError(f"{name} is neither a text table nor a workbook. Save it as .csv or .xlsx.")
    grid = _from_text(text, name, settings)
    notes.tell(
        f"Format: {encoding} text, separated by {_DELIMITERS.get(str(grid.delimiter), grid.delimiter)}."
    )
    return [grid]


def _tell_unused(settings: ReadSettings, notes: Notes, kind: str, *options: str) -> None:
    for option in options:
        if getattr(settings, option) is not None:
            notes.unused(option, f"this is {kind}")


def _decoded(content: bytes, name: str, settings: ReadSettings, notes: Notes) -> tuple[str, str]:
    encoding = settings.encoding or detect_encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeError as error:
        row = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{name}, row {row}: this is not {encoding} text. Name its --encoding, or save it again as .csv "
            "or .xlsx."
        ) from None
    if not settings.encoding and not encoding.startswith("utf"):
        notes.assume(f"The text is not UTF-8 and is read as {encoding}; --encoding changes that.")
    return text.lstrip("\ufeff").rstrip("\x1a"), encoding.upper()


def _from_text(text: str, name: str, settings: ReadSettings) -> Grid:
    within(MOST_ROWS, max(text.count("\n"), text.count("\r")), name, "rows")
    declared = re.match(r'"?sep=([^"\r\n])"?[\r\n]', text)
    delimiter = settings.delimiter or (
        declared[1] if declared else max(_DELIMITERS, key=lambda mark: _values(text[:_SAMPLE], mark))
    )
    within(MOST_CELLS, text.count(delimiter), name, "cells")
    rows = []
    numbers = []
    if '="' in text:  # Some exports write ="09:00", to keep a spreadsheet from converting it.
        text = re.sub(rf'(?<![^\r\n{re.escape(delimiter)}])=("[\d :./-]+")', r"\1", text)
    reader = _records(text.replace("\r\r\n", "\n"), delimiter)
    line = 1
    try:
        for row in reader:
            if reader.line_num > line and _swallows_rows(row, delimiter):
                raise csv.Error
            rows.append(tuple(map(sys.intern, map(str.strip, row))))  # Most cells repeat, so share them.
            numbers.append(line)
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{name}, row {line}: a quotation mark is never closed, or a cell is far too long. Correct the row."
        ) from None
    return Grid(name, rows, numbers, delimiter)


def _records(text: str, delimiter: str) -> Any:
    return csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)


def _swallows_rows(row: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines is really the rows after a stray quotation mark."""
    lines = (line.split(delimiter) for field in row for line in field.split("\n")[1:])
    return any(sum(is_value(part.strip()) for part in parts) >= 2 for parts in lines)


def _values(sample: str, delimiter: str) -> tuple[int, int]:
    """The right delimiter sets free the most numbers and times."""
    try:
        rows = [row[:50] for row in itertools.islice(_records(sample, delimiter), 100) if len(row) > 1]
    except csv.Error:
        return 0, 0
    return sum(is_value(field.strip()) for row in rows for field in row), len(rows)


def _from_json(text: str, name: str) -> Grid:
    within(MOST_ROWS, text.count("{") + text.count("["), name, "rows")
    within(MOST_CELLS, text.count(","), name, "cells")
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON: {error}. Export it again.") from None
    if not isinstance(data, list) or not all(isinstance(record, dict) for record in data):
        raise InputError(f"{name} must be a JSON list with one object for each row. Write it so, or as .csv.")
    keys = list(dict.fromkeys(key for record in data for key in record))
    within(MOST_CELLS, len(keys) * len(data), name, "cells")
    rows = [[cell(key) for key in keys], *([cell(record.get(key)) for key in keys] for record in data)]
    return Grid(name, rows, range(len(rows)))


def _from_frame(frame: pd.DataFrame, name: str) -> Grid:
    within(MOST_ROWS, len(frame), name, "rows")
    within(MOST_CELLS, frame.size, name, "cells")
    index = frame.index
    kept = any(index.names) or not pd.api.types.is_integer_dtype(index.dtype)
    levels = range(index.nlevels if kept else 0)
    columns = [index.get_level_values(level) for level in levels] + [values for _, values in frame.items()]
    headers = [
        [index.names[level] if depth == frame.columns.nlevels - 1 else "" for level in levels]
        + ["" if re.match(r"Unnamed: \d", str(label)) else label for label in labels]
        for depth, labels in enumerate(map(frame.columns.get_level_values, range(frame.columns.nlevels)))
        if not labels.equals(pd.RangeIndex(len(labels))) or frame.columns.name
    ]
    body = zip(*(column.tolist() for column in columns), strict=True)
    rows = [[cell(value) for value in row] for row in itertools.chain(headers, body)]
    return Grid(name, rows, range(1 - len(headers), len(frame) + 1))
