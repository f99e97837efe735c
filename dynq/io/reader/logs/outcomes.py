"""Find a log's column of outcomes, and read its words."""

import dataclasses
import re

import numpy as np
from numpy.typing import NDArray

from dynq.errors import InputError
from dynq.io.reader.cells.numbers import is_blank, is_number
from dynq.io.reader.files.grid import Cell, text
from dynq.io.reader.logs.directions import refuse_unmatched
from dynq.io.reader.logs.log import Log
from dynq.io.reader.logs.moments import moment_of
from dynq.io.reader.logs.words import FLAGS, NEITHER, NO, YES, Ending, ending_of, meaning, spaced
from dynq.io.reader.settings import ReadSettings
from dynq.io.reader.table.columns import Column, named
from dynq.io.reader.table.roles import role
from dynq.schema.option import flag
from dynq.text import count, listed, quoted

_OPTIONS = {
    "answered_as": Ending.ANSWERED,
    "abandoned_as": Ending.ABANDONED,
    "unfinished_as": Ending.UNFINISHED,
    "ignored_as": Ending.IGNORED,
}
_VERBS = {
    Ending.ANSWERED: "answered",
    Ending.ABANDONED: "hung up",
    Ending.UNFINISHED: "unfinished",
    Ending.IGNORED: "no call",
}
_STAY_VERBS = _VERBS | {Ending.ANSWERED: "served", Ending.ABANDONED: "gave up", Ending.DIED: "ended"}
# These may stand beside "status" or "outcome" in a header, as "marital" may not.
_OF_A_CALL = {"final", "ed", "visit", "discharge", "stay", "current", "referral", "termination"}
UNKNOWN = -1
# A column with some other header is not of outcomes if the times belie more than this share of its words.
_MOST_BELIED = 0.1


def outcome_column(log: Log, served: NDArray[np.bool_] | None) -> Column | None:
    """The column whose words or yes and no say how each call ended. Of several, the one that `served` bears out."""
    settings, stays = log.settings, log.stays
    if settings.outcome_column:
        return log.table.find(settings.outcome_column, "--outcome-column")
    given = set(_given(settings))
    telling = {Ending.ANSWERED, Ending.ABANDONED, *(Ending if stays else ())}

    def rank(column: Column) -> tuple[float, ...] | None:
        words, cells = column.header, set(column.cells[:20_000].tolist())
        if words.has("agents", "id") or role(words) == "queue" or len(cells) > 200:
            return None
        headed = words.has("outcome") and set(words.others) <= _OF_A_CALL
        named = not given.isdisjoint(map(spaced, cells)) and (headed or not column.mostly(is_number))
        worded = column.mostly(lambda cell: ending_of(cell) in telling)
        flagged = (
            bool(_flags(column, stays)) and bool(column.sample) and set(map(spaced, cells)) <= {*YES, *NO}
        )
        if not (named or worded or flagged or (headed and column.sample)):
            return None
        said = _said(column, stays, {})
        if served is not None and not (named or headed or stays):
            belied = np.where(served, said == Ending.ABANDONED, said == Ending.ANSWERED)
            if belied.mean() > _MOST_BELIED:
                return None
        agreement = 0 if served is None else np.mean((said == Ending.ABANDONED) != served)
        return named, agreement, worded or flagged, headed, not words.has("answered")

    ranks = {column: found for column in log.free if column not in log.durations and (found := rank(column))}
    best = max(ranks, key=ranks.__getitem__, default=None)
    if given or not (leaving := leaving_columns(log, best)):
        return best
    left = np.any([column.read(_is_filled) for column in leaving], axis=0)
    log.notes.assume(
        f"A stay with nothing in {named(leaving)} has not ended ({count((~left).sum(), 'row')}); "
        "--outcome-column changes that."
    )
    return dataclasses.replace(leaving[0].holding(np.where(left, "ended", "still there")), position=0)


def leaving_columns(log: Log, outcome: Column | None) -> list[Column]:
    """In a list of lengths, the columns that say when, why or how people left, and are blank for those still there.

    There are none if `outcome` is some other column, or says all that by itself.
    """
    if (
        not log.stays
        or log.purpose in ("waits", "arrivals")
        or log.times.steps
        or log.settings.outcome_column
    ):
        return []
    columns = [c for columns in log.roles.values() for c in columns if c not in log.durations and c.sample]
    found = [c for c in columns if moment_of(c) in ("end", "loss") and not c.header.has("not")]
    if (
        not any(moment_of(c) == "end" for c in found)
        or np.any([c.read(_is_filled) for c in found], axis=0).all()
    ):
        return []
    if outcome is not None and outcome.position not in [0, *(column.position for column in found)]:
        return []
    return [] if len(found) == 1 and set(found[0].read(spaced)) <= {*YES, *NO} else found


