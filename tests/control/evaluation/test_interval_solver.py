"""The chain under a law of patience, with chats and from a census, and its moving range of states."""

from dataclasses import replace

import brute_force
import numpy as np
import pandas as pd
import pytest
from brute_force import Row
from hypothesis import given, settings
from hypothesis import strategies as st
from plans import REFERENCE, USUAL, forecast
from scipy.stats import binom, poisson

import dynq
from dynq.control.evaluation.assess import assess
from dynq.control.evaluation.goal import QueueGoal
from dynq.control.evaluation.timeline import lay_out
from dynq.models.birth_death import Rates
from dynq.models.distributions import parse_distribution

SHARES = ["service_level", "delay_probability", "abandonment", "turned_away", "occupancy"]


def by_the_chain(volumes, agents, length, aht, mean_patience, threshold=20.0, start="empty", **fields):
    count = len(volumes)
    rates = Rates(np.asarray(volumes) / length, 1 / aht, 1 / mean_patience)
    timeline = lay_out(
        rates, length * np.arange(count), np.full(count, length), np.zeros(count), threshold, start
    )
    return assess(replace(timeline, **fields), np.asarray(agents), QueueGoal())


@pytest.mark.parametrize("law", ["gamma:0.5", "hyperexponential:2"])
def test_the_morning_is_within_a_point_wherever_the_chain_is_trusted(law):
    rows = pd.read_csv(REFERENCE / "any-law-morning.csv").query("patience_distribution == @law")
    found = by_the_chain(
        rows.volume, rows.agents, 1800.0, 300, 400, patience=parse_distribution(law, "patience")
    )
    measures = found.trajectory.measures()
    np.testing.assert_allclose(measures.abandonment, rows.abandonment, atol=0.003)
    # Under gamma:0.5 the fourth half hour leaves a queue to the fifth, which the chain has 1.04 points too low.
    beyond_a_point = np.flatnonzero(np.abs(measures.service_level - rows.service_level) > 0.01).tolist()
    assert (beyond_a_point, bool(found.doubt)) == (([4], True) if law == "gamma:0.5" else ([], False))


@pytest.mark.parametrize(("law", "trusted"), [("fixed", False), ("gamma:0.3", False), ("gamma:0.5", True)])
def test_patience_that_hardly_varies_is_left_to_the_simulator(law, trusted):
    found = by_the_chain([40, 50], [12, 14], 1800.0, 300, 400, patience=parse_distribution(law, "patience"))
    assert (found.doubt is None) == trusted


def test_a_steady_queue_is_exact_under_any_patience():
    small = pd.read_csv(REFERENCE / "any-patience.csv").query("agents <= 30")
    assert len(small) == 2
    for row in small.itertuples():
        law = parse_distribution(row.patience_distribution, "patience")
        queue = [row.volume] * 2, [row.agents] * 2, 1800.0, row.aht_s, row.patience_s
        measures = by_the_chain(*queue, start="steady", patience=law).trajectory.measures()
        for name in "service_level", "delay_probability", "abandonment":
            np.testing.assert_allclose(getattr(measures, name), getattr(row, name), atol=1e-5)


@pytest.mark.parametrize(
    "options", [{"patience_distribution": "fixed"}, {"concurrency": 2, "chat_slowdown": "10%"}]
)
def test_a_closure_refuses_death_rates_that_bend(options):
    with pytest.raises(dynq.InputError, match=r"gva method assumes that .* Use the exact method"):
        dynq.evaluate(forecast([20], agents=6), method="gva", **USUAL, **options)


@settings(max_examples=6)
@given(
    rows=st.lists(st.tuples(st.floats(1, 30), st.integers(1, 4)), min_size=1, max_size=3),
    held=st.integers(2, 3),
)
def test_chats_with_no_slowdown_are_calls_on_more_servers(rows, held):
    volumes, agents = map(np.array, zip(*rows, strict=True))
    chats = dynq.evaluate(forecast(volumes, agents=agents), concurrency=held, **USUAL)
    calls = dynq.evaluate(forecast(volumes, agents=held * agents), **USUAL)
    same = ["service_level", "delay_probability", "abandonment", "asa_s"]
    np.testing.assert_allclose(chats[[*same, "place_occupancy"]], calls[[*same, "occupancy"]], atol=1e-7)
    assert (chats.occupancy >= chats.place_occupancy).all() and "place_occupancy" not in calls


class TwoEach(Row):
    """Agents who hold up to two chats, each 30% slower then. `c` and `mu` are those of a place of a full agent."""

    def deaths(self, n):
        def one_by_one(count):
            held = np.bincount(np.arange(count) % (self.c // 2), minlength=1)
            return 1.3 * self.mu * sum(k / (1 + 0.3 * (k - 1)) for k in held)

        return np.where(n < self.c, np.vectorize(one_by_one)(np.minimum(n, self.c)), super().deaths(n))


def test_slower_chats_match_brute_force():
    volumes, agents = [5, 9, 3], [2, 3, 1]
    plan = dynq.evaluate(forecast(volumes, 5, agents=agents), concurrency=2, chat_slowdown="30%", **USUAL)
    model = [
        TwoEach(300, v / 300, 1 / (180 * 1.3), 1 / 240, 2 * c) for v, c in zip(volumes, agents, strict=True)
    ]
    columns = [*SHARES[:-1], "place_occupancy"]
    np.testing.assert_allclose(plan[columns], brute_force.measures(model, 20, size=32), atol=2e-5)


def test_a_census_far_from_zero_drains_as_with_infinite_servers():
    """With patience as long as service the number present is binomial plus Poisson, whatever the staff."""
    found = by_the_chain([4.0] * 3, [150] * 3, 6.0, 600, 600, present=120)
    law, staying = found.trajectory.solved[2].end[0], np.exp(-18 / 600)
    n = np.arange(len(law))
    expected = np.convolve(binom.pmf(n, 120, staying), poisson.pmf(n, 400 * (1 - staying)))[: len(n)]
    np.testing.assert_allclose(law, expected, atol=1e-7)


def test_a_threshold_longer_than_every_wait_counts_everyone_answered():
    plan = dynq.evaluate(forecast([5, 8, 3, 6], 5, agents=[2, 0, 6, 1]), threshold="1d", **USUAL)
    np.testing.assert_allclose(plan.service_level, 1 - plan.abandonment, atol=1e-7)
