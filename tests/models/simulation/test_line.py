import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dynq.models.simulation.line import play
from dynq.models.simulation.records import Effort, Fate, Intake, Period, Script, Sizes, Switches
from dynq.numerics.compiled import compiled

INF = math.inf


def play_queues(
    queues, periods, serves, priority, spares=((0, INF),), finish=False, places=1, slowdown=0, kept=None
):
    """A queue lists (arrives, gives up, work, room). Periods are (begins, servers, service rates, speedup)."""

    def padded(rows):
        rows = np.array(rows, float)
        return np.concatenate([rows, np.zeros((512 - len(rows), *rows.shape[1:]))])

    begins, servers, rates, speedup = zip(*periods, strict=True)
    edges, firsts = [*begins, 1e18], np.cumsum([0, *map(len, queues)])
    columns = np.transpose(
        [k + np.searchsorted([c[0] for c in q], edges) for k, q in zip(firsts, queues, strict=False)]
    )
    keep_free = np.zeros(np.shape(rates)) if kept is None else kept
    script = Script(
        customers=padded([customer for queue in queues for customer in queue]).T,
        periods=np.array([*map(padded, Period(begins, edges[1:], speedup, np.equal(begins, 0)))]),
        intakes=np.array([*map(padded, Intake(columns[:-1], columns[1:], rates, keep_free))]),
        servers=padded(servers),
        barred=np.where(serves, 0, INF),
        keeps_free=np.ones(len(serves)),
        priority=np.array(priority, float),
        picks=padded([pick for pick, _ in spares]),
        gives_up_again=padded([[time] * len(queues) for _, time in spares]),
        switches=np.array(Switches(len(periods), finish, slowdown), float),
    )
    fates, efforts = compiled(
        play, (Sizes(64, places, True, 0 if kept is None else 16),), *map(np.shape, script)
    )(*script)
    return Fate(*fates[:, : firsts[-1]]), Effort(*efforts[:, : len(periods)])


def played(customers, periods, spares=((0, INF),), finish=False):
    """One queue and one team."""
    periods = [(begins, [servers], [rate], speedup) for begins, servers, rate, speedup in periods]
    fate, effort = play_queues([customers], periods, [[True]], [1], spares, finish)
    return fate, Effort(*(field[:, 0] for field in effort))


def by_events(customers, periods):
    """The plain way, for staff that never falls: each customer's wait, and who is turned away."""
    waits, away = [INF] * len(customers), []
    now, period, ticket, line, calls = 0.0, 0, 0, [], []
    while True:
        _, servers, rate, speedup = periods[period]
        while line and len(calls) < servers:
            waits[line[0]] = now - customers[line[0]][0]
            calls.append(customers[line.pop(0)][2])
        speed = rate * (1 + speedup * bool(line))
        time, event = min(
            (customers[ticket][0] if ticket < len(customers) else INF, "arrival"),
            (periods[period + 1][0] if period + 1 < len(periods) else INF, "period"),
            (now + min(calls, default=INF) / speed, "end"),
            (min((customers[k][1] for k in line), default=INF), "hang-up"),
        )
        if time == INF:
            return waits, away
        calls, now = [work - (time - now) * speed for work in calls], time
        if event == "arrival":
            (line if len(calls) < servers or len(line) < customers[ticket][3] else away).append(ticket)
            ticket += 1
        elif event == "end":
            calls.remove(min(calls))
        period += event == "period"
        line = [k for k in line if customers[k][1] > now]


@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_each_customer_fares_as_in_a_plain_event_loop(seed, patient, balking):
    random = np.random.default_rng(seed)
    arrives = np.sort(random.uniform(0, 20, 200))
    gives_up = arrives + (INF if patient else random.exponential(2, 200))
    room = random.uniform(-2, 12, 200) if balking else np.full(200, INF)
    customers = list(zip(arrives, gives_up, random.lognormal(-0.5, 1, 200), room, strict=True))
    servers = np.cumsum(random.integers(0, 6, 5)) + np.array([0, 0, 0, 0, 1])
    periods = list(
        zip(range(0, 20, 4), servers, random.uniform(0.5, 2, 5), random.uniform(-0.5, 1, 5), strict=True)
    )
    fate, effort = played(customers, periods)
    waits, away = by_events(customers, periods)
    assert fate.wait == pytest.approx(waits, abs=1e-9)
    assert np.flatnonzero(fate.turned_away).tolist() == away
    assert (fate.delayed == (fate.wait > 0)).all()
    assert effort.agent_time.sum() == pytest.approx(np.array(customers)[fate.wait < INF, 2].sum())


# The one agent leaves at 4, with 6 still to do, and another comes at 7. The second caller waits from 1.
TWO_CALLS = [(0, INF, 10, INF), (1, INF, 1, INF)]
A_BREAK = [(0, 1, 1, 0), (4, 0, 1, 0), (7, 1, 1, 0)]


@pytest.mark.parametrize(
    ("options", "wait"),
    [({}, 12), ({"spares": [(0, 5)]}, 6), ({"spares": [(0, 8)]}, 12), ({"finish": True}, 6)],
)
def test_a_call_sent_back_goes_first_unless_it_hangs_up_or_is_finished(options, wait):
    fate, effort = played(TWO_CALLS, A_BREAK, **options)
    assert fate.wait.tolist() == [0, wait]
    assert (effort.interrupted.tolist(), effort.dropped.tolist()) == ([0, 1, 0], [0, 6, 0])


