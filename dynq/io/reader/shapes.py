"""Bring a table to one row for each interval: leave out totals and notes, and stack days that run across."""

import dataclasses
import re
from itertools import compress

import numpy as np

from dynq.errors import InputError
from dynq.io.reader.columns import role, sort_columns
from dynq.io.reader.grid import Cell, text
from dynq.io.reader.layout import across, is_value, kind
from dynq.io.reader.numbers import is_blank, is_number, readings
from dynq.io.reader.settings import Notes, Settings
from dynq.io.reader.table import Column, Table
from dynq.io.reader.words import header, says_total

Days = dict[str, dict[str, Column]]
_MEASURES = ("volume", "offered", "answered", "abandoned", "handle", "talk", "hold", "wrap", "agents")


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
    return taking(table, ~dropped)


def _is_timeless(cell: Cell) -> bool:
    if not isinstance(cell, str) or (cell[:1].isdigit() and cell[-1].isdigit()):
        return False
    return not is_value(cell)


def _is_closing_note(cells: list[Cell], timeless: bool, set_apart: bool) -> bool:
    """Words, and no figure unless a colon or a blank row shows that it is not one of the table's."""
    first, *rest = (text(cell) for cell in cells if cell != "")
    if kind(first) != "text" or not re.search(r"[^\W\d]{3}", first) or re.match(r"#[A-Z]", first):
        return False
    return first.endswith(":") or (timeless and (set_apart or not any(map(is_number, rest))))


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
    first = spread[0]
    beside = [
        column.filled_down() if role(column.header) in ("queue", "label") else column
        for column in table.columns
        if column.position < first.position or column in ignored or role(column.header) == "handle"
        if column.position not in {other.position for other in spread}
        and role(column.header) not in ("volume", "offered")
    ]
    beside, days = _by_measure(beside, days)
    first = next(iter(next(iter(days.values())).values()))
    height = len(first.cells)
    beside = [column.take(np.tile(np.arange(height), len(days))) for column in beside]
    origins = np.repeat(np.array(list(days), object), height)
    hours = all(is_number(day) and len(day) < 5 for day in days)
    heads = Column(table.source, "hour" if hours else "start", 0, origins, np.tile(first.rows, len(days)))
    figures = []
    for what in dict.fromkeys(what for day in days.values() for what in day):
        blank = first.holding([""] * height)
        parts = [day.get(what, blank) for day in days.values()]
        cells, rows = np.concatenate([c.cells for c in parts]), np.concatenate([c.rows for c in parts])
        figures.append(Column(table.source, what, 0, cells, rows, origins=origins))
    filled = np.any([column.read(lambda cell: not is_blank(cell)) for column in figures], axis=0)
    is_open = _between_first_and_last(filled.reshape(-1, height), 0 if hours or ":" in origins[-1] else 1)
    if not is_open.any():
        raise InputError(f"{table.source} has no volumes under its days. Export it again.")
    if not is_open.all():
        notes.assume("Blank cells at the start or end of a day are read as closed.")
    columns = [*beside, dataclasses.replace(heads, origins=origins), *figures]
    return taking(dataclasses.replace(table, columns=columns), is_open.ravel())


def _days(columns: list[Column]) -> Days:
    """For each day in the header, its columns by what they hold."""
    upper = [column.above for column in columns]
    lower = [column.name for column in columns]
    if not across(lower) and len({day for day, _ in map(_day_and_measure, lower) if day}) > 1:
        lower, upper = (list(part) for part in zip(*map(_day_and_measure, lower), strict=True))
    elif across(upper) and all(lower[i].isalpha() for i in across(lower)):
        upper, lower = lower, upper
    places = across(lower)
    counted = any(role(c.header) in ("volume", "offered") and c.mostly(is_number) for c in columns)
    if not places or (len(places) == 1 and counted):
        return {}
    dated = set(places)
    days: Days = {}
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
        unknown = i > 0 and (i > places[0] or column.name) and not header(column.name).meanings
        like_a_day = unknown or places[0] < i < places[-1]
        if like_a_day and i not in dated and column.mostly(is_number) and not says_total(column.name):
            raise InputError(
                f"{column.source}: {column} stands among the days but is no date. Correct its header, or set "
                "it aside with --ignore-column."
            )
    return days


def _day_and_measure(name: str) -> tuple[str, str]:
    """The two parts of a header such as "Monday calls" or "AHT 2026-03-16"."""
    for cut in re.finditer(r"[ _]+", name[:80]):
        left, right = name[: cut.start()], name[cut.end() :]
        for day, what in ((left, right), (right, left)):
            if kind(day) == "time" and role(header(what)) in _MEASURES and not header(what).others:
                return day, what
    return "", name


def _by_measure(beside: list[Column], days: Days) -> tuple[list[Column], Days]:
    """Where a column says what each row holds, such as calls or AHT, each of those becomes a column."""
    for measure in beside:
        names = list(dict.fromkeys(measure.cells.tolist()))
        roles = [role(header(text(name))) for name in names]
        if role(measure.header) == "queue" or not {"volume", "offered"} & set(roles) or "" in roles:
            continue
        if any(header(text(name)).others for name in names) or any(len(day) > 1 for day in days.values()):
            continue
        rows = {text(name): np.flatnonzero(measure.cells == name) for name in names}
        rest = [column.filled_down() for column in beside if column is not measure]
        first, *later = rows.values()
        if all(
            len(at) == len(first) and all((c.cells[at] == c.cells[first]).all() for c in rest) for at in later
        ):
            split = {
                title: {name: column.take(at) for column in day.values() for name, at in rows.items()}
                for title, day in days.items()
            }
            return [column.take(first) for column in rest], split
    return beside, days


def _between_first_and_last(filled: np.ndarray, axis: int) -> np.ndarray:
    begun = np.maximum.accumulate(filled, axis)
    return begun & np.flip(np.maximum.accumulate(np.flip(filled, axis), axis), axis)
