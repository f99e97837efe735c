"""Give a log with a row for each step of a call, such as Asterisk's `queue_log`, a row for each call."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dynq.io.reader.cells.cell_types import cell_type
from dynq.io.reader.cells.numbers import is_duration
from dynq.io.reader.files.grid import Cell, cell, text
from dynq.io.reader.logs.clock_changes import true_spans
from dynq.io.reader.logs.words import EVENTS, meaning, spaced
from dynq.io.reader.notes import Notes
from dynq.io.reader.settings import ReadSettings
from dynq.io.reader.table.columns import Column, DataTable, Floats
from dynq.io.reader.table.roles import assign_roles, role
from dynq.io.reader.times.column_times import gives
from dynq.io.reader.times.row_times import find_row_times
from dynq.text import count, listed, quoted
from dynq.units import DAY

# In a queue_log, which has no header, the event is the fifth field and the queue the third.
_QUEUE_LOG_EVENT, _QUEUE_LOG_QUEUE = 5, 3


@dataclass
class _Visit:
    """One call's time in one queue. `row` is that of its arrival, and the times are in seconds."""

    row: int
    arrived: float
    wait: float = math.nan
    handle: float = math.nan
    outcome: str = "still waiting"


def calls_from_events(table: DataTable, settings: ReadSettings, notes: Notes) -> DataTable:
    """The rows of arrival, each with its call's wait, handle time and outcome. Any other log is left as it is."""
    if not (found := _event_columns(table, settings)):
        return table
    event, ids, steps = found
    if not table.headed:
        table = _with_headers(table, event, settings)
    roles = assign_roles(table, settings)
    timing = find_row_times(table, roles, settings, notes)
    day, seconds = timing.wall()
    queue = next(iter(roles.get("queue", [])), None)
    times = day * DAY + seconds - np.nan_to_num(timing.main.offset)
    if timing.date and timing.time and np.isnan(timing.main.offset).all():
        # Each event is timed from its call's arrival, so that a change of the clocks does not reorder them.
        own = pd.Series(times)
        by_call = own.where(np.array(steps) == "arrival").groupby(pd.factorize(ids.cells)[0])
        arrival = by_call.transform("min").fillna(own).to_numpy()
        times = arrival + true_spans(arrival, times - arrival, timing.main.column, settings.timezone, notes)
    steps = _with_unknown_steps(event, ids, steps, times, notes)
    visits = _visits(times, steps, ids.cells, ids.cells if queue is None else queue.cells)
    visits.sort(
        key=lambda visit: visit.row
    )  # The order of the file tells the two passes of a repeated hour apart.
    notes.tell(
        f"Shape: a row for each event, by {event}. They make {count(len(visits), 'call')} by the ids in {ids}."
    )
    arrived = {ids.cells[visit.row] for visit in visits}
    if strays := {call for call, step in zip(ids.cells, steps, strict=True) if step} - arrived:
        notes.assume(f"Left out the events of {count(len(strays), 'call')} whose arrival is not in the log.")
    if unended := sum(visit.outcome == "still waiting" for visit in visits):
        notes.assume(f"The log shows neither an answer nor an end for {count(unended, 'call')}.")
    passed = sorted({text(cell) for cell, step in zip(event.cells, steps, strict=True) if not step})
    if passed:
        notes.tell(f"Events not used: {listed(map(quoted, passed))}.")
    named = [c for c in table.columns if c.name and c not in (event, ids)]
    kept = [c for c in named if c in timing.used or c is queue or not c.mostly(is_duration)]
    arrivals = dataclasses.replace(table, columns=kept).take(np.array([visit.row for visit in visits]))
    made = [
        Column(
            table.source,
            name,
            0,
            np.array([cell(getattr(visit, field)) for visit in visits], object),
            arrivals.columns[0].rows,
        )
        for field, name in (("wait", "wait (s)"), ("handle", "handle time (s)"), ("outcome", "outcome"))
    ]
    return dataclasses.replace(arrivals, columns=made + arrivals.columns)


