"""Named columns of cells that know where they came from."""

import dataclasses
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from dynq.errors import InputError
from dynq.io.reader.cells import numbers
from dynq.io.reader.cells.vocabulary import HeaderWords, header, plain
from dynq.io.reader.files.grid import UNCALCULATED, Cell, is_fault
from dynq.io.reader.notes import Notes
from dynq.io.reader.settings import ReadSettings
from dynq.schema.option import flag
from dynq.text import listed, quoted

T = TypeVar("T")
Floats: TypeAlias = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Column:
    """One column of a table.

    Attributes:
        position: Its place in the file, from 1.
        rows: The number of each cell's row.
        above: The header over its own, in a table with two.
        origins: For a column gathered from several, the header that each cell stood under.
    """

    source: str
    name: str
    position: int
    cells: NDArray[np.object_]
    rows: NDArray[np.int64]
    above: str = ""
    origins: NDArray[np.object_] | None = None
    decimal: str = "."

    def __str__(self) -> str:
        return f"column {self.label}"

    @property
    def subject(self) -> str:
        """Its name at the start of a sentence."""
        return f"Column {self.label}"

    @property
    def label(self) -> str:
        """What an option calls it."""
        return quoted(self.name) if self.name else str(self.position)

    @property
    def header(self) -> HeaderWords:
        return header(self.name)

    @cached_property
    def sample(self) -> list[Cell]:
        """Some cells that are not blank, from all along the column."""
        filled = self.cells[self.cells != ""]
        return [cell for cell in filled[:: max(1, len(filled) // 47)] if not numbers.is_blank(cell)]

    def mostly(self, test: Callable[[Cell], object]) -> bool:
        cells = [cell for cell in self.sample if not str(cell).startswith("#")]
        return 2 * sum(bool(test(cell)) for cell in cells) >= max(len(cells), 1)

    def take(self, index: Any) -> "Column":
        origins = None if self.origins is None else self.origins[index]
        return dataclasses.replace(self, cells=self.cells[index], rows=self.rows[index], origins=origins)

    def holding(self, cells: Sequence[Cell] | NDArray[Any]) -> "Column":
        return dataclasses.replace(self, cells=np.array(cells, object))

    def error(self, index: int, problem: str, **choices: Iterable[str]) -> InputError:
        """An error about one cell. `problem` goes on from the cell's text, and `choices` are `InputError`'s."""
        column = self if self.origins is None else f"column {quoted(self.origins[index])}"
        cell = self.cells[index]
        subject = "the cell" if cell in ("", UNCALCULATED) else quoted(cell)
        if cell == UNCALCULATED:
            problem, choices = (
                "holds a formula with no value. Open the workbook in a spreadsheet and save it.",
                {},
            )
        elif is_fault(cell):
            problem, choices = "is an error that a formula gave. Correct the formula, or type the value.", {}
        return InputError(f"{self.source}, row {self.rows[index]}, {column}: {subject} {problem}", **choices)

    def refuse(self, wrong: NDArray[np.bool_], problem: str, **choices: Iterable[str]) -> None:
        if wrong.any():
            raise self.error(int(wrong.argmax()), problem, **choices)

    def read(self, parse: Callable[[Cell], T]) -> list[T]:
        """Parse every cell, and each distinct one only once."""
        cells = self.cells.tolist()
        values = {}
        for cell in dict.fromkeys(cells):
            try:
                values[cell] = parse(cell)
            except numbers.Unreadable as problem:
                raise self.error(cells.index(cell), str(problem)) from None
        return [values[cell] for cell in cells]

    def numbers(self, *, percent: bool = False) -> Floats:
        return np.array(self.read(lambda cell: numbers.number(cell, self.decimal, percent=percent)), float)

    def filled_down(self) -> "Column":
        """With merged cells, a label stands once at the head of its rows. Any other blank stays blank."""
        filled = self.cells != ""
        labels = self.cells[filled]
        if filled.all() or (labels[1:] == labels[:-1]).any():
            return self
        return self.holding(self.cells[np.maximum.accumulate(np.where(filled, np.arange(len(filled)), 0))])


@dataclass(frozen=True)
class DataTable:
    """Columns of equal length. `delimiter` is set if they came from text.

    `titles` are the lines above the header, nearest first, and then the sheet's name.
    """

    source: str
    columns: list[Column]
    delimiter: str | None = None
    titles: tuple[str, ...] = ()

    @property
    def height(self) -> int:
        return len(self.columns[0].cells)

    @property
    def headed(self) -> bool:
        return any(column.name for column in self.columns)

    def take(self, rows: Any) -> "DataTable":
        return dataclasses.replace(self, columns=[column.take(rows) for column in self.columns])

    def find(self, name: str, option: str) -> Column:
        """The column that an option names, by its header or its number."""
        for found in (
            [column for column in self.columns if column.name == name],
            [column for column in self.columns if column.name and column.header.key == header(name).key],
            [column for column in self.columns if str(column.position) == name],
        ):
            if len(found) == 1:
                return found[0]
            if found:
                positions = listed([column.position for column in found], "or")
                raise InputError(f"{self.source} has {quoted(name)} twice. Give {option} {positions}.")
        raise InputError(
            f"{self.source} has no column {quoted(name)} with values, which {option} names. "
            f"Choose from {labels(self.columns, 'and')}."
        )

    def with_decimal(self, column: Column, settings: ReadSettings, notes: Notes) -> Column:
        """The column with its decimal mark, from its own cells, from the others, or from their pattern."""
        mark = settings.decimal or _evident([column])
        if not mark:
            pairs = {cell: numbers.readings(cell) for cell in set(column.cells.tolist())}
            doubtful = sorted(str(cell) for cell, (point, comma) in pairs.items() if point != comma)
            dated = ("date", "day", "time", "hour", "start", "end", "interval")
            others = [c for c in self.columns if c.header.has("handle", "talk") or not c.header.has(*dated)]
            mark = _evident(others) if doubtful else "."
            if not mark:
                whole = [point for point, comma in pairs.values() if point and point == comma]
                mark = self._likely(column, doubtful[0], max(whole, default=0), notes)
        if mark == ",":
            notes.tell("Numbers: with a decimal comma.")
        return dataclasses.replace(column, decimal=mark)

    def _likely(self, column: Column, cell: str, largest_whole: float, notes: Notes) -> str:
        """The mark when every cell that has one is like 1.204."""
        seen, other = ".," if "." in plain(cell) else ",."
        usual = {",": ".", ";": ","}.get(self.delimiter or "")
        own = column.name in ("volume", "aht_s", "patience_s") and any(
            c.name == "start" for c in self.columns
        )
        if seen == usual and (largest_whole < 100 or (own and usual == ".")):
            mark = seen
        elif seen != usual and (largest_whole >= 100 or usual == "." or (usual and largest_whole)):
            mark = other
        else:
            point, comma = numbers.readings(cell)
            raise column.error(
                column.cells.tolist().index(cell),
                f"could be {point:g} or {comma:g}. Give --decimal point or --decimal comma.",
                decimal=("point", "comma"),
            )
        if mark != "." or seen != ".":
            value = numbers.readings(cell)[mark == ","]
            notes.assume(f"In {column}, {cell} is read as {value:g}; --decimal changes that.")
        return mark


def _evident(columns: list[Column]) -> str | None:
    """The decimal mark that most cells with only one reading have."""
    votes: Counter[str] = Counter()
    for column in columns:
        for cell in dict.fromkeys(column.cells.tolist()):
            if isinstance(cell, str) and re.search("[.,．，]", cell):
                point, comma = numbers.readings(cell)
                if (point is None) != (comma is None):
                    votes["." if comma is None else ","] += 1
    return votes.most_common(1)[0][0] if votes else None


def named(columns: Sequence[Column]) -> str:
    return f"column{'s' * (len(columns) > 1)} {labels(columns)}"


def labels(columns: Sequence[Column], last: str = "and") -> str:
    return listed([column.label for column in columns], last, most=20)


def choices_of(columns: Sequence[Column]) -> list[str]:
    """How an option would name each column: by its header, or by its number if that does not tell it apart."""
    uses = Counter(column.name for column in columns)
    return [
        column.name if column.name and uses[column.name] == 1 else str(column.position) for column in columns
    ]


def only(columns: Sequence[Column], what: str, option: str) -> Column:
    """The one column that could be `what`. Among several, `option` has to choose."""
    if len(columns) > 1:
        remedy = "Set the others aside with" if option == "ignore_column" else "Name one with"
        raise InputError(
            f"{columns[0].source}: columns {labels(columns)} could each be {what}. {remedy} {flag(option)}.",
            **{option: choices_of(columns)},
        )
    return columns[0]


def end_to_end(columns: Sequence[Column]) -> Column:
    """One column with the cells of several, each of which remembers its own header."""
    origins = None
    if any(column.origins is not None or column.name != columns[0].name for column in columns):
        own = [np.full(len(c.cells), c.name, object) if c.origins is None else c.origins for c in columns]
        origins = np.concatenate(own)
    cells, rows = np.concatenate([c.cells for c in columns]), np.concatenate([c.rows for c in columns])
    return dataclasses.replace(columns[0], cells=cells, rows=rows, origins=origins)
