"""Share out too few shifts so that the worst row gets the best service that it can.

Nothing here knows of queues. The caller's model says by how much each row misses its target under some agents.
The search takes each miss as a straight line in the row's own agents, asks an integer program for the best
schedule by those lines, and has the model judge it. The lines are then drawn again through the new figures, which
is how the queue that one row leaves to the next gets counted. The best schedule by the model is the answer.
"""

import bisect
import itertools
import math
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dynq.control.evaluation.timeline import Floats, Staff
from dynq.control.shifts.cover import STRETCH_NODES, cover, people_for
from dynq.control.shifts.menu import Menu
from dynq.control.shifts.program import IntegerProgram, Rows
from dynq.progress import track

# By how much each row misses its target with these agents in each row. It is 0 or less where the target is met.
# The scale is that of a normal deviate: with c agents, about √c more take 1 off the miss.
MissModel = Callable[[Staff], Floats]

_MOST_ROUNDS, _MOST_IDLE_ROUNDS = 40, 6
# The rows that may help the worst one, counted from it. The earlier ones hand it their queue.
_NEAR = np.array([0, -1, -2, 1, -3])
# The share of the time limit for one integer program.
_PROGRAM_SHARE = 0.03
# A measured slope is trusted within these multiples of the square-root rule's.
_FLATTEST, _STEEPEST = 0.1, 5.0
# A row's penalty is followed by this many straight pieces.
_PIECES = 8
# The dearest shift counts for this much, beside at least 1 for an agent who is lacking.
_COST_WEIGHT = 1e-2
# A difference in a miss that is at most 0.4 points of service level.
_UNNOTICED = 0.01


class Rank(NamedTuple):
    """How bad a schedule is. Each field counts only between schedules that are equal in those before it."""

    unstaffed_calls: float
    worst_miss: float
    other_penalties: float
    cost: float

    def beats(self, other: "Rank") -> bool:
        """Between schedules of different cost, a change in the worst row that nobody would notice does not count."""
        slight = abs(self.worst_miss - other.worst_miss) < _UNNOTICED
        both_miss = min(self.worst_miss, other.worst_miss) > 0
        if slight and both_miss and not math.isclose(self.cost, other.cost):
            return self._without_worst() < other._without_worst()
        return self < other

    def _without_worst(self) -> tuple[float, float, float]:
        return self.unstaffed_calls, self.other_penalties, self.cost


class JudgedSchedule(NamedTuple):
    counts: Floats
    agents: Staff
    misses: Floats
    rank: Rank


class MissLines(NamedTuple):
    """Each row's miss as a straight line: 0 with `need` agents, and `slope` more for each one fewer."""

    need: Floats
    slope: Floats

    def misses(self, agents: np.ndarray) -> Floats:
        return self.slope * (self.need - agents)

    def agents_for(self, miss: float) -> Staff:
        return np.ceil(self.need - miss / self.slope - 1e-9).astype(np.int64)


def staff_most_calls(menu: Menu, on_phones: Floats, calls: Floats, seconds: float) -> Floats | None:
    """A schedule that leaves the fewest `calls` in rows with no agent, or None if the rules contradict each other."""
    rows = np.flatnonzero(calls > 0)
    one_agent = people_for((calls > 0).astype(np.int64), on_phones)
    # Part of an agent answers nobody, so a row is either staffed or it is not.
    unstaffed = sparse.diags_array(one_agent.astype(float), format="csr")[menu.row][:, rows]
    program = IntegerProgram(
        np.append(_shift_costs(menu), 1 + 100 * calls[rows] / calls.max()),
        [Rows(sparse.hstack([menu.work, unstaffed]), one_agent[menu.row]), menu.limits],
        whole=np.append(menu.turns + 1, np.ones(len(rows))),
    )
    found = program.solve(seconds, nodes=STRETCH_NODES, insist=True).x
    return None if found is None else found[: len(menu.cost)]


