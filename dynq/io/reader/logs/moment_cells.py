"""Cells of dates and times as lists write them: with something that stands for "never", or as bare numbers."""

import re

import numpy as np

from dynq.io.reader.cells.numbers import is_blank
from dynq.io.reader.files.grid import Cell, text
from dynq.io.reader.logs.words import Ending, ending_of
from dynq.io.reader.table.columns import Column, DataTable

# The years that databases give a date that is not there.
_NO_YEAR = r"(0000|0001|1753|180[01]|1899|190[01]|2099|2[1-9]\d\d|[3-9]\d\d\d)"
_NO_DATE = re.compile(
    rf"{_NO_YEAR}[-/.](00.00|01.01|12.3[01])\b.*|(00.00|0?1.0?1|3[01].12|12.3[01])[-/.]{_NO_YEAR}\b.*|"
    r"1970-01-01\b.*|0|0{8}|99991231|[-?./^ ]+|tb[acd]",
    re.I,
)


def without_placeholders(column: Column) -> Column:
    """The column with a blank for each 31/12/9999, "still here" or the like."""

    def cleaned(cell: Cell) -> Cell:
        worded = text(cell)[:1].isalpha() and ending_of(cell) is Ending.UNFINISHED
        return "" if worded or is_blank(cell) or _NO_DATE.fullmatch(text(cell)) else cell

    return column.holding(column.read(cleaned))


def with_written_dates(column: Column, table: DataTable) -> Column:
    """A column of arrivals with its 1970-01-01 and the like put back, since every row has to have arrived."""
    written = next((c for c in table.columns if c.position == column.position), column)
    if not (column.cells == "").any():
        return column
    is_date = np.array(written.read(lambda cell: bool(re.match(r"\d+[-/.]\d", text(cell)))))
    return column.holding(np.where((column.cells == "") & is_date, written.cells, column.cells))


def is_run_together(column: Column) -> bool:
    """Whether it has times of day with no colon, such as 0937 and 1405."""
    cells = [text(cell) for cell in column.sample]
    if not column.header.has("time") or column.header.unit or not all(map(_is_clock, cells)):
        return False
    padded = any(len(cell) == 4 and cell[0] == "0" for cell in cells)
    return padded or len({cell for cell in cells if len(cell) == 4}) >= 10


def with_colons(column: Column) -> Column:
    def written(cell: Cell) -> Cell:
        return "{:02}:{:02}".format(*divmod(int(text(cell)), 100)) if _is_clock(text(cell)) else cell

    return column.holding(column.read(written))


def _is_clock(digits: str) -> bool:
    return bool(re.fullmatch(r"(([01]?[0-9]|2[0-3])?[0-5])?[0-9]", digits))
