"""The most level staff that does work which can wait, within its threshold and within the plan's own hours.

The work that arrives in any stretch of time must be done between the stretch's start and the deadline of its
last arrival, with a margin of some standard deviations for chance. The most level staff that does so is found as
Yao, Demers and Shenker (1995) schedule a processor: the stretch that needs the most agents gets them evenly,
and the rest are staffed in turn around it. A simulation then finds the least margin that meets the goal.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dynq.control.evaluation.goal import QueueGoal
from dynq.control.evaluation.simulated import SimulatedPerformance, simulate_queue
from dynq.control.evaluation.system import QueueModel
from dynq.control.evaluation.timeline import Floats, Staff, Timeline
from dynq.control.evaluation.uncertainty import Uncertainty
from dynq.control.staffing.by_simulation import shortfall, trials
from dynq.errors import InputError
from dynq.progress import track
from dynq.schema.option import flag
from dynq.units import DAY

WEEK = 7 * DAY
# Long stretches begin and end at no more than about this many moments, beside the openings and closings.
_MOST_CUTS = 300
_SHORT_STRETCHES = 6
# The spare share of the work. With less, a large queue settles so slowly that its simulation takes many minutes.
_LEAST_SPARE = 0.01
_MARGINS = (0, 1.5, 3, 6, 12, 24, 48, 96)
_HALVINGS, _SEARCH_EFFORT = 5, 0.15


class Stretches(NamedTuple):
    """Work with a variance, in agent seconds, to be done from `begins` to `due`. Times run on into later laps."""

    begins: Floats
    due: Floats
    work: Floats
    variance: Floats


def longest_wait(timeline: Timeline, goal: QueueGoal) -> float:
    """How long the targets let work wait, in seconds. A limit on a whole day's occupancy hurries nothing."""
    daily = tuple(target for target in goal.daily if target.name != "max_occupancy")
    waits = {"service_level": timeline.threshold}
    return min(
        (target.bound if target.name == "asa" else waits.get(target.name, 0) for target in goal.each + daily),
        default=timeline.threshold,
    )


def can_wait(timeline: Timeline, goal: QueueGoal) -> bool:
    """Whether work is carried from one interval to another as a rule, so that a level plan is the one to make."""
    arrives_closed = timeline.volume[timeline.closed].any()
    usual = np.median(timeline.length[timeline.rows])
    return timeline.carry and bool(arrives_closed or longest_wait(timeline, goal) >= usual)


def level_plan(queue: QueueModel) -> SimulatedPerformance:
    """The level staff with the least margin that meets the goal, and its check on other customers."""
    bad_day, guarded = queue.judged(), queue.goal.guarded(queue.timeline.carry)
    judged, staff_for = bad_day.timeline, _family(bad_day.timeline, queue.goal, bad_day.uncertainty)
    trial = trials(replace(bad_day, goal=guarded), staff_for(0))
    tried: dict[bytes, Floats] = {}

    def lacking(margin: float) -> Floats:
        staff = staff_for(margin)
        if staff.tobytes() not in tried:
            tried[staff.tobytes()] = trial(staff, _SEARCH_EFFORT)
        return tried[staff.tobytes()]

    margin = _least(lambda margin: bool((lacking(margin) <= 0).all()))
    step = max(margin / 16, 0.1)
    while margin <= _MARGINS[-1]:
        check = simulate_queue(queue, staff_for(margin))
        if (shortfall(judged, guarded, check.judged_replications, check.staff) <= 0).all():
            return check
        while np.array_equal(staff_for(margin), check.staff):
            margin, step = margin + step, 1.5 * step
    raise _unreachable(judged, lacking(_MARGINS[-1]))


