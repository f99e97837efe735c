"""How many calls some agents can take, and options of the calculator that can have no effect."""

import math

import pytest

import dynq
from dynq.app.exchange import Question
from dynq.app.screens import erlang as screen

CALLS = {"interval": "30m", "aht": "3m"}


def answer(**options):
    return dynq.erlang(**options).query("answer").squeeze()


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"service_level": "90/15s", "shrinkage": "30%"},
        {"patience": "2m", "abandonment": "30%"},
        {"patience": "2m", "patience_distribution": "gamma:0.5", "asa": "20s"},
        {"concurrency": 3, "chat_slowdown": "15%", "delay_probability": "20%"},
        {"waiting_room": 3, "abandonment": "1%"},
        {"service_level": "50/60s", "max_occupancy": "85%"},
    ],
    ids=str,
)
def test_the_agents_are_enough_for_their_volume_and_for_no_more(options):
    volume = answer(agents=14, **CALLS, **options).volume
    assert dynq.erlang([volume, volume + 0.011], **CALLS, **options).agents.tolist() == [14, 15]


def test_volumes_that_have_a_formula():
    # One agent makes a share of callers wait that equals the load, and their mean wait is load / (1 - load) calls.
    assert answer(agents=1, **CALLS, delay_probability="25%").volume == 2.5
    assert answer(agents=1, **CALLS, asa="9m").volume == 7.5
    assert dynq.erlang(agents=[14, 200], aht="3m", max_occupancy="85%").volume.tolist() == [238, 3400]
    assert answer(lines=2, blocking="20%", **CALLS).volume == pytest.approx(10, abs=0.011)


def test_a_simulated_volume_is_that_of_pollaczek_and_khinchine(monkeypatch):
    monkeypatch.setattr("dynq.control.staffing.steady_simulation.CALLS", 200_000)
    row = answer(agents=1, **CALLS, asa="90s", service_distribution="fixed")
    assert row.load == pytest.approx(0.5, abs=0.01)


def test_the_command_and_the_page_give_the_volume(run):
    printed = run("erlang", "--agents", 14, "--interval", "30m", "--aht", "3m", "--shrinkage", "30%").stdout
    assert printed.splitlines()[3].split()[:4] == [">", "14", "20", "108.68"]
    assert "14 agents (20 scheduled at 30% shrinkage) can take up to 108.68 calls in 30m" in printed
    reply = screen.answer(Question("erlang", "agents", {"agents": "14", **CALLS}))
    assert "108.68 calls" in reply.answer
    assert math.isclose(reply.charts[0].traces[0]["y"][2], 108.68)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"agents": 14, "abandonment": "3%"}, "sets no limit"),
        ({"agents": 14, "asa": "1h", "waiting_room": 2}, "sets no limit"),
        ({"agents": 0}, "--agents is 0"),
        ({"agents": 14, "aht": None}, "Give --aht"),
        ({"agents": 14, "lines": 20, "volume": 100}, "give --waiting-room 6 in place of --lines"),
        ({"agents": 14, "lines": 14}, "give --waiting-room 0 in place of --lines"),
        ({"agents": 4, "lines": 20, "concurrency": 3}, "give --waiting-room 8 in place of --lines"),
        ({"agents": 14, "lines": 10}, "some agents are never used.*--waiting-room 0"),
        ({"lines": 20, "service_level": "80/20s", "volume": 100}, "--waiting-room"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(dynq.InputError, match=words):
        dynq.erlang(**CALLS | options)


@pytest.mark.parametrize(
    ("options", "name", "value"),
    [
        ({"load": 10, "blocking": "1%"}, "aht", "3m"),
        ({"lines": 10, "blocking": "1%"}, "interval", "30m"),
        ({"load": 10, "aht": "3m", "waiting_room": 0}, "patience", "1m"),
        ({"load": 10, "aht": "3m", "waiting_room": 0}, "speedup", "20%"),
        ({"load": 10, "aht": "3m", "waiting_room": 0}, "balk_rate", "9/h"),
        ({"load": 10, "aht": "3m", "waiting_room": 0}, "arrival_cut", "30%"),
        ({"load": 10, "aht": "3m"}, "patience_distribution", "exponential"),
        ({"load": 10, "aht": "3m", "asa": "20s"}, "abandonment", "1%"),
    ],
)
def test_an_option_that_changes_nothing_is_named(options, name, value):
    without, given = dynq.erlang(**options), dynq.erlang(**options, **{name: value})
    assert given.to_numpy(float) == pytest.approx(without.to_numpy(float))
    assert f"--{name.replace('_', '-')} is not used" in " ".join(given.attrs["summary"])
    assert "not used" not in " ".join(without.attrs["summary"])
