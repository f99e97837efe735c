"""A schedule for a queue that only the simulator can judge: a cover of its cheapest plan, checked by simulation."""

import time

import numpy as np

from dynq.control.evaluation.goal import QueueGoal
from dynq.control.evaluation.simulated import SimulatedPerformance, simulate_queue
from dynq.control.evaluation.system import QueueModel
from dynq.control.evaluation.timeline import Floats, Staff, Timeline
from dynq.control.evaluation.uncertainty import Uncertainty
from dynq.control.shifts.cover import Cover, cover, people_for
from dynq.control.shifts.diagnosis import Uncoverable, unreachable
from dynq.control.shifts.menu import Menu
from dynq.control.shifts.search import ShiftSchedule
from dynq.control.staffing.level_plan import can_wait
from dynq.control.staffing.planner import cheapest_plan
from dynq.progress import track

_MOST_REPAIRS, _HALVINGS = 10, 4
_LEANEST, _GLANCE = 0.5, 0.15


def simulated_schedule(
    timeline: Timeline,
    goal: QueueGoal,
    uncertainty: Uncertainty,
    menu: Menu,
    on_phones: Floats,
    seconds: float,
) -> ShiftSchedule:
    """As `search.schedule`. Where work can wait, shifts that overlap make up for hours that the cover leaves thin."""
    if unreachable(menu).any():
        raise Uncoverable(menu.hours.is_open.astype(np.int64))
    queue = QueueModel(timeline, goal, uncertainty)
    least = need = timeline.agents(cheapest_plan(queue).staff)
    deadline = time.monotonic() + seconds

    def covered(agents: Staff) -> Cover:
        found = cover(menu, people_for(agents, on_phones), max(deadline - time.monotonic(), 0) / 4)
        if found is None:
            raise Uncoverable(people_for(agents, on_phones))
        return found

    def performance(found: Cover, effort: float = 1.0) -> SimulatedPerformance:
        staff = timeline.staffed(menu.agents(found.counts, on_phones))
        return simulate_queue(queue, staff, effort)

    first = covered(least)
    candidates = [first]
    too_lean, enough = _LEANEST, 1.0
    for _ in track(range(_HALVINGS if can_wait(timeline, goal) else 0), "Thinning"):
        share = (too_lean + enough) / 2
        lean = covered(np.ceil(share * least).astype(np.int64))
        hours = timeline.hours(timeline.staffed(menu.agents(lean.counts, on_phones)))
        has_the_hours = hours >= timeline.hours(timeline.staffed(least))
        if time.monotonic() < deadline and has_the_hours and performance(lean, _GLANCE).meets_goal:
            candidates, enough = [lean, *candidates], share
        else:
            too_lean = share
    for _ in range(len(candidates) + _MOST_REPAIRS):
        found = candidates.pop(0)
        check, agents = performance(found), menu.agents(found.counts, on_phones)
        if check.meets_goal:
            return ShiftSchedule(found.counts, agents, least, first, time.monotonic() < deadline, 0)
        if not candidates:
            # A day's miss, or late work that was carried over, may be made up for in any open interval.
            short = ~timeline.closed if timeline.carry or check.missed_days else check.missed
            need = np.where(short[timeline.rows], (need if timeline.carry else agents) + 1, need)
            candidates.append(covered(need))
    raise Uncoverable(people_for(need, on_phones))
