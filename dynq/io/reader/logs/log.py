"""A log while it is being read."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from dynq.errors import InputError
from dynq.io.reader.files.grid import Cell
from dynq.io.reader.logs.moments import CallTimes
from dynq.io.reader.notes import Notes
from dynq.io.reader.settings import ReadSettings
from dynq.io.reader.table.columns import Column, DataTable, Floats, named
from dynq.io.reader.table.durations import check_bare, durations
from dynq.io.reader.table.roles import Roles
from dynq.units import DAY

# What a caller wants of a log. For "any", the log's headers say whether it is of calls or of stays.
Purpose: TypeAlias = Literal["any", "stays", "waits", "arrivals"]
# Durations that were rounded apart may differ by this many seconds and still be the same.
ROUNDING = 2
# A rule holds in a log if no more than this share of its rows break it.
STRAYS = 0.02


class Span(NamedTuple):
    """A duration for each row, NaN where unknown, and the words for where it came from. With none, it is absent."""

    seconds: Floats
    origin: str = ""

    def __bool__(self) -> bool:
        return bool(self.origin)

    def plus(self, other: "Span") -> "Span":
        return Span(self.seconds + np.nan_to_num(other.seconds), f"{self.origin} plus {other.origin}")


def unmarked(cell: Cell) -> Cell:
    """A length without the sign in `37+`, `37*` or `>37`, which says that it had not ended."""
    return cell.rstrip("+*").removeprefix(">").strip() if isinstance(cell, str) else cell


@dataclass(frozen=True)
class Log:
    """A table of inbound calls whose arrivals are known.

    Attributes:
        free: The columns that hold no dates or clock times, and that no option has claimed.
        stays: Whether the rows are people who stay, and not calls.
        durations: Each column of durations that has been read, in seconds.
    """

    table: DataTable
    roles: Roles
    free: list[Column]
    times: CallTimes
    purpose: Purpose
    stays: bool
    settings: ReadSettings
    notes: Notes
    durations: dict[Column, Floats] = field(default_factory=dict)

    @property
    def absent(self) -> Span:
        return Span(np.full(self.table.height, np.nan))

    @property
    def in_bed(self) -> bool:
        """Whether each row holds a bed from its arrival on, so that no wait is part of it."""
        wanted = self.purpose == "stays" or (self.purpose == "any" and not self.times.timed)
        return wanted and self.stays and self.times.are_admissions

    def glance(self, column: Column) -> Floats:
        """A column's seconds, to check a guess against. It is not noted as used, and is NaN if it cannot be read."""
        unit = None if column.header.unit else self.settings.duration_unit
        try:
            return durations(self.table.with_decimal(column, self.settings, Notes()), unit, None)[0]
        except InputError:
            return self.absent.seconds

    def span(self, *columns: Column) -> Span:
        """The sum of some columns of durations."""
        if not columns:
            return self.absent
        parts = np.array([self._seconds(column) for column in columns])
        total = np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))
        return Span(total, " plus ".join(map(str, columns)))

    def between(self, first: str, last: str) -> Span:
        """From "arrival" or one later step to another. A log with no "queue" step has the arrival stand for it."""
        steps = self.times.steps
        if last not in steps or (first == "answer" and first not in steps):
            return self.absent
        start = np.zeros(self.table.height)
        if first in steps:
            start = np.nan_to_num(steps[first]) if first == "queue" else steps[first]
        origin = f"the time from {named(steps.columns(first) or self.times.arrival)} to {named(steps.columns(last))}"
        return Span(np.maximum(steps[last] - start, 0), origin)

    def _seconds(self, column: Column) -> Floats:
        """Waits and holds are often short, so the first column read, of handle times, vouches for their unit."""
        if column in self.durations:
            return self.durations[column]
        settings, notes = self.settings, self.notes
        plain = column.holding(column.read(unmarked))
        if (none := (plain.cells == "-1") | (plain.cells == -1)).any():
            notes.assume(f"In {column}, -1 is read as a blank.")
        plain = self.table.with_decimal(plain.holding(np.where(none, "", plain.cells)), settings, notes)
        seconds, bare = durations(plain, None if column.header.unit else settings.duration_unit, None)
        unit = "days" if self.stays and not self.times.timed else "seconds"
        if unit == "days":
            seconds = np.where(bare, seconds * DAY, seconds)
        elif self.stays or not self.durations:
            check_bare([column], seconds[bare], self.stays, "duration_unit", notes)
        if bare.any():
            notes.assume(f"{column.subject} has no unit and is read as {unit}; --duration-unit changes that.")
        self.durations[column] = seconds
        return seconds
