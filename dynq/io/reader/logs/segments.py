"""Give a log with a row for each stretch of a call, such as its wait, its talk and its wrap-up, a row for each call."""

import dataclasses

import numpy as np
import pandas as pd

from dynq.io.reader.cells.numbers import is_duration
from dynq.io.reader.files.grid import cell
from dynq.io.reader.logs.words import SEGMENTS, meaning, names_calls, spaced
from dynq.io.reader.notes import Notes
from dynq.io.reader.settings import ReadSettings
from dynq.io.reader.table.columns import Column, DataTable
from dynq.io.reader.table.durations import check_bare, durations
from dynq.text import count


def calls_from_segments(table: DataTable, settings: ReadSettings, notes: Notes) -> DataTable:
    """Each call's row in the queue, with the time in each kind of stretch. Any other log is left as it is."""
    lengths = [c for c in table.columns if c.header.has("duration") and c.mostly(is_duration)]
    if settings.id_column == "none" or len(lengths) != 1:
        return table
    named = [table.find(settings.id_column, "--id-column")] if settings.id_column else []
    ids = next(iter(named or filter(names_calls, table.columns)), None)
    kinds = next(filter(_names_segments, table.columns), None)
    if not (ids and kinds) or len(set(ids.cells.tolist())) == table.height:
        return table
    length = table.with_decimal(lengths[0], settings, notes)
    seconds, bare = durations(length, None if length.header.unit else settings.duration_unit, None)
    rows = pd.DataFrame({"call": pd.factorize(ids.cells)[0], "kind": kinds.read(_kind), "seconds": seconds})
    check_bare([length], seconds[bare & (rows["kind"] == "talk")], False, "duration_unit", notes)
    rows = rows[rows["kind"] != ""]
    first = rows.iloc[np.argsort(rows["kind"] != "wait", kind="stable")].drop_duplicates("call").sort_index()
    totals = rows.groupby(["call", "kind"])["seconds"].sum().unstack(fill_value=0).loc[first["call"]]
    notes.tell(
        f"Shape: a row for each stretch of a call, by {kinds}, with its length in {length}. "
        f"They make {count(len(first), 'call')} by the ids in {ids}."
    )
    kept = [c for c in table.columns if c not in (kinds, lengths[0]) and not c.header.has("end")]
    calls = dataclasses.replace(table, columns=kept).take(first.index.to_numpy())
    made = [
        Column(
            table.source,
            f"{kind} time (s)",
            0,
            np.array(list(map(cell, totals[kind])), object),
            calls.columns[0].rows,
        )
        for kind in totals
    ]
    return dataclasses.replace(calls, columns=calls.columns + made)


def _kind(word: str | float) -> str:
    return meaning(spaced(word), SEGMENTS) or ""


def _names_segments(column: Column) -> bool:
    words = set(column.cells[:5000].tolist())
    return len(words) < 30 and {"wait", "talk"} <= set(map(_kind, words))
