"""Choose the columns of a log that hold waits and handle times."""

import re
from dataclasses import dataclass, field

import numpy as np

from dynq.errors import InputError
from dynq.io.reader.cells.numbers import is_duration
from dynq.io.reader.cells.vocabulary import UNITS
from dynq.io.reader.files.grid import Cell, text
from dynq.io.reader.logs.log import Log, unmarked
from dynq.io.reader.logs.words import NO, YES, spaced
from dynq.io.reader.notes import Notes
from dynq.io.reader.table.columns import Column, labels, only
from dynq.io.reader.table.roles import PARTS, role

# Figures that were only promised, and counts, though their headers speak of waiting or holding.
_NO_SPAN = re.compile(
    r"estimat|expected|predict|announce|target|\bposition|attempts|ring group|^times\b|calls waiting|waiting calls"
)
# With fewer rows than this, values do not overrule a header.
_ENOUGH = 10


@dataclass(frozen=True)
class SpanColumns:
    """A log's columns of durations.

    Attributes:
        wait: The wait, and `lost` that of those who hung up, where it is kept apart.
        ring: The time for which an agent's phone rang, beside a wait that may or may not count it.
        handle: Add up to the handle time.
        whole: One whose header, such as "Duration", leaves it open whether the wait is in it.
        parts: Talk, hold and wrap-up, in that order.
        menu: The time before the queue, which `whole` may count too.
    """

    wait: list[Column] = field(default_factory=list)
    lost: list[Column] = field(default_factory=list)
    handle: list[Column] = field(default_factory=list)
    whole: list[Column] = field(default_factory=list)
    parts: dict[str, Column] = field(default_factory=dict)
    menu: list[Column] = field(default_factory=list)
    ring: list[Column] = field(default_factory=list)


def find_span_columns(log: Log) -> SpanColumns:
    table, settings, notes = log.table, log.settings, log.notes
    chosen = [table.find(name, "--handle-column") for name in settings.handle_column]
    spans = [c for c in log.free if c.mostly(_is_span) and not c.header.has("id", "count", "aside", "share")]
    spans = [column for column in spans if column not in chosen and not _NO_SPAN.search(column.header.phrase)]
    lost = [
        column
        for column in spans
        if column.header.has("abandoned") and (is_timed(column) or len(set(column.sample)) > _ENOUGH)
    ][:1]
    wait = (
        [table.find(settings.wait_column, "--wait-column")]
        if settings.wait_column
        else _wait([column for column in spans if not _is_another_wait(log, column)], lost, notes)
    )
    ring = [c for c in spans if wait and c not in wait and _is_ringing(c) and not settings.wait_column][:1]
    if len(chosen) == 1 and _is_vague(chosen[0]):
        return SpanColumns(wait, lost, whole=chosen, ring=ring)
    if chosen:
        return SpanColumns(wait, lost, chosen, ring=ring)
    spans = [column for column in spans if column not in wait + lost + ring and not _is_wait(column)]
    parts = _parts(spans)
    if not (wait or "answer" in log.times.steps) and _holds_first(parts):
        wait = [parts.pop("hold")]
        notes.assume(f"{wait[0].subject} is taken as the wait in the queue; --wait-column changes that.")
    vague = [column for column in spans if _is_vague(column)]
    exact = [c for c in spans if role(c.header) == "handle" or c.header.key in ("handle", "service")]
    if exact := [
        column for column in exact if column not in vague and not _is_under_talk(log, column, parts)
    ]:
        return SpanColumns(
            wait, lost, [only(exact, "the handle time", "handle_column")], parts=parts, ring=ring
        )
    if vague and "talk" not in parts:
        only(vague, "the handle time", "handle_column")
    if not (wait or vague or parts or log.times.timed or log.times.steps):
        vague = _plain_lengths(log, spans)
    elif not (vague or "talk" in parts or "end" in log.times.steps):
        vague = [column for column in spans if _is_only_a_unit(column)]
        vague = vague and [only(vague, "the handle time", "handle_column")]
    menu = [column for column in spans if re.search("ivr|vru", column.header.key) and is_timed(column)]
    return SpanColumns(wait, lost, whole=vague[:1], parts=parts, menu=menu[:1], ring=ring)


def _is_another_wait(log: Log, column: Column) -> bool:
    """Whether a column such as "Wait for a bed" is no wait for service: it does not rise and fall with the answer."""
    if log.in_bed:
        return True
    if not (_is_wait(column) and column.header.others and (timed := log.between("queue", "answer"))):
        return False
    both = np.array([log.glance(column), timed.seconds])
    both = both[:, np.isfinite(both).all(axis=0)]
    if both.shape[1] < _ENOUGH or not both[1].std():
        return False
    return bool(not both[0].std() or np.corrcoef(both)[0, 1] < 0.5)


