"""Name the columns of a forecast, and the options for reading it, that had no effect."""

from collections.abc import Sequence

import numpy as np

from dynq.errors import InputError
from dynq.io.forecast import RESULTS
from dynq.io.reader.notes import Notes
from dynq.io.reader.settings import ReadSettings
from dynq.io.reader.table.columns import Column, DataTable, named
from dynq.io.reader.table.roles import Roles
from dynq.io.reader.times.row_times import RowTimes, find_row_times
from dynq.schema.option import flag

_OPTIONS_FOR_ROLE = {
    "handle": ("aht_column", "aht_unit", "aht_is"),
    "agents": ("agents_column",),
    "scheduled": ("scheduled_column",),
}


def unused_columns(table: DataTable, spare: list[Column], settings: ReadSettings) -> list[str]:
    """A phrase for the `spare` columns, less any that are empty, set aside by the user, or a plan's own results."""
    quiet = {table.find(name, "--ignore-column").position for name in settings.ignore_column}
    if any(column.name == "plan_format" for column in table.columns):
        results = (*RESULTS, "scheduled", "utc_offset")
        quiet |= {column.position for column in table.columns if column.name in results}
    columns = [column for column in spare if column.sample and column.position not in quiet]
    return [named(columns)] if columns else []


def unused_options(
    table: DataTable, roles: Roles, timing: RowTimes, unwanted: Sequence[str], settings: ReadSettings
) -> list[str]:
    """The flags that are about columns with `unwanted` roles, or that this kind of file has no use for."""
    options = [option for role in unwanted for option in _OPTIONS_FOR_ROLE.get(role, ())]
    if table.delimiter is None:
        options.append("delimiter")
    if settings.first_date and _has_whole_dates(table, roles, timing, settings):
        options.append("first_date")
    return [flag(option) for option in options if getattr(settings, option)]


def _has_whole_dates(table: DataTable, roles: Roles, timing: RowTimes, settings: ReadSettings) -> bool:
    """Whether the rows fall on the same days with no first date given."""
    if timing.date is None:
        return False
    try:
        unaided = find_row_times(table, roles, settings.but(first_date=None), Notes())
    except InputError:
        return False
    return unaided.date is not None and np.array_equal(unaided.date.day, timing.date.day, equal_nan=True)
