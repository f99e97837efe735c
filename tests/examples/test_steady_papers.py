"""What the scripts of the four steady-state papers print and draw, against the papers and plain formulas."""

import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def example(tmp_path, monkeypatch, capsys):
    def run(name):
        monkeypatch.setattr(sys, "argv", [name, str(tmp_path)])
        names = runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        assert (tmp_path / f"{name.replace('_', '-')}.png").stat().st_size > 10_000
        lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
        return SimpleNamespace(lines=lines, panels=names["figure"].axes)

    return run


def curves(panel):
    """The x and y of each line, in the order drawn."""
    return [line.get_xydata().T for line in panel.lines]


def numbers(lines, count):
    """The last `count` figures of each line."""
    return np.array([line.split()[-count:] for line in lines], float)


def erlang_c(servers, load):
    full = stats.poisson.pmf(servers, load) * servers / (servers - load)
    return full / (full + stats.poisson.cdf(servers - 1, load))


def test_janssen(example):
    found = example("janssen")
    assert found.lines[0].endswith("β = 1.0615")
    for load, *_, servers in numbers(found.lines[2:9], 5):
        assert erlang_c(servers, load) <= 0.2 < erlang_c(servers - 1, load)
    limit, between = map(curves, found.panels)
    for margin, (_, delay), (_, level) in zip([0.1, 0.5, 1, 2], limit[::2], limit[1::2], strict=True):
        assert_allclose(level, 1 / (1 + margin * stats.norm.cdf(margin) / stats.norm.pdf(margin)))
        assert (np.diff(delay) < 0).all() and 0 < delay[-1] - level[0] < 1e-3
    real, (servers, whole), approximate = between
    assert_allclose(whole, erlang_c(servers, 4))
    assert_allclose(np.interp(servers, *real), whole, atol=1e-4)
    assert (approximate[1] < real[1]).all()


def test_whitt(example):
    found = example("whitt")
    delays = numbers(found.lines[2:7], 4)[:, 0]
    blocking = stats.poisson.pmf(50, 48) / stats.poisson.cdf(50, 48)
    assert_allclose(delays[[0, 2, 4]], [erlang_c(50, 48), stats.poisson.sf(49, 48), blocking], atol=1e-6)
    shop = np.cumprod([1, 6 / 3, 6 / 6, 4 / 8, 4 / 10, 4 / 12])
    shop /= shop.sum()
    assert_allclose(numbers(found.lines[-3:], 6), [shop] * 3, atol=1e-6)
    number, wait, opening = map(curves, found.panels)
    n, chances = number[2]
    assert_allclose(chances, stats.poisson.pmf(n, 48), atol=1e-12)
    t, waiting = wait[0]
    assert_allclose(waiting, erlang_c(50, 48) * np.exp(-2 * t))
    assert_allclose(
        [chance[[0, -1]] for _, chance in opening], np.column_stack([np.eye(6)[0], shop]), atol=2e-3
    )


def test_sasanuma(example):
    found = example("sasanuma")
    table_9 = numbers(found.lines[2:14], 3).T
    assert table_9.tolist() == [
        [20, 30, 40, 50, 40, 44, 49, 55, 48, 50, 52, 56],
        [-1, 0, 1, 0, -1, 0, 0, 0, 0, 0, 0, 0],
        [-8, -5, -2, -2, -1, 0, 0, -1, 0, 0, 0, 0],
    ]
    assert numbers(
        found.lines[-3:], 7
    ).tolist() == [  # Table 10 at ε = 0.5, τ = 0.2, as docs/papers.md corrects it.
        [0.92, 0.68, 0.4, 0.16, 0.03, 0, 0],
        [0.93, 0.69, 0.41, 0.17, 0.03, 0, 0],
        [-0.45, -1.6, -2.37, -2.02, 6.78, 38.03, 76.88],
    ]
    four, five, six, seven, eight, nine, ten, slopes, small = map(curves, found.panels)
    s, exact = four[3]  # With γ = μ the number of customers is Poisson.
    assert_allclose(exact, stats.poisson.sf(s - 1, 50))
    assert_allclose(np.interp(s, *four[4]), exact, atol=0.015)
    assert_allclose(five[2][1], four[7][1] - four[8][1])
    for figure in six, eight, nine:  # Larger queues lie closer to the asymptotic line, which is drawn last.
        gaps = [np.abs(delay - figure[-1][1]).mean() for _, delay in figure[:-1]]
        assert gaps == sorted(gaps, reverse=True) and gaps[-1] < gaps[0] / 3
    staffing, linear = nine[-1]
    assert_allclose(linear, np.clip((1 - staffing) * 1.05 / 0.15, 0, 1), atol=1e-9)
    for (_, cut), (_, speedup) in zip(seven[::2], seven[1::2], strict=True):
        assert (cut <= speedup + 1e-12).all() and (np.diff(speedup) < 0).all()
    for (load, delay), (_, slope) in zip(ten, slopes, strict=True):
        assert_allclose(np.gradient(delay, np.log(load)), slope, atol=0.03)
    assert slopes[-3][1].max() > slopes[-2][1].max() > slopes[-1][1].max()
    assert np.abs(small[1][1]).max() < np.abs(small[0][1]).max() / 5


def test_liu_and_kulkarni(example):
    found = example("liu_kulkarni")
    waits, balks = np.hsplit(numbers(found.lines[-9:], 6), 2)
    assert_allclose(waits[:, 1], waits[:, 2], rtol=0.06)
    assert_allclose(balks[:, 1], balks[:, 2], atol=0.01)
    panels = [curves(panel)[::2] for panel in found.panels]
    for servers, wait, balk in zip([3, 10, 100], panels[:3], panels[3:], strict=True):
        (rho, erlang), (_, exponential), (_, hyper) = balk
        # The paper's Figure 3 keeps this order at every load. That of Figure 2 reverses.
        assert ((erlang <= exponential + 1e-9) & (exponential <= hyper + 1e-9)).all()
        assert wait[0][1][6] < wait[2][1][6] and wait[0][1][-1] > wait[2][1][-1]
        # Boots and Tijms: the share who balk, from Erlang C's chance of waiting over 2.
        rho, late = rho[:8], erlang_c(servers, servers * rho[:8]) * np.exp(-2 * servers * (1 - rho[:8]))
        assert_allclose(exponential[:8], (1 - rho) * late / (1 - rho * late), rtol=1e-4, atol=1e-15)
