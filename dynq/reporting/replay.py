"""A replayed day, as columns and in words."""

from typing import Any

import numpy as np

from dynq.io.problem import StaffingProblem
from dynq.io.scenario import Replay
from dynq.reporting.plan_table import staff_columns
from dynq.reporting.summary import hours
from dynq.text import amount, count
from dynq.units import format_duration


def replayed_columns(plan: StaffingProblem, replay: Replay) -> tuple[dict[str, Any], float]:
    """The columns that a plan begins with, as they really were, and the agent hours."""
    if not replay.has_agents:
        columns, used = staff_columns(plan, plan.agents()), hours(plan, plan.agents())
    else:
        columns = staff_columns(plan, np.floor(replay.agents + 0.5).astype(np.int64))
        used = float(replay.agents @ plan.forecast.interval_s) / 3600
    return columns | {"volume": replay.volume, "aht_s": replay.problem.aht}, used


def describe_replay(plan: StaffingProblem, replay: Replay, used: float) -> list[str]:
    """How the day differed from the plan, in each thing that the actuals give."""
    came, expected = replay.volume.sum(), plan.forecast.volume.sum()
    against = f", {came / expected - 1:+.1%} on the forecast" if expected else ""
    lines = [f"Each run replays the {count(int(came), 'call')} of {replay.source}{against}."]
    if replay.has_aht and came:
        true, planned = (
            format_duration(round(aht @ replay.volume / came)) for aht in (replay.problem.aht, plan.aht)
        )
        lines.append(
            f"It uses that file's handle times, which average {true}, in place of the plan's {planned}."
        )
    if replay.has_agents:
        lines.append(
            f"It uses that file's agents, who worked {amount(used)} hours, in place of the plan's "
            f"{amount(hours(plan, plan.agents()))}."
        )
    if replay.shut_out:
        lines.append(f"Another {replay.shut_out:,.0f} came while the plan is closed, and are left out.")
    return lines


def replay_assumptions(replay: Replay) -> list[str]:
    lines = ["the true calls come at random moments within their intervals."]
    if replay.rounded:
        lines.append(
            f"the true agents are rounded to the nearest whole number in {count(replay.rounded, 'interval')}."
        )
    if replay.has_agents and replay.unknown:
        lines.append(
            f"the plan's agents stand in {count(replay.unknown, 'interval')} in which the actuals have none."
        )
    return lines