def _event_columns(table: DataTable, settings: ReadSettings) -> tuple[Column, Column, list[str]] | None:
    """The column of events, the column of ids that ties each later event to an arrival, and each row's step."""
    for event in table.columns if settings.id_column != "none" else ():
        words = set(event.cells[:5000].tolist())
        if len(words) > 100:
            continue
        known = {word: _step(word) for word in words}
        if "arrival" not in known.values() and {"answer", "end"} <= set(known.values()):
            known |= {word: "arrival" for word in words if spaced(word) == "ringing"}
        if "arrival" not in known.values():
            continue
        steps = np.array(event.read(lambda cell: known.get(cell) or _step(cell)))  # noqa: B023
        arrived, later = steps == "arrival", (steps != "arrival") & (steps != "")
        if not later.any() or 10 * arrived.sum() < later.sum():
            continue
        if "end" not in steps and any(role(column.header) == "talk" for column in table.columns):
            continue  # These are the states of legs, each with its own talk time.
        best, most = None, arrived.sum() / 2
        for ids in [table.find(settings.id_column, "--id-column")] if settings.id_column else table.columns:
            calls = set(ids.cells[arrived].tolist()) - {""}
            if len(calls) <= most or ids.mostly(lambda cell: cell_type(cell) == "time"):
                continue
            if np.mean([cell in calls for cell in ids.cells[later]]) >= 0.6:
                best, most = ids, len(calls)
        if best:
            return event, best, steps.tolist()
    return None


def _with_unknown_steps(
    event: Column, ids: Column, steps: list[str], times: Floats, notes: Notes
) -> list[str]:
    """With no known word for the end or the answer, it is the one word that comes last in its calls, or midway."""
    unanswered = np.array(event.read(lambda cell: spaced(cell) == "no answer"))
    if {"answer", "end"} <= set(steps) and not unanswered.any():
        return steps
    rows = pd.DataFrame({"word": event.read(text), "id": ids.cells, "step": steps, "time": times})
    last = rows["time"] == rows.groupby("id", sort=False)["time"].transform("max")
    rows.loc[unanswered & last, "step"] = "abandon"  # Earlier in a call, it is one agent who did not answer.
    unknown = (rows["step"] == "") & np.array(event.read(lambda cell: meaning(spaced(cell), EVENTS) is None))
    closing = last[unknown].groupby(rows["word"]).mean() > 0.8
    for step, words in (("end", closing.index[closing]), ("answer", closing.index[~closing])):
        if step not in steps and len(words) == 1:
            rows.loc[rows["word"] == words[0], "step"] = step
            notes.assume(f"By its place among each call's events, {quoted(words[0])} is taken as the {step}.")
    return rows["step"].tolist()


def _step(cell: Cell) -> str:
    return meaning(spaced(cell), EVENTS) or ""


def _with_headers(table: DataTable, event: Column, settings: ReadSettings) -> DataTable:
    names = {c.position: "time" for c in table.columns if "seconds" in gives(c, settings)}
    names = dict(list(names.items())[:1])
    if event.position == _QUEUE_LOG_EVENT:
        names[_QUEUE_LOG_QUEUE] = "queue name"
    columns = [dataclasses.replace(c, name=names[c.position]) for c in table.columns if c.position in names]
    return dataclasses.replace(table, columns=columns or table.columns)


def _visits(times: Floats, steps: list[str], ids: NDArray[Any], queues: NDArray[Any]) -> list[_Visit]:
    """A call that arrives again, once it has left or in another queue, makes another visit."""
    visits: list[_Visit] = []
    latest: dict[Cell, _Visit] = {}
    # Within one second, a call arrives before it is answered, whichever row comes first.
    turn = [{"arrival": 0, "answer": 1}.get(step, 2) for step in steps]
    for row in np.lexsort((np.array(turn), times)).tolist():
        step, now, visit = steps[row], float(times[row]), latest.get(ids[row])
        waiting = visit is not None and visit.outcome == "still waiting"
        if step == "arrival" and not (visit and waiting and queues[row] in ("", queues[visit.row])):
            if visit:  # A transfer ends the visit before.
                _leave(visit, now, "overflow")
            latest[ids[row]] = _Visit(row, now)
            visits.append(latest[ids[row]])
        elif visit is None or (
            step != "answer" and now == visit.arrived and queues[row] != queues[visit.row]
        ):
            continue
        elif step == "answer" and waiting:
            visit.wait, visit.outcome = now - visit.arrived, "answered"
        elif step in ("abandon", "divert", "end"):
            _leave(visit, now, "overflow" if step == "divert" else "abandoned", last=step == "end")
    return visits


def _leave(visit: _Visit, now: float, unanswered: str, last: bool = False) -> None:
    """End a wait with the outcome `unanswered`, or a talk. A `last` step, such as wrap-up's end, prolongs a talk."""
    if visit.outcome == "still waiting":
        visit.wait, visit.outcome = now - visit.arrived, unanswered
    elif visit.outcome == "answered" and (last or math.isnan(visit.handle)):
        visit.handle = now - visit.arrived - visit.wait
