import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dynq
from dynq.estimation.times import survival_gap


def fitted(rows, **options):
    return dynq.fit(io.StringIO(rows.replace("¶", "\n")), **options)


def simulated(patience, size=6000):
    """Callers who would be answered after a mean of 60 s, unless their patience runs out first."""
    random = np.random.default_rng(0)
    delay, limit = random.exponential(60, size), patience(random, size)
    seconds = random.integers(0, 7200, size)
    return pd.DataFrame(
        {
            "arrival": pd.Timestamp("2026-03-16 09:00") + pd.to_timedelta(seconds, "s"),
            "wait_s": np.minimum(delay, limit),
            "handle_s": np.where(
                delay < limit, random.exponential(np.where(seconds < 3600, 100, 300)), np.nan
            ),
            "outcome": np.where(delay < limit, "answered", "abandoned"),
        }
    )


def test_patience_is_recovered_although_answered_calls_hide_it():
    log = simulated(lambda random, size: random.exponential(300, size))
    table = dynq.fit(log, "1h", hourly=True)
    (estimates,) = table.attrs["estimates"]
    waits = stats.CensoredData.right_censored(log.wait_s, log.outcome == "answered")
    assert estimates["patience_s"] == pytest.approx(stats.expon.fit(waits, floc=0)[1], rel=1e-4)
    assert estimates["patience_s"] == pytest.approx(300, rel=0.07)
    assert table.volume.tolist() == log.groupby(log.arrival.dt.hour).size().tolist()
    assert table.aht_s.tolist() == pytest.approx([100, 300], rel=0.05)
    assert "few" not in " ".join(table.attrs["summary"])


def test_a_patience_that_is_not_exponential_is_reported():
    assert (
        "a poor fit"
        in dynq.fit(simulated(lambda random, size: random.normal(90, 10, size))).attrs["summary"][2]
    )


def test_the_gap_is_the_kolmogorov_smirnov_distance_when_nothing_is_censored():
    times = np.random.default_rng(1).gamma(2, 100, 500)
    expected = stats.kstest(times, "expon", (0, times.mean())).statistic
    assert survival_gap(times, np.ones(500, bool)) == pytest.approx(expected)


@pytest.mark.parametrize(
    "rows",
    [
        "Start Time,Wait Time,Talk,Wrap,Disposition¶"
        "2026-03-16 09:01,10,180,20,Answered¶2026-03-16 09:41,50,,,Abandoned",
        "arrival,wait,service,abandoned¶2026-03-16T09:01,10,200,0¶2026-03-16T09:41,50,0,1",
        "timestamp,queue_time,duration,answered¶3/16/26 9:01,0:00:10,0:03:20,Y¶3/16/26 9:41,0:00:50,0:00:00,N",
        "Datum;Uhrzeit;Wartezeit;Gesprächsdauer;Status¶"
        "16.03.2026;9:01;0:10;3:20;angenommen¶16.03.2026;9:41;0:50;;aufgelegt",
        "start,time to answer,time to abandon,talk time¶2026-03-16 09:01,10,,200¶2026-03-16 09:41,,50,",
        "start,hold time,talk time¶2026-03-16 09:01,10,200¶2026-03-16 09:41,50,",
        "agent,arrived_at,ended_at,answered_at¶Max,2026-03-16 09:01:00,2026-03-16 09:04:30,2026-03-16 09:01:10¶"
        "Max,2026-03-16 09:41:00,2026-03-16 09:41:50,",
        "date,vru_entry,vru_time,q_start,q_time,outcome,ser_time¶260316,9:01:00,5,9:01:05,10,AGENT,200¶"
        "260316,9:41:00,5,9:41:05,50,HANG,0¶260316,9:42:00,5,0:00:00,0,HANG,0¶260316,9:43:00,5,9:43:05,7,PHANTOM,9",
    ],
)
def test_logs_with_other_columns(rows):
    table = fitted(rows, date_order="ymd" if "vru" in rows else None)
    assert table.to_numpy().tolist() == [["2026-03-16T09:00", 1, 200, 60], ["2026-03-16T09:30", 1, 200, 60]]
    assert "only 1 hang-up, too few" in table.attrs["summary"][2]


def test_options_name_what_the_headers_do_not():
    rows = "t,a,b,status¶9:01,0.5,4,S¶9:02,1,,Q¶9:03,0.05,,Q¶9:04,9,9,X"
    with pytest.raises(dynq.InputError, match=r"row 2.*'S'.*--answered-as"):
        fitted(rows)
    words = {"answered_as": "S", "abandoned_as": "Q", "ignored_as": "X"}
    table = fitted(rows, wait_column="a", handle_column="b", duration_unit="m", short_abandon="5s", **words)
    assert table.iloc[0].to_dict() == {
        "start": "09:00",
        "volume": 2,
        "aht_s": 240,
        "interval_s": 1800,
        "patience_s": 90,
    }


def test_a_queue_with_no_hang_ups_has_no_patience():
    table = fitted("queue,start,wait,talk¶A,9:01,10,100¶A,9:02,20,¶B,10:02,5,300")
    assert table.volume.tolist() == [2, 0, 0, 0, 0, 1]
    assert dynq.read(table).patience_s.tolist() == pytest.approx([30] * 3 + [np.nan] * 3, nan_ok=True)
    assert "'B': Nobody in the log hung up" in " ".join(table.attrs["summary"])


def test_a_forecast_is_not_a_log():
    with pytest.raises(dynq.InputError, match="dynq read"):
        fitted("start,calls,aht¶09:00,10,200¶09:30,50,200")
