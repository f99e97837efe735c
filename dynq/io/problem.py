"""From forecasts and options to a `Problem`. Input is checked here, once, and becomes typed values."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from dynq.control.problem import Problem, filled_forward
from dynq.domain.demand import Demand, Flags, Floats, QueueDemand
from dynq.domain.goal import Goal, State, Targets
from dynq.domain.opening import Rows, closed_rows, has_patients
from dynq.domain.operation import Operation, QueueRules
from dynq.errors import InputError, Place
from dynq.io import reader
from dynq.io.alignment import align
from dynq.io.forecast import KEEP_FREE_COLUMN, MOST_KEPT_FREE, PRIORITY_COLUMN, Forecast
from dynq.io.given_staff import GivenStaff
from dynq.io.opening_hours import gap_before_repeat, open_rows
from dynq.io.settings import Settings, parse_options, settle, unused_settings, with_common_rules
from dynq.schema.option import declared, flag
from dynq.schema.reading import ReadOptions
from dynq.text import quoted
from dynq.units import DAY

if TYPE_CHECKING:
    from dynq.io.sharing import Sharing

T = TypeVar("T")


class Request(NamedTuple):
    """The queues that are planned together: one with agents of its own, or all that share teams.

    Attributes:
        parsed: The options, from `parse_options`.
        team_rows: The plan's rows for teams, if it has any.
        checks_staff: Whether the file's staff is to be checked, and not chosen.
    """

    forecasts: list[Forecast]
    parsed: Mapping[str, Any]
    sharing: "Sharing | None" = None
    team_rows: tuple[Forecast, ...] = ()
    checks_staff: bool = False


class Given(NamedTuple):
    """A problem, and what a summary must say of the input behind it.

    Attributes:
        staff: As the file gives it: for each team, or else for each queue.
        forecasts: Each queue's, on the rows of all of them.
        unused: The columns and options that have no effect, as phrases.
    """

    problem: Problem
    staff: list[GivenStaff]
    forecasts: list[Forecast]
    unused: list[str]

    @property
    def people(self) -> np.ndarray | None:
        """Those scheduled for each team, if the agents were worked out from them."""
        if not self.staff or any(own.agents is not None for own in self.staff):
            return None
        people = np.ceil(np.nan_to_num([own.scheduled for own in self.staff])).astype(np.int64)
        return people if len(people) == len(self.problem.operation.teams) else people.sum(0)[None]


def read_requests(
    source: reader.Source, options: Mapping[str, Any], checks_staff: bool
) -> tuple[list[Request], reader.Reading]:
    """`options` are `ForecastOptions` and `TeamOptions`, as the user wrote them."""
    shared = options.get("teams") is not None or bool(options.get("pool"))
    if options.get("priority") and not shared:
        raise InputError("--priority is for queues that share their agents. Add --pool, or --teams FILE.")
    parsed = parse_options(options)
    reading = reader.load(
        source,
        ignore_aht="aht" in parsed,
        ignore_agents=not checks_staff,
        **{name: options[name] for name in declared(ReadOptions) if name in options},
    )
    if not shared:
        if reading.teams:
            raise InputError(
                f"{reading.teams[0].source} is a plan for teams. Give its --teams FILE, or --pool.",
                teams=(),
                pool=(),
            )
        return [Request([each], parsed, checks_staff=checks_staff) for each in reading.forecasts], reading
    for name, why in reading.failures.items():
        raise InputError(f"Queue {quoted(name)} shares its agents, so it cannot be left out. {why}")
    # Only a file of teams needs pydantic, which is slow to import.
    from dynq.io.sharing import read_sharing

    sharing = read_sharing(reading.forecasts, options)
    return [Request(reading.forecasts, parsed, sharing, tuple(reading.teams), checks_staff)], reading


def load_problem(source: reader.Source, checks_staff: bool = False, **options: Any) -> Problem:
    """That of a forecast with one queue, or whose queues share teams."""
    (request,), _ = read_requests(source, options, checks_staff)
    return read_problem(request).problem


def read_problem(request: Request) -> Given:
    forecasts, recorded = align(request.forecasts)
    sharing, first = request.sharing, forecasts[0]
    own_options = sharing.options if sharing else [{}]
    parsed = _for_each_queue(request, forecasts, own_options)
    settings = with_common_rules(forecasts, list(map(settle, forecasts, parsed)))
    priorities, (kept, unkept) = sharing.priorities if sharing else [1], _kept_free(request, forecasts)
    rules = tuple(
        _filled(QueueRules, own, name=forecast.queue, priority=priority, keep_free=keep_free)
        for own, forecast, priority, keep_free in zip(settings, forecasts, priorities, kept, strict=True)
    )
    operation = (
        Operation(rules, sharing.teams, sharing.priced, sharing.called) if sharing else Operation(rules)
    )
    targets = tuple(_filled(Targets, own) for own in settings)
    rows = [
        Rows(first.elapsed_s, first.interval_s, each.volume, _handle_times(each, own.get("aht")))
        for each, own in zip(forecasts, parsed, strict=True)
    ]
    staff = _given_staff(request, forecasts, operation) if request.checks_staff else []

    def opened(has_agents: list[Flags | None]) -> list[tuple[Flags, Flags]]:
        return list(map(_closed_and_standby, forecasts, rows, rules, targets, settings, has_agents))

    hours = opened([None] * len(rules))
    if staff:
        hours = opened(_staffed_rows(staff, operation, [closed for closed, _ in hours]))
    queues = tuple(
        _filled(
            QueueDemand, own, volume=each.volume, aht=each.aht, closed=closed, standby=standby, recorded=has
        )
        for own, each, (closed, standby), has in zip(settings, rows, hours, recorded, strict=True)
    )
    gap = max(gap_before_repeat(first, own.open) if own.carries else 0.0 for own in rules)
    demand = Demand(first.source, first.start, first.elapsed_s, first.clock_s, first.interval_s, queues, gap)
    state = State(tuple(own.get("present") for own in settings), _start(demand, rules, settings))
    committed = _committed(staff, demand, operation) if staff else None
    unused = [phrase for each in map(unused_settings, forecasts, parsed, settings) for phrase in each]
    for name in request.parsed.keys() - {"threshold"}:
        if all(name in own for own in own_options):
            unused.append(f"{flag(name)}, since every [[queue]] has its own")
    unused += unkept
    if sharing is None and PRIORITY_COLUMN in first.carried:
        unused.append(f"column {quoted(PRIORITY_COLUMN)}, which is for --pool or --teams")
    return Given(
        Problem(demand, operation, Goal(targets, committed=committed), state), staff, forecasts, unused
    )


def _for_each_queue(
    request: Request, forecasts: list[Forecast], own_options: list[Settings]
) -> list[Settings]:
    """The options in force. Of queues that share teams, a distribution of patience is for those that have one."""
    parsed = [dict(request.parsed) | own for own in own_options]
    patient = [
        own.get("patience") is None and np.isnan(forecast.carried.get("patience_s", np.nan)).all()
        for forecast, own in zip(forecasts, parsed, strict=True)
    ]
    for own, given, never_leaves in zip(parsed, own_options, patient, strict=True):
        if never_leaves and not all(patient) and "patience_distribution" not in given:
            own.pop("patience_distribution", None)
    return parsed


def _filled(kind: type[T], settings: Settings, **others: Any) -> T:
    """A domain value with each of its fields that is named as a setting."""
    names = {field.name for field in dataclasses.fields(kind)}  # type: ignore[arg-type]
    return kind(**{name: settings[name] for name in names & settings.keys()}, **others)


def _kept_free(request: Request, forecasts: list[Forecast]) -> tuple[list[Floats | None], list[str]]:
    """For each queue, the agents to keep free in each row, if that is given. Then the phrases for any not used.

    The file of teams overrides a column. A plan's own column is chosen again with its staff.
    """
    sharing, found, unused = request.sharing, list[Floats | None](), []
    for index, forecast in enumerate(forecasts):
        column = forecast.carried.get(KEEP_FREE_COLUMN, np.full(len(forecast.start), np.nan))
        in_file, kept = ~np.isnan(column), np.nan_to_num(column)
        if (bad := (kept < 0) | (kept > MOST_KEPT_FREE) | (kept % 1 > 0)).any():
            cause = f"keep_free is {kept[bad][0]:g}. Give a whole number from 0 to {MOST_KEPT_FREE:,}."
            raise InputError(cause).at(forecast.place(int(bad.argmax())))
        own = sharing.keep_free[index] if sharing else None
        uses_column = (
            sharing and own is None and (request.checks_staff or "plan_format" not in forecast.carried)
        )
        if in_file.any() and not uses_column and (kept != own).any():
            unused.append(f"column {quoted(KEEP_FREE_COLUMN)}")
        if own is not None:
            found.append(np.full(len(kept), float(own)))
        else:
            found.append(kept if uses_column and in_file.any() else None)
    for queue, own_kept in enumerate(found if sharing else []):
        others = (
            (other for team in sharing.teams if queue in team.queues for other in team.queues)
            if sharing
            else ()
        )
        if np.any(own_kept) and all(np.any(found[other]) for other in others):
            unused.append(
                f"keep_free of {quoted(forecasts[queue].queue)}, whose teams have no other queue to keep agents for"
            )
    return found, unused


def _handle_times(forecast: Forecast, option: float | None) -> Floats:
    if option is not None:
        return np.full(len(forecast.start), option)
    if forecast.aht_s is None or np.isnan(forecast.aht_s).all():
        raise InputError(f"{forecast.place()} has no handle times. Give --aht, such as --aht 4m.")
    return filled_forward(forecast.aht_s)


def _asked_start(rules: QueueRules, settings: Settings) -> str | None:
    return settings.get("start", "empty" if "present" in settings else "cyclic" if rules.carries else None)


def _closed_and_standby(
    forecast: Forecast,
    rows: Rows,
    rules: QueueRules,
    targets: Targets,
    settings: Settings,
    has_agents: Flags | None,
) -> tuple[Flags, Flags]:
    """`has_agents` is None while the staff is still to be chosen."""
    if rules.open is not None:
        is_open = open_rows(forecast, rules.open)
        return ~is_open, is_open & (rows.volume == 0)
    standby = np.zeros(len(rows.volume), bool)
    if rules.is_ward:
        in_use = has_patients(
            rows, settings.get("present", 0), _asked_start(rules, settings), targets.longest_good_wait
        )
        # A plan with no beds in such a row has closed the ward there. Its summary warns of that.
        standby = (rows.volume == 0) & (in_use if has_agents is None else in_use & has_agents)
    return closed_rows(rows, standby if has_agents is None else has_agents), standby


def _start(demand: Demand, rules: tuple[QueueRules, ...], settings: list[Settings]) -> str:
    """Unless one is asked for, it is steady if some queue never closes for a day or more, and otherwise empty."""
    asked = {start for start in map(_asked_start, rules, settings) if start is not None}
    given = {own["start"] for own in settings if "start" in own}
    if len(given) > 1:
        raise InputError("the queues differ in --start, but queues that share teams keep one rule.").at(
            Place(demand.source)
        )
    if asked:
        return given.pop() if given else "empty" if "empty" in asked else "cyclic"
    unbroken = (
        np.diff(demand.elapsed_s) - demand.interval_s[:-1] <= 1e-3
    ).all() and demand.interval_s.sum() >= DAY
    return "steady" if unbroken and any(not queue.closed.any() for queue in demand.queues) else "empty"


def _given_staff(request: Request, forecasts: list[Forecast], operation: Operation) -> list[GivenStaff]:
    """Each team's. A queue's own, or each of a pool's queues', if the plan has no rows for teams."""
    source, count = forecasts[0].source, len(forecasts[0].start)
    shrinkage = np.array([rules.shrinkage_in(count) for rules in operation.queues])
    if request.sharing and request.team_rows:
        from dynq.io.sharing import team_rows

        given = team_rows(list(request.team_rows), request.sharing, forecasts[0])
        staff = [
            GivenStaff.of(rows, Place(source, team=team.name), shrinkage[list(team.queues)].max(0))
            for rows, team in zip(given, operation.teams, strict=True)
        ]
    else:
        staff = [
            GivenStaff.of(rows, rows.place(), own) for rows, own in zip(forecasts, shrinkage, strict=True)
        ]
        if operation.has_teams and (None in staff or len(operation.teams) > 1):
            raise InputError(
                f"{source} has no rows for teams. Add rows with a team, a start and agents, and a blank queue, or "
                "make a plan with dynq staff --teams FILE -o plan.csv."
            )
    if None in staff:
        raise InputError(
            f"{forecasts[0].place()} has no agents column. Add one, name it with --agents-column or "
            "--scheduled-column, or make a plan with dynq staff -o plan.csv."
        )
    return [own for own in staff if own is not None]


def _staffed_rows(staff: list[GivenStaff], operation: Operation, closed: list[Flags]) -> list[Flags | None]:
    """Where each queue is open because it has agents. `closed` is where it would be if they were still to be chosen.

    Agents who are there for another of their team's queues do not open one that is closed. Nor do those of a
    team that has a queue with opening hours, since they would then serve that queue outside its hours.
    """
    if staff[0].whose.team is None:
        return [own.on_duty > 0 for own in staff]
    staffed = np.zeros(np.shape(closed), bool)
    for own, team in zip(staff, operation.teams, strict=True):
        theirs = np.array(closed)[list(team.queues)]
        may_open = all(operation.queues[queue].open is None for queue in team.queues)
        staffed[list(team.queues)] |= (own.on_duty > 0) & (~theirs | (theirs.all(0) & may_open))
    return list(staffed)


def _committed(staff: list[GivenStaff], demand: Demand, operation: Operation) -> np.ndarray:
    """A team must have a number wherever it is open. A pool may also be the sum of its queues' agents."""
    if operation.has_teams and staff[0].whose.team is None:
        return np.sum([own.whole(True, demand.start) for own in staff], 0)[None]
    closed = np.array([queue.closed for queue in demand.queues])
    teams = zip(staff, operation.teams, strict=True)
    return np.array(
        [own.whole(np.all(closed[list(team.queues)], axis=0), demand.start) for own, team in teams]
    )