def _is_under_talk(log: Log, column: Column, parts: dict[str, Column]) -> bool:
    """Whether it cannot be each call's handle time, being often far less than its talk. An agent's mean is such."""
    if "talk" not in parts:
        return False
    handle, talk = log.glance(column), log.glance(parts["talk"])
    shorter = (handle < 0.9 * talk).sum()
    return bool(shorter >= max(_ENOUGH, 0.1 * (talk > 0).sum()) and (handle > talk).any())


def _parts(spans: list[Column]) -> dict[str, Column]:
    parts = {}
    for part in PARTS:
        if found := [column for column in spans if role(column.header) == part]:
            found = [column for column in found if not column.header.has("queue")] or found
            totals = [column for column in found if column.header.has("total")]
            parts[part] = only(totals or found, f"the {part} time", "handle_column")
    return parts


def _plain_lengths(log: Log, spans: list[Column]) -> list[Column]:
    """In a list with no times of day, lengths may be headed only by their unit, or by nothing known."""
    numbers = [column for column in spans if not set(map(spaced, column.sample)) <= {*YES, *NO}]
    found = [column for column in numbers if column.header.unit or column.header.has("time")]
    if log.times.wall is None and not (found := found or numbers):
        raise InputError(
            f"{log.table.source} has no column of arrivals or of lengths. Name one with --time-column or "
            f"--handle-column. The columns are {labels(log.table.columns)}."
        )
    return found and [only(found, "the length", "handle_column")]


def _is_span(cell: Cell) -> bool:
    return is_duration(unmarked(cell))


def is_timed(column: Column) -> bool:
    return column.header.has("time", "duration", "wait") or column.header.unit is not None


def _is_only_a_unit(column: Column) -> bool:
    """As "Minutes" is. In the singular, the word heads a part of the time of day."""
    return column.header.phrase in UNITS and not column.header.meanings


def _is_ringing(column: Column) -> bool:
    words = column.header
    return bool(re.search(r"\b(ring|alert)(ing)?\b|sonnerie|klingel", words.phrase)) and not words.has(
        "queue"
    )


def _is_wait(column: Column) -> bool:
    words = column.header
    until = re.search(
        r"\bto (be )?(seen|provider|doctor|treatment|admission|first response)|on (the )?list", words.phrase
    )
    until = until or re.fullmatch(r"(total|in) queue|.*\b(seen|treatment)\b.* since arrival", words.phrase)
    return words.has("wait") or bool(until) or (is_timed(column) and words.has("queue"))


def _is_vague(column: Column) -> bool:
    words = column.header
    whole = re.fullmatch(
        r"(total|call|total call|elapsed) (time.*|sec(ond)?s?|min(ute)?s?)|"
        r".*(depart|discharg).* since arrival|time (in|spent).*|(total )?(\w+ )?in (care|residence|hospital)",
        words.phrase,
    )
    return (
        bool(words.has("duration", "stay") or whole)
        and not words.has("handle", "wait", "answered", "queue", *PARTS)
        and not re.search("ivr|vru", words.key)
    )


def _wait(spans: list[Column], lost: list[Column], notes: Notes) -> list[Column]:
    found = [column for column in spans if _is_wait(column) and column not in lost]
    found = [column for column in found if not _is_ringing(column)] or found
    found = [column for column in found if re.search("[1-9]", "".join(map(text, column.sample)))] or found
    reached = [c for c in spans if c.header.has("answered") and is_timed(c) and role(c.header) == "aside"]
    found = [column for column in found if column not in reached] or reached
    if not found and (found := [column for column in spans if is_queue_figure(column)]):
        notes.assume(
            f"{found[0].subject} is taken as the wait, and not for names; --queue-column changes that."
        )
    return found and [only(found, "the wait", "wait_column")]


def is_queue_figure(column: Column) -> bool:
    """Whether a column headed just "Queue" has waits. Numbers that are names are few, or all of one length."""
    if " " in column.header.phrase or role(column.header) != "queue" or not column.mostly(is_duration):
        return False
    values = [text(cell) for cell in set(column.cells.tolist()) if cell != ""]
    if not all(value.isdecimal() for value in values):
        return True
    coded = len(set(map(len, values))) == 1 and len(values[0]) > 2
    return not coded and (len(values) > 30 or len(values) > max(2, len(column.cells) / 5))


def _holds_first(parts: dict[str, Column]) -> bool:
    """A time on hold is the wait in the queue if callers who never talked have one."""
    if not parts.keys() >= {"hold", "talk"}:
        return False
    held, talked = (
        np.array(parts[p].read(lambda c: bool(re.search("[1-9]", text(c))))) for p in ("hold", "talk")
    )
    return bool((held & ~talked).sum() > (~talked).sum() / 2)