def _unreachable(timeline: Timeline, short: Floats) -> InputError:
    """`short` is what each segment still lacks under the largest staff."""
    worst = int(short.argmax())
    cause, remedy = "", "a longer threshold"
    if timeline.closed[worst] and timeline.rates.abandon_rate[worst] > 0:
        cause = " Patience runs by the clock, so work that arrives while closed gives up before opening."
        remedy = f'a longer {flag("patience")} or none (in a file of teams, patience = "none" for that queue)'
    return InputError(
        f"No staff meets the targets within these opening hours, least of all in interval {timeline.row[worst] + 1}."
        f"{cause} Give {remedy}, a lower target or longer hours."
    )


def level_plan_within(timeline: Timeline, hours: float, goal: QueueGoal, uncertainty: Uncertainty) -> Staff:
    """The level staff with the largest margin that these agent hours buy."""
    staff_for = _family(timeline, goal, uncertainty)
    if (least := timeline.hours(staff_for(0))) > hours:
        raise InputError(
            f"A budget of {hours:,g} hours would never clear the backlog: the work takes {timeline.work / 3600:,.1f}, "
            f"and {least:,g} with its deadlines and room for chance. Give more."
        )
    within, beyond = 0.0, float(_MARGINS[-1])
    for _ in range(14):
        middle = (within + beyond) / 2
        within, beyond = (middle, beyond) if timeline.hours(staff_for(middle)) <= hours else (within, middle)
    return staff_for(within)


def _least(will_do: Callable[[float], bool]) -> float:
    """The least margin that will do, by doubling and then halving. It is infinite if none does."""
    rung = next((rung for rung, margin in enumerate(_MARGINS) if will_do(margin)), None)
    if not rung:
        return math.inf if rung is None else 0.0
    too_little, enough = _MARGINS[rung - 1], _MARGINS[rung]
    for _ in track(range(_HALVINGS), "Finding the margin"):
        middle = (too_little + enough) / 2
        too_little, enough = (too_little, middle) if will_do(middle) else (middle, enough)
    return enough


def _family(timeline: Timeline, goal: QueueGoal, uncertainty: Uncertainty) -> Callable[[float], Staff]:
    """The level staff for each margin, in standard deviations."""
    # A wait ends when the work is taken up, so however short the threshold, one agent for each item is enough.
    handle_time = timeline.work / (timeline.volume.sum() + timeline.present)
    stretches = _stretches(timeline, max(longest_wait(timeline, goal), handle_time), uncertainty)
    lap, work = timeline.length.sum(), timeline.work
    if timeline.cyclic:
        # Spare hours that clear a week's chance excess within a week. With less, a backlog would linger for months.
        work += max(
            math.sqrt(_variance(timeline, uncertainty, work) * min(lap / WEEK, 1)), _LEAST_SPARE * work
        )
    busiest = min((target.bound for target in goal.daily if target.name == "max_occupancy"), default=1)
    work = max(work, timeline.work / busiest)
    all_the_work = Stretches(*np.array([[0], [lap], [work], [0]]))
    stretches = Stretches(*map(np.concatenate, zip(stretches, all_the_work, strict=True)))
    return functools.cache(lambda margin: _whole_agents(timeline, _water_filled(timeline, stretches, margin)))


def _variance(timeline: Timeline, uncertainty: Uncertainty, work: Floats | float) -> Floats:
    """Of an amount of work: from chance arrivals and handle times, and from errors in the forecast."""
    each = timeline.volume / timeline.full_rate
    item = each @ (1 / timeline.full_rate) / each.sum()
    daily = np.bincount(timeline.day, each)
    day, interval = (parts @ parts / parts.sum() for parts in (daily, each))
    errors = uncertainty.level**2 * np.minimum(work, day) + uncertainty.shape**2 * np.minimum(work, interval)
    return work * (item * (1 + timeline.service.cv**2) + errors)


