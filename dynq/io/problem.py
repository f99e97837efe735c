"""One queue's forecast and settings, checked and laid out for the model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dynq.control.evaluation.goal import Goal
from dynq.control.evaluation.opening import has_patients, on_standby
from dynq.control.evaluation.simulated import refuse_if_too_long, why_simulated
from dynq.control.evaluation.targets import Target
from dynq.control.evaluation.timeline import Floats, Staff, Timeline, lay_out
from dynq.control.evaluation.uncertainty import Uncertainty
from dynq.errors import InputError
from dynq.io.forecast import Forecast
from dynq.io.given_staff import given_agents, whole_agents
from dynq.io.opening_hours import gap_before_repeat, open_rows, seconds_open
from dynq.io.settings import Columns, place, pointing_to, settle, unused_settings
from dynq.models.birth_death import Rates
from dynq.models.distributions import EXPONENTIAL
from dynq.schema.option import flag
from dynq.schema.planning import BOUNDS, CONTROLS
from dynq.text import amount
from dynq.units import DAY, format_duration

DEFAULT_THRESHOLD = 20.0
MOST_LOAD = 30_000
# The most intervals that a wait as long as the threshold may span.
MOST_CROSSINGS = 64


@dataclass(frozen=True)
class StaffingProblem:
    """All that a command needs to know of one queue.

    Attributes:
        aht: The handle time of each row, with none missing.
        settings: Those in force, by the names of `SETTINGS`, with a value for each row.
        unused: The columns and options that have no effect, as phrases for a summary.
    """

    forecast: Forecast
    aht: Floats
    settings: Columns
    timeline: Timeline
    goal: Goal
    uncertainty: Uncertainty
    unused: tuple[str, ...] = ()

    @property
    def shrinkage(self) -> Floats:
        return _shrinkage(self.forecast, self.settings)

    @property
    def is_ward(self) -> bool:
        return "words" in self.settings and self.settings["words"][0] == "patients"

    @property
    def holds_patients(self) -> NDArray[np.bool_]:
        """For each row, whether it is a ward's and begins with patients there. Opening hours make it no ward."""
        if not self.is_ward or "open" in self.settings:
            return np.zeros(len(self.aht), bool)
        timeline, forecast = self.timeline, self.forecast
        rates = timeline.at(timeline.rows, 0)
        return has_patients(
            rates,
            forecast.elapsed_s,
            forecast.interval_s,
            timeline.present,
            timeline.start,
            timeline.threshold,
        )

    @property
    def merely_stops(self) -> bool:
        """Whether the forecast's end is no closing: the queue goes on, as a ward's does."""
        return self.timeline.round_the_clock or (self.is_ward and not self.timeline.closed[-1])

    @property
    def open_without_rows(self) -> float:
        """The seconds of the opening hours for which the forecast has no row, and the plan therefore no agents."""
        if "open" not in self.settings:
            return 0.0
        forecast, gaps = self.forecast, np.flatnonzero(self.timeline.row < 0)
        starts = (forecast.clock_s + forecast.interval_s)[self.timeline.row[gaps - 1]]
        return float(
            seconds_open(forecast, self.settings["open"][0], starts, self.timeline.length[gaps]).sum()
        )

    def where(self, segment: int) -> str:
        """The start of a segment that has a row, as a sentence gives it."""
        return self.forecast.start[self.timeline.row[segment]].replace("T", " ")

    def per_day(self) -> "StaffingProblem":
        """The same with its targets held over each day, if it has any."""
        if not BOUNDS.keys() & self.settings.keys():
            return self
        settings = self.settings | {"per": np.full(len(self.aht), "day")}
        return replace(self, settings=settings, goal=_goal(_first(settings)))

    def require_goal(self) -> None:
        if not self.goal:
            raise InputError(
                "There is no target. Give one, such as --service-level 80/20s, --asa 15s or --abandonment 3%."
            )
        names = {target.name for target in self.goal.each + self.goal.daily}
        if names == {"abandonment"} and not self.timeline.loses_customers:
            raise InputError(
                "--abandonment is the only target, but with no patience nobody hangs up, so one agent would "
                "meet it. Give --patience, such as --patience 5m."
            )
        if self.timeline.carry:
            self._check_closures_allow_the_goal()

    def _check_closures_allow_the_goal(self) -> None:
        """Work that arrives while closed waits for the opening, however many agents there are."""
        timeline = self.timeline
        longest = np.where(timeline.volume > 0, timeline.until_opening(), 0)
        clock = longest * (not timeline.business_hours)
        late = np.clip((clock - timeline.threshold) / timeline.length, 0, 1)
        least: dict[str, np.ndarray] = {
            "service_level": late,
            "delay_probability": longest > 0,
            "asa": clock - timeline.length / 2,
        }
        for target in self.goal.guarded().each:
            if (lost := least.get(target.name, np.zeros(1)) > target.allowance).any():
                segment, closed = int(lost.argmax()), format_duration(longest.max())
                remedy = f"a threshold over {closed}" if target.name == "service_level" else "another target"
                raise InputError(
                    f"{place(self.forecast, int(timeline.row[segment]))}: work that arrives then waits up to "
                    f"{format_duration(longest[segment])} for the next opening, so no staff can meet "
                    f"{flag(target.name)}. Give --business-hours, {remedy}, or longer opening hours."
                )

    def require_opening(self) -> None:
        """Refuse a start with people present, if nobody would ever serve them."""
        if self.timeline.present and self.timeline.closed.all():
            raise InputError(
                f"{place(self.forecast)}: no row has arrivals or agents, so it is closed throughout, and the "
                f"{self.timeline.present:,} of --present would never be served. Give the opening hours, such as "
                "--open 08:00-18:00, or --words patients for a ward."
            )

    def agents(self) -> Staff:
        """The agents in each row of a plan."""
        forecast = self.forecast
        given = given_agents(forecast, self.shrinkage)
        if given is None:
            raise InputError(
                f"{place(forecast)} has no agents column. Add one, name it with --agents-column or "
                "--scheduled-column, or make a plan with dynq staff -o plan.csv."
            )
        closed = self.timeline.closed[self.timeline.rows]
        agents = whole_agents(np.where(closed, np.nan_to_num(given), given), forecast, place(forecast))
        self._check_the_work_ends(self.timeline.staffed(agents))
        return agents

    def _check_the_work_ends(self, staff: Staff) -> None:
        timeline = self.timeline
        anyone = timeline.has_arrivals.any() or timeline.present
        if timeline.carry:
            work = timeline.volume.sum() + timeline.present
            given = (staff * timeline.length) @ timeline.full_rate
            if anyone and not timeline.loses_customers and given <= work * (timeline.cyclic or 0.01):
                raise InputError(
                    f"{place(self.forecast)}: the backlog can never be cleared, because the work takes "
                    f"{amount(timeline.work / 3600)} agent hours and the plan has {amount(timeline.hours(staff))} "
                    "while it is open. Add agents, or see it grow from today's with --present."
                )
            return
        stranded = not staff.any() if timeline.cyclic else staff[-1] == 0
        if anyone and stranded and timeline.rates.abandon_rate[-1] == 0:
            last = int(timeline.row[~timeline.closed].max())
            raise InputError(
                f"{place(self.forecast, last)}: the last open interval has no agents and nobody hangs up, so "
                "some waits never end. Give it an agent, or give --patience."
            )


