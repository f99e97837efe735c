"""Logs of calls with stray dates, missing stretches, a change of the clocks, or options that have no effect."""

import numpy as np
import pandas as pd
import pytest

import dynq
from dynq.io.reader.records import read_stays

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
DAY = pd.date_range("2026-03-16 09:00", "2026-03-16 17:00", freq="7min")
SECOND = pd.Timedelta("1s")


def lines(header, *columns):
    return "\n".join([header, *map(",".join, zip(*columns, strict=True))]) + "\n"


def log(arrivals, form="%Y-%m-%d %H:%M:%S", header="start,answer,end", later_form=None):
    """Each call waits 60 s, and the handle times go round 170, 180 and 190 s."""
    ends = arrivals + (230 + 10 * (np.arange(len(arrivals)) % 3)) * SECOND
    later = (times.strftime(later_form or form) for times in (arrivals + 60 * SECOND, ends))
    return lines(header, arrivals.strftime(form), *later)


def fitted(text, **options):
    return dynq.fit(text.encode(), **options)


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("1970-01-01 00:00:00", "1970-01-01 00:15:00"),
        ("1970-01-01 00:00:00", "2026-03-16 10:15:00"),
        ("2025-03-16 10:00:00", "2025-03-16 10:15:00"),
        ("2026-03-26 10:00:00", "2026-03-26 10:15:00"),
        ("2026-03-16 10:00:00", "2062-03-16 10:15:00"),
    ],
)
def test_a_stray_date_is_left_out_and_its_row_named(start, end):
    table = fitted(log(DAY) + f"{start},{start},{end}\n")
    assert table.equals(fitted(log(DAY)))
    assert table.attrs["summary"][1].startswith("Warning: Left out row 71 (")


def test_dates_of_1970_are_left_out_however_many_and_in_a_column_of_their_own():
    day = lines("Date,Time,Handle time", DAY.strftime("%Y-%m-%d"), DAY.strftime("%H:%M"), ["200"] * len(DAY))
    table = fitted(day + "".join(f"1970-01-01,00:00,{900 + n}\n" for n in range(30)))
    assert table.equals(fitted(day))
    assert "rows 71 (1970-01-01), 72" in table.attrs["warnings"][0]


def test_since_and_today_say_which_days_belong():
    text = log(DAY.append(DAY[:1] + pd.Timedelta("10D")))
    kept, cut = fitted(text, today="2026-03-26"), fitted(text, since="2026-03-20")
    assert (kept.volume.sum(), kept.attrs["warnings"], cut.volume.sum()) == (len(DAY) + 1, [], 1)


def test_a_mistyped_end_within_the_log_draws_a_warning():
    table = fitted(log(DAY) + "2026-03-16 10:00:00,2026-03-16 10:00:10,2026-03-17 10:05:00\n")
    assert "row 71" in table.attrs["warnings"][0]


def weekdays(*stretches):
    days = np.concatenate([pd.bdate_range(first, last) for first, last in stretches])
    return pd.DatetimeIndex(np.add.outer(days, (DAY - DAY[0].normalize())[::10].to_numpy()).ravel())


@pytest.mark.parametrize(
    ("interval", "rows"), [("1d", 31 + 30), ("1mo", 2), ("1h", 30 * 24 + 8 + 29 * 24 + 8)]
)
def test_a_missing_month_gets_no_intervals(interval, rows, tmp_path):
    arrivals = weekdays(("2027-03-01", "2027-03-31"), ("2027-06-01", "2027-06-30"))
    table = fitted(log(arrivals), interval=interval, report=tmp_path / "log.html" if rows == 2 else None)
    assert (len(table), table.volume.sum()) == (rows, len(arrivals))
    assert dynq.read(table).volume.tolist() == table.volume.tolist()
    assert "from 2027-04-01 to 2027-05-31 (between rows 162 and 163)" in table.attrs["warnings"][0]
    assert rows != 2 or "from 2027-04-01" in (tmp_path / "log.html").read_text()


def test_weekends_and_christmas_are_not_odd():
    table = fitted(log(weekdays(("2025-11-03", "2025-12-19"), ("2026-01-05", "2026-01-05"))), interval="1d")
    assert (len(table), table.attrs["warnings"]) == (64, [])


def test_a_planned_admission_is_a_wait_that_goes_on():
    referred = pd.date_range("2025-01-01", periods=60, freq="2D")
    dates = (days.strftime("%Y-%m-%d") for days in (referred, referred, referred + pd.Timedelta("1D")))
    register = lines("Referred,Admitted,Discharged", *dates) + "2025-04-20,2025-04-29,\n"
    stays = read_stays((register + "2025-04-28,2025-09-01,\n").encode())
    assert (stays.today, len(stays.ended)) == (np.datetime64("2025-04-30"), 61)
    assert "row 63" in stays.warnings[0]


