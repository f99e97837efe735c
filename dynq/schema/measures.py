"""What a plan reports of each interval."""

from collections.abc import Container
from typing import Literal, NamedTuple


class Measure(NamedTuple):
    """One measure: a share, or a time in seconds.

    Attributes:
        heading: Of its column in a report. This and `words` are templates for a `Vocabulary`.
        over: What it is an average over: the customers offered, those answered, or the agents' time.
        words: How a summary gives it, with `{value}` and `{threshold}`.
        idle: Its value where nobody calls.
        optional: Whether it goes unmentioned while it is zero throughout.
        of_chats: Whether it is reported only where an agent holds several customers.
    """

    column: str
    heading: str
    words: str
    over: Literal["offered", "answered", "staffed"] = "offered"
    idle: float = 0.0
    optional: bool = False
    of_chats: bool = False

    @property
    def is_share(self) -> bool:
        return not self.column.endswith("_s")

    @property
    def form(self) -> str:
        """Its format in a table."""
        return ".1%" if self.is_share else ",.1f"


MEASURES = {
    "service_level": Measure(
        "service_level", "Service level", "{value} are {words.answered} within {threshold}", idle=1.0
    ),
    "delay_probability": Measure(
        "delay_probability", "Have to wait", "{value} find {words.every_agent_busy}"
    ),
    "abandonment": Measure("abandonment", "{words.hang_up}", "{value} {words.hang_up}", optional=True),
    "turned_away": Measure("turned_away", "Turned away", "{value} are turned away", optional=True),
    "asa": Measure("asa_s", "Mean wait (s)", "the mean wait is {value}", over="answered"),
    "occupancy": Measure("occupancy", "Occu\u00adpancy", "occupancy is {value}", over="staffed"),
    "place_occupancy": Measure(
        "place_occupancy", "Places taken", "{value} of the places are taken", over="staffed", of_chats=True
    ),
}


def measures_in(table: Container[str]) -> dict[str, Measure]:
    """The measures that a table has a column for."""
    return {name: measure for name, measure in MEASURES.items() if measure.column in table}


def measures_for(concurrency: int) -> dict[str, Measure]:
    """The measures that are reported where an agent holds this many customers at once."""
    return {name: measure for name, measure in MEASURES.items() if concurrency > 1 or not measure.of_chats}
