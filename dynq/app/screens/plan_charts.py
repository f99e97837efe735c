"""The charts of a plan. Each shows the day that is picked, but holds them all for the next plan to be drawn beside."""

import itertools
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dynq.app import charts
from dynq.app.exchange import Chart
from dynq.app.screens.plan_view import MOST_ROWS, PlanView, owners
from dynq.reporting.plots.plan import Service
from dynq.reporting.wallclock import wall_clock

MOST_SHIFTS_DRAWN = 80
_ANY_DAY = date(2001, 1, 1)  # For a plan with no dates.


def plan_charts(view: PlanView) -> list[Chart]:
    """The demand, the staff, each measure that has a target, any backlog, and any shifts."""
    rows, found = view.rows, []
    if "volume" in rows:
        calls = _steps(view, view.words.heading("{words.calls}"), rows, rows["volume"], charts.PALE)
        calls |= {
            "fill": "tozeroy",
            "y": [volume or 0 for volume in calls["y"]],
        }  # A fill would bridge a blank.
        found.append(_chart(view, "{words.calls}", [calls], ",.6~r", height=125, rangemode="tozero"))
    alone = len(view.staffing) == 1
    staff = [
        _steps(view, "This plan" if alone else name, own, own["agents"], colour)
        for (name, own), colour in zip(view.staffing.items(), itertools.cycle(charts.COLOURS))
    ]
    found.append(
        _chart(view, "{words.agents_on_the_phones}", staff, ",d", rangemode="tozero", comparable=alone)
    )
    found += [_service_chart(view, service) for service in view.services]
    if "backlog" in rows:
        backlog = _steps(view, "This plan", rows, rows["backlog"])
        found.append(_chart(view, "{words.calls} waiting", [backlog], ",.0f", rangemode="tozero"))
    if 0 < len(shifts := view.shifts_on(view.day)) <= MOST_SHIFTS_DRAWN:
        found.append(_shifts_chart(view, shifts))
    return found


def _service_chart(view: PlanView, service: Service) -> Chart:
    traces = [_steps(view, "This plan", view.rows, service.values(view.rows, view.rows))]
    if (bound := service.bound(view.rows)) is not None:
        traces.append(
            charts.level("Day's target" if view.has_daily_targets else "Target", traces[0]["x"], bound)
        )
    form, suffix = (".1%", "") if service.is_share else (",.1f", "s")
    # An axis that hugged the line would make a point or two of rounding to whole agents look like a swing.
    reach = [max((bound or 1) - 0.1, 0), 1] if service.more_is_better else [0]
    return _chart(
        view, service.named(view.rows), traces, form, ticksuffix=suffix, autorangeoptions={"include": reach}
    )


def _shifts_chart(view: PlanView, shifts: pd.DataFrame) -> Chart:
    """A bar for each start of each kind, from the earliest down."""
    day = "" if view.clock.first else f"{_ANY_DAY}T"
    starts, ends = (pd.to_datetime((day + shifts[name]).str[:16]) for name in ("start", "end"))
    ends = ends.where(ends > starts, ends + pd.Timedelta(days=1))
    drawn = shifts.assign(start=starts, end=ends, people=shifts["count"]).sort_values(
        "start", ignore_index=True
    )
    kinds = drawn["shift"] if len(view.staffing) == 1 else owners(drawn) + ", " + drawn["shift"]
    traces = [
        charts.bars(str(kind), (rows["end"] - rows["start"]).dt.total_seconds() * 1000, rows.index, colour)
        | {
            "orientation": "h",
            "base": rows["start"].astype(str).tolist(),
            "text": [f"{row.people:,} × {row.start:%H:%M}–{row.end:%H:%M}" for row in rows.itertuples()],
            "textposition": "inside",
            "insidetextanchor": "start",
            "hoverinfo": "text+name",
        }
        for (kind, rows), colour in zip(drawn.groupby(kinds, sort=False), itertools.cycle(charts.COLOURS))
    ]
    height = 60 + 20 * len(drawn)
    made = _chart(
        view, "The shifts", traces, "", height=height, comparable=False, visible=False, autorange="reversed"
    )
    return made._replace(layout=made.layout | {"hovermode": "closest", "barmode": "overlay"})


def _steps(
    view: PlanView, name: str, rows: pd.DataFrame, values: ArrayLike, colour: str = charts.BLUE
) -> charts.Trace:
    """A line that is level through each interval. It drops out where the plan has no rows."""
    starts, values = wall_clock(rows["start"]).starts, np.asarray(values, float)
    ends = starts + rows["interval_s"].to_numpy(float)
    # Each run of intervals gets two more points: one that ends its last step, and a blank.
    last = np.flatnonzero(np.append(starts[1:] > ends[:-1] + 1, True))
    after = np.repeat(last + 1, 2)
    x = np.insert(starts, after, np.repeat(ends[last], 2))
    y = np.insert(values, after, np.column_stack([values[last], np.full(len(last), np.nan)]).ravel())
    width = 1 if view.rows_on(view.day).sum() > MOST_ROWS else 2
    trace = charts.line(name, _moments(view, x), y, colour, shape="hv", width=width)
    # With a period, the pointer finds the interval that it is over, and not the nearest start.
    length = float(ends[0] - starts[0])
    period = {"xperiod": 1000 * length, "xperiod0": trace["x"][0], "xperiodalignment": "start"}
    return trace | ({} if ((x - x[0]) % length).any() or np.ptp(ends - starts) else period)


def _chart(view: PlanView, title: str, traces: list[charts.Trace], form: str, **options: Any) -> Chart:
    within = view.rows_on(view.day)
    starts, lengths = view.clock.starts[within], view.rows["interval_s"].to_numpy(float)[within]
    axis = {"type": "date", "range": _moments(view, [starts.min(), (starts + lengths).max()])}
    if view.clock.first is None or np.ptp(view.clock.days[within]) == 0:
        axis |= {"tickformat": "%H:%M", "hoverformat": "%H:%M"}
    else:
        axis |= {"hoverformat": "%a %-d %b %H:%M"}
    return charts.chart(view.words.heading(title), traces, axis, form, **options)


def _moments(view: PlanView, seconds: ArrayLike) -> list[str]:
    """Times on the plan's wall clock, as Plotly takes them."""
    midnight = np.datetime64(view.clock.first or _ANY_DAY, "s")
    return (midnight + np.asarray(seconds).astype("timedelta64[s]")).astype(str).tolist()
