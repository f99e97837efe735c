import datetime as dt
import io
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import dynq
from dynq.io.reader import limits, load
from dynq.io.reader.files import workbooks

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
FORECASTS = Path(__file__).parent / "forecasts"
CLEAN = pd.read_csv(FORECASTS / "clean.csv")
MONDAY, TUESDAY = "2026-03-16T", "2026-03-17T"


def file(rows):
    """A text file, with ¶ between its rows."""
    return io.BytesIO(rows.replace("¶", "\n").encode())


def one(rows, **options):
    (forecast,) = load(file(rows), **options).forecasts
    return forecast


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return io.BytesIO(content.getvalue())


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        *(
            (name, CLEAN)
            for name in ("german-excel.csv", "ranges-12-hour.csv", "minutes-unsorted.txt", "calabrio.txt")
        ),
        ("days-across.csv", CLEAN[["start", "volume"]]),
        (
            "genesys.csv",
            CLEAN.assign(start=CLEAN.start + "+00:00", aht_s=CLEAN.aht_s.where(CLEAN.volume > 0)),
        ),
    ],
)
def test_planners_files_read_as_the_clean_one(name, expected):
    pd.testing.assert_frame_equal(dynq.read(FORECASTS / name), expected, check_dtype=False, check_exact=True)


def test_several_queues_keep_their_names():
    table = dynq.read(FORECASTS / "amazon-connect.csv")
    assert table.queue.tolist() == ["Sales"] * 8 + ["=Support <b>"] * 8
    assert table.volume.tolist() == CLEAN.volume.tolist() * 2
    assert len(dynq.read(FORECASTS / "amazon-connect.csv", queue="Sales")) == 8


@pytest.mark.parametrize("name", ["overnight.csv", "clocks-go-back.csv"])
def test_four_hours_in_a_row(name):
    (forecast,) = load(FORECASTS / name).forecasts
    assert forecast.elapsed_s.tolist() == [0, 3600, 7200, 10800]
    assert forecast.interval_s.tolist() == [3600] * 4


