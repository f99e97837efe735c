"""What the user has settled. Whatever is left out, the reader works out from the file."""

from typing import Any

from dynq.schema.option import parse_options
from dynq.schema.reading import READER_OPTIONS, LogOptions, ReadOptions


class ReadSettings:
    """The checked value of each option of `dynq.schema.reading`, as an attribute.

    One that is not given is None, or an empty tuple if it is repeatable.
    """

    def __init__(self, **given: Any) -> None:
        self._given = given
        self._values = parse_options(ReadOptions, given) | parse_options(LogOptions, given)

    def but(self, **changes: Any) -> "ReadSettings":
        """The same with other values, written as a user would, for some options."""
        return ReadSettings(**self._given | changes)

    def __getattr__(self, name: str) -> Any:
        if name not in READER_OPTIONS:
            raise AttributeError(name)
        return self._values.get(name, () if READER_OPTIONS[name].repeatable else None)
