"""Put a table's times and figures together as a forecast for each queue."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dynq.errors import InputError, IsALog
from dynq.io.forecast import Forecast
from dynq.io.reader.forecasts import figures
from dynq.io.reader.forecasts.figure_columns import FigureColumns, choose_figure_columns
from dynq.io.reader.forecasts.regroup import IntervalRows, regroup
from dynq.io.reader.forecasts.unused import unused_columns, unused_options
from dynq.io.reader.limits import MOST_INTERVALS, MOST_LOAD, within
from dynq.io.reader.notes import Notes
from dynq.io.reader.settings import ReadSettings
from dynq.io.reader.table.columns import Column, DataTable, named
from dynq.io.reader.table.queues import Rows, split_queues, wanted, without_sum
from dynq.io.reader.table.roles import STAFF, Roles, assign_roles, role
from dynq.io.reader.times.intervals import find_intervals
from dynq.io.reader.times.row_times import RowTimes, find_row_times
from dynq.schema.option import flag
from dynq.text import count, quoted
from dynq.units import DAY


@dataclass(frozen=True)
class Reading:
    """A source as the reader understood it.

    Attributes:
        assumptions: The guesses made, as sentences for a summary.
        failures: In a file of several queues, the message for each one with bad input.
        account: How it was read, as sentences.
        teams: In a plan for teams, each team's agents, as a forecast of no volume under the team's name.
        unused: The columns and options that had no effect, as phrases for a summary.
    """

    forecasts: list[Forecast]
    assumptions: list[str]
    failures: dict[str, str]
    account: list[str] = dataclasses.field(default_factory=list)
    teams: list[Forecast] = dataclasses.field(default_factory=list)
    unused: list[str] = dataclasses.field(default_factory=list)


def read_forecasts(
    table: DataTable, settings: ReadSettings, notes: Notes, unwanted: Sequence[str] = (), strict: bool = False
) -> Reading:
    """Columns with the `unwanted` roles are not read. A bad queue fails alone, unless `strict`."""
    within(MOST_INTERVALS, table.height, table.source, "intervals")
    figures.check_format(table)
    table, staffing = _without_teams(table)
    teams = _teams(staffing, settings, notes) if staffing and "agents" not in unwanted else []
    if staffing:  # An option that names the staff's column is for the teams' rows.
        settings = settings.but(agents_column=None, scheduled_column=None)
    roles = {role: columns for role, columns in assign_roles(table, settings).items() if role not in unwanted}
    _refuse_log(table, roles, settings)
    timing = find_row_times(table, roles, settings, notes)
    queues, spare = _queues(table, roles, timing, unwanted, settings, notes)
    if "handle" not in unwanted and not any(measures.handle for measures, _ in queues.values()):
        for option in ("aht_unit", "aht_is"):
            if getattr(settings, option):
                raise InputError(
                    f"{table.source} has no handle times for {flag(option)}. Name the --aht-column."
                )
    forecasts, failures, room, length = [], {}, MOST_INTERVALS, settings.interval
    for name, (measures, rows) in queues.items():
        try:
            found = _intervals(timing.take(rows), measures.take(rows), length, settings, notes)
            spread = found.axis.length[(found.volume > 0) & (found.axis.length > (length or np.inf))].max(
                initial=0
            )
            found = regroup(found, length, table.source, room, notes) if length else found
        except InputError as error:
            failures[name or ""] = error
        else:
            room -= len(found.volume)
            forecast = found.axis.forecast(table.source, name, found.volume, found.aht, found.carried)
            forecasts.append(dataclasses.replace(forecast, spread_from_s=float(spread)))
    for name, failure in failures.items():
        if not forecasts:
            raise failure
        if strict:
            raise InputError(f"Queue {quoted(name)} in {failure}", **failure.choices)
    unused = unused_columns(table, spare, settings) + unused_options(table, roles, timing, unwanted, settings)
    if staffing and not teams:
        unused.append("the rows of the teams")
    elif staffing:
        unused += _misplaced(table, staffing)
    messages = {name: str(failure) for name, failure in failures.items()}
    return Reading(forecasts, notes.assumptions, messages, notes.account(), teams, unused)


def _without_teams(table: DataTable) -> tuple[DataTable, DataTable | None]:
    """The rows of the queues, and those of a plan that have a team and no queue, if there are any."""
    own = {column.name: column for column in table.columns}
    if not own.keys() >= {"queue", "team"} or own.keys().isdisjoint(STAFF):
        return table, None
    of_team = (own["team"].cells != "") & (own["queue"].cells == "")
    if not of_team.any() or of_team.all():
        return table, None
    queues = table.take(~of_team)
    kept = [column for column in queues.columns if column.sample or column.name not in ("team", *STAFF)]
    return dataclasses.replace(queues, columns=kept), table.take(of_team)


def _misplaced(queues: DataTable, teams: DataTable) -> list[str]:
    """Phrases for what a plan for teams has in the wrong kind of row."""
    return [
        f"column {quoted(column.name)} in the rows of {whose}"
        for table, whose, names in ((queues, "queues", STAFF), (teams, "teams", ("volume", "keep_free")))
        for column in table.columns
        if column.name in names and (column.cells != "").any()
    ]


def _teams(table: DataTable, settings: ReadSettings, notes: Notes) -> list[Forecast]:
    kept = [c for c in table.columns if c.name in ("team", *STAFF) or role(c.header) in ("when", "length")]
    nobody = dataclasses.replace(kept[0].holding([0.0] * table.height), name="volume", position=0)
    own = settings.but(
        queue=None, queue_column="team", volume_column=None, aht_column=None, ignore_column=None
    )
    table = dataclasses.replace(table, columns=[*kept, nobody])
    notes.tell(f"Teams: {count(table.height, 'row')} with a team and no queue.")
    return read_forecasts(
        table, own, Notes(assumptions=notes.assumptions), ("handle",), strict=True
    ).forecasts


def _refuse_log(table: DataTable, roles: Roles, settings: ReadSettings) -> None:
    counts = settings.volume_column or roles.keys() & {"offered", "volume"}
    if not counts and any(
        column.header.has("outcome") and not column.header.others for column in table.columns
    ):
        raise IsALog(
            f"{table.source} looks like a log of single calls. Make a forecast of it with dynq fit, or name its "
            "--volume-column."
        )


def _queues(
    table: DataTable,
    roles: Roles,
    timing: RowTimes,
    unwanted: Sequence[str],
    settings: ReadSettings,
    notes: Notes,
) -> tuple[dict[str | None, tuple[FigureColumns, Rows]], list[Column]]:
    """The columns and rows of each queue that is wanted, and the columns that none of them uses."""
    notes.tell(f"Time: {named(timing.used)}.")
    measured = choose_figure_columns(table, roles, settings, notes)
    when = [v for part in (timing.date, timing.time) if part for v in (part.day, part.seconds, part.offset)]
    queues, used = split_queues(table, roles, when, settings, notes)
    found = {}
    for title, measures in measured.items():
        measures = measures.without(unwanted)
        used += measures.columns
        notes.tell(f"Volume: {' plus '.join(map(str, measures.volume))}.")
        if measures.carried:
            notes.tell(f"Carried along: {named(list(measures.carried.values()))}.")
        measures = measures.map(lambda column: table.with_decimal(column, settings, notes))
        for name, rows in without_sum(queues, measures.volume[0], notes).items():
            found[" / ".join(filter(None, [name, title])) or None] = measures, rows
    positions = {column.position for column in used + timing.used}
    if unused := [column for column in table.columns if column.position not in positions]:
        notes.tell(f"Not used: {named(unused)}.")
    return wanted(found, table.source, settings), unused


def _intervals(
    timing: RowTimes, measures: FigureColumns, lone: float | None, settings: ReadSettings, notes: Notes
) -> IntervalRows:
    carried = {
        name: figures.carried(name, column, measures.carried, notes)
        for name, column in measures.carried.items()
    }
    volume = np.sum([figures.counts(column, settings, notes) for column in measures.volume], axis=0)
    axis, order = find_intervals(timing, volume, lone, settings, notes)
    measures, volume = measures.take(order), volume[order]
    source = measures.volume[0]
    period = source.header.period if source.header.has("per") else None
    # Months differ in length, and so do days when the clocks change.
    if period and not np.allclose(axis.length, period, rtol=0.09 * (period >= DAY)):
        volume = volume * axis.length / period
        notes.assume(f"{source.subject} is a rate, and is multiplied by each interval's length.")
    aht = None
    if measures.handle:
        daily = bool(np.median(axis.length) >= DAY)
        aht = figures.handle_times(measures.handle, volume, measures.answered, daily, settings, notes)
    if aht is not None:
        problem = f"with its handle time would keep over {MOST_LOAD:,.0f} agents busy. Check the units."
        source.refuse(volume * aht / axis.length > MOST_LOAD, problem)
    carried = {name: values[order] for name, values in carried.items()}
    for name in sorted(figures.VARYING & carried.keys()):
        if "plan_format" not in carried:  # In a plan, dynq has left it blank where it was not set.
            carried[name] = figures.without_blanks(measures.carried[name], carried[name], settings, notes)
        if np.isnan(carried[name]).any():
            notes.assume(f"Where {measures.carried[name]} is blank, it is taken as not set.")
    if "agents" in carried and 0 < np.isnan(carried["agents"]).mean() < 1:
        column = measures.carried["agents"]
        notes.assume(
            f"{column.subject} has blanks among its figures, and those intervals have no number of agents."
        )
    return IntervalRows(axis, volume, aht, carried)
