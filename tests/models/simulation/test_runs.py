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
from dynq.models.simulation.scenario import Periods, Population, Scenario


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
    mean, margin, _ = estimated(
        Scenario(Periods(2000.0, 1200.0, 1, 1.0), [Population(service=law)], "steady"), 300
    )
    assert mean.asa == pytest.approx(0.6 / 0.4 * (1 + law.cv**2) / 2, abs=2 * margin.asa)
    assert mean.occupancy == pytest.approx(0.6, abs=2 * margin.occupancy)
    assert margin.asa < 0.04 * mean.asa


@pytest.mark.parametrize("law", LAWS, ids=lambda law: law.name)
def test_a_loss_system_is_erlang_b_whatever_the_law(law):
    periods = Periods(100.0, 200.0, 2, 1.0, arrival_cut=1.0)
    mean, margin, _ = estimated(Scenario(periods, [Population(service=law)], "steady"), 500)
    assert mean.turned_away == pytest.approx(0.4, abs=2 * margin.turned_away)


def test_a_waiting_room_holds_an_overloaded_queue():
    mean, margin, _ = estimated(Scenario(Periods(200.0, 400.0, 1, 1.0, waiting_room=3), start="steady"), 100)
    assert mean.turned_away == pytest.approx(16 / 31, abs=2 * margin.turned_away)


def test_fixed_patience_is_balking_by_the_wait():
    periods = Periods(500.0, 1350.0, 3, 1.0, abandon_rate=0.5)
    mean, margin, _ = estimated(Scenario(periods, [Population(patience=law_of("fixed"))], "steady"), 500)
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
    scenario = Scenario(Periods(6000.0, 30_000.0, 5, 1.0, 1.0), [Population(0.1, service, patience)])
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
    assert borrowed == {
        "dynq.errors",
        "dynq.numerics.compiled",
        "dynq.models.distributions",
        "dynq.schema.option",
    }


def means(scenario, runs, **options):
    counts = Simulation(scenario, [0]).batch(0, runs, **options)
    return Counts(*(field.mean(0) for field in counts))


def test_other_staff_meets_the_same_customers():
    periods = Periods(np.ones(3), 20.0, [4, 6, 5], 4.0, 1.0)
    kept = Simulation(Scenario(periods, [Population(present=5)]), [0], keep=True)
    for servers in [4, 6, 5], 2, [4, 9, 1], [4, 6, 5]:
        fresh = Simulation(Scenario(periods._replace(servers=servers), [Population(present=5)]), [0])
        assert np.array_equal(kept.batch(0, 50, servers), fresh.batch(0, 50))


def test_fewer_calls_are_some_of_the_same_ones():
    simulation = Simulation(Scenario(Periods(1.0, 50.0, 5, 10.0)), [0])
    more, fewer = (each.play(0, 500).visits() for each in (simulation, simulation.varied(volume=0.9)))
    assert np.isin(fewer.work, more.work).all()
    assert len(fewer.work) / len(more.work) == pytest.approx(0.9, abs=0.01)


def test_those_present_have_the_rest_of_their_stay():
    ward, fixed = Periods(np.full(4, 0.25), 0.0, 10, 1.0), law_of("fixed")
    found = means(Scenario(ward, [Population(service=fixed, present=8)]), 1000)
    assert found.in_hand[:4] == pytest.approx([6, 4, 2, 0], abs=0.12) and not found.offered.any()
    known = Population(service=fixed, present=4, in_service=3, ages=np.array([0.9, 0.6, 0.1]))
    found = means(Scenario(ward, [known]), 2)
    assert found.completed[:3].tolist() == [1, 1, 0] and found.completed.sum() == 4
    # With two beds, the fourth begins only when two of the three have gone.
    visits = Simulation(Scenario(ward, [known]), [0]).play(0, 1, servers=2).visits()
    assert visits.begins == pytest.approx([0, 0, 0, 0.4], abs=1e-6)
    assert visits.work[visits.surplus] == pytest.approx([0.1], abs=1e-6)


@pytest.mark.parametrize("by_the_clock", [True, False])
def test_work_waits_through_a_closure(by_the_clock):
    """Ten come in the night, and one agent takes them in turn from 12, each for 0.9 of an hour."""
    counted = [by_the_clock, by_the_clock, True, True]
    periods = Periods([1e-9, 12, 4, 8], [10, 0, 0, 0], [0, 0, 1, 1], 1 / 0.9, exact=True, counted=counted)
    found = means(Scenario(periods, [Population(threshold=13, service=law_of("fixed"))]), 3)
    night = 12 * by_the_clock
    assert found.backlog.tolist() == [10, 10, 5, 0, 0]
    assert found.oldest == pytest.approx([0, night, night + 4, 0, 0], abs=1e-6)
    assert found.wait[0] / 10 == pytest.approx(night + 4.5 * 0.9)
    assert found.in_time[0] == (2 if by_the_clock else 10)


def test_the_backlog_is_those_in_line_at_each_end():
    periods = Periods(np.ones(6), 9.0, [2, 0, 0, 5, 1, 3], 3.0, abandon_rate=0.6, arrival_cut=0.1)
    played = Simulation(Scenario(periods), [0]).play(0, 20)
    visits, counts = played.visits(), played.counts()
    for run, end in np.ndindex(20, 6):
        waits = end + 1 - visits.arrives[(visits.run == run) & (visits.leaves_line > end + 1 - 1e-9)]
        assert counts.backlog[run, end] == sum(waits > 0)
        assert counts.oldest[run, end] == pytest.approx(waits.max(initial=0))


def test_chats_fill_places_and_the_least_busy_agent_first():
    chats = Scenario(Periods(200.0, 900.0, 2, 1.0, 0.5), concurrency=3)
    calls = means(Scenario(chats.periods._replace(servers=6)), 50)
    found = means(chats, 50)
    assert found.wait == pytest.approx(calls.wait) and found.busy_places == pytest.approx(calls.busy)
    assert found.busy_places[0] / 3 < found.busy[0] < found.staffed[0]
