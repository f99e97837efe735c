"""What a plan delivers, in a few sentences."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from dynq.control.evaluation.goal import busy_days
from dynq.control.evaluation.models import is_simulated, why_simulated
from dynq.control.evaluation.performance import Performance
from dynq.control.evaluation.simulated import SimulatedPerformance
from dynq.control.plan import Plan
from dynq.control.staffing.level_plan import can_wait
from dynq.control.staffing.planner import budget_aims
from dynq.reporting.phrases import all_measures, goal_phrase, measure_phrase
from dynq.reporting.spill import late_backlog, overtime_warning, spill_sentences
from dynq.reporting.verdict import misses, subject, verdict, worst_interval
from dynq.schema.vocabulary import Vocabulary
from dynq.text import amount, count, listed, share
from dynq.units import format_duration

# With more queues or teams than this, only the report and the table have a line for each.
_MOST_LISTED = 24


@dataclass
class Summary:
    """What a command says of one plan, in sentences. The parts are in the order in which they are read.

    Attributes:
        left_out: The work that the answer's hours do not cover, if there is much of it.
        warnings: Where the input may not mean what the user thinks. These two and the answer are the headline.
        choice: How the plan was chosen, and how much staff it has.
        breakdown: A sentence for each team and each queue that shares them. A report has tables instead.
        service: What it delivers.
        comparisons: What another plan would deliver, or this one in another world.
    """

    answer: str
    left_out: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    choice: list[str] = field(default_factory=list)
    breakdown: list[str] = field(default_factory=list)
    service: list[str] = field(default_factory=list)
    comparisons: list[str] = field(default_factory=list)

    @property
    def headline(self) -> str:
        return " ".join([self.answer, *self.left_out, *self.warnings])

    @property
    def findings(self) -> list[str]:
        return [*self.choice, *self.service, *self.comparisons]

    @property
    def lines(self) -> list[str]:
        return [self.headline, *self.choice, *self.breakdown, *self.service, *self.comparisons]


def describe(plan: Plan, words: Vocabulary) -> Summary:
    """The answer, and then the staff, the service and the work that does not fit in the intervals."""
    if said := without_arrivals(plan, words):
        return said
    problem, own = plan.problem, plan.own
    singular = own is not None and amount(plan.hours) == "1"
    said = Summary(f"{subject(plan, words)} {verdict(plan, words, singular)}.", overtime_warning(plan, words))
    said.warnings += late_backlog(plan, words)
    said.choice += _how_chosen(plan, words)
    if own is None:
        said.breakdown += breakdown(plan, words)
    else:
        timeline, volume = own.timeline, own.timeline.volume.sum()
        peak = problem.when(timeline.rows[plan.agents.argmax()])
        said.choice.append(f"The peak is {count(plan.agents.max(), words.agent)}, at {peak}.")
        calls = amount(round(volume, 0 if volume > 10 else 2))
        calls += f" {words.call if calls == '1' else words.calls}"
        intervals = count(timeline.has_arrivals.sum(), "interval")
        said.service.append(f"Of {calls} in {intervals}, {all_measures(own.overall, timeline, words)}")
        said.service.append(_worst(plan, own, words))
    said.choice += [*_shrinkage(plan), *_occupancy_advice(plan, words)]
    said.service += [*spill_sentences(plan, words), *rests_on(plan, words)]
    return said


def without_arrivals(plan: Plan, words: Vocabulary) -> Summary | None:
    """What there is to say if nobody comes, or so few that no simulated run had any."""
    timelines, found = [queue.timeline for queue in plan.problem.system.queues], plan.performance
    present = sum(timeline.present for timeline in timelines)
    too_rare = all(
        isinstance(q, SimulatedPerformance) and not q.replications.mean.offered.any() for q in found.queues
    )
    if plan.problem.has_arrivals and not (too_rare and present):
        return None
    if not present:
        needed = f"no {words.agents} are needed"
        if any(timeline.busy for timeline in timelines):
            needed = f"{words.an_agent} is kept whenever it is open"
        return Summary(f"There are no {words.calls}, so {needed}. The plan has {amount(plan.hours)} hours.")
    answer = (
        f"No new {words.calls} come. The plan has {amount(plan.hours)} {words.agent} hours for the "
        f"{count(present, words.call)} there at the start, which take "
        f"{sum(timeline.work for timeline in timelines) / 3600:,.1f} hours in all."
    )
    if missed := misses(found.queues[0]):
        answer += f" Anyone who did come would miss the target {missed}."
    if found.spill is not None and found.spill.left_waiting >= 0.05:
        answer += f" When the forecast ends, {found.spill.left_waiting:,.1f} are still waiting."
    return Summary(answer, warnings=list(late_backlog(plan, words)))


def _worst(plan: Plan, found: Performance, words: Vocabulary) -> str:
    (index, gets), timeline = worst_interval(found, words), found.timeline
    line = f"The worst interval is {plan.problem.when(index)}, with {gets}"
    if daily := found.goal.daily:
        day = np.min([target.margin(found.judged_days) for target in daily], 0).argmin()
        gets = listed(
            measure_phrase(t.name, found.judged_days, timeline.threshold, words, day) for t in daily
        )
        line += f". The {'worst day' if len(busy_days(timeline)) > 1 else 'day'} has {gets}"
    on_a_bad_day = found.uncertainty and found.uncertainty.confidence is not None
    return f"{line} when {words.calls} are high." if on_a_bad_day else f"{line}."


def breakdown(plan: Plan, words: Vocabulary, with_days: bool = False) -> Iterator[str]:
    """A sentence for each team and each queue. `with_days` adds how many simulated days reach the target."""
    problem, totals, operation = plan.problem, plan.totals, plan.problem.operation
    for k, team in enumerate(operation.teams[:_MOST_LISTED]):
        price = f" cost {amount(totals.costs[k])}" if plan.is_priced else ""
        size = f"{amount(totals.hours[k])} hours{price}, with {totals.peaks[k]:,} at the peak"
        if totals.peaks[k]:
            yield f'Team "{team.name}": {size}. Occupancy is {share(totals.occupancy[k])}.'
        else:
            yield f'Team "{team.name}" has no {words.agents}.'
    goals = [goal_phrase(queue, words) for queue in problem.system.queues]
    for k, rules in enumerate(operation.queues[:_MOST_LISTED]):
        timeline, own = problem.system.queues[k].timeline, plan.performance.queues[k]
        if not timeline.has_arrivals.any():
            yield f'Queue "{rules.name}" has no {words.calls}.'
            continue
        kinds = (
            ["service_level", "asa", "abandonment"] if timeline.loses_customers else ["service_level", "asa"]
        )
        gets = listed(measure_phrase(kind, totals.overall[k], timeline.threshold, words) for kind in kinds)
        worst, least = worst_interval(own, words)
        line = f'Queue "{rules.name}": {plan.calls[k]:,.0f} {words.calls} get {gets}. '
        line += f"The worst interval is {problem.when(worst)}, with {least}."
        if own.goal and len(set(goals)) > 1:
            line += f" Its target is {goals[k]}."
        if with_days and own.goal and isinstance(own, SimulatedPerformance):
            line += (
                f" Taken as a whole, {own.replications.share_of_good_days:.0%} of its days reach the target."
            )
        yield line
    if (most := max(len(operation.teams), len(operation.queues))) > _MOST_LISTED:
        yield f"The table has all {most:,}."


def _how_chosen(plan: Plan, words: Vocabulary) -> Iterator[str]:
    problem, goal, one = plan.problem, plan.problem.goal, plan.problem.system.as_one_queue
    if goal.committed is not None or plan.shift_costs is not None:
        return
    if goal.budget is not None:
        aims = {target.name.replace("_", " "): None for own in goal.targets for target in budget_aims(own)}
        line = f"It is the best {listed(aims)} found within {amount(goal.budget)} hours."
        if goal.budget - plan.hours > 2 * problem.demand.interval_s.max() / 3600:
            line += " The rest would buy nothing that can be measured."
        if problem.operation.priced and len(problem.operation.teams) > 1:
            line += " A budget counts hours, so it leans on teams with more skills, even if they cost more."
        yield line
    if plan.method != "exact":
        figures = "simulated" if is_simulated(problem.system) else "the exact model's"
        yield f"This is the {plan.method} plan, uncorrected. Its figures are {figures}."
    elif one and can_wait(one.timeline, one.goal):
        work = one.timeline.work / 3600
        if one.timeline.cyclic:
            yield f"Its hours cover all {work:,.1f} hours of work, and are as level as the targets allow."
        else:
            yield f"It has room for all {work:,.1f} hours of work, and is as level as the targets allow."


def _shrinkage(plan: Plan) -> Iterator[str]:
    """The hours to schedule, before and after each interval is rounded up."""
    shrinkage, demand = plan.problem.shrinkage, plan.problem.demand
    if not shrinkage.any() or plan.people is not None:
        return
    people = plan.scheduled
    whole, exact = demand.hours(people), demand.hours(plan.agents / (1 - shrinkage))
    line = f"With shrinkage, schedule {amount(whole)} hours, and {people.sum(0).max():,} at the peak."
    if whole - exact >= 0.05:
        line += f" That rounds each interval up to whole people: without rounding it is {exact:,.1f} hours."
    yield line


def _occupancy_advice(plan: Plan, words: Vocabulary) -> Iterator[str]:
    """A warning where a limit on occupancy undoes the point of letting work wait, or of holding several chats."""
    rules = plan.problem.system.calendar
    limited = [own for own in plan.problem.goal.targets if own.max_occupancy is not None]
    if rules.carry and any(own.per != "day" for own in limited):
        yield (
            f"A backlog keeps {words.every_agent_busy}, so a limit on occupancy in every interval lets no work wait. "
            "For a level plan give --per day."
        )
    elif rules.concurrency > 1 and limited:
        yield (
            f"--max-occupancy counts {words.an_agent} with any {words.call} as busy, so it leaves most {words.agents} "
            "with only one. Without it they would hold more."
        )


def rests_on(plan: Plan, words: Vocabulary) -> Iterator[str]:
    """Which model gave the figures, and how well they are known."""
    found, first = plan.performance, plan.performance.queues[0]
    if found.simulated is None and len(found.queues) > 1:
        figures = "" if first.model == "simulation" else ", and these figures are the exact model's"
        yield f"The queues are alike, so they are one queue{figures}."
    if first.model not in ("exact", "simulation"):
        yield f"These figures are the {first.model} approximation's, not the exact model's."
    each = [own for own in found.queues if isinstance(own, SimulatedPerformance)]
    if not each or each[0].replications.runs == 1:
        return
    overall = max(max(100 * own.replications.overall.margin.service_level for own in each), 0.01)
    margins = np.concatenate([own.replications.segments.margin.service_level for own in each])
    why = (
        why_simulated(first.timeline)
        if found.simulated is None
        else "several queues share their {words.agents}"
    )
    line = (
        f"These figures are simulated, because {words.say(str(why))}. In {count(each[0].replications.runs, 'run')}, "
        f"the service level is good to ±{overall:.2f} points in all and ±{max(100 * margins.max(), 0.1):.1f} in an "
        "interval (95% confidence)."
    )
    if any(own.missed.any() for own in each):
        sure = sum(int(own.surely_missed[0].sum()) for own in each)
        line += f" {sure:,} of the misses {'is' if sure == 1 else 'are'} more than chance explains."
    yield line


def how_the_search_ended(plan: Plan, seconds: float, words: Vocabulary) -> list[str]:
    """Of a search by simulation for queues that share teams, which had a time limit of these `seconds`."""
    if plan.performance.simulated is None or not plan.problem.has_arrivals:
        return []
    if not plan.finished:
        limit = f"--time-limit {format_duration(seconds)}"
        return [
            f"The search stopped early, to keep to {limit} as far as a check allows. More time may find a better plan."
        ]
    return [
        f"The search ends at a local optimum, so a better plan may exist. It was checked on {words.calls} that the "
        "search never met."
    ]
