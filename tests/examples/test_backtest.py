import runpy
from pathlib import Path
from types import SimpleNamespace

import pandas as pd

script = SimpleNamespace(**runpy.run_path(Path(__file__).parents[2] / "examples/backtest.py"))


def test_a_day_is_planned_from_its_past_alone():
    def last_day(history):
        return pd.DataFrame(
            script.backtest(history, 24, "1h", aht="1m", patience="5m", service_level="80/20s")
        )

    history = script.made_up()
    busier = history.assign(volume=history["volume"].mask(history.index >= 96, 3 * history["volume"]))
    one, other = last_day(history), last_day(busier)
    planned = ["forecast", "forecast_error", "shape_error", "hours", "promised"]
    pd.testing.assert_frame_equal(one[planned], other[planned])
    assert (other["in_time"] / other["calls"] < one["in_time"] / one["calls"] - 0.2).all()
    assert one["forecast"][0] == history["volume"].to_numpy().reshape(25, 4)[4:24:5].sum() / 4
