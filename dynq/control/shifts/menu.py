"""Every shift that the rules allow, as the columns of a set-covering program (Dantzig 1954).

A break with a window has a column for each time that it may begin, and these add up to their shift's
(Aykin 1996). That is far fewer columns than one for each combination of breaks.
"""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from dynq.control.evaluation.timeline import Floats, Staff
from dynq.control.shifts.hours import Hours
from dynq.control.shifts.program import IntegerProgram, Rows
from dynq.control.shifts.rules import Rules, Shift
from dynq.errors import InputError

MOST_COLUMNS, MOST_ENTRIES = 500_000, 20_000_000


class ShiftGroup(NamedTuple):
    """People who work the same shift and take the same breaks. `cost` is for them all."""

    shift: Shift
    start: float
    breaks: tuple[tuple[float, float], ...]
    people: int
    cost: float


class Menu:
    """A schedule is a count for each column. The first columns are shifts, and the rest are their breaks.

    Attributes:
        kind, start, day: Each shift column's place in the rules, its start and its working day.
        owner: For every column, the shift column that it belongs to.
        work: Who is at work in each piece of an open row. A row is cut wherever a shift or a break may
            begin or end, and counts only the people in its thinnest piece.
        row: The row of each piece.
        limits: What the rules ask of any schedule.
    """

    def __init__(self, rules: Rules, hours: Hours) -> None:
        self.rules, self.hours = rules, hours
        starts, days = zip(*(hours.possible(shift, rules.overhang) for shift in rules.shifts), strict=True)
        self.kind = np.repeat(np.arange(len(starts)), [len(each) for each in starts])
        self.start, self.day = np.concatenate(starts), np.concatenate(days)
        self._offsets = [[pause.offsets(hours.interval) for pause in shift.breaks] for shift in rules.shifts]
        choices = [sum(len(times) for times in each if len(times) > 1) for each in self._offsets]
        _check_size(sum(len(each) * (1 + n) for each, n in zip(starts, choices, strict=True)), MOST_COLUMNS)
        # For each shift column and break with a window, the break's first column.
        self._windows: dict[tuple[int, int], int] = {}
        owner, spans = self._lay_out()
        self.owner = np.array(owner, np.intp)
        self.cost = np.zeros(len(owner))
        self.cost[: len(self.start)] = np.concatenate(list(map(self._costs, rules.shifts, starts)))
        self.turns = 1 + (self.cost > 0)  # Shifts are made whole before their breaks.
        self.row, self.work = self._coverage(np.array(spans).reshape(-1, 4))
        self.limits = self._rows(list(self._limits()))

    def cover(self, people: Staff) -> IntegerProgram:
        """The cheapest schedule with at least these people in each row."""
        return IntegerProgram(self.cost, [Rows(self.work, people[self.row]), self.limits], whole=self.turns)

    def people(self, counts: Floats) -> Staff:
        """How many are at work throughout each row. None are while it is closed."""
        fewest = np.where(self.hours.is_open, np.inf, 0)
        np.minimum.at(fewest, self.row, self.work @ counts)
        return np.round(fewest).astype(np.int64)

    def agents(self, counts: Floats, on_phones: Floats) -> Staff:
        """The agents in each row, if the share `on_phones` of its people is on the phones."""
        return np.floor(np.round(self.people(counts) * on_phones, 9)).astype(np.int64)

    def lines(self, counts: Floats) -> list[ShiftGroup]:
        """A schedule's shifts in order of start. Whoever takes one break early takes the next one early too."""
        found = []
        for column in np.flatnonzero(counts[: len(self.start)]).tolist():
            shift, start = self.rules.shifts[self.kind[column]], float(self.start[column])
            taken = np.empty((round(counts[column]), len(shift.breaks)))
            for index, offsets in enumerate(self._offsets[self.kind[column]]):
                first = self._windows.get((column, index), column)
                taken[:, index] = start + np.repeat(offsets, counts[first : first + len(offsets)].astype(int))
            for times, people in Counter(map(tuple, taken.tolist())).items():
                breaks = tuple((at, at + pause.length) for at, pause in zip(times, shift.breaks, strict=True))
                found.append(ShiftGroup(shift, start, breaks, people, people * float(self.cost[column])))
        return sorted(found, key=lambda line: line.start)

    def _lay_out(self) -> tuple[list[int], list[tuple[float, ...]]]:
        """Each column's owner, and the spans of time in which columns add a person or take one away."""
        owner, spans = list(range(len(self.start))), list[tuple[float, ...]]()
        for column, (kind, start) in enumerate(zip(self.kind.tolist(), self.start.tolist(), strict=True)):
            shift = self.rules.shifts[kind]
            spans.append((column, start, start + shift.length, 1))
            for index, (pause, offsets) in enumerate(zip(shift.breaks, self._offsets[kind], strict=True)):
                first = column
                if len(offsets) > 1:
                    first = self._windows[column, index] = len(owner)
                    owner += [column] * len(offsets)
                spans += [(first + k, at, at + pause.length, -1) for k, at in enumerate(start + offsets)]
        return owner, spans

    def _costs(self, shift: Shift, starts: Floats) -> Floats:
        extra = sum(p.extra * self.hours.time_within(p, starts, shift.length) for p in self.rules.premiums)
        return shift.cost * (np.ones(len(starts)) + extra / shift.length)

    def _coverage(self, spans: Floats) -> tuple[NDArray[np.intp], sparse.csr_array]:
        hours = self.hours
        if hours.lap:
            laps = range(math.ceil(max(shift.length for shift in self.rules.shifts) / hours.lap) + 1)
            spans = np.vstack([spans - lap * hours.lap * np.array([0, 1, 1, 0]) for lap in laps])
        edges, rows = np.union1d(spans[:, 1:3], hours.starts), np.flatnonzero(hours.is_open)
        owner, piece = _ranges(*np.searchsorted(edges, [hours.starts[rows], hours.ends[rows]]))
        order = np.argsort(piece, kind="stable")
        begins, ends = np.searchsorted(edges[piece[order]], spans[:, 1:3].T)
        _check_size(int((ends - begins).sum()), MOST_ENTRIES)
        span, within = _ranges(begins, ends)
        entries = spans[span, 3], (within, spans[span, 0].astype(np.intp))
        work = sparse.csr_array(entries, (len(piece), len(self.owner)))
        work.eliminate_zeros()
        return rows[owner[order]], work

    def _limits(self) -> Iterator[tuple[dict[int, float], float, float]]:
        """The weight of each column in a sum, and the least and the most that the sum may be."""
        for (column, index), first in self._windows.items():
            times = len(self._offsets[self.kind[column]][index])
            yield {column: -1.0} | dict.fromkeys(range(first, first + times), 1.0), 0, 0
        for kind, shift in enumerate(self.rules.shifts):
            ours = self.kind == kind
            if shift.max_total < math.inf:
                yield dict.fromkeys(np.flatnonzero(ours).tolist(), 1.0), 0, shift.max_total
            for day in np.unique(self.day[ours]):
                today = np.flatnonzero(self.day == day)
                # A night that began before the forecast is not a whole day's schedule.
                least = shift.min_count * (day >= 0)
                if least or shift.max_count < math.inf:
                    yield dict.fromkeys(today[ours[today]].tolist(), 1.0), least, shift.max_count
                if shift.min_share > 0 and day >= 0:
                    yield dict(zip(today.tolist(), ours[today] - shift.min_share, strict=True)), 0, math.inf
                if shift.max_share < 1 and day >= 0:
                    yield dict(zip(today.tolist(), shift.max_share - ours[today], strict=True)), 0, math.inf

    def _rows(self, sums: list[tuple[dict[int, float], float, float]]) -> Rows:
        weights = [weight for each, _, _ in sums for weight in each.values()]
        columns = np.array([column for each, _, _ in sums for column in each], np.intp)
        ends = np.cumsum([0, *(len(each) for each, _, _ in sums)])
        matrix = sparse.csr_array((weights, columns, ends), (len(sums), len(self.owner)))
        return Rows(matrix, [low for _, low, _ in sums], [high for _, _, high in sums])


def _ranges(begins: NDArray[np.intp], ends: NDArray[np.intp]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Every whole number in each range, beside the index of its range."""
    sizes = ends - begins
    which = np.repeat(np.arange(len(sizes)), sizes)
    return which, np.arange(len(which)) + (ends - np.cumsum(sizes))[which]


def _check_size(size: int, most: int) -> None:
    if size > most:
        raise InputError(
            f"The rules allow {size / most:,.1f} times as many ways to place shifts and breaks as dynq can search. "
            "Lengthen every, narrow the windows, or schedule fewer days at a time."
        )