@pytest.mark.parametrize(
    "rows",
    [
        "Date,09:00,09:30,Total¶2026-03-16,1,2,3¶2026-03-17,3,4,7¶Total,4,6,10",
        ",Mon,Tue¶Time,16/03/2026,17/03/2026¶09:00,1,3¶09:30,2,4",
        ",2026-03-16,,2026-03-17,¶Time,Calls,AHT,Calls,AHT¶09:00,1,200,3,210¶09:30,2,220,4,230",
        "Time,2026-03-16 Calls,2026-03-17 Calls¶09:00,1,3¶09:30,2,4",
        "Date,Metric,09:00,09:30¶2026-03-16,Calls,1,2¶,AHT,200,210¶2026-03-17,Calls,3,4¶,AHT,200,210",
        "Time,46097,46098¶0.375,1,3¶0.395833,2,4¶0.416667,,",
        "Date,Time,Calls¶2026-03-16,09:00,1¶,09:30,2¶,Total,3¶2026-03-17,09:00,3¶,09:30,4¶,,10¶¶Rows:,4",
        "Year,Month,Day,Hour,Minute,n¶2026,3,16,9,0,1¶2026,3,16,9,30,2¶2026,3,17,9,0,3¶2026,3,17,9,30,4",
        "Date,Time,Calls¶20260316,900,1¶20260316,930,2¶20260317,900,3¶20260317,930,4",
        "Tag;Zeit;Anrufvolumen¶16.03.26;9.00;1¶16.03.26;9.30;2¶17.03.26;9.00;3¶17.03.26;9.30;4",
        "Date,Interval End,Calls¶2026-03-16,9:30,1¶2026-03-16,10:00,2¶2026-03-17,9:30,3¶2026-03-17,10:00,4",
        "Date,Time,Calls/hour¶2026-03-16,9:00,2¶2026-03-16,9:30,4¶2026-03-17,9:00,6¶2026-03-17,9:30,8",
        "2026-03-16,09:00-09:29,1¶2026-03-16,09:30-09:59,2¶2026-03-17,09:00-09:29,3¶2026-03-17,09:30-09:59,4",
        "Week start,Day,Time,Calls,Last updated¶2026-03-15,Mon,09:00,1,2026-03-01 12:00¶"
        "2026-03-15,Mon,09:30,2,2026-03-01 12:01¶2026-03-15,Tue,09:00,3,¶2026-03-15,Tue,09:30,4,",
        "Date,Time,ACD Calls,Aban Calls,Calls in queue¶2026-03-16,9:00,1,0,7¶,9:30,1,1,7¶"
        "2026-03-17,9:00,2,1,7¶,9:30,4,0,7",
        "Queue,Time,16 mars 2026,17 mars 2026¶Sales,9h00,1,3¶SALES,9h30,2,4",
    ],
)
def test_other_layouts(rows):
    forecast = one(rows)
    assert forecast.start == (MONDAY + "09:00", MONDAY + "09:30", TUESDAY + "09:00", TUESDAY + "09:30")
    assert forecast.volume.tolist() == [1, 2, 3, 4]
    assert forecast.interval_s.tolist() == [1800] * 4


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("AHT (ms)", "245000"),
        ("AHT", "PT4M5S"),
        ("Avg Call Time", "4:05"),
        ("Avg ACD Time,Avg ACW Time", "215,30"),
        ("Minutes per call", "4.083333"),
        ("AHT per half hour", "245"),
        ("Avg Talk,Avg Hold,Avg ACW,Avg Speed of Answer", "200,15,30,99"),
        ("Talk (min),Wrap-up (s)", "3.5,35"),
        ("AHT,Talk time", "4:05,3:00"),
        ("Total talk time,Total ACW time,Answered", "0:30:00,0:02:40,8"),
        ("Nacharbeitszeit,Gesprächszeit", "30,215"),
    ],
)
def test_handle_times(header, cells):
    assert one(f"start,calls,{header}¶09:00,10,{cells}¶09:30,10,{cells}").aht_s.tolist() == [245, 245]


