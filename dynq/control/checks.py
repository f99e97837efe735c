"""Refuse, before any work is done, a problem that is past a limit or has no answer."""

import numpy as np
from jaxtyping import Int

from dynq.control.evaluation.experiment import CHECK_SEED, Experiment
from dynq.control.evaluation.models import is_simulated
from dynq.control.evaluation.system import QueueModel, TeamStaff
from dynq.control.problem import Problem
from dynq.errors import InputError, pointing_to
from dynq.schema.option import flag
from dynq.text import amount
from dynq.units import format_duration

MOST_LOAD = 30_000
# The most intervals that a wait as long as the threshold may span.
MOST_CROSSINGS = 64


def check_limits(problem: Problem) -> None:
    """Also refuse a start with people present whom nobody would ever serve."""
    system, demand = problem.system, problem.demand
    for index, (queue, own) in enumerate(zip(system.queues, demand.queues, strict=True)):
        timeline, load = queue.timeline, own.volume * own.aht / demand.interval_s
        if load.max() > MOST_LOAD:
            row = int((load > MOST_LOAD).argmax())
            raise InputError(
                f"the load is {load[row]:,.0f} erlangs, and dynq's limit is {MOST_LOAD:,}. Check the volume and the "
                "unit of the handle time."
            ).at(problem.place(index, row))
        if timeline.crossings > MOST_CROSSINGS and not timeline.carry:
            raise InputError(
                f"a threshold of {format_duration(timeline.threshold)} spans more than {MOST_CROSSINGS} intervals, "
                "which is dynq's limit. Regroup them with --interval, or check the threshold's unit. For work that "
                "waits, give --closing carry."
            ).at(problem.place(index))
        teams = (system.team_timelines[team] for team in np.flatnonzero(system.serves[:, index]))
        if timeline.present and all(team.closed.all() for team in teams):
            raise InputError(
                f"no row has arrivals or agents, so it is closed throughout, and the {timeline.present:,} of "
                "--present would never be served. Give the opening hours, such as --open 08:00-18:00, or "
                "--words patients for a ward.",
                open=(),
            ).at(problem.place(index))
    if is_simulated(system):
        with pointing_to(problem.place()):
            Experiment(system.judged(), _ample_staff(problem), CHECK_SEED)


def _ample_staff(problem: Problem) -> TeamStaff:
    """A level staff with so much to spare that its runs have the shortest warm-up, and so are as small as any."""
    timelines = [queue.timeline for queue in problem.system.judged().queues]
    load = sum(
        np.max(each.rates.arrival_rate / each.full_rate / np.minimum(1 + each.rates.speedup, 1))
        for each in timelines
    )
    return np.full(problem.system.decided.shape, int(4 * load) + sum(each.present for each in timelines) + 10)


def require_targets(problem: Problem) -> None:
    """Each queue needs a target that some staff can meet, and that not just any staff does."""
    for index, queue in enumerate(problem.system.queues):
        where = problem.place(index) if problem.operation.has_teams else None
        if not queue.goal:
            raise InputError(
                "There is no target. Give one, such as --service-level 80/20s, --asa 15s or --abandonment 3%."
            ).at(where)
        names = {target.name for target in queue.goal.each + queue.goal.daily}
        if names == {"abandonment"} and not queue.timeline.loses_customers:
            raise InputError(
                "--abandonment is the only target, but with no patience nobody hangs up, so one agent would "
                "meet it. Give --patience, such as --patience 5m."
            ).at(where)
        if queue.timeline.carry:
            _check_closures_allow_the_goal(problem, index, queue)


def _check_closures_allow_the_goal(problem: Problem, index: int, queue: QueueModel) -> None:
    """Work that arrives while closed waits for the opening, however many agents there are."""
    timeline = queue.timeline
    longest = np.where(timeline.volume > 0, timeline.until_opening(), 0)
    clock = longest * (not timeline.business_hours)
    least: dict[str, np.ndarray] = {
        "service_level": np.clip((clock - timeline.threshold) / timeline.length, 0, 1),
        "delay_probability": longest > 0,
        "asa": clock - timeline.length / 2,
    }
    for target in queue.goal.guarded().each:
        if (lost := least.get(target.name, np.zeros(1)) > target.allowance).any():
            segment, closed = int(lost.argmax()), format_duration(longest.max())
            remedy = f"a threshold over {closed}" if target.name == "service_level" else "another target"
            raise InputError(
                f"work that arrives then waits up to {format_duration(longest[segment])} for the next opening, so no "
                f"staff can meet {flag(target.name)}. Give --business-hours, {remedy}, or longer opening hours."
            ).at(problem.place(index, int(timeline.row[segment])))


def check_the_work_ends(problem: Problem, agents: Int[np.ndarray, "teams rows"]) -> None:
    """Refuse a staff under which some customers would wait for ever."""
    system = problem.system
    for index, (queue, staff) in enumerate(
        zip(system.queues, system.serves.T @ system.staffed(agents), strict=True)
    ):
        timeline = queue.timeline
        if not (timeline.has_arrivals.any() or timeline.present):
            continue
        if timeline.carry:
            work, given = (
                timeline.volume.sum() + timeline.present,
                (staff * timeline.length) @ timeline.full_rate,
            )
            if not timeline.loses_customers and given <= work * (1 if timeline.cyclic else 0.01):
                raise InputError(
                    f"the backlog can never be cleared, because the work takes {amount(timeline.work / 3600)} agent "
                    f"hours and the plan has {amount(staff @ timeline.length / 3600)} while it is open. Add agents, or "
                    "see it grow from today's with --present."
                ).at(problem.place(index))
        elif not (staff.any() if timeline.cyclic else staff[-1]) and timeline.rates.abandon_rate[-1] == 0:
            raise InputError(
                "the last open interval has no agents and nobody hangs up, so some waits never end. Give it an "
                "agent, or give --patience."
            ).at(problem.place(index, int(timeline.row[~timeline.closed].max(initial=0))))
