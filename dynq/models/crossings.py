"""Corrections for the waits that cross into later intervals, and so meet other staff and other rates.

Each measure is first found as if the interval's rates and staff stayed on for ever. At each later
boundary, those who still wait then gain what the new line offers them, and lose what the old one did.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike
from jaxtyping import Bool, Float, Int, Scalar

from dynq.models.arrivals import Arrivals, OpenInterval, sample
from dynq.models.birth_death import Chats, Rates, by_place
from dynq.models.methods.base import Method
from dynq.models.patience import PatienceTable
from dynq.models.waiting import ByPlace, WaitingLine, answered_within, still_waiting, waiting_line
from dynq.numerics.banded import shifted
from dynq.numerics.exponential import Block, advance
from dynq.numerics.loops import adaptive, repeat

Row: TypeAlias = Int[Array, ""]
Flag: TypeAlias = Bool[Array, ""]

# Lobatto's rule on four nodes and its Kronrod extension (Gander and Gautschi 2000). Having nodes at
# the ends, they notice a narrow feature at a change of staff.
_NODES = (1 + np.array([-1, -math.sqrt(2 / 3), -math.sqrt(0.2), 0, math.sqrt(0.2), math.sqrt(2 / 3), 1])) / 2
_KRONROD = np.array([77, 432, 625, 672, 625, 432, 77]) / 2940
_LOBATTO = np.array([1, 0, 5, 0, 5, 0, 1]) / 12
_QUADRATURE_TOLERANCE = 1e-5
_NEGLIGIBLE = 1e-9


class Window(NamedTuple):
    """Consecutive intervals, with a row for each. Only the first `real` count, and the last of those never ends.

    Attributes:
        rates: With agents as the servers.
        end: When each interval ends, on any clock.
        threshold: The longest wait that counts towards the service level.
        patience: Its law, or None where it is known to be exponential.
    """

    rates: Rates
    length: Float[Array, " rows"]
    end: Float[Array, " rows"]
    real: Row
    threshold: Scalar
    chats: Chats
    patience: PatienceTable | None

    def line(self, row: Row, places: int) -> WaitingLine:
        rates = jax.tree.map(lambda column: column[jnp.minimum(row, self.real - 1)], self.rates)
        rates = by_place(rates._replace(servers=lax.stop_gradient(rates.servers)), self.chats)
        return waiting_line(rates, self.patience, places, self.threshold)


class Crossing(NamedTuple):
    """A row of a window, its interval, and the line of the row after it."""

    window: Window
    row: Row
    interval: OpenInterval
    next_line: WaitingLine

    @property
    def first_to_cross(self) -> Scalar:
        """The time into the interval from which a wait as long as the threshold ends in a later one."""
        time = self.interval.length - jnp.where(self.row + 1 < self.window.real, self.window.threshold, 0)
        return jnp.where(time < 0, 0, time)


class _Deadlines(NamedTuple):
    """Those who arrived at each node of the quadrature, on their way to the start of `row`.

    Attributes:
        span: How long they have yet to wait in `line` before that.
        left: How much of the threshold will then be left.
        gain: The change so far in their chance of being answered in time.
    """

    row: Row
    line: WaitingLine
    waiting: Float[Array, "places nodes"]
    span: Float[Array, " nodes"]
    left: Float[Array, " nodes"]
    gain: Float[Array, " nodes"]
    succeeded: Flag


class InTime(NamedTuple):
    """The interval's arrivals, the change in their service level, and the last row that it depends on."""

    arrivals: Arrivals
    gain: Scalar
    last_row: Row


