"""Refuse dates and durations where a plain number is needed.

NumPy would silently turn them into counts of some unit, such as the nanoseconds since 1970.
"""

import datetime
from typing import Any

import numpy as np

from dynq.errors import InputError


def refuse_dates(value: Any) -> None:
    if (date := _first(value, np.datetime64, datetime.date, datetime.time)) is not None:
        raise InputError(
            f"{date} is a date or a time of day, and dynq needs a plain number: the time since the start, in the "
            'unit that the rates use. For rates per hour, give (dates - start) / pd.Timedelta("1h").'
        )


def refuse_durations(value: Any) -> None:
    if (duration := _first(value, np.timedelta64, datetime.timedelta)) is not None:
        raise InputError(
            f"{duration} is a duration, and dynq needs a plain number in the unit of time that the rates use. "
            'For rates per hour, give durations / pd.Timedelta("1h").'
        )


def _first(value: Any, *types: type) -> Any:
    """The first item of one of these types in a value, a list or an array, or None."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):  # It is no array, which the caller will find.
        return None
    items = array.flat if array.dtype == object else array.flat[:1]
    return next((item for item in items if isinstance(item, types)), None)
