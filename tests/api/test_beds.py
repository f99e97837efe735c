"""The questions that planners ask of a bed study."""

import re

import pytest

import dynq

# Ten erlangs, and nobody gives up. Over ten years the start hardly counts, so Erlang C gives the answers.
WARD = {"horizon": "10y", "arrival_rate": "2 per day", "stay": "5 nights", "residents": 10}
GROWING = {
    "horizon": "3y",
    "arrival_rate": {"mean": "5/month", "trend": "15%/year"},
    "stay": "6mo",
    "patience": "1mo",
    "residents": 28,
    "max_lost": "8%",
}


def test_with_limits_alone_the_answer_is_the_fewest_beds():
    # With 14 beds 17.4% wait, for 5 / (14 - 10) days each. With 13 the mean wait is over 11 hours.
    table = dynq.beds(WARD | {"max_wait": "6h"}, "exact", "range")
    assert table.attrs["beds"] == 14
    assert table.set_index("measure")["mean"]["wait_days"] == pytest.approx(0.174132 * 5 / 4, rel=0.01)
    assert dynq.beds(WARD | {"max_occupancy": "28%"}, "exact", "range").attrs["beds"] == 36


@pytest.mark.parametrize("residents", [0, 20])
def test_those_on_the_list_who_move_in_at_once_are_admitted_but_in_no_share(residents):
    """Nobody comes or goes, so each bed takes one of the 15 on the list, and the rest give up."""
    study = {
        "horizon": "1y",
        "arrival_rate": "0.000001/yr",
        "stay": "1000000y",
        "patience": "10d",
        "waiting": 15,
    }
    study |= {"residents": residents, "beds": residents + 10}
    study["max_occupancy"] = f"{(residents + 15.1) / (residents + 20):.2%}"
    said = " ".join(dynq.beds(study, "exact").attrs["summary"])
    assert "Adding 10 beds admits about 5 more people" in said
    assert "leave out the 15 on the list who would move in at once" in said


def test_todays_beds_alone_are_described():
    answer = dynq.beds(WARD | {"beds": 20}, "exact").attrs["summary"][0]
    assert answer.startswith("With 20 beds, 50.0% of the beds are in use")


def test_a_limit_in_every_year():
    overall, yearly = (
        dynq.beds(GROWING | {"limits_every_year": each}, "exact", "years") for each in (False, True)
    )
    worst = yearly.groupby("beds")["lost"].max()
    assert yearly.attrs["beds"] == worst[worst <= 0.08].index.min() > overall.attrs["beds"]
    (warning,) = overall.attrs["warnings"]
    assert f"Year 3 has {worst[overall.attrs['beds']]:.1%} going elsewhere" in warning
    assert f"every year takes {yearly.attrs['beds']} beds" in warning
    assert not yearly.attrs["warnings"]


def test_what_moves_the_fewest_beds():
    """Where occupancy binds and nobody is lost, the beds go with the demand and with the stay."""
    table = dynq.beds(WARD | {"max_occupancy": "28%"}, "exact", "sensitivity")
    assert table["beds"].tolist() == pytest.approx([0.357, 0.357], rel=0.01)


def test_a_ward_hears_nothing_of_money(run, tmp_path):
    (tmp_path / "ward.toml").write_text(
        """
        horizon = "2y"
        arrival_rate = "14 per week"
        stay = "5 nights"
        stay_distribution = "lognormal:1.1"
        patience = "3d"
        beds = 11
        max_lost = "2%"
        runs = 80
        [[scenario]]
        demand_change = "+20%"
        """
    )
    text = run("beds", tmp_path / "ward.toml", "--method", "exact", "--report", tmp_path / "ward.html").stdout
    page = re.sub(r'src="[^"]*"', "", (tmp_path / "ward.html").read_text("utf-8"))
    for output in text.replace(str(tmp_path), ""), page:
        assert re.search(r"Choose 1[45] beds: the fewest that keep to the limits", output)
        assert "That breaks the limits" in output
        assert not re.search("profit|revenue|cost|money|price|paid|regret|earn", output, re.IGNORECASE)
    assert (
        page.index("Choose")
        < page.index("Inputs")
        < page.index("lognormal", page.index("Inputs"))
        < page.index("For specialists")
    )


def test_money_is_rounded_to_what_chance_leaves():
    keys = GROWING | {"revenue_per_resident": "260/day", "cost_per_bed": "190/day", "beds": 30}
    table = dynq.beds(keys, "exact", "range")
    profit = table.set_index("measure").loc["profit"]
    # The spread is nearly normal, so eight futures in ten lie within 1.28 standard deviations.
    assert profit["high"] - profit["low"] == pytest.approx(2.56 * profit["deviation"], rel=0.1)
    assert profit["low"] < profit["mean"] < profit["high"]
    assert f"a profit of about {profit['mean'] / 1e6:.1f} million" in table.attrs["summary"][0]
    assert any(line.startswith(f"Adding {table.attrs['beds'] - 30} beds") for line in table.attrs["summary"])


def test_every_panel_has_a_legend():
    from dynq.reporting.beds.study import BedStudy
    from dynq.reporting.plots.beds import overview

    study = BedStudy(GROWING | {"revenue_per_stay": 47_000, "cost_per_bed": "190/day"}, "exact")
    assert [bool(axes.get_legend()) for axes in overview(study).axes] == [True] * 5
