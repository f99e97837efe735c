"""What a plan aims for and assumes."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated, Any, TypedDict

from dynq.schema.kinds import DURATION, LAW, RATE, SHARE, SWITCH, WAIT, Range, choice, share, whole
from dynq.schema.option import Bound, Option, declared
from dynq.schema.vocabulary import VOCABULARIES
from dynq.units import Duration, Share, parse_service_level

_target, _queue, _error = (partial(Option, section) for section in ("Targets", "The queue", "Forecast error"))
_law, _chats, _waiting = (
    partial(Option, section, plan_format=2) for section in ("Laws of times", "Chats", "Work that waits")
)
_NOT_NEGATIVE = Range("0 or more", lambda x: x >= 0)
_SPREAD = share("a share from 0% to 50%", lambda x: (x >= 0) & (x <= 0.5))


# fmt: off
class SteadyOptions(TypedDict, total=False):
    """The targets and the queue, as far as they make sense in a steady state too."""

    service_level: Annotated[str | None, _target(
        "80/20s", "Answer this share within this time.",
        SHARE._replace(parse=lambda value, name: parse_service_level(value, name)[0]), column="target_service_level",
        bound=Bound(("service_level",), "{words.answered} within {threshold}",
                    "{value} {words.answered} within {threshold}", "{value} {words.answered} within {threshold}",
                    at_least=True))]
    delay_probability: Annotated[Share | None, _target(
        "20%", "At most this share has to wait.", SHARE, column="target_delay_probability",
        bound=Bound(("delay_probability",), "Have to wait", "at most {value} waiting", "{value} waiting"))]
    abandonment: Annotated[Share | None, _target(
        "3%", "At most this share is never served.", SHARE, column="target_abandonment",
        bound=Bound(("abandonment", "turned_away"), "Never {words.answered}", "at most {value} lost", "{value} lost"))]
    asa: Annotated[Duration | None, _target(
        "15s", "The longest mean wait of those answered.", WAIT, column="target_asa_s",
        bound=Bound(("asa",), "Mean wait", "a mean wait of at most {value}", "a mean wait of {value}"))]
    max_occupancy: Annotated[Share | None, _target(
        "85%", "Agents are busy at most this share of their time.", SHARE, column="target_max_occupancy",
        bound=Bound(("occupancy",), "Occupancy", "occupancy of at most {value}", "occupancy of {value}",
                    unreachable="agents who take calls are sometimes busy"))]
    patience: Annotated[Duration | None, _queue(
        "5m", "Mean time before a waiting caller hangs up.", DURATION, "Nobody hangs up",
        column="patience_s", varies=True)]
    threshold: Annotated[Duration | None, _target(
        "20s", "The service level's time, if no target gives it.", WAIT, "20s", column="threshold_s")]
    shrinkage: Annotated[Share | None, _queue(
        "30%", "Share of paid time spent off the phones.", share("a share below 100%", lambda x: (x >= 0) & (x < 1)),
        "0%", column="shrinkage", varies=True)]
    arrival_cut: Annotated[Share | None, _queue(
        "10%", "Share turned away while all agents are busy.", SHARE, "0%", column="arrival_cut", varies=True,
        assumption="{value} of {words.callers} are turned away while all {words.agents} are busy.",
        rate_range=Range("from 0 to 1", SHARE.range.allowed))]
    speedup: Annotated[Share | None, _queue(
        "5%", "How much faster agents work while someone waits.",
        share("a share above -100%, up to 10000%", lambda x: (x > -1) & (x <= 100)), "0%",
        column="speedup", varies=True, assumption="{words.agents_work} {value} faster while someone waits.",
        rate_range=Range("above -1", lambda x: x > -1))]
    balk_rate: Annotated[str | None, _queue(
        "2/h", "Fall in the arrival rate for each caller waiting.", RATE, "0/h", column="balk_rate_per_s",
        varies=True, assumption="each {words.caller} waiting puts off {value} others.", rate_range=_NOT_NEGATIVE)]
    service_distribution: Annotated[Any, _law(
        "lognormal:1.2", "The law of handle times: exponential, fixed, or lognormal, gamma or hyperexponential "
        "with a coefficient of variation.", LAW, "exponential", column="service_distribution")]
    patience_distribution: Annotated[Any, _law(
        "gamma:0.7", "The law of patience, in the same forms.", LAW, "exponential", column="patience_distribution")]
    concurrency: Annotated[int | str | None, _chats(
        "3", "How many chats an agent can hold at once.", whole(1, 20), "1", column="chat_concurrency")]
    chat_slowdown: Annotated[Share | None, _chats(
        "15%", "How much longer each chat takes for every other one in the agent's hands.", SHARE, "0%",
        column="chat_slowdown")]


class HandleTime(TypedDict, total=False):
    aht: Annotated[Duration | None, _queue("4m", "Mean handle time.", DURATION, "The file's column")]


class PlanOptions(HandleTime, SteadyOptions, total=False):
    """All that a plan through time aims for and assumes."""

    forecast_error: Annotated[Share | None, _error(
        "6%", "How far a day's total is typically off.", _SPREAD, "0%", column="forecast_error",
        assumption="each day's volume is off by a random factor, with a spread of {value}.")]
    shape_error: Annotated[Share | None, _error(
        "5%", "How far each interval is off, beyond that.", _SPREAD, "0%", column="shape_error",
        assumption="each interval's volume is off by a factor of its own, with a spread of {value}.")]
    confidence: Annotated[Share | None, _error(
        "90%", "Meet the targets this often.",
        share("a share between 0% and 100%, such as 90%", lambda x: (x > 0) & (x < 1)), "On average",
        column="confidence")]
    start: Annotated[str | None, _queue(
        "empty", "Who is there as the forecast begins.", choice("empty", "steady", "cyclic"), "By the forecast",
        column="start_mode")]
    floor: Annotated[Share | None, _target(
        "60%", "The least service level in any interval.", SHARE, column="target_floor")]
    per: Annotated[str | None, _target(
        "day", "Hold the targets in each interval, or over each day.", choice("interval", "day"), "interval",
        column="target_per")]
    shift_end: Annotated[str | None, _queue(
        "finish", "Whether an agent who leaves sends the call back to the queue, or finishes it.",
        choice("requeue", "finish"), "requeue", column="shift_end", plan_format=2)]
    present: Annotated[int | str | None, _queue(
        "80", "Start with this many there: today's census or backlog.", whole(0, 200_000), "By --start",
        column="present_at_start", plan_format=2)]
    words: Annotated[str | None, _queue(
        "patients", "What summaries and reports call the work. Patients are in beds.",
        choice(*VOCABULARIES), "calls, or chats", column="wording", plan_format=2)]
    closing: Annotated[str | None, _waiting(
        "carry", "At closing, agents stay to finish the work, or it is carried over to the next opening.",
        choice("finish", "carry"), "finish", column="closing_rule")]
    open: Annotated[str | Sequence[str] | None, _waiting(
        '"Mon-Fri 08:00-18:00"', "Opening hours, if work also arrives outside them. Implies --closing carry.",
        default="Whenever work arrives", repeatable=True, column="opening_hours")]
    business_hours: Annotated[bool | None, _waiting(
        "", "Count waits only while open.", SWITCH, "By the clock", column="business_hours")]
# fmt: on


_OPTIONS = declared(PlanOptions)
# The options that a plan carries, in the order of its columns: assumptions, and then targets.
SETTINGS = {
    option.name: option
    for option in sorted(_OPTIONS.values(), key=lambda option: option.column.startswith("target_"))
    if option.column
}
BOUNDS = {name: option.bound for name, option in _OPTIONS.items() if option.bound}
# The options that are also fields of `Queue`, and are 0 unless given, with those fields' ranges.
CONTROLS = {name: option.rate_range for name, option in _OPTIONS.items() if option.rate_range}
RATE_RANGES = {
    "arrival_rate": _NOT_NEGATIVE,
    "service_rate": Range("above 0", lambda x: x > 0),
    "abandon_rate": _NOT_NEGATIVE,
    "servers": _NOT_NEGATIVE,
} | CONTROLS
