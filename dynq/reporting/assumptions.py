"""What a plan's figures rest on. Each sentence is to follow "Assumed: "."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from dynq.control.evaluation.models import is_simulated
from dynq.control.plan import Plan
from dynq.control.problem import Problem
from dynq.io.opening_hours import seconds_open
from dynq.reporting.phrases import span
from dynq.schema.planning import SETTINGS
from dynq.schema.vocabulary import Vocabulary
from dynq.text import amount, count, listed, percent
from dynq.units import DAY, format_duration

_MOST_LINES = 40
_STARTS = {
    "empty": "nobody is there at the start",
    "steady": "the queue starts in balance with the first interval",
    "cyclic": "the forecast repeats, so the queue starts as it ends",
}


def assumptions(plan: Plan, words: Vocabulary) -> list[str]:
    problem = plan.problem
    each = [(rules.name, _of_queue(problem, k, words)) for k, rules in enumerate(problem.operation.queues)]
    return [*_routing(problem, words), *merged(each), *_of_staff(plan, words)]


def merged(each: Sequence[tuple[str | None, Iterable[str]]]) -> list[str]:
    """Each queue's sentences once, with the queues that it holds for unless it holds for all."""
    queues: dict[str, list[str | None]] = {}
    for name, lines in each:
        for line in lines:
            queues.setdefault(line, []).append(name)
    found = [
        line if len(names) == len(each) else f"{line} ({listed(names, most=3)})"
        for line, names in queues.items()
    ]
    if len(found) > _MOST_LINES:
        found[_MOST_LINES:] = [
            f"{len(found) - _MOST_LINES:,} more such things, which the plan's columns hold."
        ]
    return found


def _of_queue(problem: Problem, index: int, words: Vocabulary) -> Iterator[str]:
    queue, rules = problem.system.queues[index], problem.operation.queues[index]
    timeline, uncertainty, settings = queue.timeline, queue.uncertainty, problem.settings(index)
    aht = span(problem.demand.queues[index].aht, format_duration)
    times = f"{words.calls} arrive at random and {words.take} {aht} on average"
    distributions = f"{words.handle_times} are {timeline.service.description}"
    if rules.patience is None:
        yield f"{times}; nobody {words.hangs_up}, since no --patience is given."
        yield f"{distributions}."
    else:
        yield f"{times}; mean patience is {span(rules.patience, format_duration)}."
        if np.isnan(rules.patience).any():
            yield "a row with no patience has that of the row before it."
        yield f"{distributions}; patience is {timeline.patience.description}."
    yield from _start_and_closing(problem, index, words)
    if not (timeline.service.is_exponential or is_simulated(problem.system)):
        yield (
            f"the figures are for exponential {words.handle_times}, since in so small a queue that law moves them "
            "less than a simulation's own error. dynq simulate uses the law itself."
        )
    if timeline.concurrency > 1:
        holds = f"{words.an_agent} holds up to {timeline.concurrency} {words.calls}"
        slower = f", and each takes {percent(timeline.chat_slowdown)} longer for every other one"
        yield f"{holds}{slower if timeline.chat_slowdown else ''}."
    if problem.goal.targets[index].threshold is None:
        yield f"the service level counts {words.answers} within {format_duration(timeline.threshold)}."
    for name, setting in SETTINGS.items():
        if setting.assumption and np.any(np.nan_to_num(settings.get(name, 0))):
            yield words.say(setting.assumption, value=span(settings[name], setting.kind.show))
    if uncertainty and uncertainty.confidence is not None:
        yield (
            f"targets hold with probability {percent(uncertainty.confidence)}, which is with "
            f"{uncertainty.bad_day() - 1:+.1%} {words.calls}. The columns are averages over all days."
        )


