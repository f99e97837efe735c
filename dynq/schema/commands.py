"""The options of each command that works on a forecast or a plan, and of the Erlang calculator."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated, Any, TypedDict

from dynq.schema.kinds import DURATION, SWITCH, whole
from dynq.schema.option import Option
from dynq.schema.planning import PlanOptions, SteadyOptions
from dynq.schema.reading import ReadOptions
from dynq.units import Duration, Share

_search, _simulation, _demand, _teams = (
    partial(Option, section) for section in ("The search", "Simulation", "Demand", "Teams")
)


# fmt: off
class ForecastOptions(PlanOptions, ReadOptions, total=False):
    """What every command on a forecast or a plan takes."""


class TeamOptions(TypedDict, total=False):
    """Who serves the queues of a forecast, if they have no agents of their own."""

    teams: Annotated[Any, _teams(
        "FILE.toml", "The teams that share the queues: their skills, prices and sizes.", default="Agents of its own")]
    pool: Annotated[bool | None, _teams("", "One team serves all the queues.", SWITCH)]
    priority: Annotated[str | Sequence[str] | None, _teams(
        "urgent,routine", "The queues in the order in which they are served. Any left out come last.",
        default="The longest wait first", repeatable=True)]


class StaffOptions(ForecastOptions, TeamOptions, total=False):
    budget: Annotated[float | str | None, _search("2500", "Get the best service that these agent hours can buy.")]
    method: Annotated[Any, _search(
        "gsa", "Keep the plan of fluid, diffusion, gva, gsa, erlang-c or erlang-a.", default="exact")]
    time_limit: Annotated[Duration | None, _teams(
        "5m", "Stop the search for teams about here, with the best plan that has passed a check.", DURATION, "None")]


class EvaluateOptions(ForecastOptions, TeamOptions, total=False):
    method: Annotated[Any, _search(
        "gsa", "Approximate the figures by fluid, diffusion, gva or gsa.", default="exact")]
    absorb: Annotated[Duration | None, Option(
        "Work that waits", "10m", "Count the e-mails of this handle time that idle agents could take, at most.",
        DURATION)]


class ShiftsOptions(ForecastOptions, TeamOptions, total=False):
    time_limit: Annotated[Duration | None, _search(
        "2m", "Stop each queue's search here, with the best so far.", DURATION, "2m")]
    allow_shortfall: Annotated[bool | None, _search(
        "", "If the rules cannot cover the requirement, share the shortage so that the worst interval does best.",
        SWITCH)]


class SimulateOptions(ForecastOptions, TeamOptions, total=False):
    runs: Annotated[int | None, _simulation("1000", "How many times.", whole(1), "Ten million calls' worth")]
    seed: Annotated[int | None, _simulation("1", "The same seed gives the same result.", whole(0), "0")]
    replay: Annotated[Any, _simulation("FILE", "Use these true counts, and any handle times and agents beside them.")]


class SensitivityOptions(ForecastOptions, TeamOptions, total=False):
    """What `dynq sensitivity` takes."""


class Traffic(TypedDict, total=False):
    volume: Annotated[Any, _demand("100", "Calls offered in the interval.")]
    interval: Annotated[Duration | None, _demand("30m", "The length of the interval.")]
    aht: Annotated[Duration | None, _demand("3m", "Mean handle time.", DURATION)]


class ErlangOptions(SteadyOptions, total=False):
    load: Annotated[Any, _demand("10", "Erlangs offered, in place of --volume and --interval.")]
    agents: Annotated[Any, _demand(
        "12", "Show what this many agents on the phones deliver or, with no --volume, how many calls they can take.")]
    waiting_room: Annotated[int | str | None, Option(
        "The queue", "5", "The most callers who can wait. The rest are turned away.", default="No limit")]
    lines: Annotated[Any, Option("Erlang B", "15", "Show what this many lines deliver.")]
    blocking: Annotated[Share | None, Option("Erlang B", "1%", "At most this share finds no line.")]
# fmt: on
