"""What a user must be told of their own input, where it may not mean what they think."""

from collections.abc import Iterator

import numpy as np

from dynq.domain.opening import Rows, far_gaps, has_patients
from dynq.io.given_staff import GivenStaff
from dynq.io.problem import Given
from dynq.reporting.phrases import span
from dynq.schema.vocabulary import Vocabulary
from dynq.text import amount, count, percent
from dynq.units import DAY, format_duration

# A day on which the clocks go forward is still a day.
_SHORTEST_DAY = DAY - 3600
# Stays longer than this smooth out the peaks of a day by themselves.
_LONGEST_STAY_THAT_FEELS_PEAKS = DAY / 2


def input_warnings(given: Given, words: Vocabulary) -> list[str]:
    """Sentences that belong beside the answer. Of each kind, the first queue's or team's stands for the rest."""
    kinds = (
        _missing_rows(given),
        _flat_demand(given, words),
        _doubtful_staff(given, words),
        _patients_without_beds(given),
    )
    return [f"Warning: {first}" for kind in kinds if (first := next(kind, None))]


def _missing_rows(given: Given) -> Iterator[str]:
    """A date that lies far from all the others, and days that are left out of an inpatient ward's forecast."""
    problem, demand = given.problem, given.problem.demand
    gaps = np.diff(demand.elapsed_s) - demand.interval_s[:-1]
    is_far = far_gaps(gaps, demand.interval_s)
    if is_far.sum() == 1 and len(gaps) > 1 and (is_far[0] or is_far[-1]):
        yield (
            f"the row at {demand.start[0 if is_far[0] else -1].replace('T', ' ')} is {gaps.max() / DAY:,.0f} days from "
            "the others, and nobody is taken to come in between. Check its date."
        )
    for rules, queue in zip(problem.operation.queues, demand.queues, strict=True):
        has_inpatients = rules.is_ward and np.median(queue.aht) >= _LONGEST_STAY_THAT_FEELS_PEAKS
        if has_inpatients and (missing := gaps > 1).any():
            yield (
                f"the forecast has no rows for {amount(gaps[missing].sum() / 3600)}h, first after "
                f"{demand.start[missing.argmax()].replace('T', ' ')}. The ward still has patients then, and no beds "
                "are planned for them. Add those rows, with a volume of 0."
            )


def _flat_demand(given: Given, words: Vocabulary) -> Iterator[str]:
    for forecast, queue in zip(given.forecasts, given.problem.demand.queues, strict=True):
        has_calls = queue.volume > 0
        longest = max(forecast.interval_s[has_calls].max(initial=0), forecast.spread_from_s)
        if longest >= _SHORTEST_DAY and np.median(queue.aht[has_calls]) < _LONGEST_STAY_THAT_FEELS_PEAKS:
            effect = f"Real demand has peaks, which can need two or three times as many {words.agents}."
            if queue.volume[queue.closed].any():
                effect = "Those that come outside --open are all waiting when it opens."
            yield (
                f"the forecast's rows last up to {format_duration(longest)}, so their {words.calls} are taken to come "
                f"at a flat rate, day and night. {effect} Give volumes by the hour or half hour."
            )


def _doubtful_staff(given: Given, words: Vocabulary) -> Iterator[str]:
    """Where a file's agents, its scheduled people and the shrinkage leave doubt about who is on the phones."""
    problem = given.problem
    is_open = ~np.all([queue.closed for queue in problem.demand.queues], 0)
    for staff in given.staff:
        # Shifts may have people at work, and no agents, while their own team is closed.
        differs = staff.disagrees & is_open & ((staff.on_duty > 0) | (not problem.operation.has_teams))
        if differs.any():
            yield _disagreement(staff, differs, problem.demand.start)
        elif (
            staff.shrinkage.any()
            and staff.scheduled is None
            and "plan_format" not in given.forecasts[0].carried
        ):
            yield (
                f"the file's {words.agents} are taken as already {words.on_the_phones}, so shrinkage does not reduce "
                "them. If they are people before shrinkage, name their column with --scheduled-column."
            )


def _disagreement(staff: GivenStaff, differs: np.ndarray, starts: tuple[str, ...]) -> str:
    assert staff.scheduled is not None
    row, name = int(differs.argmax()), staff.whose.team
    after = (
        f"after {span(staff.shrinkage, percent)} shrinkage" if staff.shrinkage.any() else "with no shrinkage"
    )
    intervals = count(differs.sum(), "interval")
    whose = "" if name is None else f' of the team "{name}"'
    return (
        f'these figures use the column "agents", and "scheduled" disagrees with it in {intervals}'
        f"{whose}. At {starts[row].replace('T', ' ')}, {amount(staff.scheduled[row])} scheduled give "
        f"{amount(staff.after_shrinkage[row])} {after}, not {amount(staff.on_duty[row])}. To check the scheduled "
        "people instead, give --scheduled-column scheduled."
    )


def _patients_without_beds(given: Given) -> Iterator[str]:
    problem, demand = given.problem, given.problem.demand
    if problem.goal.committed is None:
        return
    beds = problem.system.serves.T @ problem.goal.committed
    for index, (rules, own) in enumerate(zip(problem.operation.queues, demand.queues, strict=True)):
        if rules.is_ward and rules.open is None:
            timeline, rows = (
                problem.system.queues[index].timeline,
                Rows(demand.elapsed_s, demand.interval_s, own.volume, own.aht),
            )
            in_use = has_patients(rows, timeline.present, timeline.start, timeline.threshold)
            if (without := in_use & (own.volume == 0) & (beds[index] == 0)).any():
                yield (
                    f"the plan has no beds in {count(without.sum(), 'interval')} in which there are still patients, "
                    f"first at {problem.when(timeline.rows[without.argmax()])}. The targets are not checked there."
                )


def staff_assumptions(given: Given, words: Vocabulary) -> list[str]:
    """How the agents were worked out, if a file gives only people."""
    shrinkage = np.array([staff.shrinkage for staff in given.staff if staff.agents is None])
    if not shrinkage.size:
        return []
    if not shrinkage.any():
        return [f"everyone scheduled is {words.on_the_phones}, since no --shrinkage is given."]
    return [
        f"the {words.agents} are those scheduled, less {span(shrinkage, percent)} shrinkage, rounded down."
    ]
