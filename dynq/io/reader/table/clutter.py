"""Leave out a table's rows of totals and its closing notes."""

import re
from itertools import compress, product

import numpy as np

from dynq.errors import InputError
from dynq.io.reader.cells.cell_types import cell_type, is_value
from dynq.io.reader.cells.numbers import is_number, readings
from dynq.io.reader.cells.vocabulary import says_total
from dynq.io.reader.files.grid import Cell, text
from dynq.io.reader.notes import Notes
from dynq.io.reader.settings import ReadSettings
from dynq.io.reader.table.columns import Column, DataTable
from dynq.io.reader.table.roles import assign_roles


def without_clutter(
    table: DataTable, settings: ReadSettings, notes: Notes, *, records: bool = False
) -> DataTable:
    """The table without its rows of totals and closing notes."""
    named = [table.find(name, "--time-column") for name in (settings.time_column,) if name]
    times = named or [
        c for c in assign_roles(table, settings).get("when", []) if any(map(is_value, c.sample))
    ]
    if not times:
        return _without_last_totals(table, notes) if records else table
    rows = table.columns[0].rows
    # Every time that can be read has a digit, or is a weekday.
    timeless = np.array([column.read(_is_timeless) for column in times])
    dropped = np.zeros(len(rows), bool)
    for i in np.flatnonzero(timeless.any(axis=0)):
        # A record may lack a time, such as that of a discharge, and be about someone called Max.
        if records and not timeless[:, i].all() and not any(says_total(column.cells[i]) for column in times):
            continue
        cells = [column.cells[i] for column in table.columns]
        clocked = any(":" in text(column.cells[i]) for column in compress(times, ~timeless[:, i]))
        unplaced = (timeless[-1, i] and not clocked) or any(says_total(column.cells[i]) for column in times)
        dropped[i] = unplaced and any(map(says_total, cells))
    notes.skip("totals", rows[dropped])
    last_timed = np.flatnonzero(~timeless.all(axis=0)).max(initial=0)
    for i in np.flatnonzero(~dropped)[:0:-1]:
        set_apart = rows[i] - rows[last_timed] > i - last_timed
        if _is_closing_note(
            [column.cells[i] for column in table.columns], bool(timeless[:, i].all()), set_apart
        ):
            notes.skip("below the table", [rows[i]])
        elif timeless[:, i].all() and _sums_up(table, times, ~dropped, i):
            notes.skip("totals", [rows[i]])
        else:
            break
        dropped[i] = True
    if dropped.all():
        raise InputError(
            f"{table.source} has totals but no intervals. Export it with a row for each interval."
        )
    return table.take(~dropped)


def _without_last_totals(table: DataTable, notes: Notes) -> DataTable:
    """A list with no dates, without the sums and means at its foot. Their figures must bear out their labels."""
    body = table.height
    while body > 2 and any(says_total(column.cells[body - 1]) for column in table.columns):
        body -= 1
    for foot, column in product(range(max(2, min(body, table.height - 1)), table.height)[:10], table.columns):
        values = np.array(column.read(readings), float)[:, 0]
        above, below = values[:foot][~np.isnan(values[:foot])], values[foot:]
        if len(set(above)) < (2 if body < table.height else 5):
            continue
        averaged = body < table.height and np.isclose(below, above.mean(), rtol=0.01).any()
        if averaged or (np.isclose(below, above.sum(), rtol=1e-6).any() and above.sum() > 1.5 * above.max()):
            notes.skip("totals", column.rows[foot:])
            return table.take(slice(foot))
    return table


def _is_timeless(cell: Cell) -> bool:
    if not isinstance(cell, str) or (cell[:1].isdigit() and cell[-1].isdigit()):
        return False
    return not is_value(cell)


def _is_closing_note(cells: list[Cell], timeless: bool, set_apart: bool) -> bool:
    """Words, and no figure unless a colon or a blank row shows that it is not one of the table's."""
    first, *rest = (text(cell) for cell in cells if cell != "")
    if cell_type(first) != "text" or not re.search(r"[^\W\d]{3}", first) or re.match(r"#[A-Z]", first):
        return False
    return first.endswith(":") or (timeless and (set_apart or not any(map(is_number, rest))))


def _sums_up(table: DataTable, times: list[Column], kept: np.ndarray, last: int) -> bool:
    """Whether a last row with no time holds the sum of a column."""
    if any(column.cells[last] != "" for column in times) or kept[:last].sum() < 2:
        return False
    for column in table.columns:
        values = np.array(column.read(readings), float)
        if (np.abs(np.nansum(values[:last][kept[:last]], axis=0) / (values[last] + 1e-300) - 1) < 1e-4).any():
            return True
    return False
