"""Blocks, titles, months and what only a workbook knows."""

import datetime as dt
import io
import pickle
import zipfile

import openpyxl
import pandas as pd
import pytest
from odf import opendocument, table, text

import dynq
from dynq.io.files import Upload
from dynq.io.reader import load

DAYS = "2026-05-18,2026-05-19"
CALLS, AHT = "09:00,1,3¶09:30,2,4", "09:00,201,203¶09:30,202,204"
STARTS = [f"2026-05-{day}T09:{minute}" for day in (18, 19) for minute in ("00", "30")]


def read(rows, **options):
    return dynq.read(rows.replace("¶", "\n").encode(), **options)


def saved(book):
    book.save(content := io.BytesIO())
    return content.getvalue()


def sheet_of(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book, book.active


@pytest.mark.parametrize(
    "rows",
    [
        f"AHT (s)¶Time,{DAYS}¶{AHT}¶¶Forecast volume by time of day¶Time,{DAYS}¶{CALLS}¶Total,3,7",
        f"Calls,{DAYS}¶{CALLS}¶AHT,{DAYS}¶09:00,3:21,3:23¶09:30,3:22,3:24¶Service level,{DAYS}¶"
        "09:00,80%,80%¶09:30,80%,80%",
        f"Time,{DAYS},Total¶Calls offered¶09:00,1,3,4¶09:30,2,4,6¶Average handle time¶09:00,201,203,9¶09:30,202,204,9",
        f"Calls¶Time,46160,46161¶{CALLS}¶AHT¶Time,46160,46161¶{AHT}",
        "Time,Calls,AHT¶-- Forecast for 18 May 2026 --¶09:00,1,201¶09:30,2,202¶-- Forecast for 19 May 2026 --¶"
        "09:00,3,203¶09:30,4,204",
        "Date,Time,Calls,AHT¶2026-05-18,,,¶,09:00,1,201¶,09:30,2,202¶2026-05-19,,,¶,09:00,3,203¶,09:30,4,204",
        "Date,Time,Calls,AHT¶051826,09:00,1,201¶051826,09:30,2,202¶051926,09:00,3,203¶051926,09:30,4,204",
        "Anrufe¶Datum;09:00;09:30¶18.05.2026;1;2¶19.05.2026;3;4¶¶Bearbeitungszeit (Sek.)¶Datum;09:00;09:30¶"
        "18.05.2026;201;202¶19.05.2026;203;204",
        "Calls¶Time,2026-05-18¶09:00,1¶09:30,2¶AHT¶Time,2026-05-18¶09:00,201¶09:30,202¶"
        "Calls¶Time,2026-05-19¶09:00,3¶09:30,4¶AHT¶Time,2026-05-19¶09:00,203¶09:30,204",
        "Time,Calls,AHT¶Monday 18 May 2026¶09:00,1,201¶09:30,2,202¶Tuesday 19 May 2026¶09:00,3,203¶09:30,4,204",
        "Report¶Date:,18/05/2026¶Time,Calls,AHT¶09:00,1,201¶09:30,2,202¶Total,3,¶¶"
        "Date:,19/05/2026¶Time,Calls,AHT¶09:00,3,203¶09:30,4,204¶Total,7,",
        "Start,Calls¶2026-05-18 09:00,1¶2026-05-18 09:30,2¶2026-05-19 09:00,3¶2026-05-19 09:30,4¶¶"
        "Start,AHT¶2026-05-18 09:00,201¶2026-05-18 09:30,202¶2026-05-19 09:00,203¶2026-05-19 09:30,204",
        "Date,Time,Calls,AHT (m.ss)¶18052026,09:00,1,3.21¶18052026,09:30,2,3.22¶"
        "19052026,09:00,3,3.23¶19052026,09:30,4,3.24",
        "Start,Calls,AHT,Queue¶05182026 09:00,1,201,0:10¶05182026 09:30,2,202,0:25¶05192026 09:00,3,203,0:00¶"
        "05192026 09:30,4,204,0:10",
    ],
)
def test_blocks_and_headings(rows):
    found = read(rows)
    assert found.to_numpy().tolist() == [[start, n, 200 + n] for n, start in enumerate(STARTS, 1)]


def test_blocks_may_be_weeks_of_different_widths_or_queues():
    weeks = read(f"Week 21¶Time,2026-05-22¶09:00,5¶09:30,6¶¶Week 22¶Time,2026-05-25,2026-05-26¶{CALLS}")
    assert (weeks.volume.tolist(), "queue" in weeks) == ([5, 6, 1, 2, 3, 4], False)
    for rows in (
        f"Sales¶Time,{DAYS}¶{CALLS}¶Support¶Time,{DAYS}¶{CALLS}",
        "Time,Calls¶Sales¶9:00,1¶9:30,2¶Support¶9:00,1¶9:30,2",
    ):
        assert read(rows).queue.unique().tolist() == ["Sales", "Support"]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (f"Call centre: agents required¶Time,{DAYS}¶{CALLS}", "holds agents"),
        (f"Minutes per call¶Time,{DAYS}¶{CALLS}", "holds handle times"),
        (f"FTE¶Time,{DAYS}¶{CALLS}", "holds agents"),
        (f"TMO,{DAYS}¶{AHT}", "holds handle times"),
        (f"Occupancy¶Week 21¶Time,{DAYS}¶{CALLS}", "holds another measure"),
        ("Average handle time¶Time,Value¶9:00,200¶9:30,210", "holds handle times"),
    ],
)
def test_figures_that_a_title_says_are_no_volumes_are_refused_until_the_user_says_so(rows, words):
    with pytest.raises(dynq.InputError, match=words) as refusal:
        read(rows)
    assert len(read(rows, **{option: values[0] for option, values in refusal.value.choices.items()})) >= 2