def _stretches(timeline: Timeline, wait: float, uncertainty: Uncertainty) -> Stretches:
    """From the start of one segment to the end of the same or a later one, and over many whole laps of a cycle."""
    count, edges = len(timeline), np.append(0, np.cumsum(timeline.length))
    changes = np.flatnonzero(timeline.closed != np.roll(timeline.closed, 1))
    cuts = np.union1d(np.arange(0, count, math.ceil(count / _MOST_CUTS)), changes)
    long = np.meshgrid(cuts, np.concatenate([cuts, cuts + count, [2 * count]]))
    first, reach = np.meshgrid(np.arange(count), np.arange(1, _SHORT_STRETCHES + 1))
    laps = np.array([2, 3, 4, 6, 8, 12, 16, 24, 32])
    begins = np.concatenate([long[0].ravel(), first.ravel(), 0 * laps])
    ends = np.concatenate([long[1].ravel(), (first + reach).ravel(), count * laps])
    kept = (ends > begins) & (timeline.cyclic | (ends <= count))
    begins, ends = begins[kept], ends[kept]
    index = np.arange(count + 1)
    arrived = np.append(0, np.cumsum(timeline.volume / timeline.full_rate))
    work = (
        _lapping(ends, index, arrived)
        - arrived[begins]
        + (begins == 0) * timeline.present / timeline.full_rate[0]
    )
    counted = np.append(0, np.cumsum(timeline.length * ~(timeline.closed & timeline.business_hours)))
    due = _lapping(_lapping(ends, index, counted) + wait, counted, edges)
    # Those who are there at the start came before it, so they are due first.
    backlog_due = _lapping(np.array([wait]), counted, edges)
    begins_at, due = np.append(edges[begins], 0), np.append(due, backlog_due)
    work = np.append(work, timeline.present / timeline.full_rate[0])
    some = work > 0
    return Stretches(begins_at[some], due[some], work[some], _variance(timeline, uncertainty, work[some]))


def _lapping(x: Floats | np.ndarray, xs: np.ndarray, ys: Floats) -> Floats:
    """A running total `ys` over one lap, from 0, read off at points that may lie in later laps."""
    laps, within = np.divmod(x, xs[-1])
    return laps * ys[-1] + np.interp(within, xs, ys)


def _water_filled(timeline: Timeline, stretches: Stretches, margin: float) -> Floats:
    """The fractional agents in each segment."""
    edges = np.append(0, np.cumsum(timeline.length))
    agents, free = np.zeros(len(timeline)), ~timeline.closed
    needed = stretches.work + margin * np.sqrt(stretches.variance)
    begins, due = stretches.begins, stretches.due

    def within(rate: np.ndarray) -> Floats:
        total = np.append(0, np.cumsum(rate * timeline.length))
        return _lapping(due, edges, total) - _lapping(begins, edges, total)

    while free.any():
        room, lacking = within(free), needed - within(agents)
        # A stretch that is met, or has no free segment left, is done with.
        live = (room > 1e-3) & (lacking > 1e-6)
        if not live.any():
            break
        begins, due, needed, level = begins[live], due[live], needed[live], lacking[live] / room[live]
        worst = level.argmax()
        since = (edges[:-1] - begins[worst] + 1e-3) % edges[-1]
        chosen = free & (since < due[worst] - begins[worst])
        agents[chosen], free = level[worst], free & ~chosen
    return agents


def _whole_agents(timeline: Timeline, agents: Floats) -> Staff:
    """Each run of nearly one level gets its odd agents side by side, so that the staff does not see-saw."""
    staff, owed = np.where(timeline.closed, 0, np.maximum(np.floor(agents + 1e-9), 1)).astype(np.int64), 0.0
    for run in np.split(np.arange(len(staff)), np.flatnonzero(np.diff(staff)) + 1):
        if staff[run[0]]:
            owed = max(
                owed + float((agents[run] - staff[run]) @ timeline.length[run]), -timeline.length[run].min()
            )
            for segment in run[np.lexsort((run, agents[run]))][
                ::-1
            ]:  # The highest first, and of those the last.
                if owed > 1e-3:
                    staff[segment] += 1
                    owed -= timeline.length[segment]
    return staff
