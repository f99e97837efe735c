"""A schedule of shifts as a table and in words."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from dynq.control.evaluation.models import is_simulated
from dynq.control.shifts.menu import ShiftGroup
from dynq.control.shifts.planner import Schedule
from dynq.control.shifts.rules import CoverCost, Rules
from dynq.io.rules import has_prices
from dynq.reporting.comparisons import saving
from dynq.reporting.phrases import span, words_for
from dynq.reporting.plan_table import plan_table
from dynq.reporting.results import Result, Shifts
from dynq.reporting.shortfall import describe_shortfall, shortfall_verdict
from dynq.reporting.spill import idle_sentence
from dynq.reporting.summary import Summary, describe, how_the_search_ended
from dynq.reporting.unused_rules import unused_rules
from dynq.reporting.verdict import verdict
from dynq.reporting.wallclock import WallClock, time_of_day, wall_clock
from dynq.schema.vocabulary import Vocabulary
from dynq.text import amount, count, listed, percent
from dynq.units import DAY, format_duration


def schedule_result(found: Schedule, rules: Rules, name: str, with_shortfall: bool) -> Result:
    """`name` is what messages call the rules. `with_shortfall` gives the plan a column of the people that it lacks."""
    plan, problem, words = found.plan, found.plan.problem, words_for(found.plan.problem)
    drawn, written = zip(
        *(_shift_tables(own, wall_clock(problem.demand.start), rules) for own in found.lines), strict=True
    )
    table = written[0]
    if problem.operation.has_teams:
        table = pd.concat(written, keys=[team.name for team in problem.operation.teams], names=["team"])
        table = table.reset_index("team").reset_index(drop=True)
    if found.menus:
        result = Result.of(plan, table, _describe(found, name, words))
        result.assumptions += dict.fromkeys(_assumptions(found, rules))
    else:
        result = Result.of(plan, table, Summary(f"There are no {words.calls}, so no shifts are needed."))
        result.assumptions.append(f"with no {words.calls}, the rules and their limits are not used.")
    intervals = plan_table(plan, of_teams={"shortfall": found.shortfall} if with_shortfall else None)
    cover = None if found.cover is None else CoverCost(found.cover.cost, found.cover.bound, found.cover.gap)
    result.shifts = Shifts(intervals, list(drawn), pd.Series(found.least.sum(0)), cover)
    return result


def _shift_tables(
    lines: list[ShiftGroup], clock: WallClock, rules: Rules
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The shifts with their times as numbers, for drawing, and as a user reads them."""
    rows = [(x.shift.name, x.start, x.start + x.shift.length, x.people, x.cost, x.breaks) for x in lines]
    drawn = pd.DataFrame(rows, columns=["shift", "start", "end", "count", "cost", "breaks"])
    drawn = drawn.astype({"shift": str, "start": float, "end": float, "count": int, "cost": float})
    table = drawn.assign(
        start=[clock.write(start) for start in drawn["start"]],
        end=[clock.write(end) for end in drawn["end"]],
        cost=drawn["cost"].round(6),
        breaks=[", ".join(f"{time_of_day(a)}-{time_of_day(b)}" for a, b in line.breaks) for line in lines],
    )
    if all(pause.after == pause.latest for shift in rules.shifts for pause in shift.breaks):
        del table["breaks"]
    return drawn, table


def _describe(found: Schedule, name: str, words: Vocabulary) -> Summary:
    plan, people = found.plan, sum(line.people for own in found.lines for line in own)
    said, teams = describe(plan, words), len(found.lines)
    shifts = f"{count(people, 'shift')} in {teams} teams" if teams > 1 else count(people, "shift")
    cost = f"{shifts} {'costs' if people == 1 else 'cost'} {amount(plan.totals.costs.sum())}"
    if found.uncovered and plan.own:
        said.answer = f"{cost}. {shortfall_verdict(found, words)}"
    else:
        said.answer = f"{cost} and {verdict(plan, words, singular=people == 1)}."
    said.choice = [_hours(found, words), *_against_covers(found)]
    if found.uncovered:
        said.choice[:0] = describe_shortfall(found, found.uncovered, name, words)
    if plan.performance.simulated:
        said.service += how_the_search_ended(plan, found.seconds, words)
    elif not plan.finished:
        said.choice.append(
            f"The search stopped at its --time-limit of {format_duration(found.seconds)}. This is the best so far."
        )
    said.service += idle_sentence(plan, words)
    return said


