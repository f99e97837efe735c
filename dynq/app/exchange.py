"""What the server asks a worker, and what comes back. All of it is plain data, so it can cross between processes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from dynq.errors import InputError
from dynq.io.files import Upload


@dataclass(frozen=True)
class Question:
    """A form as it was filled in.

    Attributes:
        screen, mode: Which form it is, and which of its kinds of answer is wanted.
        given: The value of each control of that mode that is not blank, as the function beneath takes it.
        edits: For a column of the result's table, what was typed into its cells, by row.
        picks: Which part of the result to show, by the name of each `Picker`.
        download: The name of the file to send along with the result, if any.
    """

    screen: str
    mode: str
    given: Mapping[str, Any]
    edits: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    picks: Mapping[str, str] = field(default_factory=dict)
    download: str = ""

    def among(self, *names: Mapping[str, Any]) -> dict[str, Any]:
        """The given values whose names are in any of these declarations."""
        return {name: value for name, value in self.given.items() if any(name in some for some in names)}


class Progress(NamedTuple):
    label: str
    done: int
    total: int


class KeyFigure(NamedTuple):
    """`form` is a format such as ".1%"."""

    label: str
    value: float
    form: str
    unit: str = ""


class Chart(NamedTuple):
    """Traces and a layout for Plotly. If it is `comparable`, the next result draws the first trace beside its own."""

    title: str
    traces: list[dict[str, Any]]
    layout: dict[str, Any]
    comparable: bool = True


class ShownCell(NamedTuple):
    """A cell that can be edited names its column and its row, as `Question.edits` does."""

    text: str
    is_number: bool
    column: str = ""
    row: str = ""


class ShownTable(NamedTuple):
    """`marks` has a class of the style sheet for each row: "miss", "chosen" or nothing."""

    title: str
    headings: Sequence[ShownCell]
    rows: Sequence[Sequence[ShownCell]]
    marks: Sequence[str]
    note: str = ""
    folded: bool = False

    @property
    def is_editable(self) -> bool:
        return any(cell.column for row in self.rows[:1] for cell in row)


class Picker(NamedTuple):
    """A choice of which part of a result to show, such as the queue or the day."""

    name: str
    options: Sequence[str]
    chosen: str


@dataclass(frozen=True)
class Reply:
    """A result, ready to show.

    Attributes:
        subject: What it is about. Only two replies with the same subject are compared.
        reading: How the file was read.
        from_file: For each control that a file fills if it is left blank, what it shows in place of its default.
        downloads: The label of each file on offer, by its name.
        commands, command_note: What repeats it in a terminal, and what those commands need.
        file: The download that was asked for.
    """

    subject: tuple[str, ...]
    answer: str
    figures: Sequence[KeyFigure]
    charts: Sequence[Chart]
    findings: Sequence[str]
    assumptions: Sequence[str]
    tables: Sequence[ShownTable]
    downloads: Mapping[str, str]
    commands: Sequence[str]
    command_note: str = ""
    warnings: Sequence[str] = ()
    pickers: Sequence[Picker] = ()
    reading: Sequence[str] = ()
    from_file: Mapping[str, str] = field(default_factory=dict)
    file: Upload | None = None


@dataclass(frozen=True)
class Refusal:
    """Why there is no result.

    Attributes:
        choices: As those of an `InputError`.
        control: Where the message goes if it names no control itself.
        reading: How the file was read, if it could be.
    """

    message: str
    choices: Mapping[str, Sequence[str]] = field(default_factory=dict)
    control: str = ""
    reading: Sequence[str] = ()

    @classmethod
    def of(cls, error: InputError, control: str = "", reading: Sequence[str] = ()) -> "Refusal":
        return cls(str(error), error.choices, control, reading)
