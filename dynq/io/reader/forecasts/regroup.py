"""Regroup intervals into longer or shorter ones, keeping every rate true."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dynq.errors import InputError
from dynq.io.reader.limits import MOST_INTERVALS, within
from dynq.io.reader.notes import Notes
from dynq.io.reader.table.columns import Floats
from dynq.io.reader.times.intervals import TimeAxis
from dynq.io.reader.times.wall_clock import HOUR
from dynq.units import DAY, format_duration


@dataclass(frozen=True)
class IntervalRows:
    """One queue's figures along its axis."""

    axis: TimeAxis
    volume: Floats
    aht: Floats | None
    carried: dict[str, NDArray[Any]]


def regroup(rows: IntervalRows, length: float, source: str, room: int, notes: Notes) -> IntervalRows:
    """The rows as intervals of `length` seconds. `room` is how many more intervals the limit allows."""
    lengths, times = np.unique(rows.axis.length, return_counts=True)
    usual = float(lengths[times.argmax()])
    if usual % length and length % usual and not (usual > 27 * DAY and length == DAY):
        raise InputError(
            f"--interval {format_duration(length)} does not fit the intervals of {format_duration(usual)} in "
            f"{source}. Choose a multiple of that length, or an even part of it."
        )
    # A day on which the clocks go back is still one day.
    pieces = np.maximum(np.ceil((rows.axis.length - HOUR * (length >= DAY)) / length), 1)
    within(MOST_INTERVALS, MOST_INTERVALS - room + pieces.sum() * (pieces.max() > 1), source, "intervals")
    if pieces.max() > 1:
        notes.assume(f"Each row's volume is spread evenly over intervals of {format_duration(length)}.")
        rows = _split(rows, pieces.astype(int), length)
    return _merged(rows, length, source)


def _split(rows: IntervalRows, pieces: NDArray[np.int64], length: float) -> IntervalRows:
    axis = rows.axis
    row = np.repeat(np.arange(len(pieces)), pieces)
    piece = np.arange(len(row)) - (np.cumsum(pieces) - pieces)[row]
    lengths = np.where(piece == pieces[row] - 1, axis.length[row] - piece * length, length)
    offset = None if axis.offset is None else axis.offset[row]
    return IntervalRows(
        TimeAxis(axis.wall[row] + piece * length, offset, lengths, axis.dated),
        rows.volume[row] * lengths / axis.length[row],
        None if rows.aht is None else rows.aht[row],
        {name: values[row] for name, values in rows.carried.items()},
    )


def _merged(rows: IntervalRows, length: float, source: str) -> IntervalRows:
    """Join the rows that touch within each slot of the clock. A slot partly open gives a shorter interval."""
    axis = rows.axis
    # Slots that do not divide a day count from each opening, and the others from midnight.
    closure = np.diff(axis.instant) - axis.length[:-1] > 0.5
    opening = np.maximum.accumulate(np.where(np.append(True, closure), axis.wall, -np.inf))
    slot = (axis.wall - (opening if DAY % length else 0)) // length
    apart = closure | (np.diff(slot) != 0)
    if axis.offset is not None and length <= HOUR:
        apart |= np.diff(axis.offset) != 0
    first = np.flatnonzero(np.append(True, apart))
    if len(first) == len(axis.wall):
        return rows
    group = np.cumsum(np.append(False, apart))
    offset = None if axis.offset is None else axis.offset[first]
    merged = TimeAxis(axis.wall[first], offset, np.add.reduceat(axis.length, first), axis.dated)
    for name, values in rows.carried.items():
        own = values[first][group]
        if (differs := (own != values) & ((own == own) | (values == values))).any():
            raise InputError(
                f"{source}: {name} changes within the {format_duration(length)} from "
                f"{merged.labels()[group[differs.argmax()]]}, so those rows cannot be joined. Leave out "
                "--interval, or give those rows one value."
            )
    volume = np.add.reduceat(rows.volume, first)
    aht = None
    if rows.aht is not None:
        weight = np.where(volume[group] > 0, rows.volume, ~np.isnan(rows.aht))
        work, total = (np.add.reduceat(x, first) for x in (np.nan_to_num(rows.aht) * weight, weight))
        aht = np.divide(work, total, out=np.full(len(first), np.nan), where=total > 0)
    return IntervalRows(merged, volume, aht, {name: values[first] for name, values in rows.carried.items()})