def _start_and_closing(problem: Problem, index: int, words: Vocabulary) -> Iterator[str]:
    timeline, demand = problem.system.queues[index].timeline, problem.demand
    opening_hours = problem.operation.queues[index].open
    if timeline.present:
        there = f"{count(timeline.present, words.call)} {'is' if timeline.present == 1 else 'are'} there at the start"
        if timeline.closed[0] and not timeline.closed.all():
            there += f", with no service until it opens at {problem.when(int(timeline.closed.argmin()))}"
        yield f"{there}. The figures are for those who come later."
    else:
        yield f"{_STARTS[timeline.start]} (--start {timeline.start})."
    if timeline.cyclic and 3600 < timeline.length.sum() % DAY < DAY - 3600:
        yield f"the first interval follows the last at once. For a night between, add rows with no {words.calls}."
    if closures := int((np.diff(timeline.closed.astype(int), prepend=0) == 1).sum()):
        hours = amount(timeline.length[timeline.closed].sum() / 3600)
        first = int(timeline.closed.argmax())
        when = f", first after {problem.when(first - 1)}" if first else ""
        yield f"it is closed for {hours}h, in {count(closures, 'period')}{when}."
    if on_standby := int(demand.queues[index].standby.sum()):
        why = "while there are still patients" if opening_hours is None else "within --open"
        yield f"it stays open in {count(on_standby, 'interval')} with no arrivals, {why}."
    if opening_hours is not None:
        gaps = np.flatnonzero(timeline.row < 0)
        starts = (demand.clock_s + demand.interval_s)[timeline.row[gaps - 1]]
        if (unused := seconds_open(demand, opening_hours, starts, timeline.length[gaps]).sum()) >= 60:
            yield (
                f"the forecast has no rows for {amount(unused / 3600)}h within --open, so it is closed then. To staff "
                "those hours, add rows with a volume of 0."
            )
    if timeline.carry:
        days = round(timeline.length.sum() / DAY)
        clock = "only while open" if timeline.business_hours else "by the clock"
        yield f"work is carried over, and the forecast repeats after {count(days, 'day')}. Waits count {clock}."


def _routing(problem: Problem, words: Vocabulary) -> Iterator[str]:
    operation = problem.operation
    if len(operation.teams) > 1:
        yield f"{words.a_call} goes to the first listed team that serves its queue and has {words.an_agent} free."
    if len(operation.queues) == 1:
        return
    ranks = sorted({queue.priority for queue in operation.queues})
    if len(ranks) == 1:
        yield f"{words.an_agent}, once free, takes the longest wait among the team's queues."
    else:
        order = (listed(f'"{q.name}"' for q in operation.queues if q.priority == rank) for rank in ranks)
        yield f"{words.an_agent}, once free, serves {', then '.join(order)}, and nobody is interrupted for a priority."
    for rules, queue in zip(operation.queues, problem.demand.queues, strict=True):
        if rules.keep_free is not None and rules.keep_free[~queue.closed].any():
            kept = span(rules.keep_free[~queue.closed], "{:.0f}".format)
            yield f'{words.an_agent} starts work of "{rules.name}" only if {kept} others would still be idle.'
    if any(queue.forecast_error for queue in problem.demand.queues):
        yield "a busy day is busy in every queue."


def _of_staff(plan: Plan, words: Vocabulary) -> Iterator[str]:
    """What the search set itself, or what a committed staff does that no search would."""
    problem, system, goal = plan.problem, plan.problem.system, plan.problem.goal
    if goal.committed is None:
        has_days = [bool(queue.goal.daily) for queue in system.queues]
        if plan.method in ("erlang-c", "erlang-a"):
            if any(has_days):
                yield f"{plan.method} staffs each interval to the day's target, whatever --per says."
        elif goal.budget and not problem.operation.has_teams and goal.targets[0].floor is None:
            than = "the hours would make it if spread evenly"
            yield f"no interval may be more than twice as bad as {than}. --floor sets your own limit."
        elif not goal.budget and any(own.floor is None and own.per == "day" for own in goal.targets):
            yield "no interval may be more than twice as bad as the day's target. --floor sets your own limit."
        return
    rows = system.calendar.rows
    if (goal.committed * [team.closed[rows] for team in system.team_timelines]).any():
        yield f"{words.agents} outside --open count in the hours, but take no {words.calls}."
    for team, own, decided in zip(system.teams, goal.committed, system.decided[:, rows], strict=True):
        if outside := int((decided & ((own < team.min_agents) | (own > team.max_agents))).sum()):
            yield (
                f'team "{team.name}" has the plan\'s {words.agents}, which are outside its sizes in '
                f"{problem.operation.source} in {count(outside, 'interval')}."
            )
