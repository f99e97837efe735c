"""A queue in a TOML file. Each command's file adds its own keys to these."""

import dataclasses
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self, TypeVar

from pydantic import PlainValidator, ValidationInfo, model_validator

from dynq.errors import InputError
from dynq.io import toml
from dynq.io.files import File
from dynq.io.model.clock import Clock, Files, share, unit_of
from dynq.io.model.rates import Quantity, RateForm, Steps, Volumes, Wave, extremes, read_rate
from dynq.models.distributions import EXPONENTIAL, parse_distribution
from dynq.models.methods import METHODS, MethodLike, find_method
from dynq.models.queue import Queue
from dynq.models.rates import Piecewise
from dynq.schema.planning import CONTROLS, RATE_RANGES
from dynq.text import suggest
from dynq.units import SECONDS, parse_share

MOST_TARGETS = 99

Source = File | Mapping[str, Any]


def by_clock(read: Callable[[Clock, Any], Any]) -> Any:
    """A validator for a key whose value depends on how the file counts time."""
    return PlainValidator(lambda value, info: read(info.context, value))


def changing(read: Callable[[Clock, Any], float], *forms: type[RateForm]) -> Any:
    """A validator for a key whose value may change through time, in one of `forms`."""

    def validate(value: Any, info: ValidationInfo) -> Any:
        clock: Any = info.context
        rate = read_rate(Quantity(clock, lambda value: read(clock, value), forms), value)
        wanted, allowed = RATE_RANGES.get(info.field_name or "", RATE_RANGES["servers"])
        times, values = extremes(rate, clock.horizon)
        if not allowed(values).all():
            first = allowed(values).argmin()
            when = (
                f"goes out of range by time {clock.show(times[first])}" if callable(rate) else f"is {value}"
            )
            raise InputError(f"{toml.KEY} {when}. Keep it {wanted}.")
        return rate

    return PlainValidator(validate)


def _inverse(clock: Clock, value: Any) -> float:
    return 1 / clock.duration(value)


Duration = Annotated[float, by_clock(Clock.duration)]
_Rate = Annotated[Any, changing(Clock.rate, Wave, Steps)]
_Share = Annotated[Any, changing(lambda _, value: share(value), Wave, Steps)]
_Law = Annotated[Any, PlainValidator(lambda value: parse_distribution(value, toml.KEY))]
# A mean duration, held as the rate that is one over it.
MeanTime = Annotated[Any, changing(_inverse, Steps)]

# Keys that say the same thing in two ways.
EITHER = (("service_time", "service_rate"), ("patience", "abandon_rate"))


class Model(toml.Table):
    """The keys that describe a queue, in the file's unit of time."""

    near_misses: ClassVar[Mapping[str, str]] = {
        "lambda": "arrival_rate",
        "arrivals": "arrival_rate",
        "mu": "service_rate",
        "beta": "abandon_rate",
        "epsilon": "arrival_cut",
        "tau": "speedup",
        "delta": "balk_rate",
        "title": "name",
        "duration": "horizon",
    }

    name: str = ""
    time_unit: str | None = None
    horizon: Duration
    step: Duration | None = None
    arrival_rate: Annotated[Any, changing(Clock.rate, Wave, Steps, Volumes)]
    service_time: MeanTime = None
    service_rate: _Rate = None
    patience: MeanTime = None
    abandon_rate: _Rate = None
    arrival_cut: _Share = 0.0
    speedup: _Share = 0.0
    balk_rate: _Rate = 0.0
    patience_distribution: _Law = EXPONENTIAL

    @model_validator(mode="after")
    def _each_said_once(self) -> Self:
        for pair in EITHER:
            time, rate = (type(self).model_fields[name].alias or name for name in pair)
            given = sum(getattr(self, name) is not None for name in pair)
            if given == 2:
                raise InputError(f"{time} and {rate} say the same thing. Keep one.")
            if not given and rate == "service_rate":
                raise InputError(f"{time} is missing. Add it, or {rate}.")
        if self.is_patient and not self.patience_distribution.is_exponential:
            raise InputError("patience_distribution is a law with no mean. Add patience, which is its mean.")
        return self

    @property
    def is_patient(self) -> bool:
        """Whether the file says nothing of giving up."""
        return self.patience is None and self.abandon_rate is None

    @property
    def can_lose(self) -> bool:
        """Whether anyone can give up, balk or be turned away."""
        queue = self.queue()
        return any(
            callable(rate) or rate for rate in (queue.abandon_rate, queue.arrival_cut, queue.balk_rate)
        )

    def queue(self, servers: float | Piecewise | None = None) -> Queue:
        service, abandon = self.service_time or self.service_rate, self.patience or self.abandon_rate or 0.0
        named = {name: getattr(self, name) for name in (*CONTROLS, "patience_distribution")}
        return Queue(self.arrival_rate, service, abandon, servers, **named)


