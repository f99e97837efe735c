"""Join the rows of one call: a row for each agent whose phone rang, a transfer, or a record written twice."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dynq.io.reader.cells.numbers import is_blank, readings
from dynq.io.reader.cells.vocabulary import WHEN
from dynq.io.reader.files.grid import text
from dynq.io.reader.logs.log import STRAYS, Log
from dynq.io.reader.logs.moments import CallTimes
from dynq.io.reader.logs.words import PARTIES, Ending, names_calls, names_people
from dynq.io.reader.notes import Notes
from dynq.io.reader.table.columns import Column, DataTable, Floats
from dynq.text import count

# Rows with one id are one call if each begins within this many seconds of the end of those before.
_NEAR = 300
# Where fewer of the repeats than this are near in time, the ids are used again and mean nothing.
_BY_CHANCE = 0.05
_MOST_LEGS, _FEWEST_MOVES = 200, 5
_LEG_NUMBER = re.compile(r"[-_/:#](\d)$")
_CALLER = re.compile(r"(caller|calling( party)?|call from|from|ani|cli|clid|src|source)( (id|number))*")
# Under any other header, ids show themselves: this share of their repeats follow on within this many seconds.
_FOLLOWING, _AT_ONCE = 0.9, 5
# Ties are held against pairs up to this many ticks apart, on a clock whose tick is at most this many seconds.
_LAG, _COARSEST_TICK = 5, 60


class Legs(NamedTuple):
    """`call` numbers each row's call from 0. A `repeat` is a row that says nothing new. `column` has the ids."""

    call: NDArray[np.intp]
    repeat: NDArray[np.bool_]
    column: Column | None


def find_legs(log: Log, lasted: Floats) -> Legs:
    """Which rows are one call. `lasted` is each row's time from its arrival to its end, as far as it is known."""
    table, times, settings, notes = log.table, log.times, log.settings, log.notes
    apart = Legs(np.arange(table.height), np.zeros(table.height, bool), None)
    if settings.id_column == "none" or times.wall is None:
        return apart
    if settings.id_column:
        column = table.find(settings.id_column, "--id-column")
        return apart._replace(call=pd.factorize(_ids(column))[0], column=column)
    best = apart
    for column in map(_without_leg_numbers, log.free):
        named = names_calls(column) or (log.stays and names_people(column))
        if named or (times.timed and _ties_legs(log, column, lasted)):
            call = _near_in_time(column, times.wall, lasted, times.timed, notes)
            if call is not None and (best.column is None or call.max() < best.call.max()):
                best = apart._replace(call=call, column=column)
    if best.column:
        return best
    return (
        _numbered(log, apart)
        or _rung_at_once(log, apart)
        or apart._replace(repeat=_written_twice(table, times, notes))
    )


def _without_leg_numbers(column: Column) -> Column:
    """Ids such as 7041-1 and 7041-2 without their last part, if that counts the legs of many calls."""
    if not (names_calls(column) and column.mostly(lambda cell: _LEG_NUMBER.search(text(cell)))):
        return column
    calls = column.read(lambda cell: _LEG_NUMBER.sub("", text(cell)))
    first = min(_LEG_NUMBER.sub(r"\1", text(cell)[-2:]) for cell in column.sample)
    firsts = sum(text(cell).endswith(first) for cell in set(column.cells.tolist()))
    counted = first in ("0", "1") and firsts >= _FOLLOWING * len(set(calls)) and 5 * firsts > len(calls) > 10
    return column.holding(calls) if counted else column


def _numbered(log: Log, apart: Legs) -> Legs | None:
    """With no ids: a column that counts the legs of each call from 1, row after row."""
    for column in log.free:
        if re.fullmatch(r"(call )?(leg|segment)( (no|nr|number))?", column.header.phrase):
            number = np.array(column.read(lambda cell: readings(cell)[0]), float)
            begins = number == 1
            if begins[0] and begins[1:].any() and (begins[1:] | (np.diff(number) == 1)).all():
                return apart._replace(call=np.cumsum(begins) - 1, column=column)
    return None


