"""Find the header and the rows under it, among titles, notes and blank rows."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dynq.errors import InputError
from dynq.io.reader.cells.cell_types import cell_type, is_value
from dynq.io.reader.cells.numbers import readings
from dynq.io.reader.cells.timestamps import MONTHS, SERIALS, stamp
from dynq.io.reader.cells.vocabulary import WHEN, header
from dynq.io.reader.files.grid import Cell, Grid, text
from dynq.io.reader.limits import MOST_CELLS, within
from dynq.io.reader.notes import Notes
from dynq.io.reader.settings import ReadSettings
from dynq.io.reader.table.columns import Column, DataTable

_SEARCHED_ROWS, _SEARCHED_COLUMNS = 150, 400
_RULE = re.compile(r"[-=_+:| ]*|```\w*")


def across(cells: Sequence[Cell]) -> list[int]:
    """The places of the headers that are days or times: text, spreadsheet dates, or a run of hours."""
    places = [i for i, cell in enumerate(cells) if is_value(cell)]
    if len(places) == 1 and _is_short_word(cells[places[0]]):
        return []
    if all(cell_type(cells[i]) == "time" for i in places):
        return places
    values = np.array([readings(cells[i])[0] for i in places], float)
    if (once := len(set(values))) > 1 and np.array_equal(values[once:], values[:-once]):
        values = values[:once]  # The same days again, for another figure.
    steps = np.diff(values)
    days = ((values > SERIALS[0]) & (values < SERIALS[1])).all() and ((steps > 0) & (steps <= 7)).all()
    hours = len(values) > 2 and values.min() >= 0 and values.max() <= 24 and np.ptp(steps) < 1e-6
    return places if days or (hours and 0 < steps[0] <= 1) else []


def _is_short_word(cell: Cell) -> bool:
    """With no other time beside it, "Sex" is a header and not Friday in Portuguese."""
    return isinstance(cell, str) and cell.isalpha() and len(cell) <= 3 and cell.lower() not in MONTHS


def is_day_header(cells: Sequence[Cell], first: Sequence[str] = ()) -> bool:
    """Whether a row heads a grid: with days across, or with the same times as the `first` header."""
    days = [text(cells[i]) for i in across(cells[:_SEARCHED_COLUMNS])]
    serials = all(day.isdecimal() and len(day) == 5 for day in days)
    dated = serials or all(
        (found := stamp(day)) and (found.date or found.weekday is not None) for day in days
    )
    return bool(days) and (dated or days == [first[i] for i in across(first)])


class _FilledRow(NamedTuple):
    """A row that is not blank, with the kind of each cell."""

    at: int
    cells: Sequence[Cell]
    kinds: dict[int, str]

    @property
    def valued(self) -> bool:
        return len(self.kinds) > 1 and not {"time", "number"}.isdisjoint(self.kinds.values())


def find_table(grid: Grid, settings: ReadSettings, notes: Notes, *, records: bool = False) -> DataTable:
    """The columns under a grid's header. A list of `records` may have one column, or no number."""
    filled = [i for i, row in enumerate(grid.rows) if not all(map(_is_empty, row))]
    if not filled:
        raise InputError(f"{grid.source} is empty. Export it again.")
    within(MOST_CELLS, len(filled) * max(map(len, grid.rows)), grid.source, "cells")
    begin = 0
    if settings.header_row:
        numbers = [grid.numbers[i] for i in filled]
        if settings.header_row not in numbers:
            raise InputError(f"{grid.source} has nothing in row {settings.header_row}. Correct --header-row.")
        begin = numbers.index(settings.header_row)
    lines = [_line(grid, i) for i in filled[begin : begin + _SEARCHED_ROWS]]
    head = 0 if settings.header_row else None if settings.header_row == 0 else _header(lines)
    listing = records and all(len(line.kinds) < 2 for line in lines)
    values = [n for n, line in enumerate(lines) if listing and set(line.kinds.values()) != {"text"}]
    if values and settings.header_row is None:
        head = values[0] - 1 if values[0] else None
    names: list[str] = []
    above: list[str] = []
    if head is None:
        timed = [
            n for n, line in enumerate(lines) if records and line.valued and "time" in line.kinds.values()
        ]
        first = next((n for n, line in enumerate(lines) if _is_data(line) or n in values + timed), None)
        if first is None and settings.header_row is None:
            raise _no_table(grid, lines)
        first = first or 0
        notes.tell("Header: none.")
    else:
        first = head + 1 + _unit_rows(lines, head)
        if first == len(lines):
            raise _no_table(grid, lines)
        names, above = _names(lines, head, first)
        notes.tell(
            f"Header: row {grid.numbers[lines[head].at]}."
            if grid.numbers[0]
            else "Header: the columns' names."
        )
    titles = lines[: first if head is None else head - bool(above)]
    for line in titles:
        if _is_data(line) and line.kinds == lines[first].kinds:
            raise InputError(
                f"{grid.source}: row {grid.numbers[line.at]} looks like data but stands above the header. "
                "Keep one table in the file, or give --header-row."
            )
    notes.skip("above the table", (grid.numbers[i] for i in [*filled[:begin], *(t.at for t in titles)]))
    body = filled[begin + first :]
    notes.skip("blank", (grid.numbers[i] for i in set(range(body[0], body[-1])).difference(body)))
    if head is not None and not across(names):  # A grid's repeated header begins a new block.
        repeats = {i for i in body if grid.rows[i] == lines[head].cells}
        notes.skip("the header again", (grid.numbers[i] for i in repeats))
        body = [i for i in body if i not in repeats]
    if not body:
        raise _no_table(grid, lines)
    _check_widths(grid, body, names)
    lines_above = [" ".join(text(line.cells[i]) for i in line.kinds) for line in reversed(titles)]
    columns = _columns(grid, body, names, above)
    return DataTable(grid.source, columns, grid.delimiter, (*lines_above, *filter(None, [grid.sheet])))


