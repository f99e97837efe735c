"""A GVA solve beside SciPy's fastest method at the same accuracy."""

import math
from collections.abc import Iterator

import jax
import numpy as np
from scipy.integrate import solve_ivp

import dynq
from benchmarks.timing import Row, best, faster, show, timed

TS = np.array([20.0])
BATCH = np.linspace(80, 120, 1000)


def by_scipy(mean: float, method: str, tolerance: float) -> np.ndarray:
    def field(t: float, y: np.ndarray) -> tuple[float, float]:
        q, variance = y.tolist()
        sd = math.sqrt(max(variance, 0) + 1e-9)
        z = (100 - q) / sd
        tail = math.erfc(z / math.sqrt(2)) / 2
        waiting = sd * (math.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * tail)
        born, died = mean + 20 * math.sin(t), q - 0.5 * waiting
        return born - died, born + died - 2 * variance * (1 - 0.5 * tail)

    return solve_ivp(field, (0, TS[-1]), [0.0, 0.0], method, rtol=tolerance, atol=tolerance).y[:, -1]


def by_dynq(mean: float) -> tuple:
    return dynq.solve(dynq.Queue(dynq.Sinusoid(mean, 20), 1, 0.5, 100), TS, "gva")[:2]


def rows() -> Iterator[Row]:
    with jax.enable_x64(True):
        one, many = jax.jit(by_dynq), jax.jit(jax.vmap(by_dynq))
        compiling = timed(lambda: one(100.0))
        checked = BATCH[::250]
        truth = np.array([by_scipy(mean, "DOP853", 1e-13) for mean in checked])
        error = np.abs(np.array([np.ravel(one(float(mean))) for mean in checked]) / truth - 1).max()

        def loosest(method: str) -> float:
            return next(
                tolerance
                for tolerance in 10 ** -np.arange(4, 13.5, 0.5)
                if np.abs([by_scipy(mean, method, tolerance) for mean in checked] / truth - 1).max() <= error
            )

        settings = [(method, loosest(method)) for method in ("RK45", "DOP853", "LSODA")]
        theirs, (method, tolerance) = min((best(lambda s=s: by_scipy(100.0, *s)), s) for s in settings)
        against = f"`solve_ivp` {method}, both within {error:.0e}"
        ours = best(lambda: jax.block_until_ready(one(100.0)), 200)
        yield faster(f"One GVA solve (compiles in {show(compiling)})", against, ours, theirs, 25)
        loop = timed(lambda: [by_scipy(mean, method, tolerance) for mean in BATCH.tolist()])
        ours = best(lambda: jax.block_until_ready(many(BATCH)))
        yield faster("1,000 of them in a batch", "the same in a loop", ours, loop, 50)
