"""The simulator with several queues and teams, against a published result and against chains built by brute force."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

import dynq

TWO_TEAMS = [{"name": "A", "serves": [0, 1]}, {"name": "B", "serves": [1, 2]}]


def plan_of(starts, queues, teams):
    """`queues` has the columns of each queue, and `teams` the agents of each."""
    rows = [pd.DataFrame({"queue": str(name), "start": starts} | own) for name, own in enumerate(queues)]
    rows += [pd.DataFrame({"team": name, "start": starts, "agents": own}) for name, own in teams.items()]
    return pd.concat(rows, ignore_index=True)


def test_it_reproduces_the_example_of_contactcenters():
    """SimpleMSK, of Buist and L'Ecuyer's ContactCenters. Its ranges are 95% confidence intervals from 1,000 runs."""
    times = {"aht_s": 60 / np.array([0.5, 0.6, 0.4]), "patience_s": 60 / np.array([0.3, 0.4, 0.2])}
    rates = [[4.2, 5.3, 3.2], [5.1, 4.3, 4.8], [6.3, 5.2, 4.8]]
    plan = plan_of(
        ["08:00", "10:00", "12:00"],
        [{"volume": 120 * np.array(own)} | times for own in rates],
        {"A": [12, 18, 9], "B": [15, 20, 11]},
    )
    found = dynq.simulate(
        plan, teams={"team": TWO_TEAMS}, forecast_error=28.7**-0.5, shift_end="finish", runs=1000
    )
    calls = found[found["queue"].notna()]
    published = [170.2, 599.3, 15.5, 262.9, 511.6, 34.7, 259.8, 613.7, 24.9]
    ranges = [5.8, 5.2, 1.7, 8.3, 5.4, 3.4, 9.6, 6.1, 2.8]
    assert (np.abs(calls["volume"] * calls["service_level"] - published) <= ranges).all()
    hung_up = calls["volume"] @ calls["abandonment"]
    assert hung_up == pytest.approx(910, abs=34)
    assert calls["volume"].sum() - hung_up == pytest.approx(4297, abs=27)


def steady_chain(arrive, serve, give_up, serves, agents, priority, longest=7):
    """A state is how many agents of each team serve each queue, and the queue of each one waiting, in order."""

    def changed(busy, team, queue, by):
        return tuple(n + by * (k == team * len(arrive) + queue) for k, n in enumerate(busy))

    def idle_team(busy, queue):
        taken = np.reshape(busy, (len(agents), -1)).sum(1)
        return next((t for t, own in enumerate(serves) if queue in own and taken[t] < agents[t]), None)

    def moves(busy, line):
        for queue, rate in enumerate(arrive):
            if (team := idle_team(busy, queue)) is not None:
                yield rate, (changed(busy, team, queue, 1), line)
            elif len(line) < longest:
                yield rate, (busy, (*line, queue))
        for k, queue in enumerate(line):
            yield give_up[queue], (busy, line[:k] + line[k + 1 :])
        for index in np.flatnonzero(busy):
            team, queue = divmod(index, len(arrive))
            freed, rate = changed(busy, team, queue, -1), busy[index] * serve[queue]
            waiting = [(priority[other], k) for k, other in enumerate(line) if other in serves[team]]
            k = min(waiting)[1] if waiting else None
            yield (
                rate,
                (freed, line) if k is None else (changed(freed, team, line[k], 1), line[:k] + line[k + 1 :]),
            )

    states, entries = [((0,) * (len(agents) * len(arrive)), ())], []
    number = {states[0]: 0}
    for source, state in enumerate(states):
        for rate, after in moves(*state):
            if after not in number:
                number[after] = len(states)
                states.append(after)
            entries += [(rate, number[after], source), (-rate, source, source)]
    rates, rows, columns = zip(*entries, strict=True)
    balance = sparse.csc_array((rates, (rows, columns)))
    p = np.append(1, spsolve(balance[1:, 1:], -balance[1:, [0]].toarray()))
    p /= p.sum()
    queues = range(len(arrive))
    delayed = p @ [[idle_team(busy, queue) is None for queue in queues] for busy, _ in states]
    waiting = p @ [[line.count(queue) for queue in queues] for _, line in states]
    at_work = p @ [np.reshape(busy, (len(agents), -1)).sum(1) for busy, _ in states]
    return delayed, waiting * give_up / arrive, at_work / np.maximum(agents, 1)


@pytest.mark.parametrize(
    ("serves", "agents", "priority"),
    [([[0], [0, 1]], [1, 2], [1, 1]), ([[0, 1], [1]], [2, 0], [2, 1])],
    ids=["two teams", "priorities"],
)
def test_it_matches_a_chain_built_by_brute_force(serves, agents, priority):
    arrive, serve, give_up = np.array([1.1, 0.8]), np.array([1.0, 0.6]), np.array([1.3, 0.9])
    delayed, hung_up, occupancy = steady_chain(arrive, serve, give_up, serves, agents, priority)
    # A third queue with no calls lets this share the compiled code of the other tests.
    rates = zip([*arrive, 0], [*serve, 1], [*give_up, 1], strict=True)
    queues = [{"volume": 600 * a, "aht_s": 60 / s, "patience_s": 60 / g} for a, s, g in rates]
    plan = plan_of(["08:00"], queues, dict(zip("AB", agents, strict=True))).assign(interval_s=36_000)
    teams = {
        "team": [{"name": name, "serves": [*own, 2]} for name, own in zip("AB", serves, strict=True)],
        "queue": [{"name": queue, "priority": rank} for queue, rank in enumerate(priority)],
    }
    found = dynq.simulate(plan, teams=teams, start="steady", runs=600)
    for column, rows, exact in (
        ("delay_probability", slice(2), delayed),
        ("abandonment", slice(2), hung_up),
        ("occupancy", slice(3, 5), occupancy),
    ):
        assert found[f"{column}_ci"][rows].max() < 0.003
        assert (np.abs(found[column][rows] - exact) <= 1.5 * found[f"{column}_ci"][rows]).all(), column


def test_teams_that_share_nothing_are_the_queues_apart():
    """Through a change of handle time, falls in staff and a queue that opens late, by the exact chain."""
    starts = ["08:00", "08:30", "09:00", "09:30"]
    queues = [
        {"volume": [30, 60, 40, 10], "aht_s": [300, 200, 400, 300], "patience_s": 200},
        {"volume": 0, "aht_s": 100, "patience_s": 100},
        {"volume": [0, 20, 50, 20], "aht_s": [500, 500, 120, 240], "patience_s": 400},
    ]
    staff = {"A": [6, 9, 7, 3], "B": [0, 7, 4, 4]}
    found = dynq.simulate(plan_of(starts, queues, staff).drop(index=8), teams={"team": TWO_TEAMS}, runs=3000)
    for queue, team in ("0", "A"), ("2", "B"):
        alone = pd.DataFrame({"start": starts, "agents": staff[team]} | queues[int(queue)])
        exact, own = dynq.evaluate(alone).query("volume > 0"), found[found["queue"] == queue]
        for column in "service_level", "abandonment", "asa_s", "occupancy":
            assert (np.abs(own[column] - exact[column].to_numpy()) <= 2 * own[f"{column}_ci"]).all(), column
