import math
from pathlib import Path

import numpy as np
import pytest

from dynq import InputError
from dynq.api.solve import ModelFile
from dynq.io import model

ROOT = Path(__file__).parents[2]
HOURS = {"horizon": "8h", "arrival_rate": "120/h", "service_time": "4m", "servers": 10}
BARE = {"horizon": 8, "arrival_rate": 10, "service_rate": 1, "servers": 10}


def queue(base=HOURS, **changes):
    keys = {key: value for key, value in (base | changes).items() if value is not None}
    settings, _ = model.load(keys, ModelFile)
    return settings.queue(settings.servers)


@pytest.mark.parametrize("path", sorted((ROOT / "models").glob("*.toml")), ids=lambda path: path.stem)
def test_ready_made_files_open(path):
    settings, _ = model.load(path, ModelFile)
    assert settings.name
    assert settings.queue(settings.servers).servers


@pytest.mark.parametrize("rate", ["120/h", "2/m", "60/30m", "2 per minute", "120 an hour", "2880 / Day"])
def test_rates_take_the_unit_of_the_horizon(rate):
    read = queue(arrival_rate=rate, patience="5:00")
    assert (read.arrival_rate, read.service_rate, read.abandon_rate) == pytest.approx((120, 15, 12))


def test_bare_numbers_are_in_the_time_unit():
    read = queue(time_unit="minute", arrival_rate=2, service_time=4, patience="30s")
    assert (read.arrival_rate, read.service_rate, read.abandon_rate) == pytest.approx((2, 0.25, 2))


def test_a_papers_sinusoid():
    wave = queue(BARE, arrival_rate={"mean": 10, "amplitude": -2, "trend": -0.1}).arrival_rate
    assert (wave.mean, wave.amplitude, wave.period, wave.phase, wave.trend) == (10, -2, 2 * math.pi, 0, -0.1)


@pytest.mark.parametrize("trend", ["-5%/2h", "-2.5/h/h", "-2.5/h per hour"])
def test_a_trend_with_a_season(trend):
    keys = {"mean": "100/h", "trend": trend, "amplitude": "20%", "period": "4h", "peak": "90m"}
    assert queue(arrival_rate=keys).arrival_rate(np.array([1.5, 3.5])) == pytest.approx([116.25, 71.25])


@pytest.mark.parametrize(
    "table",
    [{"every": "90m", "repeat": True}, {"starts": [0, "1.5h"], "period": "3h"}],
)
def test_tables_repeat(table):
    read = queue(service_time={"values": ["4m", "6m"], **table})
    assert read.service_rate(np.array([0, 1.5, 2.9, 3, 7.6])) == pytest.approx([15, 10, 10, 15, 10])


def test_demand_from_a_file_beside_the_model(tmp_path):
    (tmp_path / "demand.csv").write_text("month,volume\n2027-01,62\n2027-02,28\n2027-03,93\n")
    (tmp_path / "home.toml").write_text(
        'horizon = "90d"\narrival_rate.file = "demand.csv"\nservice_time = "9d"\nservers = 5\n'
    )
    rate = model.load(tmp_path / "home.toml", ModelFile)[0].arrival_rate
    assert (list(rate.starts), list(rate.values)) == ([0, 31, 59], pytest.approx([2, 1, 3]))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"horizon": None, "horizn": "8h"}, "horizn is not a key here. Did you mean horizon"),
        ({"agents": 3}, "Did you mean servers"),
        ({"horizon": None}, "horizon is missing"),
        ({"horizon": "soon"}, "horizon 'soon' is not a duration"),
        ({"horizon": 8}, "arrival_rate has a unit, but horizon has none"),
        ({"time_unit": "huor"}, "Did you mean hour"),
        ({"service_time": None}, "service_time is missing"),
        ({"service_rate": "15/h"}, "service_time and service_rate say the same"),
        ({"service_time": 4}, "service_time is 4, with no unit"),
        ({"service_time": "0s"}, "service_time is 0s"),
        ({"service_time": {"mean": "4m"}}, "service_time cannot take this form"),
        ({"arrival_rate": "-3/h"}, "arrival_rate is -3/h"),
        ({"arrival_rate": "nan/h"}, "arrival_rate holds 'nan'"),
        ({"arrival_rate": True}, "arrival_rate holds True"),
        ({"arrival_rate": [1, 2]}, "arrival_rate is a list"),
        ({"arrival_rate": "__import__('os').getcwd()"}, "arrival_rate is .* Give a number for each duration"),
        (
            {"arrival_rate": {"mean": "9/h", "amplitud": "1/h"}},
            "arrival_rate.amplitud .* Did you mean amplitude",
        ),
        ({"arrival_rate": {"mean": "9/h", "amplitude": "1/h"}}, "arrival_rate.period is missing"),
        ({"arrival_rate": {"mean": "9/h", "trend": "3%"}}, "arrival_rate.trend .* in how long"),
        (
            {"arrival_rate": {"mean": "9/h", "trend": "-25%/h"}},
            "arrival_rate goes out of range by time 4 hours",
        ),
        (
            {"arrival_rate": {"every": "1h", "values": ["9/h", 3]}},
            r"arrival_rate.values\[2\] is 3, with no unit",
        ),
        ({"arrival_rate": {"every": "1h", "values": ["9/h"]}}, "arrival_rate covers 60 minutes"),
        ({"arrival_rate": {"file": "absent.csv"}}, "arrival_rate.file: there is no file"),
        ({"servers": 2.5}, "servers is 2.5. Give a whole number"),
        ({"servers": {"starts": [0, "2h", "1h"], "values": [1, 2, 3]}}, "servers.starts must"),
        ({"servers": {"starts": [0], "values": [1, 2]}}, "servers has 1 starts and 2 values"),
        ({"arrival_cut": "120%"}, "arrival_cut is 120%. Keep it from 0 to 1"),
        ({"speedup": "-100%"}, "speedup is -100%"),
    ],
)
def test_errors_name_the_key(changes, message):
    with pytest.raises(InputError, match=message):
        queue(**changes)


@pytest.mark.parametrize(
    "changes",
    [
        {"arrival_rate": {"every": 1e308, "values": [1, 2]}},
        {"arrival_rate": {"every": 1e-308, "values": [1, 2], "repeat": True}},
        {"arrival_rate": {"starts": [0, 1e308], "values": [1, 2]}},
        {"arrival_rate": {"mean": 1, "trend": 1e308}},
        {"initial": {"mean": 1e308, "variance": 1}},
        {"horizon": 1e-308},
        {"servers": 1e30},
    ],
)
def test_a_number_that_would_overflow_is_refused(changes):
    with pytest.raises(InputError, match=rf"{next(iter(changes))}\S* (holds|is) 1e[+-]\d+\. Give"):
        queue(BARE, **changes)
