"""A bed study's keys that name records, and the guard on reading files."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dynq
from dynq.io.bed_file import load
from dynq.schema.beds import BedKeys, DemandKeys
from dynq.schema.option import declared

ROOT = Path(__file__).parents[2]
ELM = ROOT / "examples/elm-house"
KEYS = {
    "horizon": "1000d",
    "arrival_rate": "1/d",
    "stay": {"file": "stays.csv"},
    "max_lost": "5%",
    "patience": "5d",
}
# Half end at 10 days. Of the rest, half end at 30 and half are still there at 40.
STAYS = pd.DataFrame({"stay": [10, 10, 30, 40] * 50, "status": (["Discharged"] * 3 + ["Censored"]) * 50})


def test_the_tutorials_records_give_back_what_made_them():
    """docs/scripts/admissions.py drew them with a mean stay of 208 days, and 110 referrals a year."""
    (case,) = load(ELM / "study.toml").cases.values()
    assert 365.25 / case.queue().service_rate == pytest.approx(208, rel=0.1)
    wave = case.arrival_rate
    assert (wave.mean, wave.trend, wave.amplitude) == pytest.approx((110, 5.5, 25), rel=0.15)
    assert abs(wave.phase % (2 * np.pi) - 1.3) < 0.6  # The peak is in the middle of January.
    still_there = pd.read_csv(ELM / "admissions.csv").query("Discharged.isna()")
    ages = pd.Timestamp("2025-12-31") - pd.to_datetime(still_there["Admitted"], dayfirst=True)
    assert case.residents == 44
    assert sorted(case.records.ages) == pytest.approx(sorted(ages.dt.total_seconds()), abs=86_400)


def test_a_scenario_keeps_what_the_records_said():
    keys = KEYS | {"stay": {"file": str(ELM / "admissions.csv")}, "scenario": [{"stay": "300d"}]}
    base, longer = load(keys).cases.values()
    assert longer.queue().service_rate == pytest.approx(1 / 300)
    assert (longer.stay_distribution, longer.residents) == (base.stay_distribution, 44)
    assert longer.records.ages is base.records.ages


def test_admissions_understate_demand():
    (case,) = load(
        KEYS | {"arrival_rate": {"file": "admissions.csv", "trend": "0%/year"}, "stay": "200d"}, ELM
    ).cases.values()
    assert case.arrival_rate.trend == 0
    assert "the true demand is higher" in case.records.warnings[0]


def test_the_tail_moves_the_answer():
    table = dynq.beds(KEYS | {"runs": 80}, "simulation", "tails", files={"stays.csv": STAYS})
    # The area under the curve is 22.5 days, and the rest is the tail.
    assert (table["stay_days"] - 22.5).tolist() == pytest.approx(
        (table["stay_days"][1] - 22.5) * table["tail"]
    )
    assert table["best_beds"].is_monotonic_increasing
    assert table["best_beds"][0] < table.attrs["beds"] < table["best_beds"][2]
    assert any("lies beyond what the records show" in line for line in table.attrs["summary"])


def test_patience_comes_from_a_waiting_list():
    random = np.random.default_rng(0)
    patience, offer = random.exponential(20, 2000), random.exponential(40, 2000)
    waits = pd.DataFrame(
        {
            "days waited": np.minimum(patience, offer),
            "outcome": np.where(patience < offer, "Withdrew", "Admitted"),
        }
    )
    (case,) = load(KEYS | {"stay": "9d", "patience": {"file": "list"}}, {"list": waits}).cases.values()
    assert 1 / case.queue().abandon_rate == pytest.approx(20, rel=0.08)


def test_a_wards_demand_keeps_its_weekdays():
    days = pd.bdate_range("2025-01-06", "2025-06-27").repeat(7)  # To a Friday.
    files = {"list": pd.DataFrame({"referral date": days})}
    (case,) = load(KEYS | {"stay": "4d", "arrival_rate": {"file": "list"}}, files).cases.values()
    assert case.arrival_rate.values[:8] == pytest.approx([0, 0, 7, 7, 7, 7, 7, 0], rel=0.02)


def test_a_message_names_the_key_and_no_flag():
    unclear = b"admitted,discharged\n01/02/2024,03/04/2024\n02/03/2024,05/06/2024\n04/05/2024,\n"
    with pytest.raises(dynq.InputError, match=r"stay\.date_order") as refusal:
        load(KEYS, {"stays.csv": unclear})
    assert "--" not in str(refusal.value)
    assert "date_order" in refusal.value.choices


@pytest.mark.parametrize("key", ["stay", "patience", "arrival_rate", "arrival_rate.repeat", "scenario"])
def test_given_files_are_the_only_ones_read(key, tmp_path):
    STAYS.to_csv(path := tmp_path / "stays.csv", index=False)
    named = {"file": str(path)}
    changes = {
        "arrival_rate.repeat": {"arrival_rate": named | {"repeat": True}},
        "scenario": {"scenario": [{"stay": named}]},
    }
    with pytest.raises(dynq.InputError, match="was not given with the study"):
        dynq.beds(KEYS | {"stay": "9d"} | changes.get(key, {key: named}), files={})


def test_a_study_in_memory_reads_no_file(tmp_path, monkeypatch):
    STAYS.to_csv(tmp_path / "stays.csv", index=False)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(dynq.InputError, match="was not given with the study"):
        dynq.beds(b'horizon = "1y"\narrival_rate = "1/d"\nstay.file = "stays.csv"\nmax_lost = "5%"')


def test_a_form_of_every_declared_key_is_read_and_documented():
    form = {name: option.example or True for name, option in declared(BedKeys).items()}
    form |= {f"arrival_rate.{name}": option.example for name, option in declared(DemandKeys).items()}
    (case,) = load(form | {"step": ""}).cases.values()
    assert (case.beds, case.arrival_rate.trend, case.admitted_within.share) == pytest.approx((80, 3.24, 0.9))
    documented = re.findall(r"^\| `([\w.]+) = ", (ROOT / "docs/beds.md").read_text("utf-8"), re.MULTILINE)
    assert set(form) <= set(documented)
