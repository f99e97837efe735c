"""A form's controls, each made from the declaration of an option."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

from dynq.schema.kinds import SWITCH
from dynq.schema.option import Option

# An option's label is its name in words, except where that is jargon.
_LABELS = {
    "aht": "Handle time",
    "asa": "Mean wait",
    "delay_probability": "Share who wait",
    "abandonment": "Share who hang up",
    "max_occupancy": "Highest occupancy",
    "floor": "Lowest service level",
    "per": "Hold targets per",
    "concurrency": "Chats at once",
    "present": "Present at the start",
    "open": "Opening hours",
    "aht_column": "Handle time column",
    "aht_unit": "Unit of handle times",
    "aht_is": "Handle times are",
    "is_log": "It is a log",
    "stamps": "Times mark the",
    "arrival_rate": "Applicants",
    "stay": "Length of stay",
    "beds": "Beds today",
    "max_wait": "Longest mean wait",
    "max_lost": "Share who go elsewhere",
}
_CHOICES = {
    "dmy": "day/month/year",
    "mdy": "month/day/year",
    "ymd": "year/month/day",
    "ms": "milliseconds",
    "s": "seconds",
    "m": "minutes",
    "h": "hours",
    "d": "days",
}


@dataclass(frozen=True)
class Control:
    """One field of a form.

    Attributes:
        name: The option's name, or for a key inside a TOML table its whole path.
        modes: The modes of its form in which it counts. With none, it always does.
        suggested: What it holds when the page opens.
        several: Whether it takes more than one file.
        about: The file control whose file it describes. Another file clears it.
    """

    name: str
    label: str
    option: Option
    modes: tuple[str, ...] = ()
    suggested: str = ""
    several: bool = False
    about: str = ""

    @property
    def widget(self) -> Literal["file", "switch", "choice", "lines", "text"]:
        """An option that names a file only ever gets an upload, so no path on the server can be typed."""
        if self.option.example.startswith("FILE"):
            return "file"
        if self.option.kind is SWITCH:
            return "switch"
        return "lines" if self.option.repeatable else "choice" if self.option.kind.choices else "text"

    @property
    def example(self) -> str:
        """A value to copy. A stand-in such as NAME is none."""
        example = self.option.example.strip('"')
        return "" if example.isupper() or self.widget not in ("text", "lines") else example

    def worded(self, choice: str) -> str:
        return _CHOICES.get(choice, choice) if choice in self.option.kind.choices else choice


class Fieldset(NamedTuple):
    title: str
    controls: Sequence[Control]
    folded: bool = False

    @property
    def modes(self) -> set[str]:
        """The modes in which it has a control. With none, it always has one."""
        each = [control.modes for control in self.controls]
        return set().union(*each) if all(each) else set()


@dataclass(frozen=True)
class Form:
    """One screen's form.

    Attributes:
        headline, welcome: What it says while there is no result.
        modes: The label of each kind of answer. The first is chosen when the page opens.
        main, rare: What is in sight, and what is under "More settings".
        example: What the button for the example fills in. A file is named within static/examples.
    """

    name: str
    title: str
    headline: str
    welcome: str
    modes: Mapping[str, str]
    main: Sequence[Fieldset]
    rare: Sequence[Fieldset]
    example: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def controls(self) -> dict[str, Control]:
        return {control.name: control for part in (*self.main, *self.rare) for control in part.controls}

    def active(self, mode: str) -> dict[str, Control]:
        return {name: one for name, one in self.controls.items() if not one.modes or mode in one.modes}


def controls_for(options: Mapping[str, Option], prefix: str = "", about: str = "") -> dict[str, Control]:
    """A control for each declaration, by name. A `prefix` is the TOML table that the options are keys of."""
    return {
        prefix + name: Control(
            prefix + name, _LABELS.get(name, name.replace("_", " ").capitalize()), option, about=about
        )
        for name, option in options.items()
    }


def by_section(controls: Iterable[Control]) -> list[Fieldset]:
    """Folded, under the headings of their declarations."""
    sections: dict[str, list[Control]] = {}
    for control in controls:
        sections.setdefault(control.option.section, []).append(control)
    return [Fieldset(title, members, folded=True) for title, members in sections.items()]
