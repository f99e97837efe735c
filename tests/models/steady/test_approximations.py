import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm, poisson

from dynq import InputError, Queue, steady
from dynq.models.steady.approximations import METHODS

# Sasanuma et al., Table 10: the exact delay probability, the normal one, and its relative error in percent.
# Misprints are corrected, as docs/papers.md lists.
TABLE_10 = {
    (0, 0): ([1, 1, 0.94, 0.52, 0.09], [1, 1, 0.93, 0.53, 0.09], [0, 0.07, 0.22, -1.79, 5.15, 37.37, 76.73]),
    (0, 0.2): (
        [1, 0.99, 0.79, 0.35, 0.06],
        [1, 0.99, 0.8, 0.36, 0.06],
        [0, 0.18, -0.92, -2.38, 5.89, 37.7, 76.8],
    ),
    (0.2, 0): (
        [1, 0.97, 0.73, 0.32, 0.06],
        [1, 0.97, 0.74, 0.33, 0.05],
        [0.02, 0.19, -1.34, -2.56, 5.86, 37.66, 76.79],
    ),
    (0.2, 0.2): (
        [1, 0.91, 0.59, 0.24, 0.05],
        [1, 0.91, 0.61, 0.25, 0.04],
        [0.07, -0.32, -2.03, -2.32, 6.34, 37.86, 76.84],
    ),
    (0.2, 0.5): (
        [0.99, 0.8, 0.48, 0.2, 0.04],
        [0.99, 0.81, 0.49, 0.2, 0.04],
        [0.08, -1.07, -2.19, -2.04, 6.68, 38, 76.87],
    ),
    (0.5, 0.2): (
        [0.92, 0.68, 0.4, 0.16, 0.03],
        [0.93, 0.69, 0.41, 0.17, 0.03],
        [-0.45, -1.6, -2.37, -2.02, 6.78, 38.03, 76.88],
    ),
}


def hazard(x):
    return norm.pdf(x) / norm.sf(x)


@pytest.mark.parametrize("control", TABLE_10)
def test_table_10(control):
    exact, normal, error = TABLE_10[control]
    found = steady.approximate(Queue(50, 1, 1, np.arange(20, 81, 10), *control), "normal")
    assert_allclose(found.exact.delay_probability, [*exact, 0, 0], atol=0.005)
    assert_allclose(found.delay_probability, [*normal, 0, 0], atol=0.005)
    assert_allclose(100 * (1 - found.delay_probability / found.exact.delay_probability), error, atol=0.005)


@pytest.mark.parametrize("kind", ["abandon_rate", "balk_rate"])
@pytest.mark.parametrize("s", [35, 45, 60])
def test_normal_is_table_5(kind, s):
    load, cut, speed, theta = 50, 0.2, 1.1, 0.7
    joining, capacity = (1 - cut) * load / theta, s * speed / theta
    left = load**0.5 / hazard(-(s + 0.5 - load) / load**0.5)
    right = {
        "abandon_rate": joining**0.5 / hazard((capacity + 0.5 - joining) / joining**0.5),
        "balk_rate": capacity**0.5 / hazard(-(joining + 0.5 - capacity) / capacity**0.5) - 1,
    }[kind]
    full, queueing, p = 1 / (left + right), right / (left + right), 1 - s * speed / load
    length = load / theta * ((1 - cut) * full + (p - cut) * queueing)
    found = steady.approximate(Queue(load, 1, servers=s, arrival_cut=cut, speedup=speed - 1, **{kind: theta}))
    assert found[:3] == pytest.approx((full + queueing, full + p * queueing, length))


def test_wilson_hilferty_is_close_at_one_erlang():
    queue = Queue(1, 1, 1, np.arange(1, 6))
    found, normal = steady.approximate(queue, "wilson-hilferty"), steady.approximate(queue, "normal")
    # With β = μ the number of customers is Poisson, so this is 1 − Φ(z(s − 1, R)) of Remark 2.
    s = queue.servers
    assert_allclose(found.delay_probability, norm.sf(3 * s**0.5 * (1 - 1 / (9 * s) - s ** (-1 / 3))))
    error, normal_error = (
        np.abs(x.delay_probability - x.exact.delay_probability).max() for x in (found, normal)
    )
    assert error < normal_error / 10


@pytest.mark.parametrize(
    "method", ["normal", "wilson-hilferty", "asymptotic", "square-root", "refined-square-root"]
)
@pytest.mark.parametrize("kind", ["abandon_rate", "balk_rate"])
def test_each_tends_to_the_exact_value_on_the_square_root_scale(method, kind):
    queue = Queue(1e6, 1, servers=1e6 + 1e3 * np.arange(-2, 3), arrival_cut=0.2, speedup=-0.2, **{kind: 3})
    found = steady.approximate(queue, method)
    assert_allclose(found.delay_probability, found.exact.delay_probability, atol=1e-3)
    assert_allclose(found.loss_probability, found.exact.loss_probability, atol=1e-3)