def test_idle_agents_leave_first():
    _, effort = played(TWO_CALLS[:1], [(0, 3, 1, 0), (4, 1, 1, 0)], spares=[(0.99, INF)] * 2)
    assert not effort.interrupted.any()


def test_any_call_may_be_the_one_interrupted():
    calls = [(0, INF, work, INF) for work in (5, 2, 4, 3)]
    periods = [(0, 4, 1, 0), (1, 3, 1, 0)]
    dropped = [played(calls, periods, [(pick, INF)])[1].dropped[1] for pick in (0.1, 0.3, 0.6, 0.9)]
    assert sorted(dropped) == [1, 2, 3, 4]


def teams_by_events(queues, periods, serves, priority, places, slowdown, kept=None):
    """The routing rules as they are worded, for staff that never falls: each wait, and each team's busy time."""
    customers = [(*customer, queue) for queue, own in enumerate(queues) for customer in own]
    coming = sorted(range(len(customers)), key=lambda k: -customers[k][0])
    waits, busy = [INF] * len(customers), np.zeros(len(serves))
    now, period, line, teams = 0.0, 0, [], [[] for _ in serves]

    def free_agent(queue):
        others = 0 if kept is None else kept[period][queue]
        able = (
            min(team, key=len)
            for team, own in zip(teams, serves, strict=True)
            if own[queue] and sum(len(agent) < places for agent in team) > others
        )
        return next((agent for agent in able if len(agent) < places), None)

    while True:
        _, servers, rates, _ = periods[period]
        for team, size in zip(teams, servers, strict=True):
            team += [[] for _ in range(size - len(team))]
        for k in sorted(line, key=lambda k: (priority[customers[k][4]], customers[k][0])):
            arrives, _, work, _, queue = customers[k]
            if (agent := free_agent(queue)) is not None:
                agent.append([work, queue])
                waits[k] = now - arrives
                line.remove(k)
        chats = [
            (c, rates[c[1]] / (1 + slowdown * (len(a) - 1)), a) for team in teams for a in team for c in a
        ]
        time, event = min(
            (customers[coming[-1]][0] if coming else INF, "arrival"),
            (periods[period + 1][0] if period + 1 < len(periods) else INF, "period"),
            (now + min((chat[0] / speed for chat, speed, _ in chats), default=INF), "end"),
            (min((customers[k][1] for k in line), default=INF), "hang-up"),
        )
        if time == INF:
            return waits, busy
        busy += [(time - now) * sum(map(bool, team)) for team in teams]
        for chat, speed, agent in chats:
            chat[0] -= (time - now) * speed
            if chat[0] < 1e-11:
                agent.remove(chat)
        now, period = time, period + (event == "period")
        line = [k for k in line if customers[k][1] > now]
        if event == "arrival":
            *_, room, queue = customers[k := coming.pop()]
            if free_agent(queue) is not None or sum(customers[j][4] == queue for j in line) < room:
                line.append(k)


@pytest.mark.parametrize(("places", "most_agents", "most_kept"), [(1, 9, 0), (3, 1, 0), (1, 9, 5)])
@given(seed=st.integers(0, 10**6))
def test_teams_and_chats_fare_as_in_a_plain_event_loop(places, most_agents, most_kept, seed):
    """A team of several may choose either of two agents with as many chats, so here it has one."""
    random, queues = np.random.default_rng(seed), []
    for _ in range(3):
        arrives = np.sort(random.uniform(0, 20, 60))
        fields = (
            arrives,
            arrives + random.exponential(2, 60),
            random.lognormal(-0.5, 1, 60),
            random.uniform(-1, 9, 60),
        )
        queues.append(list(zip(*fields, strict=True)))
    servers = np.minimum(np.cumsum(random.integers(0, 3, (5, 2)), 0), most_agents)
    rates = random.uniform(0.5, 2, (5, 3))
    periods = list(zip(range(0, 20, 4), servers, rates, [0] * 5, strict=True))
    routing = random.random((2, 3)) < 0.7, random.integers(1, 3, 3)
    kept = random.integers(0, most_kept + 1, (5, 3)) * [0, 1, 1] if most_kept else None
    fate, effort = play_queues(queues, periods, *routing, places=places, slowdown=0.3, kept=kept)
    waits, busy = teams_by_events(queues, periods, *routing, places, 0.3, kept)
    assert fate.wait == pytest.approx(waits, abs=1e-8)
    assert (effort.agent_time / rates[:, :1]).sum(0) == pytest.approx(busy)
    assert effort.completed.sum() == np.isfinite(waits).sum()


def test_chats_go_to_the_least_busy_agent_who_is_also_the_first_to_leave():
    chats = [[(0, INF, work, INF) for work in (10, 10, 10, 10, 10)], [], []]
    periods = [(0, [3, 0], [1] * 3, 0), (1, [2, 0], [1] * 3, 0)]
    _, effort = play_queues(
        chats, periods, np.ones((2, 3), bool), [1] * 3, [(0.5, INF)] * 3, places=3, slowdown=1
    )
    assert effort.interrupted[1, 0] == 1 and effort.dropped[1, 0] == 9
    assert effort.completed.sum() == 5


def test_a_call_sent_back_goes_before_the_other_queues():
    queues = [TWO_CALLS[:1], TWO_CALLS[1:], []]
    periods = [(begins, [servers, 0], [1, 2, 1], 0) for begins, servers, *_ in A_BREAK]
    assert play_queues(queues, periods, np.ones((2, 3), bool), [1] * 3)[0].wait.tolist() == [0, 12]
