"""The file that describes a bed study, and its scenarios. Its keys are those of `schema.beds`."""

import dataclasses
import math
import re
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field, PrivateAttr, create_model, model_validator

from dynq.control.beds.home import Home
from dynq.control.beds.limits import Limits
from dynq.control.beds.simulated import SIMULATION, SimulatedHome
from dynq.errors import InputError
from dynq.io import model, toml
from dynq.io.bed_records import RecordReader, StudyRecords
from dynq.io.model.clock import Clock, Files
from dynq.models.distributions import EXPONENTIAL, parse_distribution
from dynq.models.rates import Piecewise, Sinusoid
from dynq.schema.beds import BED_LIMITS, LAW, SHARE_IN_TIME, BedKeys
from dynq.schema.kinds import DURATION, RATE, SWITCH
from dynq.schema.option import Option, declared
from dynq.text import listed
from dynq.units import DAY, SECONDS

BASE = "base"
MOST_SCENARIOS = 20
MOST_PERIODS = 2_000
MOST_YEARS = 200
# Demand follows the days of the week for a horizon of up to this many days.
MOST_WEEKDAYS = 4_000

_PRICES = {"revenue_per_stay", "revenue_per_resident", "cost_per_bed"}
_FOR_ALL_SCENARIOS = {
    "horizon",
    "time_unit",
    "step",
    "beds",
    "limits_every_year",
    "runs",
    "seed",
    *BED_LIMITS,
}
_CALENDAR = (("h", 1), ("d", 1), ("w", 1), ("mo", 1), ("mo", 3), ("y", 1))


class ShareInTime(NamedTuple):
    share: float
    time: float


def _price(clock: Clock, written: Any) -> float:
    """A rate of money, as in "£1,200 per bed per week". Only beside £ or $ does a comma surely mark thousands."""
    if isinstance(written, str):
        if re.search(r"(?i)€|eur", written) and re.search(r"\d\.\d{3}(?!\d)", written):
            raise InputError(
                f'{toml.KEY} is "{written}", whose point may mark thousands. Write it without one.'
            )
        written = re.sub(r"(?<=[£$])\s*[1-9]\d{0,2}(,\d{3})+(?!\d)", lambda n: n[0].replace(",", ""), written)
        written = re.sub(
            r"(?i)[£$€]|\b(eur|gbp|usd|chf)\b|(\bper |/ ?)(bed|resident|patient)(?= per |/)", "", written
        )
        written = re.sub(r"(?i)\b(bed|resident|patient)[ -](?=day|night|week)", "", written).strip()
    return clock.rate(written)


def _field(option: Option) -> tuple[Any, Any]:
    """How a declared key is read, and its default. Times and rates are read by the file's own clock."""

    def plain(_: Clock, written: Any) -> Any:
        whole = isinstance(written, float) and written.is_integer() and abs(written) < 1e15
        value = option.kind.parse(int(written) if whole else written, toml.KEY)
        if not option.kind.range.allowed(value):
            raise InputError(f"{toml.KEY} is {written}. Give {option.kind.range.wanted}.")
        return value

    def share_in_time(clock: Clock, written: Any) -> ShareInTime:
        if not (found := re.fullmatch(r"(.+?)(?:/| within | in )(.+)", str(written))):
            raise InputError(f'{toml.KEY} is {written}. Give a share and a time, like "{option.example}".')
        time = 0 if found[2].strip() == "0" else found[2].strip()
        return ShareInTime(plain(clock, found[1].strip()), clock.moment(time))

    if option.kind is SWITCH:
        return bool, False
    if option.kind is LAW:
        return Annotated[Any, model.by_clock(lambda _, text: parse_distribution(text, toml.KEY))], EXPONENTIAL
    read = {DURATION: Clock.duration, RATE: _price, SHARE_IN_TIME: share_in_time}.get(option.kind, plain)
    return Annotated[Any, model.by_clock(read)], 0 if option.default == "0" else None


_FIELDS: dict[str, Any] = {
    name: _field(option)
    for name, option in declared(BedKeys).items()
    if name not in (*model.Model.model_fields, "stay")
}
_DeclaredKeys: Any = create_model("_DeclaredKeys", __base__=model.Model, **_FIELDS)