def make_problem(
    forecast: Forecast, parsed: Mapping[str, Any], has_agents: NDArray[np.bool_] | None = None
) -> StaffingProblem:
    """`parsed` comes from `parse_options`. `has_agents` marks the staffed rows, if the forecast does not say."""
    settings, aht = settle(forecast, parsed), _handle_times(forecast, parsed.get("aht"))
    one = _first(settings)
    patience = _filled(settings.get("patience", np.full(len(aht), np.inf)))
    control = {name: np.nan_to_num(settings.get(name, 0.0)) for name in CONTROLS}
    arrivals = forecast.volume / forecast.interval_s
    if (heavy := arrivals * aht > MOST_LOAD).any():
        row = int(heavy.argmax())
        raise InputError(
            f"{place(forecast, row)}: the load is {arrivals[row] * aht[row]:,.0f} erlangs, and dynq's limit is "
            f"{MOST_LOAD:,}. Check the volume and the unit of the handle time."
        )
    rates = Rates(arrivals, 1 / aht, 1 / patience, **control)
    _check_agreement(one)
    agents = given_agents(forecast, _shrinkage(forecast, settings))
    if has_agents is None and agents is not None:
        has_agents = agents > 0
    timeline = _timeline(forecast, rates, one, has_agents)
    if timeline.crossings > MOST_CROSSINGS and not timeline.carry:
        raise InputError(
            f"{place(forecast)}: a threshold of {format_duration(timeline.threshold)} spans more than "
            f"{MOST_CROSSINGS} intervals, which is dynq's limit. Regroup them with --interval, or check the "
            "threshold's unit. For work that waits, give --closing carry."
        )
    uncertainty = Uncertainty(
        one.get("forecast_error", 0.0), one.get("shape_error", 0.0), one.get("confidence")
    )
    if parsed.get("confidence") is not None and not uncertainty:
        raise InputError("--confidence needs to know how wrong the forecast may be. Add --forecast-error 6%.")
    if why_simulated(timeline):
        with pointing_to(forecast):
            refuse_if_too_long(timeline, uncertainty)
    unused = tuple(unused_settings(forecast, parsed, settings))
    return StaffingProblem(forecast, aht, settings, timeline, _goal(one), uncertainty, unused)


