"""Odd dates, past totals and workbooks in a bed study. Each is held against Elm House's clean records."""

import io
import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dynq
from dynq.io.bed_file import load

ELM = Path(__file__).parents[2] / "examples/elm-house"
KEYS = tomllib.loads((ELM / "study.toml").read_text())
STAYS, REFERRALS = ((ELM / name).read_text() for name in ("admissions.csv", "referrals.csv"))
DATES = pd.to_datetime(pd.Series(REFERRALS.split()[2:]), dayfirst=True)
LAST_RESIDENT = "R1522,26/12/2025,"


def files(stays=STAYS, referrals=REFERRALS):
    return {"admissions.csv": stays.encode(), "referrals.csv": referrals.encode()}


def case(stays=STAYS, referrals=REFERRALS, **keys):
    return load(KEYS | keys, files(stays, referrals)).cases["base"]


def figures(found):
    wave = found.arrival_rate
    return wave.mean, wave.trend, wave.amplitude, wave.phase, found.queue().service_rate, found.residents


def only(kept):
    return "Referral date\n" + "".join(DATES[kept].dt.strftime("%d/%m/%Y\n"))


def totals(period="M", form="%Y-%m", header="Month,Referrals"):
    counts = DATES.dt.to_period(period).value_counts()
    counts = counts.reindex(pd.period_range(counts.index.min(), counts.index.max()), fill_value=0)
    return header + "\n" + "".join(f"{when.start_time:{form}},{n}\n" for when, n in counts.items())


def forecast(first, last):
    return "".join(
        f"{year}-{month:02},{10 + month}\n" for year in range(first, last + 1) for month in range(1, 13)
    )


@pytest.fixture(scope="module")
def clean():
    found = case()
    assert found.records.warnings == []
    return figures(found)


@pytest.mark.parametrize(
    "added", ["15/12/2026", "15/12/2015", "20/02/2026", "15/03/2026\n01/01/1970\n03/04/2062\n15/06/2019"]
)
def test_stray_referrals_change_nothing(added, clean):
    found = case(referrals=f"{REFERRALS}{added}\n")
    assert figures(found) == clean
    assert re.match(r"Left out rows? 547 .* of referrals.csv.*arrival_rate.today", *found.records.warnings)


@pytest.mark.parametrize(
    "dates",
    [
        "15/12/2026,",
        "10/02/2026,",
        "15/12/1970,",
        "15/12/1925,20/12/2025",
        "15/12/2015,20/12/2015",
        "15/03/2019,20/04/2019",
    ],
)
def test_a_stray_stay_changes_nothing(dates, clean):
    found = case(f"{STAYS}R9999,{dates}\n")
    assert figures(found) == clean
    assert re.match(r"Left out row 524 .* of admissions.csv", *found.records.warnings)


@pytest.mark.parametrize("planned", ["15/02/2026", "15/12/2026", "15/12/2062"])
def test_someone_with_a_planned_discharge_is_still_there(planned, clean):
    found = case(STAYS.replace(LAST_RESIDENT, LAST_RESIDENT + planned))
    assert figures(found) == clean
    assert re.match(r"The end in row 523 .* only planned", *found.records.warnings)


@pytest.mark.parametrize(
    ("first", "last"),
    [
        ("2023-01-01", "2023-12-31"),
        ("2020-03-01", "2020-12-31"),
        ("2024-04-01", "2024-06-30"),
        ("2025-03-01", "2025-10-31"),
    ],
)
def test_missing_referrals_are_not_a_time_with_no_demand(first, last, clean):
    found = case(referrals=only(~DATES.between(first, last)))
    assert found.arrival_rate.mean == pytest.approx(clean[0], rel=0.06)
    assert re.match(r"referrals.csv has no arrival from .*between rows", *found.records.warnings)


@pytest.mark.parametrize("own", [{}, {"today": "2025-12-31"}])
def test_the_season_starts_today_when_the_referrals_end_in_june(own, clean):
    keys = {"arrival_rate": {"file": "referrals.csv"} | own, "scenario": [{"stay": "300d"}]}
    base, scenario = load(KEYS | keys, files(referrals=only(DATES < "2025-07-01"))).cases.values()
    assert base.arrival_rate.phase == scenario.arrival_rate.phase == pytest.approx(clean[3], abs=0.1)
    assert "ends on 2025-06-20, but today is 2025-12-31" in base.records.warnings[0]


def test_referrals_that_go_on_after_the_stays_are_named():
    later = "".join((DATES[DATES > "2025-01-01"] + pd.Timedelta("365D")).dt.strftime("%d/%m/%Y\n"))
    assert (
        "goes on to 2026-12-26, but today is 2025-12-31"
        in case(referrals=REFERRALS + later).records.warnings[0]
    )


@pytest.mark.parametrize(
    "table",
    [
        totals(),
        totals(form="%b-%y"),
        totals(form="%Y-%m-%d", header="Referral month,Count"),
        totals("D", "%Y-%m-%d", "Date,Referrals"),
        totals("W", "%Y-%m-%d", "Week,Referrals"),
        totals("Q", "%Y-%m-%d", "Quarter,Referrals"),
        totals("Y", "%Y", "Year,Referrals"),
        pd.crosstab(DATES.dt.year.rename("Year"), DATES.dt.strftime("%b")).to_csv(),
    ],
    ids=["months", "names", "count", "days", "weeks", "quarters", "years", "grid"],
)
@pytest.mark.parametrize("stay", [KEYS["stay"], "203d"], ids=["dated", "plain"])
def test_totals_of_the_past_are_fitted_as_their_list_is(table, stay, clean):
    found = case(referrals=table, stay=stay)
    assert figures(found)[:2] == pytest.approx(clean[:2], rel=0.04)
    assert found.records.warnings == []


