"""The agents of each team, kept in a heap with the one who first has a free place on top.

An agent has a place for each customer served at once: one for calls, and several for chats. Times here are
read on the work clock of `line.py`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from dynq.models.simulation.tables import Index, Scalar, Table, change, first_by, pick, read, write

ByPlace = Float[Array, " places"]


class Load(NamedTuple):
    """What agents have in hand, and the time that it will take of agents and of their places."""

    customers: Array
    agent_time: Array
    place_time: Array


class Agent(NamedTuple):
    """When each place comes free unless more work is taken on, in rising order, and whose queue it serves.

    Each of k chats goes 1 + `slowdown` × (k − 1) times as slowly as one alone. So the work left in them fixes
    when they end, and the other way round, and the end of a chat need not be an event.
    """

    ends: ByPlace
    queue: ByPlace

    @staticmethod
    def holding(work: ByPlace, queue: ByPlace, clock: Scalar, slowdown: Scalar) -> Agent:
        """The agent who has this work left in each place, in any order."""
        if len(work) == 1:
            return Agent(clock + work, queue)
        # A call to XLA's sort would cost more than these few comparisons.
        place = jnp.arange(len(work))
        ahead = (work < work[:, None]) | ((work == work[:, None]) & (place < place[:, None]))
        moves = ahead.sum(1) == place[:, None]
        work, queue = (jnp.where(moves, values, 0).sum(1) for values in (work, queue))
        return Agent(clock + _running_sum(_steps(work) * _stretch(len(work), slowdown)), queue)

    def work_left(self, clock: Scalar, slowdown: Scalar) -> ByPlace:
        """The time that each customer would still take alone: 0 for a free place."""
        time_left = jnp.maximum(self.ends - clock, 0)
        if len(time_left) == 1:
            return time_left
        return _running_sum(_steps(time_left) / _stretch(len(time_left), slowdown))

    def taking(self, work: Scalar, queue: Index, clock: Scalar, slowdown: Scalar) -> Agent:
        """The same with a new customer in the first place, which must be free."""
        is_first = jnp.arange(len(self.ends)) == 0
        work_left = jnp.where(is_first, work, self.work_left(clock, slowdown))
        return Agent.holding(work_left, jnp.where(is_first, queue, self.queue), clock, slowdown)

    def load(self, clock: Scalar) -> Load:
        time_left = jnp.maximum(self.ends - clock, 0)
        return Load(jnp.sum(time_left > 0, dtype=float), time_left[-1], time_left.sum())


def _stretch(places: int, slowdown: Scalar) -> ByPlace:
    """How slowly chats go while this place, and so every later one, is taken."""
    return 1 + slowdown * jnp.arange(places - 1, -1, -1)


def _steps(values: ByPlace) -> ByPlace:
    return jnp.diff(values, prepend=0)


def _running_sum(steps: ByPlace) -> ByPlace:
    place = jnp.arange(len(steps))
    return jnp.where(place <= place[:, None], steps, 0).sum(1)


class Heap(NamedTuple):
    """One team's part of the table of all agents: `size` slots from the column `top`.

    With only one queue, the table has no row for `Agent.queue`.
    """

    table: Table
    top: Index
    size: Index

    def agent(self, slot: Index | int) -> Agent:
        ends, *queue = read(self.table, self.top + slot)
        return Agent(ends, queue[0] if queue else jnp.zeros_like(ends))

    def load(self, clock: Scalar) -> Load:
        """That of all the agents together."""

        def add(slot: Index, total: Load) -> Load:
            return Load(*map(jnp.add, total, self.agent(slot).load(clock)))

        return lax.fori_loop(0, self.size, add, Load(*jnp.zeros(len(Load._fields))))

    def least_busy(self, clock: Scalar, start: Index | int = 0) -> tuple[Index, Agent]:
        """The slot of whoever has the fewest customers, and that agent. Of equals, the first from `start` on."""

        def may_improve(best: _LeastBusy) -> Array:
            return (best.seen < self.size) & (best.agent.ends[-1] > clock)

        def compare(best: _LeastBusy) -> _LeastBusy:
            slot = start + best.seen
            slot = jnp.where(slot < self.size, slot, slot - self.size)
            agent = self.agent(slot)
            better = agent.load(clock).customers < best.agent.load(clock).customers
            return _LeastBusy(
                best.seen + 1, jnp.where(better, slot, best.slot), either(better, agent, best.agent)
            )

        if self.table.shape[-1] == 1:  # Then the top is idle if anyone is, and the rest are equals.
            slot = jnp.where(self.agent(0).ends[0] > clock, start, 0)
            return slot, self.agent(slot)
        best = lax.while_loop(
            may_improve, compare, _LeastBusy(jnp.ones((), int), jnp.asarray(start, int), self.agent(start))
        )
        return best.slot, best.agent

    def free_beyond(self, others: Index, room: int) -> Scalar:
        """When one agent, and this many `others` beside, will have a free place. `room` is more than `others`.

        The next to be free is always a child of one who was free before, so only those children are compared.
        """

        def free_at(slot: Index) -> Scalar:
            return jnp.where(slot < self.size, self.agent(slot).ends[0], jnp.inf)

        def pass_over_soonest(passed: Index, candidates: tuple[Array, Array]) -> tuple[Array, Array]:
            slots, times = candidates
            soonest = first_by(times)
            left = jnp.minimum(2 * pick(slots, soonest) + 1, self.size)
            for place, slot in (soonest, left), (passed + 1, left + 1):
                slots, times = change(slots, place, slot), change(times, place, free_at(slot))
            return slots, times

        times = jnp.where(jnp.arange(room) == 0, free_at(jnp.zeros((), int)), jnp.inf)
        return lax.fori_loop(0, others, pass_over_soonest, (jnp.zeros(room, int), times))[1].min()

    def with_idle(self) -> Heap:
        """The same with one more agent, who is idle."""
        idle = Agent(*jnp.zeros((len(Agent._fields), self.table.shape[-1])))
        return self._hole_to_top(self.size).heap._put(0, idle)._replace(size=self.size + 1)

    def without(self, slot: Index) -> Heap:
        hole = self._hole_to_top(slot)
        return hole.heap._replace(size=self.size - 1).replaced(hole.slot, hole.last)

    def replaced(self, slot: Index, agent: Agent) -> Heap:
        """The same with this agent in a slot, sunk below all who have a free place sooner."""

        def hole_at(heap: Heap, slot: Index) -> _Sinking:
            left = 2 * slot + 1
            one, other = (jnp.where(k < self.size, heap.agent(k).ends[0], jnp.inf) for k in (left, left + 1))
            child = left + (other < one)
            return _Sinking(heap, slot, child, heap.agent(child), jnp.where(other < one, other, one))

        def lift_child(hole: _Sinking) -> _Sinking:
            return hole_at(hole.heap._put(hole.slot, hole.child), hole.child_slot)

        hole = lax.while_loop(lambda hole: hole.child_free < agent.ends[0], lift_child, hole_at(self, slot))
        return hole.heap._put(hole.slot, agent)

    def mapped(self, function: Callable[[Agent], Agent]) -> Heap:
        """The heap of what each agent becomes. Going from the leaves up puts it back in order."""

        def visit(at: _Visiting) -> _Visiting:
            heap = at.heap.replaced(at.slot, function(at.agent))
            return _Visiting(heap, at.slot - 1, heap.agent(at.slot - 1))

        last = _Visiting(self, self.size - 1, self.agent(self.size - 1))
        return lax.while_loop(lambda at: at.slot >= 0, visit, last).heap

    def _hole_to_top(self, slot: Index) -> _Rising:
        """Empty a slot, and move those above it down."""

        def hole_at(heap: Heap, slot: Index) -> _Rising:
            return _Rising(heap, slot, heap.agent((slot - 1) >> 1), heap.agent(self.size - 1))

        def lower_parent(hole: _Rising) -> _Rising:
            return hole_at(hole.heap._put(hole.slot, hole.parent), (hole.slot - 1) >> 1)

        return lax.while_loop(lambda hole: hole.slot > 0, lower_parent, hole_at(self, slot))

    def _put(self, slot: Index | int, agent: Agent) -> Heap:
        return self._replace(table=write(self.table, self.top + slot, agent))


class _LeastBusy(NamedTuple):
    """The best of the first `seen` agents."""

    seen: Index
    slot: Index
    agent: Agent


class _Sinking(NamedTuple):
    """A hole on its way down a heap, and whichever of its children first has a free place."""

    heap: Heap
    slot: Index
    child_slot: Index
    child: Agent
    child_free: Scalar


class _Rising(NamedTuple):
    """A hole on its way up a heap, the agent above it, and the agent in the heap's last slot."""

    heap: Heap
    slot: Index
    parent: Agent
    last: Agent


class _Visiting(NamedTuple):
    heap: Heap
    slot: Index
    agent: Agent


def either(condition: Array, one: Agent, other: Agent) -> Agent:
    return Agent(*(jnp.where(condition, this, that) for this, that in zip(one, other, strict=True)))
