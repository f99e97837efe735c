"""What the user has settled. Whatever is left out, the reader works out from the file."""

from typing import Any

from dynq.schema.option import declared, parse_options
from dynq.schema.reading import LogOptions, ReadOptions


class ReadSettings:
    """The checked value of each option of `dynq.schema.reading`, as an attribute.

    One that is not given is None, or an empty tuple if it is repeatable.
    """

    def __init__(self, **given: Any) -> None:
        self._values = parse_options(ReadOptions, given) | parse_options(LogOptions, given)

    def __getattr__(self, name: str) -> Any:
        if name not in _DECLARED:
            raise AttributeError(name)
        return self._values.get(name, () if _DECLARED[name].repeatable else None)


_DECLARED = declared(ReadOptions) | declared(LogOptions)
