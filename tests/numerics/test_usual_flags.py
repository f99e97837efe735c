"""The other tests trace dynq with XLA's optimisations off. A user has them on."""

import os
import subprocess
import sys

import pytest

import dynq

PROGRAM = """
import dynq, jax
mean = lambda rate: dynq.solve(dynq.Queue(rate, 1.0, 0.5, 10), 2.0, "gva").mean
print(*jax.jit(lambda rate: (mean(rate), jax.jacfwd(mean)(rate)))(12.0))
"""


def test_a_users_jit_and_derivative_work_under_xlas_own_flags():
    usual = {name: value for name, value in os.environ.items() if name != "XLA_FLAGS"} | {
        "JAX_ENABLE_X64": "1"
    }
    printed = subprocess.check_output([sys.executable, "-c", PROGRAM], env=usual, text=True)
    low, mean, high = (
        dynq.solve(dynq.Queue(rate, 1.0, 0.5, 10), 2.0, "gva").mean for rate in (11.99, 12.0, 12.01)
    )
    assert [float(word) for word in printed.split()] == pytest.approx([mean, (high - low) / 0.02], rel=1e-4)