def _rung_at_once(log: Log, apart: Legs) -> Legs | None:
    """With no ids: rows from one telephone number in the same second are one call, that rang several phones."""
    wall = log.times.wall
    if wall is None or np.mean(wall % 60 == 0) > 0.5:
        return None
    for column in log.free:
        if _CALLER.fullmatch(column.header.phrase):
            number = column.holding(column.read(lambda cell: cell if re.search(r"\d{6}", text(cell)) else ""))
            call = pd.DataFrame({"number": _ids(number), "wall": wall}).groupby(["number", "wall"]).ngroup()
            if call.duplicated().any():
                return apart._replace(call=np.asarray(call, np.intp), column=column)
    return None


def _ties_legs(log: Log, column: Column, lasted: Floats) -> bool:
    """Whether a column has many codes, and the rows that share one follow each other with no gap."""
    words = column.header
    if column in log.durations or re.search(PARTIES, words.phrase):
        return False
    coded = column.mostly(lambda cell: len(text(cell)) > 3 and re.search(r"\d", text(cell)))
    if not (coded or words.has("id")) or (words.has(*WHEN, "duration") and not words.has("calls")):
        return False
    assert log.times.wall is not None
    ids = _ids(column)
    _, again, gap = _repeats(ids, log.times.wall, lasted)
    repeated = (again[1:] & ~again[:-1]).sum()
    enough = repeated >= (1 if words.has("id") and len(ids) < 20 else 5) and again.mean() < 0.85
    return bool(enough and np.mean(gap[again] <= _AT_ONCE) >= _FOLLOWING)


def _repeats(
    ids: NDArray[np.intp], wall: Floats, lasted: Floats
) -> tuple[NDArray[np.intp], NDArray[np.bool_], Floats]:
    """The rows in order of id and time, which of those repeat an id, and how long after its earlier rows ended."""
    order = np.lexsort((wall, ids))
    busy_until = pd.Series((wall + lasted)[order]).groupby(ids[order]).cummax().to_numpy()
    return order, np.append(False, np.diff(ids[order]) == 0), wall[order] - np.roll(busy_until, 1)


def _ids(column: Column) -> NDArray[np.intp]:
    """A number for each id, and one of its own for each row that has none."""
    codes = pd.factorize(column.cells)[0]
    none = np.array(column.read(lambda cell: is_blank(cell) or cell in ("0", 0)))
    return np.where(none, -1 - np.arange(len(codes)), codes)


def _near_in_time(
    column: Column, wall: Floats, lasted: Floats, timed: bool, notes: Notes
) -> NDArray[np.intp] | None:
    """Each row's call, or None if the column's values do not tell calls apart."""
    if column.mostly(lambda cell: re.fullmatch(r"\d[.,]\d+E\+\d+", text(cell))):
        notes.assume(f"A spreadsheet has rounded the ids in {column}, so they are not used.")
        return None
    ids = _ids(column)
    order, again, gap = _repeats(ids, wall, lasted)
    near = again & (gap <= _NEAR)
    if not timed:
        # Someone who comes back on the day of leaving begins another stay. Where that is usual, they changed rooms.
        near = again & (wall[order] == np.roll(wall[order], 1))
        moved = again & ~near & (gap == 0)
        near |= moved & (moved.sum() >= max(_FEWEST_MOVES, (again & ~near).sum() / 4))
    near &= near.sum() >= _BY_CHANCE * again.sum()
    call = np.empty(len(ids), np.intp)
    call[order] = np.cumsum(~near) - 1
    if np.bincount(call).max() > _MOST_LEGS:
        return None
    if far := int((again & ~near).sum()):
        notes.tell(
            f"In {column}, {count(far, 'row')} use an id again much later, and count as calls of their own."
        )
    return call