def correct_in_time(
    method: Method, crossing: Crossing, arrivals: Arrivals, *, crosses_several: bool, needed: ArrayLike = True
) -> tuple[InTime, Flag]:
    """Take `arrivals` from `first_to_cross` to the interval's end, by quadrature over the moment of arrival.

    Unless it `crosses_several`, no wait as short as the threshold may cross more than one boundary. If it
    does, the arrivals that come back are only as accurate as the quadrature needs.
    """

    def attempt(crossing: Crossing, so_far: InTime, done: Scalar, size: Scalar) -> tuple[InTime, Scalar]:
        interval, first = crossing.interval, crossing.first_to_cross
        start, span = first + done * (interval.length - first), size * (interval.length - first)
        arrivals, laws, end_error, blur = sample(method, interval, so_far.arrivals, start, span, _NODES)
        to_end, waiting = (
            interval.length - start - span * _NODES,
            jax.vmap(interval.queuing, out_axes=1)(laws),
        )
        left = crossing.window.threshold - to_end
        cohorts = _Deadlines(
            crossing.row + 1, interval.line, waiting, to_end, left, 0 * left, jnp.array(True)
        )
        weight = span / interval.length
        if crosses_several:
            # A span that is too long for its laws is not worth following.
            cohorts = cohorts._replace(succeeded=weight * blur / 10 <= _QUADRATURE_TOLERANCE)
            cohorts, end_error = repeat(_can_be_in_time, _cross_next, crossing.window, cohorts), jnp.zeros(())
        else:
            cohorts = _cross(crossing.window, cohorts, crossing.next_line, steps=1)
        error = weight * (jnp.abs(cohorts.gain @ (_KRONROD - _LOBATTO)) + blur / 10) / _QUADRATURE_TOLERANCE
        gain, last_row = so_far.gain + weight * cohorts.gain @ _KRONROD, cohorts.row - 1
        return (
            InTime(arrivals, gain, jnp.maximum(so_far.last_row, last_row)),
            jnp.where(cohorts.succeeded, jnp.maximum(error, end_error), jnp.inf),
        )

    return adaptive(
        attempt,
        crossing,
        InTime(arrivals, jnp.zeros(()), crossing.row),
        order=5,
        needed=needed & (crossing.first_to_cross < crossing.interval.length),
        breaks=_breaks if crosses_several else None,
    )


def _breaks(crossing: Crossing) -> Float[Array, " rows"]:
    """The shares of the quadrature's range at which the threshold starts to run past one more boundary."""
    window, span = crossing.window, crossing.interval.length - crossing.first_to_cross
    return 1 - (window.threshold - (window.end - window.end[crossing.row])) / jnp.where(span > 0, span, 1)


