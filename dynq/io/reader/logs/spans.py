"""Each call's wait and handle time, from the log's durations or its times, checked against each other."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynq.io.reader.logs.log import ROUNDING, STRAYS, Log, Span
from dynq.io.reader.logs.ringing import with_ringing
from dynq.io.reader.logs.span_columns import SpanColumns
from dynq.io.reader.logs.words import Ending
from dynq.io.reader.table.columns import Column, Floats

_MANY = 50


class Spans(NamedTuple):
    """A log's durations, before its outcomes are known.

    Attributes:
        whole: A duration that may or may not count the wait, such as one from arrival to departure.
        served: Whether each call has a talk time or a time of answer. None if the log has no such column.
    """

    wait: Span
    handle: Span
    whole: Span
    served: NDArray[np.bool_] | None

    @property
    def lasted(self) -> Floats:
        """Each row's time from its arrival to its end, as far as it is known."""
        return np.fmax(
            np.nan_to_num(self.wait.seconds) + np.nan_to_num(self.handle.seconds), self.whole.seconds
        )


def read_spans(log: Log, columns: SpanColumns) -> Spans:
    handle, whole = _handle_time(log, columns), log.absent
    # Beside a talk time, a duration of the whole call is wanted only for the wait in it.
    if not handle or not (columns.wait or "answer" in log.times.steps):
        by_times = not (handle or log.settings.handle_column) and (log.stays or not columns.whole)
        whole = (by_times and log.between("arrival", "end")) or log.span(*columns.whole)
    wait = with_ringing(log, columns, log.span(*columns.wait)) or log.between("queue", "answer")
    if log.purpose == "waits" and not wait:  # On a waiting list, the only length there is is the wait.
        wait, whole = whole, log.absent
    if whole and wait and columns.menu:
        whole = _after_menu(log, whole, wait, *columns.menu)
    if wait:
        log.notes.tell(f"Wait: {wait.origin}.")
    return Spans(wait, handle, whole, _served(log, columns))


def _after_menu(log: Log, whole: Span, wait: Span, menu: Column) -> Span:
    """A whole call without its time in the menu, if that is in it, as those who only waited show."""
    rest = Span(whole.seconds - np.nan_to_num(log.span(menu).seconds), f"{whole.origin} less {menu}")
    if only_waited(rest, wait).sum() > only_waited(whole, wait).sum():
        return rest
    del log.durations[menu]
    return whole


def _handle_time(log: Log, columns: SpanColumns) -> Span:
    """From its own column, or from its parts, or from the answer to the end. Absent if there are none of those."""
    parts = columns.parts
    if columns.handle:
        found = log.span(*columns.handle)
        return _plus_parts(log, found, columns, _parts_left_out(log, found, parts))
    if "talk" in parts:
        return _plus_parts(log, log.span(parts["talk"]), columns, ["hold", "wrap"])
    if log.settings.handle_column or not (found := log.between("answer", "end")):
        return log.absent
    wrapped = any(column.header.has("wrap") for column in log.times.steps.columns("end"))
    return _plus_parts(log, found, columns, [] if wrapped else ["wrap"])


def _plus_parts(log: Log, span: Span, columns: SpanColumns, parts: list[str]) -> Span:
    added = [columns.parts[part] for part in parts if part in columns.parts]
    return span.plus(log.span(*added)) if added else span


def _parts_left_out(log: Log, handle: Span, parts: dict[str, Column]) -> list[str]:
    """The parts that a column of handle times cannot hold, since it is less than they would add up to."""
    rest, left_out = handle.seconds, []
    for part, column in parts.items():
        seconds = np.nan_to_num(log.span(column).seconds)
        if part != "talk" and (rest < seconds - ROUNDING).sum() > STRAYS * (seconds > 0).sum():
            left_out.append(part)
        else:
            rest = rest - seconds
            log.notes.tell(f"The handle time is taken to include {column}.")
    return left_out


