"""The keys of a bed study. The TOML reader, the limits, the report's inputs and the docs follow from them."""

import re
from functools import partial
from typing import Annotated, Any, TypedDict

from dynq.errors import InputError
from dynq.schema.kinds import DURATION, RATE, SHARE, SWITCH, TEXT, Kind, Range, share, whole
from dynq.schema.option import Bound, Option, declared
from dynq.units import Duration, Share, parse_share

TABLES = (
    "beds",
    "methods",
    "time",
    "scenarios",
    "sensitivity",
    "lagrangian",
    "years",
    "range",
    "tails",
    "inputs",
)


def _plain_share(value: Any, name: str) -> float:
    if re.fullmatch(r"1(\.0*)?", str(value).strip()):
        raise InputError(f'{name} is {value}, which could mean 1% or 100%. Write "1%" or "100%".')
    return parse_share(value, name)


def _money(value: Any, name: str) -> float:
    if isinstance(value, bool) or not re.fullmatch(r"-?[\d_]+\.?\d*(e[-+]?\d+)?", str(value).strip()):
        raise InputError(f"{name} is {value}. Give a number with no marks but a decimal point, like 78500.")
    return float(str(value).replace("_", ""))


PEOPLE = whole(0, 10**7)
MONEY = Kind(_money, Range("0 or more", lambda x: (x >= 0) & (x <= 1e18)))
LAW = TEXT._replace(range=TEXT.range._replace(wanted="a law such as lognormal:1.2"))
LIMIT = share("a share above 0%, up to 100%", lambda x: (x > 0) & (x <= 1))._replace(parse=_plain_share)
SHARE_IN_TIME = LIMIT._replace(range=Range("a share between 0% and 100%", lambda x: (x > 0) & (x < 1)))

_study, _demand, _stays, _today, _prices, _limits, _simulation = (
    partial(Option, section)
    for section in ("The study", "Demand", "Stays and patience", "Today", "Prices", "Limits", "Simulation")
)


# fmt: off
class BedKeys(TypedDict, total=False):
    """What a bed study says. It also takes the rarer keys of a model file, and a list `scenario`."""

    name: Annotated[str, _study("Elm House", "The title of the report.")]
    horizon: Annotated[Duration, _study("5y", "The time planned for.", DURATION, "Required")]
    step: Annotated[Duration, _study("1mo", "The length of a period in the table time.", DURATION, "A calendar unit")]
    arrival_rate: Annotated[Any, _demand("9/month", "Applicants, admitted or not.", RATE, "Required")]
    stay: Annotated[Any, _stays("445d", "The mean stay.", DURATION, "Required")]
    stay_distribution: Annotated[Any, _stays(
        "lognormal:1.2", "The law of stays: exponential, fixed, or lognormal, gamma or hyperexponential with a "
        "coefficient of variation.", LAW, "exponential")]
    patience: Annotated[Any, _stays(
        "45d", "The mean time that an applicant would wait before going elsewhere.", DURATION, "Nobody gives up")]
    patience_distribution: Annotated[Any, _stays("gamma:0.7", "The law of patience.", LAW, "exponential")]
    beds: Annotated[int, _today("80", "The beds there are now, to compare with.", PEOPLE)]
    residents: Annotated[int, _today("78", "People in a bed now.", PEOPLE, "0")]
    waiting: Annotated[int, _today("3", "People on the list now.", PEOPLE, "0")]
    revenue_per_resident: Annotated[str, _prices("260/day", "Revenue for an occupied bed.", RATE)]
    revenue_per_stay: Annotated[float, _prices("78500", "Revenue for each stay that ends within the horizon.", MONEY)]
    cost_per_bed: Annotated[str, _prices("190/day", "The cost of a bed, in use or not.", RATE)]
    max_wait: Annotated[Duration, _limits(
        "14d", "The longest mean wait.", DURATION,
        bound=Bound(("wait",), "Mean wait", *["a mean wait of {value}"] * 2))]
    max_lost: Annotated[Share, _limits(
        "10%", "At most this share of applicants goes elsewhere.", LIMIT,
        bound=Bound(("lost",), "Share who go elsewhere", *["{value} going elsewhere"] * 2))]
    max_occupancy: Annotated[Share, _limits(
        "85%", "At most this share of the beds is in use, on average.", LIMIT,
        bound=Bound(("occupancy",), "Share of the beds in use", *["{value} of the beds in use"] * 2))]
    admitted_within: Annotated[str, _limits(
        "90%/14d", "At least this share of applicants gets a bed within this time.", SHARE_IN_TIME,
        bound=Bound(("admitted_in_time",), "Share admitted {threshold}", *["{value} admitted {threshold}"] * 2,
                    at_least=True))]
    limits_every_year: Annotated[bool, _limits(
        "", "Keep to the limits in every year, not only over the whole horizon.", SWITCH)]
    runs: Annotated[int, _simulation(
        "2000", "How many futures to simulate.", whole(20, 10**5), "1.5 million applicants' worth")]
    seed: Annotated[int, _simulation("1", "The same seed gives the same answer.", whole(0), "0")]


class DemandKeys(TypedDict, total=False):
    """How demand changes: the keys that follow `arrival_rate.`"""

    trend: Annotated[str, _demand("3%/year", "Its growth, as a share of today's level.", RATE, "None")]
    amplitude: Annotated[Share, _demand("15%", "How far the season lifts it at its peak.", SHARE, "None")]
    period: Annotated[Duration, _demand("1y", "The length of the season's cycle.", DURATION)]
    peak: Annotated[Duration, _demand("1mo", "The time from today to the season's next peak.", DURATION)]
# fmt: on


BED_LIMITS = {name: option.bound for name, option in declared(BedKeys).items() if option.bound}
