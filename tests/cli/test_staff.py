import io
import subprocess
import sys

import pandas as pd
import pytest
from plans import forecast

OPTIONS = ["--aht", "3m", "--patience", "4m", "--service-level", "80/20s"]
COLUMNS = (
    "start volume aht_s agents fte scheduled service_level delay_probability abandonment turned_away asa_s"
)


@pytest.fixture
def source(tmp_path):
    forecast([6, 14.5, 33, 0, 22]).to_csv(tmp_path / "forecast.csv", index=False)
    return tmp_path / "forecast.csv"


def test_the_terminal_shows_a_table_and_a_summary(run, source):
    result = run("staff", source, *OPTIONS)
    assert result.exit_code == 0
    for words in "2030-01-07T08:00", "agent hours meet the target", "Erlang C", "Assumed:":
        assert words in result.stdout


def test_standard_output_holds_the_csv_alone(run, source):
    result = run("staff", source, *OPTIONS, "-o", "-")
    assert list(pd.read_csv(io.StringIO(result.stdout)).columns[:12]) == [*COLUMNS.split(), "occupancy"]
    assert "agent hours" in result.stderr


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".json"])
def test_a_plan_alone_gives_the_same_figures(run, source, suffix):
    plan = source.with_name("plan" + suffix)
    more = [
        "--shrinkage",
        "30%",
        "--arrival-cut",
        "10%",
        "--balk-rate",
        "2/h",
        "--start",
        "steady",
        "--asa",
        "9s",
    ]
    assert run("staff", source, *OPTIONS, *more, "-o", plan).exit_code == 0
    assert run("evaluate", plan, "-o", "-").stdout == run("staff", source, *OPTIONS, *more, "-o", "-").stdout


def test_a_plan_of_format_1_opens(run, tmp_path):
    (tmp_path / "plan.csv").write_text(
        "start,volume,aht_s,agents,interval_s,patience_s,threshold_s,start_mode,target_service_level,plan_format\n"
        "08:00,20,300,5,1800,400,20,empty,0.8,1\n08:30,60,300,12,1800,400,20,empty,0.8,1\n"
    )
    assert ",0.85279," in run("evaluate", tmp_path / "plan.csv", "-o", "-").stdout


def test_bad_input_exits_with_2_and_leaves_the_output(run, source):
    output = source.with_name("plan.csv")
    output.write_text("mine")
    result = run("staff", source, "--aht", "4", "--asa", "9s", "-o", output)
    assert (result.exit_code, output.read_text()) == (2, "mine")
    assert "4s for seconds or 4m for minutes" in result.stderr


def test_two_outputs_cannot_share_a_file(run, source):
    same = source.with_name("both.csv")
    result = run("shifts", source, *OPTIONS, "--rules", "rules.toml", "-o", same, "--plan", same)
    assert (result.exit_code, same.exists()) == (2, False)
    assert "its own file" in result.stderr


@pytest.mark.parametrize(
    "command",
    [
        ["staff", *OPTIONS],
        ["read"],
        ["fit"],
        ["forecast-error", "past.csv"],
        ["simulate", "plan.csv", "--replay"],
    ],
)
def test_the_input_is_never_written_over(run, source, command):
    before = source.read_text()
    result = run(*command, source, "-o", source)
    assert (result.exit_code, source.read_text()) == (2, before)
    assert "which is the input" in result.stderr


def test_help_does_not_load_the_numerics():
    program = (
        "import sys, dynq.cli; dynq.cli.main(['--help'], standalone_mode=False);"
        "assert not {'jax', 'pandas', 'numpy'} & set(sys.modules)"
    )
    assert "staff" in subprocess.check_output([sys.executable, "-c", program], text=True)
