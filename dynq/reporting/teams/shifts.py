"""A schedule of shifts for teams, in words."""

import math

from dynq.control.shifts.menu import ShiftGroup
from dynq.reporting.results import Summary
from dynq.reporting.teams.summary import TeamsResult, describe, overtime_warning, saving_words, verdict
from dynq.text import amount, count


def describe_shifts(result: TeamsResult, lines: list[ShiftGroup], cost_apart: float | None) -> Summary:
    """`lines` are the shifts of all the teams. `cost_apart` is that of covering each queue's own plan, if known."""
    people, cost, teams = sum(line.people for line in lines), result.costs.sum(), len(result.costs)
    if not people:
        return Summary("There are no calls, so no shifts are needed.")
    said, paid = describe(result), sum(line.people * line.shift.length for line in lines) / 3600
    subject = count(people, "shift") + f" in {teams} teams" * (teams > 1)
    said.answer = f"{subject} cost {amount(cost)} and {verdict(result)}.{overtime_warning(result)}"
    said.choice.insert(
        0, f"They take {amount(paid)} paid hours, and put {amount(result.hours.sum())} on the phones."
    )
    if cost_apart is not None:
        saving = saving_words(cost_apart, cost)
        about = "about " * any(team.max_agents < math.inf for team in result.problem.operation.teams)
        said.choice.insert(
            0, f"Covering each queue's own plan would cost {about}{amount(cost_apart)}, so {saving}."
        )
    return said
