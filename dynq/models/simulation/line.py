"""The compiled loop, in which customers meet agents. It draws nothing, and knows no measure.

Within a queue it is first come first served, so a customer's fate depends only on those ahead. Customers are
therefore settled one at a time from the heads of the queues, as in Kiefer and Wolfowitz's recursion: next is
the head who is first answered or gives up. That gives the routing rules with no list of events.

Agents' speed changes, so when they come free is kept on a work clock. It gains one unit in a mean handle time
of the first queue, and runs faster or slower while someone waits.
"""

from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from dynq.models.simulation.agents import Agent, Heap, Load, either
from dynq.models.simulation.records import (
    Customer,
    Effort,
    Fate,
    Intake,
    Period,
    Script,
    Sizes,
    Switches,
)
from dynq.models.simulation.tables import Index, Scalar, Table, change, first_by, pick, read, write
from dynq.numerics.compiled import one_kernel


class _Wait(NamedTuple):
    """An entry of the log: a wait that is settled, and the time up to which all was settled after it."""

    queue: Any
    begins: Any
    ends: Any
    now: Any


class _Floor(NamedTuple):
    """The state of a run. All before `now` is settled."""

    now: Scalar
    clock: Scalar
    customers: Table
    fates: Table
    head: Int[Array, " queues"]
    fresh: Int[Array, " queues"]  # Customers from `head` to here have been sent back.
    agents: Table
    staff: Int[Array, " teams"]
    booked: Float[Array, "load teams"]  # The `Load` at the start of the period, and all taken on since.
    pressed: Scalar  # For how long in the period someone has waited.
    spares_used: Index
    log: Table
    logged: Index

    def heap(self, team: Index) -> Heap:
        slots = self.agents.shape[1] // len(self.staff)
        return Heap(self.agents, team * slots, pick(self.staff, team))

    def with_heap(self, team: Index, heap: Heap) -> "_Floor":
        return self._replace(agents=heap.table, staff=change(self.staff, team, heap.size))

    def booking(self, team: Index, load: Any) -> "_Floor":
        return self._replace(booked=write(self.booked, team, read(self.booked, team) + jnp.asarray(load)))


class _Rules(NamedTuple):
    """All that holds throughout one period."""

    script: Script
    switches: Switches
    period: Period
    intake: Intake
    sizes: Sizes

    @property
    def pace(self) -> Scalar:
        """How fast the work clock runs while nobody waits."""
        return self.intake.service_rate[0]

    @property
    def handle_time(self) -> Float[Array, " queues"]:
        """The mean of each queue, on the work clock."""
        return self.pace / self.intake.service_rate


def play(sizes: Sizes, *tables: Array) -> tuple[Table, Table]:
    """The `Fate` of each customer, and each team's `Effort` in each period, from the tables of a `Script`."""
    return one_kernel(partial(_play, sizes))(Script(*tables))


def _play(sizes: Sizes, script: Script) -> tuple[Table, Table]:
    switches, (teams, queues) = Switches(*script.switches), script.barred.shape

    def rules_of(index: Index) -> _Rules:
        period, intake = Period(*read(script.periods, index)), Intake(*read(script.intakes, index))
        return _Rules(script, switches, period, intake, sizes)

    def play_period(index: Index, carried: tuple[_Floor, Table]) -> tuple[_Floor, Table]:
        (floor, efforts), rules = carried, rules_of(index)
        floor = _begin(floor, rules)
        if queues > 1:
            floor = _rescale(
                floor, rules, rules.handle_time / rules_of(jnp.maximum(index - 1, 0)).handle_time
            )
        floor, dropped = _change_staff(floor, rules, pick(script.servers, index).astype(int))
        floor = _serve(floor, rules)
        in_hand = _loads(floor)
        done = Load(*floor.booked - in_hand)
        effort = Effort(
            interrupted=dropped.customers,
            dropped=dropped.agent_time,
            completed=done.customers,
            agent_time=done.agent_time,
            place_time=done.place_time,
            in_hand=Load(*in_hand).customers,
            pressed=jnp.full(teams, floor.pressed),
        )
        return floor._replace(booked=in_hand), write(efforts, index, effort)

    customers, time, count = script.customers.shape[1], jnp.zeros(()), jnp.zeros((), int)
    empty = _Floor(
        now=time,
        clock=time,
        customers=script.customers,
        fates=jnp.tile(jnp.array(Fate(wait=jnp.inf)[: 1 + sizes.balking])[:, None], customers),
        head=jnp.zeros(queues, int),
        fresh=jnp.zeros(queues, int),
        agents=jnp.zeros((len(Agent._fields) if queues > 1 else 1, teams * sizes.slots, sizes.places)),
        staff=jnp.zeros(teams, int),
        booked=jnp.zeros((len(Load._fields), teams)),
        pressed=time,
        spares_used=count,
        log=jnp.zeros((len(_Wait._fields), customers + len(script.picks) if sizes.balking else 1)),
        logged=count,
    )
    efforts = jnp.zeros((len(Effort._fields), *script.servers.shape))
    floor, efforts = lax.fori_loop(0, switches.periods.astype(int), play_period, (empty, efforts))
    return floor.fates, efforts


