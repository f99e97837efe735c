"""Why shift rules cannot cover a forecast, what to change, and what a schedule that falls short delivers."""

from collections.abc import Iterator

import numpy as np

from dynq.control.evaluation.goal import busy_days
from dynq.control.evaluation.performance import Performance
from dynq.control.evaluation.timeline import Staff
from dynq.control.shifts.diagnosis import Fault, diagnose, unreachable
from dynq.control.shifts.hours import Hours
from dynq.control.shifts.menu import Menu, ShiftGroup
from dynq.control.shifts.shortfall import Prospect
from dynq.io.problem import StaffingProblem
from dynq.reporting import summary
from dynq.reporting.wallclock import wall_clock
from dynq.reporting.words import goal_words
from dynq.text import amount, count, listed
from dynq.units import DAY, format_duration

_MOST_SPANS, _MOST_FAULTS = 6, 4


def why_uncovered(problem: StaffingProblem, menu: Menu, name: str, people: Staff) -> str:
    """Where the rules, which are called `name`, fall short of these people, and which of them to change."""
    short, faults = diagnose(menu, people)
    if short is None:
        cause = f"no schedule keeps to all the limits in {name}."
    else:
        spans = _spans(problem, menu.hours, np.flatnonzero(short > 0))
        bare = people.max() == 1 or not short.any()
        lack = "" if bare else f", which would be up to {int(np.ceil(short.max())):,} people short"
        cause = f"the shifts in {name} cannot cover {spans}{lack}."
    return f"{cause} {_what_to_change(menu, faults)}"


def offer_of_shortfall(prospect: Prospect) -> str:
    """What to add to `why_uncovered`. It is nothing where `--allow-shortfall` would be refused too."""
    if not prospect.has_agents:
        return ""
    offer = " Or give --allow-shortfall for the best service that these shifts can give"
    if prospect.keeps_up:
        return f"{offer}."
    return f"{offer}, with --start empty or --patience, because the queue would otherwise never settle."


def shortfall_answer(
    problem: StaffingProblem, menu: Menu, lines: list[ShiftGroup], found: Performance
) -> str:
    cost, people = sum(line.cost for line in lines), sum(line.people for line in lines)
    missed, misses = np.flatnonzero(found.missed[problem.timeline.rows]), []
    if len(missed):
        # Several periods would swamp the answer. `describe_shortfall` lists them.
        where = f" ({_spans(problem, menu.hours, missed)})" if len(_runs(menu.hours, missed)) == 1 else ""
        misses.append(f"in {count(len(missed), 'interval')}{where}")
    if found.missed_days:
        misses.append(f"on {count(found.missed_days, 'day')}")
    outcome = "The target is met"
    if misses:
        timeline = problem.timeline
        met_somewhere = found.missed.sum() < len(timeline.busy) and found.missed_days < len(
            busy_days(timeline)
        )
        outcome = f"The target is missed {listed(misses)}{', and met elsewhere' if met_somewhere else ''}"
    return (
        f"{count(people, 'shift')} {'costs' if people == 1 else 'cost'} {amount(cost)}. {outcome}: "
        f"{goal_words(problem.goal, problem.timeline.threshold)}."
    )


def describe_shortfall(
    problem: StaffingProblem, menu: Menu, name: str, people: Staff, found: Performance, short: Staff
) -> Iterator[str]:
    """Where a schedule misses the target and is `short` of people, and what would let the rules cover `people`."""
    timeline, agents = problem.timeline, problem.timeline.agents(found.staff)
    missed = np.flatnonzero(found.missed[timeline.rows])
    if len(_runs(menu.hours, missed)) > 1:
        yield f"The target is missed from {_spans(problem, menu.hours, missed)}."
    if short.any():
        yield (
            f"The shortfall is {count(round(summary.hours(problem, short), 2), 'staff hour')}, with up to "
            f"{short.max():,} missing at once: {_spans(problem, menu.hours, np.flatnonzero(short))}."
        )
    if (short * (agents > 0)).any():
        yield "The shortage is shared out so that the worst interval gets the best service that was found."
    if (empty := menu.hours.is_open & (agents == 0) & (timeline.volume[timeline.rows] > 0)).any():
        yield f"There are no agents at all from {_spans(problem, menu.hours, np.flatnonzero(empty))}."
    advice = _what_to_change(menu, diagnose(menu, people)[1])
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


def _spans(problem: StaffingProblem, hours: Hours, rows: np.ndarray) -> str:
    """Runs of rows, each from its first start to its last end."""
    if not len(rows):
        return "the plan"
    clock = wall_clock(problem.forecast.start)
    runs = _runs(hours, rows)
    named = [f"{clock.write(hours.starts[run[0]])} to {clock.write(hours.ends[run[-1]])}" for run in runs]
    more = [count(len(runs) - _MOST_SPANS, "more period")] if len(runs) > _MOST_SPANS else []
    return listed(named[:_MOST_SPANS] + more).replace("T", " ")
