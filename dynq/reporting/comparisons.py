"""A plan beside Erlang C's, and in worlds a little different from the one that it assumes."""

import numpy as np
from scipy.special import ndtr, ndtri

from dynq.control.evaluation.goal import UNSEEN
from dynq.control.evaluation.infinite_servers import extra_load
from dynq.control.evaluation.performance import Performance
from dynq.control.staffing.erlang import delivered
from dynq.control.staffing.least_plan import erlang_plan
from dynq.io.problem import StaffingProblem
from dynq.models.distributions import EXPONENTIAL, parse_distribution
from dynq.reporting.summary import NOTABLE_OVERTIME, misses, overtime, worst_interval
from dynq.reporting.words import measure_words
from dynq.text import amount
from dynq.units import format_duration

MORE_CALLS = 0.05
# Plausible laws: stays in hospital vary about this little, and a bank's times about this much.
OTHER_SERVICE, OTHER_PATIENCE = (
    parse_distribution(text, text) for text in ("lognormal:0.6", "lognormal:1.23")
)
# Another law is worth a line if it would cost this much of the service level.
_NOTABLE_LOSS = 0.03
_PEAK_INTERVALS = 4


def by_erlang_c(found: Performance) -> Performance | None:
    """What Erlang C, interval by interval, would deliver. None with no target, or if it could not keep up."""
    timeline, goal = found.timeline, found.goal
    if not (goal and timeline.has_arrivals.any()) or timeline.volume[timeline.closed].any():
        return None
    return found.what_if(timeline, erlang_plan(timeline, goal.daily + goal.each, patience=False), "exact")


def against_erlang_c(problem: StaffingProblem, used: float, found: Performance, rival: Performance) -> str:
    """Overtime counts on both sides where it is notable on either."""
    ours, theirs, counting = used, problem.timeline.hours(rival.staff), ""
    our_extra, their_extra = overtime(problem, found.spill), overtime(problem, rival.spill)
    if found.spill is not None and max(our_extra, their_extra) > NOTABLE_OVERTIME * used:
        ours, theirs = ours + our_extra, round(theirs + their_extra, 1)
        counting = f" than this plan's {ours:,.1f}, with overtime on both sides"
    side = "more" if theirs > ours else "fewer"
    gap = (
        f" ({abs(theirs / ours - 1):.1%} {side}{counting})" if ours and abs(theirs / ours - 1) >= 5e-4 else ""
    )
    where = misses(rival)
    verdict = (
        f"miss the target {where}, at worst with {worst_interval(rival)[1]}" if where else "meet the target"
    )
    return f"Erlang C on each interval would use {amount(theirs)} hours{gap} and {verdict}."


def with_more_calls(found: Performance) -> list[str]:
    """A warning of what an error in the forecast does, for a plan that makes no allowance for one."""
    if found.uncertainty or not found.timeline.has_arrivals.any():
        return []
    opening = f"With {MORE_CALLS:.0%} more calls"
    busier = found.what_if(found.timeline.scaled(1 + MORE_CALLS), found.staff)
    if busier is None:
        return [f"{opening} the queue would grow without bound. --forecast-error allows for that."]
    gets, where = measure_words("service_level", busier.overall, found.timeline.threshold), misses(busier)
    missing = f" and miss the target {where}" if where else ""
    return [f"{opening} this plan would get {gets}{missing} (see --forecast-error)."]


def with_other_laws(problem: StaffingProblem, found: Performance) -> list[str]:
    """A warning for each law that is exponential only by default, if a plausible other one would matter."""
    if not problem.timeline.has_arrivals.any() or found.spill is None:
        return []
    lines = [] if "service_distribution" in problem.settings else _with_other_service(found)
    return lines + ([] if "patience_distribution" in problem.settings else _with_other_patience(found))


def _with_other_service(found: Performance) -> list[str]:
    """Extra load of √places takes about one normal quantile off a service level."""
    timeline, busy = found.timeline, found.timeline.busy
    if timeline.carry or not timeline.has_long_stays:
        return []
    now = np.clip(found.segments.service_level[busy], 1e-6, 1 - 1e-6)
    places = np.maximum(found.staff[busy], 1) * timeline.concurrency
    then = ndtr(ndtri(now) - extra_load(timeline, OTHER_SERVICE)[busy] / np.sqrt(places))
    if now.min() - then.min() < _NOTABLE_LOSS:
        return []
    return [
        f"Handle times are long beside the changes in demand, so their law matters: under {OTHER_SERVICE.text} the "
        f"worst interval would get roughly {then.min():.0%} answered within {format_duration(timeline.threshold)}. "
        "Give --service-distribution."
    ]


def _with_other_patience(found: Performance) -> list[str]:
    """By the steady states of the busiest intervals. Only a plan that loses a fair part of its spare time can care."""
    timeline, overall = found.timeline, found.overall
    if overall.abandonment <= max(0.2 * (1 - overall.occupancy), UNSEEN):
        return []
    peak = np.argsort(timeline.rates.load * (found.staff > 0))[-_PEAK_INTERVALS:]
    peak = peak[(timeline.volume[peak] > 0) & (found.staff[peak] > 0)]
    rates = timeline.at(peak, found.staff[peak].astype(float))
    if not len(peak) or not rates.abandon_rate.all():
        return []
    usual, other = (
        np.mean(delivered(rates, timeline.threshold, None, law, timeline.chats).service_level)
        for law in (EXPONENTIAL, OTHER_PATIENCE)
    )
    if usual - other < _NOTABLE_LOSS:
        return []
    then = max(np.mean(found.segments.service_level[peak]) - (usual - other), 0)
    return [
        f"This plan relies on early hang-ups, so the law of patience matters: under {OTHER_PATIENCE.text} the busiest "
        f"intervals would get roughly {then:.0%} answered within {format_duration(timeline.threshold)}. Give "
        "--patience-distribution, which dynq fit estimates."
    ]
