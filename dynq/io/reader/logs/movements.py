"""Give a register with one row for each admission and another for each discharge a row for each stay."""

import dataclasses

import numpy as np

from dynq.io.reader.files.grid import Cell, text
from dynq.io.reader.logs.words import MOVEMENTS, meaning, spaced
from dynq.io.reader.notes import Notes
from dynq.io.reader.settings import ReadSettings
from dynq.io.reader.table.columns import Column, DataTable, Floats
from dynq.io.reader.times.column_times import gives, read_times
from dynq.text import count, listed, quoted
from dynq.units import DAY

# At least this share of the discharges must name someone who was admitted.
_MATCHED = 0.6


def stays_from_movements(table: DataTable, settings: ReadSettings, notes: Notes) -> DataTable:
    """The rows of admission, each with the date of its discharge. Any other log is left as it is."""
    kinds = next(filter(_names_movements, table.columns), None)
    dates = [column for column in table.columns if kinds and "day" in gives(column, settings)]
    dates = [column for column in dates if column.name not in settings.ignore_column]
    if kinds is None or len(dates) != 1 or settings.id_column == "none":
        return table
    moves, (date,) = np.array(kinds.read(_movement)), dates
    named = [table.find(settings.id_column, "--id-column")] if settings.id_column else []
    ids = _people(named or [column for column in table.columns if column not in (kinds, date)], moves)
    if ids is None:
        return table
    when = read_times(date, settings, notes)
    date.refuse(np.isnan(when.day) & (moves != ""), "is not a date. Write it like 2026-03-16.")
    left = _discharges(when.day * DAY + np.nan_to_num(when.seconds), moves, ids)
    notes.tell(
        f"Shape: a row for each admission or discharge, by {kinds}. They make {count(len(left), 'stay')} by the "
        f"ids in {ids}."
    )
    if strays := int((moves == "out").sum()) - sum(row is not None for row in left.values()):
        notes.assume(f"Left out {count(strays, 'discharge')} whose admission is not in the list.")
    if passed := sorted(set(map(text, kinds.cells[moves == ""]))):
        notes.tell(f"Events not used: {listed(map(quoted, passed))}.")
    rows = np.array(list(left))
    ends = date.take(rows).holding(["" if row is None else date.cells[row] for row in left.values()])
    others = [column.take(rows) for column in table.columns if column not in (kinds, date, ids)]
    made = [
        dataclasses.replace(date.take(rows), name="admission date"),
        dataclasses.replace(ends, name="discharge date", position=0),
    ]
    return dataclasses.replace(table, columns=made + others)


def _movement(cell: Cell) -> str:
    return meaning(spaced(cell), MOVEMENTS) or ""


def _names_movements(column: Column) -> bool:
    words = set(column.cells[:5000].tolist())
    return len(words) < 30 and {"in", "out"} <= set(map(_movement, words))


def _people(columns: list[Column], moves: np.ndarray) -> Column | None:
    """The column with the most values among those in which a discharge repeats an admission's."""

    def admitted(column: Column) -> set[Cell]:
        return set(column.cells[moves == "in"].tolist()) - {""}

    def ties(column: Column) -> bool:
        known = admitted(column)
        matched = np.mean([cell in known for cell in column.cells[moves == "out"]])
        return bool(2 * len(known) > (moves == "in").sum() and matched >= _MATCHED)

    return max(filter(ties, columns), key=lambda column: len(admitted(column)), default=None)


def _discharges(times: Floats, moves: np.ndarray, ids: Column) -> dict[int, int | None]:
    """The row of each admission, with the row of the discharge that follows it, if any."""
    left: dict[int, int | None] = {}
    present: dict[Cell, int] = {}
    known = np.flatnonzero(moves != "")
    newest_first = times[known[0]] > times[known[-1]]
    for row in sorted(known[:: -1 if newest_first else 1].tolist(), key=times.__getitem__):
        person = ids.cells[row]
        if moves[row] == "out" and person in present:
            left[present.pop(person)] = row
        elif moves[row] == "in" and person not in present:
            left[row], present[person] = None, row
    return left
