"""Solve one segment of a timeline under a given staff, with enough states and over every forecast error."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dynq.control.evaluation.sizing import enough_states, fewest_likely, likely_states, offered_load
from dynq.control.evaluation.timeline import Floats, Staff, Timeline
from dynq.control.evaluation.uncertainty import CERTAIN, Uncertainty
from dynq.errors import InputError
from dynq.models.intervals import MOST_OVERFLOW
from dynq.models.measures import IntervalOutcome, Measures
from dynq.models.methods import find_method
from dynq.models.patience import tabulate
from dynq.models.steady.core import is_stable
from dynq.models.transient import MOST_STATES
from dynq.models.window import (
    ARRIVALS,
    SERVERS,
    Header,
    Layout,
    balanced_state,
    pack,
    pack_patience,
    solve_window,
)
from dynq.numerics.compiled import compiled, on_device
from dynq.schema.measures import MEASURES

_MEASURES, _ABANDONMENT = len(Measures._fields), Measures._fields.index("abandonment")
# What a queue that grows without bound comes to.
OVERLOADED = Measures(*[0.0] * _MEASURES)._replace(
    delay_probability=1.0, asa=math.inf, occupancy=1.0, place_occupancy=1.0
)
_FIRST_ROWS = 128
# A state less likely than this may be left out of those that are solved for.
_UNLIKELY = 1e-10
# With this much overflow, twice the states would not be enough.
_FAR_TOO_FEW = 1e-2


class SolvedSegment(NamedTuple):
    """A segment's measures, and all that they depend on.

    Attributes:
        staff: Of the segment, and of as many later ones as its callers can meet.
        start, end: The method's state: a row for each factor of the day, or one row for them all.
            No start means that there is no steady state to start from.
    """

    segment: int
    staff: Staff
    start: Floats | None
    end: Floats
    measures: Measures


class PackedInput(NamedTuple):
    """The input to `solve_window`, and which entries of the method's whole state it holds."""

    array: Floats
    entries: slice


