"""Tables made of blocks above one another: a block for each day, week or queue, or for calls and for handle time."""

import dataclasses
from functools import cache
from typing import NamedTuple

import numpy as np

from dynq.errors import InputError
from dynq.io.reader.cells.cell_types import cell_type, is_value
from dynq.io.reader.cells.timestamps import stamp
from dynq.io.reader.cells.vocabulary import says_total
from dynq.io.reader.files.grid import Cell, is_fault, text
from dynq.io.reader.notes import Notes
from dynq.io.reader.settings import ReadSettings
from dynq.io.reader.table.clutter import without_clutter
from dynq.io.reader.table.columns import Column, DataTable, end_to_end
from dynq.io.reader.table.days_across import stack_days
from dynq.io.reader.table.header import across, is_day_header
from dynq.io.reader.table.roles import role
from dynq.io.reader.table.titles import UNUSED, Subject, subject
from dynq.text import count, quoted


class RowBlock(NamedTuple):
    """Some rows with their own header, under the `day` that a heading gave them, if any."""

    table: DataTable
    day: str = ""


def split_blocks(table: DataTable, notes: Notes, *, by_day_only: bool = False) -> list[RowBlock]:
    """The table cut at each heading or new header between its rows."""
    rows = table.columns[0].rows
    headings = _headings(table, by_day_only)
    headers = {} if by_day_only else _later_headers(table, headings)
    ordinary = np.ones(len(rows), bool)
    ordinary[[*headings, *headers]] = False
    last = np.flatnonzero(ordinary).max(initial=-1)
    breaks = sorted(at for at in [*headings, *headers] if at < last)
    if not breaks:
        return [RowBlock(table)]
    notes.skip("headings", rows[breaks])
    blocks, start, titles = [], 0, table.titles
    names = [column.name for column in table.columns]
    # Days across date themselves, unless they are weekdays. So does a column of dates.
    dated = any((found := stamp(names[i])) is None or found.date for i in across(names) if i) or any(
        column.take(ordinary).mostly(_is_day) and role(column.header) == "when" for column in table.columns
    )
    by_day = not dated and any(map(_day, headings.values()))
    day = next(filter(None, map(_day, [names[0], *titles[:2]])), "") if by_day else ""
    for at in [*breaks, len(rows)]:
        if at > start:
            part = table.take(slice(start, at))
            columns = [dataclasses.replace(c, name=name) for c, name in zip(part.columns, names, strict=True)]
            columns = [column for column in columns if column.name or column.sample]
            blocks.append(RowBlock(dataclasses.replace(part, columns=columns, titles=titles), day))
            titles = ()
        if at in headings:
            day, titles = (by_day and _day(headings[at])) or day, (headings[at], *titles)
        names, start = headers.get(at, names), at + 1
    return blocks


def _headings(table: DataTable, by_day_only: bool) -> dict[int, str]:
    """The rows that hold only a day or some words, with that text."""
    columns = table.columns
    likely = np.sum([column.cells != "" for column in columns], axis=0) <= 2
    if columns[0].mostly(
        lambda cell: (found := stamp(text(cell))) and not found.date and found.seconds is not None
    ):
        likely |= columns[0].read(_is_day)  # A day may stand in the corner of a repeated header.
    lists_days = cache(lambda i: columns[i].mostly(_is_day))
    found = {}
    for at in np.flatnonzero(likely[:-1]).tolist() if len(columns) > 1 else ():
        places = [i for i, column in enumerate(columns) if column.cells[at] != ""]
        cells = [columns[i].cells[at] for i in places]
        if not cells or any(cell_type(cell) == "number" or is_fault(cell) for cell in reversed(cells)):
            continue
        days, line = [i for i in places if _is_day(columns[i].cells[at])], " ".join(map(text, cells))
        if sum(map(is_value, cells)) > len(days) or any(
            lists_days(i) and columns[i].cells[at + 1] for i in days
        ):
            continue
        if (
            days and by_day_only and any(map(lists_days, range(len(columns))))
        ):  # A record with little else filled in.
            continue
        if any(_is_day(columns[i].name) for i in days if i):  # The header of a grid of one day.
            continue
        if days or ((len(cells) == 1 or cells[0].endswith(":")) and (_day(line) or not by_day_only)):
            found[at] = line
    return found


def _is_day(cell: Cell) -> bool:
    found = stamp(text(cell))
    return bool(found and found.seconds is None and (found.date or found.weekday is not None))


def _day(line: str) -> str:
    """The date or the weekday in a heading such as "Calls on 18 May 2026", or "" if it has none."""
    words = [word for word in (word.strip("-=*:#()") for word in line.split()[:12]) if word]
    for size in range(len(words), 0, -1):
        for first in range(len(words) - size + 1):
            part = " ".join(words[first : first + size])
            if _is_day(part) and (size == len(words) or len(part) > 5):
                return part
    return ""


