import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from dynq import InputError
from dynq.estimation.survival import fit_distribution, kaplan_meier
from dynq.models.distributions import parse_distribution

LAW = parse_distribution("hyperexponential:2", "")


def censored(count, seen_for):
    random = np.random.default_rng(0)
    true, cut = 300 * LAW.draw(random, count), seen_for * random.random(count)
    return np.minimum(true, cut).round(), true <= cut


def test_kaplan_meier_is_scipys():
    time, ended = censored(500, 900)
    peer = stats.ecdf(stats.CensoredData.right_censored(time, ~ended)).sf
    assert kaplan_meier(time, ended).survival == pytest.approx(peer.probabilities)


def test_the_law_is_recovered_from_censored_records_with_its_tail():
    fit, times = fit_distribution(*censored(100_000, 2500)), np.array([2, 5, 20, 100, 1000, 3000])
    assert fit.mean == pytest.approx(300, rel=0.05)
    assert 1 - fit.distribution.survival(times / fit.mean) == pytest.approx(
        1 - LAW.survival(times / 300), rel=0.05
    )


def test_a_longer_tail_lengthens_only_what_is_unseen():
    fit, longer = (fit_distribution(*censored(2000, 400), tail=tail) for tail in (1, 2))
    assert longer.mean == pytest.approx(fit.mean * (1 + fit.tail_share)) and fit.tail_share > 0.1
    assert longer.distribution.survival(100 / longer.mean) == pytest.approx(
        fit.distribution.survival(100 / fit.mean), abs=0.002
    )


def test_records_that_begin_late_hold_only_survivors_and_that_is_allowed_for():
    random = np.random.default_rng(0)
    stay, age = 300 * LAW.draw(random, 100_000), random.uniform(-1000, 3000, 100_000).clip(0)
    stay, age = stay[stay > age], age[stay > age]
    assert stay.mean() > 500
    assert fit_distribution(stay, stay > 0, entered=age).mean == pytest.approx(300, rel=0.03)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 5) | st.integers(0, 10**6), st.booleans(), st.integers(-9, 4))))
def test_any_records_give_a_law_that_its_text_carries(records):
    time, ended, entered = np.array(records, float).reshape(-1, 3).T
    if not (time * ended).any():
        with pytest.raises(InputError, match="no law can be fitted"):
            fit_distribution(time, ended)
        return
    fit, whole = fit_distribution(time, ended, entered=entered), fit_distribution(time, time >= 0)
    assert parse_distribution(fit.distribution.text, "") == fit.distribution and 0 <= fit.tail_share < 1
    assert (whole.mean, whole.tail_share) == pytest.approx((time.mean(), 0))
