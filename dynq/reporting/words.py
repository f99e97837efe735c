"""Figures, targets and assumptions in a planner's words."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dynq.control.evaluation.goal import UNSEEN, Goal
from dynq.control.evaluation.simulated import why_simulated
from dynq.control.evaluation.targets import Target
from dynq.control.evaluation.timeline import Timeline
from dynq.io.problem import StaffingProblem
from dynq.schema.measures import measures_for
from dynq.schema.planning import BOUNDS, SETTINGS
from dynq.text import amount, count, listed, percent, share
from dynq.units import DAY, format_duration

NO_CONFIDENCE = "the confidence, since a simulation shows the average over all days"
_STARTS = {
    "empty": "nobody is there at the start",
    "steady": "the queue starts in balance with the first interval",
    "cyclic": "the forecast repeats, so the queue starts as it ends",
}


def wait(seconds: float) -> str:
    for unit, size in ("d", DAY), ("h", 3600), ("m", 60):
        if seconds >= 2 * size:
            return f"{seconds / size:,.1f}{unit}"
    return f"{max(seconds, 0):.1f}s"


def target_words(target: Target, threshold: float) -> str:
    value = SETTINGS[target.name].kind.show(target.bound)
    return BOUNDS[target.name].asked.format(value=value, threshold=format_duration(threshold))


def goal_words(goal: Goal, threshold: float) -> str:
    # A floor of nothing is no floor.
    floors = [target for target in goal.each if target.bound > 0 or not goal.daily]
    each, daily = ([target_words(target, threshold) for target in part] for part in (floors, goal.daily))
    parts = [f"{listed(daily)} over each day"] if daily else []
    return ", and ".join(parts + ([f"{listed(each)} in every interval"] if each else []))


def measure_words(name: str, measures: Any, threshold: float, index: Any = ()) -> str:
    """What a kind of target gets, such as `81.0% answered within 20s`. `index` picks from measures that are arrays."""
    bound = BOUNDS[name]
    value = (share if bound.is_share else wait)(float(np.asarray(bound.of(measures))[index]))
    return bound.got.format(value=value, threshold=format_duration(threshold))


def measures_words(measures: Any, timeline: Timeline, without: str = "") -> str:
    """All the measures, to follow "Of 100 calls, ": the shares of calls, and then a sentence for the rest."""
    of_calls, others = list[str](), list[str]()
    for name, measure in measures_for(timeline.concurrency).items():
        value = getattr(measures, name)
        if name != without and (value > UNSEEN or not measure.optional):
            shown = (share if measure.is_share else wait)(value)
            said = measure.words.format(value=shown, threshold=format_duration(timeline.threshold))
            (of_calls if measure.over == "offered" else others).append(said)
    rest = ", and ".join([", ".join(others[:-1]), others[-1]])
    return f"{listed(of_calls)}. {rest[0].upper()}{rest[1:]}."


def assumptions(problem: StaffingProblem) -> list[str]:
    timeline, settings, uncertainty = problem.timeline, problem.settings, problem.uncertainty
    times = f"calls arrive at random and take {span(problem.aht, format_duration)} on average"
    if "patience" in settings:
        lines = [f"{times}; mean patience is {span(settings['patience'], format_duration)}."]
        if np.isnan(settings["patience"]).any():
            lines.append("a row with no patience has that of the row before it.")
    else:
        lines = [f"{times}; nobody hangs up, since no --patience is given."]
    patience = f"; patience is {timeline.patience.description}" * ("patience" in settings)
    lines += [f"handle times are {timeline.service.description}{patience}.", *_start_and_closing(problem)]
    if not (timeline.service.is_exponential or why_simulated(timeline)):
        lines.append(
            "the figures are for exponential handle times, since in so small a queue that law moves them less than "
            "a simulation's own error. dynq simulate uses the law itself."
        )
    if timeline.concurrency > 1:
        slower = f", and each takes {percent(timeline.chat_slowdown)} longer for every other one"
        lines.append(
            f"an agent holds up to {timeline.concurrency} calls{slower * bool(timeline.chat_slowdown)}."
        )
    if "threshold" not in settings:
        lines.append(f"the service level counts answers within {format_duration(timeline.threshold)}.")
    for name, setting in SETTINGS.items():
        if setting.assumption and np.nan_to_num(settings.get(name, 0)).any():
            lines.append(setting.assumption.format(value=span(settings[name], setting.kind.show)))
    if uncertainty and uncertainty.confidence is not None:
        lines.append(
            f"targets hold with probability {percent(uncertainty.confidence)}, which is with "
            f"{uncertainty.bad_day() - 1:+.1%} calls. The columns are averages over all days."
        )
    return lines


def _start_and_closing(problem: StaffingProblem) -> Iterator[str]:
    timeline = problem.timeline
    if timeline.present:
        there = (
            f"{count(timeline.present, 'call')} {'is' if timeline.present == 1 else 'are'} there at the start"
        )
        if timeline.closed[0] and not timeline.closed.all():
            there += f", with no service until it opens at {problem.where(int(timeline.closed.argmin()))}"
        yield f"{there}. The figures are for those who come later."
    else:
        yield f"{_STARTS[timeline.start]} (--start {timeline.start})."
    if timeline.cyclic and 3600 < timeline.length.sum() % DAY < DAY - 3600:
        yield "the first interval follows the last at once. For a night between, add rows with no calls."
    if closures := int((np.diff(timeline.closed.astype(int), prepend=0) == 1).sum()):
        hours = amount(timeline.length[timeline.closed].sum() / 3600)
        yield f"it is closed for {hours}h, in {count(closures, 'period')}."
    if on_standby := len(timeline.busy) - int(timeline.has_arrivals.sum()):
        why = "within --open" if "open" in problem.settings else "while there are still patients"
        yield f"it stays open in {count(on_standby, 'interval')} with no arrivals, {why}."
    if (unused := problem.open_without_rows) >= 60:
        yield (
            f"the forecast has no rows for {amount(unused / 3600)}h within --open, so it is closed then. To staff "
            "those hours, add rows with a volume of 0."
        )
    if timeline.carry:
        days = round(timeline.length.sum() / DAY)
        clock = "only while open" if timeline.business_hours else "by the clock"
        yield f"work is carried over, and the forecast repeats after {count(days, 'day')}. Waits count {clock}."


def own_floor(problem: StaffingProblem, than: str = "the day's target") -> list[str]:
    """The limit that a search sets itself, if it has none from the user."""
    sentence = f"no interval may be more than twice as bad as {than}. --floor sets your own limit."
    return [] if "floor" in problem.settings else [sentence]


def span(values: ArrayLike, form: Callable[[float], str]) -> str:
    low, high = form(float(np.nanmin(values))), form(float(np.nanmax(values)))
    return low if low == high else f"{low} to {high}"
