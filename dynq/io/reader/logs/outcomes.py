"""How each call in a log ended."""

import re

import numpy as np
from numpy.typing import NDArray

from dynq.errors import InputError
from dynq.io.reader.cells.numbers import Unreadable
from dynq.io.reader.cells.vocabulary import header, plain
from dynq.io.reader.files.grid import Cell, text
from dynq.io.reader.notes import Notes
from dynq.io.reader.settings import ReadSettings
from dynq.io.reader.table.columns import Column, DataTable, Floats
from dynq.schema.option import flag
from dynq.text import count, listed, quoted

ANSWERED, ABANDONED, IGNORED = range(3)
_YES = ("1", "y", "yes", "true", "t", "ja", "j", "oui", "si", "sim", "x", "wahr", "vrai")
_NO = ("0", "n", "no", "false", "f", "nein", "non", "nao", "nee", "", "falsch", "faux")
_OUTCOMES = {
    IGNORED: r"phantom|test|outbound|outgoing",
    ABANDONED: r"hang|hung|renege|^left$|dropped|gave ?up|raccroch|colg|desist|\b(not?|nicht|non|nao|niet)\b|noanswer",
    ANSWERED: r"^(agent|ok|success(ful)?|complete(agent|caller)?|resolved|ans|serviced|"
    r"(atendid|contestad)[ao]|repondu|traite)$",
}


def outcome_columns(columns: list[Column]) -> list[Column]:
    """Columns of words such as `answered`, then those of yes and no under such a header."""
    worded = [
        c
        for c in columns
        if not c.header.has("agents") and c.mostly(lambda cell: _meaning(text(cell)) in (ANSWERED, ABANDONED))
    ]
    flags = [
        column
        for column in columns
        if column.header.has("answered", "abandoned")
        and all(_key(cell) in _YES + _NO for cell in column.sample)
    ]
    return (
        worded
        + sorted(flags, key=lambda c: c.header.has("answered"))
        + [c for c in columns if c.header.has("outcome")]
    )


def _key(cell: Cell) -> str:
    return plain(text(cell)).lower()


def _meaning(word: str) -> int | None:
    words = header(word)
    by_header = {ABANDONED: words.has("abandoned"), ANSWERED: words.has("answered")}
    spaced = _key(word).replace("_", " ")
    return next(
        (code for code, form in _OUTCOMES.items() if by_header.get(code) or re.search(form, spaced)), None
    )


def outcomes(
    table: DataTable, free: list[Column], handle: Floats, settings: ReadSettings, notes: Notes
) -> NDArray[np.int64]:
    found = (
        [table.find(settings.outcome_column, "--outcome-column")]
        if settings.outcome_column
        else outcome_columns(free)
    )
    options = ("answered_as", "abandoned_as", "ignored_as")
    given = {_key(word): code for code, option in enumerate(options) for word in getattr(settings, option)}
    if not found:
        if given:
            raise InputError(f"{table.source} has no column of outcomes. Name it with --outcome-column.")
        unserved = ~(handle > 0) & (handle > 0).any()
        if unserved.any():
            notes.assume(
                f"With no column of outcomes, the {count(unserved.sum(), 'call')} with no handle time are taken "
                "to have hung up; --outcome-column changes that."
            )
        return np.where(unserved, ABANDONED, ANSWERED)
    column = found[0]
    if column.header.has("answered", "abandoned"):
        yes, no = (ABANDONED, ANSWERED) if column.header.has("abandoned") else (ANSWERED, ABANDONED)
        given = dict.fromkeys(_YES, yes) | dict.fromkeys(_NO, no) | given

    def code(cell: Cell) -> int:
        if (known := given.get(_key(cell), _meaning(text(cell)))) is None:
            raise Unreadable(
                f"is no outcome that dynq knows. Give it to {', '.join(map(flag, options[:2]))} or --ignored-as."
            )
        return known

    outcome = np.array(column.read(code))
    seen = [sorted({text(cell) for cell in column.cells[outcome == code]}) for code in range(3)]
    told = (
        f"{listed([quoted(word) for word in words])} {verb}"
        for words, verb in zip(seen, ("answered", "hung up", "no call"), strict=True)
        if words
    )
    notes.tell(f"Outcome: {column}, with {'; '.join(told)}.")
    return outcome
