"""Read one queue's volumes, handle times and carried columns."""

from collections.abc import Container
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dynq.errors import InputError
from dynq.io.forecast import CARRIED_TEXT, PLAN_FORMAT
from dynq.io.reader.cells.numbers import readings
from dynq.io.reader.files.grid import Merged, is_fault, text
from dynq.io.reader.limits import MOST_VOLUME
from dynq.io.reader.notes import Notes
from dynq.io.reader.settings import ReadSettings
from dynq.io.reader.table.columns import Column, DataTable, Floats
from dynq.io.reader.table.durations import FEWEST_SECONDS, UNIT_NAMES, check_bare, durations
from dynq.io.reader.table.roles import STAFF
from dynq.schema.planning import SETTINGS

# The settings that are shares of at most 100%, so that a larger number can only be a percentage.
_SHARES = {
    option.column
    for option in SETTINGS.values()
    if option.kind.cell_format == "0.0%" and not option.kind.range.allowed(1.5)
}
VARYING = {
    option.column for option in SETTINGS.values() if option.varies and option.column not in CARRIED_TEXT
}


def counts(column: Column, settings: ReadSettings, notes: Notes) -> Floats:
    values = column.numbers() * (1000 if column.header.has("thousands") else 1)
    blank = np.isnan(values)
    if not settings.fill_blanks or blank.all():
        column.refuse(
            blank,
            "holds no volume. Fill it in, or give --fill-blanks to read such cells as 0.",
            fill_blanks=["yes"],
        )
    elif blank.any():
        notes.assume(f"Blank cells in {column} are read as 0.")
    merged = np.array([isinstance(cell, Merged) for cell in column.cells]) & (values > 0)
    column.refuse(
        merged, "is merged over several cells, so it could be for each or for all. Give each its own."
    )
    column.refuse(values < 0, "is negative. A volume is 0 or more.")
    column.refuse(values > MOST_VOLUME, f"is over {MOST_VOLUME:,.0f}, the most that dynq reads. Correct it.")
    return np.where(blank, 0.0, values) + 0.0


def handle_times(
    columns: list[Column],
    volume: Floats,
    answered: Column | None,
    daily: bool,
    settings: ReadSettings,
    notes: Notes,
) -> Floats | None:
    """The mean handle time of each row, NaN only where it has no calls. None if no row has one."""
    handled = (
        np.array([readings(c)[answered.decimal == ","] or 0 for c in answered.cells]) if answered else volume
    )
    aht, bare, told = np.zeros(len(volume)), np.zeros(len(volume)), []
    for column in columns:
        part, unitless = durations(column, settings.aht_unit, "aht_unit")
        unit = settings.aht_unit or column.header.unit
        told.append(f"{column}{f' in {UNIT_NAMES[unit]}' if unit in UNIT_NAMES else ''}")
        if _is_total(column, part, handled, settings):
            part = np.divide(part, handled, out=np.zeros(len(part)), where=handled > 0)
            told[-1] += f", a total divided by {answered or 'the volume'}"
            if not answered:
                notes.assume(
                    f"The total in {column} is divided by the volume, as no column has calls handled."
                )
        aht += np.nan_to_num(part)
        bare += np.where(unitless, part, 0)
    check_bare(columns, bare, daily, "aht_unit", notes)
    known, weights = aht > 0, volume * (aht > 0)
    if not weights.any() and volume.any():
        notes.assume(f"{columns[0].subject} has no handle times.")
        return None
    notes.tell(f"Handle time: {' plus '.join(told)}.")
    missing = ~known & (volume > 0)
    if not settings.fill_blanks:
        problem = (
            "gives no handle time for a row with calls. Fill it in, or give --fill-blanks to use the mean."
        )
        columns[0].refuse(missing & (handled > 0), problem, fill_blanks=["yes"])
    if missing.any():
        aht[missing] = np.average(aht, weights=weights)
        notes.assume(
            "Rows with calls but no handle time get the mean.", f"Row {columns[0].rows[missing][0]} is one."
        )
    return np.where(aht > 0, aht, np.nan)