class BedScenario(_DeclaredKeys):
    """One future of a home: the keys of the file, with those of a [[scenario]] in their place."""

    near_misses: ClassVar = {
        **model.Model.near_misses,
        **dict.fromkeys(("service_time", "length_of_stay", "mean_stay"), "stay"),
        **dict.fromkeys(("revenue", "revenue_per_day", "fee"), "revenue_per_resident or revenue_per_stay"),
        **dict.fromkeys(("cost", "cost_per_day"), "cost_per_bed"),
        **dict.fromkeys(("demand", "referrals", "admissions"), "arrival_rate"),
        **dict.fromkeys(("initial", "occupied"), "residents"),
        "patients": "residents or patience",
        **dict.fromkeys(("servers", "capacity", "current_beds"), "beds"),
        **dict.fromkeys(("service_level", "min_admitted"), "admitted_within"),
        **dict.fromkeys(("per", "every_year", "each_year", "yearly"), "limits_every_year"),
        "service_distribution": "stay_distribution",
        "waiting_list": "waiting",
    }

    service_time: model.MeanTime = Field(None, alias="stay")
    _records: StudyRecords = PrivateAttr(default_factory=StudyRecords)

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        prices = self.model_fields_set & _PRICES
        if prices == {"cost_per_bed"}:
            raise InputError(
                "revenue_per_resident is missing. Add it, or revenue_per_stay. "
                "To choose by limits alone, leave out cost_per_bed."
            )
        if prices and "cost_per_bed" not in prices:
            raise InputError(
                "cost_per_bed is missing. Add it. To choose by limits alone, leave out the revenue."
            )
        if prices and not self.cost_per_bed:
            raise InputError("cost_per_bed is 0, so no number of beds is too many. Give a cost above 0.")
        if not (prices or self.limits.values) and self.beds is None:
            raise InputError(
                f"There is nothing to choose the beds by. Add a limit ({listed(BED_LIMITS, 'or')}), "
                "or revenue_per_resident and cost_per_bed, or beds to see what that number delivers."
            )
        if not prices and list(self.limits.values) == ["max_lost"] and not self.can_lose:
            raise InputError(
                "max_lost is the only limit, but everyone waits until there is a bed, so any number keeps to it. "
                'Add patience, or arrival_cut = "100%" if all who find no bed go elsewhere, or give max_wait.'
            )
        if self.limits_every_year and not self.limits.values:
            raise InputError(f"limits_every_year has no limit to hold. Add {listed(BED_LIMITS, 'or')}.")
        if self.residents and callable(self.queue().service_rate):
            raise InputError(
                "With residents, stay cannot change through time. Give one value, or use scenarios."
            )
        if self.step and self.horizon / self.step > MOST_PERIODS:
            raise InputError(f"step cuts horizon into over {MOST_PERIODS:,} parts. Give a longer step.")
        return self

    @property
    def records(self) -> StudyRecords:
        return self._records

    @property
    def is_priced(self) -> bool:
        return self.cost_per_bed is not None

    @property
    def is_exponential(self) -> bool:
        return bool(self.stay_distribution.is_exponential and self.patience_distribution.is_exponential)

    @property
    def needs_simulation(self) -> bool:
        """Whether it asks what the exact method cannot answer."""
        return not self.is_exponential or self.admitted_within is not None

    @property
    def limits(self) -> Limits:
        values = {name: value for name in BED_LIMITS if (value := getattr(self, name)) is not None}
        if self.admitted_within:
            values["admitted_within"] = self.admitted_within.share
        return Limits(values, self.limits_every_year)

    def home(self, method: str, clock: Clock, *, sensitivity: bool = False) -> Home:
        # The shortest calendar period that does not make too many.
        periods = (SECONDS[unit] * n / (clock.unit or 1) for unit, n in _CALENDAR if clock.unit)
        question: dict[str, Any] = {
            "queue": self.queue(),
            "horizon": self.horizon,
            "revenue": (self.revenue_per_stay or 0) if self.is_priced else None,
            "cost": self.cost_per_bed,
            "initial": self.residents + self.waiting,
            "residents": self.residents,
            "occupied_revenue": self.revenue_per_resident or 0,
            "period": self.step or next((size for size in periods if 12 <= self.horizon / size <= 128), None),
            "year": _year(clock),
        }
        if method != SIMULATION:
            return Home(**question, method=method, sensitivity=sensitivity, autodiff=False)
        return SimulatedHome(
            **question,
            stay=self.stay_distribution,
            patience=self.patience_distribution,
            ages=None if self.records.ages is None else self.records.ages / (clock.unit or 1),
            threshold=self.admitted_within and self.admitted_within.time,
            runs=self.runs or 0,
            seed=self.seed,
        )


class _FileKeys(BedScenario):
    scenario: Annotated[list[dict[str, Any]], Field(max_length=MOST_SCENARIOS)] = []  # noqa: RUF012


class _ScenarioKeys(BedScenario):
    near_misses: ClassVar = {**BedScenario.near_misses, "demand": "demand_change"}

    demand_change: Annotated[toml.Fraction, Field(ge=-1)] = 0


