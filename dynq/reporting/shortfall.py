"""Why shift rules cannot cover a forecast, what to change, and what a schedule that falls short delivers."""

from collections.abc import Iterator

import numpy as np

from dynq.control.combinations import Feature
from dynq.control.evaluation.goal import busy_days
from dynq.control.planner import features_of
from dynq.control.problem import Problem
from dynq.control.shifts.diagnosis import Fault, Uncoverable, diagnose, unreachable
from dynq.control.shifts.hours import Hours
from dynq.control.shifts.menu import Menu
from dynq.control.shifts.planner import Schedule
from dynq.control.shifts.shortfall import shortfall_prospect
from dynq.errors import InputError
from dynq.reporting.phrases import goal_phrase
from dynq.reporting.wallclock import wall_clock
from dynq.schema.vocabulary import Vocabulary
from dynq.text import count, listed, quoted
from dynq.units import DAY, format_duration

_MOST_SPANS, _MOST_FAULTS = 6, 4
# The time for finding out whether to advise --allow-shortfall.
_ADVICE_SECONDS = 3.0
_NO_TEAM_AT_FAULT = (
    "cannot meet the targets within the teams' sizes, since shifts bring more agents at some times than are needed. "
    "Raise max_agents, or add a shorter kind of shift."
)


def refusal(
    problem: Problem, menus: list[Menu], name: str, error: Uncoverable, offers_shortfall: bool
) -> InputError:
    """Where the rules, which are called `name`, fall short, and which of them to change."""
    if error.team is None:
        return InputError(f"the shifts in {name} {_NO_TEAM_AT_FAULT}").at(problem.place())
    menu, team = menus[error.team], problem.operation.teams[error.team].name
    short, faults = diagnose(menu, error.people)
    if short is None:
        cause = f"no schedule keeps to all the limits in {name}."
    else:
        spans = _spans(problem, menu.hours, np.flatnonzero(short > 0))
        bare = error.people.max() == 1 or not short.any()
        lack = "" if bare else f", which would be up to {int(np.ceil(short.max())):,} people short"
        cause = f"the shifts in {name} cannot cover {spans}{lack}."
    cause = f"{cause} {_what_to_change(menu, faults)}"
    if offers_shortfall and Feature.BLENDED not in features_of(problem):
        cause += _offer(problem, menu, error.team)
    return InputError(cause if team is None else f"for the team {quoted(team)}, {cause}").at(problem.place())


def _offer(problem: Problem, menu: Menu, team: int) -> str:
    """It is nothing where `--allow-shortfall` would be refused too."""
    timeline = problem.system.team_timelines[team]
    prospect = shortfall_prospect(timeline, menu, 1 - problem.shrinkage[team], _ADVICE_SECONDS)
    if not prospect.has_agents:
        return ""
    offer = " Or give --allow-shortfall for the best service that these shifts can give"
    if prospect.keeps_up:
        return f"{offer}."
    return f"{offer}, with --start empty or --patience, because the queue would otherwise never settle."


def shortfall_verdict(found: Schedule, words: Vocabulary) -> str:
    """Where one queue's schedule misses its target."""
    problem, own = found.plan.problem, found.plan.performance.queues[0]
    missed, misses = np.flatnonzero(found.plan.totals.missed[0]), []
    if len(missed):
        # Several periods would swamp the answer. `describe_shortfall` lists them.
        hours = found.menus[0].hours
        where = f" ({_spans(problem, hours, missed)})" if len(_runs(hours, missed)) == 1 else ""
        misses.append(f"in {count(len(missed), 'interval')}{where}")
    if own.missed_days:
        misses.append(f"on {count(own.missed_days, 'day')}")
    outcome = "The target is met"
    if misses:
        met_somewhere = len(missed) < len(own.timeline.busy) and own.missed_days < len(
            busy_days(own.timeline)
        )
        outcome = f"The target is missed {listed(misses)}{', and met elsewhere' if met_somewhere else ''}"
    return f"{outcome}: {goal_phrase(problem.system.queues[0], words)}."