@pytest.mark.parametrize(
    "title", ["Call volume for staffing", "Customer service forecast", "Calls and AHT", "Q2"]
)
def test_other_titles_leave_a_grid_as_volumes(title):
    assert read(f"{title}¶Time,{DAYS}¶{CALLS}").volume.tolist() == [1, 2, 3, 4]


def test_sheets_named_for_their_figures_are_joined_and_never_taken_for_volumes():
    header = ["Time", dt.date(2026, 5, 18), dt.date(2026, 5, 19)]
    book, calls = sheet_of([header, ["09:00", 1, 3], ["09:30", 2, 4]])
    calls.title, aht = "Calls", book.create_sheet("AHT (min)")
    for row in (header, ["09:00", 1, 3], ["09:30", 2, 4]):
        aht.append(row)
    assert dynq.read(saved(book)).aht_s.tolist() == [60, 120, 180, 240]
    with pytest.raises(dynq.InputError, match="holds handle times"):
        dynq.read(saved(book), sheet=2)


@pytest.mark.parametrize(
    "months",
    [
        "Nov-23 Dec-23 Jan-24 Feb-24",
        "11/23 12/23 01/24 02/24",
        "11/2023 12/2023 1/2024 2/2024",
        "Nov'23 Dec'23 Jan'24 Feb'24",
        "2023M11 2023M12 2024M01 2024M02",
        "202311 202312 202401 202402",
        "30/11/2023 31/12/2023 31/01/2024 29/02/2024",
        "2023-11-15 2023-12-15 2024-01-15 2024-02-15",
    ],
)
def test_monthly_rows_last_their_months(months):
    title = "Month" if months[:6].isdecimal() else "Period"
    found = read(f"{title},Referrals per month¶" + "¶".join(f"{month},9" for month in months.split()))
    assert found.start.str[:10].tolist() == ["2023-11-01", "2023-12-01", "2024-01-01", "2024-02-01"]
    assert ((found.interval_s / 86400).tolist(), found.volume.tolist()) == ([30, 31, 31, 29], [9] * 4)


@pytest.mark.parametrize(
    ("rows", "options", "first", "days"),
    [
        ("Year,Jan,Feb,Mar,Total¶2023,1,2,3,6", {}, "2023-01-01", [31, 28, 31]),
        ("Quarter,Admissions¶Q4 2023,1¶Q1 2024,2", {}, "2023-10-01", [92, 91]),
        ("date,n¶2023-03-31,1¶2023-06-30,2", {}, "2023-01-01", [90, 91]),
        ("Week ending,Referrals¶2026-05-17,1¶2026-05-24,2", {}, "2026-05-11", [7, 7]),
        ("date,n¶2023-01-31,1¶2023-02-28,2", {"row_length": "1d"}, "2023-01-31", [1, 1]),
        ("date,n¶Jan-30,1¶Jan-31,2¶Feb-01,3", {"first_date": "2026-01-30"}, "2026-01-30", [1, 1, 1]),
        ("date,n¶Jan-23,1¶Feb-23,2", {"first_date": "2026-01-01"}, "2023-01-01", [31, 28]),
    ],
)
def test_other_periods_of_the_calendar(rows, options, first, days):
    found = read(rows, **options)
    assert (found.start[0][:10], (found.interval_s / 86400).tolist()) == (first, days)


