"""A column of durations in seconds, and the doubts about its unit."""

import re

import numpy as np
from numpy.typing import NDArray

from dynq.errors import InputError
from dynq.io.reader.cells.numbers import BARE, THREE_FIELDS, TWO_FIELDS, WITH_UNITS, duration
from dynq.io.reader.cells.vocabulary import UNIT_NAMES
from dynq.io.reader.notes import Notes
from dynq.io.reader.table.columns import Column, Floats
from dynq.schema.option import flag
from dynq.schema.reading import UNIT_SECONDS
from dynq.text import listed

# A bare number is in seconds only if its median lies between these.
FEWEST_SECONDS, _MOST_SECONDS = 20, 20_000


def durations(column: Column, unit: float | None, option: str | None) -> tuple[Floats, NDArray[np.bool_]]:
    """A column's durations in seconds, and which of them were bare numbers with no unit anywhere.

    `unit` overrides the header's. With colons, it is that of the first field.
    `option` settles a doubtful column; if None, there is no doubt.
    """
    values, form = np.array(column.read(lambda cell: duration(cell, column.decimal)), float).T
    column.refuse(values < 0, "is negative. A duration is 0 or more.")
    column.refuse(values > 1e13, "is too large for a duration. Correct it.")
    stated = unit or column.header.unit
    if not unit and (
        dotted := re.search(r"(?i)\b(hh?[.,]mm|h\.min)\b|\b(mm?[.,]ss|min\.se[cgk])", column.name)
    ):
        # The header says that 4.30 is four minutes and thirty seconds, or four hours and a half.
        sixtieths = np.round(values % 1 * 100, 6)
        column.refuse((form == BARE) & (sixtieths >= 60), f"is not in the form {dotted[0]}. Correct it.")
        values = np.where(form == BARE, (values // 1 * 60 + sixtieths) * (60 if dotted[1] else 1), values)
        form = np.where(form == BARE, WITH_UNITS, form)
    # A header such as "hh:mm:ss" is a format. It says nothing of a plain number.
    scale = unit or (None if re.search(r"hmm|mss", column.header.key) else stated)
    in_hours = stated == 3600 and (unit or "ss" not in column.header.key)
    values = np.where((form == TWO_FIELDS) & bool(in_hours), values * 60, values)
    clocked = values[(form == THREE_FIELDS) & (values > 0)]
    # A spreadsheet takes 4:05 for four hours and five minutes, and shows it back as 4:05:00.
    if len(clocked) and not (clocked % 60).any() and np.median(clocked) >= 3600:
        if stated == 60:
            values = np.where(form == THREE_FIELDS, values / 60, values)
        elif option and not unit and not column.header.has("stay") and stated != 3600:
            problem = f"could be hours and minutes, or minutes and seconds. Give {flag(option)} h or {flag(option)} m."
            column.refuse((form == THREE_FIELDS) & (values > 0), problem, **{option: ("m", "h")})
    short = (form == TWO_FIELDS) & (values > 0)
    if option and not stated and short.any():
        doubtful = column.header.has("stay") or (
            column.header.has("aht", "handle") and values[short].max() < 20
        )
        column.refuse(
            short & doubtful,
            f"could be h:mm or m:ss. Give {flag(option)} h or {flag(option)} m.",
            **{option: ("m", "h")},
        )
    bare = (form == BARE) & (values > 0)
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
    elif middle < FEWEST_SECONDS:
        others = ["m"]
    else:
        notes.assume(f"C{names[1:]} has no unit and is read as seconds; {flag(option)} changes that.")
        return
    units = listed([UNIT_NAMES[UNIT_SECONDS[unit]] for unit in ["s", *others]], "or")
    raise InputError(
        f"{columns[0].source}: {names} has no unit, and its typical value of {middle:.4g} could be {units}. "
        f"Give {listed([f'{flag(option)} {unit}' for unit in ['s', *others]], 'or')}.",
        **{option: ["s", *others]},
    )