def _hours(found: Schedule, words: Vocabulary) -> str:
    problem, lines, least = (
        found.plan.problem,
        [line for own in found.lines for line in own],
        "the least plan",
    )
    if problem.system.queues[0].goal.daily and not (found.uncovered or is_simulated(problem.system)):
        least += " that meets the day's target in every interval"
    kinds = Counter[str]()
    for line in lines:
        kinds[line.shift.name] += line.people
    paid = sum(line.people * line.shift.length for line in lines) / 3600
    return (
        f"Shifts of each kind: {listed(f'{number:,} {name}' for name, number in kinds.items())}. They take "
        f"{amount(paid)} paid hours and put {amount(found.plan.hours)} {words.on_the_phones}, where {least} has "
        f"{amount(problem.demand.hours(found.least))}."
    )


def _against_covers(found: Schedule) -> Iterator[str]:
    """Beside the cheapest shifts for the minimum staffing, for Erlang C's plan, and for the queues planned apart."""
    problem, cost = found.plan.problem, found.plan.totals.costs.sum()
    if cover := found.cover:
        proof = "the cheapest" if cover.gap == 0 else f"none costs less than {amount(max(cover.bound, 0))}"
        gap = f"{100 * cover.gap:.3g}%" if cover.gap < 1e-4 else f"{cover.gap:.2%}"
        saved, effect = cover.cost - cost, "found nothing cheaper"
        if saved >= 0.005:
            effect = f"saves {amount(saved)} ({saved / cover.cost:.1%})"
        elif saved <= -0.005:
            effect = f"adds {amount(-saved)}, because that cover would miss the target"
        model = "simulation" if is_simulated(problem.system) else "the exact model"
        yield (
            f"Covering that plan costs {amount(cover.cost)}. The solver's gap is {gap} ({proof}); "
            f"it is that cover's gap, not this schedule's. Judging schedules by {model} {effect}."
        )
    elif found.plan.own and not found.uncovered:
        yield "The rules cannot cover that plan, so there is no cover or gap to report."
    if rival := found.erlang_c_cover:
        more = rival.cost / cost - 1
        near = f", to within {rival.gap:.2%}" if rival.gap >= 5e-5 else ""
        side = f" ({abs(more):.1%} {'more' if more > 0 else 'less'})" if abs(more) > 1e-9 else ""
        yield f"Covering Erlang C's plan would cost {amount(rival.cost)}{side}{near}."
    if not found.uncovered and (apart := found.cost_apart) is not None:
        about = "about " if any(team.max_agents < np.inf for team in problem.operation.teams) else ""
        yield f"Covering each queue's own plan would cost {about}{amount(apart)}, so {saving(apart, cost)}."


def _assumptions(found: Schedule, rules: Rules) -> Iterator[str]:
    problem = found.plan.problem
    for menu in found.menus:
        hours = menu.hours
        if hours.lap:
            yield "shifts that run past the end of the forecast come round to its start."
        if rules.overhang:
            yield "shifts may run outside the opening hours, and are paid in full."
        elif not hours.lap:
            yield "shifts lie inside the opening hours."
        if problem.shrinkage.any():
            yield f"shrinkage is {span(problem.shrinkage, percent)}, on top of the breaks in the rules."
        if len(menu.row) > hours.is_open.sum():
            yield "an interval in which people come or go counts only the fewest who are there at once."
        if np.ptp(hours.starts - problem.demand.elapsed_s) > 1 and hours.interval < DAY:
            yield "shifts keep to the wall clock, so a change of the clocks alters a shift's length but not its pay."
        yield from unused_rules(menu)
    if len(found.menus) > 1:
        yield "the rules, with any limits on numbers of shifts, hold for each team apart."
    if has_prices(rules) and len({team.hourly for team in problem.operation.teams}) > 1:
        yield "the rules' prices are the cheapest team's, and other teams cost more in proportion to hourly."
