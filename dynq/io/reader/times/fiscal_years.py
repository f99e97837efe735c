"""Dates for rows that are labelled by a fiscal year, such as `2022/23`, alone or beside a month."""

import dataclasses
import re

import numpy as np
from numpy.typing import NDArray

from dynq.io.reader.cells.timestamps import MONTHS
from dynq.io.reader.cells.vocabulary import plain
from dynq.io.reader.files.grid import Cell, text
from dynq.io.reader.notes import Notes
from dynq.io.reader.settings import ReadSettings
from dynq.io.reader.table.columns import Column, DataTable

_YEARS = re.compile(r"(?P<fy>fy ?)?(?P<first>(19|20)?\d\d)( ?[-/–] ?(?P<second>(19|20)?\d\d))?", re.I)
_FISCAL = re.compile(r"fiscal|financial|\bfy\b|geschaftsjahr|exercice|boekjaar")
_APRIL = 4


def with_fiscal_dates(
    table: DataTable, found: list[Column], settings: ReadSettings, notes: Notes
) -> list[Column]:
    """The `found` columns of times, with a column of dates for a fiscal year and its month, if that is all."""
    years = next(filter(_has_fiscal_years, table.columns), None)
    others = [column for column in found if column is not years]
    if years is None or len(others) > 1 or not all(None not in column.read(_month) for column in others):
        return found
    years, first = years.filled_down(), settings.first_date
    years.refuse(np.array(years.read(_first_year)) == 0, "is not a fiscal year. Write it like 2022/23.")
    year = np.array(years.read(_first_year))
    month = (
        np.array(others[0].read(_month)) if others else np.full(len(year), first.month if first else _APRIL)
    )
    opening = _opening_month(year, month)
    if opening == 1 and not _YEARS.fullmatch(text(years.cells[0]))["second"]:  # type: ignore[index]
        year = year + 1
    year = year + (month < opening)
    year = year + (first.year - year.min() if first else 0)
    dates = [f"{y}-{m:02}-01" for y, m in zip(year, month, strict=True)]
    notes.assume(
        f"{years.subject} has fiscal years, so the rows are dated from {min(dates)}; --first-date changes that."
    )
    return [dataclasses.replace(years.holding(dates), name=f"date ({years.name})")]


def _first_year(cell: Cell) -> int:
    """The year in which a fiscal year begins, or 0. One with a single number is named for its end."""
    if not (match := _YEARS.fullmatch(text(cell))):
        return 0
    first = int(match["first"]) + 2000 * (len(match["first"]) == 2)
    if not match["second"]:
        return first - 1
    return first if (int(match["second"]) - first) % 100 == 1 else 0


def _has_fiscal_years(column: Column) -> bool:
    cells = set(map(text, column.sample))
    if not cells or not all(map(_first_year, cells)):
        return False
    if _FISCAL.search(column.header.phrase) or all(cell.lower().startswith("fy") for cell in cells):
        return True
    # By itself, 2011-12 is a December.
    spans = all(re.fullmatch(r"\d{4}\D+\d+", cell) for cell in cells)
    return spans and (len(cells) > 1 or column.header.has("year"))


def _month(cell: Cell) -> int | None:
    return MONTHS.get(plain(text(cell)).lower())


def _opening_month(year: NDArray[np.int64], month: NDArray[np.int64]) -> int:
    """The month with which a new year's rows begin, or else that of the first row if the months run past December."""
    if len(changes := np.flatnonzero(np.diff(year) > 0)):
        return int(month[changes[0] + 1])
    return int(month[0]) if (month < month[0]).any() or month[0] == 1 else _APRIL