def _check_agreement(settings: Mapping[str, Any]) -> None:
    """Refuse settings that contradict each other."""
    get = settings.get
    carry = get("closing") == "carry" or "open" in settings
    contradictions = {
        "--patience-distribution needs a mean patience. Add --patience, such as --patience 5m.":
            "patience" not in settings and not get("patience_distribution", EXPONENTIAL).is_exponential,
        "--chat-slowdown has no effect on an agent who holds one chat. Add --concurrency, such as --concurrency 3.":
            get("chat_slowdown") and get("concurrency", 1) == 1,
        "With --open work waits for the next opening, but with --closing finish agents stay to do it. Leave one out.":
            "open" in settings and get("closing") == "finish",
        "--business-hours is for work that waits while it is closed. Add --closing carry, or --open.":
            get("business_hours") and not carry,
        f"--present and --start {get('start')} both say who is there at first. Leave one out.":
            "present" in settings and get("start", "empty") != "empty",
        "Work that is carried over has no steady state. Leave --start out, or give today's backlog with --present.":
            carry and get("start") == "steady",
    }  # fmt: skip
    for message, holds in contradictions.items():
        if holds:
            raise InputError(message)


def _timeline(
    forecast: Forecast, rates: Rates, settings: Mapping[str, Any], has_agents: NDArray[np.bool_] | None
) -> Timeline:
    """`has_agents` is None while the staff is still to be chosen."""
    carry = settings.get("closing") == "carry" or "open" in settings
    start = settings.get("start", "empty" if "present" in settings else "cyclic" if carry else None)
    present, threshold = int(settings.get("present", 0)), settings.get("threshold", DEFAULT_THRESHOLD)
    is_open = open_rows(forecast, settings["open"]) if "open" in settings else None
    if is_open is not None:
        rates = on_standby(rates, forecast.interval_s, is_open)
    elif settings.get("words") == "patients":
        in_use = has_patients(rates, forecast.elapsed_s, forecast.interval_s, present, start, threshold)
        # A plan with no beds in such a row has closed the ward there. Its summary warns of that.
        rates = on_standby(rates, forecast.interval_s, in_use if has_agents is None else in_use & has_agents)
    timeline = lay_out(
        rates,
        forecast.elapsed_s,
        forecast.interval_s,
        forecast.clock_s // DAY,
        threshold,
        start,
        last_gap=gap_before_repeat(forecast, settings.get("open")) if carry else 0.0,
        is_open=is_open,
        has_agents=False if has_agents is None else has_agents,
    )
    return replace(
        timeline,
        service=settings.get("service_distribution", EXPONENTIAL),
        patience=settings.get("patience_distribution", EXPONENTIAL),
        finish_calls=settings.get("shift_end") == "finish",
        concurrency=int(settings.get("concurrency", 1)),
        chat_slowdown=settings.get("chat_slowdown", 0.0),
        present=present,
        carry=carry,
        business_hours=bool(settings.get("business_hours")),
    )


def _shrinkage(forecast: Forecast, settings: Columns) -> Floats:
    return np.nan_to_num(settings.get("shrinkage", np.zeros(len(forecast.start))))


def _first(settings: Columns) -> dict[str, Any]:
    return {name: values.item(0) for name, values in settings.items()}


def _goal(settings: Mapping[str, Any]) -> Goal:
    targets = tuple(Target(name, settings[name]) for name in BOUNDS if name in settings)
    if settings.get("floor", 0) > 1 - 1e-6:
        raise InputError("--floor 100% cannot be met: some callers always have to wait. Ask for less.")
    floor = (Target("service_level", settings["floor"]),) if "floor" in settings else ()
    if settings.get("per") != "day":
        return Goal(targets + floor)
    return Goal(floor, targets)


def _handle_times(forecast: Forecast, option: float | None) -> Floats:
    if option is not None:
        return np.full(len(forecast.start), option)
    if forecast.aht_s is None or np.isnan(forecast.aht_s).all():
        raise InputError(f"{place(forecast)} has no handle times. Give --aht, such as --aht 4m.")
    return _filled(forecast.aht_s)


def _filled(values: Floats) -> Floats:
    """A blank takes the value before it, since those calls are the ones still in hand."""
    return np.asarray(pd.Series(values).ffill().bfill(), np.float64)
