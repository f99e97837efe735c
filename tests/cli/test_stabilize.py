import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from brute_force import Row
from scipy.linalg import expm

import dynq

FIGURE_9 = Path(__file__).parents[2] / "models/massey-pender-figure-9.toml"
SMALL = "horizon = 4\nstep = 0.25\narrival_rate = 8\nservice_rate = 1\nabandon_rate = 0.5\n"


@pytest.fixture
def small(tmp_path):
    (path := tmp_path / "small.toml").write_text(SMALL)
    return path


def test_figure_9_holds_all_nine_targets(run, tmp_path):
    result = run("stabilize", FIGURE_9, "-o", "-", "--plot", tmp_path / "figure.png")
    table = pd.read_csv(io.StringIO(result.stdout))
    assert list(table) == ["method", "target", "t", "servers", "level", "delay_probability"]
    assert (set(table.method), list(table.target.unique())) == ({"gsa"}, list(np.arange(1, 10) / 10))
    worst = (table.delay_probability - table.target)[table.t >= 2].abs().max()
    assert worst <= 0.03
    assert f"within {worst:.3f} of each of its 9 targets" in result.stderr
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")


def test_the_delay_probability_is_that_of_the_schedule_as_written(small):
    table, law, expected = dynq.stabilize_file(small, "20%", "gva"), np.eye(64)[0], []
    for servers in table.servers:
        expected.append(law[servers:].sum())
        law = expm(Row(0.25, 8, 1, 0.5, servers).generator(64) * 0.25) @ law
    np.testing.assert_allclose(table.delay_probability, expected, atol=1e-6)
    assert list(table.servers) == list(np.maximum(np.ceil(table.level), 1))


def test_schedules_stand_side_by_side(run, small):
    one = run("stabilize", small, "--delay-probability", "20%", "--method", "gva").stdout.splitlines()
    assert one[0].split() == ["t", "servers", "level", "delay_probability"]
    options = ["--delay-probability", "20%,0.5", "--delay-probability", "70%", "--method", "gva,fluid"]
    many = [line.split() for line in run("stabilize", small, *options).stdout.splitlines()]
    assert many[0] == ["method", "t", "20%", "50%", "70%"]
    assert ["gva", "4", one[17].split()[1]] in [line[:3] for line in many]


@pytest.mark.parametrize(
    ("extra", "options", "message"),
    [
        ("", [], "There is no target"),
        ("", ["--delay-probability", "20"], "Write 20% or 0.2"),
        ("", ["--delay-probability", "100%"], "not at either"),
        ("[stabilize]\ndelay_probability = [0.1, 0]", [], "stabilize.delay_probability is 0"),
        ("initial = { mean = 3 }", [], "initial.variance is missing"),
        (
            'patience_distribution = "fixed"',
            ["--delay-probability", "20%"],
            "gsa assumes exponential patience",
        ),
    ],
)
def test_bad_input_touches_no_file(run, small, tmp_path, extra, options, message):
    small.write_text(SMALL + extra)
    result = run("stabilize", small, "-o", tmp_path / "out.csv", *options)
    assert (result.exit_code, message in result.stderr) == (2, True), result.stderr
    assert not (tmp_path / "out.csv").exists()


@pytest.mark.parametrize("command", [["solve"], ["stabilize", "--delay-probability", "20%"]])
def test_a_forecast_that_the_model_names_is_not_written_over(run, tmp_path, command):
    forecast = "start,calls\n08:00,10\n08:30,20\n"
    (tmp_path / "calls.csv").write_text(forecast)
    model = 'horizon = "1h"\narrival_rate = { file = "calls.csv" }\nservice_time = "4m"\nservers = 4'
    (tmp_path / "model.toml").write_text(model)
    result = run(*command, tmp_path / "model.toml", "-o", tmp_path / "calls.csv")
    assert (result.exit_code, (tmp_path / "calls.csv").read_text()) == (2, forecast)
    assert "write over" in result.stderr
