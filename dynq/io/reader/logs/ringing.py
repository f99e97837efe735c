"""Whether the time for which an agent's phone rang is in a log's waits already, or comes on top of them."""

import numpy as np

from dynq.io.reader.logs.log import ROUNDING, STRAYS, Log, Span
from dynq.io.reader.logs.span_columns import SpanColumns
from dynq.io.reader.table.columns import Floats


def with_ringing(log: Log, columns: SpanColumns, wait: Span) -> Span:
    """The whole wait: a caller cannot tell the queue from a phone that rings."""
    if not columns.ring or not ((ring := log.span(*columns.ring)).seconds > 0).any():
        return wait
    apart = _is_apart(log, columns, np.nan_to_num(wait.seconds), np.nan_to_num(ring.seconds))
    verdict = "comes on top of" if apart else "is taken to be part of"
    log.notes.assume(f"The time in {ring.origin} {verdict} {wait.origin}; --wait-column changes that.")
    if not apart:
        return wait
    both = wait.plus(ring)
    return both._replace(seconds=np.fmax(both.seconds, np.where(ring.seconds > 0, ring.seconds, np.nan)))


def _is_apart(log: Log, columns: SpanColumns, wait: Floats, ring: Floats) -> bool:
    def often(rows: np.ndarray) -> bool:
        return bool(rows.sum() > STRAYS * (ring > 0).sum())

    room = _before_talk(log, columns)
    if not often(room < wait - ROUNDING) and often(room < wait + ring - ROUNDING):
        return False
    if (wait > ROUNDING).sum() >= 5 and not often(
        wait > ring + ROUNDING
    ):  # The ringing counts the queue too.
        return False
    return often(wait < ring - ROUNDING) or often((ring > ROUNDING) & (abs(room - wait - ring) <= ROUNDING))


def _before_talk(log: Log, columns: SpanColumns) -> Floats:
    """The most that each call can have waited, by its other times. NaN if the log has none."""
    if until_answer := log.between("arrival", "answer"):
        return until_answer.seconds
    if "talk" not in columns.parts:
        return log.absent.seconds
    whole = log.glance(*columns.whole) if columns.whole else log.between("arrival", "end").seconds
    return whole - log.glance(columns.parts["talk"])
