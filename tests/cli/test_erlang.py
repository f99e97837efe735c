import io
import subprocess
import sys

import pandas as pd
import pytest

import dynq

CALLS = "--volume 100 --interval 30m --aht 3m"


@pytest.fixture
def answer(run):
    def ask(options):
        result = run("erlang", *options.split(), "-o", "-")
        assert result.exit_code == 0, result.output
        return pd.read_csv(io.StringIO(result.stdout)).query("answer").squeeze()

    return ask


def test_the_textbook_case(answer):
    row = answer(f"{CALLS} --service-level 80/20s --shrinkage 30%")
    assert (row.agents, row.scheduled, row.service_level, row.delay_probability) == (
        14,
        20,
        0.88835,
        0.174132,
    )
    assert row.asa_s == pytest.approx(7.8359, abs=5e-5)


@pytest.mark.parametrize(("aht", "level", "met"), [("578s", 0.799473, False), ("577s", 0.800561, True)])
def test_one_second_decides(answer, aht, level, met):
    row = answer(f"--volume 14 --interval 1h --aht {aht} --agents 4 --service-level 80/60s")
    assert (row.service_level, row.meets_target) == (level, met)


@pytest.mark.parametrize(
    ("options", "column", "value"),
    [
        ("--load 143 --aht 3m --agents 144", "delay_probability", 0.901283),
        ("--load 487 --aht 3m --agents 500", "delay_probability", 0.446475),
        ("--volume 5000 --interval 30m --aht 3m --patience 5m --service-level 80/20s", "agents", 484),
        (f"{CALLS} --agents 21 --shrinkage 30%", "scheduled", 30),
        ("--volume 0 --interval 30m --aht 3m --service-level 80/20s", "agents", 0),
        (f"{CALLS} --service-level 80/20s --max-occupancy 50%", "agents", 20),
        (f"{CALLS} --agents 14 --threshold 0s", "service_level", 1 - 0.174132),
        ("--load 2 --aht 3m --agents 1 --waiting-room 3", "turned_away", 16 / 31),
        (
            "--load 50 --aht 1h --agents 45 --arrival-cut 20% --speedup 10% --balk-rate 1/h",
            "turned_away",
            0.115466,
        ),
        ("--lines 15 --blocking 1%", "load", 8.108043),
        ("--load 8.108 --blocking 1%", "lines", 15),
        ("--load 8.109 --blocking 1%", "lines", 16),
        ("--load 1 --lines 2", "blocking", 0.2),
        ("--load 0 --blocking 1%", "lines", 0),
    ],
)
def test_known_answers(answer, options, column, value):
    assert answer(options)[column] == pytest.approx(value, abs=1e-6)


def test_the_terminal_shows_neighbours_the_answer_and_the_assumptions(run):
    lines = run("erlang", *CALLS.split()).stdout.splitlines()
    assert [line.split()[:2] for line in lines[2:5]] == [["13", "79.56%"], [">", "14"], ["15", "94.15%"]]
    assert lines[7] == "A load of 10 erlangs needs 14 agents for 80% answered within 20s."
    assert "No target was given" in lines[9]
    assert "nobody hangs up" in lines[10]


def test_overloaded_neighbours_are_left_out():
    assert dynq.erlang(100, "30m", "3m", agents=11)["agents"].tolist() == [11, 12, 13]


def test_a_list_of_volumes_gives_a_row_each():
    assert dynq.erlang([0, 100, 100], "30m", "3m", service_level="80/20s")["agents"].tolist() == [0, 14, 14]
    assert dynq.erlang(load=[0, 8.108], blocking=0.01)["lines"].tolist() == [0, 15]
    with pytest.raises(dynq.InputError, match="no steady state at index 1"):
        dynq.erlang([50, 100], "30m", "3m", agents=[8, 8])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (f"{CALLS} --agents 8", "no steady state: 8 agents cannot keep up with 10 erlangs"),
        (f"{CALLS} --agents 10", "Give --agents 11 or more, or --patience"),
        (f"{CALLS} --agents 0 --patience 1m", "--agents is 0"),
        (f"{CALLS} --agents 2.5", "whole number"),
        (f"{CALLS} --service-level 100/20s", "cannot be met"),
        (f"{CALLS} --shrinkage 100%", "--shrinkage"),
        (f"{CALLS} --load 3", "does not go with --load"),
        (f"{CALLS} --blocking 1% --patience 1m", "--patience does not go with"),
        (f"{CALLS} --blocking 0%", "--blocking is 0%"),
        ("--volume 100 --interval 30m --aht 3", "3s for seconds or 3m for minutes"),
        ("--volume nan --interval 30m --aht 3m", "--volume is nan"),
        ("--volume -1 --interval 30m --aht 3m", "--volume is -1"),
        ("--volume 1e14 --interval 30m --aht 3m", "dynq stops at"),
        ("--volume 100 --aht 3m", "--interval is missing"),
        ("--load 10", "Give --aht"),
        ("--lines 0 --blocking 1%", "--lines is 0"),
    ],
)
def test_refusals_touch_no_file(run, tmp_path, options, words):
    result = run("erlang", *options.split(), "-o", tmp_path / "out.csv")
    assert result.exit_code == 2
    assert words in result.stderr
    assert not list(tmp_path.iterdir())


def test_jax_is_not_imported():
    code = "import sys, dynq.cli; dynq.cli.main(standalone_mode=False); sys.exit('jax' in sys.modules)"
    command = [sys.executable, "-c", code, "erlang", *CALLS.split(), "--patience", "1m"]
    assert subprocess.run(command, capture_output=True, check=False).returncode == 0
