"""Give a table that has days or times for headers a row for each interval."""

import dataclasses
import re

import numpy as np

from dynq.errors import InputError
from dynq.io.reader.cells.cell_types import cell_type
from dynq.io.reader.cells.numbers import is_blank, is_number
from dynq.io.reader.cells.timestamps import MONTHS
from dynq.io.reader.cells.vocabulary import header, says_total
from dynq.io.reader.files.grid import text
from dynq.io.reader.notes import Notes
from dynq.io.reader.settings import ReadSettings
from dynq.io.reader.table.columns import Column, DataTable
from dynq.io.reader.table.header import across
from dynq.io.reader.table.roles import role
from dynq.io.reader.table.titles import Subject, subject
from dynq.text import listed, quoted

Days = dict[str, dict[str, Column]]
_MEASURES = ("volume", "offered", "answered", "abandoned", "handle", "talk", "hold", "wrap", "agents")


def stack_days(table: DataTable, settings: ReadSettings, notes: Notes) -> DataTable:
    """A table with days, or times, for headers gets a row for each of its cells."""
    ignored = [table.find(name, "--ignore-column") for name in settings.ignore_column]
    days = _days([column for column in table.columns if column not in ignored])
    if not days:
        return _measures_beside(table, notes)
    notes.tell(f"Shape: {len(days):,} days or times across, from {next(iter(days))}.")
    spread = [column for day in days.values() for column in day.values()]
    first = spread[0]
    table, said = _without_corner(table, first.position)
    beside = [
        column.filled_down() if role(column.header) in ("queue", "label") else column
        for column in table.columns
        if column.position < first.position or column in ignored or role(column.header) == "handle"
        if column.position not in {other.position for other in spread}
        and role(column.header) not in ("volume", "offered")
    ]
    # A grid beside the first repeats its column of times.
    beside = beside[:1] + [
        c for c in beside[1:] if c.position < first.position or (c.cells != beside[0].cells).any()
    ]
    beside, days = _by_measure(beside, days)
    untitled = all(list(day) == ["volume"] for day in days.values()) and not subject(first.above)
    if said and untitled and not said.is_volume and not settings.grid_is:
        raise no_volume(table.source, said)
    if untitled and not said and not settings.grid_is and (title := next(iter(table.titles), "")):
        notes.assume(
            f"{quoted(title)} does not say what the grid holds, so its figures are taken as volumes."
        )
    first = next(iter(next(iter(days.values())).values()))
    height = len(first.cells)
    beside = [column.take(np.tile(np.arange(height), len(days))) for column in beside]
    origins = np.repeat(np.array(list(days), object), height)
    hours = all(is_number(day) and len(day) < 5 for day in days)
    months = all(header(day).key in MONTHS for day in days)
    heads = Column(
        table.source,
        "hour" if hours else "month" if months else "start",
        0,
        origins,
        np.tile(first.rows, len(days)),
    )
    figures = []
    for what in dict.fromkeys(what for day in days.values() for what in day):
        blank = first.holding([""] * height)
        parts = [day.get(what, blank) for day in days.values()]
        cells, rows = np.concatenate([c.cells for c in parts]), np.concatenate([c.rows for c in parts])
        figures.append(Column(table.source, what, 0, cells, rows, origins=origins))
    filled = np.any([column.read(lambda cell: not is_blank(cell)) for column in figures], axis=0)
    is_open = _between_first_and_last(
        filled.reshape(-1, height), 0 if hours or months or ":" in origins[-1] else 1
    )
    if not is_open.any():
        raise InputError(f"{table.source} has no volumes under its days. Export it again.")
    if not is_open.all():
        notes.assume("Blank cells at the start or end of a day are read as closed.")
    columns = [*beside, dataclasses.replace(heads, origins=origins), *figures]
    return dataclasses.replace(table, columns=columns).take(is_open.ravel())


def _measures_beside(table: DataTable, notes: Notes) -> DataTable:
    """One column of values, beside one that says whether each is of calls or of AHT, becomes a column for each."""
    values = [column for column in table.columns if not role(column.header) and column.mostly(is_number)]
    if len(values) != 1:
        return table
    labels = [column for column in table.columns if column is not values[0]]
    rest, split = _by_measure(labels, {"": {"volume": values[0]}})
    if rest is labels or len(split[""]) < 2:
        return table
    notes.tell(f"Shape: a row for each of {listed(map(quoted, split['']))}.")
    figures = [dataclasses.replace(column, name=name, position=0) for name, column in split[""].items()]
    return dataclasses.replace(table, columns=rest + figures)


