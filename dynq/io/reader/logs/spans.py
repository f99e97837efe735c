"""Each call's wait and handle time, from the log's columns of durations or from its times."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from dynq.io.reader.cells.numbers import is_duration
from dynq.io.reader.files.grid import Cell, text
from dynq.io.reader.logs.moments import CallTimes
from dynq.io.reader.logs.words import Ending
from dynq.io.reader.notes import Notes
from dynq.io.reader.settings import ReadSettings
from dynq.io.reader.table.columns import Column, DataTable, Floats, named, only
from dynq.io.reader.table.durations import check_bare, durations
from dynq.io.reader.table.roles import PARTS, role
from dynq.units import DAY

# Durations that are rounded apart may differ by this many seconds and still be the same.
_ROUNDING = 2


@dataclass
class SpanColumns:
    """A log's columns of durations.

    Attributes:
        wait: Add up to the wait. `lost` is the wait of those who hung up, where that is kept apart.
        handle: Add up to the handle time, or to the whole call with its wait.
        parts: Of talk, hold and wrap-up.
        vague: Whether the header of `handle`, such as "Duration", leaves it open whether the wait is in it.
    """

    wait: list[Column]
    lost: list[Column]
    handle: list[Column]
    parts: dict[str, Column] = field(default_factory=dict)
    vague: bool = False


def find_spans(
    table: DataTable, free: list[Column], has_answer: bool, settings: ReadSettings, notes: Notes
) -> SpanColumns:
    spans = [c for c in free if c.mostly(is_span) and not c.header.has("id", "count", "aside", "share")]
    named = [table.find(name, "--handle-column") for name in settings.handle_column]
    spans = [column for column in spans if column not in named]
    lost = [c for c in spans if c.header.has("abandoned") and _is_timed(c)][:1]
    wait = (
        [table.find(settings.wait_column, "--wait-column")]
        if settings.wait_column
        else _wait(spans, lost, notes)
    )
    if named:
        return SpanColumns(wait, lost, named, vague=len(named) == 1 and _is_vague(named[0]))
    spans = [column for column in spans if column not in wait + lost and not _is_wait(column)]
    parts = {}
    for part in PARTS:
        if found := [column for column in spans if role(column.header) == part]:
            parts[part] = only(
                [c for c in found if c.header.has("total")] or found, f"the {part} time", "handle_column"
            )
    if not (wait or has_answer) and _holds_first(parts):
        wait = [parts.pop("hold")]
        notes.assume(f"{wait[0].subject} is taken as the wait in the queue; --wait-column changes that.")
    vague = [column for column in spans if _is_vague(column)]
    exact = [
        c
        for c in spans
        if c not in vague and (role(c.header) == "handle" or c.header.key in ("handle", "service"))
    ]
    # Beside a talk time, a vague duration can only help to find the wait.
    found = exact or (vague[:1] if "talk" in parts else vague)
    return SpanColumns(
        wait, lost, found and [only(found, "the handle time", "handle_column")], parts, not exact
    )


def is_span(cell: Cell) -> bool:
    return is_duration(unmarked(cell))


def unmarked(cell: Cell) -> Cell:
    """A length without the sign in `37+` or `>37`, which says that it had not ended."""
    return cell.removesuffix("+").removeprefix(">").strip() if isinstance(cell, str) else cell


def _is_timed(column: Column) -> bool:
    return column.header.has("time", "duration", "wait") or column.header.unit is not None


def _is_wait(column: Column) -> bool:
    words = column.header
    until = re.search(
        r"\bto (be )?(seen|provider|doctor|treatment|admission|first response)|on (the )?list", words.phrase
    )
    return words.has("wait") or bool(until) or (_is_timed(column) and words.has("queue"))


def _is_vague(column: Column) -> bool:
    words = column.header
    whole = re.fullmatch(
        r"(total|call|total call|elapsed) time.*|time (in|spent).*|(total )?(\w+ )?in (care|residence|hospital)",
        words.phrase,
    )
    return (
        bool(words.has("duration", "stay") or whole)
        and not words.has("handle", "wait", "answered", "queue", *PARTS)
        and not re.search("ivr|vru", words.key)
    )


def _wait(spans: list[Column], lost: list[Column], notes: Notes) -> list[Column]:
    found = [column for column in spans if _is_wait(column) and column not in lost]
    found = [column for column in found if not column.header.key.startswith("ring")] or found
    reached = [c for c in spans if c.header.has("answered") and _is_timed(c) and role(c.header) == "aside"]
    found = [column for column in found if column not in reached] or reached
    if not found and (found := [column for column in spans if is_queue_figure(column)]):
        notes.assume(
            f"{found[0].subject} is taken as the wait, and not for names; --queue-column changes that."
        )
    return found and [only(found, "the wait", "wait_column")]


def is_queue_figure(column: Column) -> bool:
    """Whether a column headed just "Queue" has waits. Numbers that are names are few, or all of one length."""
    if " " in column.header.phrase or role(column.header) != "queue" or not column.mostly(is_duration):
        return False
    values = [text(cell) for cell in set(column.cells.tolist()) if cell != ""]
    if not all(value.isdecimal() for value in values):
        return True
    coded = len(set(map(len, values))) == 1 and len(values[0]) > 2
    return not coded and (len(values) > 30 or len(values) > max(2, len(column.cells) / 5))


def _holds_first(parts: dict[str, Column]) -> bool:
    """A time on hold is the wait in the queue if callers who never talked have one."""
    if not parts.keys() >= {"hold", "talk"}:
        return False
    held, talked = (
        np.array(parts[p].read(lambda c: bool(re.search("[1-9]", text(c))))) for p in ("hold", "talk")
    )
    return bool((held & ~talked).sum() > (~talked).sum() / 2)


class Spans:
    """What a log says of each call's wait and handle time, in seconds. NaN is unknown.

    Attributes:
        served: Whether the call has a talk time or a time of answer. None if the log has no such column.
        whole: A duration that may or may not count the wait, until `settle` has decided.
        used: The columns that were read.
    """

    def __init__(
        self,
        table: DataTable,
        columns: SpanColumns,
        times: CallTimes,
        stays: bool,
        settings: ReadSettings,
        notes: Notes,
    ) -> None:
        self._table, self._columns, self._times, self._stays = table, columns, times, stays
        self._settings, self._notes = settings, notes
        self.used: list[Column] = []
        self._unknown = np.full(table.height, np.nan)
        self.wait, self.handle, self.whole = self._unknown, self._unknown, self._unknown
        self.served: NDArray[np.bool_] | None = None
        self._whole_from = ""
        self._read_handle()
        self._read_wait()

    def _read_handle(self) -> None:
        columns, steps, parts = self._columns, self._times.steps, self._columns.parts
        chosen = bool(self._settings.handle_column)
        if columns.handle and not columns.vague:
            self.handle = self._seconds(columns.handle)
            # Someone who is still being served has no length yet.
            self.served = None if self._stays and not columns.wait else self.handle > 0
            if "talk" in parts:
                self.served = self._seconds([parts["talk"]], checked=False) > 0
            self._tell_handle(self._plus(columns.handle), self._missing_parts())
        elif "talk" in parts:
            self.served = self._seconds([parts["talk"]]) > 0
            self.handle = self._seconds([parts["talk"]])
            self._tell_handle(str(parts["talk"]), [part for part in ("hold", "wrap") if part in parts])
        elif "answer" in steps and "end" in steps and not chosen:
            self.handle = np.maximum(steps["end"] - steps["answer"], 0)
            wrapped = any(column.header.has("wrap") for column in steps.columns("end"))
            self._tell_handle(self._from("answer", "end"), ["wrap"] * ("wrap" in parts and not wrapped))
        elif "end" in steps and not chosen and (self._stays or not columns.handle):
            self.whole, self._whole_from = steps["end"], self._from("arrival", "end")
        lacking = not (self.handle > 0).any() or not (columns.wait or "answer" in steps)
        if lacking and columns.handle and columns.vague and not self._whole_from:
            self.whole, self._whole_from = self._seconds(columns.handle), self._plus(columns.handle)
        if "answer" in steps and (self.served is None or self._stays):
            self.served = ~np.isnan(steps["answer"])

    def _missing_parts(self) -> list[str]:
        """The parts that a column of handle times cannot hold, since it is less than they add up to."""
        parts = {part: self._seconds([column], checked=False) for part, column in self._columns.parts.items()}
        rest, missing = self.handle - np.nan_to_num(parts.pop("talk", 0.0)), []
        for part, seconds in parts.items():
            if (
                np.mean(rest[seconds > 0] < seconds[seconds > 0] - _ROUNDING if (seconds > 0).any() else 0)
                > 0.05
            ):
                missing.append(part)
            else:
                rest = rest - np.nan_to_num(seconds)
                self._notes.tell(f"The handle time is taken to include {self._columns.parts[part]}.")
        return missing

    def _tell_handle(self, origin: str, parts: Sequence[str]) -> None:
        """Add these parts to the handle time, and say where it all came from."""
        added = [self._columns.parts[part] for part in parts]
        if added:
            self.handle = self.handle + np.nan_to_num(self._seconds(added, checked=False))
        self._notes.tell(
            f"{'Stay' if self._stays else 'Handle time'}: {' plus '.join([origin, *map(str, added)])}."
        )

    def _read_wait(self) -> None:
        steps = self._times.steps
        if self._columns.wait:
            vouched = bool(self.used) and not self._stays
            self.wait = self._seconds(self._columns.wait, checked=not vouched)
            self._notes.tell(f"Wait: {self._plus(self._columns.wait)}.")
        elif "answer" in steps:
            self.wait = steps.from_queue("answer")
            self._notes.tell(f"Wait: {self._from('queue' if 'queue' in steps else 'arrival', 'answer')}.")

    def as_waits(self) -> None:
        """On a waiting list, the only length there is is the wait."""
        self.wait, self.whole, self._whole_from = self.whole, self._unknown, ""

    def shown_endings(self) -> NDArray[np.int64]:
        """Each row's `Ending` as far as the times show it."""
        served, steps = self.served, self._times.steps
        if served is None and self._stays:
            unended = np.isnan(self.wait) & np.isnan(self.whole) & ("end" in steps) & (not self._whole_from)
            return np.where(unended, Ending.UNFINISHED, Ending.ANSWERED)
        if served is None:
            served = (self.whole > 0) | (not self._whole_from)
        # Where a duration is just the wait, nobody talked.
        idle = np.abs((self.whole if self._whole_from else self.handle) - self.wait) <= _ROUNDING / 2
        longer = np.fmax(self.whole, self.handle) >= self.wait - _ROUNDING
        if (self.wait[idle] > _ROUNDING).any() and longer.mean() > 0.98:
            served = served & ~(idle & ("talk" not in self._columns.parts) & ("answer" not in steps))
        waiting = (
            np.isnan(self.wait) & (self.still_running() if "end" in steps else True) if self._stays else False
        )
        return np.select(
            [served | (not served.any()), waiting], [Ending.ANSWERED, Ending.UNFINISHED], Ending.ABANDONED
        )

    def still_running(self) -> NDArray[np.bool_]:
        """The rows with no end, or no length, in a log that gives others one."""
        if "end" in self._times.steps:
            return np.isnan(self._times.steps["end"])
        lengths = np.fmax(self.handle, self.whole)
        return np.isnan(lengths) & (lengths > 0).any()

    def marked_unfinished(self) -> NDArray[np.bool_]:
        """The rows whose length is written like `37+`."""
        marks = [column.read(lambda cell: unmarked(cell) != cell) for column in self._columns.handle]
        return np.array(marks, bool).reshape(-1, len(self.wait)).any(axis=0)

    def settle(self, answered: NDArray[np.bool_], gave_up: NDArray[np.bool_]) -> None:
        """Once the outcomes are known: take the wait out of a duration that counts it, and find missing waits."""
        if not (self.handle > 0).any() and self._whole_from:
            self.handle = self.whole
            if self._includes_wait(self.whole, gave_up, vague=True):
                self._take_out_wait(self._whole_from)
            else:
                self._tell_handle(self._whole_from, ["wrap"] * ("wrap" in self._columns.parts))
        elif (
            self._columns.handle
            and not self._columns.vague
            and self._includes_wait(self.handle, gave_up, False)
        ):
            self._take_out_wait(self._plus(self._columns.handle))
        elif (
            self._whole_from
            and np.isnan(self.wait).all()
            and 2 * (self.whole[gave_up] > 0).sum() >= gave_up.sum()
        ):
            talking = [self._columns.parts[part] for part in ("talk", "hold") if part in self._columns.parts]
            wait = self.whole - np.nan_to_num(self._seconds(talking[:1], checked=False))
            held = np.nan_to_num(self._seconds(talking[1:], checked=False))
            wait = wait - held * (not (wait < held - _ROUNDING).any())
            if talking and not (wait < -_ROUNDING).any() and (wait > 0).any():
                self.wait = np.maximum(wait, 0)
                self._notes.assume(
                    f"The wait is {self._whole_from} less the time with the agent; --wait-column changes that."
                )
        self._find_lost_waits(~answered, gave_up)
        self.handle = np.where(answered, self.handle, np.nan)

    def _includes_wait(self, duration: Floats, gave_up: NDArray[np.bool_], vague: bool) -> bool:
        """Whether a duration counts the wait too, by what the values show."""
        if self._settings.handle_includes_wait:
            return self._settings.handle_includes_wait == "yes"
        waited = gave_up & (self.wait > 0)
        if waited.any():
            ratio = np.nan_to_num(duration[waited]) / (self.wait[waited] - _ROUNDING).clip(1e-9)
            return bool(np.mean(ratio >= 1) > 0.5 and not (duration < self.wait - _ROUNDING).mean() > 0.02)
        known = ~np.isnan(duration + self.wait)
        if not vague or not known.any() or (duration < self.wait - _ROUNDING).mean() > 0.02:
            return False
        if "end" in self._times.steps:
            return bool(np.nanmedian(np.abs(self._times.steps["end"] - duration)) <= _ROUNDING)
        # Were the two unrelated, this many durations would be shorter than their wait.
        by_chance = (
            np.searchsorted(np.sort(duration[known]), self.wait[known] - _ROUNDING).sum() / known.sum()
        )
        if by_chance < 5 and not self._stays and "total" not in self._whole_from.lower():
            self._notes.assume(
                f"The wait is taken to be no part of {self._whole_from}; --handle-includes-wait changes that."
            )
            return False
        return True

    def _take_out_wait(self, origin: str) -> None:
        self.handle = np.maximum(self.handle - np.nan_to_num(self.wait), 0)
        self._tell_handle(
            f"{origin} less the wait", ["wrap"] * ("wrap" in self._columns.parts and self._columns.vague)
        )
        self._notes.assume(
            f"The wait is part of {origin}, and is taken out of it; --handle-includes-wait changes that."
        )

    def _find_lost_waits(self, unanswered: NDArray[np.bool_], gave_up: NDArray[np.bool_]) -> None:
        """A wait that is measured up to the answer is blank, or 0, for those who were never answered."""
        steps = self._times.steps
        lacking = unanswered & (np.isnan(self.wait) if (self.wait[gave_up] > 0).any() else True)
        if not (lacking & gave_up).any():
            return
        if self._columns.lost:
            found, origin = self._seconds(self._columns.lost, checked=False), self._plus(self._columns.lost)
        elif "end" in steps:
            found = steps.from_queue("end")
            origin = self._from("queue" if "queue" in steps else "arrival", "end")
        elif self._columns.handle and self._columns.vague:
            found, origin = self._seconds(self._columns.handle), self._plus(self._columns.handle)
        else:
            found, origin = self._unknown, ""
        if (found[lacking] > 0).any():
            self._notes.tell(f"Wait of those not answered: {origin}.")
            self.wait = np.where(lacking, found, self.wait)
        elif (lacking & gave_up).sum() > 2:  # They cannot all have hung up before the queue.
            self.wait = np.where(lacking, np.nan, self.wait)

    def _from(self, first: str, last: str) -> str:
        start = self._times.arrival if first == "arrival" else self._times.steps.columns(first)
        return f"the time from {named(start)} to {named(self._times.steps.columns(last))}"

    @staticmethod
    def _plus(columns: list[Column]) -> str:
        return " plus ".join(map(str, columns))

    def _seconds(self, columns: list[Column], checked: bool = True) -> Floats:
        """The sum of some columns. Unless `checked`, another column has vouched that bare numbers are seconds."""
        settings, notes = self._settings, self._notes
        total, bare = self._unknown, np.zeros(len(self._unknown))
        for column in columns:
            self.used.append(column)
            column = self._table.with_decimal(column.holding(column.read(unmarked)), settings, notes)
            part, unitless = durations(column, None if column.header.unit else settings.duration_unit, None)
            if unitless.any() and self._stays and not self._times.timed:
                notes.assume(
                    f"{column.subject} has no unit and is read as days; --duration-unit changes that."
                )
                part, unitless = np.where(unitless, part * DAY, part), np.zeros(len(part), bool)
            total = np.where(np.isnan(total), part, total + np.nan_to_num(part))
            bare += np.where(unitless, part, 0)
        if checked:
            check_bare(columns, bare, self._stays, "duration_unit", notes)
        elif bare.any():
            notes.assume(
                f"{columns[0].subject} has no unit and is read as seconds; --duration-unit changes that."
            )
        return total
