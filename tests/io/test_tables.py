import datetime as dt
import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import dynq
from dynq.io.reader import load
from dynq.io.tables import FORMATS, to_csv, write_table

STARTS = {
    "dated": ["2026-03-16T23:30", "2026-03-17T00:00"],
    "undated": ["23:30", "00:00"],
    "clock change": ["2026-11-01T01:30-04:00", "2026-11-01T01:00-05:00"],
    "one row": ["00:00"],
}


def plan(starts, queues=("=1+1", "'@home", "007", "Total")):
    table = pd.DataFrame([{"queue": queue, "start": start} for queue in queues for start in starts])
    table = table.assign(volume=0.1 + 0.2, aht_s=10 / 3, agents=3, fte=np.nan, service_level=0.81234567)
    table = table.assign(
        interval_s=1800.0, shrinkage=0.3, patience_s=1.204, start_mode="empty", plan_format=1
    )
    table.attrs["summary"] = ["=2+2 needs 3 agents."]
    return table


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("starts", STARTS.values(), ids=STARTS)
def test_a_plan_reads_back_without_loss(tmp_path, suffix, starts):
    write_table(plan(starts), tmp_path / f"plan{suffix}")
    reading = load(tmp_path / f"plan{suffix}")
    assert [forecast.queue for forecast in reading.forecasts] == ["=1+1", "'@home", "007", "Total"]
    assert reading.assumptions == []
    for forecast in reading.forecasts:
        assert list(forecast.start) == starts
        assert forecast.elapsed_s.tolist() == [0, 1800][: len(starts)]
        assert (forecast.volume[0], forecast.aht_s[0], forecast.interval_s[0]) == (0.1 + 0.2, 10 / 3, 1800)
        carried = {name: values[0] for name, values in forecast.carried.items()}
        assert carried == {
            "agents": 3,
            "shrinkage": 0.3,
            "patience_s": 1.204,
            "start_mode": "empty",
            "plan_format": 1,
        }


def test_a_csv_has_no_formulas_and_shares_to_six_digits():
    assert (
        to_csv(plan(["09:00"]).iloc[:1, [0, 4, 5, 6]])
        == "queue,agents,fte,service_level\n'=1+1,3,,0.812346\n"
    )


def test_a_workbook_has_real_values_a_frozen_header_and_a_summary(tmp_path):
    write_table(plan(STARTS["dated"]).assign(end="24:00"), tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    cells = {name.value: cell for name, cell in zip(*book["dynq"][1:2], strict=True)}
    assert book["dynq"].freeze_panes == "A2"
    assert (cells["queue"].value, cells["queue"].data_type) == ("=1+1", "s")
    assert (cells["start"].value, cells["end"].value) == (dt.datetime(2026, 3, 16, 23, 30), dt.timedelta(1))
    assert (cells["service_level"].value, cells["service_level"].number_format) == (0.812346, "0.0%")
    assert (cells["agents"].value, cells["fte"].value) == (3, None)
    assert (book["summary"]["A2"].value, book["summary"]["A2"].data_type) == ("=2+2 needs 3 agents.", "s")


def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path, monkeypatch):
    def locked(*_):
        raise PermissionError(13, "Permission denied")

    (tmp_path / "plan.csv").write_text("old")
    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(dynq.InputError, match="Close it"):
        write_table(plan(["09:00"]), tmp_path / "plan.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_json_has_no_bare_nan_or_infinity():
    table = pd.DataFrame(
        {
            "fte": [np.nan, 1.5, 2.0],
            "asa_s": [np.inf, -np.inf, np.nan],
            "count": pd.array([1, None, 3], "Int64"),
            "day": pd.to_datetime([None, None, "2026-01-05"]),
        }
    )
    rows = json.loads(FORMATS[".json"](table), parse_constant=pytest.fail)
    assert [list(row.values()) for row in rows] == [
        [None, "inf", 1, None],
        [1.5, "-inf", None, None],
        [2.0, None, 3, "2026-01-05 00:00:00"],
    ]
