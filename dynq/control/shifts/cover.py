"""The cheapest shifts that give each row at least some number of people."""

import math
import time
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import linprog

from dynq.control.evaluation.timeline import DAY, Floats, Staff
from dynq.control.shifts.menu import Menu
from dynq.progress import track

# Branch and bound is quick on a stretch of this size.
STRETCH_COLUMNS, STRETCH_ROWS, STRETCH_NODES = 150, 100, 50
_NODES = 5_000
# A cover is polished until its gap is this small, or until so many turns in a row gain nothing.
_CLOSE_ENOUGH, _IDLE_TURNS, _MOST_TURNS = 2e-3, 3, 30


@dataclass(frozen=True)
class Cover:
    """A count for each of the menu's columns, and its cost. No cover of the same plan is under `bound`."""

    counts: Floats
    cost: float
    bound: float

    @property
    def gap(self) -> float:
        gap = 1 - max(self.bound, 0) / self.cost if self.cost else 0.0
        return gap if gap > 1e-9 else 0.0


def people_for(agents: Staff, present: Floats) -> Staff:
    """The people to schedule for these agents, if the share `present` of them is on the phones."""
    return np.ceil(np.round(agents / present, 9)).astype(np.int64)


def cover(menu: Menu, people: Staff, seconds: float, known: Floats | None = None) -> Cover | None:
    """The cheapest cover found, or None if there is none. It is no dearer than one already `known`.

    What is too large to solve outright is solved again a stretch at a time, for as long as that helps.
    """
    deadline, program = time.monotonic() + seconds, menu.cover(people)
    counts, bound = program.solve(
        seconds, nodes=_NODES if known is None else STRETCH_NODES, insist=known is None
    )
    if counts is None or (known is not None and menu.cost @ known <= menu.cost @ counts):
        counts = known
    if counts is None:
        return None
    best, idle = Cover(counts, float(menu.cost @ counts), bound), 0
    for turn in range(_MOST_TURNS):
        parts, nodes = (stretches(menu, turn), STRETCH_NODES) if turn else (days(menu), 0)
        idle += 1
        for free in track(parts, "Covering"):
            close = best.gap <= _CLOSE_ENOUGH / (1 if known is None else 4)
            if (left := deadline - time.monotonic()) <= 0 or close or idle > _IDLE_TURNS:
                return best
            counts = program.around(best.counts, free).solve(min(left, seconds / 8), nodes=nodes).x
            # An equal cost is taken too: it gives the next stretch something new to work with.
            if counts is not None and (cost := float(menu.cost @ counts)) <= best.cost + 1e-9:
                best, idle = Cover(counts, cost, bound), 0 if cost < best.cost - 1e-9 else idle
    return best


def prices(menu: Menu, people: Staff) -> Floats:
    """What one person fewer in each row would save, if people came in fractions."""
    matrix, low, high = menu.limits.matrix, np.array(menu.limits.low), np.array(menu.limits.high)
    sides = np.concatenate([-people[menu.row], -low, high])
    rows = sparse.vstack([-menu.work, -matrix, matrix], "csr")[np.isfinite(sides)]
    found = linprog(menu.cost, rows, sides[np.isfinite(sides)])
    saved = -found.ineqlin.marginals[: len(menu.row)] if found.success else np.zeros(len(menu.row))
    return np.bincount(menu.row, saved, len(people)).astype(float)


def days(menu: Menu) -> list[NDArray[np.bool_]]:
    """The columns of each day, or of several where a day has few rows."""
    group = np.maximum(menu.day, 0) // max(int(STRETCH_ROWS * menu.hours.interval // DAY), 1)
    return [(group == name)[menu.owner] for name in np.unique(group)]


def stretches(menu: Menu, turn: int) -> list[NDArray[np.bool_]]:
    """The columns in runs of starts that are short enough for branch and bound. Each turn cuts elsewhere."""
    count = math.ceil(max(len(menu.cost) / STRETCH_COLUMNS, menu.hours.is_open.sum() / STRETCH_ROWS))
    order = np.argsort(menu.start, kind="stable")
    place = np.empty(len(order))
    place[order] = np.cumsum(np.bincount(menu.owner)[order]) / len(menu.cost)
    golden = (math.sqrt(5) - 1) / 2
    group = np.floor(place * count + turn * golden) % count
    return [(group == name)[menu.owner] for name in np.unique(group)]