@pytest.mark.parametrize(
    ("rows", "message", "option", "field", "expected"),
    [
        (
            "date,calls¶03/04/2026,1¶04/04/2026,2",
            "row 2.*--date-order",
            {"date_order": "dmy"},
            "elapsed_s",
            [0, 86400],
        ),
        ("start,calls,aht¶9:00,1,4.5¶9:30,1,4", "--aht-unit", {"aht_unit": "m"}, "aht_s", [270, 240]),
        (
            "date,calls,aht¶2026-03-16,1,30¶2026-03-17,1,40",
            "--aht-unit",
            {"aht_unit": "s"},
            "aht_s",
            [30, 40],
        ),
        (
            "start,calls,aht¶9:00,1,4:05:00¶9:30,1,4:10:00",
            "--aht-unit",
            {"aht_unit": "m"},
            "aht_s",
            [245, 250],
        ),
        (
            "start,calls,aht (h:mm:ss)¶9:00,1,.0025¶9:30,1,.005",
            "--aht-unit d",
            {"aht_unit": "d"},
            "aht_s",
            [216, 432],
        ),
        (
            "start,calls,handle time¶9:00,30,6000¶9:30,40,8400",
            "--aht-is",
            {"aht_is": "total"},
            "aht_s",
            [200, 210],
        ),
        (
            "start,calls,aht¶9:00,1,200¶9:30,1,",
            "row 3.*--fill-blanks",
            {"fill_blanks": True},
            "aht_s",
            [200, 200],
        ),
        ("start,calls¶9:00,1¶9:30,", "row 3.*--fill-blanks", {"fill_blanks": True}, "volume", [1, 0]),
        ("start,calls¶9:00,960¶9:30,1.204", "row 3.*--decimal", {"decimal": "comma"}, "volume", [960, 1204]),
        (
            "start,Forecast,Offered¶9:00,1,3¶9:30,2,4",
            "--volume-column",
            {"volume_column": "3"},
            "volume",
            [3, 4],
        ),
        ("9:00,5,240¶9:30,6,240", "--volume-column 2", {"volume_column": 2}, "volume", [5, 6]),
        ("start,calls¶9:00,5", "--row-length", {"row_length": "20m"}, "interval_s", [1200]),
        (
            "start,n¶8:00,1¶9:00,1¶10:00,1¶10:30,1",
            "next",
            {"row_length": "next"},
            "interval_s",
            [3600, 3600, 1800, 1800],
        ),
        (
            "date,period,n¶2026-03-16,2,1¶2026-03-16,3,1",
            "--row-length",
            {"row_length": "30m"},
            "clock_s",
            [1800, 3600],
        ),
        ("date,n¶31-Dec,1¶1-Jan,1", "--first-date", {"first_date": "2026-12-31"}, "elapsed_s", [0, 86400]),
        (
            "start,calls¶2026-10-25 01:00,1¶2026-10-25 02:00,2¶2026-10-25 02:00,3¶2026-10-25 03:00,4",
            "row 4.*--timezone",
            {"timezone": "Europe/Berlin"},
            "elapsed_s",
            [0, 3600, 7200, 10800],
        ),
    ],
)
def test_two_readings_are_refused_with_the_option_that_settles_them(rows, message, option, field, expected):
    with pytest.raises(dynq.InputError, match=message):
        one(rows)
    assert getattr(one(rows, **option), field).tolist() == expected


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("start,calls,aht¶09:00,1,204,240¶09:30,5,240", "row 2: 4 cells"),
        ('start,calls,note¶09:00,1,"oops¶09:30,5,x¶10:00,5,y', "row 2: a quotation mark"),
        ("time,calls¶#REF!,#REF!¶09:30,1¶10:00,2", "row 2"),
        ("time,calls¶09:00,1¶09:30,1¶#REF!,#REF!", "row 4"),
        ("time,calls¶09:00,1¶09:30,2¶,7", "row 4"),
        ("time,calls¶12:00,1¶12:30,2¶1:00,1¶1:30,4", "row 4.*afternoon"),
        ("start,calls¶2026-03-16,9¶2026-03-16 09:00,4¶2026-03-16 09:30,5", "row 2.*no time"),
        ("date,calls¶2026-12-03,1¶13/03/2026,1", "row 2.*swapped"),
        ("date,calls¶2026-02-28,1¶2026-02-30,1", "row 3.*not a date"),
        ("start,calls¶2026-03-16T09:00Z,1¶2026-03-16T09:30,1", "row 3.*no offset"),
        ("from,to,calls¶09:00,10:00,1¶09:30,10:30,1", "row 3.*before the interval before it ends"),
        ("Time,2026-03-16,2026-03-17¶9:00,1,1¶9:30,1,x¶10:00,1,1", "row 3, column '2026-03-17'"),
        ("start,calls¶9:00,2e9¶9:30,1", "row 2.*the most"),
        ("start,calls,aht_s¶9:00,1e8,300¶9:30,1,300", "row 2.*agents busy"),
        ("when,how many,plan_format¶9:00,1,99", "newer dynq"),
        ("start,wait,outcome¶9:00:04,3,answered¶9:00:09,4,answered", "dynq fit"),
        ("date,half hour,calls¶2026-03-16,1,1¶2026-03-16,2,1", "numbers the intervals"),
        ("time,Jan,Feb,Mar¶9:00,1,2,3¶9:30,1,2,3", "'Jan' stands among the days"),
        ("start,calls", "no rows"),
        (" ¶", "empty"),
    ],
)
def test_bad_input_is_named(rows, message):
    with pytest.raises(dynq.InputError, match=message):
        one(rows)