def _served(log: Log, columns: SpanColumns) -> NDArray[np.bool_] | None:
    if "talk" in columns.parts:
        return log.span(columns.parts["talk"]).seconds > 0
    if "answer" in log.times.steps and (log.stays or not columns.handle):
        return ~np.isnan(log.times.steps["answer"])
    # In a list of stays with no waits, a blank length is someone who is still there.
    if columns.handle and (columns.wait or not log.stays):
        return log.span(*columns.handle).seconds > 0
    if (
        log.stays and log.times.timed and columns.wait and columns.whole
    ):  # With no wait to be seen, nobody saw them.
        return ~np.isnan(log.span(*columns.wait).seconds)
    return None


def served_by_times(spans: Spans) -> NDArray[np.bool_] | None:
    """Whether each call was served: by its talk time, or by a duration that for some calls is just their wait."""
    if spans.served is not None or not (spans.whole and spans.wait):
        return spans.served
    waited = only_waited(spans.whole, spans.wait)
    return spans.whole.seconds > spans.wait.seconds + ROUNDING if waited.any() else None


def only_waited(duration: Span, wait: Span) -> NDArray[np.bool_]:
    """The rows whose duration is just their wait, if there are more than chance would give and none is shorter."""
    equal = (np.abs(duration.seconds - wait.seconds) <= ROUNDING) & (wait.seconds > ROUNDING)
    by_chance = _by_chance(duration, wait, ROUNDING + 1e-6) - _by_chance(duration, wait, -ROUNDING)
    return (
        equal & (equal.sum() > by_chance + 10 * np.sqrt(max(by_chance, 0))) & _never_shorter(duration, wait)
    )


def _by_chance(duration: Span, wait: Span, margin: float) -> float:
    """How many durations would be under their wait plus `margin`, if each had another row's wait."""
    known = (duration.seconds > 0) & (wait.seconds > ROUNDING)
    lengths, limits = duration.seconds[known], wait.seconds[known] + margin
    return float(np.searchsorted(np.sort(lengths), limits).sum() - (lengths < limits).sum()) / max(
        known.sum() - 1, 1
    )


def _never_shorter(duration: Span, wait: Span) -> bool:
    return bool(np.mean(duration.seconds < wait.seconds - ROUNDING) <= STRAYS)


def settle_spans(
    log: Log, columns: SpanColumns, spans: Spans, ending: NDArray[np.int64]
) -> tuple[Floats, Floats]:
    """Each row's wait and handle time in seconds, now that its `Ending` is known."""
    gave_up, wait, handle = ending == Ending.ABANDONED, spans.wait, spans.handle
    has_duration = columns.handle or (spans.whole and not handle)
    if log.settings.handle_includes_wait and not (has_duration and wait):
        reason = "the log gives no waits" if has_duration else "no duration that is read could hold the wait"
        log.notes.unused("handle_includes_wait", reason)
    if columns.handle:
        handle = _less_wait(log, handle, wait, gave_up, vague=False)
    elif spans.whole and not handle:
        handle = _less_wait(log, spans.whole, wait, gave_up, vague=True)
        held = {part: column for part, column in columns.parts.items() if part == "hold"}
        handle = _plus_parts(log, handle, columns, [*_parts_left_out(log, handle, held), "wrap"])
    if spans.whole and not wait and "talk" in columns.parts:
        wait = _wait_before_talk(log, columns, spans.whole, gave_up)
    if handle:
        log.notes.tell(f"{'Stay' if log.stays else 'Handle time'}: {handle.origin}.")
    answered = ending == Ending.ANSWERED
    return _with_lost_waits(log, columns, wait, answered, gave_up), np.where(answered, handle.seconds, np.nan)


