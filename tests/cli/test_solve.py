import io
from pathlib import Path

import pandas as pd
import pytest

from dynq.io.model import choose_methods
from dynq.models.methods import METHODS

ROOT = Path(__file__).parents[2]
TABLE_1 = ROOT / "models/massey-pender-table-1.toml"


def test_a_papers_experiment_matches_the_reference(run, tmp_path):
    result = run("solve", TABLE_1, "--virtual-delay", "-o", "-", "--plot", tmp_path / "path.png")
    ours = pd.read_csv(io.StringIO(result.stdout)).set_index("t")
    reference = pd.read_csv(ROOT / "tests/reference/transient.csv").query(
        "servers == 10 and method == 'exact'"
    )
    for column in ("mean", "variance", "skewness", "delay_probability", "virtual_delay"):
        assert list(ours.loc[reference["t"], column]) == pytest.approx(list(reference[column]), rel=1e-4)
    assert (tmp_path / "path.png").read_bytes().startswith(b"\x89PNG")


def test_methods_stand_side_by_side(run):
    lines = run("solve", TABLE_1, "--method", "fluid,exact").stdout.splitlines()
    assert lines[0].split() == ["measure", "t", "fluid", "exact"]
    assert ["mean", "8", "11.381", "12.133"] in [line.split() for line in lines]
    assert any(line.startswith("Against exact, fluid is off by at most 0.81 in the mean") for line in lines)


def test_all_means_every_registered_method():
    assert choose_methods("ALL", tuple(METHODS)) == tuple(METHODS)


@pytest.mark.parametrize(
    ("extra", "options", "message"),
    [
        ("patiense = 2", [], "patiense is not a key here. Did you mean patience?"),
        ("step = 1e-6", [], "step cuts horizon"),
        ("", ["--method", "exakt"], "Did you mean exact?"),
    ],
)
def test_bad_input_touches_no_file(run, tmp_path, extra, options, message):
    (tmp_path / "model.toml").write_text(TABLE_1.read_text("utf-8") + extra, "utf-8")
    result = run("solve", tmp_path / "model.toml", "-o", tmp_path / "out.csv", *options)
    assert (result.exit_code, message in result.stderr) == (2, True)
    assert not (tmp_path / "out.csv").exists()
