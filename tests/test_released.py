"""Files that the first release wrote or read, in `released/`, open whole. They are never to be edited."""

from pathlib import Path

import pandas as pd
import pytest

import dynq

RELEASED = Path(__file__).parent / "released"


@pytest.mark.parametrize("name", ["plan.csv", "plan.json", "plan.xlsx"])
def test_a_saved_plan_delivers_what_it_says(name):
    saved = pd.read_csv(RELEASED / "plan.csv").drop(columns="plan_format")
    found = dynq.evaluate(RELEASED / name)
    pd.testing.assert_frame_equal(found[saved.columns], saved, check_dtype=False, atol=1e-4)


def test_saved_rules_give_shifts():
    morning = pd.read_csv(RELEASED / "plan.csv").head(8)
    found = dynq.shifts(morning, rules=RELEASED / "rules.toml")
    assert set(found["shift"]) == {"part"}
    assert (found["cost"] == 88 * found["count"]).all()


def test_a_saved_model_is_solved():
    found = dynq.solve_file(RELEASED / "model.toml", method="fluid")
    assert len(found) == 12 * 12 + 1
    # By the end of the first hour the fluid has all but settled at its load, of 240 calls an hour at 4 minutes.
    assert found["mean"][12] == pytest.approx(16, abs=1e-3)


def test_a_saved_home_is_studied():
    found = dynq.beds(RELEASED / "home.toml", method="fluid", table="scenarios")
    assert {"a rival opens", "faster growth", "wages rise"} < set(found["scenario"])