class StudyFile:
    """A study as its file gives it.

    Attributes:
        source: What messages call it.
        written: Its keys as they were written.
        cases: The file's own case, as `BASE`, and then each scenario, by name.
    """

    def __init__(self, source: model.Source, files: Files | None = None) -> None:
        self.source, self.written = toml.name_of(source), _nested(toml.read(source))
        files = model.files_of(source) if files is None else files
        self.clock = model.read_clock(self.written, _FileKeys, self.source, files, months=True)
        self._reader = RecordReader(self.clock)
        base = self._case(self.written, _FileKeys, self.source, self.clock)
        if base.limits_every_year and (
            not self.clock.unit or self.clock.horizon > MOST_YEARS * _in_unit("y", self.clock)
        ):
            raise InputError(
                f'{self.source}: limits_every_year needs a horizon with a unit, like "5y", of up to {MOST_YEARS} years.'
            )
        self.cases = {BASE: base}
        for index, changes in enumerate(base.scenario, 1):
            where = f"{self.source}, scenario[{index}]"
            case = self.changed(changes, where)
            label = case.name.strip() or f"scenario {index}"
            if label in self.cases:
                raise InputError(f'{where}: the name "{label}" is taken. Give each scenario its own.')
            self.cases[label] = case

    def changed(self, changes: Mapping[str, Any], where: str) -> BedScenario:
        """The file's own case with some keys changed. Messages begin with `where`."""
        base = self.cases[BASE]
        for key in sorted(changes.keys() & _FOR_ALL_SCENARIOS):
            raise InputError(
                f"{where}: {key} holds for every scenario. Move it above the first [[scenario]]."
            )
        for key in sorted(changes.keys() & _PRICES if not base.is_priced else ()):
            raise InputError(f"{where}: {key} changes a price, but the study has none. Take it out.")
        data = _merge(self.written, changes)
        # A new mean in place of a file keeps the rest of what the file said.
        kept = {"stay": ("stay_distribution", "residents"), "patience": ("patience_distribution",)}
        for key in base.records.files.keys() & kept.keys():
            if not (isinstance(data.get(key), Mapping) and "file" in data[key]):
                data = {
                    name: base.records.keys[name] for name in kept[key] if name in base.records.keys
                } | data
        case = self._case(data, _ScenarioKeys, where, dataclasses.replace(self.clock, assumptions=[]))
        if case.records.stays is None and case.residents == base.residents:
            case.records.ages = base.records.ages
        return case.model_copy(update={"arrival_rate": _scaled(case.arrival_rate, 1 + case.demand_change)})

    def _case(
        self, data: Mapping[str, Any], layout: type[BedScenario], where: str, clock: Clock
    ) -> BedScenario:
        try:
            records = self._reader.read(data)
        except InputError as error:
            raise error.reworded(f"{where}: {error}") from None
        case = toml.validate({**data, **records.keys}, layout, where, clock)
        case._records = records
        if (
            records.weekdays is None
            or (days := math.ceil(clock.horizon / _in_unit("d", clock))) > MOST_WEEKDAYS
        ):
            return case
        records.assumptions.append("Demand follows the days of the week, as it does in the records.")
        wave, starts = case.arrival_rate, np.arange(days) * _in_unit("d", clock)
        middle = starts + _in_unit("d", clock) / 2
        level = (
            wave.mean
            + wave.trend * middle
            + wave.amplitude * np.sin(2 * np.pi * middle / wave.period + wave.phase)
        )
        rate = Piecewise(clock.tidy(starts), level.clip(0) * np.resize(records.weekdays, days))
        return case.model_copy(update={"arrival_rate": rate})


def load(source: model.Source, files: Files | None = None) -> StudyFile:
    """The study in a file or a mapping. With `files`, the files that it names come from there and never from disk."""
    return StudyFile(source, files)


def _in_unit(word: str, clock: Clock) -> float:
    return SECONDS[word] / (clock.unit or DAY)


def _year(clock: Clock) -> float | None:
    return _in_unit("y", clock) if clock.unit and clock.horizon <= MOST_YEARS * _in_unit("y", clock) else None


def _nested(data: Mapping[str, Any]) -> dict[str, Any]:
    """A form's keys as a file would have them: `arrival_rate.trend` goes inside `arrival_rate`, and blanks go."""
    given = {
        key: value
        for key, value in data.items()
        if not (value is None or (isinstance(value, str) and not value))
    }
    nested = {key: value for key, value in given.items() if "." not in str(key)}
    for key in [key for key in given if key not in nested]:
        table, _, inner = key.partition(".")
        old = nested.get(table, {})
        old = old if isinstance(old, Mapping) else {} if inner == "file" else {"mean": old}
        nested[table] = {**old, inner: given[key]}
    return nested


def _merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A scenario's keys replace the file's, and so do those inside a rate, unless it gives a whole new one."""
    replaced = {"name", "scenario"}
    for pair in ({"stay", "service_rate"}, {"patience", "abandon_rate"}, {"phase", "peak"}):
        replaced |= pair - changes.keys() if pair & changes.keys() else set()
    merged = {key: value for key, value in base.items() if key not in replaced}
    for key, value in changes.items():
        old = merged.get(key)
        if isinstance(value, Mapping) and isinstance(old, Mapping):
            new_form = (value.keys() - old.keys()) & {"mean", "file", "starts", "every"}
            value = value if new_form else _merge(old, value)
        merged[key] = value
    return merged


def _scaled(rate: Any, factor: float) -> Any:
    if isinstance(rate, Piecewise):
        return Piecewise(rate.starts, factor * rate.values)
    if isinstance(rate, Sinusoid):
        return dataclasses.replace(
            rate, **{n: factor * getattr(rate, n) for n in ("mean", "amplitude", "trend")}
        )
    return factor * rate