def test_a_blank_among_settings_never_becomes_a_default():
    rows = "Time,Calls,Shrinkage¶9:00,1,30%¶9:30,1,¶10:00,1,20%"
    with pytest.raises(dynq.InputError, match=r"row 3.*--fill-blanks"):
        read(rows)
    assert read(rows, fill_blanks=True).shrinkage.tolist() == [0.3, 0.3, 0.2]
    with pytest.raises(dynq.InputError, match="a fraction or a percentage"):
        read("Time,Calls,Shrinkage¶9:00,1,30¶9:30,1,0.3")


def test_merged_cells_hold_for_all_their_rows_but_a_merged_volume_is_in_doubt():
    book, sheet = sheet_of(
        [["Queue", "Time", "Calls", "AHT"], ["A", "9:00", 1, 200], [None, "9:30", 2], ["A", "10:00", 3, 300]]
    )
    sheet.merge_cells("A2:A3"), sheet.merge_cells("D2:D3")
    sheet.row_dimensions[3].hidden = True
    found = dynq.read(saved(book))
    assert found.aht_s.tolist() == [200, 200, 300]
    assert "Hidden rows are read like the others: row 3." in found.attrs["assumptions"]
    sheet.merge_cells("C2:C3")
    with pytest.raises(dynq.InputError, match=r"row 2.*merged"):
        dynq.read(saved(book), fill_blanks=True)


def test_an_open_document_has_merged_cells_and_hidden_rows_too():
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Plan & more")
    for n, values in enumerate([["Time", "Calls", "Shrinkage"], ["9:00", "1", "30%"], ["9:30", "2"]]):
        sheet.addElement(row := table.TableRow(visibility="collapse" if n == 2 else "visible"))
        for value in values:
            spanned = {"numberrowsspanned": 2} if value == "30%" else {}
            row.addElement(cell := table.TableCell(valuetype="string", **spanned))
            cell.addElement(text.P(text=value))
    row.addElement(table.CoveredTableCell())
    book.spreadsheet.addElement(sheet)
    found = dynq.read(saved(book))
    assert (found.shrinkage.tolist(), "row 3" in found.attrs["assumptions"][0]) == ([0.3, 0.3], True)