@pytest.mark.parametrize(
    "table",
    [
        re.sub(r"2023-.*\n", "", totals()),
        re.sub(r"(2023-..),.*", r"\1,0", totals()),
        totals() + re.sub(r",\d+", ",0", forecast(2026, 2026)),
        totals() + "2062-12,9\n",
    ],
    ids=["no rows", "zeros", "zeros to come", "stray"],
)
def test_gaps_and_strays_in_totals(table, clean):
    found = case(referrals=table)
    assert figures(found)[:2] == pytest.approx(clean[:2], rel=0.04)
    assert len(found.records.warnings) == 1


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        ("Month,Referrals\n" + forecast(2026, 2030), {}),
        (totals() + forecast(2026, 2030), {}),
        ("Month,Referrals\n" + forecast(2090, 2094), {"stay": "203d"}),
        (
            "Month,Referrals\n" + forecast(2020, 2024),
            {"arrival_rate": {"file": "referrals.csv", "today": "2019-12-31"}},
        ),
    ],
    ids=["from today", "after its past", "far ahead", "said to be one"],
)
def test_a_forecast_is_used_as_it_stands(table, keys):
    found = case(referrals=table, **keys)
    assert (found.arrival_rate.values[0], found.records.warnings) == (pytest.approx(11 / 31 * 365.25), [])


def test_past_totals_that_repeat_draw_a_warning():
    found = case(referrals=totals(), arrival_rate={"file": "referrals.csv", "repeat": True})
    assert "replayed from 2020-01-01" in found.records.warnings[0]


def test_totals_that_fall_fast_still_run():
    table = "Year,Referrals\n" + "".join(f"{2020 + n},{300 - 50 * n}\n" for n in range(6))
    found = case(referrals=table)
    assert figures(found)[:2] == pytest.approx((50, 0), rel=0.01)
    assert "would die out" in found.records.warnings[0]


def workbook(**sheets):
    content = io.BytesIO()
    with pd.ExcelWriter(content) as writer:
        for name, text in sheets.items():
            pd.read_csv(io.StringIO(text)).to_excel(writer, sheet_name=name, index=False)
    keys = {key: {"file": "home.xlsx"} for key in ("stay", "arrival_rate")}
    return load(KEYS | keys, {"home.xlsx": content.getvalue()}).cases["base"]


@pytest.mark.parametrize(
    "sheets",
    [
        {"Admissions": STAYS, "Referrals": REFERRALS},
        {"Notes": "Note\nFrom the office", "Sheet1": REFERRALS, "Sheet2": STAYS},
        {"Enquiries": REFERRALS.replace("Referral date", "Date"), "Residents": STAYS},
        {"A": STAYS, "B": REFERRALS.replace("Referral date", "Date")},
    ],
    ids=" ".join,
)
def test_each_key_finds_its_sheet(sheets, clean):
    found = workbook(**sheets)
    assert (figures(found), found.records.warnings) == (clean, [])
    assert sum("is read from the sheet" in line for line in found.records.assumptions) == 2


def test_a_sheet_of_totals_is_found_and_a_spare_sheet_is_named(clean):
    found = workbook(Stays=STAYS, Monthly=totals(), Holidays="Date\n2025-01-01\n2025-04-18\n2025-12-25")
    assert found.arrival_rate.mean == pytest.approx(clean[0], rel=0.02)
    assert re.match(r"home.xlsx also has dates on 'Holidays'", *found.records.warnings)


def test_columns_and_keys_with_no_effect_are_named():
    stays = {"file": "admissions.csv", "tail": 2, "timezone": "UTC"}
    said = " ".join(
        case(stay=stays, arrival_rate={"file": "referrals.csv", "duration_unit": "d"}).records.assumptions
    )
    assert re.findall(r"(\S+) is not used", said) == [
        "stay.timezone",
        "stay.tail",
        "arrival_rate.duration_unit",
    ]
    keys = {
        "horizon": "1y",
        "arrival_rate": {"mean": "1/d", "peak": "1mo"},
        "stay": "9d",
        "max_wait": "1d",
        "seed": 1,
    }
    said = " ".join(dynq.beds(keys, "fluid").attrs["summary"])
    assert re.findall(r"(\S+) is not used", said) == ["arrival_rate.peak", "seed"]


def test_a_column_that_is_not_read_is_named():
    stays = "".join(
        f"{line},{'Fee' if n == 0 else 900 + n % 7}\n" for n, line in enumerate(STAYS.splitlines())
    )
    assert re.search(r"Not used: [^.]*'Fee'", " ".join(case(stays).records.assumptions))


@pytest.mark.parametrize(
    ("keys", "warned"), [({"beds": 9}, True), ({"beds": 9, "residents": 0}, False), ({}, False)]
)
def test_beds_with_no_residents_is_in_the_headline(keys, warned):
    table = dynq.beds(
        {"horizon": "1y", "arrival_rate": "1/d", "stay": "9d", "max_wait": "1d"} | keys, "fluid"
    )
    assert table.attrs["summary"][0].endswith("every bed is empty today.") == warned
    assert any("add residents" in line for line in table.attrs["warnings"]) == warned


@pytest.mark.slow
def test_elm_house_needs_59_beds_whatever_strays_it_has(tmp_path):
    stays = STAYS.replace(LAST_RESIDENT, LAST_RESIDENT + "15/06/2026") + "R9999,15/12/2026,\n"
    given = files(stays, REFERRALS + "15/12/2026\n15/12/2015\n")
    table = dynq.beds(KEYS, "exact", report=tmp_path / "elm.html", files=given)
    assert table.attrs["beds"] == 59
    assert np.isin(
        ["523", "524", "547", "548"], re.findall(r"(\d+) \(20", (tmp_path / "elm.html").read_text())
    ).all()
