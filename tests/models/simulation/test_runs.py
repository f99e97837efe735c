import ast
from pathlib import Path

import ciw
import numpy as np
import pytest

import dynq
from dynq.models import simulation
from dynq.models.distributions import parse_distribution
from dynq.models.simulation.estimates import Counts, Tally
from dynq.models.simulation.runs import Simulation
from dynq.models.simulation.scenario import Periods, Scenario


def law_of(value):
    return parse_distribution(value, "The law")


LAWS = [
    law_of("exponential"),
    law_of("fixed"),
    law_of("gamma:0.5"),
    law_of("lognormal:1.23"),
    law_of("hyperexponential:2"),
    law_of([0, 30, 60, 400]),
]


def estimated(scenario, runs, seed=0):
    """For the first period."""
    runner, tally = Simulation(scenario, [seed]), Tally()
    for batch in runner.batches(runs):
        tally.add(Counts(*(field[:, 0] for field in runner.batch(*batch))))
    return tally.estimate()


@pytest.mark.parametrize("law", LAWS, ids=lambda law: law.name)
def test_a_law_has_mean_one_and_its_own_spread(law):
    times = law.draw(np.random.default_rng(0), 10**6)
    assert (times.mean(), times.std()) == pytest.approx((1, law.cv), rel=0.01)


@pytest.mark.parametrize("law", LAWS, ids=lambda law: law.name)
def test_one_server_waits_as_pollaczek_and_khinchine_say(law):
    mean, margin, _ = estimated(Scenario(Periods(2000.0, 1200.0, 1, 1.0), start="steady", service=law), 300)
    assert mean.asa == pytest.approx(0.6 / 0.4 * (1 + law.cv**2) / 2, abs=2 * margin.asa)
    assert mean.occupancy == pytest.approx(0.6, abs=2 * margin.occupancy)
    assert margin.asa < 0.04 * mean.asa


@pytest.mark.parametrize("law", LAWS, ids=lambda law: law.name)
def test_a_loss_system_is_erlang_b_whatever_the_law(law):
    periods = Periods(100.0, 200.0, 2, 1.0, arrival_cut=1.0)
    mean, margin, _ = estimated(Scenario(periods, start="steady", service=law), 500)
    assert mean.turned_away == pytest.approx(0.4, abs=2 * margin.turned_away)


def test_fixed_patience_is_balking_by_the_wait():
    periods = Periods(500.0, 1350.0, 3, 1.0, abandon_rate=0.5)
    mean, margin, _ = estimated(Scenario(periods, start="steady", patience=law_of("fixed")), 500)
    assert mean.service_level == pytest.approx(0.3067239889, abs=2 * margin.service_level)
    assert mean.abandonment == pytest.approx(0.07518293856, abs=2 * margin.abandonment)


@pytest.mark.parametrize(
    ("service", "patience", "peers"),
    [
        (law_of("exponential"), law_of("exponential"), (ciw.dists.Exponential(1), ciw.dists.Exponential(1))),
        (
            law_of("lognormal:1"),
            law_of("gamma:0.5"),
            (ciw.dists.Lognormal(-0.346574, 0.832555), ciw.dists.Gamma(4, 0.25)),
        ),
    ],
)
def test_agrees_with_ciw_at_constant_staff(service, patience, peers):
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(5)],
        service_distributions=[peers[0]],
        reneging_time_distributions=[peers[1]],
        number_of_servers=[5],
    )
    ciw.seed(0)
    peer = ciw.Simulation(network)
    peer.simulate_until_max_time(6050)
    calls = [call for call in peer.get_all_records() if call.arrival_date < 6000]
    waits = np.array([call.waiting_time for call in calls if call.record_type == "service"])
    theirs = (waits <= 0.1).sum() / len(calls), 1 - len(waits) / len(calls), waits.mean()
    scenario = Scenario(Periods(6000.0, 30_000.0, 5, 1.0, 1.0), 0.1, service=service, patience=patience)
    mean, _, spread = estimated(scenario, 40)
    for name, value in zip(("service_level", "abandonment", "asa"), theirs, strict=True):
        assert value == pytest.approx(getattr(mean, name), abs=3 * getattr(spread, name))


def test_confidence_intervals_cover_the_truth_19_times_in_20():
    truth = dynq.steady_state(dynq.Queue(2.0, 1.0, servers=3)).delay_probability
    counts = Simulation(Scenario(Periods(30.0, 60.0, 3, 1.0), start="steady"), [0]).batch(0, 12_000)
    covered = []
    for runs in np.arange(12_000).reshape(400, 30):
        tally = Tally()
        tally.add(Counts(*(field[runs, 0] for field in counts)))
        mean, margin, _ = tally.estimate()
        covered.append(abs(mean.delay_probability - truth) <= margin.delay_probability)
    assert np.mean(covered) == pytest.approx(0.95, abs=0.03)


def test_it_takes_nothing_from_the_solvers():
    trees = (ast.parse(path.read_text()) for path in Path(simulation.__file__).parent.glob("*.py"))
    sources = {node.module for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)}
    borrowed = {name for name in sources if name.startswith("dynq") and ".simulation" not in name}
    assert borrowed == {"dynq.errors", "dynq.numerics.compiled"}
