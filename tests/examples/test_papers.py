import runpy
import sys
from pathlib import Path

import jax
import pytest

EXAMPLES = Path(__file__).parent.parent.parent / "examples"


# These have tests of their own.
TESTED = {"backtest.py", "janssen.py", "liu_kulkarni.py", "sasanuma.py", "whitt.py"}


@pytest.mark.parametrize("script", sorted({path.name for path in EXAMPLES.glob("*.py")} - TESTED))
def test_an_example_prints_its_tables_and_draws_its_figures(script, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [script, str(tmp_path)])
    try:
        runpy.run_path(str(EXAMPLES / script), run_name="__main__")
    finally:
        jax.config.update("jax_enable_x64", False)
    assert len(capsys.readouterr().out.splitlines()) > 5
    assert list(tmp_path.glob("*.png"))
