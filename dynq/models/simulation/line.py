"""The compiled loop, in which customers meet agents. It draws nothing, and knows no measure.

First come first served means that a customer's fate depends only on those ahead, so customers are
settled one at a time, in order (Kiefer and Wolfowitz's recursion). A heap holds when each agent is
next free. Since agents' speed changes, that is on a work clock, which gains one unit in a mean
handle time, and runs faster or slower while someone waits.

A table has a column for each entry. XLA copies a table that a loop reads and then overwrites, unless
the write depends on the read, so each loop reads what it needs next after it has written.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata


class Customer(NamedTuple):
    """`work` is in mean handle times. The customer joins the line only if it is shorter than `room`."""

    arrives: Any
    gives_up: Any
    work: Any
    room: Any


class Period(NamedTuple):
    """A time with fixed staff. One that begins at 0 begins a run, with nobody there.

    Attributes:
        first, after: Its customers, by their place in the table.
        spare: Its first `Spare`. It has one for each agent who leaves as it begins.
    """

    begins: Any
    ends: Any
    servers: Any
    service_rate: Any
    speedup: Any
    first: Any
    after: Any
    spare: Any


class Spare(NamedTuple):
    """For an agent who leaves: a uniform number that picks the call, and when that caller would give up."""

    pick: Any
    gives_up: Any


class Fate(NamedTuple):
    """Of a customer's first wait, which is endless for one who is never answered."""

    wait: Any
    delayed: Any
    turned_away: Any


class Effort(NamedTuple):
    """What the agents do in a period. Work is in mean handle times.

    Attributes:
        interrupted, dropped: The calls that lose their agent as it begins, and the work left in them.
        taken, in_hand: The work that is taken on, and that is still to do at the end.
        pressed: The time for which someone waits.
    """

    interrupted: Any
    dropped: Any
    taken: Any
    in_hand: Any
    pressed: Any


class _State(NamedTuple):
    now: Array  # All before this time is settled.
    clock: Array
    agents: Array
    heap: Array
    head: Array
    fresh: Array  # Customers from `head` to here have been sent back.
    customers: Array
    fates: Array
    logged: Array
    log: Array  # For each wait that is settled: its start, its end, and `now` after it.


def play(customers: Array, periods: Array, spares: Array, settings: Array) -> tuple[Array, Array]:
    """The `Fate` of each customer and the `Effort` in each period, for runs laid end to end.

    Args:
        customers: In order of arrival, with an unused entry for each spare, and one more.
        settings: The number of periods in use, and whether an agent who leaves finishes the call.
    """
    # This asks XLA for one native function. Otherwise it dispatches each operation, many times slower.
    results = jax.jit(_play)(customers, periods, spares, settings)
    return set_xla_metadata(results, xla_cpu_small_call="true", inlineable="false")


def _play(customers: Array, periods: Array, spares: Array, settings: Array) -> tuple[Array, Array]:
    def follow(index: Array, carried: tuple[_State, Array]) -> tuple[_State, Array]:
        (s, efforts), period = carried, Period(*_get(periods, index))
        first = period.first.astype(int)
        anew = {"clock": 0, "agents": 0, "logged": 0, "head": first, "fresh": first}
        s = s._replace(**{k: jnp.where(period.begins == 0, v, getattr(s, k)) for k, v in anew.items()})
        s = _add_agents(s._replace(now=period.begins), period)
        s, interrupted, dropped = _remove_agents(s, period, spares, sends_back=settings[1] == 0)
        s, taken, pressed = _serve(s, period)
        s = s._replace(clock=s.clock + (period.ends - s.now) * period.service_rate)
        in_hand = lax.fori_loop(
            0, s.agents, lambda k, total: total + jnp.maximum(_get(s.heap, k) - s.clock, 0), 0.0
        )
        return s, _put(efforts, index, jnp.stack(Effort(interrupted, dropped, taken, in_hand, pressed)))

    size, time, count = customers.shape[1], jnp.zeros(()), jnp.zeros((), int)
    fates, log = jnp.tile(jnp.array(Fate(jnp.inf, 1, 0))[:, None], size), jnp.zeros((3, size))
    start = _State(time, time, count, jnp.zeros(size), count, count, customers, fates, count, log)
    efforts = jnp.zeros((len(Effort._fields), periods.shape[1]))
    end, efforts = lax.fori_loop(0, settings[0].astype(int), follow, (start, efforts))
    return end.fates, efforts


