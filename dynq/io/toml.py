"""Read a TOML file into a checked value. Nothing in a file is ever run.

A file's layout is a `Table`. Its validators raise `ValueError`, and `load` adds the file and the key:
in place of `KEY` where the message holds it, and otherwise in front.
"""

import contextlib
import re
import tomllib
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails, PydanticCustomError

from dynq.errors import InputError
from dynq.io import files
from dynq.io.encoding import detect_encoding
from dynq.schema.kinds import SWITCH
from dynq.schema.reading import READER_OPTIONS
from dynq.text import suggest
from dynq.units import parse_duration, parse_share

FORMAT = 1
MOST_BYTES = 5_000_000
MOST_ERRORS = 5
KEY = "<key>"

_SYNTAX_HINTS = {
    r"[“”‘’„]": 'Use straight quotes ("), not curly ones.',
    r"[\u00a0\u2009\u202f\u200b]": "It holds a special space: type an ordinary one.",
    r'=\s*"[^"]*\\': "Write a path with / or in single quotes, since \\ starts an escape.",
    r"=\s*[$€£]|=\s*-?\d+[, ']\d": "Write a number with a decimal point and no other marks, like 5200.5.",
    r"=\s*-?\.\d": "Put a digit before the decimal point, like 0.5.",
    r"=\s*(?:[\d.:]+\s*[A-Za-z%/]|\d+:\d\d\s*(?:#|$)|[A-Za-z])": 'Put text and units in quotes, like "4m".',
    r"^\s*\w+\s*:": "Write key = value.",
}
_WANTED = {
    "float": "a number",
    "finite": "a finite number",
    "int": "a whole number",
    "string": "text in quotes",
    "bool": "true or false",
    "list": "a list in [brackets], or a [[table]] with double brackets",
    "tuple": "a list in [brackets], or a [[table]] with double brackets",
    "model": "a [table] of keys",
    "dict": "a [table] of keys",
}
_LIMITS = {
    "gt": "a value above {:,.10g}",
    "ge": "{:,.10g} or more",
    "lt": "a value below {:,.10g}",
    "le": "{:,.10g} or less",
    "min_length": "a length of {:,} or more",
    "max_length": "a length of {:,} or less",
}


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"{KEY} is {_show(value)}. Give a number.")
    return value


Number = Annotated[float, BeforeValidator(_not_boolean)]
Whole = Annotated[int, BeforeValidator(_not_boolean)]
Seconds = Annotated[float, BeforeValidator(lambda value: parse_duration(value, KEY))]
SecondsOrZero = Annotated[float, BeforeValidator(lambda value: parse_duration(value, KEY, zero=True))]
Fraction = Annotated[float, BeforeValidator(lambda value: parse_share(value, KEY))]


class Table(BaseModel):
    """A TOML table that refuses keys it does not know. `near_misses` maps likely wrong keys to right ones."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
    near_misses: ClassVar[Mapping[str, str]] = {}

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in data if isinstance(data, dict) else ():
            if key not in known:
                advice = suggest(key, known, cls.near_misses)
                raise PydanticCustomError("unknown_key", "unknown key", {"key": key, "advice": advice})
        return data


T = TypeVar("T", bound=BaseModel)


def load(source: files.File | Mapping[str, Any], model: type[T], context: Any = None) -> T:
    """The file at `source`, or a mapping with the same keys, as a `model`."""
    return validate(read(source), model, name_of(source), context)


def name_of(source: files.File | Mapping[str, Any]) -> str:
    """What messages call a source."""
    return "The settings" if isinstance(source, Mapping) else files.name_of(source)


def read(source: files.File | Mapping[str, Any]) -> dict[str, Any]:
    """The keys of a file, unchecked but for `format`, which is taken out."""
    data = dict(source) if isinstance(source, Mapping) else _parse(source)
    version = data.pop("format", FORMAT)
    if type(version) is not int or version < 1:
        raise InputError(f"{name_of(source)}: format is {_show(version)}. Write format = {FORMAT}.")
    if version > FORMAT:
        raise InputError(
            f"{name_of(source)}: format is {version}, but this dynq reads format {FORMAT}. Upgrade dynq."
        )
    return data


def validate(data: Mapping[str, Any], model: type[T], name: str, context: Any = None) -> T:
    """`data` as a `model`. Messages begin with `name`, and validators are given `context`."""
    try:
        return model.model_validate(data, context=context)
    except ValidationError as error:
        messages = list(dict.fromkeys(_explain(problem, data) for problem in error.errors()))
    if len(messages) > MOST_ERRORS:
        messages[MOST_ERRORS:] = [f"And {len(messages) - MOST_ERRORS} more."]
    printable = ("".join(c if c.isprintable() else " " for c in message) for message in messages)
    raise InputError(f"{name}: " + "\n  ".join(printable))


@contextlib.contextmanager
def options_as_keys(table: str) -> Iterator[None]:
    """Within this, a refusal of a data file names keys of `table`, and no flags."""
    try:
        yield
    except InputError as error:
        raise error.reworded(as_keys(str(error), table)) from None


def as_keys(sentence: str, table: str) -> str:
    """The reader's sentence with `--date-order dmy` written as `table.date_order = "dmy"`."""

    def key(found: re.Match[str]) -> str:
        option, value = READER_OPTIONS.get(found[1].replace("-", "_")), found[2] or ""
        if option is None:
            return found[0]
        if option.kind is SWITCH:
            return f"{table}.{option.name} = true{value}"
        if re.match(r" [\d']", value) or value.strip() in (*option.kind.choices, "next", "none"):
            value = ' = "{}"'.format(value.strip(" '"))
        return f"{table}.{option.name}{value}"

    return re.sub(r"--([a-z][a-z-]*)( '[^']*'| [\w-]+)?", key, sentence)


