"""One queue's best schedule when the rules cannot cover its requirement."""

import contextlib
import math
import time
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from dynq.control.evaluation.assess import assess
from dynq.control.evaluation.goal import QueueGoal, busy_days
from dynq.control.evaluation.models import why_simulated
from dynq.control.evaluation.performance import Performance, SolvedPerformance
from dynq.control.evaluation.simulated import SimulatedPerformance, simulate_queue
from dynq.control.evaluation.system import QueueModel
from dynq.control.evaluation.targets import Target
from dynq.control.evaluation.timeline import Floats, Staff, Timeline
from dynq.control.evaluation.trajectory import is_overloaded
from dynq.control.evaluation.uncertainty import Uncertainty
from dynq.control.shifts.diagnosis import unreachable
from dynq.control.shifts.menu import Menu
from dynq.control.shifts.search import ShiftSchedule
from dynq.control.shifts.shortage import ShortageSearch, staff_most_calls
from dynq.control.staffing.planner import cheapest_plan
from dynq.errors import InputError
from dynq.models.steady.core import is_stable

# The share of a full check's runs that a schedule gets during the search.
_SEARCH_EFFORT = 0.15
# Service counts as perfect, or as collapsed, within this share of the way from there to the target.
_SATURATED = 0.005
# The miss of a row that has no figures, because its queue grows without bound, and of one with no target.
_OVERLOADED, _NO_MISS = 10.0, -10.0


def schedule_with_shortfall(
    timeline: Timeline,
    goal: QueueGoal,
    uncertainty: Uncertainty,
    menu: Menu,
    on_phones: Floats,
    seconds: float,
) -> ShiftSchedule | None:
    """The schedule found whose worst interval is best. The arguments are those of `search.schedule`.

    There is none if the rules contradict each other, or put no agent on the phones.
    """
    began = time.monotonic()
    start = _first_schedule(timeline, menu, on_phones, seconds / 8)
    if start is None:
        return None
    least = timeline.agents(cheapest_plan(QueueModel(timeline, goal, uncertainty)).staff)
    required = _within_reach(timeline, menu, least)
    model = QueueMisses(timeline, goal, uncertainty, _reachable(menu), required)
    left = max(seconds - (time.monotonic() - began), seconds / 2)
    search = ShortageSearch(menu, on_phones, required, _calls(timeline, menu), start, left)
    counts = search.first_guess()
    agents = menu.agents(counts, on_phones)
    # If no schedule gives the queue a state to start from, the final check refuses, so a search would be wasted.
    if (timeline.start == "steady" and agents[0]) or _keeps_up(timeline, menu, on_phones, start, left):
        model = model.suited_to(agents)
        if goal.daily and not timeline.carry:
            # Even service is a good schedule for a day's target too, and is easier to find.
            counts = search.improved(counts, replace(model, goal=QueueGoal(goal.each + goal.daily)))
        counts = search.improved(counts, model)
    return ShiftSchedule(counts, menu.agents(counts, on_phones), least, None, search.left() > 0, 0)


class Prospect(NamedTuple):
    """What `schedule_with_shortfall` could do, as far as is known without the search.

    Attributes:
        has_agents: Whether the rules allow a schedule that has an agent on the phones.
        keeps_up: Whether a steady or cyclic start is likely to exist under that schedule.
    """

    has_agents: bool
    keeps_up: bool


def shortfall_prospect(timeline: Timeline, menu: Menu, on_phones: Floats, seconds: float) -> Prospect:
    start = _first_schedule(timeline, menu, on_phones, seconds)
    if start is None:
        return Prospect(has_agents=False, keeps_up=False)
    return Prospect(has_agents=True, keeps_up=_keeps_up(timeline, menu, on_phones, start, seconds))


def _keeps_up(timeline: Timeline, menu: Menu, on_phones: Floats, start: Floats, seconds: float) -> bool:
    """Whether the timeline has a state to start from, under as much as the rules give of twice the load."""
    if timeline.start == "empty" or timeline.rates.abandon_rate.all():
        return True
    plenty = np.ceil(2 * timeline.volume / timeline.full_rate / timeline.length).astype(np.int64)
    required = _within_reach(timeline, menu, plenty[timeline.rows])
    search = ShortageSearch(menu, on_phones, required, _calls(timeline, menu), start, seconds)
    staff = timeline.staffed(menu.agents(search.first_guess(), on_phones))
    if timeline.cyclic:
        return not is_overloaded(timeline, staff)
    return bool(is_stable(timeline.by_place(0, staff[0])))


def _within_reach(timeline: Timeline, menu: Menu, agents: Staff) -> Staff:
    """These agents in the rows that can be staffed. If work waits, those rows share the hours of the others."""
    reachable, length = _reachable(menu), timeline.length[timeline.rows]
    if (timeline.carry or timeline.cyclic) and not timeline.loses_customers:
        agents = agents + math.ceil((agents * ~reachable) @ length / (reachable @ length))
    return agents * reachable


def _first_schedule(timeline: Timeline, menu: Menu, on_phones: Floats, seconds: float) -> Floats | None:
    if not _reachable(menu).any():
        return None
    counts = staff_most_calls(menu, on_phones, _calls(timeline, menu), seconds)
    return counts if counts is not None and menu.agents(counts, on_phones).any() else None


def _reachable(menu: Menu) -> NDArray[np.bool_]:
    """The open rows in which shifts can keep somebody at work throughout."""
    return menu.hours.is_open & (unreachable(menu) == 0)


