"""The one error that dynq raises on purpose."""

import contextlib
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

_FLAG = re.compile(r"(?<![\w-])--([a-z][a-z-]*)")


class Place(NamedTuple):
    """Where in a user's input something is. `row` is the start of an interval, as the file gives it."""

    source: str
    queue: str | None = None
    row: str | None = None
    team: str | None = None

    def __str__(self) -> str:
        parts = {"queue": self.queue, "team": self.team, "the row for": self.row}
        return ", ".join(
            [self.source, *(f"{what} {name}" for what, name in parts.items() if name is not None)]
        )


class InputError(ValueError):
    """Bad input, or a question with no answer. The message names the cause and the remedy.

    Attributes:
        cause: The message, without the place that begins it.
        where: That place, if the error is about one queue, team or row of a forecast or a plan.
        file: The name of the file that could not be read, if that is the error.
        choices: For each option that could settle it, by its keyword, the values to choose from. There are none
            where the value has to be typed.
    """

    def __init__(self, *message: object, **choices: Iterable[str]) -> None:
        super().__init__(*message)
        self.cause = str(self)
        self.where: Place | None = None
        self.file: str | None = None
        self.choices = {option: tuple(values) for option, values in choices.items()}

    def at(self, place: Place | None) -> Self:
        """Say where in the input it is, unless that is known already."""
        if self.where is None and place is not None:
            self.where, self.args = place, (f"{place}: {self.cause}",)
        return self

    def reworded(self, message: str) -> Self:
        """The same error with another message, for a caller who knows better what to call things."""
        self.cause, self.where, self.args = message, None, (message,)
        return self

    @property
    def options(self) -> list[str]:
        """The keywords of the options that would help. A message always writes an option as its flag."""
        flags = (name.replace("-", "_") for name in _FLAG.findall(self.cause))
        return list(dict.fromkeys([*self.choices, *flags]))


class IsALog(InputError):
    """A forecast was expected, but the file lists single calls."""


@contextlib.contextmanager
def pointing_to(place: Place) -> Iterator[None]:
    """Give this place to any `InputError` that has none of its own."""
    try:
        yield
    except InputError as error:
        raise error.at(place) from None


class QueueWarning(UserWarning):
    """One queue of several had bad input, and is left out of the result."""


class CacheWarning(UserWarning):
    """Compiled code could not be kept, so the next run will compile it again. The results are not affected."""
