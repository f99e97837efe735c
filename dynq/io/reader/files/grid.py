"""Rows of cells, in the one form that every kind of file is brought to."""

import datetime
import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import TypeAlias

import numpy as np
import pandas as pd

# Text, or a number that its container stored as one and that so has no second reading.
Cell: TypeAlias = str | float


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
    if isinstance(value, datetime.date) and value.year <= 1900:  # A spreadsheet's time of 24:00 or more.
        value = pd.Timestamp(value).tz_localize(None) - pd.Timestamp("1899-12-31")
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(abs(value.total_seconds()), 6), 60)
        sign = "-" if value.total_seconds() < 0 else ""
        return f"{sign}{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:09.6f}".removesuffix(".000000")
    return value.isoformat() if isinstance(value, datetime.date | datetime.time) else str(value).strip()


def text(value: Cell) -> str:
    return value if isinstance(value, str) else repr(value).removesuffix(".0")
