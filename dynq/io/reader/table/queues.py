"""Tell apart the queues of one table."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dynq.errors import InputError
from dynq.io.reader.cells.numbers import is_duration, is_number, readings
from dynq.io.reader.cells.vocabulary import plain, says_total
from dynq.io.reader.files.grid import Cell, text
from dynq.io.reader.limits import MOST_QUEUES, within
from dynq.io.reader.notes import Notes
from dynq.io.reader.settings import ReadSettings
from dynq.io.reader.table.columns import Column, DataTable, T, labels
from dynq.io.reader.table.roles import Roles
from dynq.text import listed, quoted

Rows = NDArray[np.intp]


def split_queues(
    table: DataTable, roles: Roles, when: list[NDArray], settings: ReadSettings, notes: Notes
) -> tuple[dict[str | None, Rows], list[Column]]:
    """Each queue's rows, and the columns that name it.

    A further label, such as a channel, joins the name if it parts rows that agree in all of `when`.
    """
    named, further = _queue_columns(table, roles, settings)
    keys = pd.DataFrame(dict(enumerate(when)), index=range(len(table.columns[0].cells)))
    if named and when and not settings.queue_column and _is_figure(named[0], keys):
        notes.assume(
            f"{named[0].subject} is taken for a figure, and not for names; --queue-column changes that."
        )
        named = []
    names = [_names(column, table) for column in named]
    keys = keys.assign(**{f"name {n}": values for n, values in enumerate(names)})
    for column in further if when else ():
        if not (repeats := keys.duplicated().sum()):
            break
        values = _names(column, table)
        wider = keys.assign(**{str(column.position): values})
        remarks = not column.header.has("queue", "label") and (
            "" in values or 2 * len(set(values)) > len(values)
        )
        if wider.duplicated().sum() < repeats / 2 and not remarks:
            keys, named, names = wider, [*named, column], [*names, values]
            notes.assume(f"{column.subject} tells queues apart; --queue-column changes that.")
    if not named:
        return {None: np.arange(len(keys))}, []
    joined = (
        names[0] if len(names) == 1 else [" / ".join(filter(None, row)) for row in zip(*names, strict=True)]
    )
    named[0].refuse(np.array(joined, object) == "", "names no queue. Fill it in, or give --ignore-column.")
    codes, found = pd.factorize(np.array(joined, object))
    alike, _ = pd.factorize(np.array([" ".join(plain(name).casefold().split()) for name in found], object))
    if alike.max() + 1 < len(found) and not (
        when and keys[list(range(len(when)))].assign(of=alike[codes]).duplicated().any()
    ):
        notes.assume("Queue names that differ only in letter case, accents or spaces are taken as one.")
        codes, found = alike[codes], found[np.unique(alike, return_index=True)[1]]
    within(MOST_QUEUES, len(found), table.source, "queues")
    notes.tell(f"Queue: column{'s' * (len(named) > 1)} {labels(named)}.")
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return dict(zip(found.tolist(), groups, strict=True)), named


def _queue_columns(
    table: DataTable, roles: Roles, settings: ReadSettings
) -> tuple[list[Column], list[Column]]:
    """The columns that name the queue, and those that may tell apart its rows at the same time."""
    if settings.queue_column:
        return [table.find(name, "--queue-column") for name in settings.queue_column], []
    named = roles.get("queue", []) if table.headed else roles.get("text", [])
    named = sorted(
        (column for column in named if not (column.header.others and column.mostly(is_number))),
        key=lambda c: (
            c.header.has("label"),
            c.header.has("id"),
            "skill" in c.header.key,
            len(c.header.others),
        ),
    )
    return named[:1], named[1:] + roles.get("label", []) + roles.get("text", []) * table.headed


def _is_figure(column: Column, times: pd.DataFrame) -> bool:
    """Whether a column headed "Queue" has its length or its wait. Numbers are names if they part equal times."""
    if not column.mostly(is_duration) or len(set(column.cells.tolist()) - {""}) < 2:
        return False
    repeats = times.duplicated().sum()
    changes = (column.cells[1:] != column.cells[:-1]).sum()
    in_runs = changes < len(set(column.cells.tolist())) <= len(column.cells) / 4
    return not in_runs and times.assign(name=column.cells).duplicated().sum() >= repeats / 2


def _names(column: Column, table: DataTable) -> list[str]:
    def name(cell: Cell) -> str:
        # In a CSV, an apostrophe keeps a spreadsheet from taking a name for a formula.
        return re.sub(r"^'(?='*[-=+@])", "", text(cell)) if table.delimiter else text(cell)

    return column.filled_down().read(name)


def without_sum(queues: dict[str | None, Rows], volume: Column, notes: Notes) -> dict[str | None, Rows]:
    """The queues, without one that is called a total and is the sum of the others."""
    totals = [name for name in queues if says_total(name)]
    if len(totals) != 1 or len(queues) < 3:
        return queues
    values = np.array(volume.read(lambda cell: readings(cell)[volume.decimal == ","]), float)
    own = np.nansum(values[queues[totals[0]]])
    if not (own > 0 and np.isclose(2 * own, np.nansum(values), rtol=1e-4)):
        return queues
    notes.assume(f"The rows for {quoted(totals[0])} are left out, as the sum of the other queues.")
    return {name: rows for name, rows in queues.items() if name != totals[0]}


def wanted(queues: dict[str | None, T], source: str, settings: ReadSettings) -> dict[str | None, T]:
    """The queues that --queue names, or all of them."""
    for name in settings.queue:
        if name not in queues:
            known = listed([quoted(known) for known in queues if known], "or", most=20)
            remedy = f"Give --queue {known}." if known else "Name the --queue-column, or leave out --queue."
            raise InputError(f"{source} has no queue {quoted(name)}. {remedy}", queue=filter(None, queues))
    return {name: queue for name, queue in queues.items() if name in settings.queue or not settings.queue}
