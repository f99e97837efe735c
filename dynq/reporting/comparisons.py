"""A plan beside others, and in worlds a little different from the one that it assumes."""

from collections.abc import Iterator

from dynq.control.evaluation.models import why_simulated
from dynq.control.evaluation.performance import Performance
from dynq.control.plan import MORE_CALLS, Plan, overtime
from dynq.control.staffing.planner import ERLANGS
from dynq.control.what_if import OTHER_PATIENCE, OTHER_SERVICE, under_other_patience, under_other_service
from dynq.reporting.phrases import measure_phrase
from dynq.reporting.spill import NOTABLE_OVERTIME
from dynq.reporting.verdict import misses, worst_interval
from dynq.schema.vocabulary import Vocabulary, capitalised
from dynq.text import amount
from dynq.units import format_duration


def comparisons(plan: Plan, words: Vocabulary) -> Iterator[str]:
    own, goal = plan.own, plan.problem.goal
    if not plan.problem.has_arrivals:
        return
    if own is None:
        yield from _against_apart(plan)
        return
    if plan.erlang_c is not None:
        yield _against_erlang_c(plan, own, plan.erlang_c, words)
    if not own.uncertainty:
        yield _with_more_calls(plan.with_more_calls, words)
    if own.spill is not None:
        yield from _with_other_distributions(plan, own, words)
    is_cheapest = goal.committed is None and goal.budget is None and plan.shift_costs is None
    if own.uncertainty and is_cheapest and plan.method not in ERLANGS:
        more, plain = plan.hours - plan.hours_with_no_error, plan.hours_with_no_error
        yield (
            f"Allowing for forecast error {'costs' if more >= 0 else 'saves'} {amount(abs(more))} hours "
            f"({abs(more) / plain:.1%}): a perfect forecast would need {amount(plain)}."
        )


def _against_apart(plan: Plan) -> Iterator[str]:
    if plan.shift_costs is not None or (apart := plan.apart) is None:
        return
    about = "about " if any(why_simulated(queue.timeline) for queue in plan.problem.system.queues) else ""
    line = f"Planned apart, the queues would take {about}{amount(apart.hours)} hours"
    if plan.is_priced:
        line += f" and cost {about}{amount(apart.cost)}"
    if plan.performance.meets_goal:
        yield f"{line}, so {saving(apart.cost, plan.totals.costs.sum(), '' if plan.is_priced else ' hours')}."
    else:
        yield f"{line}, and meet their targets."


def saving(apart: float, shared: float, unit: str = "") -> str:
    if abs(apart - shared) < 0.005:
        return "sharing saves nothing"
    difference = f"{amount(abs(apart - shared))}{unit} ({abs(shared / apart - 1):.1%})"
    verb = "take" if unit else "cost"
    return f"sharing saves {difference}" if shared < apart else f"these teams {verb} {difference} more"


def _against_erlang_c(plan: Plan, own: Performance, rival: Performance, words: Vocabulary) -> str:
    """Overtime counts on both sides where it is notable on either."""
    ours, theirs, counting = plan.hours, rival.timeline.hours(rival.staff), ""
    our_extra, their_extra = overtime(plan.problem, own.spill), overtime(plan.problem, rival.spill)
    if own.spill is not None and max(our_extra, their_extra) > NOTABLE_OVERTIME * ours:
        ours, theirs = ours + our_extra, round(theirs + their_extra, 1)
        counting = f" than this plan's {ours:,.1f}, with overtime on both sides"
    gap = ""
    if ours and abs(theirs / ours - 1) >= 5e-4:
        gap = f" ({abs(theirs / ours - 1):.1%} {'more' if theirs > ours else 'fewer'}{counting})"
    verdict = "meet the target"
    if where := misses(rival):
        verdict = f"miss the target {where}, at worst with {worst_interval(rival, words)[1]}"
    return f"Erlang C on each interval would use {amount(theirs)} hours{gap} and {verdict}."


def _with_more_calls(busier: Performance | None, words: Vocabulary) -> str:
    """A warning of what an error in the forecast does, for a plan that makes no allowance for one."""
    opening = f"With {MORE_CALLS:.0%} more {words.calls}"
    if busier is None:
        return f"{opening} the queue would grow without bound. --forecast-error allows for that."
    gets, where = (
        measure_phrase("service_level", busier.overall, busier.timeline.threshold, words),
        misses(busier),
    )
    missing = f" and miss the target {where}" if where else ""
    return f"{opening} this plan would get {gets}{missing} (see --forecast-error)."


def _with_other_distributions(plan: Plan, own: Performance, words: Vocabulary) -> Iterator[str]:
    """A warning for each distribution that is exponential only by default, if a plausible other one would matter."""
    (rules,) = plan.problem.operation.queues
    in_time = f"{words.answered} within {format_duration(own.timeline.threshold)}"
    if rules.service_distribution is None and (level := under_other_service(own)) is not None:
        yield (
            f"{capitalised(words.handle_times)} are long beside the changes in demand, so their law matters: under "
            f"{OTHER_SERVICE.text} the worst interval would get roughly {level:.0%} {in_time}. "
            "Give --service-distribution."
        )
    if rules.patience_distribution is None and (level := under_other_patience(own)) is not None:
        yield (
            f"This plan relies on early {words.hang_ups}, so the law of patience matters: under {OTHER_PATIENCE.text} "
            f"the busiest intervals would get roughly {level:.0%} {in_time}. Give --patience-distribution, which "
            "dynq fit estimates."
        )