def _less_wait(log: Log, duration: Span, wait: Span, gave_up: NDArray[np.bool_], vague: bool) -> Span:
    """The duration, with the wait taken out if it is in it. A header that is not `vague` says that it is not."""
    said = log.settings.handle_includes_wait
    if not wait:
        if said == "yes" or (vague and not said and (duration.seconds[gave_up] > 0).any()):
            log.notes.assume(
                f"The wait is part of {duration.origin}, and the log does not give it, so the time in service is "
                "overstated. If a column has the waits, name it with --wait-column or --answer-column."
            )
        return duration
    includes = said == "yes" if said else _includes_wait(log, duration, wait, gave_up, vague)
    if not said and (includes or vague):
        verdict = "is part" if includes else "is taken to be no part"
        log.notes.assume(f"The wait {verdict} of {duration.origin}; --handle-includes-wait changes that.")
    if not includes:
        return duration
    return Span(
        np.maximum(duration.seconds - np.nan_to_num(wait.seconds), 0), f"{duration.origin} less the wait"
    )


def _includes_wait(log: Log, duration: Span, wait: Span, gave_up: NDArray[np.bool_], vague: bool) -> bool:
    """Whether a duration counts the wait too, by what the values show."""
    if not _never_shorter(duration, wait):
        return False
    if (waited := gave_up & (wait.seconds > ROUNDING)).any():
        return bool(np.mean(duration.seconds[waited] >= wait.seconds[waited] - ROUNDING) > 0.5)
    if not vague:
        return False
    if whole := log.between("arrival", "end"):
        return bool(np.mean(np.abs(whole.seconds - duration.seconds) <= ROUNDING) > 0.5)
    return (
        (log.stays and log.times.timed)
        or "total" in duration.origin.lower()
        or _by_chance(duration, wait, -ROUNDING) >= 5
    )


def _wait_before_talk(log: Log, columns: SpanColumns, whole: Span, gave_up: NDArray[np.bool_]) -> Span:
    """What is left of the whole call without its talk and its hold, if those who hung up have a duration too."""
    wait = whole.seconds - np.nan_to_num(log.span(columns.parts["talk"]).seconds)
    if "hold" in columns.parts:
        held = np.nan_to_num(log.span(columns.parts["hold"]).seconds)
        wait = wait if (wait < held - ROUNDING).any() else wait - held
    if 2 * (wait[gave_up] > 0).sum() < gave_up.sum() or (wait < -ROUNDING).any() or not (wait > 0).any():
        return log.absent
    log.notes.assume(f"The wait is {whole.origin} less the time with the agent; --wait-column changes that.")
    return Span(np.maximum(wait, 0), whole.origin)


def _with_lost_waits(
    log: Log, columns: SpanColumns, wait: Span, answered: NDArray[np.bool_], gave_up: NDArray[np.bool_]
) -> Floats:
    """A wait that is measured up to the answer is blank, or 0, for those who were never answered."""
    lacking = ~answered & (np.isnan(wait.seconds) if (wait.seconds[gave_up] > 0).any() else True)
    if not (lacking & gave_up).any():
        return wait.seconds
    if len(wait.seconds) > _MANY and not (wait.seconds > 0).any():  # A column of zeros measures nothing.
        wait = log.absent
    lost = log.span(*columns.lost) or log.between("queue", "end") or log.span(*columns.whole)
    if columns.menu and not columns.lost and "talk" in columns.parts and answered.any():
        lost = _less_menu(log, columns, lost, wait, answered)
    if (lost.seconds[lacking] > 0).any():
        log.notes.tell(f"Wait of those not answered: {lost.origin}.")
        return np.where(lacking, lost.seconds, wait.seconds)
    # One or two may have hung up before the queue, but not all of many.
    return np.where(lacking & (gave_up.sum() > 2), np.nan, wait.seconds)


def _less_menu(log: Log, columns: SpanColumns, whole: Span, wait: Span, answered: NDArray[np.bool_]) -> Span:
    """A whole call without its time in the menu, if the answered calls have room for that beside wait and talk."""
    rest = whole.seconds - np.nan_to_num(log.glance(*columns.menu))
    spare = rest - wait.seconds - log.glance(columns.parts["talk"])
    if np.mean(spare[answered] >= -ROUNDING) < 1 - STRAYS:
        return whole
    return Span(np.maximum(rest, 0), f"{whole.origin} less {log.span(*columns.menu).origin}")
