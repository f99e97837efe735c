"""What a declaration says of an option, and how options are checked against their declarations."""

import dataclasses
import functools
import inspect
import typing
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

from dynq.errors import InputError
from dynq.schema.kinds import TEXT, Kind, Range
from dynq.schema.measures import MEASURES
from dynq.text import suggest

F = TypeVar("F", bound=Callable[..., Any])


class Bound(NamedTuple):
    """What makes an option a target.

    Attributes:
        measures: The measures whose sum is bounded: from below if `at_least`, and otherwise from above.
        title: Of its panel in a picture. This and the next two are templates for a `Vocabulary`.
        asked, got: The target in words, and what a plan gets. Each takes `{value}` and `{threshold}`.
        unreachable: Why perfection cannot be had.
    """

    measures: tuple[str, ...]
    title: str
    asked: str
    got: str
    at_least: bool = False
    unreachable: str = "calls arrive at random, so with any number of agents some callers have to wait"

    @property
    def is_share(self) -> bool:
        return MEASURES[self.measures[0]].is_share

    def of(self, measures: Any) -> Any:
        """The bounded value, from anything that has the measures as attributes."""
        return sum(getattr(measures, name) for name in self.measures)


@dataclasses.dataclass(frozen=True)
class Option:
    """One option of a command, and of the function beneath it.

    Attributes:
        section: The heading that it is listed under.
        example: A value, as a user would write it. A switch has none.
        default: What happens without it, in words.
        column: The column that carries it in a plan.
        varies: Whether that column may differ between the rows of one queue.
        assumption: What a summary says when it is set, with `{value}` for its value.
        rate_range: If it is also a field of `Queue`, the range of that field.
        bound: If it is a target, what it bounds.
        plan_format: The first version of the plan's format that has its column.
        name: Its key in the `TypedDict`, which `declared` fills in.
    """

    section: str
    example: str
    help: str
    kind: Kind = TEXT
    default: str = ""
    repeatable: bool = False
    column: str = ""
    varies: bool = False
    assumption: str = ""
    rate_range: Range | None = None
    bound: Bound | None = None
    plan_format: int = 1
    name: str = ""

    def parse(self, written: Any) -> Any:
        """The checked value of what a user wrote: a tuple of values, if the option is repeatable."""
        if self.repeatable:
            return tuple(map(self._one, written if isinstance(written, list | tuple) else [written]))
        return self._one(written)

    def parse_or_default(self, written: Any) -> Any:
        """The same, for an option whose default is written as a user would write it."""
        return self.parse(self.default if written is None else written)

    def _one(self, written: Any) -> Any:
        value = self.kind.parse(written, flag(self.name))
        if not self.kind.range.allowed(value):
            raise InputError(f"{flag(self.name)} is {written}. Give {self.kind.range.wanted}.")
        return value


def flag(name: str) -> str:
    """How a message spells an option."""
    return "--" + name.replace("_", "-")


@functools.cache
def declared(options: Any) -> dict[str, Option]:
    """The declarations in a `TypedDict`, by name and in order."""
    hints = typing.get_type_hints(options, include_extras=True)
    return {name: dataclasses.replace(hint.__metadata__[0], name=name) for name, hint in hints.items()}


def parse_options(options: Any, given: Mapping[str, Any]) -> dict[str, Any]:
    """The value of each option in the `TypedDict` that is given. Other names are passed over.

    The word none gives None, which removes a setting that a plan carries.
    """
    return {
        name: None if option.column and _is_none(given[name]) else option.parse(given[name])
        for name, option in declared(options).items()
        if given.get(name) is not None
    }


def _is_none(written: Any) -> bool:
    words = written if isinstance(written, list | tuple) else [written]
    return len(words) == 1 and isinstance(words[0], str) and words[0].strip().lower() == "none"


def takes_options(function: F) -> F:
    """For a function with `**options: Unpack[...]`: refuse other names, and list the options in `help()`."""
    signature = inspect.signature(function)
    *own, rest = signature.parameters.values()
    (options,) = typing.get_args(rest.annotation)
    keywords = [
        inspect.Parameter(name, rest.KEYWORD_ONLY, default=None, annotation=hint)
        for name, hint in typing.get_type_hints(options).items()
    ]
    known = [parameter.name for parameter in own + keywords]

    @functools.wraps(function)
    def checked(*arguments: Any, **given: Any) -> Any:
        for name in sorted(given.keys() - set(known)):
            raise InputError(f"There is no option {name}. {suggest(name, sorted(known[1:]))}")
        return function(*arguments, **given)

    checked.__signature__ = signature.replace(parameters=own + keywords)  # type: ignore[attr-defined]
    return typing.cast(F, checked)
