import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import poisson

from dynq import InputError, Queue, steady, steady_state


def generator(births, deaths):
    rates = np.diag(births, 1) + np.diag(deaths, -1)
    return rates - np.diag(rates.sum(axis=1))


def test_two_states_in_closed_form():
    t = np.array([0, 0.3, 50])
    assert_allclose(steady.transient_law([[-2, 2], [3, -3]], t)[:, 1], 0.4 * -np.expm1(-5 * t), atol=1e-14)
    steps = [[0.9, 0.1], [0.5, 0.5]]
    assert_allclose(steady.transient_law(steps, 2, initial=[0, 1]), [0.7, 0.3])
    assert_allclose(steady.stationary_law(steps), [5 / 6, 1 / 6])


def test_a_dense_chain_tends_to_its_stationary_law():
    rates = np.random.default_rng(0).exponential(size=(12, 12))
    rates -= np.diag(rates.sum(axis=1))
    law = steady.stationary_law(rates)
    assert_allclose(law @ rates, 0, atol=1e-14)
    assert_allclose(steady.transient_law(rates, [30, 1e12, 1e25], initial=3), [law] * 3, rtol=1e-10)


def test_tiny_probabilities_keep_their_digits_and_transient_states_have_none():
    assert_allclose(
        steady.stationary_law(generator([1e-9] * 20, [1.0] * 20)), 1e-9 ** np.arange(21), rtol=1e-8
    )
    assert_allclose(steady.stationary_law([[-1, 1, 0], [0, -1, 1], [0, 3, -3]]), [0, 0.75, 0.25])


def test_the_barbershop_four_ways():
    births, deaths = [6, 6, 4, 4, 4.0], [3, 6, 8, 10, 12.0]
    expected = np.array([15, 30, 30, 15, 6, 2]) / 98
    shop = Queue(6, 3, 2, servers=2, arrival_cut=1 / 3)
    assert_allclose(steady.birth_death_law(births, deaths), expected)
    assert_allclose(steady.stationary_law(generator(births, deaths)), expected)
    assert_allclose(steady.queue_law(shop, waiting_room=3), expected)
    assert steady_state(shop, waiting_room=3).turned_away == pytest.approx((51 / 3 + 2) / 98)


@pytest.mark.parametrize("load", [0.01, 30, 20_000])
def test_erlang_a_is_poisson_when_patience_equals_service(load):
    law = steady.queue_law(Queue(load, 1, 1, servers=int(load) + 1))
    n = np.arange(len(law))
    assert_allclose(law, poisson.pmf(n, load), rtol=1e-9, atol=1e-200)
    assert_allclose(steady.infinite_server_law(load, n), law, rtol=1e-9, atol=1e-200)


def test_truncation_keeps_proportions():
    assert_allclose(steady.queue_law(Queue(2, 1, servers=1), waiting_room=3), 2 ** np.arange(5) / 31)
    assert_allclose(steady.queue_law(Queue(1, 2, servers=1))[:30], 0.5 ** np.arange(1, 31))
    assert_allclose(steady.queue_law(Queue(1, 1, servers=2), waiting_room=0), [0.4, 0.4, 0.2])


def test_the_law_of_a_controlled_queue_has_its_measures():
    queue = Queue(np.array([50, 80]), 1, 0.3, 45, 0.2, 0.1, 0.7)
    law = steady.queue_law(queue)
    assert_allclose(law @ np.arange(law.shape[1]), steady_state(queue).mean, rtol=1e-11)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: steady.stationary_law(np.eye(2)), "2 sets of states"),
        (lambda: steady.stationary_law([[-1, 1], [2, -1]]), "Row 1"),
        (lambda: steady.stationary_law([1, 2]), "square"),
        (lambda: steady.transient_law([[0.5, 0.5], [1, 0]], 1.5), "whole steps"),
        (lambda: steady.transient_law([[-1, 1], [1, -1]], 1, initial=[0.5, 0.6]), "not a law"),
        (lambda: steady.birth_death_law([1, 1], [1, 0]), "death rate"),
        (lambda: steady.queue_law(Queue(1, 1, servers=2.5)), "whole number"),
        (lambda: steady.queue_law(Queue(10, 1, servers=12), states=20), "cut the law short"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(InputError, match=words):
        call()
