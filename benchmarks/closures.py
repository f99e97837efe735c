"""GVA and GSA beside SciPy's fastest method at the same accuracy, `dynq solve`, and compiling a gradient."""

import math
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import jax
import numpy as np
from scipy.integrate import solve_ivp

import dynq
from benchmarks.processes import import_time, in_imports, python
from benchmarks.timing import Row, best, costs, faster, timed

METHODS = ("fluid", "diffusion", "gva", "gsa", "exact")
MODEL = Path(__file__).parent.parent / "models" / "massey-pender-table-2.toml"
TS = np.array([20.0])
BATCH = np.linspace(80, 120, 1000)


def gva(t: float, y: np.ndarray, mean: float) -> tuple[float, ...]:
    """The peer's field, in plain floats for speed: λ = mean + 20 sin t, μ = 1, β = ½ and c = 100."""
    q, variance = y.tolist()
    sd = math.sqrt(max(variance, 0) + 1e-9)
    z = (100 - q) / sd
    tail = math.erfc(z / math.sqrt(2)) / 2
    waiting = sd * (math.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * tail)
    born, died = mean + 20 * math.sin(t), q - 0.5 * waiting
    return born - died, born + died - 2 * variance * (1 - 0.5 * tail)


def gsa(t: float, y: np.ndarray, mean: float) -> tuple[float, ...]:
    """The same queue. Its skew is positive and slight, so the peer is spared the far root of H = χ."""
    q, variance, third = y.tolist()
    sd = math.sqrt(max(variance, 0) + 1e-9)
    sine = 2 * math.sin(math.asin(min(third / sd**3, 2.8) / math.sqrt(8) if third > 0 else 0) / 3)
    a, b, chi = math.sqrt(1 - sine * sine), sine / math.sqrt(2), (100 - q) / sd
    z = min(2 * (chi + b) / (a + math.sqrt(max(a * a + 4 * b * (chi + b), 0))), 30)
    density = math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    tails, moments = [math.erfc(z / math.sqrt(2)) / 2, density], []
    for m in range(2, 7):
        tails.append(z ** (m - 1) * density + (m - 1) * tails[m - 2])
    for _ in range(4):
        moments.append(tails[0])
        tails = [b * (tails[m + 2] - tails[m]) + a * tails[m + 1] for m in range(len(tails) - 2)]
    waiting = [sd ** (k + 1) * (moments[k + 1] - chi * moments[k]) for k in range(3)]
    born, died = mean + 20 * math.sin(t), q - 0.5 * waiting[0]
    first, second = variance - 0.5 * waiting[1], third - 0.5 * (waiting[2] - variance * waiting[0])
    return born - died, born + died - 2 * first, born - died + 3 * first - 3 * second


def by_scipy(field: Callable, mean: float, method: str, tolerance: float) -> np.ndarray:
    start = np.zeros(2 if field is gva else 3)
    return solve_ivp(field, (0, TS[-1]), start, method, args=(mean,), rtol=tolerance, atol=tolerance).y[
        :2, -1
    ]


def solves(field: Callable) -> Iterator[Row]:
    name = field.__name__

    def by_dynq(mean: float) -> tuple:
        path = dynq.solve(dynq.Queue(dynq.Sinusoid(mean, 20), 1, 0.5, 100), TS, name)
        return path.mean, path.variance

    one, many, checked = jax.jit(by_dynq), jax.jit(jax.vmap(by_dynq)), BATCH[::333].tolist()
    truth = np.array([by_scipy(field, mean, "DOP853", 1e-13) for mean in checked])
    error = np.abs(np.array([np.ravel(one(mean)) for mean in checked]) / truth - 1).max()

    def loosest(method: str) -> float:
        def off(tolerance: float) -> float:
            return np.abs([by_scipy(field, mean, method, tolerance) for mean in checked] / truth - 1).max()

        return next(
            (tolerance for tolerance in 10 ** -np.arange(6, 13, 0.5) if off(tolerance) <= error), 1e-13
        )

    settings = [(method, loosest(method)) for method in ("RK45", "DOP853", "LSODA")]
    theirs, setting = min((best(lambda s=s: by_scipy(field, 100.0, *s)), s) for s in settings)
    against = f"`solve_ivp` {setting[0]}, both within {error:.0e}"
    ours = best(lambda: jax.block_until_ready(one(100.0)), 200)
    yield faster(f"One {name.upper()} solve, `dynq.solve` under `jit`", against, ours, theirs, 25)
    yield faster("The same as a plain call", "the same", best(lambda: by_dynq(100.0), 200), theirs)
    loop = 10 * timed(lambda: [by_scipy(field, mean, *setting) for mean in BATCH[::10].tolist()])
    ours = best(lambda: jax.block_until_ready(many(BATCH)))
    yield faster("1,000 of them under `vmap`", "the same in a loop, timed on every tenth", ours, loop, 50)


def service_level(volumes: jax.Array, method: str) -> jax.Array:
    edges = 1800.0 * np.arange(7)
    rate, servers = (
        dynq.Piecewise(edges[:-1], values) for values in (volumes / 1800, [9, 14, 18, 20, 17, 12])
    )
    queue = dynq.Queue(rate, 1 / 300, 1 / 400, servers)
    return dynq.interval_measures(queue, edges, 20, method, states=64).service_level.mean()


def delay(rates: jax.Array, method: str) -> jax.Array:
    queue = dynq.Queue(dynq.Sinusoid(rates[0], 2), rates[1], rates[2], 10)
    return dynq.virtual_delay(queue, np.arange(7.0, 12), method, states=64).mean()


def compiling(function: Callable, point: np.ndarray, method: str) -> float:
    """The CPU time to trace and compile a gradient, with nothing kept from before."""
    jax.clear_caches()
    start = time.process_time()
    jax.jit(jax.grad(function), static_argnums=1).lower(point, method).compile()
    return time.process_time() - start


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:

        def solve() -> float:
            return python("-m", "dynq", "solve", MODEL, "--method", "all", cache=folder)

        yield in_imports("`dynq solve --method all`, first run", solve, 4)
        yield in_imports("The same, later runs", solve, 1.5, runs=3)

    with jax.enable_x64(True):
        for name, function, point in [
            ("interval_measures", service_level, np.array([40.0, 70, 95, 100, 85, 55])),
            ("virtual_delay", delay, np.array([10, 1, 0.5])),
        ]:
            seconds, method = max((compiling(function, point, method), method) for method in METHODS)
            work = f"Compiling a gradient of `{name}`, by the slowest method (`{method}`), in CPU time"
            yield costs(work, "an import", seconds, min(import_time(), import_time()), 5)
        yield from solves(gva)
        yield from solves(gsa)
