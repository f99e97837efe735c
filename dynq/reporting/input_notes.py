"""What a user must be told of their own input: where it may mislead, and what of it had no effect."""

from collections.abc import Iterator

import numpy as np

from dynq.control.evaluation.timeline import Floats
from dynq.control.staffing.shrinkage import on_the_phones
from dynq.io.forecast import Forecast
from dynq.io.given_staff import disagreeing_rows, given_agents, gives_people_only
from dynq.io.problem import StaffingProblem
from dynq.reporting.words import span
from dynq.text import amount, count, percent
from dynq.units import DAY, format_duration

# A day on which the clocks go forward is still a day.
_SHORTEST_DAY = DAY - 3600
# Stays longer than this smooth out the peaks of a day by themselves.
_LONGEST_STAY_THAT_FEELS_PEAKS = DAY / 2


def input_warnings(problem: StaffingProblem) -> list[str]:
    """Sentences that belong beside the answer, since the input may not mean what the user thinks."""
    timeline = problem.timeline
    is_open = ~timeline.closed[timeline.rows]
    return [
        *_flat_demand(problem),
        *staff_warnings(problem.forecast, problem.shrinkage, is_open),
        *_patients_without_beds(problem),
    ]


def _flat_demand(problem: StaffingProblem) -> Iterator[str]:
    forecast = problem.forecast
    has_calls = forecast.volume > 0
    longest = max(forecast.interval_s[has_calls].max(initial=0), forecast.spread_from_s)
    if not has_calls.any() or longest < _SHORTEST_DAY:
        return
    if np.median(problem.aht[has_calls]) < _LONGEST_STAY_THAT_FEELS_PEAKS:
        yield (
            f"Warning: the forecast's rows last up to {format_duration(longest)}, so their calls are taken to come "
            "at a flat rate, day and night. Real demand has peaks, which can need two or three times as many "
            "agents. Give volumes by the hour or half hour."
        )


def staff_warnings(rows: Forecast, shrinkage: Floats, is_open: np.ndarray) -> Iterator[str]:
    """Where a file's agents, its scheduled people and the shrinkage leave doubt about who is on the phones."""
    after = f"after {span(shrinkage, percent)} shrinkage" if shrinkage.any() else "with no shrinkage"
    differs = disagreeing_rows(rows, shrinkage) & is_open
    if differs.any():
        row = int(differs.argmax())
        people, agents = rows.carried["scheduled"][row], rows.carried["agents"][row]
        yield (
            f'Warning: these figures use the column "agents", and "scheduled" disagrees with it in '
            f"{count(differs.sum(), 'interval')}. At {rows.start[row].replace('T', ' ')}, {amount(people)} scheduled "
            f"give {amount(float(on_the_phones(people, shrinkage[row])))} {after}, not {amount(agents)}. "
            "To check the scheduled people instead, give --scheduled-column scheduled."
        )
    elif shrinkage.any() and rows.carried.keys() & {"agents", "scheduled", "plan_format"} == {"agents"}:
        yield (
            "Warning: the file's agents are taken as already on the phones, so shrinkage does not reduce them. "
            "If they are people before shrinkage, name their column with --scheduled-column."
        )


def _patients_without_beds(problem: StaffingProblem) -> Iterator[str]:
    beds = given_agents(problem.forecast, problem.shrinkage)
    if beds is None or not problem.is_ward:
        return
    without = problem.holds_patients & (problem.forecast.volume == 0) & ~(beds > 0)
    if without.any():
        first = problem.where(problem.timeline.rows[without.argmax()])
        yield (
            f"Warning: the plan has no beds in {count(without.sum(), 'interval')} in which there are still "
            f"patients, first at {first}. The targets are not checked there."
        )


def staff_assumptions(rows: Forecast, shrinkage: Floats) -> list[str]:
    """How the agents were worked out, if a file gives only people."""
    if not gives_people_only(rows):
        return []
    if not shrinkage.any():
        return ["everyone scheduled is on the phones, since no --shrinkage is given."]
    return [f"the agents are those scheduled, less {span(shrinkage, percent)} shrinkage, rounded down."]
