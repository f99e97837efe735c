"""The first three stages together: from a source to a table with a row for each interval or call."""

from dynq.errors import InputError
from dynq.io.reader.files.grid import Grid
from dynq.io.reader.files.sources import Source, read_grids
from dynq.io.reader.notes import Notes
from dynq.io.reader.settings import ReadSettings
from dynq.io.reader.table.clutter import without_clutter
from dynq.io.reader.table.columns import DataTable
from dynq.io.reader.table.days_across import stack_days
from dynq.io.reader.table.header import find_table
from dynq.io.reader.table.roles import assign_roles
from dynq.io.reader.times.column_times import gives
from dynq.text import listed, quoted


def open_table(source: Source, settings: ReadSettings, notes: Notes) -> DataTable:
    found = read_grids(source, settings, notes)
    grid = found[0]
    if len(found) > 1:
        likely = [sheet for sheet in found if _has_times(sheet, settings)]
        filled = [sheet for sheet in found if sheet.rows]
        likely = likely or filled or found[:1]
        if len(likely) > 1:
            titles = listed([quoted(sheet.sheet) for sheet in likely], "or", most=20)
            name = grid.source.removesuffix(f", sheet {quoted(grid.sheet)}")
            raise InputError(f"{name} has several sheets that could be meant. Give --sheet {titles}.")
        grid = likely[0]
    if grid.sheet is not None:
        notes.tell(f"Format: a workbook, sheet {quoted(grid.sheet)}.")
    return _tidy(grid, settings, notes)


def _tidy(grid: Grid, settings: ReadSettings, notes: Notes) -> DataTable:
    return stack_days(without_clutter(find_table(grid, settings, notes), settings, notes), settings, notes)


def _has_times(sheet: Grid, settings: ReadSettings) -> bool:
    """Whether a sheet's first rows are a table of times and figures."""
    head = Grid(sheet.source, sheet.rows[:300], sheet.numbers[:300])
    try:
        table = find_table(head, settings, Notes())
    except InputError:
        return False
    roles = assign_roles(table, ReadSettings())
    figures = roles.keys() & {"offered", "volume", "answered", "number", "handle", "talk", "aside"}
    return bool(figures) and any(gives(column, settings) for column in roles.get("when", []))
