"""Bring a table to one row for each interval: leave out totals and notes, and stack days that run across."""

import dataclasses
import re

import numpy as np

from dynq.errors import InputError
from dynq.io.reader.columns import role, sort_columns
from dynq.io.reader.grid import Cell
from dynq.io.reader.layout import across, is_value, kind
from dynq.io.reader.numbers import is_blank, is_number, readings
from dynq.io.reader.settings import Notes, Settings
from dynq.io.reader.table import Column, Table
from dynq.io.reader.words import header, says_total


def taking(table: Table, index: np.ndarray) -> Table:
    return dataclasses.replace(table, columns=[column.take(index) for column in table.columns])


def without_clutter(table: Table, settings: Settings, notes: Notes) -> Table:
    """Without rows of totals and closing notes."""
    named = [table.find(name, "--time-column") for name in (settings.time_column,) if name]
    times = named or [
        c for c in sort_columns(table, settings).get("when", []) if any(map(is_value, c.sample))
    ]
    if not times:
        return table
    rows = table.columns[0].rows
    # Every time that can be read has a digit, or is a weekday.
    timeless = np.array([column.read(_is_timeless) for column in times])
    dropped = np.zeros(len(rows), bool)
    for i in np.flatnonzero(timeless.any(axis=0)):
        cells = [column.cells[i] for column in table.columns]
        finest_missing = timeless[-1, i] or any(says_total(column.cells[i]) for column in times)
        dropped[i] = finest_missing and any(map(says_total, cells))
    notes.skip("totals", rows[dropped])
    for i in reversed(np.flatnonzero(~dropped)[1:]):
        if _is_closing_note([column.cells[i] for column in table.columns], timeless[:, i].all()):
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
    return taking(table, ~dropped)


def _is_timeless(cell: Cell) -> bool:
    if not isinstance(cell, str) or (cell[:1].isdigit() and cell[-1].isdigit()):
        return False
    return not is_value(cell)


def _is_closing_note(cells: list[Cell], timeless: bool) -> bool:
    filled = [cell for cell in cells if cell != ""]
    first = str(filled[0])
    worded = kind(first) == "text" and re.search(r"[^\W\d]{3}", first) and not re.match(r"#[A-Z]", first)
    return bool(worded) and not any(map(is_number, filled)) and (timeless or first.endswith(":"))


def _sums_up(table: Table, times: list[Column], kept: np.ndarray, last: int) -> bool:
    """Whether a last row with no time holds the sum of a column."""
    if any(column.cells[last] != "" for column in times) or kept[:last].sum() < 2:
        return False
    for column in table.columns:
        values = np.array(column.read(readings), float)
        if (np.abs(np.nansum(values[:last][kept[:last]], axis=0) / (values[last] + 1e-300) - 1) < 1e-4).any():
            return True
    return False


def stacked(table: Table, settings: Settings, notes: Notes) -> Table:
    """A table with days, or times, for headers gets a row for each of its cells."""
    ignored = [table.find(name, "--ignore-column") for name in settings.ignore_column]
    days = _days([column for column in table.columns if column not in ignored])
    if not days:
        return table
    notes.tell(f"Shape: {len(days):,} days or times across, from {next(iter(days))}.")
    spread = [column for day in days.values() for column in day.values()]
    first, height = spread[0], len(spread[0].cells)
    beside = [
        column.filled_down() if role(column.header) in ("queue", "label") else column
        for column in table.columns
        if column.position < first.position or column in ignored or role(column.header) == "handle"
        if column not in spread and role(column.header) not in ("volume", "offered")
    ]
    beside = [column.take(np.tile(np.arange(height), len(days))) for column in beside]
    origins = np.repeat(np.array(list(days), object), height)
    hours = all(is_number(day) and len(day) < 5 for day in days)
    heads = Column(table.source, "hour" if hours else "start", 0, origins, np.tile(first.rows, len(days)))
    figures = []
    for what in dict.fromkeys(what for day in days.values() for what in day):
        cells = [day[what].cells if what in day else np.full(height, "", object) for day in days.values()]
        figures.append(Column(table.source, what, 0, np.concatenate(cells), heads.rows, origins=origins))
    filled = np.any([column.read(lambda cell: not is_blank(cell)) for column in figures], axis=0)
    is_open = _between_first_and_last(filled.reshape(-1, height), 0 if hours or ":" in origins[-1] else 1)
    if not is_open.any():
        raise InputError(f"{table.source} has no volumes under its days. Export it again.")
    if not is_open.all():
        notes.assume("Blank cells at the start or end of a day are read as closed.")
    columns = [*beside, dataclasses.replace(heads, origins=origins), *figures]
    return taking(dataclasses.replace(table, columns=columns), is_open.ravel())


def _days(columns: list[Column]) -> dict[str, dict[str, Column]]:
    """For each day in the header, its columns by what they hold."""
    upper = [column.above for column in columns]
    lower = [column.name for column in columns]
    if across(upper) and all(lower[i].isalpha() for i in across(lower)):
        upper, lower = lower, upper
    places = across(lower)
    days: dict[str, dict[str, Column]] = {}
    for i in places:
        if header(upper[i]).key == "total":
            continue
        what = upper[i] if role(header(upper[i])) not in ("", "when", "label", "queue") else "volume"
        if (twin := days.setdefault(lower[i], {}).setdefault(what, columns[i])) is not columns[i]:
            raise InputError(
                f"{twin.source}: columns {twin.position} and {columns[i].position} are both for {lower[i]}. "
                "Set one aside with --ignore-column."
            )
    for i, column in enumerate(columns):
        like_a_day = places and i > places[0] and (i < places[-1] or not header(column.name).meanings)
        if like_a_day and i not in places and column.mostly(is_number) and not says_total(column.name):
            raise InputError(
                f"{column.source}: {column} stands among the days but is no date. Correct its header, or set "
                "it aside with --ignore-column."
            )
    return days


def _between_first_and_last(filled: np.ndarray, axis: int) -> np.ndarray:
    begun = np.maximum.accumulate(filled, axis)
    return begun & np.flip(np.maximum.accumulate(np.flip(filled, axis), axis), axis)