class ShortageSearch:
    """The schedules of a menu that cannot cover its requirement.

    Attributes:
        on_phones: The share of each row's people who are agents.
        required: The agents that each row would have if there were no shortage.
        calls: Those that each row has to answer. A row with none is not judged.
        start: A schedule that keeps to the rules. The rows with calls that it staffs stay staffed.
    """

    def __init__(
        self, menu: Menu, on_phones: Floats, required: Staff, calls: Floats, start: Floats, seconds: float
    ) -> None:
        self.menu, self.on_phones, self.required, self.calls = menu, on_phones, required, calls
        self.start, self.deadline = start, time.monotonic() + seconds
        self._program_seconds = _PROGRAM_SHARE * seconds
        self._staffed = (calls > 0) & (menu.agents(start, on_phones) > 0)
        self._usual_slope = 1 / np.sqrt(np.maximum(required, 1))
        # A busy row matters more than a quiet one, but a quiet one is not given up for it.
        self._weights = (calls > 0) * (1 + calls / calls[calls > 0].mean())
        self._tried: set[bytes] = set()

    def left(self) -> float:
        return max(self.deadline - time.monotonic(), 0)

    def first_guess(self) -> Floats:
        """The shortage shared by the square-root rule, with no model."""
        return self._proposal(MissLines(self.required.astype(float), self._usual_slope), self.start)

    def improved(self, counts: Floats, model: MissModel) -> Floats:
        """The best schedule found, starting from `counts`."""
        self._tried.clear()
        best = self._redrawn(self._judged(counts, model), model)
        for _ in track(range(_MOST_ROUNDS), "Helping the worst interval"):
            better = (found for found in self._alternatives(best, model) if found.rank.beats(best.rank))
            if (found := next(better, None)) is None:
                break
            best = found
        return self._cheapened(best, model).counts

    def _redrawn(self, latest: JudgedSchedule, model: MissModel) -> JudgedSchedule:
        """Propose, judge and draw the lines again, until a schedule comes up twice or they stop getting better."""
        best, idle = latest, 0
        for _ in track(range(_MOST_ROUNDS), "Sharing the shortage"):
            if idle >= _MOST_IDLE_ROUNDS or not self.left():
                break
            counts = self._proposal(self._lines(latest, model), latest.counts)
            if not self._is_new(counts):
                break
            latest = self._judged(counts, model)
            best, idle = (latest, 0) if latest.rank.beats(best.rank) else (best, idle + 1)
        return best

    def _alternatives(self, best: JudgedSchedule, model: MissModel) -> Iterator[JudgedSchedule]:
        """Schedules with one more agent in or near the worst row. The lines cannot see how neighbours help it."""
        if not (best.rank.worst_miss and self.left()):
            return
        lines = self._lines(best, model)
        worst = int(np.where(self._staffed, best.misses, -math.inf).argmax())
        no_worse = np.maximum(lines.agents_for(best.misses[worst]), 1) * self._staffed
        near = [row for row in worst + _NEAR if 0 <= row < len(no_worse) and self._staffed[row]]
        for leeway, row in itertools.product((0, 1), near):
            if not self.left():
                return
            floor = np.maximum(no_worse - leeway, self._staffed)
            floor[worst] = best.agents[worst]
            floor[row] = best.agents[row] + 1
            if (counts := self._least_penalty(lines, floor)) is not None and self._is_new(counts):
                yield self._judged(counts, model)

    def _is_new(self, counts: Floats) -> bool:
        return self.menu.agents(counts, self.on_phones).tobytes() not in self._tried

    def _judged(self, counts: Floats, model: MissModel) -> JudgedSchedule:
        agents = self.menu.agents(counts, self.on_phones)
        self._tried.add(agents.tobytes())
        misses = model(agents)
        judged = np.where((self.calls > 0) & (agents > 0), misses, 0)
        rank = Rank(
            unstaffed_calls=round(float(self.calls @ (agents == 0)), 6),
            worst_miss=round(float(judged.max(initial=0)), 6),
            other_penalties=round(float(np.delete(self._penalties(judged), judged.argmax()).sum()), 6),
            cost=float(self.menu.cost @ counts),
        )
        return JudgedSchedule(counts, agents, misses, rank)

    def _penalties(self, misses: Floats) -> Floats:
        """They grow so fast that several small misses are preferred to one large one."""
        missed = np.maximum(misses, 0)
        return self._weights * (missed + 4 * missed**3)

    def _lines(self, judged: JudgedSchedule, model: MissModel) -> MissLines:
        """Through the model's figures for a schedule, and for the same with a few more agents in every row."""
        step = np.ceil(0.25 / self._usual_slope).astype(np.int64) * (judged.agents > 0)
        slope = (judged.misses - model(judged.agents + step)) / np.maximum(step, 1)
        # Where service is perfect or has collapsed, a few agents change nothing that can be measured.
        slope = np.where(slope > _FLATTEST * self._usual_slope, slope, self._usual_slope)
        slope = np.minimum(slope, _STEEPEST * self._usual_slope)
        need = judged.agents + judged.misses / slope
        return MissLines(np.where((self.calls > 0) & (judged.agents > 0), need, self.required), slope)

    def _proposal(self, lines: MissLines, known: Floats) -> Floats:
        """The best schedule by the lines: first for its worst row, and then for the others."""
        floor, known = self._highest_floor(lines, known)
        found = self._least_penalty(lines, floor)
        return known if found is None else found

    def _highest_floor(self, lines: MissLines, known: Floats) -> tuple[Staff, Floats]:
        """The agents for the smallest worst miss that some schedule reaches, and that schedule."""

        def floor_for(miss: float) -> Staff:
            return np.maximum(lines.agents_for(miss), 1) * self._staffed

        def worst_miss(counts: Floats) -> float:
            return lines.misses(self.menu.agents(counts, self.on_phones))[self._staffed].max(initial=0)

        def is_reached(miss: float) -> bool:
            nonlocal known
            program = self.menu.cover(people_for(floor_for(miss), self.on_phones))
            found = program.solve(self._program_seconds).x
            known = known if found is None else found
            return found is not None

        # The floor changes only at the misses that whole numbers of agents have.
        levels = [np.zeros(1)]
        for need, slope in zip(lines.need[self._staffed], lines.slope[self._staffed], strict=True):
            levels.append(slope * (need - np.arange(1, math.ceil(need))))
        misses = np.unique(np.concatenate(levels))
        better = misses[misses < worst_miss(known) - 1e-9].tolist()
        if better and not is_reached(0):
            bisect.bisect_left(better, True, lo=1, key=is_reached)
        return floor_for(worst_miss(known)), known

    def _least_penalty(self, lines: MissLines, floor: Staff) -> Floats | None:
        """The columns are the menu's, and then the people that each row lacks, in pieces that cost more and more."""
        menu, full = self.menu, np.maximum(lines.agents_for(0), floor)
        agents = np.round(np.linspace(full, floor, _PIECES + 1)).astype(np.int64)
        widths = -np.diff(people_for(agents, self.on_phones), axis=0)
        piece, row = np.nonzero(widths)
        prices = np.diff(self._penalties(lines.misses(agents)), axis=0)[piece, row] / widths[piece, row]
        lacking = sparse.eye_array(len(full), format="csr")[menu.row][:, row]
        program = IntegerProgram(
            np.append(_shift_costs(menu), 1 + 100 * prices),
            [
                Rows(sparse.hstack([menu.work, lacking]), people_for(full, self.on_phones)[menu.row]),
                menu.limits,
            ],
            high=np.append(np.full(len(menu.cost), math.inf), widths[piece, row]),
            whole=np.append(menu.turns, np.zeros(len(row))),
        )
        found = program.solve(self._program_seconds, nodes=STRETCH_NODES).x
        return None if found is None else found[: len(menu.cost)]

    def _cheapened(self, best: JudgedSchedule, model: MissModel) -> JudgedSchedule:
        """A thorough search for a cheaper cover of the agents that this schedule needs."""
        if not self.left():
            return best
        needed = np.clip(self._lines(best, model).agents_for(0), self._staffed, best.agents)
        found = cover(self.menu, people_for(needed, self.on_phones), self.left() / 2, best.counts)
        if found is None or found.cost >= best.rank.cost:
            return best
        cheaper = self._judged(found.counts, model)
        return cheaper if cheaper.rank.beats(best.rank) else best


def _shift_costs(menu: Menu) -> Floats:
    return _COST_WEIGHT * menu.cost / menu.cost.max(initial=1e-9)