@pytest.mark.parametrize(
    ("rows", "options", "starts"),
    [
        (
            "start,n¶2026-03-16 09:00-05:00,1¶2026-03-16 09:30-05:00,1",
            {},
            [MONDAY + "09:00-05:00", MONDAY + "09:30-05:00"],
        ),
        (
            "start,n¶2026-03-16 09:00-09:30,1¶2026-03-16 09:30-10:00,1",
            {},
            [MONDAY + "09:00", MONDAY + "09:30"],
        ),
        (
            "start,n¶1773651600,1¶1773653400,1",
            {"timezone": "Asia/Tokyo"},
            [MONDAY + "18:00+09:00", MONDAY + "18:30+09:00"],
        ),
        ("start,n¶3/16/2026 23:00,1¶3/17/2026,1", {}, [MONDAY + "23:00", TUESDAY + "00:00"]),
        ("date,time,n¶2026-03-16,23:00,1¶2026-03-16,00:00,1", {}, [MONDAY + "23:00", TUESDAY + "00:00"]),
        ("date,time,n¶2026-03-16,23:00,1¶2026-03-16,24:00,1", {}, [MONDAY + "23:00", TUESDAY + "00:00"]),
        ("day,date,time,n¶Fri,03/04/2026,9am-10am,1", {}, ["2026-04-03T09:00"]),
        ("time,Mon,Tue¶11-12pm,1,1", {"first_date": "2026-03-16"}, [MONDAY + "11:00", TUESDAY + "11:00"]),
        ('Time,AM/PM,n¶="2:00",PM,1¶="2:30",PM,1', {}, ["14:00", "14:30"]),
        ("time,n¶00:00,1¶23:00,1¶01:00,1", {}, ["23:00", "00:00", "01:00"]),
        ("time,n¶10:00,1¶09:00,1¶09:30,1", {}, ["09:00", "09:30", "10:00"]),
        (
            "hour,calls¶" + "¶".join(f"{hour},7" for hour in range(1, 25)),
            {},
            [f"{hour:02}:00" for hour in range(24)],
        ),
    ],
)
def test_times(rows, options, starts):
    assert list(one(rows, **options).start) == starts


def test_calendar_intervals_have_their_true_lengths():
    assert (one("month,applications¶Jan 2028,1¶Feb 2028,1").interval_s / 86400).tolist() == [31, 29]
    spring = one("date,n¶2026-03-29,1¶2026-03-30,1", timezone="Europe/Paris")
    assert (spring.interval_s / 3600).tolist() == [23, 24]


def test_the_summary_states_each_guess_and_skipped_row():
    summary = " ".join(
        dynq.read(file("Week 12¶time,answered,aht¶9:00,1,200¶9:30,1,200¶Total,2,")).attrs["summary"]
    )
    for words in (
        "read as seconds",
        "leaves out those who hung up",
        "row 1 (above the table)",
        "row 5 (totals)",
    ):
        assert words in summary


def test_a_bad_queue_fails_alone():
    rows = "queue,start,calls¶A,9:00,1¶B,9:00,x¶A,9:30,2¶B,9:30,2"
    reading = load(file(rows))
    assert [forecast.queue for forecast in reading.forecasts] == ["A"]
    assert "row 3" in reading.failures["B"]
    with pytest.raises(dynq.InputError, match=r"'B'.*row 3"):
        dynq.read(file(rows))


def test_queues_side_by_side_or_told_apart_by_a_channel():
    rows = "start,North calls,North AHT,South calls,South AHT¶9:00,1,100,3,300¶9:30,2,200,4,400"
    table = dynq.read(file(rows), volume_column=["North calls", "South calls"])
    assert (table.aht_s / table.volume).tolist() == [100] * 4
    table = dynq.read(file("skill,channel,start,n¶A,chat,9:00,1¶A,voice,9:00,2"), row_length="1h")
    assert table.queue.tolist() == ["A / chat", "A / voice"]


def test_columns_that_the_caller_does_not_need_are_not_read():
    rows = "start,calls,aht,agents¶9:00,1,4,2¶9:30,2,x,3"
    forecast = one(rows, interval="1h", ignore_aht=True, ignore_agents=True)
    assert (forecast.volume.tolist(), forecast.aht_s, forecast.carried) == ([3], None, {})
    with pytest.raises(dynq.InputError, match="agents changes within the 1h from 09:00"):
        one(rows, interval="1h", ignore_aht=True)