def test_a_patient_who_was_there_before_the_records_began_is_not_odd():
    admitted = pd.date_range("2025-01-01", periods=90).repeat(5)
    left = admitted + pd.to_timedelta(1 + np.arange(450) % 9, "D")
    ward = lines("Admitted,Discharged", admitted.strftime("%Y-%m-%d"), left.strftime("%Y-%m-%d"))
    table = fitted(ward + "2024-12-10,2025-01-05\n", id_column="none")
    assert (table.volume.sum(), table.attrs["warnings"]) == (451, [])


CHANGES = [
    ("Europe/Berlin", "2026-03-29"),
    ("Europe/Berlin", "2026-10-25"),
    ("Europe/London", "2026-03-29"),
    ("Europe/London", "2026-10-25"),
    ("America/Chicago", "2026-03-08"),
    ("America/Chicago", "2026-11-01"),
]


def night(zone, day):
    """Six calls in each of nine true hours. One of them is under way as the clocks change."""
    return pd.date_range(pd.Timestamp(day, tz=zone) + pd.Timedelta("8min"), periods=54, freq="10min")


def written(arrivals, form):
    if form == "offsets":
        return log(arrivals, "%Y-%m-%dT%H:%M:%S%z")
    if form == "utc":
        return log(arrivals.tz_convert(None), header="start (UTC),answer (UTC),end (UTC)")
    if form == "times":
        return log(arrivals, "%Y-%m-%d,%H:%M:%S", "date,start time,answer time,end time", "%H:%M:%S")
    if form == "events":
        calls = (row.split(",") for row in log(arrivals).splitlines()[1:])
        events = ("ENTERQUEUE", "CONNECT", "COMPLETECALLER")
        rows = (
            f"{time},C{n},{event}\n"
            for n, call in enumerate(calls)
            for time, event in zip(call, events, strict=True)
        )
        return "time,call id,event\n" + "".join(rows)
    return log(arrivals[::-1] if form == "newest first" else arrivals)


@pytest.mark.parametrize(("zone", "day"), CHANGES)
@pytest.mark.parametrize("form", ["local", "newest first", "times", "events", "offsets", "utc"])
def test_a_change_of_the_clocks_changes_no_call(zone, day, form):
    text = written(night(zone, day), form)
    zoned, unzoned = (
        fitted(text, interval="1h", timezone=zone),
        fitted(text, interval="1h", id_column=None if form == "events" else "none"),
    )
    assert (zoned.volume.tolist(), zoned.attrs["warnings"]) == ([6] * 9, [])
    assert (zoned.aht_s[0], unzoned.aht_s[0], unzoned.volume.sum()) == (180, 180, 54)
    assert [f"change on {day}" in line for line in unzoned.attrs["warnings"]] == [True] * (
        form not in ("offsets", "utc")
    )


def test_a_long_call_is_kept_where_the_clocks_did_not_change():
    text = log(night("UTC", "2026-03-29")) + "2026-03-29 01:55:00,2026-03-29 01:56:00,2026-03-29 03:06:00\n"
    table = fitted(text)
    assert (table.aht_s[0], table.attrs["warnings"]) == (pytest.approx((54 * 180 + 4200) / 55, abs=1e-3), [])


def test_an_end_before_its_arrival_on_another_night_is_refused():
    with pytest.raises(dynq.InputError, match=r"row 71.*is before the arrival"):
        fitted(log(DAY) + "2026-03-17 02:58:00,2026-03-17 02:59:00,2026-03-17 02:02:00\n")


STAYS = "stay,censor\n14,Discharged\n28,Censored\n7,Discharged\n"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (log(DAY), {"hourly": True, "interval": "2h"}),
        (log(DAY), {"short_abandon": "5s"}),
        (log(DAY), {"first_date": "2026-01-01"}),
        (log(DAY), {"duration_unit": "m"}),
        (log(DAY), {"handle_includes_wait": "yes"}),
        ("start,done,handle time\n2026-03-16 09:00,2026-03-16 09:05,200\n", {"end_column": "done"}),
        (STAYS, {"interval": "1d"}),
        (STAYS, {"today": "2026-01-01"}),
        (STAYS, {"since": "2026-01-01"}),
        (STAYS, {"timezone": "UTC"}),
    ],
    ids=lambda value: next(iter(value)) if isinstance(value, dict) else "",
)
def test_an_option_with_no_effect_is_named(text, options):
    unused = [line.split()[0] for line in fitted(text, **options).attrs["summary"] if " is not used" in line]
    assert unused == ["--" + next(iter(options)).replace("_", "-")]
