"""What a plan reports of each interval."""

from typing import Literal, NamedTuple


class Measure(NamedTuple):
    """One measure: a share, or a time in seconds.

    Attributes:
        heading: Of its column in a report.
        over: What it is an average over: the customers offered, those answered, or the agents' time.
        words: How a summary gives it, with `{value}` and `{threshold}`.
        idle: Its value where nobody calls.
        optional: Whether it goes unmentioned while it is zero throughout.
    """

    column: str
    heading: str
    words: str
    over: Literal["offered", "answered", "staffed"] = "offered"
    idle: float = 0.0
    optional: bool = False

    @property
    def is_share(self) -> bool:
        return not self.column.endswith("_s")

    @property
    def form(self) -> str:
        """Its format in a table."""
        return ".1%" if self.is_share else ",.1f"


MEASURES = {
    "service_level": Measure(
        "service_level", "Service level", "{value} are answered within {threshold}", idle=1.0
    ),
    "delay_probability": Measure("delay_probability", "Have to wait", "{value} find every agent busy"),
    "abandonment": Measure("abandonment", "Hang up", "{value} hang up", optional=True),
    "turned_away": Measure("turned_away", "Turned away", "{value} are turned away", optional=True),
    "asa": Measure("asa_s", "Mean wait (s)", "the mean wait is {value}", over="answered"),
    "occupancy": Measure("occupancy", "Occu\u00adpancy", "occupancy is {value}", over="staffed"),
}
