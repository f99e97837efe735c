"""The features that do not work together. Every other pair does. The manual shows this table."""

from collections.abc import Container
from enum import Enum
from typing import NamedTuple

from dynq.errors import InputError


class Feature(Enum):
    """Each value is what a message calls the feature."""

    OWN_AGENTS = "a queue that has agents of its own"
    UNLIKE_QUEUES = "teams, or a pool of queues that differ"
    SIMULATED = "a plan that has to be simulated"
    WORK_THAT_WAITS = "work that can wait for later intervals"
    BLENDED = "work that can wait and shares its agents with other queues"
    METHOD = "--method"
    CLOSURE = "--method fluid, diffusion, gva or gsa"
    CLOSURE_FIGURES = "--method in dynq evaluate"
    ERLANG = "--method erlang-c or erlang-a"
    BUDGET = "--budget"
    SPEEDUP = "--speedup"
    TIME_LIMIT = "--time-limit in dynq staff"
    REPLAY = "--replay"
    FORECAST_ERROR = "--forecast-error, --shape-error or --confidence"
    ALLOW_SHORTFALL = "--allow-shortfall"
    DERIVATIVES = "Plan.jacobian and Plan.queue"


class Conflict(NamedTuple):
    one: Feature
    other: Feature
    why: str
    remedy: str


CONFLICTS = (
    Conflict(Feature.METHOD, Feature.UNLIKE_QUEUES, "those methods follow one queue", "Leave --method out."),
    Conflict(
        Feature.CLOSURE,
        Feature.WORK_THAT_WAITS,
        "those methods staff each interval for its own arrivals",
        "Leave --method out.",
    ),
    Conflict(
        Feature.CLOSURE_FIGURES,
        Feature.SIMULATED,
        "those methods assume exponential times and no work carried over",
        "Leave --method out.",
    ),
    Conflict(Feature.ERLANG, Feature.BUDGET, "Erlang's formulas staff to a target", "Leave one out."),
    Conflict(
        Feature.SPEEDUP,
        Feature.UNLIKE_QUEUES,
        "it is not clear whose wait should hurry whom",
        "Give --speedup none.",
    ),
    Conflict(
        Feature.TIME_LIMIT,
        Feature.OWN_AGENTS,
        "only the search for teams can stop early",
        "Leave it out, or add --teams or --pool.",
    ),
    Conflict(Feature.REPLAY, Feature.FORECAST_ERROR, "the true counts have no error", "Leave one out."),
    Conflict(
        Feature.BUDGET,
        Feature.BLENDED,
        "there is no one measure of service to spend the hours on",
        "Plan to lower targets instead.",
    ),
    Conflict(
        Feature.ALLOW_SHORTFALL,
        Feature.BLENDED,
        "a shortage could fall on the calls or on the backlog",
        "Lower the targets, or schedule the queues apart.",
    ),
    Conflict(
        Feature.DERIVATIVES,
        Feature.SIMULATED,
        "a simulation has no derivatives",
        "Use dynq.sensitivity, which takes differences.",
    ),
)


def refuse_conflicts(features: Container[Feature]) -> None:
    for one, other, why, remedy in CONFLICTS:
        if one in features and other in features:
            raise InputError(f"{one.value} cannot be used with {other.value}: {why}. {remedy}")