def describe_shortfall(
    found: Schedule, uncovered: Uncoverable, name: str, words: Vocabulary
) -> Iterator[str]:
    """Where a schedule is short of people, and what would let the rules cover the requirement."""
    problem, menu = found.plan.problem, found.menus[uncovered.team or 0]
    missed = np.flatnonzero(found.plan.totals.missed.any(0))
    if len(_runs(menu.hours, missed)) > 1:
        yield f"The target is missed from {_spans(problem, menu.hours, missed)}."
    short, serving = found.shortfall.sum(0), problem.system.serves.T @ found.plan.agents
    if short.any():
        yield (
            f"The shortfall is {count(round(problem.demand.hours(short), 2), 'staff hour')}, with up to "
            f"{short.max():,} missing at once: {_spans(problem, menu.hours, np.flatnonzero(short))}."
        )
    if (short * serving.any(0)).any():
        yield "The shortage is shared out so that the worst interval gets the best service that was found."
    for rules, own, agents in zip(problem.operation.queues, problem.demand.queues, serving, strict=True):
        if (empty := ~own.closed & (agents == 0) & ((own.volume > 0) | own.standby)).any():
            whose = f' for "{rules.name}"' if problem.operation.has_teams else ""
            when = _spans(problem, menu.hours, np.flatnonzero(empty))
            yield f"There are no {words.agents} at all{whose} from {when}."
    if uncovered.team is None:
        yield f"The shifts in {name} {_NO_TEAM_AT_FAULT}"
    else:
        advice = _what_to_change(menu, diagnose(menu, uncovered.people)[1])
        yield f"The shifts in {name} cannot cover the requirement. {advice}"


def _what_to_change(menu: Menu, faults: list[Fault]) -> str:
    """If `overhang` is the only rule at fault, the advice on short opening hours has already named it."""
    too_short = _too_short_for_any_shift(menu)
    if too_short:
        faults = [fault for fault in faults if fault.shift is not None]
    if not faults:
        return too_short or "No one rule is at fault. Add a shorter kind of shift, or relax several rules."
    which = "Change"
    if len(faults) > 1:
        which += " one of these:" if faults[0].cures else " some of these:"
    remedies = "; ".join(_remedy(fault, menu.hours) for fault in faults[:_MOST_FAULTS])
    return f"{too_short} {which} {remedies}.".lstrip()


def _too_short_for_any_shift(menu: Menu) -> str:
    """The advice if some opening hours are shorter than every shift, and otherwise nothing."""
    hours, shortest = menu.hours, min(shift.length for shift in menu.rules.shifts)
    opening = np.searchsorted(hours.openings[:, 0], hours.starts[unreachable(menu) > 0], "right") - 1
    open_for = np.ptp(hours.openings, axis=1)[opening].min(initial=np.inf)
    if menu.rules.overhang or open_for >= shortest:
        return ""
    return (
        f"The opening hours last only {format_duration(open_for)}, the shortest shift is "
        f"{format_duration(shortest)}, and a shift's whole length has to lie inside them. Add a shorter shift, of "
        f"{format_duration(open_for)} or less, or put overhang = true at the top of the rules to let shifts run "
        "outside the opening hours."
    )


def _remedy(fault: Fault, hours: Hours) -> str:
    if fault.shift is not None:
        return f'{fault.key} of shift "{fault.shift.name}"'
    wrap = not hours.cyclic and np.ptp(hours.openings, axis=1).max() >= DAY
    advice = "--start cyclic or overhang = true" if wrap else "overhang = true"
    return f"the rule that a shift's whole length lies inside the opening hours ({advice} lifts it)"


def _runs(hours: Hours, rows: np.ndarray) -> list[np.ndarray]:
    return np.split(rows, np.flatnonzero(hours.starts[rows[1:]] > hours.ends[rows[:-1]]) + 1)


def _spans(problem: Problem, hours: Hours, rows: np.ndarray) -> str:
    """Runs of rows, each from its first start to its last end."""
    if not len(rows):
        return "the plan"
    clock = wall_clock(problem.demand.start)
    runs = _runs(hours, rows)
    named = [f"{clock.write(hours.starts[run[0]])} to {clock.write(hours.ends[run[-1]])}" for run in runs]
    more = [count(len(runs) - _MOST_SPANS, "more period")] if len(runs) > _MOST_SPANS else []
    return listed(named[:_MOST_SPANS] + more).replace("T", " ")
