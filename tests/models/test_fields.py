"""The general field, held to the forms that Massey and Pender (2018) print, and to sums over the rates."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from dynq.models.birth_death import Rates
from dynq.models.methods import find_method

G = np.linspace(-9, 9, 200_001)
WEIGHTS = norm.pdf(G) / norm.pdf(G).sum()
CASES = {
    "lam": st.floats(0, 50),
    "mu": st.floats(0.2, 3),
    "beta": st.floats(0, 4),
    "c": st.integers(1, 40),
    "q": st.floats(0.5, 50).filter(lambda q: abs(q - round(q)) > 1e-3),
    "v": st.floats(1, 60),
}


def field(method, state, *rates):
    with jax.enable_x64(True):
        return np.asarray(find_method(method).field(np.array(state), Rates(*map(float, rates))))


def hermite(skewness):
    """H, by equations 85 and 87."""
    sine = 2 * np.sin(np.arcsin(skewness / 8**0.5) / 3)
    return G * np.sqrt(1 - sine**2) + (G**2 - 1) / 2**0.5 * sine


def covariance(x, y):
    return WEIGHTS @ (x * y) - (WEIGHTS @ x) * (WEIGHTS @ y)


@given(**CASES)
def test_fluid_and_diffusion_are_equations_54_and_5(lam, mu, beta, c, q, v):
    dq, dv = field("diffusion", [q, v], lam, mu, beta, c)
    assert field("fluid", [q], lam, mu, beta, c) == pytest.approx([dq])
    assert dq == pytest.approx(lam - mu * min(q, c) - beta * max(q - c, 0), abs=1e-10)
    assert (dq + dv) / 2 == pytest.approx(lam - (mu if q < c else beta) * v, abs=1e-10)


@given(**CASES)
def test_gva_is_equations_82_and_83(lam, mu, beta, c, q, v):
    dq, dv = field("gva", [q, v], lam, mu, beta, c)
    chi = (c - q) / v**0.5
    assert dq == pytest.approx(
        lam - mu * q + (beta - mu) * (chi * norm.sf(chi) - norm.pdf(chi)) * v**0.5, abs=1e-6
    )
    assert (dq + dv) / 2 == pytest.approx(lam - (mu * norm.cdf(chi) + beta * norm.sf(chi)) * v, abs=1e-6)


@given(skewness=st.floats(-2, 2), **CASES)
def test_gsa_is_equations_89_to_91(lam, mu, beta, c, q, v, skewness):
    dq, dv, dk = field("gsa", [q, v, skewness * v**1.5], lam, mu, beta, c)
    h, chi = hermite(skewness), (c - q) / v**0.5
    delta = mu * np.minimum(h, chi) + beta * np.maximum(h - chi, 0)
    assert dq == pytest.approx(lam - mu * q - WEIGHTS @ delta * v**0.5, abs=1e-5)
    assert (dq + dv) / 2 == pytest.approx(lam - covariance(h, delta) * v, abs=1e-5)
    assert dq / 6 + dv / 2 + dk / 3 == pytest.approx(lam - covariance(h**2, delta) * v**1.5, abs=1e-4)


@pytest.mark.parametrize("skewness", [-0.7, 0.9])
def test_congestion_control_extends_the_field_by_its_rates(skewness):
    (q, v), (lam, mu, beta, c, cut, speedup, balk) = (21.0, 16.0), (24, 1, 0.5, 20, 0.2, 0.3, 2.5)
    n = q + hermite(skewness) * v**0.5
    born = np.maximum(lam - cut * lam * (n > c - 0.5) - balk * np.maximum(n - c, 0), 0)
    died = mu * np.minimum(n, c) + c * mu * speedup * (n > c + 0.5) + beta * np.maximum(n - c, 0)
    drift, noise = born - died, born + died
    expected = [
        WEIGHTS @ drift,
        WEIGHTS @ noise + 2 * covariance(n, drift),
        WEIGHTS @ drift + 3 * covariance(n, noise) + 3 * covariance((n - q) ** 2, drift),
    ]
    state = [q, v, skewness * v**1.5]
    assert field("gsa", state, lam, mu, beta, c, cut, speedup, balk) == pytest.approx(expected, rel=1e-3)