@pytest.mark.parametrize("method", ["asymptotic", "linear"])
def test_table_8_on_the_linear_scale(method):
    found = steady.approximate(Queue(1e6, 1, 1, 1e6 * np.array([0.5, 0.9, 1.2]), 0.1, 0.05), method)
    assert_allclose(found.delay_probability, [1, 0.7, 0])
    assert_allclose(found.loss_probability, [1 - 0.5 * 1.05, 0.07, 0])
    assert_allclose(found[:2], found.exact[:2], atol=1e-3)


def test_the_sub_chains_are_poisson_as_lemma_2_says():
    def ratio(s, mean):
        return poisson.cdf(s, mean) / poisson.pmf(s, mean)

    # λ_Q = 16 and sμ_Q = 21, so with θ = ½ the rescaled levels are whole.
    reneging, balking = (
        steady.decompose(Queue(20, 1, servers=14, arrival_cut=0.2, speedup=0.5, **{kind: 0.5}))
        for kind in ("abandon_rate", "balk_rate")
    )
    assert 1 / reneging.left == pytest.approx(ratio(14, 20))
    assert 1 / reneging.right == pytest.approx(1 + poisson.sf(42, 32) / poisson.pmf(42, 32))
    assert 1 / balking.right == pytest.approx(ratio(32, 42))


@pytest.mark.parametrize(("mean", "error"), [(10, 0.2), (1e4, 0.007)])
def test_proposition_1_closes_in_on_the_poisson_law(mean, error):
    s = np.round(mean + np.sqrt(mean) * np.array([-0.5, 0, 1]))
    cdf, pmf = poisson.cdf(s, mean), poisson.pmf(s, mean)
    found = steady.poisson_by_normal(s, mean)
    assert_allclose(found, [cdf, pmf, pmf / (1 - cdf), pmf / cdf], rtol=error)
    assert_allclose(found.cdf, norm.cdf((s + 0.5 - mean) / mean**0.5))


def test_the_heavy_traffic_formulas_of_appendix_c():
    queue = Queue(100, 1, 0.5, np.array([40, 80]), arrival_cut=0.1, speedup=0.05)
    plain, refined = (steady.approximate(queue, name) for name in ("heavy-traffic", "refined-heavy-traffic"))
    assert_allclose(plain[:3], [[1, 1], [0.58, 0.16], [96, 12]])
    assert_allclose(np.array(plain[:3])[:, 0], np.array(plain.exact[:3])[:, 0], rtol=1e-6)
    assert_allclose(refined[:3], np.array(plain[:3]) * steady.decompose(queue).queueing)
    assert steady.staffing(queue.replace(servers=None), "heavy-traffic", loss_probability=0.37).servers == 60


def test_the_halfin_whitt_limit():
    margin = np.array([0.1, 1, 3])
    expected = 1 / (1 + margin * norm.cdf(margin) / norm.pdf(margin))
    assert_allclose(steady.halfin_whitt(margin), expected, rtol=1e-12)
    found = steady.approximate(Queue(1e8, 1, servers=1e8 + 1e4 * margin), "halfin-whitt")
    assert_allclose(found.delay_probability, expected, rtol=1e-12)
    assert_allclose(found.exact.delay_probability, expected, rtol=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_shares_stay_shares_at_any_size(method):
    load, ratio = np.array([0, 1e-3, 1, 1e3, 1e6])[:, None], np.array([0, 0.5, 1, 2, 1e3])
    patient = method == "halfin-whitt"
    queue = Queue(load, 1, servers=load * (1.001 + ratio)) if patient else Queue(load, 1, 2, load * ratio)
    found = np.array(steady.approximate(queue, method)[:3])
    assert ((found >= 0) & (found < np.inf)).all()
    assert (found[:2] <= 1).all()
    assert not found[:, 0].any()


@pytest.mark.parametrize(
    ("queue", "method", "words"),
    [
        (Queue(5, 1, 1, 6), "gauss", "Choose from normal"),
        (Queue(5, 1, 1, 6, balk_rate=1), "normal", "not both"),
        (Queue(5, 1, 1, 6, arrival_cut=0.1), "square-root", "to be 0"),
        (Queue(5, 1, 1, 6, speedup=-0.1), "linear", "0 or more"),
        (Queue(5, 1, 1, 6), "halfin-whitt", "abandon_rate"),
    ],
)
def test_refusals(queue, method, words):
    with pytest.raises(InputError, match=words):
        steady.approximate(queue, method)
