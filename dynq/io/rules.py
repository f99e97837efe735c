"""Read a file of shift rules."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import date
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from dynq.control.evaluation.timeline import Timeline
from dynq.control.problem import Problem
from dynq.control.shifts.hours import Hours
from dynq.control.shifts.menu import Menu
from dynq.control.shifts.rules import Break, Days, Premium, Rules, Shift, Window
from dynq.errors import InputError
from dynq.io import toml
from dynq.io.files import File
from dynq.io.opening_hours import parse_days, parse_window
from dynq.io.toml import KEY, Fraction, Number, Seconds, SecondsOrZero, Table, Whole
from dynq.units import DAY, format_duration

RulesSource = File | Mapping[str, Any]

_MOST_MONEY, _MOST_KINDS = 1e9, 200


def _several(read: Callable[[Any, str], Any]) -> Callable[[Any], list[Any]]:
    """A list, or its items in one text with commas between."""

    def several(value: Any) -> list[Any]:
        items = (
            value.split(",")
            if isinstance(value, str)
            else value
            if isinstance(value, list | tuple)
            else [value]
        )
        if not items:
            raise ValueError(f"{KEY} is empty. Fill it in, or leave it out.")
        return [read(item, KEY) for item in items]

    return several


def _in_minutes(seconds: float) -> float:
    if abs(seconds - 60 * round(seconds / 60)) > 1e-6 or seconds > 7 * DAY:
        raise ValueError(
            f"{KEY} is {format_duration(seconds)}. Give whole minutes, like 30m or 7h30m, up to 7d."
        )
    return 60.0 * round(seconds / 60)


Span = Annotated[Seconds, AfterValidator(_in_minutes)]
Offset = Annotated[SecondsOrZero, AfterValidator(_in_minutes)]
Count = Annotated[Whole, Field(ge=0, le=10**7)]
Share = Annotated[Fraction, Field(ge=0, le=1)]
Money = Annotated[Number, Field(gt=0, le=_MOST_MONEY)]
Windows = Annotated[tuple[Window, ...], BeforeValidator(_several(parse_window))]
DayList = Annotated[Days, BeforeValidator(lambda value: frozenset().union(*_several(parse_days)(value)))]


class BreakTable(Table):
    near_misses: ClassVar = {"before": "latest", "until": "latest", "earliest": "after", "duration": "length"}

    after: Offset
    length: Span
    latest: Offset | None = None
    every: Span | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.latest is not None and self.latest < self.after:
            raise ValueError(f"{KEY}.latest is less than after. Both count from the start of the shift.")
        return self

    def value(self) -> Break:
        return Break(self.after, self.after if self.latest is None else self.latest, self.length, self.every)


class ShiftTable(Table):
    near_misses: ClassVar = {
        "duration": "length",
        "hours": "length",
        "earliest": "starts",
        "latest": "starts",
        "window": "starts",
        "min": "min_count",
        "max": "max_count",
        "cost_per_hour": "hourly",
        "wage": "hourly",
        "rate": "hourly",
    }

    name: Annotated[str, Field(min_length=1, max_length=100)]
    length: Span
    every: Span | None = None
    starts: Windows = ()
    days: DayList = None
    cost: Money | None = None
    hourly: Money | None = None
    breaks: tuple[BreakTable, ...] = ()
    min_count: Count = 0
    max_count: Count | None = None
    min_share: Share = 0.0
    max_share: Share = 1.0
    max_total: Count | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        shift = self.value()
        if self.cost is not None and self.hourly is not None:
            raise ValueError(f"{KEY} has both cost and hourly. Keep one.")
        if shift.min_count > shift.max_count or shift.min_share > shift.max_share:
            kind = "count" if shift.min_count > shift.max_count else "share"
            raise ValueError(f"{KEY}.min_{kind} is above max_{kind}. Change one of them.")
        if any(pause.latest + pause.length > shift.length for pause in shift.breaks):
            raise ValueError(
                f"{KEY}.breaks has one that can end after the shift. A length includes its breaks: "
                "lengthen the shift, or move the break."
            )
        if any(one.latest + one.length > other.after for one, other in pairwise(shift.breaks)):
            raise ValueError(f"{KEY}.breaks can overlap. Make each end before the next may begin.")
        if sum(pause.length for pause in shift.breaks) >= shift.length:
            raise ValueError(f"{KEY}.breaks take the whole shift. Shorten them.")
        return self

    def value(self) -> Shift:
        return Shift(
            self.name,
            self.length,
            self.cost or (self.hourly or 1.0) * self.length / 3600,
            self.every,
            self.starts,
            self.days,
            tuple(sorted((pause.value() for pause in self.breaks), key=lambda pause: pause.after)),
            self.min_count,
            math.inf if self.max_count is None else self.max_count,
            self.min_share,
            self.max_share,
            math.inf if self.max_total is None else self.max_total,
        )


class PremiumTable(Table):
    near_misses: ClassVar = {"factor": "extra", "rate": "extra", "from": "hours", "time": "hours"}

    extra: Annotated[Fraction, Field(ge=0, le=100)]
    hours: Windows = ((0.0, DAY),)
    days: DayList = None

    @model_validator(mode="after")
    def _lasts(self) -> Self:
        if any(first == last for first, last in self.hours):
            raise ValueError(f'{KEY}.hours has no length. Write a window like "22:00-06:00".')
        return self


class RulesFile(Table):
    shift: Annotated[tuple[ShiftTable, ...], Field(min_length=1, max_length=_MOST_KINDS)]
    premium: tuple[PremiumTable, ...] = ()
    overhang: bool = False

    @model_validator(mode="after")
    def _comparable(self) -> Self:
        names = [shift.name for shift in self.shift]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f'Two shifts are named "{twice[0]}". Rename one.')
        unpriced = [shift.name for shift in self.shift if shift.cost is None and shift.hourly is None]
        if 0 < len(unpriced) < len(names):
            raise ValueError(f'Shift "{unpriced[0]}" has no cost, but others do. Give it cost or hourly.')
        return self


def read_rules(source: RulesSource) -> Rules:
    """From a TOML file, or a mapping with the same keys. With no costs, a shift costs its hours."""
    file = toml.load(source, RulesFile)
    premiums = (Premium(each.extra, hours, each.days) for each in file.premium for hours in each.hours)
    return Rules(tuple(shift.value() for shift in file.shift), tuple(premiums), file.overhang)


def menus_for(problem: Problem, rules: Rules, name: str) -> list[Menu]:
    """The shifts that each team can work, at its own rate. `name` is what messages call the rules.

    Prices in the rules are those of the cheapest team. With none, a shift costs its hours at the team's rate.
    """
    system, menus = problem.system, []
    cheapest = min(team.hourly for team in system.teams) if has_prices(rules) else 1
    for team, timeline in zip(system.teams, system.team_timelines, strict=True):
        shifts = [replace(shift, cost=shift.cost * (team.hourly / cheapest)) for shift in rules.shifts]
        if timeline.closed.all():  # It has another team's hours, and may work none of the shifts.
            timeline = system.team_timelines[system.decided.sum(1).argmax()]
            shifts = [replace(shift, min_count=0, max_total=0) for shift in shifts]
        menus.append(Menu(replace(rules, shifts=tuple(shifts)), _hours_of(problem, timeline, rules, name)))
    return menus


def has_prices(rules: Rules) -> bool:
    return any(shift.cost != shift.length / 3600 for shift in rules.shifts)


def _hours_of(problem: Problem, timeline: Timeline, rules: Rules, name: str) -> Hours:
    demand, (day, dated, _) = problem.demand, problem.demand.start[0].partition("T")
    first = date.fromisoformat(day) if dated else None
    days = [shift.days for shift in rules.shifts] + [premium.days for premium in rules.premiums]
    if first is None and any(days):
        raise InputError(
            f"{name} has a rule for certain days, but {problem.place()} has no dates. "
            "Add dates to the forecast, or take days out of the rules."
        )
    ends = demand.clock_s + demand.interval_s
    return Hours(demand.clock_s, ends, ~timeline.closed[timeline.rows], first, timeline.cyclic)