def _serve(s: _State, period: Period) -> tuple[_State, Array, Array]:
    """Settle customers until the period ends. One who is still waiting then stays at the head."""
    fast, nobody = period.service_rate * (1 + period.speedup), len(s.heap) - 1

    def next_free(heap: Array) -> Array:
        return jnp.where(s.agents > 0, heap[0], jnp.inf)

    def settle(carried: tuple[_State, Array, Array, Array]) -> tuple[_State, Array, Array, Array]:
        s, free, taken, pressed = carried
        customer = Customer(*_get(s.customers, s.head))
        at_head = jnp.maximum(s.now, customer.arrives)
        clock = s.clock + (at_head - s.now) * period.service_rate
        delayed = (customer.arrives < s.now) | (free > clock)
        joins = _finds_room(s, customer.arrives, jnp.where(delayed, customer.room, 1 + s.logged))
        turn = at_head + jnp.maximum(free - clock, 0) / fast
        leaves = jnp.where(joins, jnp.minimum(turn, customer.gives_up), customer.arrives)
        settled = leaves < period.ends
        answered = settled & joins & (turn <= customer.gives_up)
        now = jnp.clip(leaves, at_head, period.ends)
        clock += (now - at_head) * fast
        heap = _sink(s.heap, s.agents, jnp.where(answered, clock + customer.work, free))
        fate = Fate(jnp.where(answered, leaves - customer.arrives, jnp.inf), delayed, ~joins)
        s = s._replace(
            now=now,
            clock=clock,
            heap=heap,
            head=s.head + settled,
            fates=_put(s.fates, jnp.where(s.head < s.fresh, nobody, s.head), jnp.stack(fate)),
            logged=s.logged + settled,
            log=_put(s.log, s.logged, jnp.stack([customer.arrives, leaves, now])),
        )
        return s, next_free(heap), taken + jnp.where(answered, customer.work, 0), pressed + now - at_head

    def anyone(carried: tuple[_State, Array, Array, Array]) -> Array:
        return (carried[0].head < period.after) & (carried[0].now < period.ends)

    start = s, next_free(s.heap), jnp.zeros(()), jnp.zeros(())
    s, _, taken, pressed = lax.while_loop(anyone, settle, start)
    return s._replace(fresh=jnp.maximum(s.fresh, s.head)), taken, pressed


def _finds_room(s: _State, time: Array, room: Array) -> Array:
    """Whether fewer than `room` were waiting at `time`. It reads the log backwards only while that is in doubt."""

    def in_doubt(count: tuple[Array, Array]) -> Array:
        unread, places = count
        return (places > 0) & (places <= unread) & (_get(s.log, unread - places)[2] > time)

    def read(count: tuple[Array, Array]) -> tuple[Array, Array]:
        unread, places = count
        start, end, _ = _get(s.log, unread - 1)
        return unread - 1, places - ((start <= time) & (time < end))

    places = jnp.ceil(jnp.clip(room, 0, len(s.heap))).astype(int)
    return lax.while_loop(in_doubt, read, (s.logged, places))[1] > 0


def _add_agents(s: _State, period: Period) -> _State:
    servers = period.servers.astype(int)
    heap = lax.fori_loop(s.agents, servers, lambda place, heap: _free(heap, place), s.heap)
    return s._replace(heap=heap, agents=jnp.maximum(s.agents, servers))


def _remove_agents(
    s: _State, period: Period, spares: Array, sends_back: Array
) -> tuple[_State, Array, Array]:
    """Idle agents leave first, and then busy ones at random. A call that is sent back keeps the work left in it."""

    def spare(gone: Array) -> Spare:
        return Spare(*_get(spares, period.spare.astype(int) + gone))

    def choose(heap: Array, gone: Array) -> tuple[Array, Array]:
        place = jnp.where(heap[0] > s.clock, (spare(gone).pick * (s.agents - gone)).astype(int), 0)
        return place, jnp.maximum(_get(heap, place) - s.clock, 0)

    def leave(gone: Array, carried: Any) -> Any:
        heap, (place, work), customers, head, interrupted, dropped = carried
        heap, staying = _free(heap, place), s.agents - gone - 1
        heap = _sink(heap, staying, _get(heap, staying))
        back = sends_back & (work > 0)
        customer = Customer(s.now, spare(gone).gives_up, work, jnp.inf)
        customers = _put(customers, jnp.where(back, head - 1, len(heap) - 1), jnp.stack(customer))
        return heap, choose(heap, gone + 1), customers, head - back, interrupted + (work > 0), dropped + work

    servers = period.servers.astype(int)
    start = s.heap, choose(s.heap, jnp.zeros((), int)), s.customers, s.head, 0.0, 0.0
    heap, _, customers, head, interrupted, dropped = lax.fori_loop(0, s.agents - servers, leave, start)
    return s._replace(agents=servers, heap=heap, customers=customers, head=head), interrupted, dropped


def _free(heap: Array, place: Array) -> Array:
    """The heap with the entry at `place` made 0, which brings it to the top."""

    def lower(at: tuple[Array, Array]) -> tuple[Array, Array]:
        heap, hole = at
        return _put(heap, hole, _get(heap, (hole - 1) >> 1)), (hole - 1) >> 1

    heap, top = lax.while_loop(lambda at: at[1] > 0, lower, (heap, place))
    return _put(heap, top, jnp.zeros(()))


def _sink(heap: Array, count: Array, value: Array) -> Array:
    """A heap of `count` entries, with `value` in place of its least."""

    def lesser_child(heap: Array, hole: Array) -> tuple[Array, Array]:
        left = 2 * hole + 1
        one, other = (jnp.where(k < count, _get(heap, k), jnp.inf) for k in (left, left + 1))
        return left + (other < one), jnp.where(other < one, other, one)

    def lift(at: Any) -> Any:
        heap, hole, (child, least) = at
        heap = _put(heap, hole, least)
        return heap, child, lesser_child(heap, child)

    top = jnp.zeros((), int)
    heap, hole, _ = lax.while_loop(lambda at: at[2][1] < value, lift, (heap, top, lesser_child(heap, top)))
    return _put(heap, hole, value)


def _get(table: Array, index: Array) -> Array:
    return lax.dynamic_index_in_dim(table, index, table.ndim - 1, False, allow_negative_indices=False)


def _put(table: Array, index: Array, value: Array) -> Array:
    return lax.dynamic_update_index_in_dim(table, value, index, table.ndim - 1, allow_negative_indices=False)
