"""Figures and targets in a planner's words."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dynq.control.evaluation.goal import UNSEEN
from dynq.control.evaluation.system import QueueModel
from dynq.control.evaluation.targets import Target
from dynq.control.evaluation.timeline import Timeline
from dynq.control.problem import Problem
from dynq.schema.measures import measures_for
from dynq.schema.planning import BOUNDS, SETTINGS
from dynq.schema.vocabulary import CALLS, Vocabulary, capitalised, vocabulary
from dynq.text import listed, share
from dynq.units import DAY, format_duration


def words_for(problem: Problem) -> Vocabulary:
    """The queues' own vocabulary, if they agree."""
    each = {vocabulary(rules.words, rules.concurrency) for rules in problem.operation.queues}
    return each.pop() if len(each) == 1 else CALLS


def words_of_table(plan: pd.DataFrame) -> Vocabulary:
    """The vocabulary that a plan's table carries or implies."""
    first = plan.iloc[0]
    return vocabulary(*(first.get(SETTINGS[name].column) for name in ("words", "concurrency")))


def wait(seconds: float) -> str:
    for unit, size in ("d", DAY), ("h", 3600), ("m", 60):
        if seconds >= 2 * size:
            return f"{seconds / size:,.1f}{unit}"
    return f"{max(seconds, 0):.1f}s"


def goal_phrase(queue: QueueModel, words: Vocabulary) -> str:
    """Such as `80% answered within 20s in every interval`."""
    goal, threshold = queue.goal, format_duration(queue.timeline.threshold)

    def asked(target: Target) -> str:
        value = SETTINGS[target.name].kind.show(target.bound)
        return words.say(BOUNDS[target.name].asked, value=value, threshold=threshold)

    # A floor of nothing is no floor.
    floors = [target for target in goal.each if target.bound > 0 or not goal.daily]
    parts = [f"{listed(map(asked, goal.daily))} over each day"] if goal.daily else []
    if floors:
        parts.append(f"{listed(map(asked, floors))} in every interval")
    return ", and ".join(parts)


def measure_phrase(name: str, measures: Any, threshold: float, words: Vocabulary, index: Any = ()) -> str:
    """What a kind of target gets, such as `81.0% answered within 20s`. `index` picks from measures that are arrays."""
    bound = BOUNDS[name]
    value = (share if bound.is_share else wait)(float(np.asarray(bound.of(measures))[index]))
    return words.say(bound.got, value=value, threshold=format_duration(threshold))


def all_measures(measures: Any, timeline: Timeline, words: Vocabulary, without: str = "") -> str:
    """To follow "Of 100 calls, ": the shares of calls, and then a sentence for the rest."""
    of_calls, others = list[str](), list[str]()
    for name, measure in measures_for(timeline.concurrency).items():
        value = getattr(measures, name)
        if name != without and (value > UNSEEN or not measure.optional):
            shown = (share if measure.is_share else wait)(value)
            said = words.say(measure.words, value=shown, threshold=format_duration(timeline.threshold))
            (of_calls if measure.over == "offered" else others).append(said)
    rest = ", and ".join([", ".join(others[:-1]), others[-1]])
    return f"{listed(of_calls)}. {capitalised(rest)}."


def span(values: ArrayLike, form: Callable[[float], str]) -> str:
    low, high = form(float(np.nanmin(values))), form(float(np.nanmax(values)))
    return low if low == high else f"{low} to {high}"
