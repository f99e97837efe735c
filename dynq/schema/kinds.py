"""The kinds of value that an option can have: how each is written, and its range."""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

from dynq.text import percent
from dynq.units import format_duration, parse_duration, parse_rate, parse_share


class Range(NamedTuple):
    """The values that will do, in words and as a test that also works on arrays."""

    wanted: str
    allowed: Callable[[Any], Any]


class Kind(NamedTuple):
    """A kind of value.

    Attributes:
        parse: From what the user wrote, and the option's name for messages, to the value. Times are in seconds.
        show: From the value back to words.
        cell_format: The number format of its column in a workbook. None is for text.
        choices: The only words that will do, if there are such.
    """

    parse: Callable[[Any, str], Any]
    range: Range
    show: Callable[[Any], str] = str
    cell_format: str | None = None
    choices: tuple[str, ...] = ()


def share(wanted: str, allowed: Callable[[Any], Any]) -> Kind:
    return Kind(parse_share, Range(wanted, allowed), percent, "0.0%")


def choice(*words: str) -> Kind:
    def allowed(value: Any) -> Any:
        return functools.reduce(operator.or_, (value == word for word in words))

    return Kind(lambda value, _: str(value), Range(" or ".join(words), allowed), choices=words)


def whole(least: int, most: float = math.inf) -> Kind:
    def parse(value: Any, _: str) -> float:
        return int(value) if str(value).strip().removeprefix("-").isdecimal() else math.nan

    wanted = (
        f"a whole number, {least} or more" if most == math.inf else f"a whole number from {least} to {most:,}"
    )
    return Kind(
        parse, Range(wanted, lambda x: (x >= least) & (x <= most) & (x % 1 == 0)), "{:,.0f}".format, "0"
    )


# Passed on as it is, to be checked where it is used.
TEXT = Kind(lambda value, _: value, Range("text", lambda _: True))
SWITCH = Kind(
    lambda value, _: int(bool(value)), Range("1 or 0", lambda x: (x == 0) | (x == 1)), cell_format="0"
)
# A law of times. `models.distributions` parses it, since the schema imports no NumPy.
LAW = Kind(TEXT.parse, TEXT.range, lambda law: law.description)
SHARE = share("a share from 0% to 100%", lambda x: (x >= 0) & (x <= 1))
DURATION = Kind(
    parse_duration,
    Range("a duration such as 20s or 4m, of a millisecond or more", lambda x: (x >= 1e-3) & (x < 1e12)),
    format_duration,
    "0.0",
)
WAIT = DURATION._replace(
    parse=functools.partial(parse_duration, zero=True),
    range=Range("a duration such as 20s or 4m", lambda x: (x >= 0) & (x < 1e12)),
)
RATE = Kind(
    parse_rate,
    Range("a rate such as 2/h", lambda x: (x >= 0) & (x < 1e9)),
    lambda rate: f"{3600 * rate:.4g}/h",
    "General",
)
