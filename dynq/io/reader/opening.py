"""The first three stages together: from a source to a table with a row for each interval or call."""

import dataclasses

from dynq.errors import InputError
from dynq.io.reader.cells.cell_types import cell_type
from dynq.io.reader.cells.timestamps import SERIALS
from dynq.io.reader.files.grid import Cell, Grid, text
from dynq.io.reader.notes import Notes
from dynq.io.reader.settings import ReadSettings
from dynq.io.reader.table.blocks import above_one_another, join_blocks, split_blocks
from dynq.io.reader.table.clutter import without_clutter
from dynq.io.reader.table.columns import DataTable
from dynq.io.reader.table.header import across, find_table, is_day_header
from dynq.io.reader.table.roles import assign_roles, role
from dynq.io.reader.table.titles import subject
from dynq.io.reader.times.column_times import gives
from dynq.text import listed, quoted

# Days from the spreadsheets' usual day 0 to 1 January 1904, from which some workbooks count.
_DAYS_TO_1904 = 1462


def open_table(sheets: list[Grid], settings: ReadSettings, notes: Notes, *, records: bool) -> DataTable:
    """The table in a source's sheets. With `records` its rows are single calls or people, and not intervals."""
    blocks, meant = [], _meant(sheets, settings, records)
    if records and len(sheets) > 1:
        read = meant[0].sheet
        if others := [name for name in sheets_with_dates(sheets, settings) if name != read]:
            notes.warn(
                f"Only {meant[0].source} is read, although there are dates on {listed(map(quoted, others))} too; "
                "--sheet changes that."
            )
    for sheet in meant:
        _note_workbook(sheet, notes)
        table = find_table(sheet, settings, notes, records=records)
        table = _dated_from_1900(table) if sheet.counts_from_1904 else table
        blocks += split_blocks(table, notes, by_day_only=records)
    if records:
        table = above_one_another(blocks) if blocks[-1].day else blocks[0].table
        return without_clutter(table, settings, notes, records=True)
    return join_blocks(blocks, settings, notes)


def _meant(sheets: list[Grid], settings: ReadSettings, records: bool) -> list[Grid]:
    """The one sheet that has a table, or a sheet of volumes and those named for the figures that go with them."""
    if len(sheets) == 1:
        return sheets
    likely = [sheet for sheet in sheets if _has_times(sheet, settings, records)]
    likely = likely or [sheet for sheet in sheets if sheet.rows] or sheets[:1]
    subjects = [found for sheet in likely if (found := subject(sheet.sheet or ""))]
    if len(likely) == 1 or (
        not records
        and len({found.name for found in subjects}) == len(likely)
        and sum(found.is_volume for found in subjects) == 1
        and all(any(map(is_day_header, sheet.rows[:20])) for sheet in likely)
    ):
        return likely
    names = [str(sheet.sheet) for sheet in likely]
    source = sheets[0].source.removesuffix(f", sheet {quoted(sheets[0].sheet)}")
    raise InputError(
        f"{source} has several sheets that could be meant. Give --sheet {listed(map(quoted, names), 'or', 20)}.",
        sheet=names,
    )


def first_rows(sheet: Grid, settings: ReadSettings, *, records: bool) -> DataTable | None:
    """The table in the first rows of a sheet, if it has one."""
    head = Grid(sheet.source, sheet.rows[:300], sheet.numbers[:300])
    try:
        return find_table(head, settings, Notes(), records=records)
    except InputError:
        return None


def sheets_with_dates(sheets: list[Grid], settings: ReadSettings) -> list[str]:
    """The names of the sheets that list dates, even in a single column."""
    return [
        str(sheet.sheet)
        for sheet in sheets
        if (table := first_rows(sheet, settings, records=True))
        and any(len(c.sample) > 2 and c.mostly(lambda cell: cell_type(cell) == "time") for c in table.columns)
    ]


def _has_times(sheet: Grid, settings: ReadSettings, records: bool) -> bool:
    """Whether a sheet's first rows are a table of times, and of figures unless its rows are `records`."""
    if not (table := first_rows(sheet, settings, records=False)):
        return False
    roles = assign_roles(table, ReadSettings())
    figures = roles.keys() & {"offered", "volume", "answered", "number", "handle", "talk", "aside"}
    return bool(figures or records) and any(gives(column, settings) for column in roles.get("when", []))


def _note_workbook(sheet: Grid, notes: Notes) -> None:
    if sheet.sheet is not None:
        notes.tell(f"Format: a workbook, sheet {quoted(sheet.sheet)}.")
    for what, numbers in (("row", sheet.hidden_rows), ("column", sheet.hidden_columns)):
        if numbers:
            notes.assume(
                f"Hidden {what}s are read like the others: {what}{'s' * (len(numbers) > 1)} {listed(numbers)}."
            )


def _dated_from_1900(table: DataTable) -> DataTable:
    """Dates that have lost their format are numbers of days, which in this workbook count from 1904."""

    def moved(cell: Cell) -> Cell:
        return cell + _DAYS_TO_1904 if not isinstance(cell, str) and SERIALS[0] < cell < SERIALS[1] else cell

    columns = [c.holding(c.read(moved)) if role(c.header) == "when" else c for c in table.columns]
    for i in across([column.name for column in columns]):
        if columns[i].name.isdecimal():
            columns[i] = dataclasses.replace(columns[i], name=text(moved(float(columns[i].name))))
    return dataclasses.replace(table, columns=columns)
