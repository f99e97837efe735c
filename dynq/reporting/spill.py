"""The work that does not fit in a plan's hours, and the hours that have no work."""

from collections.abc import Iterator

import numpy as np

from dynq.control.plan import Plan, after_closing, overtime
from dynq.reporting.phrases import wait
from dynq.schema.vocabulary import Vocabulary, capitalised
from dynq.text import count, listed

# Overtime beyond this share of a plan's hours is part of its answer.
NOTABLE_OVERTIME = 0.03


def overtime_warning(plan: Plan, words: Vocabulary) -> list[str]:
    """What to add to an answer whose hours leave out much of the work, or do not keep up with it."""
    problem, spill = plan.problem, plan.performance.spill
    if growth := plan.performance.backlog_growth:
        return [
            f"That will not last: with these {words.agents} kept free, the backlog grows by {growth:,.0f} each time "
            f"the forecast repeats. Lower keep_free, or add {words.agents}."
        ]
    if spill is None or overtime(problem, spill) <= NOTABLE_OVERTIME * plan.hours:
        return []
    late = after_closing(problem, spill)
    where = (
        "of work still waiting when the forecast ends"
        if problem.merely_stops
        else "of overtime after closing"
    )
    parts = (late, where), (spill.finishing, "that run on under --shift-end finish")
    left_out = listed(
        f"{hours:,.1f} hours {kind}" for hours, kind in parts if hours >= min(0.05, max(parts)[0])
    )
    may_wait = late > spill.finishing and not any(rules.is_ward for rules in problem.operation.queues)
    remedy = " If work can wait for the next day, give --closing carry." if may_wait else ""
    return [f"That leaves out {left_out}.{remedy}"]


def late_backlog(plan: Plan, words: Vocabulary) -> Iterator[str]:
    """A warning for each backlog that the staff cannot take up in time. No column holds the waits of those in it."""
    system = plan.problem.system
    for rules, queue, staff in zip(
        plan.problem.operation.queues, system.queues, system.serves.T @ plan.performance.staff, strict=True
    ):
        timeline = queue.timeline
        levels = [t.bound for t in queue.goal.each + queue.goal.daily if t.name == "service_level"]
        counted = timeline.length * ~(timeline.closed & timeline.business_hours)
        if not (timeline.carry and levels and counted.sum() >= timeline.threshold > 0):
            continue
        in_time = np.clip(timeline.threshold - (np.cumsum(counted) - counted), 0, counted)
        in_hand = staff[in_time > 0].max() * timeline.concurrency
        if (taken := (staff * timeline.full_rate) @ in_time + in_hand) < max(levels) * timeline.present:
            whose = f' in "{rules.name}"' if len(system.queues) > 1 else ""
            yield (
                f"Warning: the backlog is late. Of the {count(timeline.present, words.call)} there at the start"
                f"{whose}, these {words.agents} can take up only about {taken:,.0f} within the threshold."
            )


def spill_sentences(plan: Plan, words: Vocabulary) -> Iterator[str]:
    """What happens at closing and when agents leave, and the peak of any work that is carried over."""
    problem, rules, spill = plan.problem, plan.problem.system.calendar, plan.performance.spill
    if spill is None:
        return
    if rules.carry:
        closing = "Nobody works while it is closed."
    elif problem.merely_stops and not spill.while_closed:
        closing = f"When the forecast ends, {spill.left_waiting:,.1f} {words.calls} are waiting."
    else:
        late = after_closing(problem, spill)
        closing = f"Finishing the work after closing takes {late:,.1f} {words.agent} hours of overtime."
    calls = f"{spill.interrupted:,.1f} {words.calls_in_progress}"
    if rules.finish_calls:
        leaving = f"{capitalised(words.leavers_finish)} {calls}, in {spill.finishing:,.1f} hours more."
    else:
        leaving = f"As {words.staff_falls}, {calls} go back to the queue."
    yield leaving if rules.cyclic and not rules.closed.any() else f"{closing} {leaving}"
    if rules.carry and (runs := plan.performance.replications):
        mean = runs.mean
        peak = rules.rows[mean.backlog[rules.rows].argmax()]
        by_morning = " by the next opening" if rules.closed[mean.oldest.argmax()] else ""
        line = (
            f"The backlog peaks at {mean.backlog[peak]:,.0f} {words.calls} on average, after the interval at "
            f"{problem.when(peak)}, and the oldest reaches an age of {wait(mean.oldest.max())}{by_morning}."
        )
        yield (
            line
            if rules.cyclic
            else f"{line} It leaves {mean.backlog[-1]:,.0f} for the day after the forecast."
        )


def idle_sentence(plan: Plan, words: Vocabulary, handle_time: float | None = None) -> list[str]:
    """How much work that can wait the idle time could absorb. It goes unsaid of wards, and of such work itself."""
    problem, idle = plan.problem, plan.idle_time.sum()
    is_ward = any(rules.is_ward for rules in problem.operation.queues)
    if handle_time is None and (is_ward or problem.system.calendar.carry or not problem.has_arrivals):
        return []
    items = "" if handle_time is None else f", or {idle / handle_time:,.0f} e-mails"
    return [
        f"{capitalised(words.agents)} are idle for {idle / 3600:,.1f} hours{items}. That is an upper bound on the "
        f"waiting work that they could absorb: idle time comes in scraps, and {words.an_agent} must drop such work "
        f"for {words.a_call}."
    ]
