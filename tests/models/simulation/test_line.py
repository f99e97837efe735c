import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dynq.models.simulation.line import Effort, Fate, play
from dynq.numerics.compiled import compiled

INF = math.inf


def played(customers, periods, spares=((0, INF),), finish=False):
    """Customers are (arrives, gives up, work, room), and periods (begins, servers, service rate, speedup)."""
    arrives, ends = [c[0] for c in customers], [p[0] for p in periods[1:]] + [1e18]
    rows = [
        (begins, end, *rest, *np.searchsorted(arrives, [begins, end]), 0)
        for (begins, *rest), end in zip(periods, ends, strict=True)
    ]
    tables = [np.pad(np.array(t, float).T, ((0, 0), (0, 256 - len(t)))) for t in (customers, rows, spares)]
    tables.append(np.array([len(periods), finish], float))
    fates, efforts = compiled(play, (), *(table.shape for table in tables))(*tables)
    return Fate(*fates[:, : len(customers)]), Effort(*efforts[:, : len(periods)])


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
    assert effort.taken.sum() == pytest.approx(np.array(customers)[fate.wait < INF, 2].sum())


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
