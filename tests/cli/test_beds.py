import io
from pathlib import Path

import pandas as pd
import pytest

import dynq
from dynq.io import bed_file as settings

SHIPPED = Path(__file__).parents[2] / "control/nursing-home.toml"
# The first row of the reference, as a home would write it.
HOME = {
    "horizon": "5y",
    "step": "1y",
    "arrival_rate": {"mean": "5/month", "amplitude": "30%", "period": "1y", "peak": "3mo"},
    "stay": "18 months",
    "patience": "2mo",
    "residents": 80,
    "revenue_per_stay": 135_000,
    "cost_per_bed": "5200/month",
}


def changed(**changes):
    return {key: value for key, value in (HOME | changes).items() if value is not None}


def test_the_whole_study(run, tmp_path):
    (tmp_path / "home.toml").write_text(
        """
        horizon = "5y"
        step = "1y"
        arrival_rate = { mean = "5/month", amplitude = "30%", period = "1y", peak = "3mo" }
        stay = "18 months"
        patience = "2mo"
        residents = 80
        revenue_per_stay = 135_000
        cost_per_bed = "5200/month"
        max_lost = "10%"
        [[scenario]]
        name = "$dearer$"
        cost_per_bed = "5500/month"
        """
    )
    text = run(
        "beds", tmp_path / "home.toml", "--method", "fluid,exact", "--plot", tmp_path / "home.svg"
    ).stdout
    rows = [line.split() for line in text.splitlines()]
    assert ["fluid", "87.46"] in [row[:2] for row in rows]
    assert ["83", "0", "no", "most"] in [[*row[:1], *row[2:3], *row[9:11]] for row in rows]
    assert "Choose 86 beds: the most profitable number within the limits" in text
    assert "overstates the profit by 13.4%" in text
    # 1% of the cost of 83 beds for 60 months.
    assert ["1%", "more", "cost", "-258,960"] in [row[:3] + row[4:] for row in rows]
    assert "$dearer$" in text
    assert "<svg" in (tmp_path / "home.svg").read_text("utf-8")


def test_the_shipped_study_writes_a_table(run):
    result = run("beds", SHIPPED, "--method", "fluid", "--table", "scenarios", "-o", "-")
    table = pd.read_csv(io.StringIO(result.stdout))
    assert result.stderr.startswith("Choose 123 beds")
    assert "Warning: The method fluid takes stays and patience to be exponential" in result.stderr
    assert table["scenario"].nunique() == 4
    assert list(table["regret"] == 0) == list(table["beds"] == table["best_beds"])
    assert table["regret"].min() == 0


def test_the_tutorial_shows_its_own_study():
    """tests/test_docs.py runs its commands."""
    root = SHIPPED.parents[1]
    shown = (root / "docs/beds-tutorial.md").read_text("utf-8").split("```toml\n")[1].split("```")[0]
    assert shown in (root / "examples/elm-house/study.toml").read_text("utf-8")


def test_revenue_by_the_day_is_revenue_by_the_stay():
    by_day = changed(revenue_per_stay=None, revenue_per_resident="7500/month")
    first, second = (dynq.beds(keys, "fluid", "methods").iloc[0] for keys in (HOME, by_day))
    assert (first["beds"], first["profit"]) == pytest.approx((87.461, 1.13232e7), rel=1e-5)
    assert (second["beds"], second["profit"]) == pytest.approx((first["beds"], first["profit"]))


def test_periods_add_up_to_the_horizon():
    whole, periods = (dynq.beds(HOME, "fluid", table) for table in ("beds", "time"))
    assert list(periods.groupby("beds")["profit"].sum()) == pytest.approx(list(whole["profit"]))
    assert list(periods["end"][:5]) == [1, 2, 3, 4, 5]
    # Little's law, at the five applications a month.
    assert list(whole["wait_days"]) == pytest.approx(list(whole["waiting"] / 5 * 30.4375), rel=0.02, abs=1e-3)


def test_a_home_that_cannot_pay_is_told_so():
    summary = dynq.beds(changed(cost_per_bed="8000/month"), "fluid").attrs["summary"]
    assert summary[0].startswith("Plan no beds")
    assert any("w < rμ fails" in line for line in summary)


def test_prices_may_have_a_currency_but_no_doubtful_mark():
    keys = changed(revenue_per_resident="£1,820 per resident per week", cost_per_bed="190 EUR per bed day")
    (case,) = settings.load(keys).cases.values()
    assert (case.revenue_per_resident, case.cost_per_bed) == pytest.approx((260 * 365.25, 190 * 365.25))
    for price, cause in {"€1.330/week": "may mark thousands", "€1,330/week": "no marks"}.items():
        with pytest.raises(dynq.InputError, match=cause):
            settings.load(changed(cost_per_bed=price))


