"""Follow one segment of a timeline under a given staff, with enough states and over every forecast error."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from dynq.control.evaluation.sizing import enough_states, likely_states, offered_load
from dynq.control.evaluation.timeline import Floats, Staff, Timeline
from dynq.control.evaluation.uncertainty import CERTAIN, Uncertainty
from dynq.errors import InputError
from dynq.models.intervals import MOST_OVERFLOW
from dynq.models.measures import Measures
from dynq.models.methods import find_method
from dynq.models.steady.core import is_stable
from dynq.models.window import ARRIVALS, SERVERS, WIDTH, balanced_state, pack, solve_window
from dynq.numerics.compiled import compiled
from dynq.schema.measures import MEASURES

# What a queue that grows without bound comes to.
OVERLOADED = Measures(*[0.0] * len(Measures._fields))._replace(
    delay_probability=1.0, asa=math.inf, occupancy=1.0
)
_MEASURES = len(Measures._fields)
_FIRST_ROWS = 128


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


class IntervalSolver:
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
        self.level, self.shape = uncertainty.rules(offered_load(timeline)[1], refinement)
        self.factors, self.chances = (
            np.outer(*pair).ravel() for pair in zip(self.level, self.shape, strict=True)
        )
        self.table = np.column_stack([*timeline.rates, timeline.length])
        high = 1 + 2.5 * math.hypot(uncertainty.level, uncertainty.shape)
        self.states = max(states, likely_states(timeline.scaled(high), staff))
        self.rows = max(_FIRST_ROWS, 2 * self.timeline.crossings)
        self._closure = getattr(find_method(method), "cumulants", None)

    @property
    def size(self) -> int:
        """The length of the method's state."""
        return self._closure or self.states

    def ahead(self, index: int, count: int) -> Staff:
        """The segments from `index` on: `count` of them, or as many as there are."""
        if self.timeline.cyclic:
            return np.arange(index, index + count) % len(self.table)
        return np.arange(index, min(index + count, len(self.table)))

    def empty(self) -> Floats:
        return np.zeros((1, self.size)) if self._closure else np.eye(1, self.size)

    def row(self, index: int, agents: int) -> Floats:
        return np.where(np.arange(WIDTH) == SERVERS, agents, self.table[index])

    def balanced(self, index: int, agents: int) -> Floats | None:
        """The steady state of a segment as forecast, if it has one."""
        if not is_stable(self.timeline.at(index, agents)):
            return None
        row = self.row(index, agents)
        while True:
            state, top = compiled(balanced_state, (self.method, self.states), (WIDTH,))(row)
            if top < 1e-10:
                return state[None]
            self._grow()

    def solve(
        self,
        index: int,
        staff: Staff,
        start: Floats | None,
        *,
        stay_on: bool = False,
        hopeless: Callable[[Measures], bool] | None = None,
    ) -> SolvedSegment:
        """Follow segment `index` from `start`.

        With `stay_on`, its rates and staff last for ever. Too few states only flatter the measures,
        so if they are `hopeless` even then, no more are tried.
        """
        if start is None:
            return SolvedSegment(index, staff[index : index + 1].copy(), None, self.empty(), OVERLOADED)
        if self.timeline.cyclic and not (stay_on or staff[index] or staff.any()):
            # Nobody ever comes on, so following the waits round the cycle would never end.
            solved = self.solve(index, staff, start, stay_on=True)
            return solved._replace(staff=staff.copy())
        while True:
            segments = self.ahead(index, 1 if stay_on else self.rows)
            ends, outcomes = self.outcomes(segments, staff[segments], start)
            measures, overflow, reach = self.average(outcomes)
            if overflow > MOST_OVERFLOW and not (hopeless and hopeless(measures)):
                self._grow()
            elif reach >= self.rows - 1:
                self.rows *= 8
            else:
                return SolvedSegment(
                    index, staff[segments[: reach + 1]], start, self.merge(index, ends), measures
                )

    @property
    def settings(self) -> tuple[str, int, int, int]:
        """Those of `follow_window`."""
        return self.method, self.states, self.timeline.crossings, self.rows

    def inputs(self, segments: Staff, staff: Staff, start: Floats) -> Iterator[Floats]:
        """The input to `follow_window` under each pair of factors."""
        window, start = self.table[segments], self.widened(start)
        window[:, SERVERS] = staff
        for k, level in enumerate(self.level.factors):
            for shape in self.shape.factors:
                window[0, ARRIVALS] = self.table[segments[0], ARRIVALS] * level * shape
                yield pack(window, self.rows, self.timeline.threshold, start[k % len(start)])

    def widened(self, state: Floats) -> Floats:
        """A state from before the states last grew."""
        missing = self.size - state.shape[-1]
        return np.pad(state, ((0, 0), (0, missing))) if missing else state

    def average(self, outcomes: Floats) -> tuple[Measures, float, int]:
        """The measures, overflow and reach, from the outcome under each pair of factors."""
        if len(outcomes) == 1:
            *measures, overflow, reach, _ = outcomes[0].tolist()
            return Measures(*measures), overflow, int(reach)
        measures = pooled(Measures(*outcomes.T[:_MEASURES]), self.chances * self.factors, self.chances)
        return measures, float(self.chances @ outcomes[:, _MEASURES]), int(outcomes[:, _MEASURES + 1].max())

    def merge(self, index: int, ends: Floats) -> Floats:
        """Average the states over the factors that end with this segment. The chain is linear, so that is exact."""
        if len(ends) == 1:
            return ends
        ends = self.shape.weights @ ends.reshape(len(self.level.weights), len(self.shape.weights), -1)
        day = self.timeline.day
        return (
            ends if index + 1 < len(day) and day[index + 1] == day[index] else self.level.weights[None] @ ends
        )

    def outcomes(self, segments: Staff, staff: Staff, start: Floats) -> tuple[Floats, Floats]:
        """The end and the outcome under each pair of factors."""
        follow = compiled(solve_window, self.settings, (2 + self.rows * WIDTH + self.size,))
        results = np.array([follow(packed) for packed in self.inputs(segments, staff, start)])
        ends, outcomes = results[:, : self.size], results[:, self.size :]
        if not (outcomes[:, -1].all() and np.isfinite(outcomes).all()):
            raise InputError(
                f"The {self.method} method could not follow interval {self.timeline.row[segments[0]] + 1}. "
                "Look for a volume or a duration that is far out of line with the rest."
            )
        return ends, outcomes

    def _grow(self) -> None:
        self.states = enough_states(2 * self.states)


def pooled(measures: Measures, offered: Floats, staffed: Floats) -> Measures:
    """The measures over several lots of calls, given each lot's calls and its agents' time."""
    answered = offered * (1 - measures.abandonment - measures.turned_away)
    weights = {"offered": offered, "answered": answered, "staffed": staffed}

    def average(name: str) -> float:
        weight = weights[MEASURES[name].over if name in MEASURES else "staffed"]
        return weight @ getattr(measures, name) / (weight.sum() + 1e-300)

    return Measures(*map(average, Measures._fields))