def _answering_rows(timeline: Timeline, reachable: NDArray[np.bool_]) -> NDArray[np.intp]:
    """For each segment, the row whose agents first meet its calls: its own, or the next that can be staffed."""
    rows = np.flatnonzero(reachable)
    following = np.searchsorted(timeline.rows[rows], np.arange(len(timeline)))
    return rows[following % len(rows) if timeline.cyclic else np.minimum(following, len(rows) - 1)]


def _calls(timeline: Timeline, menu: Menu) -> Floats:
    reachable = _reachable(menu)
    return np.bincount(_answering_rows(timeline, reachable), timeline.volume, len(reachable)).astype(float)


@dataclass(frozen=True)
class QueueMisses:
    """A `shortage.MissModel`: by how much each row misses its worst target, by the model that gives a plan's figures.

    Calls that arrive while nobody can be there count for the next row that can be staffed, unless no staff there
    would meet their target.
    """

    timeline: Timeline
    goal: QueueGoal
    uncertainty: Uncertainty
    reachable: NDArray[np.bool_]
    required: Staff

    def suited_to(self, agents: Staff) -> "QueueMisses":
        """The same by simulation, if these agents leave queues that the exact model cannot be trusted with."""
        found = self._performance(agents) if not why_simulated(self.timeline) else None
        if isinstance(found, SolvedPerformance) and found.assessment.doubt:
            return replace(self, timeline=replace(self.timeline, doubt=found.assessment.doubt))
        return self

    def __call__(self, agents: Staff) -> Floats:
        timeline, found = self.timeline, self._performance(agents)
        if found is None:
            return np.full(len(agents), _OVERLOADED)
        counted, by_segment = self._counted, self._segment_misses(found)
        if self.goal.daily:
            # An interval shares its day's miss as far as it is below the day's target itself.
            days, of_day = busy_days(timeline), np.zeros(timeline.day.max() + 1)
            of_day[days] = _worst_miss(self.goal.daily, found.judged_days)
            own = _worst_miss(self.goal.daily, found.judged, self._to_make_up)
            by_segment = np.maximum(by_segment, np.minimum(own, of_day[timeline.day]))
        by_row = np.full(len(agents), _NO_MISS)
        np.maximum.at(by_row, _answering_rows(timeline, self.reachable)[counted], by_segment[counted])
        return by_row

    @cached_property
    def _unstaffed(self) -> NDArray[np.bool_]:
        """The segments whose calls arrive while nobody can be there."""
        return (self.timeline.volume > 0) & ~np.isin(self.timeline.row, np.flatnonzero(self.reachable))

    @cached_property
    def _at_best(self) -> Performance | None:
        """With ample staff wherever there can be any, which shows what is lost to unstaffed hours alone."""
        return self._performance((4 * self.required + 10) * self.reachable) if self._unstaffed.any() else None

    @cached_property
    def _counted(self) -> NDArray[np.bool_]:
        """The segments with calls whose targets are not out of reach."""
        hopeless = self._unstaffed
        if self._at_best is not None:
            hopeless = hopeless & (self._segment_misses(self._at_best) > 0)
        return (self.timeline.volume > 0) & ~hopeless

    @cached_property
    def _to_make_up(self) -> dict[Target, Floats]:
        """For each segment, how much better than a day's target it has to do because of the day's unstaffed hours.

        It is nothing on a day that would miss the target whatever the staff.
        """
        timeline, found = self.timeline, {}
        for target in self.goal.daily:
            lost = np.zeros(timeline.day.max() + 1)
            if self._at_best is not None:
                lost[busy_days(timeline)] = target.allowance - target.slack(self._at_best.judged_days)
            found[target] = np.where(lost < target.allowance, lost, 0)[timeline.day]
        return found

    def _segment_misses(self, found: Performance) -> Floats:
        """A simulated measure is taken at the bad end of its confidence interval."""
        if not isinstance(found, SimulatedPerformance):
            return _worst_miss(self.goal.each, found.judged)
        errors = found.judged_replications.segments.margin
        return _worst_miss(self.goal.each, found.judged, {one: one.value(errors) for one in self.goal.each})

    def _performance(self, agents: Staff) -> Performance | None:
        """None if the queue grows too long to follow."""
        task = self.timeline, self.timeline.staffed(agents), self.goal, self.uncertainty
        with contextlib.suppress(InputError):
            if why_simulated(self.timeline):
                return simulate_queue(
                    QueueModel(self.timeline, self.goal, self.uncertainty), task[1], _SEARCH_EFFORT
                )
            return SolvedPerformance(*task, assess(*task))
        return None


def _worst_miss(
    targets: tuple[Target, ...], measures: Any, handicaps: dict[Target, Floats] | None = None
) -> Floats:
    """On the scale of a `MissModel`. A measure counts as worse than it is by its target's handicap."""
    worst = np.full(np.shape(measures.asa), _NO_MISS)
    for target in targets:
        from_perfect = target.allowance - target.slack(measures)
        if handicaps:
            from_perfect = from_perfect + handicaps[target]
        from_perfect = np.maximum(from_perfect, _SATURATED * target.allowance)
        if not target.is_share:
            worst = np.maximum(worst, np.log(from_perfect / target.allowance) / 2)
        elif target.allowance < 1:
            from_perfect = np.minimum(from_perfect, 1 - _SATURATED * (1 - target.allowance))
            worst = np.maximum(worst, ndtri(from_perfect) - ndtri(target.allowance))
    return np.where(np.isfinite(measures.asa), worst, _OVERLOADED)