def rewritten(content, old, new):
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(copy := io.BytesIO(), "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return copy.getvalue()


def test_formulas_are_read_only_once_they_have_been_worked_out():
    content = saved(sheet_of([["Time", "Calls"], ["9:00", "=1+1"], ["9:30", "=1+1"]])[0])
    assert dynq.read(rewritten(content, b"<v />", b"<v>2</v>")).volume.tolist() == [2, 2]
    for unworked in (content, rewritten(content, b"<v />", b"<v>0</v>")):
        with pytest.raises(dynq.InputError, match="a formula with no value"):
            dynq.read(unworked)


def test_dates_that_lost_their_format_count_from_the_workbooks_own_day():
    book, _ = sheet_of([["Date", "Calls"], [44698, 1], [44699, 2]])
    book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
    assert dynq.read(saved(book)).start[0] == "2026-05-18T00:00"


def test_a_refusal_names_every_cause_and_its_choices_settle_it():
    rows = "date,time,north,south,aht¶03/04/2026,9:00,1,2,4.5¶03/04/2026,9:30,1,2,4"
    with pytest.raises(dynq.InputError, match=r"(?s)--date-order.*--volume-column.*--aht-unit") as refusal:
        read(rows)
    choices = pickle.loads(pickle.dumps(refusal.value)).choices
    assert choices == {
        "date_order": ("dmy", "mdy"),
        "volume_column": ("north", "south"),
        "aht_unit": ("s", "m"),
    }
    found = read(rows, **{option: values[-1] for option, values in choices.items()})
    assert found.iloc[0].tolist() == ["2026-03-04T09:00", 2, 270]
    with pytest.raises(dynq.InputError, match=r"(?s)--date-order.*Also.*row 3.*negative"):
        read("date,time,calls¶03/04/2026,9:00,1¶03/04/2026,9:30,-1")


def test_an_option_that_matches_nothing_is_an_error():
    with pytest.raises(dynq.InputError, match="no handle times for --aht-unit"):
        read("time,calls¶9:00,1¶9:30,2", aht_unit="m")


def test_an_upload_is_known_by_its_name_and_can_be_read_again():
    content = b"time,calls\n9:00,1\n9:30,x\n"
    stream = io.BytesIO(content)
    stream.name = "C:\\plans\\may.csv"
    for source in (Upload("may.csv", content), stream, stream):
        with pytest.raises(dynq.InputError, match=r"^may\.csv, row 3"):
            dynq.read(source)


def test_the_rows_of_teams_are_set_apart_from_those_of_queues():
    plan = pd.DataFrame(
        {
            "queue": ["A", "A", None, None],
            "team": [None, None, "Both", "Both"],
            "start": ["09:00", "09:30"] * 2,
            "volume": [1, 2, None, None],
            "agents": [None, None, 3, 4],
        }
    )
    reading = load(plan, queue="A")
    (queue,), (team,) = reading.forecasts, reading.teams
    assert (queue.volume.tolist(), queue.carried) == ([1, 2], {})
    assert (team.queue, team.carried["agents"].tolist()) == ("Both", [3, 4])


@pytest.mark.parametrize(
    "rows",
    [
        f"Week of 18 May 2026¶Time,Mon,Tue¶{CALLS}¶Week of 25 May 2026¶Time,Mon,Tue¶{CALLS}",
        f"Week of 18 May 2026¶Time,{DAYS}¶{CALLS}¶Week of 25 May 2026¶Time,2026-05-25,2026-05-26¶{CALLS}",
        "Week of 18 May 2026¶Date,09:00,09:30¶2026-05-18,1,2¶2026-05-19,3,4¶"
        "Week of 25 May 2026¶Date,09:00,09:30¶2026-05-25,1,2¶2026-05-26,3,4",
        "".join(
            f"2026-05-{day},Calls¶09:00,{n}¶09:30,{n + 1}¶" for day, n in [(18, 1), (19, 3), (25, 1), (26, 3)]
        ),
    ],
)
def test_a_heading_dates_only_what_has_no_date_of_its_own(rows):
    found = read(rows)
    assert (found.start[::2].str[8:10].tolist(), found.volume.tolist()) == (
        ["18", "19", "25", "26"],
        [1, 2, 3, 4] * 2,
    )


def test_a_name_like_a_total_is_no_sum_of_the_others_where_nobody_calls():
    assert read("queue,start,calls¶a,9:00,0¶b,9:00,0¶all-round,9:00,0", row_length="1h").queue.nunique() == 3


@pytest.mark.parametrize(
    "title", ["Rota", "Heads required", "Beds occupied", "Average wait", "Seconds per call"]
)
def test_a_grid_of_something_else_has_no_volume(title):
    with pytest.raises(dynq.InputError, match="--grid-is volume"):
        read(f"{title}¶Time,{DAYS}¶{CALLS}")


def test_a_title_that_names_no_figures_gets_a_note():
    found = read(f"North office¶Time,{DAYS}¶{CALLS}")
    assert found.volume.tolist() == [1, 2, 3, 4]
    assert any("'North office' does not say" in line for line in found.attrs["summary"])


def test_a_row_for_each_measure_is_no_second_queue():
    found = read("Time,Measure,Value¶09:00,Calls,1¶09:00,AHT,201¶09:30,Calls,2¶09:30,AHT,202")
    assert (found.volume.tolist(), found.aht_s.tolist()) == ([1, 2], [201, 202])


@pytest.mark.parametrize("months", ["1/1/2023 2/1/2023", "01/01/2023 01/02/2023", "44957 44985"])
def test_months_under_their_header_need_no_order(months):
    found = read("Month,Referrals¶{},9¶{},8".format(*months.split()))
    assert (found.interval_s / 86_400).tolist() == [31, 28]


def test_grids_side_by_side_share_their_times():
    found = read(f"Calls,,,,AHT,,¶Time,{DAYS},,Time,{DAYS}¶09:00,1,3,,09:00,201,203¶09:30,2,4,,09:30,202,204")
    assert (found.start.tolist(), found.volume.tolist()) == (STARTS, [1, 2, 3, 4])
    assert found.aht_s.tolist() == [201, 202, 203, 204]