def _is_empty(cell: Cell) -> bool:
    return cell == "" or (isinstance(cell, str) and not cell[0].isalnum() and bool(_RULE.fullmatch(cell)))


def _line(grid: Grid, at: int) -> _FilledRow:
    cells = grid.rows[at]
    kinds = {i: cell_type(cell) for i, cell in enumerate(cells[:_SEARCHED_COLUMNS]) if cell != ""}
    values = [i for i, what in kinds.items() if what != "text"]
    if len(kinds) > 1 and len(values) == 1 and _is_short_word(cells[values[0]]):
        kinds[values[0]] = "text"
    return _FilledRow(at, cells, kinds)


def _is_data(line: _FilledRow) -> bool:
    kinds = list(line.kinds.values())
    timed = "time" in kinds or bool(
        re.fullmatch(r"1\d{9}", text(line.cells[0]))
    )  # The latter is a Unix time.
    return (timed and "number" in kinds) or kinds.count("number") > max(1, kinds.count("text"))


def _no_table(grid: Grid, lines: list[_FilledRow]) -> InputError:
    if all(len(line.kinds) < 2 for line in lines):
        remedy = "has only one column. It needs times and volumes; if it has them, name its --delimiter."
    else:
        remedy = "has no rows of times and numbers under its header. Export it again, or give --header-row."
    return InputError(f"{grid.source} {remedy}")


def _header(lines: list[_FilledRow]) -> int | None:
    scores = {n: score for n in range(len(lines)) if (score := _score(lines, n))}
    if not scores:
        return None
    best = lines[max(scores, key=scores.__getitem__)]
    if across(best.cells[:_SEARCHED_COLUMNS]):  # Of several blocks with days across, the first is wanted.
        like = [text(cell) for cell in best.cells]
        return next(n for n in scores if lines[n] is best or is_day_header(lines[n].cells, like))
    first = min(best.kinds)
    alike = (n for n in scores if lines[n].kinds == best.kinds and lines[n].cells[first] == best.cells[first])
    return min(next(alike), next(n for n, line in enumerate(lines) if line.cells == best.cells))


def _score(lines: list[_FilledRow], n: int) -> tuple[int, ...] | None:
    """How well a line heads those below: by its words, then by how many rows follow. None if it cannot."""
    line = lines[n]
    below = next((m for m in range(n + 1, min(n + 4, len(lines))) if lines[m].valued), None)
    if below is None:
        return None
    data = lines[below]
    words = [header(str(line.cells[i])) for i, what in line.kinds.items() if what == "text"]
    timed = any(word.has(*WHEN) for word in words)
    days = across(line.cells[:_SEARCHED_COLUMNS])
    if any(what == data.kinds.get(i) == "time" for i, what in line.kinds.items()):
        return None
    if days and (min(data.kinds) >= days[0] or "number" not in map(data.kinds.get, days)):
        return None
    if not days and len(words) < len(line.kinds) and not (timed and line.kinds[min(line.kinds)] == "text"):
        return None
    covered = len(line.kinds.keys() & data.kinds.keys())
    if 2 * covered < len(data.kinds) or list(line.kinds) == [min(data.kinds)]:
        return None
    run = sum(1 for _ in itertools.takewhile(lambda row: row.valued and _fits(row, data), lines[below:]))
    timed = timed or "time" in data.kinds.values()
    measured = bool(days) or any(word.has("calls", "offered", "forecast", "answered") for word in words)
    complete = timed and measured and "number" in data.kinds.values()
    return timed + complete, run, covered, bool(days), sum(bool(word.meanings) for word in words)