class _Horizon(toml.Table):
    horizon: Duration


M = TypeVar("M", bound=Model)


def load(source: Source, layout: type[M], *, months: bool = False) -> tuple[M, Clock]:
    """A file, or a mapping with the same keys, and the clock by which it was read."""
    data, name = toml.read(source), toml.name_of(source)
    clock = read_clock(data, layout, name, files_of(source), months=months)
    return toml.validate(data, layout, name, clock), clock


def files_of(source: Source) -> Files:
    """Where the files that a source names are looked for. One that is held in memory has none beside it."""
    if isinstance(source, Mapping):
        return Path()
    return Path(source).parent if isinstance(source, str | os.PathLike) else {}


def read_clock(
    data: Mapping[str, Any], layout: type[M], name: str, files: Files, *, months: bool = False
) -> Clock:
    """The other keys are read by the horizon and its unit, so those come first, after any misspelling."""
    if data.keys() - {field.alias or key for key, field in layout.model_fields.items()}:
        toml.validate(data, layout, name)
    unit, horizon = data.get("time_unit"), data.get("horizon")
    if unit is None:
        has_unit = isinstance(horizon, str) and not horizon.strip().replace(".", "").isdigit()
        clock = Clock(unit_of(str(horizon)) if has_unit else None, bare=not has_unit)
    elif (word := str(unit).strip().lower()) in SECONDS and word != "m":
        clock = Clock(SECONDS[word], bare=True)
    else:
        words = ("second", "minute", "hour", "day", "week", "month", "year")
        raise InputError(f"{name}: time_unit is {unit!r}. {suggest(word, words)}")
    clock = dataclasses.replace(clock, files=files, months=months)
    length = toml.validate(
        {key: data[key] for key in data.keys() & {"horizon"}}, _Horizon, name, clock
    ).horizon
    return dataclasses.replace(clock, horizon=length)


def choose_methods(method: MethodLike | Sequence[MethodLike], every: tuple[str, ...]) -> tuple[Any, ...]:
    """The methods in `gsa`, `gsa,exact` or `all`, a user's own closure, or a list of those, each once."""
    chosen: list[MethodLike] = []
    entries: Sequence[Any] = method if isinstance(method, list | tuple) and method else [method]
    for entry in entries:
        if not isinstance(entry, str):
            chosen.append(find_method(entry))
            continue
        for name in map(str.strip, entry.lower().split(",")):
            if name not in (*METHODS, "all"):
                raise InputError(f"--method {name!r} is not a method. {suggest(name, (*every, 'all'))}")
            chosen += every if name == "all" else [name]
    by_name: dict[str, MethodLike] = {}
    for one in chosen:
        if by_name.setdefault(str(one), one) != one:
            raise InputError(f"Two methods are called {one}. Give each closure a `name` of its own.")
    return tuple(by_name.values())


def delay_targets(written: Any, name: str) -> tuple[float, ...]:
    """The delay probabilities in `20%`, `10%,50%` or a list of those, each once."""
    entries = written if isinstance(written, Iterable) and not isinstance(written, str) else [written]
    texts = [text.strip() for entry in entries for text in str(entry).split(",")]
    targets = {parse_share(text, name): text for text in texts}
    for target, text in targets.items():
        if not 1e-6 <= target <= 1 - 1e-6:
            raise InputError(
                f"{name} is {text}. Give a share between 0% and 100%, and not at either, such as 20%."
            )
    if len(targets) > MOST_TARGETS:
        raise InputError(f"{name} has {len(targets):,} targets. Give at most {MOST_TARGETS}.")
    return tuple(targets)