def _parse(source: files.File) -> dict[str, Any]:
    path, content = files.name_of(source), files.read_bytes(source, MOST_BYTES)
    if content is None:
        raise InputError(f"{path} is over {MOST_BYTES // 10**6} MB. Name a TOML file of settings.")
    # Keys and numbers are ASCII, so a wrong guess at a code page can spoil only a name or a comment.
    text = content.decode(detect_encoding(content), errors="replace")
    text = re.sub(r"\r+\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} nests its lists too deeply. Name a TOML file of settings.") from None
    except ValueError as error:
        lines, found = text.rstrip("\n").split("\n"), re.search(r"at line (\d+)", str(error))
        line = lines[min(int(found[1]), len(lines)) - 1 if found else -1].strip(" \t")
        hint = next((hint for pattern, hint in _SYNTAX_HINTS.items() if re.search(pattern, line)), None)
        raise InputError(
            f"{path} is not valid TOML: {error}, in {line[:80]!r}. {hint or 'Correct that line.'}"
        ) from None


def _explain(problem: ErrorDetails, data: Any) -> str:
    kind, details, value = problem["type"], problem.get("ctx", {}), problem["input"]
    key = _key(problem["loc"], data, missing=kind == "missing")
    inside = f"{key}." if key else ""
    if kind == "unknown_key":
        return f"{inside}{details['key']} is not a key here. {details['advice']}"
    if kind == "missing":
        return f"{key} is missing. Add it."
    if kind in ("value_error", "assertion_error"):
        message = str(details["error"])
        if KEY in message:
            return re.sub(rf"{KEY}\.(?=\w)", lambda _: inside, message).replace(KEY, key)
        return f"{key}: {message}" if key else message
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", details["expected"])
        return f"{key} is {_show(value)}. {suggest(str(value), choices or [details['expected']])}"
    limit = next((words.format(details[name]) for name, words in _LIMITS.items() if name in details), None)
    wanted = limit or _WANTED.get(kind.split("_")[0])
    return f"{key} is {_show(value)}. " + (f"Give {wanted}." if wanted else f"{problem['msg']}.")


def _key(location: tuple[int | str, ...], data: Any, missing: bool) -> str:
    """The dotted key, with entries counted from 1. Steps that are not in the file are pydantic's own."""
    key = ""
    for step in location[: -1 if missing else None]:
        if isinstance(data, Mapping) and step in data:
            key, data = f"{key}.{step}", data[step]
        elif isinstance(data, list) and isinstance(step, int) and step < len(data):
            key, data = f"{key}[{step + 1}]", data[step]
    if missing:
        key += f"[{location[-1] + 1}]" if isinstance(location[-1], int) else f".{location[-1]}"
    return key.removeprefix(".")


def _show(value: Any) -> str:
    if isinstance(value, Mapping | list):
        return "a table" if isinstance(value, Mapping) else f"a list of {len(value)}"
    text = str(value).lower() if isinstance(value, bool) else str(value)[:60]
    return f'"{text}"' if isinstance(value, str) else text