def test_a_file_written_as_a_plain_value_gets_its_remedy():
    with pytest.raises(dynq.InputError, match=r'stay = \{ file = "stays\.csv" \}'):
        settings.load(changed(stay="stays.csv"))


def test_rates_are_read_as_people_write_them():
    keys = changed(arrival_rate="108/yr", revenue_per_resident="260/night", cost_per_bed="1330 per week")
    (case,) = settings.load(keys).cases.values()
    assert (case.arrival_rate, case.revenue_per_resident, case.cost_per_bed) == pytest.approx(
        (108, 260 * 365.25, 190 * 365.25)
    )


def test_a_quarter_is_three_months():
    (case,) = settings.load(changed(arrival_rate="27/quarter")).cases.values()
    assert case.arrival_rate == pytest.approx(108)


def test_a_scenario_changes_only_what_it_names():
    changes = [{"demand_change": "+10%", "service_rate": "1/y"}, {"arrival_rate": {"trend": "5%/y"}}]
    base, more, growing = settings.load(changed(scenario=changes)).cases.values()
    assert (more.arrival_rate.mean, more.arrival_rate.amplitude) == pytest.approx((66, 19.8))
    assert (more.queue().service_rate, more.queue().abandon_rate) == pytest.approx((1, 6))
    assert (growing.arrival_rate.trend, growing.arrival_rate.phase) == pytest.approx(
        (3, base.arrival_rate.phase)
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stay": None}, "stay is missing"),
        ({"stay": "18m"}, "stay: write 18mo for months"),
        ({"stay": 302}, "stay is 302, with no unit"),
        ({"stay": {"starts": [0, "1y"], "values": ["1y", "2y"]}}, "stay cannot change"),
        ({"cost_per_bed": None}, "cost_per_bed is missing"),
        ({"cost_per_bed": 0}, "cost_per_bed is 0"),
        ({"cost_per_bed": "5,200/month"}, "cost_per_bed holds '5,200'"),
        ({"cost": 1}, "Did you mean cost_per_bed"),
        ({"revenue_per_stay": None}, "revenue_per_resident is missing"),
        ({"revenue_per_stay": -1}, "revenue_per_stay is -1"),
        ({"residents": 2.5}, "residents is 2.5"),
        ({"max_lost": 5}, "max_lost 5 has no percent sign"),
        ({"max_lost": "0%"}, "max_lost is"),
        ({"max_lost": 1}, "max_lost is 1, which could mean 1% or 100%"),
        ({"max_occupancy": 1.0}, "max_occupancy is 1, which could mean"),
        ({"admitted_within": "90%"}, "admitted_within is 90%. Give a share and a time"),
        ({"admitted_within": "100%/2d"}, "admitted_within is 100%"),
        ({"admitted_within": "90%/2"}, "admitted_within is 2, with no unit"),
        ({"limits_every_year": True}, "limits_every_year has no limit"),
        ({"revenue_per_stay": None, "cost_per_bed": None}, "nothing to choose the beds by"),
        ({"stay_distribution": "lognormal"}, "stay_distribution"),
        ({"stay_distribution": "fixed", "runs": 10**5, "horizon": "50y"}, "runs is 100,000"),
        ({"stay": {"file": "none.csv"}}, "stay.file: there is no file none.csv"),
        ({"stay": {"file": "none.csv", "tails": 2}}, "stay.tails is not a key here. Did you mean tail"),
        ({"scenario": [{"demand": "+5%"}]}, r"scenario\[1\]: demand .* Did you mean demand_change"),
        ({"scenario": [{"horizon": "2y"}]}, "horizon holds for every scenario"),
        ({"scenario": [{"name": "a"}, {"name": "a"}]}, "is taken"),
        ({"arrival_rate": "1e6/month"}, "exact method would have to try"),
    ],
)
def test_errors_name_the_key(changes, message):
    with pytest.raises(dynq.InputError, match=message):
        dynq.beds(changed(**changes), "exact")


def test_a_limit_on_losses_needs_a_way_to_be_lost():
    unit = {"horizon": "5y", "stay": "3w", "arrival_rate": "2/week", "max_lost": "10%"}
    with pytest.raises(dynq.InputError, match='Add patience, or arrival_cut = "100%"'):
        dynq.beds(unit, "exact")
    # Erlang B at 6 erlangs loses 12.2% with 8 beds, and 7.5% with 9.
    assert "Choose 9 beds" in dynq.beds(unit | {"arrival_cut": "100%"}, "exact").attrs["summary"][0]
