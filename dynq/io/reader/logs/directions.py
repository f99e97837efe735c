"""Leave out the rows of a log that are not inbound calls."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from dynq.errors import InputError
from dynq.io.reader.files.grid import Cell, text
from dynq.io.reader.logs.words import (
    DIRECTION_HEADER,
    DIRECTION_PAIRS,
    DIRECTIONS,
    NO,
    SHORT_DIRECTIONS,
    YES,
    meaning,
    spaced,
)
from dynq.io.reader.notes import Notes
from dynq.io.reader.settings import ReadSettings
from dynq.io.reader.table.columns import Column, DataTable
from dynq.io.reader.table.roles import assign_roles
from dynq.schema.option import flag
from dynq.text import count, listed, quoted


def inbound_only(
    table: DataTable, settings: ReadSettings, notes: Notes, stays: bool
) -> tuple[DataTable, Column | None]:
    """The rows that came in, and the column that says which those are, if there is one.

    Among `stays`, an "internal" admission needs a bed too, so only a header or an option makes a direction.
    """
    column = _direction_column(table, settings, stays)
    if column is None:
        if settings.inbound_as:
            raise InputError(f"{table.source} has no column of directions. Name it with --direction-column.")
        return table, None
    cells = list(dict.fromkeys(column.cells.tolist()))
    refuse_unmatched(settings, ["inbound_as"], cells, str(column))
    given = {spaced(word): False for word in settings.ignored_as} | {
        spaced(w): True for w in settings.inbound_as
    }
    inbound = {cell: given.get(spaced(cell), _is_inbound(cell, column)) for cell in cells}
    unknown = [text(cell) for cell, known in inbound.items() if known is None]
    if unknown and _is_headed(column, settings) and not settings.inbound_as:
        problem = "is no direction that dynq knows. Give the inbound ones to --inbound-as, or others to --ignored-as."
        raise column.error(
            column.read(text).index(unknown[0]), problem, inbound_as=unknown, ignored_as=unknown
        )
    # Once the user has said which words mean inbound, the unknown ones do not.
    inbound = {cell: not settings.inbound_as if known is None else known for cell, known in inbound.items()}
    kept = np.array(column.read(inbound.__getitem__))
    counted, others = ([quoted(cell) for cell in cells if inbound[cell] == side] for side in (True, False))
    if not counted:
        raise InputError(
            f"{table.source} has no inbound calls: {column} says {listed(others)}. To count those, give --inbound-as.",
            inbound_as=map(text, cells),
        )
    notes.tell(f"Direction: {column}, with {listed(counted)} inbound.")
    if unknown and not settings.inbound_as:
        notes.assume(
            f"Rows with {listed(map(quoted, unknown), 'or')} in {column} are taken as inbound; "
            "--ignored-as changes that."
        )
    if others:
        notes.assume(
            f"Left out {count((~kept).sum(), 'row')} with {listed(others, 'or')} in {column}, as no inbound calls; "
            "--inbound-as changes that."
        )
    return table.take(kept), column


def refuse_unmatched(
    settings: ReadSettings, options: Iterable[str], cells: Sequence[Cell], where: str
) -> None:
    """A word given to an option has to be among the cells that it is for."""
    known = set(map(spaced, cells))
    for option in options:
        for word in getattr(settings, option):
            if spaced(word) not in known:
                raise InputError(
                    f"{flag(option)} {quoted(word)} matches nothing in {where}, which has "
                    f"{listed(map(quoted, cells), most=12)}. Correct the word, or name another column."
                )


def _direction_column(table: DataTable, settings: ReadSettings, stays: bool) -> Column | None:
    if settings.direction_column:
        return table.find(settings.direction_column, "--direction-column")
    found = []
    for name, columns in assign_roles(table, settings).items():
        for column in columns if name != "queue" else ():
            worded = not stays and _is_worded(column)
            if (
                column.sample
                and (worded or _is_headed(column, settings))
                and not column.header.has("outcome")
            ):
                found.append(column)
    given = set(map(spaced, settings.inbound_as))
    if given and not found:
        found = [column for column in table.columns if given & set(map(spaced, set(column.cells.tolist())))]
    return max(found, key=lambda column: _is_headed(column, settings), default=None)


def _is_worded(column: Column) -> bool:
    """Whether most of its cells give a direction in full, or it has both of a pair such as "in" and "out"."""
    cells = set(column.cells[:20_000].tolist())
    words = set(map(spaced, cells)) if len(cells) < 10 else set()
    if any(pair <= words for pair in DIRECTION_PAIRS):
        return True
    coded = words == {"e", "s"} or not words.isdisjoint({"in", "ib", "inc"})
    if coded and re.fullmatch(r"(call )?type|tipo( de)?( llamada| chamada)?", column.header.phrase):
        return True
    return column.mostly(lambda cell: _is_inbound(cell, column, short=False) is not None)


def _is_headed(column: Column, settings: ReadSettings) -> bool:
    return bool(settings.direction_column or re.search(DIRECTION_HEADER, column.header.phrase))


def _is_inbound(cell: Cell, column: Column, short: bool = True) -> bool | None:
    """None if the cell gives no direction. Under a header such as "Outbound" it may be a yes or a no."""
    words, phrase = spaced(cell), column.header.phrase
    if words in YES + NO and re.fullmatch(
        r"(is )?(inbound|incoming|outbound|outgoing|internal)( call)?", phrase
    ):
        return (words in YES) == meaning(phrase, DIRECTIONS)
    if short and (meant := meaning(words, SHORT_DIRECTIONS)) is not None:
        return meant
    return meaning(words, DIRECTIONS)