def _begin(floor: _Floor, rules: _Rules) -> _Floor:
    """The floor as a period begins: cleared, if a run begins with it."""
    first = rules.intake.first.astype(int)
    cleared = {"clock": 0, "staff": 0, "booked": 0, "logged": 0, "head": first, "fresh": first}
    fields = {
        name: jnp.where(rules.period.opens_run, value, getattr(floor, name))
        for name, value in cleared.items()
    }
    return floor._replace(now=rules.period.begins, pressed=jnp.zeros(()), **fields)


def _loads(floor: _Floor) -> Float[Array, "load teams"]:
    def measure(team: Index, loads: Table) -> Table:
        return write(loads, team, floor.heap(team).load(floor.clock))

    return lax.fori_loop(0, len(floor.staff), measure, jnp.zeros_like(floor.booked))


def _rescale(floor: _Floor, rules: _Rules, factor: Float[Array, " queues"]) -> _Floor:
    """Stretch the work in hand by each queue's factor, when the handle times have changed unequally."""
    clock, slowdown = floor.clock, rules.switches.chat_slowdown

    def stretched(agent: Agent) -> Agent:
        own_factor = jnp.where(agent.queue[:, None] == jnp.arange(len(factor)), factor, 0).sum(1)
        work = agent.work_left(clock, slowdown) * own_factor
        return Agent.holding(work, agent.queue, clock, slowdown)

    def rescale_team(team: Index, floor: _Floor) -> _Floor:
        heap = floor.heap(team).mapped(stretched)
        return floor.with_heap(team, heap)._replace(booked=write(floor.booked, team, heap.load(clock)))

    return lax.fori_loop(0, jnp.where((factor == 1).all(), 0, len(floor.staff)), rescale_team, floor)


class _Leaving(NamedTuple):
    """The agents of a team go one by one. `slot` and `agent` are the next to go."""

    floor: _Floor
    slot: Index
    agent: Agent


def _change_staff(floor: _Floor, rules: _Rules, servers: Int[Array, " teams"]) -> tuple[_Floor, Load]:
    """Bring each team to its number, and give the `Load` that it loses. The least busy leave first, at random."""

    def next_to_go(floor: _Floor, team: Index) -> _Leaving:
        heap = floor.heap(team)
        start = (pick(rules.script.picks, floor.spares_used) * heap.size).astype(int)
        return _Leaving(floor, *heap.least_busy(floor.clock, start))

    def leave(team: Index, leaving: _Leaving) -> _Leaving:
        floor, slot, agent = leaving
        floor = floor.with_heap(team, floor.heap(team).without(slot))
        floor = floor.booking(team, -jnp.asarray(agent.load(floor.clock)))
        return next_to_go(_send_back(floor, rules, agent), team)

    def change_team(team: Index, floor: _Floor) -> _Floor:
        heap, wanted = floor.heap(team), pick(servers, team)
        heap = lax.while_loop(lambda heap: heap.size < wanted, Heap.with_idle, heap)
        leaving = next_to_go(floor.with_heap(team, heap), team)
        return lax.while_loop(
            lambda at: pick(at.floor.staff, team) > wanted, partial(leave, team), leaving
        ).floor

    changed = lax.fori_loop(0, len(servers), change_team, floor)
    return changed, Load(*floor.booked - changed.booked)