def _can_be_in_time(window: Window, cohorts: _Deadlines) -> Flag:
    """No span of the quadrature has a break inside, so its middle node speaks for all."""
    middle = cohorts.left[len(_NODES) // 2]
    some_wait = jnp.abs(cohorts.waiting).sum() > _NEGLIGIBLE
    return (middle > 0) & (cohorts.row < window.real) & some_wait & cohorts.succeeded


def _cross_next(window: Window, cohorts: _Deadlines) -> _Deadlines:
    return _cross(window, cohorts, window.line(cohorts.row, len(cohorts.line.leaving)), steps=3)


def _cross(window: Window, cohorts: _Deadlines, new: WaitingLine, steps: int) -> _Deadlines:
    """Take the cohorts to the start of their row, where they move to the line `new`."""
    old, left = cohorts.line, jnp.where(cohorts.left < 0, 0, cohorts.left)
    (waiting,), succeeded = advance(
        (Block(old.band),),
        (cohorts.waiting,),
        cohorts.span,
        steps=steps,
        tolerance=_QUADRATURE_TOLERANCE / 10,
    )

    moved, admitted = _moved(waiting, old, new)
    offered, lost = (answered_within(line, window.patience, left) for line in (new, old))
    gain = admitted + (moved * offered - waiting * lost).sum(0)
    length = jnp.full_like(left, window.length[cohorts.row])
    succeeded &= cohorts.succeeded
    return _Deadlines(cohorts.row + 1, new, moved, length, left - length, cohorts.gain + gain, succeeded)


class Fates(NamedTuple):
    """An interval's customers who still wait at the start of `row`, and the changes so far in their fate.

    Attributes:
        waiting, waited: As in `Arrivals`.
        answered, answered_wait: The changes in the share answered, and in E[wait; answered].
        overflow: The share that falling staff has pushed back past the last place.
        deadline: When the threshold runs out for the interval's first arrival.
        late: At most this share is still waiting then.
        outlasts: Whether any will still be waiting when `row` ends.
    """

    row: Row
    line: WaitingLine
    waiting: ByPlace
    waited: ByPlace
    deadline: Scalar
    late: Any = 1.0
    answered: Any = 0.0
    answered_wait: Any = 0.0
    overflow: Any = 0.0
    outlasts: Any = True
    succeeded: Any = True


def correct_fates(crossing: Crossing, arrivals: Arrivals, *, long_waits: bool) -> Fates:
    """Follow those who are waiting at the interval's end until the last of them is gone.

    Without `long_waits`, none of them may outlast the next interval.
    """

    def outlast(window: Window, fates: Fates) -> Fates:
        band = fates.line.band
        (waiting, waited), succeeded = advance(
            (Block(band), Block(band, 1.0)), (fates.waiting, fates.waited), window.length[fates.row]
        )
        fates = fates._replace(waiting=waiting, waited=waited, succeeded=succeeded & fates.succeeded)
        return _meet(window, fates, window.line(fates.row + 1, len(waiting)))

    window, interval = crossing.window, crossing.interval
    deadline = window.end[crossing.row] - interval.length + window.threshold
    fates = Fates(crossing.row, interval.line, arrivals.waiting, arrivals.waited, lax.stop_gradient(deadline))
    fates = _meet(window, fates, crossing.next_line)
    if not long_waits:
        return fates._replace(succeeded=~fates.outlasts)
    return repeat(lambda _, fates: fates.outlasts, outlast, window, fates)


def _meet(window: Window, fates: Fates, new: WaitingLine) -> Fates:
    """Move those who wait to the line of the next row."""
    old, row = fates.line, fates.row + 1
    (waiting, admitted), (waited, admitted_waited) = (
        _moved(x, old, new) for x in (fates.waiting, fates.waited)
    )
    answered = admitted + waiting @ new.answered - fates.waiting @ old.answered
    wait_so_far = admitted_waited + waited @ new.answered - fates.waited @ old.answered
    wait_to_come = waiting @ new.answered_wait - fates.waiting @ old.answered_wait
    pushed_out = jnp.arange(len(waiting)) + old.rates.servers - new.rates.servers >= len(waiting)

    # The last row never ends, so there the deadline is what counts.
    is_last, to_deadline = row >= window.real - 1, fates.deadline - window.end[fates.row]
    span = jnp.where(is_last, jnp.maximum(to_deadline, 0), window.length[jnp.minimum(row, window.real - 1)])
    remaining = lax.stop_gradient(waiting @ still_waiting(new, window.patience, span))
    return fates._replace(
        row=row,
        line=new,
        waiting=waiting,
        waited=waited,
        late=jnp.where(span <= to_deadline, remaining, fates.late),
        answered=fates.answered + answered,
        answered_wait=fates.answered_wait + wait_so_far + wait_to_come,
        overflow=fates.overflow + lax.stop_gradient(fates.waiting @ pushed_out),
        outlasts=(remaining > _NEGLIGIBLE) & ~is_last & fates.succeeded,
    )


def _moved(waiting: ByPlace, old: WaitingLine, new: WaitingLine) -> tuple[ByPlace, Scalar]:
    """The places once the staff has changed, and the share that new staff answers at once."""
    more = new.rates.servers - old.rates.servers
    return shifted(waiting, more, len(waiting)), (jnp.arange(len(waiting)) < more) @ waiting


def most_crossings(lengths: np.ndarray, threshold: float) -> int:
    """The most boundaries that a wait of `threshold` can cross."""
    ends = np.cumsum(lengths)
    return int((np.searchsorted(ends, ends + threshold * (1 - 1e-12)) - np.arange(len(ends))).max())