class IntervalSolver:
    """The compiled code sees only a range of `states` states, which moves with the queue from segment to segment."""

    def __init__(
        self,
        timeline: Timeline,
        uncertainty: Uncertainty = CERTAIN,
        method: str = "exact",
        staff: Staff | None = None,
        refinement: int = 0,
        states: int = 0,
    ) -> None:
        """`staff`, if it is known, helps to choose the number of states, which is at least `states`."""
        self.timeline, self.uncertainty, self.method = timeline, uncertainty, method
        self.refinement = refinement
        self.cumulants: int = getattr(find_method(method), "cumulants", 0)
        if self.cumulants:
            _check_closure(timeline, method)
        self.level, self.shape = uncertainty.rules(offered_load(timeline)[1], refinement)
        self.factors, self.chances = (
            np.outer(*pair).ravel() for pair in zip(self.level, self.shape, strict=True)
        )
        self.table = np.column_stack([*timeline.rates, timeline.length])
        self.patience = on_device(pack_patience(tabulate(timeline.patience)))
        error = math.hypot(uncertainty.level, uncertainty.shape)
        states = max(states, likely_states(timeline, staff, error, from_empty=bool(self.cumulants)))
        rows = max(_FIRST_ROWS, 2 ** (2 * timeline.crossings - 1).bit_length())
        tabulated = not (self.cumulants or timeline.patience.is_exponential)
        self.layout = Layout(method, states, states // 2, rows, timeline.crossings > 1, tabulated)
        # The length of the method's whole state. The chain's starts at 0 customers, and grows as needed.
        self.size = self.cumulants or max(states, timeline.present + 1)
        # The most later segments that any one's measures have depended on.
        self.longest_reach = 0
        self._loads, self._hangs_up = timeline.rates.load.tolist(), timeline.rates.abandon_rate.any()

    @property
    def states(self) -> int:
        return self.layout.states

    def ahead(self, index: int, count: int) -> Staff:
        """The segments from `index` on: `count` of them, or as many as there are."""
        if self.timeline.cyclic:
            return np.arange(index, index + count) % len(self.table)
        return np.arange(index, min(index + count, len(self.table)))

    def initial(self) -> Floats:
        """The state with nobody there but those whom the timeline has `present`."""
        present = self.timeline.present
        return present * np.eye(1, self.size) if self.cumulants else np.eye(1, self.size, present)

    def balanced(self, index: int, agents: int) -> Floats | None:
        """The steady state of a segment as forecast, if it has one."""
        if not is_stable(self.timeline.by_place(index, agents)):
            return None
        while True:
            packed = self.balance_input(index, agents)
            solve = compiled(balanced_state, (self.layout,), packed.array.shape, self.patience.shape)
            state, cut = solve(packed.array, self.patience)
            if cut < _UNLIKELY:
                return self._whole([state], [packed])
            self._grow()

    def balance_input(self, index: int, agents: int) -> PackedInput:
        table = self.table[index : index + 1].copy()
        table[:, SERVERS] = agents
        return self._packed(table, self._lowest(self._loads[index], agents), np.zeros(self.size))

    def solve(
        self,
        index: int,
        staff: Staff,
        start: Floats | None,
        *,
        stay_on: bool = False,
        hopeless: Callable[[Measures], bool] | None = None,
    ) -> SolvedSegment:
        """Solve segment `index` from `start`.

        With `stay_on`, its rates and staff last for ever. Too few states only flatter the measures,
        so if they are `hopeless` even then, no more are tried.
        """
        if start is None:
            return SolvedSegment(index, staff[index : index + 1].copy(), None, self.initial(), OVERLOADED)
        if self.timeline.cyclic and not (stay_on or staff[index] or staff.any()):
            # Nobody ever comes on, so following the waits round the cycle would never end.
            self.longest_reach = max(self.longest_reach, len(staff) - 1)
            return self.solve(index, staff, start, stay_on=True)._replace(staff=staff.copy())
        while True:
            segments = self.ahead(index, 1 if stay_on else self.layout.rows)
            ends, outcomes = self.outcomes(segments, staff[segments], start)
            outcome = self._average(outcomes)
            if outcome.overflow > MOST_OVERFLOW and not (hopeless and hopeless(outcome.measures)):
                self._grow(4 if outcome.overflow > _FAR_TOO_FEW else 2)
            elif outcome.reach >= self.layout.rows - 1:
                self.layout = self.layout._replace(rows=8 * self.layout.rows)
            else:
                self.longest_reach = max(self.longest_reach, int(outcome.reach))
                met = staff[segments[: int(outcome.reach) + 1]]
                return SolvedSegment(index, met, start, self._merge(index, ends), outcome.measures)

    def inputs(self, segments: Staff, staff: Staff, start: Floats) -> list[PackedInput]:
        """The input for the first of `segments` under each pair of factors. The states grow until `start` fits."""
        table, found = self.table.take(segments, 0), []
        table[:, SERVERS] = staff
        arrival_rate, load, agents = table[0, ARRIVALS], self._loads[segments[0]], int(staff[0])
        for k, factor in enumerate(self.factors.tolist()):
            state, lowest = start[k // len(self.shape.factors) % len(start)], 0
            if not self.cumulants:
                likely = (state > _UNLIKELY).nonzero()[0]
                lowest = self._lowest(load * factor, agents, int(likely[0]))
                if likely[-1] >= lowest + self.states:
                    self._grow()
                    return self.inputs(segments, staff, start)
            table[0, ARRIVALS] = arrival_rate * factor
            found.append(self._packed(table, lowest, state))
        return found

    def outcomes(self, segments: Staff, staff: Staff, start: Floats) -> tuple[Floats, Floats]:
        """The state at the end of the first of `segments`, and its flat outcome, in a row for each pair of factors."""
        inputs = self.inputs(segments, staff, start)
        solve = compiled(solve_window, (self.layout,), inputs[0].array.shape, self.patience.shape)
        results = np.array([solve(packed.array, self.patience) for packed in inputs])
        size = self.cumulants or self.states
        if not (results[:, -1].all() and math.isfinite(results.sum())):
            raise InputError(
                f"The {self.method} method could not follow interval {self.timeline.row[segments[0]] + 1}. "
                "Look for a volume or a duration that is far out of line with the rest."
            )
        if not self._hangs_up:
            results[:, size + _ABANDONMENT] = 0  # It is found as a difference, which leaves rounding error.
        return self._whole(results[:, :size], inputs), results[:, size:]

    def widened(self, state: Floats) -> Floats:
        """A state from before `size` last grew."""
        missing = self.size - state.shape[-1]
        return np.concatenate([state, np.zeros((*state.shape[:-1], missing))], -1) if missing else state

    def _lowest(self, load: float, agents: int, at_start: float = math.inf) -> int:
        """The first of the states to solve for. The margin grows with their number, which mends a bad guess."""
        fewest = min(fewest_likely(min(load, agents * self.timeline.concurrency)), at_start)
        return 0 if self.cumulants else max(int(fewest) - self.states // 32, 0)

    def _packed(self, table: Floats, lowest: int, state: Floats) -> PackedInput:
        timeline, entries = self.timeline, slice(lowest, lowest + (self.cumulants or self.states))
        self.size = max(self.size, entries.stop)
        header = Header(len(table), lowest, timeline.threshold, timeline.concurrency, timeline.chat_slowdown)
        state = state if len(state) >= entries.stop else self.widened(state)
        return PackedInput(pack(self.layout, header, table, state[entries]), entries)

    def _whole(self, parts: Floats | list[Floats], inputs: list[PackedInput]) -> Floats:
        states = np.zeros((len(inputs), self.size))
        for k, packed in enumerate(inputs):
            states[k, packed.entries] = parts[k]
        return states

    def _average(self, outcomes: Floats) -> IntervalOutcome:
        """One outcome from those under each pair of factors."""
        columns = outcomes[0].tolist() if len(outcomes) == 1 else outcomes.T
        each = IntervalOutcome(Measures(*columns[:_MEASURES]), *columns[_MEASURES:])
        if len(outcomes) == 1:
            return each
        measures = pooled(each.measures, self.chances * self.factors, self.chances)
        return each._replace(measures=measures, overflow=each.overflow @ self.chances, reach=each.reach.max())

    def _merge(self, index: int, ends: Floats) -> Floats:
        """Average the states over the factors that end with this segment. The chain is linear, so that is exact."""
        if len(ends) == 1:
            return ends
        ends = self.shape.weights @ ends.reshape(len(self.level.weights), len(self.shape.weights), -1)
        day = self.timeline.day
        same_day = index + 1 < len(day) and day[index + 1] == day[index]
        return ends if same_day else self.level.weights[None] @ ends

    def _grow(self, factor: int = 2) -> None:
        states = enough_states(min(factor * self.states, max(2 * self.states, MOST_STATES)))
        self.layout = self.layout._replace(states=states, places=states // 2)


def pooled(measures: Any, offered: Floats, staffed: Floats) -> Any:
    """The measures, solved or simulated, over several lots of calls, given each lot's calls and its agents' time."""
    answered = offered * (1 - measures.abandonment - measures.turned_away)
    weights = {"offered": offered, "answered": answered, "staffed": staffed}

    def average(name: str) -> float:
        weight = weights[MEASURES[name].over if name in MEASURES else "staffed"]
        return (weight * getattr(measures, name)).sum() / (weight.sum() + 1e-300)

    return measures._make(map(average, measures._fields))


def _check_closure(timeline: Timeline, method: str) -> None:
    """A closure needs death rates that are straight lines in the number present."""
    if not timeline.patience.is_exponential and timeline.rates.abandon_rate.any():
        cause = f"patience is exponential, and here it is {timeline.patience.description}"
    elif timeline.concurrency > 1 and timeline.chat_slowdown:
        cause = "chats do not slow each other down"
    else:
        return
    raise InputError(f"The {method} method assumes that {cause}. Use the exact method, which is the default.")
