"""Lists of stays, waits and referrals."""

import numpy as np
import pandas as pd
import pytest

import dynq
from dynq.io import toml
from dynq.io.reader.records import lists_people, read_referrals, read_stays, read_waits

DAY = 86_400
REGISTER = (
    "Name,Date of birth,Referral date,Admission date,Discharge date,Status¶"
    "Max Total,01/02/1940,01/01/2026,11/01/2026,21/01/2026,Discharged¶"
    "Ann,03/04/1941,02/01/2026,04/01/2026,,Current¶"
    "Bo,05/06/1942,03/01/2026,,08/01/2026,Withdrew¶"
    "Cy,07/08/1943,,05/01/2026,03/02/2026,Died¶"
    "Di,09/10/1944,14/01/2026,,,Waiting"
)


def file(rows):
    return rows.replace("¶", "\n").encode()


def days_and_ends(records):
    return list(zip((records.length_s / DAY).tolist(), records.ended.tolist(), strict=True))


@pytest.mark.parametrize(
    "rows",
    [
        "stay,censor¶14,Discharged¶28,Censored¶7,Discharged",
        "LOS (weeks),Still resident¶2,No¶4,Yes¶1,No",
        "id,time,status¶1,14,1¶2,28,0¶3,7,1",
        "Age,Days,Discharged¶80,14,Y¶91,28,N¶85,7,Y",
        "Length of stay¶14¶28+¶7",
        "Nights;Outcome¶14;Own flat¶28;Still here¶7;Died",
        "Admitted,Discharged¶2026-01-01,2026-01-15¶2026-01-04,¶2026-01-25,2026-02-01",
        "Admit date,Discharge date,LOS¶01/01/2026,15/01/2026,14¶04/01/2026,still here,99¶25/01/2026,01/02/2026,7",
        "Aufnahme;Entlassung¶01.01.2026;15.01.2026¶04.01.2026;31.12.9999¶25.01.2026;01.02.2026",
        "Start date,End date¶2026-01-01,2026-01-15¶2026-01-04,N/A¶,¶2026-01-25,2026-02-01",
        "2026-01-01,2026-01-15¶2026-01-04,¶2026-01-25,2026-02-01",
        "Days,uncensored¶14,1¶28,0¶7,1",
        "Name,Days,cens¶Al,14,0¶Bo,28,1¶Max,7,0¶Total,49,1¶Average,16.3,",
        "Inflyttning,Utflyttning¶2026-01-01,2026-01-15¶2026-01-04,¶2026-01-25,2026-02-01",
        "Fecha alta,Fecha baja¶01/01/2026,15/01/2026¶04/01/2026,31/12/2099¶25/01/2026,01/02/2026",
        "Admitted,Discharged¶46023,46037¶46026,¶46047,46054",
        "Admitted,Discharged,Status¶2026-01-01,2026-01-15,Left¶2026-01-04,,Current¶2026-01-25,2026-02-01,Withdrawn",
        "Admitted,End date,Still resident¶2026-01-01,2026-01-15,N¶2026-01-04,2026-02-01,Y¶2026-01-25,2026-02-01,N",
        "Admitted,Funding end,Discharged,Source¶2026-01-01,2027-01-01,2026-01-15,Internal¶"
        "2026-01-04,2027-01-04,TBC,External¶2026-01-25,2027-01-25,2026-02-01,External",
        "Einzug,Auszug,Sterbedatum¶01.01.2026,15.01.2026,¶04.01.2026,,¶25.01.2026,,01.02.2026",
        "Moved in,Moved out,Date of death¶2026-01-01,2026-01-15,2026-01-20¶2026-01-04,,¶2026-01-25,,2026-02-01",
    ],
)
def test_stays_in_any_form(rows):
    assert days_and_ends(read_stays(file(rows))) == [(14, True), (28, False), (7, True)]


def test_one_register_gives_stays_waits_and_referrals():
    assert days_and_ends(read_stays(file(REGISTER))) == [(10, True), (30, False), (29, True)]
    waits = days_and_ends(read_waits(file(REGISTER)))
    assert waits == [(10, False), (2, False), (5, True), (0, False), (20, False)]
    referrals = read_referrals(file(REGISTER))
    assert (pd.DatetimeIndex(referrals.dates).day.tolist(), referrals.are_admissions) == (
        [1, 2, 3, 5, 14],
        False,
    )


def test_today_counts_open_stays_further_and_planned_discharges_as_open():
    rows = file("Admitted,Discharged¶2026-01-01,2026-01-15¶2026-01-04,¶2026-01-25,2026-03-01")
    assert days_and_ends(read_stays(rows, today="2026-02-03")) == [(14, True), (30, False), (9, False)]