def _is_filled(cell: Cell) -> bool:
    return not (is_blank(cell) or spaced(cell) in NO or ending_of(cell) is Ending.UNFINISHED)


def _given(settings: ReadSettings) -> dict[str, Ending]:
    return {spaced(word): ending for option, ending in _OPTIONS.items() for word in getattr(settings, option)}


def _flags(column: Column, stays: bool) -> dict[str, Ending]:
    """What a yes and a no mean under this column's header."""
    words = column.header
    pair = meaning(words.phrase, FLAGS)
    if stays and words.key == "status":  # As in survival analysis, 1 is a time that has ended.
        return {"1": Ending.DIED, "0": Ending.UNFINISHED}
    if not stays or pair is None:
        pair = None
        if words.has("answered", "abandoned") or words.key in ("admitted", "seen"):
            lost = words.has("abandoned", "not")
            pair = (Ending.ABANDONED, Ending.ANSWERED) if lost else (Ending.ANSWERED, Ending.ABANDONED)
    return dict.fromkeys(YES, pair[0]) | dict.fromkeys(NO, pair[1]) if pair else {}


def _said(column: Column, stays: bool, given: dict[str, Ending]) -> NDArray[np.int64]:
    known = _flags(column, stays) | given

    def code(cell: Cell) -> int:
        found = known.get(spaced(cell), ending_of(cell))
        if found is None and column.header.has("abandoned") and not re.search(NEITHER, spaced(cell)):
            found = Ending.ABANDONED if text(cell)[:1].isalpha() and not is_blank(cell) else None  # A reason.
        return UNKNOWN if found is None else int(found)

    return np.array(column.read(code))


def read_outcomes(log: Log, column: Column, excused: NDArray[np.bool_], admitted: bool) -> NDArray[np.int64]:
    """Each row's `Ending` by its words, or `UNKNOWN`, which only blanks and the `excused` rows may be.

    A log with no known word for hanging up may have one unknown word for it, such as a code. Where all were
    `admitted`, a word for giving up ends a stay.
    """
    settings, stays, notes = log.settings, log.stays, log.notes
    given = _given(settings)
    said = _said(column, stays, given)
    said = np.where(admitted & (said == Ending.ABANDONED), Ending.DIED, said)
    blank = column.cells == ""
    if stays and (said == Ending.UNFINISHED).any() and not (said == Ending.ABANDONED).any():
        excused = np.ones(
            len(said), bool
        )  # Beside a word for those still there, the others say how a stay ended.
    unknown = (said == UNKNOWN) & ~excused & ~blank
    words = list(dict.fromkeys(map(text, column.cells[unknown])))
    alone = len(words) == 1 and excused.any() and not stays and not (said == Ending.ABANDONED).any()
    if alone and not re.search(NEITHER, spaced(words[0])):
        notes.assume(
            f"A row with {quoted(words[0])} in {column} and no handle time is someone who hung up; "
            "--unfinished-as and --ignored-as change that."
        )
    elif words:
        more = f", nor {'is' if len(words) == 2 else 'are'} {listed(map(quoted, words[1:]))}" * (
            len(words) > 1
        )
        raise column.error(
            int(unknown.argmax()),
            f"is no outcome that dynq knows{more}. Give each to {listed(map(flag, _OPTIONS), 'or')}, or if this "
            "is no column of outcomes give --ignore-column.",
            **dict.fromkeys(_OPTIONS, words),
        )
    verbs = _STAY_VERBS if stays else _VERBS
    seen = {verb: sorted(set(map(text, column.cells[said == ending]))) for ending, verb in verbs.items()}
    told = [f"{listed(map(quoted, words))} {verb}" for verb, words in seen.items() if words]
    if others := sorted(set(map(text, column.cells[(said == UNKNOWN) & ~blank]))):
        told.append(f"{listed(map(quoted, others))} as each row's times show")
    if column.position:  # One that was made from other columns is not in the file.
        notes.tell(f"Outcome: {column}{', with ' * bool(told)}{'; '.join(told)}.")
    if stays and (flags := _flags(column, stays)) and column.mostly(is_number) and not given:
        notes.assume(
            f"In {column}, 1 means {verbs[flags['1']]}; --unfinished-as and --answered-as change that."
        )
    return said


def refuse_unmatched_outcomes(source: str, columns: list[Column], settings: ReadSettings) -> None:
    """`columns` are those of outcomes and directions."""
    if _given(settings) and not columns:
        raise InputError(
            f"{source} has no column of outcomes with those words. Name it with --outcome-column."
        )
    if _given(settings):
        cells = list(dict.fromkeys(cell for column in columns for cell in column.cells.tolist()))
        refuse_unmatched(settings, _OPTIONS, cells, f"{source}, {named(columns)}")
