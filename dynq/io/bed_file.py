"""The file that describes a bed study, and its scenarios."""

import dataclasses
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, NamedTuple, Self

from pydantic import Field, model_validator

from dynq.control.beds.home import Home
from dynq.control.beds.search import Limits
from dynq.errors import InputError
from dynq.io import model, toml
from dynq.io.model.clock import Clock
from dynq.models.rates import Piecewise, Sinusoid
from dynq.units import SECONDS

BASE = "base"
MOST_SCENARIOS = 20
MOST_PERIODS = 2_000

_People = Annotated[toml.Whole, Field(ge=0, le=10**7)]
_Money = Annotated[float, model.by_clock(Clock.rate)]


class BedScenario(model.Model):
    """One future of a home: the keys of the file, with those of a [[scenario]] in their place."""

    near_misses: ClassVar = {
        **model.Model.near_misses,
        **dict.fromkeys(("service_time", "length_of_stay", "mean_stay"), "stay"),
        **dict.fromkeys(("revenue", "revenue_per_day", "fee"), "revenue_per_resident or revenue_per_stay"),
        **dict.fromkeys(("cost", "cost_per_day"), "cost_per_bed"),
        "demand": "arrival_rate",
        "initial": "residents",
        "waiting_list": "waiting",
    }

    service_time: model.MeanTime = Field(None, alias="stay")
    residents: _People = 0
    waiting: _People = 0
    revenue_per_stay: Annotated[toml.Number, Field(ge=0, le=1e18)] = 0
    revenue_per_resident: _Money = 0
    cost_per_bed: _Money
    max_wait: model.Duration | None = None
    max_lost: Annotated[toml.Fraction, Field(gt=0, le=1)] | None = None

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if not self.model_fields_set & {"revenue_per_stay", "revenue_per_resident"}:
            raise InputError("revenue_per_resident is missing. Add it, or revenue_per_stay, or both.")
        if not self.cost_per_bed:
            raise InputError("cost_per_bed is 0, so no number of beds is too many. Give a cost above 0.")
        if self.residents and callable(self.queue().service_rate):
            raise InputError(
                "With residents, stay cannot change through time. Give one value, or use scenarios."
            )
        if self.step and self.horizon / self.step > MOST_PERIODS:
            raise InputError(f"step cuts horizon into over {MOST_PERIODS:,} parts. Give a longer step.")
        return self

    @property
    def limits(self) -> Limits:
        return Limits(self.max_wait, self.max_lost)

    def home(self, method: str, clock: Clock, *, sensitivity: bool = False) -> Home:
        # The shortest calendar period that does not make too many.
        periods = (SECONDS[unit] * n / (clock.unit or 1) for unit, n in _PERIODS if clock.unit)
        period = self.step or next((size for size in periods if 12 <= self.horizon / size <= 128), None)
        return Home(
            self.queue(),
            self.horizon,
            self.revenue_per_stay,
            self.cost_per_bed,
            method,
            initial=self.residents + self.waiting,
            residents=self.residents,
            occupied_revenue=self.revenue_per_resident,
            period=period,
            sensitivity=sensitivity,
        )


_PERIODS = (("h", 1), ("d", 1), ("w", 1), ("mo", 1), ("mo", 3), ("y", 1))


class _FileKeys(BedScenario):
    scenario: Annotated[list[dict[str, Any]], Field(max_length=MOST_SCENARIOS)] = []  # noqa: RUF012


class _ScenarioKeys(BedScenario):
    near_misses: ClassVar = {**BedScenario.near_misses, "demand": "demand_change"}

    demand_change: Annotated[toml.Fraction, Field(ge=-1)] = 0


class StudyFile(NamedTuple):
    """The file's own case comes first in `cases`, as `BASE`."""

    source: str
    clock: Clock
    cases: dict[str, BedScenario]


def load(source: model.Source) -> StudyFile:
    data, name, folder = toml.read(source), toml.name_of(source), model.folder_of(source)
    study, clock = model.check(data, _FileKeys, name, folder, months=True)
    cases: dict[str, BedScenario] = {BASE: study}
    for index, changes in enumerate(study.scenario, 1):
        where = f"{name}, scenario[{index}]"
        for key in sorted(changes.keys() & {"horizon", "time_unit", "step", "max_wait", "max_lost"}):
            raise InputError(
                f"{where}: {key} holds for every scenario. Move it above the first [[scenario]]."
            )
        case, _ = model.check(_merge(data, changes), _ScenarioKeys, where, folder, months=True)
        label = case.name.strip() or f"scenario {index}"
        if label in cases:
            raise InputError(f'{where}: the name "{label}" is taken. Give each scenario its own.')
        cases[label] = case.model_copy(
            update={"arrival_rate": _scaled(case.arrival_rate, 1 + case.demand_change)}
        )
    return StudyFile(name, clock, cases)


def _merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A scenario's keys replace the file's, and so do those inside a rate, unless it gives a whole new one."""
    replaced = {"name", "scenario"}
    for pair in ({"stay", "service_rate"}, {"patience", "abandon_rate"}, {"phase", "peak"}):
        replaced |= pair if pair & changes.keys() else set()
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