def _written_twice(table: DataTable, times: CallTimes, notes: Notes) -> NDArray[np.bool_]:
    """With no ids: the rows that repeat another in every cell, if there are too many to be so by chance."""
    none = np.zeros(table.height, bool)
    assert times.wall is not None
    instant = times.wall if times.offset is None else times.wall - times.offset
    if len(np.unique(instant)) == table.height:
        return none
    arrival = [column.position for column in times.arrival]
    rest = pd.DataFrame(
        {n: pd.factorize(c.cells)[0] for n, c in enumerate(table.columns) if c.position not in arrival}
    )
    repeat = rest.assign(arrival=instant).duplicated().to_numpy()
    if rest.empty or not repeat.any():
        return none

    def pairs(sizes: Any) -> float:
        return float(np.sum(sizes * (sizes - 1.0)) / 2)

    alike = pairs(rest[~repeat].value_counts()) / max(pairs((~repeat).sum()), 1)
    by_chance = alike * pairs(np.unique(instant, return_counts=True)[1])
    if alike > 0.1 or repeat.sum() <= by_chance + 10 * np.sqrt(by_chance):
        notes.assume(
            f"{count(repeat.sum(), 'row')} of the log could be repeats or could be alike by chance, and all count."
        )
        return none
    return repeat


def warn_of_ties(log: Log, calls: pd.DataFrame) -> None:
    """Say so if far more calls begin together than chance would give, as the rows of one call may.

    In a random stream, pairs on one tick of the clock are half as many as pairs on two given ticks nearby.
    """
    if log.stays or not log.times.timed or log.settings.id_column:
        return
    seconds = calls["wall"].to_numpy().round().astype(np.int64)
    tick = max(int(np.gcd.reduce(seconds - seconds.min())), 1)
    if tick > _COARSEST_TICK:
        return
    # Each queue has a stretch of ticks to itself.
    ticks = (seconds - seconds.min()) // tick
    ticks = np.sort(ticks + calls["queue"].to_numpy() * (ticks.max() + _LAG + 1))
    same, near = (np.searchsorted(ticks, ticks + lag, "right") for lag in (0, _LAG))
    ties, by_chance = int((same - 1 - np.arange(len(ticks))).sum()), (near - same).sum() / (2 * _LAG)
    if ties - by_chance > max(5 + 6 * np.sqrt(by_chance), STRAYS * len(calls), by_chance / 4):
        log.notes.assume(
            f"{ties:,} pairs of rows begin at the same time, where chance would give about {by_chance:,.0f}, and each "
            "row counts as a call. If they are one call, as when two agents took part, give it an id for --id-column."
        )


def join_legs(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each `call` in each `queue`, from rows with `wall`, `wait`, `handle`, `ending` and `unfinished`.

    A call is answered if any of its rows is. It waits until the first answer, and its handle times add up.
    """
    key = ["call", "queue"]
    if not rows.duplicated(key).any():
        return rows
    rows = rows.sort_values("wall", kind="stable")
    calls = rows.groupby(key)
    later = rows["wall"] - calls["wall"].transform("min")
    # An agent whose phone rang for a call that another took may have a row marked answered, with no talk.
    taken = rows["ending"].eq(Ending.ANSWERED) * (1 + (rows["handle"] > 0))
    waited = later + rows["wait"]
    deciding = rows.assign(
        wait=waited, taken=-taken, turn=waited.where(taken > 0, -waited), later=-later * (taken == 0)
    )
    deciding = (
        deciding.sort_values(["taken", "turn", "later"], kind="stable").drop_duplicates(key).set_index(key)
    )
    talks = rows.drop_duplicates([*key, "wall", "handle"]).groupby(key)["handle"].sum(min_count=1)
    first = rows.drop_duplicates(key).set_index(key)
    last = (
        rows.sort_values(["wall", "unfinished"], ascending=[False, True]).drop_duplicates(key).set_index(key)
    )
    talks = talks.mask(last["unfinished"] & last["handle"].isna())
    return first.assign(
        handle=talks, unfinished=last["unfinished"], **deciding[["wait", "ending"]]
    ).reset_index()