def _send_back(floor: _Floor, rules: _Rules, agent: Agent) -> _Floor:
    """Put the customers of an agent who leaves at the heads of their queues, unless the agent finishes them."""
    work_left = agent.work_left(floor.clock, rules.switches.chat_slowdown)

    def send(place: Index, floor: _Floor) -> _Floor:
        queue, work = pick(agent.queue, place).astype(int), pick(work_left, place)
        goes_back = (work > 0) & (rules.switches.finish_calls == 0)
        gives_up = pick(pick(rules.script.gives_up_again, floor.spares_used), queue)
        customer = Customer(floor.now, gives_up, work / pick(rules.handle_time, queue), room=jnp.inf)
        # The column before the head is free, since whoever was there is settled.
        head = pick(floor.head, queue) - goes_back
        return floor._replace(
            customers=write(floor.customers, jnp.where(goes_back, head, _scrap(floor.customers)), customer),
            head=change(floor.head, queue, head),
            spares_used=floor.spares_used + 1,
        )

    return lax.fori_loop(0, len(work_left), send, floor)


class _Serving(NamedTuple):
    """The floor, with the customer at the head of each queue and the agent on top of each team's heap.

    `ready` is when each team can next start each queue's work. It is kept only if some agents are kept free.
    """

    floor: _Floor
    heads: Float[Array, "customer queues"]
    tops: Float[Array, "agent teams places"]
    ready: Float[Array, "queues teams"] | None


def _serve(floor: _Floor, rules: _Rules) -> _Floor:
    """Settle customers until the period ends. Those who are still waiting then stay where they are."""

    def anyone_due(serving: _Serving) -> Bool[Array, ""]:
        return (Customer(*serving.heads).arrives.min() < jnp.inf) & (serving.floor.now < rules.period.ends)

    heads = lax.map(partial(_head, floor, rules), jnp.arange(len(floor.head))).T
    tops = jnp.stack(lax.map(lambda team: floor.heap(team).agent(0), jnp.arange(len(floor.staff))))
    ready = (
        lax.map(partial(_ready, floor, rules), jnp.arange(len(floor.staff))).T if rules.sizes.kept else None
    )
    floor = lax.while_loop(anyone_due, partial(_settle, rules), _Serving(floor, heads, tops, ready)).floor
    clock = floor.clock + (rules.period.ends - floor.now) * rules.pace
    return floor._replace(clock=clock, fresh=jnp.maximum(floor.fresh, floor.head))


def _head(floor: _Floor, rules: _Rules, queue: Index) -> Float[Array, " customer"]:
    """The first `Customer` of a queue. With none left in this period, one who never comes."""
    head = pick(floor.head, queue)
    return jnp.where(head < pick(rules.intake.after, queue), read(floor.customers, head), jnp.inf)


def _ready(floor: _Floor, rules: _Rules, team: Index) -> Float[Array, " queues"]:
    """When a team will have an agent for each queue, beside those whom that queue must leave idle."""
    kept = (rules.intake.keep_free * pick(rules.script.keeps_free, team)).astype(int)
    return lax.map(lambda others: floor.heap(team).free_beyond(others, rules.sizes.kept), kept)


