"""Rows of cells, in the one form that every kind of file is brought to."""

import datetime
import math
import numbers
import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import TypeAlias

import numpy as np
import pandas as pd

# Text, or a number that its container stored as one and that so has no second reading.
Cell: TypeAlias = str | float
# Stands for a formula that no spreadsheet has worked out, in the style of #REF! and the other errors.
UNCALCULATED = "#UNCALCULATED!"
_FAULT = re.compile(r"#(N/A|NV|N/D|[A-ZÀ-Ý¡¿/0_]{3,14}[!?])|Err:\d{3}")
# A date in one of these years is a spreadsheet's time of 24:00 or more, counted from its day 0.
_DAY_ZERO = {1899: "1899-12-31", 1900: "1899-12-31", 1904: "1904-01-01"}


class Merged(float):
    """A number in one of several cells that are merged."""


@dataclass(frozen=True)
class Grid:
    """Rows of cells, each with the number that the user would know it by.

    `delimiter` is set for text, where rows may differ in length.
    """

    source: str
    rows: Sequence[Sequence[Cell]]
    numbers: Sequence[int]
    delimiter: str | None = None
    sheet: str | None = None
    hidden_rows: Sequence[int] = ()
    hidden_columns: Sequence[int] = ()
    counts_from_1904: bool = False


def cell(value: object) -> Cell:
    """A value from a workbook, JSON or a data frame. Dates and durations become text with one reading."""
    if isinstance(value, str):
        return value.strip()
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, bool | np.bool_):
        return str(value)
    if isinstance(value, float | numbers.Real | Decimal):
        # By way of text, a float32 keeps its digits and a huge integer is infinite.
        number = float(str(value))
        return "" if math.isnan(number) else number if math.isfinite(number) else str(number)
    if isinstance(value, pd.Period):
        value = value.start_time
    if isinstance(value, datetime.date) and value.year in _DAY_ZERO:
        value = pd.Timestamp(value).tz_localize(None) - pd.Timestamp(_DAY_ZERO[value.year])
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(abs(value.total_seconds()), 6), 60)
        sign = "-" if value.total_seconds() < 0 else ""
        return f"{sign}{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:09.6f}".removesuffix(".000000")
    return value.isoformat() if isinstance(value, datetime.date | datetime.time) else str(value).strip()


def text(value: Cell) -> str:
    return value if isinstance(value, str) else repr(value).removesuffix(".0")


def is_fault(value: Cell) -> bool:
    """Whether a cell holds a spreadsheet's error, such as #REF!, or a formula with no value."""
    return isinstance(value, str) and bool(_FAULT.fullmatch(value))
