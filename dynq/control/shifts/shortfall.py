"""The best schedule when the rules cannot cover every hour: short where it must be, and on target elsewhere."""

import time

import numpy as np

from dynq.control.evaluation.goal import Goal
from dynq.control.evaluation.timeline import Floats, Timeline
from dynq.control.evaluation.uncertainty import Uncertainty
from dynq.control.shifts.cover import cover, people_for
from dynq.control.shifts.diagnosis import Uncoverable, least_short
from dynq.control.shifts.menu import Menu
from dynq.control.shifts.search import ShiftSchedule
from dynq.control.staffing.planner import cheapest_plan, performance_of
from dynq.progress import track

_MOST_REPAIRS = 40
# A row that keeps missing is given more at a time, by this share of what it has been given so far.
_HASTE = 0.25


def schedule_with_shortfall(
    timeline: Timeline, goal: Goal, uncertainty: Uncertainty, menu: Menu, on_phones: Floats, seconds: float
) -> ShiftSchedule:
    """The fewest hours short of the least plan, and then a cheap schedule that meets the goal in the other rows.

    Callers who are left waiting spill into the rows beside a short one, so those are given more agents until
    they meet the goal, or the rules allow no more.

    Raises:
        Uncoverable: If the rules contradict each other, or allow no shift at all.
    """
    least = need = timeline.agents(cheapest_plan(timeline, goal, uncertainty).staff)
    deadline, wanted = time.monotonic() + seconds, people_for(least, on_phones)
    counts = least_short(menu, wanted, seconds / 4)
    if counts is None or not counts.any():
        raise Uncoverable(wanted)
    # Making up for a short row must not leave another one shorter.
    assured = np.minimum(menu.people(counts), wanted)
    for _ in track(range(_MOST_REPAIRS), "Covering"):
        left = max(deadline - time.monotonic(), 0)
        people = np.minimum(menu.people(counts), people_for(need, on_phones))
        counts = found.counts if (found := cover(menu, people, left / 4, counts)) else counts
        agents = menu.agents(counts, on_phones)
        missed = performance_of(timeline, timeline.staffed(agents), goal, uncertainty).missed[timeline.rows]
        mendable = missed & (agents >= need) & menu.hours.is_open
        if not (mendable.any() and left):
            break
        need = np.where(mendable, agents + 1 + (_HASTE * (agents - least)).astype(int), need)
        more = least_short(
            menu, np.where(agents < least, assured, people_for(need, on_phones)), left / 4, assured
        )
        counts = counts if more is None else more
    return ShiftSchedule(counts, menu.agents(counts, on_phones), least, None, time.monotonic() < deadline, 0)
