import io
from pathlib import Path

import pandas as pd

import dynq

MORNING = Path(__file__).parents[1] / "reference/morning.csv"


def test_it_prints_the_table_and_the_answer(run):
    shown = run("simulate", MORNING, "--patience", "400s", "--runs", 100).stdout
    assert "service_level_ci" in shown and "In 100 runs, 33.5 agent hours get 7" in shown


def test_every_option_reaches_the_function(run):
    options = {
        "runs": 20,
        "seed": 3,
        "patience": "2m",
        "service_distribution": "lognormal:1.2",
        "patience_distribution": "fixed",
        "shift_end": "finish",
        "replay": MORNING,
    }
    words = [word for name, value in options.items() for word in ("--" + name.replace("_", "-"), value)]
    written = pd.read_csv(io.StringIO(run("simulate", MORNING, *words, "-o", "-").stdout))
    assert written["asa_s"].tolist() == dynq.simulate(MORNING, **options)["asa_s"].tolist()


def test_it_writes_a_report(run, tmp_path):
    run("simulate", MORNING, "--runs", 20, "--service-level", "80/20s", "--report", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "Simulated plan" in page and "In 20 runs" in page


def test_bad_input_touches_no_file(run, tmp_path):
    result = run("simulate", MORNING, "--replay", tmp_path / "absent.csv", "-o", tmp_path / "out.csv")
    assert result.exit_code == 2 and "absent.csv" in result.stderr and not list(tmp_path.iterdir())
