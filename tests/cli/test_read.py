import subprocess
import sys
from pathlib import Path

import pytest

from dynq.cli.read import command
from dynq.schema.option import declared
from dynq.schema.reading import ReadOptions

FORECASTS = Path(__file__).parents[1] / "io" / "reader" / "forecasts"


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("day-or-month", ["row 2", "--date-order"]),
        ("negative", ["row 3", "'calls'"]),
        ("same-interval-twice", ["row 4", "row 3"]),
        ("seconds-or-minutes", ["'aht'", "--aht-unit"]),
        ("two-volumes", ["'north'", "'south'", "--volume-column"]),
        ("word-for-number", ["row 3", "#REF!"]),
    ],
)
def test_a_refusal_exits_with_2_and_leaves_the_output(run, tmp_path, name, words):
    (tmp_path / "out.csv").write_text("old")
    result = run("read", FORECASTS / "refused" / f"{name}.csv", "-o", tmp_path / "out.csv")
    assert result.exit_code == 2
    assert all(word in result.stderr for word in [f"{name}.csv", *words])
    assert (tmp_path / "out.csv").read_text() == "old"


def test_standard_input_to_standard_output(run):
    result = run("read", "-", "-o", "-", input=(FORECASTS / "minutes-unsorted.txt").read_bytes())
    assert result.stdout == (FORECASTS / "clean.csv").read_text()
    assert "'AHT (min)' in minutes" in result.stderr


def test_every_option_of_the_reader_is_on_the_command_and_none_by_default():
    given = command.make_context("read", ["forecast.csv"]).params
    assert given == dict.fromkeys([*declared(ReadOptions), "output"]) | {"forecast": "forecast.csv"}


def test_reading_and_fitting_do_not_import_jax(tmp_path):
    (tmp_path / "log.csv").write_text("start,wait,talk\n9:01,10,100\n9:42,20,\n")
    script = (
        "import sys; from dynq.cli import main\n"
        "main(['fit', 'log.csv', '-o', 'fitted.xlsx'], standalone_mode=False)\n"
        "main(['read', 'fitted.xlsx'], standalone_mode=False)\n"
        "assert 'jax' not in sys.modules"
    )
    result = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert "Read 2 intervals of 30m" in result.stdout
