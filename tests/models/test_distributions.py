import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from dynq import InputError
from dynq.models.distributions import parse_distribution

FITTED = "fitted:0=0/5=0.02/20=0.004/300=0.001"
SMOOTH = ["exponential", "lognormal:1.23", "gamma:0.5", "gamma:1.5", "hyperexponential:2", FITTED]
each = pytest.mark.parametrize("text", [*SMOOTH, "fixed", "observed:0=1/30=2/400=1"])


def law_of(value):
    return parse_distribution(value, "The law")


def area(function, end, law):
    edges = np.unique([0, *law.breaks[law.breaks < end], min(1, end), end])
    return sum(integrate.quad(function, a, b, epsabs=1e-11)[0] for a, b in itertools.pairwise(edges))


@each
def test_a_law_is_its_text(text):
    law = law_of(text)
    assert law.text == text and {law, pickle.loads(pickle.dumps(law)), law_of(f" {text.upper()} ")} == {law}


@each
def test_the_moments_and_the_limited_mean_are_areas_under_the_survival_curve(text):
    law = law_of(text)
    assert area(law.survival, np.inf, law) == pytest.approx(1)
    assert 2 * area(lambda x: x * law.survival(x), np.inf, law) == pytest.approx(1 + law.cv**2)
    ends = [0, 0.02, 0.7, 3]
    assert law.limited_mean(ends) == pytest.approx([area(law.survival, end, law) for end in ends])


@pytest.mark.parametrize("text", SMOOTH)
def test_the_hazard_and_the_inverse_agree_with_the_survival_curve(text):
    law, chances = law_of(text), np.array([0.999, 0.5, 1e-3, 1e-200])
    assert np.exp(-area(law.hazard, 2, law)) == pytest.approx(law.survival(2))
    assert law.survival(law.inverse_survival(chances)) == pytest.approx(chances, rel=1e-8, abs=0)
    assert np.isfinite(law.hazard([1e-9, 1e6])).all()


@each
def test_draws_follow_the_law_and_so_does_what_remains(text):
    law, random, x = law_of(text), np.random.default_rng(0), np.array([0.01, 0.3, 0.9, 2.5])

    def outlasting(times):
        return pytest.approx((times[:, None] > x).mean(axis=0), abs=0.007)

    assert law.survival(x) == outlasting(law.draw(random, 50_000))
    assert 1 - law.limited_mean(x) == outlasting(law.draw_remaining(random, 50_000))
    assert law.survival(x + 0.5) / law.survival(0.5) == outlasting(law.draw_remaining(random, 50_000, 0.5))
    assert (law.draw_remaining(random, 2, [50, 1e6]) >= 0).all()


def test_a_long_list_of_times_gets_a_short_text_that_follows_it():
    times = stats.lognorm(1).rvs(20_000, random_state=0)
    law = law_of(times)
    assert stats.kstest(times / times.mean(), lambda x: 1 - law.survival(x)).statistic < 0.01
    assert law.cv == pytest.approx(times.std() / times.mean(), rel=0.02)
    assert len(law.text) < 280 and law_of(law.text) == law


numbers = st.one_of(st.floats(), st.floats(0, 100), st.integers(0, 3))
pairs = st.lists(st.tuples(numbers, numbers), max_size=4).map(lambda p: "/".join(f"{a}={b}" for a, b in p))
words = st.sampled_from(["fixed:", "gamma:", "lognormal:", "hyperexponential:", "fitted:0=", "observed:", ""])
texts = st.tuples(words, st.one_of(pairs, numbers.map(str), st.text(max_size=5))).map("".join)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(
    st.one_of(texts, st.lists(numbers), st.lists(st.floats(0, 1e6), min_size=41, max_size=44, unique=True))
)
def test_anything_is_a_sound_law_or_an_error_that_lists_the_forms(value):
    try:
        law = law_of(value)
    except InputError as error:
        assert "lognormal:CV" in str(error) and str(error).startswith("The law")
    else:
        assert law_of(law.text) == law and law.cv >= 0 and law.limited_mean(1e70) == pytest.approx(1)