def _settle(rules: _Rules, serving: _Serving) -> _Serving:
    """Decide the fate of one customer, or find that it is not decided within the period."""
    floor, heads, period = serving.floor, Customer(*serving.heads), rules.period
    fast = rules.pace * (1 + period.speedup)

    # From `since` someone waits, if only for no time at all.
    since = jnp.maximum(floor.now, heads.arrives.min())
    clock = floor.clock + (since - floor.now) * rules.pace
    if serving.ready is None:
        free = jnp.where(floor.staff > 0, Agent(*serving.tops).ends[:, 0], jnp.inf)[:, None]
    else:
        free = serving.ready.T
    free_at = since + jnp.maximum(free - clock, 0) / fast + rules.script.barred
    turns = jnp.maximum(heads.arrives, free_at.min(0))

    sent_back = floor.head < floor.fresh
    seniority = jnp.where(sent_back, -jnp.inf, heads.arrives)
    queue = first_by(jnp.minimum(turns, heads.gives_up), rules.script.priority, seniority)
    customer, turn = Customer(*read(serving.heads, queue)), pick(turns, queue)
    team = first_by(read(free_at, queue) > turn)

    joins = (
        _finds_room(floor, queue, customer, delayed=turn > customer.arrives) if rules.sizes.balking else True
    )
    leaves = jnp.where(joins, jnp.minimum(turn, customer.gives_up), customer.arrives)
    settled = leaves < period.ends
    answered = settled & joins & (turn <= customer.gives_up)
    now = jnp.clip(leaves, since, period.ends)
    # Rounding must not leave the clock short of the moment at which the place came free.
    came_free = pick(free[:, 0] if serving.ready is None else read(free, queue), team)
    clock = jnp.maximum(clock + (now - since) * fast, jnp.where(answered, came_free, 0))

    head = pick(floor.head, queue)
    fate = Fate(jnp.where(answered, leaves - customer.arrives, jnp.inf), jnp.logical_not(joins))
    floor = floor._replace(
        now=now,
        clock=clock,
        pressed=floor.pressed + now - since,
        head=change(floor.head, queue, head + settled),
        fates=write(floor.fates, jnp.where(pick(sent_back, queue), _scrap(floor.fates), head), fate),
    )
    if rules.sizes.balking:
        log = write(floor.log, floor.logged, _Wait(queue, customer.arrives, leaves, now))
        floor = floor._replace(log=log, logged=floor.logged + settled)

    # A branch would cost more than putting the agent back unchanged when the customer is not answered.
    heap, top = floor.heap(team), Agent(*read(serving.tops, team))
    slot, agent = (jnp.zeros((), int), top) if len(top.ends) == 1 else heap.least_busy(clock)
    work = customer.work * pick(rules.handle_time, queue)
    busier = agent.taking(work, queue, clock, rules.switches.chat_slowdown)
    taken = Load(*jnp.asarray(busier.load(clock)) - jnp.asarray(agent.load(clock)))._replace(
        customers=jnp.ones(())
    )
    heap = heap.replaced(slot, either(answered, busier, agent))
    floor = floor._replace(agents=heap.table).booking(team, jnp.where(answered, jnp.asarray(taken), 0))
    heads_after = write(serving.heads, queue, _head(floor, rules, queue))
    ready = None if serving.ready is None else write(serving.ready, team, _ready(floor, rules, team))
    return _Serving(floor, heads_after, write(serving.tops, team, heap.agent(0)), ready)


class _LookingBack(NamedTuple):
    """How much of the log is unread, and how many more must be found waiting to fill the room."""

    unread: Index
    places: Index


def _finds_room(floor: _Floor, queue: Index, customer: Customer, delayed: Array) -> Bool[Array, ""]:
    """Whether a customer joins: at once, or behind fewer than `room`. The log is read only while that is in doubt."""

    def in_doubt(back: _LookingBack) -> Bool[Array, ""]:
        latest_needed = _Wait(*read(floor.log, back.unread - back.places))
        return (back.places > 0) & (back.places <= back.unread) & (latest_needed.now > customer.arrives)

    def look(back: _LookingBack) -> _LookingBack:
        wait = _Wait(*read(floor.log, back.unread - 1))
        ahead = (wait.queue == queue) & (wait.begins <= customer.arrives) & (customer.arrives < wait.ends)
        return _LookingBack(back.unread - 1, back.places - ahead)

    places = jnp.ceil(jnp.clip(jnp.where(delayed, customer.room, jnp.inf), 0, floor.logged + 1)).astype(int)
    return lax.while_loop(in_doubt, look, _LookingBack(floor.logged, places)).places > 0


def _scrap(table: Table) -> int:
    """The last column, which takes the writes that are not wanted."""
    return table.shape[1] - 1