@pytest.mark.parametrize(
    "rows",
    [
        "Days waited,Outcome¶10,Admitted¶20,Went elsewhere¶30,Still waiting¶40,Died",
        "Days,Gave up¶10,0¶20,1¶30,0¶40,1",
        "Date added,Date removed,Outcome¶2026-01-01,2026-01-11,Admitted¶2026-01-01,2026-01-21,Cancelled¶"
        "2026-01-11,,Waiting¶2026-01-01,2026-02-10,Died",
    ],
)
def test_a_waiting_list_ends_only_for_those_who_gave_up(rows):
    assert days_and_ends(read_waits(file(rows))) == [(10, False), (20, True), (30, False), (40, True)]


def test_a_mark_that_is_not_known_is_refused_by_its_key():
    rows = file("stay,status¶14,D¶28,R")
    with (
        pytest.raises(dynq.InputError, match=r"'D'.*'R'.*stay\.unfinished_as") as refusal,
        toml.options_as_keys("stay"),
    ):
        read_stays(rows)
    assert "--" not in str(refusal.value)
    assert days_and_ends(read_stays(rows, unfinished_as="R")) == [(14, True), (28, False)]
    assert (
        toml.as_keys("Give --date-order dmy or --fill-blanks to", "a")
        == 'Give a.date_order = "dmy" or a.fill_blanks = true to'
    )


@pytest.mark.parametrize(
    ("rows", "people"),
    [
        ("Referral date¶2026-01-05¶2026-01-05¶2026-01-09", True),
        ("2026-01-05¶2026-01-05¶2026-01-09", True),
        ("Referral no,Date,Age¶71,2026-01-05,80¶72,2026-01-05,91¶73,2026-01-09,85", True),
        ("Room,Admission date¶4,2026-01-05¶9,2026-01-05¶2,2026-01-09", True),
        ("Month,Referrals¶Jan-23,4¶Feb-23,9", False),
        ("Month,No. referrals¶Jan-23,4¶Feb-23,9", False),
        ("date,n¶2026-01-05,4¶2026-01-06,9¶2026-01-07,2", False),
        ("Year,Jan,Feb,Mar¶2023,1,2,3", False),
    ],
)
def test_a_list_of_people_is_told_from_a_forecast(rows, people):
    assert lists_people(file(rows)) == people
    if people:
        assert pd.DatetimeIndex(read_referrals(file(rows)).dates).day.tolist() == [5, 5, 9]


def test_a_log_of_calls_lists_people():
    assert lists_people(file("date,entry,priority,ser_time¶990201,7:02:47,0,166¶990201,7:31:45,2,5"))


def test_residents_who_were_there_as_the_records_began_bias_neither_stays_nor_demand():
    random = np.random.default_rng(0)
    admitted = np.sort(random.integers(-3000, 700, 3700))
    left = admitted + random.exponential(300, len(admitted)).round().astype(int)
    admitted, left = admitted[left >= 0], left[left >= 0]
    first = pd.Timestamp("2024-01-01")
    register = pd.DataFrame(
        {
            "Admitted": first + pd.to_timedelta(admitted, "D"),
            "Discharged": (first + pd.to_timedelta(left, "D")).where(left < 700),
        }
    )
    assert len(read_referrals(register).dates) == (admitted >= 0).sum()
    table = dynq.fit(register, "1mo")
    assert (table.start[0], table.volume.sum()) == ("2024-01-01T00:00", (admitted >= 0).sum())
    assert table.aht_s[0] / DAY == pytest.approx(300, rel=0.08)


def test_two_days_of_leaving_are_refused_until_one_is_named():
    rows = file(
        "Admitted,Left ward,Left hospital¶2026-01-01,2026-01-15,2026-01-20¶2026-01-04,2026-01-11,2026-01-11"
    )
    with pytest.raises(dynq.InputError, match="--end-column"):
        read_stays(rows)
    assert days_and_ends(read_stays(rows, end_column="Left ward")) == [(14, True), (7, True)]


def test_a_mistyped_year_does_not_become_today():
    ended = "¶".join(f"2026-01-{day:02},2026-02-{day:02}" for day in range(1, 26))
    rows = file(f"Admitted,Discharged¶{ended}¶2026-02-01,2062-02-10¶2026-02-15,")
    stays = read_stays(rows)
    assert days_and_ends(stays)[-2:] == [(24, False), (10, False)]
    assert any("row 27 (2062-02-10)" in line for line in stays.warnings)
    assert days_and_ends(read_stays(rows, today="2026-02-25"))[-2:] == [(24, False), (10, False)]


def test_a_stay_with_no_length_is_left_out_with_a_note():
    stays = read_stays(file("Days,Ended¶14,Y¶,Y¶7,Y"))
    assert days_and_ends(stays) == [(14, True), (7, True)]
    assert "The mean stay leaves out 1 row with no stay given." in stays.assumptions
