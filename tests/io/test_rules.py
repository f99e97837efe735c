from datetime import date, time
from pathlib import Path

import pytest

from dynq.errors import InputError
from dynq.io.rules import read_rules

H = 3600
READY_MADE = sorted((Path(__file__).parents[2] / "control").glob("shifts-*.toml"))


def one(**keys):
    return {"shift": [{"name": "a", "length": "8h"} | keys]}


@pytest.mark.parametrize(
    ("keys", "field", "value"),
    [
        ({}, "cost", 8),
        ({"hourly": 20, "length": "7h30m"}, "cost", 150),
        ({"starts": "7:00 - 10:30, 14:00"}, "starts", ((7 * H, 10.5 * H), (14 * H, 14 * H))),
        ({"starts": ["22:00–02:00", time(6)]}, "starts", ((22 * H, 26 * H), (6 * H, 6 * H))),
        ({"days": "Fri-Mon"}, "days", {4, 5, 6, 0}),
        (
            {"days": ["weekend", "tues", "2026-12-25", date(2027, 1, 1)]},
            "days",
            {1, 5, 6, date(2026, 12, 25), date(2027, 1, 1)},
        ),
        ({"max_share": "30%"}, "max_share", 0.3),
        ({"max_count": 0}, "max_count", 0),
    ],
)
def test_what_a_key_means(keys, field, value):
    assert getattr(read_rules(one(**keys)).shifts[0], field) == value


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({}, "shift is missing"),
        (one(length=8), r"shift\[1\].length 8 has no unit"),
        (one(every="20s"), "whole minutes"),
        (one(lenght="4h"), "Did you mean length"),
        (one(starts="7am"), r'shift\[1\].starts has "7am"'),
        (one(starts=[]), "starts is empty"),
        (one(days="someday"), 'days has "someday"'),
        (one(cost=-1), "cost is -1"),
        (one(cost=1, hourly=1), "both cost and hourly"),
        (one(min_count=3, max_count=2), "min_count is above max_count"),
        (one(max_share=30), "Write 30%"),
        (one(breaks=[{"after": "7h45m", "length": "30m"}]), "can end after the shift"),
        (one(breaks=[{"after": "4h", "latest": "3h", "length": "30m"}]), r"breaks\[1\].latest is less"),
        (
            one(breaks=[{"after": "2h", "latest": "4h", "length": "30m"}, {"after": "4h", "length": "15m"}]),
            "overlap",
        ),
        ({"shift": one()["shift"] * 2}, 'Two shifts are named "a"'),
        ({"shift": one()["shift"] + one(name="b", cost=5)["shift"]}, '"a" has no cost'),
        (one() | {"premium": [{"hours": "22:00", "extra": "5%"}]}, "hours has no length"),
    ],
)
def test_bad_rules_name_the_key(rules, message):
    with pytest.raises(InputError, match=message):
        read_rules(rules)


@pytest.mark.parametrize("path", READY_MADE, ids=lambda path: path.name)
def test_the_ready_made_rules_open(path):
    assert len(read_rules(path).shifts) >= 2
