"""The calculator under other laws, and for chats."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import dynq
from dynq import steady


def answer(**options):
    table = dynq.erlang(aht="3m", **options)
    return table[table["answer"]].iloc[0], " ".join(table.attrs["summary"])


@pytest.mark.parametrize(
    "target",
    [
        {"service_level": "80/20s"},
        {"delay_probability": "30%"},
        {"abandonment": "1%"},
        {"asa": "5s"},
        {"max_occupancy": "85%"},
    ],
    ids=lambda target: next(iter(target)),
)
@pytest.mark.parametrize("chats", [{}, {"concurrency": 3, "chat_slowdown": "15%"}], ids=["calls", "chats"])
def test_the_answer_is_the_fewest_agents_for_any_target(target, chats):
    table = dynq.erlang(
        load=40, aht="3m", patience="2m", patience_distribution="gamma:0.5", **target, **chats
    )
    assert table["meets_target"].tolist() == [False, False, True, True, True] and table["answer"][2]
    assert (
        "Patience is gamma, with a coefficient of variation of 0.5. Handle times are exponential."
        in " ".join(table.attrs["summary"])
    )


@pytest.mark.parametrize("queue", [{}, {"patience": "1m", "waiting_room": 4, "speedup": "10%"}])
def test_chats_with_no_slowdown_are_calls_on_that_many_more_servers(queue):
    loads, agents = [0, 0.5, 20, 2000], np.array([0, 1, 8, 680])
    chats = dynq.erlang(load=loads, aht="3m", agents=agents, concurrency=3, **queue)
    calls = dynq.erlang(load=loads, aht="3m", agents=3 * agents, **queue)
    same = ["service_level", "delay_probability", "abandonment", "turned_away", "asa_s", "mean_queue"]
    assert_allclose(chats[[*same, "place_occupancy"]], calls[[*same, "occupancy"]], rtol=1e-9, atol=1e-12)


def test_slowed_chats_are_those_of_the_evenly_spread_chain():
    def ending(n):
        held = np.bincount(np.arange(min(n, 6)) % 2)
        return (held / (1 + 0.25 * (held - 1))).sum() + 0.5 * max(n - 6, 0)

    law, n = steady.birth_death_law([3] * 80, [ending(n) for n in range(1, 81)]), np.arange(81)
    row, words = answer(load=3, agents=2, patience="6m", concurrency=3, chat_slowdown="25%")
    assert [row.delay_probability, row.occupancy, row.place_occupancy, row.mean_queue] == pytest.approx(
        [law[6:].sum(), law @ n.clip(0, 2) / 2, law @ n.clip(0, 6) / 6, law @ (n - 6).clip(0)]
    )
    assert f"{row.place_occupancy:.1%} of the places are taken" in words


def test_one_agent_with_any_law_of_service_waits_as_pollaczek_and_khinchine_say():
    table = dynq.erlang(load=[0, 0.6], aht="3m", agents=1, service_distribution="lognormal:1.5")
    wait = 0.6 / 0.4 * (1 + 1.5**2) / 2
    assert table["asa_s"].tolist() == pytest.approx([0, 180 * wait], abs=2 * table["asa_s_ci"][1])
    assert table["mean_queue"].tolist() == pytest.approx([0, 0.6 * wait], rel=0.05)
    assert 0 < table["asa_s_ci"][1] < 0.03 * table["asa_s"][1]


def test_the_simulator_has_the_last_word_on_the_agents(monkeypatch):
    monkeypatch.setattr("dynq.control.staffing.steady_simulation.CALLS", 200_000)
    # By Pollaczek and Khinchine one agent keeps callers waiting 90s if calls are all alike, and 180s otherwise.
    fixed, words = answer(load=0.5, asa="100s", service_distribution="fixed")
    assert (fixed.agents, answer(load=0.5, asa="100s")[0].agents) == (1, 2) and "are simulated" in words
    assert answer(load=0.5, asa="200s", service_distribution="gamma:2")[0].agents == 2
    assert (
        "within the simulation's own error"
        in answer(load=0.5, asa=f"{fixed.asa_s}s", service_distribution="fixed")[1]
    )


def test_the_simulator_is_told_all_that_the_formulas_are(monkeypatch):
    monkeypatch.setattr("dynq.control.staffing.steady_simulation.CALLS", 400_000)
    queue = {
        "load": [12],
        "aht": "3m",
        "agents": 5,
        "concurrency": 2,
        "chat_slowdown": "10%",
        "waiting_room": 4,
    }
    queue |= {
        "patience": "1m",
        "patience_distribution": "gamma:0.5",
        "arrival_cut": "10%",
        "balk_rate": "9/h",
    }
    exact, simulated = dynq.erlang(**queue), dynq.erlang(**queue, service_distribution="gamma:1.0001")
    assert_allclose(simulated[exact.columns], exact, rtol=0.04)


def test_where_nobody_waits_the_law_of_service_does_not_matter():
    lost, words = answer(load=1, agents=2, waiting_room=0, service_distribution="lognormal:2")
    blocked, _ = answer(load=1, lines=2, service_distribution="lognormal:2")
    assert (lost.turned_away, blocked.blocking) == pytest.approx((0.2, 0.2)) and "only their mean" in words


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"patience_distribution": "fixed"}, "Add --patience"),
        ({"patience": "1m", "patience_distribution": "weibull"}, "Choose from exponential"),
        ({"lines": 3, "service_distribution": "weibull"}, "Choose from exponential"),
        ({"chat_slowdown": "10%"}, "Add --concurrency"),
        ({"concurrency": 3, "chat_slowdown": "50%", "agents": 6}, "Give --agents 7 or more"),
        ({"concurrency": 3, "lines": 3}, "does not go with --lines"),
        ({"concurrency": 3, "load": 1e8}, "dynq stops at"),
        ({"service_distribution": "fixed", "load": 1e7}, "too long to simulate"),
        ({"service_distribution": "fixed", "load": np.arange(200)}, "Give at most 100"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(dynq.InputError, match=words):
        dynq.erlang(**{"load": 10, "aht": "3m"} | options)
