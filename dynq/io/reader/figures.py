"""Stage 4, for figures: one queue's volumes, handle times and carried columns."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dynq.errors import InputError
from dynq.io.forecast import CARRIED_TEXT, PLAN_FORMAT
from dynq.io.reader.grid import text
from dynq.io.reader.numbers import duration, readings
from dynq.io.reader.settings import MOST_VOLUME, UNIT_SECONDS, Notes, Settings
from dynq.io.reader.table import Column, Floats, Table
from dynq.text import listed
from dynq.units import DAY

UNIT_NAMES = {1e-3: "milliseconds", 1.0: "seconds", 60.0: "minutes", 3600.0: "hours", DAY: "days"}
# A bare number is in seconds only if its median lies between these.
_FEWEST_SECONDS, _MOST_SECONDS = 20, 20_000


def counts(column: Column, settings: Settings, notes: Notes) -> Floats:
    values = column.numbers() * (1000 if column.header.has("thousands") else 1)
    blank = np.isnan(values)
    if not settings.fill_blanks or blank.all():
        column.refuse(blank, "holds no volume. Fill it in, or give --fill-blanks to read such cells as 0.")
    elif blank.any():
        notes.assume(f"Blank cells in {column} are read as 0.")
    column.refuse(values < 0, "is negative. A volume is 0 or more.")
    column.refuse(values > MOST_VOLUME, f"is over {MOST_VOLUME:,.0f}, the most that dynq reads. Correct it.")
    return np.where(blank, 0.0, values) + 0.0


def durations(column: Column, unit: float | None, option: str | None) -> tuple[Floats, NDArray[np.bool_]]:
    """A column's durations in seconds, and which of them were bare numbers with no unit anywhere.

    `unit` overrides the header's. With colons, it is that of the first field.
    `option` settles a doubtful column; if None, there is no doubt.
    """
    values, form = np.array(column.read(lambda cell: duration(cell, column.decimal)), float).T
    column.refuse(values < 0, "is negative. A duration is 0 or more.")
    column.refuse(values > 1e13, "is too large for a duration. Correct it.")
    stated = unit or column.header.unit
    # A header such as "hh:mm:ss" is a format. It says nothing of a plain number.
    scale = unit or (None if re.search(r"hmm|mss", column.header.key) else stated)
    in_hours = stated == 3600 and (unit or "ss" not in column.header.key)
    values = np.where((form == 2) & bool(in_hours), values * 60, values)
    clocked = values[(form == 3) & (values > 0)]
    # A spreadsheet takes 4:05 for four hours and five minutes, and shows it back as 4:05:00.
    if len(clocked) and not (clocked % 60).any() and np.median(clocked) >= 3600:
        if stated == 60:
            values = np.where(form == 3, values / 60, values)
        elif option and not unit and not column.header.has("stay") and stated != 3600:
            problem = f"could be hours and minutes, or minutes and seconds. Give {option} h or {option} m."
            column.refuse((form == 3) & (values > 0), problem)
    short = (form == 2) & (values > 0)
    if option and not stated and short.any():
        doubtful = column.header.has("stay") or (
            column.header.has("aht", "handle") and values[short].max() < 20
        )
        column.refuse(short & doubtful, f"could be h:mm or m:ss. Give {option} h or {option} m.")
    bare = (form == 0) & (values > 0)
    if scale and scale != 1:  # To the millisecond, so that 4.083333 minutes are 245 seconds.
        values = np.where(bare, np.round(values * scale, 3), values)
    return values, bare & (scale is None)


def check_bare(columns: list[Column], seconds: Floats, daily: bool, option: str, notes: Notes) -> None:
    """Bare numbers are seconds, unless they are too small or too large, or the intervals are days."""
    if not len(seconds := seconds[seconds > 0]):
        return
    middle, names = float(np.median(seconds)), " plus ".join(map(str, columns))
    if middle > _MOST_SECONDS:
        others = ["ms"]
    elif daily or middle < 1 or columns[0].header.has("stay"):
        others = ["m", "h", "d"]
    elif middle < _FEWEST_SECONDS:
        others = ["m"]
    else:
        notes.assume(f"C{names[1:]} has no unit and is read as seconds; {option} changes that.")
        return
    units = listed([UNIT_NAMES[UNIT_SECONDS[unit]] for unit in ["s", *others]], "or")
    raise InputError(
        f"{columns[0].source}: {names} has no unit, and its typical value of {middle:.4g} could be {units}. "
        f"Give {listed([f'{option} {unit}' for unit in ['s', *others]], 'or')}."
    )


def handle_times(
    columns: list[Column],
    volume: Floats,
    answered: Column | None,
    daily: bool,
    settings: Settings,
    notes: Notes,
) -> Floats | None:
    """The mean handle time of each row, NaN only where it has no calls. None if no row has one."""
    handled = (
        np.array([readings(c)[answered.decimal == ","] or 0 for c in answered.cells]) if answered else volume
    )
    aht, bare, told = np.zeros(len(volume)), np.zeros(len(volume)), []
    for column in columns:
        part, unitless = durations(column, settings.aht_unit, "--aht-unit")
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
    check_bare(columns, bare, daily, "--aht-unit", notes)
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
        columns[0].refuse(missing & (handled > 0), problem)
    if missing.any():
        aht[missing] = np.average(aht, weights=weights)
        notes.assume(
            "Rows with calls but no handle time get the mean.", f"Row {columns[0].rows[missing][0]} is one."
        )
    return np.where(aht > 0, aht, np.nan)


def _is_total(column: Column, values: Floats, handled: Floats, settings: Settings) -> bool:
    words = column.header
    if settings.aht_is or words.has("mean", "aht", "per", "stay", "total"):
        return settings.aht_is == "total" if settings.aht_is else not words.has("mean", "aht", "per", "stay")
    # The header does not say. A total rises and falls with the calls, and is long.
    rows = (values > 0) & (handled > 0)
    if rows.any() and np.median(values[rows] / handled[rows]) >= _FEWEST_SECONDS / 4:
        each, whole = np.log(values[rows] / handled[rows]), np.log(values[rows])
        long = np.median(values[rows]) > 3600 and np.median(handled[rows]) > 2
        if long or (rows.sum() > 2 and each.std() < whole.std() / 2):
            raise InputError(
                f"{column.source}: {column} could be the mean for a call or the total for the interval. "
                "Give --aht-is mean or --aht-is total."
            )
    return False


def carried(name: str, column: Column, notes: Notes) -> NDArray[Any]:
    """One of the columns that a plan brings back in."""
    if name in CARRIED_TEXT:
        return np.array(column.read(text), object)
    if not name.endswith("_s") or name.endswith("per_s"):
        values = column.numbers(percent=True)
        if name == "shrinkage" and "%" in column.name:
            values = np.where(
                ["%" in text(cell) for cell in column.cells] | (values < 1), values, values / 100
            )
    else:
        values, bare = durations(column, None, None)
        if (values[bare] < _FEWEST_SECONDS).any():
            raise column.error(
                int(bare.argmax()), "has no unit. Add one to the header, such as (s) or (min)."
            )
        if bare.any():
            notes.assume(f"{column.subject} has no unit and is read as seconds.")
    if name == "agents":
        column.refuse(values < 0, "is negative. Correct it, or give --ignore-column.")
    return values


def check_format(table: Table) -> None:
    for column in table.columns:
        if column.header.key == "planformat":
            newer = np.array([(readings(cell)[0] or 0) > PLAN_FORMAT for cell in column.cells])
            column.refuse(newer, "marks a plan from a newer dynq. Upgrade dynq to read it.")