def _is_total(column: Column, values: Floats, handled: Floats, settings: ReadSettings) -> bool:
    words = column.header
    if settings.aht_is or words.has("mean", "aht", "per", "stay", "total"):
        return settings.aht_is == "total" if settings.aht_is else not words.has("mean", "aht", "per", "stay")
    # The header does not say. A total rises and falls with the calls, and is long.
    rows = (values > 0) & (handled > 0)
    if rows.any() and np.median(values[rows] / handled[rows]) >= FEWEST_SECONDS / 4:
        each, whole = np.log(values[rows] / handled[rows]), np.log(values[rows])
        long = np.median(values[rows]) > 3600 and np.median(handled[rows]) > 2
        if long or (rows.sum() > 2 and each.std() < whole.std() / 2):
            raise InputError(
                f"{column.source}: {column} could be the mean for a call or the total for the interval. "
                "Give --aht-is mean or --aht-is total.",
                aht_is=("mean", "total"),
            )
    return False


def carried(name: str, column: Column, beside: Container[str], notes: Notes) -> NDArray[Any]:
    """One of the columns that a plan brings back in. `beside` has the names of all that it brings."""
    if name in CARRIED_TEXT:
        column.refuse(np.array(column.read(is_fault)), "is no setting.")
        return np.array(column.read(text), object)
    if name == "scheduled" and "agents" in beside:  # It is then only compared with them.
        return np.array([readings(cell)[column.decimal == ","] for cell in column.cells], float)
    if name in _SHARES:
        values = _shares(column, notes)
    elif not name.endswith("_s") or name.endswith("per_s"):
        values = column.numbers(percent=True)
    else:
        values, bare = durations(column, None, None)
        if (values[bare] < FEWEST_SECONDS).any():
            raise column.error(
                int(bare.argmax()), "has no unit. Add one to the header, such as (s) or (min)."
            )
        if bare.any():
            notes.assume(f"{column.subject} has no unit and is read as seconds.")
    if name in STAFF:
        column.refuse(values < 0, "is negative. Correct it, or give --ignore-column.")
    return values


def _shares(column: Column, notes: Notes) -> Floats:
    """Fractions, from cells such as 30%, 0.3 and 30."""
    values, signed = column.numbers(percent=True), np.array(column.read(lambda cell: "%" in text(cell)))
    points = ~signed & (values >= 1)
    if "%" not in column.name:
        if not (values[points] > 1).any():
            return values
        fraction = ~signed & (values > 0) & (values < 1)
        column.refuse(
            fraction, "could be a fraction or a percentage, beside those above 1. Write each like 30%."
        )
        notes.assume(f"In {column}, {values[points][0]:g} is read as {values[points][0]:g}%.")
    return np.where(points, values / 100, values)


def without_blanks(
    column: Column, values: NDArray[Any], settings: ReadSettings, notes: Notes
) -> NDArray[Any]:
    """A setting that changes from row to row, with no blank left to become a default unseen."""
    blank = np.isnan(values)
    if blank.all() or not blank.any():
        return values
    if not settings.fill_blanks:
        problem = "is blank, while others in its column are not. Fill it in, or give --fill-blanks for the one above."
        raise column.error(int(blank.argmax()), problem, fill_blanks=["yes"])
    notes.assume(f"Blank cells in {column} take the value above them.")
    return pd.Series(values).ffill().bfill().to_numpy()


def check_format(table: DataTable) -> None:
    for column in table.columns:
        if column.header.key == "planformat":
            newer = np.array([(readings(cell)[0] or 0) > PLAN_FORMAT for cell in column.cells])
            column.refuse(newer, "marks a plan from a newer dynq. Upgrade dynq to read it.")
