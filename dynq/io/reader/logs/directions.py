"""Leave out the rows of a log that are not inbound calls."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from dynq.errors import InputError
from dynq.io.reader.cells.numbers import is_number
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

# A second column is one of directions if its header has no other words than these, and it speaks for most rows.
_ABOUT_THE_CALL = {
    "is",
    "internal",
    "test",
    "category",
    "kind",
    "scope",
    "class",
    "direction",
    "tipo",
    "typ",
    "art",
    "origin",
    "source",
}
# These words have other uses, as in "Internal medicine", so they give a direction only under such a header.
_WEAK = r"intern|extern|call ?back|transfer|consult"
_MOST_ROWS = 0.9
_MOST_WORDS = 30
_NOT_INBOUND = r"outbound|outgoing|\binternal\b"


def inbound_only(
    table: DataTable, settings: ReadSettings, notes: Notes, stays: bool
) -> tuple[DataTable, list[Column]]:
    """The rows that came in, and the columns that say which those are.

    Among `stays`, an "internal" admission needs a bed too, so only a header or an option makes a direction.
    """
    columns = _direction_columns(table, settings, stays)
    if not columns and settings.inbound_as:
        raise InputError(f"{table.source} has no column of directions. Name it with --direction-column.")
    kept = _inbound_rows(columns[0], settings, notes) if columns else np.ones(table.height, bool)
    used = columns[:1]
    for column in columns[1:]:
        others = kept & np.array(column.read(lambda cell: _said(cell, column, settings) is False))  # noqa: B023
        if others.any() and (kept & ~others).any() and _speaks_for_most(column):
            _tell_left_out(column, others, "--direction-column", notes)
            kept, used = kept & ~others, [*used, column]
    if not kept.all():
        table = table.take(kept)
    if not (stays or settings.direction_column):
        _warn_of_others(table, used, settings, notes)
    return table, used


def _inbound_rows(column: Column, settings: ReadSettings, notes: Notes) -> NDArray[np.bool_]:
    cells = list(dict.fromkeys(column.cells.tolist()))
    refuse_unmatched(settings, ["inbound_as"], cells, str(column))
    inbound = {cell: _said(cell, column, settings) for cell in cells}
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
            f"{column.source} has no inbound calls: {column} says {listed(others)}. To count those, give --inbound-as.",
            inbound_as=map(text, cells),
        )
    notes.tell(f"Direction: {column}, with {listed(counted)} inbound.")
    if unknown and not settings.inbound_as:
        notes.assume(
            f"Rows with {listed(map(quoted, unknown), 'or')} in {column} are taken as inbound; "
            "--ignored-as changes that."
        )
    if others:
        _tell_left_out(column, ~kept, "--inbound-as", notes)
    return kept


def _said(cell: Cell, column: Column, settings: ReadSettings) -> bool | None:
    """Whether a cell means a call that came in, by the options and then by its words."""
    for words, inbound in ((settings.inbound_as, True), (settings.ignored_as, False)):
        if spaced(cell) in map(spaced, words):
            return inbound
    return _is_inbound(cell, column)


def _words(column: Column, rows: NDArray[np.bool_]) -> str:
    return listed(map(quoted, dict.fromkeys(column.cells[rows].tolist())), "or")


def _tell_left_out(column: Column, rows: NDArray[np.bool_], option: str, notes: Notes) -> None:
    notes.assume(
        f"Left out {count(rows.sum(), 'row')} with {_words(column, rows)} in {column}, as no inbound calls; "
        f"{option} changes that."
    )


def _is_about_the_call(column: Column) -> bool:
    return set(column.header.others) <= _ABOUT_THE_CALL and not column.header.has("label", "end")


def _speaks_for_most(column: Column) -> bool:
    known = column.read(lambda cell: _is_inbound(cell, column) is not None)
    return _is_about_the_call(column) and bool(np.mean(known) >= _MOST_ROWS)


def _warn_of_others(table: DataTable, used: list[Column], settings: ReadSettings, notes: Notes) -> None:
    """Say where some rows that count look outbound or internal, in a column that is not plainly of directions."""
    roles = assign_roles(table, settings)
    for column in [
        c for name in roles if name != "queue" for c in roles[name] if not c.header.has("outcome")
    ]:
        if column.position in [c.position for c in used] or len(set(column.cells[:2000])) > _MOST_WORDS:
            continue
        remedy = f"give --direction-column {column.label}, and the inbound ones to --inbound-as."
        doubtful = np.array(column.read(lambda cell: re.search(_NOT_INBOUND, spaced(cell)) is not None))
        coded = re.fullmatch(r"(call|contact) type( id)?", column.header.phrase) and column.mostly(is_number)
        if doubtful.any() and not doubtful.all():
            notes.assume(
                f"{column.subject} has {_words(column, doubtful)} in {count(doubtful.sum(), 'row')} that count as "
                f"inbound. If they are not, {remedy}"
            )
        elif coded and not used and len(set(column.sample)) > 1:
            notes.assume(f"Every code in {column} counts as an inbound call. If some are not, {remedy}")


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


def _direction_columns(table: DataTable, settings: ReadSettings, stays: bool) -> list[Column]:
    """The columns that may give directions, the likeliest first."""
    if settings.direction_column:
        return [table.find(settings.direction_column, "--direction-column")]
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
    return sorted(found, key=lambda column: not _is_headed(column, settings))


def _is_worded(column: Column) -> bool:
    """Whether most of its cells give a direction in full, or it has both of a pair such as "in" and "out"."""
    cells = set(column.cells[:20_000].tolist())
    words = set(map(spaced, cells)) if len(cells) < 10 else set()
    directions = [word for word in words if meaning(word, DIRECTIONS) is not None]
    if directions and all(re.search(_WEAK, word) for word in directions) and not _is_about_the_call(column):
        return False
    if re.search(r"\bsla?\b|target|hours|warranty|stock", column.header.phrase):
        return False
    # As in "Call in" and "Call out".
    tails = {word.rpartition(" ")[2] for word in words if not re.match("opt|log|sign|check|clock", word)}
    if tails == {"in", "out"} or any(pair <= words for pair in DIRECTION_PAIRS):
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
        r"(is )?(inbound|incoming|outbound|outgoing|internal|test)( call)?", phrase
    ):
        return (words in YES) == bool(meaning(phrase, DIRECTIONS))
    if short and (meant := meaning(words, SHORT_DIRECTIONS)) is not None:
        return meant
    return meaning(words, DIRECTIONS)
