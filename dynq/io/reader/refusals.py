"""Run the reader's stages, and make a refusal complete: every cause at once, and the choices that settle each."""

from collections.abc import Callable
from typing import TypeVar

from dynq.errors import InputError
from dynq.io.reader.files.grid import Grid
from dynq.io.reader.files.sources import Source, read_grids
from dynq.io.reader.notes import Notes
from dynq.io.reader.opening import open_table
from dynq.io.reader.settings import ReadSettings
from dynq.io.reader.table.columns import DataTable, choices_of
from dynq.schema.reading import READER_OPTIONS

T = TypeVar("T")
_MOST_CAUSES = 6


def read_with(
    stage: Callable[[DataTable, ReadSettings, Notes], T],
    source: Source,
    settings: ReadSettings,
    *,
    records: bool = False,
) -> T:
    """What `stage` makes of the table in a source. With `records` its rows are single calls or people.

    A refusal that offers choices is read past, with the first of them, to see whether another one waits behind it.
    """
    opened, columns = Notes(), list[str]()

    def attempt(settings: ReadSettings) -> T:
        notes = Notes(list(opened.steps), list(opened.assumptions))
        table = open_table(sheets, settings, notes, records=records)
        columns[:] = choices_of([column for column in table.columns if column.position])
        return stage(table, settings, notes)

    sheets: list[Grid] = []
    try:
        sheets += read_grids(source, settings, opened)
        return attempt(settings)
    except InputError as error:
        causes = [error]
    while len(causes) < _MOST_CAUSES and (trials := _trials(causes[-1], settings)):
        settings, cause = trials[0], _refusal(attempt, trials[0])
        if cause is None or any([*cause.choices][:1] == [*known.choices][:1] for known in causes):
            break
        # A bad cell is a cause only if it is bad whichever choice is made.
        if not cause.choices and str(_refusal(attempt, trials[-1])) != str(cause):
            break
        causes.append(cause)
    raise _as_one(causes, columns)


def _trials(cause: InputError, settings: ReadSettings) -> list[ReadSettings]:
    """The settings with the first and the last of the choices that a refusal offers."""
    for option, values in cause.choices.items():
        if option.endswith("_as"):  # Each of these words has to be placed.
            return [settings.but(**{option: (*getattr(settings, option), *values)})]
        if values and option != "sheet":
            return [settings.but(**{option: value}) for value in (values[0], values[-1])]
    return []


def _refusal(attempt: Callable[[ReadSettings], object], settings: ReadSettings) -> InputError | None:
    try:
        attempt(settings)
    except InputError as error:
        return error
    return None


def _as_one(causes: list[InputError], columns: list[str]) -> InputError:
    """An option that a message names with no choices of its own offers those declared for it, or any column."""
    message = "\n  Also, ".join(dict.fromkeys(map(str, causes)))
    choices: dict[str, tuple[str, ...]] = {}
    for cause in causes:
        choices |= {option: choices.get(option, ()) + values for option, values in cause.choices.items()}
    for name in (name for cause in causes for name in cause.options if name in READER_OPTIONS):
        choices.setdefault(
            name, tuple(columns) if name.endswith("column") else READER_OPTIONS[name].kind.choices
        )
    return type(causes[0])(message, **choices)
