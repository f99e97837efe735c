import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dynq
from dynq.estimation.times import Times, binned_hazard, survival_gap
from dynq.io.problem import load_problem
from dynq.models.distributions import parse_distribution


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


def law_of(table, column):
    return parse_distribution(table[column][0], column)


def test_a_law_of_patience_is_recovered_as_far_as_the_log_can_see():
    truth = stats.lognorm(1, scale=100)
    table = dynq.fit(simulated(lambda random, size: truth.rvs(size, random)))
    waits = np.array([10, 30, 60, 120])
    found = law_of(table, "patience_distribution").survival(waits / table.patience_s[0])
    assert found == pytest.approx(truth.sf(waits), abs=0.03)
    assert "cannot show a patience beyond" in " ".join(table.attrs["summary"])


def test_exponential_times_stay_exponential_once_the_hours_are_told_apart():
    log = simulated(lambda random, size: random.exponential(300, size))
    pooled, hourly = dynq.fit(log), dynq.fit(log, hourly=True)
    assert law_of(pooled, "service_distribution").cv == pytest.approx(1.5**0.5, rel=0.05)
    assert {*hourly.service_distribution, *hourly.patience_distribution} == {"exponential"}
    assert list(dynq.fit(log, exponential=True)) == ["start", "volume", "aht_s", "patience_s"]


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_the_laws_reach_the_plan_through_the_commands_file(run, tmp_path, suffix):
    simulated(lambda random, size: random.gamma(4, 30, size)).to_csv(tmp_path / "log.csv", index=False)
    fitted, report = tmp_path / f"fitted{suffix}", tmp_path / "log.html"
    assert (
        run("fit", tmp_path / "log.csv", "-o", fitted, *["--report", report] * (suffix == ".csv")).exit_code
        == 0
    )
    timeline = load_problem(fitted).system.calendar
    assert (timeline.patience.cv, timeline.service.cv) == pytest.approx((0.5, 1.5**0.5), rel=0.15)
    assert suffix != ".csv" or report.read_text().count("<figcaption>The hazard rate of") == 2


def test_the_binned_hazard_follows_the_true_one():
    random, truth = np.random.default_rng(2), stats.weibull_min(2, scale=100)
    times, cuts = truth.rvs(20_000, random), random.exponential(200, 20_000)
    found = binned_hazard(Times(np.minimum(times, cuts), times < cuts, np.zeros(20_000)), 10)
    middles = (found.edges[1:] + found.edges[:-1])[1:-1] / 2
    assert found.rate[1:-1] == pytest.approx(truth.pdf(middles) / truth.sf(middles), rel=0.08)


def test_the_mean_of_stays_allows_for_those_still_there():
    random = np.random.default_rng(3)
    stays = random.exponential(np.where(random.random(4000) < 0.6, 40, 600))
    seen = random.uniform(300, 1100, 4000)
    table = dynq.fit(pd.DataFrame({"stay": np.minimum(stays, seen), "censored": stays > seen}))
    all_days_over_ended = np.minimum(stays, seen).sum() / (stays <= seen).sum()
    assert table.aht_s[0] / 86400 == pytest.approx(0.6 * 40 + 0.4 * 600, rel=0.08)
    assert all_days_over_ended < 0.85 * table.aht_s[0] / 86400
    assert f'stay_distribution = "{table.service_distribution[0]}"' in table.attrs["summary"]
