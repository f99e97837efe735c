"""A plan on the day that really came: its counts, and its handle times and agents where the actuals have them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from dynq.control.evaluation.replications import PeriodLayout, periods_of
from dynq.control.evaluation.timeline import Floats, Timeline
from dynq.control.evaluation.uncertainty import CERTAIN
from dynq.errors import InputError
from dynq.io import reader
from dynq.io.actuals import Match, match
from dynq.io.forecast import Forecast
from dynq.io.given_staff import given_agents, gives_people_only
from dynq.io.problem import StaffingProblem
from dynq.io.settings import place
from dynq.text import quoted

ERROR_SETTINGS = ("forecast_error", "shape_error", "confidence")


class Replay(NamedTuple):
    """What to simulate, and what of it came from the actuals.

    Attributes:
        problem: The plan's, with the true handle times and no forecast error. It is open wherever agents worked.
        source: What messages call the actuals.
        volume, agents: As they were, for each of the plan's rows. The agents are a mean over the row.
        shut_out: The calls that came while it was closed, which are left out.
        has_aht, has_agents: Whether the actuals gave any of those.
        rounded, unknown: In how many of the actuals' intervals the agents were not whole, and were blank.
        unused: The actuals' columns that had no effect, as phrases for a summary.
    """

    problem: StaffingProblem
    layout: PeriodLayout
    source: str
    volume: Floats
    agents: Floats
    shut_out: float
    has_aht: bool
    has_agents: bool
    rounded: int
    unknown: int
    unused: list[str]


def as_it_was(plan: StaffingProblem, actuals: reader.Reading) -> Replay:
    """Each interval that takes work is cut into the actuals' intervals, with their own figures."""
    forecast, found = plan.forecast, match(plan.forecast, actuals)
    actual, row = found.actual, found.row
    shrinkage = np.nan_to_num(actual.carried.get("shrinkage", plan.shrinkage[row]))
    true_agents = given_agents(actual, shrinkage)
    if true_agents is None:
        true_agents = np.full(len(row), np.nan)
    problem = _opened(plan, found, true_agents)
    timeline = problem.timeline
    shut = timeline.closed & (timeline.volume == 0)
    used = _used_intervals(plan, found, ~shut[timeline.rows])

    segment, on_duty = timeline.rows[row[used]], ~timeline.closed[timeline.rows][row[used]]
    given = true_agents[used]
    agents = np.where(np.isnan(given), plan.agents()[row[used]], np.floor(given + 0.5)) * on_duty
    true_aht = np.full(len(segment), np.nan) if actual.aht_s is None else actual.aht_s[used]
    aht = pd.Series(true_aht).ffill().fillna(pd.Series(plan.aht[row[used]])).to_numpy()
    volume, length = np.round(actual.volume[used]), actual.interval_s[used]

    def mean_by_row(values: Floats, weights: Floats, otherwise: Floats) -> Floats:
        total, weight = (np.bincount(row[used], x, len(plan.aht)) for x in (values * weights, weights))
        return np.divide(total, weight, out=otherwise.astype(float), where=weight > 0)

    within = np.flatnonzero(row >= 0)
    return Replay(
        replace(problem, aht=mean_by_row(aht, volume, plan.aht).round(6)),
        _layout(problem, shut, segment, length, volume, aht, agents),
        actual.source,
        volume=found.total(np.round(actual.volume) * used, len(plan.aht)),
        agents=mean_by_row(agents, length, np.zeros(len(plan.aht))).round(6),
        shut_out=actual.volume[within[0] : within[-1] + 1].sum() - volume.sum(),
        has_aht=bool(np.isfinite(true_aht).any()),
        has_agents=bool(np.isfinite(given).any()),
        rounded=int((given % 1 > 0).sum()),
        unknown=int((np.isnan(given) & on_duty).sum()),
        unused=[
            f"{phrase} of {actual.source}" for phrase in (*actuals.unused, *_unused_columns(forecast, actual))
        ],
    )