def test_a_part_of_an_interval_keeps_its_rate():
    forecast = one("start,calls,aht_s¶20:45,1,100¶20:50,3,200¶20:55,0,¶21:00,5,300", interval="15m")
    assert forecast.start == ("20:45", "21:00")
    assert (forecast.volume.tolist(), forecast.interval_s.tolist()) == ([4, 5], [900, 300])
    assert forecast.aht_s.tolist() == [175, 300]
    with pytest.raises(dynq.InputError, match="does not fit"):
        one("start,calls¶9:00,1¶9:30,1", interval="20m")


def test_the_repeated_hour_stays_apart_when_regrouped():
    starts = pd.date_range("2026-10-25 02:00+02:00", periods=4, freq="30min").tz_convert("Europe/Berlin")
    table = dynq.read(pd.Series([1, 2, 3, 4], starts, name="calls"), interval="1h")
    assert table.to_numpy().tolist() == [["2026-10-25T02:00+02:00", 3], ["2026-10-25T02:00+01:00", 7]]


def test_data_frames_are_treated_as_files():
    german = pd.read_csv(FORECASTS / "german-excel.csv", sep=";", encoding="cp1252")
    typed = CLEAN.assign(start=pd.to_datetime(CLEAN.start), aht_s=pd.to_timedelta(CLEAN.aht_s, "s"))
    for frame in (german, typed, typed.set_index("start"), typed.sample(frac=1, random_state=0)):
        assert dynq.read(frame).to_numpy().tolist() == CLEAN.to_numpy().tolist()
    with pytest.raises(dynq.InputError, match="the data frame, row 2, column 'volume'"):
        dynq.read(CLEAN.replace(120.5, np.nan))


def test_a_workbooks_dates_durations_and_sheets():
    rows = [
        ["Date", "Time", "Calls", "AHT"],
        [dt.date(2026, 3, 16), dt.time(23, 30), 1.204, dt.timedelta(seconds=245)],
        [dt.date(2026, 3, 16), dt.timedelta(hours=24), 960, dt.time(0, 4, 10)],
    ]
    expected = [[MONDAY + "23:30", 1.204, 245], [TUESDAY + "00:00", 960, 250]]
    assert dynq.read(workbook(Notes=[["Made by", "Planning"]], Plan=rows)).to_numpy().tolist() == expected
    with pytest.raises(dynq.InputError, match="--sheet 'Old' or 'New'"):
        dynq.read(workbook(Old=rows[:2], New=rows))
    for sheet in ("new", 2):
        assert dynq.read(workbook(Old=rows[:2], New=rows), sheet=sheet).to_numpy().tolist() == expected


def test_input_past_the_limits_is_refused_before_it_is_parsed(tmp_path, monkeypatch):
    with (tmp_path / "vast.csv").open("wb") as vast:
        vast.truncate(limits.MOST_BYTES + 1)
    with pytest.raises(dynq.InputError, match="100,000,000 bytes"):
        dynq.read(tmp_path / "vast.csv")
    with pytest.raises(dynq.InputError, match="1,100,000 rows"):
        dynq.read(file("9:00,1¶" * 1_200_000))
    with pytest.raises(dynq.InputError, match="1,000,000 intervals"):
        one("year,calls¶2026,1¶2027,1", interval="1s")
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "sparse.xlsx")
    with pytest.raises(dynq.InputError, match="20,000,000 cells"):
        dynq.read(tmp_path / "sparse.xlsx")
    with zipfile.ZipFile(tmp_path / "repeated.ods", "w") as archive:
        row = '<table:table-row table:number-rows-repeated="1000000">'
        archive.writestr(
            "content.xml", row + '<table:table-cell office:value-type="float" x-repeated="999"/>'
        )
    with pytest.raises(dynq.InputError, match="20,000,000 cells"):
        dynq.read(tmp_path / "repeated.ods")
    monkeypatch.setattr(workbooks, "MOST_UNPACKED_BYTES", 1000)
    with pytest.raises(dynq.InputError, match="when unpacked"):
        dynq.read(tmp_path / "sparse.xlsx")
