"""The forms of a rate in a file: a constant, a trend with a season, a table, or a forecast file."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import PlainValidator, ValidationInfo

from dynq.errors import InputError
from dynq.io.model.clock import Clock, share
from dynq.io.toml import KEY, Number, Table, as_keys
from dynq.models.rates import Piecewise, Sinusoid
from dynq.text import suggest

MOST_PIECES = 100_000
MOST_SEASONS = 10_000


@dataclass(frozen=True)
class Quantity:
    """What a key holds: how one value is read, and the forms in which it may change through time."""

    clock: Clock
    read: Callable[[Any], float]
    forms: tuple[type["RateForm"], ...]


def _reads(read: Callable[[Any, Any], Any]) -> Any:
    return PlainValidator(lambda value, info: read(info.context, value))


_Value = Annotated[float, _reads(lambda quantity, value: quantity.read(value))]
_Moment = Annotated[float, _reads(lambda quantity, value: quantity.clock.moment(value))]
_Duration = Annotated[float, _reads(lambda quantity, value: quantity.clock.duration(value))]


def _of_mean(value: Any, info: ValidationInfo) -> float:
    """A value, or a percentage of the mean."""
    quantity: Any = info.context
    if isinstance(value, str) and value.strip().endswith("%"):
        return share(value) * info.data.get("mean", 0)
    if isinstance(value, str) and value.strip().startswith("-"):
        return -quantity.read(value.strip()[1:])
    return -quantity.read(-value) if isinstance(value, int | float) and value < 0 else quantity.read(value)


def _trend(value: Any, info: ValidationInfo) -> float:
    quantity: Any = info.context
    if isinstance(value, str) and value.strip().endswith("%"):
        raise InputError(f'{KEY} is "{value}", but in how long? Write it like "{value.strip()}/year".')
    return quantity.clock.per_time(value, lambda amount: _of_mean(amount, info))


class RateForm(Table):
    def rate(self, clock: Clock) -> Any:
        raise NotImplementedError


class Wave(RateForm):
    """mean + trend · t + amplitude · sin(2π t / period + phase). `peak` is another way to give the phase."""

    near_misses: ClassVar = {"growth": "trend", "slope": "trend", "season": "amplitude", "rate": "mean"}

    mean: _Value
    trend: Annotated[float, PlainValidator(_trend)] = 0.0
    amplitude: Annotated[float, PlainValidator(_of_mean)] = 0.0
    period: _Duration | None = None
    phase: Number | None = None
    peak: _Moment | None = None

    def rate(self, clock: Clock) -> Sinusoid:
        if self.phase is not None and self.peak is not None:
            raise InputError(f"{KEY} has both phase and peak. Keep one.")
        if self.amplitude and self.period is None and clock.unit is not None:
            raise InputError(f'{KEY}.period is missing. Add it, like period = "1y".')
        period = (self.period or 2 * math.pi) if self.amplitude else clock.horizon
        if clock.horizon / period > MOST_SEASONS:
            raise InputError(f"{KEY}.period fits the horizon over {MOST_SEASONS:,} times. Give a longer one.")
        phase = (self.phase or 0.0) if self.peak is None else math.pi / 2 - 2 * math.pi * self.peak / period
        return Sinusoid(self.mean, self.amplitude, period, phase, self.trend)


class Steps(RateForm):
    """Each of `values` holds from its entry in `starts`, or for `every`."""

    near_misses: ClassVar = {"times": "starts", "interval": "every", "step": "every", "rates": "values"}

    values: list[_Value]
    starts: list[_Moment] | None = None
    every: _Duration | None = None
    period: _Duration | None = None
    repeat: bool = False

    def rate(self, clock: Clock) -> Piecewise:
        if not self.values:
            raise InputError(f"{KEY}.values is empty. Give at least one.")
        if (self.starts is None) == (self.every is None):
            raise InputError(
                f"{KEY} needs either starts, a time for each value, or every, how long each holds."
            )
        if self.every is not None:
            if self.period is not None:
                raise InputError(f"{KEY}.period goes with starts. With every, write repeat = true.")
            starts = self.every * np.arange(len(self.values))
            return _cover(clock, starts, self.values, self.every * len(self.values), self.repeat)
        starts = np.array(self.starts)
        if len(starts) != len(self.values):
            raise InputError(
                f"{KEY} has {len(starts)} starts and {len(self.values)} values. Give as many of each."
            )
        if starts[0] != 0 or np.any(np.diff(starts) <= 0):
            raise InputError(f"{KEY}.starts must begin at 0 and increase. Sort them and remove repeats.")
        if (self.repeat or self.period) and (self.period or 0) <= starts[-1]:
            raise InputError(f"{KEY}.period must be longer than the last start, for the table to repeat.")
        return _cover(clock, starts, self.values, self.period or math.inf, self.period is not None)


class Volumes(RateForm):
    """The volumes in a forecast file. Time 0 is the start of its first row."""

    near_misses: ClassVar = {"path": "file", "csv": "file"}

    file: str
    queue: str | None = None
    read: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies it)
    repeat: bool = False

    def rate(self, clock: Clock) -> Piecewise:
        from dynq.io import reader

        if clock.unit is None:
            raise InputError(f'{KEY}.file needs a horizon with a unit, like "5y", or a time_unit.')
        source = clock.file(self.file)
        try:
            reading = reader.load(source, **{**self.read, "ignore_aht": True, "ignore_agents": True})
        except InputError as error:
            raise InputError(f"{KEY}.file: {as_keys(str(error), f'{KEY}.read')}") from None
        queues = {str(forecast.queue): forecast for forecast in reading.forecasts}
        names = [*queues, *reading.failures]
        name = self.queue or (names[0] if len(names) == 1 else None)
        if name is None:
            raise InputError(f"{KEY}.queue is missing, and {self.file} has several. {suggest('', names)}")
        if name not in queues:
            failure = as_keys(reading.failures.get(name, ""), f"{KEY}.read")
            raise InputError(failure or f'{KEY}.queue is "{name}". {suggest(name, names)}')
        rows = queues[name]
        starts, lengths = rows.elapsed_s / clock.unit, rows.interval_s / clock.unit
        ends, values = starts + lengths, rows.volume / lengths
        gaps = np.flatnonzero(starts[1:] - ends[:-1] > 1e-6 * lengths[:-1])
        clock.assumptions.append(
            f"Demand comes from {self.file}, starting at {rows.start[0]}"
            + (", and repeats" if self.repeat else "")
            + (f". Nobody arrives in its {len(gaps):,} gaps." if len(gaps) else ".")
        )
        clock.assumptions.extend(as_keys(line, "arrival_rate.read") for line in reading.assumptions)
        starts, values = np.insert(starts, gaps + 1, ends[gaps]), np.insert(values, gaps + 1, 0)
        return _cover(clock, starts, values, ends[-1], self.repeat)


def _cover(clock: Clock, starts: Any, values: ArrayLike, length: float, repeat: bool) -> Piecewise:
    """A table that lasts `length`, over the whole horizon."""
    # Calendar years and months differ from the mean ones by up to three days.
    slack = 3 * 86_400 / clock.unit if clock.unit and length * clock.unit > 300 * 86_400 else 1e-9 * length
    if not repeat and length < clock.horizon - slack:
        raise InputError(
            f"{KEY} covers {clock.show(length)}, but horizon is {clock.show(clock.horizon)}. "
            "Extend it, shorten horizon, or add repeat = true."
        )
    # One more turn than the horizon needs, for a wait that runs past it.
    turns = math.ceil(clock.horizon / length) + 1 if repeat else 1
    if turns * len(starts) > MOST_PIECES:
        raise InputError(
            f"{KEY} changes over {MOST_PIECES:,} times. Give a coarser table or a shorter horizon."
        )
    offsets = np.append(0, length * np.arange(1, turns))
    return Piecewise(clock.tidy(np.add.outer(offsets, starts).ravel()), np.tile(values, turns))


def read_rate(quantity: Quantity, value: Any) -> Any:
    """A constant, or the form whose keys a table shares most."""
    if isinstance(value, list):
        raise InputError(
            f"{KEY} is a list. Say how long each value holds: {{ every = ..., values = [...] }}."
        )
    if not isinstance(value, Mapping):
        return quantity.read(value)
    forms: tuple[type[RateForm], ...] = (Wave, Steps, Volumes)
    form = max(forms, key=lambda form: len(value.keys() & form.model_fields.keys()))
    if form not in quantity.forms:
        if value.keys() & form.model_fields.keys():
            raise InputError(f"{KEY} cannot take this form. Give one value, or a table of values.")
        form = quantity.forms[0]
    return form.model_validate(value, context=quantity).rate(quantity.clock)


def extremes(rate: Any, horizon: float) -> tuple[Any, Any]:
    """Times, and the values then, that include a rate's least and greatest."""
    if isinstance(rate, Piecewise):
        return rate.starts, rate.values
    if not isinstance(rate, Sinusoid):
        return np.zeros(1), np.array([rate])
    season = np.linspace(0, min(rate.period, horizon), 2001)
    t = np.append(season, horizon - season[::-1])
    return t, rate.mean + rate.trend * t + rate.amplitude * np.sin(2 * np.pi * t / rate.period + rate.phase)