def _fits(line: _FilledRow, model: _FilledRow) -> bool:
    """Whether a line has no words where the model has times, as the next header would."""
    return not any(what == "time" and line.kinds.get(i) == "text" for i, what in model.kinds.items())


def _unit_rows(lines: list[_FilledRow], head: int) -> int:
    """How many lines under the header go on with it, giving units or the days of the week."""

    def goes_on(line: _FilledRow) -> bool:
        cells = [text(line.cells[i]) for i in line.kinds]
        if list(line.kinds) == [0] and not header(cells[0]).unit:  # A heading for the rows below.
            return False
        weekdays = len(cells) > 1 and bool(across(lines[head].cells[:_SEARCHED_COLUMNS]))
        return not any(cell.startswith("#") and len(cell) > 1 for cell in cells) and all(
            cell_type(cell) == "text" or (weekdays and cell.isalpha()) for cell in cells
        )

    return sum(1 for _ in itertools.takewhile(goes_on, lines[head + 1 : head + 3]))


def _names(lines: list[_FilledRow], head: int, first: int) -> tuple[list[str], list[str]]:
    """Each column's header, and the header that spans it in the row above."""
    rows = [[text(cell) for cell in line.cells] for line in lines[head:first]]
    names = [
        " ".join(" ".join(part for part in dict.fromkeys(parts) if part != "-").split())
        for parts in itertools.zip_longest(*rows, fillvalue="")
    ]
    upper = lines[head - 1] if head and lines[head - 1].at == lines[head].at - 1 else None
    if not upper or max(upper.kinds) == min(lines[first].kinds):
        return names, []
    spanning = [text(cell) for cell in upper.cells] + [""] * len(names)
    above = list(itertools.accumulate(spanning[: len(names)], _carry_on))
    times = Counter(names)
    repeated = any(times[name] > 1 or cell_type(name) == "time" for name in names if name)
    worded = len(upper.kinds) > 1 and set(upper.kinds.values()) == {"text"}
    completes = worded and any(own and not name for name, own in zip(names, spanning, strict=False))
    if repeated or completes:
        return [name or own for name, own in zip(names, spanning, strict=False)], above
    return names, []


def _carry_on(left: str, cell: str) -> str:
    return cell or left


def _check_widths(grid: Grid, body: list[int], names: list[str]) -> None:
    """In text, a row with cells to spare has split a value in two, and those after it are out of place."""
    # No value has a pipe in it, and the rows of a switch's event log differ in length.
    if grid.delimiter is None or (grid.delimiter == "|" and not names):
        return
    named, has_days = len(names), bool(across(names))
    lengths = Counter(len(grid.rows[i]) for i in body)
    usual = min(lengths, key=lambda length: (-lengths[length], length))
    for i in body:
        row = grid.rows[i]
        if has_days and len(row) > named and is_day_header(row):
            named = len(row)
        if len(row) > (named or usual) and (len(row) > usual or any(row[named:])) and any(map(is_value, row)):
            raise InputError(
                f"{grid.source}, row {grid.numbers[i]}: {len(row)} cells, where the table has {named or usual} "
                f"columns. Put quotation marks round any value with {grid.delimiter!r} in it."
            )


def _columns(grid: Grid, body: list[int], names: list[str], above: list[str]) -> list[Column]:
    rows = np.array([grid.numbers[i] for i in body])
    cells = itertools.zip_longest(*(grid.rows[i] for i in body), fillvalue="")
    times = Counter(names)
    columns = []
    for position, (values, name, over) in enumerate(itertools.zip_longest(cells, names, above), 1):
        if over and name and times[name] > 1 and cell_type(over) == "text":
            name = f"{over} {name}"
        if name or (values and any(value != "" for value in values)):
            content = np.array(values or [""] * len(rows), object)
            columns.append(Column(grid.source, name or "", position, content, rows, over or ""))
    return columns