def _later_headers(table: DataTable, headings: dict[int, str]) -> dict[int, list[str]]:
    """The rows that head a new block, with their names for the columns."""
    names = [column.name for column in table.columns]
    days = across(names)
    if days:
        labels = table.columns[: days[0]]
        timeless = [np.array(column.read(lambda cell: not is_value(cell))) for column in labels]
        likely = np.all(timeless, axis=0) if labels else np.zeros(0, bool)
    else:
        likely = (table.columns[0].cells == names[0]) & bool(names[0])
    found = {}
    for at in np.flatnonzero(likely).tolist():
        cells = [text(column.cells[at]) for column in table.columns]
        if at not in headings and (is_day_header(cells, names) if days else not any(map(is_value, cells))):
            found[at] = cells
    return found


def join_blocks(blocks: list[RowBlock], settings: ReadSettings, notes: Notes) -> DataTable:
    """One table with a row for each interval. Blocks of other figures join the volumes that have their rows."""
    blocks = [RowBlock(without_clutter(table, settings, notes), day) for table, day in blocks]
    if len(blocks) == 1 and not blocks[0].day:
        return stack_days(blocks[0].table, settings, notes)
    notes.tell(f"Shape: {count(len(blocks), 'block')} of rows.")
    subjects = [_subject_of(block.table) for block in blocks]
    volumes = [block for block, what in zip(blocks, subjects, strict=True) if not what or what.is_volume]
    if not volumes:
        volumes, subjects = blocks, [None] * len(blocks)
    frames, joined = list(map(_frame, volumes)), set[tuple[str, int]]()
    for block, what in zip(blocks, subjects, strict=True):
        if what and what.name == UNUSED:
            notes.tell(f"Not used: the block {quoted(what.title)}.")
        elif what and not what.is_volume:
            frame = _frame(block)
            alike = (n for n, other in enumerate(frames) if other == frame and (what.name, n) not in joined)
            if (n := next(alike, None)) is None:
                raise InputError(
                    f"{block.table.source}: the block of {what.words} from row {block.table.columns[0].rows[0]} "
                    "has no block of volumes with the same days and times. Make them alike, or remove it."
                )
            joined.add((what.name, n))
            volumes[n] = volumes[n]._replace(table=_beside(volumes[n].table, block.table, what))
    weekdays = sum(_is_day(column.name) for column in volumes[0].table.columns[1:]) > 0
    stacked = [RowBlock(stack_days(table, settings, notes), day) for table, day in volumes]
    return above_one_another(stacked, "week" if weekdays else "date")


def above_one_another(blocks: list[RowBlock], days_are: str = "date") -> DataTable:
    """The blocks as one table, with a column for their headings and one, `days_are`, for their days."""
    first = blocks[0].table
    columns = []
    for position, name in dict.fromkeys(
        (c.position, c.name) for block in blocks for c in block.table.columns
    ):
        parts = []
        for table, _ in blocks:
            own = (c for c in table.columns if (c.position, c.name) == (position, name))
            parts.append(next(own, None) or table.columns[0].holding([""] * table.height))
        columns.append(dataclasses.replace(end_to_end(parts), name=name, position=position))
    heights = [block.table.height for block in blocks]
    days, titles = [block.day for block in blocks], ["".join(block.table.titles[:1]) for block in blocks]
    for name, cells in ((days_are, days), ("heading", [title * (not _day(title)) for title in titles])):
        if any(cells):
            columns.append(
                Column(first.source, name, 0, np.repeat(np.array(cells, object), heights), columns[0].rows)
            )
    return dataclasses.replace(first, columns=columns, titles=())


def _subject_of(table: DataTable) -> Subject | None:
    """What a block holds: by its corner or title if it has days across, and otherwise by its headers first."""
    names = [column.name for column in table.columns]
    if days := across(names):
        return subject(*names[: days[0]], *table.titles)
    roles = {role(column.header) for column in table.columns}
    return None if roles & {"volume", "offered", "answered"} else subject(*names[1:], *table.titles)


def _labels(table: DataTable) -> list[Column]:
    """The columns that say which row is which."""
    days = across([column.name for column in table.columns])
    return table.columns[: days[0]] if days else [c for c in table.columns if role(c.header) == "when"]


def _frame(block: RowBlock) -> tuple[object, ...]:
    """A block's days and times."""
    names = [column.name for column in block.table.columns]
    return block.day, [names[i] for i in across(names)], [c.cells.tolist() for c in _labels(block.table)]


def _beside(volumes: DataTable, other: DataTable, what: Subject) -> DataTable:
    """A block of volumes with the figures of another block as further columns."""
    days = across([column.name for column in other.columns])
    shift = volumes.columns[-1].position
    if days:
        added = [dataclasses.replace(other.columns[i], above=what.name) for i in days]
    else:
        figures = [column for column in other.columns if column not in _labels(other)]
        added = [c if role(c.header) else dataclasses.replace(c, name=what.name) for c in figures]
    kept = [column for column in volumes.columns if not (days and says_total(column.name))]
    added = [dataclasses.replace(column, position=column.position + shift) for column in added]
    return dataclasses.replace(volumes, columns=kept + added)
