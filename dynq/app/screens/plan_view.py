"""One queue or team of a plan, on one day or on all: its figures and its tables."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dynq.app.exchange import KeyFigure, Picker, ShownTable
from dynq.app.screens.common import MOST_FIGURES, measure_headings, shown_table
from dynq.reporting.pages.page import Heading, PageTable
from dynq.reporting.pages.plan import busiest_day
from dynq.reporting.pages.shifts import SHIFT_COLUMNS
from dynq.reporting.plots.plan import services
from dynq.reporting.results import Results
from dynq.reporting.wallclock import time_of_day, wall_clock
from dynq.schema.measures import MEASURES
from dynq.schema.vocabulary import capitalised

# A longer table is shown a day at a time.
MOST_ROWS = 400
_ALL_DAYS = "All days"
_COLUMNS = {
    "start": Heading("Start"),
    "volume": Heading("{words.calls}", ".6g"),
    "agents": Heading("{words.agents}", ".0f"),
    "scheduled": Heading("To schedule", ",.0f"),
    "backlog": Heading("Waiting at the end", ",.0f"),
}


def owners(table: pd.DataFrame) -> pd.Series:
    """The queue or the team of each row. It is blank in a plan for one queue that has no name."""
    names = table.reindex(columns=["queue", "team"]).fillna("").astype(str)
    return names["queue"].where(names["team"] == "", "Team " + names["team"])


def row_names(table: pd.DataFrame) -> pd.Series:
    """What an edit calls each row. It is the same in a forecast and in its plan."""
    return (owners(table) + " " + table["start"]).str.strip()


class PlanView:
    """The part of a plan that is picked.

    Attributes:
        name, rows, clock: The queue or team, its rows of the plan, and their times.
        result: That of the plan that it belongs to.
        staffing: The rows that have its agents, by owner: its own, or for a queue that shares teams, all of theirs.
        shifts: Those agents' shifts, if there are any.
        day: Counted from 0, or None for all days.
        services: The measures that have targets.
    """

    def __init__(
        self, results: Results, plan: pd.DataFrame, shifts: pd.DataFrame | None, picks: Mapping[str, str]
    ) -> None:
        groups = {str(name): rows for name, rows in plan.groupby(owners(plan), sort=False)}
        self._names = list(groups)
        self.name = picks["show"] if picks.get("show") in groups else self._names[0]
        own = groups[self.name]
        self.rows = own.loc[:, own.notna().any()]
        teams = {name: rows for name, rows in groups.items() if rows["agents"].notna().all()}
        self.staffing = {self.name: self.rows} if "agents" in self.rows else teams
        self.shifts = None if shifts is None else shifts[owners(shifts).isin(list(self.staffing))]
        self.result = next(each for each in results.each if each.name in (None, self.name))
        operation, self.words, self.clock = (
            self.result.problem.operation,
            self.result.words,
            wall_clock(self.rows["start"]),
        )
        # The place of what is picked among the queues or the teams.
        self._queue = next(
            (k for k, queue in enumerate(operation.queues) if (queue.name or "") == self.name), None
        )
        self._team = next(
            (k for k, team in enumerate(operation.teams) if f"Team {team.name}" == self.name), None
        )
        self._days = {self.clock.day_name(day): int(day) for day in np.unique(self.clock.days)}
        self.day = self._days.get(picks.get("day", ""))
        self.services = [one for one in services(self.rows) if {"volume", *one.columns} <= set(self.rows)]
        self.has_daily_targets = "target_per" in self.rows and self.rows["target_per"].iloc[0] == "day"

    def rows_on(self, day: int | None) -> NDArray[np.bool_]:
        return np.full(len(self.rows), True) if day is None else self.clock.days == day

    def shifts_on(self, day: int | None) -> pd.DataFrame:
        """Those that start on a day. With no day, or no dates, it is all of them."""
        if self.shifts is None:
            return pd.DataFrame()
        when = None if day is None else self.clock.date(day)
        return self.shifts[self.shifts["start"].str.startswith(str(when or ""))]

    def pickers(self) -> list[Picker]:
        day = _ALL_DAYS if self.day is None else self.clock.day_name(self.day)
        found = [Picker("show", self._names, self.name)] * (len(self._names) > 1)
        return found + [Picker("day", [_ALL_DAYS, *self._days], day)] * (len(self._days) > 1)

    def figures(self) -> list[KeyFigure]:
        """Over all the days."""
        return [*self._staff_figures(), *self._service_figures()][:MOST_FIGURES]

    def tables(self) -> list[ShownTable]:
        day, note = self.day, "Type over a number in a box to see what that does."
        if day is None and len(self.rows) > MOST_ROWS:
            day = busiest_day(self.rows.reindex(columns=["volume"], fill_value=0), self.clock)
            note += " This is the busiest day: pick another above."
        within, when = self.rows_on(day), "" if day is None else f" on {self.clock.day_name(day)}"
        rows, missed = self.rows[within], self._missed()[within]
        starts = [time_of_day(start) for start in self.clock.starts[within]]
        if day is None and len(self._days) > 1:
            days = (self.clock.day_name(int(day), "%a {} %b") for day in self.clock.days)
            starts = [f"{day} {start}".replace(" ", "\xa0") for day, start in zip(days, starts, strict=True)]
        note += " ✗ marks a miss of the target." * bool(missed.any())
        intervals = PageTable(
            f"Each interval{when}", rows.assign(start=starts), self._columns(), marked=list(missed), note=note
        )
        editable = ["volume", "agents"] if self.shifts is None else ["volume"]
        found = [shown_table(intervals, editable, row_names(rows).tolist())]
        if len(shifts := self.shifts_on(day)):
            times = {name: shifts[name].str[:16].str.replace("T", " ") for name in ("start", "end")}
            columns = {"team": Heading("Team")} | SHIFT_COLUMNS
            found.insert(0, shown_table(PageTable(f"The shifts{when}", shifts.assign(**times), columns)))
        return found

    def _staff_figures(self) -> Iterator[KeyFigure]:
        totals, hours = self.result.totals, f"{capitalised(self.words.agent)} hours"
        teams = slice(None) if self._team is None else [self._team]
        whose = ", all teams" if self.name not in self.staffing else ""
        if self.shifts is not None:
            yield KeyFigure(f"Shifts{whose}", float(self.shifts["count"].sum()), ",.0f")
            yield KeyFigure(f"Cost{whose}", float(totals.costs[teams].sum()), ",.0f")
        yield KeyFigure(f"{hours}{whose}", round(float(totals.hours[teams].sum()), 2), ",.10g")
        if self.shifts is None:
            peak = totals.peak if self._team is None else totals.peaks[self._team]
            yield KeyFigure(f"Peak {self.words.agents}{whose}", float(peak), ",.0f")
            if self.result.problem.shrinkage[teams].any():
                to_schedule = round(float(totals.scheduled_hours[teams].sum()), 2)
                yield KeyFigure(f"Hours to schedule{whose}", to_schedule, ",.10g")

    def _service_figures(self) -> Iterator[KeyFigure]:
        if self._queue is None or not self.result.totals.calls[self._queue]:
            return
        overall, headings = self.result.totals.overall[self._queue], measure_headings(self.rows, self.words)
        for name, measure in MEASURES.items():
            # The agents of a queue that shares teams are not its own, and neither is their occupancy.
            of_others = measure.over == "staffed" and "agents" not in self.rows
            untargeted = name == "delay_probability" and name not in self.services[0].columns
            if measure.column in headings and not (of_others or untargeted):
                label, unit = (
                    headings[measure.column].heading.removesuffix(" (s)"),
                    "" if measure.is_share else "s",
                )
                yield KeyFigure(label, float(getattr(overall, name)), measure.form, unit)

    def _columns(self) -> dict[str, Heading]:
        """Those that say something."""
        columns = {
            name: one._replace(heading=self.words.heading(one.heading)) for name, one in _COLUMNS.items()
        }
        columns |= measure_headings(self.rows, self.words)
        if "agents" in self.rows and self.rows["scheduled"].equals(self.rows["agents"]):
            del columns["scheduled"]
        return columns

    def _missed(self) -> NDArray[np.bool_]:
        if self._queue is None:
            return np.full(len(self.rows), False)
        return self.result.totals.missed[self._queue, self.result.problem.demand.queues[self._queue].recorded]
