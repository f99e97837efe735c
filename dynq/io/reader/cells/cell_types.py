"""Whether a cell holds a time, a number or text."""

from functools import lru_cache

from dynq.io.reader.cells.numbers import is_number
from dynq.io.reader.cells.timestamps import stamp
from dynq.io.reader.files.grid import Cell


@lru_cache(maxsize=4096)
def cell_type(cell: Cell) -> str:
    """One of "", "time", "number" and "text"."""
    if isinstance(cell, str) and (not cell or stamp(cell)):
        return cell and "time"
    return "number" if is_number(cell) else "text"


def is_value(cell: Cell) -> bool:
    return cell_type(cell) in ("time", "number")
