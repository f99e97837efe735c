"""How each call in a log ended: by its talk time where it has one, and otherwise by its words."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dynq.io.reader.files.grid import text
from dynq.io.reader.logs.legs import Legs
from dynq.io.reader.logs.log import Log, unmarked
from dynq.io.reader.logs.moments import moment_of
from dynq.io.reader.logs.outcomes import UNKNOWN, read_outcomes
from dynq.io.reader.logs.span_columns import SpanColumns
from dynq.io.reader.logs.spans import Spans, only_waited, served_by_times
from dynq.io.reader.logs.words import Ending, spaced
from dynq.io.reader.table.columns import Column
from dynq.text import count, listed, quoted
from dynq.units import DAY

_AGENT = re.compile(r"(agent|server|operator|advisor|answered by)( (name|id))?")
_NOBODY = re.compile(r"|0|none|null|n a|nobody|unassigned|no (server|agent)|-+")


class Endings(NamedTuple):
    """Each row's `Ending`, and whether it is a stay that is `unfinished`, so that its length is the time so far."""

    ending: NDArray[np.int64]
    unfinished: NDArray[np.bool_]


def decide_endings(
    log: Log, columns: SpanColumns, spans: Spans, outcome: Column | None, legs: Legs
) -> Endings:
    ending, marked = _by_times(log, columns, spans), np.zeros(log.table.height, bool)
    for column in columns.handle + columns.whole:
        marked |= column.read(lambda cell: unmarked(cell) != cell)
    if outcome is not None:
        ending, said_so = _by_words(log, spans, outcome, ending, legs)
        marked |= said_so & _may_go_on(log)
    elif lost := int((ending == Ending.ABANDONED).sum()):
        lack, left = ("service", "gave up") if log.stays else ("handle time", "hung up")
        log.notes.assume(
            f"With no column of outcomes, a row with no {lack} is someone who {left} ({count(lost, 'row')}); "
            "--outcome-column changes that."
        )
    elif log.stays and log.times.wall is None and not marked.any():
        log.notes.assume(
            "No column marks those who are still there, so all have ended; --outcome-column changes that."
        )
    if not log.stays:
        return Endings(ending, np.zeros(len(ending), bool))
    return Endings(ending, (ending == Ending.ANSWERED) & (marked | _without_end(log, spans)))


def _may_go_on(log: Log) -> NDArray[np.bool_]:
    """The rows with no end before the last arrival's day. An export may give its own date for those still there."""
    times = log.times
    if "end" not in times.steps or times.wall is None:
        return np.ones(log.table.height, bool)
    return ~(times.wall + times.steps["end"] < times.wall.max() // DAY * DAY)


def _all_admitted(log: Log, spans: Spans) -> bool:
    """Whether the list is of people who had a bed, for whom "left" or "withdrawn" ends a stay and not a wait."""
    if not log.stays or spans.wait or log.purpose == "waits" or log.settings.abandoned_as:
        return False
    moments = set(map(moment_of, log.times.arrival))
    return "admission" in moments or not (log.times.timed or "referral" in moments)


def _without_end(log: Log, spans: Spans) -> NDArray[np.bool_]:
    """The rows with no end, or no length, in a log that gives others one."""
    if "end" in log.times.steps:
        return np.isnan(log.times.steps["end"])
    length = np.fmax(spans.handle.seconds, spans.whole.seconds)
    return np.isnan(length) & (length > 0).any()


def _by_times(log: Log, columns: SpanColumns, spans: Spans) -> NDArray[np.int64]:
    """Each row's `Ending` as far as its times and durations show it."""
    served, no_wait = spans.served, np.isnan(spans.wait.seconds)
    if served is None and log.stays:
        on_the_list = no_wait & (log.purpose == "waits")
        return np.where(on_the_list, Ending.UNFINISHED, Ending.ANSWERED)
    if served is None:
        served = (spans.whole.seconds > 0) | (not spans.whole)
    if "talk" not in columns.parts and "answer" not in log.times.steps:
        served = served & ~only_waited(spans.handle or spans.whole, spans.wait)
    waiting = np.zeros(len(served), bool)
    if log.stays:
        waiting = no_wait & (_without_end(log, spans) | ("end" not in log.times.steps and not spans.whole))
    return np.select(
        [served | (not served.any()), waiting], [Ending.ANSWERED, Ending.UNFINISHED], Ending.ABANDONED
    )


def _by_words(
    log: Log, spans: Spans, outcome: Column, by_times: NDArray[np.int64], legs: Legs
) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Each row's `Ending` by its words, held to its times, and whether its words say that it is unfinished."""
    shown = spans.served if log.stays else served_by_times(spans)
    served = (by_times == Ending.ANSWERED) & (False if shown is None else shown)
    # An unknown word does no harm if the call was served, or if the times say whether a stay has ended.
    timed_stays = log.stays and log.purpose != "waits" and ("end" in log.times.steps or log.times.timed)
    excused = np.isin(legs.call, legs.call[served]) | timed_stays
    said = read_outcomes(log, outcome, excused, _all_admitted(log, spans))
    if (said == Ending.ABANDONED).all() and spans.served is None and not log.settings.abandoned_as:
        log.notes.assume(
            f"{outcome.subject} has every call hang up, so the durations say which were answered."
        )
        said = by_times
    doubtful = served & (said == Ending.ABANDONED)
    if spans.served is None and doubtful.any():
        # A duration is weaker than a talk time, so it overrules only a word that it mostly belies.
        doubtful &= (
            pd.Series(served).groupby(pd.factorize(outcome.cells)[0]).transform("mean").to_numpy() > 0.5
        )
    overruled = _overruled(log, outcome, doubtful)
    unserved = ~served & (log.purpose == "waits" or spans.served is not None)
    unfinished = said == Ending.UNFINISHED
    rules = {
        Ending.ANSWERED: overruled
        | (unfinished & (served | (log.stays & ~unserved)))
        | ((said == Ending.DIED) & ~unserved),
        Ending.ABANDONED: said == Ending.DIED,
    }
    return np.select(list(rules.values()), list(rules), np.where(said == UNKNOWN, by_times, said)), unfinished


def _overruled(log: Log, outcome: Column, doubtful: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Of the rows that have service but say that they hung up, those that count as answered."""
    insisted = set(map(spaced, log.settings.abandoned_as))
    overruled = doubtful & np.array(outcome.read(lambda cell: spaced(cell) not in insisted))
    # Some switches count seconds of service for a call that no agent took.
    for agents in [column for column in log.free if _AGENT.fullmatch(column.header.phrase) and column.sample][
        :1
    ]:
        overruled &= agents.read(lambda cell: not _NOBODY.fullmatch(spaced(cell)))
    if overruled.any():
        marks = listed(map(quoted, sorted(set(map(text, outcome.cells[overruled])))), "or")
        log.notes.assume(
            f"The log shows service for {count(overruled.sum(), 'row')} marked {marks}, so they count as answered; "
            "--abandoned-as changes that."
        )
    return overruled