def _opened(plan: StaffingProblem, found: Match, true_agents: Floats) -> StaffingProblem:
    """With no forecast error. Unless there are opening hours, a row in which agents really worked is open."""
    timeline, closed = plan.timeline, plan.timeline.closed.copy()
    if "open" not in plan.settings:
        worked = found.total(true_agents >= 0.5, len(plan.aht)) > 0
        closed[timeline.rows[worked & found.covers(plan.forecast)]] = False
    settings = {name: values for name, values in plan.settings.items() if name not in ERROR_SETTINGS}
    return replace(plan, timeline=replace(timeline, closed=closed), settings=settings, uncertainty=CERTAIN)


def _used_intervals(plan: StaffingProblem, found: Match, takes_work: np.ndarray) -> np.ndarray:
    """Which of the actuals' intervals are replayed. They must be whole counts, for every row that `takes_work`."""
    actual = found.actual
    if (missing := takes_work & ~found.covers(plan.forecast)).any():
        raise InputError(
            f"{place(plan.forecast, int(missing.argmax()))}: {actual.source} has no counts for some or all of that "
            "interval. Add them, with 0 if nobody called, or cut the plan to the times that it has."
        )
    used = (found.row >= 0) & takes_work[found.row]
    if (broken := used & (np.abs(actual.volume - np.round(actual.volume)) > 1e-9)).any():
        raise InputError(
            f"{place(actual, int(broken.argmax()))}: the volume is {actual.volume[broken][0]:g}. --replay needs "
            "true counts, which are whole. To simulate another forecast, put its volumes in the plan."
        )
    return used


def _layout(
    problem: StaffingProblem,
    shut: np.ndarray,
    segment: np.ndarray,
    length: Floats,
    volume: Floats,
    aht: Floats,
    agents: Floats,
) -> PeriodLayout:
    """A period for each of the actuals' intervals, which lie in `segment`, and for each segment that is `shut`."""
    timeline, closed = problem.timeline, np.flatnonzero(shut)
    table = pd.concat(
        [
            pd.DataFrame(
                {"segment": segment, "length": length, "volume": volume, "aht": aht, "agents": agents}
            ),
            pd.DataFrame({"segment": closed, "length": timeline.length[closed], "volume": 0.0}),
        ]
    ).sort_values("segment", kind="stable")
    segment = table["segment"].to_numpy(np.intp)
    planned = periods_of(timeline, np.zeros(len(timeline), np.int64)).periods.take(segment)
    periods = planned._replace(
        length=table["length"].to_numpy(),
        volume=table["volume"].to_numpy(),
        service_rate=np.where(
            table["aht"].notna().any(), 1 / table["aht"].ffill().bfill(), planned.service_rate
        ),
        servers=_through_closures(table["agents"], timeline),
        exact=True,
    )
    ends_staffed = periods.servers.any() if timeline.cyclic or timeline.carry else periods.servers[-1] > 0
    if (periods.volume.any() or timeline.present) and not ends_staffed and not periods.abandon_rate[-1]:
        raise InputError(
            f"{place(problem.forecast)}: the actuals end with no agents and nobody hangs up, so some waits never "
            "end. Give their last open interval an agent, or give --patience."
        )
    return PeriodLayout(periods.take(slice(None)), segment, len(segment))


def _through_closures(agents: pd.Series, timeline: Timeline) -> Floats:
    """Those who are on at closing stay to finish the work, unless it is carried over."""
    kept = agents.ffill()
    if timeline.carry:
        return agents.fillna(0).to_numpy()
    return kept.fillna(kept.iloc[-1] if timeline.cyclic else 0).fillna(0).to_numpy()


def _unused_columns(plan: Forecast, actual: Forecast) -> list[str]:
    """The actuals' settings, such as a patience, where they are not merely a copy of the plan's."""
    used = {"scheduled", "shrinkage"} if gives_people_only(actual) else {"agents"}
    return [
        f"column {quoted(name)}"
        for name, values in actual.carried.items()
        if name not in used and not set(values) <= set(plan.carried.get(name, ()))
    ]