def _without_corner(table: DataTable, first_day: int) -> tuple[DataTable, Subject | None]:
    """The corner of a grid may say what the grid holds, and not what its own column does. So may a title."""
    labels = [column for column in table.columns if column.position < first_day]
    timed = [column for column in labels if column.mostly(lambda cell: cell_type(cell) == "time")]
    if not timed or any(role(column.header) == "when" for column in labels) or not subject(timed[0].name):
        return table, subject(*table.titles)
    columns = [
        dataclasses.replace(column, name="") if column is timed[0] else column for column in table.columns
    ]
    return dataclasses.replace(table, columns=columns), subject(timed[0].name)


def no_volume(source: str, said: Subject) -> InputError:
    return InputError(
        f"{source}: {quoted(said.title)} says that the grid holds {said.words}, and there is no volume. Add a "
        "block or a sheet of calls, or if these are the volumes give --grid-is volume.",
        grid_is=["volume"],
    )


def _days(columns: list[Column]) -> Days:
    """For each day in the header, its columns by what they hold."""
    upper = [column.above for column in columns]
    lower = [column.name for column in columns]
    if not across(lower) and len({day for day, _ in map(_day_and_measure, lower) if day}) > 1:
        lower, upper = (list(part) for part in zip(*map(_day_and_measure, lower), strict=True))
    elif across(upper) and all(lower[i].isalpha() for i in across(lower)):
        upper, lower = lower, upper
    places = _months(columns) or across(lower)
    counted = any(role(c.header) in ("volume", "offered") and c.mostly(is_number) for c in columns)
    if not places or (len(places) == 1 and counted):
        return {}
    dated = set(places)
    days: Days = {}
    for i in places:
        if header(upper[i]).key == "total":
            continue
        what = upper[i] if role(header(upper[i])) not in ("", "when", "label", "queue") else "volume"
        if (twin := days.setdefault(lower[i], {}).setdefault(what, columns[i])) is not columns[i]:
            raise InputError(
                f"{twin.source}: columns {twin.position} and {columns[i].position} are both for {lower[i]}. "
                "Set one aside with --ignore-column."
            )
    for i, column in enumerate(columns):
        unknown = i > 0 and (i > places[0] or column.name) and not header(column.name).meanings
        like_a_day = unknown or places[0] < i < places[-1]
        if like_a_day and i not in dated and column.mostly(is_number) and not says_total(column.name):
            raise InputError(
                f"{column.source}: {column} stands among the days but is no date. Correct its header, or set "
                "it aside with --ignore-column."
            )
    return days


def _months(columns: list[Column]) -> list[int]:
    """The places of the headers that are months, in a table with a row for each year."""
    places = [i for i, column in enumerate(columns) if column.header.key in MONTHS]
    return places if len(places) > 2 and any(c.header.meanings == {"year"} for c in columns) else []


def _day_and_measure(name: str) -> tuple[str, str]:
    """The two parts of a header such as "Monday calls" or "AHT 2026-03-16"."""
    for cut in re.finditer(r"[ _]+", name[:80]):
        left, right = name[: cut.start()], name[cut.end() :]
        for day, what in ((left, right), (right, left)):
            if cell_type(day) == "time" and role(header(what)) in _MEASURES and not header(what).others:
                return day, what
    return "", name


def _by_measure(beside: list[Column], days: Days) -> tuple[list[Column], Days]:
    """Where a column says what each row holds, such as calls or AHT, each of those becomes a column."""
    for measure in beside:
        names = list(dict.fromkeys(measure.cells.tolist()))
        roles = [role(header(text(name))) for name in names]
        if role(measure.header) == "queue" or not {"volume", "offered"} & set(roles) or "" in roles:
            continue
        if any(header(text(name)).others for name in names) or any(len(day) > 1 for day in days.values()):
            continue
        rows = {text(name): np.flatnonzero(measure.cells == name) for name in names}
        rest = [column.filled_down() for column in beside if column is not measure]
        first, *later = rows.values()
        if all(
            len(at) == len(first) and all((c.cells[at] == c.cells[first]).all() for c in rest) for at in later
        ):
            split = {
                title: {name: column.take(at) for column in day.values() for name, at in rows.items()}
                for title, day in days.items()
            }
            return [column.take(first) for column in rest], split
    return beside, days


def _between_first_and_last(filled: np.ndarray, axis: int) -> np.ndarray:
    begun = np.maximum.accumulate(filled, axis)
    return begun & np.flip(np.maximum.accumulate(np.flip(filled, axis), axis), axis)
