"""Features drawn at random work together, or are refused from the one table."""

import numpy as np
import pandas as pd
import pytest
from plans import forecast

import dynq
from dynq.control.combinations import CONFLICTS
from dynq.control.evaluation import effort
from dynq.io.tables import write_table

TEAMS = {"team": [{"name": "first", "serves": "a", "hourly": 20}, {"name": "all", "hourly": 23}]}
EMAIL = {"name": "b", "service_level": "90/2h", "closing": "carry", "business_hours": True}
# One choice is drawn from each list.
FEATURES = [
    [
        {},
        {"pool": True},
        {"pool": True, "priority": "b"},
        {"teams": TEAMS},
        {"teams": TEAMS | {"queue": [EMAIL]}},
    ],
    [{"service_level": "80/20s"}, {"asa": "20s"}, {"service_level": "70/30s", "max_occupancy": "80%"}],
    [{}, {}, {"per": "day"}, {"budget": 11}],
    [{}, {}, {"service_distribution": "lognormal:0.7"}, {"patience_distribution": "gamma:0.7"}],
    [{}, {}, {"forecast_error": "8%"}, {"forecast_error": "8%", "confidence": "80%"}],
    [{}, {}, {"start": "cyclic"}, {"present": 3}],
    [{}, {}, {"shift_end": "finish"}, {"arrival_cut": "10%"}, {"speedup": "10%"}, {"closing": "carry"}],
    [{}, {"shrinkage": "25%"}, {"words": "patients"}],
]


@pytest.fixture(autouse=True)
def short_checks(monkeypatch):
    for name in "CHECK", "SHARED_CHECK":
        monkeypatch.setattr(
            effort, name, getattr(effort, name)._replace(customers=300_000, fewest=200, most=1500)
        )


@pytest.mark.parametrize(
    "seed", [*range(5), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(5, 30))]
)
def test_staff_evaluate_and_simulate_agree(seed, tmp_path):
    random = np.random.default_rng(seed)
    options = {
        key: value for choices in FEATURES for key, value in choices[random.integers(len(choices))].items()
    }
    queues = [
        forecast(random.integers(5, 20, 4), queue=name, aht_s=random.choice([180.0, 240.0]), patience_s=240.0)
        for name in "ab"
    ]
    if "queue" in options.get("teams", {}):
        queues[1]["patience_s"] = np.nan
    sharing = {name: options[name] for name in ("teams", "pool") if name in options}
    try:
        plan = dynq.staff(pd.concat(queues), **options)
    except dynq.InputError as error:
        assert any(conflict.why in str(error) for conflict in CONFLICTS), options
        return
    if "budget" in options:
        assert plan.agents.sum() / 4 <= 11 * (1 if sharing else 2)
    else:
        assert "miss" not in plan.attrs["summary"][0].replace("0 missed", "")
    assert plan.fte[plan.agents.notna()].notna().all()

    write_table(plan, path := tmp_path / f"plan.{random.choice(['csv', 'xlsx', 'json'])}")
    again, played = dynq.evaluate(path, **sharing), dynq.simulate(path, runs=1500, seed=1, **sharing)
    for column in "agents", "scheduled", "service_level", "abandonment", "occupancy":
        np.testing.assert_allclose(
            again[column].astype(float), plan[column].astype(float), atol=2e-6, err_msg=column
        )
    calls = plan[plan.volume > 0]
    # The chain is an approximation for patience that is not exponential.
    allowed = 2 * (played.service_level_ci + plan.get("service_level_ci", 0)) + 0.015 * (
        "patience_distribution" in options
    )
    assert ((played.service_level - calls.service_level).abs() <= allowed)[calls.index].all(), options
