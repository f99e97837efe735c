"""Find the rows in which a queue or a menu took a call. Some switches count that time as talk."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dynq.io.reader.files.grid import text
from dynq.io.reader.logs.legs import Legs
from dynq.io.reader.logs.log import ROUNDING, STRAYS, Log, Span
from dynq.io.reader.logs.spans import Spans
from dynq.io.reader.logs.words import Ending, spaced
from dynq.io.reader.table.columns import Column
from dynq.text import count, listed, quoted

_DESTINATION = re.compile(
    r"((call|dialed|dialled) )?(to|destination|dst|called( party)?|callee|extension|ext|agent|user|answered by)"
    r"( (id|name|number|type))?"
)
_QUEUE = re.compile(
    r"queue|\b(acd|q)\b|(ring|hunt) group|warteschlange|file d attente|\b(cola|fila)\b|wachtrij"
)
_MENU = re.compile(r"\bivr\b|\bmenu\b|auto ?attendant|digital receptionist")
# A destination is judged on at least this many rows. It passes on this share of them, or less if its name says queue.
_FEWEST, _PASSED_ON, _PASSED_ON_IF_NAMED = 10, 0.5, 0.2


class QueueRows(NamedTuple):
    """The rows whose talk was a wait in a `queue`, those that were spent in a `menu`, and the column that shows it."""

    queue: NDArray[np.bool_]
    menu: NDArray[np.bool_]
    column: Column

    def as_waits(self, spans: Spans) -> Spans:
        """The spans with each of these rows' talk moved to its wait."""
        rows = self.queue | self.menu
        wait = spans.wait or Span(np.zeros(len(rows)), "the talk in the queue's rows")
        return spans._replace(
            wait=wait._replace(seconds=np.where(rows, spans.lasted, wait.seconds)),
            handle=spans.handle._replace(seconds=np.where(rows, 0, spans.handle.seconds)),
            served=None if spans.served is None else spans.served & ~rows,
        )

    def endings(self, ending: NDArray[np.int64]) -> NDArray[np.int64]:
        """A call whose last row is in a queue has hung up, and one that never left the menu was not offered."""
        return np.select([self.menu, self.queue], [Ending.IGNORED, Ending.ABANDONED], ending)


def find_queue_rows(log: Log, spans: Spans, legs: Legs) -> QueueRows | None:
    """A destination is no agent if it takes every call at once, and then passes many of them on to another."""
    if log.stays or legs.column is None or not spans.handle:
        return None
    for column in log.free:
        if _DESTINATION.fullmatch(column.header.phrase) and (names := _machines(log, spans, legs, column)):
            rows = np.isin(column.read(text), names)
            seem = f"In {column}, {listed(map(quoted, names))} seem{'s' * (len(names) == 1)} to be a queue or a menu"
            if log.settings.handle_column:
                log.notes.assume(
                    f"{seem}, whose time counts as handle time. Without --handle-column it would not."
                )
                return None
            log.notes.assume(
                f"{seem}, so the talk in {count(rows.sum(), 'row')} is no handle time, and a call that ends there "
                "was not answered; --handle-column changes that."
            )
            menu = rows & column.read(lambda cell: bool(_MENU.search(spaced(cell))))
            return QueueRows(rows & ~menu, menu, column)
    return None


def _machines(log: Log, spans: Spans, legs: Legs, column: Column) -> list[str]:
    rows = pd.DataFrame({"call": legs.call, "wall": log.times.wall, "name": column.read(text)})
    rows = rows.assign(talks=spans.handle.seconds > 0, rang=spans.wait.seconds > ROUNDING)
    rows = rows.sort_values("wall", kind="stable")
    rows["passed_on"] = rows.groupby("call")["name"].transform("last") != rows["name"]
    each = (
        rows[rows["talks"] & (rows["name"] != "")]
        .groupby("name")
        .agg(rows=("call", "size"), rang=("rang", "mean"), passed_on=("passed_on", "mean"))
    )
    each = each[(each["rows"] >= _FEWEST) & (each["rang"] <= STRAYS)]
    named = np.array(
        [bool(_QUEUE.search(spaced(name)) or _MENU.search(spaced(name))) for name in each.index], bool
    )
    # In a log with no waits, a receptionist too would seem to take every call at once.
    passes = each["passed_on"] >= np.where(named, _PASSED_ON_IF_NAMED, _PASSED_ON if spans.wait else np.inf)
    return list(each.index[passes])
