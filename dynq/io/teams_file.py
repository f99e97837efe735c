"""Read a file of teams: who serves which queue, at what price, and what each queue asks for."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, Field, create_model, model_validator

from dynq.errors import InputError
from dynq.io import toml
from dynq.io.files import File
from dynq.io.forecast import MOST_KEPT_FREE
from dynq.io.settings import parse_options
from dynq.io.toml import KEY, Number, Table, Whole
from dynq.schema.option import flag
from dynq.schema.planning import BOUNDS

TeamsSource = File | Mapping[str, Any]

MOST_QUEUES, MOST_TEAMS = 100, 50
# The options that a [[queue]] table may give. Any one of its own targets takes the place of all the general ones.
_TARGETS = (*BOUNDS, "floor")
_QUEUE_OPTIONS = (
    *_TARGETS,
    "threshold",
    "per",
    "aht",
    "patience",
    "service_distribution",
    "patience_distribution",
    "forecast_error",
    "shape_error",
    "present",
    "closing",
    "open",
    "business_hours",
)


def _as_name(value: Any) -> Any:
    """A queue may be known by a number."""
    return str(value).strip() if type(value) in (int, str) else value


Name = Annotated[str, Field(min_length=1, max_length=200), BeforeValidator(_as_name)]
Names = Annotated[
    tuple[Name, ...], BeforeValidator(lambda value: [value] if isinstance(value, str | int) else value)
]
Size = Annotated[Whole, Field(ge=0, le=100_000)]


class TeamTable(Table):
    """A team that lists no queues serves them all."""

    near_misses: ClassVar = {
        **dict.fromkeys(["queue", "queues", "skills", "skill"], "serves"),
        **dict.fromkeys(["cost", "rate", "wage", "price", "cost_per_hour"], "hourly"),
        **dict.fromkeys(["min", "least", "minimum", "min_size", "min_count"], "min_agents"),
        **dict.fromkeys(
            ["max", "most", "greatest", "maximum", "max_size", "max_count", "size"], "max_agents"
        ),
    }

    name: Name
    serves: Names | None = None
    hourly: Annotated[Number, Field(gt=0, le=1e9)] | None = None
    min_agents: Size = 0
    max_agents: Size | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.serves == ():
            raise ValueError(f"{KEY}.serves is empty. List the team's queues, or leave it out to mean all.")
        if self.max_agents is not None and self.min_agents > self.max_agents:
            raise ValueError(f"{KEY}.min_agents is above max_agents. Change one of them.")
        return self


class _QueueKeys(Table):
    near_misses: ClassVar = {"target": "service_level", "sla": "service_level", "rank": "priority"}

    name: Name
    priority: Annotated[Whole, Field(ge=1, le=10**6)] | None = None
    keep_free: Annotated[Whole, Field(ge=0, le=MOST_KEPT_FREE)] | None = None

    def options(self) -> dict[str, Any]:
        """Its own options, parsed, to be laid over the general ones."""
        given = self.model_dump(include=set(_QUEUE_OPTIONS), exclude_none=True)
        return (dict.fromkeys(_TARGETS) if given.keys() & BOUNDS.keys() else {}) | parse_options(given)

    @model_validator(mode="after")
    def _options_are_sound(self) -> Self:
        try:
            self.options()
        except InputError as error:
            message = str(error)
            for name in sorted(_QUEUE_OPTIONS, key=len, reverse=True):
                message = message.replace(flag(name), f"{KEY}.{name}")
            raise ValueError(message) from None
        return self


QueueTable: Any = create_model(
    "QueueTable",
    __base__=_QueueKeys,
    **dict.fromkeys(_QUEUE_OPTIONS, (Any, None)),  # type: ignore[call-overload]
)


class TeamsFile(Table):
    near_misses: ClassVar = {"group": "team", "skill": "queue"}

    team: Annotated[tuple[TeamTable, ...], Field(min_length=1)]
    queue: tuple[QueueTable, ...] = ()

    @model_validator(mode="after")
    def _comparable(self) -> Self:
        for kind, tables, most in ("teams", self.team, MOST_TEAMS), ("queues", self.queue, MOST_QUEUES):
            if len(tables) > most:
                raise ValueError(too_many(len(tables), kind, most))
            names = [table.name for table in tables]
            if twice := [name for name in names if names.count(name) > 1]:
                raise ValueError(f'Two {kind} are named "{twice[0]}". Rename one, or join them.')
        unpriced = [team.name for team in self.team if team.hourly is None]
        if 0 < len(unpriced) < len(self.team):
            raise ValueError(f'Team "{unpriced[0]}" has no hourly, but others do. Give it one.')
        return self

    @property
    def priced(self) -> bool:
        """With no prices, a plan costs its hours."""
        return self.team[0].hourly is not None


def too_many(number: int, kind: str, most: int) -> str:
    return (
        f"There are {number:,} {kind}, and dynq's limit for one plan with teams is {most}. Merge those that are "
        "alike, or plan the groups that share no agents one at a time."
    )


def read_teams(source: TeamsSource) -> TeamsFile:
    """From a TOML file, or a mapping with the same keys."""
    return toml.load(source, TeamsFile)
